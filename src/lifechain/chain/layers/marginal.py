"""The cohort's own chain: age layers with the states summed out (Caswell's N*)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, group_sum, log, ratio
from lifechain.chain.layers.sweep import sweep_ages
from lifechain.chain.lifetime import Table, hazard_of_step, whole_steps
from lifechain.chain.moments import mixtures
from lifechain.chain.quadrature.gauss import WEIGHTS, integration, interpolation
from lifechain.chain.tail import Tail, with_infinite


@dataclass(frozen=True, eq=False)
class Marginal:
    """A `Lifetime`. In continuous time, `remaining` and `table` take only ages among the breaks.

    Attributes
    ----------
    log_stay, deaths, defect
        As in `IntervalOutcome`, for all who are alive at the start of each interval.
    never
        The share of those alive at the last break who never die.
    """

    breaks: Array
    nodes: Array
    log_stay: Array
    deaths: Array
    defect: Array
    never: float
    tail: Tail
    step: float

    @property
    def first_age(self) -> float:
        return float(self.breaks[0])

    @cached_property
    def log_survival(self) -> Array:
        return np.concatenate([[0.0], self.log_stay.cumsum()])

    @property
    def widths(self) -> Array:
        return self.breaks[1:] - self.breaks[:-1]

    def up_to(self, end: int) -> Marginal:
        """Without the intervals past one break."""
        kept = {name: getattr(self, name)[:end] for name in ("log_stay", "deaths", "defect")}
        return replace(self, breaks=self.breaks[: end + 1], **kept)

    def bracket(self, age: float, drops: Array) -> None:
        return None

    def panels(self, age: float) -> Array:
        return np.append(age, self.breaks[self.breaks > age])

    def locate(self, ages: Array) -> Array:
        """The last break at or before each age."""
        if self.step:
            steps = whole_steps(ages - self.first_age, self.step)
            return np.minimum(steps, len(self.breaks) - 1).astype(int)
        return self.breaks.searchsorted(ages, "right") - 1

    def remaining(self, ages: Array, order: int) -> Array:
        layers = self.locate(ages)
        moments = np.zeros((order, len(self.breaks)), self.deaths.dtype)
        if usable := self.tail.highest_order(order):
            moments[:usable, :-1] = sweep_ages(
                np.zeros((usable, 1)),
                np.exp(self.log_stay)[:, None],
                self.deaths.sum(axis=2)[..., None],
                self.widths,
                self.nodes,
            )[..., 0].T
        moments = moments[:, layers]
        moments[0] -= ages - self.breaks[layers]
        moments[:, self.log_survival.real[layers] <= LOG_ZERO / 2] = np.nan
        return with_infinite(moments, self.tail.index)

    def table(self, ages: Array) -> Table:
        firsts = self.locate(ages)
        layers = np.arange(firsts[0], len(self.log_stay))
        rows = np.searchsorted(firsts, layers, side="right") - 1
        reached = _exp_difference(self.log_survival[layers], self.log_survival[firsts[rows]])
        deaths = self.deaths[layers] * reached[:, None, None]
        times = self.breaks[layers, None] + np.diff(self.breaks)[layers, None] * self.nodes
        ends = np.append(ages[1:], 0.0)[rows, None]
        lost = group_sum(rows, (deaths.sum(axis=2) * (ends - times)).sum(axis=1), len(ages))
        lost[-1] = np.nan
        return Table(
            self.log_survival[firsts],
            group_sum(rows, deaths.sum(axis=1).T, len(ages)).T,
            lost,
            self.never * _exp_difference(self.log_survival[-1], self.log_survival[firsts[-1]]),
        )

    def time_between(self, ages: Array, order: int) -> Array:
        """The time lived in an interval is none of it, all of it, or that to a death within it."""
        breaks, alive = self.breaks, np.exp(self.log_survival)
        firsts, each = self.locate(ages), np.arange(len(ages))
        rows = np.searchsorted(firsts, np.arange(len(breaks) - 1), side="right") - 1
        times = (breaks[:-1] - ages[rows])[:, None] + np.diff(breaks)[:, None] * self.nodes
        values = np.concatenate([times.ravel(), 0 * ages, np.diff(ages)])
        died = self.deaths.sum(axis=2) * alive[:-1, None]
        weights = np.concatenate(
            [died.ravel(), -np.expm1(self.log_survival[firsts]), alive[firsts[1:]]]
        )
        groups = np.concatenate([np.repeat(rows, times.shape[1]), each, each[:-1]])
        with np.errstate(over="ignore", invalid="ignore"):
            moments = mixtures(np.eye(order, 1) * values, weights, groups, len(ages))
        moments[:, -1] = with_infinite(moments[:, -1], self.tail.index)
        return moments

    def given(self, cause: int) -> Marginal:
        deaths = self.deaths[:, :, cause]
        chance = np.zeros(len(self.breaks), deaths.dtype)
        for layer, stay in reversed(list(enumerate(np.exp(self.log_stay)))):
            chance[layer] = deaths[layer].sum() + stay * chance[layer + 1]
        return Marginal(
            self.breaks,
            self.nodes,
            self.log_stay + log(ratio(chance[1:], chance[:-1])),
            ratio(deaths, chance[:-1, None])[..., None],
            self.defect,
            0.0,
            self._tail_given(chance.real, deaths.real),
            self.step,
        )

    def _tail_given(self, chance: Array, deaths: Array) -> Tail:
        """A cause whose share of the deaths to come fades has a lighter tail than life."""
        if self.tail.index == np.inf:
            return self.tail
        if self.tail.index == 0:
            return self._tail_of_deaths(deaths)
        late = np.minimum(np.searchsorted(-self.log_survival.real, [9, 13]), len(chance) - 2)
        if not chance[late].all() or late[0] == late[1]:
            return self.tail if chance[late].all() else Tail()
        fading = -np.diff(np.log(chance[late])) / np.diff(
            np.log(self.breaks[late] - self.first_age)
        )
        extra = round(fading.item(), 1)
        return Tail.power(self.tail.index + extra) if extra > 0 else self.tail

    def _tail_of_deaths(self, deaths: Array) -> Tail:
        """Where some never die, the density of the others' deaths may still fall as a power."""
        times = self.breaks[:-1] + np.diff(self.breaks) * self.nodes[-1] - self.first_age
        late = np.searchsorted(times, times[-1] / np.array([64, 8, 1]))
        density = deaths[late, -1] / np.diff(self.breaks)[late]
        if not (density > 0).all() or not np.diff(late).all():
            return Tail()
        near, far = -np.diff(np.log(density)) / np.diff(np.log(times[late]))
        return Tail.power(round(far - 1, 3)) if abs(far - near) < 1e-2 * far and far > 1 else Tail()

    def curve(self, ages: Array) -> tuple[Array, Array]:
        """Exact in steps; between the nodes of continuous time, interpolated."""
        breaks = self.locate(ages)
        layers = np.minimum(breaks, len(self.log_stay) - 1)
        if self.step:
            log_survival = self.log_survival[breaks]
            hazards = hazard_of_step(self.deaths[layers, 0], self.log_stay[layers], self.step)
        else:
            widths = np.diff(self.breaks)[layers]
            fractions = np.minimum((ages - self.breaks[layers]) / widths, 1.0)
            density = self.deaths[layers] / WEIGHTS[:, None]
            alive = 1 - np.einsum("ag,agc->a", integration(fractions), density)
            log_survival = self.log_survival[layers] + log(alive)
            dying = np.einsum("ag,agc->ac", interpolation(fractions), density)
            hazards = ratio(dying, (alive * widths)[:, None])
        return log_survival, np.where(log_survival.real[:, None] > LOG_ZERO / 2, hazards, np.nan)


def _exp_difference(later: Array, earlier: Array) -> Array:
    return np.where(earlier.real > LOG_ZERO / 2, np.exp(later - earlier), 0.0)
