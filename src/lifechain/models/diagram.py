"""`Diagram`: a model as a few states and a hazard for each move, which is what a panel fits."""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lifechain.arrays import Array

Move: TypeAlias = tuple[Hashable, Hashable]


class Diagram(NamedTuple):
    """The living `stages`, the `causes` of death, and the shares that `start` at `first_age`.

    Attributes
    ----------
    rates
        For each move, a model with one hazard.
    misclassification
        By true state and state seen, the chance of that error.
    frailty
        Any distribution of a factor on the rates of death.
    """

    stages: tuple[Hashable, ...]
    causes: tuple[Hashable, ...]
    rates: dict[Move, Any]
    start: Array
    first_age: float
    misclassification: dict[Move, Any]
    frailty: Any = None

    @property
    def states(self) -> tuple[Hashable, ...]:
        return (*self.stages, *self.causes)

    @property
    def deaths(self) -> list[Move]:
        return [move for move in self.rates if move[1] in self.causes]

    @property
    def earliest(self) -> float:
        """The age from which every rate is defined."""
        return max(rate._first_age for rate in self.rates.values())

    def rate(self, move: Move, ages: Array) -> Array:
        return self.rates[move]._rate(ages)

    def kinks(self) -> Array:
        return np.unique(np.concatenate([rate._kinks() for rate in self.rates.values()]))

    def with_states_of_their_own(self) -> list[Move]:
        """The moves whose rate is no plain hazard by age."""
        return [move for move, rate in self.rates.items() if not rate._one_hazard]

    def sightings(self) -> Array:
        """By state seen and true state: the chance of that record."""
        chances = np.eye(
            len(self.states), dtype=np.result_type(1.0, *self.misclassification.values())
        )
        for (true, seen), chance in self.misclassification.items():
            column = self.states.index(true)
            chances[self.states.index(seen), column] = chance
            chances[column, column] -= chance
        return chances


def name_of_move(move: Move) -> str:
    """As in the names of parameters and coefficients."""
    return f"{move[0]}_{move[1]}"
