"""Factor a chain by age and stage into the blocks of the vec-permutation model."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lifechain.chain.axes import Axes
from lifechain.errors import InputError


class Blocks(NamedTuple):
    """The factors of ``matrix == D @ K @ U @ K.T``; see `Chain.blocks`."""

    U: Any
    D: Any
    K: Any


def factor(matrix: Any, axes: Axes) -> Blocks:
    size, ages = matrix.shape[0], axes.get("age", np.empty(0))
    stages = int((ages == ages[0]).sum()) if len(ages) else 1
    moves = matrix.tocoo()
    last = size // stages - 1
    source, target = moves.col // stages, moves.row // stages
    regular = len(ages) and size % stages == 0 and (ages == np.repeat(ages[::stages], stages)).all()
    if not regular or (target != np.minimum(source + 1, last)).any():
        raise InputError(
            "Only a chain by age and stage has blocks: every age needs the same stages, and every "
            'move must lead to the next age. Use age_by_stage, or chain(scheme="steps", ages=...).'
        )
    states, survival = np.arange(size), matrix.sum(axis=0)
    older = np.minimum(states // stages + 1, last) * stages + states % stages
    ageing = sparse.csc_array((survival, (older, states)), (size, size))
    ageing.eliminate_zeros()

    # Stages change on reaching an age, so a column of D pools the moves that lead there.
    arrivals = ageing.sum(axis=1)
    reached = older[moves.col]
    changes = sparse.csc_array((moves.data / arrivals[reached], (moves.row, reached)), (size, size))
    changes = sparse.csc_array(changes + sparse.diags_array(1.0 * (arrivals == 0)))
    if abs(changes @ ageing - matrix).max() > 1e-12:
        raise InputError(
            "Those who enter the open last age and those who stay in it change stage differently, "
            "which one block of D cannot hold. Repeat the last age's matrix at one more age."
        )
    by_stage = states % stages * (last + 1) + states // stages
    K = sparse.csc_array((np.ones(size), (states, by_stage)), (size, size))
    return Blocks(sparse.csc_array(K.T @ ageing @ K), changes, K)
