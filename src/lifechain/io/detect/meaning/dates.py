"""Turn dates of birth, entry, death and last contact into ages in years."""

import calendar
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import DataWarning, InputError, listing, quoted, warn
from lifechain.io.detect.meaning.vocabulary import DATES, name_of, slug
from lifechain.io.detect.shape.cells import date_parts, is_missing
from lifechain.io.detect.shape.grid import Grid
from lifechain.io.detect.shape.layout import Block
from lifechain.io.options import Options


def with_ages_from_dates(block: Block, options: Options) -> Block:
    """Columns of ages take the place of the dates. With no date of death, one is censored."""
    told = options.columns or {}
    found = _date_columns(block, told)
    asked = any(told.get(role) is not None for role in DATES)
    if "birth" not in found or not found.keys() & {"death", "last_seen"}:
        if asked:
            raise InputError(
                f'{block.body.place}: name two columns of dates, as in columns={{"birth": ..., '
                f'"death": ...}}. Its columns are {listing(block.headings)}.'
            )
        return block
    roles = {name_of(h).role for j, h in enumerate(block.headings) if j not in found.values()}
    named = {role: block.headings[j] for role, j in found.items()}
    if not asked and ("age" in told or roles & {"age", "lifespan", "clock"}):
        if "age" not in told and "lifespan" not in roles:
            warn(
                f"{block.body.place}: the dates were not used, since there is a column of ages. To "
                f"use them, pass columns={named!r}.",
                DataWarning,
            )
        return block
    body = block.body
    notes = (body.cells != "").sum(axis=1) == 1
    body = body[~notes | (body.cells[:, list(found.values())] != "").any(axis=1)]
    dates = {role: body.cells[:, j] for role, j in found.items()}
    ages = _settled(dates, body, options.dayfirst)
    dead = ~np.isnan(ages.get("death", np.full(len(body), np.nan)))
    end = np.where(dead, ages.get("death", np.nan), ages.get("last_seen", np.nan))
    if np.isnan(end).any():
        raise InputError(
            f"{body.at(np.isnan(end).argmax())} lacks the date of birth, or of death. For the "
            'living, give the date last seen, in a column named with columns={"last_seen": ...}.'
        )
    made = {"lifespan": end.astype(str)}
    if not (roles & {"status", "dead", "censored", "alive"} or "status" in told):
        if "death" not in found:
            raise InputError(f'{body.place} does not say who died. Pass columns={{"status": ...}}.')
        made["status"] = np.where(dead, "dead", "censored")
    if "entry" in ages:
        made["entry"] = ages["entry"].astype(str)
    if body.separator == ";" or options.decimal == ",":  # no cell should outvote the file's mark
        made = {name: np.strings.replace(cells, ".", ",") for name, cells in made.items()}
    headings = list(block.headings)
    for role, j in found.items():  # they stay as labels, under names that claim no role
        headings[j] = f"date of {role}"
    cells = np.column_stack([body.cells, *(column.astype(object) for column in made.values())])
    note = f"Ages are in years from {', to '.join(quoted(named[r]) for r in named)}."
    body = replace(body, cells=cells).noting(note)
    return Block(block.title, [*headings, *made], [], body, age=len(headings))


def _date_columns(block: Block, told: Mapping[str, object]) -> dict[str, int]:
    found: dict[str, int] = {}
    for role, words in (DATES | {"entry": r"entry|enrol|recruit"}).items():
        for j, heading in enumerate(block.headings):
            if role in told:
                fits = told[role] == j or (
                    told[role] is not None and slug(told[role]) == slug(heading)
                )
            else:
                fits = bool(re.search(words, slug(heading)))
            if fits and any(map(date_parts, pd.unique(block.body.cells[:, j])[:20])):
                found.setdefault(role, j)
    return found


def _settled(dates: dict[str, Array], body: Grid, dayfirst: bool | None) -> dict[str, Array]:
    """Both orders of day and month are tried, and must agree unless only one is possible."""
    readings, faults = [], []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        try:
            read = {role: _dates(cells, body, order) for role, cells in dates.items()}
        except InputError as error:
            faults.append(error)
            continue
        births = read.pop("birth")
        readings.append(
            {role: np.array([*map(_years, births, ends)]) for role, ends in read.items()}
        )
    if not readings:
        raise faults[0]
    for role, ages in readings[0].items():
        if (differ := ~np.isclose(ages, readings[-1][role], rtol=0, equal_nan=True)).any():
            row = differ.argmax()
            raise InputError(
                f"{body.at(row)}: in {quoted(dates['birth'][row])} and {quoted(dates[role][row])} "
                "the day or the month could come first. Pass dayfirst=True or dayfirst=False."
            )
        if (ages > 500).any():
            raise InputError(
                f"{body.at((ages > 500).argmax())} has dates over 500 years apart. If one stands "
                "for no date, leave it empty."
            )
        if (ages < 0).any():
            raise InputError(f"{body.at((ages < 0).argmax())} has a date before birth. Correct it.")
    return readings[0]


def _dates(cells: Array, body: Grid, dayfirst: bool) -> Array:
    codes, texts = pd.factorize(cells)
    found: list[date | None] = []
    for code, text in enumerate(texts):
        try:
            found.append(None if is_missing(text) else _date(text, dayfirst))
        except ValueError:
            raise InputError(
                f"{body.at(np.argmax(codes == code))}: {quoted(text[:60])} is not a date with its "
                "whole year, in the same order as the others. Write it as 1970-12-31."
            ) from None
    return np.array(found, object)[codes]


def _date(text: str, dayfirst: bool) -> date:
    first, second, third = date_parts(text) or ("", "", "")
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif second.isalpha() or (dayfirst and not first.isalpha()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    if len(year) != 4:
        raise ValueError(text)
    months = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
    return date(
        int(year), int(month) if month.isdecimal() else months.index(month[:3]) + 1, int(day)
    )


def _years(birth: date | None, end: date | None) -> float:
    """Whole years at each birthday, and the days between two in proportion."""
    if birth is None or end is None:
        return np.nan

    def birthday(year: int) -> int:
        last = calendar.monthrange(year, birth.month)[1]
        return date(year, birth.month, min(birth.day, last)).toordinal()

    year = end.year - (birthday(end.year) > end.toordinal())
    if not date.min.year <= year < date.max.year:  # such dates stand for "unknown"
        return np.nan
    since = (end.toordinal() - birthday(year)) / (birthday(year + 1) - birthday(year))
    return year - birth.year + since
