"""Choose the steps of time for parameters that vary with age."""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.radau import STAGE_WEIGHTS, stage_ages
from lifechain.chain.quadrature.gauss import WEIGHTS, nodes_between
from lifechain.chain.request import Request
from lifechain.models.vitality.forces import Forces
from lifechain.models.vitality.free_path import DEEPEST, FreePath

_MOST_HALVINGS = 20
_MOST_STEPS = 5000
#: Steps are shortened until log survival has fallen this far, or up to the oldest age asked.
_DEPTH = 12.0


def choose_steps(forces: Forces, path: FreePath, request: Request) -> tuple[Array, Array]:
    """The ages that bound the steps, and the jumps among them. Each level halves the steps."""
    fineness = 2 ** min(round(np.log2(1e-6 / request.tolerance) / 7) + request.level, 5)
    cuts, jumps = path.steps(forces, round(8 * fineness))
    timescale, steepness = path.timescale(forces), path.steepness(request.oldest)
    last = np.clip(request.oldest, path.age_at(_DEPTH), path.age_at(DEEPEST))
    for _ in range(_MOST_HALVINGS):
        rough = _movement(path, cuts, steepness) > 1 / fineness
        rough |= _quadrature_error(forces, cuts, timescale) > request.tolerance / 10 ** (
            2 + request.level
        )
        rough &= cuts[:-1] < last
        if not rough.any() or len(cuts) + rough.sum() > _MOST_STEPS:
            break
        cuts = np.union1d(cuts, (cuts[:-1] + np.diff(cuts) / 2)[rough])
    return cuts, jumps


def _movement(path: FreePath, cuts: Array, steepness: float) -> Array:
    """By step: how far the cohort moves for its width or its steepness, or how fast it thins."""
    mean, _, width, depth = (np.interp(cuts, path.ages, column) for column in path[1:])
    moved = np.abs(np.diff(mean)) * np.maximum(1 / width[1:], steepness / 4)
    return np.maximum(moved, np.diff(depth))


def _quadrature_error(forces: Forces, cuts: Array, timescale: float) -> Array:
    """By step: the share of a parameter's integral that Radau's rule misses, as at a corner."""
    nodes, widths, shares = nodes_between(cuts)[0], np.diff(cuts), []
    for name in forces.varying:
        values = forces.at(name, nodes)
        missed = np.abs(values @ WEIGHTS - forces.at(name, stage_ages(cuts)) @ STAGE_WEIGHTS)
        so_far = np.cumsum(np.abs(values) @ WEIGHTS * widths)
        whole = np.maximum(so_far, np.interp(timescale, cuts[1:], so_far))
        shares.append(missed * widths / (whole + 1e-300))
    return np.max(shares, axis=0)
