"""A few features of the observed death rates, from which any law's parameters can be guessed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.fitting.likelihoods.criteria import Grouped

Guesses = list[dict[str, float]]


class Outline(NamedTuple):
    """Every field is in the data's own unit of time, so guesses made from them are too.

    Attributes
    ----------
    age, sd
        The mean and spread of age at death, past the age of lowest mortality.
    rate, slope
        The death rate at `age`, and the slope of its log, which is kept above zero.
    lowest, mean, first
        The lowest death rate, its mean over the time lived, and that of the first interval.
    initial, decay
        An exponential fall through the first intervals.
    """

    age: float
    sd: float
    rate: float
    slope: float
    lowest: float
    mean: float
    first: float
    initial: float
    decay: float

    def line(self, steeper: float = 1.0) -> dict[str, float]:
        """Gompertz's parameters, for a line that turns about an age before most deaths."""
        slope, pivot = self.slope * steeper, max(self.age - self.sd, self.age / 4)
        log_rate = np.log(self.rate) - self.slope * (self.age - pivot) - slope * pivot
        return {"a": float(np.exp(max(log_rate, -500))), "b": slope}


def outline(counts: Grouped) -> Outline:
    middles, rates = (counts.edges[:-1] + counts.edges[1:]) / 2, counts.rates(counts.observed)
    if not (seen := np.isfinite(counts.observed)).any():  # none or all died in each interval
        seen, rates = counts.deaths > 0, 1 / np.diff(counts.edges)
    ages, rates, deaths = middles[seen], rates[seen], counts.deaths[seen]
    early = max(int(np.searchsorted(np.cumsum(deaths), 0.7 * deaths.sum())), 1)
    trough = int(rates[:early].argmin())
    age, sd, rate, slope = _line(ages[trough:], np.log(rates[trough:]), deaths[trough:])
    decay = 5 / age
    if trough and ages[0] < age / 10:
        decay = max(decay, np.log(rates[0] / rates[1]) / (ages[1] - ages[0]))
    initial = max(rates[0] - rates[trough], rates[0] / 4) * np.exp(decay * ages[0] * 0.8)
    mean = deaths.sum() / (deaths / rates).sum()
    slope = max(slope, 0.5 / age)
    return Outline(age, sd, rate, slope, rates[trough], mean, rates[0], initial, decay)


def _line(ages: Array, logs: Array, deaths: Array) -> tuple[float, float, float, float]:
    shares = deaths / deaths.sum()
    age = float(shares @ ages)
    variance = float(shares @ (ages - age) ** 2) if len(ages) > 1 else age**2
    slope = float(shares @ ((ages - age) * logs)) / variance
    return age, variance**0.5, float(np.exp(shares @ logs)), slope
