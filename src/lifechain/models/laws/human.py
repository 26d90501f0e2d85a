"""Laws in the forms that demographers of human populations use."""

from dataclasses import dataclass
from math import exp

import numpy as np

from lifechain.arrays import Array, at_most, exprel, log1p
from lifechain.chain.quadrature.cumulative import integrate
from lifechain.models.law import Law
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import Domain, nonnegative, parameter, positive, real
from lifechain.models.special import normal_below

# Heligman and Pollard's years are summed one by one up to this age.
_YEARS = 500


@dataclass(frozen=True)
class ModalGompertz(Law):
    """Gompertz's law by the age at which most die: ``b * exp(b * (age - mode))``.

    Its two parameters are far less correlated in a fit than `a` and `b` of `Gompertz`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.ModalGompertz(mode=85, b=0.1)).mean, 2)
    79.25
    """

    mode: float = real()
    b: float = positive()

    def hazard(self, age: Array) -> Array:
        return self.b * np.exp(self.b * (age - self.mode))

    def cumulative_hazard(self, age: Array) -> Array:
        return -np.expm1(-self.b * age) * np.exp(self.b * (age - self.mode))

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"mode": seen.age + np.log(seen.slope / seen.rate) / seen.slope, "b": seen.slope}]


@dataclass(frozen=True)
class Thiele(Law):
    """Childhood, a bell-shaped hump in young adults, and senescence.

    The hazard is ``initial * exp(-decay * age) + a * exp(b * age)`` plus
    ``hump * exp(-((age - hump_age) / hump_width) ** 2 / 2)``.

    Examples
    --------
    >>> import lifechain as lc
    >>> law = lc.Thiele(0.02, 1.5, hump=0.001, hump_age=22, hump_width=4, a=3e-5, b=0.1)
    >>> lc.hazard(law, [12, 22, 32]).round(5)
    array([0.00014, 0.00127, 0.00078])
    """

    initial: float = nonnegative()
    decay: float = positive()
    hump: float = nonnegative()
    hump_age: float = positive()
    hump_width: float = positive()
    a: float = positive()
    b: float = real()

    def hazard(self, age: Array) -> Array:
        distance = (age - self.hump_age) / self.hump_width
        young, old = self.initial * np.exp(-self.decay * age), self.a * np.exp(self.b * age)
        return young + self.hump * np.exp(-distance * distance / 2) + old

    def cumulative_hazard(self, age: Array) -> Array:
        passed = normal_below((age - self.hump_age) / self.hump_width)
        passed = passed - normal_below(np.divide(-self.hump_age, self.hump_width))
        young, old = self.initial * exprel(-self.decay * age), self.a * exprel(self.b * age)
        return age * (young + old) + self.hump * self.hump_width * np.sqrt(2 * np.pi) * passed

    def _implausible(self, seen: Outline) -> dict[str, str]:
        return _late_hump("hump_age", self.hump_age, seen)

    def _guesses(self, seen: Outline) -> Guesses:
        return [
            seen.childhood()[0]
            | seen.line(1.2)
            | {"hump": max(seen.lowest, seen.rate * exp(seen.slope * seen.age * (at - 1)) / 3)}
            | {"hump_age": at * seen.age, "hump_width": width * seen.age}
            for at, width in ((0.3, 0.08), (0.45, 0.3), (0.25, 0.03), (0.7, 0.15), (1.1, 0.1))
        ]


@dataclass(frozen=True)
class HeligmanPollard(Law):
    """Heligman and Pollard's law for the odds of dying within a year of whole age ``x``.

    ``qx / (1 - qx) = a ** ((x + b) ** c) + d * exp(-e * log(x / f) ** 2) + g * h ** x``: childhood,
    a hump at age `f`, and senescence. The hazard is constant within each year, so published
    parameters give their published qx. From age 500 it is the smooth curve through mid-years.

    Examples
    --------
    >>> import lifechain as lc
    >>> law = lc.HeligmanPollard(0.0016, 0.00112, 0.1112, 0.00163, 16.71, 20.03, 5.02e-5, 1.1074)
    >>> lc.life_table(law, ages=[0, 1, 20, 21]).qx[[0, 20]].round(4).tolist()
    [0.0464, 0.0021]
    """

    a: float = parameter(Domain("above 0 and below 1", 0.0, 1.0))
    b: float = positive()
    c: float = positive()
    d: float = nonnegative()
    e: float = positive()
    f: float = positive()
    g: float = positive()
    h: float = positive()

    def hazard(self, age: Array) -> Array:
        return self._in_year(np.where(np.real(age) < _YEARS, np.floor(np.real(age)), age - 0.5))

    def cumulative_hazard(self, age: Array) -> Array:
        early = at_most(age, _YEARS)
        total = _by_age(self._in_year(_years_to(early)), early)[1]
        if np.any(np.real(age) > _YEARS):
            late = np.maximum(np.real(age), _YEARS)
            total = total + integrate(self.hazard, _YEARS, late.ravel()).reshape(late.shape)
        return total

    def _terms(self, x: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The power of `a`, and childhood; ``log(x / f)``, and the bell; the log of senescence."""
        power = np.exp(at_most(self.c * np.log(x + self.b), 600.0))
        distance = np.log(np.where(born := x.real > 0, x, 1.0)) - np.log(self.f)
        bell = np.exp(-self.e * distance * distance) * born
        log_old = np.log(self.g) + x * np.log(self.h)
        return power, np.exp(np.log(self.a) * power), distance, bell, log_old

    def _in_year(self, x: Array) -> Array:
        _, childhood, _, bell, log_old = self._terms(x)
        held = at_most(log_old, 100.0)  # beyond it, the other terms are lost in rounding
        return log1p(childhood + self.d * bell + np.exp(held)) + (log_old - held)

    def _fitting_form(self, ages: Array) -> tuple[Array, Array] | None:
        if type(self) is not HeligmanPollard or ages.max() >= _YEARS:
            return self._closed_form(ages)
        hazard, cumulative = _by_age(self._in_year(_years_to(ages)), ages)
        return -cumulative, hazard

    def _form_slopes(self, ages: Array, names: list[str]) -> Array | None:
        if ages.max() >= _YEARS:
            return None
        power, childhood, distance, bell, log_old = self._terms(x := _years_to(ages))
        hump, old = self.d * bell, np.exp(np.minimum(log_old, 100.0))
        young = childhood * power * np.log(self.a)
        odds = {
            "a": childhood * power / self.a,
            "b": young * self.c / (x + self.b),
            "c": young * np.log(x + self.b),
            "d": bell,
            "e": -hump * distance * distance,
            "f": 2 * self.e / self.f * hump * distance,
            "g": old / self.g,
            "h": old * x / self.h,
        }
        yearly = np.array([odds[name] for name in names]) / (1 + childhood + hump + old)
        hazard, cumulative = _by_age(yearly, ages)
        return np.array([-cumulative, hazard]).swapaxes(0, 1)

    def _kinks(self) -> Array:
        return np.arange(1.0, _YEARS + 1)

    def _implausible(self, seen: Outline) -> dict[str, str]:
        return _late_hump("f", self.f, seen)

    def _guesses(self, seen: Outline) -> Guesses:
        return [
            {"a": min(seen.first / 8, 0.5), "b": 0.03, "c": 0.13, "d": bell["hump"]}
            | {"e": (bell["hump_age"] / bell["hump_width"]) ** 2 / 2, "f": bell["hump_age"]}
            | {"g": bell["a"], "h": exp(min(bell["b"], 100))}
            for bell in Thiele()._guesses(seen)
        ]


def _years_to(ages: Array) -> Array:
    return np.arange(int(ages.real.max(initial=0)) + 1.0)


def _by_age(yearly: Array, ages: Array) -> tuple[Array, Array]:
    """The hazard and its integral, from the hazards of whole years on the last axis."""
    year, earlier = ages.real.astype(int), np.zeros_like(yearly)
    yearly[..., :-1].cumsum(axis=-1, out=earlier[..., 1:])
    hazard = yearly.take(year, axis=-1)
    return hazard, earlier.take(year, axis=-1) + (ages - year) * hazard


def _late_hump(name: str, age: float, seen: Outline) -> dict[str, str]:
    sentence = (
        f"The hump peaks at age {age:.4g}, past the mean age of adult deaths, so it bends the "
        f"curve in old age and is no hump of young adults. For that, give {name} a value near 22."
    )
    return {name: sentence} if age > seen.age else {}
