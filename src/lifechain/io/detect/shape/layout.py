"""Find the tables in a grid: their titles, header rows and bodies."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing
from lifechain.io.detect.meaning.vocabulary import DATES, name_of, slug
from lifechain.io.detect.shape.cells import age_in, date_parts, is_missing, is_number, period_in
from lifechain.io.detect.shape.grid import Grid, NoTable

_SEARCHED_ROWS = 200
_HEADER_ROWS = 6


@dataclass(frozen=True)
class Block:
    """One table. `headings` is its row of names; `bands` are the header rows around that row."""

    title: str
    headings: list[str]
    bands: list[list[str]]
    body: Grid
    #: The position of a column of ages that the reader made.
    age: int | None = None


def blocks_in(grid: Grid, named: frozenset[str] = frozenset()) -> list[Block]:
    """The tables, from the top down. `named` holds the slugs of headings that the caller gave."""
    main = _main_row(grid, named)
    if main is None or _ages_across(grid.cells[main]):
        return [_block(grid, main)]
    cuts, repeats = [0], np.zeros(len(grid), bool)
    heading = list(grid.cells[main])
    column = max(range(len(heading)), key=lambda j: _heads_figures(grid, main, j))
    wordy = ~np.strings.isdigit(grid.cells[:, column].astype("U1"))
    codes, values = pd.factorize(grid.cells[wordy, column])
    named_here = wordy.copy()
    named_here[wordy] = np.array([_is_name(value, named) for value in values], bool)[codes]
    wordy[wordy] = np.array([not is_number(value) for value in values], bool)[codes]
    first = next((i for i in range(main, len(grid)) if _has_figures(grid.cells[i])), len(grid))
    for row in np.flatnonzero(named_here).tolist():
        if row > first and _score(grid.cells[row], named) >= min(2, _score(heading, named)):
            top = row
            while top - 1 > max(first, cuts[-1]) and wordy[top - 1]:
                top -= 1
            if top == row and list(grid.cells[row]) == heading and len(cuts) == 1:
                repeats[row] = True  # a page break, or files joined end to end
            elif not _has_figures(grid.cells[row]):
                cuts.append(top)
                first = row + 1
    pieces = [grid[a:b] for a, b in pairwise([*cuts, len(grid)])]
    if repeats.any():
        pieces[0] = pieces[0][~repeats[: len(pieces[0])]]
    found = [(piece, _main_row(piece, named)) for piece in pieces[1:]]
    return [_block(pieces[0], main), *(_block(p, row) for p, row in found if row is not None)]


def _heads_figures(grid: Grid, main: int, column: int) -> tuple[bool, bool, bool]:
    role = name_of(grid.cells[main, column]).role
    figures = any(age_in(cell) for cell in grid.cells[main + 1 : main + _HEADER_ROWS, column])
    return figures, role in ("age", "lifespan", "clock"), bool(role)


def _is_name(cell: str, named: frozenset[str]) -> bool:
    return bool(name_of(cell).role) or slug(cell) in named


def _score(row: Array | list[str], named: frozenset[str]) -> int:
    """How many different things a row names."""
    names = {cell: name_of(cell) for cell in row[:500] if cell and cell[0] not in "(["}
    roles = {slug(cell) if slug(cell) in named else name.role for cell, name in names.items()}
    roles |= {role for role in DATES for cell in names if _heads_dates(cell, role)}
    return len(roles - {""}) + (sum(bool(name.keys) for name in names.values()) > 1)


def _heads_dates(cell: str, role: str) -> bool:
    word = slug(cell) if len(cell) < 30 else ""
    return ("date" in word or word in ("birth", "born")) and bool(re.search(DATES[role], word))


def _has_figures(row: Array) -> bool:
    """Whether a row holds data. Years do not count, since they also head columns."""
    if any(len(cell) < 50 and is_number(cell) and not period_in(cell) for cell in row if cell):
        return True
    cells = [cell for cell in row if 0 < len(cell) < 50 and not period_in(cell)]
    if any(map(date_parts, cells)) and not cells[0].endswith(":"):
        return True
    return any(map(age_in, cells)) and _score(row, frozenset()) < 2  # Year1 and x2 are headings


def _main_row(grid: Grid, named: frozenset[str]) -> int | None:
    """The row of names: the best of those just above the first run of data that has names."""
    rows = grid.cells[:_SEARCHED_ROWS]
    figures = [_has_figures(row) for row in rows]
    best: tuple[int, int | None] = (-1, None)
    for start in (i for i in range(len(rows)) if figures[i] and not (i and figures[i - 1])):
        above = []
        for row in range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1):
            if figures[row]:
                break
            if grid.separator != " " or abs(_width(rows[row]) - _width(rows[start])) <= 1:
                above.append(row)
        scores = [_score(rows[row], named) for row in above]
        headed = any(all(rows[row][: _width(rows[start])]) for row in above)
        if max(scores, default=0) < (1 if headed else 2) and _ages_across(rows[start]):
            return start
        if above and max(scores) >= 2 and all(figures[start : start + 2]):
            return above[int(np.argmax(scores))]
        if above and max(scores) >= best[0] + (best[0] > 0 and not all(figures[start : start + 2])):
            best = max(scores), above[int(np.argmax(scores))]
    if any(figures):
        return best[1]
    scores = [_score(row, named) for row in rows]  # no data, or lifespans that look like years
    return int(np.argmax(scores)) if max(scores, default=0) else None


def _width(row: Array) -> int:
    return next((j for j in range(len(row), 0, -1) if row[j - 1]), 0)


def _block(grid: Grid, main: int | None) -> Block:
    cells = grid.cells
    if main is None:
        start = next((i for i, row in enumerate(cells[:_SEARCHED_ROWS]) if _has_figures(row)), None)
        if start is None:
            raise NoTable(
                f"{grid.place} holds no table of numbers. Check that it is the right file."
            )
        return Block(_joined(cells[:start]), [""] * cells.shape[1], [], grid[start:])
    if first := _ages_across(cells[main]):
        return _turned(grid, main, first)
    start = main + 1
    while start < min(len(grid), main + _HEADER_ROWS) and _is_band(grid, main, start):
        start += 1
    if start == len(grid):
        raise NoTable(f"{grid.at(main)} names columns, but no data follow. Check the export.")
    top = main
    while (
        top > max(main - _HEADER_ROWS, 0) and grid.separator != " " and _width(cells[top - 1]) > 1
    ):
        top -= 1
    bands = [list(cells[row]) for row in range(top, start) if row != main]
    headings, body = list(cells[main]), grid[start:]
    width = max(_width(cells[row]) for row in range(top, start))
    if grid.ragged:
        headings = _aligned(headings, body, width)
    return Block(_joined(cells[:main]), headings, bands, body)


def _is_band(grid: Grid, main: int, row: int) -> bool:
    """Whether a row under the names is still header: units, sexes or years."""
    cells, later = grid.cells[row], grid.cells[row + 1 : row + _SEARCHED_ROWS]
    if _has_figures(cells):
        return False
    for j in np.flatnonzero(cells != ""):
        is_age = name_of(grid.cells[main, j]).role in ("age", "lifespan", "clock")
        if is_age and (age_in(cells[j]) or (is_missing(cells[j]) and cells[j] != "-")):
            return False
        if cells[j] in later[:, j] and not is_missing(cells[j]):
            return False
    return _width(cells) > 1 or bool(re.fullmatch(r"[(\[].*|days|years|weeks|x", cells[0]))


def _aligned(headings: list[str], body: Grid, width: int) -> list[str]:
    """Refuse rows whose cells have slipped sideways. R's row names have no heading, and may."""
    cells = body.cells
    sample = [row for row in cells[:_SEARCHED_ROWS] if _has_figures(row)]
    numbered = len({row[0] for row in sample}) == len(sample) > 1
    longer = numbered and all(_width(row) == width + 1 for row in sample)
    if body.separator in (" ", "\t") and longer:
        headings, width = ["", *headings[:-1]], width + 1
    beyond = cells[:, width : width + 1] if body.separator == " " else cells[:, width:]
    slipped = np.asarray(beyond.astype(bool).any(axis=1))
    if body.separator == " ":
        short = np.flatnonzero(cells[:, width - 1] == "")
        slipped[short] |= cells[short, min(1, width - 1)] != ""
    for row in np.flatnonzero(slipped):
        filled = [cell for cell in cells[row] if cell]
        counted = sum(map(is_number, filled))
        is_note = body.separator == " " or re.search(r"[ :#]", filled[0])
        if counted > (len(filled) / 2 if is_note else 0):
            raise InputError(
                f"{body.at(row)} has {_width(cells[row])} cells under {width} headings "
                f"({listing(filled, 8)}). Put quotes round cells that hold the separator, mark "
                "missing values, or pass separator=."
            )
    return headings


def _ages_across(row: Array) -> int:
    """Where a run of rising ages begins that fills the rest of the row; 0 if there is none."""
    first = next((j for j, cell in enumerate(row) if age_in(cell)), 0)
    ages = [age_in(cell) for cell in row[first : _width(row)]] if first else []
    if len(ages) < 3 or not all(ages):
        return 0
    starts = np.array([age.first for age in ages if age])
    steps = np.diff(starts)
    rising = (steps > 0).all() and steps.max() <= 10 and starts[0] < 130
    return first if rising and not (starts % 1).any() else 0


def _turned(grid: Grid, main: int, first: int) -> Block:
    """Ages across the page, as a row for each age."""
    ages, body = grid.cells[main, first : _width(grid.cells[main])], grid[main + 1 :]
    values = body.cells[:, first : first + len(ages)]
    filled = (values != "").any(axis=1)
    long = body[np.repeat(np.flatnonzero(filled), len(ages))]
    columns = [long.cells[:, :first], np.tile(ages, filled.sum()), values[filled].ravel()]
    labels = ["" if name_of(cell).role == "age" else cell for cell in grid.cells[main, :first]]
    if not len(long):
        raise NoTable(f"{grid.at(main)} lists ages, but no data follow. Check the export.")
    long = replace(long, cells=np.column_stack(columns))
    return Block(_joined(grid.cells[:main]), [*labels, "age", "value"], [], long)


def _joined(rows: Array) -> str:
    return "\n".join(" ".join(cell for cell in row if cell) for row in rows)
