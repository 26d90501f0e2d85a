"""The ways to make a chain of a network, and which of them fits a graph."""

from typing import Literal, TypeAlias, get_args

from lifechain.errors import InputError, unknown
from lifechain.models.network.graph import Graph, size_of

Method: TypeAlias = Literal["auto", "published", "infinite", "complete", "exact", "aggregated"]

MEAN_FIELDS = ("published", "infinite")
MEANINGS = {
    "published": "the mean field as published, which leaves out selection",
    "infinite": "the mean field with selection, the limit of a large complete graph",
    "complete": "the complete graph, lumped exactly by numbers of damaged nodes",
    "exact": "a state for every set of damaged nodes",
    "aggregated": "age by damage class, with rates measured on simulated lives",
}

_MOST_AUTO_EXACT_NODES = 20
_MOST_EXACT_NODES = 22
_MOST_FIELD_MORTALITY_NODES = 100


def choose(method: Method, graph: Graph | int | None, vital: int) -> str:
    """The method to use with `vital` mortality nodes, or an error if the one asked cannot be."""
    if not isinstance(method, str) or method not in get_args(Method):
        raise unknown("method", method, get_args(Method))
    if method in MEAN_FIELDS or (method == "auto" and graph is None):
        if vital > _MOST_FIELD_MORTALITY_NODES:
            raise InputError(
                f"mortality_nodes names {vital:,} nodes, and the mean field takes "
                f"{_MOST_FIELD_MORTALITY_NODES}. Name fewer, or pass a finite graph."
            )
        return "infinite" if method == "auto" else method
    if graph is None:
        raise InputError(
            f'method="{method}" needs a graph. Pass a networkx graph or a number of nodes.'
        )
    size, complete = size_of(graph), not isinstance(graph, Graph) or graph.is_complete
    if method == "auto":
        other = "exact" if size <= _MOST_AUTO_EXACT_NODES else "aggregated"
        return "complete" if complete else other
    if method == "complete" and not complete:
        raise InputError(
            f'method="complete" needs every pair of nodes linked, unlike this {graph!r}. '
            'Use method="auto".'
        )
    if method == "exact" and size > _MOST_EXACT_NODES:
        remedy = '"complete", which is exact too' if complete else '"aggregated"'
        raise InputError(
            f"The exact chain of {size:,} nodes has 2 ** {size} states, and the limit is "
            f"{_MOST_EXACT_NODES} nodes. Use method={remedy}."
        )
    return method
