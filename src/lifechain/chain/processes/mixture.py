"""A cohort made of groups: several processes side by side, with no moves between them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, normalised
from lifechain.chain.axes import Axes, beside
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.process import (
    IntervalOutcome,
    MoveRates,
    Process,
    Transfer,
    block_diagonal,
)
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.tail import heaviest


def side_by_side(parts: Sequence[Process], log_starts: Sequence[Array], labels: Axes) -> Process:
    """`log_starts` include the groups' weights, and `labels` has a row for each group."""
    still = all(isinstance(part, Hazards) and not part.moving for part in parts)
    return (_MixedHazards if still else _Mixed)(parts, log_starts, labels)


def copies(parts: Sequence[Process]) -> Process:
    """For `Process.scaled`."""
    return parts[0] if len(parts) == 1 else side_by_side(parts, [p.log_start for p in parts], {})


class _Groups(Process):
    def __init__(self, parts: Sequence[Any], log_starts: Sequence[Array], labels: Axes) -> None:
        self.parts, self._log_starts, self._labels = parts, log_starts, labels
        self._sizes = [part.size for part in parts]
        self.log_start = np.concatenate(log_starts)
        self.first_age = max(part.first_age for part in parts)
        self.causes = tuple(dict.fromkeys(cause for part in parts for cause in part.causes))
        self.axes = beside(labels, [part.axes for part in parts], self._sizes)
        pairs = zip(parts, log_starts, strict=True)
        self.tail = heaviest([part.tail for part, own in pairs if own.real.max() > LOG_ZERO / 2])
        for name in ("moving", "drifting", "jagged", "signed"):
            setattr(self, name, any(getattr(part, name) for part in parts))
        self.reach = min(part.reach for part in parts)
        self.error = max(part.error for part in parts)
        if ages := [part.own_ages for part in parts if part.own_ages is not None]:
            self.own_ages = np.unique(np.maximum(np.concatenate(ages), self.first_age))

    def axes_at_death(self, cause: int) -> Axes:
        name = self.causes[cause]
        own = [
            p.axes_at_death(p.causes.index(name)) if name in p.causes else p.axes
            for p in self.parts
        ]
        return beside(self._labels, own, self._sizes)

    @cached_property
    def timescale(self) -> float:
        return min(part.timescale for part in self.parts)

    def exit_rates(self, ages: Array) -> Array:
        return self._by_cause([part.exit_rates(ages) for part in self.parts])

    def kinks(self, lo: float, hi: float) -> Array:
        return np.concatenate([part.kinks(lo, hi) for part in self.parts])

    def state_index(self) -> Array:
        return np.concatenate([part.state_index() for part in self.parts])

    def time_index(self) -> Array:
        return np.concatenate([part.time_index() for part in self.parts])

    def _by_cause(self, values: Sequence[Array]) -> Array:
        """From each part's values, by its own causes and states on the last two axes."""
        shape = (*values[0].shape[:-2], len(self.causes), self.size)
        found, first = np.zeros(shape, np.result_type(*{own.dtype for own in values})), 0
        for part, own in zip(self.parts, values, strict=True):
            found[..., self._rows(part), first : (first := first + part.size)] = own
        return found

    def _rows(self, part: Process) -> list[int]:
        return [self.causes.index(cause) for cause in part.causes]


class _MixedHazards(_Groups, Hazards):
    def cumulative(self, ages: Array) -> Array:
        return self._by_cause([part.cumulative_from(self.first_age, ages) for part in self.parts])


class _Mixed(_Groups):
    def transfer(self, lo: Array, hi: Array) -> Transfer:
        return self._join([part.transfer(lo, hi) for part in self.parts])

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        transfers, deaths, alive, defects = zip(
            *(p.outcome(lo, hi) for p in self.parts), strict=True
        )
        pairs = zip(self.parts, defects, strict=True)  # errors of fixed states must not cancel
        defect = np.hstack([own if p.moving or p.jagged else np.abs(own) for p, own in pairs])
        return IntervalOutcome(
            self._join(transfers), self._by_cause(deaths), np.dstack(alive), defect
        )

    def _join(self, transfers: Sequence[Transfer]) -> Transfer:
        log_stays, moves = zip(*transfers, strict=True)
        return Transfer(np.hstack(log_stays), block_diagonal(moves, self._sizes))

    def moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        return block_diagonal([part.moves(lo, hi) for part in self.parts], self._sizes)

    def rates_within(self, ages: Array) -> MoveRates | None:
        found, first = [], 0
        for part in self.parts:
            if (own := part.rates_within(ages)) is None:
                return None
            found.append(own.among(np.arange(first, first := first + part.size)[None]))
        return MoveRates.joined(found)

    def dying(self, ages: Array, deaths: Array) -> Array:
        pairs = zip(self.parts, np.split(deaths, np.cumsum(self._sizes)[:-1], axis=2), strict=True)
        return self._by_cause([part.dying(ages, own[:, self._rows(part)]) for part, own in pairs])

    def follow(self, ages: Array) -> Iterator[tuple[Array, Array]] | None:
        """Each group is followed by its own means, if all have some."""
        logs, shares = [], []
        start = self.log_start - normalised(self.log_start)[0]
        for part, own in zip(self.parts, np.split(start, np.cumsum(self._sizes)[:-1]), strict=True):
            if not part.moving:
                first = np.full(len(ages), self.first_age)
                log_alive, weights = normalised(own + part.transfer(first, ages).log_stay)
            elif part.first_age == self.first_age and (blocks := part.follow(ages)) is not None:
                log_alive, weights = joined(blocks)
                log_alive = log_alive + normalised(own)[0]
            else:
                return None
            logs.append(log_alive)
            shares.append(np.nan_to_num(weights))
        log_survival, groups = normalised(np.column_stack(logs))
        return iter([(log_survival, np.hstack(shares) * np.repeat(groups, self._sizes, axis=1))])

    def scaled(self, factors: Array) -> Process:
        each = ([part.scaled(own) for part in self.parts] for own in factors[:, None])
        return copies([side_by_side(parts, self._log_starts, self._labels) for parts in each])
