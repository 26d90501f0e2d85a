"""Vitality's mean and spread if nobody died, from which grids take their scale."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from scipy import special

from lifechain.arrays import Array
from lifechain.models.vitality.forces import Forces

#: Where log survival is below minus this, survival is 0 as a float, and nobody is followed.
DEEPEST = 750.0
#: How far log survival falls, past the oldest age asked, before nobody counts.
MARGIN = 45.0
_PER_OCTAVE = 16
#: A rising cohort is not followed past this many of its standard deviations from zero.
_FARTHEST = 60


class FreePath(NamedTuple):
    """By age: what becomes of vitality if nobody dies, and a floor under ``-log(survival)``.

    `sd` leaves out the spread at birth, and `width` takes it in.
    """

    ages: Array
    mean: Array
    sd: Array
    width: Array
    depth: Array

    @classmethod
    def of(cls, forces: Forces, initial_sd: float, oldest: float, escape: bool) -> FreePath:
        """Go on until nobody counts. A function of age is not called far beyond that."""
        birth, tail = np.zeros(1), forces.tail()
        order = tail.highest_order(2) if tail.index < inf else 0
        pace = np.abs(forces.at("decline", birth)) + forces.at("spread", birth) ** 2
        guess = 1 / max(pace[0], forces.killing(birth, birth + 1)[0])
        ladder = guess * 2.0 ** (np.arange(-20 * _PER_OCTAVE, 90 * _PER_OCTAVE) / _PER_OCTAVE)
        breaks = forces.breaks
        counts = range(8 * _PER_OCTAVE, len(ladder), _PER_OCTAVE // 4) if forces.varying else []
        for count in [*counts, len(ladder)]:
            ages = np.union1d(ladder[:count], breaks[(breaks > 0) & (breaks < ladder[count - 1])])
            spans = np.diff(ages, prepend=0)
            middles = ages - spans / 2
            mean = 1 - np.cumsum(forces.at("decline", middles) * spans)
            mean += forces.jump * (ages > (forces.jump_age or inf))
            sd = np.sqrt(np.cumsum(forces.at("spread", middles) ** 2 * spans))
            width = np.hypot(sd, initial_sd)
            passage = -special.log_ndtr(mean / width)
            depth = np.maximum.accumulate(passage) + np.cumsum(forces.unavoidable(middles) * spans)
            done = depth > min(np.interp(oldest, ages, depth), DEEPEST) + MARGIN
            # With no decline, survival is about 1 / sd; with a rise, the cohort leaves zero behind.
            away = (ages > max(oldest, guess)) & (mean > np.maximum(9 * sd, 2))
            away |= mean > np.maximum(_FARTHEST * sd, 10)
            # A finite moment weighs that by a power of age. A spread may also outgrow a decline.
            gone = np.where(mean >= 1, sd / (1 + ages / guess) ** order, sd) > 1e8
            adrift = (mean >= 1) | (np.diff(mean / sd, prepend=inf) > 0)
            done |= away if escape else gone & adrift & (ages > 16 * oldest)
            done &= (ages > (forces.jump_age or 0)) | (depth > MARGIN)
            if done.any():
                break
        return cls(ages, mean, sd, width, depth).until(ages[np.argmax(done)] if done.any() else inf)

    def until(self, age: float) -> FreePath:
        return FreePath(*(column[: np.searchsorted(self.ages, age) + 1] for column in self))

    def age_at(self, depth: float) -> float:
        return float(np.interp(depth, self.depth, self.ages))

    def steepness(self, oldest: float) -> float:
        """Survivors to a great age come from the cohort's far flank: the slope of its log there."""
        old = self.until(min(oldest, self.age_at(DEEPEST)))
        return float(max((-old.mean / old.width**2).max(), 0))

    def challenged(self, forces: Forces) -> Array:
        """By age, the extrinsic hazard accumulated at the mean vitality."""
        killing = forces.killing(self.ages, np.maximum(self.mean, 0))
        return np.cumsum(killing * np.diff(self.ages, prepend=0))

    def timescale(self, forces: Forces) -> float:
        """A power of 2, so that the engine's intervals are whole rungs of a `Ladder`."""
        spent = np.maximum.accumulate(np.abs(1 - self.mean) + self.sd + self.challenged(forces))
        return float(2.0 ** np.round(np.log2(np.interp(1.0, spent, self.ages))))

    def steps(self, forces: Forces, to_a_life: int) -> tuple[Array, Array]:
        """The ages that bound steps of time, and those among them at which a parameter jumps.

        Steps start short at birth and at each jump, and lengthen again in old age.
        """
        timescale, end = self.timescale(forces), self.ages[-1]
        jumps = forces.jumps(np.union1d(self.ages, np.linspace(0, min(end, 4 * timescale), 32_769)))
        step = timescale / to_a_life
        opening = step * 2.0 ** np.arange(-8, 1.1, 0.5)
        even = step * np.arange(2 * to_a_life)
        late = 2 * timescale * np.exp(np.arange(0, np.log(max(end / timescale, 2)), 1 / to_a_life))
        fresh = (jumps[:, None] + opening[:-1:4]).ravel() if len(jumps) < 20 else jumps
        cuts = np.unique(np.concatenate([even, late, opening, jumps, fresh]))
        return np.append(cuts[cuts < end], end), jumps
