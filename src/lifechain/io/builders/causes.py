"""Build a life table with causes of death, from a row or a column for each, or a second file."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.reading import with_reading
from lifechain.data.tables.causes import check_counts, check_total, is_total, read_causes
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.errors import DataWarning, InputError, listing, quoted, unknown, warn
from lifechain.io.builders.life_tables import life_table_of
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.symbols import Measure
from lifechain.io.detect.meaning.vocabulary import Name, slug
from lifechain.io.detect.measures import ByAge, by_age
from lifechain.io.detect.selection import split
from lifechain.io.detect.shape.cells import is_number
from lifechain.io.detect.unused import of_one_cause
from lifechain.io.tables import CAUSE

#: The measures that add up over causes, from the one that best gives their proportions.
_ADDITIVE = ("deaths", "mx", "dx", "qx")
_SHARE = re.compile(r"(?i)share|proportion|fraction|percent|pct|%")


def has_causes(frame: Frame) -> bool:
    return frame.options.causes is not None or any(column.cause for column in frame.series)


def warn_of_one_cause(frame: Frame) -> None:
    """Numbered causes are let pass, since any number may stand for all of them."""
    for column in (column for name, column in frame.labels.items() if CAUSE.search(name)):
        cause, *others = pd.unique(column.cells[frame.rows])
        is_all = is_total(cause) or re.match(r"(?i)all\b|total|A-R_V-Y|A00.[YZ]|AAA$", cause)
        if cause and not (others or is_all or is_number(cause)):
            warn(of_one_cause(f"{quoted(column.heading)} is {quoted(cause)}"), DataWarning)


def is_second_source(causes: Any) -> bool:
    return isinstance(causes, pd.DataFrame | os.PathLike) or (
        isinstance(causes, str) and "." in causes and os.path.isfile(causes)
    )


def split_tables(frame: Frame, by: Any) -> Iterator[tuple[dict[str, str], Frame]]:
    """As `split`, with the rows of all causes kept in one table."""
    if not isinstance(frame.options.causes, str):
        yield from split(frame, by)
        return
    tables: dict[tuple[tuple[str, str], ...], list[Frame]] = {}
    for own in _by_cause(frame).values():
        for labels, table in split(own, None):
            tables.setdefault(tuple(labels.items()), []).append(table)
    for labels_, parts in tables.items():
        rows = np.sort(np.concatenate([part.rows for part in parts]))
        yield dict(labels_), replace(parts[0], rows=rows)


def table_with_causes(
    frame: Frame, labels: dict[str, str], exposure: Frame | None, source: Frame | None
) -> LifeTable:
    """The causes are in `source`, if there is one, and otherwise in `frame` itself."""
    if frame.kind != "table":
        raise InputError("causes needs a life table, and these are lifespans. Leave it out.")
    rows, causes = _gathered(source or frame)
    rows = rows if source is None else by_age(frame)
    table = life_table_of(frame, labels, exposure, rows)
    _check_against(rows, causes, counts_only=source is not None)
    names, shares = read_causes(causes, rows.ages[rows.ages >= table.ages[0]], table.qx)
    reading = table.reading
    if reading is not None and source is None:
        own = [_cause_column(frame)] if isinstance(frame.options.causes, str) else frame.series
        used = [(c.heading, "cause") for c in own if c.cause or c not in frame.series]
        reading = replace(reading, columns=(*reading.columns, *used))
    return with_reading(changed(table, cause_names=names, cause_shares=shares), reading)


def _cause_column(frame: Frame) -> Column:
    for name, column in frame.labels.items():
        if slug(name) == slug(frame.options.causes):
            return column
    error = unknown("column of causes", frame.options.causes, frame.labels)
    raise InputError(f"{error} If each cause has a column, list their headings.")


def _by_cause(frame: Frame) -> dict[str, Frame]:
    cells = _cause_column(frame).cells[frame.rows]
    for row in frame.rows[cells == ""][:1]:
        raise InputError(f"{frame.body.at(row)} has no cause. Name it, if need be as unknown.")
    codes, names = pd.factorize(cells)
    spelled: dict[str, str] = {}
    for k, name in enumerate(names):
        plain = " ".join(normalize("NFKC", name).casefold().split()).rstrip(".,;")
        if (other := spelled.setdefault(plain, name)) != name:
            raise InputError(
                f"{frame.body.at(frame.rows[codes == k][0])} has the cause {quoted(name)}, and an "
                f"earlier row has {quoted(other)}. Spell one cause one way, or name two apart."
            )
    return {name: replace(frame, rows=frame.rows[codes == k]) for k, name in enumerate(names)}


def _gathered(frame: Frame) -> tuple[ByAge, pd.DataFrame]:
    """The measures of all causes together; and the causes by age, in any unit."""
    if not any(column.cause for column in frame.series):
        return _from_rows(frame)
    own = [column for column in frame.series if column.cause]
    parts = by_age(replace(frame, series=own))
    rows = by_age(replace(frame, series=[c for c in frame.series if not c.cause]))
    causes = pd.DataFrame(np.transpose([m.values for m in parts.measures]), rows.ages)
    causes = causes.set_axis([column.cause for column in own], axis=1).dropna(how="all")
    check_counts(causes.fillna(0))
    if all(m.name.role in ("exposure", "ax", "width", "n") for m in rows.measures):
        total = causes.drop(columns=[*filter(is_total, causes)]).sum(axis=1, skipna=False)
        name = Name(own[0].role)
        rows.measures.append(Measure("all causes", name, total.reindex(rows.ages).to_numpy()))
    return rows, causes


def _from_rows(frame: Frame) -> tuple[ByAge, pd.DataFrame]:
    shares = [replace(c, role="Lx") for name, c in frame.labels.items() if _SHARE.search(name)][:1]
    read = {
        name: by_age(replace(own, series=[*own.series, *shares]))
        for name, own in _by_cause(frame).items()
    }
    totals = [read.pop(name) for name in list(read) if is_total(name)]
    if not read:
        raise InputError("There are only totals, and no causes. Leave causes out.")
    first = next(iter(read.values()))
    columns = [
        pd.DataFrame({name: pd.Series(r.measures[k].values, r.ages) for name, r in read.items()})
        for k in range(len(first.measures))
    ]
    listed = pd.DataFrame({name: pd.Series(1, r.ages) for name, r in read.items()}).notna()
    roles = [measure.name.role for measure in first.measures]
    # Beside shares, a column that is the same for every cause is that of all causes.
    added = [
        k
        for role in _ADDITIVE
        for k in np.flatnonzero(np.equal(roles, role))
        if not shares or columns[k].nunique(axis=1).max() > 1
    ]
    if not added and not shares:
        raise InputError("Causes need their deaths, rates or shares. Add a column of one of them.")
    if not listed.all(axis=None):
        absent = listed.stack().loc[lambda present: ~present].index
        warn(
            f"There is no row for {len(absent):,} pairs of age and cause, such as "
            f"{listing(absent[:2])}. They were taken to have no deaths.",
            DataWarning,
        )
    causes = columns[added[0] if added else -1].where(listed, 0)
    check_counts(causes.dropna(how="all"))
    if totals:
        return totals[0]._replace(measures=totals[0].measures[: -len(shares) or None]), causes
    measures = []
    for k, measure in enumerate(first.measures[: -len(shares) or None]):
        if k not in added and (differ := columns[k].nunique(axis=1) > 1).any():
            raise InputError(
                f"At age {differ.idxmax():g}, {quoted(measure.heading)} differs between causes. It "
                "must be that of the whole population; correct it, or add rows for all causes."
            )
        total = columns[k].where(listed, 0).sum(axis=1, skipna=False)
        values = total if k in added else columns[k].max(axis=1)
        measures.append(measure._replace(values=values.to_numpy()))
    lasts = pd.DataFrame({name: pd.Series(r.lasts, r.ages) for name, r in read.items()}).max(axis=1)
    return ByAge(lasts.index.to_numpy(), lasts.to_numpy(), first.in_years, measures), causes


def _check_against(rows: ByAge, causes: pd.DataFrame, counts_only: bool) -> None:
    """Hold the causes to whichever of the file's columns is in their unit, or as shares to 1."""
    if any(map(is_total, causes)) or not np.isin(causes.index, rows.ages).all():
        return  # read_causes has more to say
    ages, parts = causes.index.to_numpy(), causes.to_numpy()
    totals: list[Array] = []
    # A table's dx is on its own radix, which another source's deaths have no reason to match.
    counts = ("deaths",) if counts_only else ("deaths", "dx")
    for measure in rows.measures:
        if measure.name.role in counts and not (counts_only and (parts % 1).any()):
            totals.append(np.add.reduceat(measure.values, np.searchsorted(rows.ages, ages)))
        elif measure.name.role == "mx" and len(ages) == len(rows.ages) and not counts_only:
            totals.append(measure.values)
    sums = parts.sum(axis=1)
    if not (some := sums > 0).any():
        return
    totals += [np.where(some, whole, 0.0) for whole in (1, 100)]
    with np.errstate(all="ignore"):
        gaps = [np.nanmedian(np.abs(np.log(sums / total))[some]) for total in totals]
    limits = [np.log(20)] * (len(totals) - 2) + [0.1, 0.1]
    if near := [k for k in range(len(totals)) if gaps[k] < limits[k]]:
        check_total(ages, parts, totals[min(near, key=gaps.__getitem__)])
