"""Romberg's method, for an error that is a power series in the width of intervals."""

from collections.abc import Iterator

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.request import Estimate, checked_estimate, relative_change


def romberg(values: Iterator[Array], first_power: int, tolerance: float) -> Estimate:
    """Each of the `values` comes from intervals half as wide. One that stands alone is exact."""
    row, error = [next(values)], 0.0
    for value in values:
        previous, row = row, [value]
        with np.errstate(invalid="ignore"):
            for power, coarse in enumerate(previous, first_power):
                change = (row[-1] - coarse) / (2**power - 1)
                row.append(row[-1] + np.where(np.isfinite(change), change, 0))
        if (error := relative_change(row[-1], previous[-1])) <= tolerance:
            break
    return checked_estimate(row[-1], error, tolerance)
