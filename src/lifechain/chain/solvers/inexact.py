"""Sparse LU, and the check on it and on iteration, for components too wide for a band.

Both subtract, so on a stiff chain both can be silently wrong. `Checked` refines their answers
against a residual that does not cancel, and moves on to another method when that fails.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifechain.arrays import EPS, Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.iteration import Iteration
from lifechain.compiled import compiled
from lifechain.errors import InputError


class SparseLU:
    method = "sparse LU"

    def __init__(self, moves: Moves, exits: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        others = moves.weighted(np.where(moves.targets == moves.sources, 0.0, moves.weights))
        matrix = (sparse.diags_array(moves.outflow() + exits) - others.to_scipy()).tocsc()
        # Diagonal dominance makes pivoting needless, which allows the sparser symmetric ordering.
        self._factors = splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )

    def solve(self, values: Array, backward: bool, tolerance: float) -> Array:
        return self._factors.solve(values, "T" if backward else "N")


class Checked:
    """Try methods in turn until one gives an answer that refinement confirms."""

    def __init__(
        self,
        moves: Moves,
        exits: Array,
        methods: Sequence[type[SparseLU | Iteration]],
        last_resort: Callable[[], Any],
    ) -> None:
        self._moves, self._exits = moves, exits
        self._methods, self._last_resort = list(methods), last_resort
        self._current: Any = None
        self._leaving = moves.outflow() + exits

    @property
    def method(self) -> str:
        return self._methods[0].method if self._methods else "elimination"

    def backward(self, values: Array) -> Array:
        return self._solve(values, backward=True)

    def forward(self, values: Array) -> Array:
        return self._solve(values, backward=False)

    def _solve(self, values: Array, backward: bool) -> Array:
        if not np.isfinite(values).all():
            return np.full(len(values), np.inf)
        while self._methods:
            try:
                self._current = self._current or self._methods[0](self._moves, self._exits)
                with np.errstate(all="ignore"):
                    return self._refined(values, backward)
            except (RuntimeError, MemoryError):
                self._methods, self._current = self._methods[1:], None
        self._current = self._current or self._last_resort()
        if self._current is None:
            raise InputError(
                f"A set of {self._moves.size:,} states that all reach each other is too stiff to "
                "iterate on and too large to eliminate. Lump the states joined by the fastest "
                "moves."
            )
        return self._current.backward(values) if backward else self._current.forward(values)

    def _refined(self, values: Array, backward: bool) -> Array:
        residual = _backward_residual if backward else _forward_residual
        result = self._current.solve(values, backward, 1e-11)
        for _ in range(8):
            left = residual(*self._moves, self._exits, values, result)
            correction = self._current.solve(left, backward, 1e-2)
            result += correction
            size = np.abs(result)
            # Errors in visits are judged against their total, and those in expectations one by one.
            floor = size.max() * (1e-9 if backward and values.min() > 0 else 1.0)
            if np.isfinite(floor) and (np.abs(correction) <= 1e-10 * (size + floor)).all():
                if self._is_past_rounding(size, values):
                    break
                return result
        raise RuntimeError("refinement did not converge")

    def _is_past_rounding(self, size: Array, values: Array) -> bool:
        """Whether rounding the answer would swamp most residuals, so that they confirm nothing."""
        return bool(np.mean(EPS * size * self._leaving > np.abs(values).max()) > 0.5)


@compiled
def _backward_residual(
    bounds: Array, targets: Array, weights: Array, exits: Array, values: Array, x: Array
) -> Array:
    result = np.empty(len(x))
    for j in range(len(x)):
        total = values[j] - exits[j] * x[j]
        for entry in range(bounds[j], bounds[j + 1]):
            total += weights[entry] * (x[targets[entry]] - x[j])
        result[j] = total
    return result


@compiled
def _forward_residual(
    bounds: Array, targets: Array, weights: Array, exits: Array, values: Array, x: Array
) -> Array:
    """Each flow is rounded once, then added and removed exactly, so no mass is invented."""
    total, lost = values.copy(), np.zeros(len(x))
    for j in range(len(x)):
        leaving, slip = exits[j] * x[j], 0.0
        for entry in range(np.uint64(bounds[j]), np.uint64(bounds[j + 1])):
            flow, i = weights[entry] * x[j], np.uint64(targets[entry])
            leaving, slip = _add(leaving, slip, flow)
            total[i], lost[i] = _add(total[i], lost[i], flow)
        total[j], lost[j] = _add(total[j], lost[j] - slip, -leaving)
    for j in range(len(x)):
        total[j] += lost[j]
    return total


@compiled
def _add(total: float, lost: float, term: float) -> tuple[float, float]:
    rounded = total + term
    part = rounded - total
    return rounded, lost + ((total - (rounded - part)) + (term - part))
