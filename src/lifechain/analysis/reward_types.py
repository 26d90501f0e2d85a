"""The ways to state a reward, and their values on each transition of a chain."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.chain.axes import Axes, select
from lifechain.chain.convert.inputs import by_state
from lifechain.chain.engine import Engine
from lifechain.chain.layers.engine import Layers
from lifechain.chain.moments import centred, to_cumulants
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError, unknown


@dataclass(frozen=True)
class ByTransition:
    """Rewards gained on moving: a mapping from ``(source, target)`` to a value.

    A source is a state's label, or None for any; a target is a label or a cause of death. A matrix,
    read from column to row, needs no wrapper; it may have an extra row for each cause.

    Examples
    --------
    >>> import lifechain as lc
    >>> chain = lc.Chain([[0.5, 0.25], [0.25, 0.5]], states=["well", "ill"])
    >>> round(lc.accumulate(chain, lc.ByTransition({("well", "ill"): 1})).mean, 4)
    0.6667
    """

    values: Any


class Random:
    """A reward drawn afresh for each transition, or each unit of time in a state."""

    @property
    def _specs(self) -> tuple[Any, ...]:
        return (self.mean,)  # type: ignore[attr-defined]

    def _cumulants(self, values: Array, order: int) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Poisson(Random):
    """A Poisson count, such as of offspring. `mean` takes any form of a fixed reward.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.accumulate(lc.Chain([[0.5]]), lc.Poisson(3)).variance
    24.0
    """

    mean: Any

    def _cumulants(self, values: Array, order: int) -> Array:
        if (values.real < 0).any():
            raise InputError(
                f"A Poisson reward has the mean {values.real.min():g}. It must be 0 or more."
            )
        return np.broadcast_to(values, (order, *values.shape[1:]))


@dataclass(frozen=True)
class Bernoulli(Random):
    """A reward of 1 with the chance `mean`, and else 0.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.accumulate(lc.Chain([[0.5]]), lc.Bernoulli(0.5)).variance
    1.0
    """

    mean: Any

    def _cumulants(self, values: Array, order: int) -> Array:
        if (wrong := (values.real < 0) | (values.real > 1)).any():
            raise InputError(f"A Bernoulli reward has the chance {values[wrong][0]:g}, not 0 to 1.")
        return to_cumulants(centred(np.repeat(values, order, axis=0)))


@dataclass(frozen=True, init=False)
class Moments(Random):
    """A reward known by its moments about zero, from the first on. Higher ones come out as NaN.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.accumulate(lc.Chain([[0.5]]), lc.Moments(3, 12)).variance
    24.0
    """

    raw: tuple[Any, ...]

    def __init__(self, first: Any, *higher: Any) -> None:
        object.__setattr__(self, "raw", (first, *higher))

    @property
    def _specs(self) -> tuple[Any, ...]:
        return self.raw

    def _cumulants(self, values: Array, order: int) -> Array:
        moments = centred(values[:order])
        if order > 1 and (moments[1].real < -1e-9 * values[1].real - 1e-300).any():
            raise InputError(
                "A reward's second moment is below the square of its mean. Moments takes moments "
                "about zero, not the variance."
            )
        return to_cumulants(moments)


def specs(rewards: Any) -> tuple[Any, ...]:
    return rewards._specs if isinstance(rewards, Random) else (rewards,)


def on_transitions(rewards: Any) -> bool:
    spec = specs(rewards)[0]
    return isinstance(spec, ByTransition) or (not isinstance(spec, Mapping) and np.ndim(spec) == 2)


def cumulants(rewards: Any, values: Array, order: int) -> Array:
    """From the values of `specs`, on the first axis. A fixed reward has only a mean."""
    if not np.isfinite(values).all():
        raise InputError(f"A reward is {values[~np.isfinite(values)][0]}. Rewards must be finite.")
    if isinstance(rewards, Random):
        return rewards._cumulants(values, order)
    return np.concatenate([values, np.zeros((order - 1, *values.shape[1:]))])


def by_age(spec: Any, engine: Engine) -> pd.Series | None:
    """The reward as a step function of age, if that is how it was given."""
    others = [labels for name, labels in engine.axes.items() if name != "age"]
    if isinstance(spec, Mapping) and not engine.axes:
        spec = pd.Series(spec)
    if isinstance(spec, pd.Series):
        index = spec.index
        aged = index.dtype.kind in "iuf" and (isinstance(engine, Layers) or "age" in engine.axes)
        named = any(index.isin(x).all() or index.equals(pd.RangeIndex(len(x))) for x in others)
        return spec.sort_index() if aged and (index.name == "age" or not named) else None
    own_ages = engine.own_ages
    if own_ages is not None and not callable(spec) and np.shape(spec) == own_ages.shape:
        return pd.Series(spec, own_ages)
    return None


def state_values(spec: Any, chain: Transitions, layer: int) -> Array:
    """The reward per unit of time in each state. `layer` is the number of states of one age."""
    if callable(spec):
        return evaluate(spec, chain.axes, chain.size)
    if isinstance(spec, pd.Series) and spec.index.name == "age" and "age" in chain.axes:
        rows = np.searchsorted(spec.index, chain.axes["age"], side="right")
        return np.append(0.0, numbers(spec, "rewards"))[rows]
    if not isinstance(spec, Mapping | pd.Series) and np.shape(spec) == (layer,):
        spec = np.tile(spec, chain.size // layer)
    return by_state(spec, chain.axes, chain.size, "rewards")


def arguments(function: Any) -> list[str]:
    """The axes that a reward function depends on."""
    return [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]


def evaluate(function: Any, axes: Axes, size: int) -> Array:
    """Call a function of axes by name, whether it was written for arrays or for one state."""
    for name in arguments(function):
        if name not in axes:
            raise unknown("axis, as an argument of the reward function,", name, axes)
    columns = {name: axes[name] for name in arguments(function)}
    try:
        return np.broadcast_to(numbers(function(**columns), "rewards"), size)
    except (TypeError, ValueError):
        return numbers(np.vectorize(function, otypes=[object])(**columns).tolist(), "rewards")


def within_intervals(spec: Any, chain: Transitions, layer: int) -> Array:
    """`state_values` at each of the moments within a visit at which deaths fall."""
    ages = chain.axes["age"] + chain.fractions[:, None] * chain.durations
    moved = (replace(chain, axes=chain.axes | {"age": row}) for row in ages)
    return np.array([state_values(spec, own, layer) for own in moved])


def check_open_age(spec: Any, chain: Transitions) -> None:
    """One state for all ages from the last on can hold only one reward."""
    ages, moves = chain.axes["age"], chain.moves
    last = ages == ages.max()
    if not (last[moves.sources] & last[moves.targets] & (moves.weights != 0)).any():
        return
    here, *later = (
        state_values(spec, replace(chain, axes=chain.axes | {"age": ages + gap}), chain.size)[last]
        for gap in chain.durations * np.append(0, 2.0 ** np.arange(8))
    )
    if (later != here).any():
        raise InputError(
            f"The reward changes after age {ages.max():g}, but the chain has one open age from "
            "there on. Add rows up to the age at which the reward stops changing, or life ends."
        )


def transition_values(spec: Any, chain: Transitions) -> Array:
    """The reward on each move, followed by that on each exit by cause and state."""
    spec = spec.values if isinstance(spec, ByTransition) else spec
    size, causes = chain.size, len(chain.causes)
    sources = np.append(chain.moves.sources, np.tile(np.arange(size), causes))
    targets = np.append(chain.moves.targets, size + np.repeat(np.arange(causes), size))
    if isinstance(spec, Mapping):
        values: Any = np.zeros(len(sources))
        hidden = np.ndim(chain.durations) > 0  # a model's ages are its grid's, and no one's labels
        axes = {name: labels for name, labels in chain.axes.items() if name != "age" or not hidden}
        for key, value in spec.items():
            if not (isinstance(key, tuple) and len(key) == 2):
                raise InputError(f"ByTransition has the key {key!r}. Use (source, target).")
            into = np.append(np.zeros(size, bool), [cause == key[1] for cause in chain.causes])
            if not into.any():
                into[:size] = select(axes, [key[1]])
            chosen = into[targets] & (key[0] is None or select(axes, [key[0]])[sources])
            values = values + chosen * numbers(value, "rewards")
        return values
    if isinstance(spec, pd.DataFrame) and not spec.columns.equals(pd.RangeIndex(size)):
        pairs = {
            (source, target): v for source, column in spec.items() for target, v in column.items()
        }
        return transition_values(pairs, chain)
    matrix = spec.tocsr() if hasattr(spec, "tocsr") else numbers(spec, "rewards")
    if matrix.shape not in [(size, size), (size + causes, size)]:
        raise InputError(
            f"The matrix of rewards has shape {matrix.shape}. It needs {size} columns and {size} "
            f"rows, or {size + causes} with the causes of death."
        )
    inside = targets < matrix.shape[0]
    return np.where(inside, np.asarray(matrix[targets * inside, sources]).ravel(), 0.0)
