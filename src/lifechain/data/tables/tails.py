"""Mortality past a table's last age: the trend that leads there, and the rows that continue it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array, exprel, ratio
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.errors import InputError

_MOST_ROWS = 512
_LAST_HAZARD = 16.0  # rows end where about 1e-7 of those who reach the first are left


class Trend(NamedTuple):
    """Gompertz's law through the last closed intervals: its hazard at the last age, and slope."""

    hazard: float
    slope: float

    def cumulative(self, times: Array) -> Array:
        return self.hazard * times * exprel(np.minimum(self.slope * times, 500))

    @property
    def width(self) -> float:
        """An interval over which neither the hazard nor survival changes much."""
        return 0.25 / max(self.hazard, self.slope)

    @property
    def expectancy(self) -> float:
        times = self.width * (np.arange(200)[:, None] + NODES)
        return float(self.width * np.exp(-self.cumulative(times)).sum(axis=0) @ WEIGHTS)

    def is_open(self, rate: float, width: float) -> bool:
        """Whether a last rate is nearer to that of all later ages than to one more interval's."""
        return bool(rate**2 > self.hazard * np.exp(self.slope * width / 2) / self.expectancy)


def trend_of(ages: Array, qx: Array) -> Trend | None:
    """From the last quarter of the ages. None if they are too few, or mortality does not rise."""
    rows = np.flatnonzero((qx[:-1] > 0) & (qx[:-1] < 1))
    if len(rows) < 4:
        return None
    late = ages[rows] >= ages[-1] - (ages[-1] - ages[0]) / 4
    rows = rows[-max(int(late.sum()), 3) :]
    widths = np.diff(ages)[rows]
    times, logs = ages[rows] + widths / 2 - ages[-1], np.log(-np.log1p(-qx[rows]) / widths)
    centred = times - times.mean()
    slope = float(centred @ logs / (centred @ centred))
    if not 0.1 < slope * np.ptp(times) < 20 or slope * -times[-1] > 5:
        return None
    return Trend(float(np.exp(logs.mean() - slope * times.mean())), slope)


def continued(
    cumulative: Callable[[Array], Array], width: float, expectancy: float | None
) -> tuple[Array, Array, Array]:
    """Times since the last age, qx and ax, for a hazard accumulated since then. The last is open.

    To leave a given `expectancy` to live, the hazard keeps its first value and changes its pace
    with age, by up to a factor of 4. If that is not enough, all of it is multiplied instead.
    """
    if expectancy is None:
        return _rows(cumulative, width)
    from scipy.optimize import brentq

    def paced(log_pace: float) -> tuple[Array, Array, Array]:
        pace = np.exp(log_pace)
        return _rows(lambda times: cumulative(pace * times) / pace, width)

    def scaled(log_factor: float) -> tuple[Array, Array, Array]:
        return _rows(lambda times: np.exp(log_factor) * cumulative(times), width)

    def excess(change: float, rows: Callable[[float], tuple[Array, Array, Array]]) -> float:
        times, qx, ax = rows(change)
        lx = np.append(1, np.cumprod(1 - qx[:-1]))
        return np.log((lx * qx) @ (times + ax) / expectancy)

    for rows, most in ((paced, np.log(4)), (scaled, 2.0), (scaled, 8.0)):
        if excess(-most, rows) * excess(most, rows) < -1e-12:
            return rows(brentq(excess, -most, most, (rows,), xtol=1e-12))
    raise InputError(
        f"The law is far from leaving {expectancy:.4g} to live at the last age. Choose another "
        "law, or other ages to fit."
    )


def _rows(cumulative: Callable[[Array], Array], width: float) -> tuple[Array, Array, Array]:
    size = 16
    while not cumulative(np.array([size * width]))[0] > _LAST_HAZARD:
        if width > 1e12:
            raise InputError("Under this law some never die. Close the table with another.")
        size, width = (2 * size, width) if size < _MOST_ROWS else (size, 2 * width)
    ends = np.append(0, cumulative(width * np.arange(1, size + 1)))
    size = int(np.argmax(~(ends < _LAST_HAZARD)))
    times, gains = width * np.arange(size + 1), np.fmin(np.diff(ends[: size + 1]), 30)
    inside = cumulative((times[:-1, None] + width * NODES).ravel()).reshape(size, -1)
    qx, dead = -np.expm1(-gains), -np.expm1(ends[:size, None] - inside) @ WEIGHTS
    ax = width * np.clip(1 - ratio(dead, qx, 0.5), 0, 1)
    return times, np.append(qx, 1.0), np.append(ax, width / gains[-1])
