"""Fisher scoring in a trust region, within bounds.

SciPy's least squares cannot take a likelihood, and its minimisers cannot use the information or
let a chain renew its grid between steps. Where the model fits badly the information misjudges the
curvature, so the rest is learnt from successive gradients, as in Dennis, Gay and Welsch's NL2SOL.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.fitting.coordinates import Coordinates
from lifechain.fitting.objective import MOST_DRIFT, Objective, Point

MOST_STEPS = 300

#: A grid chosen for parameters this close to the optimum is the optimum's own.
_FINAL_DRIFT = 0.02

#: A gain, for a unit of data, that can be lost in the rounding of the loss.
_NOISE = 1e-9

#: The longest step. Along a ridge every step succeeds, and longer ones reach absurd values.
_WIDEST = 8.0


class Optimum(NamedTuple):
    """Where a search ended. The slopes are by coordinate, from at most a tiny step before."""

    point: Point
    coordinates: Coordinates
    position: Array
    gradient: Array
    information: Array
    converged: bool
    steps: int


def minimise(
    objective: Objective, point: Point, *, tolerance: float = 1e-11, most_steps: int = MOST_STEPS
) -> Optimum:
    """Descend from a point of finite loss, until a further step promises less than `tolerance`."""
    sizes = np.where(point.values == 0, 1.0, np.abs(point.values))
    gradient, information = objective.slopes(point, sizes)
    space = Coordinates.around(objective.domains, point.values, sizes / np.diag(information) ** 0.5)
    position = space.of(point.values)
    change = space.units(position) / sizes
    gradient, information = gradient * change, information * np.outer(change, change)
    learnt, trusted = np.zeros_like(information), False
    radius, converged, steps = 1.0, False, 0
    while steps < most_steps and np.isfinite(information).all() and np.isfinite(gradient).all():
        curvature = information + learnt if trusted else information
        room = _room(space, position)
        step = _step(gradient, curvature, max(radius, 1.0), *room)
        promise = _promise(gradient, curvature, step)
        # Exact data have a loss near zero, and repay more digits.
        if promise < min(tolerance, max(100 * tolerance * abs(point.loss), 1e-15)):
            last = objective.at(space.values(position + step), point)
            if last.loss <= point.loss + 1e-15:
                point, position = last, position + step
            converged = True
        else:
            steps += 1
            while radius > 1e-9:
                if step @ step > radius**2:
                    step = _step(gradient, curvature, radius, *room)
                trial = objective.at(space.values(position + step), point)
                gain, expected = point.loss - trial.loss, _promise(gradient, curvature, step)
                length = float(step @ step) ** 0.5
                if gain > 0:
                    break
                radius, curvature = length / 4 if expected > 1e-15 else 0, information
            else:
                converged = promise < max(_NOISE, tolerance)
                break
            if gain > 0.7 * expected:
                radius = min(max(radius, 2.5 * length), _WIDEST)
            elif gain < 0.2 * expected:
                radius = length / 2
            point, position = trial, position + step
        renewed = objective.drift(point) > (_FINAL_DRIFT if converged else MOST_DRIFT / 2)
        if renewed and np.isfinite((fresh := objective.at(point.values)).loss):
            point = fresh
        elif converged:
            break
        before, plain = gradient, _promise(gradient, information, step)
        gradient, information = objective.slopes(point, space.units(position))
        if not converged:
            trusted = abs(plain - step @ learnt @ step / 2 - gain) < abs(plain - gain)
            learnt = _learn(learnt, step, gradient - before, information)
        converged = False
    return Optimum(point, space, position, gradient, information, converged, steps)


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
