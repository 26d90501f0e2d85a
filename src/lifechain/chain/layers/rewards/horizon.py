"""How far in age a reward must be followed, and which moments of its total exist.

A grid is long enough for length of life. A reward that grows with age needs a longer one, and one
that fades can be finite where life is not.
"""

from dataclasses import replace
from math import ceil, inf

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.asymptote import asymptote
from lifechain.chain.functions import OfAxes
from lifechain.chain.layers.ages import refined
from lifechain.chain.layers.cohort import follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.propagate.propagator import joined
from lifechain.errors import AccuracyWarning, held_warnings, warn

#: Falls in the log of what is still to be gained: to nothing, and enough to show that it fades.
_NEGLIGIBLE, _FADING = 28.0, 1.0
_LOG_TINY = -650.0


def follow_reward(grid: AgeGrid, reward: OfAxes, age: float, order: int) -> tuple[AgeGrid, float]:
    """A grid on which the total is complete, and its `Tail.index`."""
    if 0 < grid.process.tail.index < inf:
        return grid, _power_index(grid, reward, age)
    span, fineness = grid.breaks[-1] - age, np.arange(1, 33) / 32
    given = np.unique([age, *grid.request.thresholds_on("age")])
    given = (given[:-1] + given[1:])[given[:-1] >= age] / 2 - age
    order, asked = min(order, _highest_finite(grid, reward, order)), order
    for doublings in range(40 * (order > 0)):
        times = np.union1d(span * 2.0**doublings * fineness, given)
        log_survival, log_total = _sample(grid, reward, age, times)
        alive = (log_survival > _LOG_TINY) & (log_total < 700)
        terms = np.arange(1, order + 1)[:, None] * log_total[alive] + log_survival[alive]
        if np.isneginf(terms).all():  # nothing yet, but it may start later
            if alive.all() and doublings < 6:
                continue
            return grid, inf
        drop = terms.max(axis=1) - terms[:, -1]
        ended = drop > _NEGLIGIBLE
        if not alive.all() and log_survival[~alive][0] < 2 * _LOG_TINY:
            ended[:] = True  # life stops short
        if ended.all() or not alive.all():
            break
    if not order:
        return grid, 1.0
    finite = int(np.append(ended | (drop > _FADING), False).argmin())
    if finite and not ended[finite - 1] and drop[finite - 1] < -np.log(grid.request.tolerance / 10):
        warn(
            f"The reward grows almost as fast as survival falls: about "
            f"{np.exp(-drop[finite - 1]):.0e} of its total lies past the range of a float.",
            AccuracyWarning,
        )
    if finite:
        counts = terms[finite - 1] > terms[finite - 1].max() - _NEGLIGIBLE
        last = min(np.flatnonzero(counts)[-1] + 1, alive.sum() - 1)
        if times[last] > span:
            grid = refined(grid, age + times[: last + 1], order)
            if not ended[finite - 1]:  # past this age the reward overflows
                grid = replace(grid, breaks=grid.breaks[grid.breaks <= age + times[last]])
    return grid, inf if finite == asked else finite + 1.0


def reaching(grid: AgeGrid, ages: Array) -> AgeGrid:
    """The grid, lengthened to those of some ages at which anyone is still alive."""
    later = ages[ages > grid.breaks[max(len(grid.breaks) - 3, 0)]]
    later = later[np.isfinite(later)][-1000:]
    if len(later):
        with held_warnings():
            later = later[joined(follow(grid, later))[0].real > _LOG_TINY]
    return refined(grid, later[[0, -1]]) if len(later) else grid


def _highest_finite(grid: AgeGrid, reward: OfAxes, order: int) -> int:
    """The highest finite moment, where the hazard levels off and the reward is exponential.

    The two may cross long after survival has underflowed, so their limits are compared.
    """
    limit = grid.process.tail.hazard
    if "age" not in reward.names or limit is None or limit == inf:
        return order
    growth = asymptote(
        lambda at: np.abs(reward.along("age", at, grid.process.axes)).max(axis=1), grid.breaks[0]
    ).rate
    return order if not 0 < growth < inf else max(ceil(limit / growth * (1 - 1e-9)) - 1, 0)


def _power_index(grid: AgeGrid, reward: OfAxes, age: float) -> float:
    """Survival falls as ``age ** -index`` and the total grows as ``age ** power``."""
    drops = -grid.marginal.log_survival.real
    first = np.interp(age, grid.breaks, drops)
    times = np.interp(first + np.array([9, 12]), drops, grid.breaks) - age
    log_total = _sample(grid, reward, age, times)[1]
    if np.isneginf(log_total[1]):
        return inf
    power = round(float(np.diff(log_total)[0] / np.diff(np.log(times))[0]), 1)
    return grid.process.tail.index / power if power > 0 else inf


def _sample(grid: AgeGrid, reward: OfAxes, age: float, times: Array) -> tuple[Array, Array]:
    """Log survival from `age`, and the log of time by the survivors' mean reward."""
    ages = age + np.append(0, times)
    log_survival, weights = map(np.real, joined(follow(grid, ages)))
    with np.errstate(all="ignore"):
        values = np.abs(reward.along("age", ages[1:], grid.process.axes))
        sizes = np.where(weights[1:] > 0, weights[1:] * values, 0).sum(axis=1)
        return log_survival[1:] - log_survival[0], np.log(
            times * np.nan_to_num(sizes, nan=inf, posinf=inf)
        )
