"""A user's graph, checked and frozen, and the choice of its mortality nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from lifechain.arrays import Array, count
from lifechain.errors import InputError, listing, quoted

MAX_NODES = 20_000_000


@dataclass(frozen=True, repr=False)
class Graph:
    """A simple undirected graph in plain values: node labels, and edges as pairs of labels."""

    nodes: tuple[Hashable, ...]
    edges: tuple[tuple[Hashable, Hashable], ...]

    def __post_init__(self) -> None:
        nodes = tuple(map(_plain, self.nodes))
        object.__setattr__(self, "nodes", nodes)
        if len(nodes) < 2:
            raise InputError(f"The graph has {len(nodes)} of the two or more nodes that it needs.")
        _refuse_repeats(nodes, "The graph")
        ends = self._ends(self.edges)
        # One order for the edges, so that equal graphs compare equal and simulate alike.
        object.__setattr__(self, "edges", tuple((nodes[i], nodes[j]) for i, j in ends.tolist()))
        alone = np.flatnonzero(np.bincount(ends.ravel(), minlength=len(nodes)) == 0)
        if len(alone):
            raise InputError(
                f"The graph has isolated nodes: {listing([nodes[i] for i in alone], 10)}. A node's "
                "rates need a share of damaged neighbours. Link them, or drop them with "
                "graph.remove_nodes_from(list(networkx.isolates(graph)))."
            )

    def __repr__(self) -> str:
        return f"<graph of {len(self.nodes):,} nodes and {len(self.edges):,} edges>"

    @classmethod
    def complete(cls, size: int) -> Graph:
        return cls(tuple(range(size)), tuple(combinations(range(size), 2)))

    @property
    def is_complete(self) -> bool:
        return 2 * len(self.edges) == len(self.nodes) * (len(self.nodes) - 1)

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.nodes)}

    @cached_property
    def adjacency(self) -> tuple[Array, Array]:
        """Node ``i`` has the neighbours ``neighbours[bounds[i]:bounds[i + 1]]``."""
        ends = self._ends(self.edges)
        sources, targets = np.concatenate([ends, ends[:, ::-1]]).T
        bounds = np.append(0, np.cumsum(np.bincount(sources)))
        return bounds.astype(np.int32), targets[np.lexsort((targets, sources))].astype(np.int32)

    @property
    def degrees(self) -> Array:
        return np.diff(self.adjacency[0])

    def _ends(self, edges: Iterable[Any]) -> Array:
        """The edges as sorted pairs of positions."""
        at = self.positions
        try:
            pairs = (at[_plain(end)] for first, second in edges for end in (first, second))
            ends = np.sort(np.fromiter(pairs, np.int64).reshape(-1, 2))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"Each edge must be a pair of the graph's nodes: {error!r}.") from None
        ends = ends[np.lexsort(ends.T[::-1])]
        if (loops := ends[:, 0] == ends[:, 1]).any():
            raise InputError(
                f"Node {quoted(self.nodes[ends[loops.argmax(), 0]])} is its own neighbour. Drop "
                "such edges with graph.remove_edges_from(list(networkx.selfloop_edges(graph)))."
            )
        if (repeats := (ends[1:] == ends[:-1]).all(axis=1)).any():
            raise InputError(
                f"The edge {quoted(tuple(self.nodes[i] for i in ends[repeats.argmax()]))} occurs "
                "more than once. Pass networkx.Graph(graph) to keep one of each."
            )
        return ends


def read_graph(graph: Any) -> Graph | int | None:
    """A copy of the graph that later changes to the user's own cannot reach."""
    if graph is None or isinstance(graph, Graph):
        return graph
    if isinstance(graph, Real):
        return count(graph, "The size of a complete graph", least=2, most=MAX_NODES)
    if isinstance(graph, Mapping) and set(graph) == {"nodes", "edges"}:
        return Graph(graph["nodes"], graph["edges"])
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(
            f"graph is a {type(graph).__name__}. Pass a networkx graph, a number of nodes for the "
            "complete graph, or None for the infinite limit."
        )
    if graph.is_directed():
        raise InputError(
            "The graph is directed, but damage spreads both ways along an edge. Pass "
            "graph.to_undirected()."
        )
    weighted = list(graph.edges(data="weight", default=1))
    for *edge, weight in weighted:
        if weight != weighted[0][-1] or not weight:
            raise InputError(
                f"The edge {quoted(tuple(edge))} has the weight {weight}, but every neighbour "
                "counts alike here. Pass networkx.Graph(graph.edges()) to drop the weights."
            )
    return Graph(tuple(graph), tuple(edge[:2] for edge in weighted))


def read_nodes(graph: Graph | int | None, labels: Any, name: str) -> tuple[Hashable, ...]:
    """Check a list of node labels. The infinite limit takes any, since only their number counts."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{name} is {labels!r}. Pass a list of node labels, as in [{labels!r}].")
    chosen = tuple(map(_plain, labels))
    if not chosen:
        raise InputError(f"{name} is empty. Name one or more nodes.")
    _refuse_repeats(chosen, name)
    if graph is None:
        return chosen
    known = graph.positions if isinstance(graph, Graph) else range(graph)
    if missing := [label for label in chosen if label not in known]:
        have = listing(known, 10) if isinstance(graph, Graph) else f"0 to {graph - 1}"
        raise InputError(
            f"{name} names {listing(missing, 10)}, which the graph lacks. Choose from its nodes: "
            f"{have}."
        )
    return chosen


def size_of(graph: Graph | int) -> int:
    return len(graph.nodes) if isinstance(graph, Graph) else graph


def positions(graph: Graph | int, labels: Iterable[Any]) -> Array:
    found = [graph.positions[label] for label in labels] if isinstance(graph, Graph) else labels
    return np.fromiter(found, np.int32)


def hubs(graph: Graph | int | None) -> tuple[Hashable, ...]:
    """The two nodes of highest degree; of equals, the earlier."""
    if not isinstance(graph, Graph):
        return 0, 1
    return tuple(graph.nodes[i] for i in np.argsort(-graph.degrees, kind="stable")[:2])


def _plain(label: Any) -> Hashable:
    """Python's own types for NumPy's, and tuples for the lists that JSON makes of them."""
    if isinstance(label, list | tuple):
        return tuple(map(_plain, label))
    return label.item() if isinstance(label, np.generic) else label


def _refuse_repeats(labels: tuple[Hashable, ...], place: str) -> None:
    try:
        label, times = Counter(labels).most_common(1)[0]
    except TypeError as error:
        raise InputError(f"{place} holds something that cannot label a node: {error}.") from None
    if times > 1:
        raise InputError(f"{place} names the node {quoted(label)} twice. Name each once.")
