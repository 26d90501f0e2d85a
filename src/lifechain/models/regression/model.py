"""`Regression`: a model whose parameters depend on covariates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from lifechain.arrays import LOG_ZERO, Array, normalised, times
from lifechain.errors import InputError, listing, quoted, unknown
from lifechain.models.access import diagram_of
from lifechain.models.composed.mixture import Mixture, axis_names
from lifechain.models.composed.scaled import Scaled, with_faster_moves
from lifechain.models.diagram import Move, name_of_move
from lifechain.models.model import Model
from lifechain.models.parameters import (
    POSITIVE,
    REAL,
    UNKNOWN,
    Domain,
    Keys,
    Parameterised,
    by_row,
    checked,
    placed,
    require_known,
    slots_of,
)
from lifechain.models.regression.design import Design
from lifechain.models.regression.links import shifted

#: The most combinations of covariates that a mixture holds, each as a model.
MOST_GROUPS = 2000
_MOST_POINTS = 2_000_000

#: The keys that serve any model, as fields of `Scaled`.
_FACTORS = ("hazard", "time")


class Target(NamedTuple):
    """What one formula moves: its place in the regression's `template`, and its domain.

    A formula that multiplies the rates of some `moves` has no place.
    """

    place: Keys
    domain: Domain
    moves: tuple[Move, ...] = ()


@dataclass(frozen=True)
class Coefficients(Parameterised):
    names: tuple[str, ...]
    values: tuple[Any, ...]

    def __post_init__(self) -> None:
        pairs = zip(self.names, self.values, strict=True)
        values = tuple(checked(value, REAL, f"The coefficient {name}") for name, value in pairs)
        object.__setattr__(self, "values", values)

    def _own(self) -> dict[str, tuple[Any, Domain]]:
        return {name: (value, REAL) for name, value in zip(self.names, self.values, strict=True)}

    def _with(self, changes: dict[Any, Any]) -> Self:
        return replace(self, values=tuple(map(changes.get, self.names, self.values)))


@dataclass(frozen=True, repr=False)
class Regression(Model):
    """The model of a fit with covariates: a `Mixture` over the sample, with an axis for each.

    Its parameters are the baseline's, which hold where every term is 0, and then the
    coefficients, named as ``a:diet[T.rich]``. The mixture is built when a question needs it.
    """

    baseline: Model
    design: Design
    coefficients: Coefficients

    @classmethod
    def of(cls, baseline: Model, design: Design, values: Any = None) -> Regression:
        names = tuple(f"{key}:{term}" for key, term in design.terms)
        targets_in(baseline, design.formulas)
        return cls(baseline, design, Coefficients(names, values or (UNKNOWN,) * len(names)))

    def __repr__(self) -> str:
        pairs = zip(self.coefficients.names, self.coefficients.values, strict=True)
        return f"<{self.baseline!r} with {dict(pairs)}>"

    @cached_property
    def targets(self) -> dict[str, Target]:
        return targets_in(self.baseline, self.design.formulas)

    @property
    def template(self) -> Scaled:
        """The individual whose terms are all 0, with a place for each of `targets`."""
        factors = (own.place[0] for own in self.targets.values() if len(own.place) == 1)
        return Scaled(self.baseline, **dict.fromkeys(factors, 1.0))

    @property
    def axes(self) -> list[str]:
        """The axes of the covariates. One named as an axis of the model gains ``_group``."""
        return axis_names(self.design.frame)

    def shifts(self) -> dict[str, Array]:
        """For each formula, the sum of its terms times their coefficients, by row."""
        return {k: own @ self.design.matrices[k] for k, own in self.coefficients_by_key().items()}

    def coefficients_by_key(self) -> dict[str, Array]:
        values, found = np.array(self.coefficients.values), {}
        for key, matrix in self.design.matrices.items():
            found[key], values = values[: len(matrix)], values[len(matrix) :]
        return found

    def individuals(self) -> list[Model]:
        """A model for each row."""
        require_known(self)
        template, shifts = self.template, self.shifts()
        models = (
            with_shifts(template, self.targets, {key: own[row] for key, own in shifts.items()})
            for row in range(len(self.design.weights))
        )
        return [model if model._domains() else model.baseline for model in models]

    def of_rows(self, rows: Any) -> Regression:
        """For some of the rows, in equal numbers."""
        return replace(self, design=self.design.of_rows(np.asarray(rows), np.ones(len(rows))))

    def given(self, /, **covariates: Any) -> Regression:
        """With some covariates set for everyone, and the others as they are in the sample."""
        frame = self.design.frame
        for name, value in covariates.items():
            if name not in frame:
                raise unknown("covariate", name, frame)
            if np.ndim(value) or pd.isna(value):
                raise InputError(f"{quoted(name)} is {value!r}. Pass one value.")
        frame = frame.copy()
        for name, value in covariates.items():
            frame[name] = value
        return replace(self, design=self.design.on(frame, self.design.weights))

    def of_one(self, covariates: Mapping[str, Any]) -> Regression:
        """For one individual, all of whose covariates are given."""
        one = self.of_rows([0]).given(**covariates)
        if missing := [name for name in self.design.frame if name not in covariates]:
            raise InputError(
                f"No value is given for the covariate {listing(missing)}. Pass one; or to keep "
                "the sample's own mix of it, use .model.given(...)."
            )
        return one

    def thinned(self, size: int = 200) -> Regression:
        """The same model over at most `size` individuals, drawn evenly from the sample."""
        return replace(self, design=self.design.thinned(size))

    def build(self) -> Model:
        if len(self.design.weights) == 1:
            return self.individuals()[0]
        if not self.design.has_at_most(MOST_GROUPS):
            raise InputError(
                f"There are over {MOST_GROUPS:,} combinations of {listing(self.design.frame)}, "
                "which is too many to mix. Ask about one individual with .at(...), or about a "
                "sample of them with .model.thinned(200)."
            )
        groups = replace(self, design=self.design.distinct)
        labels = list(groups.design.frame.itertuples(index=False, name=None))
        parts = dict(zip(labels, groups.individuals(), strict=True))
        return Mixture(parts, groups.design.weights, by=tuple(self.axes))

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("baseline", "design", "coefficients")}

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        """All rows at once where that can be done, since a model for each is slow to make."""
        size, weights = len(self.design.weights), self.design.weights
        if size == 1 or size * len(ages) > _MOST_POINTS or not takes_arrays(self, ages):
            return super()._closed_form(ages)
        shifts = {key: np.tile(own, len(ages)) for key, own in self.shifts().items()}
        with np.errstate(all="ignore"):
            form: Any = form_by_row(self.template, self.targets, shifts, np.repeat(ages, size))
            logs, hazards = np.reshape(form, (2, len(ages), size))
            logs = np.where(logs.real > LOG_ZERO, logs, LOG_ZERO)
            log_survival, shares = normalised(np.log(weights / weights.sum()) + logs)
        return log_survival, times(hazards, shares).sum(axis=1)

    def _inner(self) -> list[Model]:
        return [self.baseline]

    def _name(self) -> str:
        formulas = ", ".join(f"{key} ~ {text}" for key, text in self.design.texts.items())
        return f"{self.baseline._name()} with {formulas}"


def targets_in(model: Model, keys: Any) -> dict[str, Target]:
    slots, targets = slots_of(model), {}
    named = moves_by_name(model) if {*keys} - {*slots, *_FACTORS} else {}
    for key in keys:
        if key in slots:
            if slots[key].domain.weight:
                raise InputError(f"The weight {quoted(key)} cannot take a formula. Leave it out.")
            targets[key] = Target(("baseline", *slots[key].place), slots[key].domain)
        elif key in _FACTORS:
            targets[key] = Target((key,), POSITIVE)
        elif moves := _moves_in(key, named):
            targets[key] = Target((), POSITIVE, moves)
        else:
            raise unknown("parameter" + " or move" * bool(named), key, [*named, *slots, *_FACTORS])
    return targets


def moves_by_name(model: Model) -> dict[str, Move]:
    diagram = diagram_of(model)
    return {} if diagram is None else {name_of_move(move): move for move in diagram.rates}


def _moves_in(key: Any, named: dict[str, Move]) -> tuple[Move, ...]:
    """A key names one move, or several joined by ``+``. A state's own name may hold a ``+``."""
    if key in named:
        return (named[key],)
    for name, move in named.items():
        if str(key).startswith(f"{name}+") and (rest := _moves_in(key[len(name) + 1 :], named)):
            return tuple(dict.fromkeys([move, *rest]))
    return ()


def with_shifts(template: Scaled, targets: dict[str, Target], shifts: dict[str, Any]) -> Scaled:
    values = {slot.place: slot.value for slot in slots_of(template).values()}
    changes, factors = dict[Keys, Any](), dict[Move, Any]()
    for key, (place, domain, moves) in targets.items():
        value = shifted(1.0 if moves else values[place], shifts[key], domain)
        value = value if np.ndim(value) else np.asarray(value).item()
        factors |= {move: value * factors.get(move, 1.0) for move in moves}
        changes |= {} if moves else {place: value}
    one = placed(template, changes)
    return replace(one, baseline=with_faster_moves(one.baseline, factors)) if factors else one


def form_by_row(
    template: Scaled, targets: dict[str, Target], shifts: dict[str, Array], ages: Array
) -> tuple[Array, Array] | None:
    """Log survival and the hazard of many individuals, each at an age of its own.

    The model gets arrays for parameters. Not every model's formula takes them: see `takes_arrays`.
    """
    token = by_row.set(True)
    try:
        return with_shifts(template, targets, shifts)._closed_form(ages)
    finally:
        by_row.reset(token)


def takes_arrays(model: Regression, ages: Array) -> bool:
    """Whether `form_by_row` agrees with a model for each row, on a trial of a few."""
    template, targets = model.template, model.targets
    ages, trial = np.quantile(ages, [0.3, 0.9, 0.6]), np.array([1e-3, -2e-3, 3e-3])
    shifts = {
        key: trial / (ages[1] if own.domain.low == -np.inf else 1) for key, own in targets.items()
    }
    try:
        with np.errstate(all="ignore"):
            together: Any = form_by_row(template, targets, shifts, ages)
            each: Any = [
                form_by_row(template, targets, {key: own[k] for key, own in shifts.items()}, ages)
                for k in range(len(ages))
            ]
            return np.allclose(together, np.einsum("kck->ck", np.array(each)), 1e-9, 0, True)
    except Exception:  # a formula written for one number may fail in any way
        return False
