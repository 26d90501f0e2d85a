"""`Rows`: lifespans as arrays, with the ages at which each one's model is asked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.covariates import complete_column
from lifechain.data.lifespans import Lifespans, last_seen
from lifechain.errors import InputError, quoted


class Columns(NamedTuple):
    """The covariates that say how the rows were sampled, as named to `fit`."""

    shared: str | None = None
    cluster: str | None = None
    weights: str | None = None

    @property
    def robust(self) -> bool:
        """Whether the likelihood is only a working one, so that errors come from a sandwich."""
        return self.cluster is not None or self.weights is not None


class Exposure(NamedTuple):
    """All that the likelihood needs of each row's curve, or of a change in it.

    Attributes
    ----------
    lived, entered
        The cumulative hazard up to the age last alive, and up to entry.
    rate
        For the rows that died: the hazard at an exact age, or its integral over an interval.
    """

    lived: Array
    entered: Array
    rate: Array


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row stands for `counts` individuals, each of its weight. Clusters count from 0."""

    entry: Array
    last_alive: Array
    ages: Array
    died: Array
    counts: Array
    weights: Array
    shared: Array | None
    cluster: Array | None
    robust: bool

    @cached_property
    def mass(self) -> Array:
        return self.counts * self.weights

    @cached_property
    def deaths(self) -> Array:
        return np.flatnonzero(self.died)

    @cached_property
    def late(self) -> bool:
        return bool(self.entry.any())

    @cached_property
    def between(self) -> Array:
        """The positions in `deaths` of those known only between two ages."""
        return np.flatnonzero((self.last_alive < self.ages)[self.deaths])

    @cached_property
    def _others(self) -> tuple[Array, Array]:
        """The rows that enter late, and those that were seen alive before an interval."""
        unsure = self.deaths[self.between]
        return np.flatnonzero(self.entry > 0), unsure[self.last_alive[unsure] > 0]

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """The rows and the ages at which the curve is needed."""
        late, seen = self._others
        rows = np.concatenate([np.arange(len(self.ages)), late, seen])
        return rows, np.concatenate([self.ages, self.entry[late], self.last_alive[seen]])

    def exposure(self, log_survival: Array, hazard: Array) -> Exposure:
        """From a curve at the `points`. It is linear, so it serves slopes too."""
        (late, seen), size = self._others, len(self.ages)
        lived, entered, rate = -log_survival[:size], np.zeros(size), hazard.take(self.deaths)
        entered[late] = -log_survival[size : size + len(late)]
        unsure = self.deaths[self.between]
        by_then, lived[unsure] = lived[unsure], 0
        lived[seen] = -log_survival[size + len(late) :]
        rate[self.between] = by_then - lived[unsure]
        return Exposure(lived, entered, rate)

    def resampled(self, rng: np.random.Generator) -> Rows:
        """Whole clusters, if there are any, and otherwise individuals."""
        units = self.shared if self.cluster is None else self.cluster
        if units is None:
            total = self.counts.sum()
            return replace(self, counts=1.0 * rng.multinomial(round(total), self.counts / total))
        size = units.max() + 1
        drawn = np.bincount(rng.integers(size, size=size), minlength=size)
        return replace(self, weights=self.weights * drawn[units])


def read_rows(
    lives: Lifespans, window: tuple[float, float], columns: Columns
) -> tuple[Rows, Array]:
    """The rows within a window of ages, and their positions in `lives`.

    Those outside it enter at its start or are censored at its end, as in the plain likelihood.
    """
    (first, last), seen, frame = window, last_seen(lives), lives.covariates
    weights = np.ones(len(seen)) if columns.weights is None else _weights(frame, columns.weights)
    for edge in window:
        for k in np.flatnonzero((seen < edge) & (edge < lives.ages))[:1]:
            raise InputError(
                f"Individual {k + 1} died between ages {seen[k]:g} and {lives.ages[k]:g}, on "
                f"either side of {edge:g}. End the ages fitted at a check."
            )
    inside = ((lives.ages > first) | (first == 0)) & (lives.entry < last)
    kept = np.flatnonzero(inside & (lives.counts * weights > 0))
    if (lives.censored | (lives.ages > last))[kept].all():
        raise InputError("Nobody died at the ages fitted. Pass more ages, or other individuals.")
    shared, cluster = (
        None if name is None else _numbered(frame, name, kept) for name in columns[:2]
    )
    rows = Rows(
        np.maximum(lives.entry[kept], first),
        np.minimum(seen[kept], last),
        np.minimum(lives.ages[kept], last),
        (~lives.censored & (lives.ages <= last))[kept],
        lives.counts[kept],
        weights[kept],
        shared,
        cluster,
        columns.robust,
    )
    if shared is not None:
        for k in np.flatnonzero(rows.counts % 1)[:1]:
            raise InputError(
                f"Row {kept[k] + 1} counts {rows.counts[k]:g} individuals. With shared, counts "
                "must be whole."
            )
        for name, values in ((columns.cluster, cluster), (columns.weights, rows.weights)):
            if values is not None and (k := _first_to_vary(values, shared)) is not None:
                raise InputError(
                    f"{quoted(name)} varies within the {columns.shared} "
                    f"{quoted(frame[columns.shared].iloc[kept[k]])}. Those who share a frailty "
                    "must share that too."
                )
    return rows, kept


def pooled(rows: Rows) -> Lifespans:
    """The rows as one sample, with their weights as counts."""
    unsure = rows.last_alive if len(rows.between) else None
    return Lifespans(rows.ages, ~rows.died, rows.entry, counts=rows.mass, last_alive=unsure)


def _weights(frame: pd.DataFrame, name: Any) -> Array:
    column = complete_column(frame, name)
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    for k in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(
            f"The weight {quoted(name)} is {quoted(column.iloc[k])} for individual {k + 1}. It "
            "must be a number, 0 or more."
        )
    if not values.any():
        raise InputError(f"The weight {quoted(name)} is 0 for everyone. Name another column.")
    return values


def _numbered(frame: pd.DataFrame, name: Any, kept: Array) -> Array:
    codes, labels = pd.factorize(complete_column(frame, name).iloc[kept])
    if len(labels) == 1:
        raise InputError(
            f"{quoted(name)} is {quoted(labels[0])} for everyone, which makes one cluster. Name a "
            "column that tells several apart."
        )
    return codes


def _first_to_vary(values: Array, groups: Array) -> int | None:
    first = np.unique(groups, return_index=True)[1]
    return next(iter(np.flatnonzero(values != values[first][groups]).tolist()), None)
