"""`Frame`: a table whose columns have their parts: the age, the measures and the labels."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.shape.cells import decimal_votes, number_in
from lifechain.io.detect.shape.grid import Grid, Located
from lifechain.io.options import Options

Kind = Literal["table", "counts", "individuals"]


@dataclass(frozen=True)
class Frame:
    """Some `rows` of a table, and the columns of it that are still selected.

    `labels` are the columns that can select rows, by name. `facts` hold for every row: the sheet,
    or what the title says. An `indicator` column names the measure in each row of a stacked table.
    """

    body: Grid
    rows: Array
    all_rows: Array
    kind: Kind
    age: Column
    series: list[Column]
    indicator: Column | None
    labels: dict[str, Column]
    facts: dict[str, str]
    decimal: str
    options: Options
    notes: tuple[str, ...] = ()
    title: str = ""
    passed_over: tuple[str, ...] = ()
    #: Warnings to give if a table is built from it.
    doubts: tuple[str, ...] = ()
    #: For each label that a selector named, how many of its values were taken.
    chosen: dict[str, int] = field(default_factory=dict)

    def numbers(self, column: Column, rows: Array | None = None) -> Array:
        return numbers_in(column, self.body, self.rows if rows is None else rows, self.decimal)

    def first(self, role: str) -> Column | None:
        return next((column for column in self.series if column.role == role), None)


def in_years(age: Column) -> bool:
    """False if the heading names a shorter unit."""
    return age.role != "clock" and not re.search(r"(?i)day|week|month|hour", age.heading)


def numbers_in(column: Column, body: Grid, rows: Array, decimal: str) -> Array:
    """The numbers in some rows of a column, with NaN where they are missing."""
    if decimal == "." and (quick := column.plain_numbers(rows)) is not None:
        return quick
    codes, texts = pd.factorize(column.cells[rows])
    values = [number_in(text, decimal) for text in texts]
    if None in values:
        row = rows[np.argmax(codes == values.index(None))]
        other = "," if decimal == "." else "."
        mixed = number_in(column.cells[row], other) is not None
        raise Located(
            f"{body.at(row)}: {quoted(column.cells[row][:60])} under {quoted(column.heading)} is "
            + (
                f"not a number with {decimal!r} as the decimal mark. Write every number with one "
                "mark, and let any decimal= agree with it."
                if mixed
                else "not a number. Correct it, or leave it empty if it is missing."
            )
        )
    return np.array(values, float)[codes]


def decimal_of(columns: list[Column], body: Grid, given: str | None) -> str:
    """The decimal mark, which one cell such as ``0,5`` or ``1,234,567`` is enough to settle."""
    if given:
        return given
    votes, doubtful = decimal_votes(cell for column in columns for cell in column.sample()[:50])
    if not votes:
        votes, doubtful = decimal_votes(cell for c in columns for cell in pd.unique(c.cells))
    if votes:
        return votes.most_common(1)[0][0]
    if (
        doubtful is None
        or body.separator in (",", None)
        or (body.separator != ";" and _all_decimal(columns))
    ):
        return "."
    raise InputError(
        f"{body.place}: {listing([doubtful])} could be a decimal or a number of thousands, and no "
        'other cell settles it. Pass decimal="." or decimal=",".'
    )


def _all_decimal(columns: list[Column]) -> bool:
    """Whether points come as three decimals would: in every cell of a column that is no count."""
    marked = [c for c in columns if any("." in cell or "," in cell for cell in c.sample())]
    counts = ("deaths", "exposure", "alive", "censored", "count")
    return all(c.role not in counts and all("." in x for x in c.sample()) for c in marked)
