"""Integrals over age, on panels that are halved until a polynomial fits each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lifechain.arrays import Array, group_sum
from lifechain.errors import AccuracyWarning, warn

_DEGREE = 20
# The ends are sampled so that no jump goes unseen, but from just inside, where one may sit.
_POINTS = np.clip(chebyshev.chebpts2(_DEGREE + 1), -1 + 1e-9, 1 - 1e-9)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_AREAS = chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1).sum(axis=0) / 2
_MOST_NUMBERS = 5_000_000
_AT_ONCE = 4096


class _Panels(NamedTuple):
    edges: Array
    series: Array
    integrals: Array
    before: Array
    degrees: Array


class Running:
    """A function of age and its integral from 0, fitted once and as far as it is asked.

    `function` maps a flat array of ages to values with age on the first axis. `kinks` lists the
    known ages, up to its argument, at which the function is not smooth. With `search`, panels
    start short enough to notice a hump that nobody announced. A panel may miss the function by
    `tolerance` of its largest value, or its integral by `floor`.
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
        self._function, self._kinks = function, kinks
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

    def jumps(self, oldest: float) -> Array:
        """The ages on which the panels had to close in."""
        edges = self._covering(np.array(oldest)).edges
        widths = np.diff(edges)
        least = (widths[1:-1] < widths[:-2]) & (widths[1:-1] <= widths[2:])
        found = np.flatnonzero(least & (widths[1:-1] < 1e-6 * edges[2:-1])) + 1
        return np.column_stack([edges[found], edges[found + 2]]).ravel()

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
        found = _fitted(lambda at, _: self._function(at), edges[:-1], edges[1:], self._allowed)
        lo, hi, _, series = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(lo)
        edges, series = np.append(lo[order], hi.max()), series[order]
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


def each_integral(function: Callable[[Array, Array], Array], edges: Array) -> Array:
    """Integrate ``function(age, row)`` along each row of rising `edges`."""
    totals = [np.empty(0)]
    for first in range(0, len(edges), _AT_ONCE):
        block = edges[first : first + _AT_ONCE]
        rows, columns = np.nonzero(np.diff(block) > 0)
        lo, hi, total = block[rows, columns], block[rows, columns + 1], np.zeros(len(block))
        for start, end, row, series in _fitted(function, lo, hi, (1e-10, 1e-15), rows + first):
            total = total + group_sum(row - first, (end - start) * (series @ _AREAS), len(block))
        totals.append(total)
    return np.concatenate(totals)


def _fitted(
    function: Callable[[Array, Array], Array],
    lo: Array,
    hi: Array,
    allowed: tuple[float, float],
    rows: Array | None = None,
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Panels that need no more halving: their ends, their rows and their Chebyshev series."""
    tolerance, floor = allowed
    rows = np.zeros(len(lo), int) if rows is None else rows
    shortest = 1e-30 * hi.max(initial=0) if not np.all(lo) else 0.0
    while len(lo):
        ages = lo[:, None] + (hi - lo)[:, None] * (_POINTS + 1) / 2
        values = function(ages.ravel(), np.repeat(rows, len(_POINTS)))
        values = values.reshape(*ages.shape, *values.shape[1:])
        series = np.moveaxis(np.tensordot(values, _TO_SERIES, (1, 1)), -1, 1)
        misfit = np.abs(series.real[:, -3:]).max(axis=1) - tolerance * np.abs(values.real).max(1)
        rough = misfit.reshape(len(lo), -1).max(axis=1) * (hi - lo) > floor
        rough &= (hi - lo > 1e-12 * hi) & ((lo > 0) | (hi > shortest))
        if rough.sum() * values[0].size > _MOST_NUMBERS:
            warn("A rate varies too sharply to integrate to full accuracy.", AccuracyWarning)
            rough[:] = False
        yield lo[~rough], hi[~rough], rows[~rough], series[~rough]
        middle = (lo[rough] + hi[rough]) / 2
        lo, hi = np.append(lo[rough], middle), np.append(middle, hi[rough])
        rows = np.tile(rows[rough], 2)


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
