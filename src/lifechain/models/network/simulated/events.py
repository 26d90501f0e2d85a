"""Compiled lives of the process itself, one flip at a time.

Both kernels fill in `ages`, the age at each death, and `counts`: by life, at each of the ages
`marks` and lastly at death, the damaged among all nodes, the mortality nodes and the frailty nodes.
Marks that a life does not reach are left alone. A kernel returns early once ``stop[0]`` is set.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.compiled import compiled
from lifechain.models.network.flips import Flips
from lifechain.models.network.graph import Graph

#: A node's role is the sum of these flags.
MORTALITY, FRAILTY = 1, 2

# The columns of a node's record: its place in the table of rates, and in its band's list.
_ENTRY, _SLOT = 0, 1


class RateBins(NamedTuple):
    """A graph's rates, sorted into bands a factor of two wide, with room for each band's nodes.

    The next flip is found by composition and rejection: draw a band by its ceiling times its
    number of nodes, then one of those, and accept it with its rate over the ceiling. The cost of a
    flip is then the node's degree, whatever the size of the graph.
    """

    firsts: Array  # by node; see `Flips.table`
    bands: Array  # by entry of that table, 0 for the fastest
    chances: Array  # by entry
    ceilings: Array  # by band
    rooms: Array  # where each band's list begins

    @classmethod
    def of(cls, flips: Flips, graph: Graph) -> RateBins:
        rates, firsts = flips.table(graph.degrees)
        octaves = np.ceil(np.log2(np.maximum(rates, 1e-300)) - np.log2(flips.base_rate))
        bands = np.unique(-octaves, return_inverse=True)[1]
        ceilings, rooms = np.full(bands.max() + 1, 1e-300), np.zeros(bands.max() + 2, np.int64)
        np.maximum.at(ceilings, bands, rates)
        # A band needs room only for the nodes that can enter it, so memory is linear in the edges.
        starts, nodes = np.unique(firsts, return_counts=True)
        for reached, number in zip(np.split(bands, starts[1:]), nodes, strict=True):
            rooms[1 + np.unique(reached)] += number
        chances = rates / ceilings[bands]
        return cls(firsts, bands.astype(np.int16), chances, ceilings, np.cumsum(rooms))


@compiled
def graph_lives(
    bounds: Array,
    neighbours: Array,
    firsts: Array,
    bands: Array,
    chances: Array,
    ceilings: Array,
    rooms: Array,
    roles: Array,
    marks: Array,
    random: np.random.Generator,
    stop: Array,
    ages: Array,
    counts: Array,
) -> None:
    size, vital = len(roles), np.count_nonzero(roles & MORTALITY)
    # Unsigned indices spare numba's test for negative ones.
    records, members = np.empty((size, 2), np.uint32), np.empty(rooms[-1], np.uint32)
    filled = np.empty(len(ceilings), np.int64)

    def reassign(node: Any, entry: Any) -> float:
        """Give a node another rate, and return the change in the sum of the ceilings."""
        old, new = np.uint64(bands[records[node, _ENTRY]]), np.uint64(bands[np.uint64(entry)])
        records[node, _ENTRY] = entry
        if old == new:
            return 0.0
        filled[old] -= 1
        last, slot = members[np.uint64(rooms[old] + filled[old])], records[node, _SLOT]
        members[slot], records[last, _SLOT] = last, slot
        free = np.uint64(rooms[new] + filled[new])
        members[free], records[node, _SLOT] = node, free
        filled[new] += 1
        return ceilings[new] - ceilings[old]

    healthy = bands[firsts[0]]
    for life in range(len(ages)):
        filled[:] = 0
        filled[healthy] = size
        for node in range(size):
            records[node, _ENTRY], records[node, _SLOT] = firsts[node], rooms[healthy] + node
            members[rooms[healthy] + node] = node
        age, total, peak = 0.0, size * ceilings[healthy], 0.0
        damaged = hit = frail = mark = 0
        while hit < vital:
            if stop[0]:
                return
            if total < 1e-4 * peak:  # the running sum has lost digits
                total, peak = (filled * ceilings).sum(), 0.0
            age += random.standard_exponential() / total
            while mark < len(marks) and marks[mark] < age:
                counts[life, mark] = damaged, hit, frail
                mark += 1

            place, band = random.random() * total, 0
            while band < len(ceilings) and place >= filled[band] * ceilings[band]:
                place -= filled[band] * ceilings[band]
                band += 1
            if band == len(ceilings):
                continue
            chosen = members[rooms[band] + min(int(place / ceilings[band]), filled[band] - 1)]
            entry: Any = np.int64(records[chosen, _ENTRY])
            if random.random() >= chances[entry]:
                continue

            change = 1 - 2 * (entry & 1)
            damaged += change
            hit += change * (roles[chosen] & MORTALITY)
            frail += change * (roles[chosen] // FRAILTY)
            peak = max(peak, total)
            total += reassign(chosen, entry + change)
            for edge in range(np.uint64(bounds[chosen]), np.uint64(bounds[chosen + 1])):
                other = np.uint32(neighbours[edge])
                total += reassign(other, records[other, _ENTRY] + 2 * change)
        ages[life] = age
        counts[life, -1] = damaged, hit, frail


@compiled
def complete_lives(
    damage: Array,
    repair: Array,
    sizes: Array,
    marks: Array,
    random: np.random.Generator,
    stop: Array,
    ages: Array,
    counts: Array,
) -> None:
    """Nodes of one role are alike, so only `sizes` count. Rates go by damaged neighbours."""
    size, both = sizes.sum(), MORTALITY + FRAILTY
    by_role = np.empty(len(sizes), np.int64)
    for life in range(len(ages)):
        by_role[:] = 0
        age, damaged, hit, frail, mark = 0.0, 0, 0, 0, 0
        while hit < sizes[MORTALITY] + sizes[both]:
            if stop[0]:
                return
            worsening, mending = (size - damaged) * damage[damaged], damaged * repair[damaged - 1]
            age += random.standard_exponential() / (worsening + mending)
            while mark < len(marks) and marks[mark] < age:
                counts[life, mark] = damaged, hit, frail
                mark += 1

            worse = random.random() * (worsening + mending) >= mending
            place = int(random.random() * (size - damaged if worse else damaged))
            for role in range(len(sizes)):
                place -= sizes[role] - by_role[role] if worse else by_role[role]
                if place < 0:
                    by_role[role] += 1 if worse else -1
                    break
            damaged = by_role.sum()
            hit, frail = by_role[MORTALITY] + by_role[both], by_role[FRAILTY] + by_role[both]
        ages[life] = age
        counts[life, -1] = damaged, hit, frail
