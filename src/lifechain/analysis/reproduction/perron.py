"""The dominant eigenvalue of a sparse matrix with no negative entry, and its eigenvectors.

Powers of a periodic matrix never settle, and general eigensolvers go silently wrong where an
eigenvector spans many orders of magnitude, as it does over size or age. Noda's (1971) inverse
iteration has neither fault, and brackets the eigenvalue.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import Array, normalised
from lifechain.chain.moves import Moves
from lifechain.chain.solvers import Solver
from lifechain.chain.solvers.structure import Components
from lifechain.errors import AccuracyWarning, warn

_MOST_ROUNDS = 2000
_TOLERANCE = 1e-14
_TIED = 1e-12


class Perron:
    """Each set of states that all reach each other has a root; the greatest is the matrix's.

    `near` is that of a matrix with the same pattern, from which the iteration then starts.
    """

    _log_left: Array

    def __init__(self, matrix: Any, near: Perron | None = None) -> None:
        self._matrix, self._moves = matrix, Moves.of(matrix)
        self._components = Components.of(self._moves)
        self._within = within_components(matrix, self._components.label)
        unit = np.zeros(self._moves.size)
        roots, self._log_left = self._noda(self._within, near._log_left if near else unit)
        self._right_guess = near._log_right if near else unit
        self.root = float(roots.max())
        self._dominant = roots >= self.root * (1 - _TIED)

    @property
    def rivals(self) -> Array:
        """One state from each set whose root is the greatest."""
        states = np.flatnonzero(self._dominant)
        return states[np.unique(self._components.label[states], return_index=True)[1]]

    @cached_property
    def right(self) -> Array:
        """The right eigenvector, with a sum of 1; NaN if there is more than one."""
        return self._extended(self._matrix, self._log_right)

    @cached_property
    def left(self) -> Array:
        """Likewise the left."""
        return self._extended(self._matrix.T, self._log_left)

    def slope(self, entries: Any) -> Array:
        """The root's derivative by each entry of a COO array, within the first dominant set."""
        label = self._components.label
        own = label == label[self.rivals[0]]
        scale = normalised((self._log_left + self._log_right)[own])[0]
        logs = self._log_left[entries.row] + self._log_right[entries.col] - scale
        return np.exp(np.where(own[entries.row] & own[entries.col], logs, -np.inf))

    @cached_property
    def _log_right(self) -> Array:
        return self._noda(self._within.T, self._right_guess)[1]

    def _noda(self, matrix: Any, logs: Array) -> tuple[Array, Array]:
        """Each state's root, and the logs of the left eigenvectors, for all sets at once.

        Weighing the states leaves the roots alone, and evens out the column sums, between the least
        and the greatest of which a root lies. The weights may span more than a float can.
        """
        order, limits, label = self._components

        def by_set(reduction: np.ufunc, values: Array) -> Array:
            return reduction.reduceat(values[order], limits[:-1])[label]

        moves = Moves.of(matrix)
        targets, sources, ones = moves.targets, moves.sources, np.ones(moves.size)
        weights = moves.weights * np.exp(logs[targets] - logs[sources])
        sums, margin = np.bincount(sources, weights, moves.size), 1e-6
        for _ in range(_MOST_ROUNDS):
            least, most = by_set(np.minimum, sums), by_set(np.maximum, sums)
            if ((most - least <= _TOLERANCE * most) | (most < least.max() * (1 - _TIED))).all():
                break
            shift = np.where(most > 0, most * (1 + margin), 1)
            solver = Solver(moves.weighted(weights), shift - sums)
            # Only elimination keeps the digits of tiny factors, however near to singular it is.
            margin, solves = (1e-12, 4) if solver.method == "elimination" else (1e-6, 1)
            factors = ones
            for _ in range(solves):
                before = factors / by_set(np.maximum, factors)
                factors = solver.backward(before)
            weights = weights * (factors[targets] / factors[sources])
            # The implied sums are free of the solver's error, but keep that of any larger sum.
            implied, added = shift - before / factors, np.bincount(sources, weights, moves.size)
            sums = np.where(least > 0.9 * most, implied, added)
            logs = logs + np.log(factors / by_set(np.maximum, factors))
        else:
            bounds = f"{least.max():.9g} and {most.max():.9g}"
            warn(f"The dominant eigenvalue lies between {bounds}.", AccuracyWarning)
        return (least + most) / 2, logs

    def _extended(self, matrix: Any, logs: Array) -> Array:
        """From the last of the dominant sets in a row, on through all that it leads to."""
        moves = Moves.of(matrix)
        components = Components.of(moves)
        label, leading = components.label, components.leading_to(moves, self._dominant)
        onward = (label[moves.targets] != label[moves.sources]) & leading[moves.targets]
        last = self._dominant & ~np.isin(label, label[moves.sources[onward]])
        if len(np.unique(label[last])) > 1:
            return np.full(moves.size, np.nan)
        vector = np.zeros(moves.size)
        vector[last] = normalised(logs[last])[1]
        if len(below := np.flatnonzero(components.reached_from(moves, last) & ~last)):
            block = moves.to_scipy()[:, below][below]
            solver = Solver(Moves.of(block), self.root - block.sum(axis=0))
            for _ in range(2):  # the second restores what that subtraction lost to large entries
                vector[below] += solver.forward((matrix @ vector - self.root * vector)[below])
        return np.maximum(vector, 0) / vector.sum()


def within_components(matrix: Any, label: Array) -> Any:
    """Only the entries that join two states of one label."""
    entries = matrix.tocoo(copy=True)
    entries.data[label[entries.row] != label[entries.col]] = 0
    entries.eliminate_zeros()
    return entries
