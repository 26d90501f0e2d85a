"""One individual's hazard, by age, vitality at birth `z`, and the year of birth `born`.

The three broadcast together. Years count from the model's base year, and the calendar advances by
`pace` with each unit of age: 1, or 0 in a frozen year.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np

from lifechain.arrays import Array, at_least, at_most, exprel, log, ratio
from lifechain.chain.asymptote import probe
from lifechain.chain.quadrature.cumulative import RunningIntegral, integrate_rows
from lifechain.chain.quadrature.jumps import jumps
from lifechain.errors import InputError
from lifechain.models.distributions.heavy_tailed import Pareto
from lifechain.models.law import checked_rates, of_age


@dataclass
class DiscreteShocks:
    """Shocks arrive one by one, and kill if they exceed vitality."""

    rate: Any
    size: Any
    decline: Any
    linear: bool
    rate_trend: Any
    size_trend: Any
    pace: float
    breaks: Array = field(default_factory=lambda: np.empty(0))
    _jumps: dict[float, Array] = field(default_factory=dict, init=False)

    def hazard(self, age: Array, z: Array, born: Any) -> Array:
        year, loss = born + self.pace * age, self._loss(age)
        vitality = at_least(z - loss, 0.0) if self.linear else z * _exp(-loss)
        needed = at_most(vitality * _exp(self.size_trend * year), 1e300)
        fatal = -needed / self.size if np.isscalar(self.size) else self.size._log_exceeding(needed)
        return self._rate(age) * _exp(fatal - self.rate_trend * year)

    def cumulative(self, age: Array, z: Array, born: Any) -> Array:
        if (line := self.log_line(z, born)) is not None:
            return self.rate * _capped(age, born, self.pace, self.rate_trend, *line)
        age, z, born = np.broadcast_arrays(age, z, born)
        shape, (age, z, born) = age.shape, (age.ravel(), z.ravel(), born.ravel())
        inner = np.column_stack([self.crossings(z, age, born), 0 * age, age])
        jumps = np.minimum(self.jumps(age.max(initial=0)), age[:, None])
        edges = np.sort(np.hstack([inner, jumps]), axis=1)
        return integrate_rows(lambda at, k: self.hazard(at, z[k], born[k]), edges).reshape(shape)

    def by_class(self, z: Array, born: Any) -> Callable[[Array], Array]:
        """The cumulative hazard by age and class, for classes that are asked about often."""
        if self.log_line(z, born) is not None:
            return partial(_by_class, self.cumulative, z, born)
        return RunningIntegral(
            partial(_by_class, self.hazard, z, born), partial(self.kinks, z, born=born)
        )

    def log_line(self, z: Any, born: Any) -> tuple[Any, Any] | None:
        """Where a shock is fatal with the chance ``exp(-max(start - slope * age, 0))``."""
        if callable(self.rate) or callable(self.decline):
            return None
        drift, shrunk = self.size_trend * self.pace, self.size_trend * born
        if isinstance(self.size, Pareto) and not self.linear:
            start = log(z / self.size.minimum) + shrunk
            return self.size.shape * start, self.size.shape * (self.decline - drift)
        if np.isscalar(self.size) and self.linear and drift == 0:
            steepness = _exp(shrunk) / self.size
            return z * steepness, self.decline * steepness
        return None

    def critical(self, age: Array, born: Any) -> Array:
        """On a new last axis, each `z` whose hazard has a kink at this age."""
        loss, year = np.real(self._loss(age))[..., None], np.real(born + self.pace * age)
        levels = self._levels * _exp(-np.real(self.size_trend) * np.asarray(year))[..., None]
        return levels + loss if self.linear else levels * _exp(loss)

    def crossings(self, z: Array, end: Any, born: Any) -> Array:
        """On a new last axis, the ages before `end` at which `z` is critical; or else `end`."""
        z, end, born = np.broadcast_arrays(np.real(z), end, np.real(born))
        shape = (*z.shape, len(self._levels))
        z, born, end = z[..., None], born[..., None], np.broadcast_to(end[..., None], shape)
        if not callable(self.decline) and not (self.linear and self._drifting_levels):
            levels = self.critical(np.zeros(()), born[..., 0])
            gap = z - levels if self.linear else log(z / levels)
            speed = np.real(self.decline - (0 if self.linear else self.size_trend * self.pace))
            ages = ratio(gap, speed, inf)
            return np.where((ages > 0) & (ages < end), ages, end)

        def above(ages: Array) -> Array:
            return z > np.diagonal(self.critical(ages, born), axis1=-2, axis2=-1)

        lo, hi = np.zeros(shape), end
        at_birth = above(lo)
        for _ in range(48):
            middle = (lo + hi) / 2
            before = above(middle) == at_birth
            lo, hi = np.where(before, middle, lo), np.where(before, hi, middle)
        return hi

    def jumps(self, end: float) -> Array:
        """The ages before `end` at which a rate given as a function changes abruptly."""
        top = np.ceil(np.log2(max(end, 1e-30)))
        if top not in self._jumps:
            ages = 2.0 ** np.arange(min(top, 0) - 8, top + 0.001, 2.0**-10)
            found = (jumps(each.function, ages) for each in self._running.values())
            self._jumps[top] = np.concatenate([self.breaks[self.breaks > 0], *found])
        return self._jumps[top][self._jumps[top] < end]

    def kinks(self, z: Array, end: float, born: Any) -> Array:
        ages = self.crossings(z, end, born).ravel()
        return np.append(ages[ages < end], self.jumps(end))

    def roughly(self) -> DiscreteShocks:
        """A copy that can be asked about any age a float can hold, at the price of accuracy."""
        if not callable(self.decline):
            return self
        ages = 2.0 ** np.arange(-40, 330, 0.25)
        rates = probe(lambda at: of_age(self.decline, at).real, ages)
        losses = np.cumsum(np.clip(rates, -1e200, 1e200) * np.gradient(ages))
        twin = copy(self)
        twin._loss = lambda age: np.interp(age, ages, losses)
        return twin

    @property
    def bounded(self) -> bool:
        """Whether enough vitality is proof against every shock."""
        return not np.isscalar(self.size) and self.size._highest < inf

    @cached_property
    def _levels(self) -> Array:
        corners = [0.0] if np.isscalar(self.size) else self.size._corners.real
        return np.array([level for level in corners if level or self.linear])

    @property
    def _drifting_levels(self) -> bool:
        return bool(np.real(self.size_trend) * self.pace and self._levels.any())

    @cached_property
    def _running(self) -> dict[str, RunningIntegral]:
        given = {"rate": self._rate, "decline": self._decline}
        varying = (name for name in given if callable(getattr(self, name)))
        return {name: RunningIntegral(given[name], self.jumps, search=True) for name in varying}

    @cached_property
    def _loss(self) -> Callable[[Any], Array]:
        return self._running.get("decline") or partial(np.multiply, self.decline)

    def _rate(self, age: Array) -> Any:
        if not callable(self.rate):
            return self.rate
        ages = np.ravel(age)
        rates = checked_rates(of_age(self.rate, ages), ages, "StrehlerMildvan's challenge_rate")
        return rates.reshape(np.shape(age))

    def _decline(self, ages: Array) -> Array:
        rates = of_age(self.decline, ages)
        wrong = np.isnan(rates) if rates.dtype.kind in "fiuc" else np.ones(len(ages), bool)
        if wrong.any():
            raise InputError(
                f"StrehlerMildvan's decline at age {ages[wrong][0]:g} is {rates[wrong][0]}. It "
                "must be a number at every age."
            )
        return at_least(at_most(rates, 1e200), -1e200)


@dataclass
class ContinuousStress:
    """Destructive energy arrives all the time, and the hazard is its density over vitality."""

    energy: Any
    decline: Any
    trend: Any
    pace: float
    bounded = False

    @property
    def growth(self) -> Any:
        return self.decline - self.trend * self.pace

    def hazard(self, age: Array, z: Array, born: Any) -> Array:
        return _exp(np.log(self.energy / z) - self.trend * born + self.growth * age)

    def cumulative(self, age: Array, z: Array, born: Any) -> Array:
        return _exponential_area(np.log(self.energy / z) - self.trend * born, self.growth, age)

    def by_class(self, z: Array, born: Any) -> Callable[[Array], Array]:
        return partial(_by_class, self.cumulative, z, born)

    def critical(self, age: Array, born: Any) -> Array:
        return np.empty((*np.shape(age), 0))

    def crossings(self, z: Array, end: Any, born: Any) -> Array:
        return np.empty((*np.shape(z), 0))

    def kinks(self, z: Array, end: float, born: Any) -> Array:
        return np.empty(0)


Lives = DiscreteShocks | ContinuousStress


def _by_class(method: Callable[..., Array], z: Array, born: Any, ages: Array) -> Array:
    return method(ages[:, None], z, born)


def _capped(age: Array, born: Any, pace: float, trend: Any, start: Any, slope: Any) -> Array:
    """Integrate ``exp(-trend * year - max(start - slope * age, 0))`` on each side of its kink."""
    kink = np.clip(ratio(np.real(start), np.real(slope), inf), 0, age)
    total: Any = 0
    for lo, hi in ((0, kink), (kink, age)):
        shielded = np.real(start - slope * (lo + hi) / 2) > 0
        first = -trend * (born + pace * lo) - shielded * (start - slope * lo)
        total = total + _exponential_area(first, shielded * slope - trend * pace, hi - lo)
    return np.asarray(total)


def _exponential_area(first: Any, growth: Any, width: Any) -> Array:
    """Measured from the higher end, so that a tiny height never meets an overflow."""
    rise = growth * width
    rising = np.real(rise) > 0
    return _exp(first + rising * rise) * width * exprel(np.where(rising, -rise, rise))


def _exp(x: Any) -> Array:
    return np.exp(at_most(x, 500.0))
