"""The continuous form of the theory of shocks, and its dual, the rho-gamma-Gompertz model."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import Any

import numpy as np

from lifechain.arrays import Array, at_most, exprel, log
from lifechain.chain.processes.process import Process
from lifechain.errors import InputError
from lifechain.models.distributions.heavy_tailed import InverseGamma
from lifechain.models.distributions.standard import Distribution, Gamma
from lifechain.models.frailty import Frailty
from lifechain.models.law import Law
from lifechain.models.laws import Gompertz
from lifechain.models.model import Model
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import UNKNOWN, nonnegative, positive, real, require_known
from lifechain.models.shocks.dated import CROSS_SECTION, Dated, Reading
from lifechain.models.shocks.lives import ContinuousStress
from lifechain.models.shocks.population import Population


@dataclass(frozen=True, repr=False)
class ContinuousShocks(Population):
    """Shocks so frequent that they are continuous: the hazard is ``energy / vitality``.

    Vitality falls as ``initial_vitality * exp(-decline * age)``, so each individual follows
    Gompertz's law without a ceiling (Wagner 2011, section 3.7).

    Parameters
    ----------
    energy
        Destructive energy per unit of age (eta), in units of vitality.
    initial_vitality
        A number, or its distribution at birth. With `InverseGamma` this is `RhoGammaGompertz`.
    trend
        `energy` is multiplied by ``exp(-trend * (year - base_year))``.
    year, base_year, reading
        As in `StrehlerMildvan`.

    Examples
    --------
    >>> import lifechain as lc
    >>> worn = lc.ContinuousShocks(1e-4, 0.1, lc.InverseGamma(frailty_variance=0.2))
    >>> round(lc.plateau(worn).hazard, 6)
    0.5
    """

    energy: float = positive()
    decline: float = real()
    initial_vitality: Any = positive()
    _: KW_ONLY
    trend: float = real(0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        initial = self.initial_vitality
        known = isinstance(initial, Distribution) and UNKNOWN not in initial.parameters.values()
        if known and initial._near_zero <= 1:
            raise InputError(
                f"ContinuousShocks's initial_vitality, {initial!r}, has so many near 0 that the "
                "hazard at birth is infinite. Keep it away from 0."
            )

    def dual(self) -> RhoGammaGompertz:
        """The same population in terms of frailty, the reciprocal of vitality at birth.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.ContinuousShocks(1e-4, 0.1, lc.InverseGamma(0.2), trend=0.02).dual()
        RhoGammaGompertz(a=0.0001, b=0.1, variance=0.2, trend=0.02, reading='frozen')
        """
        initial = self.initial_vitality
        if isinstance(initial, InverseGamma):
            a, variance = self.energy, initial.frailty_variance
        elif isinstance(initial, Distribution):
            raise InputError(
                f"The reciprocal of {initial!r} is not gamma. The dual needs an initial_vitality "
                "that is a number or InverseGamma."
            )
        else:
            a, variance = UNKNOWN if UNKNOWN in (self.energy, initial) else self.energy / initial, 0
        return RhoGammaGompertz(a, self.decline, variance, self.trend, **self._calendar)

    def _lives(self) -> ContinuousStress:
        return ContinuousStress(self.energy, self.decline, self.trend, self._pace)

    @property
    def _trends(self) -> tuple[str, ...]:
        return ("trend",)

    def _rates_per_time(self) -> tuple[str, ...]:
        return () if self.trend else ("energy", "decline")

    def _guesses(self, seen: Outline) -> Guesses:
        line, energy = seen.line(1.1), self._given("energy")
        vitality = self._given("initial_vitality") or (energy / line["a"] if energy else 1.0)
        guess: dict[Any, float] = {
            "energy": line["a"] * vitality,
            "decline": line["b"],
            "initial_vitality": vitality,
        }
        return [guess | {"trend": 0.0, ("initial_vitality", "frailty_variance"): 0.1}]


@dataclass(frozen=True, repr=False)
class RhoGammaGompertz(Dated):
    """Gamma frailty ``z`` on ``a * exp(b * age - trend * (year - base_year))``.

    In a cross-section the hazard rises to a maximum, and then falls to ``(b - trend) / variance``
    (Wagner 2011, section 3.4).

    Parameters
    ----------
    a, b
        The hazard at birth in `base_year` for a frailty of 1, and the rate of ageing.
    variance
        Of frailty at birth (gamma). Its mean is 1.
    trend
        The rate at which mortality falls with the calendar year (rho).
    year, base_year, reading
        As in `StrehlerMildvan`, but the default reading is ``"cross_section"``.

    Examples
    --------
    >>> import lifechain as lc
    >>> japan = lc.RhoGammaGompertz(6.678567e-7, 0.1456125, 0.1501849, 0.0381227, base_year=1980)
    >>> lc.hazard(japan.replace(year=2005), [80, 105]).round(4)
    array([0.0283, 0.4373])
    """

    a: float = positive()
    b: float = real()
    variance: float = nonnegative()
    trend: float = real()
    _: KW_ONLY
    reading: Reading = "cross_section"

    def dual(self) -> ContinuousShocks:
        """The same population in terms of vitality at birth, the reciprocal of frailty.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.RhoGammaGompertz(1e-4, 0.1, 0.2, 0.02).dual().initial_vitality
        InverseGamma(frailty_variance=0.2)
        """
        initial = InverseGamma(self.variance) if self.variance else 1.0
        return ContinuousShocks(self.a, self.b, initial, trend=self.trend, **self._calendar)

    @property
    def peak_age(self) -> float:
        """The age at which the hazard is highest; ``inf`` if it is highest in the limit.

        Examples
        --------
        >>> import lifechain as lc
        >>> round(lc.RhoGammaGompertz(1e-3, 0.12, variance=0.5, trend=0.09).peak_age, 2)
        60.9
        """
        require_known(self)
        crosswise = self.reading == "cross_section"
        # The hazard's slope has the sign of growth - selection * exp(lag * age).
        growth, lag = (self.b, self.trend) if crosswise else (self.b - self.trend * self._pace, 0)
        selection = self.variance * self.a * self._fall("trend")
        if growth > selection:
            return float(np.log(growth / selection) / lag) if selection and lag > 0 else inf
        return inf if growth > 0 and growth - lag > selection else 0.0

    def build(self) -> Model:
        """The same model with the calendar worked in."""
        a = self.a * self._fall("trend")
        if self.reading == "cross_section":
            return _CrossSection(a, self.b, self.variance, self.trend)
        return Frailty(Gompertz(a, self.b - self.trend * self._pace), Gamma(self.variance))

    def _discretise(self, grid: Any) -> Process:
        process = super()._discretise(grid).as_process()
        process.causes = ("rho_gamma_gompertz",)
        return process

    def _homogeneous(self) -> Model | None:
        varied = self.variance and self.reading != "cross_section"
        return self.replace(variance=0.0) if varied else None

    def _notes(self) -> tuple[str, ...]:
        return (CROSS_SECTION,) if self.reading == "cross_section" and self.variance else ()

    def _guesses(self, seen: Outline) -> Guesses:
        return together(seen.lines(), Gamma()._guesses(seen), [{"trend": 0.0}])


@dataclass(frozen=True)
class _CrossSection(Law):
    a: float = positive()
    b: float = real()
    variance: float = nonnegative()
    trend: float = real()

    def hazard(self, age: Array) -> Array:
        """Written through its reciprocal, which does not overflow."""
        growth = self.b - self.trend
        with np.errstate(over="ignore", divide="ignore"):
            unselected = np.exp(at_most(-log(self.a) - self.b * age, 700.0))
            if not self.variance:
                return 1 / unselected
            return 1 / (unselected + self.variance * age * exprel(at_most(-growth * age, 600.0)))
