"""A statistic of the fitted model, as a function of the estimated parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import sensitivity, value
from lifechain.arrays import Array, numbers
from lifechain.derivatives import difference
from lifechain.errors import InputError, check_call
from lifechain.fitting.likelihoods.placing import with_values
from lifechain.models.model import Model
from lifechain.models.parameters import slots_of

#: A statistic is good to about 1e-8, so it takes longer differences than a formula does.
_STEP = 100.0
_SIGNED = ("skewness", "kurtosis")
_SHARES = ("share", "survival", "deaths", "causes", "gini")


@dataclass(frozen=True)
class Statistic:
    """A statistic by its name in `sensitivity`, or any function of the model. It pickles."""

    model: Model
    free: Sequence[str]
    of: str | Callable[[Model], Any]
    options: dict[str, Any]

    def __post_init__(self) -> None:
        if callable(self.of):
            check_call(self.of, "of", "the model", **self.options)

    @property
    def limits(self) -> tuple[float, float]:
        """The range of values that it can take."""
        if not isinstance(self.of, str) or self.of in _SIGNED or "rewards" in self.options:
            return -np.inf, np.inf
        return 0.0, 1.0 if self.of in _SHARES else np.inf

    def labelled(self) -> pd.Series:
        """Its value at the fit, with a row for each number."""
        answer = self._answer(self.model)
        if isinstance(answer, pd.Series):
            return answer.astype(float)
        name = self.of if isinstance(self.of, str) else getattr(self.of, "__name__", "statistic")
        values = numbers(answer, f"The statistic {name}")
        if values.ndim > 1:
            raise InputError(f"The statistic {name} must be a number, a list or a Series.")
        return pd.Series(values, None if values.ndim else pd.Index([name], name="statistic"))

    def pinned(self, rows: pd.Index) -> Statistic:
        """With the ages of its rows stated, since the default ones vary with the parameters."""
        if not isinstance(self.of, str) or "age" not in rows.names or "ages" in self.options:
            return self
        ages = rows.unique("age").to_numpy(float)
        return Statistic(self.model, self.free, self.of, self.options | {"ages": ages})

    def at(self, values: Array) -> Array:
        return np.ravel(self._answer(with_values(self.model, self.free, values))).astype(float)

    def slopes(self, values: Array, units: Array) -> Array:
        """By row and parameter. A user's function is differenced over a small part of `units`."""
        model = with_values(self.model, self.free, values)
        slots = slots_of(model)
        shares = any(slots[name].domain.weight for name in self.free)  # these move together
        if isinstance(self.of, str) and not shares:
            return np.atleast_2d(sensitivity(model, self.of, wrt=list(self.free), **self.options))
        here = self.at(values)

        def along(step: Array) -> Array:
            return difference(lambda t: self.at(values + t * step), 0.0, _STEP, here) / _STEP

        return np.transpose([along(step) for step in np.diag(units)]) / units

    def _answer(self, model: Model) -> Any:
        if isinstance(self.of, str):
            return value(model, self.of, **self.options)
        return self.of(model, **self.options)
