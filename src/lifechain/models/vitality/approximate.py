"""Li's approximation: first passage and challenges as independent risks, each with a formula."""

from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import Array, exprel, log, log1p
from lifechain.chain.asymptote import asymptote
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.cumulative import integrate
from lifechain.chain.tail import Tail
from lifechain.derivatives import COMPLEX_STEP
from lifechain.errors import InputError
from lifechain.models.special import mills_fall, mills_ratio
from lifechain.models.vitality.forces import CAUSES, DOMAINS, Forces, first_passage_tail

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class ApproximateProcess(Hazards):
    """Everyone meets challenges with the vitality ``1 - decline * age``, even below zero."""

    causes = CAUSES
    log_start = np.zeros(1)

    def __init__(self, forces: Forces, initial_sd: Any) -> None:
        self._forces, self._initial_sd = forces, initial_sd
        if (forces.spread**2 + initial_sd**2 * forces.decline).real <= 0:
            raise InputError(
                f"Vitality's approximation gives a negative hazard at an initial_sd of "
                f"{initial_sd.real:g} with this negative decline. Use the exact model."
            )
        sizes = forces.sizes
        if sizes and sizes._discrete and np.imag([forces.decline, *sizes._corners]).any():
            raise InputError(
                "Vitality's approximation has no sensitivities or fits with a discrete "
                "challenge_size, which makes its hazard jump. Use the exact model."
            )

    @cached_property
    def tail(self) -> Tail:  # type: ignore[override]
        passage = first_passage_tail(self._forces.decline.real, self._forces.spread.real)
        return passage + asymptote(self._challenges).tail

    def exit_rates(self, ages: Array) -> Array:
        return np.stack([self._passage(ages)[1], self._challenges(ages)], axis=1)[..., None]

    def cumulative(self, ages: Array) -> Array:
        return np.stack([-self._passage(ages)[0], self._challenged(ages)], axis=1)[..., None]

    def closed_form(self, ages: Array) -> tuple[Array, Array]:
        log_survival, hazard = self._passage(ages)
        return log_survival - self._challenged(ages), hazard + self._challenges(ages)

    def _passage(self, ages: Array) -> tuple[Array, Array]:
        forces = self._forces
        return _since_birth(ages, forces.decline, forces.spread, self._initial_sd)

    def _challenges(self, ages: Array) -> Array:
        forces = self._forces
        with np.errstate(over="ignore", invalid="ignore"):
            return _or_infinite(forces.killing(ages, 1 - forces.decline * ages), forces)

    def _challenged(self, ages: Array) -> Array:
        forces = self._forces
        if forces.varying or forces.sizes is not None:
            return integrate(self._challenges, 0.0, ages)
        own = forces.decline, forces.challenge_rate, forces.challenge_size, forces.lethal_share
        with np.errstate(over="ignore", invalid="ignore"):
            return _or_infinite(_exponential_challenges(ages, *own), forces)


def form_slopes(forces: Forces, initial_sd: float, ages: Array, names: list[str]) -> Array:
    """The derivatives of `closed_form` for constant forces, with a row of complex steps a name."""
    values = {name: getattr(forces, name) for name in DOMAINS} | {"initial_sd": initial_sd}
    decline, spread, rate, size, lethal, sd = (
        value + 1j * COMPLEX_STEP * (np.array(names)[:, None] == name)
        for name, value in values.items()
    )
    log_survival, hazard = _since_birth(ages, decline, spread, sd)
    log_survival = log_survival - _exponential_challenges(ages, decline, rate, size, lethal)
    hazard = hazard + rate * (lethal + (1 - lethal) * np.exp((decline * ages - 1) / size))
    return np.stack([log_survival, hazard], axis=1).imag / COMPLEX_STEP


def _exponential_challenges(ages: Array, decline: Any, rate: Any, size: Any, lethal: Any) -> Array:
    """Their cumulative hazard."""
    growth = decline * ages / size
    rising = np.where(growth.real > 0, growth, 0)
    mean = np.exp(rising - 1 / size) * exprel(growth - 2 * rising)
    return rate * ages * (lethal + (1 - lethal) * mean)


def _since_birth(ages: Array, decline: Any, spread: Any, initial_sd: Any) -> tuple[Array, Array]:
    """`first_passage` for those who start above zero."""
    log_survival, hazard = first_passage(np.append(ages, 0.0), decline, spread, initial_sd)
    return log_survival[..., :-1] - log_survival[..., -1:], hazard[..., :-1]


def first_passage(ages: Array, decline: Any, spread: Any, initial_sd: Any) -> tuple[Array, Array]:
    """Log survival and the hazard of reaching zero: (2.3) and (2.4), with a normal start.

    Survival is ``Phi(a) - exp(tilt) * Phi(-b)``, whose factors overflow for human values. Since
    ``exp(tilt) * phi(b) == phi(a)``, it is also ``phi(a) * (M(-a) - M(b))``, with M Mills's ratio.
    """
    sd = np.sqrt(initial_sd**2 + spread**2 * ages + 1e-200)
    pull = decline / spread**2
    lead = 1 + initial_sd**2 * pull
    a, half = (1 - decline * ages) / sd, lead / sd
    b, middle = 2 * half - a, half - a
    log_density = -(a**2) / 2 - _LOG_ROOT_TWO_PI
    with np.errstate(all="ignore"):
        mirrored = np.where(
            b.real > 0,
            np.exp(log_density) * mills_ratio(b),
            np.exp(2 * pull * lead)
            * (1 - np.exp(-(b**2) / 2 - _LOG_ROOT_TWO_PI) * mills_ratio(-b)),
        )
        early = log1p(-np.exp(log_density) * mills_ratio(a) - mirrored)
        # Where the two ratios nearly cancel, integrate their slope by Gauss's rule instead.
        close = (half.real < 1e-3 * np.maximum(middle.real, 1)) & (middle.real > -5)
        slopes = mills_fall(middle - half / np.sqrt(3)) + mills_fall(middle + half / np.sqrt(3))
        gap = np.where(close, half * slopes, mills_ratio(-a) - mills_ratio(b))
        late = close | (a.real < 0)
        log_survival = np.where(late, log_density + log(gap), early)
        relative = np.where(late, 1 / gap, np.exp(log_density - early))
    return log_survival, spread**2 * lead / sd**2 * (relative / sd)


def _or_infinite(values: Array, forces: Forces) -> Array:
    """Mend what overflowed: it is infinite, unless there are no challenges."""
    idle = isinstance(forces.challenge_rate, float | complex) and not forces.challenge_rate.real
    return np.where(np.isfinite(values), values, 0.0 if idle else np.inf)
