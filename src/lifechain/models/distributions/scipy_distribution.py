"""Accept a scipy.stats distribution, in the frozen or the newer interface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from scipy import special

from lifechain.arrays import LOG_ZERO, Array, log, normalised
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.errors import InputError
from lifechain.models.building.grids import MAX_CLASSES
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
        values = np.arange(max(low, 0), min(high, low + MAX_CLASSES - 1) + 1)
        weights = given.pmf(values)
    else:  # the listed values leave out any loc
        weights = getattr(given, "dist", given).pk
        values = values + (given.support()[0] - values[0])
    if abs(weights.sum() - 1) > 1e-9:
        raise InputError(
            f"{place} has only {weights.sum():.9g} of its mass on its first {len(values):,} "
            "values. Pass Classes, or a continuous distribution."
        )
    return Classes(values, weights)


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
        width = self._support[1] - self._support[0]
        stretch = (
            u if width == inf else special.log_expit(u) + special.log_expit(-u) + np.log(width)
        )
        with np.errstate(all="ignore"):
            log_weight = self.distribution.logpdf(self._value(u)) + stretch
        return np.where(np.isfinite(log_weight), log_weight, -inf)

    def _is_matched(self, points: Array) -> bool:
        weights = np.exp(self._log_weight(points)) * (points[1] - points[0])
        inside = self._masses(points[[0, -1]])[0]
        mean = weights @ self._value(points) / self.mean if np.isfinite(self.mean) else 1.0
        return bool(abs(weights.sum() - 1) < 1e-5 and abs(mean - 1) < 1e-5 and inside > 1 - 1e-9)

    def _resolving(self, edges: Array) -> Array:
        with np.errstate(all="ignore"):
            ends = self._coordinate(self._quantile(np.array([1e-12, 1 - 1e-12])))
        ends = np.clip(
            np.nan_to_num(ends), -30 if self._lowest else -600, 30 if self._highest < inf else 600
        )
        edges = np.union1d(edges, ends[(ends < edges[0]) | (ends > edges[-1])])
        for _ in range(40):
            nodes, widths = nodes_between(edges)
            missed = (np.exp(self._log_weight(nodes)) * widths).sum(axis=1) - self._masses(edges)
            z = self._value(edges)
            rough = np.abs(missed) * np.diff(z) > 1e-10 * z[1:]  # within one value it moves nothing
            if not rough.any() or len(edges) > 1000:
                break
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
        return edges

    def _with_exact_mass(self, edges: Array, log_weights: Array) -> Array:
        """Values too near an end of the range for a float to tell apart join the panel there."""
        masses = self._masses(np.concatenate([[-inf], edges[1:-1], [inf]]))
        by_panel = np.maximum(log_weights.reshape(len(masses), -1), LOG_ZERO)
        exact = log(normalised(by_panel)[1]) + log(masses)[:, None]
        return np.where(masses[:, None] > 1e-9, exact, by_panel).ravel()

    def _masses(self, edges: Array) -> Array:
        return np.diff(self.distribution.cdf(self._value(edges)))

    def _quantile(self, p: Array) -> Array:
        inner = self.distribution
        return inner.ppf(p) if hasattr(inner, "ppf") else inner.icdf(p)
