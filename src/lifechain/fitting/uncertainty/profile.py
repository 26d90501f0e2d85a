"""Profile likelihood intervals, for a parameter or for any statistic.

A statistic cannot be held fixed as a parameter can, so a stiff spring pulls it towards a target
instead. Wherever the fit then settles, it is the best one with that value of the statistic, and so
exactly a point of the profile. The target is moved until the deviance reaches its critical value.
"""

from collections.abc import Callable

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import InputError
from lifechain.fitting.likelihoods.objective import MOST_DRIFT, Objective, Point
from lifechain.fitting.search.optimiser import minimise
from lifechain.fitting.uncertainty.covariance import Curvature

#: The spring's curvature, as a multiple of the profile's own.
_STIFFNESS = 30.0

_MOST_TARGETS, _MOST_STEPS = 40, 150
_FARTHEST = 1e4

Measure = Callable[[Array], float]
Slope = Callable[[Array], Array]


class _Pulled(Objective):
    def __init__(self, plain: Objective, measure: Measure, slope: Slope) -> None:
        self._plain, self.domains, self.drift = plain, plain.domains, plain.drift  # type: ignore[method-assign]
        self.models = ()  # so no floors: an interval does not end where a grid does
        self._measure, self._slope = measure, slope
        self.target, self.stiffness = 0.0, 0.0

    def at(self, values: Array, near: Point | None = None, drift: float = MOST_DRIFT) -> Point:
        point = self._plain.at(values, near, drift)
        try:
            stretch = self._measure(values) - self.target if np.isfinite(point.loss) else 0.0
        except InputError:
            stretch = np.inf
        loss = point.loss + self.stiffness * stretch**2 / 2
        return point._replace(loss=loss if np.isfinite(loss) else np.inf)

    def slopes(self, point: Point, units: Array, approximate: bool = False) -> tuple[Array, Array]:
        gradient, information = self._plain.slopes(point, units, approximate)
        slope, stretch = (
            self._slope(point.values) * units,
            self._measure(point.values) - self.target,
        )
        pull = self.stiffness * slope
        return gradient + pull * stretch, information + np.outer(pull, slope)


def profile_end(peak: Curvature, measure: Measure, slope: Slope, score: float) -> float:
    """The value of `measure` at which the signed root of the deviance is `score`.

    It is infinite if the data set no limit, and NaN if the search breaks down.
    """
    objective, size = _Pulled(peak.objective, measure, slope), peak.objective.size
    centre, way, wanted = measure(peak.values), np.sign(score), abs(score)
    along = slope(peak.values) * peak.units
    # No parameter counts as less certain than one step of its coordinate.
    error = (along @ np.linalg.solve(peak.information * size + np.eye(len(along)), along)) ** 0.5
    if not error > 0:
        return centre
    inner, outer = (0.0, 0.0, peak.values), None  # the target's distance, the root, the values
    distance, reached = wanted * error, centre
    for _ in range(_MOST_TARGETS):
        objective.target = centre + way * distance
        objective.stiffness = _STIFFNESS / (
            size * error * max(error, (distance - inner[0]) / wanted)
        )
        point = objective.at(inner[2], peak.point)
        optimum = minimise(objective, point, tolerance=1e-6 / size, most_steps=_MOST_STEPS)
        point = optimum.point
        before, reached = reached, measure(point.values)
        loss = point.loss - objective.stiffness * (reached - objective.target) ** 2 / 2
        root = max(2 * size * (loss - peak.point.loss), 0) ** 0.5
        if abs(root - wanted) < 2e-3:
            return centre + (reached - centre) * wanted / root
        if not optimum.converged and root > wanted and optimum.steps >= _MOST_STEPS:
            return np.nan  # a better fit may lie further on
        if root > wanted:
            outer = (distance, root)
        else:
            if outer is None and abs(reached - before) < 1e-6 * error:
                return reached if optimum.converged else np.nan  # the end of its range
            inner = (distance, root, point.values)
        if outer is not None:
            share = (wanted - inner[1]) / (outer[1] - inner[1])
            distance = inner[0] + (outer[0] - inner[0]) * (share if outer[1] < 2 * wanted else 0.5)
        elif distance > _FARTHEST * error:
            return way * np.inf
        else:
            distance *= min((wanted / max(root, 1e-9)) ** 1.3, 3.0)
    return np.nan
