"""How far in age a reward must be followed, and which moments of its total exist.

A grid is long enough for length of life. A reward that grows with age needs a longer one, and one
that fades can be finite where life is not.
"""

from math import inf

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.layers.ages import refined
from lifechain.chain.layers.cohort import follow
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.rewards.functions import OfAxes

_NEGLIGIBLE = 28.0  # in logs
_LOG_TINY = -650.0


def follow_reward(grid: AgeGrid, reward: OfAxes, age: float, order: int) -> tuple[AgeGrid, float]:
    """A grid on which the total is complete, and its `Tail.index`."""
    if 0 < grid.process.tail.index < inf:
        return grid, _power_index(grid, reward, age)
    span, fineness = grid.breaks[-1] - age, np.arange(1, 33) / 32
    for doublings in range(40):
        times = span * 2.0**doublings * fineness
        log_survival, log_total = _sample(grid, reward, age, times)
        alive = log_survival > _LOG_TINY
        terms = np.arange(1, order + 1)[:, None] * log_total[alive] + log_survival[alive]
        if not alive.any() or np.isneginf(terms).all():
            return grid, inf
        ended = terms[:, -1] < terms.max(axis=1, where=terms < inf, initial=-inf) - _NEGLIGIBLE
        if not alive.all() and log_survival[~alive][0] < 2 * _LOG_TINY:
            ended[:] = True  # life stops short
        if ended.all() or not alive.all() or np.isposinf(terms).any():
            break
    finite = int(np.append(ended, False).argmin())
    if finite:
        counts = terms[finite - 1] > terms[finite - 1].max() - _NEGLIGIBLE
        last = min(np.flatnonzero(counts)[-1] + 1, alive.sum() - 1)
        if times[last] > span:
            grid = refined(grid, age + times[: last + 1], order)
    return grid, inf if finite == order else finite + 1.0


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
