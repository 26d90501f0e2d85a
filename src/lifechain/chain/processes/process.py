"""A process: how individuals move and die at every real age, before any age grid is chosen."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.quadrature.gauss import NODES
from lifechain.chain.tail import Tail


class Transfer(NamedTuple):
    """Survival across age intervals, by interval and the state at its start.

    `moves` holds for each interval the matrix, dense or sparse, that takes the survivors to their
    state at its end. Its columns sum to 1. None, for one interval or for all, means no change.
    """

    log_stay: Array
    moves: Sequence[Any] | None = None


class IntervalOutcome(NamedTuple):
    """All that happens within age intervals, by the state at their start.

    Attributes
    ----------
    deaths
        By interval, node, cause and state: the chance of death, gathered at the process's nodes.
        With ``exp(log_stay)`` it sums to 1.
    alive
        By interval, node and state: the chance of being alive at the node.
    defect
        By interval and state: how much of the chance of death the nodes failed to resolve. The age
        grid is refined until this, averaged over the survivors, is negligible.
    """

    transfer: Transfer
    deaths: Array
    alive: Array
    defect: Array

    @classmethod
    def settled(
        cls, transfer: Transfer, deaths: Array, alive: Array, blame: Array
    ) -> IntervalOutcome:
        """Make deaths and survival sum to 1, sharing the defect among causes as `blame` does.

        What the nodes miss is a state dying faster than they can see, so it goes to the first.
        """
        defect = -np.expm1(transfer.log_stay) - deaths.sum(axis=(1, 2))
        shares = ratio(blame, blame.sum(axis=1, keepdims=True), 1 / blame.shape[1])
        deaths = deaths.astype(np.result_type(deaths, defect), copy=False)
        deaths[:, 0] += defect[:, None] * shares
        return cls(transfer, deaths, alive, defect)


class Process(ABC):
    """Subclasses set the attributes below and say what happens between any two ages.

    All arithmetic must carry a complex step; see `lifechain.arrays`.

    Attributes
    ----------
    log_start
        The log of each state's share at `first_age`. Logs, since the few who reach a great age may
        come from a share too small for a float.
    moving, drifting
        Whether individuals ever change state; and whether within an interval, not only at its end.
    jagged
        Whether the states' hazards jump at more ages than `kinks` could list.
    reach
        The oldest age whose survivors the states are known to resolve.
    step
        0 in continuous time. Otherwise ages advance by whole steps, and deaths fall at their ends.
    """

    log_start: Array
    causes: tuple[Hashable, ...]
    axes: Axes = {}  # noqa: RUF012
    tail: Tail = Tail()
    first_age: float = 0.0
    own_ages: Array | None = None
    moving: bool = False
    drifting: bool = False
    jagged: bool = False
    reach: float = np.inf
    step: float = 0.0
    nodes: Array = NODES

    def axes_at_death(self, cause: int) -> Axes:
        """See `Engine`."""
        return self.axes

    @property
    def size(self) -> int:
        return len(self.log_start)

    @cached_property
    def timescale(self) -> float:
        """Roughly how long life lasts; the search for an age grid starts from it."""
        return 1.0

    def as_process(self) -> Process:
        return self

    @abstractmethod
    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        """What happens from each `lo` to its `hi`. No interval has a kink inside it."""

    @abstractmethod
    def exit_rates(self, ages: Array) -> Array:
        """The hazard by age, cause and state."""

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        """Survival alone; worth overriding where it costs less than the whole outcome."""
        return self.outcome(lo, hi).transfer

    def kinks(self, lo: float, hi: float) -> Array:
        """The ages in a range at which the process changes abruptly."""
        return np.empty(0)

    def dying(self, ages: Array, deaths: Array) -> Array:
        """Move deaths by age, cause and state to the states in which they happen.

        For a `moving` process whose states are brought up to date only at its kinks.
        """
        return deaths

    def follow(self, ages: Array) -> Iterator[tuple[Array, Array]] | None:
        """Blocks of `Engine.cohort`, where any age is reached faster than by transfers."""
        return None

    def limit_shares(self) -> Array | None:
        """The survivors' shares by state at great age, where they are known."""
        return None

    def state_index(self) -> Array:
        """`Tail.index` for those in each state."""
        return np.full(self.size, self.tail.index)

    def move_rates(self, ages: Array) -> Array | None:
        """Rates of moving by age, target and source; None if moves do not happen at rates."""
        return None if self.moving else np.zeros((len(ages), self.size, self.size))
