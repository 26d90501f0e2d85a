"""Build `Lifespans` from a row for each individual, or from counts of the dead and censored."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.lifespans import Lifespans
from lifechain.errors import DataWarning, InputError, listing, quoted, warn
from lifechain.io.builders.covariates import covariates_of
from lifechain.io.detect.agreement import warn_of_running_total
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.vocabulary import DURATIONS, TRUTH, fate_in, name_of, slug
from lifechain.io.detect.selection import key_of, matches
from lifechain.io.detect.shape.cells import age_in, is_missing, is_number, number_in
from lifechain.io.detect.unused import hints_at
from lifechain.io.options import Unsettled

_BATCHES = ("replicate", "group", "sex")


def lifespans_of(frame: Frame) -> Lifespans:
    if frame.kind == "counts":
        return _from_counts(frame)
    fates = [column for column in frame.series if column.role in ("status", "flag")]
    censored = [_censored(frame, column) for column in fates]
    if any((flags != censored[0]).any() for flags in censored):
        raise Unsettled(
            f"The columns {listing(c.heading for c in fates)} disagree on who died.",
            ({"columns": {"status": column.heading}} for column in fates),
            "Correct them, or remove all but one.",
        )
    entry, count = (frame.first(role) for role in ("entry", "count"))
    if entry is not None and not entry.told and entry.sample() and not entry.mostly(is_number):
        entry = None  # a date
    from_age = entry is not None and "age" in slug(entry.heading)
    if from_age and not frame.age.told and slug(frame.age.heading) in DURATIONS:
        raise Unsettled(
            f"{quoted(frame.age.heading)} may count from entry. If so, add the age at entry to it. "
            "If it counts from birth, say so.",
            [{"columns": {"age": frame.age.heading}}],
            "As it stands it cannot count from birth.",
        )
    seen = frame.first("last_alive")
    return Lifespans(
        _ends(frame) if seen else _complete(frame, frame.age),
        censored[0] if censored else None,
        _complete(frame, entry) if entry else None,
        counts=_complete(frame, count) if count else None,
        last_alive=_complete(frame, seen) if seen else None,
        covariates=covariates_of(frame),
    )


def _ends(frame: Frame) -> Array:
    """Beside the age last seen alive, a death at no age or an infinite one is yet to come."""
    cells = frame.age.cells
    endless = pd.Series(cells).str.fullmatch(r"(?i)\+?inf(inity)?").to_numpy(bool)
    return frame.numbers(replace(frame.age, cells=np.where(endless, "", cells)))


def _complete(frame: Frame, column: Column, *, blank: float | None = None) -> Array:
    """A column's numbers, none of which may be missing or negative."""
    cells = column.cells[frame.rows]
    if column is frame.age and not is_number(cells[0]):  # "day 12"
        ages = [age_in(cell, frame.decimal) for cell in cells]
        if all(age and np.isnan(age.last) and age.unit == ages[0].unit for age in ages):  # type: ignore[union-attr]
            return np.array([age.first for age in ages if age])
    values = frame.numbers(column)
    if blank is not None:
        values[cells == ""] = blank
    if (wrong := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))).size:
        raise InputError(
            f"{quoted(column.heading)} is {quoted(cells[wrong[0]])} in row "
            f"{frame.body.lines[frame.rows[wrong[0]]]}. Give a number from 0 up, or drop the row."
        )
    return values


def _censored(frame: Frame, column: Column) -> Array:
    codes, texts = pd.factorize(column.cells[frame.rows])
    for code, text in enumerate(texts):
        if is_missing(text) and text not in _listed(frame.options.censored) + _listed(
            frame.options.dead
        ):
            # A gap can stand for a death only if nothing else does.
            marks_living = name_of(column.heading).role == "censored" and len(texts) == 2
            known = [fate_in(other) == "censored" for other in texts if other != text]
            raise Unsettled(
                f"{quoted(column.heading)} is missing in row "
                f"{frame.body.lines[frame.rows[np.argmax(codes == code)]]}.",
                [{"dead": text}] * ((marks_living and "0" not in texts) or all(known)),
                "Fill it in, or remove the row.",
            )
    meanings = _told_fates(frame, column, texts) or _usual_fates(frame, column, texts)
    return np.array(meanings)[codes]


def _listed(codes: Any) -> list[Any]:
    if isinstance(codes, Iterable) and not isinstance(codes, str):
        return list(codes)
    return [] if codes is None else [codes]


def _told_fates(frame: Frame, column: Column, texts: Array) -> list[bool] | None:
    """By the caller's codes. One that the whole file lacks is more likely a slip than unused."""
    everyone = pd.unique(column.cells[frame.all_rows])
    censored, dead = (
        set(matches(f"code of {quoted(column.heading)}", _listed(codes), everyone))
        for codes in (frame.options.censored, frame.options.dead)
    )
    if not censored and not dead:
        return None
    unclear = [text for text in texts if (text in censored) == (text in dead)]
    if censored and dead and unclear:
        raise InputError(
            f"Code {quoted(unclear[0])} of {quoted(column.heading)} must be in just one of "
            "censored= and dead=. Each takes a list."
        )
    return [text in censored if censored else text not in dead for text in texts]


def _usual_fates(frame: Frame, column: Column, texts: Array) -> list[bool]:
    """Words, or 0 and 1 under a heading that says which is which. R's ``cens`` is 1 for deaths."""
    unclear_heading = slug(column.heading) in ("censor", "cens", "censoring")
    one_is_censored = name_of(column.heading).role in ("censored", "alive")

    def fate(text: str) -> bool | None:
        word = slug(text)
        if said := fate_in(text):
            return said == "censored"
        flag = TRUTH.get(word, number_in(text, frame.decimal))
        return None if unclear_heading or flag not in (0, 1) else bool(flag) == one_is_censored

    everyone = pd.Series(column.cells[frame.all_rows]).value_counts(sort=False)
    coded = [text for text in everyone.index if text in texts or is_number(text)]  # in any group
    if any(fate(text) is None for text in coded):
        counts = ", ".join(f"{quoted(key_of(t))} ({everyone[t]:,})" for t in coded[:10])
        raise Unsettled(
            f"{quoted(column.heading)} has the codes {counts}, which do not say who died.",
            ({"censored": key_of(text)} for text in sorted(coded) if len(coded) == 2),
            "Pass the code of those last seen alive as censored=, or that of deaths as dead=.",
        )
    if (
        re.search("cens|cnsr|lost|aliv", slug(column.heading))
        and not one_is_censored
        and any(map(is_number, texts))
    ):
        warn(
            f"1 under {quoted(column.heading)} was taken for a death. Pass dead=1 if so, or else "
            "censored=1.",
            DataWarning,
        )
    return [bool(fate(text)) for text in texts]


def _from_counts(frame: Frame) -> Lifespans:
    """Deaths and losses are at the age of their row. Any alive after the last are censored."""
    ages = _complete(frame, frame.age)
    found = {role: [c for c in frame.series if c.role == role] for role in ("deaths", "censored")}
    if len(found["deaths"]) != 1:
        raise Unsettled(
            f"{len(found['deaths'])} columns count deaths.",
            ({"columns": {"deaths": column.heading}} for column in found["deaths"]),
        )
    (column,) = found["deaths"]
    deaths = _complete(frame, column, blank=0)
    if blanks := int((column.cells[frame.rows] == "").sum()):
        warn(f"Empty cells under {quoted(column.heading)} ({blanks}) were read as 0.", DataWarning)
    censored = sum((_complete(frame, c, blank=0) for c in found["censored"]), np.zeros(len(ages)))
    if alive := frame.first("alive"):
        censored += _left_over(ages, _complete(frame, alive), deaths + censored, alive.heading)
    else:
        warn_of_running_total(column.heading, ages, deaths)
        if size := frame.first("size"):
            censored += _never_counted(frame, size, ages, deaths + censored)
        elif "size" not in (frame.options.columns or {}):
            _warn_of_size(frame, ages, deaths + censored)
    counts, flags = np.append(deaths, censored), np.repeat([False, True], len(ages))
    if not counts.any():
        raise InputError("Every count is 0. Choose a group that has individuals.")
    entry = frame.first("entry")
    begins = _complete(frame, entry) if entry and entry.mostly(is_number) else np.zeros(len(ages))
    ages, begins, kept = np.tile(ages, 2), np.tile(begins, 2), counts > 0
    return Lifespans(ages[kept], flags[kept], begins[kept], counts=counts[kept])


def _never_counted(frame: Frame, size: Column, ages: Array, leaving: Array) -> Array:
    """The rest of the number at the start, on the last row of each vial or group."""
    keys = [c.cells[frame.rows] for c in frame.labels.values() if c.role in _BATCHES]
    rows = pd.DataFrame({"age": ages, "size": frame.numbers(size), "gone": leaving})
    left = np.zeros(len(ages))
    for _, own in rows.groupby([np.zeros(len(ages)), *keys]):
        if own["size"].nunique() != 1 or (rest := own["size"].max() - own["gone"].sum()) < 0:
            raise InputError(
                f"{quoted(size.heading)} must be one number for each group, and at least its "
                f"{own['gone'].sum():,.10g} dead and censored. Correct it, or pass "
                'columns={"size": None}.'
            )
        left[own["age"].idxmax()] = rest
    return left


def _warn_of_size(frame: Frame, ages: Array, leaving: Array) -> None:
    """Deaths alone say that all died, which a larger number at the start would contradict."""
    for column in (c for c in frame.labels.values() if hints_at("size", c)):
        with suppress(InputError):
            if left := _never_counted(frame, column, ages, leaving).sum():
                warn(
                    f"{quoted(column.heading)} was not used. If it is the number at the start, "
                    f"{left:,.10g} outlived the last row: pass "
                    f'columns={{"size": {column.heading!r}}}; if not, {{"size": None}}.',
                    DataWarning,
                )
    stated = re.findall(r"(?i)\bn0? ?= ?(\d+)\b", frame.title)
    if (
        len(stated) == 1
        and float(stated[0]) > leaving.sum()
        and len(frame.rows) == len(frame.all_rows)
    ):
        warn(
            f"The title says n = {stated[0]}, but the rows count {leaving.sum():,.10g}. If the "
            "others outlived the last row, count them there in a column headed censored.",
            DataWarning,
        )


def _left_over(ages: Array, alive: Array, leaving: Array, heading: str) -> Array:
    """Those alive after the last row, whether `alive` was counted before each row or after."""
    order = np.argsort(ages, kind="stable")
    fall, gone, left = -np.diff(alive[order]), leaving[order], np.zeros(len(ages))
    before, after = ~np.isclose(fall, gone[:-1]), ~np.isclose(fall, gone[1:])
    if not before.any() and alive[order[-1]] >= gone[-1]:
        left[order[-1]] = alive[order[-1]] - gone[-1]
    elif not after.any():
        left[order[-1]] = alive[order[-1]]
    else:
        row = order[min(before, after, key=np.sum).argmax()]
        raise Unsettled(
            f"After age {ages[row]:g} the number alive, {alive[row]:.10g}, does not fall by the "
            "dead and censored. Correct the counts, or set it aside.",
            [{"columns": {"alive": None}} if fall.any() else {"columns": {"size": heading}}],
        )
    return left
