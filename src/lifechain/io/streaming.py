"""Apply selectors to a large text file as it is read, so that only the rows wanted take memory."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np

from lifechain.errors import InputError, held_warnings
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.roles import frame_of
from lifechain.io.detect.meaning.vocabulary import SEX_CODES, name_of, sex_in
from lifechain.io.detect.selection import matches, own_name
from lifechain.io.detect.shape.cells import age_in, number_in
from lifechain.io.detect.shape.grid import MOST_ROWS, Grid, Part, assemble
from lifechain.io.detect.shape.reshaping import tables_in
from lifechain.io.formats import text
from lifechain.io.formats.sources import large_stream
from lifechain.io.options import Options

MOST_LINES = 10 * MOST_ROWS
_HEAD_ROWS = 2_000
_HEAD_BYTES = 1_000_000
#: How many different labels of a column are remembered, each with one row as an example.
_EXAMPLES = 20_000

Row = tuple[int, list[str]]


def streamed(source: Any, options: Options, selectors: dict[str, Any]) -> list[Part] | None:
    """The rows that the selectors may want; None if the file is small, or they pick no rows.

    The selectors are applied again afterwards. So it is safe to keep too much, and one row of every
    other label is kept, for the messages that list the choices.
    """
    selectors = {name: value for name, value in selectors.items() if value is not None}
    if not selectors or (found := large_stream(source, _HEAD_BYTES)) is None:
        return None
    with found.stream as stream:
        try:
            encoding = text.encoding_of(found.head, found.place, options.encoding)
            separator = options.separator or text.separator_of(found.head, encoding)
            rows = text.streamed_rows(stream, found.head, encoding, separator, found.place)
            head = list(_first_rows(rows))
            grid = assemble(head, found.place, separator)
            with held_warnings():
                block, *others = tables_in(grid, options)
                frame = frame_of(block, {}, options)
        except InputError:
            return None
        tests = _tests(frame, grid, selectors)
        if others or not tests:
            return None
        kept = chain(head, _kept(rows, frame, tests))
        grid = assemble(kept, found.place, separator)
    return [Part(found.facts, lambda: grid.noting("The selectors were applied as it was read."))]


def _first_rows(rows: Iterator[Row]) -> Iterator[Row]:
    cells = 0
    for row in islice(rows, _HEAD_ROWS):
        yield row
        if (cells := cells + len(row[1])) > _HEAD_BYTES:
            return


def _position(column: Column, frame: Frame) -> int | None:
    """Where a column stands in the file; None if it was derived from others."""
    cells = frame.body.cells
    return next(
        (j for j in range(cells.shape[1]) if np.shares_memory(cells[:, j], column.cells)), None
    )


def _tests(frame: Frame, grid: Grid, selectors: dict[str, Any]) -> dict[int, Callable[[str], bool]]:
    """For each column that a selector names, whether a cell may match."""
    tests = {}
    if not np.may_share_memory(frame.body.cells, grid.cells):  # the table was reshaped
        return {}
    for asked, wanted in selectors.items():
        column = frame.labels.get(own_name(frame, asked) or "")
        if column is None:
            continue
        position = _position(column, frame)
        if position is None and column.role == "sex":  # in words here, and as it is in the file
            found = np.argwhere(grid.cells[: len(grid) - len(frame.body)] == column.heading)
            position = int(found[-1, 1]) if len(found) else None
        if position is not None:
            tests[position] = _test(asked, wanted)
    return tests


def _test(name: str, wanted: Any) -> Callable[[str], bool]:
    several = isinstance(wanted, list | tuple | set | np.ndarray)

    def may_match(cell: str) -> bool:
        spellings = [cell]
        if name_of(name).role == "sex":
            spellings += filter(None, [sex_in(cell), SEX_CODES.get(number_in(cell, "."))])
        for one in wanted if several else [wanted]:
            try:
                return bool(matches(name, one, spellings))
            except InputError:
                continue
        return False

    return may_match


def _kept(
    rows: Iterator[Row], frame: Frame, tests: dict[int, Callable[[str], bool]]
) -> Iterator[Row]:
    fates = [_position(c, frame) for c in frame.series if c.role in ("status", "flag")]
    tests = {j: lambda cell: True for j in fates if j is not None} | tests  # every code counts
    columns: list[tuple[int, Any, dict[str, bool]]] = [(j, test, {}) for j, test in tests.items()]
    age = _position(frame.age, frame) or 0
    width, heading = max(age, *tests) + 1, frame.age.heading
    is_age = lru_cache(_EXAMPLES)(age_in) if frame.kind == "table" else lambda cell: cell != heading
    for line, row in rows:
        if line > MOST_LINES:
            raise InputError(
                f"{frame.body.place} is over the limit of {MOST_LINES:,} lines. Split it."
            )
        if len(row) < width or not is_age(row[age]):
            yield line, row
            if sum(bool(name_of(cell).role) for cell in row) > 1 and row[age:][:1] != [heading]:
                yield from rows  # another table begins, whose columns may differ
            continue
        wanted, new = True, False
        for j, test, known in columns:
            if (verdict := known.get(row[j])) is None:
                verdict = test(row[j].strip())
                if len(known) < _EXAMPLES:
                    known[row[j]], new = verdict, True
            wanted = wanted and verdict
        if wanted or new:
            yield line, row
