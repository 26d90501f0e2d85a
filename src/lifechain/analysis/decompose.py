"""Split the variance between individuals into heterogeneity and chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lifechain.analysis.results import Result
from lifechain.analysis.rewards import engine_for_total
from lifechain.analysis.subject import (
    engine_for,
    read_age,
    read_by,
    survivors,
    warn_if_infinite,
)
from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.models.access import Subject, homogeneous_version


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
    """

    _shown: ClassVar = ("total", "between", "within", "share", "homogeneous")

    total: float
    between: float
    within: float
    homogeneous: float | None
    parts: pd.Series
    notes: tuple[str, ...] = ()

    @property
    def share(self) -> float:
        """``between / total``."""
        return self.between / self.total if 0 < self.total < np.inf else np.nan

    def _title(self) -> str:
        return f"Variance by {' and '.join(self.parts.index[:-1])}"


def decompose(
    x: Subject,
    by: str | Sequence[str] | None = None,
    *,
    age: float | None = None,
    rewards: Any = None,
) -> Decomposition:
    """How much of the variance in longevity comes from differences between individuals.

    Parameters
    ----------
    by
        An axis, or several to nest them. By default, the whole state at the start.
    age
        Split the variance of remaining life, by the state of those alive at this age.
    rewards
        Split the variance of a lifetime total instead; see `accumulate`.

    Examples
    --------
    >>> import lifechain as lc
    >>> split = lc.decompose(lc.Chain([[0.5, 0], [0, 0.9]], start=[1, 1]))
    >>> round(split.between, 9), round(split.within, 9)
    (16.0, 46.0)
    """
    at = read_age(x, age)
    engine = engine_for(x, at, order=2) if rewards is None else engine_for_total(x, rewards, at, 2)
    names = None if by is None else read_by(by, list(engine.axes))
    within, *between = parts_of(engine, names, at, rewards)
    total = within + sum(between)
    warn_if_infinite(np.array([0.0, total]), engine.tail.reason)

    homogeneous = None
    if (plain := homogeneous_version(x)) is not None and (rewards is None or np.isscalar(rewards)):
        homogeneous = float(parts_of(engine_for(plain, at, order=2), None, at, rewards).sum())
    notes = x.notes
    if engine.moving:
        when = "the start" if at[0] == engine.first_age else f"age {at[0]:g}"
        notes += (
            f"States change with age: groups are those at {when}, and later change is chance.",
        )
    label = " and ".join(name for name in engine.axes if name != "age") or "state"
    parts = pd.Series([*between, within], [*(names or [label]), "within"], name="variance")
    return Decomposition(
        float(total), float(sum(between)), float(within), homogeneous, parts, notes
    )


def parts_of(engine: Engine, names: list[str] | None, age: Array, rewards: Any) -> Array:
    """The variance within groups, then what each axis adds between them."""
    weights = survivors(engine, age)
    levels = groupings(engine, names, len(weights))

    def split(moments: Array) -> Array:
        present = weights != 0
        shares, (mean, variance) = weights[present], moments[:, present]
        if np.isinf(mean).any():
            return np.array([np.inf, *[np.inf if len(mean) > 1 else 0.0] * len(levels)])
        coarser, between = shares @ mean, []
        for groups in levels:
            finer = group_means(mean, shares, groups[present])
            between.append(shares @ (finer - coarser) ** 2)
            coarser = finer
        return np.array([shares @ (variance + (mean - coarser) ** 2), *between])

    if rewards is not None:
        return engine.total(rewards, age, 2, split)
    with np.errstate(over="ignore", invalid="ignore"):
        parts = split(engine.state_moments(age, 2)[0])
    if engine.tail.highest_order(2) < 2 and np.isfinite(parts).all():
        parts[:] = np.inf  # every class is finite, but there is no limit to how long-lived they get
    return parts


def groupings(engine: Engine, names: list[str] | None, size: int) -> list[Array]:
    """Each state's group under the first axis, the first two, and so on."""
    if names is None:
        return [np.arange(size)]
    return [group(engine.axes, names[: depth + 1])[0] for depth in range(len(names))]


def group_means(values: Array, weights: Array, groups: Array) -> Array:
    """For each state, the mean of its group."""
    size = groups.max() + 1
    shares = ratio(weights, group_sum(groups, weights, size)[groups])
    return group_sum(groups, shares * values, size)[groups]
