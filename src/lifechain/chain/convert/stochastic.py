"""Split a full stochastic matrix or generator into its living and its absorbing states."""

from typing import Any

import numpy as np

from lifechain.chain.axes import Axes, describe, to_index
from lifechain.chain.convert import checks
from lifechain.chain.convert.inputs import read_matrix, read_start
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.errors import InputError


def split_stochastic(
    matrix: Any, start: Any, states: Any, step: float, orientation: str | None, rounding: float
) -> Matrix:
    moves, axes = read_matrix(matrix, states, "columns" if orientation is None else orientation)
    full = moves.to_scipy()
    misses = [np.abs(np.nan_to_num(full.real.sum(axis=side)) - 1) for side in (0, 1)]
    by_rows = orientation is None and bool(misses[1].max() < misses[0].max())
    miss = misses[by_rows]
    if by_rows:
        moves = Moves.of(full.T)
    if miss.max() > max(rounding * (1 + 1e-9), 1e-12) and np.isfinite(moves.weights).all():
        total = moves.to_scipy().real.sum(axis=0)[miss.argmax()]
        raise InputError(
            f"The probabilities out of {describe(axes, int(miss.argmax()))} sum to {total:.6g}, "
            "not 1. If the matrix leaves out the absorbing states, use Chain(...)."
        )
    moves, _ = checks.probabilities(moves, np.zeros((1, moves.size)), axes, rounding, "rows")
    return _split(moves, axes, start, step)


def split_generator(matrix: Any, start: Any, states: Any, orientation: str | None) -> Matrix:
    moves, axes = read_matrix(matrix, states, "columns" if orientation is None else orientation)
    misses = [np.abs(np.nan_to_num(moves.to_scipy().real.sum(axis=side))).max() for side in (0, 1)]
    if orientation is None and misses[1] < misses[0]:
        moves, axes = read_matrix(matrix, states, "rows")
    return _split(checks.rates(moves, np.zeros((1, moves.size)), axes, "rows")[0], axes, start, 0)


def _split(moves: Moves, axes: Axes, start: Any, step: float) -> Matrix:
    absorbing = moves.outflow().real == 0
    if absorbing.all() or not absorbing.any():
        raise InputError(
            f"{'Every' if absorbing.all() else 'No'} state of the matrix is absorbing. It needs a "
            "state that can be left, and one that cannot."
        )
    weights = read_start(start, axes, moves.size)
    if weights[absorbing].any():
        state = np.flatnonzero(absorbing & (weights != 0))[0]
        raise InputError(
            f"start is on {describe(axes, state)}, which is absorbing. Start from a living "
            f"state, such as position {np.flatnonzero(~absorbing)[0]}."
        )
    leaving = moves.to_scipy()[:, ~absorbing]
    return Matrix.of(
        Moves.of(leaving[~absorbing]),
        leaving[absorbing].toarray(order="C"),
        weights[~absorbing],
        {name: labels[~absorbing] for name, labels in axes.items()},
        tuple(to_index(axes)[absorbing]),
        step=step,
    )
