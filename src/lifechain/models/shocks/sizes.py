"""The chance that a shock, or a challenge, of random size exceeds a given vitality."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lifechain.arrays import Array, lifted, log
from lifechain.models.distributions.scipy_distribution import SciPy
from lifechain.models.distributions.standard import (
    Classes,
    Continuous,
    Distribution,
    Gamma,
    InverseGaussian,
    LogNormal,
    Uniform,
)
from lifechain.models.shocks.distributions import InverseGamma, Pareto
from lifechain.models.special import at_least, at_most

_NUDGE = 1e-5


def exceeding(sizes: Distribution, vitality: Array) -> Array:
    """``P(size > vitality)``. With no formula, a complex step travels by a central difference."""
    if isinstance(sizes, Pareto):
        return np.exp(log_exceeding(sizes, vitality))
    if isinstance(sizes, Uniform):
        return at_least(at_most((sizes.high - vitality) / (sizes.high - sizes.low), 1.0), 0.0)
    if isinstance(sizes, Classes):
        order = np.argsort(np.real(sizes.values))
        above = np.append(np.cumsum(np.array(sizes.weights)[order][::-1])[::-1], 0)
        passed = np.searchsorted(np.real(sizes.values)[order], vitality.real, side="right")
        return above[passed] / above[0]
    stepped = {name: value for name, value in sizes.parameters.items() if np.imag(value)}
    real = sizes.replace(**{name: value.real for name, value in stepped.items()})
    tail, density = _tail_and_density(real)
    with np.errstate(all="ignore"):
        chance = lifted(vitality, tail, lambda v: -np.nan_to_num(density(v), posinf=0))
    for name, value in stepped.items():
        step = _NUDGE * (value.real or 1e-3)
        low, high = max(value.real - step, 0.0), value.real + step
        below, above = (exceeding(real.replace(**{name: x}), vitality.real) for x in (low, high))
        chance = chance + 1j * value.imag * (above - below) / (high - low)
    return chance


def log_exceeding(sizes: Any, vitality: Array) -> Array:
    """The log of `exceeding`. A number is the mean of exponential sizes."""
    if isinstance(sizes, Pareto):
        return -sizes.shape * np.log(at_least(vitality / sizes.minimum, 1.0))
    return log(exceeding(sizes, vitality)) if isinstance(sizes, Distribution) else -vitality / sizes


def is_discrete(sizes: Distribution) -> bool:
    return isinstance(sizes, Classes) or sizes.parameters.get("variance") == 0


def quantiles(sizes: Distribution, chances: Array) -> Array:
    if isinstance(sizes, Classes):
        order = np.argsort(sizes.values)
        ranks = np.searchsorted(np.cumsum(np.array(sizes.weights)[order])[:-1], chances)
        return np.array(sizes.values)[order][ranks]
    if is_discrete(sizes):
        return np.ones(len(chances))
    assert isinstance(sizes, Continuous)
    return sizes._quantile(chances)


def corners(sizes: Any) -> Array:
    """The sizes at which `exceeding` jumps or bends."""
    if not isinstance(sizes, Distribution):
        return np.zeros(1)
    if is_discrete(sizes):
        return np.unique(getattr(sizes, "values", 1.0))
    if isinstance(sizes, Uniform):
        return np.array([sizes.low, sizes.high])
    ends = np.array(sizes._support if isinstance(sizes, SciPy) else [sizes._lowest])
    return ends[np.isfinite(ends)]


def _tail_and_density(sizes: Distribution) -> tuple[Callable[[Array], Array], ...]:
    if isinstance(sizes, SciPy):
        given = sizes.distribution
        return given.sf if hasattr(given, "sf") else given.ccdf, given.pdf
    if is_discrete(sizes):
        return lambda vitality: 1.0 * (vitality < 1), np.zeros_like
    from scipy import stats

    assert isinstance(sizes, Continuous)
    (variance,) = sizes.parameters.values()
    family, shape, scale = {
        Gamma: (stats.gamma, 1 / variance, variance),
        LogNormal: (stats.lognorm, np.sqrt(np.log1p(variance)), 1 / np.sqrt(1 + variance)),
        InverseGaussian: (stats.invgauss, variance, 1 / variance),
        InverseGamma: (stats.invgamma, 1 / variance, 1 / variance),
    }[type(sizes)]
    return lambda v: family.sf(v, shape, 0, scale), lambda v: family.pdf(v, shape, 0, scale)
