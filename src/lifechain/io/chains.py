"""`read_chain`: a chain from a matrix, a list of moves, or transitions by age."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lifechain.chain.chain import Chain
from lifechain.errors import InputError, listing, unknown
from lifechain.io.catalogue import chosen_parts
from lifechain.io.cells import is_number
from lifechain.io.frames import decimal_of, numbers_in
from lifechain.io.grid import Grid, NoTable, Part, parts_in, parts_of
from lifechain.io.headers import Column
from lifechain.io.labels import data_rows, labels_of
from lifechain.io.layout import blocks_in
from lifechain.io.matrices import labelled_matrix, stored_matrix
from lifechain.io.options import Options
from lifechain.io.reading import name_of_source, one_table
from lifechain.io.selection import matches
from lifechain.io.sources import members
from lifechain.io.vocabulary import name_of, slug
from lifechain.models.life_table import LifeTable
from lifechain.models.lifespans import Lifespans
from lifechain.models.multistate import multistate, transition_columns

_MOVE_WORDS = frozenset({"from", "to", "probability", "prob", "p", "value", "rate"})
_MATRIX_OPTIONS = ("exits", "states", "step", "orientation", "rounding", "clock")


def read_chain(path: Any, start: Any = 0, **keywords: Any) -> Chain:
    """Read a chain from a matrix, or from a table of transition probabilities.

    A matrix may be text or a worksheet, with stage names above, beside or both; Matrix Market; or
    NumPy's or SciPy's .npz. A full transition matrix is recognised by its absorbing states. A table
    has the columns ``from``, ``to`` and ``probability``; or is by ``age``, as `multistate` takes it.

    Parameters
    ----------
    start
        A position, a stage's name, or weights by name.
    keywords
        For a matrix, the options of `Chain`, and ``clock="rates"`` if it holds rates. For a table
        by age, those of `multistate`, with selectors such as ``sex="female"``. For any file,
        ``sheet``, ``file``, ``decimal``, ``separator`` and ``encoding``, as in `read`.

    Examples
    --------
    >>> import lifechain as lc, io
    >>> file = io.StringIO(",seedling,adult\\nseedling,0.2,0\\nadult,0.4,0.5")
    >>> lc.longevity(lc.read_chain(file, start="adult")).mean
    2.0
    """
    chain = _load(path, {"start": start, **keywords}, tables_too=False)
    assert isinstance(chain, Chain)
    return chain


def load_subject(path: Any, **keywords: Any) -> LifeTable | Lifespans | Chain:
    """Whatever the file holds, with the keywords of `read` or of `read_chain`."""
    return _load(path, keywords, tables_too=True)


def _load(source: Any, keywords: dict[str, Any], tables_too: bool) -> LifeTable | Lifespans | Chain:
    keywords = {name: value for name, value in keywords.items() if value is not None}
    options, place = Options.taken_from(keywords), name_of_source(source)
    if isinstance(source, pd.DataFrame):
        parts = parts_of(source, options)
        if source.shape[0] == source.shape[1] and set(source.index) == set(source.columns):
            return _from_matrix(source, place, keywords)
    else:
        files = members(source)
        if len(files) == 1 and (stored := stored_matrix(files[0].load(), files[0].place)):
            names = {} if stored[1] is None else {"states": stored[1]}
            return _from_matrix(stored[0], place, names | keywords)
        parts = parts_in(files, options)
    parts = chosen_parts(parts, keywords)
    if tables_too and len(parts) > 1:
        with suppress(NoTable):
            return _table(parts, place, options, keywords)
    grid = _only_grid(parts)
    if (moves := _moves_table(grid, options, keywords)) is not None:
        return moves
    if not tables_too:
        return _from_matrix(labelled_matrix(grid, options.decimal), place, keywords)
    with suppress(NoTable):
        if _names_both_sides(grid):
            return _from_matrix(labelled_matrix(grid, options.decimal), place, keywords)
    try:
        return _table([Part(parts[0].facts, lambda: grid)], place, options, keywords)
    except NoTable as no_table:
        try:
            if any(name_of(cell).role == "age" for cell in grid.cells[0]):
                raise
            matrix = labelled_matrix(grid, options.decimal)
        except NoTable:
            raise no_table from None
    return _from_matrix(matrix, place, keywords)


def _table(parts: list[Part], place: str, options: Options, keywords: dict[str, Any]) -> Any:
    return one_table(parts, place, options, keywords.pop("exposure", None), keywords)


def _only_grid(parts: list[Part]) -> Grid:
    if len(parts) == 1:
        return parts[0].grid()
    found = []
    for part in parts:
        with suppress(NoTable):
            grid = part.grid()
            found += [(part, grid)] if any(map(is_number, grid.cells[:200].ravel())) else []
    if len(found) != 1:
        name = "sheet" if "sheet" in parts[0].facts else "file"
        choices = listing(part.facts.get(name) for part in [p for p, _ in found] or parts)
        raise InputError(f"Pick the matrix with {name}= one of {choices}.")
    return found[0][1]


def _names_both_sides(grid: Grid) -> bool:
    """Whether some row lists the same names as the first column, whatever those names are."""
    down = {cell for cell in grid.cells[:, 0][:5000] if cell}
    rows = ([cell for cell in row[1:] if cell] for row in grid.cells[:10])
    return any(len(row) > 1 and set(row) <= down and not any(map(is_number, row)) for row in rows)


def _from_matrix(matrix: Any, place: str, keywords: dict[str, Any]) -> Chain:
    if stray := [name for name in keywords if name not in ("start", *_MATRIX_OPTIONS)]:
        raise InputError(
            f"{place} holds a matrix, which has no {stray[0]!r} to select by. Its options are "
            f"{listing(['start', *_MATRIX_OPTIONS])}."
        )
    keywords = dict(keywords)
    if (clock := keywords.pop("clock", "steps")) not in ("steps", "rates"):
        raise unknown("clock", clock, ["steps", "rates"])
    if clock == "rates" and keywords.keys() & {"step", "rounding"}:
        raise InputError("Rates have no step or rounding. Leave those out.")
    try:
        if clock == "rates":
            return Chain.from_rates(matrix, **keywords)
        if "exits" not in keywords and _is_stochastic(matrix):
            return Chain.from_stochastic(matrix, **keywords)
        return Chain(matrix, **keywords)
    except InputError as error:
        message = str(error).replace("use Chain.from_rates(...)", 'pass clock="rates"')
        raise InputError(f"{place}: {message}") from None


def _is_stochastic(matrix: Any) -> bool:
    """Whether it holds its own states of death: nobody leaves it, and some state keeps all."""
    if isinstance(matrix, pd.DataFrame):
        aligned = set(matrix.index) == set(matrix.columns) and matrix.index.is_unique
        matrix = (matrix.loc[matrix.columns] if aligned else matrix).to_numpy()
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 1
    if not square or matrix.dtype.kind not in "fiu" or hasattr(matrix, "fill_value"):
        return False
    whole = any(np.allclose(matrix.sum(axis=axis), 1, rtol=0, atol=2e-4) for axis in (0, 1))
    return whole and bool((matrix.diagonal() == 1).any())


def _transitions_in(headings: Any) -> dict[int, str]:
    """The columns that name transitions. A state must lead on, or QX and LX would count."""
    spelt = {
        j: h.upper() if len(h) == 2 else h.replace(" To ", " to ") for j, h in enumerate(headings)
    }
    pairs = transition_columns(list(spelt.values()))
    sources, targets = ({pair[k] for pair in pairs.values()} for k in (0, 1))
    return {j: h for j, h in spelt.items() if h in pairs and h != "TO"} if sources & targets else {}


def _moves_table(grid: Grid, options: Options, keywords: dict[str, Any]) -> Chain | None:
    """The chain of a table whose columns are transitions or from and to; None for other grids."""
    for row in grid.cells[:200]:
        words = {slug(cell) for cell in row}
        if {"from", "to"} <= words or ("age" in words and _transitions_in(row)):
            break
    else:
        return None
    block, *others = blocks_in(grid, _MOVE_WORDS | {slug(row[j]) for j in _transitions_in(row)})
    if others:
        raise InputError(f"{grid.place} holds several tables. Join them, with a column of labels.")
    body, long = block.body, {"from", "to"} <= words
    columns = [Column(h, body.cells[:, j], name_of(h).role) for j, h in enumerate(block.headings)]
    by_name = {slug(column.heading): column for column in columns}
    if long:
        value = next(
            (by_name[w] for w in ("probability", "prob", "p", "rate", "value") if w in by_name),
            None,
        )
        if value is None:
            raise InputError(f"{grid.place} has from and to, but no column named probability.")
        series = {"probability": value}
    else:
        series = {h: columns[j] for j, h in _transitions_in(block.headings).items()}
    numeric = series | ({"age": by_name["age"]} if "age" in by_name else {})
    mark = decimal_of(list(numeric.values()), body, options.decimal)
    rows = np.flatnonzero(by_name["from"].cells != "") if long else np.arange(len(body))
    if "age" in numeric:
        rows, _ = data_rows(body, numeric["age"], list(series.values()), mark, False)
    labels, _ = labels_of([c for c in columns if c not in numeric.values() and c.heading], rows)
    own = {
        name: keywords.pop(name) for name in ("start", "last", *_MATRIX_OPTIONS) if name in keywords
    }
    for name, wanted in keywords.items():
        column = next((c for n, c in labels.items() if slug(n) == slug(name)), None)
        if column is None:
            raise unknown("column", name, labels)
        rows = rows[
            np.isin(column.cells[rows], matches(name, wanted, pd.unique(column.cells[rows])))
        ]
    table = pd.DataFrame(
        {name: column.cells[rows] for name, column in labels.items() if column.role != "ignored"}
        | {name: numbers_in(column, body, rows, mark) for name, column in numeric.items()}
    )
    if "age" not in table:
        clock = {"clock": "rates"} if slug(series["probability"].heading) == "rate" else {}
        return _from_matrix(_square(table, grid.place), grid.place, clock | own)
    if stray := own.keys() - {"start", "last", "rounding"}:
        raise InputError(f"{stray.pop()} is for matrices, and {grid.place} is a table by age.")
    try:
        return multistate(table, **own)
    except InputError as error:
        raise InputError(f"{grid.place}: {error}") from None


def _square(moves: pd.DataFrame, place: str) -> pd.DataFrame:
    """A list of moves as a matrix of the states that are left; the rest are deaths."""
    if (twice := moves.duplicated(["from", "to"])).any():
        source, target = moves[twice].iloc[0][["from", "to"]]
        raise InputError(f"{place} lists the move from {source!r} to {target!r} twice. Select one.")
    living = pd.unique(moves["from"])
    matrix = moves.set_index(["to", "from"]).probability.unstack(fill_value=0.0)
    return matrix.reindex(index=living, columns=living, fill_value=0.0)
