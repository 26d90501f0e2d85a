"""Lifetime totals, and time in states, on a grid of ages."""

from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.cohort import follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.kolmogorov import moments_of_totals, steps_for, until_agreed
from lifechain.chain.layers.rewarded import Rewarded
from lifechain.chain.layers.romberg import extrapolated
from lifechain.chain.moments import Summary, mixture
from lifechain.chain.request import Estimate
from lifechain.chain.rewards.gains import is_affordable, time_by_group, total_moments
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions


def total_on(total: Rewarded, summary: Summary) -> Estimate:
    """See `Engine.total`."""
    grid, process, steps, lumps = total.grid, total.process, total.steps, total.lumps
    late = total.flows(grid.breaks[-2:].mean(keepdims=True))[0].ravel()
    sign = -1.0 if late.real.sum() < 0 else 1.0

    def finished(moments: Array, earning: Any) -> Array:
        """`earning` marks the states that still gain at the end of the grid."""
        if total.index is not None:
            moments = with_infinite(moments, total.index, sign)
        elif process.tail.index > 0 and earning.any():
            moments = with_infinite(moments, process.tail.index, sign)
        elif (earning & (process.time_index() == 0)).any() and steps is not None:
            moments = with_infinite(moments, process.state_index(), sign)
        return summary(moments)

    def from_matrix(grid: AgeGrid, chain: Transitions) -> Array:
        gains, size = total.gains(chain, total.order, total.discount), process.size
        with np.errstate(over="ignore", invalid="ignore"):
            moments = total_moments(chain, gains)[:, grid.states_at(total.age)]
        return finished(moments, gains.earning(chain)[-2 * size :].reshape(-1, size).any(axis=0))

    if steps is not None:
        if lumps is not None:
            late = np.bincount(steps.sources, lumps.moves[0].real != 0, process.size)

        def from_rates(grid: AgeGrid) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                found = moments_of_totals(
                    grid, steps, total.flows, lumps, total.age, total.discount
                )
                return finished(found[..., 0], late != 0)

        return until_agreed(grid, steps, from_rates)
    if total.first_power is None:
        return Estimate(from_matrix(grid, assemble(grid)))
    return extrapolated(grid, from_matrix, total.first_power)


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
