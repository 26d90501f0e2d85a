"""Time spent in states, and the fundamental matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.curves import survival_of
from lifechain.analysis.deaths import interval_ages
from lifechain.analysis.gains import Gains, total_moments
from lifechain.analysis.results import columns
from lifechain.analysis.subdivision import drifts, extrapolate
from lifechain.analysis.subject import Subject, chain_of, read_by, survivors, warn_if_infinite
from lifechain.analysis.tables import age_index, crossed, in_order, table_ages
from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.layers.engine import Layers
from lifechain.chain.moments import about, centred, mixture, mixtures
from lifechain.chain.tail import with_infinite
from lifechain.errors import AccuracyWarning, InputError, warn

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_MOST_WORK = 100_000_000


def occupancy(
    x: Subject,
    by: str | Sequence[str] | None = None,
    *,
    ages: ArrayLike | None = None,
    moments: bool = True,
) -> pd.DataFrame:
    """The time that an individual spends in each state, or age, over its life.

    In steps of 1 that is the number of visits.

    Parameters
    ----------
    by
        One or more axes. By default a model's age, or every state of a matrix.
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
    chain = chain_of(x)
    layered = isinstance(chain._engine, Layers)
    names = read_by(by or ("age" if layered else chain.axes), ["age", *chain.axes])
    at = interval_ages(chain, names, ages)
    engine = chain._engine if at is None else chain_of(x, at)._engine.at(at)
    index, mean = occupancy_of(engine, names, at)
    table = _moments(engine, names, at, mean) if moments else mean[None]
    if table is None:
        warn(
            f"Higher moments for these {len(index):,} rows are out of reach, and are NaN. Pass "
            "moments=False, or use accumulate() for the states that matter.",
            AccuracyWarning,
        )
        table = np.vstack([mean, np.full((3, len(mean)), np.nan)])
    warn_if_infinite(table, engine.tail.reason, "the time spent")
    return in_order(pd.DataFrame(columns(table) if moments else {"mean": mean}, index), names)


def occupancy_of(engine: Engine, names: list[str], ages: Array | None) -> tuple[pd.Index, Array]:
    states = [name for name in names if name != "age" or ages is None]
    at = np.array([engine.first_age]) if ages is None else ages
    indexes = [] if ages is None else [age_index(ages)]
    if not states:
        return indexes[0], _time_by_age(engine, at)
    time = engine.exposure(at)[0]
    groups, index = group(engine.axes, states)
    return crossed(*indexes, index), group_sum(groups, time, len(index)).ravel()


def _time_by_age(engine: Engine, ages: Array) -> Array:
    if isinstance(engine, Layers):
        time = engine.exposure(ages)[0].sum(axis=1)
    else:  # from the life table, since an age may fall within a step
        table = engine.table(ages)
        alive = np.exp(table.log_survival)
        last = np.nan_to_num(alive[-1] * engine.remaining(ages[-1:], 1)[0, 0], posinf=np.inf)
        time = np.append(alive[:-1] * (np.diff(ages) - table.lost[:-1]), last)
    time[-1] = with_infinite(time[-1:], engine.tail.index)[0]
    return time


def _moments(engine: Engine, names: list[str], ages: Array | None, mean: Array) -> Array | None:
    """Each row takes four solves. None if that is too many."""
    if isinstance(engine, Layers) and ages is not None and names == ["age"]:
        return _within_ages(engine, ages)
    if ages is not None and not isinstance(engine, Layers):
        return _between_ages(engine, ages, mean) if names == ["age"] else None
    if isinstance(engine, Layers) and ages is None and not engine.moving:
        return _whole_lives(engine, names)
    work = len(mean) * (engine.size + len(engine.transitions().moves.weights))
    if work * (7 if drifts(engine) else 1) > _MOST_WORK:  # the intervals are halved at least twice
        return None

    def compute(grid: Engine) -> Array:
        chain = grid.transitions()
        axes = chain.axes
        if ages is not None:
            axes = axes | {"age": np.searchsorted(ages, axes["age"] + 1e-9 * grid.step, "right")}
        groups = group(axes, sorted(names, key=lambda name: name != "age" or ages is None))[0]
        gains = (
            Gains.by_state(chain, np.eye(4, 1) * (groups == row), drifts(grid) and ages is None)
            for row in range(len(mean))
        )
        return np.array([mixture(total_moments(chain, own), chain.start) for own in gains]).T

    if isinstance(engine, Layers) and drifts(engine):
        return extrapolate(engine, compute, 2 if ages is None else 1)
    return compute(engine)


def _within_ages(engine: Layers, ages: Array) -> Array:
    """The time lived in an interval is none of it, all of it, or the time of a death within it."""
    marginal = engine.marginal
    breaks, alive = marginal.breaks, np.exp(marginal.log_survival)
    firsts, each = marginal.locate(ages), np.arange(len(ages))
    rows = np.searchsorted(firsts, np.arange(len(breaks) - 1), side="right") - 1
    times = (breaks[:-1] - ages[rows])[:, None] + np.diff(breaks)[:, None] * marginal.nodes
    values = np.concatenate([times.ravel(), 0 * ages, np.diff(ages)])
    died = marginal.deaths.sum(axis=2) * alive[:-1, None]
    weights = np.concatenate(
        [died.ravel(), -np.expm1(marginal.log_survival[firsts]), alive[firsts[1:]]]
    )
    groups = np.concatenate([np.repeat(rows, times.shape[1]), each, each[:-1]])
    with np.errstate(over="ignore", invalid="ignore"):
        moments = mixtures(np.eye(4, 1) * values, weights, groups, len(ages))
    moments[:, -1] = with_infinite(moments[:, -1], engine.tail.index)
    return moments


def _between_ages(engine: Engine, ages: Array, mean: Array) -> Array:
    """The life left at an interval's start, with that of its survivors cut back to its width."""
    alive, left, widths = survival_of(engine, ages), engine.remaining(ages, 4), np.diff(ages)
    with np.errstate(invalid="ignore"):
        raw = np.where(alive > 0, alive * about(left, 0.0), 0)
        beyond = about(left[:, 1:], -widths) - widths ** np.arange(1, 5)[:, None]
        raw[:, :-1] -= np.where(alive[1:] > 0, alive[1:] * beyond, 0)
        raw[0] = mean
        return centred(raw)


def _whole_lives(engine: Layers, names: list[str]) -> Array:
    """Where states are fixed, the time in one is a whole life or nothing."""
    first = np.array([engine.first_age])
    groups, index = group(engine.axes, names)
    by_state, weights = engine.state_moments(first, 4)[0], survivors(engine, first)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = centred(group_sum(groups, about(by_state, 0.0) * weights, len(index)))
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

    chain = chain_of(x)._transitions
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
    alive = survival_of(chain_of(x, reach=at[-1])._engine, at)
    visits = ratio(np.tril(alive[:, None] * np.ones(len(at))), alive, np.nan)
    return pd.DataFrame(np.tril(visits), age_index(at), age_index(at).rename("from age"))
