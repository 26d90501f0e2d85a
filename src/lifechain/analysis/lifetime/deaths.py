"""The distribution of deaths by age, cause and state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.lifetime.curves import check_survival
from lifechain.analysis.subject import engine_for, read_by
from lifechain.analysis.tables import age_index, crossed, in_order, table_ages
from lifechain.arrays import Array, group_sum
from lifechain.chain.axes import group
from lifechain.chain.chain import as_chain
from lifechain.chain.engine import Engine
from lifechain.errors import InputError
from lifechain.models.access import Subject


def deaths(
    x: Subject, by: str | Sequence[str] = "age", *, ages: ArrayLike | None = None
) -> pd.Series:
    """The share of all who die in each age interval, of each cause, or in each state.

    The shares sum to 1, with a row ``never`` if some never die.

    Parameters
    ----------
    by
        ``"age"``, ``"cause"``, any other axes, or a list of them for a joint distribution.
    ages
        Where the intervals start. The last is open. In steps, a death is listed under the age at
        which its step began.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.deaths(lc.Constant(0.1) + lc.Gompertz(a=0.3, b=0), by="cause").round(6)
    cause
    constant    0.25
    gompertz    0.75
    Name: deaths, dtype: float64
    """
    engine = engine_for(x, order=2)
    names = read_by(by, ["age", "cause", *engine.axes])
    at = interval_ages(engine, names, ages)
    if at is not None:
        engine = engine_for(x, at, order=2)
        check_survival(x, at)
    index, shares = deaths_of(engine, names, at)
    return in_order(pd.Series(np.maximum(shares, 0), index, name="deaths"), names)


def interval_ages(engine: Engine, names: list[str], ages: Any) -> Array | None:
    """The intervals of a table by age; None if it has no age, or the states carry their own."""
    if "age" not in names and ages is not None:
        raise InputError(
            'ages bounds the rows of a table by "age", which by does not name. Add it; or, for '
            "time in states from one age on, pass age= to occupancy."
        )
    if "age" not in names or ("age" in engine.axes and ages is None):
        return None
    return np.union1d([engine.first_age], table_ages(as_chain(engine), ages))


def deaths_of(engine: Engine, names: list[str], ages: Array | None) -> tuple[pd.Index, Array]:
    at = np.array([engine.first_age]) if ages is None else ages
    states = [name for name in names if name != "cause" and (name != "age" or ages is None)]
    indexes = [] if ages is None else [age_index(ages)]
    if states:
        labels = [engine.axes_at_death(cause) for cause in range(len(engine.causes))]
        groups, index = group(
            {n: np.concatenate([own[n] for own in labels]) for n in states}, states
        )
        pairs = zip(
            groups.reshape(len(labels), -1), engine.exposure(at)[1].swapaxes(0, 1), strict=True
        )
        shares = np.stack([group_sum(own, died, len(index)) for own, died in pairs], axis=1)
    else:
        table = engine.table(at)
        shares = (np.exp(table.log_survival)[:, None] * table.died)[..., None]
    if "cause" in names:
        indexes.append(pd.Index(engine.causes, name="cause", tupleize_cols=False))
    else:
        shares = shares.sum(axis=1)
    index = crossed(*indexes, *([index] if states else []))
    shares = shares.ravel()
    if engine.tail.index == 0:
        shares = np.append(shares, engine.table(at[:1]).never)
        label = "never" if index.nlevels == 1 else ("never",) * index.nlevels
        index = pd.Index([*index, label], tupleize_cols=index.nlevels > 1).set_names(index.names)
    return index, shares / shares.sum()
