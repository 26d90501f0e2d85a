"""Life tables as a process. Their rows are their grid, so none need be searched for."""

from __future__ import annotations

from math import ceil, inf, log2
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import LOG_ZERO, Array
from lifechain.chain.processes.process import IntervalOutcome, Transfer
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.data.tables.within_interval import tilt_of
from lifechain.models.law import Law, LawProcess

_STEEPEST = 60.0
_NODES, _WEIGHTS = NODES[:, None], WEIGHTS[:, None]


def tilts_of(ages: Array, widths: Array, ax: Array) -> Array:
    """Deaths at the very start are spread over enough time for the digits of age to resolve."""
    least = np.minimum(5e-10 * ages, 1e-3 * widths.real)
    return tilt_of(np.where(ax.real < least, ax + least, ax) / widths)


class Rows(NamedTuple):
    """Tables with the same `ages` and `end`. The other arrays are by row and table."""

    ages: Array
    end: float
    qx: Array
    ax: Array
    tilts: Array

    @property
    def regular(self) -> Array:
        """For each table, whether its deaths are spread widely enough for `breaks` to hold."""
        closed = self.tilts[:-1] if self.end == inf else self.tilts
        gentle = np.abs(closed).max(axis=0, initial=0) < _STEEPEST
        lasting = self.ax[-1] > 1e-6 * self.ages[-1]
        return gentle & lasting & (self.qx[:-1].max(axis=0, initial=0) < 1)

    def breaks(self) -> Array:
        """The rows, cut until Gauss's rule is exact on each piece to about 1e-13."""
        ages, last = self.ages, self.ax[-1]
        if self.end == inf:
            shortest = last.min()
            ends = ages[-1] + shortest * 2.0 ** np.arange(
                ceil(log2(64 * last.max() / shortest)) + 1
            )
        else:
            ends = np.array([self.end])
        breaks = np.concatenate([ages, ends])
        steepness = np.abs(self.tilts[: len(ages) - (self.end == inf)]).max(axis=1)
        cuts = [
            breaks[row] + (breaks[row + 1] - breaks[row]) / count * np.arange(1, count)
            for row in (steepness > 2).nonzero()[0]
            for count in [ceil(steepness[row] / 2)]
        ]
        return np.sort(np.concatenate([breaks, *cuts])) if cuts else breaks

    def pieces(self, lo: Array, hi: Array) -> tuple[Array, Array, Array]:
        """Part of a row has the form of a row: chances to die and to survive, and a tilt."""
        rows = self.ages.searchsorted(lo, "right") - 1
        ends = np.concatenate([self.ages[1:], [self.end]])[rows]
        widths = (ends - self.ages[rows])[:, None]
        qx, tilts, spans = self.qx[rows], self.tilts[rows], (hi - lo)[:, None]
        with np.errstate(invalid="ignore"):
            slopes = np.where(tilts == 0, 1e-100, tilts) / widths
            scale = (
                qx * np.exp(slopes * (self.ages[rows] - lo)[:, None]) / np.expm1(-slopes * widths)
            )
            tilts = slopes * spans
            died = scale * np.expm1(-tilts)
            left = 1 - qx + scale * np.exp(-tilts) * np.expm1(slopes * (hi - ends)[:, None])
        if (last := ends == inf).any():
            tilts[last] = own = spans[last] / self.ax[-1]
            died[last], left[last] = -np.expm1(-own), np.exp(-own)
        entering = died + left
        return died / entering, left / entering, tilts

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        """Each table is a state."""
        dying, staying, tilts = self.pieces(lo, hi)
        exponents = -tilts[:, None] * _NODES
        curve = np.exp(exponents) * (dying / np.expm1(-tilts))[:, None]
        deaths = curve * (_WEIGHTS * -tilts[:, None])
        alive = staying[:, None] + curve * np.expm1(exponents[:, ::-1])  # the nodes are symmetric
        with np.errstate(divide="ignore", over="ignore"):
            transfer = Transfer(np.maximum(-np.log1p(dying / staying), LOG_ZERO))
        defect = dying - deaths.sum(axis=1)
        deaths[:, 0] += defect
        return IntervalOutcome(transfer, deaths[:, :, None], alive, defect)


class TableProcess(LawProcess):
    """One table of `Rows` that is `regular`."""

    def __init__(self, table: Law, rows: Rows) -> None:
        super().__init__(table)
        self._rows, self.tail = rows, Tail(1 / rows.ax.item(-1) if rows.end == inf else inf)

    def known_breaks(self, request: Request) -> Any:
        within = max(request.ages, default=0) <= self._rows.ages[-1]
        usual = request.order <= 6 and request.tolerance >= 1e-9
        return self._rows.breaks() if within and usual else None

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        inside = hi.max() <= self._rows.end and (hi > lo).all()
        return self._rows.outcome(lo, hi) if inside else super().outcome(lo, hi)
