"""Warnings of what was not used, but could change the answer. Nothing here changes a reading."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import listing, quoted
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.headers import Column, with_role
from lifechain.io.detect.meaning.vocabulary import (
    DATES,
    DURATIONS,
    TRUTH,
    fate_in,
    scale_in,
    slug,
    stem_of,
    words_of,
)
from lifechain.io.detect.shape.cells import date_parts, is_missing, is_number, period_in

#: Words that hint at a column's meaning, but are too loose to settle it.
_HINTS = {
    "time": r"\b(t|fu|os|pfs|dfs|tte|aval|days?|weeks?|months?|years?|yrs|mm|yy|duration)\b"
    r"|time|surv|follow|(days|months|yrs)\b",
    "age": r"\b(new)?age",
    "entry": r"entry|enter|enrol|recruit|trunc|\b(start|begin|t0|(age|time) in$)\b",
    "count": r"^(n|no|num|number) |freq|\b(counts?|weight(s|ing))\b|^ponder"
    r"|^(w|sw|f|weight|gewicht|poids|peso|cases|individuals|nobs|total|anzahl|effectifs?)$"
    r"|^(wg?t\w*|\w*wg?t|ipt?w|multiplicity)$"
    r"|^([fp]w|(per|person|hh|household|final|design)\w* ?weight|v005|fexp)$|expansi[oó]n"
    r"|(sampl\w*|case|survey|\b[afip]|ipt?w) ?(weight|wt|wgt)$",
    "size": r"^n ?0?\b|\b(no|num|number|count|total|initial|"
    r"start\w*|size|tested|exposed|treated)\b",
    "status": r"cens|cnsr|exclu|stat(us)?$|^code$|\b(dth|dead|death|died|alive)\b",
}
_REMOVED = r"(?i)sacrific|\bsac\W?(e?d|ced)?\b|euthan|\bcull|killed|escaped"
_DISEASES = (
    r"cancers?|neoplasms?|diseases?|suicide|homicide|stroke|cardiovascular|diabetes|dementia"
    r"|influenza|pneumonia|tuberculosis|accidents|injur(y|ies)|overdose|covid\W?(19)?"
)
_ONE_CAUSE = (
    rf"(?i)\b(deaths?|mortality|rates?) (from|for|due to) (?!all|any)(\w+ ){{0,3}}({_DISEASES})"
    rf"|(?<![a-z])(?<!non.)({_DISEASES})[ _](death|mortality)|\bdeaths due to (?!all|any)\w+"
    r"|\bICD-10 [\w -]+: (?!all).+"
)
#: A pattern among the values counts if chance would make it less often than this.
_CHANCE = 0.01


def hints_at(role: str, column: Column) -> bool:
    return bool(re.search(_HINTS[role], words_of(column.heading)))


def other_times(columns: list[Column], age: Column) -> list[Column]:
    """Columns that could be the time to death, but for the same time in another unit."""
    free = (c for c in columns if c is not age and c.role in ("", "clock", "year", "lx", "ignored"))
    timed = (c for c in free if hints_at("time", c) and c.mostly(is_number))
    return [c for c in timed if not c.mostly(period_in) and not _says_no_more(c, age)]


def could_be_entry(column: Column, age: Column) -> bool:
    """Whether it comes before the age in every row, as an age would, or as chance would not."""
    early, late = _paired(column, age)
    if len(set(early)) < 2 or not (early >= 0).all() or (early > late).any():
        return False
    if np.mean(early < late) < 0.9 or set(early) == {0, 1} or _says_no_more(column, age):
        return False
    if np.ptp(late - early) < 1e-9:  # the same time, from another origin
        return False
    both_ages = hints_at("age", column) and hints_at("age", age)
    return both_ages or np.mean(early[:, None] <= late) ** len(early) < _CHANCE


def doubts_of(frame: Frame, columns: list[Column]) -> Iterator[str]:
    free = [c for c in columns if c is not frame.age and c not in frame.series]
    if frame.kind == "individuals":
        yield from _of_roles(frame, free)
        yield from _of_visits(frame, free)
        if not frame.age.told:
            yield from _of_times(frame, free)
        yield from _of_dates(frame, free)
        yield from _of_removals(frame, free)
    else:
        yield from _of_one_cause(frame)
        yield from _of_scale(frame, free)
    after = range(columns.index(frame.age), len(columns))  # before it, they are row numbers
    if found := [j for j in after if columns[j] in free and _goes_on(frame, columns[j])]:
        yield (
            f"The numbers in column {listing((columns[j].heading or j for j in found), 5)} were "
            "not used. If the table goes on there, move them below it; if not, remove them or "
            "give them a heading of their own."
        )


def _of_roles(frame: Frame, free: list[Column]) -> Iterator[str]:
    """Late entry, counts or censoring that pass unnoticed would bias every answer."""
    told, status = frame.options.columns or {}, frame.first("status") or frame.first("flag")
    all_died = frame.options.measure == "lifespans"
    free = [column for column in free if column.heading]
    numeric = [column for column in free if column.mostly(is_number)]
    if not frame.first("entry") and "entry" not in told:
        for column in numeric:
            is_earlier = not frame.age.told and could_be_entry(column, frame.age)
            if is_earlier or hints_at("entry", column):
                yield _not_used(column, "entry")
    if not (frame.first("count") or "count" in told or all_died):
        yield from (_not_used(c, "count") for c in numeric if hints_at("count", c))
    if "status" in told or all_died or frame.first("last_alive"):
        return
    for column in free:
        codes, is_hinted = column.sample(), hints_at("status", column)
        is_worded = any(len(code) > 1 and fate_in(code) == "censored" for code in codes)
        if status is None and (is_worded or (is_hinted and 0 < len(codes) <= 3)):
            yield _not_used(column, "status")
        elif status and is_hinted and set(codes) == {"0", "1"} and _differ(column, status):
            yield (
                f"Who died was taken from {quoted(status.heading)}, and not from "
                f'{quoted(column.heading)}. Choose with columns={{"status": ...}}.'
            )


def _not_used(column: Column, role: str) -> str:
    return (
        f"{quoted(column.heading)} was not used. If it is each row's {role}, pass "
        f'columns={{"{role}": {column.heading!r}}}; if not, {{"{role}": None}}.'
    )


def _differ(one: Column, other: Column) -> bool:
    return len(set(zip(one.cells[:300], other.cells[:300], strict=True))) > 2


def _of_times(frame: Frame, free: list[Column]) -> Iterator[str]:
    age, times = frame.age, []
    if age.role != "lifespan" or slug(age.heading) in DURATIONS:
        times += other_times(free, age)
    if age.role != "lifespan":
        aged = (c for c in free if hints_at("age", c) and c.mostly(is_number))
        times += aged
    if age.role == "age" and not frame.first("entry"):
        times += [c for c in free if _spreads_like_times(c, age)]
    if times := [c for c in times if not hints_at("entry", c) and not could_be_entry(c, age)]:
        yield (
            f"The times of death were taken from {quoted(age.heading)}, and not from "
            f"{listing(dict.fromkeys(c.heading for c in times), 5)}. Choose with "
            'columns={"age": ...}.'
        )


def _of_dates(frame: Frame, free: list[Column]) -> Iterator[str]:
    """Dates that became ages have been headed anew, as ``date of birth``."""
    age, told = frame.age, frame.options.columns or {}
    dated = [c for c in free if c.heading and (c.mostly(date_parts) or c.mostly(period_in))]
    others = [c for c in dated if c.heading.removeprefix("date of ") not in DATES]
    if age.role == "age" and not age.told and len(dated) > 1:
        yield (
            f"{quoted(age.heading)} was taken for the age at death, and the dates under "
            f"{listing((c.heading for c in dated), 5)} were not used. Add a column for the time "
            'between them if that is wanted, and name the one to use with columns={"age": ...}.'
        )
    elif len(dated) - len(others) > 1 and not frame.first("entry") and "entry" not in told:
        yield from (_not_used(c, "entry") for c in others if c.mostly(date_parts))


def _of_removals(frame: Frame, free: list[Column]) -> Iterator[str]:
    """A date or age of death does not say whether the animal died or was killed for the study."""
    status = frame.first("status") or frame.first("flag")
    dated = any(column.heading == "date of death" for column in free)
    named = {"death", "status"} & {*(frame.options.columns or {})}
    if named or frame.options.measure or (status and not (dated and status.heading == "status")):
        return
    remedy = (
        "move their dates to a column headed last seen. If they count as deaths, name the dates "
        'with columns={"death": ...}'
        if dated
        else 'add a column headed status. If they count as deaths, pass measure="lifespans"'
    )
    dead = frame.rows[status.cells[frame.rows] == "dead"] if status else frame.rows
    for column in (c for c in free if c.heading.removeprefix("date of ") not in DATES):
        cells = [cell for cell in pd.unique(column.cells[dead])[:1000] if not is_missing(cell)]
        marked = any(TRUTH.get(slug(cell), cell not in ("0", "0.0")) for cell in cells)
        said = (text for text in [column.heading] * marked + cells if re.search(_REMOVED, text))
        if text := next(said, None):
            yield (
                f"Some rows were taken for deaths though {quoted(column.heading)} says "
                f"{quoted(text[:40])}. To censor them, {remedy}."
            )


def _of_one_cause(frame: Frame) -> Iterator[str]:
    if frame.options.causes is None and not any(column.cause for column in frame.series):
        notes = np.delete(frame.body.cells, frame.rows, axis=0)[:100, 0]
        texts = [
            frame.title,
            *(c.heading for c in frame.series),
            *(n for n in notes if n.startswith("ICD")),
        ]
        if found := re.search(_ONE_CAUSE, "\n".join(texts)):
            yield of_one_cause(f"The file says {quoted(found[0].strip()[:60])}")


def of_one_cause(evidence: str) -> str:
    return (
        f"{evidence}, but these were read as all deaths, as if nobody died of anything else. For "
        "a real population, read the deaths of all causes, and pass their parts as causes=."
    )


def _of_visits(frame: Frame, free: list[Column]) -> Iterator[str]:
    """Under any heading, an id runs over rows of rising age, in which only the last may die."""
    status = frame.first("status")
    if status is None or frame.first("entry") or "id" in (frame.options.columns or {}):
        return
    fates, rises = status.cells[:300], np.diff(frame.age.first_numbers()) > 0
    dead = np.array([cell in ("1", "1.0") or fate_in(cell) == "dead" for cell in fates])
    for column in free:
        stays = (cells := column.cells[:300])[1:] == cells[:-1]
        is_run = stays.any() and rises[stays].all() and not dead[:-1][stays].any()
        if is_run and (1 - stays.mean()) ** dead.sum() < _CHANCE:
            yield (
                f"{quoted(column.heading)} may name individuals with a row for each visit, but "
                'each row was counted as a life. If that is right, pass columns={"id": None}.'
            )
            return


def _of_scale(frame: Frame, free: list[Column]) -> Iterator[str]:
    """A footnote or a column of units may say that rates are per 1,000."""
    rates = with_role(frame.series, "mx")
    if not rates or len(rates) < len(frame.series) or rates[0].scale or frame.options.per:
        return
    notes = np.delete(frame.body.cells, frame.rows, axis=0)[:50].ravel()
    texts = [note.replace("%", "") for note in notes]
    texts += [units[0] for column in free if len(units := column.sample()) == 1]
    if per := next(filter(None, map(scale_in, texts)), None):
        yield f"The rates were not scaled. If they are per {per:,g}, pass per={per:g}; else per=1."


def _goes_on(frame: Frame, column: Column) -> bool:
    """Whether a column may hold more of the same: by its heading, its lack of one, or its ages."""
    if column.role or column.keys or not frame.age.heading or not column.mostly(is_number):
        return False
    if not column.heading or stem_of(column.heading) == stem_of(frame.age.heading):
        same = column.heading and np.array_equal(*_paired(column, frame.age))
        return not frame.options.columns and len(column.sample()) > 1 and not same
    more, ages = (v[np.isfinite(v)] for v in (column.first_numbers(), frame.age.first_numbers()))
    steps = np.diff(np.concatenate([ages[-2:], more]))
    return frame.kind != "individuals" and len(more) > 1 and steps.min() == steps.max() > 0


def _spreads_like_times(column: Column, age: Column) -> bool:
    """Whatever its heading, follow-up takes many values, from next to nothing upwards."""
    if column.role not in ("", "exposure", "year", "width") or not column.heading:
        return False
    values = np.unique(_paired(column, age)[0])
    if re.search(r"(?i)id$|^unnamed", column.heading) or (np.diff(values) == 1).all():
        return False
    many = len(values) >= min(15, max(4, 0.6 * len(column.cells)))
    return many and 0 <= values[0] < values[-1] / 4 and not _says_no_more(column, age)


def _paired(one: Column, other: Column) -> tuple[Array, Array]:
    first, second = one.first_numbers(), other.first_numbers()
    known = np.isfinite(first + second)
    return first[known], second[known]


def _says_no_more(column: Column, age: Column) -> bool:
    values, ages = _paired(column, age)
    if not values.sum() or set(values) == {0, 1}:
        return len(ages) > 0  # ages in groups cannot be compared
    scaled = values * ages.sum() / values.sum()
    return len(ages) > 2 and bool(np.abs(scaled - ages).max() <= 0.02 * ages.max())
