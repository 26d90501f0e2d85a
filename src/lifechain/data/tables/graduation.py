"""Split wide age intervals into single years, keeping the survivors and the time that they live."""

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.data.tables.within_interval import mean_of

_PASSES = 8
_STEEPEST = 30.0


def single_years(ages: Array, qx: Array, ax: Array, starts: Array) -> tuple[Array, Array]:
    """qx and ax between `starts`, from those between `ages`. Both end at the same age.

    The log hazard is interpolated between the middles of the intervals, and moved until each
    interval has its own deaths. It is then tilted within each until those deaths have their `ax`.
    """
    rows = np.searchsorted(ages, starts[:-1], side="right") - 1
    firsts, widths, spans = np.searchsorted(starts, ages[:-1]), np.diff(starts), np.diff(ages)
    middles, centres = starts[:-1] + widths / 2, ages[:-1] + spans / 2
    totals, dying = -np.log1p(-np.minimum(qx, 1 - 1e-12)), qx > 0

    def sums(values: Array) -> Array:
        return np.add.reduceat(values, firsts)

    shape = np.zeros(len(rows))
    for _ in range(_PASSES * dying.any()):
        gaps = np.log(totals[dying] / sums(widths * np.exp(shape))[dying])
        shape += _line_through(centres[dying], gaps, middles)

    def tilted(tilts: Array) -> tuple[Array, Array, Array]:
        """The new qx and ax, and by how much each old ax exceeds the one that they give."""
        weights = widths * np.exp(shape + tilts[rows] * (middles - centres[rows]) / spans[rows])
        gains = totals[rows] * weights / sums(weights)[rows]
        before = np.cumsum(gains) - gains
        chances, fade = -np.expm1(-gains), np.clip(2 - gains, 0, 1)
        lived = widths * (fade / 2 + (1 - fade) * mean_of(gains))
        deaths = np.exp(before[firsts][rows] - before) * chances
        mean = ratio(sums(deaths * (starts[:-1] - ages[rows] + lived)), sums(deaths))
        return chances, lived, np.where(dying, ax - mean, 0)

    low, high = np.full((2, len(qx)), [[-_STEEPEST], [_STEEPEST]])
    for _ in range(50):
        middle = (low + high) / 2
        later = tilted(middle)[2] > 0
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    chances, lived, left = tilted(low)
    # Deaths crowded into an interval's first or last year need that year's own ax to move.
    lived = np.clip(lived + left[rows], 0, widths)
    whole = (np.bincount(rows) == 1)[rows]
    return np.where(whole, qx[rows], chances), np.where(whole, ax[rows], lived)


def _line_through(knots: Array, values: Array, at: Array) -> Array:
    """Linear interpolation, whose first and last slopes go on for half an interval."""
    if len(knots) > 1:
        knots, values = (
            np.concatenate([[1.5 * v[0] - v[1] / 2], v, [1.5 * v[-1] - v[-2] / 2]])
            for v in (knots, values)
        )
    return np.interp(at, knots, values)
