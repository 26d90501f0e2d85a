"""The order in which a chain's states can be solved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled


class Components(NamedTuple):
    """Strongly connected components, each listed after all those that it leads to.

    Component ``c`` holds the states ``order[limits[c]:limits[c + 1]]``, in their own order, and
    ``label`` gives each state's component.
    """

    order: Array
    limits: Array
    label: Array

    @classmethod
    def of(cls, moves: Moves) -> Components:
        if _ladder(*moves):
            order = np.arange(moves.size, dtype=np.int32)
            return cls(order, np.array([0, moves.size], np.int32), np.zeros_like(order))
        return cls(*_components(*moves))

    @property
    def acyclic(self) -> bool:
        return len(self.limits) > len(self.order)

    def closed(self, moves: Moves, exits: Array) -> Array:
        """Mark the states of components that nothing leaves."""
        if len(self.limits) == 2:
            return np.full(len(exits), not (exits > 0).any())
        return _closed(*moves, exits, self.label)

    def leading_to(self, moves: Moves, marked: Array) -> Array:
        """Mark the states from which a marked one can be reached."""
        return _spread(*moves, self.order, self.label, marked, False)

    def reached_from(self, moves: Moves, marked: Array) -> Array:
        """Mark the states that a marked one can reach."""
        return _spread(*moves, self.order, self.label, marked, True)


def widest_level(moves: Moves) -> int:
    """The most states at one distance from the first. No order has a much narrower band."""
    return _widest_level(moves.bounds, moves.targets)


@compiled
def _widest_level(bounds: Array, targets: Array) -> int:
    seen, queue = np.zeros(len(bounds) - 1, np.bool_), np.zeros(len(bounds) - 1, np.int32)
    seen[0] = True
    first, end, widest = 0, 1, 1
    while first < end:
        found = end
        for j in queue[first:end]:
            for i in targets[bounds[j] : bounds[j + 1]]:
                if not seen[i]:
                    seen[i], queue[found] = True, i
                    found += 1
        first, end, widest = end, found, max(widest, found - end)
    return widest


@compiled
def _ladder(bounds: Array, targets: Array, weights: Array) -> bool:
    """Whether each state both leads to an earlier one and follows one, which joins them all."""
    entered = np.zeros(len(bounds) - 1, np.bool_)
    for j in range(len(entered)):
        leads_back = False
        for entry in range(np.uint64(bounds[j]), np.uint64(bounds[j + 1])):
            if weights[entry] != 0:
                leads_back |= targets[entry] < j
                entered[np.uint64(targets[entry])] |= targets[entry] > j
        if j and not (leads_back and entered[j]):
            return False
    return True


@compiled
def _components(bounds: Array, targets: Array, weights: Array) -> tuple[Array, Array, Array]:
    size = len(bounds) - 1
    label = np.empty(size, np.int32)
    rising = True
    for j in range(size):
        label[j] = size - 1 - j
        if bounds[j] < bounds[j + 1] and targets[bounds[j]] < j:
            rising = False
            break
    found = size if rising else _tarjan(bounds, targets, weights, label)

    limits = np.zeros(found + 1, np.int32)
    for j in range(size):
        limits[label[j]] += 1
    for c in range(found):
        limits[c + 1] += limits[c]
    order = np.empty(size, np.int32)
    for j in range(size - 1, -1, -1):
        limits[label[j]] -= 1
        order[limits[label[j]]] = j
    return order, limits, label


@compiled
def _tarjan(bounds: Array, targets: Array, weights: Array, label: Array) -> int:
    """Label the components by Tarjan's search, without recursion, and count them."""
    size = len(label)
    done = size + 1
    low = np.zeros(size, np.int32)  # 0 until seen, `done` once labelled
    path = np.empty(size, np.int32)
    cursor = np.empty(size, np.int32)
    rank = np.empty(size, np.int32)
    waiting = np.empty(size, np.int32)
    found = held = 0
    for root in range(size):
        if low[root]:
            continue
        depth, j = -1, root
        while True:
            if not low[j]:
                depth += 1
                waiting[held] = j
                held += 1
                path[depth], cursor[depth], rank[depth], low[j] = j, bounds[j], held, held
            entry = cursor[depth]
            while entry < bounds[j + 1]:
                if weights[entry] != 0:
                    if not low[targets[entry]]:
                        break
                    low[j] = min(low[j], low[targets[entry]])
                entry += 1
            if entry < bounds[j + 1]:
                cursor[depth], j = entry, targets[entry]
                continue
            if low[j] == rank[depth]:
                while held >= rank[depth]:
                    held -= 1
                    label[waiting[held]], low[waiting[held]] = found, done
                found += 1
            if depth == 0:
                break
            depth -= 1
            j = path[depth]
    return found


@compiled
def _closed(bounds: Array, targets: Array, weights: Array, exits: Array, label: Array) -> Array:
    size = len(label)
    leaks = np.zeros(size, np.bool_)
    for j in range(size):
        if exits[j] > 0:
            leaks[label[j]] = True
        elif not leaks[label[j]]:
            for entry in range(bounds[j], bounds[j + 1]):
                if weights[entry] != 0 and label[targets[entry]] != label[j]:
                    leaks[label[j]] = True
    closed = np.empty(size, np.bool_)
    for j in range(size):
        closed[j] = not leaks[label[j]]
    return closed


@compiled
def _spread(
    bounds: Array,
    targets: Array,
    weights: Array,
    order: Array,
    label: Array,
    marked: Array,
    downstream: bool,
) -> Array:
    size = len(label)
    hit = np.zeros(size, np.bool_)
    for j in range(size):
        hit[label[j]] |= marked[j]
    for position in range(size):
        j = order[size - 1 - position] if downstream else order[position]
        for entry in range(bounds[j], bounds[j + 1]):
            if weights[entry] != 0:
                if downstream:
                    hit[label[targets[entry]]] |= hit[label[j]]
                else:
                    hit[label[j]] |= hit[label[targets[entry]]]
    result = np.empty(size, np.bool_)
    for j in range(size):
        result[j] = hit[label[j]]
    return result
