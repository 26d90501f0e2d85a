"""Read a user's matrix, exits and start into arrays, for `checks` to judge."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.chain.axes import Axes, by_state, describe, from_labels, select, to_index
from lifechain.chain.moves import Moves, check_entries
from lifechain.errors import InputError, choice, listing, quoted


def read_matrix(matrix: Any, states: Any, orientation: str) -> tuple[Moves, Axes]:
    """The moves, from column to row, and the states' labels."""
    choice("orientation", orientation, ("columns", "rows"))
    if isinstance(matrix, pd.DataFrame):
        matrix, labels = _from_frame(matrix)
        states = labels if states is None else states
    kind: Any = getattr(matrix, "dtype", np.dtype(float))
    stored_sparse = hasattr(matrix, "nnz")
    if not stored_sparse:
        matrix = numbers(matrix, "The matrix")
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(
            f"The matrix has shape {shape}. It must be square, with a row and a column for each "
            "living state."
        )
    if stored_sparse:
        check_entries(shape[0])
        matrix = _from_sparse(matrix)
    moves = Moves.of(matrix.T if orientation == "rows" else matrix)
    if kind.kind == "f" and kind.itemsize < 8:
        moves = _within_precision(moves, float(np.finfo(kind).eps))
    axes = {"stage": np.arange(shape[0])} if states is None else from_labels(states, shape[0])
    return moves, axes


def _within_precision(moves: Moves, eps: float) -> Moves:
    """Make exact the columns that sum to 1, or for a generator to 0, in their own precision."""
    weights, sources = moves.weights, moves.sources
    total, size = (
        np.bincount(sources, own, moves.size)[sources] for own in (weights, abs(weights))
    )
    if (weights < 0).any():
        balanced = (np.abs(total) <= eps * size) & (moves.targets == sources)
        return moves.weighted(np.where(balanced, -moves.outflow()[sources], weights))
    return moves.weighted(weights / np.where(np.abs(total - 1) <= 2 * eps, total, 1))


def _from_sparse(matrix: Any) -> Any:
    if hasattr(matrix, "fill_value"):  # pydata sparse
        if matrix.fill_value != 0:
            raise InputError(
                f"The sparse array's fill value is {matrix.fill_value}, which would join every "
                "pair of states. Build it with a fill value of 0."
            )
        matrix = matrix.asformat("coo").to_scipy_sparse()
    numbers(np.zeros(1, matrix.dtype), "The matrix")
    return matrix


def _from_frame(frame: pd.DataFrame) -> tuple[Any, pd.Index | None]:
    rows, columns = frame.index, frame.columns
    named = [side for side in (columns, rows) if not side.equals(pd.RangeIndex(len(side)))]
    if len(named) == 2 and len(rows) == len(columns) and not rows.equals(columns):
        if rows.astype(str).equals(columns.astype(str)) if rows.nlevels == 1 else False:
            return frame.to_numpy(), rows  # numbers in the header were read as text
        if rows.has_duplicates or set(rows) != set(columns):
            raise InputError(
                f"The matrix's rows ({listing(rows, 6)}) and columns ({listing(columns, 6)}) name "
                "different states. Label both sides alike."
            )
        frame = frame.loc[columns]
    labels = named[0] if named else None
    if labels is not None and labels.nlevels == 1 and labels.name not in ("age", "frailty"):
        labels = labels.rename(labels.name if rows.name == columns.name else None)
    return frame.to_numpy(), labels


def read_exits(exits: Any, axes: Axes, size: int) -> tuple[Array, tuple[Hashable, ...]]:
    """Exits by cause and state, from one vector, a mapping by cause, a table or a matrix."""
    if isinstance(exits, pd.DataFrame):
        index = to_index(axes)
        by_row = exits.columns.isin(index).all() and len(exits.columns) == size
        exits = dict((exits.T if by_row else exits).items())
    if isinstance(exits, Mapping):
        if not exits:
            raise InputError("exits is empty. Map each cause of death to its value by state.")
        rows = [by_state(row, axes, size, f"exits[{quoted(c)}]") for c, row in exits.items()]
        return np.array(rows), tuple(exits)
    if not isinstance(exits, pd.Series) and numbers(exits, "exits").ndim == 2:
        return read_exits({f"cause{k + 1}": row for k, row in enumerate(exits)}, axes, size)
    return by_state(exits, axes, size, "exits")[None].copy(), ("death",)


def read_start(start: Any, axes: Axes, size: int) -> Array:
    """Shares at the start, from a position, a label, or weights."""
    if isinstance(start, int | np.integer) and not isinstance(start, bool):
        if not -size <= start < size:
            raise InputError(
                f"start is {start}, but an integer is a position, from 0 to {size - 1}. To give "
                f"a label that is a number, pass {{{start}: 1}}."
            )
        weights = np.zeros(size)
        weights[start] = 1.0
        return weights
    is_label = len(axes) == len(start) > 1 if isinstance(start, tuple) else np.isscalar(start)
    if is_label or (isinstance(start, tuple) and len(axes) == 1 and start in to_index(axes)):
        start = {start: 1.0}
    if isinstance(start, Mapping | pd.Series) and "age" in axes and len(axes) > 1:
        weights = _at_first_age(start, axes, size)
    else:
        weights = by_state(start, axes, size, "start")
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights.real >= 0)))
    if len(bad):
        raise InputError(
            f"start gives {describe(axes, bad[0])} the weight {weights[bad[0]]}. Weights must be "
            "finite and not negative."
        )
    if not weights.real.any():
        raise InputError("start gives no state any weight. Give at least one a positive weight.")
    return weights / weights.sum()


def _at_first_age(start: Any, axes: Axes, size: int) -> Array:
    """A label that leaves the age out means the first age."""
    weights: Any = np.zeros(size)
    for label, weight in start.items():
        chosen = select(axes, [label])
        chosen &= axes["age"] == axes["age"][chosen][0]
        weights = weights + chosen * numbers(weight, "start") / chosen.sum()
    return weights
