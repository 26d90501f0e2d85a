"""Deaths within an age interval, on the curve ``exp(-tilt * u)`` for ``u`` from 0 to 1."""

import numpy as np

from lifechain.arrays import Array, exprel, lifted, log1p_ratio, ratio
from lifechain.chain.quadrature.gauss import nodes_between

_HALVINGS = 2.0 ** -np.arange(1, 31)

#: Fractions that close in on both ends of an interval, where deaths may crowd or survival vanish.
GRADED: Array = np.unique([0, *_HALVINGS, *(1 - _HALVINGS), 1])


def mean_of(tilt: Array) -> Array:
    """The mean fraction of the interval lived by those who die in it."""
    small = np.abs(tilt) < 1e-2
    safe = np.where(small, 1.0, tilt)
    series = 0.5 - tilt * (1 / 12 - tilt * tilt * (1 / 720 - tilt * tilt / 30240))
    return np.where(small, series, 1 / safe - 1 / np.expm1(np.minimum(safe, 700)))


def _slope(tilt: Array) -> Array:
    small = np.abs(tilt) < 1e-2
    safe = np.where(small, 1.0, np.abs(tilt))
    series = -1 / 12 + tilt**2 / 240 - (tilt**2) ** 2 / 6048
    return np.where(small, series, np.exp(-safe) / np.expm1(-safe) ** 2 - 1 / safe**2)


def tilt_of(mean: Array) -> Array:
    """The inverse of `mean_of`. Deaths at the very edge are spread over a billionth."""
    y = np.asarray(1 - 2 * mean.real)
    # Half the tilt is the inverse of Langevin's function, coth(x) - 1 / x, at y.
    square = y * y
    tilt = np.asarray(y * (6 + square * (18 / 5 + square * (594 / 175 + square * (3078 / 875)))))
    if (far := square > 1e-4).any():
        size = np.minimum(np.abs(y[far]), 1 - 2e-9)
        near = np.minimum(size, 0.95)
        x = near * (3 - near * (2.6 - 0.7 * near)) / ((1 - near) * (1 + 0.1 * near))  # Jedynak 2015
        for _ in range(3):
            x -= (1 / np.tanh(x) - 1 / x - near) / (x**-2 - np.sinh(x) ** -2)
        tilt[far] = np.copysign(np.where(size > near, 2 / (1 - size), 2 * x), y[far])
    return lifted(mean, lambda _: tilt, lambda _: 1 / _slope(tilt))


def share_by(u: Array, tilt: Array) -> Array:
    """The share of the interval's deaths that fall before `u`."""
    size, rising = _split(tilt)
    return np.exp(rising * (1 - u)) * u * exprel(-size * u) / exprel(-size)


def fraction_at(share: Array, tilt: Array) -> Array:
    """The inverse of `share_by`."""
    size, near = np.abs(tilt), np.where(tilt < 0, 1 - share, share)
    with np.errstate(divide="ignore"):
        u = np.minimum(near * exprel(-size) * log1p_ratio(near * np.expm1(-size)), 1)
    return np.where(tilt < 0, 1 - u, u)


def density(u: Array, tilt: Array) -> Array:
    size, rising = _split(tilt)
    return np.exp(rising - tilt * u) / exprel(-size)


def powered(qx: Array, tilt: Array, power: Array) -> tuple[Array, Array]:
    """qx, and the mean fraction lived by those who die, once survival is raised to a power."""
    u, weights = map(np.ravel, nodes_between(GRADED))
    dead = np.column_stack([qx[:, None] * share_by(u, tilt[:, None]), qx])
    with np.errstate(divide="ignore"):
        dead = -np.expm1(power[:, None] * np.log1p(-np.minimum(dead, 1)))
    return dead[:, -1], 1 - ratio(dead[:, :-1] @ weights, dead[:, -1], 0.5)


def _split(tilt: Array) -> tuple[Array, Array]:
    """The tilt's size, and its negative part: written in these, nothing overflows."""
    return np.where(tilt.real < 0, -tilt, tilt), np.where(tilt.real < 0, tilt, 0)
