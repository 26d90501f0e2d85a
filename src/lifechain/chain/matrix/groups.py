"""Matrices side by side: groups of a cohort, or classes of frailty."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lifechain.arrays import Array, group_sum, log, log_chance, ratio
from lifechain.chain.axes import Axes, beside
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves, check_entries
from lifechain.chain.tail import Tail
from lifechain.errors import InputError


def stacked_matrices(
    parts: Sequence[Matrix], weights: Array, labels: Axes, tail: Tail | None = None
) -> Matrix:
    """`weights` sum to 1, and `labels` has a row for each part."""
    from scipy import sparse

    if len({(part.step, part.first_age, "age" in part.axes) for part in parts}) > 1:
        raise InputError(
            "Chains in steps can be mixed only with others of the same step and first age. Give "
            'them all the same, with chain(scheme="steps") for a model.'
        )
    check_entries(sum(len(part.moves.weights) + part.size for part in parts))
    causes = tuple(dict.fromkeys(cause for part in parts for cause in part.causes))
    sizes = [part.size for part in parts]
    exits = [np.eye(len(causes))[:, [*map(causes.index, p.causes)]] @ p.exits for p in parts]
    moves = Moves.of(sparse.block_diag([part.moves.to_scipy() for part in parts]))
    start = np.concatenate([w * part.start for w, part in zip(weights, parts, strict=True)])
    axes = beside(labels, [part.axes for part in parts], sizes)
    at_death = beside(labels, [part.axes_at_death(0) for part in parts], sizes)
    relabel = (
        partial(relabelled, at_death) if any(p.transitions().at_death for p in parts) else None
    )
    mixed = Matrix.of(
        moves, np.hstack(exits), start, axes, causes, step=parts[0].step, at_death=relabel
    )
    if tail is not None and mixed.tail.index:
        mixed.tail = tail
    mixed.start_first = True
    return mixed


def relabelled(labels: Axes, axes: Axes) -> Axes:
    return labels


def scaled_matrix(matrix: Matrix, factor: complex) -> Matrix:
    """With the hazard of death multiplied. In steps, moves given survival stay as they are."""
    chain, moves = matrix.transitions(), matrix.moves
    exits = chain.exits * factor
    if matrix.step:
        alive, dead = group_sum(moves.sources, moves.weights, moves.size), chain.total_exits
        log_alive = np.where(alive.real > 0, factor * log_chance(log(alive), dead), -np.inf)
        moves = moves.weighted(moves.weights * ratio(np.exp(log_alive), alive)[moves.sources])
        exits = ratio(chain.exits, dead) * np.where(alive.real > 0, -np.expm1(log_alive), 1)
    return Matrix(
        replace(chain, moves=moves.weighted(moves.weights.astype(exits.dtype)), exits=exits)
    )
