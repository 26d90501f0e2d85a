"""Carry a cohort forward in time through a chain whose moves do not change.

Four methods share one interface. Each `hop` advances the living together with two kinds of
counter, deaths by cause and the time that the dead have lost, so neither is found by subtraction.
"""

from collections.abc import Iterator
from functools import partial
from math import log2
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p
from lifechain.chain.moves import Moves
from lifechain.chain.propagate.basis import Basis
from lifechain.chain.propagate.krylov import Krylov
from lifechain.chain.propagate.powers import Powers, Squaring
from lifechain.chain.propagate.strides import Implicit, can_stride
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


class Projection(NamedTuple):
    """A `Propagator`. Its times count steps if `discrete`.

    `basis` may give that of the one cohort which will be followed.
    """

    moves: Moves
    exits: Array
    discrete: bool
    basis: Basis | None = None

    def follow(self, lo: float, ages: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
        log_survival = 0.0
        for span in self.spans(ages - lo, shares):
            log_survival += span.log_stay
            yield np.array([log_survival]), span.weights[None]

    def spans(self, times: Array, shares: Array) -> Iterator[Span]:
        """Yield the span up to each of the rising `times`."""
        method = _choose(*self, float(times[-1]) if len(times) else 0.0)
        weights = shares.astype(np.result_type(shares, self.moves.weights, self.exits))
        log_survival = 0.0
        for length in np.diff(times, prepend=0.0):
            span = _span(method, weights, len(self.exits), float(length), log_survival)
            weights, log_survival = span.weights, log_survival + np.real(span.log_stay)
            yield span


def _choose(moves: Moves, exits: Array, discrete: bool, basis: Basis | None, horizon: float) -> Any:
    powers = Powers(moves, exits, discrete)
    jumps = powers.pace * horizon
    work = jumps * (len(moves.weights) + 3 * moves.size + 30)
    if (
        moves.size <= (_LARGEST_DENSE if discrete else LARGEST_EXACT)
        and work > 1e5 + moves.size**3 * log2(jumps + 2) / 10
    ):
        return Squaring(powers)
    if not discrete and jumps > 4000:
        if basis or not can_stride(moves, exits):
            first = basis if basis and horizon > basis.life / 4 else None
            return Krylov(powers, partial(Basis.until, moves, exits, horizon), first)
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
        # Survival has underflowed and the shares have settled, so every later hop is the same as
        # this one. Their effects are a geometric series.
        if gone and np.abs(weights - before).sum() < 1e-9:
            repeats, share = length // taken, np.exp(log_stay)
            hops, skipped = np.expm1(change * repeats) / np.expm1(change), repeats * taken
            lost += died.sum() * skipped + share * (skipped - hops * (taken - state[-1]))
            died += share * hops * state[size:-1]
            log_stay, length = log_stay + change * repeats, length % taken
    return Span(log_stay, weights, died, lost + died.sum() * length)
