"""Two more distributions that Wagner (2011) needs, and the sizes of shocks."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from lifechain.arrays import Array, lifted, log
from lifechain.errors import InputError
from lifechain.models.distributions import Continuous, Gamma, Uniform
from lifechain.models.parameters import positive
from lifechain.models.scipy_distribution import SciPy, as_distribution
from lifechain.models.special import at_least, at_most, softplus


@dataclass(frozen=True)
class Pareto(Continuous):
    """A power law: the chance of exceeding ``x`` is ``(minimum / x) ** shape``.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.Pareto(minimum=1, shape=3).mean
    1.5
    """

    minimum: float = positive()
    shape: float = positive()

    @property
    def mean(self) -> Any:
        return self.minimum * self.shape / (self.shape - 1) if self.shape.real > 1 else inf

    @property
    def _lowest(self) -> float:
        return self.minimum.real

    def _value(self, u: Array) -> Array:
        return self.minimum * (1 + np.exp(u))

    def _coordinate(self, z: Array) -> Array:
        return np.log(z / self.minimum - 1)

    def _log_weight(self, u: Array) -> Array:
        return u - (self.shape + 1) * softplus(u)

    def _quantile(self, p: Array) -> Array:
        return self.minimum * (1 - p) ** (-1 / self.shape)


@dataclass(frozen=True)
class InverseGamma(Continuous):
    """Vitality whose reciprocal, frailty, is gamma with mean 1 and variance `frailty_variance`.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.InverseGamma(frailty_variance=0.2).mean
    1.25
    """

    frailty_variance: float = positive()

    @property
    def mean(self) -> Any:
        return 1 / (1 - self.frailty_variance) if self.frailty_variance.real < 1 else inf

    def _log_weight(self, u: Array) -> Array:
        return Gamma(self.frailty_variance)._log_weight(-u)

    def _quantile(self, p: Array) -> Array:
        return 1 / Gamma(self.frailty_variance)._quantile(1 - p)


def read_size(given: Any, place: str) -> Any:
    """A distribution of shocks whose chance of exceeding any vitality is known and continuous."""
    size = as_distribution(given, place)
    if not isinstance(size, Pareto | Uniform | SciPy):
        raise InputError(
            f"{place} is {size!r}. Pass the mean of exponential shocks, Pareto, Uniform, or a "
            "continuous distribution from scipy.stats."
        )
    return size


def log_exceeds(size: Any, vitality: Array) -> Array:
    """The log of the chance that a shock exceeds each vitality."""
    if isinstance(size, Pareto):
        return -size.shape * np.log(at_least(vitality / size.minimum, 1.0))
    if isinstance(size, Uniform):
        return log(at_most((size.high - vitality) / (size.high - size.low), 1.0))
    if not isinstance(size, SciPy):
        return -vitality / size
    given = size.distribution
    tail = given.sf if hasattr(given, "sf") else given.ccdf
    return log(lifted(vitality, tail, lambda v: -np.nan_to_num(given.pdf(v), posinf=0)))


def kinks_of(size: Any) -> list[float]:
    """The vitalities at which that chance is not smooth."""
    if isinstance(size, Uniform):
        return [size.low.real, size.high.real]
    if isinstance(size, SciPy):
        return [end for end in size._support if end < inf]
    return [size._lowest if isinstance(size, Pareto) else 0.0]
