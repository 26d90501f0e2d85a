"""The curvature of the loss at a fit, and the covariance of the estimates that follows from it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.likelihoods.squares import Squares
from lifechain.fitting.search.coordinates import Coordinates
from lifechain.fitting.search.diagnosis import flat_directions

_STEP = 1e-5


class Curvature:
    """A solved problem. Its arrays count each parameter in `units`, one step of its coordinate.

    Parameters on the `boundary` are held there, since no normal curve describes their error.
    """

    def __init__(
        self, problem: Problem, boundary: Collection[str], unidentified: Collection[str]
    ) -> None:
        self.problem, self.objective = problem, problem.objective()
        parameters = problem.model.parameters
        self.values = np.array([parameters[name] for name in problem.free])
        self.point = self.objective.at(self.values)
        sizes = np.where(self.values == 0, 1.0, np.abs(self.values))
        _, information = self.objective.slopes(self.point, sizes)
        reach = sizes / np.diag(information) ** 0.5
        self.space = Coordinates.around(self.objective.domains, self.values, reach)
        self.position = self.space.of(self.values)
        self.units = self.space.units(self.position)
        self.information = information * np.outer(self.units / sizes, self.units / sizes)
        self.held = np.array([name in boundary for name in problem.free], bool)
        self.lost = np.array([name in unidentified for name in problem.free], bool)
        self.moving = ~self.held & (np.diag(self.information) > 0)

    def spread(self, slopes: Array) -> Array:
        """The standard error of each statistic, from a row of its slopes by the parameters.

        It is infinite for one that changes along a ridge of equally good fits.
        """
        slopes = slopes * self.units
        sizes = np.abs(slopes).max(axis=1, keepdims=True)
        unit = ratio(slopes, sizes)  # the square of a level such as 1e-200 would round to 0
        errors = sizes[:, 0] * np.sqrt(np.maximum((unit @ self.covariance * unit).sum(axis=1), 0))
        scaled = slopes[:, self.moving] / self._scale
        adrift = np.abs(scaled @ self._ridges).sum(axis=1) > 1e-3 * np.abs(scaled).sum(axis=1)
        adrift |= np.abs(slopes[:, ~self.moving & ~self.held]).sum(axis=1) > 1e-6 * errors
        return np.where(adrift, np.inf, errors)

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the observed information, or else the sandwich."""
        block, size = np.ix_(self.moving, self.moving), self.objective.size
        squares = [c for c in self.objective.criteria if isinstance(c, Squares)]
        inverse = None if squares else self._inverse(self._observed()[block])
        if inverse is None:
            inverse = self._inverse(self.information[block])
        covariance = np.zeros_like(self.information)
        covariance[block] = np.nan if inverse is None else inverse / size
        noise = self.objective.noise(self.point, self.units)
        return covariance if noise is None else covariance @ noise @ covariance

    @cached_property
    def _scale(self) -> Array:
        return np.sqrt(np.diag(self.information)[self.moving])

    @cached_property
    def _ridges(self) -> Array:
        return flat_directions(self.information[np.ix_(self.moving, self.moving)])

    def _inverse(self, curvature: Array) -> Array | None:
        """Across the ridges only. None unless the loss rises in every such direction."""
        scales, along = np.outer(self._scale, self._scale), self._ridges @ self._ridges.T
        across = np.eye(len(along)) - along
        closed = across @ (curvature / scales) @ across + along
        if not np.isfinite(closed).all() or (np.linalg.eigvalsh(closed) <= 0).any():
            return None
        return (np.linalg.inv(closed) - along) / scales

    def _observed(self) -> Array:
        """Differences of the exact gradient, on the optimum's own grids."""
        if (rows := self.objective.observed(self.point, self.units)) is not None:
            return rows
        rows = np.zeros_like(self.information)
        for k in np.flatnonzero(self.moving):
            step = _STEP * min(1.0, self.information[k, k] ** -0.5) * (np.arange(len(rows)) == k)
            ends = []
            for moved in (self.position + step, self.position - step):
                point = self.objective.at(self.space.values(moved), self.point, np.inf)
                if not np.isfinite(point.loss):
                    return self.information
                ends.append(self.objective.slopes(point, self.space.units(moved))[0])
            rows[k] = (ends[0] - ends[1]) / (2 * step[k])
        return (rows + rows.T) / 2
