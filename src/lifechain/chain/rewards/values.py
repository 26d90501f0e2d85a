"""Read a reward, as the user gave it, onto the transitions of a chain."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.chain.axes import Axes, by_state, select
from lifechain.chain.lifetime import Clock
from lifechain.chain.rewards.functions import OfAxes
from lifechain.chain.rewards.gains import Gains
from lifechain.chain.rewards.kinds import (
    ByTransition,
    cumulants,
    functions_in,
    on_transitions,
    specs,
)
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError


class States(Protocol):
    """What a reward needs to know of an `Engine`."""

    clock: Clock
    #: The ages of the data behind the chain, if any.
    own_ages: Array | None
    #: Whether states change within an interval, unseen by the chain's matrix.
    drifting: bool
    axes: Axes
    #: The names of the axes of `Engine.transitions`, which include any age layer.
    dimensions: tuple[str, ...]
    #: The shares by state at the first age.
    start: Array


def gains_of(states: States, chain: Transitions, rewards: Any, order: int) -> Gains:
    """The rewards on `chain`, which is an engine written out."""
    if on_transitions(rewards):
        values = np.array([_transition_values(spec, chain) for spec in specs(rewards)])
        return Gains.by_transition(chain, cumulants(rewards, values, order))
    layer, rows = len(states.start), []
    varying = states.clock == "intervals" and bool(functions_in(rewards))
    for spec in specs(rewards):
        if np.shape(spec) != (layer,) or isinstance(spec, pd.Series):
            series = series_by_age(spec, states)
            spec = spec if series is None else series.rename_axis("age")
        ageing = callable(spec) or (isinstance(spec, pd.Series) and spec.index.name == "age")
        if "age" in states.axes and states.own_ages is not None and ageing:
            _check_open_age(spec, chain)
        rows.append((_within_intervals if varying else _state_values)(spec, chain, layer))
    found = cumulants(rewards, np.array(rows), order)
    return (Gains.by_age if varying else Gains.by_state)(chain, found, states.drifting)


def series_by_age(spec: Any, states: States) -> pd.Series | None:
    """The reward as a step function of age, if that is how it was given."""
    others = [labels for name, labels in states.axes.items() if name != "age"]
    if isinstance(spec, Mapping) and not states.axes:
        spec = pd.Series(spec)
    if isinstance(spec, pd.Series):
        index = spec.index
        aged = index.dtype.kind in "iuf" and "age" in states.dimensions
        named = any(index.isin(x).all() or index.equals(pd.RangeIndex(len(x))) for x in others)
        return spec.sort_index() if aged and (index.name == "age" or not named) else None
    own_ages = states.own_ages
    if own_ages is not None and not callable(spec) and np.shape(spec) == own_ages.shape:
        return pd.Series(spec, own_ages)
    return None


def _state_values(spec: Any, chain: Transitions, layer: int) -> Array:
    """The reward per unit of time in each state. `layer` is the number of states of one age."""
    if callable(spec):
        return OfAxes.of(spec)(chain.axes, chain.size)
    if isinstance(spec, pd.Series) and spec.index.name == "age" and "age" in chain.axes:
        rows = np.searchsorted(spec.index, chain.axes["age"], side="right")
        return np.append(0.0, numbers(spec, "rewards"))[rows]
    if not isinstance(spec, Mapping | pd.Series) and np.shape(spec) == (layer,):
        spec = np.tile(spec, chain.size // layer)
    return by_state(spec, chain.axes, chain.size, "rewards")


def _within_intervals(spec: Any, chain: Transitions, layer: int) -> Array:
    """`_state_values` at each of the moments within a visit at which deaths fall."""
    ages = chain.axes["age"] + chain.fractions[:, None] * chain.durations
    moved = (replace(chain, axes=chain.axes | {"age": row}) for row in ages)
    return np.array([_state_values(spec, own, layer) for own in moved])


def _check_open_age(spec: Any, chain: Transitions) -> None:
    """One state for all ages from the last on can hold only one reward."""
    ages, moves = chain.axes["age"], chain.moves
    last = ages == ages.max()
    if not (last[moves.sources] & last[moves.targets] & (moves.weights != 0)).any():
        return
    here, *later = (
        _state_values(spec, replace(chain, axes=chain.axes | {"age": ages + gap}), chain.size)[last]
        for gap in chain.durations * np.append(0, 2.0 ** np.arange(8))
    )
    if (later != here).any():
        raise InputError(
            f"The reward changes after age {ages.max():g}, but the chain has one open age from "
            "there on. Add rows up to the age at which the reward stops changing, or life ends."
        )


def _transition_values(spec: Any, chain: Transitions) -> Array:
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
        return _transition_values(pairs, chain)
    matrix = spec.tocsr() if hasattr(spec, "tocsr") else numbers(spec, "rewards")
    if matrix.shape not in [(size, size), (size + causes, size)]:
        raise InputError(
            f"The matrix of rewards has shape {matrix.shape}. It needs {size} columns and {size} "
            f"rows, or {size + causes} with the causes of death."
        )
    inside = targets < matrix.shape[0]
    return np.where(inside, np.asarray(matrix[targets * inside, sources]).ravel(), 0.0)
