"""``lifechain inspect``."""

from dataclasses import asdict
from typing import Any

import pandas as pd

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.command import readings
from lifechain.cli.source import AnySource
from lifechain.errors import InputError, SeveralTables


def inspect(source: AnySource) -> Answer:
    """How a file is read: each column's role, what is passed over, and how the table ends."""
    if source.path is None:
        raise InputError(f"There is no file {source.subject!r}. Name the file to look at.")
    sections, count = [], 1
    try:
        found = source.read()
    except SeveralTables as several:
        tables = source.read_all()
        sections.append(Section(str(several), None, ["The first that can be read follows."]))
        found, count = _first(tables), len(tables)
    record = {"subject": source.label(), "tables": count, "result": repr(found), "reading": None}
    reading: lc.Reading | None = getattr(found, "reading", None)
    if reading is None:
        return Answer(record, [Section(source.label(), None, [repr(found), *_notes(found)])])
    readings.get().clear()  # the whole account takes the place of the line
    roles = [*reading.columns, *((heading, "not used") for heading in reading.unused)]
    title = ", ".join([reading.source, *(f"{k} {v}" for k, v in reading.labels.items())])
    notes = [f"Passed over: {', '.join(reading.passed_over)}."] * bool(reading.passed_over)
    notes += filter(None, [*reading.decisions, *(_notes(found) or [reading.closure])])
    sections += [
        Section(title, pd.DataFrame(roles, columns=["column", "role"]).set_index("column")),
        Section(f"{reading.rows:,} rows give a {repr(found).strip('<>')}", None, notes),
    ]
    return Answer(record | {"reading": asdict(reading)}, sections)


def _notes(found: Any) -> tuple[str, ...]:
    return tuple(getattr(found, "notes", ()))


def _first(tables: Any) -> Any:
    faults = []
    for key in tables:
        try:
            return tables[key]
        except InputError as error:
            faults.append(error)
    raise faults[0]
