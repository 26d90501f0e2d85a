"""Intervals that suit deaths which were found at regular checks."""

import numpy as np

from lifechain.arrays import Array
from lifechain.data.lifespans import Lifespans, at_midpoints
from lifechain.data.tables.life_table import LifeTable

#: The fewest cycles that a study must span, and the most ages on its grid.
_FEWEST_CYCLES, _MOST_AGES = 6, 2000


def in_whole_cycles(lives: Lifespans) -> LifeTable:
    """The life table, on intervals that each hold the same number of checks.

    If vials are checked three times a week, intervals of two days hold one check or none, and the
    death rate is a sawtooth. Intervals of a week have no such fault.
    """
    table = lives.life_table()
    if len(table.ages) < 3 or not (cycle := cycle_of(at_midpoints(lives))):
        return table
    usual = table.ages[2] - table.ages[1]
    if np.isclose(width := cycle * np.ceil(usual / cycle - 1e-9), usual, 1e-9, 0):
        return table
    first, last = table.ages[0], lives.ages[lives.counts > 0].max()
    # A hair later than the checks, so that rounding moves no death into the next interval.
    edges = width * np.arange(first / width // 1 + 1, last / width // 1 + 2) * (1 + 1e-11)
    return lives.life_table(np.append(first, edges[edges > first + 1e-6 * width]))


def cycle_of(lives: Lifespans) -> float:
    """The period of the checks, or else the step of the ages' grid; 0 if they lie on none."""
    died = ~lives.censored & (lives.counts > 0)
    ages = np.unique(lives.ages[died])
    if len(ages) < _FEWEST_CYCLES or np.ptp(ages) > _MOST_AGES * (step := np.diff(ages).min()):
        return 0.0
    # Checks two and three days apart lie on a grid of one.
    for unit in step / np.array([1, 2, 3]):
        places = (lives.ages[died] - ages[0]) / unit
        if np.allclose(places, places.round(), 0, 1e-6):
            deaths = np.bincount(places.round().astype(int), lives.counts[died])
            return unit * _period(deaths)
    return 0.0


def _period(deaths: Array) -> int:
    """The shortest lag at which the changes in deaths repeat; 1 if they do at none."""
    changes = np.diff(np.sqrt(deaths))
    lags = np.arange(2, len(deaths) // _FEWEST_CYCLES + 1)
    if not (len(lags) and changes.any()):
        return 1
    likeness = np.array([changes[lag:] @ changes[:-lag] for lag in lags]) / (changes @ changes)
    # A smooth rise and fall resembles itself at every short lag, and a sawtooth does not.
    if changes[1:] @ changes[:-1] >= 0 or likeness.max() < max(0.5, 3 / len(changes) ** 0.5):
        return 1
    return int(lags[np.argmax(likeness > 0.85 * likeness.max())])
