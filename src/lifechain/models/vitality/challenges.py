"""The chance that a challenge of random size exceeds a given vitality."""

from __future__ import annotations

import numpy as np
from scipy import special

from lifechain.arrays import Array
from lifechain.models.distributions import (
    Classes,
    Continuous,
    Distribution,
    Gamma,
    LogNormal,
    Uniform,
)
from lifechain.models.scipy_distribution import SciPy

_NUDGE = 1e-5


def exceeding(sizes: Distribution, vitality: Array) -> Array:
    """``P(size > vitality)``. A complex step in a parameter travels by a central difference."""
    values = sizes.parameters
    stepped = {name: value for name, value in values.items() if np.imag(value)}
    if not stepped or isinstance(sizes, Classes | Uniform):
        return _exceeding(sizes, vitality)
    real = sizes.replace(**{name: value.real for name, value in stepped.items()})
    chance = _exceeding(real, vitality.real).astype(complex)
    for name, value in stepped.items():
        step = _NUDGE * (value.real or 1e-3)
        low, high = max(value.real - step, 0.0), value.real + step
        below, above = (_exceeding(real.replace(**{name: x}), vitality.real) for x in (low, high))
        chance += 1j * value.imag * (above - below) / (high - low)
    return chance


def quantiles(sizes: Distribution, chances: Array) -> Array:
    if isinstance(sizes, Classes):
        order = np.argsort(sizes.values)
        ranks = np.searchsorted(np.cumsum(np.array(sizes.weights)[order])[:-1], chances)
        return np.array(sizes.values)[order][ranks]
    if sizes.parameters.get("variance") == 0:
        return np.ones(len(chances))
    assert isinstance(sizes, Continuous)
    return sizes._quantile(chances)


def corners(sizes: Distribution) -> Array:
    """The sizes at which `exceeding` jumps or bends."""
    if isinstance(sizes, Classes):
        return np.unique(sizes.values)
    if isinstance(sizes, Uniform):
        return np.array([sizes.low, sizes.high])
    with np.errstate(all="ignore"):
        ends = quantiles(sizes, np.array([0.0, 1.0]))
    return ends[np.isfinite(ends)]


def _exceeding(sizes: Distribution, vitality: Array) -> Array:
    if isinstance(sizes, SciPy):
        inner = sizes.distribution
        with np.errstate(all="ignore"):
            return inner.sf(vitality) if hasattr(inner, "sf") else inner.ccdf(vitality)
    if isinstance(sizes, Classes):
        order = np.argsort(np.real(sizes.values))
        above = np.append(np.cumsum(np.array(sizes.weights)[order][::-1])[::-1], 0)
        passed = np.searchsorted(np.real(sizes.values)[order], vitality.real, side="right")
        return above[passed] / above[0]
    if isinstance(sizes, Uniform):
        share = (sizes.high - vitality) / (sizes.high - sizes.low)
        return np.where(share.real > 1, 1, share * (share.real > 0))
    variance, vitality = sizes.parameters["variance"], np.maximum(vitality, 1e-300)
    if not variance:
        return 1.0 * (vitality < 1)
    if isinstance(sizes, Gamma):
        return special.gammaincc(1 / variance, vitality / variance)
    if isinstance(sizes, LogNormal):
        spread = np.log1p(variance)
        return special.ndtr(-(np.log(vitality) + spread / 2) / np.sqrt(spread))
    from scipy.stats import invgauss

    with np.errstate(all="ignore"):
        return invgauss.sf(vitality, variance, scale=1 / variance)
