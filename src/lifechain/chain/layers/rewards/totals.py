"""Lifetime totals on a grid of ages."""

from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.rewards.kolmogorov import moments_of_totals, until_agreed
from lifechain.chain.layers.rewards.rewarded import Rewarded
from lifechain.chain.layers.rewards.romberg import extrapolated
from lifechain.chain.moments import Summary
from lifechain.chain.request import Estimate
from lifechain.chain.rewards.gains import total_moments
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
