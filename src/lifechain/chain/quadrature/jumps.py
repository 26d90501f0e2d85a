"""Find where a function of one variable jumps."""

from collections.abc import Callable

import numpy as np

from lifechain.arrays import Array


def jumps(function: Callable[[Array], Array], ages: Array) -> Array:
    """Where a function jumps, if it does so at most once between neighbouring `ages`.

    Each gap is halved towards its larger change. A smooth change shrinks, and a jump stays.
    """
    values = function(ages).real
    change = np.abs(np.diff(values))
    cells = np.flatnonzero(change > 1e-9 * np.abs(values[1:]) + 1e-100)
    lo, hi, left, right = ages[cells], ages[cells + 1], values[cells], values[cells + 1]
    change = change[cells]
    for _ in range(60):
        if not len(lo):
            break
        middle = (lo + hi) / 2
        between = function(middle).real
        early = np.abs(between - left) > np.abs(right - between)
        lo, left = np.where(early, lo, middle), np.where(early, left, between)
        hi, right = np.where(early, middle, hi), np.where(early, between, right)
        stays = np.abs(right - left) > 0.05 * change
        lo, hi, left, right, change = (x[stays] for x in (lo, hi, left, right, change))
    inside = hi - ages[0] > 1e-6 * (ages[1] - ages[0])  # a steep start is no jump
    # Users write round ages, and a break a rounding error away from theirs would leave a sliver.
    return np.array([float(f"{age:.13g}") for age in hi[inside]])
