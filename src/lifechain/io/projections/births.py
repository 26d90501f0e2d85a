"""Tell births from survival: by marks on a projection matrix, or by a second source."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.chain.axes import from_labels, to_index
from lifechain.chain.chain import Chain
from lifechain.chain.convert.checks import ROUNDING
from lifechain.errors import DataWarning, InputError, listing, quoted, unknown, warn
from lifechain.io.detect.frames import decimal_of, numbers_in
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.vocabulary import name_of
from lifechain.io.detect.selection import key_of
from lifechain.io.detect.shape.cells import age_in, is_number
from lifechain.io.detect.shape.grid import Grid, NoTable, Part, parts_in
from lifechain.io.formats.sources import Member, is_zip, members
from lifechain.io.options import Options
from lifechain.io.transitions.matrices import labelled_matrix, stored_matrix
from lifechain.models.composed.life_cycle import LifeCycle, aligned, is_matrix

#: Births and the entries that hold them may have been rounded apart by this share.
_ALIKE = 1e-6


def fertility_in(source: Any, options: Options, beside: Sequence[Member] = ()) -> Any:
    """From a file, or from a named part of the files `beside`. Anything else is kept as it is."""
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        return source
    if beside and isinstance(source, str) and not os.path.exists(os.path.expanduser(source)):
        if len(beside) == 1 and (
            stored := stored_matrix(beside[0].load(), beside[0].place, source)
        ):
            if is_zip(beside[0].load()):
                return stored[0]
        else:
            for part in parts_in(list(beside), options):
                if is_named(part, source):
                    return _in_grid(part.grid(), options.decimal)
    files = members(source)
    if len(files) == 1 and (stored := stored_matrix(files[0].load(), files[0].place)):
        matrix, names = stored
        return matrix if names is None else pd.DataFrame(matrix, names, names)
    first, *others = parts_in(files, options)
    if others:
        names = listing(list(part.facts.values())[-1] for part in [first, *others])
        raise InputError(f"{source} holds {names}. Save the fertility in a file by itself.")
    return _in_grid(first.grid(), options.decimal)


def is_named(part: Part, name: Any) -> bool:
    return isinstance(name, str) and name in part.facts.values()


def _in_grid(grid: Grid, decimal: str | None) -> Any:
    """A square matrix, or one row or column of numbers with any labels."""
    grid = replace(grid, cells=grid.cells[:, (grid.cells != "").any(axis=0)])
    if grid.cells.shape[1] == 2 and _has_labels_last(grid.cells):
        grid = replace(grid, cells=grid.cells[:, ::-1])
    cells, width = grid.cells, grid.cells.shape[1]
    rows = [row for row in range(len(grid)) if width and is_number(cells[row, -1])]
    if len(rows) == 1 and sum(map(is_number, cells[rows[0]])) > 1:
        return _in_row(grid, rows[0], decimal)
    if rows and width == 1:
        return _numbers(grid, 0, np.arange(rows[0], rows[-1] + 1), "fertility", decimal)
    if rows and width == 2:
        first = next((row + 1 for row in range(rows[0]) if all(cells[row])), rows[0])
        if first and name_of(cells[first - 1, 0]).role == "age":
            return _by_age(grid[first:], decimal)
        if len(rows) != 2 or not all(map(is_number, cells[rows, 0])):  # which would be a matrix
            values = _numbers(grid, 1, np.arange(first, len(grid)), "fertility", decimal)
            return _labelled(values, cells[first:, 0], grid)
    with suppress(NoTable):
        return labelled_matrix(grid, decimal)
    raise InputError(
        f"{grid.place} is no square matrix, and no single list of numbers. Give fertility as a "
        "matrix, or as two columns: the stage or the age, and its mean offspring."
    )


def _has_labels_last(cells: Array) -> bool:
    first, last = (sum(map(is_number, column)) for column in cells.T)
    return first > 1 and (not last or any(name_of(cell).role == "age" for cell in cells[:5, 1]))


def _numbers(grid: Grid, column: int, rows: Array, heading: str, decimal: str | None) -> Array:
    cells = Column(heading, grid.cells[:, column])
    return numbers_in(cells, grid, rows, decimal_of([cells], grid, decimal))


def _in_row(grid: Grid, row: int, decimal: str | None) -> Any:
    """The labels are in the row above, if that is full. The first cell may name the row."""
    columns = list(range(not is_number(grid.cells[row, 0]), grid.cells.shape[1]))
    mark = decimal_of([Column("", grid.cells[row, columns])], grid, decimal)
    values = np.concatenate(
        [_numbers(grid, j, np.array([row]), "fertility", mark) for j in columns]
    )
    labels = grid.cells[row - 1, columns]
    return _labelled(values, labels, grid) if row and all(labels) else values


def _labelled(values: Array, labels: Array, grid: Grid) -> dict[Any, float]:
    index = pd.Index([key_of(label) for label in labels])
    for twice in index[index.duplicated()][:1]:
        raise InputError(f"{grid.place} lists {quoted(twice)} twice. Give each stage once.")
    return dict(zip(index, values, strict=True))


def _by_age(grid: Grid, decimal: str | None) -> pd.Series:
    """Each rate holds until the next age. The last interval is as wide as the one before it."""
    found = {row: age for row, cell in enumerate(grid.cells[:, 0]) if (age := age_in(cell))}
    for row in range(len(grid)):
        if row not in found and is_number(grid.cells[row, 1]):
            raise InputError(f"{grid.at(row)}: {quoted(grid.cells[row, 0])} is no age. Correct it.")
    starts = np.array([age[0] for age in found.values()], float)
    if len(starts) < 2 or (np.diff(starts) <= 0).any():
        raise InputError(f"{grid.place} needs two or more ages, each above the one before.")
    values = _numbers(grid, 1, np.array(list(found)), "fertility", decimal)
    if found[max(found)][1] != np.inf:
        starts, values = np.append(starts, 2 * starts[-1] - starts[-2]), np.append(values, 0)
    return pd.Series(values, pd.Index(starts, name="age"))


def marked(matrix: Any, births: Any, orientation: str | None, states: Any) -> tuple[Any, Any]:
    """Survival, as the matrix was oriented; and fertility, from column to row."""
    from scipy import sparse

    matrix, labels = _unlabelled(matrix, states)
    entries = sparse.coo_array(matrix)
    children, parents = entries.coords[:: -1 if orientation == "rows" else 1]
    is_birth = np.zeros(entries.nnz, bool)
    for mark in births if isinstance(births, list) else [births]:
        if not isinstance(mark, list | tuple):
            stage = _position(mark, labels)
            is_birth |= children == stage
            for value in entries.data[(children == stage) & (parents == stage)]:
                warn(
                    f"The {value:g} from stage {quoted(labels[stage])} to itself was taken as "
                    "births. If it is survival, mark the births as (parent, offspring) pairs.",
                    DataWarning,
                )
            continue
        if len(mark) != 2:
            raise InputError(f"births= has {mark!r}. Mark an entry as (parent, offspring).")
        parent, child = (_position(stage, labels) for stage in mark)
        if not (entry := (parents == parent) & (children == child)).any():
            raise InputError(
                f"births= marks the entry from {quoted(labels[parent])} to {quoted(labels[child])}"
                ", which is 0. Name the parent first, and then the offspring."
            )
        is_birth |= entry
    offspring = np.where(is_birth, entries.data, 0), (children, parents)
    entries.data = np.where(is_birth, 0, entries.data)
    return _like(matrix, entries, labels), sparse.coo_array(offspring, shape=entries.shape)


def with_fertility(
    matrix: Any,
    fertility: Any,
    build: Callable[[Any], Chain],
    orientation: str | None,
    included: bool | None,
    states: Any,
) -> LifeCycle:
    """`included` is whether the matrix holds the births too; by default, its numbers say."""
    if included not in (None, True, False):
        raise InputError(f"births_included is {included!r}. Pass True or False.")
    if not is_matrix(fertility):
        if included:
            raise InputError("births_included= needs fertility as a matrix. Or else use births=.")
        chain = build(matrix)
        return LifeCycle(chain, _for_stages(fertility, chain))
    if not hasattr(fertility, "shape"):
        fertility = numbers(fertility, "fertility")
    # Shapes may rightly differ, where the first matrix lists its states of death.
    if included or (included is None and fertility.shape == matrix.shape):
        matrix = _less_births(*_unlabelled(matrix, states), fertility, orientation, included)
    return LifeCycle(build(matrix), fertility.T if orientation == "rows" else fertility)


def _for_stages(fertility: Any, chain: Chain) -> Any:
    if isinstance(fertility, dict):  # a note under the list is a label with no number
        return {k: value for k, value in fertility.items() if value == value or k in chain.states}
    if isinstance(fertility, pd.Series) and "age" not in chain.axes:
        # A Leslie matrix's stages are ages, though its axis is not named so.
        listed = fertility[(fertility != 0) | fertility.index.isin(chain.states)]
        if listed.index.isin(chain.states).all() and len(listed) == chain.size:
            return listed.to_dict()
    return fertility


def _less_births(
    matrix: Any, labels: pd.Index, fertility: Any, orientation: str | None, included: bool | None
) -> Any:
    from scipy import sparse

    whole, by_rows = sparse.csr_array(matrix), orientation == "rows"
    births = sparse.coo_array(aligned(fertility, labels, "fertility"))
    births.eliminate_zeros()
    if not births.nnz or not (births.data > 0).all():  # `LifeCycle` says what is wrong
        return _like(matrix, whole, labels)
    holding = whole[births.coords]
    equal = np.isclose(holding, births.data, rtol=_ALIKE, atol=0)
    short = np.flatnonzero(~equal & (holding < births.data))
    if included and len(short):
        child, parent = (labels[at[short[0]]] for at in births.coords[:: -1 if by_rows else 1])
        raise InputError(
            f"The fertility of {quoted(parent)} into {quoted(child)} is {births.data[short[0]]:g}, "
            f"and the matrix has only {holding[short[0]]:g} there. Check that the two belong "
            "together, or drop births_included=."
        )
    if included is None and not len(short):
        included = equal.all() or whole.sum(axis=int(by_rows)).max() > 1 + ROUNDING
        reading = (
            "The matrix seems to hold the births too, so they were subtracted from it."
            if included
            else "The matrix was taken as survival alone, though it could hold the births too."
        )
        warn(f"{reading} Settle that with births_included=True or False.", DataWarning)
    if included:
        taken = np.where(equal, holding, births.data), births.coords
        whole = whole - sparse.coo_array(taken, shape=whole.shape)
    return _like(matrix, whole, labels)


def _unlabelled(matrix: Any, states: Any) -> tuple[Any, pd.Index]:
    """The numbers of a square matrix, and the labels that its chain will have."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix has shape {matrix.shape}. It must be square.")
    labels: pd.Index = pd.RangeIndex(matrix.shape[0])
    if isinstance(matrix, pd.DataFrame):
        labels = matrix.index if matrix.columns.equals(labels) else matrix.columns
        from_labels(labels, len(labels))
        labels = labels if matrix.index.names == matrix.columns.names else labels.rename(None)
    matrix = matrix.to_scipy_sparse() if hasattr(matrix, "fill_value") else matrix
    matrix = aligned(matrix, labels, "The matrix")
    return matrix, labels if states is None else to_index(from_labels(states, len(labels)))


def _like(matrix: Any, entries: Any, labels: pd.Index) -> Any:
    return entries if hasattr(matrix, "nnz") else pd.DataFrame(entries.toarray(), labels, labels)


def _position(stage: Any, labels: pd.Index) -> int:
    if stage in labels.tolist():
        return labels.tolist().index(stage)
    if isinstance(stage, int) and 0 <= stage < len(labels):
        return stage
    raise unknown("stage in births=", stage, labels)
