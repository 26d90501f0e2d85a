"""`Network`: ageing as damage that spreads on a graph."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, numbers
from lifechain.chain.ages import fit_layers
from lifechain.chain.matrix import Matrix
from lifechain.chain.process import Process
from lifechain.chain.sampling import sampler
from lifechain.errors import InputError, unknown
from lifechain.models.grids import Request, settle
from lifechain.models.model import Model
from lifechain.models.network.complete import complete_chain
from lifechain.models.network.exact import MAX_EXACT_NODES, exact_chain
from lifechain.models.network.flips import Flips
from lifechain.models.network.graph import Graph, hubs, positions, read_graph, read_nodes
from lifechain.models.network.infinite import Published, Selected, WithDamage
from lifechain.models.network.line import fitted_line
from lifechain.models.network.mean_field import MeanField, hazard_bounds
from lifechain.models.network.simulator import (
    FieldSampler,
    GraphSampler,
    Simulator,
    read_marks,
    read_threads,
)
from lifechain.models.parameters import nonnegative, positive

Method: TypeAlias = Literal["auto", "published", "infinite", "complete", "exact", "aggregated"]

_MOST_AUTO_EXACT_NODES = 20
_MOST_FIELD_MORTALITY_NODES = 100
_MEANINGS = {
    "published": "the mean field as published, which leaves out selection",
    "infinite": "the mean field with selection, the limit of a large complete graph",
    "complete": "the complete graph, lumped exactly by numbers of damaged nodes",
    "exact": "a state for every set of damaged nodes",
    "aggregated": "age by damage class, with rates measured on simulated lives",
}


@dataclass(frozen=True)
class Network(Model):
    """Damage spreads on a graph, and life ends when all its mortality nodes are damaged.

    With a share ``f`` of its neighbours damaged, a healthy node is damaged at the rate
    ``base_rate * exp(damage_coupling * f)``, and a damaged one is repaired at the rate
    ``base_rate / asymmetry * exp(-repair_coupling * f)`` (Flietner and others). All start healthy.
    The axis ``damage`` is the damaged share of all nodes, and ``mortality_nodes`` counts the
    damaged among those.

    Parameters
    ----------
    graph
        A simple undirected networkx graph with no weights, which is copied; a number of nodes, for
        the complete graph; or None, for the infinite limit.
    base_rate
        Per unit of time. The other three parameters have no unit.
    mortality_nodes
        Labels of nodes. By default the two of highest degree.
    method
        ``"auto"`` takes the first of ``"complete"``, ``"exact"`` (up to 20 nodes) and
        ``"aggregated"`` that fits the graph, and ``"infinite"`` if there is none. That and
        ``"published"``, the paper's approximation, are mean fields: they ignore any graph.

    Examples
    --------
    >>> import lifechain as lc
    >>> model = lc.Network(100, 0.00113, 10.27, 6.5, 1.5)
    >>> model.chosen_method, round(lc.longevity(model).mean, 4)
    ('complete', 99.1771)
    >>> round(lc.longevity(model.replace(method="published")).mean, 4)
    95.3222
    """

    graph: Any = None
    base_rate: float = positive()
    damage_coupling: float = nonnegative()
    repair_coupling: float = nonnegative()
    asymmetry: float = positive()
    mortality_nodes: Any = None
    method: Method = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in get_args(Method):
            raise unknown("method", self.method, get_args(Method))
        object.__setattr__(self, "graph", read_graph(self.graph))
        if self.mortality_nodes is not None:
            nodes = read_nodes(self.graph, self.mortality_nodes, "mortality_nodes")
            object.__setattr__(self, "mortality_nodes", nodes)
        self._check_method()

    @property
    def chosen_method(self) -> str:
        """The method in use: `method`, or what ``"auto"`` comes to on this graph."""
        if self.method != "auto":
            return self.method
        if self.graph is None:
            return "infinite"
        if self._complete:
            return "complete"
        return "exact" if self._size <= _MOST_AUTO_EXACT_NODES else "aggregated"

    @property
    def chosen_nodes(self) -> tuple[Hashable, ...]:
        """The mortality nodes in use: those given, or the two of highest degree."""
        return self.mortality_nodes or hubs(self.graph)

    def damage_at_death(self) -> float:
        """The mean share of nodes that are damaged at death, counting the fatal flip.

        ``deaths(model, by="damage")`` gives the distribution just before that flip.

        Examples
        --------
        >>> import lifechain as lc
        >>> round(lc.Network(8, 0.00113, 10.27, 6.5, 1.5).damage_at_death(), 4)
        0.7499
        """
        if self._in_mean_field:
            return float(self._field.damage_at_death)
        engine = self.chain()._engine
        died = engine.exposure(np.zeros(1))[1][0, 0]
        return float(died @ engine.axes["damage"] / died.sum() + 1 / self._size)

    def mean_field(self, ages: ArrayLike) -> pd.DataFrame:
        """The paper's approximation by age, whatever this model's graph and method.

        Returns
        -------
        DataFrame
            ``damage`` (the paper's p), ``predeath`` (chi, the share one flip from death) and
            ``hazard``; at the age ``inf``, their limits. With two mortality nodes, also ``lower``
            and ``upper``, the bounds (5.1) and (5.2) on that hazard.

        Examples
        --------
        >>> import lifechain as lc
        >>> model = lc.Network(None, 0.00113, 10.27, 6.5, 1.5)
        >>> model.mean_field([80, float("inf")])[["damage", "predeath"]].round(4)
              damage  predeath
        age
        80.0  0.1881    0.3407
        inf   1.0000    1.0000
        """
        at = np.atleast_1d(numbers(ages, "ages"))
        if at.ndim > 1 or not (at >= 0).all():
            raise InputError(f"ages is {ages!r}. Pass a list of ages from 0 on.")
        field, finite = self.replace(method="published")._field, np.minimum(at, 1e200)
        table = pd.DataFrame(field.course(finite)._asdict(), pd.Index(at, name="age"))
        if field.vital == 2:
            table["lower"], table["upper"] = hazard_bounds(field.flips, finite)
        return table.drop(columns="cumulative_hazard")

    def gompertz_line(self, ages: tuple[float, float] = (40, 80)) -> pd.Series:
        """The least-squares line through this model's log hazard, from one age to another.

        Returns
        -------
        Series
            ``a`` and ``b`` of ``a * exp(b * age)``, and the line's ``r_squared`` and ``mse``.

        Examples
        --------
        >>> import lifechain as lc
        >>> paper = lc.Network(None, 0.00113, 10.27, 6.5, 1.5, method="published")
        >>> print(paper.gompertz_line((40, 80))["b"].round(3))
        0.059
        """
        ends = numbers(ages, "ages")
        if ends.shape != (2,) or not 0 <= ends[0] < ends[1] < np.inf:
            raise InputError(f"ages is {ages!r}. Pass a first and a later age, as in (40, 80).")
        at = ends[0] + (ends[1] - ends[0]) * (np.arange(400) + 0.5) / 400
        form = self._closed_form(at) or settle(self, Request(reach=ends[1])).chain._engine.curve(at)
        return fitted_line(at, form[1].ravel())

    @property
    def _size(self) -> int:
        return len(self.graph.nodes) if isinstance(self.graph, Graph) else self.graph

    @property
    def _complete(self) -> bool:
        return not isinstance(self.graph, Graph) or self.graph.is_complete

    @property
    def _in_mean_field(self) -> bool:
        return self.chosen_method in ("published", "infinite")

    @property
    def _deterministic(self) -> bool:
        return self.chosen_method != "aggregated"

    @property
    def _flips(self) -> Flips:
        self._require_known()
        flips = Flips(self.base_rate, self.damage_coupling, self.repair_coupling, self.asymmetry)
        boost = max(self.damage_coupling.real, -np.log(self.asymmetry.real))
        if max(np.log(self.base_rate.real), 0) + boost > 500:
            raise InputError(
                f"Network's rates overflow with base_rate {self.base_rate:g}, damage_coupling "
                f"{self.damage_coupling:g} and asymmetry {self.asymmetry:g}. The published values "
                "are 0.00113, 10.27 and 1.5."
            )
        return flips

    @cached_property
    def _field(self) -> MeanField:
        return MeanField(self._flips, len(self.chosen_nodes), self.chosen_method == "infinite")

    def _check_method(self) -> None:
        method = self.chosen_method
        if self._in_mean_field:
            if len(self.chosen_nodes) > _MOST_FIELD_MORTALITY_NODES:
                raise InputError(
                    f"mortality_nodes names {len(self.chosen_nodes):,} nodes, and the mean field "
                    f"takes {_MOST_FIELD_MORTALITY_NODES}. Name fewer, or pass a finite graph."
                )
        elif self.graph is None:
            raise InputError(
                f'method="{method}" needs a graph. Pass a networkx graph or a number of nodes.'
            )
        elif method == "complete" and not self._complete:
            raise InputError(
                f'method="complete" needs every pair of nodes linked, unlike this {self.graph!r}. '
                'Use method="auto".'
            )
        elif method == "exact" and self._size > MAX_EXACT_NODES:
            remedy = '"complete", which is exact too' if self._complete else '"aggregated"'
            raise InputError(
                f"The exact chain of {self._size:,} nodes has 2 ** {self._size} states, and the "
                f"limit is {MAX_EXACT_NODES} nodes. Use method={remedy}, or simulate()."
            )

    def _notes(self) -> tuple[str, ...]:
        return (f'Network method "{self.chosen_method}": {_MEANINGS[self.chosen_method]}.',)

    def _grid(self, request: Request) -> bool:
        """Whether a mean field gets its damage axis, which has no form in whole steps."""
        return request.scheme != "steps"

    def _discretise(self, grid: Any) -> Process | Matrix:
        method = self.chosen_method
        if self._in_mean_field:
            plain = (Published if method == "published" else Selected)(self._field)
            return plain if grid is False else WithDamage(plain, self._field)
        if method == "complete":
            return complete_chain(self._flips, self._size, len(self.chosen_nodes))
        if method == "exact":
            graph = self.graph if isinstance(self.graph, Graph) else Graph.complete(self.graph)
            return exact_chain(self._flips, graph, positions(graph, self.chosen_nodes))
        raise InputError('method="aggregated" is not available yet.')

    def _sampler(
        self, ages: Any = None, frailty_nodes: Any = None, threads: Any = None, **others: Any
    ) -> GraphSampler | FieldSampler:
        if others:
            raise unknown("option", next(iter(others)), ["ages", "frailty_nodes", "threads"])
        marks, threads = read_marks(ages), read_threads(threads)
        if not self._in_mean_field:
            return GraphSampler(self._simulator(frailty_nodes, threads), marks)
        if frailty_nodes is not None:
            raise InputError(
                "The mean field has no single nodes, so it takes no frailty_nodes. Pass a graph, "
                'with method="auto".'
            )
        plain = fit_layers(Published(self._field), order=2)
        return FieldSampler(sampler(plain), self._field, marks)

    def _simulator(self, frailty_nodes: Any = None, threads: int | None = None) -> Simulator:
        frailty = None
        if frailty_nodes is not None:
            frailty = positions(self.graph, read_nodes(self.graph, frailty_nodes, "frailty_nodes"))
        mortality = positions(self.graph, self.chosen_nodes)
        return Simulator(self._flips, self.graph, mortality, frailty, threads)

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        if not self._in_mean_field:
            return None
        course = self._field.course(ages)
        return -course.cumulative_hazard, course.hazard
