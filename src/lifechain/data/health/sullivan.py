"""`Sullivan`: a life table whose survivors are shared among states by their prevalence."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, log, numbers
from lifechain.chain.convert.checks import ROUNDING
from lifechain.chain.processes.hazards import Hazards
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.errors import InputError, quoted
from lifechain.models.model import Blend, Model
from lifechain.models.parameters import ByValue

_MOST_STATES = 200
_NOTE = (
    "Sullivan's method gives the mean time in each state. Its variance is as if each survivor's "
    "state were drawn anew at each age of the prevalence, so it is as a rule far too small."
)


@dataclass(frozen=True, eq=False, repr=False)
class Sullivan(ByValue, Model):
    """Health expectancy from a life table and the prevalence of each state (Sullivan 1971).

    The axis is ``stage``. All states die alike, so length of life is the table's. `contributions`
    splits a gap between two of these into mortality and prevalence.

    Parameters
    ----------
    table
        A `LifeTable`.
    prevalence
        The share that is ``"unhealthy"`` and not ``"healthy"``: a Series by age, or a value for
        each age of the table. Or a DataFrame by age, with a column of shares for each state. Each
        value holds until the next age.

    Examples
    --------
    >>> import lifechain as lc, pandas as pd
    >>> women = lc.example("us_decennial", year=2000, sex="female")
    >>> health = lc.Sullivan(women, pd.Series({0: 0.05, 45: 0.15, 65: 0.3, 80: 0.5}))
    >>> round(lc.accumulate(health, {"healthy": 1}, age=65).mean, 2)
    12.16
    """

    table: LifeTable
    prevalence: Any

    def __post_init__(self) -> None:
        if not isinstance(self.table, LifeTable):
            raise InputError(
                f"Sullivan's table is {self.table!r:.80}. Pass a LifeTable; read() makes one."
            )
        object.__setattr__(self, "prevalence", _read_prevalence(self.prevalence, self.table))

    def __repr__(self) -> str:
        states = ", ".join(map(quoted, self._states))
        return f"Sullivan({self.table!r}, <{states} at {len(self._ages)} ages>)"

    @property
    def _ages(self) -> Array:
        return self.prevalence["age"].to_numpy()

    @property
    def _states(self) -> pd.Index:
        return self.prevalence.columns[1:]

    def _shares(self, ages: Array) -> Array:
        rows = np.searchsorted(self._ages, ages, "right") - 1
        return self.prevalence.iloc[rows, 1:].to_numpy()

    def _key(self) -> Hashable:
        return self.table, *self._states, self.prevalence.to_numpy().tobytes()

    def _name(self) -> str:
        return "Sullivan"

    def _notes(self) -> tuple[str, ...]:
        return (_NOTE,)

    def _discretise(self, grid: Any) -> Hazards:
        ages = np.unique(np.maximum(self._ages, self.table.ages[0]))
        return _Shared(self.table._discretise(None), ages, self._shares(ages), self._states)

    def _closed_form(self, ages: Array) -> tuple[Array, Array]:
        return self.table._closed_form(ages)

    def _without(self, cause: Hashable) -> Model | None:
        rest = self.table._without(cause)
        return replace(self, table=rest) if isinstance(rest, LifeTable) else None

    def _blend(self, other: Model) -> Blend | None:
        if not isinstance(other, Sullivan) or {*self._states} != {*other._states}:
            raise InputError("Pass two of Sullivan's tables with the same states.")
        old, new = self.table, other.table
        ages = np.unique(np.maximum(np.append(self._ages, other._ages), old.ages[0]))
        first, second = self._shares(ages), other._shares(ages)
        second = second[:, other._states.get_indexer(self._states)]

        def model(shares: Array) -> Model:
            dying, ailing = np.split(shares, [len(old.ages)])
            qx, ax = old.qx + dying * (new.qx - old.qx), old.ax + dying * (new.ax - old.ax)
            mixed = pd.DataFrame(first + ailing[:, None] * (second - first), ages, self._states)
            return Sullivan(changed(old, qx=qx, ax=ax), mixed)

        sources = np.repeat(["mortality", "prevalence"], [len(old.ages), len(ages)])
        ends = pd.DataFrame(first, ages, self._states), pd.DataFrame(second, ages, self._states)
        return Blend({"source": sources, "age": np.append(old.ages, ages)}, model, ends)


class _Shared(Hazards):
    """At each of `ages`, the survivors are shared out anew."""

    moving = True

    def __init__(self, table: Hazards, ages: Array, shares: Array, states: pd.Index) -> None:
        self._table, self._ages, self._shares = table, ages, shares
        self.log_start, self.axes = log(shares[0]), {"stage": states.to_numpy()}
        self.causes, self.first_age = table.causes, table.first_age
        self.tail, self.own_ages = table.tail, table.own_ages

    def exit_rates(self, ages: Array) -> Array:
        return self._table.exit_rates(ages).repeat(self.size, axis=2)

    def cumulative(self, ages: Array) -> Array:
        return self._table.cumulative(ages).repeat(self.size, axis=2)

    def kinks(self, lo: float, hi: float) -> Array:
        return np.append(self._table.kinks(lo, hi), self._ages)

    def moves(self, lo: Array, hi: Array) -> Sequence[Any]:
        before, after = (np.searchsorted(self._ages, own, "right") - 1 for own in (lo, hi))
        return [
            None if old == new else np.outer(self._shares[new], np.ones(self.size))
            for old, new in zip(before, after, strict=True)
        ]

    def limit_shares(self) -> Array:
        return self._shares[-1]


def _read_prevalence(given: Any, table: LifeTable) -> pd.DataFrame:
    """A column ``age``, and then each state's share."""
    if isinstance(given, pd.DataFrame) and "age" in given:
        given = given.set_index("age")
    elif isinstance(given, Mapping):
        given = pd.Series(given).rename_axis("age")
    shares = numbers(given, "prevalence")
    index = given.index if isinstance(given, pd.Series | pd.DataFrame) else None
    # pandas' default index counts rows, and is no list of ages.
    if index is None or (
        index.name != "age" and len(index) > 1 and index.equals(pd.RangeIndex(len(index)))
    ):
        if shares.shape[:1] not in ((), table.ages.shape):
            raise InputError(
                f"prevalence has {len(shares)} values for the table's {len(table.ages)} ages. "
                "Give one for each, or index them by age."
            )
        index = pd.Index(table.ages[: len(shares) if shares.ndim else 1])
    ages = numbers(index, "The ages of prevalence")
    if not (len(ages) and ages[0] <= table.ages[0] and (np.diff(ages, append=np.inf) > 0).all()):
        raise InputError(
            f"The ages of prevalence must rise, from the table's first, {table.ages[0]:g}, or "
            "earlier. If you ask only about later ages, any share will do for the young."
        )
    if isinstance(given, pd.DataFrame) and shares.shape[1] > 1:
        states = given.columns
    elif shares.size == len(ages):
        states, shares = (
            pd.Index(["healthy", "unhealthy"]),
            np.c_[1 - shares.ravel(), shares.ravel()],
        )
    else:
        raise InputError("For several states, pass prevalence as a DataFrame that names them.")
    if not states.is_unique or len(states) > _MOST_STATES:
        raise InputError(f"prevalence needs at most {_MOST_STATES} states, each named once.")
    totals = shares.sum(axis=1, keepdims=True)
    for row in np.flatnonzero(~((shares.real >= 0) & (np.abs(totals - 1) <= ROUNDING)).all(axis=1))[
        :1
    ]:
        raise InputError(
            f"The shares at age {ages[row]:g} are {shares[row].round(6).tolist()}. They must lie "
            "from 0 to 1, and sum to 1."
        )
    frame = pd.DataFrame(
        np.where(np.abs(totals - 1) > 1e-12, shares / totals, shares), columns=states
    )
    frame.insert(0, "age", ages)
    return frame
