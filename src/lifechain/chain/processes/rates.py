"""Processes in which individuals move between states at rates, all through an interval."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import Array, log, log_chance, ratio
from lifechain.chain.processes.process import IntervalOutcome, MoveRates, Process, Transfer, by_copy
from lifechain.chain.propagate.ladder import exponentials
from lifechain.chain.propagate.radau import collocate
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.chain.tail import Tail

_GAPS = np.concatenate([[0.0], NODES, [1.0]])
_MOST_BATCHED = 1_000_000


class Rates(Process):
    """A few states, with rates that may change with age.

    Set `steady` where the rates are constant between kinks: the matrix exponential is then exact,
    and cheaper than the collocation used otherwise.
    """

    moving = drifting = True
    steady = False

    @abstractmethod
    def move_rates(self, ages: Array) -> Array:
        """Rates of moving by age, target and source, with a zero diagonal; alike in all copies."""

    def rates_within(self, ages: Array) -> MoveRates:
        rates = self.move_rates(ages)
        targets, sources = np.nonzero(1 - np.eye(rates.shape[-1]))
        copies = np.arange(self.size).reshape(-1, rates.shape[-1])
        return MoveRates(targets, sources, rates[:, targets, sources]).among(copies)

    def scaled(self, factors: Array) -> Process:
        return _ScaledRates(self, factors)

    def generator(self, ages: Array) -> Array:
        """By age and copy: all rates, with a state for each cause of death after the living."""
        moves, exits = self.move_rates(ages), self.exit_rates(ages)
        size, whole = moves.shape[-1], moves.shape[-1] + len(self.causes)
        rates = np.zeros((len(ages), self.size // size, whole, whole), np.result_type(moves, exits))
        rates[..., :size, :size] = moves[:, None]
        rates[..., size:, :size] = exits.reshape(*exits.shape[:2], -1, size).swapaxes(1, 2)
        return rates - rates.sum(axis=2)[:, :, None] * np.eye(whole)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        """Intervals are remembered, since refining the ages asks for most of them again."""
        spans, known = list(zip(lo.tolist(), hi.tolist(), strict=True)), self._known
        found = {span: own for span in spans if (own := known.get(span)) is not None}
        new = [span for span in dict.fromkeys(spans) if span not in found]
        # Collocation holds a system of (6 * size) ** 2 entries for each of 9 gaps in an interval.
        batch = max(1, _MOST_BATCHED // (324 * self._entries))
        for k in range(0, len(new), batch):
            rows = zip(*self._batch(*np.array(new[k : k + batch]).T), strict=True)
            found.update(zip(new[k : k + batch], rows, strict=True))
        if len(known) * self._entries < _MOST_BATCHED:
            known.update(found)
        log_stay, moves, *rest = zip(*map(found.__getitem__, spans), strict=True)
        return IntervalOutcome(Transfer(np.array(log_stay), moves), *map(np.array, rest))

    @cached_property
    def _known(self) -> dict[tuple[float, float], tuple[Any, ...]]:
        return {}

    @cached_property
    def _entries(self) -> int:
        return self.generator(np.array([self.first_age + self.timescale])).size

    def _batch(self, lo: Array, hi: Array) -> tuple[Any, ...]:
        """Arrays are by interval, node, copy, target and source."""
        width, carried = (hi - lo)[:, None], self._propagators(lo, hi)
        size = carried.shape[-1] - len(self.causes)
        within, end = carried[:, :-1, ..., :size], carried[:, -1, ..., :size]
        rates = self.generator((lo[:, None] + width * NODES).ravel()).reshape(carried[:, 1:].shape)
        flows = rates @ within * (width * WEIGHTS)[..., None, None, None]
        # What the nodes miss of each state's change. Moves count too: two states may die alike.
        missed = end - np.eye(*end.shape[-2:]) - flows.sum(axis=1)
        flows[:, 0] += missed
        deaths = flows[..., size:, :].swapaxes(2, 3).reshape(len(lo), len(NODES), -1, self.size)
        rounding = 1 + 1e-4 * width * np.abs(rates.real).max(axis=(1, 3, 4))
        defect = np.linspace(0, 1, missed.shape[-2]) @ missed / rounding[..., None]
        end = np.where(end[..., :size, :].real < 0, 0, end[..., :size, :])
        stay = end.sum(axis=-2)
        log_stay = log_chance(log(stay).reshape(len(lo), -1), deaths.sum(axis=(1, 2)))
        alive = within[..., :size, :].sum(axis=-2).reshape(len(lo), len(NODES), -1)
        moves = [_one_matrix(blocks) for blocks in ratio(end, stay[:, :, None])]
        return log_stay, moves, deaths, alive, defect.reshape(len(lo), -1)

    def _propagators(self, lo: Array, hi: Array) -> Array:
        """By interval: from `lo` to each node, and to `hi`."""
        lengths = (hi - lo)[:, None] * np.diff(_GAPS)
        if self.steady:
            # The gaps are symmetric.
            hops = exponentials(
                lengths[:, :5, None, None, None] * self.generator((lo + hi) / 2)[:, None]
            )
            hops = np.concatenate([hops, hops[:, 3::-1]], axis=1)
        else:
            starts = lo[:, None] + (hi - lo)[:, None] * _GAPS[:-1]
            hops = collocate(self.generator, starts.ravel(), lengths.ravel())
            hops = hops.reshape(*lengths.shape, *hops.shape[1:])
        for gap in range(1, hops.shape[1]):
            hops[:, gap] = hops[:, gap] @ hops[:, gap - 1]
        return hops


def _one_matrix(blocks: Array) -> Any:
    from scipy.sparse import bsr_array

    if len(blocks) == 1:
        return blocks[0]
    return bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()


class _ScaledRates(Rates):
    def __init__(self, plain: Rates, factors: Array) -> None:
        self._plain, self._factors = plain, factors
        self.as_copies(plain, factors)
        self.steady, self.timescale = plain.steady, plain.timescale
        self.tail = self.tail if self.tail.hazard in (0, np.inf) else Tail()

    def exit_rates(self, ages: Array) -> Array:
        return by_copy(self._plain.exit_rates(ages), self._factors)

    def move_rates(self, ages: Array) -> Array:
        return self._plain.move_rates(ages)

    def kinks(self, lo: float, hi: float) -> Array:
        return self._plain.kinks(lo, hi)

    def state_index(self) -> Array:
        return by_copy(self._plain.state_index(), self._factors.real)

    def time_index(self) -> Array:
        return by_copy(self._plain.time_index(), self._factors.real)
