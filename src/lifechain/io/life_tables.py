"""Build a `LifeTable` from the rows and columns of one table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.agreement import check_ages, check_columns
from lifechain.io.cells import Age, age_in
from lifechain.io.frames import Frame
from lifechain.io.symbols import Measure, by_role
from lifechain.io.vocabulary import MEASURES, TABLE_COLUMNS, Name, name_of, scale_in, sex_in
from lifechain.models.life_table import LifeTable

_BY_INTERVAL = {"qx", "px", "mx", "dx", "deaths"}


def life_table_of(frame: Frame, labels: dict[str, str], exposure: Frame | None) -> LifeTable:
    ages, lasts, in_years, measures = _measures(frame)
    if exposure is not None:
        measures += _exposures(exposure, ages)
    present = [m for m in measures if not np.isnan(m.values).all()]
    if not any(m.name.role in MEASURES for m in present):
        raise InputError("Every value is missing, so there is no life table. Choose another.")
    if any(m.name.role == "exposure" for m in measures) and {m.name.role for m in present} == {
        "deaths"
    }:
        raise InputError("Every exposure is missing, so there are no rates. Fill them in.")
    _warn_of_stray_row(frame, ages)
    given = by_role(present, ages)
    widths, size = _widths(given, ages), given.pop("size", None)
    notes = [*frame.notes, *_set_aside_births(given)]
    check_ages(
        ages,
        lasts,
        widths,
        bool(given.keys() & _BY_INTERVAL) and not given.keys() & {"lx", "alive"},
    )
    columns = {role: m.values for role, m in given.items() if role in MEASURES}
    n = None if size is None else size.values[0]
    if "alive" in columns:
        n, in_years = _count_survivors(columns, ages), False
    elif "deaths" in columns and not columns.keys() & {"exposure", *TABLE_COLUMNS}:
        if np.isinf(lasts[-1]) or labels.keys() & {"year", "period"}:
            raise InputError(
                "Deaths alone give no rates. Pass the file of exposures as exposure=; or, for a "
                'cohort followed until all died, pass columns={"dx": ...} or measure="dx".'
            )
        notes.append("The deaths were read as those of one cohort, followed until all had died.")
    if columns.pop("censored", None) is not None and not columns.keys() & {"exposure", "qx", "mx"}:
        raise InputError('Censored counts need deaths beside them. Pass columns={"deaths": ...}.')
    _check_scale(columns, ages)
    if "qx" in columns and np.isnan(columns["qx"][-1]) and _describes_last(columns):
        columns["qx"] = np.append(columns["qx"][:-1], 1.0)
    sex = sex_in(labels.get("sex", "")) if in_years and _may_be_human(columns, ages) else None
    starts, padded = _with_end(ages, columns, widths)
    table = LifeTable(starts, sex=sex, n=n, **padded)
    check_columns(table, {role: m for role, m in given.items() if role in TABLE_COLUMNS})
    if table.lx[-1] > 0.25 and np.isnan(lasts[-1]) and any("holding" in r for r in table.remarks):
        warn(
            f"{table.lx[-1]:.0%} are still alive at the last age. {table.remarks[-1]}", DataWarning
        )
    table._set(remarks=(*notes, *table.remarks))
    return table


def _measures(frame: Frame) -> tuple[Array, Array, bool, list[Measure]]:
    """Sorted ages, their groups' upper figures, whether they are years, and each measure by age."""
    codes, texts = pd.factorize(frame.age.cells[frame.rows])
    read = [age_in(text, frame.decimal) or Age(np.nan) for text in texts]
    units = {age.unit for age in read} - {""}
    if len(units) > 1:
        raise InputError(f"The ages mix {'s and '.join(sorted(units))}s. Write them in one unit.")
    ages, positions = np.unique([age.first for age in read], return_inverse=True)
    lasts = np.full(len(ages), np.nan)
    lasts[positions] = [age.last for age in read]
    places = positions[codes]
    stacks: list[tuple[str | None, Any]] = [(None, slice(None))]
    if frame.indicator is not None:
        kinds, names = pd.factorize(frame.indicator.cells[frame.rows])
        stacks = [(n, kinds == k) for k, n in enumerate(names) if name_of(n).role in MEASURES]
    measures = []
    for indicator, chosen in stacks:
        rows, at = frame.rows[chosen], places[chosen]
        if (counts := np.bincount(at)).max() > 1:
            first, second = rows[at == counts.argmax()][:2]
            raise InputError(
                f"Age {ages[counts.argmax()]:g} comes twice, in rows {frame.body.lines[first]} and "
                f"{frame.body.lines[second]}. Remove one, or add a column that tells tables apart."
            )
        for column in frame.series:
            heading, name = column.heading, Name(column.role, column.rank, column.letter)
            scale = column.scale
            if indicator and column.role == "value":
                heading, name, scale = indicator, name_of(indicator), scale_in(indicator)
            values = np.full(len(ages), np.nan)
            if name.role in (*MEASURES, "size"):
                values[at] = frame.numbers(column, rows)
            elif name.role in ("width", "n"):
                values[at] = [
                    (age_in(x, frame.decimal) or Age(np.nan))[0] for x in column.cells[rows]
                ]
            if name.role in ("qx", "mx", "px") and not column.cells[rows[0]].endswith("%"):
                values /= frame.options.per or scale or 1
            measures.append(Measure(heading, name, values))
    return ages, lasts, frame.in_years and units <= {"year"}, measures


def _warn_of_stray_row(frame: Frame, ages: Array) -> None:
    """A mistyped label takes a row from its table. Only at the first age does that leave no gap."""
    first = frame.rows[0]
    before = [age_in(cell, frame.decimal) for cell in frame.age.cells[max(first - 2, 0) : first]]
    starts = [np.inf, np.inf, *(age.first if age else np.inf for age in before)]
    if len(ages) > 1 and starts[-1] < min(ages[0], starts[-2]):
        warn(
            f"The table starts at age {ages[0]:g}, since the row for age {starts[-1]:g} (row "
            f"{frame.body.lines[first - 1]}) has other labels.",
            DataWarning,
        )


def _exposures(frame: Frame, ages: Array) -> list[Measure]:
    own_ages, _, _, measures = _measures(frame)
    if not np.array_equal(own_ages, ages):
        raise InputError(
            f"Age {np.setxor1d(own_ages, ages)[0]:g} is in only one of the deaths and the "
            "exposures. Pass two files with the same age groups."
        )
    found = [m for m in measures if m.name.role == "exposure" or m.name.letter == "E"]
    if not found:
        raise InputError(
            f"{frame.body.place} holds {quoted(measures[0].name.role)}, not exposures. Pass the "
            "deaths first, and the exposures as exposure=."
        )
    return [measure._replace(name=Name("exposure")) for measure in found]


def _widths(given: dict[str, Measure], ages: Array) -> Array | None:
    """The stated widths. A column called n is one only if it looks it."""
    width, n = given.pop("width", None), given.pop("n", None)
    if width is None and n is not None and (n.values[:-1] == np.diff(ages)).sum() > len(ages) / 2:
        width = n
    return None if width is None else width.values


def _set_aside_births(given: dict[str, Measure]) -> list[str]:
    """Ecologists write mx for fecundity, which is 0 in the first age class although some die."""
    survival = given.get("lx") or given.get("alive")
    if "mx" in given and survival and len(survival.values) > 1:
        mx, lx = given["mx"], survival.values
        if mx.name.letter and mx.values[0] == 0 and lx[1] < 0.99 * lx[0]:
            return [f"{quoted(given.pop('mx').heading)} was taken for fecundity, and not used."]
    return []


def _count_survivors(columns: dict[str, Array], ages: Array) -> float | None:
    """Turn counts alive into lx, and give the cohort's size. Deaths must account for each fall."""
    alive = columns.pop("alive")
    if columns.keys() & {"lx", "qx", "exposure"}:
        return float(alive[0]) if alive[0] > 1 else None
    if np.isnan(alive).any():
        raise InputError(
            f"The number alive is missing at age {ages[np.isnan(alive)][0]:g}. Fill it in, or remove the row."
        )
    if (deaths := columns.pop("deaths", None)) is not None:
        fall = -np.diff(alive)
        before, after = np.abs(fall - deaths[:-1]) > 1e-6, np.abs(fall - deaths[1:]) > 1e-6
        if before.any() and (after.any() or deaths[0] > 0):
            row = int(
                (before if before.sum() <= after.sum() or not after.any() else after).argmax()
            )
            raise InputError(
                f"From age {ages[row]:g} the number alive goes from {alive[row]:.10g} to "
                f"{alive[row + 1]:.10g}, which the deaths do not match. Add a column of the censored; "
                'or pass columns={"exposure": ...} if these are populations, or columns={"alive": '
                "None} to use the deaths alone."
            )
        if not before.any() and alive[-1] > 0 and deaths[-1] <= alive[-1]:
            columns["qx"] = np.append(fall, deaths[-1]) / alive
    columns["lx"] = alive
    return float(alive[0]) if alive[0] > 1 and not (alive % 1).any() else None


def _check_scale(columns: dict[str, Array], ages: Array) -> None:
    if "qx" in columns and (wrong := columns["qx"] > 1).any():
        raise InputError(
            f"qx at age {ages[wrong][0]:g} is {columns['qx'][wrong][0]:g}, above 1. Correct it, or "
            "if the column is per 1,000, pass per=1000."
        )
    if "mx" in columns and "qx" not in columns and len(ages) > 5:
        hazard = np.nancumsum(columns["mx"][:-1] * np.diff(ages))
        if hazard[len(hazard) * 2 // 3] > 40:
            raise InputError(
                f"By these rates nobody would live to age {ages[1:][hazard > 40][0]:g}, yet the "
                "table goes on. If they are per 1,000, pass per=1000."
            )


def _describes_last(columns: dict[str, Array]) -> bool:
    """Whether a last row with no qx is an open interval, and not a row of missing data."""
    return any(columns[name][-1] > 0 for name in ("ex", "mx", "Tx") if name in columns)


def _may_be_human(columns: dict[str, Array], ages: Array) -> bool:
    """False where the rule for human infants would be applied to a table that has none."""
    if ages[0] > 0 or "ax" in columns or len(ages) < 3:
        return True
    if "deaths" in columns and "exposure" in columns:
        dying = columns["deaths"][:2] / np.maximum(columns["exposure"][:2], 1e-300)
    elif name := next((name for name in ("qx", "mx", "dx") if name in columns), None):
        dying = columns[name][:2]
    elif "lx" in columns:
        dying = -np.diff(columns["lx"][:3])
    else:
        dying = 1 - columns.get("px", np.zeros(2))[:2]
    return bool(ages[-1] >= 60 and dying[0] > dying[1])


def _with_end(
    ages: Array, columns: dict[str, Array], widths: Array | None
) -> tuple[Array, dict[str, Any]]:
    """Add the row that nobody reaches, where the last interval is stated to be closed."""
    closed = widths is not None and "ax" in columns and columns["ax"][-1] <= widths[-1] < np.inf
    if (
        widths is None
        or not closed
        or widths[-1] in (99, 100, 999)
        or columns.get("qx", [0])[-1] != 1
    ):
        return ages, columns
    padded = {name: np.append(values, np.nan) for name, values in columns.items()}
    return np.append(ages, ages[-1] + widths[-1]), padded
