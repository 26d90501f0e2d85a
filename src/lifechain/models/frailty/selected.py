"""A frail cohort as one hazard, from the Laplace transform of its distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.models.distributions.standard import Distribution
from lifechain.models.frailty.effects import Proportional
from lifechain.models.model import Model

_LARGEST = 1e250


def selected(baseline: Hazards, distribution: Distribution, request: Request) -> Model | None:
    """None unless the transform is known, and life ends before the baseline leaves a float."""
    met = np.array([0.0, _LARGEST])
    with np.errstate(all="ignore"):
        if request.oldest > baseline.first_age:
            met[0] = baseline.cumulative(np.array([request.oldest])).real.sum()
        transform = distribution._laplace(met)
    if transform is None or not transform[0][1] < transform[0][0] - 200:
        return None
    tail = Proportional(baseline).tail(distribution)
    return Cohort(_Selected(baseline, distribution, tail)) if tail.index == np.inf else None


class _Selected(Hazards):
    log_start = np.zeros(1)
    causes = ("death",)

    def __init__(self, baseline: Hazards, distribution: Distribution, tail: Tail) -> None:
        self._baseline, self._distribution, self.tail = baseline, distribution, tail
        self.first_age, self.own_ages = baseline.first_age, baseline.own_ages

    def _transform(self, ages: Array) -> Any:
        met = self._baseline.cumulative(ages).sum(axis=1, keepdims=True)
        return self._distribution._laplace(np.minimum(met, _LARGEST))

    def exit_rates(self, ages: Array) -> Array:
        rates = self._baseline.exit_rates(ages).sum(axis=1, keepdims=True)
        return rates * self._transform(ages)[1]

    def cumulative(self, ages: Array) -> Array:
        return -self._transform(ages)[0]

    def kinks(self, lo: float, hi: float) -> Array:
        return self._baseline.kinks(lo, hi)


@dataclass(frozen=True)
class Cohort(Model):
    """One hazard that stands for a model with states."""

    process: Hazards

    @property
    def _first_age(self) -> float:
        return self.process.first_age

    def _discretise(self, grid: Any) -> Hazards:
        return self.process
