"""Read a hazard's behaviour at great age from the hazard itself, so no law has to state it."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.tail import Tail

_LADDER = 2.0 ** np.arange(-40, 330)
_FADING = "the hazard falls so fast that a share never dies"


class Asymptote(NamedTuple):
    """The cumulative hazard ends up growing as ``age ** power``, or as ``exp(rate * age)``.

    `scale` is the limit of ``hazard / age ** (power - 1)``.
    """

    tail: Tail
    power: float = 0.0
    rate: float = 0.0
    scale: float = 0.0


def asymptote(hazard: Callable[[Array], Array], first_age: float = 0.0) -> Asymptote:
    """Sample the hazard at ages that double until it overflows, or until 1e99."""
    ages = _LADDER[first_age < _LADDER]
    values = probe(hazard, ages)
    vanished = np.arange(len(ages)) > np.flatnonzero(values > 0).max(initial=-1)
    if vanished.any() and not vanished.all() and _overflows(hazard, ages[vanished][:1]):
        values = np.where(vanished & (values == 0), np.nan, values)  # x / inf is no true zero
    known = np.flatnonzero(~np.isnan(values))
    if len(known) and values[known[-1]] <= 0:
        return Asymptote(Tail.immortal(_FADING))
    usable = np.flatnonzero(np.isfinite(values) & (values > 0))
    overflows = len(known) > 0 and values[known[-1]] == inf
    failed = False
    if overflows and (steady := _steady_fall(ages[usable], values[usable])):
        usable, overflows, failed = usable[:steady], False, True
    if len(usable) < 3 or (overflows and values[usable[-1]] < 1e100):
        return Asymptote(Tail(inf), inf, inf)
    ages, logs = ages[usable], np.log(values[usable])
    earlier, slope = np.diff(logs[-3:]) / np.diff(np.log(ages[-3:]))
    if slope > 20 and slope > 1.5 * earlier:
        rate = (logs[-1] - logs[-2]) / (ages[-1] - ages[-2])
        return Asymptote(Tail(inf), inf, rate if slope < 2.1 * earlier else inf)
    if len(logs) > 200:
        trend = (logs[-1] - logs[-100]) / np.log(ages[-1] / ages[-100])
        if abs(trend) < 0.1 and np.ptp(np.diff(logs[-10:])) > 0.01:  # it oscillates for ever
            return Asymptote(Tail(), 1.0, 0.0, np.nan)
        slope = trend
    power = round(1 + float(slope), 4 if failed else 10)
    scale = float(np.exp(logs[-1] - (power - 1) * np.log(ages[-1])))
    if power < 0:
        return Asymptote(Tail.immortal(_FADING))
    if power == 0:
        return Asymptote(Tail.power(round(scale, 4 if failed else 10)))
    limit = inf if power > 1 else float(values[usable[-1]]) if power == 1 else 0.0
    return Asymptote(Tail(limit), power, 0.0, scale)


def _steady_fall(ages: Array, values: Array) -> int:
    """How many values to trust in a hazard that falls as a power and then turns infinite; or 0.

    Such a hazard has not ended life: it was a density over a survival that rounded to 0.
    """
    slopes = np.diff(np.log2(values))
    bends = np.where(slopes[1:] < -0.01, np.abs(np.diff(slopes)), inf)[-12:]
    if len(bends) < 12 or bends.min() > 1e-5 or values[-1] * ages[-1] > 1e3:
        return 0
    return len(values) - 11 + int(bends.argmin())


def _overflows(function: Callable[[Array], Array], ages: Array) -> bool:
    try:
        with np.errstate(all="ignore", over="raise"):
            function(ages)
    except (ArithmeticError, ValueError, IndexError) as error:
        return isinstance(error, FloatingPointError)
    return False


def probe(function: Callable[[Array], Array], ages: Array) -> Array:
    """Values at extreme ages: ``inf`` where the function overflows, NaN where it is undefined."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(ages)).real
    except (ArithmeticError, ValueError, IndexError) as error:
        if len(ages) == 1:
            return np.array([inf if isinstance(error, OverflowError) else np.nan])
    return np.concatenate([probe(function, part) for part in np.array_split(ages, 2)])
