"""The distribution of length of life in a cohort, whatever its states."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from lifechain.arrays import LOG_ZERO, Array, log_chance, ratio
from lifechain.chain.tail import Tail

Clock: TypeAlias = Literal["steps", "rates", "intervals"]
#: Draws a number of lives from a seed. It must pickle.
Sampler: TypeAlias = Callable[[int, np.random.SeedSequence], pd.DataFrame]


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

    def bracket(self, age: float, drops: Array) -> tuple[Array, Array] | None:
        """Ages before and after log survival has fallen by each of some amounts since `age`.

        In steps they are one step apart. None unless `age` is the first, and they are found faster
        than `panels`.
        """


def whole_steps(time: Array, step: float) -> Array:
    """Steps completed, forgiving the rounding in an age such as 0.1 + 0.2."""
    return np.floor(time / step + 1e-9)


def hazard_of_step(died: Array, log_stay: Array, step: float) -> Array:
    """The constant hazards, by cause on the last axis, that give a step's chances of death."""
    dead = died.sum(axis=-1)
    total = -log_chance(log_stay, dead)
    hazards = ratio(died, dead[..., None]) * total[..., None] / step
    return np.where(hazards.real > -LOG_ZERO * 1e-50, np.inf, hazards)


def lives(ages: Array, codes: Array, causes: Sequence[Hashable], immortal: bool) -> pd.DataFrame:
    """The table of `simulate`. A code past the last cause means never."""
    names = pd.Index([*causes, *(["never"] if immortal else [])], tupleize_cols=False)
    return pd.DataFrame({"age": ages, "cause": pd.Categorical.from_codes(codes, names)})
