"""BiCGSTAB (van der Vorst 1992), preconditioned by symmetric Gauss-Seidel.

Write the system as ``D - E - L``: pivots, moves to earlier states and moves to later ones. With
Eisenstat's (1981) trick, one sweep each way applies both the matrix and its preconditioner.
"""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled

_MOST_ITERATIONS = 1000


class Iteration:
    method = "iteration"

    def __init__(self, moves: Moves, exits: Array) -> None:
        self._pivots = moves.outflow() + exits
        self._halves = _halves(*moves, self._pivots)

    def solve(self, values: Array, backward: bool, tolerance: float) -> Array:
        values = values / self._pivots if backward else values
        scale = np.abs(values).max() or 1.0
        result, converged = _bicgstab(*self._halves, backward, values / scale, tolerance)
        if not converged:
            raise RuntimeError("the iteration did not converge")
        return result * (scale if backward else scale / self._pivots)


@compiled
def _halves(
    bounds: Array, targets: Array, weights: Array, pivots: Array
) -> tuple[Array, Array, Array]:
    """The chances of each move, given one. Column j holds E's from ``limits[2 * j]``, then L's."""
    limits = np.zeros(2 * len(pivots) + 1, np.uint32)
    others, chances = np.empty(len(targets), np.uint32), np.empty(len(targets))
    used = 0
    for j in range(len(pivots)):
        for half in range(2):
            for entry in range(bounds[j], bounds[j + 1]):
                if (targets[entry] > j) if half else (targets[entry] < j):
                    others[used], chances[used] = targets[entry], weights[entry] / pivots[j]
                    used += 1
            limits[2 * j + half + 1] = used
    return limits, others, chances


@compiled
def _sweep(
    limits: Array, targets: Array, chances: Array, backward: bool, half: int, x: Array
) -> None:
    """Apply the inverse of ``I - E`` (half 0) or ``I - L`` in place, transposed if `backward`."""
    size = len(x)
    for k in range(size):
        j = size - 1 - k if backward == (half == 1) else k
        value = x[j]
        if backward:
            for entry in range(limits[2 * j + half], limits[2 * j + half + 1]):
                value += chances[entry] * x[targets[entry]]
            x[j] = value
        else:
            for entry in range(limits[2 * j + half], limits[2 * j + half + 1]):
                x[targets[entry]] += chances[entry] * value


@compiled
def _apply(
    limits: Array,
    targets: Array,
    chances: Array,
    backward: bool,
    x: Array,
    spare: Array,
    out: Array,
) -> None:
    for j in range(len(x)):
        spare[j] = x[j]
    _sweep(limits, targets, chances, backward, 1, spare)
    for j in range(len(x)):
        out[j] = x[j] - spare[j]
    _sweep(limits, targets, chances, backward, 0, out)
    for j in range(len(x)):
        out[j] += spare[j]


@compiled
def _dot(one: Array, other: Array) -> float:
    """Without BLAS, whose threads would compete with those of NumPy's own copy of it."""
    size, first, second = len(one), 0.0, 0.0
    for j in range(size // 2):
        first += one[2 * j] * other[2 * j]
        second += one[2 * j + 1] * other[2 * j + 1]
    return first + second + (one[size - 1] * other[size - 1] if size % 2 else 0.0)


@compiled
def _bicgstab(
    limits: Array, targets: Array, chances: Array, backward: bool, left: Array, tolerance: float
) -> tuple[Array, bool]:
    size = len(left)
    _sweep(limits, targets, chances, backward, 0, left)
    x, spare, along, turned = np.zeros(size), np.empty(size), np.empty(size), np.empty(size)
    # A shadow residual with no zeros keeps the method from breaking down on a start in one state.
    direction, shadow = left.copy(), 1.0 + np.arange(size) * 0.6180339887498949 % 1.0
    rho, norm = _dot(shadow, left), _dot(left, left)
    target = tolerance**2 * norm
    for _ in range(_MOST_ITERATIONS):
        if not norm > target:
            break
        _apply(limits, targets, chances, backward, direction, spare, along)
        alpha = rho / _dot(shadow, along)
        for j in range(size):
            left[j] -= alpha * along[j]
        _apply(limits, targets, chances, backward, left, spare, turned)
        omega = _dot(turned, left) / (_dot(turned, turned) + 1e-300)
        for j in range(size):
            x[j] += alpha * direction[j] + omega * left[j]
            left[j] -= omega * turned[j]
        last, rho, norm = rho, _dot(shadow, left), _dot(left, left)
        beta = rho / last * alpha / omega
        for j in range(size):
            direction[j] = left[j] + beta * (direction[j] - omega * along[j])
    _sweep(limits, targets, chances, backward, 1, x)
    return x, norm <= target
