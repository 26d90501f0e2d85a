"""A statistic of the fitted model, as a function of the estimated parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import sensitivity, value
from lifechain.arrays import Array, numbers
from lifechain.errors import InputError
from lifechain.fitting.likelihoods.placing import with_values
from lifechain.models.model import Model

_STEP = 1e-4
_SIGNED = ("skewness", "kurtosis")
_SHARES = ("share", "survival", "deaths", "causes", "gini")


@dataclass(frozen=True)
class Statistic:
    """A statistic by its name in `sensitivity`, or any function of the model. It pickles."""

    model: Model
    free: Sequence[str]
    of: str | Callable[[Model], Any]
    options: dict[str, Any]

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
        shares = any("weight" in name for name in self.free)  # these do not move one at a time
        if isinstance(self.of, str) and not shares:
            return np.atleast_2d(sensitivity(model, self.of, wrt=list(self.free), **self.options))
        columns = []
        for step in np.diag(_STEP * units):
            ends = []
            for moved in (values + step, values - step):
                try:
                    ends.append((self.at(moved), moved))
                except InputError:  # past an end of the range
                    ends.append((self.at(values), values))
            columns.append((ends[0][0] - ends[1][0]) / (ends[0][1] - ends[1][1]).sum())
        return np.transpose(columns)

    def _answer(self, model: Model) -> Any:
        if isinstance(self.of, str):
            return value(model, self.of, **self.options)
        return self.of(model, **self.options)
