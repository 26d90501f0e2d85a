"""Check a life table's columns against each other, and its ages for gaps."""

from functools import partial

import numpy as np

from lifechain.arrays import Array
from lifechain.data.tables.life_table import LifeTable
from lifechain.data.tables.table_rules import last_digit
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.detect.meaning.symbols import Measure
from lifechain.io.options import Unsettled


def check_ages(ages: Array, lasts: Array, widths: Array | None, by_interval: bool) -> None:
    """Refuse a missing row, which would pass for a wide interval, and groups that overlap."""
    steps = ages[1:] - ages[:-1]
    if widths is not None:
        wrong = np.abs(widths[:-1] - steps) > 1e-6 * steps
    else:
        after = ages[1:] - lasts[:-1]  # 1-4 and 1-5 both come before 5
        wrong = (after < 0) | (after > 1)
        if by_interval and len(steps) > 2 and (steps != steps[0]).any():
            usual = np.median(steps)
            regular = np.isclose(steps, usual)
            resumes = np.append(regular[1:], usual == 1 and len(steps) > 10)
            wrong |= np.isnan(after) & resumes & (steps > 1.9 * usual) & (regular.mean() > 0.6)
    if np.count_nonzero(wrong):
        row = int(wrong.argmax())
        raise InputError(
            f"The interval from age {ages[row]:g} does not end where the next begins, at "
            f"{ages[row + 1]:g}. Supply missing rows and remove overlapping ones; if the intervals "
            "are uneven, give them in a column named width."
        )


def check_columns(table: LifeTable, given: dict[str, Measure]) -> None:
    """Each column must fit the table that was built, within its rounding."""
    source = next((name for name in ("qx", "mx", "px", "lx", "dx") if name in given), None)
    rows = len(table.ages) - 1
    if source is None or not rows:
        return
    survivors = table.lx
    column = {name: measure.values for name, measure in given.items()}
    # Rounding is slow to find, and most tables agree without that of any column but lx.
    check = partial(_disagreement, table, survivors, column, source)
    if found := check({"lx"}) and check({"qx", "mx", "px", "lx", "dx"}):
        name, row = found
        basis = "lx" if name == "dx" else source
        one, other = (f"{quoted(given[n].heading)} ({column[n][row]:g})" for n in (name, basis))
        raise Unsettled(
            f"At age {table.ages[row]:g}, {one} disagrees with {other}. Correct it, or set one "
            "aside.",
            ({"columns": {role: None}} for role in (name, basis)),
            "Neither is enough by itself.",
        )
    if "ex" in column:
        _check_expectancy(table, survivors, column["ex"][: rows + 1], source)


def _disagreement(
    table: LifeTable, survivors: Array, column: dict[str, Array], source: str, rounded: set[str]
) -> tuple[str, int] | None:
    """The first column that does not fit, and its row."""
    rows = len(table.ages) - 1
    qx, widths, alive = table.qx[:rows], table.ages[1:] - table.ages[:-1], survivors[:rows]
    unit = {name: last_digit(column[name]) if name in rounded else 0.0 for name in column}
    unit |= {name: min(unit[name], 0.01) for name in unit.keys() & {"qx", "px", "mx"}}
    own = unit[source] * (widths if source == "mx" else source in ("qx", "px"))
    slack = own + qx * (0.15 if source == "mx" else 0.02) + 1e-9
    wrong = {}
    if "px" in column:
        wrong["px"] = np.abs(1 - column["px"][:rows] - qx) > slack + unit["px"]
    if "mx" in column and source != "mx":  # whatever the ax
        dose, rounding = column["mx"][:rows] * widths, unit["mx"] * widths
        low = dose + rounding < 0.85 * (qx - slack)
        high = (dose - rounding) * (1 - qx) > 1.15 * (qx + slack)
        wrong["mx"] = (low | high) & (alive > 0.01)
    if "lx" in column:
        lx, fall = column["lx"][:rows], column["lx"][:rows] - column["lx"][1 : rows + 1]
        wrong["lx"] = np.abs(fall - lx * qx) > lx * slack + 2 * unit["lx"]
        if "dx" in column:
            rounding = 2 * unit["lx"] + unit["dx"]
            wrong["dx"] = np.abs(column["dx"][:rows] - fall) > 0.02 * fall + rounding
    return next(((n, int(w.argmax())) for n, w in wrong.items() if np.count_nonzero(w)), None)


def _check_expectancy(table: LifeTable, lx: Array, printed: Array, source: str) -> None:
    """Only a warning: a publisher's ex may be curtate, or rest on an ax that is not printed."""
    widths = table.ages[1:] - table.ages[:-1]
    lived = lx * table.ax * table.qx
    lived[:-1] += widths * lx[1:]
    many = np.count_nonzero(lx > 0.05)
    ex = lived[::-1].cumsum()[::-1][:many] / lx[:many]
    excess = np.abs(ex - printed[:many]) - 0.005 * ex - 0.1 * widths.max()
    if np.count_nonzero(excess > 0) and (off := excess > last_digit(printed)).any():
        row = int(off.argmax())
        warn(
            f"The file gives a life expectancy of {printed[row]:g} at age {table.ages[row]:g}, but "
            f"its {source}, which was used, gives {ex[row]:.4g}.",
            DataWarning,
        )


def never_falls(values: Array) -> bool:
    rises = np.diff(values)
    return bool((rises >= 0).all() and np.count_nonzero(rises) >= 4)


def warn_of_running_total(heading: str, ages: Array, deaths: Array) -> None:
    if never_falls(deaths[np.argsort(ages, kind="stable")]):
        warn(
            f"{quoted(heading)} never falls, but was read as each row's own. If it is a running "
            "total, give its differences under deaths, or those still alive under lx.",
            DataWarning,
        )
