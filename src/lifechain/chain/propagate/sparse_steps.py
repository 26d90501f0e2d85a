"""Radau's steps for Kolmogorov's equations with a source, on any fixed list of moves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.radau import tableau


class SparseSteps:
    """Renumbers the states into a narrow band once. Arrays are by stage, state and column."""

    def __init__(self, targets: Array, sources: Array, size: int) -> None:
        from scipy.sparse import csgraph, csr_array

        self.targets, self.sources, self.size = targets, sources, size
        ones, entries = np.ones(len(targets)), np.arange(len(targets))
        self._order = csgraph.reverse_cuthill_mckee(
            csr_array((ones, (targets, sources)), (size, size))
        )
        self._place = np.argsort(self._order)
        self._out, self._in = (
            csr_array((ones, (own, entries)), (size, len(ones))) for own in (sources, targets)
        )
        half = int(np.abs(self._place[targets] - self._place[sources]).max(initial=1))
        self.times, butcher = tableau(6 if half * size < 500 else 4)
        self.weights, self.slopes = butcher[-1], np.linalg.inv(butcher)
        self._wide = len(self.times) * half
        #: Roughly the cost of one step, in multiplications.
        self.work = 4 * self._wide**2 * len(self.times) * size + 1e6

    def by_source(self, values: Array) -> Array:
        """Sum values by stage, move and column over the moves out of each state."""
        return _summed(self._out, values)

    def by_target(self, values: Array) -> Array:
        return _summed(self._in, values)

    def presence(self, rates: Array, exits: Array, shares: Array) -> tuple[Array, Array]:
        """The adjoint of a step back: from shares at its start, each stage's weight, and shares."""
        last = np.eye(len(self.times))[-1, :, None, None] * shares[:, None]
        weights = self._inverse(rates, exits, True, transposed=True)(last)[..., 0]
        return weights, self.slopes.sum(axis=1) @ weights

    def solver(self, rates: Array, exits: Array, backward: bool) -> Callable[[Array, Array], Array]:
        """From the values at a step's start, and the source, to those at its stages.

        `rates` by stage and move, `exits` by stage and state, and the source are per step.
        """
        inverse = self._inverse(rates, exits, backward)

        def solve(start: Array, source: Array) -> Array:
            found = inverse(self.slopes.sum(axis=1)[:, None, None] * start + source)
            # Beside a fast rate the diagonal rounds away the slow ones. Differences do not.
            for _ in range(2 * (backward and np.abs(rates.real).max(initial=0) > 1e5)):
                gaps = found[:, self.targets] - found[:, self.sources]
                change = self.by_source(rates[..., None] * gaps) - exits[..., None] * found
                found = found + inverse(
                    source + change - np.tensordot(self.slopes, found - start, 1)
                )
            return found

        return solve

    def _inverse(
        self, rates: Array, exits: Array, backward: bool, transposed: bool = False
    ) -> Callable[[Array], Array]:
        from scipy.linalg import get_lapack_funcs

        stages, wide = len(self.times), self._wide
        leaving = exits + self.by_source(rates[..., None])[..., 0]
        band = np.zeros((3 * wide + 1, stages * self.size), leaving.dtype, order="F")
        ends = [self._place[own] for own in (self.targets, self.sources)]
        rows, columns = ends[::-1] if backward else ends
        band[
            2 * wide + stages * (rows - columns), stages * columns + np.arange(stages)[:, None]
        ] = -rates
        band[2 * wide] = leaving[:, self._order].T.ravel()
        for (row, column), slope in np.ndenumerate(self.slopes):
            band[2 * wide + row - column, column::stages] += slope
        factorise, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factors, pivots, _ = factorise(band, wide, wide, overwrite_ab=True)

        def solve(sides: Array) -> Array:
            flat = sides[:, self._order].swapaxes(0, 1).reshape(stages * self.size, -1)
            found = substitute(factors, wide, wide, flat, pivots, trans=int(transposed))[0]
            return found.reshape(self.size, stages, -1)[self._place].swapaxes(0, 1)

        def inverse(sides: Array) -> Array:
            if sides.dtype.kind == "c" and factors.dtype.kind != "c":
                return solve(sides.real) + 1j * solve(sides.imag)
            return solve(sides)

        return inverse


def _summed(matrix: Any, values: Array) -> Array:
    stages, moves, columns = values.shape
    flat = matrix @ values.swapaxes(0, 1).reshape(moves, stages * columns)
    return flat.reshape(-1, stages, columns).swapaxes(0, 1)
