"""The likelihood of exact ages under one model, and a short sample that stands for a long one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.fitting.likelihoods.criteria import Likelihood, log_rate
from lifechain.fitting.likelihoods.tallies import Spells, Tallies

#: From this many distinct ages on, a search is quicker on the condensed sample.
_MANY_AGES = 5000

#: A bin holds this share of the ages between it and the nearer end, where curves bend most.
_BIN = 0.06


@dataclass(frozen=True, eq=False)
class Individual(Likelihood):
    """The `tallies` make the likelihood, and the `spells` are kept for resampling."""

    needs_hazard: ClassVar[bool] = True

    spells: Spells
    tallies: Tallies

    @classmethod
    def of(cls, entry: Array, ends: Array, died: Array, counts: Array) -> Self:
        spells = Spells(entry, ends, died, counts)
        return cls(spells, spells.tallies())

    @property
    def ages(self) -> Array:
        return self.tallies.points

    @cached_property
    def size(self) -> float:
        return float(self.fatal[1].sum())

    @property
    def constant(self) -> float:
        return 0.0

    @cached_property
    def fatal(self) -> tuple[Array, Array]:
        """Where deaths fall, and how many."""
        where = np.flatnonzero(self.tallies.dying > 0)
        return where, self.tallies.dying.take(where)

    def predict(self, curve: Array) -> Array:
        """The log hazard at each death, and last the cumulative hazard that everyone lived."""
        lived = -(curve[0] @ self.tallies.leaving)
        rates = curve[1].take(self.fatal[0], axis=-1)
        return np.concatenate([log_rate(rates), lived[..., None]], axis=-1)

    def loss(self, predicted: Array) -> float:
        return predicted[-1] - self.fatal[1] @ predicted[:-1]

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        deaths = self.fatal[1]
        return np.append(-deaths, 1.0), np.append(deaths, 0.0)

    def resampled(self, rng: np.random.Generator) -> Self:
        total = (counts := self.spells.counts).sum()
        drawn = 1.0 * rng.multinomial(round(total), counts / total)
        return replace(self, tallies=self.spells.recounted(drawn))

    def condensed(self) -> Self:
        """The deaths, censorings and entries in each bin of ages, each moved onto two ages.

        The loss is unchanged as far as the log hazard and log survival are cubic within bins.
        """
        points, dying, leaving, _, joins, joining = self.tallies
        if (size := len(points)) < _MANY_AGES:
            return self
        ranks = np.geomspace(1, size / 2, int(np.log(size / 2) / _BIN)).astype(int)
        starts, first = np.unique(np.concatenate([[0], ranks, size - ranks])), points[0]
        censored = leaving - dying
        censored[joins] += joining
        offsets = points[starts].repeat(np.diff(starts, append=size))
        np.subtract(points, offsets, out=offsets)
        rules = [_gauss_rule(points, offsets, starts, own) for own in (dying.copy(), censored)]
        if len(joins) > 1:
            rules.append(_gauss_rule(points, offsets, starts, np.bincount(joins, joining, size)))
        ages, counts = np.concatenate(rules, axis=1)
        kind = np.repeat(range(len(rules)), [len(own[0]) for own in rules])
        # Everyone enters at the first age, and a late entry takes back the time before it.
        entry, ends = np.where(kind == 2, ages, first), np.where(kind == 2, first, ages)
        return self.of(entry, ends, kind == 0, counts)


def _gauss_rule(ages: Array, offsets: Array, starts: Array, weights: Array) -> Array:
    """Two ages for each bin, and weights that keep its total and its first three moments.

    It overwrites `weights`.
    """
    sums = [np.add.reduceat(weights, starts)]
    for _ in range(3):
        weights *= offsets
        sums.append(np.add.reduceat(weights, starts))
    total, (mean, square, cube) = sums[0], ratio(sums[1:], sums[0])
    variance = np.where(square - mean**2 > 1e-9 * square, square - mean**2, 0)
    lean = ratio(cube - 3 * mean * variance - mean**3, 2 * variance)
    reach = np.array([[-1], [1]]) * np.sqrt(variance + lean**2)
    rule = np.array([ages[starts] + mean + lean + reach, total * (1 - ratio(lean, reach)) / 2])
    rule[0] = rule[0].clip(ages[starts], ages[np.append(starts[1:] - 1, -1)])
    return rule[:, rule[1] > 0]
