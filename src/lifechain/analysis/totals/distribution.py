"""The whole distribution of a lifetime total: exact for whole multiples, and else by refinement."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, repeat
from math import ceil, floor
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.quantiles import curve_at, quantiles
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.functions import OfAxes
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.quadrature.romberg import romberg
from lifechain.chain.request import TOLERANCE
from lifechain.chain.rewards.counting import Counting
from lifechain.chain.rewards.earnings import Earnings
from lifechain.chain.rewards.fourier import Transform, chances_within, quantiles_within
from lifechain.chain.rewards.kinds import ByTransition, Random, undiscounted
from lifechain.chain.rewards.values import cumulants_by_state, series_by_age, steps_in
from lifechain.errors import AccuracyWarning, InputError, warn

MOST_TOTALS = 1_000_000
#: The error allowed in a quantile that is not exact, in standard deviations.
QUANTILE_ERROR = 1e-3
_MOST_WORK = 2e10
_MOST_HARMONICS = 1 << 16
_LEFT_OUT = 1e-11


@dataclass(frozen=True, eq=False)
class Distribution:
    """Of the total of `rewards` from `age`, whose first four `moments` are known."""

    engine: Engine
    rewards: Any
    age: float
    moments: Array

    def chances(self, most: float | None) -> pd.Series:
        unit = self._first.unit
        if unit is None:
            raise InputError(
                "This total is not a count, or a multiple of any one amount, so it has no table of "
                "chances. Ask for .quantile(p)."
            )
        first, found, endless = self._tabulated(
            unit, None if most is None else floor(most / unit + 1e-9), 1.0
        )
        totals = np.round(unit * (first + np.arange(len(found))), 9)
        return table_of(totals, found, endless if most is None else 0.0)

    def quantiles(self, shares: Array) -> Array:
        rewards, discount = undiscounted(self.rewards)
        if isinstance(rewards, int | float | np.number):
            return self._of_life(float(rewards), discount, shares)
        if (found := self._of_age_alone(rewards, discount, shares)) is not None:
            return found
        if (unit := self._first.unit) is None or self._is_too_wide(unit):
            return self._refined(shares)
        first, found, _ = self._tabulated(unit, None, shares.max())
        places = np.searchsorted(found.cumsum(), shares * (1 - 1e-12))
        return np.where(places < len(found), np.round(unit * (first + places), 9), np.inf)

    def _of_life(self, rate: float, discount: float, shares: Array) -> Array:
        """A constant reward's total rises, or falls, with length of life."""
        step = self.engine.step
        times = quantiles(self.engine, self.age, shares if rate > 0 else 1 - shares * (1 - 1e-9))
        times = step * np.ceil(times / step - 1e-9) if step else times
        if discount:
            times = np.expm1(-discount * times) / (
                np.expm1(-discount * step) / step if step else -discount
            )
        return rate * times if rate else 0 * shares

    def _of_age_alone(self, rewards: Any, discount: float, shares: Array) -> Array | None:
        """So does that of a fixed reward by age, in continuous time, if it keeps one sign."""
        engine = self.engine
        if engine.step or isinstance(rewards, Random | ByTransition):
            return None
        function = OfAxes.of(rewards) if callable(rewards) else None
        if function and tuple(function.names) == ("age",):
            jumps = function.jumps_on("age", engine.panels(self.age), {})
        elif series_by_age(rewards, engine) is not None:
            jumps = steps_in(rewards, engine)
        else:
            return None

        def gains_between(ages: Array) -> tuple[Array, Array]:
            nodes, weights = nodes_between(ages)
            rates = cumulants_by_state(engine, {"age": nodes.ravel()}, rewards, 1)
            worth = np.exp(-discount * (nodes - self.age))
            return nodes, rates.reshape(nodes.shape) * weights * worth

        ages = np.union1d(engine.panels(self.age), np.maximum(jumps, self.age))
        nodes, gains = gains_between(ages)
        log_survival = curve_at(engine, np.append(self.age, nodes))[0]
        mean = gains.ravel() @ np.exp(log_survival[1:] - log_survival[0])
        # The mean shows whether these ages follow the reward closely enough, and far enough.
        followed = np.isfinite(mean) and abs(mean - self.moments[0]) <= TOLERANCE * abs(mean)
        if not followed or gains.min() < 0 < gains.max():
            return None
        deaths = self.age + quantiles(engine, self.age, shares if mean > 0 else 1 - shares)
        if not (deaths <= ages[-1]).all():
            return None
        ages = np.union1d(ages, deaths)
        return np.append(0, gains_between(ages)[1].sum(axis=1).cumsum())[ages.searchsorted(deaths)]

    @cached_property
    def _first(self) -> Earnings:
        return next(self.engine.earnings(self.rewards, self.age))

    def _levels(self) -> Iterator[Earnings]:
        return self.engine.earnings(self.rewards, self.age)

    def _range(self, widths: float) -> tuple[float, float]:
        """All but a share of ``widths ** -4`` at most, and far less as a rule, lie within it."""
        mean, spread = self.moments[0], widths * self.moments[3] ** 0.25
        if not np.isfinite(mean + spread):
            raise InputError(
                "This total has an infinite fourth moment, so no range holds its distribution. "
                "Discount it, or end the reward at some age."
            )
        gains = np.append(self._first.amounts, self._first.flows)
        spread = max(spread, 1e-9 * abs(mean), 1e-100)
        return (
            max(mean - spread, 0 if gains.min() >= 0 else -np.inf),
            min(mean + spread, 0 if gains.max() <= 0 else np.inf),
        )

    def _is_too_wide(self, unit: float) -> bool:
        return np.isfinite(self.moments[3]) and np.ptp(self._range(10)) > 50_000 * unit

    def _tabulated(self, unit: float, most: int | None, share: float) -> tuple[int, Array, float]:
        """The first multiple, the chances up to `most` or past a `share`, and that of infinity."""
        if (self._first.amounts < 0).any():
            low, high = self._range(25)
            first, count = floor(low / unit), 2 * ceil((high - low) / unit / 2 + 1)
            _check_width(count, Transform(self._first).work / 2)
            levels = (
                chances_within(Transform(own), unit, first, count)[None] for own in self._levels()
            )
            found = self._extrapolated(levels)
            found = np.where(found > 1e-15, found, 0)[
                : None if most is None else max(most + 1 - first, 0)
            ]
            start = int((found > 0).argmax()) if found.any() else 0
            return first + start, found[start:], 0.0
        counting = Counting(self._first, unit, most)
        endless = counting.endless_share()
        if most is None:
            _check_width(np.nan_to_num(share * self.moments[0] / unit, posinf=0), counting.work)
            found = _up_to_share(counting, min(share, 1 - endless))
        else:
            _check_width(most + 1, counting.work)
            found = np.fromiter(islice(counting.chances(), max(most + 1, 0)), float)
        finer = (Counting(own, unit, len(found)) for own in islice(self._levels(), 1, None))
        levels = (np.fromiter(own.chances(), float, len(found))[None] for own in finer)
        if len(found):
            found = self._extrapolated(chain([found[None]], levels))
        return 0, np.maximum(found, 0), endless

    def _extrapolated(self, levels: Iterator[Array]) -> Array:
        """Only moves within an interval leave an error of the first order."""
        return romberg(levels, 1 if self.engine.drifting else 8, TOLERANCE).value[0]

    def _refined(self, shares: Array) -> Array:
        """Double the harmonics and halve the intervals until the quantiles settle."""
        levels, sd = self._levels(), np.sqrt(self.moments[1])
        found, changes, earnings = None, [np.inf], self._first
        for level, finer in enumerate(chain(levels, repeat(None))):
            earnings, count = finer or earnings, 128 << level
            transform = Transform(earnings)
            if level > 1 and (count > _MOST_HARMONICS or count * transform.work > _MOST_WORK):
                break
            _check_work(count * transform.work / 4)
            low, high = self._range(9 + level / 2)  # so that totals outside the range show as error
            margin = (high - low) / 16
            coarser, found = (
                found,
                quantiles_within(transform, low - margin, high + margin, count, shares),
            )
            found = np.clip(found, low, high)
            if coarser is not None:
                changes.append(np.abs(found - coarser).max())
            if (
                error := max(changes[-1], min(changes[-2:]) if level == 1 else changes[-2:][0] / 4)
            ) <= QUANTILE_ERROR * sd + 1e-12 * abs(self.moments[0]):
                return found
        assert found is not None
        warn(
            f"These quantiles are good to about {error:.1g}, or {error / sd:.1g} sd.",
            AccuracyWarning,
        )
        return found


def table_of(totals: Array, chances: Array, endless: float) -> pd.Series:
    """Without the totals at the end that cannot happen, and with a row for infinity if need be."""
    kept = len(np.trim_zeros(chances, "b"))
    totals, chances = totals[:kept], chances[:kept]
    if endless:
        totals, chances = np.append(totals, np.inf), np.append(chances, endless)
    elif (totals % 1 == 0).all():
        totals = totals.astype(np.int64)
    return pd.Series(chances, pd.Index(totals, name="total"), name="chance")


def _up_to_share(counting: Counting, share: float) -> Array:
    """The sum is too near 1 to show the last chances, so half as many again are added."""
    found: list[float] = []
    left, chances = share, counting.chances()
    while left > _LEFT_OUT:
        _check_width(len(found), counting.work)
        found.append(next(chances))
        left -= found[-1]
    return np.array([*found, *islice(chances, len(found) // 2 + 2)])


def _check_width(totals: float, work: float) -> None:
    if totals > (most := min(MOST_TOTALS, int(_MOST_WORK / work))):
        raise InputError(
            f"The total is too wide to tabulate: it needs {totals:,.0f} rows or more, and on this "
            f"chain the limit is {most:,}. Pass most= for the smaller ones, or ask for a quantile."
        )


def _check_work(work: float) -> None:
    if work > _MOST_WORK:
        raise InputError(
            "The chain is too large for quantiles of a total that is not a count. Round the "
            "rewards to whole numbers, or use fewer states."
        )
