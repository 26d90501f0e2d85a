"""Where deaths fell that are known only to lie between two ages (Turnbull 1976)."""

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.errors import AccuracyWarning, warn

_MOST_ROUNDS = 5000

#: The most by which a further round may change the chances of surviving the intervals, in all.
_SETTLED = 1e-7

#: Stands for a chance of 1, whose hazard would be infinite.
_SURE = 1 - 1e-15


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
    if (past - first == 1).all():
        return Placed(np.maximum(starts, 0), ends, np.bincount(first, dying, size), True)

    likelihood = _Likelihood(first, past, dying, present)
    hazards = likelihood.after_sharing(-np.log1p(-1 / np.arange(size + 1, 1, -1)))
    for _ in range(_MOST_ROUNDS):
        before, hazards = hazards, likelihood.after_sharing(likelihood.after_newton(hazards))
        if np.abs(np.exp(-hazards) - np.exp(-before)).sum() < _SETTLED:
            break
    else:
        warn("Turnbull's estimate of survival had not quite settled.", AccuracyWarning)
    return Placed(np.maximum(starts, 0), ends, likelihood.deaths(hazards), False)


class _Likelihood(NamedTuple):
    """A function of the hazard summed over each interval where deaths can lie.

    `dying` individuals died in the intervals from `first` and before `past`. Before each interval,
    and after the last, `present` more entered than were censored.
    """

    first: Array
    past: Array
    dying: Array
    present: Array

    def deaths(self, hazards: Array) -> Array:
        """Each death, shared among its intervals by their chances."""
        summed = np.append(0, np.cumsum(hazards))
        chances = -np.expm1(summed[self.first] - summed[self.past])
        claims = ratio(self.dying, chances)
        # Of those who died in a span, the share still alive falls with survival until its end.
        opened, closed = self._at(self.first, claims), self._at(self.past, claims - self.dying)
        return np.maximum(_carried(opened - closed, hazards) * -np.expm1(-hazards), 0)

    def after_sharing(self, hazards: Array) -> Array:
        """Turnbull's step. It always gains, but alone it takes many thousands of rounds."""
        deaths = self.deaths(hazards)
        at_risk = np.cumsum(self.present)[:-1] - np.cumsum(deaths) + deaths
        return -np.log1p(-np.minimum(ratio(deaths, np.maximum(at_risk, deaths)), _SURE))

    def after_newton(self, hazards: Array) -> Array:
        """A step of the iterative convex minorant algorithm (Jongbloed 1998), if that gains."""
        from scipy.optimize import isotonic_regression

        summed = np.append(0, np.cumsum(hazards))
        odds = 1 / np.expm1(np.clip(summed[self.past] - summed[self.first], 1e-100, 100))
        pulls, bends = self.dying * odds, self.dying * odds * (1 + odds)
        slopes = (
            self.present + self._at(self.past, pulls) - self._at(self.first, pulls + self.dying)
        )
        bends = (self._at(self.first, bends) + self._at(self.past, bends))[1:] + 1e-3
        aim = isotonic_regression(summed[1:] + slopes[1:] / bends, weights=bends).x
        step, here = np.diff(np.maximum(aim, 0), prepend=0) - hazards, self._log(hazards)
        for share in 0.5 ** np.arange(8):
            if self._log(trial := hazards + share * step) > here:
                return trial
        return hazards

    def _log(self, hazards: Array) -> float:
        summed = np.append(0, np.cumsum(hazards))
        with np.errstate(divide="ignore"):
            chances = np.log(-np.expm1(summed[self.first] - summed[self.past]))
        return float(self.present @ summed + self.dying @ (chances - summed[self.first]))

    def _at(self, positions: Array, weights: Array) -> Array:
        return np.bincount(positions, weights, len(self.present))


def _carried(changes: Array, hazards: Array) -> Array:
    """The running sum of `changes` before each interval, thinned by survival through each."""
    from scipy.linalg import solve_banded

    bands = np.array([np.ones(len(hazards)), -np.exp(-hazards)])
    return solve_banded((1, 0), bands, changes[:-1], check_finite=False)
