"""Derivatives by a chain's own entries, under each way of keeping probabilities summing to 1."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lifechain.analysis.sensitivity.adjoint import gradients
from lifechain.analysis.sensitivity.questions import Question
from lifechain.arrays import Array, ratio
from lifechain.chain.chain import written_out
from lifechain.chain.engine import Engine
from lifechain.chain.moves import Moves
from lifechain.chain.rewards.gradient import Gradient, NoAdjoint
from lifechain.chain.transitions import Transitions
from lifechain.derivatives import complex_step
from lifechain.errors import InputError

_MOST_SINGLE_STEPS = 2000


def all_gradients(question: Question, engine: Engine, chain: Transitions) -> list[Gradient]:
    try:
        return gradients(question, engine, chain)
    except NoAdjoint:
        pass
    if engine.clock == "intervals":
        raise InputError(
            f"The statistic {question.of!r} depends on more than the entries of a chain of age "
            'intervals. Pass the model, for its parameters, or its chain(scheme="steps").'
        )
    entries = len(chain.moves.weights) + chain.exits.size + chain.size
    if entries > _MOST_SINGLE_STEPS:
        raise InputError(
            f"On this chain, {question.of!r} takes one pass for each of {entries:,} entries, and "
            f"the limit is {_MOST_SINGLE_STEPS:,}. Ask for earlier ages, or pass a function that "
            "builds the chain from a few parameters."
        )
    return _one_at_a_time(question, chain)


def _one_at_a_time(question: Question, chain: Transitions) -> list[Gradient]:
    """A complex step in each entry. Each draws on its state's fates in proportion."""
    moves, size = chain.moves, chain.size
    ends = np.cumsum([len(moves.weights), chain.exits.size])
    base = np.concatenate([moves.weights, chain.exits.ravel(), chain.start])
    owner = np.concatenate([moves.sources, np.arange(chain.exits.size) % size, np.full(size, size)])

    def answer(entry: int, change: complex) -> Array:
        direction = -base * ((owner == owner[entry]) & (owner[entry] == size or not chain.in_rates))
        direction[entry] += 1
        weights, exits, start = np.split(base + change * direction, ends)
        exits = exits.reshape(chain.exits.shape)
        moved = replace(chain, moves=moves.weighted(weights), exits=exits, start=start)
        return question.answer(written_out(moved))[1]

    columns = [complex_step(partial(answer, entry), 0.0) for entry in range(len(base))]
    rows = (np.split(row, ends) for row in np.array(columns).T)
    return [Gradient(own, exits.reshape(chain.exits.shape), start) for own, exits, start in rows]


def on_full_pattern(chain: Transitions) -> Engine:
    """The same chain, with every possible move listed."""
    if (size := chain.size) > 3000:
        raise InputError(f"zeros=True would list {size**2:,} entries. The limit is 3,000 states.")
    pattern = Moves.of(1 - np.eye(size) * chain.in_rates)
    weights = chain.moves.to_scipy().toarray()[pattern.targets, pattern.sources]
    return written_out(replace(chain, moves=pattern.weighted(weights)))


def of_death(chain: Transitions, gradient: Gradient) -> Array:
    """By each state's whole exit, shared among causes as it now is."""
    if chain.exits.shape[:2] == (1, 1):
        return gradient.exits[0, 0]
    even = 1 / chain.exits[..., 0].size
    return (ratio(chain.exits, chain.total_exits, even) * gradient.exits).sum(axis=(0, 1))


def by_entry(chain: Transitions, gradient: Gradient, compensation: str) -> tuple[Array, Array]:
    """Each function below returns derivatives, and the values that they are taken by."""
    weights, sources = chain.moves.weights, chain.moves.sources
    if chain.in_rates:
        return gradient.moves, weights
    against_death = gradient.moves - of_death(chain, gradient)[sources]
    if compensation == "exit":
        return against_death, weights
    gained = np.where(weights == 0, 0, weights * against_death)
    others = np.bincount(sources, gained, chain.size)[sources] - gained
    return against_death - ratio(others, 1 - weights), weights


def by_survival(chain: Transitions, gradient: Gradient) -> tuple[Array, Array]:
    slopes, weights = by_entry(chain, gradient, "exit")
    survival = np.bincount(chain.moves.sources, weights, chain.size)
    total = np.bincount(
        chain.moves.sources, np.where(weights == 0, 0, weights * slopes), chain.size
    )
    return ratio(total, survival, np.nan), survival


def by_transition(chain: Transitions, gradient: Gradient) -> tuple[Array, Array]:
    """By a move's chance given survival, which the state's other moves make up in proportion."""
    slopes, weights = by_entry(chain, gradient, "exit")
    mean, survival = (part[chain.moves.sources] for part in by_survival(chain, gradient))
    given = ratio(weights, survival)
    return survival * ratio(slopes - np.nan_to_num(mean), 1 - given), given


def by_exit(chain: Transitions, gradient: Gradient) -> tuple[Array, Array]:
    """By cause and state. In steps, the state's moves give way in proportion."""
    exits = chain.exits.sum(axis=1)
    even = 1 / chain.exits.shape[1]
    slopes = (ratio(chain.exits, exits[:, None], even) * gradient.exits).sum(axis=1)
    if not chain.in_rates:
        slopes = slopes - of_death(chain, gradient) - by_survival(chain, gradient)[0]
    return slopes.ravel(), exits.ravel()


def by_start(chain: Transitions, gradient: Gradient) -> tuple[Array, Array]:
    """By a state's starting weight, with the weights then scaled back to a sum of 1."""
    present = chain.start != 0
    return gradient.start - chain.start[present] @ gradient.start[present], chain.start


def as_array(chain: Transitions, rows: Array, single: bool) -> Any:
    moves = chain.moves
    if single:
        return Moves(moves.bounds.copy(), moves.targets.copy(), rows[0]).to_scipy()
    import sparse

    where = [np.arange(len(rows))[:, None], moves.targets, moves.sources]
    coordinates = np.reshape(np.broadcast_arrays(*where), (3, -1))
    return sparse.COO(coordinates, rows.ravel(), shape=(len(rows), chain.size, chain.size))
