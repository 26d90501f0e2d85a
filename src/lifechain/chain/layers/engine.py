"""The engine for a process on a grid of ages.

Layers are computed a few at a time as a sweep needs them, so memory does not grow with the number
of ages.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p, normalised
from lifechain.chain.axes import Axes
from lifechain.chain.engine import Clock, Table
from lifechain.chain.layers.marginal import Marginal
from lifechain.chain.layers.sweep import before_moves, sweep_ages
from lifechain.chain.processes.process import Process, Slab, Transfer
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, warn

#: Numbers to an array in one block of layers: small enough to stay in the processor's cache.
_BLOCK = 1 << 16


class Layers:
    """See `Engine` for the methods. The few alive at the last break end there, unless immortal.

    `anchors` are the ages for whose survivors the grid meets `tolerance`, up to moments of `order`.
    """

    method = "age sweep"

    def __init__(
        self,
        process: Process,
        breaks: Array,
        anchors: Array | None = None,
        order: int = 4,
        tolerance: float = 1e-6,
    ) -> None:
        self.process, self.breaks = process, breaks
        self.anchors = breaks[:1] if anchors is None else anchors
        self.order, self.tolerance = order, tolerance
        self.clock: Clock = "steps" if process.step else "intervals"
        self.step, self.first_age, self.tail = process.step, process.first_age, process.tail
        self.own_ages, self.moving = process.own_ages, process.moving
        self.size = (len(breaks) - 1) * process.size

    @property
    def causes(self) -> tuple[Hashable, ...]:
        return self.process.causes

    @property
    def axes(self) -> Axes:
        return self.process.axes

    def axes_at_death(self, cause: int) -> Axes:
        return self.process.axes_at_death(cause)

    def at(self, ages: Array, order: int = 0) -> Layers:
        from lifechain.chain.layers.ages import fit_layers

        self.check_reach(ages[-1])
        if self.step or (order <= self.order and np.isin(ages, self.anchors).all()):
            return self
        anchors, order = np.union1d(ages, self.anchors), max(order, self.order)
        return fit_layers(self.process, anchors, order, self.tolerance, self.breaks)

    def check_reach(self, age: float) -> None:
        if age > self.process.reach:
            warn(
                f"The states resolve the survivors up to age {self.process.reach:g}, not {age:g}. "
                "A model chooses them to suit, as far as a float allows; its chain cannot.",
                AccuracyWarning,
            )

    def split_at(self, ages: Array) -> Layers:
        """The same grid with more breaks."""
        inside = ages[(ages > self.first_age) & (ages < self.breaks[-1])]
        breaks = np.union1d(self.breaks, inside)
        return Layers(self.process, breaks, self.anchors, self.order, self.tolerance)

    def states_at(self, age: float) -> slice:
        """Where the states of one age lie among those of `transitions`."""
        first = self.process.size * int(self.marginal.locate(np.array([age]))[0])
        return slice(first, first + self.process.size)

    def blocks(self, count: int) -> list[slice]:
        """Split a run of intervals into blocks of a size worth computing at once."""
        process = self.process
        length = max(1, _BLOCK // (process.size * len(process.nodes) * len(process.causes)))
        return [slice(first, min(first + length, count)) for first in range(0, count, length)]

    def slabs(self, backward: bool = False) -> Iterator[tuple[slice, Slab]]:
        lo, hi = self.breaks[:-1], self.breaks[1:]
        for block in self.blocks(len(lo))[:: -1 if backward else 1]:
            yield block, self.process.slab(lo[block], hi[block])

    @cached_property
    def marginal(self) -> Marginal:
        cohort = _Cohort(self.process)
        log_stays, deaths, defects = [], [], []
        for _, slab in self.slabs():
            weights, log_stay = cohort.advance(slab.transfer)
            flat = slab.deaths.reshape(len(weights), -1, self.process.size)
            deaths.append(np.einsum("lkj,lj->lk", flat, weights).reshape(slab.deaths.shape[:3]))
            log_stays.append(log_stay)
            if not self.step:
                # Fixed states must each be right. Moving ones mix, so their errors may cancel.
                cancel = self.moving or self.process.jagged
                defect = slab.defect.real if cancel else np.abs(slab.defect.real)
                defects.append(np.einsum("lj,lj->l", defect, weights.real))
        died, log_stay = np.concatenate(deaths), np.concatenate(log_stays)
        dead = died.sum(axis=(1, 2))
        rare = (dead.real < 0.5) & (log_stay.real > -1)
        return Marginal(
            self.breaks,
            self.process.nodes,
            np.where(rare, log1p(-np.where(rare, dead, 0)), log_stay),
            died,
            np.concatenate(defects) if defects else np.zeros(len(died)),
            cohort.weights @ (self.process.state_index() == 0) if self.tail.index == 0 else 0.0,
            self.tail,
            self.step,
        )

    def remaining(self, ages: Array, order: int) -> Array:
        return self.at(ages, order).marginal.remaining(ages, order)

    def table(self, ages: Array) -> Table:
        return self.at(ages).marginal.table(ages)

    def given(self, cause: int) -> Marginal:
        return self.marginal.given(cause)

    def panels(self, age: float) -> Array:
        return self.at(np.array([age])).marginal.panels(age)

    def transitions(self) -> Transitions:
        from lifechain.chain.layers.assembly import assemble

        return assemble(self)

    def cohort(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        process = self.process
        if not process.moving and not self.step:
            start = process.log_start - normalised(process.log_start)[0]
            for block in self.blocks(len(ages)):
                lo = np.full(len(ages[block]), self.first_age)
                yield normalised(start + process.transfer(lo, ages[block]).log_stay)
        elif (blocks := process.follow(ages)) is not None:
            yield from blocks
        elif self.step or ages[-1] <= self.breaks[-1]:
            yield from self._walk(ages)
        else:
            yield from self.at(ages[-1:])._walk(ages)

    def _walk(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        """Follow the breaks, and reach each age by a last short hop from the one before it."""
        process, breaks = self.process, self.breaks
        layers = (
            self.marginal.locate(ages) if self.step else np.searchsorted(breaks, ages, "right") - 1
        )
        cohort, log_survival = _Cohort(process), np.zeros(1)
        for block in [*self.blocks(min(layers[-1] + 1, len(breaks) - 1)), None]:
            if block is None:
                first, weights, at_breaks = len(breaks) - 1, cohort.weights[None], log_survival[-1:]
            else:
                transfer = process.transfer(breaks[:-1][block], breaks[1:][block])
                weights, log_stay = cohort.advance(transfer)
                log_survival = log_survival[-1] + np.append(0.0, np.cumsum(log_stay))
                first, at_breaks = block.start, log_survival[:-1]
            wanted = np.flatnonzero((layers >= first) & (layers < first + len(weights)))
            for part in self.blocks(len(wanted)):
                rows, ends = layers[wanted[part]], ages[wanted[part]]
                yield self._hop(at_breaks[rows - first], weights[rows - first], breaks[rows], ends)

    def _hop(
        self, log_survival: Array, weights: Array, lo: Array, hi: Array
    ) -> tuple[Array, Array]:
        inside = np.flatnonzero((hi > lo) & (log_survival.real > LOG_ZERO / 2))
        if len(inside) and not self.step:
            log_stays, moves = self.process.transfer(lo[inside], hi[inside])
            kind = np.result_type(
                weights, log_stays, *(m.dtype for m in moves or [] if m is not None)
            )
            log_survival, weights = log_survival.astype(kind), weights.astype(kind)
            for k, row in enumerate(inside):
                log_stay, weights[row] = _move(weights[row], log_stays[k], moves and moves[k])
                log_survival[row] += log_stay
        return log_survival, weights

    def curve(self, ages: Array) -> tuple[Array, Array]:
        if self.step:
            return self.marginal.curve(ages)
        logs, hazards, done = [], [], 0
        for log_survival, weights in self.cohort(ages):
            with np.errstate(all="ignore"):
                rates = self.process.exit_rates(ages[done : done + len(weights)])
                hazards.append(np.where(weights[:, None] == 0, 0, rates * weights[:, None]).sum(2))
            logs.append(log_survival)
            done += len(weights)
        return np.concatenate(logs), np.concatenate(hazards)

    def state_moments(self, ages: Array, order: int) -> list[Array]:
        grid = self.at(ages, order)
        layers = grid.marginal.locate(ages)
        found = {len(grid.breaks) - 1: np.full((order, self.process.size), np.nan)}
        for layer, moments in grid._sweep(order):
            if layer in layers:
                found[layer] = moments.copy()
        index, first_row = self.process.state_index(), np.eye(order, 1)
        return [
            with_infinite(found[layer] - (age - grid.breaks[layer]) * first_row, index)
            for age, layer in zip(ages, layers, strict=True)
        ]

    def _sweep(self, order: int) -> Iterator[tuple[int, Array]]:
        """Moments by order and state at each break, from the oldest down."""
        after, nodes = np.zeros((order, self.process.size)), self.process.nodes
        for block, slab in self.slabs(backward=True):
            stay, moves = np.exp(slab.transfer.log_stay), slab.transfer.moves
            deaths = slab.deaths[:, :, 0] if len(self.causes) == 1 else slab.deaths.sum(axis=2)
            widths = np.diff(self.breaks[block.start : block.stop + 1])
            runs = [slice(k, k + 1) for k in range(len(widths))] if moves else [slice(0, None)]
            for run in reversed(runs):
                after = before_moves(after, moves[run.start] if moves else None)
                moments = sweep_ages(after, stay[run], deaths[run], widths[run], nodes)
                after = moments[0]
                for k in reversed(range(len(moments))):
                    yield block.start + run.start + k, moments[k]

    def exposure(self, ages: Array) -> tuple[Array, Array]:
        grid, process = self.at(ages), self.process
        lo, widths = grid.breaks[:-1], np.diff(grid.breaks)
        rows = np.searchsorted(grid.marginal.locate(ages), np.arange(len(lo)), side="right") - 1
        kind = grid.marginal.deaths.dtype
        # One spare row takes what happens before the first age.
        time = np.zeros((len(ages) + 1, process.size), kind)
        deaths = np.zeros((len(ages) + 1, len(self.causes), process.size), kind)
        if process.moving and not self.step:
            nodes, weights = nodes_between(grid.breaks)
            rows, nodes, weights = np.repeat(rows, nodes.shape[1]), nodes.ravel(), weights.ravel()
            done = 0
            for log_survival, shares in grid.cohort(nodes):
                block = slice(done, done := done + len(shares))
                shares = np.where(log_survival.real[:, None] > LOG_ZERO / 2, shares, 0)
                lived = shares * (np.exp(log_survival) * weights[block])[:, None]
                np.add.at(time, rows[block], lived)
                died = lived[:, None] * process.exit_rates(nodes[block])
                np.add.at(deaths, rows[block], process.dying(nodes[block], died))
        else:
            cohort = _Cohort(process)
            for block, slab in grid.slabs():
                alive = cohort.advance(slab.transfer)[0]
                alive = alive * np.exp(grid.marginal.log_survival[block, None])
                lost = np.einsum("g,lgcj->lj", 1 - process.nodes, slab.deaths)
                np.add.at(time, rows[block], alive * (1 - lost) * widths[block, None])
                np.add.at(deaths, rows[block], alive[:, None] * slab.deaths.sum(axis=1))
        time[-2, (process.state_index() <= 1) & (time[-2].real > 0)] = np.inf
        return time[:-1], deaths[:-1]


class _Cohort:
    """The survivors' shares by state, as they pass through the layers."""

    def __init__(self, process: Process) -> None:
        log_total, self.weights = normalised(process.log_start)
        self._log_weights = None if process.moving else process.log_start - log_total

    def advance(self, transfer: Transfer) -> tuple[Array, Array]:
        """The shares at the start of each interval, and the log of the chance to survive it."""
        if self._log_weights is None:
            rows, log_stays = [], []
            for k, log_stay in enumerate(transfer.log_stay):
                rows.append(self.weights)
                change, self.weights = _move(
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


def _move(weights: Array, log_stay: Array, moves: object) -> tuple[Array, Array]:
    """Survive one interval, then change state."""
    top = log_stay.real[weights.real != 0].max(initial=LOG_ZERO)
    survivors = weights * np.exp(np.where(log_stay.real > top, 0, log_stay - top))
    if moves is not None:
        survivors = moves @ survivors
    total = survivors.sum()
    return top + log(total), survivors / total if total.real > 0 else weights
