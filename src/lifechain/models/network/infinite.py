"""The mean field as a process by age: the published hazard, and the limit with selection."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lifechain.arrays import Array, log, ratio
from lifechain.chain import axes as named
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.mixture import copies
from lifechain.chain.processes.process import IntervalOutcome, Process, Transfer
from lifechain.chain.processes.rates import Rates
from lifechain.chain.tail import Tail
from lifechain.models.network.flips import CAUSES
from lifechain.models.network.mean_field import MeanField, Trajectory, mortality_node_moves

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
        self.axes = {"mortality_nodes": np.arange(field.vital)}
        self._worsen, self._mend = (np.maximum(m, 0) for m in mortality_node_moves(field.vital))
        self._latest = np.zeros(1), field.course(np.zeros(1))
        # Once survival underflows, no grid can follow the states: they rest and share one hazard.
        self._extinction = field.age_of_cumulative_hazard(600.0)

    def axes_at_death(self, cause: int) -> named.Axes:
        return {"mortality_nodes": np.full(self.size, self.size)}

    @cached_property
    def timescale(self) -> float:
        return Published(self._field).timescale

    def kinks(self, lo: float, hi: float) -> Array:
        return np.append(super().kinks(lo, hi), self._extinction)

    def move_rates(self, ages: Array) -> Array:
        flips, damage = self._field.flips, self._course(ages).damage[:, None, None]
        rates = flips.damage(damage) * self._worsen + flips.repair(damage) * self._mend
        return rates * (ages < self._extinction)[:, None, None]

    def exit_rates(self, ages: Array) -> Array:
        course, last = self._course(ages), np.arange(self.size) == self.size - 1
        rates = self._field.flips.damage(course.damage)[:, None] * last
        return np.where(ages[:, None] < self._extinction, rates, course.hazard[:, None])[:, None]

    def _course(self, ages: Array) -> Trajectory:
        """Moves and exits are asked for in turn at the same ages, so keep the last answer."""
        known, course = self._latest
        if not np.array_equal(known, ages):
            course = self._field.course(ages)
            self._latest = ages.copy(), course
        return course


class WithDamage(Process):
    """Adds the axis ``damage`` to a process of the mean field, where age alone fixes it.

    The cohort is split between the two levels on either side of its damage, in the proportions
    that keep the mean exact. The level has no bearing on anyone's fate.
    """

    moving = drifting = True

    def __init__(self, plain: Process, field: MeanField) -> None:
        self._plain, self._field = plain, field
        self.causes, self.tail, self.axes = plain.causes, plain.tail, self._crossed(plain.axes)
        self.log_start = (log(1.0 * (_LEVELS == 0))[:, None] + plain.log_start).ravel()

    def axes_at_death(self, cause: int) -> named.Axes:
        return self._crossed(self._plain.axes_at_death(cause))

    @cached_property
    def timescale(self) -> float:
        return self._plain.timescale

    def kinks(self, lo: float, hi: float) -> Array:
        return self._plain.kinks(lo, hi)

    def exit_rates(self, ages: Array) -> Array:
        return np.tile(self._plain.exit_rates(ages), len(_LEVELS))

    def scaled(self, factors: Array) -> Process:
        return copies(
            [WithDamage(self._plain.scaled(own), self._field) for own in factors[:, None]]
        )

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        return self._spread(self._plain.transfer(lo, hi), lo, hi)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        transfer, *by_state = self._plain.outcome(lo, hi)
        return IntervalOutcome(
            self._spread(transfer, lo, hi), *(np.tile(a, len(_LEVELS)) for a in by_state)
        )

    def _crossed(self, plain: named.Axes) -> named.Axes:
        return named.product([{"damage": _LEVELS}, plain], [len(_LEVELS), self._plain.size])

    def _spread(self, transfer: Transfer, lo: Array, hi: Array) -> Transfer:
        size, cells = self._plain.size, len(_LEVELS) - 1
        before, after = self._field.course(np.append(lo, hi)).damage.reshape(2, -1) * cells
        below = np.clip((before + after).real // 2, 0, cells - 1).astype(int)
        lower = np.arange(cells + 1) <= below[:, None]
        if after.dtype.kind == "c":
            # The kinks stand still under a complex step, so only a fresh split follows the mean.
            stays = np.broadcast_to((below + 1 - after)[:, None], lower.shape)
        else:
            stays = lower * np.clip(ratio(below + 1 - after, below + 1 - before), 0, 1)[:, None]
        bounds = 2 * size * np.arange(self.size + 1)
        moves = []
        for k, split in enumerate(np.stack([stays, 1 - stays], axis=-1)):
            plain = np.eye(size) if transfer.moves is None else transfer.moves[k]
            weights = (split[:, None, :, None] * plain.T[:, None]).ravel()
            targets = np.tile(below[k] * size + np.arange(2 * size), self.size)
            moves.append(sparse.csc_array((weights, targets, bounds), (self.size, self.size)))
        return Transfer(np.tile(transfer.log_stay, cells + 1), moves)
