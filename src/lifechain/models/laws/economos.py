"""Economos's two straight lines, as a law and as his regression."""

from __future__ import annotations

from dataclasses import dataclass
from math import exp
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array, at_most, log1p, number, ratio
from lifechain.errors import InputError
from lifechain.models.law import Law
from lifechain.models.outline import Guesses, Outline, TableLike
from lifechain.models.parameters import Domain, nonnegative, parameter, positive

_LEAST_POINTS = 3
_TRIED_AT_ONCE = 200


@dataclass(frozen=True)
class TwoLine(Law):
    """Economos's law: the log of the dead rises in a line, then the log of the living falls in one.

    The share dead is ``initial_dead * exp(slope * age)`` up to the age `transition`. From there
    the hazard is `late_rate`. If the first line reaches 1 before the transition, life ends there.

    The line puts a share `initial_dead` (the paper's m0) among the dead at age 0. The law describes
    the others, those born alive: its survival is the paper's over ``1 - initial_dead``. To count
    that share as lifespans of zero, multiply survival or a raw moment by ``1 - initial_dead``.

    Examples
    --------
    >>> import lifechain as lc
    >>> flies = lc.TwoLine(initial_dead=0.001, slope=0.4, transition=15, late_rate=0.2)
    >>> round(lc.longevity(flies).mean, 2)
    16.99
    """

    initial_dead: float = parameter(Domain("a share above 0 and below 1", 0.0, 1.0))
    slope: float = positive()
    transition: float = nonnegative()
    late_rate: float = positive()

    def hazard(self, age: Array) -> Array:
        log_dead = self._log_dead(age)
        early = ratio(self.slope * np.exp(log_dead), -np.expm1(log_dead), np.inf)
        late = (np.real(age) >= np.real(self.transition)) & (log_dead.real < 0)
        return np.where(late, self.late_rate, early)

    def cumulative_hazard(self, age: Array) -> Array:
        young, log_dead = at_most(age, self.transition), self._log_dead(age)
        died = np.exp(log_dead) * -np.expm1(-self.slope * young)
        early = log1p(ratio(died, -np.expm1(log_dead)))
        return np.where(log_dead.real < 0, early + self.late_rate * (age - young), np.inf)

    def _log_dead(self, age: Array) -> Array:
        return at_most(np.log(self.initial_dead) + self.slope * at_most(age, self.transition), 0.0)

    def _kinks(self) -> Array:
        end = min(np.real(self.transition), np.real(-np.log(self.initial_dead) / self.slope))
        # Moving the transition moves deaths at that very age: a sliver of an interval holds them.
        return np.array([end, end + 1e-9 / np.real(self.slope)])

    @staticmethod
    def regress(table: TableLike, *, trim: float = 0.0, transition: float | None = None) -> Lines:
        """Fit the two lines as the paper does, by least squares on the logs.

        The dead are counted from the table's first age. For maximum likelihood, use `fit`.

        Parameters
        ----------
        trim
            Leave out the ages by which less than this share has died, or at which less is alive.
            The paper suggests 0.05 for small populations.
        transition
            The age that parts the lines. By default it is estimated, as the one whose two lines
            give the survival curve nearest to the table's.

        Returns
        -------
        Lines
            The fitted `model`, each line's r-squared (`early_r2`, `late_r2`), and the `rmse` of
            survival at the ages used.

        Examples
        --------
        >>> import lifechain as lc
        >>> alive = [1000, 980, 960, 920, 840, 680, 340, 170, 85]
        >>> lc.TwoLine.regress(lc.LifeTable(range(9), lx=alive)).model
        TwoLine(initial_dead=0.0..., slope=0.693..., transition=..., late_rate=0.693...)
        """
        ages, alive = _points(table, trim)
        if transition is None:
            lines = _best_lines(ages, alive)
        else:
            transition = number(transition, "transition")
            split = int(np.searchsorted(ages, transition, side="right"))
            if not _LEAST_POINTS <= split <= len(ages) - _LEAST_POINTS:
                raise InputError(
                    f"transition is {transition:g}, which leaves a line with under {_LEAST_POINTS} "
                    f"points. Pass an age from {ages[_LEAST_POINTS - 1]:g} to below "
                    f"{ages[-_LEAST_POINTS]:g}."
                )
            lines = _lines(ages, alive, split, transition)
        if lines is None:
            raise InputError(
                "The table has no rising line of the dead followed by a falling line of the "
                "living. Try another trim or transition, or another law."
            )
        return lines

    def _guesses(self, seen: Outline) -> Guesses:
        return [
            {"initial_dead": dead * exp(-min(slope * age, 100)), "slope": slope}
            | {"transition": age, "late_rate": 1 / seen.sd}
            for shift, dead in ((0, 0.5), (-0.4, 0.3), (0.4, 0.6), (-0.8, 0.15), (0.8, 0.7))
            for age in [max(seen.age + shift * seen.sd, seen.age / 5)]
            for slope in [max(seen.slope, 3 / age)]
        ]


class Lines(NamedTuple):
    """What `TwoLine.regress` finds."""

    model: TwoLine
    early_r2: float
    late_r2: float
    rmse: float


def _points(table: TableLike, trim: float) -> tuple[Array, Array]:
    """The ages at which both logs exist, and survival there."""
    if not isinstance(table, TableLike) or not isinstance(table, Law):
        raise InputError(f"The regression needs a LifeTable, not a {type(table).__name__}.")
    if not 0 <= number(trim, "trim") < 0.5:
        raise InputError(f"trim is {trim!r}. Pass a share from 0 to below 0.5, such as 0.05.")
    alive = table.lx
    used = (alive > 0) & (alive < 1) & (np.minimum(alive, 1 - alive) >= trim * (1 - 1e-12))
    if used.sum() < 2 * _LEAST_POINTS:
        raise InputError(
            f"Two lines need {2 * _LEAST_POINTS} ages with some dead and some alive, and the table "
            f"has {used.sum()}. Use finer ages{' or a smaller trim' if trim else ''}."
        )
    return table.ages[used], alive[used]


def _best_lines(ages: Array, alive: Array) -> Lines | None:
    """Try every split, or in a long table close in on the best."""
    first, last = _LEAST_POINTS, len(ages) - _LEAST_POINTS
    while True:
        stride = (last - first) // _TRIED_AT_ONCE + 1
        tried = ((split, _lines(ages, alive, split)) for split in range(first, last + 1, stride))
        found = {split: lines for split, lines in tried if lines is not None}
        if not found:
            return None
        best = min(found, key=lambda split: found[split].rmse)
        if stride == 1:
            return found[best]
        first, last = max(first, best - stride), min(last, best + stride)


def _lines(ages: Array, alive: Array, split: int, transition: float | None = None) -> Lines | None:
    """The lines through the points before `split` and from it on, if they make a law."""
    log_dead, slope, early_r2 = _line(ages[:split], np.log1p(-alive[:split]))
    log_alive, fall, late_r2 = _line(ages[split:], np.log(alive[split:]))
    if not (slope > 0 > fall and -700 < log_dead < 0):
        return None
    if transition is None:
        between = np.linspace(ages[split - 1], ages[split], 65)
        with np.errstate(over="ignore"):
            excess = np.exp(log_dead + slope * between) + np.exp(log_alive + fall * between) - 1
        transition = _nearest_zero(between, np.minimum(excess, 1e9))
    if log_dead + slope * transition >= 0:
        return None
    model = TwoLine(np.exp(log_dead), slope, transition, -fall)
    fitted = (1 - model.initial_dead) * np.exp(-model.cumulative_hazard(ages))
    return Lines(model, early_r2, late_r2, float(np.sqrt(np.mean((fitted - alive) ** 2))))


def _line(x: Array, y: Array) -> tuple[float, float, float]:
    """Intercept, slope and r-squared."""
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx)) if np.ptp(y) else 0.0
    return y.mean() - slope * x.mean(), slope, float(ratio(slope * (dx @ dy), dy @ dy))


def _nearest_zero(x: Array, y: Array) -> float:
    """Where a sampled curve crosses zero, or else comes nearest to it."""
    crossings = np.flatnonzero(y[:-1] * y[1:] < 0)
    if not len(crossings):
        return float(x[np.abs(y).argmin()])
    k = crossings[0]
    return float(x[k] - y[k] * (x[k + 1] - x[k]) / (y[k + 1] - y[k]))
