"""A process: how individuals move and die at every real age, before any age grid is chosen."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, ratio, times
from lifechain.chain.axes import Axes
from lifechain.chain.quadrature.gauss import NODES
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.errors import InputError


class Transfer(NamedTuple):
    """Survival across age intervals, by interval and the state at its start.

    `moves` holds for each interval the matrix, dense or sparse, that takes the survivors to their
    state at its end. Its columns sum to 1. None, for one interval or for all, means no change.
    """

    log_stay: Array
    moves: Sequence[Any] | None = None


class MoveRates(NamedTuple):
    """Rates of moving within intervals, by age and by a fixed list of moves."""

    targets: Array
    sources: Array
    rates: Array

    @classmethod
    def joined(cls, parts: Sequence[MoveRates]) -> MoveRates:
        return cls(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    def among(self, states: Array) -> MoveRates:
        """A copy of the moves in each row of `states`, which renumbers them."""
        ends = (states[:, own].ravel() for own in (self.targets, self.sources))
        return MoveRates(*ends, np.tile(self.rates, len(states)))  # type: ignore[call-arg]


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
        causes = blame.shape[1]
        shares = 1.0 if causes == 1 else ratio(blame, blame.sum(axis=1, keepdims=True), 1 / causes)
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
    signed
        Whether the states are nodes of a mesh, whose rates and shares can be negative.
    reach
        The oldest age whose survivors the states are known to resolve.
    error
        A relative error in moments of life that no grid removes, such as that of sampling.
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
    signed: bool = False
    reach: float = np.inf
    error: float = 0.0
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

    def first_breaks(self) -> Array:
        """The ages from which that search starts."""
        return self.first_age + self.timescale * np.array([0.5, 1.0, 2.0])

    def known_breaks(self, request: Request) -> Array | None:
        """Ages that meet a request once its own are added, where no search is needed."""
        return None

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

    def pooled(self, blocks: Sequence[Array]) -> tuple[Array, Array] | None:
        """The `log_stay` and `deaths` of the whole cohort, if found faster than from outcomes.

        The intervals start at the ages in `blocks`, and follow each other from the first age.
        """
        return None

    def pooled_luck(self, blocks: Sequence[Array]) -> Array | None:
        """Likewise the variance of life that survival settles in each interval, if nobody moves."""
        return None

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

    def time_index(self) -> Array:
        """`Tail.index` of the share in each state: 0 where those who never die end up."""
        return self.state_index()

    def rates_within(self, ages: Array) -> MoveRates | None:
        """None if states change within intervals, but not at rates."""
        nowhere = np.empty(0, int)
        return None if self.drifting else MoveRates(nowhere, nowhere, np.empty((len(ages), 0)))

    def moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        """Changes of state at the very end of each interval, in the form of `Transfer`."""
        return self.transfer(lo, hi).moves if self.moving and not self.drifting else None

    def scaled(self, factors: Array) -> Process:
        """Copies side by side, each with every state's hazard of death multiplied by a factor.

        The caller gives the result its `log_start`, `axes` and `tail`, unless there is one copy.
        """
        raise InputError("This model's hazard cannot be multiplied state by state.")

    def as_copies(self, process: Process, factors: Array) -> None:
        for name in (
            "causes",
            "first_age",
            "own_ages",
            "moving",
            "jagged",
            "reach",
            "axes",
            "error",
        ):
            setattr(self, name, getattr(process, name))
        self.log_start = np.tile(process.log_start, len(factors))
        self.tail = process.tail.scaled(factors.real.min())


def by_copy(values: Array, factors: Array) -> Array:
    """Values by state, on the last axis, multiplied for each copy of `Process.scaled`."""
    return times(values[..., None, :], factors[:, None]).reshape(*values.shape[:-1], -1)


def block_diagonal(parts: Sequence[Sequence[Any] | None], sizes: Sequence[int]) -> list[Any] | None:
    """The `Transfer.moves` of processes that lie side by side."""
    intervals = max(len(part or ()) for part in parts)
    rows = zip(*(part or [None] * intervals for part in parts), strict=True)
    return [None if all(m is None for m in row) else _Blocks(row, sizes) for row in rows] or None


class _Blocks:
    """A block-diagonal matrix, applied block by block. A block of None is the identity."""

    def __init__(self, blocks: Sequence[Any], sizes: Sequence[int]) -> None:
        self._blocks, self._sizes, self.shape = blocks, sizes, (sum(sizes),) * 2
        self.dtype = np.result_type(*(block.dtype for block in blocks if block is not None))

    @property
    def T(self) -> _Blocks:
        return _Blocks([None if own is None else own.T for own in self._blocks], self._sizes)

    def __matmul__(self, other: Array) -> Array:
        pairs = zip(self._blocks, np.split(other, np.cumsum(self._sizes)[:-1]), strict=True)
        return np.concatenate([part if own is None else own @ part for own, part in pairs])

    def tocsc(self) -> Any:
        from scipy import sparse

        pairs = zip(self._blocks, self._sizes, strict=True)
        blocks = [sparse.eye_array(size) if own is None else as_sparse(own) for own, size in pairs]
        return sparse.csc_array(sparse.block_diag(blocks))


def as_sparse(moves: Any) -> Any:
    """One of `Transfer.moves`, in compressed columns."""
    from scipy import sparse

    return sparse.csc_array(moves.tocsc() if hasattr(moves, "tocsc") else np.asarray(moves))
