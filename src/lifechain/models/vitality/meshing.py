"""Choose a mesh: fine where the cohort is narrow, and tall enough for its last survivors."""

from math import inf

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.request import Request
from lifechain.errors import InputError
from lifechain.models.vitality.elements import LEAST_SD, Mesh
from lifechain.models.vitality.forces import Forces
from lifechain.models.vitality.free_path import DEEPEST, MARGIN, FreePath
from lifechain.models.vitality.stepping import choose_steps

MOST_NODES = 1200
#: The limit on ``decline / spread ** 2``, the squared ratio of an intrinsic life to its sd.
MOST_SHARPNESS = 10_000

#: An element spans this many of the cohort's standard deviations,
_WIDTH = 3.0
#: plus this share of its distance from the cohort.
_GROWTH = 0.8
_MARGIN_SDS = 7.0
_MOST_CORNERS = 60
_SLIVER = 2e-8


def choose_mesh(forces: Forces, initial_sd: float, request: Request) -> Mesh:
    """Each level raises the degree of every element, and the top of the mesh."""
    escape = forces.tail().index == 0
    path = FreePath.of(forces, initial_sd, request.oldest, escape)
    timescale = path.timescale(forces)
    _check_sharpness(path)
    degree = int(np.clip(2 - np.log10(request.tolerance), 4, 12))
    degree += 2 * (request.level + request.every_state)

    youngest = min(
        [timescale * min(2.0**-7 * (request.tolerance / 1e-6) ** 0.25, 0.25), *request.ages]
    )
    youngest = max(min(youngest, request.oldest or inf), timescale / 4096)
    top = _top(forces, path, escape, request.level)
    centres, widths = _features(forces, path, initial_sd, youngest, top, request)
    lifted, needed = _features_of_the_selected(forces, path.until(request.oldest), request.level)
    centres, widths = np.append(centres, lifted), np.append(widths, needed)
    top = lifted.max(initial=top)
    rise = (-forces.at("decline", path.ages) / forces.at("spread", path.ages) ** 2).max()
    if rise > 0 and not escape:  # a reflecting top is unstable unless the pile at it is resolved
        centres, widths = np.append(centres, top), np.append(widths, max(2 / rise, 1e-5))
    fixed = np.array([0.0, 1.0, top])
    if forces.sizes is not None:
        bends = forces.sizes._corners
        fixed = np.union1d(fixed, _checked_corners(bends[(bends > 0) & (bends < top)]))
    if _SLIVER < abs(forces.jump) < top:  # or else the chance to survive it would oscillate
        fixed = np.union1d(fixed, [abs(forces.jump)])
    # An edge's node belongs to two elements, so each side of a threshold gets an edge of its own.
    cuts = request.thresholds_on("vitality")
    cuts = cuts[(cuts > 2 * _SLIVER) & (cuts < top)]
    fixed = np.union1d(fixed, np.append(cuts - _SLIVER, cuts + _SLIVER))
    smooth = 10 if path.mean.min() >= 1 else inf  # only a decline makes the far tail steep
    edges, degrees = _elements(fixed, centres, widths, smooth, degree, request.classes)

    cuts = jumps = np.empty(0)
    if forces.varying:
        cuts, jumps = choose_steps(forces, path, request)
    # With an escape, survival is right at any age; only vitality is cut off at the top.
    reach = max(path.age_at(path.depth[-1] - MARGIN / 3), path.ages[-1] / 16, request.oldest)
    end = path.age_at(DEEPEST) if path.depth[-1] > DEEPEST else inf
    return Mesh(edges, degrees, escape, timescale, inf if escape else reach, end, cuts, jumps)


def _check_sharpness(path: FreePath) -> None:
    travelled = np.maximum.accumulate(np.abs(1 - path.mean))
    sd = np.interp(1.0, travelled, path.sd)
    if travelled[-1] >= 1 and sd**2 * MOST_SHARPNESS < 0.999:
        spread = sd / np.sqrt(np.interp(1.0, travelled, path.ages))
        raise InputError(
            f"Vitality's spread, {spread:.3g}, is too small for a grid to resolve. At this decline "
            f"the limit is {spread / sd / np.sqrt(MOST_SHARPNESS):.3g}, which is "
            f"sqrt(decline / {MOST_SHARPNESS:,}). Raise it, or pass approximate=True, which is "
            "close to exact at so small a spread."
        )


def _top(forces: Forces, path: FreePath, escape: bool, level: int) -> float:
    """Above the free paths, and above the bridges that are still alive at the last age."""
    margin = _MARGIN_SDS + level
    free = (path.mean + margin * path.width).max()
    gone = (path.width / path.width[-1]) ** 2
    middle = path.mean - min(path.mean[-1], 0) * gone
    bridge = (middle + margin * path.width * np.sqrt(1 - gone)).max()
    if not escape:
        return float(max(free, bridge))
    if forces.sizes is None:
        return float(max(free, 40 * forces.at("challenge_size", path.ages).max()))
    # Some of SciPy's quantiles fail this far out.
    heights = 2.0 ** np.arange(0, 64, 0.25)
    return float(max(free, 2 * heights[forces.sizes._exceeding(heights) > 1e-15].max(initial=0)))


def _features_of_the_selected(forces: Forces, path: FreePath, level: int) -> tuple[Array, Array]:
    """As `_features`, for the few who outlive heavy challenges by keeping above the mean.

    Keeping z standard deviations high costs ``z ** 2 / 2`` in log chance. They keep to the z at
    which that and the hazard met there add up to the least.
    """
    if path.challenged(forces)[-1] < MARGIN / 3:
        return np.empty(0), np.empty(0)
    lifts = np.arange(0.0, 40, 2)[:, None]
    killing = forces.killing(path.ages, np.maximum(path.mean + lifts * path.width, 0))
    met = (killing - forces.unavoidable(path.ages)) * np.diff(path.ages, prepend=0)
    costs = lifts**2 / 2 + met.cumsum(axis=1)
    depth, lift = costs.min(axis=0), lifts[costs.argmin(axis=0), 0]
    deep = np.flatnonzero((depth > np.maximum(path.depth, MARGIN / 3)) & (depth < DEEPEST))[::-4]
    highest = path.mean + (lift + _MARGIN_SDS + level) * path.width
    centres = np.linspace(np.maximum(path.mean[deep], 0), highest[deep], 40)
    return centres.ravel(), np.tile(5 * path.width[deep] / np.sqrt(2 * depth[deep]), 40)


def _features(
    forces: Forces, path: FreePath, initial_sd: float, youngest: float, top: float, request: Request
) -> tuple[Array, Array]:
    """Vitalities at which something is narrow, and the widest element that resolves it."""
    later = path.ages >= min(youngest, path.ages[-1])
    features = [(np.maximum(path.mean[later], 0), _WIDTH * path.width[later])]
    if initial_sd >= LEAST_SD:
        features.append((1 + initial_sd * np.arange(-4, 5), np.full(9, 2.5 * initial_sd)))
    else:
        # Where drift dominates diffusion across an element, a start at one point oscillates.
        birth = np.zeros(1)
        pull = np.abs(forces.at("decline", birth)) / forces.at("spread", birth) ** 2
        features.append((birth + 1, np.maximum(4 / (pull + 1e-300), 1e-5)))

    # The density falls to nothing across a layer at zero, thinnest at first if some start there.
    dying = path.until(path.age_at(MARGIN / 3)).ages
    pull = (np.abs(forces.at("decline", dying)) / forces.at("spread", dying) ** 2).max()
    newborn = np.exp(-0.5 / initial_sd**2) / initial_sd if initial_sd > 0.1 else 1e-300
    layer = min(3 / (pull + 1e-300), 200 * request.tolerance / newborn)
    features.append((np.zeros(1), np.array([max(layer, 1e-5)])))

    if forces.jump_age is not None:  # that layer moves with a rise, and a fall needs a thinner one
        at = np.array([forces.jump_age])
        mean, width = (np.interp(0.95 * at, path.ages, own) for own in (path.mean, path.width))
        if mean + min(forces.jump, 0) < _MARGIN_SDS * width:
            thin = min(layer, 30 * request.tolerance) if forces.jump < 0 else layer
            features.append((np.array([abs(forces.jump), 0]), np.maximum([layer, thin], 1e-5)))

    # The last survivors are so few that oscillations anywhere on the mesh would outweigh them.
    if steepness := path.steepness(request.oldest):
        span = np.linspace(0, top, 200)
        features.append((span, np.full(200, 5 / steepness)))

    if forces.sizes is None:
        size = forces.at("challenge_size", path.ages).min()
        features.append((np.zeros(1), np.array([max(3 * size, 1e-4)])))
    elif not forces.sizes._discrete:
        low, middle, high = forces.sizes._quantile(np.array([0.25, 0.5, 0.75]))
        features.append((np.array([middle]), np.array([max(1.5 * (high - low), 1e-4)])))
    centres, widths = zip(*features, strict=True)
    return np.concatenate(centres), np.concatenate(widths)


def _checked_corners(bends: Array) -> Array:
    if len(bends) > _MOST_CORNERS:
        raise InputError(
            f"Vitality's challenge_size takes {len(bends):,} values within reach of vitality, and "
            f"the limit is {_MOST_CORNERS}. Pass fewer, or a continuous distribution."
        )
    return bends


def _elements(
    fixed: Array, centres: Array, widths: Array, smooth: float, degree: int, classes: int | None
) -> tuple[Array, Array]:
    """Between the `fixed` edges, equal steps in the integral of one over the width allowed.

    Elements grow faster still from a distance of `smooth` on.
    """
    least = widths.min() / 4
    tables = []
    for lo, hi in zip(fixed[:-1], fixed[1:], strict=True):  # noqa: RUF007
        near = least * 1.3 ** np.arange(np.log(max((hi - lo) / least, 1)) / np.log(1.3))
        v = np.unique(
            np.concatenate([np.linspace(lo, hi, 65), lo + near, hi - near[near > 1e-9 * hi]])
        )
        middles = (v[1:] + v[:-1])[:, None] / 2
        away = np.abs(middles - centres)
        allowed = (widths + away * (_GROWTH + away / (away + smooth))).min(axis=1)
        tables.append((v, np.append(0, np.cumsum(np.diff(v) / allowed))))
    counts = np.ceil([needed[-1] for _, needed in tables]).astype(int)

    if classes is not None and not 4 * len(tables) < classes <= MOST_NODES:
        raise InputError(
            f"classes is {classes:,}. Vitality needs from {4 * len(tables) + 1} to {MOST_NODES:,}."
        )
    gaps = min(counts.sum() * degree, MOST_NODES - 1) if classes is None else classes - 1
    spare = max(gaps // degree - len(tables), 0)
    if spare < (counts - 1).sum() or classes:
        counts = 1 + spare * (counts - 1) // max((counts - 1).sum(), 1)
    edges = [
        np.interp(needed[-1] * np.arange(count) / count, needed, v)
        for (v, needed), count in zip(tables, counts, strict=True)
    ]
    degrees = np.diff(np.arange(counts.sum() + 1) * gaps // counts.sum())
    bounds = np.concatenate([*edges, fixed[-1:]])
    return bounds, np.where(np.diff(bounds) < 3 * _SLIVER, 1, degrees)
