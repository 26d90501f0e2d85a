"""Give each column of a table its meaning: from the caller, its heading, or else its contents."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted, unknown
from lifechain.io.detect.meaning.vocabulary import (
    DATES,
    MEASURES,
    ROLES,
    Name,
    fate_in,
    name_of,
    scale_in,
    sex_in,
    slug,
)
from lifechain.io.detect.shape.cells import age_in, is_missing, is_number, number_in, period_in
from lifechain.io.detect.shape.layout import Block
from lifechain.io.formats.workbooks import UNCALCULATED

AGES = ("lifespan", "age", "clock")


@dataclass(eq=False)
class Column:
    """`keys` say which of several tables side by side it belongs to. `told`: by the caller."""

    heading: str
    cells: Array
    role: str = ""
    rank: int = 0
    letter: str = ""
    keys: dict[str, str] = field(default_factory=dict)
    scale: float | None = None
    told: bool = False
    cause: str = ""
    numbers: Array | None = field(default=None, init=False)

    @cached_property
    def coded(self) -> tuple[Array, Array]:
        """Each row's place among the different cells, and those cells."""
        return pd.factorize(self.cells)

    def plain_numbers(self, rows: Array) -> Array | None:
        """The quick way, where cells need no interpreting."""
        return _as_floats([self.cells[rows]]) if self.numbers is None else self.numbers[rows]

    def sample(self) -> list[str]:
        """Different values from all down the column, without the missing ones."""
        spread = self.cells[:: len(self.cells) // 300 + 1]
        values = pd.unique(np.concatenate([self.cells[:100], spread]))
        return [value for value in values if not is_missing(value)]

    def first_numbers(self) -> Array:
        """The first cells with either decimal mark, for a rough look. Text is NaN."""
        found = np.array([number_in(x.replace(",", "."), ".") for x in self.cells[:300]], float)
        return found.clip(-1e100, 1e100)

    def mostly(self, test: Any) -> bool:
        sample = self.sample()
        return sum(bool(test(value)) for value in sample) > len(sample) / 2


def share_numbers(columns: list[Column]) -> None:
    """One conversion for many tables. It goes row by row, since the cells lie so in memory."""
    own = [column.cells for column in columns]
    blocks = (np.stack([c[k : k + 250] for c in own], 1) for k in range(0, len(own[0]), 250))
    if (numbers := _as_floats(block.ravel() for block in blocks)) is not None:
        for column, values in zip(columns, numbers.reshape(-1, len(own)).T, strict=True):
            column.numbers = values
    elif len(columns) > 1:
        for column in columns:
            share_numbers([column])


def _as_floats(blocks: Iterable[Array]) -> Array | None:
    """NumPy's parser is twice as quick as ``float``, and does not take 1_0 for 10."""
    found = []
    for cells in blocks:
        line = "\x1f".join(["0", *cells.tolist()])  # never empty, at which NumPy would warn
        try:
            found.append(np.loadtxt([line], delimiter="\x1f", comments=None, ndmin=1)[1:])
        except ValueError:
            return None
        if len(found[-1]) != len(cells):
            return None
    return None if np.isinf(numbers := np.concatenate(found)).any() else numbers


def with_role(columns: list[Column], *roles: str) -> list[Column]:
    return [column for column in columns if column.role in roles]


def headings_of(columns: list[Column]) -> str:
    """For a message, with positions where there are no headings."""
    return listing(c.heading or j for j, c in enumerate(columns) if c.heading or c.sample())


def columns_of(block: Block, told: Mapping[Any, Any]) -> list[Column]:
    names = [name_of(heading) for heading in block.headings]
    if any(slug(heading) == "f" for heading in block.headings):  # then M is no rate, nor T a time
        sexes = [len(h) == 1 and sex_in(h) for h in block.headings]
        names = [Name(keys=(("sex", s),)) if s else n for s, n in zip(sexes, names, strict=True)]
    lettered = {h[:-1].lower() + "b" for h in block.headings if re.search(r"(?i)[ _.]a$", h)}
    bands = [_spread(band, block.headings, names) for band in block.bands]
    columns = []
    for j, (heading, name) in enumerate(zip(block.headings, names, strict=True)):
        around = [band[j] for band in bands if band[j]]
        keys = dict(pair for cell in around for pair in name_of(cell).keys) | dict(name.keys)
        if heading.lower() in lettered:  # beside lx_a, lx_b is a group and not both sexes
            name, keys = Name(), {}
        elif not name.role:
            cells = around if not heading or name.keys else [" ".join([*around, heading])]
            usable = (n for n in map(name_of, cells) if n.role in (*MEASURES, *AGES, "dead"))
            name = next(usable, name)
        heading = heading or next((cell for cell in around if name_of(cell).role), "")
        scale = scale_in(" ".join([heading, *around]))
        columns.append(Column(heading, block.body.cells[:, j], *name[:3], keys, scale))
    if block.age is not None:
        told = {"age": block.age, **told}
    _apply(told, columns, block.body.place)
    _by_contents(columns)
    if block.body.uncalculated:
        _check_calculated(columns, block.body.place)
    return columns


def _check_calculated(columns: list[Column], place: str) -> None:
    for column in columns:
        needed = column.role not in ("", "ignored") or column.keys
        if needed and (cell := next((c for c in column.cells if c.startswith(UNCALCULATED)), None)):
            raise InputError(
                f"{place}: the formula in {cell.removeprefix(UNCALCULATED)} has no stored value. "
                "Open the workbook in a spreadsheet program, and save it."
            )


def _spread(band: list[str], headings: list[str], names: list[Name]) -> list[str]:
    """Carry a band's sexes, years and measures over the columns that each of them spans."""
    keyed = [j for j, cell in enumerate(band) if name_of(cell).keys]
    if len(keyed) == 1 and keyed[0] and band[keyed[0] - 1] and len(set(headings)) == len(headings):
        return [""] * len(band)  # a title that happens to hold a separator
    starts = [0]
    seen: set[str] = set()
    for j, (heading, name) in enumerate(zip(headings, names, strict=True)):
        if name.role in MEASURES or name.keys:
            if heading in seen:
                starts.append(j)
                seen.clear()
            seen.add(heading)
    if len(keyed) == len(starts) > 1:  # a label may stand anywhere over its run of headings
        runs = np.searchsorted(starts, range(len(band)), "right") - 1
        return [cell or band[keyed[run]] for cell, run in zip(band, runs, strict=True)]
    spread, carried = [], ""
    for cell, name in zip(band, names, strict=True):
        carried = cell or carried
        spans = name_of(carried).keys or (name.keys and name_of(carried).role in MEASURES)
        spread.append(carried if spans else cell)
    return spread


def _apply(told: Mapping[Any, Any], columns: list[Column], place: str) -> None:
    def matching(wanted: Any) -> list[Column]:
        if isinstance(wanted, int):
            return columns[wanted : wanted + 1 or None]
        exact = [column for column in columns if column.heading == wanted]
        return exact or [c for c in columns if c.heading and slug(c.heading) == slug(wanted)]

    for role, wanted in told.items():
        if role in DATES or (role == "entry" and _was_date(wanted, columns)):
            continue  # they have become ages
        role = "count" if role in ("weight", "weights") and wanted not in ROLES else role
        if wanted in ROLES and matching(role) and not (role in ROLES and matching(wanted)):
            role, wanted = wanted, role  # written as for DataFrame.rename
        if role not in ROLES:
            raise unknown("meaning in columns=", role, ROLES)
        chosen = [] if wanted is None else matching(wanted)
        if wanted is not None and not chosen:
            raise InputError(
                f"{place} has no column {quoted(wanted)}. Choose from {headings_of(columns)}."
            )
        rivals = {"age": AGES, "status": ("status", "dead", "censored")}.get(role, (role,))
        for column in columns:
            if column in chosen:
                column.role, column.rank, column.letter, column.told = role, -1, "", True
            elif column.role in rivals and not column.told:
                column.role, column.letter = "ignored", ""


def _was_date(heading: Any, columns: list[Column]) -> bool:
    return heading is not None and any(column.heading == "date of entry" for column in columns)


def _by_contents(columns: list[Column]) -> None:
    """Recognise ages, sexes and stacked measures under headings that say nothing, as ``Dim1``."""

    def find(role: str, test: Any) -> None:
        if not any(column.role == role for column in columns):
            unnamed = (c for c in columns if not c.role)
            if found := next((column for column in unnamed if column.mostly(test)), None):
                found.role = role

    for column in with_role(columns, "exposure", "mx", "lx", "count"):  # a population's name
        if not (column.told or column.letter) and column.mostly(lambda cell: cell[0].isalpha()):
            column.role = ""
    for column in columns:  # "Age interval" may hold the ages, or their widths
        if column.role == "width" and not column.told and column.mostly(_is_age_label):
            column.role, column.rank = "age", 99
    if not any(column.role in ("age", "lifespan") for column in columns):
        find("age", _is_age_label)
    if not any(column.role in AGES for column in columns):
        for column in columns:
            if slug(column.heading) in ("year", "years") and not column.mostly(period_in):
                column.role = "age"
    find("sex", lambda cell: len(cell) > 2 and sex_in(cell) and slug(cell) not in ("all", "total"))
    if not any(column.role in MEASURES for column in columns):
        find("indicator", lambda cell: len(cell) > 1 and name_of(cell).role in MEASURES)
    if not any(column.role in (*MEASURES, "dead", "value") for column in columns):
        for column in with_role(columns, "indicator"):  # with nothing to stack, it holds fates
            column.role = "" if not column.told and _holds_fates(column) else column.role
        if not with_role(columns, "status", "indicator"):
            for column in [c for c in with_role(columns, "") if _holds_fates(c)][:1]:
                column.role = "status"


def _holds_fates(column: Column) -> bool:
    fates = {fate_in(cell) if len(cell) > 1 else None for cell in column.sample()}
    return "censored" in fates and None not in fates


def _is_age_label(cell: str) -> bool:
    age = None if is_number(cell) or re.match(r"[XxYy]?\d{4}", cell) else age_in(cell)
    return age is not None and age.first < 1000
