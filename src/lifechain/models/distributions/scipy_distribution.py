"""Accept a scipy.stats distribution, in the frozen or the newer interface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from scipy import special

from lifechain.arrays import Array
from lifechain.errors import InputError
from lifechain.models.distributions.standard import Classes, Continuous, Distribution
from lifechain.models.parameters import ByValue


def as_distribution(given: Any, place: str) -> Distribution:
    """One of ours as it is; SciPy's wrapped, or as `Classes` if discrete."""
    if isinstance(given, Distribution):
        return given
    if not (hasattr(given, "support") and (hasattr(given, "ppf") or hasattr(given, "icdf"))):
        raise InputError(
            f"{place} is {given!r}. Pass a distribution such as Gamma(variance=0.1), Classes(...) "
            "or one from scipy.stats."
        )
    try:
        wrapped = SciPy(given)
        low, high = wrapped._quantile(np.array([1e-15, 1 - 1e-15]))
    except TypeError:
        raise InputError(
            f"{place} lacks its parameters. Pass, say, scipy.stats.gamma(2)."
        ) from None
    if np.isnan([low, high]).any():
        raise InputError(f"{place} has parameters that scipy.stats rejects. Check their ranges.")
    if low < 0 and (negative := float(given.cdf(-1e-300))) > 1e-12:
        raise InputError(f"{place} is negative with probability {negative:.2g}. Truncate it at 0.")
    if "discrete" not in str(type(given).__mro__).lower():
        return wrapped
    values = getattr(getattr(given, "dist", given), "xk", None)
    if values is None:
        values = np.arange(max(low, 0), min(high, low + 1e6) + 1)
    return Classes(values, given.pmf(values))


@dataclass(frozen=True, repr=False, eq=False)
class SciPy(ByValue, Continuous):
    """Its parameters are SciPy's own, so it adds none to a model."""

    distribution: Any

    def _key(self) -> bytes:
        """SciPy's distributions compare by identity, so compare their quantiles."""
        return self._quantile(np.linspace(0.001, 0.999, 101)).tobytes()

    def __repr__(self) -> str:
        inner = self.distribution
        if not hasattr(inner, "dist"):
            return repr(inner)
        settings = [*map(repr, inner.args), *(f"{k}={v!r}" for k, v in inner.kwds.items())]
        return f"scipy.stats.{inner.dist.name}({', '.join(settings)})"

    @property
    def mean(self) -> float:
        return float(self.distribution.mean())

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return max(float(low), 0.0), float(high)

    @property
    def _lowest(self) -> float:
        return self._support[0]

    @property
    def _highest(self) -> float:
        return self._support[1]

    def _scipy(self) -> Any:
        return self.distribution

    @cached_property
    def _near_zero(self) -> float:
        u = np.array([-180.0, -120.0, -60.0])
        with np.errstate(invalid="ignore"):
            far, near = np.diff(self._log_weight(u)) / np.diff(u)
        steady = not self._lowest and abs(far - near) < 1e-6 * near
        return round(float(far), 9) if steady else inf

    def _value(self, u: Array) -> Array:
        low, high = self._support
        return low + (np.exp(u) if high == inf else (high - low) * special.expit(u))

    def _coordinate(self, z: Array) -> Array:
        low, high = self._support
        return np.log((z - low) / (1 if high == inf else high - z))

    def _log_weight(self, u: Array) -> Array:
        stretch = u if self._support[1] == inf else special.log_expit(u) + special.log_expit(-u)
        with np.errstate(all="ignore"):
            log_weight = self.distribution.logpdf(self._value(u)) + stretch
        return np.where(np.isfinite(log_weight), log_weight, -inf)

    def _quantile(self, p: Array) -> Array:
        inner = self.distribution
        return inner.ppf(p) if hasattr(inner, "ppf") else inner.icdf(p)
