"""Common random numbers, for models whose chain is measured on simulated lives.

A difference between two such chains is mostly noise, unless both sets of lives ran on the same
random clocks. Within `coupled`, every such model builds its chain from lives that do. The request
travels in a context variable, as a complex step's does, so that it passes through sums, mixtures
and a user's own code.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from lifechain.arrays import Array

Drawn = TypeVar("Drawn")


@dataclass
class Coupling:
    """Which lives a simulated model should build its chain from.

    Attributes
    ----------
    common
        Lives on the common clocks; otherwise the model's usual ones.
    states
        Whether its states are needed. A chain of ages at death alone is far quicker.
    omitted
        The group of lives to leave out, if any.
    drawn
        Lives already simulated, for other couplings to share.
    used
        Set by any model that took its lives from here.
    """

    common: bool = True
    states: bool = True
    omitted: int | None = None
    drawn: dict[Hashable, Any] = field(default_factory=dict)
    used: bool = False

    @property
    def groups(self) -> int:
        """How many groups the lives fall into, for the jackknife. Each costs one more chain."""
        return 10 if self.states else 20

    def once(self, key: Hashable, draw: Callable[[], Drawn]) -> Drawn:
        self.used = True
        if key not in self.drawn:
            self.drawn[key] = draw()
        return self.drawn[key]

    def kept(self, lives: int) -> Array:
        return np.arange(lives) % self.groups != self.omitted


current: ContextVar[Coupling | None] = ContextVar("coupling", default=None)


@contextmanager
def coupled(coupling: Coupling) -> Iterator[Coupling]:
    token = current.set(coupling)
    try:
        yield coupling
    finally:
        current.reset(token)
