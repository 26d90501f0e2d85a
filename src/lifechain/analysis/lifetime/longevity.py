"""The moments of remaining life."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import NEGLIGIBLE_SHARE, TailCheck
from lifechain.analysis.lifetime import quantiles
from lifechain.analysis.results import Statistics, columns
from lifechain.analysis.subject import (
    check_cause,
    engine_for,
    nobody_alive,
    read_age,
    read_by,
    read_cause,
    warn_if_infinite,
)
from lifechain.analysis.tables import age_index, crossed, in_order, table_ages
from lifechain.arrays import Array, numbers
from lifechain.chain.axes import group
from lifechain.chain.chain import as_chain
from lifechain.chain.engine import Engine
from lifechain.chain.lifetime import Lifetime
from lifechain.chain.moments import mixtures
from lifechain.errors import InputError, quoted
from lifechain.models.access import Subject


@dataclass(frozen=True, repr=False, eq=False)
class Longevity(Statistics):
    """The remaining life of those alive at `age`; with a `cause`, of those who die of it."""

    _lifetime: Lifetime
    age: float
    cause: Hashable | None

    def quantile(self, p: ArrayLike) -> Any:
        """The time by which a share `p` has died; ``inf`` if that many never do."""
        shares = numbers(p, "p")
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError(f"p is {p!r}. A quantile needs shares from 0 to 1.")
        times = quantiles.quantiles(self._lifetime, self.age, shares.ravel())
        if inner := shares[shares < 1].tolist():
            find = partial(quantiles.quantiles, shares=np.array(inner))
            self._check("quantile", find, min(1 - max(inner), NEGLIGIBLE_SHARE))
        return times.reshape(shares.shape) if shares.ndim else float(times[0])

    @cached_property
    def median(self) -> float:
        """The time by which half have died."""
        return self.quantile(0.5)

    @cached_property
    def mode(self) -> float:
        """The commonest remaining life. A peak at the start, as of infants, counts only alone."""
        self._check("mode", quantiles.mode, NEGLIGIBLE_SHARE)
        return quantiles.mode(self._lifetime, self.age)

    def _check(self, name: str, find: Callable[[Lifetime, float], Any], least: float) -> None:
        def answers(x: Subject) -> dict[str, Any]:
            return {name: find(_solve(x, np.array([self.age]), self.cause, 2)[0], self.age)}

        if self._tail is not None:
            TailCheck(self._tail.x, answers, self.age, least).ask()

    def _title(self) -> str:
        cause = "" if self.cause is None else f", given death by {self.cause}"
        return f"Remaining life at age {self.age:g}{cause}"


def longevity(x: Subject, age: float | None = None, *, cause: Hashable | None = None) -> Longevity:
    """The remaining life of those alive at an age, in the model's unit of time.

    Parameters
    ----------
    x
        A model or a chain.
    age
        By default the first. A chain with no age axis counts time since the start.
    cause
        Keep only those who go on to die of this cause.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.longevity(lc.Gompertz(a=1e-4, b=0.1), age=65)
    Remaining life at age 65
      mean          7.77101
      ...
    """
    ages = read_age(x, age)
    check_cause(cause)
    lifetime, moments, error = _solve(x, ages, cause, 4)
    tail = TailCheck(x, partial(_columns, age=ages, cause=cause), ages[0])
    more = partial(_moments, x, ages, cause)
    return Longevity(
        moments, more, lifetime, ages[0], cause, notes=x.notes, error=error, _tail=tail
    )


def _solve(
    x: Subject, age: Array, cause: Hashable | None, order: int
) -> tuple[Lifetime, Array, float]:
    engine = engine_for(x, age, order=order, cause=cause, states=cause is not None)
    lifetime = lifetime_of(engine, age, cause)
    return lifetime, moments_at(lifetime, age, order), engine.error


def moments_at(lifetime: Lifetime, age: Array, order: int) -> Array:
    """Of the life left at one age, with a warning if any is infinite."""
    moments = lifetime.remaining(age, order)[:, 0]
    if not abs(moments[-1]) < np.inf:
        if np.isnan(moments[0]):
            raise nobody_alive(age[0])
        moments = np.where(np.isnan(moments), np.inf, moments)
        warn_if_infinite(moments, lifetime.tail.reason)
    return moments


def _moments(x: Subject, age: Array, cause: Hashable | None, order: int) -> Array:
    return _solve(x, age, cause, order)[1]


def _columns(x: Subject, age: Array, cause: Hashable | None = None) -> dict[str, Array]:
    return columns(_moments(x, age, cause, 4))


def lifetime_of(engine: Engine, age: Array, cause: Hashable | None) -> Lifetime:
    if cause is None:
        return engine
    position = read_cause(engine, cause)
    if not engine.table(age).died[0, position].real > 0:
        raise InputError(f"Nobody alive at age {age[0]:g} dies of {quoted(cause)}.")
    return engine.given(position)


def remaining(
    x: Subject, by: str | Sequence[str] | None = None, *, ages: ArrayLike | None = None
) -> pd.DataFrame:
    """The statistics of remaining life, for every age or every state.

    Parameters
    ----------
    by
        One or more axes. By default age, or every state of a chain with no age axis. Without
        ``"age"``, a model's states are taken at its first age.
    ages
        By default the data's own ages, or round ones.

    Returns
    -------
    DataFrame
        ``mean variance sd cv skewness kurtosis``, with NaN where nobody is alive.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.remaining(lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"]))["mean"]
    stage
    young    2.25
    old      2.00
    Name: mean, dtype: float64
    """
    engine = engine_for(x)
    if by is None:
        by = "age" if "age" in engine.dimensions or ages is not None else engine.dimensions
    names = read_by(by, ["age", *engine.axes])
    if ages is None and set(names) <= set(engine.axes):
        index, moments = _by_state(engine_for(x, every_state=True), names)
    else:
        at, others = table_ages(as_chain(engine), ages), [name for name in names if name != "age"]
        index, moments = _by_age_and_state(engine_for(x, at, every_state=bool(others)), at, others)
        names = names if "age" in names else ["age", *names]
    warn_if_infinite(moments, engine.why_infinite)
    first = np.array([engine.first_age if ages is None else np.min(numbers(ages, "ages"))])
    TailCheck(x, partial(_columns, age=first), first[0]).ask()
    return in_order(pd.DataFrame(columns(moments), index), names)


def _by_state(engine: Engine, names: list[str]) -> tuple[pd.Index, Array]:
    moments, axes = engine.state_moments(np.array([engine.first_age]), 4)[0], engine.axes
    weights = None
    if "age" in axes and "age" not in names:
        first = axes["age"] == axes["age"][engine.start.argmax()]
        moments, weights = moments[:, first], engine.start[first]
        axes = {name: labels[first] for name, labels in axes.items()}
    groups, index = group(axes, names)
    if len(index) == len(groups):
        return index, moments[:, np.argsort(groups)]
    if weights is None:
        weights = engine.presence
        if "age" in axes and engine.own_ages is not None:  # an open last age also holds the older
            arrivals = next(engine.cohort(engine.own_ages[-1:]))[1][0]
            weights = np.where(axes["age"] == engine.own_ages[-1], arrivals, weights)
    return index, _pooled(moments, weights, groups, len(index))


def _by_age_and_state(engine: Engine, ages: Array, names: list[str]) -> tuple[pd.Index, Array]:
    if not names:
        return age_index(ages), engine.remaining(ages, 4)
    groups, index = group(engine.axes, names)
    cohorts = (pair for block in engine.cohort(ages) for pair in zip(*block, strict=True))
    blocks = []
    for moments, (log_survival, weights) in zip(
        engine.state_moments(ages, 4), cohorts, strict=True
    ):
        pooled = _pooled(moments, weights, groups, len(index))
        if not engine.moving and not engine.step:  # the grid serves only classes with survivors
            gone = np.bincount(groups, weights) * np.exp(log_survival) < 1e-290
            pooled[:, gone & (log_survival < 0)] = np.nan
        blocks.append(pooled)
    return crossed(age_index(ages), index), np.hstack(blocks)


def _pooled(moments: Array, weights: Array, groups: Array, size: int) -> Array:
    """A state that is a group of its own keeps its moments even if nobody is in it."""
    alone = np.bincount(groups)[groups] == 1
    return mixtures(moments, np.where(alone, 1.0, weights), groups, size)
