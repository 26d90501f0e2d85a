"""Moments of the time spent in each of many groups of states, all in one pass through the ages."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.cohort import follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.rewards.kolmogorov import moments_of_totals, steps_for, until_agreed
from lifechain.chain.layers.rewards.romberg import extrapolated
from lifechain.chain.moments import centred, mixture, shifted
from lifechain.chain.processes.process import as_sparse
from lifechain.chain.propagate.sparse_steps import SparseSteps
from lifechain.chain.rewards.gains import is_affordable, time_by_group
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions

#: From ages to the row of the table in which each state then counts, by age and state.
_Rows = Callable[[Array], Array]


def time_in_groups(grid: AgeGrid, groups: Array, ages: Array, order: int) -> Array | None:
    """See `Engine.time_in`."""
    process, count = grid.process, groups.max() + 1
    start, steps, width = next(follow(grid, ages[:1]))[1][0], steps_for(process), len(ages) * count

    def rows(at: Array) -> Array:
        intervals = np.searchsorted(ages, at + 1e-9 * process.step, "right") - 1
        return intervals[:, None] * count + groups

    def from_matrix(grid: AgeGrid, chain: Transitions) -> Array:
        shares, each = np.zeros(chain.size), rows(grid.breaks[:-1]).ravel()
        shares[grid.states_at(ages[0])] = start
        return time_by_group(chain, shares, each, width, order, blend=process.size)

    if steps is not None:
        if width * len(grid.breaks) * (len(steps.targets) + steps.size) > 3e6:
            return None
        moments = until_agreed(
            grid, steps, partial(_at_rates, steps, rows, width, order, ages[0], start)
        ).value
    elif process.drifting and not process.step:
        affordable = is_affordable(assemble(grid), 7 * width)  # the intervals are halved twice
        return extrapolated(grid, from_matrix, 2).value if affordable else None
    else:
        moves = process.transfer(grid.breaks[-3:-1][:1], grid.breaks[-3:][1:2]).moves or [None]
        entries = 0 if moves[0] is None else as_sparse(moves[0]).nnz
        if width * (grid.size + len(grid.breaks) * entries / 50) > 1e8:
            return None
        moments = centred(start @ _between_moves(grid, rows, width, order, ages[0]))
    index = np.full(count, np.inf)
    np.minimum.at(index, groups, np.maximum(process.time_index(), process.tail.index))
    if 0 < process.tail.index < np.inf:
        index[:] = process.tail.index
    moments[:, -count:] = with_infinite(moments[:, -count:], index)
    return moments


def _at_rates(
    steps: SparseSteps, rows: _Rows, width: int, order: int, age: float, start: Array, grid: AgeGrid
) -> Array:
    def flows(at: Array) -> Array:
        return np.eye(order, 1)[..., None, None] * (rows(at)[..., None] == np.arange(width))

    found = moments_of_totals(grid, steps, flows, None, age)
    return np.array([mixture(own, start) for own in np.moveaxis(found, 2, 0)]).T


def _between_moves(grid: AgeGrid, rows: _Rows, width: int, order: int, age: float) -> Array:
    """Moments about zero by order, state at `age` and row, where states change only at breaks."""
    process, first = grid.process, grid.marginal.locate(np.array([age]))[0]
    raw, every = np.zeros((order, process.size, width)), np.arange(process.size)
    powers = np.arange(1, order + 1)[:, None]
    for block, outcome in grid.outcomes(backward=True):
        for layer in range(block.stop - 1, max(block.start, first) - 1, -1):
            k, (lo, hi) = layer - block.start, grid.breaks[layer : layer + 2]
            if (moves := outcome.transfer.moves) and moves[k] is not None:
                raw = np.array([moves[k].T @ own for own in raw])
            here = slice(None), every, rows(np.array([lo]))[0]
            raw[here] = shifted(raw[here], hi - lo)
            raw *= np.exp(outcome.transfer.log_stay[k])[:, None]
            raw[here] += ((hi - lo) * process.nodes) ** powers @ outcome.deaths[k].sum(axis=1)
    return raw
