"""Caswell's (2014) scheme: a process sampled at whole steps of age."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, finite, log_chance, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.processes.fixed_classes import luck_through_steps, through_steps
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.process import IntervalOutcome, Process, Transfer
from lifechain.chain.tail import Tail
from lifechain.errors import InputError

_MANY_STATES = 256


class Stepped(Process):
    """A step is survived with ``exp(-hazard at its start * step)``; then states change.

    The step of death counts whole, and everyone dies in the last of the `count` steps. Data by age
    interval have no hazard at a point, so they keep their own chance of surviving each step.
    """

    nodes = np.ones(1)

    def __init__(self, process: Process, count: int, step: float) -> None:
        self._process, self.step = process, step
        self.log_start, self.causes = process.log_start, process.causes
        self.first_age, self.moving, self.reach = process.first_age, process.moving, process.reach
        self.axes, self.tail, self.error = process.axes, Tail(np.inf), process.error
        self.breaks = self.first_age + step * np.arange(count + 1)
        self.own_ages = self.breaks[:-1]

    def axes_at_death(self, cause: int) -> Axes:
        return self._process.axes_at_death(cause)

    def exit_rates(self, ages: Array) -> Array:
        process = self._process
        with np.errstate(all="ignore"):
            if process.own_ages is not None and isinstance(process, Hazards):
                rates = (
                    process.cumulative(ages + self.step) - process.cumulative(ages)
                ) / self.step
            else:
                rates = process.exit_rates(ages)
        return finite(rates, -LOG_ZERO)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        rates = self.exit_rates(lo)
        single = len(self.causes) == 1
        total = rates[:, 0] if single else rates.sum(axis=1)
        log_stay = total * -self.step
        log_stay[hi >= self.breaks[-1]] = LOG_ZERO
        dead = np.expm1(log_stay)[:, None]
        np.negative(dead, out=dead)
        deaths = dead if single else dead * ratio(rates, total[:, None], 1 / len(self.causes))
        unused = np.zeros((len(lo), 0))
        return IntervalOutcome(
            Transfer(log_stay, self._moves(lo, hi)), deaths[:, None], unused, unused
        )

    def pooled(self, blocks: Sequence[Array]) -> tuple[Array, Array] | None:
        last = blocks[-1][-1:]
        if self.moving or self.size < _MANY_STATES or last[0] < self.breaks[-2]:
            return None
        final = self.exit_rates(last)
        if np.result_type(final, self.log_start).kind == "c":
            return None
        # The last step's rates are raised until nobody survives them.
        final = ratio(final, final.sum(axis=1, keepdims=True), 1 / len(self.causes)) * -LOG_ZERO
        rates = chain(map(self.exit_rates, filter(len, [*blocks[:-1], blocks[-1][:-1]])), [final])
        log_stay, deaths = through_steps(self.log_start, rates, self.step)
        log_stay[-1] = LOG_ZERO
        return log_chance(log_stay, deaths.sum(axis=1)), deaths[:, None]

    def pooled_luck(self, blocks: Sequence[Array]) -> Array | None:
        if self.moving or self.size < _MANY_STATES or len(self.breaks) < 3:
            return None
        blocks = list(filter(len, [*blocks[:-1], blocks[-1][:-1]]))  # the last step is certain
        return np.append(luck_through_steps(self.log_start, self.exit_rates, blocks, self.step), 0)

    def _moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        if not self.moving:
            return None
        if isinstance(self._process, Hazards):
            return self._process.moves(lo, hi)
        from scipy.linalg import expm

        within = self._process.rates_within(lo)
        jumps = self._process.moves(lo, hi) or []
        if within is None or self._process.signed or any(own is not None for own in jumps):
            raise InputError('This model has no form in whole steps. Use scheme="intervals".')
        rates = np.zeros((len(lo), self.size, self.size), within.rates.dtype)
        rates[:, within.targets, within.sources] = within.rates
        return list(expm(self.step * (rates - rates.sum(axis=1)[:, None] * np.eye(self.size))))
