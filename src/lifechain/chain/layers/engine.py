"""The engine for a process on a grid of ages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from math import factorial
from typing import Any

import numpy as np

from lifechain.arrays import Array, finite, normalised, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.layers.ages import fit_ages, refined
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.cohort import exposure, follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.marginal import Marginal
from lifechain.chain.layers.rewards.luck import by_interval, luck_on
from lifechain.chain.layers.rewards.passage import passage_on
from lifechain.chain.layers.rewards.rewarded import Rewarded
from lifechain.chain.layers.rewards.time_in_groups import time_in_groups
from lifechain.chain.layers.rewards.totals import total_on
from lifechain.chain.layers.sampling import draw_deaths
from lifechain.chain.layers.sweep import before_moves, sweep_ages
from lifechain.chain.lifetime import Clock, Sampler, Table
from lifechain.chain.moments import Summary, from_cumulants, mixture
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.request import Estimate, Request
from lifechain.chain.rewards.earnings import Earnings
from lifechain.chain.rewards.gains import Gains, total_moments
from lifechain.chain.rewards.gradient import Gradient
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, warn

#: What quadrature and rounding leave in a moment, however fine the grid.
_ROUNDING = 1e-10
#: A shorter life, beside the age, is lost in the rounding of ages.
_INSTANT = 1e-8


class Layers:
    """See `Engine` for the methods."""

    method = "age sweep"
    table_axes: tuple[str, ...] = ("age",)

    def __init__(self, grid: AgeGrid) -> None:
        self.grid, self.process, self.size = grid, (process := grid.process), grid.size
        self.clock: Clock = "steps" if process.step else "intervals"
        self.step, self.first_age, self.tail = process.step, process.first_age, process.tail
        self.own_ages, self.moving, self.causes = process.own_ages, process.moving, process.causes
        self.axes, self.dimensions, self.reach = process.axes, ("age", *process.axes), process.reach
        self.error = _ROUNDING + process.error + sum(grid.errors)
        self.start = normalised(process.log_start)[1]
        self.drifting, self.why_infinite = process.drifting and not self.step, self.tail.reason

    def axes_at_death(self, cause: int) -> Axes:
        return self.process.axes_at_death(cause)

    @property
    def presence(self) -> Array:
        """States in which nobody starts are pooled by the time spent in them."""
        if self.start.all() or not self.moving:
            return self.start
        return self.start + 1e-200 * finite(self.exposure(self.grid.breaks[:1])[0][0], 1e100)

    def resolved(self, request: Request) -> Layers:
        grid = self.grid
        if self.step:
            return self
        if request.every_state or request.cause is not None or request.thresholds:
            grid = fit_ages(
                self.process, request._replace(tolerance=grid.request.tolerance), grid.breaks
            )
        grid = refined(grid, np.array([self.first_age, *request.ages]), request.order)
        return self if grid is self.grid else Layers(grid)

    def remaining(self, ages: Array, order: int) -> Array:
        moments = refined(self.grid, ages, order).marginal.remaining(ages, order)
        for k in np.flatnonzero(moments[0].real < _INSTANT * ages) if not self.step else ():
            moments[:, k] = self._instant_lives(ages[k], moments[0, k].real, order)
        return moments

    def _instant_lives(self, age: float, rough_mean: float, order: int) -> Array:
        """Lives too short for the digits of an age are exponential, if the hazard holds still."""
        shares = next(self.cohort(np.array([age])))[1][0]
        with np.errstate(all="ignore"):
            now, later = self.process.exit_rates(age + np.array([0, rough_mean])).sum(axis=1)
            if (np.abs(shares * (later / now - 1)).real > 1e-6).any():
                warn(f"Life at age {age:g} is too short for a float to resolve.", AccuracyWarning)
            means = ratio(1.0, now)
            cumulants = [factorial(k) * means ** (k + 1) for k in range(order)]
        return mixture(from_cumulants(np.array(cumulants)), shares)

    def table(self, ages: Array) -> Table:
        return refined(self.grid, ages).marginal.table(ages)

    def time_between(self, ages: Array, order: int) -> Array:
        return refined(self.grid, ages).marginal.time_between(ages, order)

    def given(self, cause: int) -> Marginal:
        return self.grid.marginal.given(cause)

    def panels(self, age: float) -> Array:
        return refined(self.grid, np.array([age])).marginal.panels(age)

    def bracket(self, age: float, drops: Array) -> None:
        return None

    def cohort(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        return follow(self.grid, ages)

    def exposure(self, ages: Array) -> tuple[Array, Array]:
        return exposure(self.grid, ages)

    def curve(self, ages: Array) -> tuple[Array, Array]:
        if self.step:
            return self.grid.marginal.curve(ages)
        logs, hazards, done = [], [], 0
        for log_survival, weights in self.cohort(ages):
            with np.errstate(all="ignore"):
                rates = self.process.exit_rates(ages[done : done + len(weights)])
                hazards.append(np.where(weights[:, None] == 0, 0, rates * weights[:, None]).sum(2))
            logs.append(log_survival)
            done += len(weights)
        return np.concatenate(logs), np.concatenate(hazards)

    def state_moments(self, ages: Array, order: int) -> list[Array]:
        grid = refined(self.grid, ages, order)
        layers = grid.marginal.locate(ages)
        found = {len(grid.breaks) - 1: np.full((order, self.process.size), np.nan)}
        for layer, moments in _sweep(grid, order):
            if layer in layers:
                found[layer] = moments.copy()
        index, first_row = self.process.state_index(), np.eye(order, 1)
        return [
            with_infinite(found[layer] - (age - grid.breaks[layer]) * first_row, index)
            for age, layer in zip(ages, layers, strict=True)
        ]

    def total(self, rewards: Any, age: Array, order: int, summary: Summary) -> Estimate:
        return total_on(self._rewarded(rewards, age[0], order), summary)

    def _rewarded(self, rewards: Any, age: float, order: int) -> Rewarded:
        return Rewarded(refined(self.grid, np.array([age]), order), self, rewards, age, order)

    def luck(self, rewards: Any, ages: Array, groups: Array) -> Array:
        grid, starts = self.grid, self.grid.breaks[:-1]
        if rewards is None and not groups.any():
            by_layer = self.process.pooled_luck([starts[own] for own in grid.blocks(len(starts))])
            if by_layer is not None:
                alive = np.exp(grid.marginal.curve(ages[:1])[0])
                sources = np.eye(len(self.axes) + 2, 1)
                return by_interval(grid, by_layer / alive, ages)[:, None, None] * sources
        return luck_on(
            self._rewarded(1.0 if rewards is None else rewards, ages[0], 2), ages, groups
        )

    def earnings(self, rewards: Any, age: float) -> Iterator[Earnings]:
        return self._rewarded(rewards, age, 2).earnings()

    def time_in(self, groups: Array, ages: Array, order: int) -> Array | None:
        return time_in_groups(refined(self.grid, ages), groups, ages, order)

    def passage(self, to: Any, order: int) -> tuple[Array, Array, Axes]:
        return passage_on(self.grid, to, order)

    def limit_hazard(self) -> float:
        if self.tail.hazard is not None:
            return self.tail.hazard
        ages = self._late_ages()
        if self.moving and not self.drifting:  # the hazard is a sawtooth, so take its mean
            early, late = -np.diff(self.curve((ages[:, None] + [0, 1]).ravel())[0])[::2]
        else:
            early, late = self.curve(ages)[1].sum(axis=1)
        return (
            late
            if abs(late - early) <= 1e-5 * late
            else np.inf
            if late > 1.5 * early > 0
            else np.nan
        )

    def limit_shares(self) -> Array | None:
        known = self.process.limit_shares()
        if known is not None or self.step or self.reach < np.inf:
            return known
        early, late = joined(self.cohort(self._late_ages()))[1]
        return late if np.abs(late - early).sum() < 1e-4 else None

    def _late_ages(self) -> Array:
        """Two ages past all deaths that count, a whole number of units apart."""
        span = self.grid.breaks[-1] - self.first_age
        return self.first_age + (np.ceil(span) if span > 1 else span) * np.array([2.0, 4.0])

    def sampler(self) -> Sampler:
        return partial(draw_deaths, self.grid.marginal, self.causes)

    def transitions(self) -> Transitions:
        return self._transitions

    @cached_property
    def _transitions(self) -> Transitions:
        return assemble(self.grid)

    def states_at(self, age: float) -> slice:
        return self.grid.states_at(age)

    def moments(self, order: int) -> Array:
        return total_moments(self._transitions, Gains.time(self._transitions, order))

    def pullback(self, ages: Array, terms: list[tuple[Array, Array]]) -> list[Gradient]:
        """The ages must be among the breaks."""
        chain, moves = self._transitions, self._transitions.moves
        seeds = np.zeros((len(terms[0][1]), chain.size))
        for k, age in enumerate(ages):
            seeds[:, self.states_at(age)] += sum(np.outer(f[:, k], values) for values, f in terms)
        return [
            Gradient(chain.visits[moves.sources] * future[moves.targets], 0 * chain.exits, future)
            for future in map(chain.solver.backward, seeds)
        ]


def _sweep(grid: AgeGrid, order: int) -> Iterator[tuple[int, Array]]:
    """Moments by order and state at each break, from the oldest down."""
    process = grid.process
    after, nodes = np.zeros((order, process.size)), process.nodes
    for block, outcome in grid.outcomes(backward=True):
        stay, moves = np.exp(outcome.transfer.log_stay), outcome.transfer.moves
        deaths = outcome.deaths[:, :, 0] if len(process.causes) == 1 else outcome.deaths.sum(axis=2)
        widths = np.diff(grid.breaks[block.start : block.stop + 1])
        runs = [slice(k, k + 1) for k in range(len(widths))] if moves else [slice(0, None)]
        for run in reversed(runs):
            after = before_moves(after, moves[run.start] if moves else None)
            moments = sweep_ages(after, stay[run], deaths[run], widths[run], nodes)
            after = moments[0]
            for k in reversed(range(len(moments))):
                yield block.start + run.start + k, moments[k]
