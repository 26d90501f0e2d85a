"""Distributions whose upper tail falls as a power."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from lifechain.arrays import Array, at_least
from lifechain.models.distributions.standard import Continuous, Gamma, scipy_family
from lifechain.models.parameters import positive
from lifechain.models.special import softplus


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

    def _log_exceeding(self, x: Array) -> Array:
        return -self.shape * np.log(at_least(x / self.minimum, 1.0))

    def _exceeding(self, x: Array) -> Array:
        return np.exp(self._log_exceeding(x))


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

    def _scipy(self) -> Any:
        return scipy_family("invgamma", 1 / self.frailty_variance, 1 / self.frailty_variance)
