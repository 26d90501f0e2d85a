"""Carry a cohort forward in time through a chain whose moves do not change.

Four methods share one interface. Each `hop` advances the living together with two kinds of
counter, deaths by cause and the time that the dead have lost, so neither is found by subtraction.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import floor, log2
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p
from lifechain.chain.moves import Moves
from lifechain.chain.propagate.krylov import Krylov
from lifechain.chain.propagate.strides import Strides, can_stride, series
from lifechain.compiled import compiled
from lifechain.errors import InputError

#: Up to this many states, a chain in rates is followed without subtraction, however stiff.
LARGEST_EXACT = 300
_LARGEST_DENSE = 1000
_MOST_WORK = 2e11


class Span(NamedTuple):
    """What became of those alive at the start of a span of time."""

    log_stay: Any
    weights: Array
    died: Array
    lost: Any


def project(
    moves: Moves, exits: Array, start: Array, times: Array, discrete: bool
) -> Iterator[Span]:
    """Yield the span up to each of the rising `times`, which count steps if `discrete`."""
    method = _choose(moves, exits, discrete, float(times[-1]) if len(times) else 0.0)
    weights = start.astype(np.result_type(start, moves.weights, exits))
    log_survival = 0.0
    for length in np.diff(times, prepend=0.0):
        span = _span(method, weights, len(exits), float(length), log_survival)
        weights, log_survival = span.weights, log_survival + np.real(span.log_stay)
        yield span


def _choose(moves: Moves, exits: Array, discrete: bool, horizon: float) -> Any:
    powers = Powers(moves, exits, discrete)
    jumps = powers.pace * horizon
    work = jumps * (len(moves.weights) + 3 * moves.size + 30)
    if (
        moves.size <= (_LARGEST_DENSE if discrete else LARGEST_EXACT)
        and work > 1e5 + moves.size**3 * log2(jumps + 2) / 10
    ):
        return Squaring(powers)
    if not discrete and jumps > 4000:
        if not can_stride(moves, exits):
            return Krylov(moves, exits, powers, horizon)
        if jumps > 20_000:
            return Implicit(moves, exits)
    if work > _MOST_WORK:
        raise InputError(
            f"Following {moves.size:,} states for {jumps:.3g} transitions would take hours. "
            "Ask for earlier ages, or use longevity(), which needs no projection."
        )
    return powers


def _span(method: Any, weights: Array, causes: int, length: float, log_survival: float = 0) -> Span:
    size = len(weights)
    log_stay: Any
    log_stay, lost, died = 0.0, 0.0, np.zeros(causes, weights.dtype)
    while length > 0 and weights.any():
        taken, state = method.hop(np.concatenate([weights, np.zeros(causes + 1)]), length)
        alive, dead, share = state[:size].sum(), state[size:-1].sum(), np.exp(log_stay)
        lost += died.sum() * taken + share * state[-1]
        died += share * state[size:-1]
        length -= taken
        if alive.real <= 0:
            log_stay, weights = LOG_ZERO, np.zeros_like(weights)
            break
        change = log1p(-dead) if dead.real < 0.5 else log(alive)
        log_stay += change
        before, weights = weights, state[:size] / alive
        gone = log_survival + log_stay.real < -750 and change.real < 0
        if gone and np.abs(weights - before).sum() < 1e-9:  # a steady remnant repeats this hop
            repeats, share = length // taken, np.exp(log_stay)
            hops, skipped = np.expm1(change * repeats) / np.expm1(change), repeats * taken
            lost += died.sum() * skipped + share * (skipped - hops * (taken - state[-1]))
            died += share * hops * state[size:-1]
            log_stay, length = log_stay + change * repeats, length % taken
    return Span(log_stay, weights, died, lost + died.sum() * length)


class Powers:
    """Multiply by the matrix, step by step. Rates become steps of a Poisson clock."""

    def __init__(self, moves: Moves, exits: Array, discrete: bool) -> None:
        self.discrete = discrete
        leaving = moves.outflow() + exits.sum(axis=0)
        self.pace = 1.0 if discrete else 2.0 ** floor(log2(leaving.real.max() or 1.0) + 1)
        if not discrete and leaving.real.max() < 0.7 * self.pace:
            self.pace *= 0.75
        kind = np.result_type(moves.weights, exits)
        self.moves = moves.weighted(moves.weights.astype(kind) / self.pace)
        self.exits = exits.astype(kind) / self.pace
        self.stay = np.zeros_like(leaving) if discrete else 1 - leaving / self.pace

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        # Short enough that no weight, and no survivor's share, can underflow.
        taken = min(length, 8.0 if self.discrete else 512 / self.pace)
        return taken, self.advance(state, taken)

    def advance(self, state: Array, length: float) -> Array:
        chances = self.chances(length)
        return _mixed_powers(*self.moves, self.stay, self.exits, 1 / self.pace, chances, state)

    def chances(self, length: float) -> Array:
        """The chance of each number of steps within a time."""
        if self.discrete:
            return 1.0 * (np.arange(round(length) + 1) == round(length))
        mean = self.pace * length
        terms = np.cumprod(np.append(1.0, mean / np.arange(1, mean + 9 * mean**0.5 + 30)))
        return terms / terms.sum()


class Squaring:
    """Dense powers by repeated squaring, for a small chain however stiff."""

    def __init__(self, powers: Powers) -> None:
        self._powers, self._size = powers, powers.moves.size
        self._unit = 1.0 if powers.discrete else 2.0 ** floor(log2(0.5 / powers.pace))
        identity = np.eye(self._size + len(powers.exits) + 1, dtype=powers.exits.dtype)
        self._squares = [np.array([powers.advance(row, self._unit) for row in identity]).T]

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        if length < self._unit:
            return self._powers.hop(state, length)
        level = np.frexp(length / self._unit)[1] - 1
        while len(self._squares) <= level:
            square = self._squares[-1] @ self._squares[-1]
            # Squaring doubles any error in the total, which would swamp a tiny chance of death.
            square[:-1, :-1] /= square[:-1, :-1].sum(axis=0)
            self._squares.append(square)
        while True:
            result = self._squares[level] @ state
            if level == 0 or result[: self._size].real.sum() > 1e-150:
                return self._unit * 2.0**level, result
            level -= 1


class Implicit:
    """Hops along `Strides`, for a large stiff chain. They must follow one cohort in order."""

    def __init__(self, moves: Moves, exits: Array) -> None:
        self._strides, self._size = Strides(moves, exits), moves.size
        self._left = 0.0

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        size = self._size
        if not self._left:
            self._stride, self._terms = self._strides.expand(state)
            self._left, self._state = self._stride, state
        taken = min(length, self._left)
        self._left -= taken
        before, self._state = self._state, series(1 - self._left / self._stride) @ self._terms
        result = self._state.copy()
        result[size:] -= before[size:]
        result[-1] -= before[size:-1].sum() * taken
        return taken, result / before[:size].sum()


@compiled
def _mixed_powers(
    bounds: Array,
    targets: Array,
    weights: Array,
    stay: Array,
    exits: Array,
    tick: float,
    chances: Array,
    state: Array,
) -> Array:
    """``sum(chances[k] * P**k @ state)``, where ``P`` also advances the counters."""
    size = len(stay)
    now, then = state.copy(), state.copy()
    total = np.zeros(len(state), state.dtype)
    for k in range(len(chances)):
        for i in range(len(state)):
            total[i] += chances[k] * now[i]
        if k == len(chances) - 1:
            break
        for j in range(size):
            then[j] = stay[j] * now[j]
        for j in range(size):
            if now[j] != 0:
                for entry in range(bounds[j], bounds[j + 1]):
                    then[targets[entry]] += weights[entry] * now[j]
        then[-1] = now[-1]
        for cause in range(len(exits)):
            dead = now[size + cause]
            then[-1] += tick * dead
            for j in range(size):
                dead += exits[cause, j] * now[j]
            then[size + cause] = dead
        now, then = then, now
    return total
