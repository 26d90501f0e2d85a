"""Processes that know their own chances over a whole step, and the chain in steps made of them."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from lifechain.arrays import LOG_ZERO, Array, at_most, finite, log, log_chance, ratio
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.process import Process
from lifechain.chain.processes.stepped import Stepped

#: The hazard over a step that nobody survives. A greater one would swamp later steps in a total.
_CERTAIN = 100.0


class Kernels(Hazards):
    """Each state's hazard is constant within a step, and gives the kernel's chance of death.

    So Caswell's scheme, which reads the hazard at a step's start, is exact for it.
    """

    moving = True
    #: The length of a step, and whether every step has the same kernel.
    span: float
    steady: bool

    @abstractmethod
    def kernel(self, index: int) -> tuple[sparse.csc_array, Array]:
        """The chances of each move in one step, and of death by cause and state."""

    def as_matrix(self) -> Matrix:
        """With no axis of age, for a `steady` process."""
        moves, exits = self.kernel(0)
        start = np.exp(self.log_start)
        return Matrix.of(Moves.of(moves), exits, start, self.axes, self.causes, step=self.span)

    def exit_rates(self, ages: Array) -> Array:
        steps = self._indices(ages) * (not self.steady)
        rates, (indices, order) = [], np.unique(steps, return_inverse=True)
        for moves, exits in map(self.kernel, indices):
            dead = exits.sum(axis=0)
            total = at_most(-log_chance(log(moves.sum(axis=0)), dead), _CERTAIN)
            rates.append(ratio(exits, dead) * total / self.span)
        return np.array(rates)[order]

    def cumulative(self, ages: Array) -> Array:
        indices = self._indices(ages)
        rates = self.exit_rates(self.span * np.arange(indices.max() + 1))
        earlier = (np.cumsum(rates, axis=0) - rates)[indices] * self.span
        return earlier + rates[indices] * (ages - indices * self.span)[:, None, None]

    def moves(self, lo: Array, hi: Array) -> Sequence[Any]:
        @cache
        def given_survival(index: int) -> sparse.csc_array:
            moves = self.kernel(index)[0]
            return moves @ sparse.diags_array(ratio(1.0, moves.sum(axis=0)))

        return [
            given_survival(0 if self.steady else first) if last > first else None
            for first, last in zip(self._indices(lo), self._indices(hi), strict=True)
        ]

    def kinks(self, lo: float, hi: float) -> Array:
        return self.span * np.arange(np.ceil(lo / self.span), hi / self.span)

    def _indices(self, ages: Array) -> Array:
        return np.floor(ages / self.span + 1e-9).astype(int)


def has_kernels(process: Process) -> bool:
    return isinstance(process, Kernels) or any(map(has_kernels, getattr(process, "parts", [])))


class KernelSteps(Stepped):
    """Steps whose chances are the process's own, also where it is one part of a sum."""

    def exit_rates(self, ages: Array) -> Array:
        """The other parts keep their own survival too, where Caswell's scheme would not."""
        if isinstance(self._process, Kernels):
            return super().exit_rates(ages)
        outcome = self._process.outcome(ages, ages + self.step)
        deaths, total = outcome.deaths.sum(axis=1), -outcome.transfer.log_stay / self.step
        shares = ratio(deaths, deaths.sum(axis=1, keepdims=True), 1 / len(self.causes))
        return shares * finite(total, -LOG_ZERO)[:, None]

    def _moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        return self._process.transfer(lo, hi).moves


def steps_needed(process: Process, step: float, tolerance: float) -> int:
    """Enough steps that the last one cuts nothing off. Kernels are dear, so few more are tried."""
    steps = int(process.timescale / step) + 2
    while True:
        stepped = KernelSteps(process, steps, step)
        gone = (
            AgeGrid(stepped, stepped.breaks).marginal.log_survival.real[:-1] < np.log(tolerance) - 9
        )
        if gone.any():
            return int(gone.argmax()) + 1
        steps += steps // 3 + 1
