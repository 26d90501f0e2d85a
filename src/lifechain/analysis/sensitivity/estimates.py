"""Derivatives of a chain that is measured on simulated lives, with their standard errors.

Counts of events have no derivative, so the statistic is differenced between lives that share their
random clocks; see `models.coupling`. Errors are the jackknife's, leaving out a group at a time.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.tangents import plan_for
from lifechain.analysis.subject import engine_for
from lifechain.arrays import Array, ratio
from lifechain.errors import InputError
from lifechain.models.access import Subject, has_users_code, is_deterministic
from lifechain.models.building.coupling import Coupling, coupled
from lifechain.models.model import Model, as_model

#: The relative change of a parameter on each side, and the most that it may change the mean life.
_STEP, _MOST_CHANGE = 0.02, 0.2
#: A parameter of little effect changes too few lives for their spread to show the error. If its
#: slope has a relative error above `_NOISY`, it takes a wider step.
_WIDE_STEP, _NOISY = 0.2, 0.05
#: Contributions move the parameters by about this share at a time.
_STRIDE, _MOST_STRIDES = 0.1, 8

Build = Callable[..., Subject]


class EstimatedSeries(pd.Series):
    """Estimates, with a ``standard_error`` of the same shape. Arithmetic gives a plain Series."""

    _metadata = [*pd.Series._metadata, "standard_error"]  # noqa: RUF012

    def __repr__(self) -> str:
        return repr(pd.DataFrame({self.name: self, "standard_error": self.standard_error}))


class EstimatedFrame(pd.DataFrame):
    """As `EstimatedSeries`, for a statistic that is a table."""

    _metadata = ["standard_error"]  # noqa: RUF012


def with_errors(values: Any, errors: Any) -> Any:
    found = (EstimatedSeries if values.ndim == 1 else EstimatedFrame)(values)
    found.standard_error = errors.rename("standard_error") if values.ndim == 1 else errors
    return found


def is_simulated(build: Build, parameters: Mapping[str, float], model: Model | None) -> bool:
    """Whether what is built rests on simulated lives. `model` is None for a user's function."""
    if model is not None and not has_users_code(model):
        return not is_deterministic(model)
    with coupled(Coupling(common=False)) as probe:  # a finished chain does not say how it was made
        return not is_deterministic(as_model(build(**parameters))) or probe.used


class Estimate(NamedTuple):
    """By row of the statistic and parameter: slopes, their errors, and the elasticities' errors."""

    slopes: Array
    errors: Array
    relative_errors: Array


class Replicates:
    """A statistic on coupled lives: from all of them, and then with each group left out."""

    def __init__(
        self, build: Build, parameters: Mapping[str, float], question: Question, values: Array
    ) -> None:
        self._build, self._parameters, self._question = build, parameters, question
        self._values = values
        # States are left out if the model's own lives give the same answer without them.
        try:
            pooled = self._answer(Coupling(common=False, states=False), {})
            alike = pooled.shape == values.shape and np.allclose(pooled, values, 1e-5, 1e-12, True)
        except (InputError, KeyError):
            alike = False
        self._coupling = Coupling(states=not alike)

    def at(self, changes: Mapping[str, float]) -> Array:
        found = [
            self._answer(replace(self._coupling, omitted=omitted), changes)
            for omitted in [None, *range(self._coupling.groups)]
        ]
        if self._coupling.states:  # these lives are large, and not needed again
            self._coupling.drawn.clear()
        if any(own.shape != self._values.shape for own in found):
            raise InputError(
                "The rows of this table differ between samples of simulated lives, so it cannot be "
                "differenced. Group it by age, cause or an axis with few levels."
            )
        return np.array(found)

    def slopes(self, names: list[str]) -> Estimate:
        return Estimate(*np.stack([self._slope(name) for name in names], axis=-1))

    def contributions(self, after: Mapping[str, float]) -> tuple[Array, Array]:
        """Change one parameter at a time, in short strides, in both orders; and take the mean."""
        before = self._parameters
        moved = [name for name in before if before[name] != after[name]]
        far = [abs(after[k] - before[k]) / max(abs(after[k]), abs(before[k])) for k in moved]
        strides = min(int(max(far) / _STRIDE) + 1, _MOST_STRIDES) if len(moved) > 1 else 1
        parts = np.zeros((self._coupling.groups + 1, len(self._values), len(before)))
        found: dict[tuple[float, ...], Array] = {}

        def at(shares: dict[str, float]) -> Array:
            if (key := tuple(shares.values())) not in found:
                found[key] = self.at(
                    {k: (1 - t) * before[k] + t * after[k] for k, t in shares.items()}
                )
            return found[key]

        for lo, hi in pairwise(np.linspace(0, 1, strides + 1).tolist()):
            for order in (moved, moved[::-1]):
                shares = dict.fromkeys(moved, lo)
                for name in order:
                    old, shares = shares, shares | {name: hi}
                    parts[..., list(before).index(name)] += (at(shares) - at(old)) / 2
        return parts[0], _jackknife(parts)

    def _answer(self, coupling: Coupling, changes: Mapping[str, float]) -> Array:
        with coupled(coupling):
            x = self._build(**{**self._parameters, **changes})
            return self._question.answer(plan_for(x, self._question, held=False).engine)[1]

    def _mean_life(self, name: str, value: float) -> float:
        with coupled(self._coupling):
            engine = engine_for(self._build(**{**self._parameters, name: value}), order=1)
            return float(engine.remaining(np.array([engine.first_age]), 1)[0, 0])

    def _sides(self, name: str, step: float) -> tuple[float, float, float]:
        """Values on either side, and the relative change in the mean life between them.

        At the end of a parameter's range, one side is its own value.
        """
        value = self._parameters[name]
        for _ in range(8):
            sides = [value * np.exp(own) if value else own for own in (-step, step)]
            lives = []
            for k in range(2):
                try:
                    lives.append(self._mean_life(name, float(sides[k])))
                except InputError:
                    if sides[0] == value:
                        raise
                    sides[k] = value
                    lives.append(self._mean_life(name, value))
            if not (change := abs(np.log(lives[1] / lives[0]))) > _MOST_CHANGE:
                break
            step *= max(_MOST_CHANGE / 4 / change, 1e-3) / (1 if value else 4)
        return float(sides[0]), float(sides[1]), change

    def _slope(self, name: str) -> Array:
        lo, hi, change = self._sides(name, _STEP)
        found = self._difference(name, lo, hi)
        noisy = np.nansum(found[1]) >= _NOISY * np.nansum(np.abs(found[0]))
        if noisy and change * _WIDE_STEP / _STEP < _MOST_CHANGE / 4:
            return self._difference(name, *self._sides(name, _WIDE_STEP)[:2])
        return found

    def _difference(self, name: str, lo: float, hi: float) -> Array:
        """In logs where they exist, so that a power law, such as a change of clock, is exact."""
        value, values = self._parameters[name], self._values
        below, above = self.at({name: lo}), self.at({name: hi})
        span = value * np.log(hi / lo) if value else hi - lo
        plain, middle = (above - below) / span, (above + below) / 2
        with np.errstate(all="ignore"):
            logs, off = np.log(above / below), np.log(middle[0] / values)
        in_logs = (np.abs(logs) < 0.5).all(axis=0) & (np.abs(off) < 0.5)
        relative = np.where(in_logs, logs, 0) / span
        # The model's own statistic comes from other lives, so its error adds in squares.
        error = np.hypot(_jackknife(relative) * values, relative[0] * _jackknife(middle))
        return np.where(
            in_logs,
            [relative[0] * values, error, _jackknife(relative) * abs(value)],
            [plain[0], error := _jackknife(plain), np.abs(ratio(error * value, values, np.nan))],
        )


def between(
    before: Model, after: Model, question: Question, method: str
) -> tuple[pd.Index | None, Array, Array]:
    """The statistic's rows, each parameter's contribution to them, and its error."""
    first, last = before.parameters, after.parameters
    if method != "ltre":
        rows, values = question.finite_answer(plan_for(before, question).engine)
        return rows, *Replicates(before.replace, first, question, values).contributions(last)
    middle = before.replace(**{name: (first[name] + last[name]) / 2 for name in first})
    rows, values = question.finite_answer(plan_for(middle, question).engine)
    changes = np.array([last[name] - first[name] for name in first])
    parts = np.zeros((2, len(values), len(first)))
    if moved := [name for name in first if last[name] != first[name]]:
        found = Replicates(middle.replace, middle.parameters, question, values).slopes(moved)
        parts[..., changes != 0] = found[:2]
    return rows, parts[0] * changes, parts[1] * np.abs(changes)


def _jackknife(replicates: Array) -> Array:
    return np.sqrt((len(replicates) - 2) * replicates[1:].var(axis=0))
