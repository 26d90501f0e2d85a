"""Columns and labels that were not used, but could change the answer."""

import re

import numpy as np
import pandas as pd

from lifechain.errors import DataWarning, InputError, listing, quoted, warn
from lifechain.io.detect.cells import is_missing, is_number, number_in, period_in
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.headers import Column
from lifechain.io.detect.vocabulary import fate_in, slug

_TIME = (
    r"\b(t|fu|os|pfs|dfs|tte|aval|days?|weeks?|months?|years?|yrs|mm|yy|duration)\b"
    r"|time|surv|follow|(days|months|yrs)\b"
)
_WHO = "person|patient|participant|subject|individual|animal|mouse"
_ID = rf"({_WHO}|respondent|case|rat|fly|pat|pt|p|u?subj)?(id|idno|num|no)|({_WHO})(number)?|hhidpn"


def words_of(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).lower()


def other_times(columns: list[Column], age: Column) -> list[Column]:
    """Columns that could be the time to death, but for the same time in another unit."""
    free = (c for c in columns if c is not age and c.role in ("", "clock", "year", "lx", "ignored"))
    timed = (c for c in free if re.search(_TIME, words_of(c.heading)) and c.mostly(is_number))
    return [c for c in timed if not c.mostly(period_in) and not _says_no_more(c, age)]


def doubts_of(columns: list[Column], age: Column, individuals: bool, named: bool) -> list[str]:
    """Warnings of unused numbers. If the caller has `named` any column, those with no name pass."""
    doubts = []
    if individuals and not age.told and age.role != "lifespan":
        times = other_times(columns, age)
        if age.role == "age" and not any(column.role == "entry" for column in columns):
            times += [c for c in columns if c is not age and _spreads_like_times(c, age)]
        if times:
            doubts.append(
                f"The times of death were taken from {quoted(age.heading)}, and not from "
                f'{listing((c.heading for c in times), 5)}. Choose with columns={{"age": ...}}.'
            )
    if not named and age.heading:
        after = range(columns.index(age), len(columns))  # before it, they are row numbers
        bare = [j for j in after if not (c := columns[j]).heading and not c.role and not c.keys]
        if found := [
            j for j in bare if len(columns[j].sample()) > 1 and columns[j].mostly(is_number)
        ]:
            doubts.append(
                f"The numbers in column {listing(found, 5)} have no heading, and were not used. If "
                "the table goes on there, move them below it; if not, remove them or give them one."
            )
    return doubts


def _spreads_like_times(column: Column, age: Column) -> bool:
    """Whatever its heading, follow-up takes many values, from next to nothing upwards."""
    if column.role not in ("", "exposure", "year", "width") or not column.heading:
        return False
    if re.search(r"(?i)id$|age|^unnamed", column.heading) or not column.mostly(is_number):
        return False
    values = np.array([number_in(cell.replace(",", "."), ".") for cell in column.sample()], float)
    values = np.sort(values[np.isfinite(values)])
    if len(values) < min(15, max(4, 0.6 * len(column.cells))) or (np.diff(values) == 1).all():
        return False
    return bool(0 <= values[0] < values[-1] / 4) and not _says_no_more(column, age)


def _says_no_more(column: Column, age: Column) -> bool:
    values, ages = (
        np.array([number_in(cell.replace(",", "."), ".") for cell in c.cells[:300]], float)
        for c in (column, age)
    )
    known = np.isfinite(values + ages)
    values, ages = values[known], ages[known]
    if not values.any() or set(values) == {0, 1}:
        return True
    scaled = values * ages.sum() / values.sum()
    return len(ages) > 2 and bool(np.abs(scaled - ages).max() <= 0.02 * ages.max())


def id_column(columns: list[Column]) -> Column | None:
    return next((column for column in columns if re.fullmatch(_ID, slug(column.heading))), None)


def check_not_panel(columns: list[Column], age: Column, place: str) -> None:
    """Rows that follow individuals from visit to visit are not one life each."""
    ids = id_column(columns)
    state = next((c for c in columns if slug(c.heading) in ("state", "stage")), None)
    fate = next((c for c in columns if c.role in ("status", "flag")), None)
    marks = fate or state
    if ids is None or marks is None or any(c.role == "entry" for c in columns):
        return
    if len(pd.unique(ids.cells)) == len(ids.cells):
        return
    ages = pd.to_numeric(pd.Series(age.cells).str.replace(",", "."), errors="coerce")
    rows = pd.DataFrame({"id": ids.cells, "age": ages, "mark": marks.cells}).dropna()
    rows = rows[~rows["id"].map(is_missing).astype(bool)].sort_values(["id", "age"])
    earlier = rows.duplicated("id", keep="last")
    dead = rows["mark"].isin([m for m in rows["mark"].unique() if fate_in(m) == "dead"])
    if fate is not None:  # among codes, one that stands for the living fills all earlier rows
        coded = rows["mark"][earlier].nunique() == 1 < rows["mark"].nunique()
        visits = coded and not dead[earlier].any() and not rows.duplicated(["id", "age"]).any()
        visits = visits and (earlier.mean() > 0.3 and set(rows["mark"][earlier]) != {"1"})
    else:
        visits = earlier.any()
    if visits:
        deaths = f", with {dead.sum():,} dead" if dead.any() else ""
        raise InputError(
            f"{place} is a panel: {len(rows):,} visits of {(~earlier).sum():,} individuals by "
            f"{quoted(ids.heading)}{deaths}. For lifespans, give each one row, with entry, "
            'lifespan and status. If the rows are separate lives, pass columns={"id": None}.'
        )


def repeated_ids(frame: Frame) -> list[str]:
    """A note, if ids repeat. It is a warning unless the caller has shown to know the file."""
    if frame.kind != "individuals" or "id" in (frame.options.columns or {}):
        return []
    if (ids := id_column([*frame.labels.values()])) is None:
        return []
    groups = [c.cells[frame.rows] for c in frame.labels.values() if c.role in ("sex", "group")]
    rows = pd.DataFrame(dict(enumerate([ids.cells[frame.rows], *groups])))
    if not rows[rows[0] != ""].duplicated().any():
        return []
    note = (
        f"{quoted(ids.heading)} has {rows[0].nunique():,} values in {len(rows):,} rows, and each "
        "row was counted as an individual."
    )
    if frame.age.told:
        return [note]
    warn(
        f'{note} Remove any duplicates; if there are none, pass columns={{"id": None}}.',
        DataWarning,
    )
    return []
