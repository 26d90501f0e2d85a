"""A life lived in an environment that changes: random years, or seasons."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.axes import Axes, by_state, describe, to_index
from lifechain.chain.chain import Chain, as_chain, engine_of, written_out
from lifechain.chain.convert.checks import ROUNDING
from lifechain.chain.convert.inputs import read_start
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.matrix.groups import stacked_matrices
from lifechain.chain.moves import Moves, check_entries
from lifechain.chain.solvers import Solver
from lifechain.errors import DataWarning, InputError, listing, quoted, unknown, warn
from lifechain.models.composed.life_cycle import LifeCycle, aligned, matrix_shape
from lifechain.models.model import Model


def in_environment(chains: Mapping[Any, Any], switching: Any, start: Any = None) -> Chain:
    """A chain with the further axis ``environment``.

    Each step is lived in the current environment, which then changes. Results are over all
    sequences of environments, so that their variance includes the luck of good and bad years.

    Parameters
    ----------
    chains
        For each environment, a chain in steps or its matrix, all on the same stages. Given a
        `LifeCycle` for each, the result is one too, whose offspring enter the environment of the
        next step.
    switching
        The chances of the next environment (row) from each (column). For years that are drawn
        independently, the chance of each; for seasons, ``"cycle"``, in the order of `chains`.
    start
        The first environment: a position, a label or weights. By default, the stationary
        distribution. The first stage is that environment's chain's own.

    Examples
    --------
    >>> import lifechain as lc
    >>> seasons = lc.in_environment({"summer": [[0.9]], "winter": [[0.5]]}, "cycle", "summer")
    >>> round(lc.longevity(seasons).mean, 4)
    3.4545
    """
    from scipy import sparse

    if not isinstance(chains, Mapping) or not chains:
        raise InputError('Map each environment to its chain, as in {"wet": ..., "dry": ...}.')
    fertile = {name: own for name, own in chains.items() if isinstance(own, LifeCycle)}
    if fertile and (bare := [name for name in chains if name not in fertile]):
        raise InputError(
            f"The environment {quoted(next(iter(fertile)))} has fertility, and {quoted(bare[0])} "
            "has none. Pass a LifeCycle for all, or for none."
        )
    parts = _chains(chains)
    labels = {"environment": pd.Index(list(parts), tupleize_cols=False).to_numpy()}
    chances = _chances(switching, labels)
    weights = (
        _stationary(chances, labels) if start is None else read_start(start, labels, len(parts))
    )
    matrices = [Matrix(engine_of(part).transitions()) for part in parts.values()]
    apart = stacked_matrices(matrices, weights, labels).transitions()

    followers = np.count_nonzero(chances, axis=0)
    check_entries(int(followers @ [len(own.moves.weights) + own.size for own in matrices]))
    order = _common_order(parts)
    change = sparse.kron(chances, sparse.eye_array(matrices[0].size), format="csc")
    change.eliminate_zeros()
    change = change[order][:, order]
    moves = Moves.of(change @ apart.moves.to_scipy())
    engine = written_out(replace(apart, moves=moves, exits=apart.exits.astype(moves.weights.dtype)))
    notes = dict.fromkeys(note for part in parts.values() for note in part.notes)
    chain = as_chain(engine, tuple(notes))
    if not fertile:
        return chain
    return LifeCycle(chain, change @ sparse.block_diag([own.fertility for own in fertile.values()]))


@contextmanager
def _within(name: Hashable) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the environment {quoted(name)}: {error}") from None


def _chains(given: Mapping[Any, Any]) -> dict[Any, Chain]:
    """A bare matrix takes its step, start and any missing labels from the first chain."""
    first = next((value for value in given.values() if isinstance(value, Chain)), None)
    chains = {}
    for name, value in given.items():
        with _within(name):
            if isinstance(value, Model) or (isinstance(value, Chain) and value.clock != "steps"):
                raise InputError(
                    "An environment lasts for a step, and this is in continuous time. Pass a "
                    'matrix of chances, or a model\'s chain(scheme="steps").'
                )
            if first is not None and not isinstance(value, Chain):
                matrix, start = aligned(value, first.states, "The matrix"), first.start.to_numpy()
                value = Chain(matrix, start, states=first.states, step=first.step or 1)
            chains[name] = value if isinstance(value, Chain) else Chain(value)
    (leader, first), *others = chains.items()
    for name, chain in others:
        with _within(name):
            _check_alike(chain, first, quoted(leader))
    return chains


def _check_alike(chain: Chain, first: Chain, leader: str) -> None:
    if chain.step != first.step:
        raise InputError(
            f"The step is {chain.step:g}, and in {leader} it is {first.step:g}. Give all one step."
        )
    if chain.axes != first.axes:
        raise InputError(
            f"The axes are {listing(chain.axes)}, and in {leader} they are {listing(first.axes)}. "
            "Name them alike."
        )
    for has, lacks, side in (
        (chain, first, f"here, but not in {leader}"),
        (first, chain, "missing"),
    ):
        if len(stray := np.flatnonzero(~has.states.isin(lacks.states))):
            state = describe(engine_of(has).transitions().axes, stray[0])
            raise InputError(f"The {state} is {side}. Give every environment the same stages.")


def _common_order(chains: dict[Any, Chain]) -> Array:
    """Each state's position, if every environment listed its stages as the first does."""
    first = next(iter(chains.values())).states
    own = (first.get_indexer(chain.states) for chain in chains.values())
    return np.concatenate([k * len(first) + order for k, order in enumerate(own)])


def _chances(switching: Any, labels: Axes) -> Array:
    names = to_index(labels)
    if isinstance(switching, str):
        if switching != "cycle":
            raise unknown("switching", switching, ["cycle"])
        return np.roll(np.eye(len(names)), 1, axis=0)
    by_label = isinstance(switching, Mapping | pd.Series)
    independent = by_label or len(matrix_shape(switching, "switching")) < 2
    if independent:
        chances = np.tile(by_state(switching, labels, len(names), "switching")[:, None], len(names))
    else:
        chances = aligned(switching, names, "switching")
        chances = chances.toarray() if hasattr(chances, "nnz") else chances
    if len(wrong := np.argwhere(~(np.isfinite(chances) & (chances.real >= 0)))):
        target, source = wrong[0]
        raise InputError(
            f"The chance of switching from {quoted(names[source])} to {quoted(names[target])} is "
            f"{chances[target, source]:g}. Pass chances from 0 to 1."
        )
    totals = chances.sum(axis=0)
    worst = int(np.abs(totals.real - 1).argmax())
    place = "of the environments" if independent else f"of switching from {quoted(names[worst])}"
    fault, off = f"The chances {place} sum to {totals.real[worst]:.9g}", abs(totals.real[worst] - 1)
    if off > ROUNDING:
        by_rows = not independent and np.allclose(chances.sum(axis=1), 1, rtol=0, atol=ROUNDING)
        remedy = "It reads from column to row: transpose it" if by_rows else "Make them sum to 1"
        raise InputError(f"{fault}. {remedy}.")
    if off > 1e-12:
        warn(f"{fault}, and were rescaled to 1.", DataWarning)
    return chances / totals


def _stationary(chances: Array, labels: Axes) -> Array:
    """In proportion to the visits between two returns to one environment, even in a cycle."""
    whole = Solver(Moves.of(chances.real), np.zeros(len(chances)))
    home = np.arange(len(chances)) == whole.closed.argmax()
    if (apart := whole.closed & ~whole.reached_from(home)).any():
        one, other = (quoted(labels["environment"][own.argmax()]) for own in (home, apart))
        raise InputError(
            f"The environments {one} and {other} never lead to each other, so there is no one "
            "stationary distribution. Pass start=."
        )
    visits = Solver(Moves.of(chances * ~home[:, None]), chances[home][0]).forward(home + 0.0)
    return visits / visits.sum()
