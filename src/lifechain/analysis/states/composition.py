"""Selection: how the survivors' make-up changes with age."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.results import statistic
from lifechain.analysis.subject import engine_for, read_by
from lifechain.analysis.tables import age_index, crossed, table_ages
from lifechain.arrays import Array, group_sum
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.request import check_reach
from lifechain.errors import InputError
from lifechain.models.access import Subject

SUMMARIES = ("mean", "variance", "sd", "cv", "skewness")


@dataclass(frozen=True, repr=False, eq=False)
class Composition:
    """An axis among the survivors.

    Attributes
    ----------
    distribution
        The share of survivors, with a row an age and a column a level of the axis. On a
        continuous axis these are the masses of classes, not densities.
    """

    distribution: pd.DataFrame

    @property
    def summary(self) -> pd.DataFrame:
        """``mean variance sd cv skewness`` by age, for an axis of numbers."""
        levels, shares = self.distribution.columns, self.distribution.to_numpy()
        _require_numbers(levels, levels.name)
        moments = _moments(shares, levels.to_numpy(float))
        return pd.DataFrame({n: statistic(n, moments) for n in SUMMARIES}, self.distribution.index)

    @property
    def mean(self) -> pd.Series:
        """The mean by age."""
        return self.summary["mean"]

    @property
    def variance(self) -> pd.Series:
        """The variance by age."""
        return self.summary["variance"]

    @property
    def sd(self) -> pd.Series:
        """The standard deviation by age."""
        return self.summary["sd"]

    @property
    def cv(self) -> pd.Series:
        """The coefficient of variation by age."""
        return self.summary["cv"]

    @property
    def skewness(self) -> pd.Series:
        """The skewness by age."""
        return self.summary["skewness"]

    def _shown(self) -> pd.DataFrame:
        return self.summary if self.distribution.columns.dtype.kind in "iuf" else self.distribution

    def __repr__(self) -> str:
        return (
            f"Composition of the survivors by {self.distribution.columns.name}\n{self._shown()!r}"
        )

    def _repr_html_(self) -> str:
        return self._shown().to_html(max_rows=12)


def composition(x: Subject, of: str | None = None, *, ages: ArrayLike | None = None) -> Composition:
    """The distribution of an axis among the survivors to each age, and its statistics.

    Parameters
    ----------
    of
        An axis. By default frailty, or else the first axis besides age.
    ages
        By default the data's own ages, or round ones.

    Examples
    --------
    >>> import lifechain as lc
    >>> frail = lc.Frailty(lc.Gompertz(a=1e-4, b=0.1), lc.Gamma(variance=0.25))
    >>> lc.composition(frail, of="frailty", ages=[0, 80]).summary[["mean", "cv"]].round(4)
           mean   cv
    age
    0    1.0000  0.5
    80   0.5731  0.5
    """
    at = table_ages(x, ages)
    engine = engine_for(x, reach=at[-1])
    check_reach(engine.reach, at[-1])
    groups, levels = group(engine.axes, [read_axis(x, engine, of)])
    shares = _shares(engine, at, groups)
    return Composition(pd.DataFrame(np.maximum(shares, 0), age_index(at), levels))


def read_axis(x: Subject, engine: Engine, name: str | None) -> str:
    axes = [name for name in engine.axes if name != "age"]
    if name is None and not axes:
        remedy = " ".join(x.notes) or "Wrap the model in Frailty."
        raise InputError(f"These individuals differ only in age. {remedy}")
    if not isinstance(name, str | None):
        raise InputError(f"A composition has one axis, not {name!r}. Pass its name.")
    return read_by(name or ("frailty" if "frailty" in axes else axes[0]), axes)[0]


def composition_of(
    engine: Engine, axis: str, ages: Array, summary: str | None
) -> tuple[pd.Index, Array]:
    """Rows and values, complex or not: the shares by age and level, or one summary by age."""
    groups, levels = group(engine.axes, [axis])
    if summary is None:
        return crossed(age_index(ages), levels), _shares(engine, ages, groups).ravel()
    values = engine.axes[axis]
    _require_numbers(values, axis)
    shares = _shares(engine, ages, np.arange(len(values)))
    return age_index(ages), statistic(summary, _moments(shares, values * 1.0))


def _shares(engine: Engine, ages: Array, groups: Array) -> Array:
    blocks = [
        np.where(logs.real[:, None] > -1e200, group_sum(groups, weights, groups.max() + 1), np.nan)
        for logs, weights in engine.cohort(ages)
    ]
    return np.vstack(blocks)


def _moments(shares: Array, values: Array) -> Array:
    mean = shares @ values
    gaps = values - mean[:, None]
    return np.array([mean, *((shares * gaps**k).sum(axis=1) for k in (2, 3))])


def _require_numbers(levels: Array | pd.Index, axis: Hashable) -> None:
    if levels.dtype.kind not in "iufbc":
        raise InputError(f"The {axis} axis is not numeric, so it has only a distribution.")
