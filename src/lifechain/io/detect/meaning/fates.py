"""Tell columns that count the dead and censored from those that mark each individual's fate."""

import numpy as np
import pandas as pd

from lifechain.errors import quoted
from lifechain.io.detect.meaning.headers import Column, headings_of, with_role
from lifechain.io.detect.meaning.vocabulary import TABLE_COLUMNS, TRUTH, fate_in, slug
from lifechain.io.detect.shape.cells import age_in, is_missing, is_number, period_in
from lifechain.io.options import Options, Unsettled

_TABULAR = (*TABLE_COLUMNS, "exposure", "indicator")


def settle_fates(columns: list[Column], age: Column, options: Options, place: str) -> None:
    """Leave marks with the role ``status``, or ``flag`` if their heading says who is alive."""
    coded = options.censored is not None or options.dead is not None
    for column in with_role(columns, "ex"):  # T and E, as lifelines calls time and event
        if column.heading.upper() == "E" and age.role == "clock" and is_binary(column):
            column.role, column.letter = "status", ""
    if not coded and with_role(columns, *_TABULAR, "deaths", "value"):
        for column in with_role(columns, "status"):
            if not column.told and not _holds_fates(column):
                column.role = "ignored"  # statistics offices give a status to each figure
    for column in with_role(columns, "dead"):
        if not column.told and all(map(period_in, column.sample() or [""])):  # the year of death
            column.role = "ignored"
    fates = [c for c in with_role(columns, "dead", "deaths", "censored", "alive") if not c.told]
    told_counts = any(c.told for c in with_role(columns, "deaths", "censored", "alive"))
    marks = not told_counts and (coded or _are_marks(fates, columns, age, place))
    for column in fates:
        if marks or (column.sample() and not column.mostly(is_number)):
            column.role = "status" if column.role in ("dead", "deaths") else "flag"
        elif column.role == "dead":
            column.role = "deaths"
    marked = with_role(columns, "status", "flag")
    plain = [c for c in marked if c in fates and is_binary(c)] if not coded else []
    for column in marked if plain else ():  # R's 1 and 2 often stand beside the same as 0 and 1
        if not is_binary(column) and len(set(zip(column.cells, plain[0].cells, strict=True))) == 2:
            column.role = "ignored"
    if coded and not marked:
        free = [c for c in with_role(columns, "") if c.heading and 1 < len(c.sample()) < 10]
        raise Unsettled(
            f"{place} has no column of fates among {headings_of(columns)}.",
            ({"columns": {"status": column.heading}} for column in free),
            'Name it with columns={"status": ...}.',
        )
    for column in with_role(columns, "n"):
        if marked or age.role == "lifespan":
            column.role = "count"
        elif not with_role(columns, *_TABULAR, "alive"):
            column.role = "alive"


def is_binary(column: Column) -> bool:
    """Whether the numbers in a column are all 0 or 1. Its last cell may be their sum."""
    summed = len(column.cells) > 3 and column.cells[-1] == str((column.cells[:-1] == "1").sum())
    values = pd.unique(column.cells[:-1] if summed else column.cells)
    return all(value in ("0", "1", "0.0", "1.0") for value in values if is_number(value))


def is_schedule(age: Column) -> bool:
    """Whether the ages rise in nearly all equal steps, as the days of a census do."""
    ages = [found.first for cell in age.cells[:200] if (found := age_in(cell))]
    steps = np.diff(ages)
    return len(ages) > 4 and bool(steps.min() > 0 and np.mean(steps == np.median(steps)) >= 0.8)


def _holds_fates(column: Column) -> bool:
    filled = sum(map(is_missing, column.cells[:300])) < len(column.cells[:300]) / 2
    known = all(is_number(cell) or slug(cell) in TRUTH or fate_in(cell) for cell in column.sample())
    return filled and known and len(column.sample()) > 1


def _are_marks(fates: list[Column], columns: list[Column], age: Column, place: str) -> bool:
    if not fates or not all(map(is_binary, fates)):
        return False
    if len(fates) > 1:  # dead and censored, of which each individual is exactly one
        ones = sum(np.isin(column.cells[:-1], ["1", "1.0"]) for column in fates)
        return bool(np.all(ones == 1)) and not any(column.keys for column in fates)
    (column,) = fates
    if column.role in ("censored", "alive"):
        return not with_role(columns, *TABLE_COLUMNS, "deaths")
    if column.role == "deaths" and (with_role(columns, *_TABULAR) or is_schedule(age)):
        return False
    if column.role == "dead" and not is_schedule(age):
        return True
    if not np.isin(column.cells, ["0", "0.0"]).any():  # both readings agree
        return True
    raise Unsettled(
        f"{place}: {quoted(column.heading)} could count each day's deaths, or mark individuals "
        "with 0 for the censored.",
        ({"columns": {role: column.heading}} for role in ("deaths", "status")),
    )
