"""Decide what kind of data a table holds, and which columns and rows carry them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted
from lifechain.io.cells import age_in, is_number, period_in
from lifechain.io.frames import Frame, Kind, decimal_of
from lifechain.io.grid import NoTable
from lifechain.io.headers import AGES, Column, columns_of
from lifechain.io.labels import data_rows, labels_of
from lifechain.io.layout import Block
from lifechain.io.options import Options
from lifechain.io.vocabulary import (
    MEASURES,
    TABLE_COLUMNS,
    facts_in,
    measure_in,
    name_of,
    scale_in,
    slug,
)

_FLAGS = {"0", "1", "0.0", "1.0", "true", "false", "yes", "no", "t", "f", "y", "n"}
_CARRIED = (*MEASURES, "value", "width", "size", "n", "status", "dead", "entry", "count")


def frame_of(block: Block, facts: dict[str, str], options: Options) -> Frame:
    columns = columns_of(block, options.columns or {})
    age = age_column(columns, block)
    indicator = next((column for column in columns if column.role == "indicator"), None)
    _settle_fates(columns, age, options, block)
    if options.measure != "lifespans" and not _with(columns, "status", "flag"):
        _name_values(columns, indicator, block, options)
    kind = _kind(columns, age, indicator, block, options)
    wanted = ("status", "flag", "entry", "count") if kind == "individuals" else _CARRIED
    series = _with(columns, *wanted)
    for column in _with(series, "qx", "mx"):
        column.scale = column.scale or (scale_in(block.title) if len(series) == 1 else None)
    _complete_keys(series)
    decimal = decimal_of([age, *series], block.body, options.decimal)
    rows, sections = data_rows(block.body, age, series, decimal, kind == "individuals")
    labels, notes = labels_of([c for c in columns if c not in series], rows)
    titled = facts_in(block.title) | facts_in(facts.get("sheet", ""))
    labels = {**sections, **labels}
    stated = {c.role for c in labels.values()} | {name for c in series for name in c.keys}
    facts = facts | {name: value for name, value in titled.items() if name not in stated}
    for name in sections.keys() & titled.keys():  # the first section's heading is in the title
        sections[name].cells[sections[name].cells == ""] = titled[name]
    parts = age, series, indicator, labels, facts, decimal, options, notes
    return Frame(block.body, rows, rows, kind, *parts)


def _with(columns: list[Column], *roles: str) -> list[Column]:
    return [column for column in columns if column.role in roles]


def _headings(columns: list[Column]) -> str:
    return listing(c.heading or j for j, c in enumerate(columns) if c.heading or c.sample())


def age_column(columns: list[Column], block: Block) -> Column:
    named = sorted(_with(columns, *AGES), key=lambda c: (AGES.index(c.role), c.rank))
    usable = [c for c in named if c.told or c.mostly(lambda x: age_in(x) or is_number(x))]
    usable = [c for c in usable if c.role != "clock" or not c.mostly(period_in)] or usable
    if not usable and not named:
        kind = InputError if len(_with(columns, *TABLE_COLUMNS)) > 1 else NoTable
        raise kind(
            f"{block.body.place} has no column of ages among {_headings(columns)}. Name it, as in "
            'columns={"age": ...}, by its heading or position. For a matrix, use read_chain().'
        )
    age, *others = usable or named
    timed = [c for c in others if slug(c.heading) in ("time", "t") and not c.mostly(period_in)]
    has_fates = _with(columns, "status", "dead", "censored")
    for other in others:
        twin = (other.role, other.rank) == (age.role, age.rank)
        if (twin and (other.cells != age.cells).any()) or (
            other in timed and has_fates and age.role == "age"
        ):
            raise InputError(
                f"{block.body.place}: {quoted(age.heading)} (column {columns.index(age)}) or "
                f"{quoted(other.heading)} (column {columns.index(other)}) could be the age. Choose "
                'with columns={"age": ...}.'
            )
    for other in named:
        if other is not age:
            other.role = "year" if other.role == "clock" and other.mostly(period_in) else "ignored"
    return age


def _settle_fates(columns: list[Column], age: Column, options: Options, block: Block) -> None:
    """Tell counts of the dead and censored from a flag for each individual."""
    coded = options.censored is not None or options.dead is not None
    if not coded and _with(columns, *TABLE_COLUMNS, "exposure", "deaths", "indicator", "value"):
        for column in _with(columns, "status"):  # a flag of quality, as statistics offices add
            column.role = "status" if column.told else "ignored"
    fates = [c for c in _with(columns, "dead", "censored", "alive") if not c.told]
    counted = _with(columns, "deaths", "exposure") or len(fates) > 1
    for column in fates:
        values = {value.lower() for value in pd.unique(column.cells) if value}
        wordy = not column.mostly(is_number) and bool(column.sample())
        flags = {value for value in values if is_number(value)} <= _FLAGS
        if wordy or (not counted and (coded or flags)):
            if not (wordy or coded) and _is_schedule(age) and column.role == "dead":
                raise InputError(
                    f"{block.body.place}: {quoted(column.heading)} could count each day's deaths "
                    f'or mark individuals. Pass columns={{"deaths": {column.heading!r}}} or '
                    f'columns={{"status": {column.heading!r}}}.'
                )
            column.role = "status" if column.role == "dead" else "flag"
        elif column.role == "dead":
            column.role = "deaths"
    if coded and not _with(columns, "status", "flag"):
        raise InputError(
            f"{block.body.place} has no column of fates among {_headings(columns)}. Name it with "
            'columns={"status": ...}.'
        )
    for column in _with(columns, "n"):
        by_fate = _with(columns, "status", "flag") or age.role == "lifespan"
        tabled = _with(columns, *TABLE_COLUMNS, "indicator", "exposure", "alive")
        column.role = "count" if by_fate else "n" if tabled else "alive"


def _is_schedule(age: Column) -> bool:
    """Whether the ages rise in equal steps, as the days of a census do."""
    ages: Array = np.array([found.first for cell in age.cells[:200] if (found := age_in(cell))])
    return len(ages) > 4 and len(set(np.diff(ages))) == 1 and ages[1] > ages[0]


def _name_values(
    columns: list[Column], indicator: Column | None, block: Block, options: Options
) -> None:
    """Find the measure in columns that are headed only by a sex, a year or a group."""
    if _with(columns, *MEASURES):
        return
    unnamed = [c for c in columns if not c.role and c.heading and c.mostly(is_number)]
    values = [c for c in columns if c.keys and c.role in ("", "value") and c.heading]
    values = values or sorted(_with(columns, "value"), key=lambda c: (not c.told, c.rank))[:1]
    for column in _with(columns, "value"):
        column.role = "ignored"
    if not values and not indicator:
        for column in unnamed:  # qx_smokers, qx_others
            words = re.split(r"[\s_.]+", column.heading)
            for word, rest in ((words[0], words[1:]), (words[-1], words[:-1])):
                name = name_of(word)
                if (
                    name.role in (*MEASURES, "dead")
                    and len(word) > 1
                    and measure_in(column.heading) is not None
                ):
                    column.role = "deaths" if name.role == "dead" else name.role
                    column.letter, column.keys = name.letter, {"group": "_".join(rest)}
    if not values and (indicator or options.measure):
        values = [column for column in unnamed if not column.role] or _with(columns, "count")
        for column in values:
            column.keys = {"group": column.heading}
    titled = re.sub(r"(?i)last modified.*", "", block.title)
    measure = "value" if indicator else options.measure or measure_in(titled)
    if values and not measure:
        raise NoTable(
            f"{block.body.place} does not say what the numbers under {_headings(values)} are. "
            'Pass measure=, such as "mx", "qx", "lx" or "deaths".'
        )
    for column in values:
        column.role, column.told = str(measure), bool(options.measure)
        column.scale = column.scale or scale_in(titled)


def _kind(
    columns: list[Column], age: Column, indicator: Column | None, block: Block, options: Options
) -> Kind:
    roles = {column.role for column in columns}
    if roles & {"status", "flag"} or options.measure == "lifespans":
        return "individuals"
    if "deaths" in roles and "exposure" not in roles:
        timed = age.role != "age" or re.search(r"(?i)day|week|hour", age.heading)
        if "censored" in roles or (timed and not roles & {"alive", *TABLE_COLUMNS}):
            return "counts"
    if roles & {*MEASURES} or (indicator and "value" in roles):
        return "table"
    unread = [c for c in _with(columns, "", "count") if c.heading and c.mostly(is_number)]
    if age.role == "lifespan":
        unread = [c for c in unread if not c.role and {x.lower() for x in c.sample()} <= _FLAGS]
    if (
        unread
        or (age.role != "lifespan" and not age.mostly(is_number))
        or (age.role != "lifespan" and _is_schedule(age))
    ):
        raise NoTable(
            f"{block.body.place} has ages, but no known measure of mortality among "
            f'{_headings(columns)}. Name one, as in columns={{"qx": ...}} or columns={{"status": '
            '...}; or, if each row is one death, pass measure="lifespans".'
        )
    return "individuals"


def _complete_keys(series: list[Column]) -> None:
    """Beside columns for each sex, one with no sex is the total."""
    measured = _with(series, *MEASURES, "value")
    for name in {name for column in measured for name in column.keys}:
        for column in measured:
            column.keys.setdefault(name, "total" if name == "sex" else "")
    for column in series:
        if column not in measured:
            column.keys = {}
