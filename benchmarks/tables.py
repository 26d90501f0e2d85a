"""Contributions between two life tables, beside Horiuchi's method and plain sums in NumPy."""

import warnings

import numpy as np
import pandas as pd
from everyday import AGES, plain
from measure import report, seconds

import lifechain as lc

CAUSES = 20
#: Its time grows with the steps, and its residual falls with their square.
STEPS = 20


def rates(level, seed):
    """By age and cause."""
    senescent = 4e-4 * level * np.exp((0.072 - 0.01 * np.log(level)) * AGES)
    total = 0.2 * level * np.exp(-AGES) + 0.008 * level + senescent / (1 + senescent)
    return total[:, None] * np.random.default_rng(seed).dirichlet(np.ones(CAUSES), len(AGES))


def table(by_cause):
    return lc.LifeTable(AGES, mx=by_cause.sum(axis=1), causes=pd.DataFrame(by_cause))


def expectancy(mx):
    """Of a table in each row."""
    qx = mx[..., :-1] / (1 + mx[..., :-1] / 2)
    lx = np.cumprod(1 - qx, axis=-1)
    return 0.5 + lx.sum(axis=-1) + lx[..., -1] * (1 / mx[..., -1] - 0.5)


def horiuchi(before, after):
    """A central difference in each cell, at the middle of each step. All cells go in one array."""
    step, parts = (after - before) / STEPS, np.zeros(before.size)
    nudges = np.repeat(np.eye(len(AGES)), CAUSES, axis=0) * step.reshape(-1, 1) / 2
    for k in range(STEPS):
        middle = (before + (k + 0.5) * step).sum(axis=1)
        parts += expectancy(middle + nudges) - expectancy(middle - nudges)
    return parts


def by_age_and_cause(old, new):
    def ours():
        return lc.contributions(table(old), table(new), by=["age", "cause"]).to_numpy()

    ratio = seconds(lambda: horiuchi(old, new), budget=1) / seconds(ours, budget=1)
    report("111 ages by 20 causes: times faster than Horiuchi's method", ratio, at_least=20)
    change, theirs = expectancy(new.sum(1)) - expectancy(old.sum(1)), horiuchi(old, new)
    report("  Horiuchi's residual, in years", miss := abs(theirs.sum() - change))
    report("  lifechain's residual", abs(ours().sum() - change), at_most=miss)
    report("  the largest difference in a cell", np.abs(ours() - theirs.ravel()).max())


def by_age(old, new):
    """The tables are made anew for each call, and that is part of the time."""
    first = table(old)
    unit = seconds(lambda: plain(first.qx, first.ax), budget=0.5)
    for of in ("gini", "iqr", "disparity", "theil", "median", "mode"):

        def split(of=of):
            return lc.contributions(*(lc.LifeTable(AGES, mx=m.sum(axis=1)) for m in (old, new)), of)

        target = 2000 if of in ("gini", "iqr") else None
        report(
            f"contributions to the {of}: times plain",
            seconds(split, budget=0.5) / unit,
            at_most=target,
        )

    def given_cause():
        return lc.contributions(table(old), table(new), "median", cause=0, by=["age", "cause"])

    ratio = seconds(given_cause, budget=0.5) / unit
    report("contributions to the median given a cause, by age and cause: times plain", ratio)


if __name__ == "__main__":
    warnings.simplefilter("error", lc.LifechainWarning)
    pair = rates(0.3, seed=0), rates(0.03, seed=1)
    by_age_and_cause(*pair)
    by_age(*pair)
