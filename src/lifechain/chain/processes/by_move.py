"""A process in which each move has a hazard of its own."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log
from lifechain.chain.axes import Axes, describe
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.rates import Rates
from lifechain.chain.tail import Tail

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
        return self._rates(ages, range(self.size))

    def exit_rates(self, ages: Array) -> Array:
        return self._rates(ages, range(self.size, self.size + len(self.causes)))

    def _rates(self, ages: Array, targets: range) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            found = {
                (target - targets.start, source): part.exit_rates(ages).sum(axis=(1, 2))
                for (source, target), part in self._hazards.items()
                if target in targets
            }
        rates = np.zeros(
            (len(ages), len(targets), self.size), np.result_type(float, *found.values())
        )
        for (row, source), values in found.items():
            rates[:, row, source] = np.where(values.real < _FASTEST, values, _FASTEST)
        return rates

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
        hazard = self._decay(limits)[present].min()
        return Tail(hazard if hazard == np.inf or np.inf not in limits else None)

    def state_index(self) -> Array:
        """Against the log of age, a hazard's tail index is its limiting rate."""
        return np.round(self._decay([part.tail.index for part in self._hazards.values()]), 6)

    def _decay(self, given: Sequence[Any]) -> Array:
        """From each state: the slowest decay that it can reach, with the rates at their limits."""
        size, limits = self.size, np.array(given)
        scale = limits[limits < np.inf].max(initial=0) or 1.0
        rates = np.zeros((size + len(self.causes), size))
        sources, targets = zip(*self._hazards, strict=True)
        rates[targets, sources] = np.minimum(limits, _BOUNDLESS * scale)
        generator = rates[:size] - np.diag(rates.sum(axis=0))
        found = np.array(
            [-np.linalg.eigvals(generator[own][:, own]).real.max() for own in self._reachable]
        )
        return np.where(found > 1e3 * scale, np.inf, np.where(found > 1e-8 * scale, found, 0.0))

    @cached_property
    def _reachable(self) -> Array:
        """By source and target: whether there is a path of moves whose rates are not always 0."""
        reached = np.eye(self.size, dtype=bool)
        for (source, target), part in self._hazards.items():
            if target < self.size:
                reached[source, target] = part.tail.index > 0 or self._ever(part)
        return np.linalg.matrix_power(reached, self.size)

    def _ever(self, part: Hazards) -> bool:
        ages = self.first_age + part.timescale * np.array([0, 1e3])
        with np.errstate(all="ignore"):
            return bool(np.diff(part.cumulative(ages).real.sum(axis=(1, 2)))[0] != 0)
