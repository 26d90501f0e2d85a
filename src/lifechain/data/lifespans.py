"""`Lifespans`: the ages at which individuals died or were last seen alive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, number, numbers, ratio
from lifechain.data.covariates import groups_of, keys_as_covariates, read_covariates
from lifechain.data.reading import Readable
from lifechain.data.tables.life_table import LifeTable, changed, read_starts, warn_if_cut_short
from lifechain.data.turnbull import Placed, place_deaths
from lifechain.errors import DataWarning, InputError, choice, held_warnings, quoted, warn
from lifechain.models.parameters import ByValue


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Lifespans(Readable, ByValue):
    """Individual ages at death, with censoring, late entry and covariates.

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
    last_alive
        For deaths found at a check: each fell after this age and by `ages`. Where it is NaN the
        age is exact. Where `ages` is infinite or NaN, the individual is censored at this age.
    covariates
        A DataFrame with a row for each of `ages`, in their order. ``==`` compares the lives
        alone, whatever their covariates.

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
    last_alive: Array | None
    covariates: pd.DataFrame

    def __init__(
        self,
        ages: ArrayLike,
        censored: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        counts: ArrayLike | None = None,
        last_alive: ArrayLike | None = None,
        covariates: Any = None,
    ) -> None:
        ends = numbers(ages, "ages")
        if ends.ndim != 1 or not len(ends):
            raise InputError(f"ages has shape {ends.shape}. List one age for each individual.")
        if last_alive is not None:
            seen = numbers(last_alive, "last_alive")
            seen = np.where(np.isnan(seen), ends, seen) if seen.shape == ends.shape else seen
            last_alive = _read_column("last_alive", seen, len(ends))
            living = np.isnan(ends) | (ends == np.inf)
            ends = np.where(living, last_alive, ends)
            censored = np.maximum(_read_column("censored", censored, len(ends)), living)
        given = {"ages": ends, "censored": censored, "entry": entry, "counts": counts}
        columns = {name: _read_column(name, values, len(ends)) for name, values in given.items()}
        flags, begins = columns["censored"], columns["entry"]
        if (wrong := np.flatnonzero((flags != 0) & (flags != 1))).size:
            raise InputError(
                f"censored is {flags[wrong[0]]:g} for individual {wrong[0] + 1}. Pass True or 1 "
                "for those last seen alive, and False or 0 for those who died."
            )
        early = np.flatnonzero(begins >= ends)
        died_late = (begins[early] > 0) & (flags[early] == 0)
        if (wrong := early[(begins[early] > ends[early]) | died_late]).size:
            raise InputError(
                f"Individual {wrong[0] + 1} enters at age {begins[wrong[0]]:g} and leaves at "
                f"{ends[wrong[0]]:g}. Entry must come first; give both as ages, not durations."
            )
        if counts is not None and not columns["counts"].any():
            raise InputError("Every count is 0. Give at least one individual.")
        object.__setattr__(self, "last_alive", None)
        object.__setattr__(self, "covariates", read_covariates(covariates, len(ends)))
        if last_alive is not None:
            columns["last_alive"] = _checked_last_alive(np.asarray(last_alive), columns)
        for name, column in (columns | {"censored": flags == 1}).items():
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    @property
    def n(self) -> float:
        """The number of individuals."""
        return float(self.counts.sum())

    def subset(self, rows: ArrayLike) -> Lifespans:
        """Some of the rows, chosen by a mask or by their positions.

        Examples
        --------
        >>> import lifechain as lc
        >>> lives = lc.Lifespans([1, 2, 4], covariates={"dose": [0, 1, 2]})
        >>> lives.subset(lives.covariates.dose > 0).ages
        array([2., 4.])
        """
        try:
            rows = np.arange(len(self.ages))[np.asarray(rows)].reshape(-1)
        except (IndexError, ValueError) as error:
            raise InputError(f"rows must be a mask or positions: {error}.") from None
        return Lifespans(
            self.ages[rows],
            self.censored[rows],
            self.entry[rows],
            counts=self.counts[rows],
            last_alive=None if self.last_alive is None else self.last_alive[rows],
            covariates=self.covariates.iloc[rows],
        )

    def dropna(self, *covariates: str) -> Lifespans:
        """Those who have a value for each of these covariates, or by default for all.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Lifespans([1, 2, 4], covariates={"dose": [0, None, 2]}).dropna("dose").n
        2.0
        """
        for name in covariates:
            choice("covariate", name, self.covariates)
        return self.subset(self.covariates[list(covariates or self.covariates)].notna().all(axis=1))

    def groups(self, by: str | Sequence[str]) -> dict[Any, Lifespans]:
        """The individuals with each value of a covariate, or each combination of several.

        Examples
        --------
        >>> import lifechain as lc
        >>> lives = lc.Lifespans([1, 2, 4], covariates={"diet": ["rich", "poor", "rich"]})
        >>> {diet: own.n for diet, own in lives.groups("diet").items()}
        {'poor': 1.0, 'rich': 2.0}
        """
        group, labels = groups_of(self.covariates, by)
        rows = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        pairs = zip(labels.tolist(), rows, strict=True)
        return {label: self.subset(own) for label, own in pairs if self.counts[own].any()}

    def kaplan_meier(self, *, level: float = 0.95) -> pd.DataFrame:
        """The product-limit estimate of survival, at each age where someone died or left.

        The columns are ``at_risk``, ``deaths``, ``censored``, ``survival`` (just after that age),
        Greenwood's ``standard_error``, and ``lower`` and ``upper``, a confidence interval at
        `level` on the log(-log) scale. The censored are at risk for deaths at the same age.

        With `last_alive` it is Turnbull's estimate, and deaths stand at the ends of their
        intervals. If those overlap, Greenwood's formula fails and the last three columns are NaN.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Lifespans([1, 2, 2, 4]).kaplan_meier().survival.round(2).tolist()
        [0.75, 0.25, 0.0]
        """
        if not 0 < number(level, "level") < 1:
            raise InputError(f"level is {level!r}. Pass a share between 0 and 1, such as 0.95.")
        ages, at_risk, deaths, censored, survival = product_limit(self)
        _warn_if_all_die_early(ages, survival)
        spread = np.sqrt(np.cumsum(ratio(deaths, at_risk * (at_risk - deaths))))
        if has_intervals(self) and not place_deaths(*_columns(self)).certain:
            spread[:] = np.nan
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
        _warn_if_all_die_early(ages, survival)
        return float(np.append(ages[survival <= 0.5 + 1e-12], np.inf)[0])

    def restricted_mean(self, age: float) -> float:
        """The mean time lived up to `age`: the area under the Kaplan-Meier curve.

        Deaths known only between two ages count at the middle of Turnbull's intervals.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Lifespans([2, 4, 9, 9], censored=[0, 0, 1, 1]).restricted_mean(8)
        5.5
        """
        age = number(age, "age", above=0)
        ages, *_, survival = product_limit(at_midpoints(self))
        if age > ages[-1] and survival[-1] > 0:
            raise InputError(
                f"Nobody was followed past age {ages[-1]:g}, when {survival[-1]:.0%} were alive, "
                f"so the mean up to {age:g} is unknown. Pass an earlier age, or fit a model."
            )
        _warn_if_all_die_early(ages, survival)
        return float(np.diff(np.minimum(ages, age), prepend=0) @ np.append(1, survival[:-1]))

    def life_table(self, ages: ArrayLike | None = None) -> LifeTable:
        """A life table whose survivors follow Kaplan-Meier, with the real deaths and exposure.

        A death at a boundary counts in the interval that ends there, and `ax` is as observed, so
        with no censoring the table's life expectancy is the mean of the ages. Deaths known
        only between two ages count as in `restricted_mean`.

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
        if has_intervals(self):
            return at_midpoints(self).life_table(ages)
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
        _warn_if_all_die_early(seen, survival)
        fall = -np.diff(survival, prepend=1)
        dx = np.bincount(row, fall, size)
        qx = ratio(dx, np.cumsum(dx[::-1])[::-1] + survival[-1], np.nan)
        ax = ratio(np.bincount(row, fall * (seen - starts[row]), size), dx, np.nan)
        ax[:-1] = np.minimum(ax[:-1], np.diff(starts))
        used = size if survival[-1] == 0 else rows
        columns: dict[str, Any] = {"qx": qx, "ax": ax, "exposure": exposure}
        columns["deaths"] = np.bincount(row, deaths, size)
        n = float(self.counts[(self.ages > starts[0]) | (starts[0] == 0)].sum())
        with held_warnings():  # of its tail, which is judged below
            table = LifeTable(starts[:used], **{k: own[:used] for k, own in columns.items()}, n=n)
        if survival[-1] and table.closure == "rate":  # that of the ages observed, and no later
            table = changed(table, closure="assumed")
        if survival[-1] > 0.5:
            warn(
                f"{survival[-1]:.0%} are alive at age {seen[-1]:g}, when the study ends, so the "
                "table's mean and median rest on an assumed hazard. Use restricted_mean(), or fit "
                "a model.",
                DataWarning,
            )
        else:
            warn_if_cut_short(table)
        return table

    def _round_ages(self) -> Array:
        """Steps of 1, 2 or 5 times a power of ten: more for a larger sample, up to 50."""
        real = self.counts > 0
        first, last = self.entry[real].min(), self.ages[real].max()
        least = (last - first or 1) / np.clip(2 * np.sqrt(self.n), 4, 50)
        widths = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
        width = max(widths[widths >= least][0], 0 if (self.ages % 1).any() else 1)
        return np.append(first, width * np.arange(first // width + 1, last // width + 2))

    def _key(self) -> tuple[Any, ...]:
        columns = (self.ages, self.censored, self.entry, self.counts, last_seen(self))
        return tuple(column.tobytes() for column in columns)

    def __repr__(self) -> str:
        censored, ages = self.counts[self.censored].sum(), self.ages[self.counts > 0]
        return (
            f"<Lifespans of {self.n:,.10g} individuals, {censored:,.10g} censored, ages "
            f"{ages.min():g} to {ages.max():g}>"
        )


def joined(groups: Mapping[Any, Any]) -> tuple[Lifespans, list[str]]:
    """One sample, with the keys as covariates; and the names of those."""
    keys, parts = keys_as_covariates(groups), list(groups.values())
    for key, part in groups.items():
        if not isinstance(part, Lifespans):
            raise InputError(
                f"The group {quoted(key)} is a {type(part).__name__}. Pass Lifespans for each."
            )
    labels = keys.loc[keys.index.repeat([len(part.ages) for part in parts])]
    others = pd.concat([part.covariates for part in parts], ignore_index=True)
    checked = any(part.last_alive is not None for part in parts)
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("ages", "censored", "entry", "counts")
    }
    return Lifespans(
        **columns,
        last_alive=np.concatenate(list(map(last_seen, parts))) if checked else None,
        covariates=others.assign(**labels.reset_index(drop=True)),
    ), list(keys)


def last_seen(lives: Lifespans) -> Array:
    """The age up to which each is known to have lived."""
    return lives.ages if lives.last_alive is None else lives.last_alive


def has_intervals(lives: Lifespans) -> bool:
    return lives.last_alive is not None and bool((lives.last_alive < lives.ages).any())


def at_midpoints(lives: Lifespans) -> Lifespans:
    """Exact ages that stand in for deaths known only between two."""
    return _with_exact_ages(lives, 0.5)


def at_ends_and_midpoints(lives: Lifespans) -> tuple[Lifespans, Lifespans]:
    """The first has the right survival at each check, and the second about the right exposure."""
    placed = place_deaths(*_columns(lives))
    return _with_exact_ages(lives, 0.0, placed), _with_exact_ages(lives, 0.5, placed)


def _columns(lives: Lifespans) -> list[Array]:
    columns = last_seen(lives), lives.ages, ~lives.censored, lives.entry, lives.counts
    return [column[lives.counts > 0] for column in columns]


def _with_exact_ages(lives: Lifespans, share: float, placed: Placed | None = None) -> Lifespans:
    """Turnbull's deaths, each at a share of its interval's width before the end."""
    if not has_intervals(lives):
        return lives
    _, ages, died, entry, counts = columns = _columns(lives)
    starts, ends, deaths, _ = placed or place_deaths(*columns)
    at = np.where(ends - starts > 1e-12 * ends, ends - share * (ends - starts), ends)
    # Any pairing of entries with deaths gives the same numbers at risk, so pair them in order.
    entries, which = np.unique(entry[died], return_inverse=True)
    entered, dead = np.cumsum(np.bincount(which, counts[died])), np.cumsum(deaths)
    cuts = np.unique([0, *entered[:-1], *dead])
    begins, at = (
        values[np.minimum(np.searchsorted(total, (cuts[:-1] + cuts[1:]) / 2), len(values) - 1)]
        for values, total in ((entries, entered), (at, dead))
    )
    return Lifespans(
        np.append(at, ages[~died]),
        np.repeat([False, True], [len(at), (~died).sum()]),
        np.append(np.minimum(begins, np.nextafter(at, 0)), entry[~died]),
        counts=np.append(np.diff(cuts), counts[~died]),
    )


def _checked_last_alive(last_alive: Array, columns: dict[str, Array]) -> Array:
    ages, entry = columns["ages"], columns["entry"]
    if (wrong := np.flatnonzero((last_alive > ages) | (last_alive < entry))).size:
        k = wrong[0]
        raise InputError(
            f"Individual {k + 1} was last alive at age {last_alive[k]:g}. That must lie from its "
            f"entry, {entry[k]:g}, to its age, {ages[k]:g}."
        )
    return np.where(columns["censored"] == 1, ages, last_alive)


def _warn_if_all_die_early(ages: Array, survival: Array) -> None:
    """With late entry, the few who are observed first can all die before the others join."""
    if not survival[:-1].all():
        warn(
            f"Survival falls to 0 at age {ages[survival.argmin()]:g}, where all who had entered "
            "died, so those who entered later do not count. Start .life_table(ages) at that age "
            "or later, or fit a model.",
            DataWarning,
        )


def _read_column(name: str, values: ArrayLike | None, size: int) -> Array:
    if values is None:
        return np.ones(size) if name == "counts" else np.zeros(size)
    column = numbers(values, name)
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
    lives = _with_exact_ages(lives, 0.0)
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
