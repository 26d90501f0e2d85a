"""The age at which the rise of mortality stops gathering pace."""

import numpy as np

from lifechain.analysis.lifetime.quantiles import quantiles
from lifechain.analysis.subject import engine_for, read_ages
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.errors import AccuracyWarning, InputError, warn
from lifechain.models.access import Subject, is_deterministic
from lifechain.models.model import as_model

_POINTS, _CLOSER_POINTS = 512, 16
#: Hazards that differ by less than this share are alike.
_NOISE = 1e-10
_LOG_NOBODY = -700


def inflexion(x: Subject, *, ages: tuple[float, float] | None = None) -> float:
    """The age at which the hazard rises fastest, and so turns from convex to concave.

    It is NaN if there is none, as under Gompertz's law. For a life table or a chain in steps it is
    the boundary between the two intervals whose hazards differ most, for their length.

    Parameters
    ----------
    ages
        The first and last age to search. By default, all that anyone reaches.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.inflexion(lc.Kannisto(a=1e-5, b=0.12)), 2)  # -log(a) / b
    95.94
    """
    engine = engine_for(x, order=2)
    first = engine.first_age
    if not is_deterministic(as_model(x)):
        warn(
            "This hazard is counted on simulated lives, so its steepest rise is mostly noise. Fit "
            "a law such as Beard() to lives from simulate, and take the inflexion of that.",
            AccuracyWarning,
        )
    if ages is not None:
        ends = read_ages(x, ages, rising=True)
        if len(ends) != 2:
            raise InputError(f"ages is {ages!r}. Pass a first and a last age, as in (60, 110).")
        return _steepest(engine_for(x, order=2, reach=ends[1]), *ends)[0]
    mortal = 1 - engine.table(np.array([first])).never if engine.tail.index == 0 else 1
    span = quantiles(engine, first, np.array([0.999 * mortal]))[0]
    for _ in range(6):
        age, steepening = _steepest(engine_for(x, order=2, reach=first + span), first, first + span)
        if not steepening:
            break
        span *= 1.5
    return age


def _steepest(engine: Engine, lo: float, hi: float) -> tuple[float, bool]:
    """The age, and whether the hazard is still at its steepest at `hi`."""
    if engine.step or engine.own_ages is not None:
        ages = engine.own_ages
        if ages is None:
            ages = engine.first_age + engine.step * np.arange(
                (hi - engine.first_age) // engine.step + 2
            )
        ages = ages[(ages >= lo) & (ages <= hi)]
        logs = engine.curve(ages)[0] if len(ages) else ages
        ages, logs = ages[logs > _LOG_NOBODY], logs[logs > _LOG_NOBODY]
        best, last = _peak((ages[1:] + ages[:-1]) / 2, -np.diff(logs) / np.diff(ages))
        return (float(ages[best + 1]) if 0 < best < last else np.nan), best == last > 0

    ages = np.linspace(lo, hi, _POINTS + 1)[1:]
    logs, hazards = engine.curve(ages)
    alive = logs > _LOG_NOBODY
    ages, hazards = ages[alive], hazards[alive].sum(axis=1)
    best, last = _peak(ages, hazards)
    if not 0 < best < last:
        return np.nan, best == last > 0 and bool(alive.all())
    while True:  # close in, until the slopes on either side differ by little more than noise
        before, peak, after = np.diff(hazards[best - 1 : best + 3])
        bend, width = 2 * peak - before - after, ages[1] - ages[0]
        age = ages[best] + width / 2 * (1 + (after - before) / max(bend, 1e-300))
        if bend < 100 * _NOISE * hazards[best] or width < 1e-9 * (hi - lo):
            return float(age), False
        ages = np.linspace(ages[best - 1], ages[best + 2], _CLOSER_POINTS)
        hazards = engine.curve(ages)[1].sum(axis=1)
        best = int(np.diff(hazards)[1:-1].argmax()) + 1


def _peak(ages: Array, hazards: Array) -> tuple[int, int]:
    """The gap between ages with the steepest rise, or 0 if none stands out; and the last gap."""
    if len(ages) < 4:
        return 0, 0
    slopes = np.diff(hazards) / np.diff(ages)
    best = int(slopes.argmax())
    rise = (slopes[best] - max(slopes[:best].min(initial=np.inf), 0)) * np.diff(ages)[best]
    return best * bool(rise > _NOISE * hazards[best + 1]), len(slopes) - 1
