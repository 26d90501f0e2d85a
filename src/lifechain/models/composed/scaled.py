"""`Scaled`: any model with its hazard multiplied, or its clock sped up."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.chain import Chain
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.request import Request
from lifechain.errors import InputError
from lifechain.models.composed.by_cause import ByCause
from lifechain.models.diagram import Move
from lifechain.models.distributions.standard import Classes
from lifechain.models.frailty import Frailty
from lifechain.models.law import Law
from lifechain.models.model import Model, as_given, as_model
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import POSITIVE, Domain, guesses_of_parts

_STEP = 1e-6


@dataclass(frozen=True, repr=False)
class Scaled(Model):
    """A model whose hazard of death is multiplied, or whose clock runs at another speed.

    Parameters
    ----------
    hazard
        Multiplies each individual's own hazard. Under frailty, that is not the cohort's.
    time
        The speed of the clock: survival for a time ``t`` is the baseline's for ``time * t``. A
        life table's causes then count as one.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.Scaled(lc.Gompertz(1e-4, 0.1), time=2)).mean, 2)
    31.69
    """

    baseline: Any
    _: KW_ONLY
    hazard: Any = None
    time: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.baseline, Model | Chain):
            raise InputError(f"Scaled's baseline is {self.baseline!r}. Pass a model or a chain.")
        super().__post_init__()

    def __repr__(self) -> str:
        factors = "".join(f", {name}={getattr(self, name)!r}" for name in self._domains())
        return f"Scaled({self.baseline!r}{factors})"

    def build(self) -> Model:
        baseline = as_model(self.baseline)
        if isinstance(baseline, Scaled):
            baseline = baseline.build()
        return _scaled(baseline, self.hazard, self.time)

    def _domains(self) -> dict[str, Domain]:
        return {name: POSITIVE for name in ("hazard", "time") if getattr(self, name) is not None}

    def _beside_others(self) -> Model | None:
        return self._parts_beside_others()

    def _guesses(self, seen: Outline) -> Guesses:
        return together(guesses_of_parts(self, seen), [{"hazard": 1.0, "time": 1.0}])


def _scaled(model: Model, hazard: Any, time: Any) -> Model:
    if hazard is None and time is None:
        return model
    if isinstance(model, Law):
        return _ScaledLaw(model, hazard, time)
    one_clock = time is None or all(own._first_age == model._first_age for own in model._inner())
    if one_clock and model._scales_with_parts(time is not None):
        parts = {key: part for key, part in model._parts().items() if isinstance(part, Model)}
        return model._with({key: _scaled(part, hazard, time) for key, part in parts.items()})
    if (built := model._built) is not None:
        return _scaled(built, hazard, time)
    if time is not None:
        if (faster := model._faster(time) if one_clock else None) is None:
            raise InputError(
                f"The clock of {model._name()} cannot be sped up as a whole. Scale its hazard, or "
                "its own parameters."
            )
        model = faster
    if hazard is None:
        return model
    if names := model._rates_of_death():  # which keeps any formula that it has
        return model.replace(**{name: hazard * getattr(model, name) for name in names})
    if (diagram := model._diagram()) is not None:
        return with_faster_moves(model, dict.fromkeys(diagram.deaths, hazard))
    return Frailty(as_given(model), Classes([hazard]))


def with_faster_moves(model: Model, factors: Mapping[Move, Any]) -> Model:
    """A model that has a diagram, with the rates of some moves multiplied."""
    rates = model._diagram().rates  # type: ignore[union-attr]
    return model._with_rates({k: Scaled(rates[k], hazard=own) for k, own in factors.items()})


@dataclass(frozen=True)
class _ScaledLaw(Law):
    law: Law
    factor: Any
    speed: Any

    def hazard(self, age: Array) -> Array:
        def slope(at: Array) -> Array:
            step = _STEP * (at - self._first_age)
            return (self.law.hazard(at + step) - self.law.hazard(at - step)) / (2 * step)

        rates = self._on_its_clock(self.law.hazard, slope, age)
        return self._multiplied(rates if self.speed is None else self.speed * rates)

    def cumulative_hazard(self, age: Array) -> Array:
        total = self._on_its_clock(self.law.cumulative_hazard, self.law.hazard, age)
        return self._multiplied(total)

    def _multiplied(self, values: Array) -> Array:
        return values if self.factor is None else self.factor * values

    def _on_its_clock(
        self, value: Callable[[Array], Array], slope: Callable[[Array], Array], age: Array
    ) -> Array:
        """A law need not take complex ages, so a step in the speed travels by the slope."""
        if self.speed is None:
            return value(age)
        at = self._first_age + self.speed * (np.asarray(age) - self._first_age)
        if at.dtype.kind != "c":
            return value(at)
        change = at.imag * np.real(slope(at.real))
        return value(at.real) + 1j * np.where(np.isfinite(change), change, 0)

    def _from_its_clock(self, ages: Array) -> Array:
        if self.speed is None:
            return ages
        return self._first_age + (ages - self._first_age) / self.speed.real

    def _kinks(self) -> Array:
        return self._from_its_clock(self.law._kinks())

    def _own_ages(self) -> Array | None:
        return None if (ages := self.law._own_ages()) is None else self._from_its_clock(ages)

    def _beside_others(self) -> Model | None:
        return self._parts_beside_others()

    def _discretise(self, grid: Any) -> Hazards:
        """A table's causes are kept at their ages, which a faster clock would move."""
        if self.speed is None and isinstance(own := self.law._discretise(grid), ByCause):
            return ByCause(self, own.ages, own.shares, own.causes)
        return super()._discretise(grid)

    def _pooled(self, request: Request) -> Model | None:
        return (law := self.law._pooled(request)) and self._with({"law": law})

    def _without(self, cause: Hashable) -> Model | None:
        rest = self.law._without(cause)
        return None if rest is None else Scaled(rest, hazard=self.factor, time=self.speed)

    def _cause(self) -> str:
        return self.law._cause()
