"""Vitality as a birth-death chain, by central differences. Its error falls as the cell squared."""

from typing import Any

import numpy as np
from scipy import sparse

from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.models.vitality.elements import LEAST_SD
from lifechain.models.vitality.forces import CAUSES, Forces
from lifechain.models.vitality.schemes.cells import Cells


def birth_death(forces: Forces, initial_sd: Any, cells: Cells) -> Matrix:
    """A fall from the lowest level is intrinsic death, and the highest level reflects."""
    to_a_unit = round(cells.size / cells.top)
    vitality = np.arange(1, cells.size + 1) / to_a_unit
    wander, drift = (forces.spread * to_a_unit) ** 2 / 2, forces.decline * to_a_unit / 2
    up, down = wander - drift, wander + drift
    up, down = (rate * (rate.real > 0) for rate in (up, down))  # at the limit, rounding may tip one
    moves = sparse.diags_array([up, down], offsets=[-1, 1], shape=(cells.size,) * 2)
    exits = np.array([down * (vitality == vitality[0]), forces.killing(np.zeros(1), vitality)])

    start = np.exp(-(((vitality - 1) / (initial_sd + LEAST_SD**2)) ** 2) / 2)
    start[0] *= 1.5  # the half cell next to zero
    axes = {"vitality": vitality}
    return Matrix.of(Moves.of(moves), exits, start / start.sum(), axes, CAUSES, step=0)
