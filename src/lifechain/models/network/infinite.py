"""The mean field as a process by age: the published hazard, and the limit with selection."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from lifechain.arrays import Array, log
from lifechain.chain import axes as named
from lifechain.chain.hazards import Hazards
from lifechain.chain.process import Process, Slab, Transfer
from lifechain.chain.rates import Rates
from lifechain.chain.tail import Tail
from lifechain.models.network.flips import CAUSES
from lifechain.models.network.mean_field import MeanField, mortality_node_moves

_LEVELS = np.arange(51) / 50


class _OfField(Process):
    causes = CAUSES

    def __init__(self, field: MeanField) -> None:
        self._field = field
        self.tail = Tail(float(field.limiting_hazard.real))

    def kinks(self, lo: float, hi: float) -> Array:
        """Nothing jumps at these ages, but the runaway is too brief to be found without them."""
        return self._field.ages_at(_LEVELS)


class Published(_OfField, Hazards):
    """One state, with the hazard of Theorem 3.8."""

    log_start = np.zeros(1)

    def exit_rates(self, ages: Array) -> Array:
        return self._field.course(ages).hazard[:, None, None]

    def cumulative(self, ages: Array) -> Array:
        return self._field.course(ages).cumulative_hazard[:, None, None]


class Selected(_OfField, Rates):
    """A state for each number of damaged mortality nodes, with the rates of Figure 4."""

    def __init__(self, field: MeanField) -> None:
        super().__init__(field)
        self.log_start = log(1.0 * (np.arange(field.vital) == 0))
        self._worsen, self._mend = (np.maximum(m, 0) for m in mortality_node_moves(field.vital))

    @property
    def axes(self) -> named.Axes:
        return {"mortality_nodes": np.arange(self.size)}

    @cached_property
    def timescale(self) -> float:
        return Published(self._field).timescale

    def move_rates(self, ages: Array) -> Array:
        flips, damage = self._field.flips, self._field.course(ages).damage[:, None, None]
        return flips.damage(damage) * self._worsen + flips.repair(damage) * self._mend

    def exit_rates(self, ages: Array) -> Array:
        damage = self._field.course(ages).damage[:, None, None]
        return self._field.flips.damage(damage) * (np.arange(self.size) == self.size - 1)


class WithDamage(Process):
    """Adds the axis ``damage`` to a process of the mean field, where age alone fixes it.

    The cohort is split between the two levels on either side of its damage, in the proportions
    that keep the mean exact. The level has no bearing on anyone's fate.
    """

    moving = True

    def __init__(self, plain: Process, field: MeanField) -> None:
        self._plain, self._field = plain, field
        self.causes, self.tail = plain.causes, plain.tail
        self.log_start = (log(1.0 * (_LEVELS == 0))[:, None] + plain.log_start).ravel()

    @property
    def axes(self) -> named.Axes:
        sizes = [len(_LEVELS), self._plain.size]
        return named.product([{"damage": _LEVELS}, self._plain.axes], sizes)

    @property
    def timescale(self) -> float:
        return self._plain.timescale

    def kinks(self, lo: float, hi: float) -> Array:
        return self._plain.kinks(lo, hi)

    def exit_rates(self, ages: Array) -> Array:
        return np.tile(self._plain.exit_rates(ages), len(_LEVELS))

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        return self._spread(self._plain.transfer(lo, hi), hi)

    def slab(self, lo: Array, hi: Array) -> Slab:
        transfer, *by_state = self._plain.slab(lo, hi)
        return Slab(self._spread(transfer, hi), *(np.tile(a, len(_LEVELS)) for a in by_state))

    def _spread(self, transfer: Transfer, hi: Array) -> Transfer:
        size, cells = self._plain.size, len(_LEVELS) - 1
        place = self._field.course(hi).damage * cells
        below = np.clip(place.real.astype(int), 0, cells - 1)
        bounds = 2 * size * np.arange(self.size + 1)
        moves = []
        for k, part in enumerate(place - below):
            plain = np.eye(size) if transfer.moves is None else transfer.moves[k]
            weights = np.tile(np.vstack([(1 - part) * plain, part * plain]).T.ravel(), cells + 1)
            targets = np.tile(below[k] * size + np.arange(2 * size), self.size)
            moves.append(sparse.csc_array((weights, targets, bounds), (self.size, self.size)))
        return Transfer(np.tile(transfer.log_stay, cells + 1), moves)
