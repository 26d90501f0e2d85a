"""Deaths within an age interval, on the curve ``exp(-tilt * u)`` for ``u`` from 0 to 1."""

import numpy as np

from lifechain.arrays import Array, exprel, lifted


def mean_of(tilt: Array) -> Array:
    """The mean fraction of the interval lived by those who die in it."""
    small = np.abs(tilt) < 1e-2
    safe = np.where(small, 1.0, tilt)
    series = 0.5 - tilt / 12 + tilt**3 / 720 - tilt**5 / 30240
    return np.where(small, series, 1 / safe - 1 / np.expm1(np.minimum(safe, 700)))


def _slope(tilt: Array) -> Array:
    small = np.abs(tilt) < 1e-2
    safe = np.where(small, 1.0, np.abs(tilt))
    series = -1 / 12 + tilt**2 / 240 - tilt**4 / 6048
    return np.where(small, series, np.exp(-safe) / np.expm1(-safe) ** 2 - 1 / safe**2)


def tilt_of(mean: Array) -> Array:
    """The inverse of `mean_of`. Deaths at the very edge are spread over a billionth."""
    y = np.clip(1 - 2 * mean.real, -1 + 2e-9, 1 - 2e-9)
    tilt = 2 * y * (3 - y**2) / (1 - y**2)
    for _ in range(4):
        tilt = tilt - (mean_of(tilt) - (1 - y) / 2) / _slope(tilt)
    return lifted(mean, lambda _: tilt, lambda _: 1 / _slope(tilt))


def share_by(u: Array, tilt: Array) -> Array:
    """The share of the interval's deaths that fall before `u`."""
    size, rising = _split(tilt)
    return np.exp(rising * (1 - u)) * u * exprel(-size * u) / exprel(-size)


def density(u: Array, tilt: Array) -> Array:
    size, rising = _split(tilt)
    return np.exp(rising - tilt * u) / exprel(-size)


def _split(tilt: Array) -> tuple[Array, Array]:
    """The tilt's size, and its negative part: written in these, nothing overflows."""
    return np.where(tilt.real < 0, -tilt, tilt), np.where(tilt.real < 0, tilt, 0)
