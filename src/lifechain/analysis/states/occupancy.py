"""Time spent in states, and the fundamental matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import check_moments
from lifechain.analysis.lifetime.curves import survival_of
from lifechain.analysis.lifetime.deaths import interval_ages
from lifechain.analysis.results import columns
from lifechain.analysis.subject import engine_for, read_age, read_by, survivors, warn_if_infinite
from lifechain.analysis.tables import age_index, crossed, in_order, table_ages
from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.moments import about, centred
from lifechain.errors import AccuracyWarning, InputError, flag, warn
from lifechain.models.access import Subject

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def occupancy(
    x: Subject,
    by: str | Sequence[str] | None = None,
    *,
    age: float | None = None,
    ages: ArrayLike | None = None,
    moments: bool = True,
) -> pd.DataFrame:
    """The time that an individual spends in each state, or age, over its life.

    In steps of 1 that is the number of visits.

    Parameters
    ----------
    by
        One or more axes. By default a model's age, or every state of a matrix.
    age
        Count from this age, for those then alive.
    ages
        Where the intervals of a table by age start.
    moments
        With False, give only the mean, which costs one solve for all rows together.

    Returns
    -------
    DataFrame
        ``mean variance sd cv skewness kurtosis``. The means sum to life expectancy.

    Examples
    --------
    >>> import lifechain as lc
    >>> chain = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> lc.occupancy(chain)[["mean", "variance"]]
           mean  variance
    stage
    young  1.25    0.3125
    old    1.00    2.0000
    """
    engine = engine_for(x)
    names = read_by(engine.table_axes if by is None else by, ["age", *engine.axes])
    at = interval_ages(engine, names, ages)
    start = read_age(x, age)
    if at is not None:
        at = np.union1d(start, at[at > start[0]])
    engine = engine if at is None and age is None else engine_for(x, start if at is None else at)
    index, mean = occupancy_of(engine, names, at, start)
    check_moments(x, start, "mean")
    table = _moments(engine, names, at, start) if flag(moments, "moments") else mean[None]
    if table is None:
        warn(
            f"Higher moments for these {len(index):,} rows are out of reach, and are NaN. Pass "
            "moments=False, or use accumulate() for the states that matter.",
            AccuracyWarning,
        )
        table = np.vstack([mean, np.full((3, len(mean)), np.nan)])
    warn_if_infinite(table, engine.tail.reason, "the time spent")
    return in_order(pd.DataFrame(columns(table) if moments else {"mean": mean}, index), names)


def occupancy_of(
    engine: Engine, names: list[str], ages: Array | None, start: Array
) -> tuple[pd.Index, Array]:
    """For those alive at the age `start`, which is the first of any `ages`."""
    states = [name for name in names if name != "age" or ages is None]
    indexes = [] if ages is None else [age_index(ages)]
    at = start if ages is None else ages
    if not states:
        return indexes[0], _by_age(engine, at, 1)[0]
    survivors(engine, start)
    time = engine.exposure(at)[0] / survival_of(engine, start)
    groups, index = group(engine.axes, states)
    return crossed(*indexes, index), group_sum(groups, time, len(index)).ravel()


def _by_age(engine: Engine, ages: Array, order: int) -> Array:
    """Those who died earlier add nothing to a moment about zero."""
    moments = engine.time_between(np.union1d([engine.first_age], ages), order)[:, -len(ages) :]
    if ages[0] == engine.first_age:
        return moments
    survivors(engine, ages[:1])
    with np.errstate(invalid="ignore"):
        found = centred(about(moments, 0.0) / survival_of(engine, ages[:1]))
    return np.where(np.isinf(moments), moments, found)


def _moments(engine: Engine, names: list[str], ages: Array | None, start: Array) -> Array | None:
    """Each row takes four solves. None if that is too many."""
    if ages is not None and names == ["age"]:
        return _by_age(engine, ages, 4)
    if "age" not in names and not engine.moving:
        return _whole_lives(engine, names, start)
    groups = group(engine.axes, [name for name in names if name != "age" or ages is None])[0]
    return engine.time_in(groups, start if ages is None else ages, 4)


def _whole_lives(engine: Engine, names: list[str], first: Array) -> Array:
    """Where states are fixed, the time in one is a whole life or nothing."""
    groups, index = group(engine.axes, names)
    by_state, weights = engine.state_moments(first, 4)[0], survivors(engine, first)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = centred(
            group_sum(groups, about(np.where(weights > 0, by_state, 0), 0.0) * weights, len(index))
        )
    return np.where(np.isnan(moments), np.inf, moments)


def fundamental(x: Subject) -> LinearOperator:
    """The fundamental matrix N as an operator, which is applied by solving and never formed.

    ``N[i, j]`` is the expected number of visits to state ``i`` from state ``j``, or the time there
    on the rates clock. States are in the order of ``chain.states``.

    Examples
    --------
    >>> import lifechain as lc, numpy as np
    >>> N = lc.fundamental(lc.Chain([[0.2, 0], [0.4, 0.5]]))
    >>> N @ np.eye(2)
    array([[1.25, 0.  ],
           [1.  , 2.  ]])
    """
    from scipy.sparse.linalg import LinearOperator

    chain = engine_for(x).transitions()
    solver = chain.solver

    def forward(values: Array) -> Array:
        values = np.ravel(values) + 0.0
        result = solver.forward(values)
        if solver.any_closed:
            result[solver.closed & solver.reached_from(values != 0)] = np.inf
        return result

    def backward(values: Array) -> Array:
        values = np.ravel(values) + 0.0
        result = solver.backward(values)
        if solver.any_closed:
            result[solver.leading_to(solver.closed & (values != 0))] = np.inf
        return result

    return LinearOperator((chain.size,) * 2, matvec=forward, rmatvec=backward, dtype=float)


def marginal_fundamental(x: Subject, *, ages: ArrayLike | None = None) -> pd.DataFrame:
    """Caswell's N*: the chance of reaching each row's age, for those alive at each column's.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.marginal_fundamental(lc.Chain([[0.5]]), ages=[0, 1, 2]).to_numpy()
    array([[1.  , 0.  , 0.  ],
           [0.5 , 1.  , 0.  ],
           [0.25, 0.5 , 1.  ]])
    """
    at = table_ages(x, ages)
    if len(at) > 10_000:
        raise InputError(f"N* for {len(at):,} ages is a dense matrix. Pass at most 10,000 ages.")
    alive = survival_of(engine_for(x, reach=at[-1]), at)
    visits = ratio(np.tril(alive[:, None] * np.ones(len(at))), alive, np.nan)
    return pd.DataFrame(np.tril(visits), age_index(at), age_index(at).rename("from age"))
