"""Lifetime totals on a grid of ages, extrapolated where they depend on paths within an interval."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.horizon import follow_reward
from lifechain.chain.rewards.gains import total_moments
from lifechain.chain.rewards.kinds import functions_in, on_transitions, specs
from lifechain.chain.rewards.values import States, gains_of, series_by_age
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, warn

_MOST_ENTRIES = 6_000_000


def total_on(
    grid: AgeGrid,
    states: States,
    rewards: Any,
    age: float,
    order: int,
    summary: Callable[[Array], Array],
) -> Array:
    """See `Engine.total`."""
    process, functions, index = grid.process, functions_in(rewards), None
    if functions and not process.step:
        grid, index = follow_reward(grid, functions[0], age, order)

    def compute(grid: AgeGrid, chain: Transitions) -> Array:
        gains, size = gains_of(states, chain, rewards, order), process.size
        if index is not None:  # what the immortal gain past the grid is nothing, or is infinite
            gains.moves[:, chain.moves.sources >= chain.size - size] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            moments = total_moments(chain, gains)[:, grid.states_at(age)]
        if index is not None:
            moments = with_infinite(moments, index)
        elif process.tail.index > 0 and gains.earning(chain)[-2 * size :].any():
            moments = with_infinite(moments, process.tail.index)
        return summary(moments)

    if not process.step:
        series = (series_by_age(spec, states) for spec in specs(rewards))
        grid = grid.split_at(np.concatenate([[], *(s.index for s in series if s is not None)]))
        grid = grid.split_for(functions)
        if states.drifting or any("age" in own.names for own in functions):
            return extrapolate(grid, compute, 1 if on_transitions(rewards) else 2)
    return compute(grid, assemble(grid))


def extrapolate(
    grid: AgeGrid, compute: Callable[[AgeGrid, Transitions], Array], first_power: int
) -> Array:
    """Romberg's method, for an error that is a power series in the intervals' width."""
    chain, error, tolerance = assemble(grid), np.inf, grid.request.tolerance
    row, entries = [compute(grid, chain)], len(chain.moves.weights) + 8 * grid.size
    while error > tolerance and (len(row) == 1 or entries << len(row) <= _MOST_ENTRIES):
        grid = grid.split_at((grid.breaks[:-1] + grid.breaks[1:]) / 2)
        previous, row = row, [compute(grid, assemble(grid))]
        with np.errstate(invalid="ignore"):
            for power, coarse in enumerate(previous, first_power):
                change = (row[-1] - coarse) / (2**power - 1)
                row.append(row[-1] + np.where(np.isfinite(change), change, 0))
            error = _relative(row[-1].real, previous[-1].real)
    if error > tolerance:
        warn(
            f"This answer depends on what happens within age intervals, and is good to about "
            f"{error:.1e}, not {tolerance:g}.",
            AccuracyWarning,
        )
    return row[-1]


def _relative(new: Array, old: Array) -> float:
    """The change in the first two rows, which hold what the tolerance is about."""
    new, old = (np.nan_to_num(a[:2].reshape(len(a[:2]), -1), posinf=0) for a in (new, old))
    return float((np.abs(new - old).max(axis=1) / (np.abs(new).max(axis=1) + 1e-300)).max())
