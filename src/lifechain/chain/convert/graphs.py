"""Chains to and from networkx graphs."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lifechain.arrays import numbers
from lifechain.chain.axes import to_index
from lifechain.chain.convert.checks import ROUNDING
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError, choice, quoted


def to_graph(transitions: Transitions, clock: str) -> Any:
    import networkx as nx

    states = to_index(transitions.axes).tolist()
    graph = nx.DiGraph(clock=clock, axes=list(transitions.axes))
    if clock == "steps":
        graph.graph["step"] = transitions.durations
    for state, share in zip(states, transitions.start.tolist(), strict=True):
        graph.add_node(state, absorbing=False, start=share)
    moves = transitions.moves
    graph.add_weighted_edges_from(
        (states[source], states[target], weight)
        for source, target, weight in zip(
            moves.sources, moves.targets, moves.weights.tolist(), strict=True
        )
        if weight
    )
    for cause, exits in zip(transitions.causes, transitions.exits.sum(axis=1), strict=True):
        if cause in graph:
            raise InputError(f"{quoted(cause)} names both a state and a cause. Rename one.")
        graph.add_node(cause, absorbing=True)
        graph.add_weighted_edges_from(
            (states[j], cause, exits[j].item()) for j in exits.nonzero()[0]
        )
    return graph


def from_graph(
    chain: Any, graph: Any, start: Any, weight: str, clock: str | None, step: float | None
) -> Any:
    if not (hasattr(graph, "is_directed") and graph.is_directed() and len(graph)):
        raise InputError("Moves have a direction. Pass a networkx DiGraph with at least one node.")
    if not isinstance(weight, Hashable):
        raise InputError(f"weight is {weight!r}. Name an attribute of the edges.")
    clock = graph.graph.get("clock", "steps") if clock is None else clock
    if isinstance(clock, str) and clock == "intervals":
        raise InputError(
            "This graph came from a chain of age intervals, and lacks the timing of deaths within "
            'them. Pass clock="steps" to count each interval as one step.'
        )
    choice("clock", clock, ("steps", "rates"))
    nodes = list(graph)
    full = _adjacency(graph, nodes, weight)
    absorbing = _absorbing(graph, full, clock)
    living = [node for node, dead in zip(nodes, absorbing, strict=True) if not dead]
    leaving = full[:, ~absorbing]
    exits = {nodes[k]: leaving[[k]].toarray()[0] for k in np.flatnonzero(absorbing)} or None

    names = graph.graph.get("axes", ["stage"])
    if len(names) > 1:
        states = pd.MultiIndex.from_tuples(living, names=names)
    else:
        states = pd.Index(living, name=names[0], tupleize_cols=False)
    if start is None:
        shares = [graph.nodes[node].get("start", 0.0) for node in living]
        start = shares if any(shares) else 0
    elif np.isscalar(start) and start in graph:
        start = {start: 1.0}
    if clock == "rates":
        return chain.from_rates(leaving[~absorbing], exits, start, states=states)
    step = graph.graph.get("step", 1) if step is None else step
    return chain(leaving[~absorbing], start, exits=exits, states=states, step=step)


def _adjacency(graph: Any, nodes: list[Any], weight: str) -> Any:
    position = {node: k for k, node in enumerate(nodes)}
    sources, targets, values = [], [], []
    for source, target, value in graph.edges(data=weight):
        if value is None:
            raise InputError(
                f"The edge from {quoted(source)} to {quoted(target)} has no {weight!r}. Set it, or "
                "name the attribute with weight=."
            )
        sources.append(position[source])
        targets.append(position[target])
        values.append(value)
    entries = numbers(values, "The edges' weights")
    return sparse.csc_array((entries, (targets, sources)), shape=(len(nodes),) * 2)


def _absorbing(graph: Any, full: Any, clock: str) -> Any:
    marks = [mark for _, mark in graph.nodes(data="absorbing")]
    if any(mark is not None for mark in marks):
        return np.array([bool(mark) for mark in marks])
    totals = full.real.sum(axis=0)
    sinks = totals == 0
    if clock == "steps":
        sinks |= (full.real.diagonal() == 1) & (totals == 1)
        if (np.abs(totals[~sinks] - 1) > ROUNDING).any():
            sinks[:] = False
    return sinks & ~sinks.all()
