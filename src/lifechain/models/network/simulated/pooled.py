"""Simulated lives with no states: the survival of the aggregated chain, and nothing more."""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.tail import Tail
from lifechain.models.network.flips import CAUSES


class Pooled(Hazards):
    """Deaths are spread evenly between two marks. After the last, the hazard is constant."""

    causes = CAUSES
    log_start = np.zeros(1)
    tail = Tail(np.nan)

    def __init__(self, ages: Array, marks: Array) -> None:
        self._marks, self.timescale = marks, float(ages.mean())
        self._alive = 1 - np.searchsorted(np.sort(ages), marks) / len(ages)
        self._density = np.append(-np.diff(self._alive) / np.diff(marks), 0.0)
        self._last_hazard = 1 / (ages[ages > marks[-1]] - marks[-1]).mean()

    def kinks(self, lo: float, hi: float) -> Array:
        return self._marks

    def exit_rates(self, ages: Array) -> Array:
        density = self._density[np.searchsorted(self._marks, ages, "right") - 1]
        rates = density / np.interp(ages, self._marks, self._alive)
        return np.where(ages < self._marks[-1], rates, self._last_hazard)[:, None, None]

    def cumulative(self, ages: Array) -> Array:
        beyond = self._last_hazard * np.maximum(ages - self._marks[-1], 0)
        return (beyond - np.log(np.interp(ages, self._marks, self._alive)))[:, None, None]
