"""Solve a chain in blocks, so that each wide component gets the method that suits it."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.elimination import Bands, Elimination
from lifechain.chain.solvers.inexact import Checked, SparseLU
from lifechain.chain.solvers.iteration import Iteration
from lifechain.chain.solvers.structure import Components, widest_level
from lifechain.compiled import compiled

#: Elimination is the first choice up to this many band entries a state.
NARROW = 100
_MOST_BAND_ENTRIES = 400_000_000
_WIDEST_LU = 10_000


class Blocks:
    """Each wide component is a block, and so is each run of narrow ones between them."""

    def __init__(self, moves: Moves, exits: Array, components: Components, wide: Array) -> None:
        order, limits = components.order, components.limits
        edges = np.unique([0, len(order), *limits[:-1][wide], *limits[1:][wide]])
        self._moves, self._blocks = moves, []
        for first, end in pairwise(edges):
            states = np.sort(order[first:end])
            *own, leaks = _extract(*moves, exits, states)
            choose = wide_solver if wide[components.label[states[0]]] else _narrow_solver
            self._blocks.append((states, choose(Moves(*own), leaks)))

    @property
    def method(self) -> str:
        return max(self._blocks, key=lambda block: len(block[0]))[1].method

    def backward(self, values: Array) -> Array:
        result = np.zeros(len(values))  # so that moves within a block add nothing
        for states, solver in self._blocks:
            result[states] = solver.backward(_gather(*self._moves, states, values, result))
        return result

    def forward(self, values: Array) -> Array:
        inflow, result = values.copy(), np.empty(len(values))
        for states, solver in reversed(self._blocks):
            result[states] = solver.forward(inflow[states])
            _scatter(*self._moves, states, result, inflow)
        return result


def _narrow_solver(moves: Moves, exits: Array) -> Elimination:
    components = Components.of(moves)
    return Elimination(moves, exits, components, Bands.of(moves, components))


def wide_solver(moves: Moves, exits: Array) -> Any:
    """Choose a method for one component, by how wide it is once reordered."""
    size, reach = moves.size, widest_level(moves)
    if 2 * reach <= NARROW and (found := _reordered(moves, exits, NARROW * size)) is not None:
        return found
    # A reach near sqrt(size) marks a flat, lattice-like graph, where LU fills in little. A wider
    # one marks a well-mixed graph, where it fills in badly. An iteration converges fast there, and
    # wherever lives are short.
    short_lives = exits.sum() > 2e-3 * moves.weights.sum()
    methods: list[type[SparseLU | Iteration]] = [SparseLU, Iteration]
    if reach > 3 * size**0.5 or short_lives:
        methods = [Iteration] if reach > _WIDEST_LU else [Iteration, SparseLU]
    return Checked(moves, exits, methods, partial(_reordered, moves, exits, _MOST_BAND_ENTRIES))


def _reordered(moves: Moves, exits: Array, most_entries: int) -> Elimination | None:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(moves.to_scipy()).astype(np.int32)
    limits, label = np.array([0, moves.size], np.int32), np.zeros(moves.size, np.int32)
    components = Components(order, limits, label)
    bands = Bands.of(moves, components)
    return Elimination(moves, exits, components, bands) if bands.entries <= most_entries else None


@compiled
def _extract(
    bounds: Array, targets: Array, weights: Array, exits: Array, states: Array
) -> tuple[Array, Array, Array, Array]:
    """The moves among some states, and their exits, which include the moves to other states."""
    position, most = np.full(len(exits), -1, np.int32), 0
    for k, j in enumerate(states):
        position[j] = k
        most += bounds[j + 1] - bounds[j]
    limits, leaks = np.zeros(len(states) + 1, np.int32), np.empty(len(states))
    inside, kept, used = np.empty(most, np.int32), np.empty(most), 0
    for k, j in enumerate(states):
        leaks[k] = exits[j]
        for entry in range(bounds[j], bounds[j + 1]):
            if position[targets[entry]] < 0:
                leaks[k] += weights[entry]
            else:
                inside[used], kept[used] = position[targets[entry]], weights[entry]
                used += 1
        limits[k + 1] = used
    return limits, inside[:used], kept[:used], leaks


@compiled
def _gather(
    bounds: Array, targets: Array, weights: Array, states: Array, values: Array, known: Array
) -> Array:
    totals = np.empty(len(states))
    for k, j in enumerate(states):
        total = values[j]
        for entry in range(bounds[j], bounds[j + 1]):
            total += weights[entry] * known[targets[entry]]
        totals[k] = total
    return totals


@compiled
def _scatter(
    bounds: Array, targets: Array, weights: Array, states: Array, visits: Array, inflow: Array
) -> None:
    for j in states:
        for entry in range(bounds[j], bounds[j + 1]):
            inflow[targets[entry]] += weights[entry] * visits[j]
