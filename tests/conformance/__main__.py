"""Run every cell with random parameters: ``python -m conformance [models [questions]]``.

With no pattern, it then tries every bad argument on every public name.
"""

import argparse
import random
import re
import sys
from collections import Counter

from conformance.cases import CASES
from conformance.cells import NOISE, run
from conformance.questions import QUESTIONS
from lifechain import InputError

SLOW = 2.0


def listed(title, lines):
    print(f"{title}: {len(lines):,}", *(f"  {line}" for line in lines), sep="\n")


def report(cells):
    by_verdict = {
        verdict: [cell for cell in cells if cell.verdict == verdict]
        for verdict in ("right", "fault", "warned", "refused")
    }
    known = sum(cell.known and cell.verdict != "refused" for cell in cells)
    print(f"Cells run: {len(cells):,}, of which {known:,} have a known answer")
    listed("Outside tolerance with no warning, or failed", by_verdict["fault"])
    listed("Outside tolerance with a warning", by_verdict["warned"])
    listed("Right, with a warning", [cell for cell in by_verdict["right"] if cell.details])
    print(f"Refused: {len(by_verdict['refused']):,}")
    for reason, count in Counter(cell.details[0] for cell in by_verdict["refused"]).items():
        print(f"  {count:3} {reason}")
    errors = [(cell, *pair) for cell in cells for pair in cell.errors]
    larger = [
        f"{cell} {true:.1e} against {stated:.1e}"
        for cell, true, stated in errors
        if not true <= stated + NOISE
    ]
    share = 1 - len(larger) / max(len(errors), 1)
    print(f"True error no larger than .error: {share:.1%} of {len(errors):,} answers")
    listed("Larger", larger)
    slow = [cell for cell in cells if cell.seconds > SLOW and cell.question != "simulation"]
    listed(
        f"Slower than {SLOW:g} s of CPU",
        [f"{cell.seconds:5.1f} s {cell.model} {cell.question} --seed {cell.seed}" for cell in slow],
    )
    return bool(by_verdict["fault"]) or share < 0.99


def bad_arguments():
    from conformance.arguments import BAD, places, raised

    tried = [(name, argument, bad) for name, argument in places() for bad in BAD]
    errors = ((case, raised(case[0], {case[1]: BAD[case[2]]})) for case in tried)
    others = [
        f"{name}({argument}={bad}): {error!r:.150}"
        for (name, argument, bad), error in errors
        if not isinstance(error, InputError | None)
    ]
    listed(f"Of {len(tried):,} calls with a bad argument, other errors than InputError", others)
    return bool(others)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="?", default=".*", help="a pattern for their names")
    parser.add_argument("questions", nargs="?", default=".*", help="the same")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--rounds", type=int, default=1, help="draws of each model")
    parser.add_argument("--verbose", action="store_true", help="print each cell as it ends")
    given = parser.parse_args()
    cells = (
        run(model, question, seed)
        for seed in range(given.seed, given.seed + given.rounds)
        for model in CASES
        if re.fullmatch(given.models, model)
        for question in QUESTIONS
        if re.fullmatch(given.questions, question)
    )
    done = []
    for cell in filter(None, cells):
        done.append(cell)
        if given.verbose:
            errors = " ".join(f"{true:.0e}/{stated:.0e}" for true, stated in cell.errors)
            print(f"{cell.verdict:7} {cell.seconds:5.2f} s {cell} {errors}", flush=True)
    failed = report(done)
    return (given.models == ".*" and bad_arguments()) or failed


if __name__ == "__main__":
    sys.exit(main())
