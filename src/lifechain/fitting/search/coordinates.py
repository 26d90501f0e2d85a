"""Coordinates in which a step of 1 is a large but sensible change in any parameter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifechain.arrays import Array
from lifechain.models.parameters import Domain

_LOG_RANGE = 600.0


class Coordinates:
    """A positive parameter moves by its logarithm, and one of any sign in steps of its `scale`.

    One that may be zero moves by ``asinh``: as a logarithm when large, yet able to reach zero.
    """

    def __init__(self, domains: Sequence[Domain], scales: Array) -> None:
        low, high, closed = (
            np.array([getattr(domain, name) for domain in domains], float)
            for name in ("low", "high", "closed")
        )
        half_line = np.isfinite(low) & np.isinf(high)
        self.logarithmic = half_line & (closed == 0)
        self._soft = half_line & (closed == 1)
        self._origin = np.where(np.isfinite(low), low, 0.0)
        self._scales = np.where(self.logarithmic, 1.0, scales)
        self._ends = low, high
        margin = np.where(closed == 1, 0, 1e-12)
        self.low = np.where(self.logarithmic, -_LOG_RANGE, (low - self._origin) / scales + margin)
        self.high = np.where(half_line, _LOG_RANGE, (high - self._origin) / scales - margin)
        self._lowest, self.floored = self.low, np.zeros(len(low), bool)

    @classmethod
    def around(cls, domains: Sequence[Domain], values: Array, reach: Array) -> Coordinates:
        """`reach` is the change in each parameter that moves the predictions by about 1."""
        scales = []
        for domain, value, far in zip(domains, values.tolist(), reach.tolist(), strict=True):
            far = far if 0 < far < np.inf else abs(value) or 1.0
            if np.isfinite(domain.low) and np.isinf(domain.high):
                scales.append(0.05 * ((value - domain.low) or 0.2 * far))
            else:
                scales.append(min(far, domain.high - domain.low))
        return cls(domains, np.array(scales))

    def keep_above(self, floors: Array, position: Array) -> None:
        """Move the lower bounds up to any `floors`, but not past the present position."""
        if (floored := floors > self._ends[0]).any() or self.floored.any():
            lifted = np.minimum(self.of(np.where(floored, floors, self.values(position))), position)
            self.low, self.floored = np.where(floored, lifted, self._lowest), floored

    def of(self, values: Array) -> Array:
        scaled = (values - self._origin) / self._scales
        return np.where(
            self.logarithmic, np.log(scaled), np.where(self._soft, np.arcsinh(scaled), scaled)
        )

    def values(self, position: Array) -> Array:
        scaled = np.where(self._soft, np.sinh(position), position)
        values = self._origin + self._scales * np.where(self.logarithmic, np.exp(position), scaled)
        return np.where(position == self.high, np.minimum(values, self._ends[1]), values)

    def units(self, position: Array) -> Array:
        """The derivative of each value by its coordinate."""
        slope = np.where(self._soft, np.cosh(position), 1.0)
        return self._scales * np.where(self.logarithmic, np.exp(position), slope)
