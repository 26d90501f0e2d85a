"""A reward on a process, and the grid of ages that it needs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.axes import product
from lifechain.chain.functions import OfAxes
from lifechain.chain.layers.cohort import follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.rewards.horizon import follow_reward, reaching
from lifechain.chain.layers.rewards.kolmogorov import steps_for
from lifechain.chain.layers.rewards.romberg import ever_finer
from lifechain.chain.moves import Moves
from lifechain.chain.propagate.sparse_steps import SparseSteps
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.rewards.earnings import Earnings
from lifechain.chain.rewards.gains import Gains
from lifechain.chain.rewards.kinds import functions_in, on_transitions, undiscounted
from lifechain.chain.rewards.values import (
    States,
    cumulants_by_state,
    discounted_gains,
    gains_on_transitions,
    steps_in,
)
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError

#: Times, in units of one over the discount, between which Gauss's rule follows its fall.
_FALL = np.append(np.arange(0.5, 8, 0.5), np.arange(8, 33, 2))


class Rewarded:
    """The total from `age` on, up to a moment of `order`.

    `index` is its `Tail.index`, or None where that of life holds. `steps` serve a process whose
    states change at rates.
    """

    def __init__(self, grid: AgeGrid, states: States, rewards: Any, age: float, order: int) -> None:
        self.rewards, self.discount = rewards, discount = undiscounted(rewards)
        self.states, self.age, self.order, self.process = states, age, order, grid.process
        self.index: float | None = None
        functions = functions_in(rewards)
        if not grid.process.step:
            if functions or discount:
                own = functions[0] if functions else OfAxes(lambda: 1.0, ())
                grid, self.index = follow_reward(grid, _discounted(own, discount, age), age, order)
            changes = steps_in(rewards, states)
            grid = reaching(grid, changes).split_at(changes).split_for(functions)
            grid = grid.split_at(age + _FALL / discount) if discount else grid
        self.grid, self.steps = grid, steps_for(grid.process)

    @property
    def first_power(self) -> int | None:
        """The order of the error in the matrix's total, or None if it has none to speak of."""
        by_age = any("age" in own.names for own in functions_in(self.rewards))
        if self.process.step or not (self.states.drifting or by_age):
            return None
        if not self.states.drifting:
            return len(self.process.nodes)
        return 1 if on_transitions(self.rewards) else 2

    def gains(self, chain: Transitions, order: int, discount: float) -> Gains:
        if functions_in(self.rewards):  # earlier ages count for nothing, and may overflow
            first = self.grid.breaks[self.grid.marginal.locate(np.array([self.age]))[0]]
            chain = replace(chain, axes=chain.axes | {"age": np.maximum(chain.axes["age"], first)})
        gains = discounted_gains(self.states, chain, self.rewards, order, discount, self.age)
        if self.index is not None:  # what the immortal gain past the grid is nothing, or infinite
            gains.moves[:, chain.moves.sources >= chain.size - self.process.size] *= self.index <= 1
        return gains

    def flows(self, ages: Array) -> Array:
        """See `RewardRates`."""
        size, order = self.process.size, self.order
        if on_transitions(self.rewards):
            return np.zeros((order, len(ages), size, 1))
        axes = product([{"age": ages}, self.process.axes], [len(ages), size])
        found = cumulants_by_state(self.states, axes, self.rewards, order)
        return found.reshape(order, len(ages), size, 1)

    @cached_property
    def lumps(self) -> Gains | None:
        if self.steps is None or not on_transitions(self.rewards):
            return None
        return _lumps(self.grid, self.steps, self.rewards, self.order)

    @cached_property
    def shares(self) -> Array:
        """Of those alive at the age, by state."""
        return next(follow(self.grid, np.array([self.age])))[1][0]

    def started(self, grid: AgeGrid, chain: Transitions) -> Transitions:
        """The grid's chain, starting at the age."""
        start = np.zeros(chain.size)
        start[grid.states_at(self.age)] = self.shares
        return replace(chain, start=start)

    def earnings(self) -> Iterator[Earnings]:
        """See `Engine.earnings`. The first grid has at least 32 intervals where the deaths are."""
        grid, drops = self.grid, -self.grid.marginal.log_survival.real
        if not self.process.step:
            last = np.interp(np.interp(self.age, grid.breaks, drops) + 5, drops, grid.breaks)
            grid = grid.split_at(np.linspace(self.age, last, 33))
        for finer, whole in ever_finer(grid):
            chain = self.started(finer, whole)
            worth = self.gains(chain, 1, self.discount) if self.discount else None
            yield Earnings.of(chain, self.rewards, self.gains(chain, 1, 0.0), worth)
            if self.process.step:
                return


def _discounted(reward: OfAxes, discount: float, start: float) -> OfAxes:
    def worth(**axes: Array) -> Array:
        return reward(axes, len(axes["age"])) * np.exp(-discount * (axes["age"] - start))

    return OfAxes(worth, tuple(dict.fromkeys(["age", *reward.names]))) if discount else reward


def _lumps(grid: AgeGrid, steps: SparseSteps, rewards: Any, order: int) -> Gains:
    """Rewards on moves and exits, read on one age's rates."""
    process, by_source = grid.process, np.argsort(steps.sources, kind="stable")
    if any(own is not None for own in process.moves(grid.breaks[:-1], grid.breaks[1:]) or ()):
        raise InputError(
            "Some states of this model change at rates and others at fixed ages, so rewards on "
            "moves cannot be counted. Ask about each part on its own."
        )
    ages = nodes_between(grid.breaks)[0][:, 0]
    within = process.rates_within(ages)
    assert within is not None
    bounds = np.searchsorted(steps.sources[by_source], np.arange(process.size + 1))
    moves = Moves(bounds, steps.targets[by_source], np.abs(within.rates).max(axis=0)[by_source])
    exits = np.abs(process.exit_rates(ages)).max(axis=0)[:, None]
    chain = Transitions(
        moves, exits, np.ones(1), 0.0, process.log_start, process.axes, process.causes
    )
    gains = gains_on_transitions(chain, rewards, order)
    return gains._replace(moves=gains.moves[:, np.argsort(by_source)])
