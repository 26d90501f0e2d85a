"""What an unnamed column might be, by its values. These are only ever tried and offered."""

from collections.abc import Iterator
from itertools import pairwise, permutations

import numpy as np

from lifechain.arrays import Array
from lifechain.io.detect.agreement import never_falls
from lifechain.io.detect.doubts import id_column
from lifechain.io.detect.frames import in_years
from lifechain.io.detect.meaning.fates import is_binary
from lifechain.io.detect.meaning.headers import Column, with_role
from lifechain.io.detect.meaning.vocabulary import (
    MEASURES,
    TABLE_COLUMNS,
    fate_in,
    name_of,
    words_of,
)
from lifechain.io.detect.shape.cells import age_in, date_parts, is_number, period_in
from lifechain.io.detect.unused import could_be_entry, hints_at
from lifechain.io.options import Remedy

_MOST_COLUMNS = 8
_FATES = ("status", "flag", "dead", "censored")


def naming(columns: list[Column], **roles: Column) -> Remedy:
    """The option that gives columns these roles: by heading, or by position if that is unclear."""
    headings = [column.heading for column in columns]
    return {
        "columns": {
            role: c.heading if c.heading and headings.count(c.heading) == 1 else columns.index(c)
            for role, c in roles.items()
        }
    }


def for_pairs(columns: list[Column], times: list[Column]) -> Iterator[Remedy]:
    """Two times, of which one always comes first: the entry or the last check, then the end."""
    for early, late in permutations(times[:_MOST_COLUMNS], 2):
        low, high = early.first_numbers(), late.first_numbers()
        if not ((low < high).any() and not (low > high).any() and np.isfinite(low).all()):
            continue
        if np.isnan(high).any() and columns.index(late) == columns.index(early) + 1:
            yield naming(columns, last_alive=early, age=late)
        elif _has_fates(columns) and could_be_entry(early, late):
            yield naming(columns, entry=early, age=late)


def _has_fates(columns: list[Column]) -> bool:
    return any(c.role == "status" or is_binary(c) for c in with_role(columns, *_FATES))


def for_ages(columns: list[Column]) -> Iterator[Remedy]:
    free = [c for c in columns if c.role in ("", "entry", "year", "width") or len(c.heading) == 1]
    free = [c for c in free if not c.told and c.mostly(age_in) and not id_column([c])]
    free = [c for c in free if not c.mostly(period_in)][:_MOST_COLUMNS]
    rising = [c for c in free if len(v := _values(c)) > 1 and np.mean(np.diff(v) > 0) > 0.7]
    aged = [c for c in rising if _values(c).max() >= 1 and c.role != "year"]
    yield from (pairs := list(for_pairs(columns, free)))
    entries = [pair["columns"].get("entry") for pair in pairs]
    single = [c for c in aged or free if len(set(_values(c))) > 2 or aged]
    yield from (naming(columns, age=c) for c in single if all(entries) and c.heading not in entries)
    dated = [column for column in columns if column.mostly(date_parts)][:_MOST_COLUMNS]
    end = "last_seen" if _has_fates(columns) else "death"
    yield from (naming(columns, birth=one, **{end: other}) for one, other in pairwise(dated))
    roles = {name_of(word).role for c in columns for word in words_of(c.heading).split() or [""]}
    falls = any(len(set(v := _values(c))) > 4 and (np.diff(v) <= 0).all() for c in free)
    if not aged and (falls or {*roles, *(c.role for c in columns)} & {*TABLE_COLUMNS, "exposure"}):
        yield {"first_age": 0}


def for_measures(columns: list[Column], age: Column) -> Iterator[Remedy]:
    free = [c for c in with_role(columns, "", "count", "value") if c is not age and c.sample()]
    numeric = [c for c in free if c.mostly(is_number)][:_MOST_COLUMNS]
    known = {column.role for column in with_role(columns, *MEASURES)}
    coded = [c for c in numeric if len(set(_values(c))) == 2 and _are_counts(c)]
    counts = [c for c in numeric if _are_counts(c)]
    if "exposure" in known:
        yield from (naming(columns, deaths=column) for column in numeric)
        return
    by_age = np.mean(np.diff(_values(age)) > 0) > 0.7 if len(_values(age)) > 1 else False
    for column in coded + [c for c in free if c.mostly(lambda cell: fate_in(cell) is not None)]:
        yield naming(columns, status=column) | (
            {"dead": 1} if set(_values(column)) == {0, 1} else {}
        )
        if set(_values(column)) == {0, 1}:
            yield naming(columns, status=column) | {"censored": 1}
    if not by_age:
        yield from (pairs := list(for_pairs(columns, [age, *numeric])))
        is_time = not age.told or hints_at("time", age) or hints_at("age", age)
        yield from [{"measure": "lifespans"}] * (is_time and not coded and not pairs)
        return
    for one, other in permutations([c for c in numeric if c not in coded], 2):
        deaths, exposure = _values(one), _values(other)
        if one in counts and len(deaths) == len(exposure) and np.mean(deaths < exposure) > 0.9:
            yield naming(columns, deaths=one, exposure=other)
    for column in (c for c in numeric if not is_running_total(c, age)):
        values = _values(column)
        if len(values) > 1 and np.mean(np.diff(values) <= 0) > 0.9:
            yield naming(columns, lx=column)
        elif is_distribution(column):
            yield naming(columns, dx=column)
        elif column not in counts and "cum" not in column.heading.lower():
            yield from (naming(columns, **{role: column}) for role in ("qx", "mx"))
        elif age.role == "clock" and column not in coded:
            yield naming(columns, deaths=column)


def measures_for(column: Column) -> Iterator[str]:
    """For numbers by age that are headed only by a year or a group."""
    values = _values(column)
    if len(values) > 1 and np.mean(np.diff(values) <= 0) > 0.9:
        yield from ["lx"] if values[0] > 150 or values[0] in (1, 100) else ["lx", "ex"]
    elif not _are_counts(column) or values.max(initial=0) > 1000:
        yield from ("qx", "mx")


def is_running_total(column: Column, age: Column) -> bool:
    """Human rates may rise throughout adult life, but rates from birth, or by day, seldom do."""
    values, ages = _values(column), _values(age)
    if not len(values) or not len(ages) or not (np.diff(ages) > 0).all():
        return False
    is_young = not in_years(age) or ages[0] <= 1 or values[0] == 0
    return is_young and never_falls(values) and column.role != "count" and not id_column([column])


def is_distribution(column: Column) -> bool:
    """Whether it sums to 1, 100 or the like, as the deaths of a life table do."""
    total = _values(column).sum()
    return len(column.cells) > 4 and any(abs(total / 10**k - 1) < 1e-3 for k in range(7))


def beside_deaths(columns: list[Column], deaths: Column, others: list[Column]) -> Iterator[Remedy]:
    if set(_values(deaths)) == {0, 1}:  # a row for each individual
        yield from (naming(columns, status=deaths, entry=c) for c in others[:_MOST_COLUMNS])
        yield naming(columns, status=deaths)
        return
    for other in others[:_MOST_COLUMNS]:
        is_larger = _values(other).sum() > 2 * _values(deaths).sum()
        for role in ("exposure", "alive") if is_larger else ("censored", "alive"):
            yield naming(columns, **{role: other})
    yield naming(columns, deaths=deaths)


def _values(column: Column) -> Array:
    """The first numbers of a column, with either decimal mark."""
    ages = (age_in(cell) or age_in(cell, ",") for cell in column.cells[:200])
    return np.array([age.first for age in ages if age])


def _are_counts(column: Column) -> bool:
    return not (_values(column) % 1).any()
