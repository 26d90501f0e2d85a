"""Split the variance between individuals into heterogeneity and chance."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.lifetime.inequality import index_of
from lifechain.analysis.results import Result
from lifechain.analysis.subject import (
    engine_for,
    read_age,
    read_by,
    survivors,
    warn_if_infinite,
)
from lifechain.analysis.totals.rewards import discounted, engine_for_total
from lifechain.arrays import Array, group_sum, log, ratio
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.request import Estimate
from lifechain.chain.rewards.kinds import undiscounted
from lifechain.errors import InputError, choice
from lifechain.models.access import Subject, homogeneous_version

_MOST_FACTORS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(Result):
    """``total = between + within``.

    Attributes
    ----------
    between
        The variance over groups of their expectations: heterogeneity.
    within
        The mean of the groups' own variances: chance.
    homogeneous
        The variance in the same model with no heterogeneity at all, if it has such a version.
        Caswell's (2014) Table 2 calls this stochasticity.
    parts
        What each axis adds to `between` beyond those named before it, and then ``within``.
    error
        An estimate of the error in each part, relative to the total.
    """

    _shown: ClassVar = ("total", "between", "within", "share", "homogeneous")

    total: float
    between: float
    within: float
    homogeneous: float | None
    parts: pd.Series
    notes: tuple[str, ...] = ()
    error: float = 0.0

    @property
    def share(self) -> float:
        """``between / total``."""
        return self.between / self.total if 0 < self.total < np.inf else np.nan

    def _title(self) -> str:
        return f"{str(self.parts.name).capitalize()} by {' and '.join(self.parts.index[:-1])}"


def decompose(
    x: Subject,
    by: str | Sequence[str] | None = None,
    *,
    age: float | None = None,
    rewards: Any = None,
    breaks: ArrayLike | None = None,
    discount: float = 0,
    method: Literal["nested", "shapley"] = "nested",
    of: Literal["variance", "theil"] = "variance",
) -> Decomposition:
    """How much of the variance in longevity comes from differences between individuals.

    Parameters
    ----------
    by
        An axis, or several to nest them. By default, the whole state at the start.
    age
        Split the variance of remaining life, by the state of those alive at this age.
    rewards, breaks, discount
        Split the variance of a lifetime total instead; see `accumulate`.
    method
        With several axes, ``"nested"`` takes them in the order given, and ``"shapley"`` averages
        each one's part over all orders.
    of
        ``"theil"`` splits the Theil index of remaining life instead of its variance.

    Examples
    --------
    >>> import lifechain as lc
    >>> split = lc.decompose(lc.Chain([[0.5, 0], [0, 0.9]], start=[1, 1]))
    >>> round(split.between, 9), round(split.within, 9)
    (16.0, 46.0)
    """
    choice("method", method, ("nested", "shapley"))
    choice("measure", of, ("variance", "theil"))
    rewards = discounted(rewards, discount)
    if of == "theil" and rewards is not None:
        raise InputError("The Theil index is of length of life, and takes no rewards.")
    at = read_age(x, age)

    solved = partial(engine_for_variance, rewards=rewards, age=at, breaks=breaks)

    def whole(subject: Subject) -> dict[str, Any]:
        return {of: parts_of(solved(subject), None, at, rewards, of=of).value.sum()}

    engine = solved(x)
    names = None if by is None else read_by(by, list(engine.axes))
    (within, *between), error = parts_of(engine, names, at, rewards, method, of)
    total = within + sum(between)
    warn_if_infinite(np.array([0.0, total]), engine.tail.reason)
    TailCheck(x, whole, at[0]).ask()

    homogeneous = None
    if (plain := homogeneous_version(x)) is not None and (
        rewards is None or np.isscalar(undiscounted(rewards)[0])
    ):
        homogeneous = float(
            parts_of(engine_for(plain, at, order=2), None, at, rewards, of=of).value.sum()
        )
    notes = x.notes
    if engine.moving:
        when = "the start" if at[0] == engine.first_age else f"age {at[0]:g}"
        notes += (
            f"States change with age: groups are those at {when}, and later change is chance.",
        )
    label = " and ".join(name for name in engine.axes if name != "age") or "state"
    parts = pd.Series([*between, within], [*(names or [label]), "within"], name=of)
    return Decomposition(
        float(total),
        float(sum(between)),
        float(within),
        homogeneous,
        parts,
        notes,
        float(error + engine.error),
    )


def engine_for_variance(x: Subject, rewards: Any, age: Array, breaks: Any) -> Engine:
    """For the variance by state of a total; with no rewards, of length of life."""
    if rewards is None:
        return engine_for(x, age, order=2)
    return engine_for_total(x, rewards, age, 2, breaks)


def parts_of(
    engine: Engine,
    names: list[str] | None,
    age: Array,
    rewards: Any,
    method: str = "nested",
    of: str = "variance",
) -> Estimate:
    """The variance within groups, then what each axis adds between them."""
    weights, count = survivors(engine, age), len(names) if names else 1
    if method == "shapley" and count > _MOST_FACTORS:
        raise InputError(f"by has {count} axes. Shapley's average takes at most {_MOST_FACTORS}.")
    present = np.flatnonzero(weights)
    shares = weights[present]

    def split(moments: Array) -> Array:
        mean = moments[0, present]
        if np.isinf(mean).any():
            return np.array([np.inf, *[np.inf if len(mean) > 1 else 0.0] * count])

        @cache
        def expected(known: frozenset[int]) -> Array:
            """Each state's expectation, for one who knows only its place on some of the axes."""
            if not known or names is None:
                return mean if known else shares @ mean + 0 * mean
            groups = group(engine.axes, [names[k] for k in sorted(known)])[0]
            return group_means(mean, shares, groups[present])

        def gain(known: Iterable[int], axis: int) -> Any:
            coarser, finer = expected(frozenset(known)), expected(frozenset([*known, axis]))
            if of == "theil":
                return shares @ (finer * log(ratio(finer, coarser, 1.0))) / (shares @ mean)
            return shares @ (finer - coarser) ** 2

        between = [
            _shapley(gain, axis, count) if method == "shapley" else gain(range(axis), axis)
            for axis in range(count)
        ]
        if of == "theil":
            return np.array([index_of(engine, age[0], "theil") - sum(between), *between])
        unexplained = (mean - expected(frozenset(range(count)))) ** 2
        return np.array([shares @ (moments[1, present] + unexplained), *between])

    if rewards is not None:
        found = engine.total(
            rewards, age, 2, lambda own: np.array([[0.0] * (count + 1), split(own)])
        )
        return found._replace(value=found.value[1])
    with np.errstate(over="ignore", invalid="ignore"):
        parts = split(engine.state_moments(age, 2)[0])
    needed = 1 if of == "theil" else 2
    if engine.tail.highest_order(needed) < needed and np.isfinite(parts).all():
        parts[:] = np.inf  # every class is finite, but there is no limit to how long-lived they get
    return Estimate(parts)


def _shapley(gain: Callable[[Iterable[int], int], Any], axis: int, count: int) -> Any:
    """The mean over all orders of what an axis adds to those before it (Shapley 1953)."""
    others = [other for other in range(count) if other != axis]
    by_size = ([gain(known, axis) for known in combinations(others, k)] for k in range(count))
    return np.mean([np.mean(gains) for gains in by_size])


def group_means(values: Array, weights: Array, groups: Array) -> Array:
    """For each state, the mean of its group."""
    size = groups.max() + 1
    shares = ratio(weights, group_sum(groups, weights, size)[groups])
    return group_sum(groups, shares * values, size)[groups]
