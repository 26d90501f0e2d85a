"""What a chain can be asked. Every analysis is written against these two protocols.

`Matrix` answers for a chain whose moves never change, and `Layers` for one that is laid out by
age. Ages always come sorted, distinct and no earlier than `first_age`. "States" here leave out the
age layer: they are what distinguishes individuals of one age.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from lifechain.arrays import Array

if TYPE_CHECKING:
    from lifechain.chain.axes import Axes
    from lifechain.chain.tail import Tail
    from lifechain.chain.transitions import Transitions

Clock: TypeAlias = Literal["steps", "rates", "intervals"]


class Table(NamedTuple):
    """The fate of those alive at each of some ages, up to the next. The last interval is open."""

    log_survival: Array
    died: Array  # by age and cause
    lost: Array  # the time from death to the interval's end, times the chance of death
    never: Any  # the share of the last survivors who never die


class Lifetime(Protocol):
    """The distribution of length of life in a whole cohort."""

    @property
    def first_age(self) -> float: ...

    @property
    def step(self) -> float:
        """The length of a step, or 0 where time is continuous."""

    @property
    def tail(self) -> Tail: ...

    def curve(self, ages: Array) -> tuple[Array, Array]:
        """Log survival by age, and the hazard by age and cause."""

    def remaining(self, ages: Array, order: int) -> Array:
        """Moments of the life left to those alive at each age, by order and age."""

    def panels(self, age: float) -> Array:
        """Ages that span the life left at `age`, between which survival is smooth."""


class Engine(Lifetime, Protocol):
    """A cohort together with its states."""

    @property
    def clock(self) -> Clock: ...

    @property
    def method(self) -> str: ...

    @property
    def size(self) -> int:
        """The number of states, counting every age layer."""

    @property
    def causes(self) -> tuple[Hashable, ...]: ...

    @property
    def axes(self) -> Axes: ...

    @property
    def own_ages(self) -> Array | None:
        """The ages of the data behind the chain, if any."""

    @property
    def moving(self) -> bool:
        """Whether individuals change state."""

    def at(self, ages: Array) -> Engine:
        """The same chain, ready for `remaining`, `table` and the by-state methods at these ages."""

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

    def transitions(self) -> Transitions:
        """Every transition of every age, written out."""


def joined(blocks: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The blocks of `Engine.cohort` as one."""
    log_survival, shares = zip(*blocks, strict=True)
    return np.concatenate(log_survival), np.concatenate(shares)


def log_survival_at(engine: Engine, ages: Array) -> Array:
    """Log survival alone, so that only one block of shares is held at a time."""
    return np.concatenate([block for block, _ in engine.cohort(ages)])
