"""Processes in which individuals move between states at rates, all through an interval."""

from abc import abstractmethod

import numpy as np

from lifechain.arrays import Array, log, log1p, ratio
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
        moves = self.move_rates(ages)
        leaving = moves.sum(axis=1) + self.exit_rates(ages).sum(axis=1)
        return moves - leaving[:, None] * np.eye(self.size)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        width = (hi - lo)[:, None]
        rates = self.exit_rates((lo[:, None] + width * NODES).ravel())
        rates = rates.reshape(len(lo), len(NODES), *rates.shape[1:])
        # Collocation holds a system of (6 * size) ** 2 entries for each of 9 gaps in an interval.
        batch = max(1, _MOST_BATCHED // (324 * self.size**2))
        alive, density, ends, missed = [], [], [], []
        for k in range(0, len(lo), batch):
            part = slice(k, k + batch)
            carried = self._propagators(lo[part], hi[part])
            alive.append(carried[:, :-1].sum(axis=2))
            density.append(rates[part] @ carried[:, :-1])
            ends.append(carried[:, -1].copy())
            missed.append(self._missed_moves(lo[part], hi[part], carried.real))
        deaths = np.concatenate(density) * (width * WEIGHTS)[..., None, None]
        end = np.concatenate(ends)
        stay, dead = end.sum(axis=1), deaths.sum(axis=(1, 2))
        # Where death is rare, its quadrature has the digits that one minus survival lacks.
        rare = (np.abs((1 - stay - dead).real) < 1e-14) & (dead.real < 0.5)
        log_stay = np.where(rare, log1p(-np.where(rare, dead, 0)), log(stay))
        transfer = Transfer(log_stay, list(ratio(end, stay[:, None])))
        found = IntervalOutcome.settled(transfer, deaths, np.concatenate(alive), deaths.sum(axis=1))
        return found._replace(defect=found.defect + np.concatenate(missed))

    def _missed_moves(self, lo: Array, hi: Array, carried: Array) -> Array:
        """The nodes must resolve moves too, even between states that die alike.

        So the change in the mean position among the states is checked against its quadrature.
        """
        width, position = (hi - lo)[:, None], np.arange(self.size) / self.size
        rates = self.generator((lo[:, None] + width * NODES).ravel()).real
        rates = rates.reshape(len(lo), len(NODES), self.size, self.size)
        flow = np.einsum("g,lgi,lgij->lj", WEIGHTS, position @ rates, carried[:, :-1])
        rounding = 1 + 1e-4 * width * np.abs(rates).max(axis=(1, 2, 3))[:, None]
        return (position @ carried[:, -1] - position - width * flow) / rounding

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
            hops = hops.reshape(*lengths.shape, self.size, self.size)
        for gap in range(1, hops.shape[1]):
            hops[:, gap] = hops[:, gap] @ hops[:, gap - 1]
        hops[hops.real < 0] = 0
        return hops
