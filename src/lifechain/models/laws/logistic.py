"""Laws whose hazard rises as Gompertz's does and then levels off."""

from dataclasses import dataclass

import numpy as np

from lifechain.arrays import Array, at_most, exprel, log1p, log1p_ratio
from lifechain.models.law import Law
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import nonnegative, positive, real
from lifechain.models.special import expit, softplus


@dataclass(frozen=True)
class Beard(Law):
    """Beard's logistic: ``a * exp(b * age) / (1 + d * exp(b * age))``, with plateau ``a / d``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.plateau(lc.Beard(a=1e-4, b=0.1, d=2e-4)).hazard, 6)
    0.5
    """

    a: float = positive()
    b: float = positive()
    d: float = nonnegative()

    def hazard(self, age: Array) -> Array:
        return self.a * _logistic(age, self.b, self.d)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.a * _logistic_integral(age, self.b, self.d)

    def _guesses(self, seen: Outline) -> Guesses:
        lines = zip(seen.lines(), (10, 1, 0.5), strict=True)
        return [line | {"d": line["a"] / (seen.rate * plateau)} for line, plateau in lines]


@dataclass(frozen=True)
class Perks(Law):
    """Makeham's law, levelled off: ``(a * exp(b * age) + c) / (1 + d * exp(b * age))``.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.hazard(lc.Perks(a=1e-4, b=0.1, c=0.002, d=2e-4), [0, 300]).round(4)
    array([0.0021, 0.5   ])
    """

    a: float = positive()
    b: float = positive()
    c: float = nonnegative()
    d: float = nonnegative()

    def hazard(self, age: Array) -> Array:
        return self.c + (self.a - self.c * self.d) * _logistic(age, self.b, self.d)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.c * age + (self.a - self.c * self.d) * _logistic_integral(age, self.b, self.d)

    def _guesses(self, seen: Outline) -> Guesses:
        return together(Beard()._guesses(seen), seen.background())


@dataclass(frozen=True)
class Kannisto(Law):
    """The logistic with a plateau of 1: ``a * exp(b * age) / (1 + a * exp(b * age))``.

    The plateau is one death per unit of age, so the law is meant for human ages in years.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.hazard(lc.Kannisto(a=1e-5, b=0.11), [80, 110]).round(3)
    array([0.062, 0.643])
    """

    a: float = positive()
    b: float = positive()

    def hazard(self, age: Array) -> Array:
        return self.a * _logistic(age, self.b, self.a)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.a * _logistic_integral(age, self.b, self.a)

    def _guesses(self, seen: Outline) -> Guesses:
        return seen.senescence()


@dataclass(frozen=True)
class FukudaYago(Law):
    """Logistic survival: ``(1 + exp(-a)) / (1 + exp(b * age - a))``.

    Deaths peak at age ``a / b``. The hazard is Beard's, with its plateau tied to its slope `b`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.FukudaYago(a=8, b=0.2)).mean, 2)
    40.02
    """

    a: float = real()
    b: float = positive()

    def hazard(self, age: Array) -> Array:
        return self.b * expit(self.b * age - self.a)

    def cumulative_hazard(self, age: Array) -> Array:
        # The difference of the second form cancels at young ages, and the first overflows at old.
        growth = self.b * age
        young = log1p(expit(-self.a) * np.expm1(at_most(growth, 1.0)))
        return np.where(np.real(growth) < 1, young, softplus(growth - self.a) - softplus(-self.a))

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"a": 1.8 * seen.age / seen.sd, "b": 1.8 / seen.sd}]


def _logistic(age: Array, b: float, d: float) -> Array:
    return 1 / (d + np.exp(-b * age))


def _logistic_integral(age: Array, b: float, d: float) -> Array:
    """Written so that `d` may be 0. Before the exponential overflows, the curve is flat."""
    rising = at_most(age, 500 / np.real(b))
    unchecked = rising * exprel(b * rising) / (1 + d)
    return unchecked * log1p_ratio(b * d * unchecked) + (age - rising) * _logistic(age, b, d)
