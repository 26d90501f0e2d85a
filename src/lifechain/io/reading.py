"""`read`, `read_all` and `example`: life tables and lifespans from files as users have them."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans
from lifechain.data.reading import with_reading
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.errors import InputError, choice
from lifechain.io.builders.causes import is_second_source
from lifechain.io.builders.panels import panel_in
from lifechain.io.catalogue import entries_in, frames_in
from lifechain.io.detect.doubts import IsPanel
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.shape.grid import NoTable, Part, parts_of
from lifechain.io.options import Options
from lifechain.io.remedies import Adviser
from lifechain.io.streaming import streamed
from lifechain.io.tables import Entry, Tables, only

_EXAMPLES = {
    "us_decennial": "Data: US decennial life tables, by the National Center for Health Statistics "
    "and its predecessors.",
}


def read(
    path: Any,
    *,
    columns: Mapping[Any, Any] | None = None,
    measure: str | None = None,
    exposure: Any = None,
    censored: Any = None,
    dead: Any = None,
    per: float | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    first_age: float | None = None,
    dayfirst: bool | None = None,
    causes: Any = None,
    **selectors: Any,
) -> LifeTable | Lifespans | Panel:
    """Read one life table, one sample of lifespans, or a panel of visits.

    The table is found among titles and notes, its columns are named from a vocabulary and checked
    against each other. The options settle what a file leaves open, and an error asks for each
    when it is needed. Ages stay in the file's unit. The result's ``reading`` says what was done.

    Parameters
    ----------
    path
        A text file, a workbook, or a file of R, Stata, SAS, SPSS or Parquet, plain or in zip, gzip,
        bzip2 or xz; an open file; or a data frame of pandas, polars or Arrow.
    columns
        The heading or position for each meaning, as ``{"age": "NewAge"}``; None sets a column
        aside. The meanings are ``age``, ``qx mx px lx dx ax Lx Tx ex``, ``deaths``, ``exposure``,
        ``alive``, ``censored`` (counts), ``width``, ``status``, ``entry``, ``count``, ``year``,
        ``sex``, ``indicator``, ``value``, ``last_alive`` and ``size`` (the number at the start);
        and for dates, ``birth``, ``death`` and ``last_seen``. Individuals keep their other
        columns as covariates. A `Panel` has ``id``, ``age`` and ``state``, and takes its own
        ``exact`` and ``censored``.
    measure
        What the numbers are, such as ``"mx"``, where columns are headed only by years or groups;
        or ``"lifespans"`` if each row is one death.
    exposure
        A second file, with the exposures that go with the deaths in `path`.
    censored, dead
        The code or codes in the status column for those last seen alive, or for deaths.
    per
        What qx and mx were multiplied by, such as 1000.
    decimal, separator, encoding
        Of a text file, in place of what is detected.
    first_age
        The age of the first row, in a table with no ages. Each row is then one unit older.
    dayfirst
        Whether a date such as 01/02/1950 starts with its day, if no other date shows it.
    causes
        Causes of death, as deaths, rates or shares: the heading of the column that names each row's
        cause; a list of columns, one a cause, or True for all that have no other meaning; or a
        second file or a DataFrame in either layout, perhaps on coarser ages.
    selectors
        ``year``, ``sex``, ``sheet``, ``file`` (in an archive) or any column's name, matched as
        text or as numbers. A year also finds the period that holds it. With no ``sex``, the total
        is taken if there is one.

    Examples
    --------
    >>> import lifechain as lc, io
    >>> file = io.StringIO("Day;Dead;Censored\\n10;3;0\\n20;4;1\\n30;2;0")
    >>> lc.read(file)
    <Lifespans of 10 individuals, 1 censored, ages 10 to 30>
    """
    selectors |= {"columns": columns, "measure": measure, "censored": censored, "dead": dead}
    selectors |= {"causes": causes}
    selectors |= {"per": per, "decimal": decimal, "separator": separator, "encoding": encoding}
    selectors |= {"first_age": first_age, "dayfirst": dayfirst}
    options = Options.taken_from(selectors)
    parts = streamed(path, options, selectors) or parts_of(path, options)
    return one_table(parts, name_of_source(path), options, exposure, selectors)


def read_all(path: Any, *, by: str | Sequence[str] | None = None, **keywords: Any) -> Tables:
    """Every table in a file, as a mapping from keys such as the year, or ``(year, sex)``.

    The mapping's ``names`` says what the keys are. A table is built when it is looked up, so a
    faulty one raises `InputError` for its own key and no other.

    Parameters
    ----------
    by
        The columns by which to group individuals or counts. By default sex and treatment.
    keywords
        The options and selectors of `read`. A selector may be a list or a range.

    Examples
    --------
    >>> import lifechain as lc, pandas as pd
    >>> rows = pd.DataFrame({"age": [0, 1, 2], 1990: [0.2, 0.5, 1], 2000: [0.1, 0.4, 1]})
    >>> tables = lc.read_all(rows, measure="qx")
    >>> tables.names, list(tables), tables[2000].qx
    (('year',), [1990, 2000], array([0.1, 0.4, 1. ]))
    """
    exposure, options = keywords.pop("exposure", None), Options.taken_from(keywords)
    by = [by] if isinstance(by, str) else by
    parts = streamed(path, options, keywords) or parts_of(path, options)
    return Tables(_entries(parts, options, exposure, keywords, by=by))


def example(name: str = "us_decennial", **selectors: Any) -> LifeTable:
    """A life table that ships with the library.

    ``"us_decennial"`` has US women and men in six periods, from 1949-1951 to 1999-2001, by the
    National Center for Health Statistics and its predecessors. Select with ``sex`` and either
    ``period`` or a ``year`` within one.

    Examples
    --------
    >>> import lifechain as lc
    >>> women = lc.example("us_decennial", year=2000, sex="female")
    >>> round(lc.longevity(women).mean, 2)
    79.47
    """
    parts = parts_of(example_path(name), Options())
    table = one_table(parts, f"The example {name}", Options(), None, selectors)
    assert isinstance(table, LifeTable)
    return with_reading(changed(table, remarks=(*table.remarks, _EXAMPLES[name])), table.reading)


def example_path(name: str) -> Path:
    """The file behind an `example`, to try `read_all` on.

    Examples
    --------
    >>> import lifechain as lc
    >>> list(lc.read_all(lc.example_path("us_decennial"), year=2000))
    ['female', 'male']
    """
    choice("example", name, _EXAMPLES)
    return Path(__file__).parent / "data" / f"{name}.csv"


def name_of_source(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return str(getattr(source, "name", "The file")) if hasattr(source, "read") else "The DataFrame"


def one_table(
    parts: list[Part], place: str, options: Options, exposure: Any, selectors: dict[str, Any]
) -> LifeTable | Lifespans | Panel:
    if "state" not in (options.columns or {}) and "exact" not in selectors:
        with suppress(IsPanel):
            return only(_entries(parts, options, exposure, selectors, pooled=True), place).build()
    if exposure is not None:
        raise InputError(f"{place} is a panel, which has no exposures. Leave them out.")
    return panel_in(parts, options, selectors)


def _frames_of_causes(source: Any, options: Options) -> list[Frame]:
    """With a column called cause, or else a column for each."""
    if isinstance(source, pd.DataFrame) and not isinstance(source.index, pd.RangeIndex):
        source = source.rename_axis([name or "age" for name in source.index.names]).reset_index()
    long = Options(decimal=options.decimal, encoding=options.encoding, causes="cause")
    parts = parts_of(source, long)
    for measure in (None, "deaths"):
        with suppress(NoTable):
            frames, _ = frames_in(parts, replace(long, measure=measure))
            if all("cause" in frame.labels for frame in frames):
                return frames
    return frames_in(parts, replace(long, measure="deaths", causes=True))[0]


def _entries(
    parts: list[Part], options: Options, exposure: Any, selectors: dict[str, Any], **grouping: Any
) -> list[Entry]:
    if is_second_source(options.causes):
        grouping["causes"] = _frames_of_causes(options.causes, options)
        options = replace(options, causes=None)
    exposures = None if exposure is None else _exposures(exposure, options)

    def find(parts: list[Part], options: Options) -> list[Entry]:
        try:
            return entries_in(parts, options, selectors, exposures=exposures, **grouping)
        except NoTable:
            if exposures is None:
                raise
        options = replace(options, measure="deaths")
        return entries_in(parts, options, selectors, exposures=exposures, **grouping)

    return Adviser(parts, options, find).entries()


def _exposures(exposure: Any, options: Options) -> list[Frame]:
    shared = {k: v for k, v in (options.columns or {}).items() if k in ("age", "year", "sex")}
    second = replace(options, columns=shared, measure=None, causes=None)
    others = parts_of(exposure, second)
    try:
        exposures, _ = frames_in(others, second)
    except NoTable:
        exposures, _ = frames_in(others, replace(second, measure="exposure"))
    if any(frame.kind != "table" for frame in exposures):
        raise InputError(f"{name_of_source(exposure)} holds no exposures by age. Check the path.")
    return exposures
