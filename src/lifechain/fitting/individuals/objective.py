"""`RowObjective`: the loss of lifespans that each have a model of their own."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

from lifechain.arrays import Array, group_sum, ratio
from lifechain.derivatives import complex_step
from lifechain.errors import InputError, listing
from lifechain.fitting.individuals.curves import ArrayCurves, GroupCurves
from lifechain.fitting.individuals.interpolation import NODES, InterpolatedCurves
from lifechain.fitting.individuals.likelihoods import (
    TINY,
    SharedFrailty,
    independent,
    independent_pulls,
)
from lifechain.fitting.individuals.rows import Exposure, Rows
from lifechain.fitting.likelihoods.objective import MOST_DRIFT, Objective, Point
from lifechain.fitting.likelihoods.placing import Placer, domain_of
from lifechain.models.model import Model
from lifechain.models.parameters import slots_of
from lifechain.models.regression.model import Regression, takes_arrays
from lifechain.models.regression.shared_frailty import split_frailty

#: From this many rows on, formulas are differenced. That is several times quicker than a complex
#: step, and its error of about 1e-7 is far below that of sampling.
_MANY_ROWS = 20_000

#: The deaths whose slopes are multiplied at once, so that they stay in the processor's cache.
_BLOCK = 4096

#: A step of second differences, as a share of one that changes a log hazard by 1.
_STEP = 2e-4

#: The most models that are solved one by one.
_MOST_GROUPS = 200

Curves: TypeAlias = ArrayCurves | GroupCurves | InterpolatedCurves


class RowObjective(Objective):
    """The information is that of the log hazards at the deaths, as in the plain likelihood."""

    def __init__(self, model: Model, rows: Rows, free: Sequence[str]) -> None:
        self.models, self.criteria, self.free, self._rows = [model], [], free, rows
        self.size = float(rows.mass @ rows.died)
        named = slots_of(model)
        slots = [named[name] for name in free]
        self.domains = [domain_of(slot) for slot in slots]

        # The estimates of a shared frailty's distribution move no row's curve.
        self._clusters = None if rows.shared is None else SharedFrailty(rows)
        frail = np.zeros(len(free), bool)
        if self._clusters:
            model, place, distribution = split_frailty(model)
            frail[:] = [slot.path[: len(place)] == place for slot in slots]
            own = [
                slots[j]._replace(path=slots[j].path[len(place) :]) for j in np.flatnonzero(frail)
            ]
            self._distribution: Any = Placer(distribution, own)  # type: ignore[arg-type]
        self._frail, self._own = np.flatnonzero(frail), np.flatnonzero(~frail)
        names = {slot.place: name for name, slot in slots_of(model).items()}
        self._conditional = model, [names[slots[j].place] for j in self._own]
        self._curves: Curves | None = None
        self._sloped: tuple[Point, Array] | None = None  # and the root of the information there

    def at(self, values: Array, near: Point | None = None, drift: float = MOST_DRIFT) -> Point:
        try:
            if self._curves is None:
                self._curves = _curves_for(*self._conditional, self._rows, values[self._own])
            point, curve = self._curves.at(values[self._own], near, drift)
            exposure = self._rows.exposure(*curve)
            if self._clusters:
                distribution = self._distribution(values[self._frail].tolist())
                total = self._clusters.weights @ self._clusters.log_likelihoods(
                    distribution, exposure
                )
            else:
                total = self._rows.mass @ independent(self._rows, exposure)
        except (InputError, ArithmeticError) as error:
            return Point(values, np.inf, failure=str(error))
        loss = -float(total) / self.size if np.isfinite(total) else np.inf
        return point._replace(values=values, loss=loss, predicted=exposure)

    def drift(self, point: Point) -> float:
        return self._curves.drift(self._inner(point)) if self._curves else 0.0

    def doubts(self, point: Point) -> list[str]:
        doubts = list(dict.fromkeys(super().doubts(point)))
        if isinstance(self._curves, InterpolatedCurves):
            doubts += self._curves.doubts(self._inner(point))
        return doubts

    def denies(self, point: Point) -> bool:
        return not np.isfinite(point.loss) or bool((point.predicted[2] < 2 * TINY).any())

    def slopes(self, point: Point, units: Array, approximate: bool = False) -> tuple[Array, Array]:
        rows, size = self._rows, len(units)
        gradient, scale, terms = np.zeros(size), np.zeros(size), []
        found = zip(self._scores(point, units, approximate), self._at_deaths, strict=True)
        for (estimates, matrix, shares, score, log_rate), own in found:
            gradient[estimates], scale[estimates] = shares * (matrix @ (rows.mass * score)), shares
            terms.append((estimates, own, log_rate))

        def log_rates(block: slice, weights: Array) -> Array:
            """The slopes of some deaths' weighted log rates, by estimate and before its `scale`."""
            slopes = np.zeros((size, len(weights := weights[block])))
            for estimates, matrix, log_rate in terms:
                slopes[estimates] = matrix[:, block] * (log_rate[block] * weights)
            return slopes

        roots, information = np.sqrt(rows.mass.take(rows.deaths)), np.zeros((size, size))
        for first in range(0, len(roots), _BLOCK):
            weighted = log_rates(slice(first, first + _BLOCK), roots)
            information += weighted @ weighted.T
        information *= np.outer(scale, scale)
        if clusters := self._clusters:
            scores = self._frailty_scores(point, units)
            gradient[self._frail] = scores @ clusters.weights
            information[np.ix_(self._frail, self._frail)] = scores * clusters.weights @ scores.T
            # A frailty of variance v takes up v d / (1 + v d) of what d deaths say of a level.
            members = clusters.members[:, rows.deaths]
            sums = (members @ log_rates(slice(None), np.ones(len(roots))).T * scale).T
            deaths = members.sum(axis=1)
            variance = getattr(
                self._distribution(point.values[self._frail].tolist()), "variance", 0
            )
            information -= sums * (clusters.weights * variance / (1 + variance * deaths)) @ sums.T
        self._sloped = point, np.sqrt(np.abs(np.diag(information)) / self.size) / units
        return -gradient / self.size, information / self.size

    def noise(self, point: Point, units: Array) -> Array | None:
        """The spread of the scores between clusters, or else between those drawn independently."""
        if not (rows := self._rows).robust:
            return None
        scores = np.zeros((len(units), len(rows.ages)))
        for estimates, matrix, shares, score, _ in self._scores(point, units, False):
            scores[estimates] = shares[:, None] * matrix * (rows.mass * score)
        if clusters := self._clusters:
            own = self._frailty_scores(point, units) * clusters.weights
            scores[np.ix_(self._frail, clusters.first)] = own
        if (groups := rows.shared if rows.cluster is None else rows.cluster) is None:
            count, scores = rows.counts.sum(), scores / np.sqrt(rows.counts)
        else:
            scores = group_sum(groups, scores, count := groups.max() + 1)
        return scores @ scores.T * ratio(count, count - 1, np.inf)

    def observed(self, point: Point, units: Array) -> Array | None:
        """By second differences in each row's predictors, of which there are few."""
        curves, rows = self._curves, self._rows
        if self._clusters or not (self._differenced and isinstance(curves, ArrayCurves)):
            return None
        if self._sloped is None or self._sloped[0] is not point:
            self.slopes(point, units)
        assert self._sloped is not None
        paces, spread = curves.paces(point.values, units), (self._sloped[1] * units) ** 2
        steps = np.zeros(len(paces))
        for k, ((estimates, matrix), pace) in enumerate(zip(curves.predictors, paces, strict=True)):
            if len(estimates):
                typical = pace[0] * np.sqrt(np.mean(matrix[0] ** 2))
                steps[k] = _STEP * typical * min(spread[estimates[0]] ** -0.5, 10)
        here, axes = independent(rows, Exposure(*point.predicted)), np.diag(steps)

        def bend(step: Array) -> Array:
            ends = (rows.exposure(*curves.displaced(point.values, way * step)) for way in (-1, 1))
            return sum(independent(rows, end) - here for end in ends)  # type: ignore[return-value]

        hessian, moving = np.zeros((len(units), len(units))), np.flatnonzero(steps).tolist()
        try:
            alone = {k: bend(axes[k]) for k in moving}
            for j, k in combinations_with_replacement(moving, 2):
                both = alone[k] if j == k else (bend(axes[j] + axes[k]) - alone[j] - alone[k]) / 2
                left, right = curves.predictors[j], curves.predictors[k]
                block = left.matrix * (rows.mass * both) @ right.matrix.T
                block *= np.outer(paces[j] / steps[j], paces[k] / steps[k])
                hessian[np.ix_(left.estimates, right.estimates)] = block
                hessian[np.ix_(right.estimates, left.estimates)] = block.T
        except InputError:  # a step left some parameter's range
            return None
        return -hessian / self.size if np.isfinite(hessian).all() else None

    @property
    def _differenced(self) -> bool:
        return isinstance(self._curves, ArrayCurves) and len(self._rows.ages) >= _MANY_ROWS

    @cached_property
    def _at_deaths(self) -> list[Array]:
        """Each predictor's matrix, for the rows that died."""
        assert self._curves is not None
        return [matrix.take(self._rows.deaths, axis=1) for _, matrix in self._curves.predictors]

    def _inner(self, point: Point) -> Point:
        return point._replace(values=point.values[self._own])

    def _scores(self, point: Point, units: Array, approximate: bool) -> Any:
        """For each predictor: its estimates, their matrix and their shares in it; and its slopes,
        of each individual's log likelihood and of the log rate at each death."""
        assert self._curves is not None
        rows, exposure = self._rows, Exposure(*point.predicted)
        if self._clusters:
            distribution = self._distribution(point.values[self._frail].tolist())
            pulls = self._clusters.pulls(distribution, exposure)
        else:
            pulls = independent_pulls(rows, exposure)
        approximate = approximate or self._differenced
        slopes = self._curves.slopes(self._inner(point), units[self._own], approximate)
        for (estimates, matrix), (slope, shares) in zip(
            self._curves.predictors, slopes, strict=True
        ):
            change = rows.exposure(*slope)
            log_rate = change.rate / exposure.rate
            log_rate[~np.isfinite(log_rate)] = 0
            score = pulls.lived * change.lived
            if rows.late:
                score += pulls.entered * change.entered
            score[~np.isfinite(score)] = 0
            np.add.at(score, rows.deaths, pulls.log_rate * log_rate)
            yield self._own[estimates], matrix, shares, score, log_rate

    def _frailty_scores(self, point: Point, units: Array) -> Array:
        """By the distribution's estimates and by cluster."""
        clusters, values = self._clusters, point.values[self._frail].tolist()
        assert clusters is not None

        def slope(k: int) -> Array:
            def moved(value: complex) -> Array:
                distribution = self._distribution([*values[:k], value, *values[k + 1 :]])
                return clusters.log_likelihoods(distribution, Exposure(*point.predicted))

            return complex_step(moved, values[k], units[self._frail[k]])

        return np.reshape([slope(k) for k in range(len(values))], (-1, len(clusters.first)))


def _curves_for(model: Model, free: Sequence[str], rows: Rows, trial: Array) -> Curves:
    """The quickest route. `trial` holds values of the estimates at which the model can be tried."""
    if not isinstance(model, Regression):
        return GroupCurves(model, free, rows)
    slots, formulas = slots_of(model), len(model.targets)
    known = Placer(model, [slots[name] for name in free])(trial.tolist())
    assert isinstance(known, Regression)
    if takes_arrays(known, rows.ages[:: len(rows.ages) // 100 + 1]):
        return ArrayCurves(known, free, rows)
    # A group's model is asked only at its members' ages, so it costs less than a node's.
    nodes = NODES.get(formulas, _MOST_GROUPS) ** formulas
    if model.design.has_at_most(min(2 * nodes, _MOST_GROUPS)):
        return GroupCurves(model, free, rows)
    if formulas in NODES:
        return InterpolatedCurves(model, free, rows)
    raise InputError(
        f"The values of {listing(model.design.frame)} make over {_MOST_GROUPS} groups, and this "
        f"model has no formula that takes them all at once. Put them on at most {max(NODES)} "
        "parameters, or cut them into bands."
    )
