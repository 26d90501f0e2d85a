"""The classical mortality laws. Rates are per unit of age, in whatever unit you use."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array, exprel, numbers
from lifechain.errors import InputError, check_call
from lifechain.models.law import Law, of_age
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import nonnegative, positive, real


@dataclass(frozen=True)
class Constant(Law):
    """Mortality that does not change with age: ``rate``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Constant(rate=0.1)).mean, 6)
    10.0
    """

    rate: float = nonnegative()

    def hazard(self, age: Array) -> Array:
        return self.rate + np.zeros(np.shape(age))

    def cumulative_hazard(self, age: Array) -> Array:
        return self.rate * age

    def _guesses(self, seen: Outline) -> Guesses:
        return seen.background("rate")


@dataclass(frozen=True)
class Gompertz(Law):
    """Mortality that rises exponentially with age: ``a * exp(b * age)``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Gompertz(a=1e-4, b=0.1)).mean, 2)
    63.38
    """

    a: float = positive()
    b: float = real()

    def hazard(self, age: Array) -> Array:
        return self.a * np.exp(self.b * age)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.a * age * exprel(self.b * age)

    def _guesses(self, seen: Outline) -> Guesses:
        return seen.lines()


@dataclass(frozen=True)
class Makeham(Law):
    """Gompertz's law over a constant background: ``a * exp(b * age) + c``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Makeham(a=1e-4, b=0.1, c=0.002)).mean, 2)
    59.38
    """

    a: float = positive()
    b: float = real()
    c: float = nonnegative()

    def hazard(self, age: Array) -> Array:
        return self.a * np.exp(self.b * age) + self.c

    def cumulative_hazard(self, age: Array) -> Array:
        return age * (self.a * exprel(self.b * age) + self.c)

    def _guesses(self, seen: Outline) -> Guesses:
        return together(seen.senescence(), seen.background())


@dataclass(frozen=True)
class Childhood(Law):
    """Mortality that fades after birth: ``initial * exp(-decay * age)``. Add it to another model.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.survival(lc.Childhood(initial=0.2, decay=2), [50]).round(4)
    array([0.9048])
    """

    initial: float = nonnegative()
    decay: float = positive()

    def hazard(self, age: Array) -> Array:
        return self.initial * np.exp(-self.decay * age)

    def cumulative_hazard(self, age: Array) -> Array:
        return self.initial * age * exprel(-self.decay * age)

    def _guesses(self, seen: Outline) -> Guesses:
        return seen.childhood()


@dataclass(frozen=True)
class Siler(Law):
    """The bathtub: ``initial * exp(-decay * age) + a * exp(b * age) + c``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Siler(0.2, 2, a=1e-4, b=0.1, c=0.002)).mean, 2)
    53.78
    """

    initial: float = nonnegative()
    decay: float = positive()
    a: float = positive()
    b: float = real()
    c: float = nonnegative()

    def hazard(self, age: Array) -> Array:
        return self.initial * np.exp(-self.decay * age) + self.a * np.exp(self.b * age) + self.c

    def cumulative_hazard(self, age: Array) -> Array:
        young, old = self.initial * exprel(-self.decay * age), self.a * exprel(self.b * age)
        return age * (young + old + self.c)

    def _guesses(self, seen: Outline) -> Guesses:
        return together(seen.childhood(), seen.senescence(), seen.background())


@dataclass(frozen=True)
class Weibull(Law):
    """Mortality as a power of age, with survival ``exp(-(age / scale) ** shape)``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Weibull(shape=0.5, scale=10)).mean, 6)
    20.0
    """

    shape: float = positive()
    scale: float = positive()

    def hazard(self, age: Array) -> Array:
        return self.shape / self.scale * (age / self.scale) ** (self.shape - 1)

    def cumulative_hazard(self, age: Array) -> Array:
        return (age / self.scale) ** self.shape

    def _guesses(self, seen: Outline) -> Guesses:
        return [{"shape": shape, "scale": seen.age} for shape in (seen.age / seen.sd, 0.7)]


@dataclass(frozen=True)
class Hazard(Law):
    """Any function of age as the hazard. It may take an array or a single number.

    Jumps are found without help, but a spike narrower than about a thousandth of a lifetime can be
    missed: list the ages at its edges in `breaks`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Hazard(lambda age: 0.0 if age < 30 else 0.1)).mean, 6)
    40.0
    """

    function: Callable[[Any], Any]
    _: KW_ONLY
    breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"Hazard needs a function of age, not {self.function!r}. For a fixed rate use "
                "Constant, and for rates by age use LifeTable."
            )
        check_call(self.function, "Hazard's function", "age")
        object.__setattr__(self, "breaks", tuple(numbers(self.breaks, "breaks").ravel().tolist()))

    def hazard(self, age: Array) -> Array:
        return of_age(self.function, age)

    def cumulative_hazard(self, age: Array) -> Array:
        breaks = self._kinks()
        extended = np.append(age, breaks[(breaks > 0) & (breaks < np.max(age, initial=0))])
        return super().cumulative_hazard(extended)[: np.size(age)].reshape(np.shape(age))

    def _kinks(self) -> Array:
        return np.array(self.breaks)
