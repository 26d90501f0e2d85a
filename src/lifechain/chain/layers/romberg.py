"""Extrapolate an answer from the matrix over ever shorter intervals."""

from collections.abc import Callable

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.request import Estimate, checked_estimate, relative_change
from lifechain.chain.transitions import Transitions

_MOST_ENTRIES = 6_000_000


def extrapolated(
    grid: AgeGrid, compute: Callable[[AgeGrid, Transitions], Array], first_power: int
) -> Estimate:
    """Romberg's method, for an error that is a power series in the intervals' width."""
    chain, error, tolerance = assemble(grid), np.inf, grid.request.tolerance
    row, entries = [compute(grid, chain)], len(chain.moves.weights) + 8 * grid.size
    while error > tolerance and (len(row) == 1 or entries << len(row) <= _MOST_ENTRIES):
        grid = grid.halved()
        previous, row = row, [compute(grid, assemble(grid))]
        with np.errstate(invalid="ignore"):
            for power, coarse in enumerate(previous, first_power):
                change = (row[-1] - coarse) / (2**power - 1)
                row.append(row[-1] + np.where(np.isfinite(change), change, 0))
        error = relative_change(row[-1], previous[-1])
    return checked_estimate(row[-1], error, tolerance)
