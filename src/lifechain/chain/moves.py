"""Moves between living states, stored by the state they leave."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.compiled import compiled
from lifechain.errors import InputError

MAX_ENTRIES = 200_000_000


class Moves(NamedTuple):
    """A square matrix in compressed columns: column ``j`` lists the moves out of state ``j``.

    Bare arrays, since making one SciPy matrix takes longer than solving a small chain.
    """

    bounds: Array
    targets: Array
    weights: Array

    @classmethod
    def of(cls, matrix: Any) -> Moves:
        """Copy a NumPy array or a SciPy sparse array."""
        if isinstance(matrix, np.ndarray):
            return cls(*_compress(np.ascontiguousarray(matrix)))
        check_entries(matrix.nnz)
        columns = matrix.tocsc(copy=True)
        columns.sum_duplicates()
        return cls(
            columns.indptr.astype(np.int32, copy=False),
            columns.indices.astype(np.int32, copy=False),
            columns.data.astype(np.result_type(columns.data, float), copy=False),
        )

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    @property
    def sources(self) -> Array:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.bounds))

    def weighted(self, weights: Array) -> Moves:
        """The same pattern with other weights."""
        return Moves(self.bounds, self.targets, np.ascontiguousarray(weights))

    def outflow(self) -> Array:
        """The total weight from each state to others."""
        return _outflow(*self)

    def to_scipy(self) -> Any:
        from scipy.sparse import csc_array

        return csc_array((self.weights, self.targets, self.bounds), shape=(self.size, self.size))


def check_entries(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(
            f"The chain's matrix would hold {entries:,} entries, and the limit is "
            f"{MAX_ENTRIES:,}. Use fewer ages or states."
        )


@compiled
def _compress(dense: Array) -> tuple[Array, Array, Array]:
    size = len(dense)
    bounds = np.zeros(size + 1, np.int32)
    for i in range(size):
        for j in range(size):
            if dense[i, j] != 0:
                bounds[j + 1] += 1
    for j in range(size):
        bounds[j + 1] += bounds[j]
    free = bounds.copy()
    targets = np.empty(bounds[size], np.int32)
    weights = np.empty(bounds[size], dense.dtype)
    for i in range(size):
        for j in range(size):
            if dense[i, j] != 0:
                targets[free[j]], weights[free[j]] = i, dense[i, j]
                free[j] += 1
    return bounds, targets, weights


@compiled
def _outflow(bounds: Array, targets: Array, weights: Array) -> Array:
    total = np.zeros(len(bounds) - 1, weights.dtype)
    for j in range(len(total)):
        for entry in range(bounds[j], bounds[j + 1]):
            if targets[entry] != j:
                total[j] += weights[entry]
    return total
