"""How frailty acts on a baseline hazard, and what that does to the tail."""

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, times
from lifechain.chain.asymptote import Asymptote, asymptote, probe
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.cumulative import integrate
from lifechain.chain.tail import Tail, heaviest
from lifechain.errors import InputError
from lifechain.models.distributions.standard import Distribution, InverseGaussian
from lifechain.models.law import checked_rates

_FEW_CLASSES = 20


class Effect:
    """Arrays are by age, cause and class. Where time is scaled, it is time since the first age."""

    #: A frailty within the distribution's range, at which to read a class's tail.
    typical = 1.0

    def __init__(self, baseline: Hazards) -> None:
        self.baseline = baseline

    def rates(self, z: Array, ages: Array) -> Array:
        raise NotImplementedError

    def cumulative(self, z: Array, ages: Array) -> Array:
        return integrate(lambda at: self.rates(z, at), self.baseline.first_age, ages)

    def kinks(self, z: Array, lo: float, hi: float) -> Array:
        return self.baseline.kinks(lo, hi)

    def jagged(self, classes: int) -> bool:
        return False

    def of_class(self, z: float) -> Asymptote:
        def hazard(ages: Array) -> Array:
            return self.rates(np.array([z]), ages).sum(axis=(1, 2))

        return asymptote(hazard, self.baseline.first_age)

    def state_index(self, z: Array) -> Array:
        if len(z) > _FEW_CLASSES:
            return np.full(len(z), self.of_class(self.typical).tail.index)
        return np.array([self.of_class(value).tail.index for value in z.real])

    @cached_property
    def stretch(self) -> float:
        """The power ``p`` in ``life ~ z ** -p`` as frailty falls to 0; 0 if slower than any."""
        lives = [self._log_life(z) for z in np.exp([-20.0, -40.0, -60.0])]
        with np.errstate(invalid="ignore"):
            near, far = np.diff(lives) / 20
        return round(float(far), 7) if abs(far - near) < 1e-3 * far else 0.0

    def _log_life(self, z: float) -> float:
        """The log of the time at which the hazard reaches its reciprocal."""
        low, high = -60.0, 600.0
        for _ in range(9):
            logs = np.linspace(low, high, 33)
            rates = probe(
                lambda at: self.rates(np.array([z]), at).sum(axis=(1, 2)),
                self.baseline.first_age + np.exp(logs),
            )
            past = np.flatnonzero(rates[1:] >= np.exp(-logs[1:]))
            if not len(past):
                return inf
            low, high = logs[past[0]], logs[past[0] + 1]
        return high

    def tail(self, distribution: Distribution) -> Tail:
        lowest, typical = distribution._lowest, self.of_class(self.typical).tail
        if lowest or not distribution._near_zero:
            own = self.of_class(lowest).tail
            return own if lowest or own.index else Tail.immortal("frailty 0 never dies")
        index = min(distribution._near_zero / self.stretch if self.stretch else inf, typical.index)
        if index == 0:
            return typical
        if index < inf or self.stretch:  # life that stretches as a power has a fading hazard
            return Tail.power(index)
        return Tail(self._slowest_hazard())

    def _slowest_hazard(self) -> float | None:
        """The limit of the cohort's hazard, where frailty reaches down to 0 and it is known."""
        return None


class Proportional(Effect):
    def rates(self, z: Array, ages: Array) -> Array:
        return times(self.baseline.exit_rates(ages), z)

    def cumulative(self, z: Array, ages: Array) -> Array:
        return times(self.baseline.cumulative(ages), z)

    @cached_property
    def _growth(self) -> Asymptote:
        return self.of_class(1.0)

    def state_index(self, z: Array) -> Array:
        return times(np.array(self._growth.tail.index), z.real)

    @cached_property
    def stretch(self) -> float:
        return 1 / self._growth.power if self._growth.power else 0.0

    def tail(self, distribution: Distribution) -> Tail:
        growth, shape = self._growth, distribution._near_zero
        if distribution._lowest or not shape or not growth.tail.index:
            return super().tail(distribution)
        if not growth.power:
            return Tail(0.0, 1e-9, "survival falls more slowly than any power of age")
        if shape < inf:
            return Tail(shape * growth.rate) if growth.rate else Tail.power(shape * growth.power)
        if isinstance(distribution, InverseGaussian) and growth.power >= 2:
            limit = np.sqrt(growth.scale / distribution.variance.real)
            return Tail(inf if growth.power > 2 else float(limit))
        return Tail(inf if growth.rate else 0.0)


class AcceleratedAging(Effect):
    def _scaled(self, method: Callable[[Array], Array], z: Array, ages: Array) -> Array:
        first = self.baseline.first_age
        values = method((first + (ages - first)[:, None] * z).ravel())
        return values.reshape(len(ages), len(z), -1).transpose(0, 2, 1)

    def rates(self, z: Array, ages: Array) -> Array:
        return self._scaled(self.baseline.exit_rates, z, ages)

    def cumulative(self, z: Array, ages: Array) -> Array:
        z = np.where(z == 0, 1e-200, z)
        return self._scaled(self.baseline.cumulative, z, ages) / z

    def _slowest_hazard(self) -> float | None:
        """The survivors age just so fast as to have met the lowest mean hazard."""
        spans = self.baseline.timescale * np.geomspace(1e-12, 1e3, 20_000)
        with np.errstate(all="ignore"):
            means = self.baseline.cumulative(self.baseline.first_age + spans).real.sum(axis=(1, 2))
            means /= spans
        return None if np.nanargmin(means) == len(spans) - 1 else float(np.nanmin(means))

    def jagged(self, classes: int) -> bool:
        return classes > _FEW_CLASSES and len(self.baseline.kinks(self.baseline.first_age, 1e9)) > 0

    def kinks(self, z: Array, lo: float, hi: float) -> Array:
        """Each class meets a kink at its own age. With many classes, those are too many to list."""
        first, z = self.baseline.first_age, z.real[z.real > 0]
        if not 0 < len(z) <= _FEW_CLASSES:
            return np.empty(0)
        kinks = self.baseline.kinks(first, first + (hi - first) * z.max())
        return (first + (kinks - first)[:, None] / z).ravel()


class AcceleratedFailure(AcceleratedAging):
    stretch = 1.0

    def rates(self, z: Array, ages: Array) -> Array:
        return times(super().rates(z, ages), z)

    def cumulative(self, z: Array, ages: Array) -> Array:
        return self._scaled(self.baseline.cumulative, z, ages)


class Custom(Effect):
    """``function(hazard, z, age)``, applied to the baseline's hazard of each cause."""

    def __init__(
        self, baseline: Hazards, function: Callable[..., Any], distribution: Distribution
    ) -> None:
        super().__init__(baseline)
        self._function = function
        low, high = distribution._lowest, distribution._highest
        self.typical = 1.0 if low < 1 < high else (low + high) / 2 if high < inf else 2 * low

    def rates(self, z: Array, ages: Array) -> Array:
        causes = [self._of_cause(cause, z, ages) for cause in range(len(self.baseline.causes))]
        return checked_rates(np.stack(causes, axis=1), ages, "The hazard from the effect")

    def tail(self, distribution: Distribution) -> Tail:
        """The hazard may fall with frailty, so every listed class counts, and both ends."""
        if distribution._discrete and len(distribution._corners) <= _FEW_CLASSES:
            values, log_weights = distribution._classes()  # type: ignore[attr-defined]
            return heaviest(
                [self.of_class(z).tail for z in values.real[log_weights.real > LOG_ZERO]]
            )
        low, high = super().tail(distribution), distribution._highest
        top = self.of_class(high).tail if high < inf else low
        return heaviest([low, top]) if top.index else low  # one value has no mass

    def _of_cause(self, cause: int, z: Array, ages: Array) -> Array:
        def hazard(age: Any) -> Array:
            return self.baseline.exit_rates(np.ravel(age))[:, cause, 0].reshape(np.shape(age))

        try:
            return np.broadcast_to(self._function(hazard, z, ages[:, None]), (len(ages), len(z)))
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError) or z.dtype.kind == "c":
                raise
            raise InputError(
                f"The effect failed ({error}). It must take (hazard, z, age) and work on arrays, "
                "as lambda hazard, z, age: z * hazard(age) does."
            ) from error


NAMED = {
    "proportional": Proportional,
    "accelerated_aging": AcceleratedAging,
    "accelerated_failure": AcceleratedFailure,
}
