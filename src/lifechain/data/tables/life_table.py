"""`LifeTable`: observed mortality by age interval, as data and as a model."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, log, log1p, log_chance, number, numbers, ratio
from lifechain.chain.layers.ages import check_layers
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.request import Request
from lifechain.data.reading import Readable
from lifechain.data.tables import within_interval
from lifechain.data.tables.causes import read_causes
from lifechain.data.tables.estimators import ESTIMATORS
from lifechain.data.tables.graduation import single_years
from lifechain.data.tables.table_process import Rows, TableProcess, tilts_of
from lifechain.data.tables.table_rules import Closure, complete
from lifechain.data.tables.tails import trend_of
from lifechain.errors import DataWarning, InputError, choice, unknown, warn
from lifechain.models.composed.by_cause import ByCause, Until
from lifechain.models.law import Law
from lifechain.models.model import Model
from lifechain.models.parameters import ByValue

_SEXES = {
    **dict.fromkeys(["female", "females", "f", "women", "woman"], "female"),
    **dict.fromkeys(["male", "males", "m", "men", "man"], "male"),
    **dict.fromkeys(["total", "both"], "total"),
}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LifeTable(Readable, ByValue, Law):
    """Observed mortality by age interval, single-year or abridged, from any age.

    Give one of `qx`, `mx`, `px`, `lx`, `dx` or `ex`, or `deaths` with `exposure`; the first of
    those that is present sets mortality, and the rest refine `ax` and the last interval. Deaths
    within an interval follow the exponential curve whose mean is `ax`. `notes` says how the table
    was closed. NaN marks a missing value, and the table closes before missing oldest ages.

    Parameters
    ----------
    ages
        The age at which each interval starts, rising.
    qx, px
        The chance of dying in the interval, or of surviving it.
    mx
        Deaths per unit of time lived in the interval.
    lx, dx, Lx, Tx, ex
        Survivors and deaths on any radix, the time lived within and after the interval, and
        remaining life.
    deaths, exposure
        Real counts. `deaths` alone counts a cohort followed until all have died.
    ax
        The time lived in the interval by those who die in it. By default the midpoint in single
        years, and an allowance for the level and trend of mortality in wider intervals.
    sex
        ``"female"``, ``"male"`` or ``"total"``. It marks a table as human, so that the first
        year's `ax` follows Andreev and Kingkade's rule for infants. Leave it out for other species.
    n
        The real number alive at the first age, which `fit` needs for standard errors.
    last
        Whether the last interval is ``"open"`` or ``"closed"``. By default it is open, unless its
        qx is 1 and nothing says how long it lasts.
    causes
        A DataFrame with a row an age and a column a cause: deaths, rates or shares. Only each row's
        proportions count. Its index may hold coarser ages than the table's. A column called
        ``total`` or ``all causes`` is checked against the others.

    Examples
    --------
    >>> import lifechain as lc
    >>> table = lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0])
    >>> round(lc.longevity(table).mean, 9)
    1.0
    """

    ages: Array
    qx: Array
    ax: Array
    end: float
    sex: str | None
    n: float | None
    deaths: Array | None
    exposure: Array | None
    remarks: tuple[str, ...]
    closure: Closure = "rate"
    cause_names: tuple[Hashable, ...] = ()
    cause_shares: Array | None = None

    def __init__(
        self,
        ages: ArrayLike,
        *,
        qx: ArrayLike | None = None,
        mx: ArrayLike | None = None,
        lx: ArrayLike | None = None,
        dx: ArrayLike | None = None,
        deaths: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        ax: ArrayLike | None = None,
        px: ArrayLike | None = None,
        Lx: ArrayLike | None = None,
        Tx: ArrayLike | None = None,
        ex: ArrayLike | None = None,
        sex: str | None = None,
        n: float | None = None,
        last: Literal["open", "closed"] | None = None,
        causes: pd.DataFrame | None = None,
    ) -> None:
        columns = {"qx": qx, "mx": mx, "px": px, "lx": lx, "dx": dx, "ex": ex, "ax": ax}
        columns |= {"Lx": Lx, "Tx": Tx, "deaths": deaths, "exposure": exposure}
        starts = read_starts(ages)
        given = {k: _read_column(k, v, starts) for k, v in columns.items() if v is not None}
        if sex is not None and str(sex).strip().lower() not in _SEXES:
            raise unknown("sex", sex, ["female", "male", "total"])
        choice("last", last, (None, "open", "closed"))
        sex = None if sex is None else _SEXES[sex.strip().lower()]
        n = None if n is None else number(n, "n", above=0)
        counts = given.pop("deaths", None), given.pop("exposure", None)
        if counts[0] is not None and counts[1] is not None:
            rates = ratio(counts[0], counts[1], np.nan)  # no exposure, no rate
            given.setdefault("mx", _read_column("mx", rates, starts))
        elif counts[0] is not None and not given.keys() - {"ax"}:
            given["dx"], n = counts[0], n or float(np.nansum(counts[0]))
        if not given.keys() - {"ax", "Lx", "Tx"}:
            raise InputError("A life table needs qx, mx, px, lx, dx or ex, or deaths and exposure.")
        table = complete(starts, given, sex, last)
        rows = len(table.qx)
        self._set(ages=starts[:rows], qx=table.qx, ax=table.ax, end=table.end, sex=sex, n=n)
        kept = [None if column is None else column[:rows] for column in counts]
        self._set(deaths=kept[0], exposure=kept[1], remarks=table.notes, closure=table.closure)
        if causes is not None:
            names, shares = read_causes(causes, starts, table.qx, counts[0])
            self._set(cause_names=names, cause_shares=shares)
        warn_if_cut_short(self)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _domains(self) -> dict[str, Any]:
        return {}

    def _with(self, changes: dict[Any, Any]) -> Self:
        raise InputError(
            f"A life table has no parameter {next(iter(changes))!r}. Make a new table."
        )

    @property
    def widths(self) -> Array:
        """The length of each interval; ``inf`` for an open last one."""
        return np.concatenate([self.ages[1:], [self.end]]) - self.ages

    @property
    def lx(self) -> Array:
        """The share alive at each age."""
        return np.concatenate([[1.0], (1 - self.qx[:-1]).cumprod()])

    @property
    def dx(self) -> Array:
        """The share that dies in each interval."""
        return self.lx * self.qx

    @property
    def mx(self) -> Array:
        """Deaths per unit of time lived in each interval."""
        whole = np.append(np.diff(self.ages), 0.0)
        return ratio(self.qx, whole * (1 - self.qx) + self.ax * self.qx, np.inf)

    @property
    def causes(self) -> pd.DataFrame | None:
        """Each cause's share of the deaths in each interval, if causes were given."""
        if self.cause_shares is None:
            return None
        names = pd.Index(self.cause_names, name="cause", tupleize_cols=False)
        return pd.DataFrame(self.cause_shares, pd.Index(self.ages, name="age"), names, copy=True)

    def graduate(self) -> LifeTable:
        """The table in single years of age.

        At each old boundary the survivors and their life expectancy are kept, and so are the deaths
        by cause. The last interval stays as it is; see `close`. Real counts are not carried over.

        Examples
        --------
        >>> import lifechain as lc
        >>> table = lc.LifeTable([60, 65, 70, 75], mx=[0.01, 0.016, 0.026, 0.09])
        >>> table.graduate().mx[5:10].round(3)
        array([0.013, 0.014, 0.016, 0.018, 0.019])
        """
        check_layers(self.ages[-1] - self.ages[0])
        starts = np.union1d(self.ages, np.arange(np.ceil(self.ages[0]), self.ages[-1]))
        if len(starts) == len(self.ages):
            return self
        qx, ax = single_years(self.ages, self.qx[:-1], self.ax[:-1], starts)
        note = "The wider intervals were graduated to single years."
        return regridded(self, starts, np.append(qx, 1), np.append(ax, self.ax[-1]), note)

    def close(self, law: Model, ages: tuple[float | None, float | None] | None = None) -> LifeTable:
        """The table with its last interval replaced by a law that is fitted to the ages before.

        Where the data give that interval's life expectancy, the law's pace is adjusted to keep it.
        Causes keep the interval's shares. Real counts are not carried over.

        Parameters
        ----------
        law
            Such as ``Kannisto()`` for humans, or ``Gompertz()``. Given parameters are held.
        ages
            The first and last age to fit. By default the last eighth of the table's ages.

        Examples
        --------
        >>> import lifechain as lc
        >>> rates = [0.007, 0.011, 0.018, 0.03, 0.055, 0.15]
        >>> closed = lc.LifeTable(range(60, 90, 5), mx=rates, last="open").close(lc.Kannisto())
        >>> life = lc.longevity(closed, age=85)
        >>> round(life.mean, 2), round(life.sd, 1)
        (6.67, 4.3)
        """
        return ESTIMATORS["close"](self, law, ages)

    def intervals(
        self,
        of: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = "mean",
        *,
        method: Literal["delta", "bootstrap"] = "delta",
        level: float = 0.95,
        draws: int = 999,
        seed: Any = None,
        executor: Any = None,
        progress: bool | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Confidence intervals from the table's own counts: `deaths` and `exposure`, or `n`.

        The arguments and the columns are those of `Fit.intervals`. An age with few deaths or none
        counts as uncertain, so the intervals of a small area are not symmetric.

        Examples
        --------
        >>> import lifechain as lc
        >>> town = lc.LifeTable([0, 40, 80], deaths=[20, 300, 400], exposure=[2e4, 2e4, 3e3])
        >>> town.intervals("mean", age=80).round(1)
                   estimate  standard_error  lower  upper
        statistic
        mean            7.5             0.4    6.8    8.3
        """
        resampling = {"draws": draws, "seed": seed, "executor": executor, "progress": progress}
        return ESTIMATORS["intervals"](self, of, method, level, resampling, options)

    def hazard(self, age: Array) -> Array:
        row, u, width, alive = self._locate(age)
        dying = self.qx[row] * within_interval.density(u, self._tilts[row]) / width
        beyond = 1 / self.ax[-1] if self.end == np.inf else np.inf
        return np.where(age < self._closed_until, ratio(dying, alive, np.inf), beyond)

    def cumulative_hazard(self, age: Array) -> Array:
        row, u, _, alive = self._locate(age)
        dead = self.qx[row] * within_interval.share_by(u, self._tilts[row])
        within = -log_chance(log(alive), dead)
        beyond = (age - self.ages[-1]) / self.ax[-1] if self.end == np.inf else np.inf
        before = np.append(0.0, np.cumsum(-log1p(-self.qx[:-1])))
        return before[row] + np.where(age < self._closed_until, within, beyond)

    def _locate(self, age: Array) -> tuple[Array, Array, Array, Array]:
        """Each age's row, its fraction of the row's width, and survival since the row began."""
        row = np.maximum(np.searchsorted(self.ages, age, side="right") - 1, 0)
        width = self._finite_widths[row]
        u = np.clip((age - self.ages[row]) / width, 0, 1)
        to_come = within_interval.share_by(1 - u, -self._tilts[row])
        return row, u, width, 1 - self.qx[row] + self.qx[row] * to_come

    @property
    def _closed_until(self) -> float:
        return float(self.ages[-1]) if self.end == np.inf else self.end

    @cached_property
    def _finite_widths(self) -> Array:
        widths = self.widths
        widths[-1] = 2 * self.ax[-1].real if self.end == np.inf else widths[-1]
        return widths

    @cached_property
    def _tilts(self) -> Array:
        return tilts_of(self.ages, self._finite_widths, self.ax)

    @property
    def _first_age(self) -> float:
        return float(self.ages[0])

    def _kinks(self) -> Array:
        # Deaths crowded at the very edge of an interval would slip between quadrature nodes.
        steep = np.abs(self._tilts.real) > 200
        tilts, widths = self._tilts.real[steep, None], self._finite_widths.real[steep, None]
        fractions = (tilts < 0) + np.array([2, 5, 10, 20, 40]) / tilts
        graded = self.ages[steep, None] + widths * fractions
        return np.unique([*self.ages, self._closed_until, *graded.ravel()])

    def _discretise(self, grid: Any) -> Hazards:
        if self.cause_shares is not None:
            return ByCause(self, self.ages, self.cause_shares, self.cause_names)
        rows = Rows(self.ages, self.end, self.qx[:, None], self.ax[:, None], self._tilts[:, None])
        real = np.result_type(self.qx, self.ax).kind == "f"
        return TableProcess(self, rows) if real and rows.regular[0] else super()._discretise(grid)

    def _pooled(self, request: Request) -> Model | None:
        if self.cause_shares is None:
            return None
        return changed(self, cause_names=(), cause_shares=None)

    def _without(self, cause: Hashable) -> Model | None:
        """Survival in each interval is raised to the power of the share of the other causes."""
        if self.cause_shares is None:
            return None
        shares = np.delete(self.cause_shares, self.cause_names.index(cause), axis=1)
        names, left = tuple(c for c in self.cause_names if c != cause), shares.sum(axis=1)
        powers = np.where(left > 0, left, 1)
        closed = np.append(self.ages, self._closed_until)
        qx, ax = within_interval.powered(self.qx, self._tilts, powers)
        ax = np.minimum(ax * np.diff(closed), self.widths)
        if self.end == np.inf:
            ax[-1] = self.ax[-1] / powers[-1]
        qx[:-1] *= left[:-1] > 0
        note = f"The cause {cause} was removed."
        shares = ratio(shares, left[:, None], 1 / len(names))
        rest = regridded(self, self.ages, qx, ax, note, cause_names=names, cause_shares=shares)
        return rest if left[-1] > 0 else Until(rest, float(self.ages[-1]))

    def _beside_others(self) -> Model | None:
        return Until(self, float(self.ages[-1])) if self.closure == "no_deaths" else None

    def _own_ages(self) -> Array:
        return self.ages

    def _notes(self) -> tuple[str, ...]:
        if self.closure in ("observed", "law") or (share := self.lx[-1]) < 0.01:
            return self.remarks
        return (*self.remarks, f"{share:.0%} reach the last interval, at age {self.ages[-1]:g}.")

    def _key(self) -> tuple[Any, ...]:
        fields = self._fields() | {"closure": self.closure == "no_deaths"}
        values = (value for name, value in fields.items() if name != "remarks")
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def __repr__(self) -> str:
        last = f"{self.ages[-1]:g}+" if self.end == np.inf else f"{self.end:g}"
        sex = f", {self.sex}" if self.sex else ""
        causes = f", {len(self.cause_names)} causes" if self.cause_names else ""
        span = f"ages {self.ages[0]:g} to {last}"
        return f"<LifeTable of {len(self.ages)} intervals, {span}{sex}{causes}>"


def finished_table(**fields: Any) -> LifeTable:
    """From all of a table's fields, unchecked."""
    table = LifeTable.__new__(LifeTable)
    table._set(**fields)
    return table


def changed(table: LifeTable, **fields: Any) -> LifeTable:
    return finished_table(**table._fields() | fields)


def regridded(
    table: LifeTable, ages: Array, qx: Array, ax: Array, note: str, **fields: Any
) -> LifeTable:
    """With mortality that was not counted, on ages that include the table's own."""
    rows = np.searchsorted(table.ages, ages, side="right") - 1
    shares = None if table.cause_shares is None else table.cause_shares[rows]
    fields = {"cause_shares": shares, "remarks": (*table.remarks, note)} | fields
    return changed(table, ages=ages, qx=qx, ax=ax, n=None, deaths=None, exposure=None, **fields)


def with_last_rows(table: LifeTable, times: Array, qx: Array, ax: Array, note: str) -> LifeTable:
    """With a law's rows in place of its last interval. `times` count from that interval's start."""
    parts = ((table.ages, table.ages[-1] + times), (table.qx, qx), (table.ax, ax))
    ages, qx, ax = (np.append(old[:-1], new) for old, new in parts)
    return regridded(table, ages, qx, ax, note, end=np.inf, closure="law")


def all_causes(tables: Sequence[LifeTable]) -> LifeTable:
    """Competing tables as one, for judging the open interval that they share."""
    latest = max(tables, key=lambda table: table.ages[0])
    gains = sum(np.diff(table.cumulative_hazard(latest.ages)) for table in tables)
    ax = np.append(latest.ax[:-1], 1 / sum(1 / table.ax[-1] for table in tables))
    closure = "open" if any(table.closure == "open" for table in tables) else "rate"
    return changed(latest, qx=np.append(-np.expm1(-gains), 1), ax=ax, closure=closure)


def with_share_of_tail(table: LifeTable, whole: LifeTable, share: float) -> LifeTable:
    """With a share of the hazard of `whole` in place of its last interval."""
    rows = whole.ages >= table.ages[-1]
    qx, lived = within_interval.powered(
        whole.qx[rows], whole._tilts[rows], np.full(rows.sum(), share)
    )
    ax = np.append(lived[:-1] * whole.widths[rows][:-1], whole.ax[-1] / share)
    return with_last_rows(table, whole.ages[rows] - table.ages[-1], qx, ax, "")


def gives_expectancy(table: LifeTable) -> bool | None:
    """Whether the data give the life left at the last age; None if that cannot be told."""
    if table.closure != "rate":
        return table.closure not in ("assumed", "no_deaths")
    trend = trend_of(table.ages, table.qx)
    return None if trend is None else trend.is_open(table.mx[-1], table.ages[-1] - table.ages[-2])


def is_cut_short(table: LifeTable) -> bool:
    """Whether the life left at the last age is a guess.

    A table of a few rows, as in a textbook, is taken at its word unless the guess outlasts them.
    """
    brief = len(table.ages) < 5 and table.ax[-1] <= 2 * (table.ages[-1] - table.ages[0])
    return len(table.ages) > 1 and not brief and gives_expectancy(table) is False


def rests_on_a_guess(table: LifeTable) -> bool:
    """A cause with no deaths at the oldest ages is left alone, since it may be part of a sum."""
    return table.closure in ("assumed", "rate") and table.lx[-1] > 0.25 and is_cut_short(table)


def warn_if_cut_short(table: LifeTable) -> None:
    if rests_on_a_guess(table):
        warn(
            f"{table.lx[-1]:.0%} are still alive at the last age, {table.ages[-1]:g}, and the data "
            "do not say how long they live, so life expectancy rests on an assumption. Give the "
            "last ex, or continue the table by a law, as in table.close(lc.Gompertz()).",
            DataWarning,
        )


def read_starts(ages: ArrayLike) -> Array:
    starts = numbers(ages, "ages")
    if starts.ndim != 1 or not len(starts):
        raise InputError("ages must list the age at which each interval starts.")
    check_layers(len(starts))
    if (wrong := np.flatnonzero(~(np.isfinite(starts) & (starts >= 0)))).size:
        raise InputError(
            f"Age number {wrong[0] + 1} is {starts[wrong[0]]:g}. Ages must be 0 or more."
        )
    if (wrong := (starts[1:] <= starts[:-1]).nonzero()[0]).size:
        raise InputError(
            f"Age {starts[wrong[0] + 1]:g} follows age {starts[wrong[0]]:g}. Sort the ages, and "
            "pass one table at a time."
        )
    return starts


def _read_column(name: str, values: ArrayLike, ages: Array) -> Array:
    column = numbers(values, name)
    column = np.full(len(ages), column) if column.ndim == 0 else column
    if column.shape != ages.shape:
        raise InputError(f"{name} has {column.size} values for {len(ages)} ages. Give one an age.")
    chance = name in ("qx", "px")
    if (wrong := ((column < 0) | (column > 1 if chance else np.isinf(column))).nonzero()[0]).size:
        rule = (
            "lie from 0 to 1; divide if per 100 or 1,000" if chance else "be finite and 0 or more"
        )
        raise InputError(
            f"{name} at age {ages[wrong[0]]:g} is {column[wrong[0]]:g}. It must {rule}."
        )
    if name == "lx" and (wrong := (column[1:] > column[:-1]).nonzero()[0]).size:
        raise InputError(
            f"lx rises from {column[wrong[0]]:g} to {column[wrong[0] + 1]:g} at age "
            f"{ages[wrong[0] + 1]:g}. Survivors can only fall; if these are deaths, pass dx."
        )
    return column
