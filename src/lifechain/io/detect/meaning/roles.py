"""Decide what kind of data a table holds, and which columns and rows carry them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from textwrap import shorten

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.detect.doubts import check_not_panel
from lifechain.io.detect.frames import Frame, Kind, decimal_of
from lifechain.io.detect.meaning.candidates import (
    beside_deaths,
    for_ages,
    for_measures,
    for_pairs,
    is_distribution,
    is_running_total,
    measures_for,
    naming,
)
from lifechain.io.detect.meaning.cause_columns import mark_causes
from lifechain.io.detect.meaning.fates import is_binary, is_schedule, settle_fates
from lifechain.io.detect.meaning.headers import AGES, Column, columns_of, headings_of, with_role
from lifechain.io.detect.meaning.vocabulary import (
    MEASURES,
    TABLE_COLUMNS,
    facts_in,
    measure_in,
    name_of,
    scale_in,
)
from lifechain.io.detect.shape.cells import age_in, is_number, period_in
from lifechain.io.detect.shape.grid import NoTable, UnnamedMeasure
from lifechain.io.detect.shape.labels import data_rows, labels_of, read_open_age
from lifechain.io.detect.shape.layout import Block
from lifechain.io.detect.unused import doubts_of, hints_at, other_times
from lifechain.io.formats.workbooks import Copy
from lifechain.io.options import LAYOUTS, Choice, Options, Unsettled

_CARRIED = (*MEASURES, "value", "width", "size", "n", "entry")


def frame_of(block: Block, facts: dict[str, str], options: Options) -> Frame:
    columns = columns_of(block, options.columns or {})
    mark_causes(columns, options, block.body.place)
    if options.measure == "lifespans" and len(columns) == 1:
        columns[0].role = "lifespan"
    age = _age_column(columns, block)
    indicator = next((column for column in columns if column.role == "indicator"), None)
    settle_fates(columns, age, options, block.body.place)
    if options.measure != "lifespans" and (options.columns or {}).get("id", "") is not None:
        check_not_panel(columns, age, block.body.place)
    if with_role(columns, "status", "flag"):
        _check_time(columns, age, block.body.place)
    elif options.measure != "lifespans":
        _name_values(columns, block, options.measure)
    kind = _kind(columns, age, block, options.measure)
    carried = ("status", "flag", "entry", "count") if kind == "individuals" else _CARRIED
    wanted = (*carried, "last_alive")
    series = with_role(columns, *wanted)
    for column in with_role(series, "qx", "mx"):
        column.scale = column.scale or (scale_in(block.title) if len(series) == 1 else None)
    _complete_keys(series)
    decimal = decimal_of([age, *series], block.body, options.decimal)
    marker = [*with_role(series, "last_alive"), age][0]  # the living have no age at death
    keys = with_role(columns, "year", "sex", "country", "group") if kind == "table" else []
    opened = read_open_age(age, series, decimal) if kind == "table" else ()
    rows, sections = data_rows(block.body, marker, series, decimal, kind == "individuals", keys)
    others = [column for column in columns if column.role not in wanted]
    recoded = re.search(r"(?i)\b1 ?[=:] ?(female|wom[ae]n|f\b)", block.title)
    labels, notes = labels_of(others, rows, standard_codes=kind == "table" and not recoded)
    titled = _stated(block, facts.get("sheet", ""))
    labels = {**sections, **labels}
    stated = {c.role for c in labels.values()} | {name for c in series for name in c.keys}
    facts = facts | {name: value for name, value in titled.items() if name not in stated}
    titled["group"] = block.title.rpartition("\n")[2].lstrip("% ")
    for name in sections.keys() & titled.keys():  # the first section's heading is in the title
        sections[name].cells[sections[name].cells == ""] = titled[name]
    parts = age, series, indicator, labels, facts, decimal, options, (*opened, *notes)
    frame = Frame(block.body, rows, rows, kind, *parts, block.title, passed_over(block, rows))
    return replace(frame, doubts=(*_count_merged_once(frame), *doubts_of(frame, columns)))


def _count_merged_once(frame: Frame) -> Iterator[str]:
    """A label holds for every row that its merged cell covers, but deaths happen only once."""
    for column in with_role(frame.series, "deaths", "dx", "censored") if frame.body.notes else ():
        if (copies := np.array([isinstance(cell, Copy) for cell in column.cells])).any():
            column.cells = np.where(copies, "0" if frame.kind == "counts" else "", column.cells)
            yield (
                f"Cells under {quoted(column.heading)} are merged, as in row "
                f"{frame.body.lines[copies.argmax()]}. Each was counted once, in its first row. "
                "Unmerge them, and give every row its own count."
            )


def _stated(block: Block, sheet: str) -> dict[str, str]:
    """The sex and the year in the sheet's name, or else in the title."""
    title, named = facts_in(block.title), facts_in(sheet)
    if "sex" in title and named.get("sex", title["sex"]) not in (title["sex"], "total"):
        warn(
            f"{block.body.place} has a title that says {title['sex']}. The sheet's name was taken.",
            DataWarning,
        )
    if group := re.search(r"^% *(\S.*)\Z", block.title, re.MULTILINE):  # as OASIS names its groups
        title["group"] = group[1]
    return title | named


def passed_over(block: Block, rows: Array) -> tuple[str, ...]:
    body, above = block.body, len(block.title.splitlines())
    found = [f"{above} line{'s' * (above > 1)} above the headings"] * bool(above)
    others = np.delete(np.arange(len(body)), rows)
    for row in others[:3]:
        text = " ".join(filter(None, body.cells[row]))
        found.append(f"line {body.lines[row]} ({quoted(shorten(text, 30, placeholder='...'))})")
    return (*found, *[f"{len(others) - 3:,} more lines with no age"] * (len(others) > 3))


def _age_column(columns: list[Column], block: Block) -> Column:
    named = sorted(with_role(columns, *AGES), key=lambda c: (AGES.index(c.role), c.rank))
    usable = [c for c in named if c.told or c.mostly(lambda x: age_in(x) or is_number(x))]
    usable = [c for c in usable if c.role != "clock" or not c.mostly(period_in)] or usable
    if not usable and not named:
        kind = Unsettled if len(with_role(columns, *TABLE_COLUMNS)) > 1 else NoTable
        raise kind(
            f"{block.body.place} has no column of ages among {headings_of(columns)}.",
            for_ages(columns),
            f'Name it with columns={{"age": ...}}; or for a matrix, use read_chain(). {LAYOUTS}',
        )
    age, *others = usable or named
    for other in others:
        if (other.role, other.rank) == (age.role, age.rank) and (other.cells != age.cells).any():
            raise _which_age(columns, [age, other], block.body.place)
    for other in named:
        if other is not age:
            other.role = "year" if other.role == "clock" and other.mostly(period_in) else "ignored"
    return age


def _which_age(columns: list[Column], rivals: list[Column], place: str) -> Unsettled:
    named = " or ".join(f"{quoted(c.heading)} (column {columns.index(c)})" for c in rivals[:5])
    remedies = [*for_pairs(columns, rivals), *(naming(columns, age=column) for column in rivals)]
    otherwise = f'Put every time in one column, and name it with columns={{"age": ...}}. {LAYOUTS}'
    return Choice(f"{place}: {named} could be the age or time of death.", remedies, otherwise)


def _check_time(columns: list[Column], age: Column, place: str) -> None:
    """Beside a time of follow-up, the age is as a rule that at diagnosis or at entry."""
    if age.role == "age" and not age.told and (times := other_times(columns, age)):
        raise _which_age(columns, [*times, age], place)


def _name_values(columns: list[Column], block: Block, measure: str | None) -> None:
    """Find the measure in columns that are headed only by a sex, a year or a group."""
    if named := with_role(columns, *MEASURES):
        _rename(named, measure, block.body.place)
        return
    stacked = with_role(columns, "indicator")
    unnamed = [c for c in columns if not c.role and c.heading and c.mostly(is_number)]
    generic = sorted(with_role(columns, "value"), key=lambda c: (not c.told, c.rank))
    values = [c for c in columns if c.keys and c.role in ("", "value") and c.heading] or generic[:1]
    for column in generic:
        column.role = "ignored"
    if not values and (stacked or measure):
        values = unnamed or with_role(columns, "count")
        for column in values:
            column.keys = {"group": column.heading}
    if not values:
        for column in unnamed:
            _name_by_group(column)
        return
    role = "value" if stacked else measure or measure_in(block.title)
    if not role:
        raise UnnamedMeasure(
            f"{block.body.place} does not say what the numbers under {headings_of(values)} are.",
            ({"measure": name} for name in measures_for(values[0])),
        )
    for column in values:
        column.role, column.scale = role, column.scale or scale_in(block.title)


def _rename(named: list[Column], measure: str | None, place: str) -> None:
    """The caller's word for the one measure of a table comes before its heading."""
    roles = {column.role for column in named}
    if measure is None or measure in roles:
        return
    if len(roles) > 1:
        raise InputError(f'{place} has several measures. Pass columns={{"{measure}": ...}}.')
    for column in named:
        column.role, column.letter = measure, ""


def _name_by_group(column: Column) -> None:
    """Read a heading such as ``qx_smokers`` or ``control dead``."""
    words = re.split(r"[\s_.]+", column.heading)
    for word, rest in ((words[0], words[1:]), (words[-1], words[:-1])):
        name, derived = name_of(word), measure_in(column.heading) is None
        if name.role in (*MEASURES, "dead") and len(word) > 1 and not derived:
            column.role = "deaths" if name.role == "dead" else name.role
            column.letter, column.keys = name.letter, {"group": "_".join(rest)}


def _kind(columns: list[Column], age: Column, block: Block, measure: str | None) -> Kind:
    roles = {column.role for column in columns}
    if roles & {"status", "flag", "last_alive"} or measure == "lifespans":
        return "individuals"
    unread = [c for c in with_role(columns, "", "count") if c.heading and c.mostly(is_number)]
    if roles & {*MEASURES} <= {"deaths", "dx"} and not measure:
        _check_nothing_missed(columns, unread, block.body.place)
    if roles & {*MEASURES} == {"exposure"} and unread and not measure:
        problem = f"{block.body.place} has exposures, but no deaths among {headings_of(columns)}."
        raise UnnamedMeasure(problem, for_measures(columns, age))
    if roles & {*MEASURES} == {"censored"}:
        # Trials code a death as 0, and each reason for censoring by a number of its own.
        marks = naming(columns, status=with_role(columns, "censored")[0]) | {"dead": 0}
        raise Unsettled(f"{block.body.place}: Censored counts need deaths beside them.", [marks])
    if "deaths" in roles and "exposure" not in roles:
        timed = age.role != "age" or re.search(r"(?i)day|week|hour", age.heading)
        sized = any(column.told for column in with_role(columns, "size"))
        if "censored" in roles or ((timed or sized) and not roles & {"alive", *TABLE_COLUMNS}):
            return "counts"
    if roles & {*MEASURES} or {"indicator", "value"} <= roles:
        return "table"
    # With nothing but ages, each row is a death, unless another column may hold what we missed.
    if age.role == "lifespan":
        doubtful = any(not c.role and (is_binary(c) or is_schedule(age)) for c in unread)
    else:
        doubtful = bool(unread) or not age.mostly(is_number) or is_schedule(age)
    if doubtful and not is_schedule(age):
        _check_time(columns, age, block.body.place)
    if doubtful:
        running = [column for column in unread if is_running_total(column, age)]
        aside = (
            f" The numbers under {headings_of(running)} never fall. If they count all who have "
            "died so far, give those still alive under lx, from a first row in which all are. If "
            'they are rates, name them with columns={"mx": ...}.'
        )
        raise UnnamedMeasure(
            f"{block.body.place} has ages, but no known measure of mortality among "
            f"{headings_of(columns)}.{aside if running else ''}",
            for_measures(columns, age),
        )
    return "individuals"


def _check_nothing_missed(columns: list[Column], unread: list[Column], place: str) -> None:
    """Deaths alone make a cohort, unless a column that we cannot name holds exposures or losses."""
    deaths = with_role(columns, "deaths", "dx")
    if scaled := [c for c in deaths if c.role == "deaths" and c.scale and not c.told]:
        roles = ["dx"] if is_distribution(scaled[0]) else ["mx", "qx"]
        remedies = (naming(columns, **{role: scaled[0]}) for role in roles)
        raise Unsettled(f"{place}: {quoted(scaled[0].heading)} is no count.", remedies)
    varied = [c for c in unread if len(c.sample()) > len(c.cells[:100]) / 2]
    counting = [c for c in unread if c in varied or "0" in c.sample() or "" in c.cells[:100]]
    counting = [c for c in counting if len(c.sample()) > 1 or not hints_at("size", c)]
    if deaths and counting and not deaths[0].told:
        raise Unsettled(
            f"{place} has deaths, and numbers under {quoted(counting[0].heading)} that may belong "
            "with them.",
            beside_deaths(columns, deaths[0], counting),
        )


def _complete_keys(series: list[Column]) -> None:
    """Beside columns for each sex, one with no sex is the total."""
    measured = with_role(series, *MEASURES, "value")
    for name in {name for column in measured for name in column.keys}:
        for column in measured:
            column.keys.setdefault(name, "total" if name == "sex" else "")
    for column in series:
        if column.role not in (*MEASURES, "value"):
            column.keys = {}
