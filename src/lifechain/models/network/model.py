"""`Network`: ageing as damage that spreads on a graph."""

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, count, numbers
from lifechain.chain.chain import ProcessOrMatrix, engine_of
from lifechain.chain.layers.ages import fit_ages
from lifechain.chain.layers.engine import Layers
from lifechain.chain.request import Request
from lifechain.errors import InputError, unknown
from lifechain.models.building import coupling
from lifechain.models.building.grids import settle
from lifechain.models.marks import read_marks
from lifechain.models.model import Model
from lifechain.models.network.complete import complete_chain
from lifechain.models.network.exact import exact_chain
from lifechain.models.network.flips import Flips
from lifechain.models.network.graph import Graph, hubs, positions, read_graph, read_nodes, size_of
from lifechain.models.network.indexed import indexed_chain
from lifechain.models.network.infinite import Published, Selected, WithDamage
from lifechain.models.network.line import fitted_line
from lifechain.models.network.mean_field import MeanField, hazard_bounds
from lifechain.models.network.methods import MEAN_FIELDS, MEANINGS, Method, choose
from lifechain.models.network.simulated.aggregated import CLASSES, Aggregated
from lifechain.models.network.simulated.clocks import ClockSimulator
from lifechain.models.network.simulated.lives import SimulatedLives, draw_ages, scaled_marks
from lifechain.models.network.simulated.pooled import Pooled
from lifechain.models.network.simulated.simulator import (
    FieldSampler,
    GraphSampler,
    Simulator,
    read_threads,
)
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import UNKNOWN, nonnegative, positive, require_known

_FEWEST_LIVES = 100
_NO_SINGLE_NODES = (
    "The mean field has no single nodes, so it takes no frailty_nodes. Pass a graph, with "
    'method="auto".'
)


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
    lives, seed
        How many lives the aggregated method simulates, on first use, and from which seed. By
        default 50,000 on a small graph, falling to 10,000 on one of 5,000 nodes or more.
    frailty_nodes
        Labels of nodes whose damaged share is the axis ``frailty_index``. A mean field has none.

    Notes
    -----
    `simulate` adds the column ``damage``, at death, and takes three options. ``ages=[60]`` adds
    ``damage_60``, which is NaN for the dead. ``frailty_nodes`` adds the damaged share of those
    nodes, as ``frailty_index`` and ``frailty_index_60``. ``threads`` is by default every core.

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
    lives: int | None = field(default=None, kw_only=True)
    seed: int = field(default=0, kw_only=True)
    frailty_nodes: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "graph", read_graph(self.graph))
        for name in ("mortality_nodes", "frailty_nodes"):
            if (labels := getattr(self, name)) is not None:
                object.__setattr__(self, name, read_nodes(self.graph, labels, name))
        if self.lives is not None:
            object.__setattr__(self, "lives", count(self.lives, "lives", least=_FEWEST_LIVES))
        object.__setattr__(self, "seed", count(self.seed, "seed", least=0))
        if self._in_mean_field and self.frailty_nodes is not None:
            raise InputError(_NO_SINGLE_NODES)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which can be many megabytes of simulated lives."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @property
    def chosen_method(self) -> str:
        """The method in use: `method`, or what ``"auto"`` comes to on this graph."""
        return choose(self.method, self.graph, len(self.chosen_nodes))

    @property
    def chosen_nodes(self) -> tuple[Hashable, ...]:
        """The mortality nodes in use: those given, or the two of highest degree."""
        return self.mortality_nodes or hubs(self.graph)

    def damage_at_death(self) -> float:
        """The mean share of nodes that are damaged at death, counting the fatal flip.

        ``deaths(model, by="damage")`` gives the whole distribution.

        Examples
        --------
        >>> import lifechain as lc
        >>> round(lc.Network(8, 0.00113, 10.27, 6.5, 1.5).damage_at_death(), 4)
        0.7499
        """
        if self._in_mean_field:
            return float(self._field.damage_at_death)
        if not self._deterministic:
            return float(self._sample.damaged[-1].mean() / size_of(self.graph))
        engine = engine_of(self.chain())
        died = engine.exposure(np.zeros(1))[1][0, 0]
        return float(died @ engine.axes_at_death(0)["damage"] / died.sum())

    def sampling_error(self) -> pd.Series:
        """Standard errors of the ``mean`` and ``sd`` of life, and of ``damage_at_death``.

        They fall as the square root of `lives`, and are 0 unless the method is ``"aggregated"``.

        Examples
        --------
        >>> import lifechain as lc
        >>> graph = lc.scale_free_graph(100, seed=1)
        >>> model = lc.Network(graph, 0.00113, 10.27, 6.5, 1.5, lives=2000)
        >>> bool(0.5 < model.sampling_error()["mean"] < 1.5)
        True
        """
        if self._deterministic:
            return pd.Series(0.0, ["mean", "sd", "damage_at_death"], name="standard_error")
        return self._sample.errors()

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
        paper, finite = (
            self.replace(method="published", frailty_nodes=None)._field,
            np.minimum(at, 1e200),
        )
        table = pd.DataFrame(paper.course(finite)._asdict(), pd.Index(at, name="age"))
        if paper.vital == 2:
            table["lower"], table["upper"] = hazard_bounds(paper.flips, finite)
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
        form = self._closed_form(at) or settle(self, Request(reach=ends[1])).engine.curve(at)
        return fitted_line(at, form[1].ravel())

    @property
    def _in_mean_field(self) -> bool:
        return self.chosen_method in MEAN_FIELDS

    @property
    def _deterministic(self) -> bool:
        return self.chosen_method != "aggregated"

    @property
    def _flips(self) -> Flips:
        require_known(self)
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

    @cached_property
    def _sample(self) -> SimulatedLives:
        if any(isinstance(value, complex) for value in self._flips):
            raise InputError(
                "An aggregated network has no exact derivatives: its rates are counts of simulated "
                "events, which jump as a parameter moves. sensitivity() estimates them; for exact "
                'ones, use a smaller graph or method="infinite".'
            )
        return SimulatedLives.draw(self._simulator(), self.lives, self.seed)

    @cached_property
    def _aggregated(self) -> Aggregated:
        return Aggregated(self._sample, CLASSES)

    def _notes(self) -> tuple[str, ...]:
        method = f'Network method "{self.chosen_method}": {MEANINGS[self.chosen_method]}.'
        if self._deterministic or coupling.current.get() or UNKNOWN in self.parameters.values():
            return (method,)
        error = self.sampling_error()
        return (
            method,
            f"{len(self._sample.ages):,} lives with seed {self.seed} leave a standard error of "
            f"{error['mean']:.2g} in the mean and {error['sd']:.2g} in the sd, from birth. Too few "
            f"pass age {self._sample.marks[-1]:g}, so from there the hazard is held constant.",
        )

    def _grid(self, request: Request) -> Any:
        """For a mean field, whether it has an axis of damage.

        For simulated lives, the number of its classes and the oldest age whose moments are asked.
        """
        if self._in_mean_field:
            return request.scheme != "steps"
        if self._deterministic:
            return None
        classes = count(request.classes or CLASSES, "classes", least=2)
        return classes, max(request.ages, default=0.0)

    def _discretise(self, grid: Any) -> ProcessOrMatrix:
        method = self.chosen_method
        if self._in_mean_field:
            plain = (Published if method == "published" else Selected)(self._field)
            return plain if grid is False else WithDamage(plain, self._field)
        mortality = positions(self.graph, self.chosen_nodes)
        frailty = self.frailty_nodes and positions(self.graph, self.frailty_nodes)
        if method == "complete" and frailty is not None:
            return indexed_chain(self._flips, size_of(self.graph), mortality, frailty)
        if method == "complete":
            return complete_chain(self._flips, size_of(self.graph), len(self.chosen_nodes))
        if method == "exact":
            graph = self.graph if isinstance(self.graph, Graph) else Graph.complete(self.graph)
            return exact_chain(self._flips, graph, mortality, frailty)
        classes, age = grid or (CLASSES, 0.0)
        if (asked := coupling.current.get()) is not None:
            return self._coupled(asked, classes)
        chain = copy(self._aggregated) if classes == CLASSES else Aggregated(self._sample, classes)
        chain.error = self._sample.relative_error(age)
        return chain

    def _coupled(self, asked: coupling.Coupling, classes: int) -> ProcessOrMatrix:
        def drawn(draw: Any, model: "Network") -> Any:
            return draw(model._simulator(kind=ClockSimulator), self.lives, self.seed)

        if asked.common and not asked.states:  # base_rate only sets the clock
            unit = self.replace(base_rate=1.0)
            ages = asked.once(unit, lambda: drawn(draw_ages, unit)) / self.base_rate
            return Pooled(ages[asked.kept(len(ages))], scaled_marks(ages))
        sample = asked.once(
            self, lambda: drawn(SimulatedLives.draw, self) if asked.common else self._sample
        )
        if not asked.states:
            return Pooled(sample.ages, sample.marks)
        return Aggregated(sample.only(asked.kept(len(sample.ages))), classes)

    def _sampler(
        self, ages: Any = None, frailty_nodes: Any = None, threads: Any = None, **others: Any
    ) -> GraphSampler | FieldSampler:
        if others:
            raise unknown("option", next(iter(others)), ["ages", "frailty_nodes", "threads"])
        marks, threads = read_marks(ages), read_threads(threads)
        if not self._in_mean_field:
            return GraphSampler(self._simulator(frailty_nodes, threads), marks)
        if frailty_nodes is not None:
            raise InputError(_NO_SINGLE_NODES)
        plain = Layers(fit_ages(Published(self._field), Request(order=2)))
        return FieldSampler(plain.sampler(), self._field, marks)

    def _simulator(
        self,
        frailty_nodes: Any = None,
        threads: int | None = None,
        kind: type[Simulator] = Simulator,
    ) -> Simulator:
        frailty = self.frailty_nodes and positions(self.graph, self.frailty_nodes)
        if frailty_nodes is not None:
            frailty = positions(self.graph, read_nodes(self.graph, frailty_nodes, "frailty_nodes"))
        mortality = positions(self.graph, self.chosen_nodes)
        return kind(self._flips, self.graph, mortality, frailty, threads)

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        if not self._in_mean_field:
            return None
        course = self._field.course(ages)
        return -course.cumulative_hazard, course.hazard

    def _rates_per_time(self) -> tuple[str, ...]:
        return ("base_rate",)

    def _guesses(self, seen: Outline) -> Guesses:
        """The published values, with time stretched to the data's; then a weaker coupling."""
        repair = {"repair_coupling": 6.5, "asymmetry": 1.5}
        pairs = ((0.1, 10.27), (0.4, 4.0))
        return [repair | {"base_rate": rate / seen.age, "damage_coupling": k} for rate, k in pairs]
