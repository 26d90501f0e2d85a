"""The distribution of any total, from its characteristic function. Each frequency is one solve."""

from collections.abc import Callable

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.rewards.earnings import Earnings
from lifechain.compiled import compiled

_MOST_DENSE = 1500
_FINER = 32


class Transform:
    """``E[exp(i w total)]``, where no total is infinite."""

    def __init__(self, earnings: Earnings) -> None:
        self._earnings, size, entries = earnings, earnings.size, len(earnings.weights)
        self._leaving = np.bincount(earnings.sources, earnings.weights, size)
        self._leaving[self._leaving == 0] = 1  # nobody reaches such a state
        #: Roughly the multiplications for each frequency.
        self.work = 30_000.0 + entries * (20 if earnings.counts is None else 100)
        self._solve: Callable[[Array, Array], Array] = self._by_substitution
        self._order = np.argsort(earnings.sources, kind="stable")[::-1].copy()
        if not (earnings.targets > earnings.sources).all():
            dense = size <= 100 or (size <= _MOST_DENSE and entries > size * size / 20)
            self._solve = self._dense if dense else self._sparse
            self.work += size**3 / 6 if dense else 500_000 + 100 * entries * size**0.5

    def harmonics(self, period: float, count: int) -> Array:
        """At the frequencies ``2 pi k / period``, for k from 0."""
        own, first = self._earnings, 2j * np.pi / period
        turn, z, values = np.exp(first * own.amounts), np.ones(len(own.amounts), complex), []
        for k in range(count):
            values.append(self._expected(z, self._leaving - k * first * own.flows))
            z *= turn
        return np.array(values)

    def nothing(self) -> float:
        """The chance of never gaining anything."""
        own = self._earnings
        return self._expected(
            0j + (own.amounts == 0), self._leaving + (1e100 + 0j) * (own.flows != 0)
        ).real

    def _expected(self, z: Array, leaving: Array) -> complex:
        own = self._earnings
        return complex(own.start @ self._solve(own.weights * own.generating(z), leaving))

    def _by_substitution(self, weights: Array, leaving: Array) -> Array:
        own = self._earnings
        return _substitute(self._order, own.sources, own.targets, weights, leaving)

    def _dense(self, weights: Array, leaving: Array) -> Array:
        own, size = self._earnings, self._earnings.size
        matrix = np.zeros(size * (size + 1), complex)
        np.add.at(matrix, own.sources * (size + 1) + own.targets, weights)
        rows = matrix.reshape(size, size + 1)
        return np.linalg.solve(np.diag(leaving) - rows[:, :-1], rows[:, -1])

    def _sparse(self, weights: Array, leaving: Array) -> Array:
        from scipy import sparse

        own, size = self._earnings, self._earnings.size
        rows = sparse.csc_array((weights, (own.sources, own.targets)), (size, size + 1))
        matrix = sparse.csc_array(sparse.diags_array(leaving) - rows[:, :-1])
        return sparse.linalg.spsolve(matrix, rows[:, [size]].toarray()[:, 0])


def quantiles_within(
    transform: Transform, low: float, high: float, count: int, shares: Array
) -> Array:
    """From `count` harmonics over a range that holds all totals.

    The atom at 0 is kept apart. A filter stops the others, and the kinks, from ringing.
    """
    period, nothing, turns = high - low, transform.nothing(), np.arange(count)
    series = transform.harmonics(period, count) - nothing
    series *= np.exp(-2j * np.pi * turns * low / period - 30 * (turns / count) ** 6)
    points = _FINER * count
    waves = np.fft.irfft(np.append(0, 1j * series[1:] / (2 * np.pi * turns[1:])).conj(), points)
    totals = np.linspace(low, high, points, endpoint=False)
    below = series[0].real * (totals - low) / period + points * (waves - waves[0])
    below.sort()  # the overshoot beside an atom is narrow, so this moves a quantile very little
    negative = np.interp(0, totals, below) * (low < 0)
    found = np.interp(np.where(shares > negative, shares - nothing, shares), below, totals)
    return np.where((negative < shares) & (shares <= negative + nothing), 0.0, found)


def chances_within(transform: Transform, unit: float, first: int, count: int) -> Array:
    """Of `count` whole multiples of a unit, an even number, which hold all totals."""
    series = transform.harmonics(unit * count, count // 2 + 1)
    return np.roll(np.fft.irfft(series.conj(), count), -first)


@compiled
def _substitute(
    order: Array, sources: Array, targets: Array, weights: Array, leaving: Array
) -> Array:
    values = np.zeros(len(leaving) + 1, np.complex128)
    values[-1], shares = 1, 1 / leaving
    for entry in order:
        values[sources[entry]] += weights[entry] * values[targets[entry]] * shares[sources[entry]]
    return values[:-1]
