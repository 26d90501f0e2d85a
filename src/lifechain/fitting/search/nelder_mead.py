"""Finish a search that stalls where the loss has a corner or a jump, and so no gradient of zero.

That happens when an age at which the hazard breaks, such as `TwoLine`'s transition, is estimated
and meets an age in the data.
"""

import numpy as np

from lifechain.fitting.likelihoods.objective import Objective
from lifechain.fitting.search.diagnosis import flat_directions
from lifechain.fitting.search.optimiser import MOST_STEPS, Optimum

_CORNER = (
    "The best fit lies at a corner of the likelihood, where standard errors are only a rough "
    "guide. Use the bootstrap."
)

_SIZES = (0.1, 0.02)


def finished_without_gradient(objective: Objective, stalled: Optimum) -> Optimum:
    """Go on by Nelder and Mead's simplex, which needs no slopes. Other optima pass unchanged."""
    under_way = stalled.steps >= MOST_STEPS
    if stalled.converged or under_way or stalled.point.grids or not _peaked(stalled):
        return stalled
    if refusal := _refusal_ahead(objective, stalled):
        return stalled._replace(notes=(f"It stopped at a limit of the model. {refusal}",))
    from scipy.optimize import Bounds, minimize

    space, position = stalled.coordinates, stalled.position
    for size in _SIZES:
        simplex = position + size * np.eye(len(position) + 1, len(position), k=-1)
        found = minimize(
            lambda at: objective.at(space.values(at)).loss,
            position,
            method="Nelder-Mead",
            bounds=Bounds(space.low, space.high),
            options={"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-9, "maxfev": 2000},
        )
        position = found.x
    point = objective.at(space.values(position))
    gradient, information = objective.slopes(point, space.units(position))
    ended = Optimum(point, space, position, gradient, information, True, stalled.steps, (_CORNER,))
    return ended if found.success and _peaked(ended) else ended._replace(converged=False, notes=())


def _refusal_ahead(objective: Objective, stalled: Optimum) -> str:
    """Why the model refuses a small step downhill in some parameter. Such a limit is no corner."""
    space = stalled.coordinates
    ahead = stalled.position - _SIZES[-1] * np.diag(np.sign(stalled.gradient))
    points = (objective.at(space.values(at)) for at in np.clip(ahead, space.low, space.high))
    return next((point.failure for point in points if point.failure), "")


def _peaked(optimum: Optimum) -> bool:
    """A search that ran along a ridge has no corner to find."""
    information = optimum.information
    working = np.ix_(*[np.diag(information) > 0] * 2)
    return bool(np.isfinite(information).all()) and not flat_directions(information[working]).size
