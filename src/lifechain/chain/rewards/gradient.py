"""The derivative of a polynomial in a lifetime total, by every transition at once.

Making a transition likelier replaces, at each visit to its source, what would have followed by what
follows it. So its derivative pairs forward moments of the past, at the source, with backward
moments of the future, at the target. Each order of either costs one solve.
"""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moments import about
from lifechain.chain.rewards.gains import Gains
from lifechain.chain.transitions import Transitions
from lifechain.compiled import compiled


class Gradient(NamedTuple):
    """By the weight of each move, exit and starting state.

    In steps and intervals the fates of a state sum to 1, so only differences between them have a
    meaning. The same holds for the start on every clock.
    """

    moves: Array
    exits: Array
    start: Array

    def plus(self, other: Gradient, factor: float = 1.0) -> Gradient:
        return Gradient(*(own + factor * added for own, added in zip(self, other, strict=True)))

    def times(self, factor: float) -> Gradient:
        return Gradient(*(factor * part for part in self))


class NoAdjoint(Exception):
    """The question has no affordable adjoint on this chain."""


def polynomial_gradient(
    chain: Transitions, gains: Gains, moments: Array, start: Array, point: float, factors: Array
) -> Gradient:
    """Of ``sum(factors[k - 1] * E[(total - point) ** k])``, weighted over states by `start`.

    `moments` are the total's from each state.
    """
    order, solver = len(factors), chain.solver
    endless = np.isinf(moments[0]) if solver.any_closed else None
    moments = np.ascontiguousarray(moments if endless is None else np.where(endless, 0, moments))
    move_gains = np.broadcast_to(gains.moves, (order, len(chain.moves.weights)))
    exit_gains = np.broadcast_to(gains.exits, (order, *chain.exits.shape))
    binomials = np.array([[comb(n, k) for k in range(order + 1)] for n in range(order + 1)], float)

    # past[a] sums, over visits, the a-th power of (gain so far + expected gain to come - point).
    past = np.empty((order, chain.size))
    past[0] = solver.forward(start)
    for a in range(1, order):
        inflow = start * (moments[0] - point) ** a
        _add_inflow(*chain.moves, move_gains, moments[0], binomials, past[:a], inflow)
        if gains.flows is not None:
            inflow += sum(comb(a, k) * gains.flows[k - 1] * past[a - k] for k in range(1, a + 1))
        past[a] = solver.forward(inflow)

    pairing = [
        [factors[m + a - 1] * comb(m + a, m) if m + a <= order else 0 for a in range(order)]
        for m in range(1, order + 1)
    ]
    by_move, by_exit = _pair(
        *chain.moves[:2], move_gains, exit_gains, moments, binomials, np.array(pairing, float), past
    )
    by_start = factors @ about(moments, point)
    if endless is not None:
        by_move[endless[chain.moves.targets] & (past[0] != 0)[chain.moves.sources]] = np.inf
        by_start[endless] = np.inf
    return Gradient(by_move, by_exit, by_start)


@compiled
def _add_shift(powers: Array, order: int, shift: float) -> None:
    """Turn ``E[X**k]`` into ``E[(X + shift)**k]`` in place, for k up to `order`."""
    for sweep in range(order):
        for k in range(order, sweep, -1):
            powers[k] += shift * powers[k - 1]


@compiled
def _add_inflow(
    bounds: Array,
    targets: Array,
    weights: Array,
    gains: Array,
    means: Array,
    binomials: Array,
    past: Array,
    inflow: Array,
) -> None:
    order = len(past)
    powers = np.ones(order + 1)
    for j in range(len(means)):
        for entry in range(bounds[j], bounds[j + 1]):
            powers[1] = 0.0
            for k in range(2, order + 1):
                powers[k] = gains[k - 1, entry]
            _add_shift(powers, order, gains[0, entry] + (means[targets[entry]] - means[j]))
            total = 0.0
            for k in range(1, order + 1):
                total += binomials[order, k] * powers[k] * past[order - k, j]
            inflow[targets[entry]] += weights[entry] * total


@compiled
def _pair(
    bounds: Array,
    targets: Array,
    move_gains: Array,
    exit_gains: Array,
    moments: Array,
    binomials: Array,
    pairing: Array,
    past: Array,
) -> tuple[Array, Array]:
    order, size = moments.shape
    by_move, by_exit = np.empty(len(targets)), np.empty(exit_gains.shape[1:])
    powers, worth = np.ones(order + 1), np.empty(order + 1)
    for j in range(size):
        usual = 0.0  # the value of the future as it stands, which any transition replaces
        for m in range(1, order + 1):
            worth[m] = 0.0
            for a in range(order - m + 1):
                worth[m] += pairing[m - 1, a] * past[a, j]
            if m > 1:
                usual += worth[m] * moments[m - 1, j]
        for entry in range(bounds[j], bounds[j + 1]):
            i = targets[entry]
            powers[1] = 0.0
            for m in range(2, order + 1):
                powers[m] = move_gains[m - 1, entry] + moments[m - 1, i]
                for k in range(2, m - 1):
                    powers[m] += binomials[m, k] * move_gains[k - 1, entry] * moments[m - k - 1, i]
            _add_shift(powers, order, move_gains[0, entry] + (moments[0, i] - moments[0, j]))
            total = -usual
            for m in range(1, order + 1):
                total += worth[m] * powers[m]
            by_move[entry] = total
        for cause in range(exit_gains.shape[1]):
            for node in range(exit_gains.shape[2]):
                powers[1] = 0.0
                for m in range(2, order + 1):
                    powers[m] = exit_gains[m - 1, cause, node, j]
                _add_shift(powers, order, exit_gains[0, cause, node, j] - moments[0, j])
                total = -usual
                for m in range(1, order + 1):
                    total += worth[m] * powers[m]
                by_exit[cause, node, j] = total
    return by_move, by_exit
