"""Lifetime totals, and time in states, on a grid of ages."""

from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.axes import product
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.cohort import follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.horizon import follow_reward, reaching
from lifechain.chain.layers.kolmogorov import moments_of_totals, steps_for, until_agreed
from lifechain.chain.layers.romberg import extrapolated
from lifechain.chain.moments import Summary, mixture
from lifechain.chain.moves import Moves
from lifechain.chain.propagate.sparse_steps import SparseSteps
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.request import Estimate
from lifechain.chain.rewards.gains import Gains, is_affordable, time_by_group, total_moments
from lifechain.chain.rewards.kinds import functions_in, on_transitions
from lifechain.chain.rewards.values import (
    States,
    cumulants_by_state,
    gains_of,
    gains_on_transitions,
    steps_in,
)
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError


def total_on(
    grid: AgeGrid, states: States, rewards: Any, age: float, order: int, summary: Summary
) -> Estimate:
    """See `Engine.total`."""
    process, functions, index = grid.process, functions_in(rewards), None
    if not process.step:
        changes = steps_in(rewards, states)
        if functions:
            grid, index = follow_reward(grid, functions[0], age, order)
        grid = reaching(grid, changes).split_at(changes).split_for(functions)
    last = product([{"age": grid.breaks[-2:].mean(keepdims=True)}, process.axes], [1, process.size])
    late = (
        np.ones((1, 1)) if on_transitions(rewards) else cumulants_by_state(states, last, rewards, 1)
    )
    sign = -1.0 if late.real.sum() < 0 else 1.0

    def finished(moments: Array, earning: Any) -> Array:
        """`earning` marks the states that still gain at the end of the grid."""
        if index is not None:
            moments = with_infinite(moments, index, sign)
        elif process.tail.index > 0 and earning.any():
            moments = with_infinite(moments, process.tail.index, sign)
        elif (earning & (process.time_index() == 0)).any() and steps is not None:
            moments = with_infinite(moments, process.state_index(), sign)
        return summary(moments)

    def from_matrix(grid: AgeGrid, chain: Transitions) -> Array:
        gains, size = gains_of(states, chain, rewards, order), process.size
        if index is not None:  # what the immortal gain past the grid is nothing, or is infinite
            gains.moves[:, chain.moves.sources >= chain.size - size] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            moments = total_moments(chain, gains)[:, grid.states_at(age)]
        return finished(moments, gains.earning(chain)[-2 * size :].reshape(-1, size).any(axis=0))

    steps = steps_for(process)
    if steps is not None:
        lumps = _lumps(grid, steps, rewards, order) if on_transitions(rewards) else None
        earning = (
            late[0] != 0
            if lumps is None
            else np.bincount(steps.sources, lumps.moves[0].real != 0, process.size) > 0
        )

        def flows(ages: Array) -> Array:
            if lumps is not None:
                return np.zeros((order, len(ages), process.size, 1))
            axes = product([{"age": ages}, process.axes], [len(ages), process.size])
            return cumulants_by_state(states, axes, rewards, order).reshape(order, len(ages), -1, 1)

        def from_rates(grid: AgeGrid) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                return finished(moments_of_totals(grid, steps, flows, lumps, age)[..., 0], earning)

        return until_agreed(grid, steps, from_rates)
    if not process.step and (states.drifting or any("age" in own.names for own in functions)):
        return extrapolated(grid, from_matrix, 1 if on_transitions(rewards) else 2)
    return Estimate(from_matrix(grid, assemble(grid)))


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


def time_in_groups(grid: AgeGrid, groups: Array, ages: Array, order: int) -> Array | None:
    """See `Engine.time_in`."""
    process, count = grid.process, groups.max() + 1
    start, steps = next(follow(grid, ages[:1]))[1][0], steps_for(process)

    def rows(at: Array) -> Array:
        """By age and state."""
        return (
            np.searchsorted(ages, at + 1e-9 * process.step, "right")[:, None] - 1
        ) * count + groups

    def from_matrix(grid: AgeGrid, chain: Transitions) -> Array:
        blend = process.drifting and not process.step and len(ages) == 1
        shares = np.zeros(chain.size)
        shares[grid.states_at(ages[0])] = start
        each = rows(grid.breaks[:-1]).ravel()
        return time_by_group(chain, shares, each, len(ages) * count, order, blend)

    if steps is None:
        chain = assemble(grid)
        drifting = process.drifting and not process.step
        if not is_affordable(chain, len(ages) * count * (7 if drifting else 1)):
            return None
        return (
            extrapolated(grid, from_matrix, 1 + (len(ages) == 1)).value
            if drifting
            else from_matrix(grid, chain)
        )
    if len(ages) * count * len(grid.breaks) * (len(steps.targets) + steps.size) > 3e6:
        return None

    def flows(at: Array) -> Array:
        marks = rows(at)[..., None] == np.arange(len(ages) * count)
        return np.eye(order, 1)[..., None, None] * marks

    def from_rates(grid: AgeGrid) -> Array:
        found = moments_of_totals(grid, steps, flows, None, ages[0])
        return np.array([mixture(own, start) for own in np.moveaxis(found, 2, 0)]).T

    moments = until_agreed(grid, steps, from_rates).value
    index = np.full(count, np.inf)
    np.minimum.at(index, groups, np.maximum(process.time_index(), process.tail.index))
    if 0 < process.tail.index < np.inf:
        index[:] = process.tail.index
    moments[:, -count:] = with_infinite(moments[:, -count:], index)
    return moments
