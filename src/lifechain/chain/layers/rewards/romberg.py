"""Extrapolate an answer from the matrix over ever shorter intervals."""

from collections.abc import Callable, Iterator
from itertools import starmap

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.quadrature.romberg import romberg
from lifechain.chain.request import Estimate
from lifechain.chain.transitions import Transitions

_MOST_ENTRIES = 6_000_000


def extrapolated(
    grid: AgeGrid, compute: Callable[[AgeGrid, Transitions], Array], first_power: int
) -> Estimate:
    return romberg(starmap(compute, ever_finer(grid)), first_power, grid.request.tolerance)


def ever_finer(grid: AgeGrid) -> Iterator[tuple[AgeGrid, Transitions]]:
    """The grid written out, halved at least once and then for as long as memory allows."""
    yield grid, (chain := assemble(grid))
    entries = len(chain.moves.weights) + 8 * grid.size
    for _ in range(max(int(np.log2(_MOST_ENTRIES / entries)), 1)):
        grid = grid.halved()
        yield grid, assemble(grid)
