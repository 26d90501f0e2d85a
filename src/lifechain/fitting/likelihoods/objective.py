"""The loss of a model on one or more samples, as a function of its unknown parameters."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.derivatives import COMPLEX_STEP
from lifechain.errors import InputError
from lifechain.fitting.likelihoods.criteria import Criterion
from lifechain.fitting.likelihoods.curves import HeldGrid, RiskCurve
from lifechain.fitting.likelihoods.placing import domain_of, with_values
from lifechain.fitting.likelihoods.squares import Squares
from lifechain.fitting.likelihoods.whole_table import risk_curve
from lifechain.models.access import floors_in, risks_of
from lifechain.models.model import Model
from lifechain.models.parameters import slots_of

#: How far a parameter may move, relative to its size, before a chain's grid is chosen anew.
MOST_DRIFT = 0.25

_NEAR_FLOOR = 3.0


class Point(NamedTuple):
    """The loss at some values, with each sample's curve and the grids that gave them."""

    values: Array
    loss: float
    curves: Sequence[Array] = ()
    predicted: Sequence[Array] = ()
    grids: dict[RiskCurve, HeldGrid] | None = None
    failure: str = ""

    @property
    def states(self) -> int:
        return sum(held.plan.engine.size for held in (self.grids or {}).values())


class Objective:
    """Each of `models` meets one of `criteria`, and all share the parameters named in `free`.

    Log survival adds over competing risks. So the parts of a sum are evaluated apart, each by its
    fastest route, and only the part that owns a parameter is differentiated.
    """

    def __init__(
        self, models: Sequence[Model], criteria: Sequence[Criterion], free: Sequence[str]
    ) -> None:
        self.models, self.criteria, self.free = models, criteria, free
        self.size = sum(criterion.size for criterion in criteria)
        named = slots_of(models[0])
        slots = [named[name] for name in free]
        self.domains = [domain_of(slot) for slot in slots]
        self._fixed: dict[RiskCurve, Array] = {}
        self._terms: list[list[tuple[RiskCurve, Array]]] = []
        for model, criterion in zip(models, criteria, strict=True):
            self._terms.append([])
            for k, (path, part) in enumerate(risks_of(model).items()):
                own = [j for j, slot in enumerate(slots) if slot.path[: len(path)] == path]
                inner = [slots[j]._replace(path=slots[j].path[len(path) :]) for j in own]
                curve = risk_curve(criterion, k, part, inner)
                self._terms[-1].append((curve, np.array(own, int)))

    def at(self, values: Array, near: Point | None = None, drift: float = MOST_DRIFT) -> Point:
        """The loss for a unit of data, on the grids of `near` where they are within `drift`.

        It is infinite where the model refuses the values, and the point keeps the reason.
        """
        known = near.grids if near is not None and near.grids else {}
        grids, curves = {}, []
        try:
            # Near a floor one chain takes seconds, and only a wild trial goes from none to one.
            wary = near is not None and bool((values < _NEAR_FLOOR * self.floors(values)).any())
            for term in self._terms:
                parts = []
                for curve, own in term:
                    rows, held = self._fixed.get(curve), known.get(curve)
                    if rows is None:
                        close = held is not None and held.drift(values[own]) <= drift
                        quick = wary and held is None and len(own) > 0
                        rows, held = curve.at(values[own], held if close else None, quick)
                    if not len(own):
                        self._fixed[curve] = rows
                    elif held is not None:
                        grids[curve] = held
                    parts.append(rows)
                curves.append(sum(parts[1:], parts[0]))
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Point(values, np.inf, failure=str(error))
        predicted = [c.predict(curve) for c, curve in zip(self.criteria, curves, strict=True)]
        loss = sum(c.loss(own) for c, own in zip(self.criteria, predicted, strict=True)) / self.size
        return Point(values, float(loss) if np.isfinite(loss) else np.inf, curves, predicted, grids)

    def drift(self, point: Point) -> float:
        """How far the point is from the values for which its grids were chosen."""
        if not point.grids:
            return 0.0
        pairs = (pair for term in self._terms for pair in term if pair[0] in point.grids)
        return max(point.grids[curve].drift(point.values[own]) for curve, own in pairs)

    def floors(self, values: Array) -> Array:
        """The least value to try for each parameter, given the others; mostly minus infinity."""
        if not self._has_floors:
            return np.full(len(values), -np.inf)
        found = floors_in(with_values(self.models[0], self.free, values.tolist()))
        slots = slots_of(self.models[0])
        return np.array([found.get(slots[name].place, -np.inf) for name in self.free])

    @cached_property
    def _has_floors(self) -> bool:
        return any(map(floors_in, self.models[:1]))

    def denies(self, point: Point) -> bool:
        """Whether the model gives some deaths no chance there, so that they exert no pull."""
        pairs = zip(self.criteria, point.predicted, strict=True)
        return not np.isfinite(point.loss) or any(c.denies(own) for c, own in pairs)

    def doubts(self, point: Point) -> list[str]:
        """The warnings that the point's grids came with."""
        return [doubt for held in (point.grids or {}).values() for doubt in held.doubts]

    def jacobians(self, point: Point, units: Array, approximate: bool = False) -> list[Array]:
        """For each sample, the change in its predictions for a unit of each parameter."""
        jacobians = []
        for term, criterion, level in zip(self._terms, self.criteria, point.curves, strict=True):
            moved = np.empty((len(level), len(units), level.shape[1]), complex)
            moved.real = level[:, None]
            for curve, own in term:
                if len(own):
                    held = (point.grids or {}).get(curve)
                    slopes = curve.slopes(point.values[own], units[own], held, approximate)
                    moved.imag[:, own] = COMPLEX_STEP * slopes
            jacobian = criterion.predict(moved).imag / COMPLEX_STEP
            jacobians.append(np.where(np.isfinite(jacobian), jacobian, 0))
        return jacobians

    def observed(self, point: Point, units: Array) -> Array | None:
        """The loss's second derivatives, if there is a quicker way than from its gradient."""
        return None

    def noise(self, point: Point, units: Array) -> Array | None:
        """The middle of the sandwich estimator, unless the loss is a true likelihood's."""
        if not (squares := [c for c in self.criteria if isinstance(c, Squares)]):
            return None
        pairs = zip(squares, self.jacobians(point, units), strict=True)
        return np.sum([criterion.noise(own) for criterion, own in pairs], axis=0)

    def slopes(self, point: Point, units: Array, approximate: bool = False) -> tuple[Array, Array]:
        """The gradient of the loss and the information, with the parameters counted in `units`."""
        gradient, information = np.zeros(len(units)), np.zeros((len(units), len(units)))
        jacobians = self.jacobians(point, units, approximate)
        for criterion, own, jacobian in zip(self.criteria, point.predicted, jacobians, strict=True):
            slope, curvature = criterion.slopes(own)
            gradient += jacobian @ slope
            information += jacobian * curvature @ jacobian.T
        return gradient / self.size, information / self.size
