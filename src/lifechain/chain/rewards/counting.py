"""The chance of each whole total, by a recurrence that only adds.

To total ``n`` from a state, an individual gains nothing for a while, then gains some ``m``, and
totals ``n - m`` from where that leads. So one factorisation, of the chain that gains nothing,
serves every ``n``, and the states are never multiplied by the totals.
"""

from collections.abc import Iterator
from itertools import count
from math import comb, lgamma

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.rewards.earnings import Earnings
from lifechain.chain.solvers.solver import Solver
from lifechain.errors import InputError

_MOST_NUMBERS = 20_000_000


class Counting:
    """For amounts that are whole multiples of `unit`, and not negative; up to `most` of them.

    Transitions that leave one state with the same gain are taken together.
    """

    def __init__(self, earnings: Earnings, unit: float, most: int | None) -> None:
        from scipy.sparse import csr_array

        self._earnings, size, weights = earnings, earnings.size, earnings.weights
        gains = np.round(earnings.amounts / unit) if earnings.counts is None else earnings.counts
        distinct, codes = np.unique(gains, return_inverse=True)
        pairs, rows = np.unique(earnings.sources * len(distinct) + codes, return_inverse=True)
        self._sources, self._gains = pairs // len(distinct), distinct[pairs % len(distinct)]
        self._onward = csr_array((weights, (rows, earnings.targets)), (len(pairs), size + 1))
        self._chances = self._by_count(most)
        nothing = (self._gains == 0) if self._chances is None else self._chances[0]
        self._solver = self._solver_with(nothing[rows], self._something()[rows])
        #: Roughly the multiplications for each total.
        self.work = (
            3 * len(weights)
            + len(pairs) * (1 if self._chances is None else len(self._chances))
            + 20_000
        )

    def _by_count(self, most: int | None) -> Array | None:
        """The chance of each count, by count and gain. None for a fixed reward."""
        means, draws, random = self._gains, self._earnings.draws, self._earnings.counts is not None
        top = means.max(initial=0)
        self._reach = int((draws or top + 9 * top**0.5 + 14) if random else top) + 1
        self._reach = self._reach if most is None else min(self._reach, max(most, 0) + 1)
        if self._reach * len(means) > _MOST_NUMBERS:
            raise InputError(
                f"One step can gain {self._reach - 1:,} units, in {len(means):,} ways, which is "
                "too wide to tabulate. Pass most= for the smaller totals, or use a larger unit."
            )
        if not random:
            return None
        counts = np.arange(self._reach)[:, None]
        if draws:
            ways = np.array([[float(comb(draws, k))] for k in range(self._reach)])
            return ways * (means / draws) ** counts * (1 - means / draws) ** (draws - counts)
        logs = np.array([[lgamma(k + 1)] for k in range(self._reach)])
        return np.exp(counts * np.log(np.maximum(means, 1e-300)) - means - logs)

    def _something(self) -> Array:
        """The chance of a gain, without the cancellation of one less that of none."""
        if self._chances is None:
            return 1.0 * (self._gains > 0)
        draws = self._earnings.draws
        with np.errstate(divide="ignore"):
            return -np.expm1(draws * np.log1p(-self._gains / draws) if draws else -self._gains)

    def _solver_with(self, staying: Array, leaving: Array) -> Solver:
        """Each move keeps the share `staying` of its weight, and the rest becomes an exit."""
        from scipy.sparse import coo_array

        own, size = self._earnings, self._earnings.size
        moving = own.targets < size
        exits = np.bincount(own.sources, own.weights * np.where(moving, leaving, 1), size)
        kept = moving & (staying != 0)
        entries = (own.weights * staying)[kept], (own.targets[kept], own.sources[kept])
        return Solver(Moves.of(coo_array(entries, (size, size))), exits + own.endless)

    def endless_share(self) -> float:
        """The chance that the total is infinite."""
        own = self._earnings
        if not own.endless.any():
            return 0.0
        solver = self._solver_with(np.ones(len(own.weights)), np.zeros(len(own.weights)))
        return float(own.start @ solver.backward(1.0 * own.endless))

    def chances(self) -> Iterator[float]:
        """Of totalling 0 units, then 1, and so on without end."""
        size, reach, rows = self._earnings.size, self._reach, np.arange(len(self._gains))
        # By total, the last `reach` in turn: the chance to take a transition and then total that.
        onward, dead = np.zeros((reach, len(rows))), self._onward[:, [size]].toarray()[:, 0]
        lags = self._gains.astype(np.int64)
        for total in count():
            now = total % reach
            onward[now] = dead if total == 0 else 0
            if self._chances is None:
                gained = onward[(total - lags) % reach, rows] * (lags < reach)
            else:
                gained = np.einsum("mb,mb->b", self._chances[: now + 1], onward[now::-1])
                gained += np.einsum("mb,mb->b", self._chances[now + 1 :], onward[:now:-1])
            found = self._solver.backward(np.bincount(self._sources, gained, size))
            onward[now] += self._onward @ np.append(found, 0)
            yield float(self._earnings.start @ found)
