"""Solve a chain in blocks, so that each wide component gets the method that suits it."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.elimination import Bands, Elimination
from lifechain.chain.solvers.inexact import Checked, Iteration, SparseLU
from lifechain.chain.solvers.structure import Components

#: Elimination is the first choice up to this many band entries a state.
NARROW = 100
_MOST_BAND_ENTRIES = 400_000_000
_WIDEST_LU = 20_000


class Blocks:
    """Each wide component is a block, and so is each run of narrow ones between them."""

    def __init__(self, moves: Moves, exits: Array, components: Components, wide: Array) -> None:
        order, limits = components.order, components.limits
        edges = np.unique([0, len(order), *limits[:-1][wide], *limits[1:][wide]])
        matrix = moves.to_scipy()
        self._blocks = []
        for first, end in pairwise(edges):
            states = np.sort(order[first:end])
            inside = np.zeros(len(order), bool)
            inside[states] = True
            leaving = matrix[:, states]
            own = Moves.of(leaving[states])
            leaving.data[inside[leaving.indices]] = 0
            leaving.eliminate_zeros()
            leaks = exits[states] + leaving.sum(axis=0)
            choose = wide_solver if wide[components.label[states[0]]] else _narrow_solver
            self._blocks.append((states, leaving, choose(own, leaks)))

    @property
    def method(self) -> str:
        return max(self._blocks, key=lambda block: len(block[0]))[2].method

    def backward(self, values: Array) -> Array:
        result = np.zeros(len(values))
        for states, leaving, solver in self._blocks:
            result[states] = solver.backward(values[states] + leaving.T @ result)
        return result

    def forward(self, values: Array) -> Array:
        result = values.copy()
        for states, leaving, solver in reversed(self._blocks):
            result[states] = solver.forward(result[states])
            result += leaving @ result[states]
        return result


def _narrow_solver(moves: Moves, exits: Array) -> Elimination:
    components = Components.of(moves)
    return Elimination(moves, exits, components, Bands.of(moves, components))


def wide_solver(moves: Moves, exits: Array) -> Any:
    """Choose a method for one component, by its bandwidth once reordered."""
    size = moves.size
    order = reverse_cuthill_mckee(moves.to_scipy()).astype(np.int32)
    components = Components(order, np.array([0, size], np.int32), np.zeros(size, np.int32))
    bands = Bands.of(moves, components)
    eliminate = partial(Elimination, moves, exits, components, bands)
    if bands.entries <= NARROW * size:
        return eliminate()
    # A band near sqrt(size) marks a flat, lattice-like graph, where LU fills in little. A wider
    # one marks a well-mixed graph, where it fills in badly and an iteration converges fast.
    reach = bands.entries / size / 2
    methods: list[type[SparseLU | Iteration]] = [SparseLU, Iteration]
    if reach > 3 * size**0.5:
        methods = [Iteration] if reach > _WIDEST_LU else [Iteration, SparseLU]
    return Checked(moves, exits, methods, eliminate if bands.entries < _MOST_BAND_ENTRIES else None)
