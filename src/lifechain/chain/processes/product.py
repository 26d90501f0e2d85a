"""Independent competing risks: several processes run side by side, on the product of states."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain import axes as named
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.mixture import copies
from lifechain.chain.processes.process import (
    IntervalOutcome,
    MoveRates,
    Process,
    Transfer,
    as_sparse,
)
from lifechain.chain.propagate.propagator import joined
from lifechain.errors import InputError

_MOST_STATES = 5_000_000
_MOST_MOVES = 20_000_000


def competing(parts: Sequence[Process], log_starts: Sequence[Array]) -> Process:
    """Death comes from whichever part strikes first. Life starts when the last part does."""
    still = all(isinstance(part, Hazards) and not part.moving for part in parts)
    return (_JointHazards if still else _Product)(parts, log_starts)


class _Joint(Process):
    def __init__(self, parts: Sequence[Any], log_starts: Sequence[Array]) -> None:
        self.parts, self._log_starts = parts, log_starts
        self._sizes = [part.size for part in parts]
        if prod(self._sizes) > _MOST_STATES:
            raise InputError(
                f"The parts of this sum have {' and '.join(f'{n:,}' for n in self._sizes)} states, "
                f"and their product is past the limit of {_MOST_STATES:,}. Use fewer classes."
            )
        self.first_age = max(part.first_age for part in parts)
        self.log_start = self._combine(np.add, log_starts)
        self.causes = tuple(named.numbered([cause for part in parts for cause in part.causes]))
        self.tail = reduce(lambda a, b: a + b, (part.tail for part in parts))
        self.moving = any(part.moving for part in parts)
        self.drifting = any(part.drifting for part in parts)
        self.axes = named.product([part.axes for part in parts], self._sizes)
        self.signed = any(part.signed for part in parts)
        self.jagged = any(part.jagged for part in parts)
        self.reach = min(part.reach for part in parts)
        self.error = max(part.error for part in parts)
        self.own_ages = next((p.own_ages for p in parts if p.own_ages is not None), None)
        if self.own_ages is not None:
            self.own_ages = self.own_ages[self.own_ages >= self.first_age]

    def axes_at_death(self, cause: int) -> named.Axes:
        labels = []
        for part in self.parts:
            labels.append(part.axes_at_death(cause) if 0 <= cause < len(part.causes) else part.axes)
            cause -= len(part.causes)
        return named.product(labels, self._sizes)

    @cached_property
    def timescale(self) -> float:
        scales = [part.timescale for part in self.parts]
        mortal = [s for s, part in zip(scales, self.parts, strict=True) if part.tail.index > 0]
        return min(mortal) if mortal else max(scales)

    def exit_rates(self, ages: Array) -> Array:
        return self._by_cause([part.exit_rates(ages) for part in self.parts])

    def kinks(self, lo: float, hi: float) -> Array:
        return np.concatenate([part.kinks(lo, hi) for part in self.parts])

    def state_index(self) -> Array:
        return self._combine(np.add, [part.state_index() for part in self.parts])

    def time_index(self) -> Array:
        return self._combine(np.add, [part.time_index() for part in self.parts])

    def _spread(self, values: Array, position: int) -> Array:
        """From one part's states, on the last axis, to the joint states."""
        before, after = prod(self._sizes[:position]), prod(self._sizes[position + 1 :])
        shape = (*values.shape[:-1], before, values.shape[-1], after)
        return np.broadcast_to(values[..., None, :, None], shape).reshape(*shape[:-3], -1)

    def _combine(self, operation: Callable[[Any, Any], Any], values: Sequence[Array]) -> Array:
        return reduce(operation, (self._spread(part, k) for k, part in enumerate(values)))

    def _by_cause(self, values: Sequence[Array]) -> Array:
        return np.concatenate([self._spread(part, k) for k, part in enumerate(values)], axis=-2)


class _JointHazards(_Joint, Hazards):
    def cumulative(self, ages: Array) -> Array:
        return self._by_cause([part.cumulative_from(self.first_age, ages) for part in self.parts])


class _Product(_Joint):
    def transfer(self, lo: Array, hi: Array) -> Transfer:
        return self._join([part.transfer(lo, hi) for part in self.parts], len(lo))

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        outcomes = [part.outcome(lo, hi) for part in self.parts]
        alive = [self._spread(outcome.alive, k) for k, outcome in enumerate(outcomes)]
        deaths = np.concatenate(
            [
                self._spread(outcome.deaths, k)
                * reduce(np.multiply, alive[:k] + alive[k + 1 :])[:, :, None]
                for k, outcome in enumerate(outcomes)
            ],
            axis=2,
        )
        transfer = self._join([outcome.transfer for outcome in outcomes], len(lo))
        blame = self._by_cause([outcome.deaths.sum(axis=1) for outcome in outcomes])
        joint = IntervalOutcome.settled(transfer, deaths, reduce(np.multiply, alive), blame)
        return joint._replace(
            defect=joint.defect + self._combine(np.add, [outcome.defect for outcome in outcomes])
        )

    def dying(self, ages: Array, deaths: Array) -> Array:
        limits = np.cumsum([len(part.causes) for part in self.parts])[:-1]
        blocks = np.split(deaths.reshape(len(ages), -1, *self._sizes), limits, axis=1)
        for k, part in enumerate(self.parts):
            own = np.moveaxis(blocks[k], 2 + k, -1)
            moved = part.dying(ages, own.reshape(len(ages), -1, part.size))
            blocks[k] = np.moveaxis(moved.reshape(own.shape), -1, 2 + k)
        return np.concatenate(blocks, axis=1).reshape(deaths.shape)

    def follow(self, ages: Array) -> Iterator[tuple[Array, Array]] | None:
        own = self._only_one_with_states()
        if own is None or own.first_age < self.first_age or (blocks := own.follow(ages)) is None:
            return None
        others = [part for part in self.parts if part is not own]
        if not all(isinstance(part, Hazards) for part in others):
            return None
        first = np.full(len(ages), self.first_age)
        log_stay = sum(part.transfer(first, ages).log_stay[:, 0] for part in others)
        log_survival, weights = joined(blocks)
        return iter([(log_survival + log_stay, weights)])

    def limit_shares(self) -> Array | None:
        own = self._only_one_with_states()
        return None if own is None else own.limit_shares()

    def _only_one_with_states(self) -> Process | None:
        varied = [part for part in self.parts if part.size > 1]
        return varied[0] if len(varied) == 1 else None

    def rates_within(self, ages: Array) -> MoveRates | None:
        states, found = np.arange(self.size).reshape(self._sizes), []
        for k, part in enumerate(self.parts):
            if (own := part.rates_within(ages)) is None:
                return None
            found.append(own.among(np.moveaxis(states, k, -1).reshape(-1, part.size)))
        return MoveRates.joined(found)

    def moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        return self._joint_moves([part.moves(lo, hi) for part in self.parts], len(lo))

    def scaled(self, factors: Array) -> Process:
        each = ([part.scaled(own) for part in self.parts] for own in factors[:, None])
        return copies([competing(parts, self._log_starts) for parts in each])

    def _join(self, transfers: Sequence[Transfer], intervals: int) -> Transfer:
        log_stay = self._combine(np.add, [transfer.log_stay for transfer in transfers])
        return Transfer(log_stay, self._joint_moves([own.moves for own in transfers], intervals))

    def _joint_moves(self, parts: Sequence[Any], intervals: int) -> list[Any]:
        """Parts reuse their matrices, so the products are reused too."""
        products: dict[tuple[int, ...], Any] = {}
        moves = []
        for matrices in zip(*(own or [None] * intervals for own in parts), strict=True):
            if (key := tuple(map(id, matrices))) not in products:
                products[key] = self._kronecker(matrices)
            moves.append(products[key])
        return moves

    def _kronecker(self, matrices: Sequence[Any]) -> Any:
        from scipy import sparse

        if all(matrix is None for matrix in matrices):
            return None
        factors = [
            sparse.eye_array(size) if matrix is None else matrix
            for matrix, size in zip(matrices, self._sizes, strict=True)
            if size > 1
        ]
        if len(factors) < 2:
            return factors[0] if factors else None
        factors = [as_sparse(factor) for factor in factors]
        entries = prod(factor.nnz for factor in factors)
        if entries > _MOST_MOVES:
            raise InputError(
                f"The parts of this sum have {' and '.join(f'{n:,}' for n in self._sizes)} states, "
                f"and {entries:,} joint moves at each age; the limit is {_MOST_MOVES:,}. Multiply "
                "their survival curves, or sum a model with laws."
            )
        return reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)
