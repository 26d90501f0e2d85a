"""Lifetime totals: healthy years, offspring, cost."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis import reward_types
from lifechain.analysis.gains import Gains, total_moments
from lifechain.analysis.horizon import follow_reward
from lifechain.analysis.results import Statistics
from lifechain.analysis.subdivision import drifts, extrapolate
from lifechain.analysis.subject import Subject, chain_of, read_age, survivors, warn_if_infinite
from lifechain.arrays import Array
from lifechain.chain.axes import product
from lifechain.chain.engine import Engine
from lifechain.chain.layers.engine import Layers
from lifechain.chain.moments import mixture
from lifechain.chain.quadrature.gauss import jumps
from lifechain.chain.tail import with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, InputError, warn
from lifechain.models.grids import TOLERANCE, Request, settle
from lifechain.models.model import Model

_MANY_CLASSES = 4000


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
    if isinstance(x, Model) and _by_class(x, engine, rewards):
        request = Request(tuple(age[age > engine.first_age]), order=order, classes=_MANY_CLASSES)
        finer = reward_moments(settle(x, request).chain._engine, rewards, age, order)
        if not np.allclose(finer[:2], moments[:2], rtol=10 * TOLERANCE, atol=0):
            warn(
                f"The reward is too rough in frailty for a grid. With {_MANY_CLASSES:,} classes, a "
                "threshold leaves two or three digits.",
                AccuracyWarning,
            )
            moments = finer
    reason = engine.tail.reason or "the reward grows too fast with age"
    warn_if_infinite(moments, reason, "the total")
    return moments


def _by_class(model: Model, engine: Engine, rewards: Any) -> bool:
    """Whether the reward is a function of classes that were chosen for longevity alone."""
    spec = reward_types.specs(rewards)[0]
    uses = callable(spec) and "frailty" in reward_types.arguments(spec)
    return uses and not engine.moving and model._refines(Request())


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

    specs = reward_types.specs(rewards)
    engine, index = engine.at(age, order), None
    if callable(specs[0]) and not engine.step:
        engine, index = follow_reward(engine, partial(_sizes, specs[0], engine), age[0], order)

    def compute(layers: Layers) -> Array:
        chain, size = layers.transitions(), layers.process.size
        gains = gains_of(layers, chain, rewards, order)
        if index is not None:  # what the immortal gain past the grid is nothing, or is infinite
            gains.moves[:, chain.moves.sources >= chain.size - size] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            moments = total_moments(chain, gains)[:, layers.states_at(age[0])]
        if index is not None:
            moments = with_infinite(moments, index)
        elif layers.tail.index > 0 and gains.earning(chain)[-2 * size :].any():
            moments = with_infinite(moments, layers.tail.index)
        return summarise(moments)

    if engine.step:
        return compute(engine)
    series = [reward_types.by_age(spec, engine) for spec in specs]
    ageing = [spec for spec in specs if callable(spec) and "age" in reward_types.arguments(spec)]
    edges = [age, *(given.index for given in series if given is not None)]
    edges += [_jumps(spec, engine) for spec in ageing]
    engine = engine.split_at(np.concatenate(edges))
    if ageing or drifts(engine):
        return extrapolate(engine, compute, 1 if reward_types.on_transitions(rewards) else 2)
    return compute(engine)


def _sizes(function: Any, engine: Layers, ages: Array) -> Array:
    """A reward's absolute value, by age and state."""
    size = engine.process.size
    axes = product([{"age": ages}, engine.axes], [len(ages), size])
    return np.abs(reward_types.evaluate(function, axes, len(ages) * size)).reshape(-1, size)


def _jumps(function: Any, engine: Layers) -> Array:
    """Ages at which a reward starts or stops, sought at about a thousandth of a life apart."""
    probes = min(4096, 1_000_000 // engine.process.size)
    positions = np.linspace(0, len(engine.breaks) - 1, max(probes, 2 * len(engine.breaks)))
    ages = np.interp(positions, np.arange(len(engine.breaks)), engine.breaks)
    return jumps(lambda at: _sizes(function, engine, at).sum(axis=1), ages)


def gains_of(engine: Engine, chain: Transitions, rewards: Any, order: int) -> Gains:
    """The rewards on `chain`, which is the engine written out."""
    specs = reward_types.specs(rewards)
    if reward_types.on_transitions(rewards):
        values = np.array([reward_types.transition_values(spec, chain) for spec in specs])
        return Gains.by_transition(chain, reward_types.cumulants(rewards, values, order))
    layer, rows = engine.process.size if isinstance(engine, Layers) else chain.size, []
    varying = engine.clock == "intervals" and any(map(callable, specs))
    values_of = reward_types.within_intervals if varying else reward_types.state_values
    for spec in specs:
        if np.shape(spec) != (layer,) or isinstance(spec, pd.Series):
            series = reward_types.by_age(spec, engine)
            spec = spec if series is None else series.rename_axis("age")
        ageing = callable(spec) or (isinstance(spec, pd.Series) and spec.index.name == "age")
        if not isinstance(engine, Layers) and engine.own_ages is not None and ageing:
            reward_types.check_open_age(spec, chain)
        rows.append(values_of(spec, chain, layer))
    cumulants = reward_types.cumulants(rewards, np.array(rows), order)
    return (Gains.by_age if varying else Gains.by_state)(chain, cumulants, drifts(engine))
