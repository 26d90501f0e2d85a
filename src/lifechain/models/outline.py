"""A few features of the observed death rates, from which any law's parameters can be guessed."""

from typing import Any, NamedTuple, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np

from lifechain.arrays import Array

#: Sets of starting values. A key is a parameter's name, or its path where it belongs to a part.
Guesses: TypeAlias = list[dict[Any, float]]


@runtime_checkable
class TableLike(Protocol):
    """What models need of a `LifeTable`, which is itself a model."""

    ages: Array
    qx: Array
    lx: Array
    mx: Array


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

    def steeper(self, factor: float) -> "Outline":
        """The same mean age at death, with the deaths that much closer together."""
        return self._replace(
            sd=self.sd / factor, rate=self.rate * factor, slope=self.slope * factor
        )

    def line(self, steeper: float = 1.0) -> dict[str, float]:
        """Gompertz's parameters, for a line that turns about an age before most deaths."""
        slope, pivot = self.slope * steeper, max(self.age - self.sd, self.age / 4)
        log_rate = np.log(self.rate) - self.slope * (self.age - pivot) - slope * pivot
        return {"a": float(np.exp(max(log_rate, -500))), "b": slope}

    def stretched(self, factor: float) -> Self:
        """The same deaths on a clock that makes every life `factor` times as long."""
        return type(self)(
            self.age * factor, self.sd * factor, *(rate / factor for rate in self[2:])
        )

    def lines(self) -> Guesses:
        """Under frailty or a plateau the line may be far steeper, or start above the rates."""
        return [self.line(1.1), self.line(3), {"a": 2 * self.first, "b": 2 * self.slope}]

    def senescence(self) -> Guesses:
        return [self.line(steeper) for steeper in (1.1, 1.5, 0.8)]

    def childhood(self) -> Guesses:
        return [{"initial": self.initial * k**0.5, "decay": self.decay * k} for k in (1, 0.3, 1)]

    def background(self, name: str = "c") -> Guesses:
        return [{name: self.lowest * share} for share in (0.5, 1, 0.1)]


def together(*tables: Guesses) -> Guesses:
    """Join guesses for different parameters, row by row. A shorter table starts again."""
    return [
        {name: value for table in tables for name, value in table[row % len(table)].items()}
        for row in range(max(map(len, tables)))
    ]


def outline(edges: Array, rates: Array, deaths: Array) -> Outline:
    """From death rates and deaths in the intervals between `edges`."""
    if not (seen := (rates > 0) & (rates < np.inf)).any():  # none or all died in each interval
        seen, rates = deaths > 0, 1 / np.diff(edges)
    ages, rates, deaths = (edges[:-1] + edges[1:])[seen] / 2, rates[seen], deaths[seen]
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
