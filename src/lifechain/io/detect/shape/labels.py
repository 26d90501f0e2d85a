"""Tell a table's rows of data from its notes, and name the columns that label those rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import takewhile

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.vocabulary import (
    SEX_CODES,
    SUMMARY_ROWS,
    TOTAL_ROWS,
    UNKNOWN_AGES,
    facts_in,
    sex_in,
    slug,
)
from lifechain.io.detect.shape.cells import (
    age_in,
    is_missing,
    is_number,
    number_in,
    period_in,
    uncoded,
)
from lifechain.io.detect.shape.grid import Grid, Located

_CODED_SEX = "Sex codes were read as 1 for male and 2 for female."


def data_rows(
    body: Grid,
    age: Column,
    series: list[Column],
    decimal: str,
    individuals: bool,
    keys: Sequence[Column] = (),
) -> tuple[Array, dict[str, Column]]:
    """The rows that have an age, and the sexes, years or groups that head sections of them.

    A row with no age is passed over only if it holds no data either. If its `keys` show
    that it belongs to one of several tables, it is kept, so that only that table is refused.
    """
    aged = _aged(body, age, decimal, individuals)
    if not aged.any():
        raise InputError(
            f"{body.place} has no ages under {quoted(age.heading)}, only "
            f'{listing(age.sample(), 3)}. Name the column of ages with columns={{"age": ...}}.'
        )
    rows = np.flatnonzero(aged)
    while _ends_in(SUMMARY_ROWS if individuals else TOTAL_ROWS, body, rows):
        rows = rows[:-1]
    headings: dict[str, dict[int, str]] = {}
    known = cache(lambda: set(zip(*(key.cells[rows] for key in keys), strict=True)))
    faulty = []
    for row in np.flatnonzero(~aged).tolist():
        filled, inside = [cell for cell in body.cells[row] if cell], row < rows[-1]
        is_total = slug(uncoded(age.cells[row])) in TOTAL_ROWS and len(filled) > 1
        if is_total or re.match("```|#(?![A-Z/0]+[!?]?$)", filled[0]):  # a comment, but not #N/A
            continue
        if individuals:
            lost = inside or not _is_footnote(filled, row, rows, series)
        else:
            prose = body.separator == " " and _is_prose(body.cells[row])
            values = (column.cells[row] for column in series)
            dated = not inside and ":" in filled[0]  # Source: someone, 2020
            lost = not prose and not dated and any(map(is_number, values))
        if lost and not individuals and slug(uncoded(age.cells[row])) in UNKNOWN_AGES:
            continue
        if lost and len(known()) > 1 and tuple(key.cells[row] for key in keys) in known():
            faulty.append(row)
            continue
        if lost:
            raise not_an_age(body, age, row)
        if inside and len(filled) <= (12 if body.separator == " " else 2):
            facts = facts_in(" ".join(filled))
            if not facts and _ages_restart(age, rows, row, decimal):
                facts = {"group": " ".join(filled).lstrip("% ")}
            for name, value in facts.items():
                headings.setdefault(name, {})[row] = value
    rows = np.union1d(rows, faulty) if faulty else rows
    return rows, {name: _section(name, found, len(body)) for name, found in headings.items()}


def read_open_age(age: Column, series: list[Column], decimal: str) -> tuple[str, ...]:
    """In any language, words round the next age after all the others make the last interval."""
    codes, texts = age.coded
    ages = [age_in(text, decimal) for text in texts]
    starts = sorted({found.first for found in ages if found})
    if all(ages) or len(starts) < 2 or any(found and found.last == np.inf for found in ages):
        return ()
    following = 2 * starts[-1] - starts[-2]
    for code in (code for code, found in enumerate(ages) if not found):
        text, row = texts[code], np.argmax(codes == code)
        match = re.fullmatch(r"(>?)[^\d./-]*(\d+)[^\d/-]*", text)
        fits = match and following in (int(match[2][:9]), int(match[2][:9]) + len(match[1]))
        is_worded = sum(map(str.isalpha, text)) > 1 or text.startswith(">")
        if fits and is_worded and any(is_number(column.cells[row]) for column in series):
            texts[code] = f"{following:g}+"
            return (f"{quoted(text)} was read as {texts[code]}.",)
    return ()


def not_an_age(body: Grid, age: Column, row: int) -> Located:
    return Located(
        f"{body.at(row)}: {quoted(age.cells[row][:60])} under {quoted(age.heading)} is not an "
        "age. Write it as 7, 5-9 or 85+, or remove the row."
    )


def _ages_restart(age: Column, rows: Array, row: int, decimal: str) -> bool:
    """Whether a line of text heads a new run of ages, and so is no mere remark."""
    following = int(np.searchsorted(rows, row))
    before, after = (age_in(age.cells[rows[k]], decimal) for k in (following - 1, following))
    return before is not None and after is not None and after.first <= before.first


def _aged(body: Grid, age: Column, decimal: str, individuals: bool) -> Array:
    if individuals and decimal == "." and body.separator != " ":
        with suppress(ValueError):  # the usual case, where few ages are alike and all are plain
            return np.isfinite(age.cells.astype(float))
    codes, texts = age.coded
    aged = np.array([_is_age(text, decimal) for text in texts])[codes]
    if not individuals:  # a year alone in its row heads a section
        yearly = np.array([len(text) >= 4 and bool(period_in(text)) for text in texts])[codes]
        aged[yearly] &= (body.cells[yearly] != "").sum(axis=1) > 1
    if body.separator == " ":  # a footnote's words fall under the headings by chance
        for row in takewhile(lambda row: _is_prose(body.cells[row]), np.flatnonzero(aged)[::-1]):
            aged[row] = False
    return aged


def _ends_in(words: frozenset[str], body: Grid, rows: Array) -> bool:
    """Whether the last row is a spreadsheet's sums or means: it alone is labelled so."""
    cells = body.cells[rows[-1]]
    labelled = (j for j, cell in enumerate(cells) if slug(cell) in words)
    return len(rows) > 2 and any((body.cells[rows, j] == cells[j]).sum() == 1 for j in labelled)


def _is_footnote(filled: list[str], row: int, rows: Array, series: list[Column]) -> bool:
    """Whether a row after the last individual is a remark, and not one with a faulty age."""
    has_fate = any(column.cells[row] in column.cells[rows[:500]] for column in series)
    worded = len(" ".join(filled).split()) > 2 or ":" in filled[0]
    return worded and not has_fate and sum(map(is_number, filled)) <= len(filled) / 4


def _is_age(text: str, decimal: str) -> bool:
    is_plain = len(text) < 30 and text.replace(decimal, "", 1).isdecimal()
    return is_plain or bool(age_in(text, decimal))


def _is_prose(row: Array) -> bool:
    filled = [cell for cell in row if cell]
    words = sum(
        not is_missing(cell) and not age_in(cell) and not is_number(cell) for cell in filled
    )
    return words > 0.6 * len(filled) and (len(filled) != len(row) or words == len(filled))


def _section(name: str, headings: dict[int, str], size: int) -> Column:
    latest = np.searchsorted(list(headings), np.arange(size), side="right")
    return Column(name, np.array(["", *headings.values()], object)[latest], name)


def labels_of(
    columns: list[Column], rows: Array, standard_codes: bool
) -> tuple[dict[str, Column], tuple[str, ...]]:
    """Columns by the name that selects on them. The best for year and for sex take those names.

    Statistics offices number the sexes by a standard; laboratories and surveys need not.
    """
    labels: dict[str, Column] = {}
    notes: tuple[str, ...] = ()
    best = {
        role: min((c for c in columns if c.role == role), key=lambda c: c.rank, default=None)
        for role in ("year", "sex", "country")
    }
    by_slug = {slug(column.heading): column for column in columns}
    for position, column in enumerate(columns):
        name = column.heading.lower() or f"column{position}"
        if column.role in best and column is not best[column.role]:
            column = replace(column, role="")
        elif column.role == "year" and name not in ("period", "cohort"):
            if slug(name) == "year1" and "year2" in by_slug:
                column = replace(column, cells=_periods(column.cells, by_slug["year2"].cells))
            labels[name], name = (
                replace(column, role="ignored", cells=columns[position].cells),
                "year",
            )
        elif column.role == "sex":
            cells, coded = _sexes(column.cells, rows, standard_codes)
            labels[name], name = replace(column, role="ignored"), "sex"
            column, notes = replace(column, cells=cells), (_CODED_SEX,) * coded
        if column.role in ("year", "sex") or name not in labels:
            labels[name] = column
    return labels, notes


def _periods(first: Array, last: Array) -> Array:
    codes, pairs = pd.MultiIndex.from_arrays([first, last]).factorize()
    return np.array([a if a == b else f"{a}-{b}" for a, b in pairs], object)[codes]


def _sexes(cells: Array, rows: Array, standard_codes: bool) -> tuple[Array, bool]:
    """Words for the sexes, and whether they come from codes. Other codes stay as they are."""
    codes, texts = pd.factorize(cells)
    used = texts[np.unique(codes[rows])]
    if standard_codes and all(number_in(text, ".") in SEX_CODES for text in used):
        words = [SEX_CODES.get(number_in(text, "."), text) for text in texts]
        return np.array(words, object)[codes], True
    if {"h", "m"} <= {slug(text) for text in used}:  # hombres and mujeres
        return cells, False
    return np.array([sex_in(text) or text for text in texts], object)[codes], False
