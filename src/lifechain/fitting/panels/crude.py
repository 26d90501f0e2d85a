"""A panel as counts of moves by age, which is enough to find starting values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.derivatives import difference
from lifechain.errors import InputError
from lifechain.fitting.likelihoods.objective import MOST_DRIFT, Objective, Point
from lifechain.fitting.likelihoods.placing import Placer, domain_of
from lifechain.fitting.panels.visits import Visits
from lifechain.models.access import diagram_of
from lifechain.models.diagram import Diagram, Move
from lifechain.models.model import Model
from lifechain.models.outline import Outline, outline
from lifechain.models.parameters import slots_of

_BANDS = 8


class Crude(NamedTuple):
    """By move and band of age: the moves made, and the time spent in the state that they leave."""

    edges: Array
    counts: Array
    exposure: Array

    @property
    def ages(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def outline(self) -> Outline:
        counts = self.counts.sum(axis=0)
        return outline(self.edges, counts / self.exposure.sum(axis=0), counts)

    def of(self, moves: Array | list[int]) -> "Crude":
        return Crude(self.edges, self.counts[moves], self.exposure[moves])


def crude_counts(visits: Visits, diagram: Diagram) -> Crude:
    """As if each change of state took the fewest moves, all half way between the two visits.

    One more move of each kind is spread over the ages, so that no rate is 0.
    """
    from scipy.sparse.csgraph import shortest_path

    records, begins = visits.records, visits.beginnings
    sources, targets, *_ = visits.links(diagram, np.ones(1))
    size, states = len(records.states), records.codes[records.latest_known]
    old, new = states[begins], states[begins + 1]
    lo, hi = records.ages[begins], records.ages[begins + 1]
    inner = np.quantile((lo + hi) / 2, np.linspace(0, 1, _BANDS + 1)[1:-1])
    edges = np.unique([lo.min(), *np.linspace(inner[0], inner[-1], _BANDS - 1), hi.max()])
    bands, band = len(edges) - 1, np.searchsorted(edges[1:-1], (lo + hi) / 2)

    before = np.where(records.exact[new], 1.0, 0.5)
    exposure, pairs = np.zeros((size, bands)), np.zeros((size, size, bands))
    np.add.at(exposure, (old, band), (hi - lo) * before)
    np.add.at(exposure, (new, band), (hi - lo) * (1 - before))
    np.add.at(pairs, (old, new, band), 1)
    graph = np.zeros((size, size))
    graph[sources, targets] = 1
    distance = shortest_path(graph)
    on_the_way = distance[:, sources, None] + 1 + distance[targets] == distance[:, None]
    on_the_way &= np.isfinite(distance)[:, None]
    exposure = exposure[sources] + (hi - lo).mean() / bands
    counts = np.einsum("omn,onb->mb", on_the_way, pairs)
    return Crude(edges, counts + exposure / exposure.sum(axis=1, keepdims=True), exposure)


class CrudeObjective(Objective):
    """Poisson's deviance of the crude counts of some `moves`, for a model with no covariates."""

    def __init__(self, model: Model, crude: Crude, free: Sequence[str], moves: list[Move]) -> None:
        self._moves = moves
        self.models, self.criteria, self.free, self._crude = [model], [], free, crude
        named = slots_of(model)
        self.size, self.domains = crude.counts.sum(), [domain_of(named[name]) for name in free]
        self._model = Placer(model, [named[name] for name in free])

    def at(self, values: Array, near: Point | None = None, drift: float = MOST_DRIFT) -> Point:
        try:
            gaps = self._gaps(values)
        except (InputError, ArithmeticError) as error:
            return Point(values, np.inf, failure=str(error))
        loss = self._crude.counts.ravel() @ (np.expm1(gaps) - gaps) / self.size
        return Point(values, loss if np.isfinite(loss) else np.inf, predicted=[gaps])

    def denies(self, point: Point) -> bool:
        return not np.isfinite(point.loss)

    def slopes(self, point: Point, units: Array, approximate: bool = False) -> tuple[Array, Array]:
        (gaps,), counts = point.predicted, self._crude.counts.ravel() / self.size
        jacobian = np.array(
            [
                difference(lambda t: self._gaps(point.values + t * step), 0.0, 1.0, gaps)  # noqa: B023
                for step in np.diag(units)
            ]
        )
        secant = counts * np.where(np.abs(gaps) > 1e-6, np.expm1(gaps) / gaps, 1)
        return jacobian @ (counts * np.expm1(gaps)), jacobian * secant @ jacobian.T

    def _gaps(self, values: Array) -> Array:
        """The log of expected over observed counts."""
        crude, diagram = self._crude, diagram_of(self._model(values.tolist()))
        if diagram is None:
            raise InputError("With these parameters the model is no Multistate.")
        rates = np.array([diagram.rate(move, crude.ages) for move in self._moves])
        return np.log(np.maximum(rates * crude.exposure / crude.counts, 1e-300)).ravel()
