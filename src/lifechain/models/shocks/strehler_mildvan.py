"""Strehler and Mildvan's theory of shocks, as generalised by Wagner (2011)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from lifechain.arrays import number
from lifechain.errors import InputError, choice, flag
from lifechain.models.distributions.scipy_distribution import as_distribution
from lifechain.models.distributions.standard import Distribution, Uniform
from lifechain.models.law import as_function, breaks_in
from lifechain.models.laws import Gompertz
from lifechain.models.model import Model
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import UNKNOWN, Domain, nonnegative, positive, real, require_known
from lifechain.models.shocks.lives import DiscreteShocks
from lifechain.models.shocks.population import Population, is_number


@dataclass(frozen=True, repr=False)
class StrehlerMildvan(Population):
    """Death by shocks: the hazard is ``challenge_rate * P(size >= vitality)``.

    Zero vitality is not death. It leaves the hazard at `challenge_rate`.

    Parameters
    ----------
    challenge_rate
        Shocks per unit of age (Wagner's lambda), a function of age, or a law whose hazard is that
        function.
    challenge_size
        The mean of exponential shocks (1 / nu), in units of vitality. Or any continuous
        distribution of sizes, such as `Pareto` or one from scipy.stats.
    decline
        The loss of vitality per unit of age (beta), a function of age, or a law.
    initial_vitality
        A number, or its distribution at birth: `Uniform`, `Classes`, one from scipy.stats, and so
        on. It is the chain's axis ``"initial_vitality"``.
    path
        ``"linear"`` is ``max(initial - decline * age, 0)``, and ``"exponential"`` is
        ``initial * exp(-decline * age)``.
    rate_trend, size_trend
        The rate or the size of shocks is multiplied by ``exp(-trend * (year - base_year))``.
    floor_trend
        The ``low`` end of a `Uniform` vitality at birth rises by this much with each year from
        `base_year` to `year`, as in Wagner's section 2.3.
    year, base_year
        The calendar year, by default `base_year`; and the year in which the values given hold.
    reading
        ``"frozen"`` holds the shocks of `year` through life. ``"cohort"`` is born in `year`, and
        meets the trend as it ages. ``"cross_section"`` takes each age in `year` from its own
        cohort, as a period life table does.
    approximate
        Wagner's (2.13), which averages the hazard over vitality at birth and ignores selection.

    Examples
    --------
    >>> import lifechain as lc
    >>> vitality = lc.Uniform(8.874, 12.24)
    >>> japan = lc.StrehlerMildvan(14.4, 1, 0.102, vitality, rate_trend=0.0014, year=1947)
    >>> round(lc.longevity(japan).mean, 4)
    76.064
    """

    challenge_rate: Any = nonnegative(varies=True)
    challenge_size: Any = positive()
    decline: Any = real(varies=True)
    initial_vitality: Any = nonnegative()
    _: KW_ONLY
    path: Literal["linear", "exponential"] = "linear"
    rate_trend: float = real(0.0)
    size_trend: float = real(0.0)
    approximate: bool = False
    floor_trend: Any = real(None)

    def __post_init__(self) -> None:
        choice("path", self.path, ("linear", "exponential"))
        flag(self.approximate, "approximate")
        for name in ("challenge_rate", "decline"):
            value = getattr(self, name)
            varies = isinstance(value, Model) or (callable(value) and not hasattr(value, "support"))
            if not (is_number(value) or varies):
                raise InputError(
                    f"StrehlerMildvan's {name} is {value!r}. Pass a number or a function of age, "
                    "such as a law."
                )
        if not is_number(self.challenge_size):
            size = as_distribution(self.challenge_size, "StrehlerMildvan's challenge_size")
            if size._discrete:
                raise InputError(
                    f"StrehlerMildvan's challenge_size is {size!r}. Pass the mean of exponential "
                    "shocks, or a continuous distribution: a narrow Uniform is nearly one size."
                )
            object.__setattr__(self, "challenge_size", size)
        if self.floor_trend is not None and not isinstance(self.initial_vitality, Uniform):
            raise InputError(
                f"floor_trend moves the low end of a Uniform, and initial_vitality is "
                f"{self.initial_vitality!r}. Pass Uniform(low, high)."
            )
        if self.floor_trend is not None and self.reading == "cross_section":
            raise InputError(
                "floor_trend gives one floor to all ages, and a cross-section would need one for "
                'each cohort. Use reading="frozen", as the paper does, or "cohort".'
            )
        super().__post_init__()

    @classmethod
    def from_gompertz(
        cls, law: Gompertz, *, challenge_rate: float, challenge_size: float = 1.0
    ) -> StrehlerMildvan:
        """The model whose hazard is that of `law`, until it reaches `challenge_rate`.

        Gompertz's two parameters cannot fix four. `challenge_rate` is the plateau, and
        `challenge_size` only sets the unit of vitality.

        Examples
        --------
        >>> import lifechain as lc
        >>> model = lc.StrehlerMildvan.from_gompertz(lc.Gompertz(1e-4, 0.1), challenge_rate=0.7)
        >>> model.decline, round(model.initial_vitality, 4)
        (0.1, 8.8537)
        """
        if not isinstance(law, Gompertz):
            raise InputError(f"from_gompertz needs a Gompertz law, not {law!r}.")
        require_known(law)
        size = number(challenge_size, "challenge_size", above=0)
        rate = number(challenge_rate, "challenge_rate, which caps the hazard,", above=law.a)
        return cls(rate, size, law.b * size, size * np.log(rate / law.a))

    def to_gompertz(self) -> Gompertz:
        """The law that the hazard follows until every shock is fatal.

        For exponential shocks, ``a = challenge_rate * exp(-initial_vitality / challenge_size)`` and
        ``b = decline / challenge_size``. As the size varies, ``log(a)`` falls in a straight line
        with `b`: the Strehler-Mildvan correlation.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.StrehlerMildvan(0.7, 2, decline=0.2, initial_vitality=18).to_gompertz()
        Gompertz(a=8.638...e-05, b=0.1)
        """
        require_known(self)
        if isinstance(self.initial_vitality, Distribution):
            raise InputError(
                "Selection bends the hazard of a mixed population away from Gompertz's law. Ask "
                "about one individual, as in replace(initial_vitality=10)."
            )
        lives = self._lives(0.0 if self.reading == "cross_section" else None)
        line = lives.log_line(np.array(self.initial_vitality), self._elapsed)
        if line is None or line[0] <= 0 or not self.challenge_rate:
            raise InputError(
                "This model's hazard is not Gompertz's. That takes constant rates, vitality above "
                "the smallest shock, and either exponential shocks of a steady size on a linear "
                "path, or Pareto shocks on an exponential path."
            )
        a = self.challenge_rate * self._fall("rate_trend") * np.exp(-line[0])
        return Gompertz(a, line[1] - self.rate_trend * lives.pace)

    def _domains(self) -> dict[str, Domain]:
        return {
            k: own
            for k, own in super()._domains().items()
            if k != "floor_trend" or self.floor_trend is not None
        }

    @property
    def _initial(self) -> Any:
        """Vitality at birth, in `year`."""
        given = self.initial_vitality
        if self.floor_trend is None or UNKNOWN in (self.floor_trend, given.low, given.high):
            return given
        low = given.low + self.floor_trend * self._elapsed
        if not 0 <= low.real < given.high.real:
            raise InputError(
                f"floor_trend takes the floor of vitality to {low.real:g} in the {self._elapsed:g} "
                f"years from base_year, and it must lie from 0 to below {given.high.real:g}. Pass "
                "the base_year in which low holds, or a nearer year."
            )
        return given.replace(low=low)

    def _homogeneous(self) -> Model | None:
        if self.floor_trend is None:
            return super()._homogeneous()
        return self.replace(initial_vitality=self._initial, floor_trend=None)._homogeneous()

    def _lives(self, pace: float | None = None) -> DiscreteShocks:
        rate, decline = (
            as_function(getattr(self, name), f"StrehlerMildvan's {name}")
            for name in ("challenge_rate", "decline")
        )
        shocks = (rate, self.challenge_size, decline, self.path == "linear")
        breaks = np.union1d(breaks_in(self.challenge_rate), breaks_in(self.decline))
        pace = self._pace if pace is None else pace
        return DiscreteShocks(*shocks, self.rate_trend, self.size_trend, pace, breaks)

    @property
    def _selects(self) -> bool:
        return not self.approximate

    @property
    def _trends(self) -> tuple[str, ...]:
        return ("rate_trend", "size_trend")

    def _notes(self) -> tuple[str, ...]:
        if self.approximate and isinstance(self.initial_vitality, Distribution):
            own = "Wagner's approximation ignores selection. It is one hazard, with no classes."
            return (own, *super()._notes()) if self.reading == "cohort" else (own,)
        return super()._notes()

    def _rates_per_time(self) -> tuple[str, ...]:
        dated = any(getattr(self, name) for name in self._trends)
        return () if dated else ("challenge_rate", "decline")

    def _guesses(self, seen: Outline) -> Guesses:
        """Size, decline and vitality share a free unit, which any given one of them sets."""
        line, found = seen.line(1.1), []
        for ceiling in (6 * seen.rate, 2 * seen.rate, 20 * seen.rate):
            depth = max(np.log(ceiling / line["a"]), 1.0)
            sizes = {"challenge_size": 1.0, "initial_vitality": depth, "decline": line["b"]}
            unit = next((given / sizes[k] for k in sizes if (given := self._given(k))), 1 / depth)
            guess: dict[Any, float] = {name: unit * size for name, size in sizes.items()}
            guess |= {
                "challenge_rate": ceiling,
                "rate_trend": 0.0,
                "size_trend": 0.0,
                "floor_trend": 0.0,
            }
            for end, share in (("low", 0.9), ("high", 1.1)):
                guess["initial_vitality", end] = share * guess["initial_vitality"]
            found.append(guess)
        return found
