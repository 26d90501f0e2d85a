"""Two slow fits against an earlier version of the library, each in a process of its own.

    mkdir release && git archive 34bf250 src | tar -x -C release
    python benchmarks/check_fitting_speed.py release/src [--file fltper_1x1.txt]

Each table is fitted once in a process, after a warm-up on another. The versions take turns, and
each table's best processor time counts. By default the tables are the shipped ones of women.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings

import numpy as np
from measure import report

import lifechain as lc

MODELS = {
    "exact vitality": lc.Vitality() + lc.Childhood(),
    "Heligman-Pollard": lc.HeligmanPollard(),
}
PERIODS = ("1949-1951", "1959-1961", "1969-1971", "1979-1981", "1989-1991", "1999-2001")
TURNS = 2


def tables_in(file: str | None) -> list[lc.LifeTable]:
    if file:
        return list(lc.read_all(file).values())[::-40]
    return [lc.example(period=own, sex="female") for own in PERIODS]


def fit_each(file: str | None) -> dict[str, list[tuple[float, float]]]:
    """By model and table, the seconds taken and the log likelihood reached."""
    warnings.simplefilter("ignore", lc.AccuracyWarning)
    tables, found = tables_in(file), {name: [] for name in MODELS}
    for name, model in MODELS.items():
        lc.fit(model, lc.example(period="1979-1981", sex="male"))
        for table in tables:
            began = time.process_time()
            reached = lc.fit(model, table).log_likelihood
            found[name].append((time.process_time() - began, reached))
    return found


def in_a_process(environment: dict[str, str]) -> dict[str, list]:
    command = [sys.executable, *sys.argv, "--alone"]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the folder that holds the earlier version's package")
    parser.add_argument("--file", help="life tables by year, of which every 40th is fitted")
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not os.path.isdir(os.path.join(options.earlier, "lifechain")):
        parser.error(f"{options.earlier} has no folder lifechain")
    if options.alone:
        print(json.dumps(fit_each(options.file)))
        return
    versions = [{"PYTHONPATH": options.earlier}, {}]
    turns = [[in_a_process(version) for version in versions] for _ in range(TURNS)]
    for name in MODELS:
        best = np.min([[version[name] for version in turn] for turn in turns], axis=0)
        (then, now), (before, after) = best[..., 0], best[..., 1]
        report(f"{name}: the earlier time over today's", then.sum() / now.sum(), at_least=3)
        report("  the same, on the table that gains least", (then / now).min())
        report("  the most log likelihood lost, a life", (before - after).max(), at_most=1e-7)


if __name__ == "__main__":
    main()
