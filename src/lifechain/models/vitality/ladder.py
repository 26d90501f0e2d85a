"""Carry a cohort through any span of time, under rates that do not change."""

from __future__ import annotations

from math import floor, frexp, ldexp, log2

import numpy as np

from lifechain.arrays import Array

# Chances below this are dropped, so that no product is subnormal, which is a hundred times slower.
_NEGLIGIBLE = 1e-100


class Ladder:
    """``exp(rates * t)`` for t doubling from a tiny span; any other span is a product of these.

    State 0 holds the dead. `exits` are the rates into it by cause, and `pace` is that of the
    fastest change in the cohort as a whole.
    """

    def __init__(self, rates: Array, exits: Array, pace: float) -> None:
        self._rates, self._exits, self.dtype = rates, exits, rates.dtype
        # A series of four terms is exact for the cohort, and need only damp the mesh's own modes.
        fastest = max(np.abs(rates.real).sum(axis=0).max() / 2, 256 * pace)
        self._base = 2.0 ** floor(-log2(fastest))
        step = rates * self._base
        square = step @ step
        one = np.eye(len(rates))
        self._rungs = [one + step + square @ (one / 2 + step / 6 + square / 24)]

    def forward(self, lo: float, hi: float, shares: Array) -> Array:
        """From shares by state, on the first axis, to those at the end."""
        rungs, rest = self._split(hi - lo)
        for rung in rungs:
            shares = rung @ shares
        return _series(self._rates, rest, shares)

    def backward(self, lo: float, hi: float, values: Array) -> Array:
        """From values by state at the end, on the first axis, to their expectations."""
        rungs, rest = self._split(hi - lo)
        for rung in rungs:
            values = rung.T @ values
        return _series(self._rates.T, rest, values)

    def outlook(self, lo: float, ages: Array, values: Array) -> Array:
        """By age, state at `lo` and column: the expectations of `values`, then of the exits."""
        both = np.column_stack([values, self._exits.T])
        return np.array([self.backward(lo, age, both) for age in ages])

    def _split(self, span: float) -> tuple[list[Array], float]:
        whole, rest = divmod(span, self._base)
        bits, rungs = float(whole), []
        while bits:
            power = frexp(bits)[1] - 1
            while len(self._rungs) <= power:
                self._rungs.append(_squared(self._rungs[-1]))
            rungs.append(self._rungs[power])
            bits -= ldexp(1.0, power)
        return rungs, rest


def _squared(chances: Array) -> Array:
    """Columns are put back to a sum of 1, or rounding would double with each rung."""
    if not chances[1:].any():
        return chances
    square = chances @ chances
    square *= 1 / square.sum(axis=0)
    square[np.abs(square.real) < _NEGLIGIBLE] = 0
    return square


def _series(rates: Array, span: float, start: Array) -> Array:
    total = start
    for term in (4, 3, 2, 1) if span else ():
        total = start + rates @ total * (span / term)
    return total
