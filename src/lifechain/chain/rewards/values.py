"""Read a reward, as the user gave it, onto the transitions of a chain."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers, shape_of
from lifechain.chain.axes import Axes, by_state, select
from lifechain.chain.functions import OfAxes
from lifechain.chain.lifetime import Clock
from lifechain.chain.rewards.gains import Gains, worth_of
from lifechain.chain.rewards.kinds import (
    Bernoulli,
    ByTransition,
    Moments,
    cumulants,
    functions_in,
    on_transitions,
    specs,
)
from lifechain.chain.transitions import Transitions
from lifechain.errors import DataWarning, InputError, held_warnings, quoted, warn


class States(Protocol):
    """What a reward needs to know of an `Engine`."""

    clock: Clock
    first_age: float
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
        return gains_on_transitions(chain, rewards, order)
    if states.clock == "intervals" and functions_in(rewards):
        return Gains.by_age(chain, _at_nodes(states, chain, rewards, order), _blend(states))
    if _outlasts_open_age(states, chain, rewards):
        raise InputError(
            f"The reward changes after age {chain.axes['age'].max():g}, but the chain has one open "
            "age from there on. Add rows up to the age at which the reward stops changing."
        )
    found = cumulants_by_state(states, chain.axes, rewards, order)
    if states.clock == "steps" and isinstance(rewards, Bernoulli | Moments):
        # One draw for each whole unit of time, and one that counts in proportion for the rest.
        whole, rest = np.divmod(chain.durations, 1)
        found = found * (whole + rest ** np.arange(1, order + 1)[:, None]) / chain.durations
    return Gains.by_state(chain, found, _blend(states))


def discounted_gains(
    states: States, chain: Transitions, rewards: Any, order: int, discount: float, age: float
) -> Gains:
    """As `gains_of` on age layers, at their worth at one age."""
    if not discount:
        return gains_of(states, chain, rewards, order)
    starts = chain.axes["age"] - age
    spans = 0.0 if states.clock == "steps" else chain.durations  # a step counts from its start
    inside = worth_of(discount, starts + chain.fractions[:, None] * spans, order)
    if states.clock == "intervals" and not on_transitions(rewards):
        return Gains.by_age(
            chain, _at_nodes(states, chain, rewards, order) * inside, _blend(states)
        )
    gains = gains_of(states, chain, rewards, order)
    at_ends = worth_of(discount, starts + spans, order)[:, chain.moves.sources]
    return Gains(gains.moves * at_ends, gains.exits * inside[:, None])


def _blend(states: States) -> int:
    return len(states.start) if states.drifting else 0


def _at_nodes(states: States, chain: Transitions, rewards: Any, order: int) -> Array:
    """Cumulants per unit of time, by order, node of an age interval and state."""
    if not functions_in(rewards):
        found = cumulants_by_state(states, chain.axes, rewards, order)
        return np.repeat(found[:, None], len(chain.fractions), axis=1)
    ages = chain.axes["age"] + chain.fractions[:, None] * chain.durations
    rows = [cumulants_by_state(states, chain.axes | {"age": row}, rewards, order) for row in ages]
    return np.stack(rows, axis=1)


def gains_on_transitions(chain: Transitions, rewards: Any, order: int) -> Gains:
    values = np.array([_transition_values(spec, chain) for spec in specs(rewards)])
    return Gains.by_transition(chain, cumulants(rewards, values, order))


def cumulants_by_state(states: States, axes: Axes, rewards: Any, order: int) -> Array:
    """Per unit of time in each state of `axes`, which may cover many ages."""
    size, layer, rows = len(next(iter(axes.values()))), len(states.start), []
    for spec in specs(rewards):
        if callable(spec):
            rows.append(OfAxes.of(spec)(axes, size))
        elif (series := series_by_age(spec, states)) is not None:
            passed = np.searchsorted(series.index, axes["age"], side="right")
            rows.append(np.append(0.0, numbers(series, "rewards"))[passed])
        elif (
            size > layer
            and not isinstance(spec, Mapping | pd.Series)
            and np.shape(spec) == (layer,)
        ):
            rows.append(np.tile(numbers(spec, "rewards"), size // layer))
        else:
            rows.append(by_state(spec, axes, size, "rewards"))
    return cumulants(rewards, np.array(rows), order)


def depends_on_age(rewards: Any, states: States) -> bool:
    named = any("age" in own.names for own in functions_in(rewards))
    return named or bool(len(steps_in(rewards, states)))


def steps_in(rewards: Any, states: States) -> Array:
    """The ages at which a reward given as a table changes."""
    found = (series_by_age(spec, states) for spec in specs(rewards) if not on_transitions(rewards))
    return np.unique(np.concatenate([[], *(own.index for own in found if own is not None)]))


def series_by_age(spec: Any, states: States) -> pd.Series | None:
    """The reward as a step function of age, if that is how it was given."""
    others = [labels for name, labels in states.axes.items() if name != "age"]
    if isinstance(spec, Mapping) and not states.axes:
        spec = pd.Series(spec)
    if not isinstance(spec, pd.Series):
        own_ages, shape = states.own_ages, None if callable(spec) else shape_of(spec, "rewards")
        by_age = own_ages is not None and shape == own_ages.shape != states.start.shape
        return pd.Series(spec, own_ages) if by_age else None
    index = spec.index
    named = any(index.isin(x).all() or index.equals(pd.RangeIndex(len(x))) for x in others)
    if index.dtype.kind not in "iuf" or not len(index):
        return None
    if index.name != "age" and (named or "age" not in states.dimensions):
        return None
    if index.name != "age" and index.max() < states.first_age and len(index) > 1:
        raise InputError(
            f"The reward's ages, {index.min():g} to {index.max():g}, all lie before the first, "
            f"{states.first_age:g}. Index the Series by age, or pass its .to_numpy()."
        )
    return spec.sort_index()


def open_age(states: States, chain: Transitions) -> Array | None:
    """Marks the states that stand for all ages from the last on, if there are any."""
    if "age" not in states.axes or states.own_ages is None:
        return None
    last, moves = chain.axes["age"] == chain.axes["age"].max(), chain.moves
    return (
        last if (last[moves.sources] & last[moves.targets] & (moves.weights != 0)).any() else None
    )


def needs_ages(states: States, chain: Transitions, rewards: Any) -> bool:
    """Whether the reward changes with an age that the chain's states do not tell."""
    if rewards is None or "age" not in states.dimensions:
        return rewards is not None and depends_on_age(rewards, states)
    return states.clock == "steps" and _outlasts_open_age(states, chain, rewards)


def _outlasts_open_age(states: States, chain: Transitions, rewards: Any) -> bool:
    """Whether the reward still changes where one state stands for many ages."""
    if not depends_on_age(rewards, states) or (last := open_age(states, chain)) is None:
        return False
    here, *later = (
        cumulants_by_state(
            states, chain.axes | {"age": chain.axes["age"] + gap}, specs(rewards)[0], 1
        )[0, last]
        for gap in (chain.durations or 1.0) * np.append(0, 2.0 ** np.arange(12))
    )
    return bool((later != here).any())


def _transition_values(spec: Any, chain: Transitions) -> Array:
    """The reward on each move, followed by that on each exit by cause and state."""
    spec = spec.values if isinstance(spec, ByTransition) else spec
    size, causes = chain.size, len(chain.causes)
    sources = np.append(chain.moves.sources, np.tile(np.arange(size), causes))
    targets = np.append(chain.moves.targets, size + np.repeat(np.arange(causes), size))
    possible = np.append(chain.moves.weights, chain.exits.sum(axis=1)) != 0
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
            if value and not (chosen & possible).any():
                _warn_impossible(quoted(key))
            values = values + chosen * numbers(value, "rewards")
        return values
    if isinstance(spec, pd.DataFrame) and not spec.columns.equals(pd.RangeIndex(size)):
        pairs = {
            (source, target): v for source, column in spec.items() for target, v in column.items()
        }
        with held_warnings():  # a full table lists every pair
            return _transition_values(pairs, chain)
    matrix: Any = spec.tocsr() if hasattr(spec, "tocsr") else numbers(spec, "rewards")
    if matrix.shape not in [(size, size), (size + causes, size)]:
        raise InputError(
            f"The matrix of rewards has shape {matrix.shape}. It needs {size} columns and {size} "
            f"rows, or {size + causes} with the causes of death."
        )
    inside = targets < matrix.shape[0]
    values = np.where(inside, np.asarray(matrix[targets * inside, sources]).ravel(), 0.0)
    given = matrix.count_nonzero() if hasattr(matrix, "nnz") else np.count_nonzero(matrix)
    if np.count_nonzero(values[possible]) < given < matrix.shape[0] * size:
        _warn_impossible("some entries of the matrix")
    return values


def _warn_impossible(place: str) -> None:
    warn(
        f"The reward on {place} is never gained: that move cannot happen. Offspring are a reward "
        "on the parent's state; for a matrix of fertility, see reproduction().",
        DataWarning,
    )
