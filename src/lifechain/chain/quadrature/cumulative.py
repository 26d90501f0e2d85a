"""Integrals over age, on panels that are divided until a polynomial fits each."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lifechain.arrays import EPS, Array, group_sum
from lifechain.errors import AccuracyWarning, warn

_DEGREE = 20
# The ends are sampled so that no jump goes unseen, but from just inside, where one may sit.
_POINTS = np.clip(chebyshev.chebpts2(_DEGREE + 1), -1 + 1e-9, 1 - 1e-9)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_WEIGHTS = chebyshev.chebint(_TO_SERIES, lbnd=-1).sum(axis=0) / 2
_MOST_NUMBERS = 5_000_000
_AT_ONCE = 4096
_MANY_PANELS = 300
_FIRST_CUTS = np.concatenate([np.arange(32) / 32, 4.0 ** -np.arange(3, 16)])


class _Panels(NamedTuple):
    edges: Array
    series: Array
    integrals: Array
    before: Array
    degrees: Array


class RunningIntegral:
    """A function of age and its integral from 0, fitted once and as far as it is asked.

    `function` maps a flat array of ages to values with age on the first axis. `kinks` lists the
    known ages, up to its argument, at which the function is not smooth. With `search`, panels
    start short enough to notice a hump that nobody announced. A panel may miss the function by
    `tolerance` of its value, or its integral by `floor`.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        kinks: Callable[[float], Array] | None = None,
        *,
        tolerance: float = 1e-12,
        floor: float = 1e-15,
        search: bool = False,
    ) -> None:
        self.function, self._kinks = function, kinks
        self._allowed, self._search = (tolerance, floor), search
        self._panels: _Panels | None = None

    def __call__(self, ages: Array) -> Array:
        """The integral up to each age."""
        panels = self._covering(ages)
        within, panel = _evaluate(panels, panels.integrals, ages)
        within[np.asarray(ages) == 0] = 0
        return panels.before[panel] + within

    def rate(self, ages: Array) -> Array:
        """The function as fitted, whose integral is exactly the one given."""
        panels = self._covering(ages)
        return _evaluate(panels, panels.series, ages)[0]

    def _covering(self, ages: Array) -> _Panels:
        oldest = max(float(np.max(ages, initial=0)), 1e-30)
        known = self._panels
        if known is not None and oldest <= known.edges[-1]:
            return known
        done, top = 0.0 if known is None else known.edges[-1], np.ceil(np.log2(oldest))
        if self._search:
            powers = np.arange(min(top, 0) - 8, top + 0.01, 0.125)
        else:
            powers = np.arange(np.log2(done) if done else top - 2, top + 0.01)
        edges = np.union1d([done, *2.0**powers], self._kinks(2.0**top) if self._kinks else [])
        edges = edges[(edges >= done) & (edges <= 2.0**top)]
        found = _panels(lambda at, _: self.function(at), edges[:-1], edges[1:], *self._allowed)
        lo, hi, _, values = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(lo)
        edges = np.append(lo[order], hi.max())
        series = np.moveaxis(np.tensordot(values[order], _TO_SERIES, (1, 1)), -1, 1)
        if known is not None:
            edges, series = (
                np.append(known.edges[:-1], edges),
                np.concatenate([known.series, series]),
            )
        halves = np.diff(edges).reshape(-1, *[1] * (series.ndim - 1)) / 2
        integrals = chebyshev.chebint(series, lbnd=-1, axis=1) * halves
        before = np.cumsum(integrals.sum(axis=1), axis=0)
        before = np.concatenate([0 * before[:1], before[:-1]])
        self._panels = _Panels(edges, series, integrals, before, _degrees(series))
        return self._panels


def integrate(function: Callable[[Array], Array], first: float, ages: Array) -> Array:
    """Integrate a non-negative function from `first` to each age, to about twelve digits.

    Unlike a `RunningIntegral`, it never calls the function past the last age, and keeps the digits
    of a tiny integral beside a huge one.
    """
    edges = np.union1d(ages, first + (ages.max(initial=first) - first) * _FIRST_CUTS)
    if len(edges) == 1:
        return np.zeros((len(ages), *function(np.array([first + 1.0])).shape[1:]))
    rows = np.arange(1, len(edges))
    panels = _panels(
        lambda at, _: function(at), edges[:-1], edges[1:], 1e-12, 1e-16, rows, hazard=True
    )
    return np.cumsum(_areas(panels, len(edges)), axis=0)[np.searchsorted(edges, ages)]


def integrate_rows(function: Callable[[Array, Array], Array], edges: Array) -> Array:
    """Integrate ``function(age, row)`` along each row of rising `edges`."""
    total = np.zeros(len(edges))
    rows, columns = np.nonzero(np.diff(edges) > 0)
    for k in range(0, len(rows), _AT_ONCE):
        row, column = rows[k : k + _AT_ONCE], columns[k : k + _AT_ONCE]
        panels = _panels(function, edges[row, column], edges[row, column + 1], 1e-10, 1e-15, row)
        total = total + _areas(panels, len(edges))
    return total


def _areas(panels: Iterator[tuple[Array, Array, Array, Array]], size: int) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        found = [(rows, _WEIGHTS @ values.T * (hi - lo)) for lo, hi, rows, values in panels]
    rows, areas = (np.concatenate(column, axis=-1) for column in zip(*found, strict=True))
    return group_sum(rows, areas, size).T


def _panels(
    function: Callable[[Array, Array], Array],
    lo: Array,
    hi: Array,
    tolerance: float,
    floor: float,
    rows: Array | None = None,
    hazard: bool = False,
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Divide panels until each is smooth. Yields their ends, rows and values at `_POINTS`."""
    rows = np.zeros(len(lo), int) if rows is None else rows
    pieces, first_rows, noise = 4 if hazard else 2, rows, None
    even = np.linspace(0, 1, pieces + 1)
    graded = even**12 if hazard else even  # a hazard may be infinite at age 0
    while len(lo):
        ages = lo[:, None] + (hi - lo)[:, None] * (_POINTS + 1) / 2
        values = function(ages.ravel(), np.repeat(rows, len(_POINTS)))
        values = values.reshape(*ages.shape, *values.shape[1:])
        with np.errstate(over="ignore", invalid="ignore"):
            real = values.real.reshape(*ages.shape, -1)
            first, last = real[:, 0], real[:, -1]
            allowed = tolerance * np.maximum(np.abs(first), np.abs(last))
            misfit = np.abs(_TO_SERIES[-3:] @ real).max(axis=1) - allowed
            rounding = (
                4 * EPS * hi[:, None] * np.abs(last - first)
            )  # from that of the ages themselves
            excess = np.fmax.reduce(misfit * (hi - lo)[:, None] - rounding, axis=1)
            rough = excess > floor
            if hazard and noise is None:
                spent = np.cumsum(_WEIGHTS @ real * (hi - lo)[:, None], axis=0).min(axis=1)
                noise = 4 * EPS * np.exp(np.fmin(spent, 40))
        if noise is not None and rough.sum() > _MANY_PANELS:
            # A hazard found as density over survival is noise where survival nears rounding.
            rough &= excess > noise[rows - first_rows[0]]
        rough &= (hi - lo > 1e-13 * hi) & (hi > 1e-280)
        if rough.sum() * values[0].size > _MOST_NUMBERS:
            warn("A rate varies too sharply to integrate to full accuracy.", AccuracyWarning)
            rough[:] = False
        yield lo[~rough], hi[~rough], rows[~rough], values[~rough]
        lo, hi, rows = lo[rough, None], hi[rough, None], np.repeat(rows[rough], pieces)
        edges = np.hstack([lo + (hi - lo) * np.where(lo == 0, graded, even)[:, :-1], hi])
        lo, hi = edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _degrees(series: Array) -> Array:
    """Where each panel's series sinks into rounding. Most of a user's rate is often constant."""
    sizes = np.abs([series.real, series.imag]).reshape(2, *series.shape[:2], -1)
    counts = (sizes > 2e-15 * sizes.max(axis=2, keepdims=True)).any(axis=(0, 3))
    return (counts * np.arange(_DEGREE + 1)).max(axis=1)


def _evaluate(panels: _Panels, series: Array, ages: Array) -> tuple[Array, Array]:
    """Clenshaw's recurrence, with each age on its own panel's series."""
    edges = panels.edges
    panel = np.minimum(np.searchsorted(edges, ages, side="right") - 1, len(edges) - 2)
    x = 2 * (ages - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
    x = np.reshape(x, np.shape(x) + (1,) * (series.ndim - 2))
    last, before = 0.0, 0.0
    for k in range(min(panels.degrees[panel].max(initial=0) + 1, series.shape[1] - 1), 0, -1):
        last, before = series[panel, k] + 2 * x * last - before, last
    return np.asarray(series[panel, 0] + x * last - before), panel
