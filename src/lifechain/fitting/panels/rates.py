"""`VisitRates`: a model's rates along the steps, each under its own visit's covariates."""

from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.forward_backward import STAGES
from lifechain.errors import InputError, quoted
from lifechain.models.access import diagram_of
from lifechain.models.diagram import Diagram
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

    def at(self, visits: Array, ages: Array) -> Array:
        """By move, step and stage."""
        found = self.of_laws(visits, ages)
        found *= self.factors(visits)
        return found

    def factors(self, visits: Array) -> Array:
        """By move and step: what the formulas on moves multiply its law by."""
        moves = list(self.diagram.rates)
        logs = np.zeros((len(moves), len(visits), 1))
        for key, own in self._on_moves.items():
            shift = self._shift(key, visits)
            for move in own:
                logs[moves.index(move), :, 0] += shift
        return np.exp(logs, out=logs)

    def of_laws(
        self, visits: Array, ages: Array, moves: Array | None = None, known: Any = None
    ) -> Array:
        """The rates without those `factors`: of all moves, or of those at some positions.

        `known` keeps each law's rates at these ages, from one call to the next.
        """
        names = list(self.diagram.rates)
        names = names if moves is None else [names[k] for k in moves]
        if known is not None and not self._targets:
            for move in names:
                if (law := self.diagram.rates[move]) not in known:
                    known[law] = self.diagram.rate(move, ages.ravel()).reshape(ages.shape)
            return np.array([known[self.diagram.rates[move]] for move in names])
        shifts = {key: np.repeat(self._shift(key, visits), STAGES) for key in self._targets}
        token = by_row.set(bool(shifts))
        try:
            diagram = self._moved(shifts) if shifts else self.diagram
            found = [diagram.rate(move, ages.ravel()) for move in names]
        finally:
            by_row.reset(token)
        return np.array(found).reshape(-1, *ages.shape)

    def require_arrays(self, visits: Array, ages: Array) -> None:
        """Try each formula on a few steps, beside a model for each."""
        for key in self._targets:
            still: dict[str, Any] = dict.fromkeys(self._targets, 0.0)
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
            agree = np.allclose(self.of_laws(visits, ages), alone, 1e-9, 0, True)
        except Exception:  # a formula written for one number may fail in any way
            agree = False
        if not agree:
            raise InputError(
                "Covariates on parameters need laws whose hazards take arrays of them. Write them "
                "with NumPy, or put the covariates on the moves."
            )

    def _shift(self, key: str, visits: Array) -> Array:
        return np.dot(self._coefficients[key], self._matrices[key].take(visits, axis=1))

    def _moved(self, shifts: dict[str, Any]) -> Diagram:
        assert self._model is not None
        return _diagram(with_shifts(self._model.template, self._targets, shifts))


def _diagram(model: Model) -> Diagram:
    if (diagram := diagram_of(model)) is None:
        raise InputError("With these parameters the model is no Multistate.")
    return diagram
