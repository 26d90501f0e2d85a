"""Project a large stiff chain whose solves are iterative, and too dear to repeat at each step."""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.propagate.powers import Powers
from lifechain.chain.solvers.solver import Solver

_MOST_VECTORS = 64
_STRIDE = 4
_TOLERANCE = 1e-9
# A hop of fewer jumps than this is cheaper by powers than by a new basis.
_FEW_JUMPS = 4096
# A basis's error is relative to the cohort at its start, so it is renewed once this few are left.
_FEWEST_LEFT = 1e-4


class Krylov:
    """Shift-and-invert Arnoldi: a few dozen solves give a small model that serves many hops.

    The basis spans powers of ``R = (I - shift * Q) ** -1`` on the cohort. It grows until a smaller
    one gives the same answer, and starts afresh from the survivors once it is full. Each hop must
    take up where the last ended. Products are not conjugated, so a complex step passes through.
    """

    def __init__(self, moves: Moves, exits: Array, powers: Powers, horizon: float) -> None:
        self._moves, self._exits, self._powers, self._horizon = moves, exits, powers, horizon
        self._used = 0

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        # The first deaths can be far rarer than the tolerance, and powers keep their digits.
        if not self._used and self._powers.pace * length <= _FEW_JUMPS / 16:
            return self._powers.hop(state, length)
        if self._used and (result := self._advance(length)) is not None:
            return length, result
        self._restart(state[: self._moves.size])
        while self._powers.pace * length > _FEW_JUMPS:
            if (result := self._advance(length)) is not None:
                return length, result
            length /= 2
        if (result := self._advance(length)) is not None:
            return length, result
        self._used = 0
        return length, self._by_powers(state, length)

    def _by_powers(self, state: Array, length: float) -> Array:
        while length > 0:
            taken, state = self._powers.hop(state, length)
            length -= taken
        return state

    def _restart(self, weights: Array) -> None:
        leaving = self._exits.sum(axis=0)
        life = Solver(self._moves, leaving + 1 / self._horizon).forward(weights).real.sum()
        self._shift = life / 16
        self._solver = Solver(self._moves, leaving + 1 / self._shift)
        self._basis = np.empty((_MOST_VECTORS + 1, len(weights)), weights.dtype)
        self._hessenberg = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS), weights.dtype)
        self._basis[0] = weights / np.sqrt(weights @ weights)
        self._used, self._time, self._left, self._closed = 0, 0.0, 1.0, False

    def _advance(self, length: float) -> Array | None:
        """The state after `length`, or None if even a full basis cannot vouch for it."""
        while True:
            if self._used > _STRIDE or self._closed:
                with np.errstate(all="ignore"):
                    result = self._reduced(self._used, length)
                    fewer = result if self._closed else self._reduced(self._used - _STRIDE, length)
                    alive = result[: self._moves.size].real.sum()
                    error = np.abs((result - fewer)[:-1].real).sum()
                if (abs(alive) + error) * self._left < _FEWEST_LEFT:
                    return None
                if error <= _TOLERANCE * alive < 2 * _TOLERANCE:
                    self._time, self._left = self._time + length, self._left * alive
                    return np.where(result.real < 0, 0, result)
            if self._used == _MOST_VECTORS or self._closed:
                return None
            for _ in range(_STRIDE):
                if not self._closed:
                    self._extend()

    def _extend(self) -> None:
        known, column = self._basis[: self._used + 1], self._hessenberg[:, self._used]
        vector = self._solver.forward(known[-1] / self._shift)
        for _ in range(2):
            parts = known @ vector
            vector = vector - parts @ known
            column[: len(known)] += parts
        self._used += 1
        column[self._used] = np.sqrt(vector @ vector)
        self._closed = column[self._used].real < 1e-13
        self._basis[self._used] = vector / (1 if self._closed else column[self._used])

    def _reduced(self, size: int, length: float) -> Array:
        """The hop in the model of the first `size` vectors, for one survivor at its start."""
        from scipy.linalg import expm

        basis, extra = self._basis[:size], len(self._exits) + 1
        rates = np.zeros((size + extra, size + extra), basis.dtype)
        inverse = np.linalg.inv(self._hessenberg[:size, :size])
        rates[:size, :size] = (np.eye(size) - inverse) / self._shift
        rates[size:-1, :size], rates[-1, size:-1] = self._exits @ basis.T, 1
        start = expm(rates[:size, :size] * self._time)[:, 0]
        end = expm(rates * length)[:, :size] @ start
        before, after = np.array([start, end[:size]]) @ basis
        return np.append(after, end[size:]) / before.sum()
