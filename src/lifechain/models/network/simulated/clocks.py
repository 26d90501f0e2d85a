"""Lives in which every node keeps its own random clock, whatever the parameters.

A node flips when the integral of its rate reaches a unit exponential (the next reaction method of
Gibson and Bruck). That threshold depends only on the life, the node and how often it has flipped.
Damage only ever hastens damage, so under nearby parameters the same nodes fall in nearly the same
order, a little sooner or later. See Rathinam, Sheppard and Khammash, J. Chem. Phys. 132 (2010).
"""

from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.compiled import compiled
from lifechain.errors import InputError
from lifechain.models.network.flips import Flips
from lifechain.models.network.graph import Graph
from lifechain.models.network.simulated.events import FRAILTY, MORTALITY
from lifechain.models.network.simulated.simulator import Simulator

_MOST_COMPLETE_NODES = 1000


class ClockSimulator(Simulator):
    """Slower than `Simulator`, but one seed gives matching lives under any parameters."""

    @property
    def _kernel(self) -> Any:
        return clocked_lives

    def _prepare(self, flips: Flips, graph: Graph | int, roles: Array) -> tuple[Array, ...]:
        if not isinstance(graph, Graph):
            if graph > _MOST_COMPLETE_NODES:
                raise InputError(
                    f"Coupled lives take a complete graph of up to {_MOST_COMPLETE_NODES:,} nodes, "
                    f'not {graph:,}. Use method="complete", whose derivatives are exact.'
                )
            graph = Graph.complete(graph)
        rates, firsts = flips.table(graph.degrees)
        return *graph.adjacency, firsts, np.maximum(rates, 1e-250), roles

    def _chunk(self, marks: Array) -> int:
        """The marks move with the parameters, and the random streams must not."""
        return super()._chunk(np.empty(100))


@compiled
def clocked_lives(
    bounds: Array,
    neighbours: Array,
    firsts: Array,
    rates: Array,
    roles: Array,
    marks: Array,
    random: np.random.Generator,
    stop: Array,
    ages: Array,
    counts: Array,
) -> None:
    """As the kernels of `events`. A binary heap holds the nodes by the age of their next flip."""
    size, vital = len(roles), np.count_nonzero(roles & MORTALITY)
    due, queue, places = np.empty(size), np.empty(size, np.int32), np.empty(size, np.int32)
    entries, flipped = np.empty(size, np.int32), np.empty(size, np.int64)

    def threshold(key: Any, node: Any) -> float:
        """A unit exponential, from the SplitMix64 generator at this flip's own position."""
        z = key + np.uint64(flipped[node] * size + node) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return -np.log((((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52)

    def schedule(node: Any, when: float, length: int) -> None:
        place = np.int64(places[node])
        while place > 0 and when < due[(place - 1) >> 1]:
            parent = (place - 1) >> 1
            due[place], queue[place] = due[parent], queue[parent]
            places[queue[place]], place = place, parent
        while 2 * place + 1 < length:
            child = 2 * place + 1
            child += child + 1 < length and due[child + 1] < due[child]
            if due[child] >= when:
                break
            due[place], queue[place] = due[child], queue[child]
            places[queue[place]], place = place, child
        due[place], queue[place], places[node] = when, node, place

    for life in range(len(ages)):
        key = np.uint64(random.integers(0, 2**62))
        entries[:], flipped[:] = firsts, 0
        for node in range(size):
            places[node] = node
            schedule(node, threshold(key, node) / rates[entries[node]], node + 1)
        age, damaged, hit, frail, mark = 0.0, 0, 0, 0, 0
        while hit < vital:
            if stop[0]:
                return
            age, chosen = due[0], queue[0]
            while mark < len(marks) and marks[mark] < age:
                counts[life, mark] = damaged, hit, frail
                mark += 1

            change = 1 - 2 * (entries[chosen] & 1)
            damaged += change
            hit += change * (roles[chosen] & MORTALITY)
            frail += change * (roles[chosen] // FRAILTY)
            entries[chosen] += change
            flipped[chosen] += 1
            schedule(chosen, age + threshold(key, chosen) / rates[entries[chosen]], size)
            for edge in range(bounds[chosen], bounds[chosen + 1]):
                other = neighbours[edge]
                left = (due[places[other]] - age) * rates[entries[other]]
                entries[other] += 2 * change
                schedule(other, age + left / rates[entries[other]], size)
        ages[life] = age
        counts[life, -1] = damaged, hit, frail
