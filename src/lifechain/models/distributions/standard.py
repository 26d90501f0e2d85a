"""Distributions of frailty, or of any other trait that is fixed at birth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lifechain.arrays import (
    Array,
    at_least,
    at_most,
    count,
    lifted,
    log,
    log1p,
    log1p_ratio,
    normalised,
    number,
    numbers,
    shape_of,
)
from lifechain.derivatives import difference
from lifechain.errors import InputError, choice
from lifechain.models.building.grids import MAX_CLASSES
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import (
    NONNEGATIVE,
    UNKNOWN,
    WEIGHT,
    Parameterised,
    checked,
    log_of_weights,
    nonnegative,
    require_known,
    scaled_to_one,
)
from lifechain.models.special import expit, softplus

Spacing = Literal["log", "quantile"]

#: Values that vary less than this about 1 leave a float too few digits for classes.
_NO_VARIANCE = 1e-20


class Distribution(Parameterised):
    """A distribution on zero and above."""

    @property
    def mean(self) -> Any:
        """The mean at birth."""
        return 1.0

    @property
    def _lowest(self) -> float:
        return 0.0

    @property
    def _near_zero(self) -> float:
        """The power ``k`` in ``P(Z < z) ~ z ** k`` as z falls to 0."""
        return inf

    def _laplace(self, s: Array) -> tuple[Array, Array] | None:
        """``log E[exp(-s Z)]``, and the mean of Z under that weighting."""
        return None

    @property
    def _highest(self) -> float:
        return inf

    @property
    def _discrete(self) -> bool:
        return False

    @property
    def _corners(self) -> Array:
        """The values at which `_exceeding` jumps or bends."""
        return np.array([end for end in (self._lowest, self._highest) if end < inf])

    def _quantile(self, p: Array) -> Array:
        raise NotImplementedError

    def _quantile_with_step(self, p: Array) -> Array:
        """SciPy's quantiles refuse a complex step in a parameter, so it travels by a difference."""
        stepped = {name: value for name, value in self.parameters.items() if np.imag(value)}
        real = self.replace(**{name: value.real for name, value in stepped.items()})
        found = here = real._quantile(p)
        for name, value in stepped.items():
            slope = difference(
                lambda at: real.replace(**{name: at})._quantile(p),  # noqa: B023
                value.real,
                unit := value.real or 1.0,
                here,
                extrapolate=True,
            )
            found = found + 1j * value.imag * slope / unit
        return found

    def _scipy(self) -> Any:
        """The same distribution in scipy.stats, for its tail and density."""
        raise NotImplementedError

    def _log_exceeding(self, x: Array) -> Array:
        return log(self._exceeding(x))

    def _exceeding(self, x: Array) -> Array:
        """``P(Z > x)``. With no formula, a complex step in a parameter travels by a difference."""
        stepped = {name: value for name, value in self.parameters.items() if np.imag(value)}
        real = self.replace(**{name: value.real for name, value in stepped.items()})
        if real._discrete:
            chance = 1.0 * (x.real < real.mean)
        else:
            given = real._scipy()
            tail = given.sf if hasattr(given, "sf") else given.ccdf
            with np.errstate(all="ignore"):
                chance = lifted(x, tail, lambda at: -np.nan_to_num(given.pdf(at), posinf=0))
        for name, value in stepped.items():
            step = 1e-5 * (value.real or 1e-3)
            low, high = max(value.real - step, 0.0), value.real + step
            below, above = (real.replace(**{name: at})._exceeding(x.real) for at in (low, high))
            chance = chance + 1j * value.imag * (above - below) / (high - low)
        return chance


class Continuous(Distribution):
    """A density, mapped to the whole line of ``u``, where the trapezoid rule converges fast."""

    def classes(
        self,
        number: int,
        *,
        spacing: Spacing = "log",
        low: float | None = None,
        high: float | None = None,
    ) -> Classes:
        """Split the distribution into classes.

        ``"log"`` spaces the values evenly in their logarithm from `low` to `high`, by default
        Caswell's (2014) 1e-7 and the 0.9999 quantile. ``"quantile"`` gives equal weights.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Uniform(0, 2).classes(2, spacing="quantile")
        Classes(values=(0.5, 1.5), weights=(0.5, 0.5))
        """
        require_known(self)
        values, log_weights = self._classes(self._points(number, spacing, low, high), spacing)
        return Classes(values, np.exp(log_weights - log_weights.max()))

    def _points(self, classes: int, spacing: str, low: Any = None, high: Any = None) -> Array:
        """Values of u on the log spacing, or probabilities on the other."""
        classes = count(classes, "classes", most=MAX_CLASSES)
        choice("spacing", spacing, ("log", "quantile"))
        if spacing == "quantile":
            return (np.arange(classes) + 0.5) / classes
        ends = self._quantile_with_step(np.array([1e-4, 0.9999]))
        low = (ends[0] if self._lowest else 1e-7) if low is None else number(low, "low", above=0)
        high = ends[1] if high is None else number(high, "high", above=np.real(low))
        with np.errstate(all="ignore"):
            first, last = self._coordinate(np.array([low, high]))
        if not -inf < first.real < last.real < inf:
            raise InputError(f"Classes from {low:g} to {high:g} must lie strictly within {self!r}.")
        return np.linspace(first, last, classes) if classes > 1 else np.zeros(1)

    def _classes(self, points: Array, spacing: str = "log") -> tuple[Array, Array]:
        """Values and log weights."""
        if spacing == "quantile":
            return self._quantile_with_step(points), np.zeros(len(points))
        return self._value(points), self._log_weight(points)

    def _value(self, u: Array) -> Array:
        return np.exp(u)

    def _coordinate(self, z: Array) -> Array:
        return np.log(z)

    def _is_matched(self, points: Array) -> bool:
        """Whether evenly spaced points hold its mass and mean. Our own densities are smooth."""
        return True

    def _resolving(self, edges: Array) -> Array:
        """Edges in u, with more wherever Gauss's rule would miss some of the mass."""
        return edges

    def _with_exact_mass(self, edges: Array, log_weights: Array) -> Array:
        return log_weights

    def _log_weight(self, u: Array) -> Array:
        """The log density of u, up to a constant."""
        raise NotImplementedError


class MeanOne(Continuous):
    """A family with mean 1, whose `variance` may be 0."""

    variance: float

    @property
    def _discrete(self) -> bool:
        return self.variance.real < _NO_VARIANCE

    @property
    def _corners(self) -> Array:
        return np.array([float(self._discrete)])

    def _as_classes(self) -> Classes:
        """For a variance of 0. A complex step in it needs two neighbours to move weight to."""
        gap = 1e-4
        weight = (self.variance + 1e-25) / (2 * gap**2)
        return Classes([1 - gap, 1, 1 + gap], [weight, 1 - 2 * weight, weight])

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"variance": variance} for variance in (0.1, 2.0, 2 * seen.slope / seen.mean)]


@dataclass(frozen=True)
class Gamma(MeanOne):
    """The gamma distribution with mean 1 and shape ``1 / variance``.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.Gamma(variance=0.25).parameters
    {'variance': 0.25}
    """

    variance: float = nonnegative()

    @property
    def _near_zero(self) -> float:
        return 1 / self.variance.real if self.variance.real else inf

    def _log_weight(self, u: Array) -> Array:
        return (u - np.expm1(u)) / self.variance

    def _quantile(self, p: Array) -> Array:
        return special.gammaincinv(1 / self.variance, p) * self.variance

    def _scipy(self) -> Any:
        return scipy_family("gamma", 1 / self.variance, self.variance)

    def _laplace(self, s: Array) -> tuple[Array, Array]:
        return -s * log1p_ratio(self.variance * s), 1 / (1 + self.variance * s)


@dataclass(frozen=True)
class LogNormal(MeanOne):
    """The log-normal distribution with mean 1. `variance` is its own, not its logarithm's.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.LogNormal(variance=0.25).classes(200, high=50).mean, 6)
    1.0
    """

    variance: float = nonnegative()

    def _log_weight(self, u: Array) -> Array:
        spread = log1p(self.variance)
        return -((u + spread / 2) ** 2) / (2 * spread)

    def _quantile(self, p: Array) -> Array:
        spread = log1p(self.variance)
        return np.exp(np.sqrt(spread) * special.ndtri(p) - spread / 2)

    def _scipy(self) -> Any:
        return scipy_family("lognorm", np.log1p(self.variance) ** 0.5, (1 + self.variance) ** -0.5)


@dataclass(frozen=True)
class InverseGaussian(MeanOne):
    """The inverse Gaussian distribution with mean 1.

    Examples
    --------
    >>> import lifechain as lc
    >>> frail = lc.Frailty(lc.Gompertz(7.6417e-6, 0.12), lc.InverseGaussian(variance=0.5))
    >>> round(lc.longevity(frail).mean, 4)
    77.4282
    """

    variance: float = nonnegative()

    def _log_weight(self, u: Array) -> Array:
        return -u / 2 - 2 * np.sinh(u / 2) ** 2 / self.variance

    def _quantile(self, p: Array) -> Array:
        return self._scipy().ppf(p)

    def _scipy(self) -> Any:
        return scipy_family("invgauss", self.variance, 1 / self.variance)

    def _laplace(self, s: Array) -> tuple[Array, Array]:
        root = np.sqrt(1 + 2 * self.variance * s)
        return -2 * s / (1 + root), 1 / root


@dataclass(frozen=True)
class Uniform(Continuous):
    """Equally likely anywhere from `low` to `high`.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.Uniform(low=0.5, high=1.5).mean
    1.0
    """

    low: float = nonnegative()
    high: float = nonnegative()

    def __post_init__(self) -> None:
        super().__post_init__()
        if UNKNOWN not in (self.low, self.high) and not self.low.real < self.high.real:
            raise InputError(f"Uniform's high, {self.high:g}, must be above its low, {self.low:g}.")

    @property
    def mean(self) -> Any:
        return (self.low + self.high) / 2

    @property
    def _lowest(self) -> float:
        return self.low.real

    @property
    def _highest(self) -> float:
        return self.high.real

    @property
    def _corners(self) -> Array:
        return np.array([self.low, self.high])

    def _exceeding(self, x: Array) -> Array:
        return at_least(at_most((self.high - x) / (self.high - self.low), 1.0), 0.0)

    @property
    def _near_zero(self) -> float:
        return inf if self.low.real else 1.0

    def _value(self, u: Array) -> Array:
        return self._quantile(expit(u))

    def _coordinate(self, z: Array) -> Array:
        return np.log((z - self.low) / (self.high - z))

    def _log_weight(self, u: Array) -> Array:
        return -softplus(u) - softplus(-u)

    def _quantile(self, p: Array) -> Array:
        return self.low + (self.high - self.low) * p


@dataclass(frozen=True, init=False)
class Classes(Distribution):
    """A few distinct values, with weights that are scaled to sum to 1 (equal by default).

    Its parameters are ``value1, value2, ...`` and ``weight1, weight2, ...``.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.Classes([0.5, 2], weights=[2, 1]).mean
    1.0
    """

    values: tuple[float, ...]
    weights: tuple[float, ...]
    _discrete = True

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        sizes = _read(values, "value")
        shares = (1.0,) * len(sizes) if weights is None else _read(weights, "weight")
        if len(sizes) != len(shares) or not any(shares):
            raise InputError(
                f"Classes has {len(sizes)} values and the weights {shares[:6]}. Give each value a "
                "weight, and at least one a positive weight."
            )
        object.__setattr__(self, "values", sizes)
        object.__setattr__(self, "weights", scaled_to_one(shares))

    @property
    def mean(self) -> Any:
        return np.average(self.values, weights=self.weights).item()

    @property
    def _lowest(self) -> float:
        return np.real(self.values)[np.real(self.weights) > 0].min()

    @property
    def _highest(self) -> float:
        return np.real(self.values).max()

    @property
    def _near_zero(self) -> float:
        return inf if self._lowest else 0.0

    @property
    def _corners(self) -> Array:
        return np.unique(self.values)

    def _exceeding(self, x: Array) -> Array:
        order = np.argsort(np.real(self.values))
        above = np.append(np.cumsum(np.array(self.weights)[order][::-1])[::-1], 0)
        return above[np.searchsorted(np.real(self.values)[order], x.real, "right")] / above[0]

    def _classes(self) -> tuple[Array, Array]:
        return np.array(self.values), log_of_weights(self.weights)

    def _laplace(self, s: Array) -> tuple[Array, Array]:
        values, log_weights = self._classes()
        log_total, shares = normalised(log_weights - s[..., None] * values)
        return log_total - normalised(log_weights)[0], shares @ values

    def _own(self) -> dict[str, Any]:
        return {
            f"{name}{k + 1}": (value, WEIGHT if name == "weight" else NONNEGATIVE)
            for name, column in (("value", self.values), ("weight", self.weights))
            for k, value in enumerate(column)
        }

    def _with(self, changes: dict[Any, Any]) -> Self:
        values, weights = (
            [
                changes.get(f"{name}{k + 1}", item)
                for k, item in enumerate(changes.get(f"{name}s", own))
            ]
            for name, own in (("value", self.values), ("weight", self.weights))
        )
        return type(self)(values, weights)

    def _guesses(self, seen: Outline) -> Guesses:
        values = [{f"value{k + 1}": ratio**k / 2 for k in range(8)} for ratio in (3.0, 10.0)]
        rows = [own | {f"weight{k + 1}": 0.5 ** (k + 1) for k in range(8)} for own in values]
        # A few who are far frailer than the rest, or far more robust, are another kind of optimum.
        return rows + [
            {f"value{k + 1}": ratio**k for k in range(8)}
            | {f"weight{k + 1}": (1 - share) * share**k for k in range(8)}
            for ratio in (4.0, 20.0, 200.0, 0.25, 0.05)
            for share in (0.2, 0.03, 0.7)
        ]


def _read(column: Any, name: str) -> tuple[float, ...]:
    if len(shape_of(column, f"{name}s")) != 1 or not len(column):
        raise InputError(f"Classes needs a list of {name}s, not {column!r}.")
    count(len(column), "The number of classes", most=MAX_CLASSES)
    if not any(item is UNKNOWN for item in column):
        column = numbers(column, f"Classes' {name}s").tolist()
    return tuple(
        checked(item, NONNEGATIVE, f"Classes' {name}{k + 1}") for k, item in enumerate(column)
    )


@lru_cache(maxsize=32)
def scipy_family(name: str, shape: float, scale: float) -> Any:
    """Cached, since freezing one of SciPy's distributions takes longer than evaluating it."""
    from scipy import stats

    return getattr(stats, name)(shape, scale=scale)
