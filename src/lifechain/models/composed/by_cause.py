"""A law whose hazard is shared among causes, in proportions that change at given ages."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.asymptote import asymptote
from lifechain.chain.processes.hazards import Hazards
from lifechain.models.law import Law


class ByCause(Hazards):
    """From each of `ages` to the next, a cause has its share of the hazard, by row and cause."""

    log_start = np.zeros(1)

    def __init__(self, law: Law, ages: Array, shares: Array, causes: tuple[Hashable, ...]) -> None:
        self._law, self.ages, self.shares, self.causes = law, ages, shares, causes
        self.first_age, self.own_ages = law._first_age, law._own_ages()
        self.tail = asymptote(law.hazard, self.first_age).tail
        self._totals = law.cumulative_hazard(ages)
        gains = shares[:-1] * np.diff(self._totals)[:, None]
        self._before = np.cumsum(np.vstack([np.zeros(len(causes)), gains]), axis=0)

    def exit_rates(self, ages: Array) -> Array:
        return self._shared(self._law.hazard(ages), self._rows(ages))[..., None]

    def cumulative(self, ages: Array) -> Array:
        rows = self._rows(ages)
        within = self._law.cumulative_hazard(ages) - self._totals[rows]
        return (self._before[rows] + self._shared(within, rows))[..., None]

    def kinks(self, lo: float, hi: float) -> Array:
        return np.union1d(self._law._kinks(), self.ages)

    def _rows(self, ages: Array) -> Array:
        return np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)

    def _shared(self, values: Array, rows: Array) -> Array:
        """A cause with no share has no hazard, even where the total is infinite."""
        shares = self.shares[rows]
        return np.where(shares == 0, 0, values[:, None]) * shares


@dataclass(frozen=True)
class Until(Law):
    """A law up to an age, and no deaths from then on."""

    law: Law
    age: Any

    def hazard(self, age: Array) -> Array:
        return np.where(age < self.age, self.law.hazard(np.minimum(age, self.age)), 0)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.law.cumulative_hazard(np.minimum(age, self.age))

    def _discretise(self, grid: Any) -> Hazards:
        own = self.law._discretise(grid)
        if isinstance(own, ByCause):
            return ByCause(self, own.ages, own.shares, own.causes)
        return ByCause(self, np.array([self._first_age]), np.ones((1, 1)), own.causes)

    def _without(self, cause: Hashable) -> Law | None:
        rest = self.law._without(cause)
        return Until(rest, self.age) if isinstance(rest, Law) else None

    def _cause(self) -> str:
        return self.law._cause()

    def _kinks(self) -> Array:
        return np.append(self.law._kinks(), self.age)

    def _own_ages(self) -> Array | None:
        return self.law._own_ages()

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"One cause has no deaths from age {self.age:g} on.",)
