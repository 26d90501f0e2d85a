"""Gauss's rule on the unit interval."""

import numpy as np
from numpy.polynomial import legendre

from lifechain.arrays import Array

_x, _w = legendre.leggauss(8)

#: Where in an age interval deaths are placed, and the weight of each place.
NODES: Array = (_x + 1) / 2
WEIGHTS: Array = _w / 2

#: Fractions of an interval that close in on one end, where a function may not be smooth.
CLOSING: Array = 4.0 ** -np.arange(1, 12)

# From values at the nodes to the Legendre series through them.
_SERIES = np.linalg.inv(legendre.legvander(_x, len(_x) - 1))

#: From values at the nodes to the slopes there of the curve through them.
SLOPES: Array = 2 * legendre.legvander(_x, len(_x) - 2) @ legendre.legder(_SERIES)


def nodes_between(breaks: Array) -> tuple[Array, Array]:
    """Gauss's nodes and weights, by interval and node."""
    widths = np.diff(breaks)[:, None]
    return breaks[:-1, None] + widths * NODES, widths * WEIGHTS


def interpolation(fractions: Array) -> Array:
    """Weights that give, from values at the nodes, the value at each fraction of the interval."""
    return legendre.legvander(2 * fractions - 1, len(NODES) - 1) @ _SERIES


def integration(fractions: Array) -> Array:
    """Weights that give, from values at the nodes, the integral up to each fraction."""
    series = legendre.legint(_SERIES, lbnd=-1) / 2
    return legendre.legvander(2 * fractions - 1, len(NODES)) @ series


def roughness(masses: Array) -> Array:
    """For masses at the nodes, on the last axis: the last terms of their density's series."""
    return np.abs(masses / WEIGHTS @ _SERIES[-2:].T).sum(axis=-1)
