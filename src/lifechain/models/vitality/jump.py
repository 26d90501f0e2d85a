"""A jump in everyone's vitality at one age (Li's 7.2.1). A fall to zero or below kills at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.chain.propagate.propagator import IntervalPropagator, joined, without_dead
from lifechain.chain.quadrature.gauss import WEIGHTS
from lifechain.models.vitality.elements import Mesh
from lifechain.models.vitality.forces import Forces
from lifechain.models.vitality.process import VitalityProcess

#: Kinks after the jump, in timescales: the hazard is steep there. The first ends the sliver of
#: age that holds the deaths at the jump itself.
_GRADED = 4.0 ** np.arange(-15, -1)


class JumpProcess(VitalityProcess):
    """Those of exactly the jump's age have not yet jumped."""

    def __init__(self, forces: Forces, initial_sd: Any, mesh: Mesh) -> None:
        if isinstance(forces.spread, float):  # the propagator must carry a complex step in the jump
            forces = replace(forces, spread=forces.spread + 0 * forces.jump)
        super().__init__(forces, initial_sd, mesh)
        assert forces.jump_age is not None
        self._age = forces.jump_age
        self._after = self._age + max(self.timescale, self._age / 16) * _GRADED

    @cached_property
    def propagator(self) -> IntervalPropagator:
        return _Interrupted(
            self._between_jumps(), self._age, self.elements.shifted(self.forces.jump)
        )

    def kinks(self, lo: float, hi: float) -> Array:
        return np.concatenate([super().kinks(lo, hi), [self._age], self._after])

    def moves(self, lo: Array, hi: Array) -> Sequence[Any]:
        """For those who follow the rates, the jump comes at the end of its sliver."""
        return [self.elements.shifted(self.forces.jump) if age == self._age else None for age in lo]

    def follow(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        """Within the sliver, the hazard is the one whose integral is the jump's deaths."""
        log_survival, shares = joined(super().follow(ages))
        if (inside := (ages > self._age) & (ages < self._after[0])).any():
            before = next(super().follow(np.array([self._age])))[1][0, 1:]
            killed = self.elements.shifted(self.forces.jump)[0, 1:] @ before
            shares[inside, 0] += (
                ratio(killed, 1 - killed) * self.instant / (self._after[0] - self._age)
            )
        yield log_survival, shares

    def _remembered(self, store: dict[Any, Any], compute: Any, lo: float, hi: float) -> Any:
        if lo <= self._age < hi:
            return compute(lo, hi)
        return super()._remembered(store, compute, lo, hi)


class _Interrupted:
    """An `IntervalPropagator` with one matrix applied just after `age`."""

    def __init__(self, inner: IntervalPropagator, age: float, matrix: Array) -> None:
        self._inner, self._age, self._matrix = inner, age, matrix

    def forward(self, lo: float, hi: float, shares: Array) -> Array:
        if lo <= self._age < hi:
            lo, shares = self._age, self._matrix @ self._inner.forward(lo, self._age, shares)
        return self._inner.forward(lo, hi, shares)

    def backward(self, lo: float, hi: float, values: Array) -> Array:
        if lo <= self._age < hi:
            hi, values = self._age, self._matrix.T @ self._inner.backward(self._age, hi, values)
        return self._inner.backward(lo, hi, values)

    def follow(self, lo: float, ages: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
        if not lo <= self._age < ages[-1]:
            yield from self._inner.follow(lo, ages, shares)
            return
        early = np.append(ages[ages <= self._age], self._age)
        logs, rows = joined(self._inner.follow(lo, early, shares))
        yield logs[:-1], rows[:-1]
        log_survival, shares = without_dead(logs[-1], self._matrix @ rows[-1])
        for logs, rows in self._inner.follow(self._age, ages[ages > self._age], shares):
            yield logs + log_survival, rows

    def gather(self, lo: float, hi: float) -> tuple[Array, Array]:
        """The jump is a kink, so it can only be at an interval's start."""
        gathered, defect = self._inner.gather(lo, hi)
        if lo != self._age:
            return gathered, defect
        gathered = np.tensordot(self._matrix.T, gathered, 1)
        gathered[:, 1] += np.outer(self._matrix[0], WEIGHTS)
        return gathered, self._matrix.T @ defect
