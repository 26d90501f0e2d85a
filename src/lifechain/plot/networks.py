"""A health network, with its mortality nodes marked."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from lifechain.arrays import Array, numbers, shape_of
from lifechain.errors import InputError, quoted, unknown
from lifechain.models.network.graph import Graph
from lifechain.models.network.model import Network
from lifechain.plot.drawing.style import BLUE, GREY, INK, VERMILION, axes, plain

MOST_NODES = 1000
_MOST_COMPLETE_NODES = 100
_MOST_NAMED_NODES = 25


def network(
    x: Any,
    *,
    damaged: Iterable[Hashable] | None = None,
    positions: Mapping[Hashable, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network of up to 1,000 nodes. Mortality nodes are diamonds, and size shows degree.

    Parameters
    ----------
    x
        A `Network`, or a graph that it would take.
    damaged
        Nodes to draw filled, with the rest hollow.
    positions
        Each node's ``(x, y)``. By default a spring layout, the same on every call.

    Examples
    --------
    >>> import lifechain as lc, networkx as nx
    >>> lc.plot.network(nx.petersen_graph()).get_xlabel()
    '10 nodes and 15 links'
    """
    model = x if isinstance(x, Network) else Network(x)
    graph = _graph_of(model)
    hurt = np.zeros(len(graph.nodes), bool)
    if not isinstance(damaged, Iterable | None):
        raise InputError(f"damaged is {damaged!r:.80}. List the damaged nodes.")
    for node in () if damaged is None else damaged:
        if not isinstance(node, Hashable) or node not in graph.positions:
            raise unknown("node", node, graph.nodes)
        hurt[graph.positions[node]] = True
    places = _places(graph, positions)
    vital = np.isin(np.arange(len(places)), [graph.positions[n] for n in model.chosen_nodes])

    ax = axes(ax, height=5)
    ends = [[graph.positions[node] for node in edge] for edge in graph.edges]
    width = float(np.clip(8 / np.sqrt(len(ends)), 0.2, 1))
    ax.add_collection(LineCollection(list(places[ends]), color=GREY, linewidth=width, zorder=1))
    sizes = np.clip(1200 / len(places), 5, 70) * np.sqrt(graph.degrees / np.median(graph.degrees))
    key = []
    for name, chosen, marker, colour, least in (
        ("ordinary node", ~vital, "o", BLUE, 0),
        ("mortality node", vital, "D", VERMILION, 45),
    ):
        faces = [colour if damaged is None or is_hurt else "white" for is_hurt in hurt[chosen]]
        area = np.maximum(sizes[chosen], least)
        across, up = places[chosen].T
        ax.scatter(across, up, area, marker=marker, facecolor=faces, edgecolor=colour)
        key.append(Line2D([], [], linestyle="none", marker=marker, color=colour, label=name))
    if damaged is not None:
        hollow: Any = {"linestyle": "none", "marker": "o", "markerfacecolor": "white", "color": INK}
        key.append(Line2D([], [], label="undamaged", **hollow))
    if len(places) <= _MOST_NAMED_NODES:
        for node, place in zip(graph.nodes, places, strict=True):
            ax.annotate(plain(node, 20), place, (6, 6), textcoords="offset points", size=8)
    above: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3, "columnspacing": 1}
    ax.legend(handles=key, frameon=False, fontsize="small", handletextpad=0, **above)
    ax.margins(0.08)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xticks=[], yticks=[], xlabel=f"{len(places):,} nodes and {len(ends):,} links")
    ax.spines[:].set_visible(False)
    return ax


def has_graph(x: Any) -> bool:
    return isinstance(x, Network) and x.graph is not None


def _graph_of(model: Network) -> Graph:
    if model.graph is None:
        raise InputError("The infinite network has no graph to draw. Pass one with a graph.")
    listed = isinstance(model.graph, Graph)
    size = len(model.graph.nodes) if listed else model.graph
    if size > (most := MOST_NODES if listed else _MOST_COMPLETE_NODES):
        raise InputError(
            f"The graph has {size:,} nodes, and one of its kind is legible up to {most:,}. Draw a "
            "smaller one, or a subgraph."
        )
    return model.graph if listed else Graph.complete(size)


def _places(graph: Graph, positions: Mapping[Hashable, Any] | None) -> Array:
    if positions is None:
        import networkx as nx

        drawn = nx.empty_graph(graph.nodes)
        drawn.add_edges_from(graph.edges)
        positions = (
            nx.circular_layout(drawn) if graph.is_complete else nx.spring_layout(drawn, seed=1)
        )
    for node in graph.nodes:
        if not hasattr(positions, "get") or shape_of(positions.get(node), "positions") != (2,):
            raise InputError(f"positions has no (x, y) for the node {quoted(node)}. Give each one.")
    return numbers([positions[node] for node in graph.nodes], "positions")
