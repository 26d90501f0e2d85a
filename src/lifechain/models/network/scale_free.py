"""Scale-free, disassortative graphs."""

from __future__ import annotations

import random
from collections.abc import Callable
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
_WITHIN = 1e-3


def scale_free_graph(
    n: int,
    *,
    exponent: float = 2.27,
    mean_degree: float = 4,
    assortativity: float | None = None,
    separate_hubs: int = 0,
    seed: int | None = None,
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
    assortativity
        The correlation of degrees to reach instead, within 0.001, by such swaps. The degrees allow
        only a range of them, and an error gives its end.
    separate_hubs
        Swap edges until no two of this many nodes of highest degree are neighbours. With 2, those
        are `Network`'s default mortality nodes.

    Examples
    --------
    >>> import lifechain as lc
    >>> graph = lc.scale_free_graph(1000, exponent=2.5, mean_degree=5, seed=1)
    >>> graph.number_of_edges()
    2500
    """
    import networkx

    n, exponent = count(n, "n", least=4, most=_MOST_EDGES), number(exponent, "exponent", above=2)
    if not 2 <= number(mean_degree, "mean_degree") <= n / 2:
        raise InputError(f"mean_degree is {mean_degree!r}. For {n:,} nodes pass 2 to {n / 2:g}.")
    total = count(round(n * mean_degree / 2), "The number of edges", most=_MOST_EDGES)
    generator = random.Random(None if seed is None else count(seed, "seed", least=0))
    hubs = count(separate_hubs, "separate_hubs", least=0, most=n // 2)
    if assortativity is not None and not -1 < number(assortativity, "assortativity") < 1:
        raise InputError(f"assortativity is {assortativity!r}. Pass a correlation, such as -0.2.")
    swaps = _Swaps(_grow(n, total, exponent, generator), hubs, generator)
    swaps.separate_hubs()
    if assortativity is None:
        if not swaps.correlate(-np.inf, _MOST_ASSORTATIVITY, 20):
            warn(
                "No swap of edges makes this graph disassortative. Ask for more nodes.", DataWarning
            )
    elif not swaps.correlate(assortativity - _WITHIN, assortativity + _WITHIN, 100):
        raise InputError(
            f"assortativity is {assortativity:g}, and swaps that keep this graph's degrees get no "
            f"nearer than {swaps.correlation:.3f}. Pass that, or a greater exponent, whose weaker "
            "hubs allow a wider range."
        )
    graph = networkx.empty_graph(n)
    graph.add_edges_from(swaps.edges)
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


class _Swaps:
    """Swap the ends of pairs of edges, which keeps every degree. No swap links two of the hubs."""

    def __init__(self, edges: list[tuple[int, int]], hubs: int, generator: random.Random) -> None:
        self.edges, self._present, self._generator = edges, set(edges), generator
        ends = np.array(edges)
        degrees = np.bincount(ends.ravel())
        self._hubs = set(np.argsort(-degrees, kind="stable")[:hubs].tolist())
        gaps = degrees - degrees[ends].mean()
        self._gaps, self._scale = gaps.tolist(), float((gaps[ends] ** 2).sum() / 2) or 1.0
        self.correlation = float(gaps[ends].prod(axis=1).sum()) / self._scale

    def separate_hubs(self) -> None:
        for i in range(len(self.edges)):
            tries = iter(range(20 * len(self.edges)))
            while self._hubs.issuperset(self.edges[i]):
                if next(tries, None) is None:
                    raise InputError(
                        f"separate_hubs is {len(self._hubs)}, and the other nodes have too few "
                        "edges to keep that many apart. Pass fewer, or more nodes."
                    )
                self._try(i, lambda _: True)

    def correlate(self, low: float, high: float, tries_an_edge: int) -> bool:
        """Take the swaps that bring the correlation nearer to a range; whether it gets there."""

        def miss(correlation: float) -> float:
            return max(low - correlation, correlation - high)

        def nearer(change: float) -> bool:
            return miss(self.correlation + change) < miss(self.correlation)

        for _ in range(tries_an_edge * len(self.edges) + 1000):
            if miss(self.correlation) < 0:
                return True
            self._try(self._generator.randrange(len(self.edges)), nearer)
        return False

    def _try(self, i: int, wanted: Callable[[float], bool]) -> None:
        edges, gap, j = self.edges, self._gaps, self._generator.randrange(len(self.edges))
        (a, b), (c, d) = edges[i], edges[j][:: self._generator.choice((1, -1))]
        change = (gap[a] - gap[c]) * (gap[d] - gap[b]) / self._scale
        new = (min(a, d), max(a, d)), (min(c, b), max(c, b))
        simple = a != d and c != b and self._present.isdisjoint(new)
        if simple and wanted(change) and not any(map(self._hubs.issuperset, new)):
            self._present ^= {edges[i], edges[j], *new}
            edges[i], edges[j] = new
            self.correlation += change
