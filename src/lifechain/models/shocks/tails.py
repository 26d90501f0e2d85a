"""Survival at great age, from the most vital class and the upper tail of vitality at birth."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.asymptote import asymptote
from lifechain.chain.tail import Tail
from lifechain.models.distributions.standard import Classes, Continuous
from lifechain.models.shocks.average import VitalityAverage
from lifechain.models.shocks.lives import ContinuousStress, DiscreteShocks


def of_class(average: VitalityAverage) -> Tail:
    """The tail of the most vital class, or of a typical one where none is."""
    lives, spread = average.lives, average.spread
    if isinstance(spread, Classes):
        z = np.real(spread.values)[np.real(spread.weights) > 0].max()
    else:
        middle = spread.value(np.median(spread.edges[np.abs(spread.edges) < 30])).real
        z = spread.highest if spread.highest < inf else middle
    if isinstance(lives, ContinuousStress):
        growth = np.real(lives.decline if average.crosswise else lives.growth)
        if growth:
            return Tail(inf) if growth > 0 else Tail.immortal("vitality outgrows the shocks")
    if average.crosswise:  # every age meets the same year
        lives = replace(lives, pace=0.0)
    far = lives.roughly() if isinstance(lives, DiscreteShocks) else lives
    return asymptote(lambda ages: far.hazard(ages, np.asarray(z), average.year).real).tail


def of_population(average: VitalityAverage, own: Tail) -> Tail:
    """With no most vital class, the few born with the most can outlast any one class."""
    lives, spread = average.lives, average.spread
    if own.index == 0:
        return own
    if not average.selects:
        return (
            own
            if np.isscalar(lives.decline) and np.real(lives.decline) > 0
            else _without_limit(own)
        )
    if isinstance(spread, Classes) or spread.highest < inf:
        return own
    if callable(lives.decline) or own.hazard is None:
        return _without_limit(own)
    # The density falls as z ** -power, or as exp(-rate * z).
    power, rate = _decay(spread.log_weight, spread.value)
    if isinstance(lives, ContinuousStress):
        growth = np.real(lives.growth)
        if growth < 0:  # only in a cross-section, whose older ages have been through more
            return Tail.immortal("the trend outpaces the decline of vitality")
        if growth == 0 and average.crosswise and power == inf:
            return Tail()
        return Tail(float(power * growth)) if growth else Tail.power(power)
    drift = np.real(lives.size_trend) * lives.pace
    if average.crosswise and (drift or np.real(lives.rate_trend)):
        return Tail.power(power) if lives.linear and power < inf else Tail()
    speed = np.real(lives.decline) - (0 if lives.linear else drift)
    if speed == 0 and not (lives.linear and drift) and own.hazard < inf:
        index = _unchanging_index(lives, average.year, power, rate)
        return Tail.power(index) if index else Tail.immortal("some are beyond the largest shock")
    if speed <= 0:
        return _without_limit(own)
    if not lives.linear:
        return Tail(min(own.hazard, speed * power))
    if power < inf:
        return Tail.power(power + _shock_power(lives, average.year, speed))
    return Tail(min(own.hazard, speed * rate))


def _without_limit(own: Tail) -> Tail:
    return own if own.index < inf else Tail()


def _decay(
    log_tail: Callable[[Array], Array], value: Callable[[Array], Array]
) -> tuple[float, float]:
    """The limits of the fall in `log_tail` for each unit of log z, and for each unit of z."""
    u = np.array([[25.0, 26.0], [50.0, 51.0]])
    with np.errstate(all="ignore"):
        logs, z = np.real(log_tail(u)), np.real(value(u))
        fall = np.where(logs[:, 1] > -1e200, logs[:, 0] - logs[:, 1], inf)
        return _limit(fall / np.log(z[:, 1] / z[:, 0])), _limit(fall / (z[:, 1] - z[:, 0]))


def _limit(pair: Array) -> float:
    near, far = pair
    if far < inf and abs(far - near) < 1e-4 * far:
        return float(f"{far:.12g}")
    return 0.0 if far < near else inf


def _unchanging_index(lives: DiscreteShocks, year: float, power: float, rate: float) -> float:
    """Vitality never changes, so lives are exponential with rates that reach down to zero."""
    if lives.bounded:
        return 0.0
    shrunk = np.exp(np.real(lives.size_trend) * year)
    if isinstance(size := lives.size, Continuous):
        own_power, own_rate = _decay(size._log_weight, lambda u: size._value(u) / shrunk)
    else:
        own_power, own_rate = inf, shrunk / np.real(size)
    if own_power < inf:
        return float(power / own_power)
    if 0 < own_rate < inf and rate:
        return float(rate / own_rate)
    return inf if rate > own_rate else 1e-9


def _shock_power(lives: DiscreteShocks, year: float, speed: float) -> float:
    """The chance that vitality z survives heavy-tailed shocks until it runs out is z ** -this."""
    z = 10.0 ** np.array([4.0, 6, 8]) * (speed + lives.critical(np.zeros(()), year).max(initial=0))
    near, far = np.diff(lives.cumulative(z / speed, z, year).real) / np.log(100)
    return 0.0 if far < 1e-3 or far < 0.9 * near else inf if far > 1.1 * near else round(far, 4)
