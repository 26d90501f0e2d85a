"""What is amiss at an optimum: parameters on a boundary, or that the data cannot tell apart."""

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import listing
from lifechain.fitting.likelihoods.objective import Objective
from lifechain.fitting.search.optimiser import Optimum

#: Information, for each death, below which a large change in a parameter does nothing.
_INERT = 1e-11

#: An eigenvalue of the information, scaled to a unit diagonal, that is zero to within the search.
_FLAT = 1e-10


class Diagnosis(NamedTuple):
    boundary: tuple[str, ...] = ()
    unidentified: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def diagnose(objective: Objective, optimum: Optimum) -> Diagnosis:
    names, space = objective.free, optimum.coordinates
    sides = 1 * (optimum.position >= space.high - 1e-9) - (optimum.position <= space.low + 1e-9)
    information = np.nan_to_num(optimum.information, posinf=0, neginf=0)
    inert, lost, notes = np.diag(information) < _INERT, np.zeros(len(names), bool), []
    for k, (name, domain) in enumerate(zip(names, objective.domains, strict=True)):
        if inert[k] and not sides[k]:
            below, above = _spoils(objective, optimum, k)
            sides[k], lost[k] = below - above, not (below or above)
        if sides[k]:
            limit = domain.low if sides[k] < 0 else domain.high
            verb = "is" if domain.holds(limit) else "runs towards"
            notes.append(f"{name} {verb} {limit:g}, the end of its range.")
            if space.floored[k] and optimum.position[k] <= space.low[k] + 1e-9:
                least = optimum.point.values[k]
                notes.append(f"It is held at {least:.3g}, about the least that a grid resolves.")
        elif lost[k]:
            notes.append(f"{name} has no effect on this fit, so its value means nothing.")
    ended = sides != 0
    working = np.flatnonzero(~ended & ~inert)
    ridges = flat_directions(information[np.ix_(working, working)])
    if (tied := working[(ridges**2).sum(axis=1) > 1e-6]).size:
        lost[tied] = True
        notes.append(
            f"The data cannot separate {listing(names[k] for k in tied.tolist())}: other values "
            "fit as well. Give one of them a value."
        )
    flagged = (tuple(names[k] for k in np.flatnonzero(flags).tolist()) for flags in (ended, lost))
    return Diagnosis(next(flagged), next(flagged), tuple(notes))


def has_stalled(optimum: Optimum) -> bool:
    """Whether only the range of a float stopped the search, as when all die at one age."""
    space = optimum.coordinates
    ended = space.logarithmic & (np.abs(optimum.position) >= space.high - 1e-9)
    return bool((ended & (np.diag(optimum.information) >= _INERT)).any())


def flat_directions(information: Array) -> Array:
    """Columns that span the changes with no effect, in units that make the diagonal 1."""
    scale = np.sqrt(np.diag(information))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return vectors[:, values < _FLAT]


def _spoils(objective: Objective, optimum: Optimum, k: int) -> tuple[bool, bool]:
    """Whether the fit is worse well below an inert parameter's value, and well above it."""
    space, point = optimum.coordinates, optimum.point
    for distance in (1, 4, 16, 64):
        worse = []
        for way in (-1, 1):
            moved = optimum.position + way * distance * (np.arange(len(point.values)) == k)
            values = space.values(np.clip(moved, space.low, space.high))
            worse.append(objective.at(values, point, np.inf).loss > point.loss + 1e-7)
        if any(worse):
            return worse[0], worse[1]
    return False, False
