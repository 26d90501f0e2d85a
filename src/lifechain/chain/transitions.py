"""A chain written out in full: every move and exit, and the time that each takes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifechain.arrays import Array, group_sum
from lifechain.chain.axes import Axes
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.solver import Solver


@dataclass(frozen=True, eq=False)
class Transitions:
    """Moves and exits, as probabilities or as rates.

    Attributes
    ----------
    exits
        By cause, moment within the visit, and state.
    fractions
        How much of the visit has passed at each of those moments.
    durations
        The length of a whole visit, overall or by state; 0 on the rates clock.
    at_death
        Relabels the states for those who die in them, where the fatal event itself counts.
    """

    moves: Moves
    exits: Array
    fractions: Array
    durations: Array | float
    start: Array
    axes: Axes
    causes: tuple[Hashable, ...]
    at_death: Callable[[Axes], Axes] | None = None

    @property
    def size(self) -> int:
        return self.moves.size

    @property
    def in_rates(self) -> bool:
        return isinstance(self.durations, float) and self.durations == 0

    @property
    def axes_at_death(self) -> Axes:
        return self.axes if self.at_death is None else self.at_death(self.axes)

    @cached_property
    def total_exits(self) -> Array:
        single = self.exits.shape[:2] == (1, 1)
        return self.exits[0, 0] if single else self.exits.sum(axis=(0, 1))

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.moves, self.total_exits)

    def discounted(self, rate: float) -> "Transitions":
        """With a further hazard, which acts at the end of each step, as a last cause."""
        if not rate:
            return self
        moves, lost = self.moves, np.full(self.size, rate)
        if not self.in_rates:
            staying = group_sum(moves.sources, moves.weights, self.size)
            lost = -np.expm1(-rate * self.durations) * staying
            moves = moves.weighted(moves.weights * np.exp(-rate * self.durations))
        exits = np.concatenate([self.exits, lost[None, None]])
        return replace(self, moves=moves, exits=exits, causes=(*self.causes, object()))

    @cached_property
    def endless(self) -> Array:
        """Marks the states from which life may never end."""
        solver = self.solver
        return solver.leading_to(solver.closed) if solver.any_closed else solver.closed

    @cached_property
    def visits(self) -> Array:
        """Expected visits to each state, or time on the rates clock; a closed state counts once."""
        return self.solver.forward(self.start)
