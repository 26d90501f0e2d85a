"""Processes in which individuals move between states at rates, all through an interval."""

from __future__ import annotations

from abc import abstractmethod
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from lifechain.arrays import Array, log, log1p, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.processes.process import Process, Slab, Transfer
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS, radau_nodes

if TYPE_CHECKING:
    from lifechain.chain.matrix.engine import Matrix

_GAPS = np.concatenate([[0.0], NODES, [1.0]])
_MOST_JOINED_STATES = 300
_MOST_BATCHED = 1_000_000


class Rates(Process):
    """A few states, with rates that may change with age.

    Set `steady` where the rates are constant between kinks: the matrix exponential is then exact,
    and cheaper than the collocation used otherwise.
    """

    moving = True
    steady = False

    @abstractmethod
    def move_rates(self, ages: Array) -> Array:
        """Rates of moving by age, target and source, with a zero diagonal."""

    def generator(self, ages: Array) -> Array:
        moves = self.move_rates(ages)
        leaving = moves.sum(axis=1) + self.exit_rates(ages).sum(axis=1)
        return moves - leaving[:, None] * np.eye(self.size)

    def slab(self, lo: Array, hi: Array) -> Slab:
        width = (hi - lo)[:, None]
        rates = self.exit_rates((lo[:, None] + width * NODES).ravel())
        rates = rates.reshape(len(lo), len(NODES), *rates.shape[1:])
        # Collocation holds a system of (6 * size) ** 2 entries for each of 9 gaps in an interval.
        batch = max(1, _MOST_BATCHED // (324 * self.size**2))
        alive, density, ends = [], [], []
        for k in range(0, len(lo), batch):
            carried = self._propagators(lo[k : k + batch], hi[k : k + batch])
            alive.append(carried[:, :-1].sum(axis=2))
            density.append(rates[k : k + batch] @ carried[:, :-1])
            ends.append(carried[:, -1].copy())
        deaths = np.concatenate(density) * (width * WEIGHTS)[..., None, None]
        end = np.concatenate(ends)
        stay, dead = end.sum(axis=1), deaths.sum(axis=(1, 2))
        # Where death is rare, its quadrature has the digits that one minus survival lacks.
        rare = (np.abs((1 - stay - dead).real) < 1e-14) & (dead.real < 0.5)
        log_stay = np.where(rare, log1p(-np.where(rare, dead, 0)), log(stay))
        transfer = Transfer(log_stay, list(ratio(end, stay[:, None])))
        return Slab.settled(transfer, deaths, np.concatenate(alive), deaths.sum(axis=1))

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
            hops = self._collocate(starts.ravel(), lengths.ravel())
            hops = hops.reshape(*lengths.shape, self.size, self.size)
        for gap in range(1, hops.shape[1]):
            hops[:, gap] = hops[:, gap] @ hops[:, gap - 1]
        hops[hops.real < 0] = 0
        return hops

    def _collocate(self, lo: Array, widths: Array) -> Array:
        """One step of Radau IIA over each gap: order 11, and stable however stiff."""
        nodes, butcher = _radau(6)
        size, stages = self.size, len(nodes)
        # The last node stays just inside, on this side of any kink.
        generators = self.generator((lo[:, None] + widths[:, None] * nodes * (1 - 1e-13)).ravel())
        generators = generators.reshape(len(lo), stages, size, size) * widths[:, None, None, None]
        coupled = np.einsum("st,ltij->lsitj", butcher, generators)
        system = np.eye(stages * size) - coupled.reshape(len(lo), stages * size, -1)
        return np.linalg.solve(system, np.tile(np.eye(size), (stages, 1)))[:, -size:]


@cache
def _radau(stages: int) -> tuple[Array, Array]:
    nodes = radau_nodes(stages)
    x = 2 * nodes - 1
    series = np.linalg.inv(legendre.legvander(x, stages - 1))
    return nodes, legendre.legvander(x, stages) @ legendre.legint(series, lbnd=-1) / 2


def by_age(matrix: Matrix) -> Process:
    """A chain on the rates clock as a process. A large one keeps its causes but not its states."""
    return Steady(matrix) if matrix.size <= _MOST_JOINED_STATES else Collapsed(matrix)


class _FromMatrix(Process):
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.causes, self.tail, self.first_age = matrix.causes, matrix.tail, matrix.first_age

    @cached_property
    def timescale(self) -> float:
        return float(2.0 ** np.round(np.log2(self._matrix.timescale)))


class Steady(_FromMatrix, Rates):
    steady = True

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix)
        self.log_start = log(matrix.start)
        self._moves = matrix.moves.to_scipy().toarray()

    @property
    def axes(self) -> Axes:
        return self._matrix.axes

    def axes_at_death(self, cause: int) -> Axes:
        return self._matrix.axes_at_death(cause)

    def move_rates(self, ages: Array) -> Array:
        return np.broadcast_to(self._moves, (len(ages), *self._moves.shape))

    def exit_rates(self, ages: Array) -> Array:
        return np.broadcast_to(self._matrix.exits, (len(ages), *self._matrix.exits.shape))

    def state_index(self) -> Array:
        return np.where(self._matrix.transitions().endless, 0.0, np.inf)


class Collapsed(_FromMatrix):
    """The whole cohort as one state, with the cohort's hazard."""

    log_start = np.zeros(1)

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix)
        self._seen: dict[float, Array] = {}  # refining the ages asks for most of them again

    def _curve(self, ages: Array) -> tuple[Array, Array]:
        new = np.setdiff1d(ages, list(self._seen))
        if len(new):
            rows = np.nan_to_num(np.column_stack(self._matrix.curve(new)))
            self._seen.update(zip(new.tolist(), rows, strict=True))
        rows = np.array([self._seen[age] for age in ages.ravel().tolist()])
        rows = rows.reshape(*ages.shape, -1, 1)
        return rows[..., 0, :], rows[..., 1:, :]

    def exit_rates(self, ages: Array) -> Array:
        return self._curve(ages)[1]

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        before, after = self._curve(np.array([lo, hi]))[0]
        return Transfer(after - before)

    def slab(self, lo: Array, hi: Array) -> Slab:
        width = (hi - lo)[:, None]
        log_survival, rates = self._curve(np.column_stack([lo, lo[:, None] + width * NODES, hi]))
        log_alive = log_survival[:, 1:] - log_survival[:, :1]
        alive = np.exp(log_alive[:, :-1])
        deaths = rates[:, 1:-1] * (alive * (width * WEIGHTS)[..., None])[:, :, None]
        slab = Slab.settled(Transfer(log_alive[:, -1]), deaths, alive, deaths.sum(axis=1))
        # No finer grid would remove the projection's own error.
        return slab._replace(defect=slab.defect * (np.abs(slab.defect) > 1e-8))
