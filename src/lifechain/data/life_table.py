"""`LifeTable`: observed mortality by age interval, as data and as a model."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from lifechain.arrays import Array, log, log1p, log_chance, number, numbers, ratio
from lifechain.chain.layers.ages import check_layers
from lifechain.data import within_interval
from lifechain.data.reading import Readable
from lifechain.data.table_rules import complete
from lifechain.errors import InputError, unknown
from lifechain.models.law import Law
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
    ) -> None:
        columns = {"qx": qx, "mx": mx, "px": px, "lx": lx, "dx": dx, "ex": ex, "ax": ax}
        columns |= {"Lx": Lx, "Tx": Tx, "deaths": deaths, "exposure": exposure}
        starts = read_starts(ages)
        given = {k: _read_column(k, v, starts) for k, v in columns.items() if v is not None}
        if sex is not None and str(sex).strip().lower() not in _SEXES:
            raise unknown("sex", sex, ["female", "male", "total"])
        if last not in (None, "open", "closed"):
            raise unknown("last", last, ["open", "closed"])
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
        self._set(deaths=kept[0], exposure=kept[1], remarks=table.notes)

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
        return np.diff(self.ages, append=self.end)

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
        return np.where(np.isinf(self.widths), 2 * self.ax.real, self.widths)

    @cached_property
    def _tilts(self) -> Array:
        # Deaths at the very start are spread over enough time for the digits of age to resolve.
        least = np.minimum(5e-10 * self.ages, 1e-3 * self._finite_widths.real)
        lived = np.where(self.ax.real < least, self.ax + least, self.ax)
        return within_interval.tilt_of(lived / self._finite_widths)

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

    def _own_ages(self) -> Array:
        return self.ages

    def _notes(self) -> tuple[str, ...]:
        return self.remarks

    def _key(self) -> tuple[Any, ...]:
        values = (value for name, value in self._fields().items() if name != "remarks")
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def __repr__(self) -> str:
        last = f"{self.ages[-1]:g}+" if self.end == np.inf else f"{self.end:g}"
        sex = f", {self.sex}" if self.sex else ""
        return f"<LifeTable of {len(self.ages)} intervals, ages {self.ages[0]:g} to {last}{sex}>"


def finished_table(**fields: Any) -> LifeTable:
    """From all of a table's fields, unchecked."""
    table = LifeTable.__new__(LifeTable)
    table._set(**fields)
    return table


def changed(table: LifeTable, **fields: Any) -> LifeTable:
    return finished_table(**table._fields() | fields)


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
