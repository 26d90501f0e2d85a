"""Log survival and the hazard of one competing risk, with their exact derivatives."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.engine import log_survival_at
from lifechain.chain.request import Request
from lifechain.derivatives import checked_step, complex_step, difference
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.likelihoods.placing import Placer
from lifechain.models.access import first_age, fitting_form, form_slopes, has_users_code, risks_of
from lifechain.models.building.grids import Plan, settle
from lifechain.models.model import Model
from lifechain.models.parameters import Slot

_REAL_STEP = 1e-6


class HeldGrid(NamedTuple):
    """A chain's grid, the parameters for which it was chosen, and any warnings about it."""

    plan: Plan
    values: Array
    doubts: tuple[str, ...]

    def drift(self, values: Array) -> float:
        """The largest relative change in a parameter since then."""
        size = np.maximum(np.abs(values), np.abs(self.values))
        return float((np.abs(values - self.values) / np.where(size > 0, size, 1)).max(initial=0))


class RiskCurve:
    """One part of a sum at fixed ages, as a function of the parameters in its `slots`.

    A formula is used where the part has one. Otherwise its chain is rebuilt on a grid that is held
    still, so that the curve is smooth in the parameters.
    """

    def __init__(self, part: Model, slots: list[Slot], ages: Array, with_hazard: bool) -> None:
        self._model, self.ages, self.with_hazard = Placer(part, slots), ages, with_hazard
        self._names = [slot.name for slot in slots]
        self._last: tuple[tuple[complex, ...], Model] | None = None
        self.exact: bool | None = None if has_users_code(part) else True
        #: Whether the model's own derivatives, if it has any, are those of this curve.
        self._direct = bool(self.exact)

    def at(
        self, values: Array, held: HeldGrid | None = None, quick: bool = False
    ) -> tuple[Array, HeldGrid | None]:
        """Log survival in the first row, and any hazard in the second; and the grid used.

        If it must be `quick`, values that need a chain are refused.
        """
        model = self._model_at(*values.tolist())
        if self.exact is None:  # a user's model shows its first age only once it is built
            check_first_age(model, self.ages[0])
        curve: tuple[Array, ...] | None = None if held else fitting_form(model, self.ages)
        if curve is None:
            if quick:
                raise InputError("These values need too fine a grid for a trial.")
            if held is None:
                with held_warnings() as doubts:
                    plan = settle(model, Request(reach=float(self.ages[-1]), order=2))
                held = HeldGrid(plan, values, tuple(doubts))
            curve = self._of_chain(model, held.plan)
        rows = np.array(curve[: 1 + self.with_hazard])
        if self.ages[0] == 0:
            rows[0, 0] = 0  # a cohort counted from birth includes those who die at birth
        return rows, held

    def slopes(
        self, values: Array, units: Array, held: HeldGrid | None, approximate: bool
    ) -> Array:
        """The change in the curve for a unit of each parameter, by row, parameter and age.

        A chain costs several times more in complex numbers, so `approximate` slopes difference it.
        """
        if self._direct and held is None:
            known = form_slopes(self._model_at(*values.tolist()), self.ages, self._names)
            if known is not None:
                return known.swapaxes(0, 1)[: 1 + self.with_hazard] * units[:, None]
        if approximate and held:
            with suppress(InputError):
                here = self.at(values, held)[0]
                ahead = [self.at(values + step, held)[0] for step in np.diag(_REAL_STEP * units)]
                return (np.stack(ahead, axis=1) - here[:, None]) / _REAL_STEP

        def moved(k: int, value: complex) -> Array:
            trial = values.astype(object)
            trial[k] = value
            return self.at(trial, held)[0]

        pairs = enumerate(zip(values.tolist(), units.tolist(), strict=True))
        each = [(partial(moved, k), value, unit) for k, (value, unit) in pairs]
        if not self.exact:
            here = self.at(values, held)[0]
            if self.exact is None:
                self.exact = all(checked_step(*own, here) is not None for own in each)
        found = [complex_step(*own) if self.exact else difference(*own, here) for own in each]
        return np.stack(found, axis=1)

    def _model_at(self, *values: complex) -> Model:
        """Slopes are mostly asked for where the curve just was, so the last model is kept."""
        if (last := self._last) is None or last[0] != values:
            last = self._last = values, self._model(values)
        return last[1]

    def _of_chain(self, model: Model, plan: Plan) -> tuple[Array, ...]:
        engine = plan.rebuild(model)
        if not self.with_hazard:
            return (log_survival_at(engine, self.ages),)
        log_survival, hazards = engine.curve(self.ages)
        return log_survival, hazards.sum(axis=1)


def log_survival_of(model: Model, ages: Array) -> Array:
    """As the one row of a curve."""
    parts = risks_of(model).values()
    return np.sum([RiskCurve(part, [], ages, False).at(np.empty(0))[0] for part in parts], axis=0)


def check_first_age(model: Model, youngest: float) -> None:
    if youngest < (first := first_age(model)):
        raise InputError(
            f"The data start at age {youngest:g} and the model at {first:g}. Pass "
            f"ages=({first:g}, None)."
        )
