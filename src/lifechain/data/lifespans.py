"""`Lifespans`: the ages at which individuals died or were last seen alive."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, number, numbers, ratio
from lifechain.data.life_table import LifeTable, read_starts
from lifechain.errors import DataWarning, InputError, warn
from lifechain.models.parameters import ByValue


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Lifespans(ByValue):
    """Individual ages at death, with right censoring and late entry.

    Parameters
    ----------
    ages
        The age at death, or when last seen alive, in any unit of time.
    censored
        True for those last seen alive. By default everyone died.
    entry
        The age at which each came under observation. By default 0.
    counts
        How many individuals each row stands for. By default 1.

    Examples
    --------
    >>> import lifechain as lc
    >>> flies = lc.Lifespans([12, 20, 20, 31, 40], censored=[False, True, False, False, False])
    >>> flies.median
    31.0
    """

    ages: Array
    censored: Array
    entry: Array
    counts: Array

    def __init__(
        self,
        ages: ArrayLike,
        censored: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        counts: ArrayLike | None = None,
    ) -> None:
        ends = numbers(ages, "ages")
        if ends.ndim != 1 or not len(ends):
            raise InputError(f"ages has shape {ends.shape}. List one age for each individual.")
        given = {"ages": ends, "censored": censored, "entry": entry, "counts": counts}
        columns = {name: _read_column(name, values, len(ends)) for name, values in given.items()}
        flags, begins = columns["censored"], columns["entry"]
        if (wrong := np.flatnonzero((flags != 0) & (flags != 1))).size:
            raise InputError(
                f"censored is {flags[wrong[0]]:g} for individual {wrong[0] + 1}. Pass True or 1 "
                "for those last seen alive, and False or 0 for those who died."
            )
        died_on_entry = (begins == ends) & (begins > 0) & (flags == 0)
        if (wrong := np.flatnonzero((begins > ends) | died_on_entry)).size:
            raise InputError(
                f"Individual {wrong[0] + 1} enters at age {begins[wrong[0]]:g} and leaves at "
                f"{ends[wrong[0]]:g}. Entry must come first; give both as ages, not durations."
            )
        if not columns["counts"].any():
            raise InputError("Every count is 0. Give at least one individual.")
        for name, column in (columns | {"censored": flags == 1}).items():
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    @property
    def n(self) -> float:
        """The number of individuals."""
        return float(self.counts.sum())

    def kaplan_meier(self, *, level: float = 0.95) -> pd.DataFrame:
        """The product-limit estimate of survival, at each age where someone died or left.

        The columns are ``at_risk``, ``deaths``, ``censored``, ``survival`` (just after that age),
        Greenwood's ``standard_error``, and ``lower`` and ``upper``, a confidence interval at
        `level` on the log(-log) scale. The censored are at risk for deaths at the same age.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Lifespans([1, 2, 2, 4]).kaplan_meier().survival.round(2).tolist()
        [0.75, 0.25, 0.0]
        """
        if not 0 < number(level, "level") < 1:
            raise InputError(f"level is {level!r}. Pass a share between 0 and 1, such as 0.95.")
        ages, at_risk, deaths, censored, survival = product_limit(self)
        _warn_if_cut_short(ages, survival)
        spread = np.sqrt(np.cumsum(ratio(deaths, at_risk * (at_risk - deaths))))
        log_survival = np.log(np.where(survival > 0, survival, 1))
        power = np.exp(NormalDist().inv_cdf((1 + level) / 2) * ratio(spread, -log_survival))
        counts = {"at_risk": at_risk, "deaths": deaths, "censored": censored}
        estimates = {"survival": survival, "standard_error": survival * spread}
        bounds = {"lower": survival**power, "upper": survival ** (1 / power)}
        return pd.DataFrame(counts | estimates | bounds, pd.Index(ages, name="age"))

    @property
    def median(self) -> float:
        """The first age at which Kaplan-Meier survival is a half or less; ``inf`` if none is."""
        ages, *_, survival = product_limit(self)
        _warn_if_cut_short(ages, survival)
        return float(np.append(ages[survival <= 0.5 + 1e-12], np.inf)[0])

    def life_table(self, ages: ArrayLike | None = None) -> LifeTable:
        """A life table whose survivors follow Kaplan-Meier, with the real deaths and exposure.

        A death at a boundary counts in the interval that ends there, and `ax` is as observed, so
        with no censoring the table's life expectancy is the mean of the ages.

        Parameters
        ----------
        ages
            Where the intervals start; the last is open. By default, equal round intervals.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Lifespans([1, 2, 2, 7]).life_table([0, 2, 4]).deaths
        array([3., 0., 1.])
        """
        starts = self._round_ages() if ages is None else read_starts(ages)
        exposure = exposure_of(self, starts)
        if not exposure.any():
            raise InputError(f"Nobody is known to live past age {starts[0]:g}. Start earlier.")
        seen, at_risk, deaths, *_ = product_limit(self)
        kept = (seen > starts[0]) | (starts[0] == 0)
        seen, deaths = seen[kept], deaths[kept]
        survival = np.cumprod(1 - ratio(deaths, at_risk[kept]))
        rows = int(np.searchsorted(starts, seen[-1]))
        if (empty := np.flatnonzero(exposure[:rows] <= 0)).size:
            raise InputError(
                f"Nobody is under observation in the interval from age {starts[empty[0]]:g}. "
                "Pass ages that start later, or make wider intervals."
            )
        if not deaths.any():
            raise InputError("Everyone is censored, and a life table needs at least one death.")
        row, size = np.maximum(np.searchsorted(starts, seen) - 1, 0), len(starts)
        _warn_if_cut_short(seen, survival)
        fall = -np.diff(survival, prepend=1)
        dx = np.bincount(row, fall, size)
        qx = ratio(dx, np.cumsum(dx[::-1])[::-1] + survival[-1], np.nan)
        ax = ratio(np.bincount(row, fall * (seen - starts[row]), size), dx, np.nan)
        ax[:-1] = np.minimum(ax[:-1], np.diff(starts))
        used = size if survival[-1] == 0 else rows
        columns: dict[str, Any] = {"qx": qx, "ax": ax, "exposure": exposure}
        columns["deaths"] = np.bincount(row, deaths, size)
        return LifeTable(
            starts[:used],
            **{name: column[:used] for name, column in columns.items()},
            n=float(self.counts[(self.ages > starts[0]) | (starts[0] == 0)].sum()),
        )

    def _round_ages(self) -> Array:
        """Steps of 1, 2 or 5 times a power of ten: more for a larger sample, up to 50."""
        real = self.counts > 0
        first, last = self.entry[real].min(), self.ages[real].max()
        least = (last - first or 1) / np.clip(2 * np.sqrt(self.n), 4, 50)
        widths = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
        width = max(widths[widths >= least][0], 0 if (self.ages % 1).any() else 1)
        return np.append(first, width * np.arange(first // width + 1, last // width + 2))

    def _key(self) -> tuple[bytes, ...]:
        return tuple(a.tobytes() for a in (self.ages, self.censored, self.entry, self.counts))

    def __repr__(self) -> str:
        censored, ages = self.counts[self.censored].sum(), self.ages[self.counts > 0]
        return (
            f"<Lifespans of {self.n:,.10g} individuals, {censored:,.10g} censored, ages "
            f"{ages.min():g} to {ages.max():g}>"
        )


def _warn_if_cut_short(ages: Array, survival: Array) -> None:
    """With late entry, the few who are observed first can all die before the others join."""
    if not survival[:-1].all():
        warn(
            f"Survival falls to 0 at age {ages[survival.argmin()]:g}, where all who had entered "
            "died, so those who entered later do not count. Start .life_table(ages) at that age "
            "or later, or fit a model.",
            DataWarning,
        )


def _read_column(name: str, values: ArrayLike | None, size: int) -> Array:
    column = numbers(float(name == "counts") if values is None else values, name)
    if column.shape not in ((), (size,)):
        raise InputError(f"{name} has {column.size} values for {size} ages. Give one for each.")
    column = np.broadcast_to(column, size).copy()
    if (wrong := np.flatnonzero(~(np.isfinite(column) & (column >= 0)))).size:
        raise InputError(
            f"{name} is {column[wrong[0]]:g} for individual {wrong[0] + 1}. It must be finite and "
            "0 or more; correct the value or drop that individual."
        )
    return column


def product_limit(lives: Lifespans) -> tuple[Array, Array, Array, Array, Array]:
    """Distinct ages, those at risk, dying and censored at each, and survival after it."""
    real = lives.counts > 0
    counts, entry = lives.counts[real], lives.entry[real]
    ages, group = np.unique(lives.ages[real], return_inverse=True)
    deaths = np.bincount(group, counts * ~lives.censored[real])
    censored = np.bincount(group, counts * lives.censored[real])
    first_at_risk = np.where(entry > 0, np.searchsorted(ages, entry, side="right"), 0)
    joining = np.bincount(first_at_risk, counts, len(ages) + 1)
    to_come = np.cumsum(joining[::-1])[::-1][1:]
    at_risk = np.maximum(np.cumsum((deaths + censored)[::-1])[::-1] - to_come, deaths)
    return ages, at_risk, deaths, censored, np.cumprod(1 - ratio(deaths, at_risk))


def exposure_of(lives: Lifespans, starts: Array) -> Array:
    """The time lived under observation in each interval."""
    total = np.zeros(len(starts))
    for ages, sign in ((lives.ages, 1), (lives.entry, -1)):
        ages = np.maximum(ages, starts[0])
        row = np.searchsorted(starts, ages, side="right") - 1
        beyond = np.cumsum(np.bincount(row, lives.counts, len(starts))[::-1])[::-1]
        total += sign * np.bincount(row, lives.counts * (ages - starts[row]), len(starts))
        total[:-1] += sign * beyond[1:] * np.diff(starts)
    return np.maximum(total, 0)
