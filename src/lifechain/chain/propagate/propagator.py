"""The protocol for carrying a cohort through time.

| method | suits |
|---|---|
| `Projection` | Sparse moves that never change, in steps or in rates |
| `Ladder` | Dense rates that never change, and may be signed |
| `Radau` | Banded rates that change with age |
"""

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p, log_chance, ratio


class Propagator(Protocol):
    def follow(self, lo: float, ages: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
        """From `shares` by state at `lo`, to rising `ages`.

        Yields blocks of log survival by age, and of the survivors' shares by age and state.
        """


class IntervalPropagator(Propagator, Protocol):
    """Also crosses an interval from every state at once. Its state 0 holds the dead."""

    def forward(self, lo: float, hi: float, shares: Array) -> Array:
        """From shares by state, on the first axis, to those at the end."""

    def backward(self, lo: float, hi: float, values: Array) -> Array:
        """From values by state at the end, on the first axis, to their expectations."""

    def gather(self, lo: float, hi: float) -> tuple[Array, Array]:
        """By state at `lo`: time lived and deaths by cause, gathered at Gauss's nodes.

        Each is integrated against the nodes' Lagrange polynomials, since a state may die before
        the first node. The second array is what sampling at the nodes would miss.
        """


def without_dead(log_survival: Array, shares: Array) -> tuple[Array, Array]:
    """Move the dead out of state 0, on the first axis, and into log survival."""
    dead, alive = shares[0], shares[1:].sum(axis=0)
    if dead.real.max(initial=0) < 0.5 and alive.real.min(initial=1) > 0:
        change, living = log1p(-dead), shares / alive
    else:
        change = log_chance(log(alive * (alive.real > 1e-200)), dead)
        living = shares * ratio(1.0, np.where(change.real > LOG_ZERO, alive, 0))
    living[0] = 0
    return log_survival + change, living


def joined(blocks: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The blocks of `follow`, or of `Engine.cohort`, as one."""
    log_survival, shares = zip(*blocks, strict=True)
    return np.concatenate(log_survival), np.concatenate(shares)
