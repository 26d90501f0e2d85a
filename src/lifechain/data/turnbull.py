"""Where deaths fell that are known only to lie between two ages (Turnbull 1976)."""

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.errors import AccuracyWarning, warn

_MOST_ROUNDS = 20_000

#: The most by which a further round may change survival.
_SETTLED = 1e-8


class Placed(NamedTuple):
    """The expected `deaths` after each of `starts` and by its `ends`.

    They are `certain` if each individual's death can lie in only one of those intervals.
    """

    starts: Array
    ends: Array
    deaths: Array
    certain: bool


def place_deaths(
    last_alive: Array, ages: Array, died: Array, entry: Array, counts: Array
) -> Placed:
    """Share each death among the intervals open to it, until the shares reproduce themselves."""
    ends = np.unique(ages[died])
    opens = np.where(died & (last_alive == ages), np.nextafter(ages, -np.inf), last_alive)
    # Deaths can be placed only where some interval opens and the next event is a closing.
    starts = np.full(len(ends) + 1, -np.inf)
    np.maximum.at(starts, np.searchsorted(ends, opens, side="right"), opens)
    starts, ends = starts[:-1][kept := starts[:-1] > -np.inf], ends[kept]

    size = len(ends)
    first, past = (np.searchsorted(ends, at[died], side="right") for at in (opens, ages))
    spans, span = np.unique(first * (size + 1) + past, return_inverse=True)
    (first, past), dying = np.divmod(spans, size + 1), np.bincount(span, counts[died])
    joined = np.where(entry > 0, np.searchsorted(ends, entry, side="right"), 0)
    lost = np.searchsorted(ends, ages[~died], side="right")
    present = np.bincount(joined, counts, size + 1) - np.bincount(lost, counts[~died], size + 1)
    present = np.cumsum(present)[:-1]

    dead = np.linspace(0, 1, size + 1)
    for _ in range(_MOST_ROUNDS):
        claims = ratio(dying, dead[past] - dead[first])
        claims = np.bincount(first, claims, size + 1) - np.bincount(past, claims, size + 1)
        deaths = np.maximum(np.diff(dead) * np.cumsum(claims)[:-1], 0)
        if certain := bool((past - first == 1).all()):
            deaths = np.bincount(first, dying, size)
            break
        at_risk = np.maximum(present - np.cumsum(deaths) + deaths, deaths)
        before, dead = dead, np.append(0, 1 - np.cumprod(1 - ratio(deaths, at_risk)))
        if np.abs(dead - before).max() < _SETTLED:
            break
    else:
        warn("Turnbull's estimate of survival had not quite settled.", AccuracyWarning)
    return Placed(np.maximum(starts, 0), ends, deaths, certain)
