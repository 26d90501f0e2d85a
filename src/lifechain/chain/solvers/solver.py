"""Apply the fundamental matrix, by the method that the chain's structure calls for."""

from typing import Any, Protocol

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.elimination import Bands, Elimination
from lifechain.chain.solvers.narrow import NarrowBand, reach
from lifechain.chain.solvers.structure import Components
from lifechain.chain.solvers.sweep import Sweep

#: A component of up to this many states is always eliminated.
_SMALL = 200
#: So is a chain of up to this many if it is dense, as a kernel of sizes is.
_LARGEST_DENSE = 1200
#: One component, longer and thinner than this, repays compiling kernels of its own.
_LONG, _THIN = 10_000, 8


class Factors(Protocol):
    @property
    def method(self) -> str: ...

    def backward(self, values: Array) -> Array: ...

    def forward(self, values: Array) -> Array: ...


class Solver:
    """``N = (diag(exits + outflow) - moves) ** -1``, factorised once and never formed.

    With probabilities that is ``(I - U) ** -1``; with rates, minus the inverse of the generator.
    A set of states that nothing leaves would make it singular, so each of those `closed` states
    counts as an exit, reached after one visit.
    """

    def __init__(self, moves: Moves, exits: Array) -> None:
        self._given = moves, exits
        self._tangent: tuple[Any, Array] | None = None
        if moves.weights.dtype.kind == "c" or exits.dtype.kind == "c":
            slopes = moves.weighted(moves.weights.imag * (moves.targets != moves.sources))
            self._tangent = slopes.to_scipy(), slopes.outflow() + exits.imag
            moves, exits = moves.weighted(moves.weights.real), exits.real.copy()
        self._moves = moves
        self.components = components = Components.of(moves)
        self.closed = components.closed(moves, exits)
        self.any_closed = bool(np.count_nonzero(self.closed))
        if self.any_closed:
            moves = moves.weighted(moves.weights * ~self.closed[moves.sources])
            exits = exits + self.closed
            components = Components.of(moves)
        self._factors = _factorise(moves, exits, components)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, self._given  # SuperLU's factors cannot be pickled

    @property
    def method(self) -> str:
        return self._factors.method

    def backward(self, values: Array) -> Array:
        """``N' values``: from each state, the expected total of a value gained at each visit."""
        return self._solve(values, backward=True)

    def forward(self, values: Array) -> Array:
        """``N values``: the expected visits to each state by those who start as given."""
        return self._solve(values, backward=False)

    def leading_to(self, marked: Array) -> Array:
        """Mark the states from which a marked one can be reached."""
        return self.components.leading_to(self._moves, marked)

    def reached_from(self, marked: Array) -> Array:
        """Mark the states that a marked one can reach."""
        return self.components.reached_from(self._moves, marked)

    def _solve(self, values: Array, backward: bool) -> Array:
        solve = self._factors.backward if backward else self._factors.forward
        if self._tangent is None and values.dtype.kind == "f":
            return solve(np.ascontiguousarray(values))
        # A complex step is a first derivative: one more solve with the same real factors.
        result = solve(values.real.astype(float))
        change = values.imag.astype(float)
        if self._tangent is not None:
            slopes, outflow = self._tangent
            moving = np.where(self.closed, 0.0, result)
            change += (slopes.T @ result * ~self.closed) if backward else slopes @ moving
            change -= outflow * moving
        return result + 1j * solve(change)


def _factorise(moves: Moves, exits: Array, components: Components) -> Factors:
    if components.acyclic:
        return Sweep(moves, exits, components.order)
    if moves.size > _LONG and len(components.limits) == 2 and (span := reach(*moves)) <= _THIN:
        return NarrowBand(moves, exits, span)
    bands = Bands.of(moves, components)
    dense = moves.size <= _LARGEST_DENSE and 8 * len(moves.weights) > moves.size**2
    if moves.size > _SMALL and not dense:
        from lifechain.chain.solvers.blocks import NARROW, Blocks, wide_solver

        wide = (np.diff(components.limits) > _SMALL) & (bands.below + bands.above >= NARROW)
        if wide.any():
            if len(wide) == 1:
                return wide_solver(moves, exits)
            return Blocks(moves, exits, components, wide)
    return Elimination(moves, exits, components, bands)
