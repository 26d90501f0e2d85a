"""Lifetime totals: healthy years, offspring, cost."""

from functools import partial
from typing import Any

import numpy as np

from lifechain.analysis.results import Statistics
from lifechain.analysis.subject import engine_for, read_age, survivors, warn_if_infinite
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.moments import about, mixture
from lifechain.chain.rewards.kinds import Moments, functions_in
from lifechain.models.access import Subject


def accumulate(x: Subject, rewards: Any, *, age: float | None = None) -> Statistics:
    """The statistics of a total gathered over the rest of life.

    Parameters
    ----------
    rewards
        Per unit of time in a state: a number, an array by state, a mapping by label (0 elsewhere),
        a Series by age (each value holds until the next age), or a function whose arguments are
        named after axes. On moving: `ByTransition`, or a matrix. Wrap any of these in `Poisson`,
        `Bernoulli` or `Moments` to make it random; the cumulants of a random reward by state grow
        in proportion to the time spent.
    age
        Count from this age, for those then alive.

    Examples
    --------
    >>> import lifechain as lc
    >>> chain = lc.Chain([[0.5, 0.25], [0.25, 0.5]], states=["well", "ill"])
    >>> round(lc.accumulate(chain, {"well": 1}).mean, 4)
    2.6667
    """
    at = read_age(x, age)
    given = len(rewards.raw) if isinstance(rewards, Moments) else 4
    moments = np.append(_moments(x, rewards, at, min(given, 4)), np.full(4, np.nan))[:4]
    return Statistics(moments, partial(_moments, x, rewards, at))


def _moments(x: Subject, rewards: Any, age: Array, order: int) -> Array:
    engine = engine_for_total(x, rewards, age, order)
    moments = reward_moments(engine, rewards, age, order)
    reason = engine.tail.reason or "the reward grows too fast with age"
    warn_if_infinite(moments, reason, "the total")
    return moments


def engine_for_total(x: Subject, rewards: Any, age: Array, order: int) -> Engine:
    """A reward that is a function of the states must itself agree on two grids of them."""

    def about_zero(engine: Engine) -> Array:
        return about(reward_moments(engine, rewards, age, min(order, 2)), 0.0)

    functions = functions_in(rewards)
    by_state = any(name != "age" for own in functions for name in own.names)
    return engine_for(x, age, about_zero if by_state else None, order=order, functions=functions)


def reward_moments(engine: Engine, rewards: Any, age: Array, order: int) -> Array:
    return engine.total(rewards, age, order, partial(mixture, weights=survivors(engine, age)))
