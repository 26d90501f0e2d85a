"""A process in which each move has a hazard of its own."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, at_least, at_most, log
from lifechain.chain.axes import Axes, describe
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.rates import Rates
from lifechain.chain.tail import Tail
from lifechain.errors import InputError, quoted

#: Stands for an infinite rate, which would turn a step into NaN.
_FASTEST = 1e100
#: Stands for an infinite limit in an eigenvalue problem, beside limits of about 1.
_BOUNDLESS = 1e7


class ByMove(Rates):
    """`hazards` maps ``(source, target)`` by position. The causes follow the living states."""

    def __init__(
        self,
        hazards: Mapping[tuple[int, int], Hazards],
        start: Array,
        axes: Axes,
        causes: tuple[Hashable, ...],
        first_age: float,
    ) -> None:
        self._hazards, self.axes = hazards, axes
        self._latest = np.full(1, np.nan), np.empty(0)
        self.log_start, self.causes, self.first_age = log(start), causes, first_age
        own = [part.own_ages for part in hazards.values() if part.own_ages is not None]
        if own:
            self.own_ages = np.unique(np.maximum(np.concatenate(own), first_age))

    @cached_property
    def timescale(self) -> float:
        """The first time, by powers of 2, at which some state's hazard nears its reciprocal."""
        times = 2.0 ** np.arange(-20, 60)
        for time in times:
            if time * self.exit_rates(np.array([self.first_age + time])).real.max() > 0.5:
                return float(time)
        return max(part.timescale for part in self._hazards.values())

    def kinks(self, lo: float, hi: float) -> Array:
        return np.concatenate([part.kinks(lo, hi) for part in self._hazards.values()])

    def move_rates(self, ages: Array) -> Array:
        return self._rates(ages)[:, : self.size]

    def exit_rates(self, ages: Array) -> Array:
        return self._rates(ages)[:, self.size :]

    def _rates(self, ages: Array) -> Array:
        """Moves and exits are asked for in turn at the same ages, so the last answer is kept."""
        known, rates = self._latest
        if not np.array_equal(known, ages):
            with np.errstate(over="ignore", divide="ignore"):
                found = {move: self._rate(move, ages) for move in self._hazards}
            shape = len(ages), self.size + len(self.causes), self.size
            rates = np.zeros(shape, np.result_type(*found.values()))
            for (source, target), values in found.items():
                rates[:, target, source] = np.where(values.real < _FASTEST, values, _FASTEST)
            rates = rates if self.steady else _slowed(rates, ages - self.first_age + 1e-9)
            self._latest = ages.copy(), rates
        return rates

    def _rate(self, move: tuple[int, int], ages: Array) -> Array:
        try:
            return self._hazards[move].exit_rates(ages).sum(axis=(1, 2))
        except InputError as error:
            names = [*next(iter(self.axes.values())), *self.causes]
            place = quoted(tuple(names[end] for end in move))
            raise InputError(f"In the rate of {place}: {error}") from None

    @cached_property
    def tail(self) -> Tail:  # type: ignore[override]
        present = self.log_start.real > LOG_ZERO
        if (index := self.state_index()[present].min()) == 0:
            state = describe(self.axes, int(np.argmax(present & (self.state_index() == 0))))
            return Tail.immortal(f"some in {state} reach a state in which they never die")
        if index < np.inf:
            return Tail.power(index)
        limits = [part.tail.hazard for part in self._hazards.values()]
        if None in limits:
            return Tail()
        hazard = self._decay(limits, self._reachable)[present].min()
        return Tail(hazard if hazard == np.inf or np.inf not in limits else None)

    def state_index(self) -> Array:
        """Against the log of age, a hazard's tail index is its limiting rate."""
        return np.round(
            self._decay([own.tail.index for own in self._hazards.values()], self._reachable), 6
        )

    def time_index(self) -> Array:
        indices = np.array([part.tail.index for part in self._hazards.values()])
        return np.round(self._decay(indices, self._paths(indices > 0).T), 6)

    def _decay(self, given: Any, linked: Array) -> Array:
        """The slowest decay among the states `linked` to each, with the rates at their limits."""
        size, limits = self.size, np.array(given)
        scale = limits[limits < np.inf].max(initial=0) or 1.0
        rates = np.zeros((size + len(self.causes), size))
        sources, targets = zip(*self._hazards, strict=True)
        rates[targets, sources] = np.minimum(limits, _BOUNDLESS * scale)
        generator = rates[:size] - np.diag(rates.sum(axis=0))
        found = np.array([-np.linalg.eigvals(generator[own][:, own]).real.max() for own in linked])
        return np.where(found > 1e3 * scale, np.inf, np.where(found > 1e-8 * scale, found, 0.0))

    def _paths(self, used: Iterable[bool]) -> Array:
        """By source and target: whether the moves `used` lead from one to the other."""
        reached = np.eye(self.size + len(self.causes), self.size, dtype=bool)
        for (source, target), counts in zip(self._hazards, used, strict=True):
            reached[target, source] = counts
        return np.linalg.matrix_power(reached[: self.size].T, self.size)

    @cached_property
    def _reachable(self) -> Array:
        return self._paths(own.tail.index > 0 or self._ever(own) for own in self._hazards.values())

    def _ever(self, part: Hazards) -> bool:
        ages = self.first_age + part.timescale * np.array([0, 1e3])
        with np.errstate(all="ignore"):
            return bool(np.diff(part.cumulative(ages).real.sum(axis=(1, 2)))[0] != 0)


def _slowed(rates: Array, times: Array) -> Array:
    """Moves too fast for a float to resolve are all slowed alike, which keeps their balance."""
    fastest = rates.real[:, : rates.shape[2]].max(axis=(1, 2)) * times
    if fastest.max(initial=0) < 1e13:
        return rates
    slower = rates * np.minimum(1e13 / (fastest + 1e-300), 1)[:, None, None]
    return at_least(slower, at_most(rates, (1e7 / times)[:, None, None]))
