"""Carry a cohort through any span of time, under rates that do not change."""

from __future__ import annotations

from math import floor, frexp, ldexp, log2

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p, ratio
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS, interpolation

# Chances below this are dropped, so that no product is subnormal, which is a hundred times slower.
_NEGLIGIBLE = 1e-140
#: `follow` crosses its ages in at most 2 ** this many strides, which spares the highest rungs.
_STRIDE_BITS = 5
_HALVES = interpolation(NODES / 2), interpolation((1 + NODES) / 2)


class Ladder:
    """``exp(rates * t)`` for t doubling from a tiny span; any other span is a product of these.

    State 0 holds the dead. `exits` are the rates into it by cause, and `pace` is that of the
    fastest change in the cohort as a whole.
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
        """From shares by state, on the first axis, to those at the end."""
        powers, rest = self._split(hi - lo)
        for power in powers:
            shares = self._rung(power) @ shares
        return _series(self._rates, rest, shares)

    def backward(self, lo: float, hi: float, values: Array) -> Array:
        """From values by state at the end, on the first axis, to their expectations."""
        powers, rest = self._split(hi - lo)
        for power in powers:
            values = self._rung(power).T @ values
        return _series(self._rates.T, rest, values)

    def follow(self, lo: float, ages: Array, shares: Array) -> tuple[Array, Array]:
        """From shares at `lo`: log survival by age, and the survivors' shares by state and age.

        Ages that agree in their leading binary digits share the work of getting that far.
        """
        whole, rest = np.divmod(ages - lo, self._base)
        top = max(frexp(whole[-1])[1] - _STRIDE_BITS, 0)
        reached = np.arange(whole[-1] // 2.0**top + 1)
        strides = [(np.zeros((), self.dtype), shares.astype(self.dtype))]
        for _ in reached[1:]:
            strides.append(survivors(strides[-1][0], self._rung(top) @ strides[-1][1]))
        logs, columns = (np.array(part).T for part in zip(*strides, strict=True))
        for power in reversed(range(top)):
            if not (whole % 2.0 ** (power + 1)).any():
                reached = reached * 2.0 ** (power + 1)
                break
            finer = np.unique(whole // 2.0**power)
            parents, odd = np.searchsorted(reached, finer // 2), finer % 2 == 1
            reached, logs, columns = finer, logs[parents], columns[:, parents]
            logs[odd], columns[:, odd] = survivors(logs[odd], self._rung(power) @ columns[:, odd])
        parents = np.searchsorted(reached, whole)
        return survivors(logs[parents], _series(self._rates, rest, columns[:, parents]))

    def gather(self, lo: float, hi: float) -> tuple[Array, Array]:
        """By state at `lo`: time lived and deaths by cause, gathered at Gauss's nodes.

        Each is integrated against the nodes' Lagrange polynomials. Sampling would not do: a state
        next to zero vitality dies before the first node. The second array is what sampling misses.
        """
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


def survivors(log_survival: Array, shares: Array) -> tuple[Array, Array]:
    """Move the dead out of state 0, on the first axis, and into log survival."""
    dead, alive = shares[0], shares[1:].sum(axis=0)
    if dead.real.max(initial=0) < 0.5 and alive.real.min(initial=1) > 0:
        change, living = log1p(-dead), shares / alive
    else:
        change = log_chance(alive, dead)
        living = shares * ratio(1.0, np.where(change.real > LOG_ZERO, alive, 0))
    living[0] = 0
    return log_survival + change, living


def log_chance(alive: Array, dead: Array) -> Array:
    """The log of the chance to survive, from whichever of the two keeps its digits."""
    rare = (dead.real < 0.5) & (alive.real > 0)
    return np.where(rare, log1p(-np.where(rare, dead, 0)), log(alive * (alive.real > 1e-200)))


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
