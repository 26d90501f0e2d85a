"""Fisher scoring in a trust region, within bounds.

SciPy's least squares cannot take a likelihood, and its minimisers cannot use the information or
let a chain renew its grid between steps. Where the model fits badly the information misjudges the
curvature, so the rest is learnt from successive gradients, as in Dennis, Gay and Welsch's NL2SOL.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.fitting.likelihoods.objective import MOST_DRIFT, Objective, Point
from lifechain.fitting.search.coordinates import Coordinates

MOST_STEPS = 300

#: A grid chosen for parameters this close to the optimum is the optimum's own.
_FINAL_DRIFT = 0.02
_MOST_ENDINGS = 3

#: A gain, for a unit of data, that can be lost in the rounding of the loss.
_NOISE = 1e-9

#: The longest step. Along a ridge every step succeeds, and longer ones reach absurd values.
_WIDEST = 8.0

_MOST_GROWTH, _FEW_STATES = 8, 10_000
_OUTGROWN = (
    "It stopped on its way to a limit, such as a spread of 0, where the model's chain grows "
    "without bound. A simpler model probably fits as well."
)


class Optimum(NamedTuple):
    """Where a search ended. The slopes are by coordinate, from at most a tiny step before."""

    point: Point
    coordinates: Coordinates
    position: Array
    gradient: Array
    information: Array
    converged: bool
    steps: int
    notes: tuple[str, ...] = ()


def minimise(
    objective: Objective,
    point: Point,
    *,
    tolerance: float = 1e-11,
    most_steps: int = MOST_STEPS,
    hopeless: Callable[[Array], object] | None = None,
) -> Optimum:
    """Descend from a point of finite loss, until a further step promises less than `tolerance`.

    A chain is approached by approximate slopes, and its optimum is then confirmed by exact ones.
    Now and then it asks whether the values have become `hopeless`, and if so gives up.
    """
    search = _Search(objective, point)
    converged, endings = False, 0
    most_states = max(_MOST_GROWTH * point.states, _FEW_STATES)
    while search.steps < most_steps and search.sound and search.point.states <= most_states:
        if (outcome := search.advance(tolerance)) is not None:
            endings += 1  # a parameter with no effect can drift for ever
            if endings > _MOST_ENDINGS or not (search.renewed(_FINAL_DRIFT) or search.approximate):
                converged = outcome
                break
            search.approximate, search.radius = False, max(search.radius, 1.0)
            search.differentiate()
        elif hopeless and search.steps % 10 == 0 and hopeless(search.point.values):
            break
    slopes = search.gradient, search.information
    found = Optimum(search.point, search.space, search.position, *slopes, converged, search.steps)
    return found if search.point.states <= most_states else found._replace(notes=(_OUTGROWN,))


class _Search:
    def __init__(self, objective: Objective, point: Point) -> None:
        self.objective, self.point = objective, point
        self.approximate = bool(point.grids)
        sizes = np.where(point.values == 0, 1.0, np.abs(point.values))
        gradient, information = objective.slopes(point, sizes, self.approximate)
        reach = sizes / np.diag(information) ** 0.5
        self.space = Coordinates.around(objective.domains, point.values, reach)
        self.position = self.space.of(point.values)
        change = self.space.units(self.position) / sizes
        self.gradient, self.information = gradient * change, information * np.outer(change, change)
        self.learnt, self.trusted = np.zeros_like(information), False
        self.radius, self.steps = 1.0, 0
        self.space.keep_above(objective.floors(point.values), self.position)

    @property
    def sound(self) -> bool:
        return bool(np.isfinite(self.information).all() and np.isfinite(self.gradient).all())

    def differentiate(self) -> None:
        units = self.space.units(self.position)
        self.gradient, self.information = self.objective.slopes(self.point, units, self.approximate)

    def renewed(self, drift: float) -> bool:
        """Choose the grids anew if the parameters have moved further than `drift` from theirs."""
        if self.objective.drift(self.point) > drift:
            fresh = self.objective.at(self.point.values)
            if np.isfinite(fresh.loss):
                self.point = fresh
                return True
        return False

    def advance(self, tolerance: float) -> bool | None:
        """Take a step. If none is left to take, say whether that is because this is an optimum."""
        gradient, loss, room = self.gradient, self.point.loss, _room(self.space, self.position)
        curvature = self.information + self.learnt if self.trusted else self.information
        step = _step(gradient, curvature, max(self.radius, 1.0), *room)
        promise = _promise(gradient, curvature, step)
        # Exact data have a loss near zero, and repay more digits.
        enough = min(tolerance, max(100 * tolerance * abs(loss), 1e-15))
        if promise < (max(tolerance, _NOISE / 10) if self.approximate else enough):
            if (last := self._after(step)).loss <= loss + 1e-15:
                self.point, self.position = last, self.position + step
            return True
        self.steps += 1
        while self.radius > 1e-9:
            if step @ step > self.radius**2:
                step = _step(gradient, curvature, self.radius, *room)
            trial, expected = self._after(step), _promise(gradient, curvature, step)
            if trial.loss < loss:
                self._accept(trial, step, expected)
                return None
            self.radius = float(step @ step) ** 0.5 / 4 if expected > 1e-15 else 0.0
            curvature = self.information
        return promise < max(_NOISE, tolerance)

    def _after(self, step: Array) -> Point:
        return self.objective.at(self.space.values(self.position + step), self.point)

    def _accept(self, trial: Point, step: Array, expected: float) -> None:
        gain, length = self.point.loss - trial.loss, float(step @ step) ** 0.5
        if gain > 0.7 * expected:
            self.radius = min(max(self.radius, 2.5 * length), _WIDEST)
        elif gain < 0.2 * expected:
            self.radius = length / 2
        before, plain = self.gradient, _promise(self.gradient, self.information, step)
        self.trusted = abs(plain - step @ self.learnt @ step / 2 - gain) < abs(plain - gain)
        self.point, self.position = trial, self.position + step
        self.space.keep_above(self.objective.floors(trial.values), self.position)
        self.renewed(MOST_DRIFT / 2)
        self.differentiate()
        self.learnt = _learn(self.learnt, step, self.gradient - before, self.information)


def _room(space: Coordinates, position: Array) -> tuple[Array, Array]:
    """How far a step may go each way. A bound is approached before it is touched.

    At a bound other parameters can lose their effect, and the search would not find its way back.
    """
    down, up = space.low - position, space.high - position
    return np.where(down < -0.1, 0.98 * down, down), np.where(up > 0.1, 0.98 * up, up)


def _promise(gradient: Array, curvature: Array, step: Array) -> float:
    return -float(step @ (gradient + curvature @ step / 2))


def _step(gradient: Array, curvature: Array, radius: float, down: Array, up: Array) -> Array:
    """The best step within the radius. A coordinate that meets its limit stays there."""
    step = np.zeros(len(gradient))
    free = ~(((down >= 0) & (gradient >= 0)) | ((up <= 0) & (gradient <= 0)))
    while free.any():
        if free.all():
            aim = _within(gradient, curvature, radius)
        else:
            aim, pull = step.copy(), gradient + curvature[:, ~free] @ step[~free]
            aim[free] = _within(pull[free], curvature[free][:, free], radius)
        beyond = (aim < down) | (aim > up)
        if not beyond.any():
            return aim
        limits = np.clip(aim, down, up)
        shares = np.where(beyond, (limits - step) / (aim - step), np.inf)
        first = shares.argmin()
        step += shares[first] * (aim - step)
        step[first], free[first] = limits[first], False
    return step


def _within(gradient: Array, curvature: Array, radius: float) -> Array:
    """Newton's step, damped until it fits the radius."""
    values, vectors = np.linalg.eigh(curvature)
    values = np.abs(values) + 1e-15 * abs(values[-1]) + 1e-100
    pull, damping = gradient @ vectors, 0.0
    for _ in range(30):
        step = pull / (values + damping)
        length = float(step @ step) ** 0.5
        if not length > 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step @ (step / (values + damping)))
    return -vectors @ step


def _learn(learnt: Array, step: Array, change: Array, information: Array) -> Array:
    """Update the curvature that the information misses, from the gradient's change over a step."""
    missed, along = change - information @ step, change @ step
    if not along > 0:
        return np.zeros_like(learnt)
    if claimed := abs(step @ learnt @ step):
        learnt = learnt * min(1.0, abs(step @ missed) / claimed)
    error, direction = missed - learnt @ step, change / along
    half = np.outer(error - (error @ step) / 2 * direction, direction)
    return learnt + half + half.T
