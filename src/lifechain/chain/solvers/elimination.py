"""Gaussian elimination without subtraction, component by component, in band storage.

Each pivot is the sum of what leaves its state, never one minus what stays (Grassmann, Taksar and
Heyman 1985). Only positive numbers are added, so every result keeps its relative accuracy however
stiff the chain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.structure import Components
from lifechain.compiled import compiled


class Bands(NamedTuple):
    """Where each component's band lies: its reach below and above the diagonal, and its offset."""

    position: Array
    below: Array
    above: Array
    offsets: Array

    @classmethod
    def of(cls, moves: Moves, components: Components) -> Bands:
        return cls(*_measure(*moves, *components))

    @property
    def entries(self) -> int:
        return int(self.offsets[-1])


class Elimination:
    method = "elimination"

    def __init__(self, moves: Moves, exits: Array, components: Components, bands: Bands) -> None:
        self._layout = (*moves, *components, *bands)
        self._factors = _factorise(*self._layout, exits)

    def backward(self, values: Array) -> Array:
        return _backward(*self._layout, self._factors, values)

    def forward(self, values: Array) -> Array:
        return _forward(*self._layout, self._factors, values)


# In the kernels, a component's row p is stored from offsets[c] + (p - first) * width. Its diagonal,
# `below` entries along, holds the reciprocal of the pivot.
# fmt: off
@compiled
def _measure(
    bounds: Array, targets: Array, weights: Array, order: Array, limits: Array, label: Array
) -> tuple[Array, Array, Array, Array]:
    position = np.empty(len(order), np.int32)
    for p in range(len(order)):
        position[order[p]] = p
    below = np.zeros(len(limits) - 1, np.int32)
    above = np.zeros(len(limits) - 1, np.int32)
    offsets = np.zeros(len(limits), np.int64)
    for c in range(len(limits) - 1):
        low = high = 0
        for p in range(limits[c], limits[c + 1]):
            for entry in range(bounds[order[p]], bounds[order[p] + 1]):
                if label[targets[entry]] == c and weights[entry] != 0:
                    low = max(low, p - position[targets[entry]])
                    high = max(high, position[targets[entry]] - p)
        below[c], above[c] = low, high
        offsets[c + 1] = offsets[c] + (low + high + 1) * (limits[c + 1] - limits[c])
    return position, below, above, offsets


@compiled
def _factorise(
    bounds: Array, targets: Array, weights: Array, order: Array, limits: Array, label: Array,
    position: Array, below: Array, above: Array, offsets: Array, exits: Array,
) -> Array:
    band = np.zeros(offsets[-1])
    leaks = np.empty(len(order))
    for c in range(len(limits) - 1):
        first, end, width = limits[c], limits[c + 1], below[c] + above[c] + 1
        for p in range(first, end):
            j, row = order[p], offsets[c] + (p - first) * width + below[c]
            leak = exits[j]
            for entry in range(bounds[j], bounds[j + 1]):
                if label[targets[entry]] != c:
                    leak += weights[entry]
                elif weights[entry] != 0:
                    band[row + position[targets[entry]] - p] = weights[entry]
            for k in range(max(first, p - below[c]), p):
                if band[row + k - p] == 0:
                    continue
                earlier = row + (k - p) * width
                band[row + k - p] = share = band[row + k - p] * band[earlier]
                leak += share * leaks[k]
                # Unsigned indices let the compiler vectorise this loop.
                into, source = np.uint64(row + k - p + 1), np.uint64(earlier + 1)
                for i in range(np.uint64(min(above[c], end - 1 - k))):
                    band[into + np.uint64(i)] += share * band[source + np.uint64(i)]
            leaks[p] = leak
            for i in range(1, above[c] + 1):
                leak += band[row + i]
            band[row] = 1 / leak
    return band


@compiled
def _backward(
    bounds: Array, targets: Array, weights: Array, order: Array, limits: Array, label: Array,
    position: Array, below: Array, above: Array, offsets: Array, band: Array, values: Array,
) -> Array:
    result = np.zeros(len(order))
    for c in range(len(limits) - 1):
        first, end, width = limits[c], limits[c + 1], below[c] + above[c] + 1
        for p in range(first, end):
            j, row = order[p], offsets[c] + (p - first) * width + below[c]
            total = values[j]
            if c:
                for entry in range(bounds[j], bounds[j + 1]):
                    if label[targets[entry]] < c:
                        total += weights[entry] * result[targets[entry]]
            for k in range(max(first, p - below[c]), p):
                total += band[row + k - p] * result[order[k]]
            result[j] = total
        for p in range(end - 1, first - 1, -1):
            j, row = order[p], offsets[c] + (p - first) * width + below[c]
            total = result[j]
            for i in range(min(above[c], end - 1 - p), 0, -1):
                total += band[row + i] * result[order[p + i]]
            result[j] = total * band[row]
    return result


@compiled
def _forward(
    bounds: Array, targets: Array, weights: Array, order: Array, limits: Array, label: Array,
    position: Array, below: Array, above: Array, offsets: Array, band: Array, values: Array,
) -> Array:
    result = values.copy()
    for c in range(len(limits) - 2, -1, -1):
        first, end, width = limits[c], limits[c + 1], below[c] + above[c] + 1
        for p in range(first, end):
            j, row = order[p], offsets[c] + (p - first) * width + below[c]
            result[j] = visits = result[j] * band[row]
            for i in range(1, min(above[c], end - 1 - p) + 1):
                result[order[p + i]] += band[row + i] * visits
        for p in range(end - 1, first - 1, -1):
            j, row = order[p], offsets[c] + (p - first) * width + below[c]
            visits = result[j]
            for k in range(max(first, p - below[c]), p):
                result[order[k]] += band[row + k - p] * visits
            if c:
                for entry in range(bounds[j], bounds[j + 1]):
                    if label[targets[entry]] < c:
                        result[targets[entry]] += weights[entry] * visits
    return result
# fmt: on
