"""Causes of death by age, from a user's DataFrame to shares of each interval's deaths."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers, ratio
from lifechain.data.tables.table_rules import last_digit
from lifechain.errors import DataWarning, InputError, quoted, warn

_TOTAL = re.compile(r"(grand|all)?total|all|(total|all)(causes?|deaths)(ofdeath|combined)?")
_FIRST_AGE = re.compile(r"(?i)\s*(?:(\d+(?:\.\d+)?)|(?:<|under|less than)\s*\d)")


def is_total(name: Hashable) -> bool:
    """Whether a cause's name stands for all causes together."""
    return bool(_TOTAL.fullmatch(re.sub(r"[\W_]", "", str(name).lower())))


def read_causes(
    causes: Any, ages: Array, qx: Array, deaths: Array | None = None
) -> tuple[tuple[Hashable, ...], Array]:
    """The names, and the shares by row and cause. `qx` stops at the last row that is reached."""
    frame = _as_frame(causes)
    starts = _starts(frame.index, ages)
    values = _values(frame, starts)
    rows = np.searchsorted(starts, ages[: len(qx)], side="right") - 1
    dying = np.bincount(rows, qx, len(starts)) > 0
    values = np.where(np.isnan(values) & ~dying[:, None], 0, values)
    check_counts(pd.DataFrame(values, starts, frame.columns))
    totals = np.array([is_total(name) for name in frame.columns])
    if totals.all():
        raise InputError("causes holds only a total. Give a column for each cause.")
    for total in values.T[totals]:
        check_total(starts, values[:, ~totals], total)
    values = values[:, ~totals]
    sums = values.sum(axis=1)
    dying[rows[-1]] = qx[:-1][rows[:-1] == rows[-1]].any()  # an open interval may have no deaths
    for row in np.flatnonzero((sums == 0) & (dying | ~sums.any()))[:1]:
        raise InputError(
            f"Some die from age {starts[row]:g}, but every cause is 0 there. Give their cause, if "
            "need be in a column for the unknown."
        )
    if deaths is not None and not totals.any():
        rows_of_all = np.searchsorted(starts, ages, side="right") - 1
        _warn_if_short(starts, values, np.bincount(rows_of_all, np.nan_to_num(deaths), len(starts)))
    # An age with no deaths takes the shares of the last that has some.
    known = np.flatnonzero(sums)
    nearest = known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]
    sums[np.abs(sums - 1) < 1e-14] = 1  # shares that are read back keep their last digit
    return tuple(frame.columns[~totals].tolist()), ratio(values, sums[:, None])[nearest]


def _values(frame: pd.DataFrame, starts: Array) -> Array:
    cells = frame.astype(object).where(frame.notna(), np.nan)
    for (row, column), cell in np.ndenumerate(cells.to_numpy()):
        if isinstance(cell, str) and np.isnan(pd.to_numeric(cell, errors="coerce")):
            raise InputError(
                f"The cause {quoted(frame.columns[column])} at age {starts[row]:g} is "
                f"{quoted(cell)}. Give a number, and 0 for no deaths."
            )
    return numbers(cells, "causes")


def _warn_if_short(ages: Array, parts: Array, deaths: Array) -> None:
    """Whole numbers that never pass the deaths look like counts of only some of the causes."""
    sums = parts.sum(axis=1)
    shares = np.isin(sums, (0, 1)).all() or (np.abs(sums[sums > 0] - 100) <= 5).all()
    if shares or (parts % 1).any() or (sums > deaths).any():
        return
    for row in np.flatnonzero(sums <= deaths - 1)[:1]:
        warn(
            f"At age {ages[row]:g} the causes sum to {sums[row]:.8g}, but there are "
            f"{deaths[row]:.8g} deaths. The rest were shared among these causes. Add a cause for "
            "the rest; or, if the causes are rates or a sample, pass their shares.",
            DataWarning,
        )


def check_counts(causes: pd.DataFrame) -> None:
    values = causes.to_numpy(float)
    for row, column in np.argwhere(~((values >= 0) & (values < np.inf)))[:1]:
        found = "missing" if np.isnan(values[row, column]) else f"{values[row, column]:g}"
        raise InputError(
            f"The cause {quoted(causes.columns[column])} at age {causes.index[row]:g} is {found}. "
            "Correct it: it must be 0 or more, and 0 for no deaths."
        )


def _misses_total(parts: Array, total: Array) -> Array:
    """The rows whose causes miss a printed total by more than the rounding of both explains."""
    unit = last_digit(parts.ravel())
    counted = unit == 1 and not np.isin(total, (100, 1000)).all()  # whole deaths are not rounded
    slack = 0 if counted else (unit * parts.shape[1] + last_digit(total) * (total % 1).any()) / 2
    return np.abs(parts.sum(axis=1) - total) > slack + 1e-6 * total


def check_total(ages: Array, parts: Array, total: Array) -> None:
    for row in np.flatnonzero(_misses_total(parts, total))[:1]:
        found = parts[row].sum()
        remedy = "Add a cause for the rest" if found < total[row] else "Drop any subtotals"
        raise InputError(
            f"At age {ages[row]:g} the causes sum to {found:.8g}, but their total is "
            f"{total[row]:.8g}. {remedy}, or correct the row."
        )


def _as_frame(causes: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(causes) if isinstance(causes, Mapping) else causes
    except ValueError as error:
        raise InputError(f"causes must give each cause one value an age: {error}.") from None
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(
            f"causes is {causes!r:.80}. Pass a DataFrame with a row an age and a column a cause."
        )
    for name in frame.columns[frame.columns.duplicated()]:
        raise InputError(f"The cause {quoted(name)} comes twice. Add the two, or rename one.")
    named = [name for name in frame.columns if str(name).lower() == "age"]
    return frame.set_index(named[0]) if named else frame


def _starts(index: pd.Index, ages: Array) -> Array:
    """The age at which each row starts. Rows that are only numbered are the table's own."""
    if isinstance(index, pd.RangeIndex) and index.name is None and index.step == 1:
        if len(index) == len(ages):
            return ages
        if len(index) > 1:
            raise InputError(
                f"causes has {len(index)} rows for {len(ages)} ages. Give a row an age, or index "
                "the rows by the age at which each starts."
            )
    found = [_FIRST_AGE.match(str(getattr(label, "left", label))) for label in index]
    if None in found:
        raise InputError(
            f"The row {quoted(index[found.index(None)])} of causes is no age. Index the rows by "
            "the age at which each starts."
        )
    starts = np.array([float(match[1] or 0) for match in found if match])
    for row in np.flatnonzero(np.diff(starts) <= 0)[:1]:
        raise InputError(
            f"In causes, age {starts[row + 1]:g} follows age {starts[row]:g}. Give each age once, "
            "in rising order."
        )
    if starts[0] > ages[0]:
        raise InputError(
            f"The causes start at age {starts[0]:g} and the table at {ages[0]:g}. Add the earlier "
            "causes, or start the table later."
        )
    for age in np.setdiff1d(starts[starts > ages[0]], ages)[:1]:
        raise InputError(
            f"The causes have a row from age {age:g}, where no interval of the table starts. Add "
            "it to the row before, so that the causes' ages are among the table's."
        )
    return starts
