"""Scale-free, disassortative graphs."""

from __future__ import annotations

import random
from itertools import combinations
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from lifechain.arrays import count, number
from lifechain.errors import DataWarning, InputError, warn

if TYPE_CHECKING:
    import networkx

_MOST_EDGES = 20_000_000
_MOST_ASSORTATIVITY = -0.02


def scale_free_graph(
    n: int, *, exponent: float = 2.27, mean_degree: float = 4, seed: int | None = None
) -> networkx.Graph:
    """A random graph whose hubs are linked mostly to nodes of low degree.

    It grows by shifted linear preferential attachment, which is disassortative by itself for
    exponents well below 3. Otherwise edges are then swapped, keeping every degree, until the
    correlation of the degrees at the ends of an edge is below -0.02.

    Parameters
    ----------
    n
        The number of nodes, which are labelled from 0.
    exponent
        Above 2. In a large graph the share of nodes of degree ``k`` falls as ``k ** -exponent``.
        A greater exponent gives weaker hubs.
    mean_degree
        2 or more. It is met to the nearest edge.

    Examples
    --------
    >>> import lifechain as lc
    >>> graph = lc.scale_free_graph(1000, exponent=2.5, mean_degree=5, seed=1)
    >>> graph.number_of_edges()
    2500
    """
    import networkx

    n, exponent = count(n, "n", least=4), number(exponent, "exponent", above=2)
    if not 2 <= number(mean_degree, "mean_degree") <= n / 2:
        raise InputError(f"mean_degree is {mean_degree!r}. For {n:,} nodes pass 2 to {n / 2:g}.")
    total = count(round(n * mean_degree / 2), "The number of edges", most=_MOST_EDGES)
    generator = random.Random(None if seed is None else count(seed, "seed", least=0))
    edges = _grow(n, total, exponent, generator)
    _separate_hubs(edges, generator)
    graph = networkx.empty_graph(n)
    graph.add_edges_from(edges)
    return graph


def _grow(n: int, total: int, exponent: float, generator: random.Random) -> list[tuple[int, int]]:
    """A newcomer links to a node at random, or to the older end of a random edge.

    The latter favours hubs, and a share ``1 / (exponent - 1)`` of it gives the exponent.
    """
    founders = ceil(total / n) + 2
    edges = list(combinations(range(founders), 2))
    if len(edges) + n - founders > total:
        founders -= 1
        edges = list(combinations(range(founders), 2))
    for node in range(founders, n):
        wanted = min(round((total - len(edges)) / (n - node)), node)
        targets: dict[int, None] = {}
        repeats = 0
        while len(targets) < wanted:
            # With an exponent near 2, copying alone could take for ever to find enough targets.
            copy = generator.random() * (exponent - 1) < 1 and repeats < 100 * wanted
            target = generator.choice(edges)[0] if copy else generator.randrange(node)
            repeats += target in targets
            targets[target] = None
        edges.extend((target, node) for target in targets)
    return edges


def _separate_hubs(edges: list[tuple[int, int]], generator: random.Random) -> None:
    """Swap the ends of pairs of edges wherever that lowers the correlation of degrees."""
    ends = np.array(edges)
    degrees = np.bincount(ends.ravel())
    gaps = degrees - degrees[ends].mean()
    excess = gaps[ends].prod(axis=1).sum() - _MOST_ASSORTATIVITY * (gaps[ends] ** 2).sum() / 2
    present, gap = set(edges), gaps.tolist()
    for _ in range(20 * len(edges) + 1000):
        if excess < 0:
            return
        i, j = generator.randrange(len(edges)), generator.randrange(len(edges))
        (a, b), (c, d) = edges[i], edges[j][:: generator.choice((1, -1))]
        change = (gap[a] - gap[c]) * (gap[d] - gap[b])
        first, second = (min(a, d), max(a, d)), (min(c, b), max(c, b))
        if change < 0 and a != d and c != b and present.isdisjoint((first, second)):
            present ^= {edges[i], edges[j], first, second}
            edges[i], edges[j], excess = first, second, excess + change
    warn("No swap of edges makes this graph disassortative. Ask for more nodes.", DataWarning)
