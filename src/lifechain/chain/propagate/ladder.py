"""Carry a cohort through any span of time, under rates that do not change."""

from collections.abc import Iterator
from math import floor, frexp, ldexp, log2

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.propagator import without_dead
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS, interpolation

# Chances below this are dropped, so that no product is subnormal, which is a hundred times slower.
_NEGLIGIBLE = 1e-140
#: `follow` crosses its ages in at most 2 ** this many strides, which spares the highest rungs.
_STRIDE_BITS = 5
_HALVES = interpolation(NODES / 2), interpolation((1 + NODES) / 2)


class Ladder:
    """``exp(rates * t)`` for t doubling from a tiny span; any other span is a product of these.

    An `IntervalPropagator`, by scaling and squaring. `exits` are the rates of death by cause, and
    `pace` bounds the hazard of the cohort as a whole.
    """

    def __init__(self, rates: Array, exits: Array, pace: float) -> None:
        self._rates, self.dtype = rates, rates.dtype
        self._watched = np.column_stack([np.arange(len(rates)) > 0, exits.T])
        # A series of four terms is exact for the cohort, and need only damp the mesh's own modes.
        fastest = max(np.abs(rates.real).sum(axis=0).max() / 2, 256 * pace)
        self._base = 2.0 ** floor(-log2(fastest))
        step = rates * self._base
        square = step @ step
        one = np.eye(len(rates))
        self._rungs = [one + step + square @ (one / 2 + step / 6 + square / 24)]
        self._gathered: list[Array] = []

    def forward(self, lo: float, hi: float, shares: Array) -> Array:
        powers, rest = self._split(hi - lo)
        for power in powers:
            shares = self._rung(power) @ shares
        return _series(self._rates, rest, shares)

    def backward(self, lo: float, hi: float, values: Array) -> Array:
        powers, rest = self._split(hi - lo)
        for power in powers:
            values = self._rung(power).T @ values
        return _series(self._rates.T, rest, values)

    def follow(self, lo: float, ages: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
        """Ages that agree in their leading binary digits share the work of getting that far."""
        whole, rest = np.divmod(ages - lo, self._base)
        kind = np.result_type(self.dtype, shares)
        top = max(frexp(whole[-1])[1] - _STRIDE_BITS, 0)
        reached = np.arange(whole[-1] // 2.0**top + 1)
        strides = [(np.zeros((), kind), shares.astype(kind))]
        for _ in reached[1:]:
            strides.append(without_dead(strides[-1][0], self._rung(top) @ strides[-1][1]))
        logs, columns = (np.array(part).T for part in zip(*strides, strict=True))
        for power in reversed(range(top)):
            if not (whole % 2.0 ** (power + 1)).any():
                reached = reached * 2.0 ** (power + 1)
                break
            finer = np.unique(whole // 2.0**power)
            parents, odd = np.searchsorted(reached, finer // 2), finer % 2 == 1
            reached, logs, columns = finer, logs[parents], columns[:, parents]
            logs[odd], columns[:, odd] = without_dead(
                logs[odd], self._rung(power) @ columns[:, odd]
            )
        parents = np.searchsorted(reached, whole)
        logs, columns = without_dead(logs[parents], _series(self._rates, rest, columns[:, parents]))
        yield logs, columns.T

    def gather(self, lo: float, hi: float) -> tuple[Array, Array]:
        powers, covered = self._split(hi - lo)
        total = self._gather_briefly(covered)
        for power in reversed(powers):
            first = ldexp(self._base, power)
            covered += first
            share = first / covered
            weights = interpolation(np.append(share * NODES, share + (1 - share) * NODES))
            total = self._join(self._gather_rung(power), power, total, *np.split(weights, 2))
        dying = self._watched[:, 1:].sum(axis=1)
        sampled = WEIGHTS @ [self.backward(0, covered * node, dying) for node in NODES]
        return total, total[:, 1:].sum(axis=(1, 2)) - covered * sampled

    def _gather_briefly(self, span: float) -> Array:
        """With one term less, so that its integral is the series that carries the cohort."""
        values = [_series(self._rates.T, span * node, self._watched, 3) for node in NODES]
        return np.stack(values, axis=2) * (span * WEIGHTS)

    def _gather_rung(self, power: int) -> Array:
        gathered = self._gathered
        if not gathered:
            gathered.append(self._gather_briefly(self._base))
        while len(gathered) <= power:
            gathered.append(self._join(gathered[-1], len(gathered) - 1, gathered[-1], *_HALVES))
        return gathered[power]

    def _join(self, first: Array, power: int, second: Array, early: Array, late: Array) -> Array:
        """What is gathered over one rung and then over a second span, at the nodes of the two."""
        carried = self._rung(power).T @ second.reshape(len(second), -1)
        joined = first.reshape(-1, len(NODES)) @ early + carried.reshape(-1, len(NODES)) @ late
        return joined.reshape(first.shape)

    def _split(self, span: float) -> tuple[list[int], float]:
        """The rungs that make up a span, from the highest, and the time left over."""
        whole, rest = divmod(span, self._base)
        powers = []
        while whole:
            powers.append(frexp(whole)[1] - 1)
            whole -= ldexp(1.0, powers[-1])
        return powers, rest

    def _rung(self, power: int) -> Array:
        while len(self._rungs) <= power:
            self._rungs.append(_squared(self._rungs[-1]))
        return self._rungs[power]


def _squared(chances: Array) -> Array:
    """Columns are put back to a sum of 1, or rounding would double with each rung."""
    if not chances[1:].any():
        return chances
    square = chances @ chances
    square *= 1 / square.sum(axis=0)
    square[np.abs(square.real) < _NEGLIGIBLE] = 0
    return square


def _series(rates: Array, span: Array | float, start: Array, terms: int = 4) -> Array:
    total = start
    for term in range(terms if np.any(span) else 0, 0, -1):
        total = start + rates @ total * (span / term)
    return total


def exponentials(generators: Array) -> Array:
    """``exp`` of many small generators at once, by scaling and squaring. Columns sum to 0."""
    flat = generators.reshape(-1, *generators.shape[-2:])
    levels = np.maximum(np.frexp(np.abs(flat.real).max(axis=(1, 2)))[1] + 3, 0)
    step = flat * 2.0 ** -levels[:, None, None]
    found = _series(step, 1.0, np.eye(flat.shape[-1]), 12)
    for level in range(levels.max(initial=0)):
        rows = np.flatnonzero(levels > level)
        square = found[rows] @ found[rows]
        square /= square.sum(axis=1, keepdims=True)
        square[np.abs(square.real) < _NEGLIGIBLE] = 0
        levels[rows[(square == found[rows]).all(axis=(1, 2))]] = 0  # these have settled
        found[rows] = square
    return found.reshape(generators.shape)
