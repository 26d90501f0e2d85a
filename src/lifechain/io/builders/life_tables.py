"""Build a `LifeTable` from the rows and columns of one table."""

from math import isnan
from typing import Any, get_args

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.data.reading import Reading, with_reading
from lifechain.data.tables.life_table import LifeTable, changed, warn_if_cut_short
from lifechain.data.tables.table_rules import Closure
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.detect.agreement import check_ages, check_columns, warn_of_running_total
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.symbols import Measure, by_role
from lifechain.io.detect.meaning.vocabulary import MEASURES, TABLE_COLUMNS, sex_in
from lifechain.io.detect.measures import ByAge, by_age, exposures_at
from lifechain.io.options import Unsettled

_OPEN_WIDTHS = (99, 100, 999, np.inf)
_SCALES = (100, 1000, 100_000)


def life_table_of(
    frame: Frame, labels: dict[str, str], exposure: Frame | None, rows: ByAge | None = None
) -> LifeTable:
    ages, lasts, in_years, measures = rows or by_age(frame)
    measures = _present(measures + (exposures_at(ages, exposure) if exposure else []))
    if first := _first_row(measures):
        warn(
            f"Data are missing before age {ages[first]:g}, so the table starts there.", DataWarning
        )
        ages, lasts = ages[first:], lasts[first:]
        measures = [measure._replace(values=measure.values[first:]) for measure in measures]
    given = by_role(measures, ages)
    widths, size = _widths(given, ages), given.pop("size", None)
    _check_survival(given)
    notes = [*frame.notes, *_set_aside_births(given), *_scale_by_survivors(given, frame)]
    by_interval = given.keys().isdisjoint({"lx", "alive"})  # survivors may be at any ages
    check_ages(ages, lasts, widths, by_interval)
    columns = {role: measure.values for role, measure in given.items() if role in MEASURES}
    n = None if size is None else size.values[0]
    if columns.pop("censored", None) is not None and not columns.keys() & {"exposure", "qx", "mx"}:
        raise Unsettled("Censored counts need deaths beside them.")
    if "alive" in columns:
        n, in_years = _count_survivors(columns, ages, given["alive"].heading), False
    elif columns.keys() == {"deaths"}:
        notes.append(_as_cohort(bool(np.isinf(lasts[-1]) or labels.keys() & {"year", "period"})))
        warn_of_running_total(given["deaths"].heading, ages, columns["deaths"])
    elif columns.keys() == {"mx"} and not in_years and _is_worded(given["mx"]):
        warn_of_running_total(given["mx"].heading, ages, columns["mx"])  # as bioassays have it
    _check_scale(columns, ages)
    if "qx" in columns and np.isnan(columns["qx"][-1]) and _describes_last(columns):
        columns["qx"] = np.append(columns["qx"][:-1], 1.0)
    sex = sex_in(labels.get("sex", "")) if in_years and _may_be_human(columns, ages) else None
    starts, padded = _with_end(ages, columns, np.inf if widths is None else widths[-1])
    is_open = np.isinf(lasts[-1]) and len(starts) == len(ages)
    table = LifeTable(starts, sex=sex, n=n, last="open" if is_open else None, **padded)
    check_columns(table, {role: given[role] for role in TABLE_COLUMNS if role in given})
    roles = {id(widths): "width"} | {id(m.values): role for role, m in given.items()}
    used = tuple((m.heading, roles[id(m.values)]) for m in measures if id(m.values) in roles)
    written = frame.labels.get("closure")  # as `write_csv` marks an assumed tail
    if written and (closure := written.cells[frame.rows[-1]]) in get_args(Closure):
        table, used = changed(table, closure=closure), (*used, (written.heading, "closure"))
        warn_if_cut_short(table)
    scaled = [_scaling(measure) for measure in measures if measure.per != 1]
    reading = Reading(columns=used, notes=(*scaled, *notes))
    table = changed(table, remarks=(*notes, *table.remarks)) if notes else table
    return with_reading(table, reading)


def _scaling(measure: Measure) -> str:
    verb, by = ("divided", measure.per) if measure.per > 1 else ("multiplied", 1 / measure.per)
    return f"{quoted(measure.heading)} was {verb} by {by:,.10g}."


def _present(measures: list[Measure]) -> list[Measure]:
    present = [m for m in measures if not (isnan(m.values[0]) and np.isnan(m.values).all())]
    roles = {measure.name.role for measure in present} & set(MEASURES)
    if not roles:
        raise InputError("Every value is missing, so there is no life table. Choose another.")
    if roles == {"deaths"} and any(measure.name.role == "exposure" for measure in measures):
        raise InputError("Every exposure is missing, so there are no rates. Fill them in.")
    return present


def _first_row(measures: list[Measure]) -> int:
    """Annuitants and early cohorts are seen from a later age. One empty row is a likely slip."""
    columns = [m.values for m in measures if m.name.role in MEASURES]
    first = min(int(np.isnan(values).argmin()) if isnan(values[0]) else 0 for values in columns)
    return first if first > 1 else 0


def _as_cohort(by_period: bool) -> str:
    if by_period:
        raise InputError(
            "Deaths alone give no rates. Pass the file of exposures as exposure=; or, for a cohort "
            'followed until all died, pass measure="dx".'
        )
    return "The deaths were read as those of one cohort, followed until all had died."


def _widths(given: dict[str, Measure], ages: Array) -> Array | None:
    """The stated widths. A column called n is one only if it looks it."""
    width, n = given.pop("width", None), given.pop("n", None)
    if width is None and n is not None and (n.values[:-1] == np.diff(ages)).sum() > len(ages) / 2:
        width = n
    return None if width is None else width.values


def _is_worded(measure: Measure) -> bool:
    """Whether its role rests on a phrase, and not on a symbol or the caller's word."""
    return not measure.name.letter and measure.name.rank >= 0


def _check_survival(given: dict[str, Measure]) -> None:
    """The word may mean survival from birth, or through each interval."""
    lx = given.get("lx")
    if lx and _is_worded(lx) and lx.values[0] < 1 and given.keys().isdisjoint({"qx", "mx", "px"}):
        raise Unsettled(
            f"{quoted(lx.heading)} starts at {lx.values[0]:g}, not 1. If it is the share alive, "
            "add a first row in which everyone is.",
            [{"columns": {"px": lx.heading}}] * ("alive" not in given),
        )
    if lx and len(given) == 1 and np.sum((rises := np.diff(lx.values)) > 0) > len(rises) / 2:
        raise Unsettled(
            f"{quoted(lx.heading)} was taken for survivors, but rises {np.sum(rises > 0)} times.",
            ({"measure": name} for name in ("qx", "mx")),
        )


def _scale_by_survivors(given: dict[str, Measure], frame: Frame) -> list[str]:
    """Chances above 1 beside survivors, which show by what power of ten they were multiplied."""
    qx, lx = given.get("qx"), given.get("lx")
    if not (qx and lx and qx.per == 1 and not frame.options.per) or not np.count_nonzero(
        qx.values > 1
    ):
        return []
    chances = 1 - ratio(lx.values[1:], lx.values[:-1], np.nan)
    for per in _SCALES:
        if np.nansum(np.abs(qx.values[:-1] / per - chances)) < 0.02 * np.nansum(chances):
            qx.values[:] /= per
            return [f"{quoted(qx.heading)} is per {per:,}, as {quoted(lx.heading)} shows."]
    return []


def _set_aside_births(given: dict[str, Measure]) -> list[str]:
    """Ecologists write mx for fecundity, which is 0 in the first age class although some die."""
    survival = given.get("lx") or given.get("alive")
    if "mx" in given and survival and len(survival.values) > 1:
        mx, lx = given["mx"], survival.values
        if mx.name.letter and mx.values[0] == 0 and lx[1] < 0.99 * lx[0]:
            return [f"{quoted(given.pop('mx').heading)} was taken for fecundity, and not used."]
    return []


def _count_survivors(columns: dict[str, Array], ages: Array, heading: str) -> float | None:
    """Turn counts alive into lx, and give the cohort's size. Deaths must account for each fall."""
    alive = columns.pop("alive")
    if columns.keys() & {"lx", "qx", "exposure"}:
        return float(alive[0]) if alive[0] > 1 else None
    if (missing := np.isnan(alive)).any():
        raise InputError(
            f"The number alive is missing at age {ages[missing][0]:g}. Fill it in, or drop the row."
        )
    if (deaths := columns.pop("deaths", None)) is not None:
        fall = -np.diff(alive)  # the living may be counted before each row's deaths, or after
        before, after = (np.abs(fall - own) > 1e-6 for own in (deaths[:-1], deaths[1:]))
        if before.any() and (after.any() or deaths[0] > 0):
            row = min(before, after if after.any() else before, key=np.count_nonzero).argmax()
            raise Unsettled(
                f"From age {ages[row]:g} the number alive goes from {alive[row]:.10g} to "
                f"{alive[row + 1]:.10g}, which the deaths do not match. If some were censored, "
                "add a column of them.",
                [
                    {"columns": {"exposure" if fall.any() else "size": heading}},
                    {"columns": {"alive": None}},
                ],
            )
        if not before.any() and alive[-1] > 0 and deaths[-1] <= alive[-1]:
            columns["qx"] = np.append(fall, deaths[-1]) / alive
    columns["lx"] = alive
    return float(alive[0]) if alive[0] > 1 and not (alive % 1).any() else None


def _check_scale(columns: dict[str, Array], ages: Array) -> None:
    if "qx" in columns and np.count_nonzero(wrong := columns["qx"] > 1):
        raise Unsettled(
            f"qx at age {ages[wrong][0]:g} is {columns['qx'][wrong][0]:g}, above 1.",
            (
                {"per": per}
                for per in _SCALES
                if per == columns["qx"][-1] or columns["qx"][-1] not in _SCALES
            ),
            "Correct it, or pass per= if the column is scaled.",
        )
    if columns.keys() == {"deaths", "exposure"} and len(ages) > 5:
        doses = ratio(columns["deaths"], columns["exposure"], 0)[:-1] * np.diff(ages)
        if np.nansum(doses[: len(doses) * 2 // 3]) > 20:
            warn(
                "By these counts nearly all die long before the table ends. Check that the deaths "
                "and the exposures are in the same unit.",
                DataWarning,
            )
    if "mx" in columns and "qx" not in columns and len(ages) > 5:
        doses = columns["mx"][:-1] * np.diff(ages)
        hazard, remedy = np.nancumsum(doses), "If they are scaled, pass per=100 or per=1000."
        if hazard[len(hazard) * 2 // 3] > 40:
            raise Unsettled(
                f"By these rates nobody would live to age {ages[1:][hazard > 40][0]:g}, yet the "
                "table goes on.",
                ({"per": per} for per in _SCALES),
                "Correct them, or pass per= if they are scaled.",
            )
        if len(ages) > 10 and hazard[-1] > 40 and np.mean(doses > 1) > 1 / 3:
            first = ages[1:][hazard > 20][0]
            warn(f"By these rates hardly anyone lives to age {first:g}. {remedy}", DataWarning)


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


def _with_end(ages: Array, columns: dict[str, Array], width: float) -> tuple[Array, dict[str, Any]]:
    """Add the row that nobody reaches, where the last interval is stated to be closed."""
    qx, ax = (columns[name][-1] if name in columns else np.nan for name in ("qx", "ax"))
    if not (qx == 1 and ax <= width) or width in _OPEN_WIDTHS:
        return ages, columns
    padded = {name: np.append(values, np.nan) for name, values in columns.items()}
    return np.append(ages, ages[-1] + width), padded
