"""Processes in which individuals move between states at rates, all through an interval."""

from abc import abstractmethod

import numpy as np

from lifechain.arrays import Array, log, log_chance, ratio
from lifechain.chain.processes.process import IntervalOutcome, Process, Transfer
from lifechain.chain.propagate.radau import collocate
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS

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
        """Rates of moving by age, target and source, with a zero diagonal."""

    def generator(self, ages: Array) -> Array:
        """All rates, with a state for each cause of death after the living ones."""
        rates = np.concatenate([self.move_rates(ages), self.exit_rates(ages)], axis=1)
        rates = np.pad(rates, ((0, 0), (0, 0), (0, len(self.causes))))
        return rates - rates.sum(axis=1)[:, None] * np.eye(rates.shape[1])

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        # Collocation holds a system of (6 * size) ** 2 entries for each of 9 gaps in an interval.
        batch = max(1, _MOST_BATCHED // (324 * (self.size + len(self.causes)) ** 2))
        found = (
            self._batch(lo[k : k + batch], hi[k : k + batch]) for k in range(0, len(lo), batch)
        )
        log_stay, moves, *rest = map(np.concatenate, zip(*found, strict=True))
        return IntervalOutcome(Transfer(log_stay, list(moves)), *rest)

    def _batch(self, lo: Array, hi: Array) -> tuple[Array, ...]:
        size, width = self.size, (hi - lo)[:, None]
        carried = self._propagators(lo, hi)[..., :size]
        rates = self.generator((lo[:, None] + width * NODES).ravel())
        rates = rates.reshape(len(lo), len(NODES), *rates.shape[1:])
        flows = rates @ carried[:, :-1] * (width * WEIGHTS)[..., None, None]
        # What the nodes miss of each state's change. Moves count too: two states may die alike.
        missed = carried[:, -1] - np.eye(carried.shape[2], size) - flows.sum(axis=1)
        deaths = flows[:, :, size:]
        deaths[:, 0] += missed[:, size:]
        rounding = 1 + 1e-4 * width * np.abs(rates.real).max(axis=(1, 2, 3))[:, None]
        defect = np.linspace(0, 1, missed.shape[1]) @ missed / rounding
        end = np.where(carried[:, -1, :size].real < 0, 0, carried[:, -1, :size])
        stay = end.sum(axis=1)
        log_stay = log_chance(log(stay), deaths.sum(axis=(1, 2)))
        return (
            log_stay,
            ratio(end, stay[:, None]),
            deaths,
            carried[:, :-1, :size].sum(axis=2),
            defect,
        )

    def _propagators(self, lo: Array, hi: Array) -> Array:
        """By interval: from `lo` to each node, and to `hi`."""
        lengths = (hi - lo)[:, None] * np.diff(_GAPS)
        if self.steady:
            from scipy.linalg import expm

            # The gaps are symmetric.
            hops = expm(lengths[:, :5, None, None] * self.generator((lo + hi) / 2)[:, None])
            hops = np.concatenate([hops, hops[:, 3::-1]], axis=1)
        else:
            starts = lo[:, None] + (hi - lo)[:, None] * _GAPS[:-1]
            hops = collocate(self.generator, starts.ravel(), lengths.ravel())
            hops = hops.reshape(*lengths.shape, *hops.shape[1:])
        for gap in range(1, hops.shape[1]):
            hops[:, gap] = hops[:, gap] @ hops[:, gap - 1]
        return hops
