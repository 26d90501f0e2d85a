"""The likelihood of exact ages under one model, and a short sample that stands for a long one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.fitting.likelihoods.criteria import Likelihood, log_rate

#: From this many distinct ages on, a search is quicker on the condensed sample.
_MANY_AGES = 5000

#: A bin holds this share of the ages between it and the nearer end, where curves bend most.
_BIN = 0.06


@dataclass(frozen=True, eq=False)
class Individual(Likelihood):
    """Each row, of `counts` individuals, enters and leaves at positions in `points`."""

    needs_hazard: ClassVar[bool] = True

    points: Array
    enters: Array
    leaves: Array
    died: Array
    counts: Array

    @classmethod
    def of(cls, entry: Array, ends: Array, died: Array, counts: Array) -> Self:
        late = np.flatnonzero(entry > (first := entry.min()))
        points, where = np.unique(np.concatenate([ends, entry[late], [first]]), return_inverse=True)
        enters = np.full(len(ends), where[-1])
        enters[late] = where[len(ends) : -1]
        return cls(points, enters, where[: len(ends)], died, counts)

    @property
    def ages(self) -> Array:
        return self.points

    @cached_property
    def size(self) -> float:
        return float(self._fatal[1].sum())

    @property
    def constant(self) -> float:
        return 0.0

    @cached_property
    def tallies(self) -> tuple[Array, Array, Array]:
        """At each point: those who die, all who leave, and those who enter."""
        size = len(self.points)
        return (
            np.bincount(self.leaves, self.counts * self.died, size),
            np.bincount(self.leaves, self.counts, size),
            np.bincount(self.enters, self.counts, size),
        )

    @cached_property
    def at_risk(self) -> Array:
        """Just before each point. Those who are followed from birth are at risk at birth."""
        deaths, _, joined = self.tallies
        at_risk = np.cumsum(self._leaving[::-1])[::-1]
        at_risk[0] += joined[0] * (self.points[0] == 0)
        return np.maximum(at_risk, deaths)

    @cached_property
    def _fatal(self) -> tuple[Array, Array]:
        """Where deaths fall, and how many."""
        where = np.flatnonzero(self.tallies[0] > 0)
        return where, self.tallies[0][where]

    @cached_property
    def _leaving(self) -> Array:
        return self.tallies[1] - self.tallies[2]

    def predict(self, curve: Array) -> Array:
        """The log hazard at each death, and last the cumulative hazard that everyone lived."""
        lived = -(curve[0] @ self._leaving)
        rates = curve[1].take(self._fatal[0], axis=-1)
        return np.concatenate([log_rate(rates), lived[..., None]], axis=-1)

    def loss(self, predicted: Array) -> float:
        return predicted[-1] - self._fatal[1] @ predicted[:-1]

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        deaths = self._fatal[1]
        return np.append(-deaths, 1.0), np.append(deaths, 0.0)

    def resampled(self, rng: np.random.Generator) -> Self:
        total = self.counts.sum()
        return replace(self, counts=1.0 * rng.multinomial(round(total), self.counts / total))

    def condensed(self) -> Self:
        """The deaths, censorings and entries in each bin of ages, each moved onto two ages.

        The loss is unchanged as far as the log hazard and log survival are cubic within bins.
        """
        if (size := len(self.points)) < _MANY_AGES:
            return self
        ranks = np.geomspace(1, size / 2, int(np.log(size / 2) / _BIN)).astype(int)
        starts = np.unique([0, *ranks, *(size - ranks)])
        offsets = self.points - self.points[starts].repeat(np.diff(starts, append=size))
        (deaths, left, joined), first = self.tallies, self.points[0]
        rules = [
            _gauss_rule(self.points, offsets, starts, weights)
            for weights in (deaths, left - deaths, joined)
        ]
        ages, counts = np.concatenate(rules, axis=1)
        kind = np.repeat([0, 1, 2], [len(own[0]) for own in rules])
        # Everyone enters at the first age, and a late entry takes back the time before it.
        entry, ends = np.where(kind == 2, ages, first), np.where(kind == 2, first, ages)
        return self.of(entry, ends, kind == 0, counts)


def _gauss_rule(ages: Array, offsets: Array, starts: Array, weights: Array) -> Array:
    """Two ages for each bin, and weights that keep its total and its first three moments."""
    sums = [np.add.reduceat(weights, starts)]
    for _ in range(3):
        sums.append(np.add.reduceat(weights := weights * offsets, starts))
    total, (mean, square, cube) = sums[0], ratio(sums[1:], sums[0])
    variance = np.where(square - mean**2 > 1e-9 * square, square - mean**2, 0)
    lean = ratio(cube - 3 * mean * variance - mean**3, 2 * variance)
    reach = np.array([[-1], [1]]) * np.sqrt(variance + lean**2)
    rule = np.array([ages[starts] + mean + lean + reach, total * (1 - ratio(lean, reach)) / 2])
    rule[0] = rule[0].clip(ages[starts], ages[np.append(starts[1:] - 1, -1)])
    return rule[:, rule[1] > 0]
