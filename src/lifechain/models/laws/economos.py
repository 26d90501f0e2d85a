"""Economos's two straight lines, as a law and as his regression."""

from __future__ import annotations

from dataclasses import dataclass
from math import exp

import numpy as np

from lifechain.arrays import Array, at_most, log1p, ratio
from lifechain.models.law import Law
from lifechain.models.laws.regression import Lines, regress
from lifechain.models.outline import Guesses, Outline, TableLike
from lifechain.models.parameters import Domain, nonnegative, parameter, positive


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
    def regress(
        table: TableLike,
        *,
        trim: float = 0.0,
        transition: float | None = None,
        ages: tuple[float | None, float | None] | None = None,
        lines: int | None = None,
    ) -> Lines:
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
        ages
            The first and last age to use; None leaves that end free. The shares dead and alive are
            still those of the whole table.
        lines
            2, or 1 for the line of the living alone, which the paper finds in wild birds. By
            default 1 if it follows survival closely, and two lines do not halve its error.

        Returns
        -------
        Lines
            The fitted `model`, each line's r-squared (`early_r2`, `late_r2`), and the `rmse` of
            survival at the ages used. With one line the model is a `Constant`, and `early_r2` is
            NaN. A table with real counts also gives `standard_errors`.

        Examples
        --------
        >>> import lifechain as lc
        >>> alive = [1000, 980, 960, 920, 840, 680, 340, 170, 85]
        >>> lc.TwoLine.regress(lc.LifeTable(range(9), lx=alive)).model
        TwoLine(initial_dead=0.0..., slope=0.693..., transition=..., late_rate=0.693...)
        """
        return regress(TwoLine, table, trim, transition, ages, lines)

    def _guesses(self, seen: Outline) -> Guesses:
        return [
            {"initial_dead": dead * exp(-min(slope * age, 100)), "slope": slope}
            | {"transition": age, "late_rate": 1 / seen.sd}
            for shift, dead in ((0, 0.5), (-0.4, 0.3), (0.4, 0.6), (-0.8, 0.15), (0.8, 0.7))
            for age in [max(seen.age + shift * seen.sd, seen.age / 5)]
            for slope in [max(seen.slope, 3 / age)]
        ]
