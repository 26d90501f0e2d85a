"""What each transition gains, and the moments of the total: the general form of the recurrence."""

from __future__ import annotations

from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array, group_sum
from lifechain.chain.moments import about, from_cumulants, mixture
from lifechain.chain.quadrature.gauss import WEIGHTS, integration
from lifechain.chain.recurrence import solve_moments
from lifechain.chain.transitions import Transitions


class Gains(NamedTuple):
    """Arrays have the order on their first axis.

    Attributes
    ----------
    moves
        Moments of the gain on each move.
    exits
        Moments of the gain on each exit, shaped like `Transitions.exits` or broadcasting to it.
    flows
        On the rates clock, the cumulants of the gain per unit of time in each state.
    """

    moves: Array
    exits: Array
    flows: Array | None = None

    @classmethod
    def by_state(cls, chain: Transitions, cumulants: Array, blend: int = 0) -> Gains:
        """From cumulants per unit of time.

        Given the size of an age layer as `blend`, a mover spends half an interval in each state.
        """
        moves = chain.moves
        if chain.in_rates:
            nothing = np.zeros((len(cumulants), 1))
            return cls(nothing, nothing[..., None, None], cumulants)
        sources = moves.sources
        rates = cumulants[:, sources]
        if blend:
            rates = (rates + cumulants[:, sources // blend * blend + moves.targets % blend]) / 2
        durations = np.broadcast_to(chain.durations, chain.size)
        at_death = cumulants[:, None, None] * (chain.fractions[:, None] * durations)
        return cls(from_cumulants(rates * durations[sources]), from_cumulants(at_death))

    @classmethod
    def by_age(cls, chain: Transitions, cumulants: Array, blend: int = 0) -> Gains:
        """As `by_state`, from cumulants at each of Gauss's nodes within an age interval."""
        at_death = integration(chain.fractions) @ cumulants * chain.durations
        whole = cls.by_state(chain, WEIGHTS @ cumulants, blend)
        return whole._replace(exits=from_cumulants(at_death[:, None]))

    @classmethod
    def by_transition(cls, chain: Transitions, cumulants: Array) -> Gains:
        moments, count = from_cumulants(cumulants), len(chain.moves.weights)
        return cls(moments[:, :count], moments[:, count:].reshape(len(moments), -1, 1, chain.size))

    @classmethod
    def time(cls, chain: Transitions, order: int) -> Gains:
        """Length of life, without an array for what is the same in every state."""
        unit = np.eye(order, 1)
        if chain.in_rates or np.ndim(chain.durations):
            return cls.by_state(chain, np.broadcast_to(unit, (order, chain.size)))
        return cls(unit * chain.durations, unit[..., None, None] * chain.durations)

    def earning(self, chain: Transitions) -> Array:
        """Marks the states from which a move, or the passing of time, gains anything."""
        gaining = (self.moves != 0).any(axis=0) & (chain.moves.weights != 0)
        earning = np.bincount(chain.moves.sources, gaining, chain.size) > 0
        return earning if self.flows is None else earning | (self.flows != 0).any(axis=0)

    def losing(self, chain: Transitions) -> Array:
        """Marks the states in which the mean gain is negative."""
        by_move = group_sum(chain.moves.sources, self.moves[0] * chain.moves.weights, chain.size)
        return (by_move + (0 if self.flows is None else self.flows[0])).real < 0


def total_moments(chain: Transitions, gains: Gains, discount: float = 0.0) -> Array:
    """Moments of the lifetime total from every state; ``inf`` where gains may never stop.

    A `discount` is for a chain whose moves never change. The k-th moment is discounted k times.
    """
    solvers = [chain.discounted(k * discount).solver for k in range(1, len(gains.moves) + 1)]
    solver, kind = (
        solvers[0],
        np.result_type(chain.exits, *(own for own in gains if own is not None)),
    )
    source = partial(_source, chain, gains, chain.moves.sources, discount)
    moments = solve_moments(solvers, source, np.zeros(chain.size, kind))
    if solver.any_closed:
        earning = solver.closed & gains.earning(chain)
        moments[:, solver.leading_to(earning)] = np.inf
        losing = solver.leading_to(earning & gains.losing(chain))
        winning = solver.leading_to(earning & ~gains.losing(chain))
        moments[0, losing] = np.where(winning[losing], np.nan, -np.inf)
    return moments


def time_by_group(
    chain: Transitions, start: Array, groups: Array, count: int, order: int, blend: int = 0
) -> Array:
    """Moments of the time that a life spends in each group of states. Each takes its own solves."""
    gains = (Gains.by_state(chain, np.eye(order, 1) * (groups == k), blend) for k in range(count))
    return np.array([mixture(total_moments(chain, own), start) for own in gains]).T


def is_affordable(chain: Transitions, totals: int) -> bool:
    return totals * (chain.size + len(chain.moves.weights)) <= 100_000_000


def _source(
    chain: Transitions,
    gains: Gains,
    sources: Array,
    discount: float,
    order: int,
    centre: Array,
    lower: Array,
) -> Array:
    targets, worth = chain.moves.targets, np.exp(-discount * chain.durations) if discount else 1.0
    gaps = centre[sources] - worth * centre[targets]
    gained = about(gains.moves[:order] + np.zeros(len(targets)), gaps)
    terms = (
        comb(order, k) * worth ** (order - k) * gained[k - 1] * lower[order - k - 1][targets]
        for k in range(1, order)
    )
    total = group_sum(sources, chain.moves.weights * sum(terms, gained[-1]), chain.size)
    total = total + (chain.exits * about(gains.exits[:order], centre)[-1]).sum(axis=(0, 1))
    if chain.in_rates:
        flows = [0.0] * order if gains.flows is None else list(gains.flows)
        flows[0] = flows[0] - discount * centre
        terms = (comb(order, k) * flows[k - 1] * lower[order - k - 1] for k in range(1, order))
        total = total + sum(terms, flows[order - 1])
    return total if discount else np.where(chain.solver.closed, 0, total)


def worth_of(discount: float, times: Array, order: int) -> Array:
    """What discounting leaves of each moment of a gain, by order and then as `times`."""
    return np.exp(np.multiply.outer(-discount * np.arange(1, order + 1), np.maximum(times, 0)))
