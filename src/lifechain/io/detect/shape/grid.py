"""`Grid`: a text file, a worksheet or a DataFrame as a rectangle of text."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing
from lifechain.io.formats import text
from lifechain.io.formats.data_frames import foreign_frame, stored_frames
from lifechain.io.formats.sources import Member, is_numpy, is_zip, members, open_zip
from lifechain.io.formats.workbooks import Copy, Sheet, holds_sheets, sheets_in
from lifechain.io.options import Options, Unsettled

MOST_ROWS = 5_000_000
MOST_CELLS = 100_000_000
_BATCH = 2_000  # few enough rows that the garbage collector seldom walks them
_SHARED = 100_000
_UNSHARED = 500_000  # the first cells take little memory, and are quicker left as they are
#: The files of an archive that are opened at once, since they may hold several tables.
_BINARY = re.compile(r"(?i)\.(xls[xm]?|ods|rda(ta)?|rds|dta|sas7bdat|xpt|z?sav|parquet|feather)$")


class Located(InputError):
    """An error whose message already says in which file, and on which line."""


class NoTable(Unsettled):
    """Nothing here looks like mortality data. In a workbook or an archive, it is passed over."""


class UnnamedMeasure(NoTable):
    """There are numbers by age, and an option could say what they are."""


@dataclass(frozen=True)
class Grid:
    """Trimmed cells with no empty row. `separator` is None if the source was not text.

    Only if its lines were `ragged`, with unequal numbers of cells, can any cell have slipped.
    """

    cells: Array
    lines: Array
    place: str
    separator: str | None = None
    ragged: bool = False
    notes: tuple[str, ...] = ()
    uncalculated: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> Grid:
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def noting(self, note: str) -> Grid:
        """With a sentence for the account of the reading."""
        return replace(self, notes=(*self.notes, note))

    def at(self, row: int | np.integer) -> str:
        """A row's place, for a message."""
        return f"{self.place}, {'row' if self.separator is None else 'line'} {self.lines[row]}"


class Part(NamedTuple):
    """A grid that is not read until asked for, with the ``file`` and ``sheet`` that hold it."""

    facts: dict[str, str]
    grid: Callable[[], Grid]


def as_frame(source: Any) -> pd.DataFrame | None:
    """The source in pandas, if it is a data frame of any library."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return pd.DataFrame(source)
    is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    return None if is_file else foreign_frame(source)


def parts_of(source: Any, options: Options) -> list[Part]:
    if (frame := as_frame(source)) is not None:
        return [Part({}, partial(_from_pandas, frame, "The DataFrame"))]
    return parts_in(members(source), options)


def parts_in(files: list[Member], options: Options) -> list[Part]:
    parts = []
    for member in files:
        facts, place = {"file": member.name} if member.name else {}, member.place
        content = member.load() if not member.name or _BINARY.search(member.name) else b""
        grids: dict[str, Callable[[], Grid]] = {"": partial(_from_text, member, options)}
        if holds_sheets(content, place):
            sheets = sheets_in(content, place, _check_shape).items()
            grids = {name: partial(_from_sheet, s, f"{place}, sheet {name}") for name, s in sheets}
        elif frames := stored_frames(content, place, _check_shape):
            grids = {
                name: partial(_from_pandas, frame, f"{place}, {name}" if name else place)
                for name, frame in frames.items()
            }
        parts += [Part(facts | ({"sheet": n} if n else {}), grid) for n, grid in grids.items()]
    if not parts:
        raise NoTable(f"{files[0].place} has no worksheets. Pass a file that holds a table.")
    return parts


def _from_text(member: Member, options: Options) -> Grid:
    content, place = member.load(), member.place
    if is_zip(content):
        if is_numpy(open_zip(content, place)):
            raise NoTable(f"{place} holds NumPy arrays. For a matrix, use read_chain().")
        raise NoTable(f"{place} is an archive within an archive. Extract it first.")
    try:
        encoding = text.encoding_of(content, place, options.encoding)
    except InputError as error:
        raise NoTable(*error.args) from None
    separator = options.separator or text.separator_of(content, encoding)
    if len(content) > MOST_ROWS:
        _check_shape(max(content.count(b"\n"), content.count(b"\r")), 1, place)
        _check_shape(1, content.count(separator.strip().encode() or b"\n"), place)
    if separator == " " and encoding == "utf-8" and content.isascii() and b'"' not in content:
        return assemble(text.words_of(content), place, separator, trimmed=True)
    return assemble(text.rows_of(content, encoding, separator, place), place, separator)


def _from_sheet(read: Callable[[], Sheet], place: str) -> Grid:
    sheet = read()
    grid = assemble(enumerate(sheet.rows, 1), place)
    for i, j in sheet.copies:
        if (cell := sheet.rows[i][j].strip())[:1].isdigit():
            grid.cells[np.searchsorted(grid.lines, i + 1), j] = Copy(cell)
    notes = ("Merged cells were given to each row that they cover.",) * bool(sheet.copies)
    return replace(grid, notes=notes, uncalculated=sheet.uncalculated)


def _from_pandas(frame: pd.DataFrame, place: str) -> Grid:
    _check_shape(len(frame), frame.shape[1], place)
    if any(frame.index.names) and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    levels = frame.columns.nlevels
    cells = np.empty((levels + len(frame), frame.shape[1]), object)
    for j, (heading, column) in enumerate(frame.items()):
        cells[:levels, j] = [str(part).strip() for part in (heading if levels > 1 else [heading])]
        cells[levels:, j] = _texts(column)
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        cells[0] = ""
    filled = ((cells != "") & (cells != "NA")).any(axis=1) if frame.shape[1] != 1 else cells != ""
    spans = [name for name, dtype in frame.dtypes.items() if dtype.kind == "m"]
    notes = (f"The durations under {listing(spans)} were read as days.",) * bool(spans)
    return Grid(cells, np.arange(1 - levels, len(frame) + 1), place, notes=notes)[filled.ravel()]


def _texts(column: pd.Series) -> Array:
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists, which cannot be hashed
        codes, values = pd.factorize(column.map(str))
    # In its own precision a float32 prints as it was typed, and a column's rounding can be seen.
    values = values.to_numpy() if column.dtype == np.float32 else values
    return np.array([*(str(value).strip() for value in values), "NA"], object)[codes]


def assemble(
    rows: Iterable[tuple[int, list[str]]],
    place: str,
    separator: str | None = None,
    trimmed: bool = False,
) -> Grid:
    """Work in batches, so that equal cells share one string and memory stays near the file's."""
    cells = np.empty((0, 1), object)
    lines: list[int] = []
    lengths: set[int] = set()
    shared: dict[str, str] = {}
    rows, width = iter(rows), _BATCH
    while taken := list(islice(rows, _BATCH // max(width, 10) + 1)):  # the next may be wider
        if taken := list(filter(itemgetter(1), taken)):
            numbers, batch = zip(*taken, strict=True)
            lines += numbers
            lengths |= (own := set(map(len, batch)))
            width = max(lengths)
            _check_shape(len(lines), width, place)
            is_large = len(lines) * width > _UNSHARED
            cells = _appended(cells, _rectangle(batch, own, shared if is_large else None, trimmed))
    cells = cells[:, : max(lengths, default=1)]
    grid = Grid(cells, np.array(lines), place, separator, bool(separator) and len(lengths) > 1)
    filled = cells[:, 0] != ""
    filled[~filled] = (cells[~filled] != "").any(axis=1)
    if not filled.any():
        raise NoTable(f"{place} is empty. Pass a file that holds a table.")
    return grid if filled.all() else grid[filled]


def _appended(cells: Array, block: Array) -> Array:
    """In place, so that no earlier cell is visited again. A wider copy has room to spare."""
    (start, room), width = cells.shape, block.shape[1]
    if width > room:
        room = max(width, room * 5 // 4)
        cells = np.hstack([cells, np.full((start, room - cells.shape[1]), "", object)])
    cells.resize((start + len(block), room), refcheck=False)
    cells[start:, :width], cells[start:, width:] = block, ""
    return cells


def _rectangle(
    rows: Sequence[list[str]], lengths: set[int], shared: dict[str, str] | None, trimmed: bool
) -> Array:
    width = max(lengths)
    if len(lengths) > 1:
        rows = [row + [""] * (width - len(row)) for row in rows]
    cells: Iterable[str] = chain.from_iterable(rows)
    cells = cells if trimmed else map(str.strip, cells)
    if shared is not None:
        if len(shared) > _SHARED:
            shared.clear()
        cells = map(shared.setdefault, flat := list(cells), flat)
    return np.fromiter(cells, object, len(rows) * width).reshape(-1, width)


def _check_shape(rows: int, width: int, place: str) -> None:
    if rows > MOST_ROWS or rows * width > MOST_CELLS:
        limit = f"{MOST_ROWS:,} rows" if rows > MOST_ROWS else f"{MOST_CELLS:,} cells"
        raise InputError(f"{place} is over the limit of {limit}. Split it, or select fewer rows.")
