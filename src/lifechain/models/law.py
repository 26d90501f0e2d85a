"""`Law`: a model that is a hazard by age and nothing more."""

from collections.abc import Callable
from functools import cached_property, partial, wraps
from inspect import isfunction
from math import prod
from typing import Any

import numpy as np

from lifechain.arrays import Array, is_numeric, numbers, shape_of
from lifechain.chain.asymptote import asymptote
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.cumulative import integrate
from lifechain.chain.tail import Tail
from lifechain.errors import InputError
from lifechain.models.model import Model
from lifechain.models.parameters import owners_in, require_known, snake_case


class Law(Model):
    """A mortality law. Its cause of death is its class name in snake case.

    Subclass it as a frozen dataclass and write `hazard`. Add `cumulative_hazard` if there is a
    formula; otherwise it is integrated numerically.

    Examples
    --------
    >>> import lifechain as lc
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Linear(lc.Law):
    ...     slope: float = lc.positive()
    ...
    ...     def hazard(self, age):
    ...         return self.slope * age
    >>> round(lc.longevity(Linear(slope=0.02)).mean, 4)
    8.8623
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("hazard", "cumulative_hazard"):
            if isfunction(formula := vars(cls).get(name)):
                setattr(cls, name, _with_checks(formula))

    def hazard(self, age: Array) -> Array:
        """The force of mortality at each age, per unit of time."""
        raise InputError(f"{type(self).__name__} must define hazard(self, age).")

    def cumulative_hazard(self, age: Array) -> Array:
        """The integral of the hazard from birth to each age."""
        age = np.asarray(age, float) if is_numeric(age) else numbers(age, "age")
        return integrate(self._checked_hazard, self._first_age, age.ravel()).reshape(age.shape)

    _one_hazard = True

    def _cause(self) -> str:
        return snake_case(type(self).__name__)

    def _kinks(self) -> Array:
        """Ages at which the hazard or its slope jumps."""
        return np.empty(0)

    def _rate(self, ages: Array) -> Array:
        return self._checked_hazard(ages)

    def _own_ages(self) -> Array | None:
        return None

    def _checked_hazard(self, age: Array) -> Array:
        return checked_rates(self.hazard(age), age, f"The hazard of {type(self).__name__}")

    def _discretise(self, grid: Any) -> Hazards:
        return LawProcess(self)

    def _closed_form(self, ages: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore", divide="ignore"):
            return -self.cumulative_hazard(ages), self.hazard(ages) + np.zeros(ages.shape)


def _with_checks(formula: Callable[..., Array]) -> Callable[..., Array]:
    """So that a law is only its formula, and yet takes a list and refuses text."""

    @wraps(formula)
    def checked(self: Law, *given: Any, **named: Any) -> Array:
        if given:
            given = _as_ages(given[0]), *given[1:]
        elif "age" in named:
            named["age"] = _as_ages(named["age"])
        try:
            return formula(self, *given, **named)
        except (TypeError, AttributeError):
            require_known(self)
            raise

    return checked


def _as_ages(age: Any) -> Any:
    return age if hasattr(age, "dtype") and is_numeric(age) else numbers(age, "age")[()]


class LawProcess(Hazards):
    log_start = np.zeros(1)

    def __init__(self, law: Law) -> None:
        self._law = law
        self.causes = (law._cause(),)
        self.first_age, self.own_ages = law._first_age, law._own_ages()

    @cached_property
    def tail(self) -> Tail:  # type: ignore[override]
        return asymptote(lambda age: self._law.hazard(age) + 0 * age, self.first_age).tail

    def exit_rates(self, ages: Array) -> Array:
        return self._law._checked_hazard(ages)[:, None, None]

    def cumulative(self, ages: Array) -> Array:
        return np.asarray(self._law.cumulative_hazard(ages))[:, None, None]

    def kinks(self, lo: float, hi: float) -> Array:
        return self._law._kinks()


def of_age(function: Callable[[Any], Any], ages: Array) -> Array:
    """Call a user's function of age, whether it was written for arrays or for one number."""
    try:
        values = np.asarray(function(ages))
    except (TypeError, ValueError):
        values = None
    if values is None or values.shape != np.shape(ages):
        each = [function(age) for age in np.ravel(ages).tolist()]
        if prod(shape_of(each, "what a function of age returns")) != np.size(ages):
            raise InputError(f"A function of age gave {each[0]!r}. It must give one number an age.")
        values = np.array(each).reshape(np.shape(ages))
    if values.dtype.kind in "biufc":
        return values
    return numbers(values, "What a function of age returns")


def checked_rates(values: Any, ages: Array, place: str) -> Array:
    """Refuse rates, with age on their first axis, that are negative or not numbers."""
    rates = np.asarray(values) if np.ndim(values) else np.full(ages.shape, values)
    if rates.dtype.kind not in "fiuc":
        raise InputError(f"{place} at age {ages[0]:g} is {rates.flat[0]!r}. It must be a number.")
    if rates.dtype.kind != "c" and not rates.min(initial=0) >= 0:
        where = tuple(np.argwhere(~(rates >= 0))[0])
        raise InputError(
            f"{place} at age {ages[where[0]]:g} is {rates[where]:g}. It must be zero or positive "
            "at every age."
        )
    return rates if rates.dtype.kind in "fc" else rates.astype(float)


def as_function(given: Any, place: str) -> Any:
    """A model stands for its hazard; a function or a number stands for itself."""
    return partial(_hazard_of, given, place) if isinstance(given, Model) else given


def _hazard_of(model: Model, place: str, ages: Array) -> Array:
    if isinstance(model, Law):
        with np.errstate(over="ignore", divide="ignore"):
            return of_age(model.hazard, np.ravel(ages)).reshape(np.shape(ages))
    if (form := model._closed_form(np.ravel(ages))) is None:
        raise InputError(
            f"{place} is {model!r}, whose hazard has no formula. Pass a number, a function of age "
            "or a law."
        )
    return form[1].reshape(np.shape(ages))


def breaks_in(given: Any) -> Array:
    """The ages at which a law that stands for a function of age says that it jumps."""
    parts = owners_in(given) if isinstance(given, Model) else []
    return np.unique(
        np.concatenate([[], *(own._kinks() for _, own in parts if isinstance(own, Law))])
    )
