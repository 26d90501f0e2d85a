"""Years to come in each state, by the state at some age."""

import numpy as np
import pandas as pd

from lifechain.analysis.subject import engine_for, read_age, read_by, survivors, warn_if_infinite
from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.errors import InputError
from lifechain.models.access import Subject


def expectancies(x: Subject, age: float | None = None, *, by: str = "stage") -> pd.DataFrame:
    """The mean time to come in each state, for those in each state at an age.

    The row ``all`` is for everyone then alive, and the column ``total`` is life expectancy. Where
    the model has nobody in a state at that age, its row is for survivors who are put there. For
    variances, use `occupancy` or `accumulate`; for intervals, `Fit.expectancies`.

    Parameters
    ----------
    by
        The axis of the states.

    Examples
    --------
    >>> import lifechain as lc
    >>> rates = {("well", "ill"): 0.1, ("well", "dead"): 0.1, ("ill", "dead"): 0.5}
    >>> lc.expectancies(lc.Multistate(rates)).round(6)
    stage  well  ill  total
    start
    well    5.0  1.0    6.0
    ill     0.0  2.0    2.0
    all     5.0  1.0    6.0
    """
    at = read_age(x, age)
    engine = engine_for(x, at, order=1)
    groups, states = group(engine.axes, read_by([by], [k for k in engine.axes if k != "age"]))
    if {"all", "total"} & {*states}:
        raise InputError("A state is named 'all' or 'total', as a row or column is. Rename it.")
    members = 1.0 * (groups == np.arange(len(states))[:, None])
    starts = _starts(engine, at, members, by)

    def means(moments: Array) -> Array:
        return (np.where(starts != 0, moments[0], 0) * starts).sum(axis=1)[None]

    years = np.column_stack([engine.total(own, at, 1, means).value[0] for own in members])
    warn_if_infinite(years[None], engine.tail.reason, "the time spent")
    years = np.where(starts.any(axis=1, keepdims=True), np.maximum(years, 0), np.nan)
    rows, columns = pd.Index([*states, "all"], name="start"), pd.Index([*states, "total"], name=by)
    return pd.DataFrame(np.column_stack([years, years.sum(axis=1)]), rows, columns)


def _starts(engine: Engine, age: Array, members: Array, by: str) -> Array:
    """The shares by state of each group's members, and then of everyone."""
    alive, others = survivors(engine, age), [name for name in engine.axes if name != by]
    alike = group(engine.axes, others)[0] if others else np.zeros(len(alive), int)
    put_there = members * group_sum(alike, alive, alike.max() + 1)[alike]
    starts = np.vstack(
        [np.where((members @ alive > 0)[:, None], members * alive, put_there), alive]
    )
    return ratio(starts, starts.sum(axis=1, keepdims=True))
