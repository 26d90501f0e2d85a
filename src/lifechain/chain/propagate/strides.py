"""Follow a large stiff chain in rates, by a rational approximation of the exponential.

It is a polynomial in the resolvent ``R = (I - 0.2 h Q) ** -1``, of order 7 and L-stable (Hairer and
Wanner, Solving ODEs II, table IV.6.4). ``R`` is the fundamental matrix of the same chain with one
more exit, so the usual solvers apply it. The terms of one stride give every time within it.
"""

from math import floor, log2
from typing import Any

import numpy as np
from numpy.polynomial import laguerre

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.solver import Solver

_POLE = 0.2
_TERMS = 8
_TOLERANCE = 1e-10
_MOST_ITERATED = 2000


def can_stride(moves: Moves, exits: Array, solver: Solver | None = None) -> bool:
    """Whether a thousand solves are affordable."""
    if moves.size <= _MOST_ITERATED:
        return True
    return (solver or Solver(moves, exits.sum(axis=0))).method != "iteration"


def series(fraction: Any) -> Array:
    """``exp(fraction * h Q) / R`` in powers of ``1 - R``: Laguerre's polynomials.

    A last term, which fades over the stride, makes up what the others lack at its start.
    """
    polynomials = laguerre.lagvander(np.divide(fraction, _POLE), _TERMS)
    polynomials[:, -1] = (1 - fraction) ** _TERMS
    return polynomials.reshape(*np.shape(fraction), -1)


class Strides:
    """A state holds the living, the dead by cause, and the time that the dead have lost."""

    def __init__(self, moves: Moves, exits: Array) -> None:
        self._moves, self._exits, self._total = moves, exits, exits.sum(axis=0)
        self._length = 2.0 ** floor(-log2((moves.outflow() + self._total).real.max() or 1.0))
        self._solvers: dict[float, Solver] = {}

    def expand(self, state: Array) -> tuple[float, Array]:
        """The longest stride that meets the tolerance, and the terms of its `series`."""
        size = self._moves.size
        terms = np.empty((_TERMS + 1, len(state)), state.dtype)
        while True:
            length = self._length
            terms[0] = self._resolve(state, length)
            for n in range(1, _TERMS):
                terms[n] = terms[n - 1] - self._resolve(terms[n - 1], length)
            terms[-1] = state - terms[:-1].sum(axis=0)
            end, last = np.abs(series(1.0) @ terms[:, :size].real), np.abs(terms[-2, :size].real)
            # A small hazard is held to a relative error too, until it is too small to count.
            dying = 1e3 * end @ self._total.real + 1e-5 * end.sum() / length
            error = max(
                last.sum() / (end.sum() + 1e-300), last @ self._total.real / (dying + 1e-300)
            )
            if error <= _TOLERANCE:
                self._length *= 2 if error < _TOLERANCE / 128 else 1
                return length, terms
            self._length /= 2

    def _resolve(self, state: Array, length: float) -> Array:
        size, time = self._moves.size, _POLE * length
        if length not in self._solvers:
            if len(self._solvers) > 3:
                del self._solvers[next(iter(self._solvers))]
            self._solvers[length] = Solver(self._moves, self._total + 1 / time)
        alive = self._solvers[length].forward(state[:size] / time)
        dead = state[size:-1] + time * (self._exits @ alive)
        return np.concatenate([alive, dead, [state[-1] + time * dead.sum()]])


class RecordedSurvival:
    """Survival and hazards at any time, from a record of strides that grows as it is asked."""

    def __init__(self, moves: Moves, exits: Array, start: Array) -> None:
        self._strides, self._exits = Strides(moves, exits), exits
        self._weights = start.astype(np.result_type(start, moves.weights, exits))
        self._times, self._logs = [0.0], [0.0]
        self._sums: list[Array] = []  # by stride and term: the living, then deaths by cause

    def at(self, times: Array) -> tuple[Array, Array]:
        """Log survival, and the hazard by cause. The hazard is NaN once survival underflows."""
        while self._times[-1] <= times[-1] and np.real(self._logs[-1]) > -750:
            self._extend()
        edges = np.array(self._times)
        inside = np.minimum(times, edges[-1])
        rows = np.minimum(np.searchsorted(edges, inside, "right"), len(self._sums)) - 1
        factors = series((inside - edges[rows]) / np.diff(edges)[rows])
        sums = np.einsum("tk,tkc->tc", factors, np.array(self._sums)[rows])
        hazards = np.where(sums[:, 1:].real < 0, 0, sums[:, 1:]) / sums[:, :1]
        log_survival = np.array(self._logs)[rows] + np.log(sums[:, 0])
        log_survival -= (times - inside) * hazards.sum(axis=1)
        return log_survival, np.where((times > inside)[:, None], np.nan, hazards)

    def _extend(self) -> None:
        size, counters = len(self._weights), np.zeros(len(self._exits) + 1)
        length, terms = self._strides.expand(np.append(self._weights, counters))
        terms = terms[:, :size]
        self._sums.append(np.column_stack([terms.sum(axis=1), terms @ self._exits.T]))
        alive = series(1.0) @ terms
        self._weights = alive / alive.sum()
        self._times.append(self._times[-1] + length)
        self._logs.append(self._logs[-1] + np.log(alive.sum()))


class Implicit:
    """Hops along `Strides`, for a large stiff chain. They must follow one cohort in order."""

    def __init__(self, moves: Moves, exits: Array) -> None:
        self._strides, self._size = Strides(moves, exits), moves.size
        self._left = 0.0

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        size = self._size
        if not self._left:
            self._stride, self._terms = self._strides.expand(state)
            self._left, self._state = self._stride, state
        taken = min(length, self._left)
        self._left -= taken
        before, self._state = self._state, series(1 - self._left / self._stride) @ self._terms
        result = self._state.copy()
        result[size:] -= before[size:]
        result[-1] -= before[size:-1].sum() * taken
        return taken, result / before[:size].sum()
