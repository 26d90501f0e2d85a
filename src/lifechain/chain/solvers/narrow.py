"""`Elimination` for a chain that is one narrow band, as birth and death chains are.

With no components to index through and no ends to test for, it runs several times faster.
"""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled

_index = np.uint64  # spares numba's test for negative indices


class NarrowBand:
    """Row ``p`` of each factor lists its entries outwards from the diagonal.

    Every array has `reach` rows of padding at each end.
    """

    method = "elimination"

    def __init__(self, moves: Moves, exits: Array, reach: int) -> None:
        self._reach, rows = reach, moves.size + 2 * reach
        self._factors = np.zeros((rows, reach)), np.zeros((rows, reach)), np.zeros(rows)
        _factorise(*moves, self._padded(exits), *self._factors)

    def backward(self, values: Array) -> Array:
        return _backward(*self._factors, values, np.zeros(len(values) + 2 * self._reach))

    def forward(self, values: Array) -> Array:
        return _forward(*self._factors, self._padded(values))

    def _padded(self, values: Array) -> Array:
        padding = np.zeros(self._reach)
        return np.concatenate([padding, values, padding])


@compiled
def reach(bounds: Array, targets: Array, weights: Array) -> int:
    """How far the longest move goes."""
    longest = 0
    for j in range(len(bounds) - 1):
        for entry in range(_index(bounds[j]), _index(bounds[j + 1])):
            longest = max(longest, abs(targets[entry] - j))
    return longest


@compiled
def _factorise(
    bounds: Array,
    targets: Array,
    weights: Array,
    leaks: Array,
    lower: Array,
    upper: Array,
    inverses: Array,
) -> None:
    """The upper factor is stored divided by its pivots, whose `inverses` are kept apart."""
    reach = lower.shape[1]
    row = np.zeros(2 * reach + 1)
    for j in range(len(bounds) - 1):
        p = _index(j + reach)
        for entry in range(_index(bounds[j]), _index(bounds[j + 1])):
            row[_index(targets[entry] - j + reach)] = weights[entry]
        leak = leaks[p]
        for k in range(reach):
            earlier, weight = _index(j + k), row[_index(k)]
            lower[p, _index(reach - 1 - k)], row[_index(k)] = weight, 0.0
            leak += weight * leaks[earlier]
            for i in range(reach):
                row[_index(k + 1 + i)] += weight * upper[earlier, _index(i)]
        pivot = leak
        for i in range(reach):
            pivot += row[_index(reach + 1 + i)]
        inverses[p] = inverse = 1 / pivot
        leaks[p], row[_index(reach)] = leak * inverse, 0.0
        for i in range(reach):
            upper[p, _index(i)] = row[_index(reach + 1 + i)] * inverse
            row[_index(reach + 1 + i)] = 0.0


@compiled
def _backward(lower: Array, upper: Array, inverses: Array, values: Array, x: Array) -> Array:
    """Each row waits on the one before, so that one is added last, and from a register."""
    reach, last = lower.shape[1], 0.0
    for p in range(reach, len(x) - reach):
        total, inverse = values[_index(p - reach)], inverses[_index(p)]
        for i in range(1, reach):
            total += lower[_index(p), _index(i)] * x[_index(p - 1 - i)]
        x[_index(p)] = last = total * inverse + lower[_index(p), 0] * inverse * last
    last = 0.0
    for p in range(len(x) - reach - 1, reach - 1, -1):
        total = x[_index(p)]
        for i in range(1, reach):
            total += upper[_index(p), _index(i)] * x[_index(p + 1 + i)]
        x[_index(p)] = last = total + upper[_index(p), 0] * last
    return x[reach:-reach]


@compiled
def _forward(lower: Array, upper: Array, inverses: Array, x: Array) -> Array:
    reach = lower.shape[1]
    for p in range(reach, len(x) - reach):
        for i in range(reach):
            x[_index(p + 1 + i)] += upper[_index(p), _index(i)] * x[_index(p)]
    for p in range(len(x) - reach - 1, reach - 1, -1):
        x[_index(p)] = visits = x[_index(p)] * inverses[_index(p)]
        for i in range(reach):
            x[_index(p - 1 - i)] += lower[_index(p), _index(i)] * visits
    return x[reach:-reach]
