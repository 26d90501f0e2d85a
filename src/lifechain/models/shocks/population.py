"""From one individual's hazard and a spread of vitality at birth, to a population's chain."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from numbers import Number
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.cumulative import RunningIntegral
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.models.distributions.scipy_distribution import as_distribution
from lifechain.models.distributions.standard import Classes, Distribution
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, Domain, snake_case
from lifechain.models.shocks import tails
from lifechain.models.shocks.average import InitialDensity, VitalityAverage
from lifechain.models.shocks.classes import ClassGrid, Cohort, choose
from lifechain.models.shocks.dated import CROSS_SECTION, Dated
from lifechain.models.shocks.lives import Lives

#: An immortal share below this is fewer than one in any population.
_NOBODY = 1e-30


@dataclass(frozen=True, repr=False)
class Population(Dated):
    """Subclasses have a field ``initial_vitality`` and write `_lives`."""

    def __post_init__(self) -> None:
        if not is_number(given := vars(self)["initial_vitality"]):
            place = f"{type(self).__name__}'s initial_vitality"
            object.__setattr__(self, "initial_vitality", as_distribution(given, place))
        super().__post_init__()

    def _lives(self) -> Lives:
        raise NotImplementedError

    @property
    def _selects(self) -> bool:
        return True

    @property
    def _trends(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def _initial(self) -> Any:
        return getattr(self, "initial_vitality")  # noqa: B009

    def _given(self, name: str) -> float | None:
        value = getattr(self, name)
        return value if isinstance(value, float) and value > 0 else None

    def _domains(self) -> dict[str, Domain]:
        """A field that holds a distribution has that distribution's parameters instead."""
        domains = super()._domains().items()
        return {k: own for k, own in domains if not isinstance(getattr(self, k), Distribution)}

    def _average(self) -> VitalityAverage:
        for trend in self._trends:
            self._fall(trend)
        spread, crosswise = _spread(self._initial), self.reading == "cross_section"
        return VitalityAverage(self._lives(), spread, self._elapsed, crosswise, self._selects)

    @property
    def _one_class(self) -> bool:
        """Whether the population has a hazard by age, but no classes that live through it."""
        varied = isinstance(self._initial, Distribution)
        return self.reading == "cross_section" or (varied and not self._selects)

    def _refines(self, request: Request) -> bool:
        """Its classes suit longevity as they are chosen, but a function of them needs checking."""
        spread_out = isinstance(_spread(self._initial), InitialDensity) and not self._one_class
        by_class = any(name != "age" for own in request.functions for name in own.names)
        return spread_out and by_class and request.classes is None

    def _grid(self, request: Request) -> ClassGrid | None:
        if self._one_class:
            return None
        average = self._average()
        return choose(average, request, self._tails(average)[0])

    def _discretise(self, grid: ClassGrid | None) -> Hazards:
        average, cause = self._average(), snake_case(type(self).__name__)
        tail, own = self._tails(average)
        if self._one_class:
            return _Pooled(average, cause, tail)
        return Cohort(average, grid, cause, tail, own.index)

    def _closed_form(self, ages: Array) -> tuple[Array, Array]:
        average, ages = self._average(), np.asarray(ages, float)
        if not self._one_class:
            return average.curve(ages)
        running = _running(average)
        return -running(ages), running.rate(ages)

    def _tails(self, average: VitalityAverage) -> tuple[Tail, Tail]:
        """The population's, and that of one class."""
        own = tails.of_class(average)
        if own.index == 0 and self._dead_before_shocks_end(average):
            return Tail(0.0), Tail(0.0)
        return tails.of_population(average, own), own

    def _dead_before_shocks_end(self, average: VitalityAverage) -> bool:
        """Whether a trend ends all shocks, but only long after any real cohort is dead."""
        fastest = max(np.real(getattr(self, trend)) for trend in self._trends)
        if self.reading != "cohort" or fastest <= 0:
            return False
        ages = np.array([8 / fastest])
        log_survival = -_running(average)(ages) if self._one_class else average.curve(ages)[0]
        return bool(log_survival.real[0] < np.log(_NOBODY))

    def _notes(self) -> tuple[str, ...]:
        if self.reading == "cross_section" and isinstance(self._initial, Distribution):
            return (CROSS_SECTION,)
        if self.reading == "cohort" and UNKNOWN not in self.parameters.values():
            average = self._average()
            if tails.of_class(average).index == 0 and self._dead_before_shocks_end(average):
                return (
                    f"The trend ends all shocks in time, but under {_NOBODY:g} of the cohort lives "
                    "to see it. Moments leave that share out.",
                )
        return ()

    def _homogeneous(self) -> Model | None:
        initial = self._initial
        if (
            not isinstance(initial, Distribution)
            or self._one_class
            or not np.real(initial.mean) < inf
        ):
            return None
        return self.replace(initial_vitality=initial.mean)


class _Pooled(Hazards):
    log_start = np.zeros(1)

    def __init__(self, average: VitalityAverage, cause: str, tail: Tail) -> None:
        self.causes, self.tail = (cause,), tail
        self._average, self._running = average, _running(average)

    def exit_rates(self, ages: Array) -> Array:
        rates = self._running.rate(ages)
        return np.where(rates.real < 0, 0, rates)[:, None, None]

    def cumulative(self, ages: Array) -> Array:
        return self._running(ages)[:, None, None]

    def kinks(self, lo: float, hi: float) -> Array:
        return _kinks(self._average, 2.0 ** np.ceil(np.log2(hi)))


def _running(average: VitalityAverage) -> RunningIntegral:
    return RunningIntegral(average.hazard, partial(_kinks, average), tolerance=1e-9)


def _kinks(average: VitalityAverage, end: float) -> Array:
    """Where a class, or an end of the range of vitality, meets its kink."""
    spread, lives = average.spread, average.lives
    if isinstance(spread, Classes):
        z = spread._classes()[0]
    else:
        z = np.array([z for z in (spread.distribution._lowest, spread.highest) if z < inf])
    return (replace(lives, pace=0.0) if average.crosswise else lives).kinks(z, end, average.year)


def _spread(initial: Any) -> InitialDensity | Classes:
    if not isinstance(initial, Distribution):
        return Classes([initial])
    if isinstance(initial, Classes):
        return initial
    given: Any = initial
    return given._as_classes() if given._discrete else InitialDensity(given)


def is_number(value: Any) -> bool:
    """Whether a field was meant as a number, and so should be checked as one."""
    return value is UNKNOWN or isinstance(value, Number) or getattr(value, "shape", None) == ()
