"""`VisitRates`: a model's rates along the steps, each under its own visit's covariates."""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.forward_backward import STAGES
from lifechain.errors import InputError, quoted
from lifechain.models.access import diagram_of
from lifechain.models.diagram import Diagram, Move
from lifechain.models.model import Model
from lifechain.models.parameters import by_row
from lifechain.models.regression.design import Design
from lifechain.models.regression.model import Regression, with_shifts


class VisitRates:
    """At one set of parameters. A formula on moves only multiplies them, so it is kept apart.

    Attributes
    ----------
    diagram
        That of someone whose parameters are moved a little by every other formula.
    """

    def __init__(self, model: Model, design: Design | None) -> None:
        self._model = model if isinstance(model, Regression) else None
        self._matrices = design.matrices if design else {}
        targets = self._model.targets if self._model else {}
        self._targets = {key: own for key, own in targets.items() if not own.moves}
        self._on_moves = {key: own.moves for key, own in targets.items() if own.moves}
        self._coefficients = self._model.coefficients_by_key() if self._model else {}
        if self._model is None or not self._targets:
            self.diagram = _diagram(self._model.baseline if self._model else model)
        else:
            self.diagram = self._moved(
                {k: 1e-4 * self._coefficients[k].sum() for k in self._targets}
            )

    def at(self, visits: Array, ages: Array, moves: Array | None = None) -> Array:
        """By move, step and stage; for all moves, or for those at some positions."""
        names = list(self.diagram.rates)
        names = names if moves is None else [names[k] for k in moves]
        found = self._of_laws(visits, ages, names)
        for k, move in enumerate(names):
            if keys := [key for key, own in self._on_moves.items() if move in own]:
                found[k] *= np.exp(sum(self._shift(key, visits) for key in keys))[:, None]
        return found

    def _of_laws(self, visits: Array, ages: Array, moves: list[Move]) -> Array:
        shifts = {key: np.repeat(self._shift(key, visits), STAGES) for key in self._targets}
        token = by_row.set(bool(shifts))
        try:
            diagram = self._moved(shifts) if shifts else self.diagram
            return np.array([diagram.rate(k, ages.ravel()).reshape(ages.shape) for k in moves])
        finally:
            by_row.reset(token)

    def require_arrays(self, visits: Array, ages: Array) -> None:
        """Try each formula on a few steps, beside a model for each."""
        for key in self._targets:
            still = dict.fromkeys(self._targets, 0.0)
            plain, moved = self._moved(still), self._moved(still | {key: 1e-3})
            if (plain.frailty, plain.misclassification) != (moved.frailty, moved.misclassification):
                raise InputError(
                    f"In a fit of a panel, {quoted(key)} cannot take a formula. Put the covariates "
                    "on moves, or on the parameters of their rates."
                )
        if not self._targets:
            return
        each = [self._moved({k: self._shift(k, row) for k in self._targets}) for row in visits]
        alone = [[d.rate(m, at) for d, at in zip(each, ages, strict=True)] for m in each[0].rates]
        try:
            agree = np.allclose(self._of_laws(visits, ages, [*each[0].rates]), alone, 1e-9, 0, True)
        except Exception:  # a formula written for one number may fail in any way
            agree = False
        if not agree:
            raise InputError(
                "Covariates on parameters need laws whose hazards take arrays of them. Write them "
                "with NumPy, or put the covariates on the moves."
            )

    def _shift(self, key: str, visits: Array) -> Array:
        return self._coefficients[key] @ self._matrices[key][:, visits]

    def _moved(self, shifts: dict[str, Array | float]) -> Diagram:
        assert self._model is not None
        return _diagram(with_shifts(self._model.template, self._targets, shifts))


def _diagram(model: Model) -> Diagram:
    if (diagram := diagram_of(model)) is None:
        raise InputError("With these parameters the model is no Multistate.")
    return diagram
