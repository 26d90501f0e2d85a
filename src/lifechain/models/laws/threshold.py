"""Laws of lives that end when damage passes a threshold."""

from dataclasses import dataclass
from math import exp

import numpy as np

from lifechain.arrays import Array, at_least, at_most, log, log1p
from lifechain.models.law import Law
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import positive
from lifechain.models.special import log_complement, mills_ratio, normal_below, normal_density

# After this many mean lives of a target, a survivor has exactly one left, to rounding.
_LAST_TARGET = 200.0

# Mills's ratio as a series in these powers of 1 / z, good to rounding from z = _FAR on.
_FAR = 12.0
_POWERS = np.arange(1, 32, 2)
_SERIES = np.cumprod(np.append(1.0, -_POWERS[:-1]))


@dataclass(frozen=True)
class Multihit(Law):
    """Death when all of `hits` targets are lost: survival ``1 - (1 - exp(-rate * age)) ** hits``.

    `hits` need not be whole. The hazard levels off at `rate`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Multihit(rate=0.1, hits=2)).mean, 6)
    15.0
    """

    rate: float = positive()
    hits: float = positive()

    def hazard(self, age: Array) -> Array:
        dose = at_most(self.rate * age, _LAST_TARGET)
        log_lost = log_complement(-dose)
        dying = self.rate * self.hits * np.exp((self.hits - 1) * log_lost - dose)
        return dying / -np.expm1(self.hits * log_lost)

    def cumulative_hazard(self, age: Array) -> Array:
        dose = at_most(self.rate * age, _LAST_TARGET)
        return (self.rate * age - dose) - log_complement(self.hits * log_complement(-dose))

    def _guesses(self, seen: Outline) -> Guesses:
        hits = exp(min(seen.age / seen.sd, 100) - 0.6)
        return [{"rate": 1 / seen.sd, "hits": hits}, {"rate": seen.mean, "hits": 1.0}]


@dataclass(frozen=True)
class InverseGaussianLaw(Law):
    """Inverse Gaussian lifespans, with variance ``mean ** 3 / shape``; both are in units of age.

    It is the time that Brownian motion with drift ``1 / mean`` and variance ``1 / shape`` takes to
    travel a distance of 1. The hazard levels off at ``shape / (2 * mean ** 2)``. For the frailty
    distribution of the same name, see `InverseGaussian`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.InverseGaussianLaw(mean=20, shape=80)).variance, 4)
    100.0
    """

    mean: float = positive()
    shape: float = positive()

    def hazard(self, age: Array) -> Array:
        age, z, gap = self._standardised(age)
        young = normal_density(z) / (1 - _dead(z, gap))
        old = 1 / _mills_drop(at_least(z, 0.0), gap)
        return np.where(z.real < 0, young, old) * gap / (2 * age)

    def cumulative_hazard(self, age: Array) -> Array:
        _, z, gap = self._standardised(age)
        young = -log1p(-_dead(z, gap))
        old = z * z / 2 + np.log(2 * np.pi) / 2 - log(_mills_drop(at_least(z, 0.0), gap))
        return np.where(z.real < 0, young, old)

    def _standardised(self, age: Array) -> tuple[Array, Array, Array]:
        """Age, kept off zero; the path's normal score; and how far above that its mirror's lies."""
        age = at_least(age, 1e-30 * min(np.real(self.shape), np.real(self.mean)))
        root = np.sqrt(self.shape / age)
        return age, root * (age / self.mean - 1), 2 * root

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"mean": seen.age, "shape": k} for k in (seen.age**3 / seen.sd**2, seen.age)]


def _dead(z: Array, gap: Array) -> Array:
    """The distribution function before the mean age, and 0 after it."""
    young = at_most(z, 0.0)
    dead = normal_below(young) + normal_density(young) * mills_ratio(young + gap)
    return np.where(z.real < 0, dead, 0.0)


def _mills_drop(z: Array, gap: Array) -> Array:
    """The fall in Mills's ratio from `z` to ``z + gap``; term by term where they cancel."""
    near, far = at_most(z, _FAR), at_least(z, _FAR)[..., None]
    terms = np.exp(-_POWERS * np.log(far)) * -np.expm1(-_POWERS * log1p(gap[..., None] / far))
    return np.where(z.real < _FAR, mills_ratio(near) - mills_ratio(near + gap), terms @ _SERIES)
