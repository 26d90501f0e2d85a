"""Lifetime totals: healthy years, offspring, cost."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis import reward_types
from lifechain.analysis.gains import Gains, total_moments
from lifechain.analysis.results import Statistics
from lifechain.analysis.subdivision import drifts, extrapolate
from lifechain.analysis.subject import Subject, chain_of, read_age, survivors, warn_if_infinite
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.layers import Layers
from lifechain.chain.moments import mixture
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError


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
    given = len(rewards.raw) if isinstance(rewards, reward_types.Moments) else 4
    moments = np.append(_moments(x, rewards, at, min(given, 4)), np.full(4, np.nan))[:4]
    return Statistics(moments, partial(_moments, x, rewards, at))


def _moments(x: Subject, rewards: Any, age: Array, order: int) -> Array:
    engine = chain_of(x, age, order=order)._engine
    moments = reward_moments(engine, rewards, age, order)
    warn_if_infinite(moments, engine.tail.reason, "the total")
    return moments


def reward_moments(engine: Engine, rewards: Any, age: Array, order: int) -> Array:
    weights = survivors(engine, age)
    return for_survivors(engine, rewards, age, order, lambda by_state: mixture(by_state, weights))


def for_survivors(engine: Engine, rewards: Any, age: Array, order: int, summarise: Any) -> Array:
    """``summarise(moments)``, where the moments are of the total from each state at `age`."""
    if isinstance(rewards, reward_types.Moments) and order > len(rewards.raw):
        raise InputError(f"Moment {order} of the total needs {order} moments of the reward.")
    if not isinstance(engine, Layers):
        chain = engine.transitions()
        return summarise(total_moments(chain, gains_of(engine, chain, rewards, order)))

    def compute(layers: Layers) -> Array:
        chain = layers.transitions()
        gains = gains_of(layers, chain, rewards, order)
        with np.errstate(over="ignore", invalid="ignore"):
            moments = total_moments(chain, gains)[:, layers.states_at(age[0])]
        if layers.tail.index > 0 and gains.earning(chain)[-2 * layers.process.size :].any():
            moments = with_infinite(moments, layers.tail.index)
        return summarise(moments)

    engine = engine.at(age, order)
    if engine.step:
        return compute(engine)
    specs = reward_types.specs(rewards)
    series = [reward_types.by_age(spec, engine.own_ages, engine.axes) for spec in specs]
    edges = [age, *(given.index for given in series if given is not None)]
    varying = any(map(callable, specs))
    if varying and engine.breaks[-1] < 2000:  # so that a test such as age >= 65 falls on a break
        edges.append(np.arange(np.ceil(engine.first_age), engine.breaks[-1]))
    engine = engine.split_at(np.concatenate(edges))
    if varying or drifts(engine):
        return extrapolate(engine, compute, 1 if reward_types.on_transitions(rewards) else 2)
    return compute(engine)


def gains_of(engine: Engine, chain: Transitions, rewards: Any, order: int) -> Gains:
    """The rewards on `chain`, which is the engine written out."""
    specs = reward_types.specs(rewards)
    if reward_types.on_transitions(rewards):
        values = np.array([reward_types.transition_values(spec, chain) for spec in specs])
        return Gains.by_transition(chain, reward_types.cumulants(rewards, values, order))
    layer, rows = engine.process.size if isinstance(engine, Layers) else chain.size, []
    for spec in specs:
        if np.shape(spec) != (layer,) or isinstance(spec, pd.Series):
            series = reward_types.by_age(spec, engine.own_ages, engine.axes)
            spec = spec if series is None else series.rename_axis("age")
        rows.append(reward_types.state_values(spec, chain, layer))
    cumulants = reward_types.cumulants(rewards, np.array(rows), order)
    return Gains.by_state(chain, cumulants, drifts(engine))
