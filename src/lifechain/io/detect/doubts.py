"""Columns and labels that were not used, but could change the answer."""

import re

import numpy as np
import pandas as pd

from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.detect.cells import is_missing, is_number, number_in, period_in
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.headers import Column
from lifechain.io.detect.vocabulary import fate_in, slug

_TIME = (
    r"\b(t|fu|os|pfs|dfs|tte|aval|days?|weeks?|months?|years?|yrs|mm|yy|duration)\b"
    r"|time|surv|follow|(days|months|yrs)\b"
)
_ID = r"(person|patient|subject|individual|animal|pat|pt|p|u?subj)?(id|num|no)|subject|individual"


def words_of(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).lower()


def other_times(columns: list[Column], age: Column) -> list[Column]:
    """Columns that could be the time to death, but for the same time in another unit."""
    free = (c for c in columns if c is not age and c.role in ("", "clock", "year", "lx", "ignored"))
    timed = (c for c in free if re.search(_TIME, words_of(c.heading)) and c.mostly(is_number))
    return [c for c in timed if not c.mostly(period_in) and not _says_no_more(c, age)]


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
