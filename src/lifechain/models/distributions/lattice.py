"""Choose classes for a continuous distribution: evenly spaced in u, wherever survivors remain."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array, log, normalised
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.request import Request
from lifechain.errors import AccuracyWarning, InputError, warn
from lifechain.models.building.grids import MAX_CLASSES
from lifechain.models.distributions.standard import Continuous

_WIDEST = 690.0


def lattice(
    log_weights: Sequence[Callable[[Array], Array]],
    tilt: float,
    request: Request,
    classes: int | None,
) -> Array:
    """Points that resolve each of some log densities, the first being that at birth.

    Where life lengthens without limit as u falls, a moment weighs u by ``exp(-tilt * u)``, and the
    points reach far enough for that too.
    """
    floor = -_WIDEST / max(tilt, 1.0)
    scans = [scan for log_weight in log_weights if (scan := _scan(log_weight, tilt, floor))]
    if not scans:
        raise InputError("The distribution is too narrow for a float. Use Classes of one value.")
    narrowest = min(_spread(u, plain) for u, plain, _ in scans)
    # The error is near exp(-pi**2 / h) from survival's fall, and exp(-20 (sd / h)**2) from a peak.
    spacing = 1 / np.hypot(1 / 0.55, 1 / narrowest) / 1.5**request.level
    depth = 18 - np.log(request.tolerance)
    if classes is None:
        low, high = _window(scans, depth)
        classes = min(int((high - low) / spacing) + 2, MAX_CLASSES)
        u, plain, tilted = scans[0]
        if u[0] == -_WIDEST and (lost := np.exp(plain[0] - plain.max())) > 1e-3:
            raise InputError(
                f"The distribution is so wide that a share of about {lost:.0e} lies below 1e-300, "
                "past the range of a float. Use a smaller variance; for Gamma, under 100."
            )
        if u[-1] == _WIDEST and plain[-1] - plain.max() > -1 and plain[-2] - plain[-1] < 1e-3:
            raise InputError(
                "The distribution is so wide that most of it lies above 1e300, past the range of a "
                "float. Use one with a lighter tail."
            )
        if u[0] == floor and (lost := np.exp(tilted[0] - tilted.max())) > request.tolerance:
            warn(
                f"The distribution spans more orders of magnitude than a float: about {lost:.0e} "
                "of the highest finite moment lies beyond the classes.",
                AccuracyWarning,
            )
    else:  # trade range for spacing until both err alike
        for trial in np.geomspace(depth, 1, 30):
            low, high = _window(scans, trial)
            h = (high - low) / classes
            if min(np.pi**2 / h, 20 * (narrowest / h) ** 2) >= trial:
                break
    return np.linspace(low, high, classes) if classes > 1 else np.zeros(1)


def _scan(
    log_weight: Callable[[Array], Array], tilt: float, floor: float
) -> tuple[Array, Array, Array] | None:
    """Zoom in on where the density matters. Returns u, and its log with and without the tilt."""
    u = np.unique(np.append(np.linspace(floor, _WIDEST, 400), np.linspace(-8, 8, 65)))
    for _ in range(20):
        with np.errstate(all="ignore"):
            plain = np.nan_to_num(log_weight(u), nan=-1e300, neginf=-1e300)
        if plain.max() < -1e200:
            return None
        tilted = plain - tilt * np.minimum(u, u[plain.argmax()])
        inside = np.flatnonzero((plain > plain.max() - 45) | (tilted > tilted.max() - 45))
        if (len(inside) > 100 and np.ptp(np.diff(u)) < 1e-9) or not len(inside):
            break
        u = np.linspace(u[max(inside[0] - 1, 0)], u[min(inside[-1] + 1, len(u) - 1)], 400)
    return u, plain, tilted


def _spread(u: Array, log_weight: Array) -> float:
    weights = normalised(log_weight)[1]
    return max(float(np.sqrt(weights @ (u - weights @ u) ** 2)), u[1] - u[0])


def _window(scans: Sequence[tuple[Array, Array, Array]], depth: float) -> tuple[float, float]:
    ends = []
    for u, plain, tilted in scans:
        inside = np.flatnonzero((plain >= plain.max() - depth) | (tilted >= tilted.max() - depth))
        ends += [u[max(inside[0] - 1, 0)], u[min(inside[-1] + 1, len(u) - 1)]]
    return min(ends), max(ends)


class Panels(NamedTuple):
    """Gauss's rule in u, where a question jumps or a density is too rough for even spacing."""

    edges: Array
    thresholds: Array

    def classes(self, distribution: Continuous) -> tuple[Array, Array]:
        """Values and log weights. A threshold keeps its value when the parameters move."""
        edges = np.append(self.edges, distribution._coordinate(self.thresholds))
        u, widths = map(np.ravel, nodes_between(edges := edges[np.argsort(edges.real)]))
        log_weights = distribution._log_weight(u) + log(widths)
        return distribution._value(u), distribution._with_exact_mass(edges, log_weights)


def fit_for(points: Array, distribution: Continuous, request: Request) -> Array | Panels:
    """The points of a `lattice` if they serve, or else panels. Eight nodes replace four points."""
    thresholds = request.thresholds_on("frailty")
    if not len(thresholds) and distribution._is_matched(points):
        return points
    edges = np.linspace(points[0], points[-1], len(points) // 4 + 2)
    return Panels(distribution._resolving(edges), thresholds)
