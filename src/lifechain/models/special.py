"""Special functions for the laws' formulas. Each keeps its digits and carries a complex step."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lifechain.arrays import Array, at_least, at_most, lifted, log, log1p


def expit(x: ArrayLike) -> Array:
    """``1 / (1 + exp(-x))``."""
    return lifted(x, special.expit, lambda z: special.expit(z) * special.expit(-z))


def softplus(x: ArrayLike) -> Array:
    """``log(1 + exp(x))``."""
    return lifted(x, lambda z: np.logaddexp(0, z), special.expit)


def log_complement(log_share: Array) -> Array:
    """``log(1 - exp(log_share))``."""
    small = log1p(-np.exp(at_most(log_share, -0.5)))
    return np.where(log_share.real < -0.5, small, log(-np.expm1(at_least(log_share, -0.5))))


def normal_density(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def normal_below(x: ArrayLike) -> Array:
    """The standard normal distribution function."""
    return lifted(x, special.ndtr, normal_density)


def mills_ratio(x: ArrayLike) -> Array:
    """The standard normal's upper tail over its density."""

    def value(z: Array) -> Array:
        return np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2))

    return lifted(x, value, lambda z: -mills_fall(z))


def mills_fall(x: Array) -> Array:
    """Minus the slope of Mills's ratio; by its series where the difference cancels."""
    y = 1 / at_least(x, 100.0) ** 2
    return np.where(
        x.real > 100, y * (1 - 3 * y * (1 - 5 * y * (1 - 7 * y))), 1 - x * mills_ratio(x)
    )
