"""Log survival and the hazard of one competing risk, with their exact derivatives."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lifechain.arrays import COMPLEX_STEP, Array, differentiating
from lifechain.chain.engine import log_survival_at
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.likelihoods.placing import Placer
from lifechain.models.grids import Plan, Request, settle
from lifechain.models.law import Law
from lifechain.models.model import Model
from lifechain.models.parameters import Parameterised, Slot

_REAL_STEP = 1e-6
_WILD = 1e12


class Held(NamedTuple):
    """A chain's grid, the parameters for which it was chosen, and any warnings about it."""

    plan: Plan
    values: Array
    doubts: tuple[str, ...]

    def drift(self, values: Array) -> float:
        """The largest relative change in a parameter since then."""
        size = np.maximum(np.abs(values), np.abs(self.values))
        return float((np.abs(values - self.values) / np.where(size > 0, size, 1)).max(initial=0))


class Curve:
    """One part of a sum at fixed ages, as a function of the parameters in its `slots`.

    A formula is used where the part has one. Otherwise its chain is rebuilt on a grid that is held
    still, so that the curve is smooth in the parameters.
    """

    def __init__(self, part: Model, slots: list[Slot], ages: Array, with_hazard: bool) -> None:
        self._model, self.ages, self.with_hazard = Placer(part, slots), ages, with_hazard
        formula = getattr(type(part), "cumulative_hazard", None)
        self._integrated = bool(slots) and formula is Law.cumulative_hazard
        self.exact: bool | None = None if _foreign(part) else True

    def at(self, values: Array, held: Held | None = None) -> tuple[Array, Held | None]:
        """Log survival in the first row, and any hazard in the second; and the grid used."""
        model = self._model(values.tolist())
        if self._integrated and isinstance(model, Law):
            _check_tame(model, self.ages)
        curve: tuple[Array, ...] | None = None if held else model._closed_form(self.ages)
        if curve is None:
            if held is None:
                with held_warnings() as doubts:
                    plan = settle(model, Request(reach=float(self.ages[-1]), order=2))
                held = Held(plan, values, tuple(doubts))
            curve = self._of_chain(model, held.plan)
        rows = np.array(curve[: 1 + self.with_hazard])
        if self.ages[0] == 0:
            rows[0, 0] = 0  # a cohort counted from birth includes those who die at birth
        return rows, held

    def slopes(self, values: Array, units: Array, held: Held | None, hasty: bool) -> Array:
        """The change in the curve for a unit of each parameter, by row, parameter and age.

        A chain costs several times more in complex numbers, so a `hasty` search differences it.
        """
        if hasty and held:
            with suppress(InputError):
                here = self.at(values, held)[0]
                ahead = [self.at(values + step, held)[0] for step in np.diag(_REAL_STEP * units)]
                return (np.stack(ahead, axis=1) - here[:, None]) / _REAL_STEP
        if self.exact is None:
            self.exact = self._takes_complex(values, units, held)
        return (self._complex_steps if self.exact else self._differences)(values, units, held)

    def _of_chain(self, model: Model, plan: Plan) -> tuple[Array, ...]:
        engine = plan.rebuild(model._discretise(plan.grid))
        if not self.with_hazard:
            return (log_survival_at(engine, self.ages),)
        log_survival, hazards = engine.curve(self.ages)
        return log_survival, hazards.sum(axis=1)

    def _complex_steps(self, values: Array, units: Array, held: Held | None) -> Array:
        token = differentiating.set(True)
        try:
            curves = []
            for k, unit in enumerate(units.tolist()):
                moved = values.astype(object)
                moved[k] = complex(values[k], COMPLEX_STEP * unit)
                curves.append(self.at(moved, held)[0].imag)
        finally:
            differentiating.reset(token)
        return np.stack(curves, axis=1) / COMPLEX_STEP

    def _differences(self, values: Array, units: Array, held: Held | None) -> Array:
        here = self.at(values, held)[0]
        slopes = np.full((len(here), len(units), here.shape[1]), np.nan)
        for k, unit in enumerate(np.diag(units)):
            for share in _REAL_STEP * 1e-3 ** np.arange(5):  # a unit may be far too large at first
                change = self._change(values, share * unit, here, held)
                slopes[:, k] = change / share
                if not (np.abs(change) > 1e-3 * (np.abs(here) + 1)).any():
                    break
        return slopes

    def _change(self, values: Array, step: Array, here: Array, held: Held | None) -> Array:
        """To second order. At an end of the parameter's range, it looks inwards only."""
        for weights in ({1: 0.5, -1: -0.5}, {1: 2, 2: -0.5}, {-1: -2, -2: 0.5}):
            with suppress(InputError, ArithmeticError):
                moved = [self.at(values + k * step, held)[0] - here for k in weights]
                return np.tensordot(list(weights.values()), moved, 1)
        return np.full(here.shape, np.inf)

    def _takes_complex(self, values: Array, units: Array, held: Held | None) -> bool:
        """A user's code may refuse a complex number, or silently drop its imaginary part."""
        try:
            with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
                exact = self._complex_steps(values, units, held)
        except (TypeError, ValueError, np.exceptions.ComplexWarning):
            return False
        rough, level = self._differences(values, units, held), self.at(values, held)[0]
        slack = 1e-3 * np.abs(rough) + 1e-6 * np.abs(level[:, None]) + 1e-9
        return not (np.abs(exact - rough) > slack).any()


def _check_tame(law: Law, ages: Array) -> None:
    """Spare the quadrature a trial hazard so wild that it would refine it at great length."""
    doses = np.real(law.hazard(ages[ages > 0])) * ages[-1]
    if not np.max(doses) < _WILD:
        raise OverflowError(f"The hazard of {type(law).__name__} is huge or not a number.")


def _foreign(part: Parameterised) -> bool:
    """Whether any of the part's arithmetic was written outside the library."""
    return any(
        not type(owner).__module__.startswith("lifechain.")
        or any(callable(value) for value in vars(owner).values())
        for _, owner in part._owners()
    )
