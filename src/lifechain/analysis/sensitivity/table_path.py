"""The gradient of a statistic, averaged along the straight path from one life table to another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.table_gradients import (
    Gradient,
    Stack,
    gradient_of,
    peaks,
    share_of,
)
from lifechain.arrays import Array, ratio
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.data.tables.life_table import LifeTable

_SHORTEST = 1e-10
_MOST_PIECES = 4000
_MOST_CELLS = 20_000
_SCAN = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class TablePath:
    """qx, ax and the shares of causes move in proportion, from `before` at 0 to `after` at 1.

    Gradients have three rows, by qx, by ax and by the share of the cause asked about.
    """

    before: LifeTable
    after: LifeTable
    question: Question

    def _columns(self, table: LifeTable) -> Array:
        return np.array([table.qx, table.ax, share_of(table, self.question)])

    @property
    def change(self) -> Array:
        return self._columns(self.after) - self._columns(self.before)

    def stack(self, times: Array) -> Stack:
        first, last = (self._columns(table)[:, None] for table in (self.before, self.after))
        return Stack(self.before, *((1 - times[:, None]) * first + times[:, None] * last))

    def at(self, times: Array) -> tuple[Array, Array]:
        """The statistic and its gradient at each time."""
        blocks = np.array_split(times, -(-len(times) * len(self.before.ages) // _MOST_CELLS))
        found = [gradient_of(self.stack(own), self.question) for own in blocks if len(own)]
        return np.concatenate([own.value for own in found]), np.concatenate([*map(_rows, found)])

    def mean_gradient(self) -> Array:
        """Its product with `change` sums to the change in the statistic.

        Pieces of the path are halved until Gauss's rule gives their known change. Where the
        statistic jumps, the jump goes to the ages that bring it about, in proportion.
        """
        self.at(np.array([0.0, 1.0]))  # refuses a statistic that either table lacks
        if self.question.of == "mode":
            return self._of_mode()
        breaks = self._crossings() if self.question.quantiles else np.array([0.0, 1.0])
        lo, hi, change = breaks[:-1], breaks[1:], self.change
        total, scale = np.zeros(change.shape), 0.0
        while len(lo):
            times = lo[:, None] + (hi - lo)[:, None] * np.append(NODES, [0, 1])
            values, slopes = self.at(times.ravel())
            values, slopes = values.reshape(times.shape), slopes.reshape(*times.shape, *total.shape)
            pieces = np.einsum("p,g,pgkx->pkx", hi - lo, WEIGHTS, slopes[:, :-2])
            found, known = np.tensordot(pieces, change), values[:, -1] - values[:, -2]
            scale = scale or np.abs(values).max()
            rough = np.abs(found - known) > 1e-12 * scale
            jumps = rough & (hi - lo < _SHORTEST)
            pieces[jumps] *= ratio(known, found)[jumps, None, None]
            rough &= ~jumps & (len(lo) < _MOST_PIECES)
            total += pieces[~rough].sum(axis=0)
            middle = (lo + hi)[rough] / 2
            lo, hi = np.append(lo[rough], middle), np.append(middle, hi[rough])
        return total

    def _crossings(self) -> Array:
        """The times at which a quantile enters another interval, where its slope jumps."""
        question = self.question

        def gaps(times: Array) -> Array:
            """By time, quantile and age: the log of deaths to come, above that at the quantile."""
            logs = self.stack(times).log_to_come(question.age[0], question.cause is not None)
            return logs[:, None] - np.log1p(-np.array(list(question.quantiles)))[:, None]

        scanned = gaps(_SCAN)
        steps, *place = np.nonzero(np.diff(scanned > 0, axis=0))
        if not len(steps):
            return np.array([0.0, 1.0])
        lo, hi = _SCAN[steps], _SCAN[steps + 1]
        low, high = scanned[steps, *place], scanned[steps + 1, *place]
        times = np.clip(lo - low * (hi - lo) / (high - low), lo, hi)
        for _ in range(5):  # the curves are all but straight, so a chord serves for their slope
            moves = gaps(times)[np.arange(len(times)), *place] * (hi - lo) / (high - low)
            times = np.clip(times - moves, lo, hi)
        return np.union1d([0.0, 1.0], times)

    def _of_mode(self) -> Array:
        """The mode jumps when one peak of deaths overtakes another. Each age has the part in that
        jump which it has in closing the gap between the two."""
        age, change = self.question.age[0], self.change
        modes = peaks(self.stack(_SCAN), age)[0]
        moved = np.flatnonzero(np.diff(modes))
        lo, hi, first, last = _SCAN[moved], _SCAN[moved + 1], modes[moved], modes[moved + 1]
        while len(lo) and hi[0] - lo[0] > 1e-6:
            middle = (lo + hi) / 2
            mode = peaks(self.stack(middle), age)[0]
            halves = np.array([[*lo, *middle], [*middle, *hi], [*first, *mode], [*mode, *last]])
            lo, hi, first, last = halves[:, halves[2] != halves[3]]
        if not len(lo):
            return 0 * change
        ages = np.hstack([peaks(self.stack(times), age)[1] for times in (hi, lo)])
        stack, span = self.stack((lo + hi) / 2), 1e-5 * self.before.widths[:-1].min(initial=1)
        # The density at each peak and trough, as the fall of survival across it.
        points = stack.at(np.hstack([ages - span, ages + span]))
        signs = np.array([1, -1, -1, 1, -1, 1, 1, -1])
        falls = signs * np.exp(points.log_survival)
        gradient = points.gradient(lo, falls * np.take_along_axis(stack.shares, points.rows, 1))
        slopes = _rows(gradient._replace(share=stack.sums(points.rows, falls)))
        # A mode that moves within its interval does so by that interval's ax alone.
        rows = stack.rows(ages)
        for k in np.flatnonzero(rows[:, 0] == rows[:, 2]):
            slopes[k] = 0
            slopes[k, 1, rows[k, 0]] = 1
        return np.tensordot(ratio(last - first, np.tensordot(slopes, change)), slopes, 1)


def _rows(gradient: Gradient) -> Array:
    return np.stack(np.broadcast_arrays(gradient.qx, gradient.ax, gradient.share), axis=1)
