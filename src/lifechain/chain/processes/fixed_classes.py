"""A cohort of classes that never change, taken through whole steps in one vectorised pass."""

from collections.abc import Callable, Iterable, Sequence
from math import factorial, log

import numpy as np

from lifechain.arrays import Array, normalised
from lifechain.compiled import vectorised

_TAYLOR = tuple(1 / factorial(k) for k in range(13, 0, -1))
_LOG_2 = log(2)
_LEAST = -700.0


def through_steps(log_start: Array, blocks: Iterable[Array], step: float) -> tuple[Array, Array]:
    """From blocks of finite rates by step, cause and class: log survival of each step, and deaths.

    Shares are kept as logs, since the few who reach a great age may start too rare for a float.
    """
    log_total, shares = normalised(log_start)
    logs, log_stays, deaths = log_start - log_total, [], []
    for rates in blocks:
        log_stays.append(np.empty(len(rates)))
        deaths.append(np.empty(rates.shape[:2]))
        _advance(logs, shares, np.ascontiguousarray(rates), step, log_stays[-1], deaths[-1])
    return np.concatenate(log_stays), np.concatenate(deaths)


def luck_through_steps(
    log_start: Array, rates_at: Callable[[Array], Array], blocks: Sequence[Array], step: float
) -> Array:
    """The variance of life that each step settles. `rates_at` gives rates by step, cause and class.

    Survival is taken to the last step and then undone, so that nothing is stored for each age.
    """
    logs, left = log_start - normalised(log_start)[0], np.full(len(log_start), step)
    for ages in blocks:
        _survive(logs, np.ascontiguousarray(rates_at(ages)), step)
    found = [np.empty(len(ages)) for ages in blocks]
    for ages, luck in zip(blocks[::-1], found[::-1], strict=True):
        _retreat(logs, left, np.ascontiguousarray(rates_at(ages)), step, luck)
    return np.concatenate(found)


@vectorised
def _survive(logs: Array, rates: Array, step: float) -> None:
    for k in range(len(rates)):
        total = rates[k, 0] if rates.shape[1] == 1 else rates[k].sum(axis=0)
        for j in range(len(logs)):
            logs[j] += max(-step * total[j], _LEAST)


@vectorised
def _retreat(logs: Array, left: Array, rates: Array, step: float, luck: Array) -> None:
    for k in range(len(rates) - 1, -1, -1):
        total, settled = rates[k, 0] if rates.shape[1] == 1 else rates[k].sum(axis=0), 0.0
        for j in range(len(logs)):
            lost = max(-step * total[j], _LEAST)
            stay, fall = _exponentials(lost)
            settled -= _exponentials(logs[j])[0] * fall * left[j] * left[j]
            logs[j] -= lost
            left[j] = step + stay * left[j]
        luck[k] = settled


@vectorised
def _advance(
    logs: Array, shares: Array, rates: Array, step: float, log_stay: Array, deaths: Array
) -> None:
    size, causes = len(logs), rates.shape[1]
    spare = np.empty(size)
    for k in range(len(rates)):
        total = rates[k, 0] if causes == 1 else rates[k].sum(axis=0)
        dead = 0.0
        for j in range(size):
            lost = -step * total[j]
            logs[j] += lost
            spare[j] = -shares[j] * _exponentials(lost)[1]
            dead += spare[j]
        deaths[k, 0] = dead
        for cause in range(causes if causes > 1 else 0):
            dead = 0.0
            for j in range(size):
                dead += spare[j] * (rates[k, cause, j] / (total[j] + 1e-300))
            deaths[k, cause] = dead
        top, alive = _largest(logs), 0.0
        for j in range(size):
            shares[j] = _exponentials(logs[j] - top)[0]
            alive += shares[j]
        log_stay[k], scale = top + np.log(alive), 1 / alive
        for j in range(size):
            shares[j] *= scale
            logs[j] -= log_stay[k]


@vectorised
def _largest(values: Array) -> float:
    top = values[0]
    for j in range(len(values)):
        top = values[j] if values[j] > top else top
    return float(top)


@vectorised
def _exponentials(x: float) -> tuple[float, float]:
    """``exp(x)`` and ``expm1(x)`` up to 0. The C library's would keep a loop from vectorising."""
    held = x if x > _LEAST else _LEAST
    doublings = np.rint(held * (1 / _LOG_2))
    rest, series = held - doublings * _LOG_2, 0.0
    for term in _TAYLOR:
        series = (series + term) * rest
    power = np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64)
    value = power * (1 + series) if x > _LEAST + 30 else 0.0
    return value, series if doublings == 0 else value - 1
