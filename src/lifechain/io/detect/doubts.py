"""Ids that repeat: visits of a panel, several outcomes for each individual, or duplicates."""

import re

import pandas as pd

from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.vocabulary import fate_in, slug
from lifechain.io.detect.shape.cells import is_missing

_WHO = "person|patient|participant|subject|individual|animal|mouse"
_ID = rf"({_WHO}|respondent|case|rat|fly|pat|pt|p|u?subj)?(id|idno|num|no)|({_WHO})(number)?"
_ID += "|hhidpn|seqn"  # of the Health and Retirement Study, and of NHANES


#: The headings of a panel's states.
STATES = ("state", "stage", "health", "healthstate", "healthstatus")


class IsPanel(InputError):
    """The rows are visits, with a column of states. `read` then gives a `Panel`."""


def state_column(columns: list[Column]) -> Column | None:
    """A column of fates counts if it tells more than the living from the dead."""
    fates = (c for c in columns if c.role == "status" and len({*map(slug, c.sample())}) > 2)
    return next((c for c in columns if slug(c.heading) in STATES), next(fates, None))


def id_column(columns: list[Column]) -> Column | None:
    return next((column for column in columns if re.fullmatch(_ID, slug(column.heading))), None)


def check_not_panel(columns: list[Column], age: Column, place: str) -> None:
    """Rows that follow individuals from visit to visit are not one life each."""
    ids = id_column(columns)
    state = state_column(columns)
    fate = next((c for c in columns if c.role in ("status", "flag") and c is not state), None)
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
        if marks.role == "status":  # or these are codes of causes, and the ids are used again
            visits = earlier.mean() > 0.3 and dead.any() and not dead[earlier].any()
    if visits:
        deaths = f", with {dead.sum():,} dead" if dead.any() else ""
        raise (InputError if fate else IsPanel)(
            f"{place} is a panel: {len(rows):,} visits of {(~earlier).sum():,} individuals by "
            f"{quoted(ids.heading)}{deaths}. To fit its moves, read() it with the states, "
            'death among them, as columns={"state": ...}. For lifespans, give each one row, with '
            'entry, lifespan and status. If the rows are separate lives, pass columns={"id": None}.'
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
    cells = {name: column.cells[frame.rows] for name, column in frame.labels.items()}
    few = (name for name in cells if len(pd.unique(cells[name])) <= min(10, len(rows) / 3))
    apart = next((name for name in few if not rows.assign(by=cells[name]).duplicated().any()), None)
    if frame.age.told and not apart:
        return [note]
    remedy = f"Pick one row for each with {apart}=" if apart else "Remove any duplicates"
    warn(f'{note} {remedy}; or if that is right, pass columns={{"id": None}}.', DataWarning)
    return []
