"""Rows with continuous covariates, for a model that cannot take them as arrays.

However many covariates a formula has, it moves the model by one number, its shift. The logs of the
hazard and the cumulative hazard are smooth in that. So the model is solved at a few Chebyshev
nodes across the shifts in the sample, and each row's curve is interpolated between them.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from lifechain.arrays import Array, ratio
from lifechain.errors import InputError
from lifechain.fitting.individuals.curves import Predictor, WholeCurve
from lifechain.fitting.individuals.likelihoods import TINY
from lifechain.fitting.individuals.rows import Rows
from lifechain.fitting.likelihoods.curves import HeldGrid, RiskCurve
from lifechain.fitting.likelihoods.objective import Objective, Point
from lifechain.models.regression.design import Design
from lifechain.models.regression.model import Regression

#: By the number of formulas, the nodes for each.
NODES = {1: 13, 2: 9, 3: 6}

#: The mean error in the rows' log hazards beyond which a fit warns.
_TOLERANCE = 1e-4

#: From log survival and the hazard to two numbers that have logarithms.
_SIGNS = np.array([[-1.0], [1.0]])


class InterpolatedCurves:
    """A `Point` holds the curve of each node, at the distinct ages."""

    def __init__(self, model: Regression, free: Sequence[str], rows: Rows) -> None:
        (self._rows, ages), keys = rows.points, list(model.targets)
        distinct, self._where = np.unique(ages, return_inverse=True)
        self._matrices = list(model.design.matrices.values())
        self._nodes = chebyshev.chebpts1(NODES[len(keys)])
        self._corners = list(product(range(len(self._nodes)), repeat=len(keys)))

        names = model.coefficients.names
        self._bases = np.flatnonzero([name not in names for name in free])
        given = [name for name in names if name not in free]
        self._given = [model.parameters[name] for name in given]
        position = {name: j for j, name in enumerate([*free, *given])}
        self._coefficients = [
            np.array([position[f"{key}:{term}"] for term in formula.terms])
            for key, formula in model.design.formulas.items()
        ]
        ones = np.ones((1, len(rows.ages)))
        self.predictors = [Predictor(np.array([j]), ones) for j in self._bases] + [
            Predictor(own[own < len(free)], matrix[own < len(free)])
            for own, matrix in zip(self._coefficients, self._matrices, strict=True)
        ]

        # One individual whose only term is 1, so that its coefficients are the shifts themselves.
        design = Design.of(dict.fromkeys(keys, "x"), pd.DataFrame({"x": [0.0, 1.0]}), np.ones(2))
        one = Regression.of(model.baseline, design).of_rows([1])
        own = [*(free[j] for j in self._bases.tolist()), *one.coefficients.names]
        self._objectives = [Objective([one], [WholeCurve(distinct)], own) for _ in self._corners]

    def at(self, values: Array, near: Point | None, drift: float) -> tuple[Point, Array]:
        curves: list[Array] = []
        grids: dict[RiskCurve, HeldGrid] = {}
        for objective, own in zip(self._objectives, self._node_values(values), strict=True):
            if (node := objective.at(own, near, drift)).failure:
                raise InputError(node.failure)
            curves += node.curves
            grids |= node.grids or {}
        point = Point(values, 0.0, curves, grids=grids)
        return point, _SIGNS * np.exp(self._logs(point))

    def drift(self, point: Point) -> float:
        return max(objective.drift(node) for objective, node in self._node_points(point))

    def slopes(self, point: Point, units: Array, approximate: bool) -> list[tuple[Array, Array]]:
        steps = np.array(
            [
                (units[estimates] * np.abs(matrix).mean(axis=1)).max(initial=0) or 1.0
                for estimates, matrix in self.predictors
            ]
        )
        total: Array = np.zeros(1)
        nodes = zip(self._node_points(point), self._weights(point.values), strict=True)
        for (objective, node), weights in nodes:
            slopes = objective.jacobians(node, steps, approximate)[0]
            level = node.curves[0][:, None]
            of_logs = np.where(np.abs(level) > TINY, slopes / level, 0)
            total = total + weights * of_logs[..., self._where]
        total *= (_SIGNS * np.exp(self._logs(point)))[:, None]
        pairs = enumerate(self.predictors)
        return [(total[:, k], units[own.estimates] / steps[k]) for k, own in pairs]

    def doubts(self, point: Point) -> list[str]:
        """The last term of the Chebyshev series is about the size of the error."""
        error = np.abs(self._logs(point) - self._logs(point, dropped=1)).mean()
        if error < _TOLERANCE:
            return []
        return [
            f"The model is interpolated between values of the covariates, with errors of about "
            f"{error:.1g} in the log hazard. Leave out extreme values, or cut them into bands."
        ]

    def _shifts(self, values: Array) -> list[tuple[float, float, Array]]:
        """For each formula, the middle of its shifts, half their range, and each row's place."""
        known, found = np.append(values, self._given), []
        for own, matrix in zip(self._coefficients, self._matrices, strict=True):
            shifts = known[own] @ matrix
            middle, half = (shifts.max() + shifts.min()) / 2, np.ptp(shifts) / 2
            found.append((middle, half, ratio(shifts - middle, half)))
        return found

    def _node_values(self, values: Array) -> list[Array]:
        axes = [middle + half * self._nodes for middle, half, _ in self._shifts(values)]
        return [np.append(values[self._bases], shifts) for shifts in product(*axes)]

    def _node_points(self, point: Point) -> Iterator[tuple[Objective, Point]]:
        nodes = zip(self._objectives, self._node_values(point.values), point.curves, strict=True)
        for objective, values, curve in nodes:
            yield objective, Point(values, 0.0, [curve], grids=point.grids)

    def _weights(self, values: Array, dropped: int = 0) -> Iterator[Array]:
        """For each node, its weight at each of the rows' points."""
        degree = len(self._nodes) - 1
        series = np.linalg.inv(chebyshev.chebvander(self._nodes, degree))[: degree + 1 - dropped]
        axes = [
            series.T @ chebyshev.chebvander(places[self._rows], degree - dropped).T
            for *_, places in self._shifts(values)
        ]
        for corner in self._corners:
            yield np.prod([axis[k] for axis, k in zip(axes, corner, strict=True)], axis=0)

    def _logs(self, point: Point, dropped: int = 0) -> Array:
        total: Array = np.zeros(1)
        for curve, weights in zip(point.curves, self._weights(point.values, dropped), strict=True):
            logs = np.log(np.clip(_SIGNS * curve, TINY, 1 / TINY))
            total = total + weights * logs[:, self._where]
        return total
