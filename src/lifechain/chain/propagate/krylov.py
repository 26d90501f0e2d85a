"""Project a large stiff chain whose solves are iterative, and too dear to repeat at each step."""

from collections.abc import Callable

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.basis import FEWEST_LEFT, MOST_VECTORS, STRIDE, TOLERANCE, Basis
from lifechain.chain.propagate.powers import Powers

# A hop of fewer jumps than this is cheaper by powers than by a new basis.
_FEW_JUMPS = 4096
#: The first deaths can be far rarer than the tolerance, and powers keep their digits.
FIRST_JUMPS = 256


class Krylov:
    """Hops in the small model of a `Basis`. Each must take up where the last ended.

    The model grows until a smaller one gives the same answer, and `renew` makes a basis of the
    survivors once it is full. `first` may give that of the cohort at its start.
    """

    def __init__(
        self, powers: Powers, renew: Callable[[Array], Basis], first: Basis | None = None
    ) -> None:
        self._powers, self._renew, self._basis = powers, renew, first
        self._size, self._used, self._time, self._left = powers.moves.size, 0, 0.0, 1.0

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        if not self._used and self._powers.pace * length <= FIRST_JUMPS:
            taken, state = self._powers.hop(state, length)
            self._time, self._left = self._time + taken, self._left * state[: self._size].real.sum()
            return taken, state
        if self._basis and (result := self._advance(self._basis, length)) is not None:
            return length, result
        self._basis = self._renew(state[: self._size])
        self._used, self._time, self._left = 0, 0.0, 1.0
        while self._powers.pace * length > _FEW_JUMPS:
            if (result := self._advance(self._basis, length)) is not None:
                return length, result
            length /= 2
        if (result := self._advance(self._basis, length)) is not None:
            return length, result
        self._basis, self._used, left = None, 0, length
        while left > 0:
            taken, state = self._powers.hop(state, left)
            left -= taken
        return length, state

    def _advance(self, basis: Basis, length: float) -> Array | None:
        """The state after `length`, or None if even a full basis cannot vouch for it."""
        while True:
            self._used, whole = basis.grown(max(self._used, 2 * STRIDE))
            with np.errstate(all="ignore"):
                result = self._reduced(basis, self._used, length)
                fewer = result if whole else self._reduced(basis, self._used - STRIDE, length)
                alive = result[: self._size].real.sum()
                error = np.abs((result - fewer)[:-1].real).sum()
            if (abs(alive) + error) * self._left < FEWEST_LEFT:
                return None
            if error <= TOLERANCE * alive < 2 * TOLERANCE:
                self._time, self._left = self._time + length, self._left * alive
                return np.where(result.real < 0, 0, result)
            if self._used == MOST_VECTORS or whole:
                return None
            self._used += STRIDE

    def _reduced(self, basis: Basis, size: int, length: float) -> Array:
        """The hop in the model of the first `size` vectors, for one survivor at its start."""
        from scipy.linalg import expm

        own, sums = basis.model(size)
        rates = np.zeros((size + len(sums),) * 2, own.dtype)
        rates[:size, :size], rates[size:-1, :size], rates[-1, size:-1] = own, sums[1:], 1
        start = expm(own * self._time)[:, 0]
        end = expm(rates * length)[:, :size] @ start
        return np.append(basis.shares(end[:size]), end[size:]) / (sums[0] @ start)
