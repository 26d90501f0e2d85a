"""Each row's log survival and hazard, and their slopes: as arrays, or else group by group.

Slopes are by predictor. A predictor is a parameter of the individual's model, and each estimate
moves just one, by an amount that its row of the model matrix gives.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from lifechain.arrays import Array
from lifechain.derivatives import complex_step, difference
from lifechain.errors import InputError
from lifechain.fitting.individuals.rows import Rows
from lifechain.fitting.likelihoods.criteria import Criterion
from lifechain.fitting.likelihoods.objective import Objective, Point
from lifechain.fitting.likelihoods.placing import Placer
from lifechain.models.access import has_users_code
from lifechain.models.model import Model
from lifechain.models.parameters import slots_of
from lifechain.models.regression import links
from lifechain.models.regression.model import Regression, form_by_row

_REAL_STEP = 1e-7


class Predictor(NamedTuple):
    """The positions of the estimates that move it, and for each a row of the model matrix."""

    estimates: Array
    matrix: Array


class ArrayCurves:
    """All rows in one call of the model's formula, with arrays for its parameters."""

    def __init__(self, model: Regression, free: Sequence[str], rows: Rows) -> None:
        self._targets, (self._rows, self._ages) = model.targets, rows.points
        self._matrices, self._exact = model.design.matrices, not has_users_code(model)
        named, own = slots_of(model), {s.place: s for s in slots_of(model.template).values()}
        bases = {named[name].place: j for j, name in enumerate(free) if named[name].place in own}
        self._keys = {target.place: key for key, target in self._targets.items()}
        self._slots = [own[place] for place in {**bases, **self._keys}]
        self._template = Placer(model.template, self._slots)

        # All the numbers that make a row's model: the estimates, and then those that are given.
        given = [name for name in model.coefficients.names if name not in free]
        self._given = [named[name].value for name in given]
        self._given += [slot.value for slot in self._slots if slot.place not in bases]
        position = {name: j for j, name in enumerate([*free, *given])}
        fixed = iter(range(len(position), len(free) + len(self._given)))
        self._bases = [bases[s.place] if s.place in bases else next(fixed) for s in self._slots]
        self._coefficients = {
            key: np.array([position[f"{key}:{term}"] for term in formula.terms], int)
            for key, formula in model.design.formulas.items()
        }
        self._last: tuple[Array, dict[str, Array]] = np.empty(0), {}
        self.predictors, ones = [], np.ones((1, len(rows.ages)))
        for slot, base in zip(self._slots, self._bases, strict=True):
            key = self._keys.get(slot.place)
            estimates = np.append(base, self._coefficients[key]) if key else np.array([base])
            matrix = np.vstack([ones, self._matrices[key]]) if key else ones
            moving = slice(None) if estimates.max() < len(free) else estimates < len(free)
            self.predictors.append(Predictor(estimates[moving], matrix[moving]))

    def at(self, values: Array, near: Point | None, drift: float) -> tuple[Point, Array]:
        curve = self._curve(*self._inputs(values))
        return Point(values, 0.0, [curve]), curve

    def drift(self, point: Point) -> float:
        return 0.0

    def slopes(self, point: Point, units: Array, approximate: bool) -> list[tuple[Array, Array]]:
        """For each predictor, a change in the curve, and how much of it each estimate makes."""
        (bases, shifts), here, found = self._inputs(point.values), point.curves[0], []

        def moved(k: int, value: complex) -> Array:
            return self._curve([*bases[:k], value, *bases[k + 1 :]], shifts)

        for k, (slot, (estimates, _)) in enumerate(zip(self._slots, self.predictors, strict=True)):
            own = estimates == self._bases[k]
            pace = links.slope(bases[k], slot.domain)
            unit = float(units[estimates[own][0]]) if own.any() else abs(bases[k]) or 1.0
            if approximate and slot.domain.holds(ahead := bases[k] + _REAL_STEP * unit):
                change, unit = moved(k, ahead), ahead - bases[k]
                change -= here
            elif self._exact:
                change = complex_step(partial(moved, k), bases[k], unit)
            else:
                change = difference(partial(moved, k), bases[k], unit, here)
            found.append((change, units[estimates] * np.where(own, 1, pace) / unit))
        return found

    def displaced(self, values: Array, steps: Array) -> Array:
        """The curve with a step in each predictor; on the linear scale, if it has a formula."""
        bases, shifts = self._inputs(values)
        for k in np.flatnonzero(steps):
            if key := self._keys.get(self._slots[k].place):
                shifts[key] = shifts[key] + steps[k]
            else:
                bases[k] += float(steps[k])
        return self._curve(bases, shifts)

    def paces(self, values: Array, units: Array) -> list[Array]:
        """For each predictor, how far a unit of each estimate takes the step of `displaced`."""
        found = []
        for slot, base, (estimates, _) in zip(
            self._slots, self._bases, self.predictors, strict=True
        ):
            linked = (estimates == base) & (slot.place in self._keys)
            pace = links.slope(values[base], slot.domain) if linked.any() else 1.0
            found.append(units[estimates] / np.where(linked, pace, 1))
        return found

    def _inputs(self, values: Array) -> tuple[list[float], dict[str, Array]]:
        """The shifts are kept, since slopes are asked for where the curve was."""
        known, (last, shifts) = np.append(values, self._given), self._last
        if not np.array_equal(known, last):
            shifts = {}
            for key, matrix in self._matrices.items():
                shift = known[self._coefficients[key]] @ matrix
                shifts[key] = shift if len(shift) == len(self._rows) else shift[self._rows]
            self._last = known, shifts
        return known[self._bases].tolist(), dict(shifts)

    def _curve(self, bases: list, shifts: dict[str, Array]) -> Array:
        template: Any = self._template(bases)
        return np.array(form_by_row(template, self._targets, shifts, self._ages))


class WholeCurve(Criterion):
    """Predicts the curve itself, so that `Objective` keeps the grids and takes the slopes."""

    needs_hazard = True
    size = 1.0

    def __init__(self, ages: Array) -> None:
        self._ages = ages

    @property
    def ages(self) -> Array:
        return self._ages

    def predict(self, curve: Array) -> Array:
        return curve

    def loss(self, predicted: Array) -> float:
        return 0.0

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        return np.zeros_like(predicted), np.zeros_like(predicted)

    def resampled(self, rng: np.random.Generator) -> Self:
        return self


class GroupCurves:
    """One model for each combination of covariates, which may need a chain."""

    def __init__(self, model: Model, free: Sequence[str], rows: Rows) -> None:
        (row, ages), models = rows.points, [model]
        group = np.zeros(len(ages), int)
        if isinstance(model, Regression):
            group = model.design.patterns[row]
            first = np.unique(model.design.patterns, return_index=True)[1]
            models = [model.of_rows([k]) for k in first]
        self._where, criteria, taken = np.empty(len(ages), int), [], 0
        for k in range(len(models)):
            distinct, where = np.unique(ages[group == k], return_inverse=True)
            self._where[group == k], taken = taken + where, taken + len(distinct)
            criteria.append(WholeCurve(distinct))
        self._objective = Objective(models, criteria, free)
        ones = np.ones((1, len(rows.ages)))
        self.predictors = [Predictor(np.array([j]), ones) for j in range(len(free))]

    def at(self, values: Array, near: Point | None, drift: float) -> tuple[Point, Array]:
        point = self._objective.at(values, near, drift)
        if point.failure:
            raise InputError(point.failure)
        return point, np.concatenate(point.curves, axis=-1)[:, self._where]

    def drift(self, point: Point) -> float:
        return self._objective.drift(point)

    def slopes(self, point: Point, units: Array, approximate: bool) -> list[tuple[Array, Array]]:
        slopes = np.concatenate(self._objective.jacobians(point, units, approximate), axis=-1)
        return [(slopes[:, j, self._where], np.ones(1)) for j in range(len(units))]
