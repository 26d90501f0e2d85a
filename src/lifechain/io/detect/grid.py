"""`Grid`: a text file, a worksheet or a DataFrame as a rectangle of text."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from itertools import chain
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError
from lifechain.io.detect import text
from lifechain.io.options import Options
from lifechain.io.sources import Member, is_numpy, is_workbook, is_zip, members, open_zip

MOST_ROWS = 5_000_000
MOST_CELLS = 100_000_000
_BATCH = 4_000  # few enough rows that the garbage collector seldom walks them
_SHARED = 100_000


class Located(InputError):
    """An error whose message already says in which file, and on which line."""


class NoTable(InputError):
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


def parts_of(source: Any, options: Options) -> list[Part]:
    if isinstance(source, pd.Series | pd.DataFrame):
        return [Part({}, partial(_from_pandas, pd.DataFrame(source)))]
    return parts_in(members(source), options)


def parts_in(files: list[Member], options: Options) -> list[Part]:
    parts = []
    for member in files:
        facts = {"file": member.name} if member.name else {}
        if member.name is None or member.name.lower().endswith((".xlsx", ".xlsm")):
            content = member.load()
            if is_zip(content) and is_workbook(open_zip(content, member.place)):
                parts += [Part(facts | f, grid) for f, grid in _sheets(content, member.place)]
                continue
        parts.append(Part(facts, partial(_from_text, member, options)))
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
    _check_shape(max(content.count(b"\n"), content.count(b"\r")), 1, place)
    separator = options.separator or text.separator_of(content, encoding)
    _check_shape(1, content.count(separator.strip().encode() or b"\n"), place)
    return _assemble(text.rows_of(content, encoding, separator, place), place, separator)


def _sheets(content: bytes, place: str) -> list[Part]:
    from openpyxl import load_workbook

    def rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
        sheet.reset_dimensions()  # some writers state them wrongly, which would cut the table
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = ["" if value is None else normalize("NFC", str(value)) for value in row]
            while cells and not cells[-1]:
                cells.pop()
            yield line, cells

    def grid(sheet: Any) -> Grid:
        return _guarded(place, lambda: _assemble(rows(sheet), f"{place}, sheet {sheet.title}"))

    book = _guarded(place, partial(load_workbook, BytesIO(content), read_only=True, data_only=True))
    return [Part({"sheet": sheet.title}, partial(grid, sheet)) for sheet in book.worksheets]


def _guarded(place: str, action: Callable[[], Any]) -> Any:
    """openpyxl warns about styles that do not matter here, and fails in many ways."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            return action()
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"Cannot read {place} as a workbook: {error}. Save it again.") from None


def _from_pandas(frame: pd.DataFrame) -> Grid:
    place = "The DataFrame"
    _check_shape(len(frame), frame.shape[1], place)
    if any(frame.index.names) and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    levels = frame.columns.nlevels
    cells = np.empty((levels + len(frame), frame.shape[1]), object)
    for j, (heading, column) in enumerate(frame.items()):
        cells[:levels, j] = [str(part).strip() for part in (heading if levels > 1 else [heading])]
        codes, values = pd.factorize(column)
        cells[levels:, j] = np.array([*(str(v).strip() for v in values), "NA"], object)[codes]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        cells[0] = ""
    filled = ((cells != "") & (cells != "NA")).any(axis=1) if frame.shape[1] != 1 else cells != ""
    return Grid(cells, np.arange(1 - levels, len(frame) + 1), place)[filled.ravel()]


def _assemble(
    rows: Iterable[tuple[int, list[str]]], place: str, separator: str | None = None
) -> Grid:
    """Work in batches, so that equal cells share one string and memory stays near the file's."""
    blocks, lines = [], []
    batch: list[list[str]] = []
    held = width = 0
    lengths = set()
    shared: dict[str, str] = {}
    for line, row in rows:
        if line > MOST_ROWS or len(row) > width or held > _BATCH:
            width = max(width, len(row))
            _check_shape(line, width, place)
            if batch:
                blocks.append(_rectangle(batch, shared))
            batch, held = [], 0
        if row:
            batch.append(row)
            lines.append(line)
            lengths.add(len(row))
            held += width
    blocks += [_rectangle(batch, shared)] if batch else []
    cells, start = np.full((len(lines), width), "", object), 0
    blocks.reverse()
    while blocks:
        block = blocks.pop()
        cells[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    grid = Grid(cells, np.array(lines), place, separator, bool(separator) and len(lengths) > 1)
    filled = (cells != "").any(axis=1)
    if not filled.any():
        raise NoTable(f"{place} is empty. Pass a file that holds a table.")
    return grid if filled.all() else grid[filled]


def _rectangle(rows: list[list[str]], shared: dict[str, str]) -> Array:
    width = max(map(len, rows))
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    if len(shared) > _SHARED:
        shared.clear()
    flat = list(map(str.strip, chain.from_iterable(padded)))
    return np.fromiter(map(shared.setdefault, flat, flat), object, len(flat)).reshape(-1, width)


def _check_shape(rows: int, width: int, place: str) -> None:
    if rows > MOST_ROWS or rows * width > MOST_CELLS:
        limit = f"{MOST_ROWS:,} rows" if rows > MOST_ROWS else f"{MOST_CELLS:,} cells"
        raise InputError(f"{place} is over the limit of {limit}. Split it.")
