"""Choose a mesh: fine where the cohort is narrow, and tall enough for its last survivors."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from scipy import special

from lifechain.arrays import Array
from lifechain.errors import InputError
from lifechain.models.grids import Request
from lifechain.models.vitality.challenges import corners, quantiles
from lifechain.models.vitality.elements import LEAST_SD, Mesh
from lifechain.models.vitality.forces import Forces

MOST_NODES = 1200
#: The limit on ``decline / spread ** 2``, the squared ratio of an intrinsic life to its sd.
MOST_SHARPNESS = 10_000

_PER_OCTAVE = 16
#: An element spans this many of the cohort's standard deviations,
_WIDTH = 3.0
#: plus this share of its distance from the cohort.
_GROWTH = 0.8
#: How far log survival falls, past the oldest age asked, before nobody counts.
_DEPTH = 45.0
_MOST_CORNERS = 60


class _Path(NamedTuple):
    """By age, the mean and sd of vitality if nobody died, and a floor under ``-log(survival)``."""

    ages: Array
    mean: Array
    sd: Array
    depth: Array

    def until(self, age: float) -> _Path:
        return _Path(*(column[: np.searchsorted(self.ages, age) + 1] for column in self))


def choose_mesh(forces: Forces, initial_sd: float, request: Request) -> Mesh:
    """Each level raises the degree of every element, and the top of the mesh."""
    escape = forces.tail().index == 0
    path = _follow(forces, request.oldest, escape)
    timescale = _timescale(forces, path)
    _check_sharpness(path)
    degree = int(np.clip(2 - np.log10(request.tolerance), 4, 12)) + 2 * request.level

    youngest = min(
        [timescale * min(2.0**-7 * (request.tolerance / 1e-6) ** 0.25, 0.25), *request.ages]
    )
    youngest = max(min(youngest, request.oldest or inf), timescale / 4096)
    top = _top(forces, path, initial_sd, escape, request.level)
    centres, widths = _features(forces, path, initial_sd, youngest, request.oldest)
    fixed = np.array([0.0, 1.0, top])
    if forces.sizes is not None:
        bends = corners(forces.sizes)
        fixed = np.union1d(fixed, _checked_corners(bends[(bends > 0) & (bends < top)]))
    edges, degrees = _elements(fixed, centres, widths, degree, request.classes)

    cuts = jumps = np.empty(0)
    if forces.varying:
        ends = path.ages[-1]
        jumps = forces.jumps(np.union1d(path.ages, np.linspace(0, min(ends, 4 * timescale), 4097)))
        cuts = _cuts(timescale, ends, jumps, degree)
    # With an escape, survival is right at any age; only vitality is cut off at the top.
    reach = inf if escape else path.ages[np.argmax(path.depth >= path.depth[-1] - _DEPTH / 3)]
    return Mesh(edges, degrees, escape, timescale, max(reach, request.oldest), cuts, jumps)


def _follow(forces: Forces, oldest: float, escape: bool) -> _Path:
    """Go on until nobody counts. A function of age is not called far beyond that."""
    birth = np.zeros(1)
    guess = 1 / (np.abs(forces.at("decline", birth)) + forces.at("spread", birth) ** 2)[0]
    guess = min(guess, 1 / (forces.killing(birth, birth + 1)[0] + 1e-300))
    octaves = np.arange(-20 * _PER_OCTAVE, 90 * _PER_OCTAVE) / _PER_OCTAVE
    ladder = guess * 2.0**octaves
    counts = range(16 * _PER_OCTAVE, len(ladder), _PER_OCTAVE // 4) if forces.varying else []
    for count in [*counts, len(ladder)]:
        ages = ladder[:count]
        widths = np.diff(ages, prepend=0)
        middles = ages - widths / 2
        mean = 1 - np.cumsum(forces.at("decline", middles) * widths)
        sd = np.sqrt(np.cumsum(forces.at("spread", middles) ** 2 * widths))
        passage = -special.log_ndtr(mean / sd)
        depth = np.maximum.accumulate(passage) + np.cumsum(forces.unavoidable(middles) * widths)
        done = depth > min(np.interp(oldest, ages, depth), 750) + _DEPTH
        # With no decline, survival is about 1 / sd; with a rise, the cohort leaves zero behind.
        away = (ages > max(oldest, guess)) & (mean > 2) & (mean > 9 * sd)
        done |= away if escape else (sd > 1e11) & (mean >= 1)
        if done.any():
            break
    return _Path(ages, mean, sd, depth).until(ages[np.argmax(done)] if done.any() else inf)


def _timescale(forces: Forces, path: _Path) -> float:
    """A power of 2, so that the engine's intervals are whole rungs of a `Ladder`."""
    killed = forces.killing(path.ages, np.maximum(path.mean, 0)) * np.diff(path.ages, prepend=0)
    spent = np.abs(1 - path.mean) + path.sd + np.cumsum(killed)
    return float(2.0 ** np.round(np.log2(np.interp(1.0, np.maximum.accumulate(spent), path.ages))))


def _check_sharpness(path: _Path) -> None:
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


def _top(forces: Forces, path: _Path, initial_sd: float, escape: bool, level: int) -> float:
    """Above the free paths, and above the bridges that are still alive at the last age."""
    margin = 7.0 + level
    free = (path.mean + margin * np.hypot(path.sd, initial_sd)).max()
    bridge = 0.5 + np.hypot(0.5, margin * path.sd[-1] / 2) + margin * initial_sd
    if not escape:
        return float(max(free, bridge))
    if forces.sizes is None:
        return float(max(free, 40 * forces.at("challenge_size", path.ages).max()))
    return float(max(free, 2 * quantiles(forces.sizes, np.array([1 - 1e-15]))[0]))


def _features(
    forces: Forces, path: _Path, initial_sd: float, youngest: float, oldest: float
) -> tuple[Array, Array]:
    """Vitalities at which something is narrow, and the widest element that resolves it."""
    later = path.ages >= min(youngest, path.ages[-1])
    sd = np.hypot(path.sd, initial_sd)
    features = [(np.maximum(path.mean[later], 0), _WIDTH * sd[later])]
    if initial_sd >= LEAST_SD:
        features.append((1 + initial_sd * np.arange(-4, 5), np.full(9, 2.5 * initial_sd)))

    # The density falls to nothing across a layer at zero, thinnest at first if some start there.
    dying = path.until(np.interp(_DEPTH / 3, path.depth, path.ages)).ages
    pull = (np.abs(forces.at("decline", dying)) / forces.at("spread", dying) ** 2).max()
    layer = min(3 / (pull + 1e-300), _WIDTH * path.sd[later][0] if initial_sd > 0.15 else inf)
    features.append((np.zeros(1), np.array([max(layer, 1e-5)])))

    # Those alive at a great age come from the far flank of the cohort, where it is steep.
    old = path.until(min(oldest, np.interp(750, path.depth, path.ages)))
    spread = np.hypot(old.sd[-1], initial_sd)
    if (steepness := -old.mean[-1] / spread**2) > 0:
        span = np.linspace(0, 1 + spread + steepness * initial_sd**2, 200)
        features.append((span, np.full(200, 6 / steepness)))

    if forces.sizes is None:
        size = forces.at("challenge_size", path.ages).min()
        features.append((np.zeros(1), np.array([max(3 * size, 1e-4)])))
    else:
        low, middle, high = quantiles(forces.sizes, np.array([0.25, 0.5, 0.75]))
        features.append(
            (np.array([middle]), np.array([max(1.5 * (high - low), 1e-4 if high > low else inf)]))
        )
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
    fixed: Array, centres: Array, widths: Array, degree: int, classes: int | None
) -> tuple[Array, Array]:
    """Between the `fixed` edges, equal steps in the integral of one over the width allowed."""
    least = widths.min() / 4
    tables = []
    for lo, hi in zip(fixed[:-1], fixed[1:], strict=True):  # noqa: RUF007
        near = least * 1.3 ** np.arange(np.log(max((hi - lo) / least, 1)) / np.log(1.3))
        v = np.unique(
            np.concatenate([np.linspace(lo, hi, 65), lo + near, hi - near[near > 1e-9 * hi]])
        )
        middles = (v[1:] + v[:-1])[:, None] / 2
        allowed = (widths + _GROWTH * np.abs(middles - centres)).min(axis=1)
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
    return np.concatenate([*edges, fixed[-1:]]), degrees


def _cuts(timescale: float, ends: float, jumps: Array, degree: int) -> Array:
    """Steps that start short at birth and at each jump, and lengthen again in old age."""
    step = timescale / 2 ** np.ceil(degree / 2 + 1)
    opening = step * 2.0 ** np.arange(-8, 1.1, 0.5)
    even = step * np.arange(4 * timescale / step)
    late = (
        4
        * timescale
        * (1 + step / timescale) ** np.arange(np.log(max(ends / timescale, 1)) * timescale / step)
    )
    fresh = (jumps[:, None] + opening[:-1:4]).ravel() if len(jumps) < 20 else []
    return np.unique(np.concatenate([even, late, opening, jumps, fresh]))
