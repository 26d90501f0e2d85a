"""A chain with the whole distribution of each gain, from which that of the total follows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import gcd, lcm
from typing import Any

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.chain.rewards.gains import Gains
from lifechain.chain.rewards.kinds import Bernoulli, Moments, Poisson, on_transitions
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError

_MOST_AMOUNTS = 2000
_MOST_ENTRIES = 10_000_000


@dataclass(frozen=True, eq=False)
class Earnings:
    """Moves and exits in one list. An exit leads to the state `size`.

    Each gains a random count of mean `counts`, or 1 if that is None, times its `amounts`. Those who
    never die end, by an exit, once they gain no more; or else are `endless`, and have no exits.

    Attributes
    ----------
    draws
        The count is binomial with this many draws; 0 makes it Poisson.
    flows
        On the rates clock, the fixed gain per unit of time in each state.
    smooth
        Whether totals vary continuously, however few the amounts are.
    """

    start: Array
    sources: Array
    targets: Array
    weights: Array
    amounts: Array
    counts: Array | None
    draws: int
    flows: Array
    endless: Array
    smooth: bool

    @classmethod
    def of(
        cls,
        chain: Transitions,
        rewards: Any,
        gains: Gains,
        discounted: Gains | None = None,
        *,
        ending: bool = True,
    ) -> Earnings:
        """From the mean gains, before and after any discounting.

        Without `ending`, those who never die keep their moves.
        """
        size, solver, draws = chain.size, chain.solver, _draws(chain, rewards)
        every, closed = np.arange(size), solver.closed & ending
        endless = (
            closed & solver.leading_to(closed & gains.earning(chain))
            if solver.any_closed
            else closed
        )

        def listed(own: Gains) -> Array:
            moves = np.broadcast_to(own.moves[0], chain.moves.weights.shape)
            return np.append(moves, np.broadcast_to(own.exits[0], chain.exits.shape))

        sources = np.append(chain.moves.sources, np.broadcast_to(every, chain.exits.shape))
        targets = np.append(chain.moves.targets, np.full(chain.exits.size, size))
        weights, means = np.append(chain.moves.weights, chain.exits), listed(gains)
        values = means if discounted is None else listed(discounted)
        columns = [sources, targets, weights, means, values]
        flows = np.zeros(size) if gains.flows is None else gains.flows[0] * ~closed
        if draws is not None and flows.any():  # births are moves that leave the state as it is
            births, flows = [every, every, flows, np.ones(size), np.ones(size)], 0 * flows
            columns, draws = [np.append(*pair) for pair in zip(columns, births, strict=True)], None
        kept, ended = (columns[2] != 0) & ~closed[columns[0]], every[closed & ~endless]
        ends = [ended, size + 0 * ended, np.ones(len(ended)), 0 * ended, 0 * ended]
        sources, targets, weights, means, values = (
            np.append(own[kept], more) for own, more in zip(columns, ends, strict=True)
        )
        timed = np.ndim(chain.durations) > 0 or chain.in_rates
        fixed_flow = timed and not on_transitions(rewards) and not isinstance(rewards, Poisson)
        smooth = bool(fixed_flow and (flows.any() or means.any())) or discounted is not None
        amounts, counts = (values, None) if draws is None else (ratio(values, means), means)
        return cls(
            chain.start,
            sources,
            targets,
            weights,
            amounts,
            counts,
            draws or 0,
            flows,
            endless,
            smooth,
        )

    def over_steps(self, worth: float, count: int) -> Earnings:
        """Laid out for a number of steps, each of which is `worth` so much of the one before."""
        size, total = self.size, self.size * count
        if count * len(self.weights) > _MOST_ENTRIES:
            raise InputError(
                f"Quantiles of this discounted total take {len(self.weights):,} transitions at "
                f"each of {count:,} steps, and the limit is {_MOST_ENTRIES:,}. Use fewer states."
            )
        firsts, last = size * np.arange(count)[:, None], self.targets == size
        return replace(
            self,
            start=np.append(self.start, np.zeros(total - size)),
            sources=(firsts + self.sources).ravel(),
            targets=np.where(last, total, np.minimum(firsts + size + self.targets, total)).ravel(),
            weights=np.tile(self.weights, count),
            amounts=np.outer(worth ** np.arange(count), self.amounts).ravel(),
            counts=None if self.counts is None else np.tile(self.counts, count),
            flows=np.zeros(total),
            endless=np.zeros(total, bool),
            smooth=True,
        )

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def unit(self) -> float | None:
        """The largest amount of which every total is a whole multiple, if there is one."""
        if self.smooth or len(amounts := np.unique(np.abs(self.amounts))) > _MOST_AMOUNTS:
            return None
        fractions = [Fraction(amount).limit_denominator(100_000) for amount in amounts.tolist()]
        if not np.allclose(np.array(fractions, float), amounts, 1e-13, 0):
            return None
        common = lcm(*(own.denominator for own in fractions))
        return gcd(*(int(own * common) for own in fractions)) / common or 1.0

    def generating(self, z: Array) -> Array:
        """For each transition, the expectation of its own `z` to the power of its count."""
        if self.counts is None:
            return z
        if self.draws:
            return (1 + self.counts / self.draws * (z - 1)) ** self.draws
        return np.exp(self.counts * (z - 1))


def _draws(chain: Transitions, rewards: Any) -> int | None:
    """None for a fixed reward."""
    if isinstance(rewards, Moments):
        raise InputError(
            "Moments do not fix a distribution. Give the reward as fixed, Poisson or Bernoulli."
        )
    if not isinstance(rewards, Bernoulli):
        return 0 if isinstance(rewards, Poisson) else None
    if on_transitions(rewards):
        return 1
    if np.ndim(chain.durations) or chain.in_rates or chain.durations % 1:
        raise InputError(
            "A Bernoulli reward is drawn once in each unit of time, so its total has a "
            "distribution only in steps of whole units. Use Poisson, or such steps."
        )
    return int(chain.durations)
