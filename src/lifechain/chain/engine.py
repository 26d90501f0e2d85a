"""What a chain can be asked. Every analysis is written against this protocol.

`Matrix` answers for a chain whose moves never change, and `Layers` for one that is laid out by
age. Ages always come sorted, distinct and no earlier than `first_age`. "States" here leave out the
age layer: they are what distinguishes individuals of one age.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, Protocol

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.axes import Axes
from lifechain.chain.lifetime import Lifetime, Sampler, Table
from lifechain.chain.moments import Summary
from lifechain.chain.request import Estimate, Request
from lifechain.chain.rewards.earnings import Earnings
from lifechain.chain.rewards.gradient import Gradient
from lifechain.chain.rewards.values import States
from lifechain.chain.transitions import Transitions


class Engine(States, Lifetime, Protocol):
    """A cohort together with its states."""

    #: The number of states, counting every age layer.
    size: int
    #: The oldest age whose survivors the states are known to resolve.
    reach: float
    #: An estimate of the relative error in the mean and the variance of life.
    error: float
    causes: tuple[Hashable, ...]
    #: The axes of a table for which none is named.
    table_axes: tuple[str, ...]

    @property
    def method(self) -> str: ...

    @property
    def moving(self) -> bool:
        """Whether individuals change state."""

    @property
    def presence(self) -> Array:
        """How much each state counts when states are pooled and no age is named."""

    @property
    def why_infinite(self) -> str:
        """Why a moment may be infinite in some state, as a clause for a warning."""

    def resolved(self, request: Request) -> Engine:
        """The same chain, on ages that meet a request."""

    def axes_at_death(self, cause: int) -> Axes:
        """The labels of those who die in each state: `axes`, unless the fatal event moves them."""

    def given(self, cause: int) -> Lifetime:
        """The lifetime of those who die of one cause."""

    def table(self, ages: Array) -> Table: ...

    def cohort(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        """Blocks of log survival by age, and of the survivors' shares by age and state."""

    def state_moments(self, ages: Array, order: int) -> list[Array]:
        """For each age, the moments of remaining life by order and state."""

    def exposure(self, ages: Array) -> tuple[Array, Array]:
        """From each age to the next: time lived by state, and deaths by cause and state."""

    def time_between(self, ages: Array, order: int) -> Array:
        """Moments of the time lived from each age to the next, by order and age."""

    def total(self, rewards: Any, age: Array, order: int, summary: Summary) -> Estimate:
        """A `summary` of the moments, by order and state, of the rewards gathered from one age."""

    def luck(self, rewards: Any, ages: Array, groups: Array) -> Array:
        """The variance of a total from the first of `ages` that is settled from each to the next.

        It is by age, source and group of states; see `rewards.luck`. No rewards means life.
        """

    def earnings(self, rewards: Any, age: float) -> Iterator[Earnings]:
        """The chain from one age with its gains, on ever shorter intervals; just once if exact."""

    def time_in(self, groups: Array, ages: Array, order: int) -> Array | None:
        """Moments of the time in each group of states, from each age to the next.

        They are for those alive at the first, by order and then by age and group. None if that
        would take too long.
        """

    def passage(self, to: Any, order: int) -> tuple[Array, Array, Axes]:
        """Moments of the time to reach some states; then each one's chance, and its labels."""

    def limit_hazard(self) -> float:
        """The hazard at great age; NaN if it has no limit."""

    def limit_shares(self) -> Array | None:
        """The survivors' shares by state at great age, if they settle."""

    def sampler(self) -> Sampler: ...

    def transitions(self) -> Transitions:
        """Every transition of every age, written out. The methods below count its states."""

    def states_at(self, age: float) -> slice: ...

    def moments(self, order: int) -> Array:
        """Moments of remaining life by order and state."""

    def pullback(self, ages: Array, terms: list[tuple[Array, Array]]) -> list[Gradient]:
        """The gradient of each row of ``sum(factors @ [values @ alive(age) for age in ages])``.

        `terms` pairs values by state with factors by row and age.
        """


def log_survival_at(engine: Engine, ages: Array) -> Array:
    """Log survival alone, so that only one block of shares is held at a time."""
    return np.concatenate([block for block, _ in engine.cohort(ages)])
