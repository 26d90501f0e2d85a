"""Gauss's rule on the unit interval, and integrals of a function of age."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from lifechain.arrays import Array
from lifechain.errors import AccuracyWarning, warn

_x, _w = legendre.leggauss(8)

#: Where in an age interval deaths are placed, and the weight of each place.
NODES: Array = (_x + 1) / 2
WEIGHTS: Array = _w / 2

# From values at the nodes to the Legendre series through them.
_SERIES = np.linalg.inv(legendre.legvander(_x, len(_x) - 1))

#: From values at the nodes to the slopes there of the curve through them.
SLOPES: Array = 2 * legendre.legvander(_x, len(_x) - 2) @ legendre.legder(_SERIES)

# Lobatto's rule samples the ends and the middle, so it notices a jump between Gauss's nodes.
_last = legendre.Legendre.basis(8)
_lobatto = np.concatenate([[-1.0], np.sort(_last.deriv().roots().real), [1.0]])
_CHECK_NODES = np.clip((_lobatto + 1) / 2, 1e-13, 1 - 1e-13)
_CHECK_WEIGHTS = 1 / (72 * _last(_lobatto) ** 2)


def nodes_between(breaks: Array) -> tuple[Array, Array]:
    """Gauss's nodes and weights, by interval and node."""
    widths = np.diff(breaks)[:, None]
    return breaks[:-1, None] + widths * NODES, widths * WEIGHTS


def radau_nodes(stages: int) -> Array:
    """Radau's nodes on the unit interval. The last is its end."""
    return (np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real) + 1) / 2


def interpolation(fractions: Array) -> Array:
    """Weights that give, from values at the nodes, the value at each fraction of the interval."""
    return legendre.legvander(2 * fractions - 1, len(NODES) - 1) @ _SERIES


def integration(fractions: Array) -> Array:
    """Weights that give, from values at the nodes, the integral up to each fraction."""
    series = legendre.legint(_SERIES, lbnd=-1) / 2
    return legendre.legvander(2 * fractions - 1, len(NODES)) @ series


def integrate(function: Callable[[Array], Array], first: float, ages: Array) -> Array:
    """Integrate a non-negative function from `first` to each age, to about twelve digits.

    `function` takes a flat array of ages and returns values with age on the first axis.
    """
    span = ages.max(initial=first) - first
    scaffold = np.concatenate([np.linspace(0, 1, 33), 4.0 ** -np.arange(3, 16)])
    breaks = np.unique(np.concatenate([[first], ages, first + span * scaffold[scaffold < 1]]))
    if len(breaks) == 1:
        return np.zeros((len(ages), *function(np.array([first + 1.0])).shape[1:]))
    lo, hi, owner = breaks[:-1], breaks[1:], np.arange(len(breaks) - 1)
    totals = None
    for _ in range(60):
        value, check = _two_rules(function, lo, hi)
        if totals is None:
            totals = np.zeros((len(breaks), *value.shape[1:]), value.dtype)
            scale = np.cumsum(np.abs(value.real), axis=0)
        with np.errstate(invalid="ignore"):
            allowed = 1e-13 * scale[owner] + 1e-17
            rough = (np.abs((value - check).real) > allowed).reshape(len(lo), -1).any(axis=1)
        rough &= hi - lo > 1e-14 * hi
        if rough.sum() * value[0].size > 2_000_000:
            break
        np.add.at(totals, owner[~rough] + 1, value[~rough])
        if not rough.any():
            return np.cumsum(totals, axis=0)[np.searchsorted(breaks, ages)]
        lo, hi, owner = _split(lo[rough], hi[rough], owner[rough], first)
    warn("The hazard varies too sharply to integrate to full accuracy.", AccuracyWarning)
    assert totals is not None
    np.add.at(totals, owner + 1, _two_rules(function, lo, hi)[0])
    return np.cumsum(totals, axis=0)[np.searchsorted(breaks, ages)]


def _two_rules(function: Callable[[Array], Array], lo: Array, hi: Array) -> tuple[Array, Array]:
    width = hi - lo
    values = function((lo + width * np.append(NODES, _CHECK_NODES)[:, None]).ravel())
    values = values.reshape(-1, len(lo), *values.shape[1:])
    width = width.reshape(-1, *[1] * (values.ndim - 2))
    with np.errstate(over="ignore", invalid="ignore"):
        return (
            width * np.tensordot(WEIGHTS, values[: len(NODES)], 1),
            width * np.tensordot(_CHECK_WEIGHTS, values[len(NODES) :], 1),
        )


def _split(lo: Array, hi: Array, owner: Array, first: float) -> tuple[Array, Array, Array]:
    """Quarter each panel. One at the origin, where a hazard may be infinite, closes in faster."""
    even, graded = np.linspace(0, 1, 5), np.array([0, 2.0**-24, 2.0**-16, 2.0**-8, 1])
    edges = lo[:, None] + (hi - lo)[:, None] * np.where((lo == first)[:, None], graded, even)
    edges[:, -1] = hi
    return edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(owner, 4)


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
    # Users write round ages, and a break a rounding error away from theirs would leave a sliver.
    return np.array([float(f"{age:.13g}") for age in hi[hi > 1e-9 * ages[-1]]])
