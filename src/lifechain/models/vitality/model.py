"""`Vitality`: a diffusion that is absorbed at zero and killed by challenges."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, fields
from math import exp, inf
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, number, numbers
from lifechain.chain.chain import ProcessOrMatrix
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.request import Request
from lifechain.errors import InputError, flag, unknown
from lifechain.models.building.grids import settle
from lifechain.models.distributions.scipy_distribution import as_distribution
from lifechain.models.distributions.standard import Distribution
from lifechain.models.marks import read_marks
from lifechain.models.model import Model
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import (
    SHARE,
    UNKNOWN,
    Domain,
    Parameterised,
    nonnegative,
    parameter,
    positive,
    real,
)
from lifechain.models.vitality.approximate import ApproximateProcess, form_slopes
from lifechain.models.vitality.elements import LEAST_SD, Elements, Mesh
from lifechain.models.vitality.for_fits import least_spread, stepped_form
from lifechain.models.vitality.forces import DOMAINS, Forces
from lifechain.models.vitality.jump import JumpProcess
from lifechain.models.vitality.meshing import MOST_SHARPNESS, choose_mesh
from lifechain.models.vitality.process import VitalityProcess
from lifechain.models.vitality.schemes.birth_death import birth_death
from lifechain.models.vitality.schemes.cells import Cells, choose_cells
from lifechain.models.vitality.schemes.one_step import OneStep
from lifechain.models.vitality.simulation import Paths

_LARGEST = 1e70


@dataclass(frozen=True, repr=False)
class Vitality(Model):
    """Vitality that starts at 1 and follows ``dv = -decline * dx + spread * dW`` (Li 2011).

    Reaching zero is ``intrinsic`` death. Challenges come at random, and one that exceeds the
    vitality of the moment is ``extrinsic`` death. The hidden axis is ``vitality``.

    Every parameter but `initial_sd` and `jump` may be a function of age, or a law whose hazard is
    that function.

    Parameters
    ----------
    decline
        The mean loss of vitality per unit of age, Li's r. It may be zero or negative.
    spread
        The standard deviation of the change over one unit of age, s.
    challenge_rate
        Challenges per unit of age, lambda.
    challenge_size
        The mean, beta, of exponential sizes; or the distribution of sizes itself.
    initial_sd
        The standard deviation, u, of a normal vitality at birth, which is kept positive.
    approximate
        Use the formula that Li fitted: survival to first passage, times that under the hazard
        ``challenge_rate * exp(-(1 - decline * age) / challenge_size)``.
    lethal_share
        The share of challenges that kill at any vitality.
    jump, jump_age
        Everyone's vitality changes by `jump` just after `jump_age`, and those whom it takes to zero
        die. The age is a setting: a fit never estimates it.

    Notes
    -----
    The default chain is a high-order grid with negative entries. ``chain(scheme="rates")`` is a
    birth-death chain, and ``chain(scheme="steps")`` holds the chances over one whole step.

    `simulate` adds the column ``vitality``, at death. ``ages=[25]`` adds ``vitality_25``, which is
    NaN for the dead.

    Examples
    --------
    >>> import lifechain as lc
    >>> people = lc.Vitality(decline=0.012, spread=0.01, challenge_rate=0.08, challenge_size=0.2)
    >>> round(lc.longevity(people).mean, 4)
    67.5847
    >>> round(float(lc.deaths(people, by="cause")["extrinsic"]), 4)
    0.7222
    """

    decline: Any = real(varies=True)
    spread: Any = positive(varies=True)
    challenge_rate: Any = nonnegative(varies=True)
    challenge_size: Any = positive(varies=True)
    initial_sd: float = nonnegative(0.0)
    approximate: bool = False
    _: KW_ONLY
    lethal_share: Any = parameter(SHARE, 0.0, varies=True)
    jump: float = real(0.0)
    jump_age: float | None = None

    def __post_init__(self) -> None:
        if hasattr(self.challenge_size, "support"):
            sizes = as_distribution(self.challenge_size, "Vitality's challenge_size")
            object.__setattr__(self, "challenge_size", sizes)
        super().__post_init__()
        if not isinstance(self.approximate, bool | np.bool_):
            raise InputError(f"Vitality's approximate is {self.approximate!r}. Pass True or False.")
        for name in ("decline", "spread", "initial_sd"):
            value, least = getattr(self, name), 0 if name == "initial_sd" else 1 / _LARGEST
            if isinstance(value, float) and value and not least <= abs(value) <= _LARGEST:
                raise InputError(
                    f"Vitality's {name} is {value:g}, whose square a float cannot work with. Keep "
                    f"its size between {1 / _LARGEST:g} and {_LARGEST:g}."
                )
        if self.jump_age is not None:
            object.__setattr__(self, "jump_age", number(self.jump_age, "jump_age", above=0))
            if self.approximate:
                raise InputError("Vitality's approximation has no jump. Use the exact model.")
        elif self.jump != 0:
            raise InputError(f"Vitality's jump is {self.jump!r}, at no age. Pass jump_age too.")
        for name in DOMAINS:
            value = getattr(self, name)
            allowed = Model | Distribution if name == "challenge_size" else Model
            if isinstance(value, Parameterised) and not isinstance(value, allowed):
                raise InputError(
                    f"Vitality's {name} is {value!r}. Pass a number, a function of age or a law."
                )
            varies = callable(value) or isinstance(value, Model)
            if self.approximate and varies and name in ("decline", "spread"):
                raise InputError(
                    f"Vitality's approximation has no formula for a {name} that varies with age. "
                    "Use the exact model."
                )

    def __repr__(self) -> str:
        shown = (f.name for f in fields(self) if self.jump_age or not f.name.startswith("jump"))
        return f"{type(self).__name__}({', '.join(f'{k}={getattr(self, k)!r}' for k in shown)})"

    def hazard_variance(self, ages: ArrayLike, *, relative: bool = False) -> pd.Series:
        """The variance of the hazard between the individuals alive at each age (Li's 3.1.3).

        It is that of the extrinsic hazard, since Li gives everyone of an age the same intrinsic
        one.

        Parameters
        ----------
        relative
            Divide by the square of the cohort's hazard: Li's variance of the log hazard, (3.2).

        Examples
        --------
        >>> import lifechain as lc
        >>> int(lc.Vitality(0.02, 0.02, 0.05, 0.2).hazard_variance(range(100)).idxmax())
        46
        """
        index, elements, shares, total = self._survivors(ages)
        hazards = elements.killing(self._forces, index.to_numpy())
        gaps = hazards - (shares * hazards).sum(axis=1, keepdims=True)
        variance = np.maximum((shares * gaps**2).sum(axis=1), 0)
        if flag(relative, "relative"):
            variance /= np.maximum(total**2, 1e-300)
        return pd.Series(variance, index, name="hazard_variance")

    def density(self, vitality: ArrayLike, *, ages: ArrayLike) -> pd.DataFrame:
        """The density of vitality among survivors, with a row a vitality and a column an age.

        `composition` gives the same distribution as masses on unevenly spaced states.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Vitality(0.012, 0.01, 0.08, 0.2).density([0.1, 0.3, 0.5], ages=[50, 80]).round(2)
        age       50.0  80.0
        vitality
        0.1       0.00  5.64
        0.3       1.93  0.16
        0.5       2.20  0.00
        """
        levels = np.atleast_1d(numbers(vitality, "vitality"))
        if levels.ndim > 1 or np.isnan(levels).any():
            raise InputError(f"vitality is {vitality!r}. List one or more numbers.")
        index, elements, shares, _ = self._survivors(ages)
        if self.initial_sd < LEAST_SD and 0 in index:
            raise InputError("At age 0 everyone's vitality is 1, so it has no density. Ask later.")
        density = elements.density(shares, levels).T
        return pd.DataFrame(density, pd.Index(levels, name="vitality"), index)

    @property
    def _forces(self) -> Forces:
        values = {name: getattr(self, name) for name in (*DOMAINS, "jump", "jump_age")}
        return Forces(**values | ({"challenge_size": 1.0} if self._unchallenged else {}))

    @property
    def _unchallenged(self) -> bool:
        return self.challenge_size is UNKNOWN and self.challenge_rate == 0

    def _own(self) -> dict[str, tuple[Any, Domain]]:
        """With no challenges and no size given for them, they are no part of the model."""
        absent = ["challenge_rate", "challenge_size", "lethal_share"] * self._unchallenged
        absent += ["jump"] * (self.jump_age is None)
        return {name: pair for name, pair in super()._own().items() if name not in absent}

    def _refines(self, request: Request) -> bool:
        return not self.approximate and (request.classes is None or request.scheme == "steps")

    def _grid(self, request: Request) -> Mesh | Cells | None:
        if request.scheme in ("rates", "steps") and not self.approximate:
            return choose_cells(self._forces, self.initial_sd, request)
        if self.approximate or self._is_sharp_first_passage():
            return None
        return choose_mesh(self._forces, self.initial_sd, request)

    def _has_constant_forces(self) -> bool:
        numbers = {"decline", "spread", "challenge_rate"} <= self._own().keys()
        return numbers and self.jump_age is None and not self._forces.varying

    def _is_sharp_first_passage(self) -> bool:
        """Whether no grid resolves the spread, but with no challenges the formula is exact.

        The formula lets vitality start below zero, which within this `initial_sd` 1e-9 of all do.
        """
        if not self._has_constant_forces():
            return False
        sharp = self.spread**2 * MOST_SHARPNESS < 0.999 * self.decline
        return sharp and self.challenge_rate == 0 and self.initial_sd < 1 / 6

    def _discretise(self, grid: Any) -> ProcessOrMatrix:
        if grid is None:
            return ApproximateProcess(self._forces, self.initial_sd)
        if isinstance(grid, Cells):
            return (OneStep if grid.step else birth_death)(self._forces, self.initial_sd, grid)
        kind = VitalityProcess if self.jump_age is None else JumpProcess
        return kind(self._forces, self.initial_sd, grid)

    def _homogeneous(self) -> Model | None:
        return self.replace(initial_sd=0.0) if self.initial_sd else None

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        if not self.approximate:
            return None
        return ApproximateProcess(self._forces, self.initial_sd).closed_form(ages)

    def _faster(self, speed: Any) -> Model | None:
        if not self._has_constant_forces():
            return None
        rates = {name: speed * getattr(self, name) for name in ("decline", "challenge_rate")}
        return self.replace(spread=speed**0.5 * self.spread, **rates)

    def _fitting_form(self, ages: Array) -> tuple[Array, Array] | None:
        if self.approximate:
            return self._closed_form(ages)
        form = stepped_form(self._forces, self.initial_sd, ages)
        return None if form is None else (form[0, 0], form[0, 1])

    def _form_slopes(self, ages: Array, names: list[str]) -> Array | None:
        if self._parts():
            return None
        if self.approximate:
            return form_slopes(self._forces, self.initial_sd, ages, names)
        form = stepped_form(self._forces, self.initial_sd, ages, names)
        return None if form is None else form[1:]

    def _approximation(self) -> Model | None:
        constant = {"decline", "spread"} <= self._own().keys() and self.jump_age is None
        return self.replace(approximate=True) if constant and not self.approximate else None

    def _floors(self) -> dict[str, float]:
        if self.approximate or not {"decline", "spread"} <= self._own().keys():
            return {}
        formula = self.challenge_rate == 0  # at any sharpness
        if self.decline is UNKNOWN or self.decline <= 0 or formula:
            return {"spread": -inf}
        return {"spread": least_spread(self.decline)}

    def _without(self, cause: Hashable) -> Model | None:
        if cause == "intrinsic":
            raise InputError(
                "Vitality does not say how life would go on at zero vitality, so 'intrinsic' "
                "cannot be removed. For challenges alone, use StrehlerMildvan."
            )
        return self.replace(challenge_rate=0.0)

    def _sampler(self, **options: Any) -> Paths | None:
        if self.approximate:
            return None
        marks = read_marks(options.pop("ages", None))
        if options:
            raise unknown("option", next(iter(options)), ["ages"])
        return Paths(self._forces, self.initial_sd, marks)

    def _survivors(self, ages: ArrayLike) -> tuple[pd.Index, Elements, Array, Array]:
        """The ages and the nodes; then by age, the survivors' shares by node and their hazard."""
        if self.approximate:
            raise InputError(
                "Vitality's approximation has no distribution of vitality. Use the exact model."
            )
        asked = np.atleast_1d(numbers(ages, "ages"))
        if asked.ndim > 1 or not len(asked) or not ((asked >= 0) & (asked < np.inf)).all():
            raise InputError(f"ages is {ages!r}. List one or more finite ages from 0 on.")
        at, order = np.unique(asked, return_inverse=True)
        # The mesh must resolve the youngest, who are the most alike.
        plan = settle(self, Request(tuple(at[at > 0][:1]), at[-1], order=2))
        engine = plan.engine
        hazards = engine.curve(at)[1]
        shares = joined(engine.cohort(at))[1]
        index = pd.Index(asked, name="age")
        return index, Elements(plan.grid), shares[order], hazards.sum(axis=1)[order]

    def _guesses(self, seen: Outline) -> Guesses:
        """Intrinsic deaths gather near the age ``1 / decline``, and challenges take the younger.

        In the approximation they can change places, with a wide spread for a hump in young adults.
        No guess leads there: the challenge rate then runs off to infinity, and means nothing.
        """
        shapes = [(1.15, 0.07, 0.85), (1.05, 0.13, 0.3)]
        found = []
        for later, width, steeper in shapes:
            span, slope = later * seen.age, steeper * seen.slope
            pivot = seen.age * 2 / 3
            rate = seen.rate * exp(
                min(seen.slope * (pivot - seen.age) + slope * (span - pivot), 100)
            )
            found.append(
                {"decline": 1 / span, "spread": width / span**0.5, "initial_sd": 0.05, "jump": 0.0}
                | {
                    "challenge_rate": rate,
                    "challenge_size": 1 / (slope * span),
                    "lethal_share": 1e-3,
                }
            )
        return found
