"""The simulated lives behind an aggregated chain, examined at round ages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError
from lifechain.models.network.simulated.simulator import Simulator
from lifechain.parallel import progress_bar

# Fewer survivors than this cannot be told apart by state.
_FEWEST_SURVIVORS = 20
_PILOT_LIVES = 200
_MARKS_IN_MEAN_LIFE = 80
_MOST_MARKS = 1000
_MOST_RECORDS = 150_000_000
# Keeps these random streams apart from those that `simulate` makes of the same seed.
_STREAM = 2**31


class SimulatedLives(NamedTuple):
    """`counts` are of the damaged nodes, mortality nodes and any of the `frail` frailty nodes.

    Each is by mark and life, and lastly at death.
    """

    size: int
    frail: int
    marks: Array
    ages: Array
    counts: Array

    @property
    def damaged(self) -> Array:
        return self.counts[0]

    @property
    def hit(self) -> Array:
        return self.counts[1]

    def only(self, kept: Array) -> SimulatedLives:
        return self._replace(ages=self.ages[kept], counts=self.counts[..., kept])

    @classmethod
    def draw(cls, simulator: Simulator, lives: int | None, seed: int) -> SimulatedLives:
        lives = lives or _default_lives(simulator)
        pilot, rest = np.random.SeedSequence(seed, spawn_key=(_STREAM,)).spawn(2)
        marks = _marks(simulator.run(min(lives, _PILOT_LIVES), pilot, np.empty(0)).ages)
        if lives * len(marks) > _MOST_RECORDS:
            raise InputError(
                f"lives is {lives:,}, and at this graph's {len(marks):,} ages the limit is "
                f"{_MOST_RECORDS // len(marks):,}. Pass fewer."
            )
        kinds = 3 if simulator.frail else 2
        ages, counts = np.empty(lives), np.empty((kinds, len(marks) + 1, lives), np.int32)
        firsts = range(0, lives, simulator.batch(marks))
        with progress_bar(lives, "Measuring rates", None) as advance:
            for first, own in zip(firsts, rest.spawn(len(firsts)), strict=True):
                rows = slice(first, min(first + firsts.step, lives))
                batch = simulator.run(rows.stop - first, own, marks)
                ages[rows], counts[..., rows] = batch.ages, batch.counts.T[:kinds]
                advance(rows.stop - first)
        return cls(simulator.size, simulator.frail, _reached(marks, ages), ages, counts)

    def errors(self) -> pd.Series:
        """Standard errors, which the chain shares: it reproduces these lives age by age."""
        gaps = self.ages - self.ages.mean()
        spreads = {
            "mean": gaps.std(),
            "sd": np.std(gaps**2) / (2 * gaps.std()),
            "damage_at_death": self.damaged[-1].std() / self.size,
        }
        return pd.Series(spreads, name="standard_error") / np.sqrt(len(gaps) - 1)

    def relative_error(self, age: float) -> float:
        """Three standard errors of remaining life's mean or variance, whichever is less sure."""
        age = min(age, self.marks[-1])
        left = self.ages[self.ages > age] - age
        spread = max(own.std() / own.mean() for own in (left, (left - left.mean()) ** 2))
        return float(3 * spread / np.sqrt(len(left) - 1))


def draw_ages(simulator: Simulator, lives: int | None, seed: int) -> Array:
    """Ages at death alone, which spares examining the lives."""
    lives, marks = lives or _default_lives(simulator), np.empty(0)
    firsts, ages = range(0, lives, simulator.batch(marks)), []
    seeds = np.random.SeedSequence(seed, spawn_key=(_STREAM + 1,)).spawn(len(firsts))
    with progress_bar(lives, "Simulating", None) as advance:
        for first, own in zip(firsts, seeds, strict=True):
            ages.append(simulator.run(min(firsts.step, lives - first), own, marks).ages)
            advance(len(ages[-1]))
    return np.concatenate(ages)


def _default_lives(simulator: Simulator) -> int:
    return min(max(50_000_000 // simulator.size, 10_000), 50_000)


def scaled_marks(ages: Array) -> Array:
    """Marks that stretch with the lives, so that a change of clock changes nothing else."""
    return _reached(ages.mean() / _MARKS_IN_MEAN_LIFE * np.arange(_MOST_MARKS), ages)


def _reached(marks: Array, ages: Array) -> Array:
    return marks[marks < np.sort(ages)[-_FEWEST_SURVIVORS]]


def _marks(ages: Array) -> Array:
    """Multiples of 1, 2 or 5 times a power of ten, so that round ages are among them."""
    wanted = np.log10(ages.mean() / _MARKS_IN_MEAN_LIFE)
    steps = np.array([1, 2, 5, 10]) * 10.0 ** np.floor(wanted)
    step = steps[np.abs(np.log10(steps) - wanted).argmin()]
    number = int(min(1.5 * ages.max() / step, _MOST_MARKS)) + 1
    return np.array([float(f"{k * step:.12g}") for k in range(number)])
