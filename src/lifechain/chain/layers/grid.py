"""A process on a grid of ages.

Layers are computed a few at a time as a sweep needs them, so memory does not grow with the number
of ages.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log_chance, normalised
from lifechain.chain.functions import OfAxes
from lifechain.chain.layers.marginal import Marginal
from lifechain.chain.processes.process import IntervalOutcome, Process, Transfer
from lifechain.chain.request import Request

#: Numbers to an array in one block of layers: small enough to stay in the processor's cache.
_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class AgeGrid:
    """The `breaks` meet `request`. The few alive at the last end there, unless immortal."""

    process: Process
    breaks: Array
    request: Request = Request()
    #: The relative error that fitting the breaks left in moments of life.
    errors: list[float] = field(default_factory=list)

    @property
    def size(self) -> int:
        return (len(self.breaks) - 1) * self.process.size

    def split_at(self, ages: Array) -> AgeGrid:
        """The same grid with more breaks."""
        inside = ages[(ages > self.breaks[0]) & (ages < self.breaks[-1])]
        return replace(self, breaks=np.union1d(self.breaks, inside)) if len(inside) else self

    def up_to(self, end: int) -> AgeGrid:
        """The same grid without the intervals past one break."""
        if end == len(self.breaks) - 1:
            return self
        shorter = AgeGrid(self.process, self.breaks[: end + 1], self.request)
        if self.process.tail.index > 0:  # or else the share that never dies is read at the end
            vars(shorter)["marginal"] = self.marginal.up_to(end)
        return shorter

    def halved(self) -> AgeGrid:
        return self.split_at((self.breaks[:-1] + self.breaks[1:]) / 2)

    def split_for(self, functions: Iterable[OfAxes]) -> AgeGrid:
        """The same grid with a break at each age where one of the functions jumps."""
        found = (own.jumps_on("age", self.breaks, self.process.axes) for own in functions)
        return self.split_at(np.concatenate([[], *found]))

    def states_at(self, age: float) -> slice:
        """Where the states of one age lie among those of `assemble`."""
        layer = int(self.marginal.locate(np.array([age]))[0])
        return slice(layer * self.process.size, (layer + 1) * self.process.size)

    def blocks(self, count: int) -> list[slice]:
        """Split a run of intervals into blocks of a size worth computing at once."""
        process = self.process
        length = max(1, _BLOCK // (process.size * len(process.nodes) * len(process.causes)))
        return [slice(first, min(first + length, count)) for first in range(0, count, length)]

    def outcomes(self, backward: bool = False) -> Iterator[tuple[slice, IntervalOutcome]]:
        lo, hi = self.breaks[:-1], self.breaks[1:]
        for block in self.blocks(len(lo))[:: -1 if backward else 1]:
            yield block, self.process.outcome(lo[block], hi[block])

    @cached_property
    def marginal(self) -> Marginal:
        process, starts = self.process, self.breaks[:-1]
        found = process.pooled([starts[block] for block in self.blocks(len(starts))])
        log_stay, died, defect, never = self._pooled() if found is None else (*found, None, 0.0)
        defect = np.zeros(len(died)) if defect is None else defect
        return Marginal(
            self.breaks, process.nodes, log_stay, died, defect, never, process.tail, process.step
        )

    def _pooled(self) -> tuple[Array, Array, Array | None, Any]:
        """The outcomes, averaged over the survivors; and the share that never dies."""
        process, cohort = self.process, Survivors(self.process)
        log_stays, deaths, defects = [], [], []
        for _, outcome in self.outcomes():
            weights, log_stay = cohort.advance(outcome.transfer)
            flat = outcome.deaths.reshape(len(weights), -1, process.size)
            deaths.append(np.einsum("lkj,lj->lk", flat, weights).reshape(outcome.deaths.shape[:3]))
            log_stays.append(log_stay)
            if not process.step:
                # Fixed states must each be right. Moving ones mix, so their errors may cancel.
                cancel = process.moving or process.jagged
                defect = outcome.defect.real if cancel else np.abs(outcome.defect.real)
                defects.append(np.einsum("lj,lj->l", defect, weights.real))
        died, log_stay = np.concatenate(deaths), np.concatenate(log_stays)
        return (
            log_stay if process.size == 1 else log_chance(log_stay, died.sum(axis=(1, 2))),
            died,
            np.concatenate(defects) if defects else None,
            cohort.weights @ (process.time_index() == 0) if process.tail.index == 0 else 0.0,
        )


class Survivors:
    """The survivors' shares by state, as they pass through the layers."""

    def __init__(self, process: Process) -> None:
        log_total, self.weights = normalised(process.log_start)
        self._log_weights = None if process.moving else process.log_start - log_total

    def advance(self, transfer: Transfer) -> tuple[Array, Array]:
        """The shares at the start of each interval, and the log of the chance to survive it."""
        if len(self.weights) == 1:
            return np.ones(transfer.log_stay.shape), transfer.log_stay[:, 0]
        if self._log_weights is None:
            rows, log_stays = [], []
            for k, log_stay in enumerate(transfer.log_stay):
                rows.append(self.weights)
                change, self.weights = survive_and_move(
                    self.weights, log_stay, transfer.moves and transfer.moves[k]
                )
                log_stays.append(change)
            return np.array(rows), np.array(log_stays)
        logs = transfer.log_stay.astype(np.result_type(self._log_weights, transfer.log_stay))
        logs[0] += self._log_weights
        if logs.shape[1] > 64:  # NumPy accumulates down columns slowly
            for k in range(1, len(logs)):
                logs[k] += logs[k - 1]
        else:
            np.cumsum(logs, axis=0, out=logs)
        log_totals, weights = normalised(logs)
        logs[-1] -= log_totals[-1]
        starts = self.weights[None] if len(logs) == 1 else np.vstack([self.weights, weights[:-1]])
        self._log_weights, self.weights = logs[-1], weights[-1]
        return starts, np.diff(log_totals, prepend=0)


def survive_and_move(weights: Array, log_stay: Array, moves: object) -> tuple[Array, Array]:
    """Survive one interval, then change state."""
    top = log_stay.real[weights.real != 0].max(initial=LOG_ZERO)
    survivors = weights * np.exp(np.where(log_stay.real > top, 0, log_stay - top))
    if moves is not None:
        survivors = moves @ survivors
    total = survivors.sum()
    return top + log(total), survivors / total if total.real > 0 else weights
