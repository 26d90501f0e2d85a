"""Run the designs of a coverage study, and print how often each interval holds the truth."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np


def run(description: str, designs: Sequence[Callable], label: Callable[..., str]) -> None:
    """A design maps keys to intervals and their truth, for one cohort. `label` prints a key."""
    by_name = {design.__name__: design for design in designs}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cohorts", type=int, default=1000)
    parser.add_argument("--designs", nargs="+", choices=by_name, default=list(by_name))
    options = parser.parse_args()
    for design in map(by_name.get, options.designs):
        rng, held = np.random.default_rng(1), defaultdict(list)
        for _ in range(options.cohorts):
            for key, (found, truth) in design(rng).items():
                held[key].append((found.lower <= truth) & (truth <= found.upper))
        for key, rows in held.items():
            shares = 100 * np.mean(rows, axis=0)
            verdict = "met" if ((shares >= 93) & (shares <= 97)).all() else "MISSED"
            print(f"{label(key)}{shares.round(1)}  93 to 97: {verdict}", flush=True)
