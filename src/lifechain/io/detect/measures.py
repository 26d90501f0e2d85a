"""Line a table's numbers up by age, whether its measures lie side by side or stacked in rows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.io.detect.frames import Frame, in_years
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.symbols import Measure
from lifechain.io.detect.meaning.vocabulary import MEASURES, Name, name_of, scale_in, unit_in
from lifechain.io.detect.shape.cells import Age, age_in, is_number
from lifechain.io.detect.shape.grid import Located
from lifechain.io.detect.shape.labels import not_an_age


class ByAge(NamedTuple):
    """`lasts` holds the upper figure of each age group, as `Age` does."""

    ages: Array
    lasts: Array
    in_years: bool
    measures: list[Measure]


class _Ages(NamedTuple):
    """The figures in each row, and its place among the distinct `ages`, which have `lasts`."""

    row_firsts: Array
    row_lasts: Array
    places: Array
    ages: Array
    lasts: Array
    units: set[str]


@lru_cache(maxsize=4)  # the tables of a file mostly have the same ages
def _read_ages(cells: tuple[str, ...], decimal: str) -> _Ages:
    read = [age_in(text, decimal) or Age(np.nan) for text in cells]
    firsts, ends = np.array([age.first for age in read]), np.array([age.last for age in read])
    ages, places = np.unique(firsts, return_inverse=True)
    lasts = np.full(len(ages), np.nan)
    lasts[places] = ends
    return _Ages(firsts, ends, places, ages, lasts, {age.unit for age in read} - {""})


def by_age(frame: Frame) -> ByAge:
    codes, texts = frame.age.coded
    cells = tuple(texts[codes[frame.rows]].tolist())
    firsts, ends, positions, ages, lasts, units = _read_ages(cells, frame.decimal)
    if np.isnan(ages[-1]):
        raise not_an_age(frame.body, frame.age, frame.rows[np.isnan(firsts).argmax()])
    if (spare := _spare_rows(frame, firsts, ends)) is not None:
        return by_age(replace(frame, rows=frame.rows[~spare]))
    if len(units) > 1:
        raise InputError(f"The ages mix {'s and '.join(sorted(units))}s. Write them in one unit.")
    _warn_of_stray_row(frame, ages)
    measures = []
    for indicator, chosen in _stacks(frame):
        rows, places = frame.rows[chosen], positions[chosen]
        in_order = len(places) == len(ages) and not np.count_nonzero(places[1:] <= places[:-1])
        if not in_order and (counts := np.bincount(places)).max() > 1:
            first, second = frame.body.lines[rows[places == counts.argmax()][:2]]
            raise InputError(
                f"Age {ages[counts.argmax()]:g} comes twice, in rows {first} and {second}. Remove "
                "one, or add a column that tells the tables apart."
            )
        for column in frame.series:
            measure = _measure(frame, column, rows, indicator)
            if not in_order:
                values = np.full(len(ages), np.nan)
                values[places] = measure.values
                measure = measure._replace(values=values)
            measures.append(measure)
    return ByAge(ages.copy(), lasts.copy(), in_years(frame.age) and units <= {"year"}, measures)


def _spare_rows(frame: Frame, firsts: Array, lasts: Array) -> Array | None:
    """Empty rows for the ages at which other years of the file end, such as 85 beside 85+."""
    is_open = np.isinf(lasts)
    if np.count_nonzero(firsts >= firsts[is_open].min(initial=np.inf)) <= 1:
        return None
    empty = ~np.any([[*map(is_number, c.cells[frame.rows])] for c in frame.series], axis=0)
    end = firsts[is_open & ~empty].min(initial=np.inf)
    twice = np.isin(firsts, firsts[~is_open]) | (firsts < firsts.max())
    spare = empty & ((is_open & twice) | (firsts >= end))
    return spare if 0 < spare.sum() < len(spare) else None


def exposures_at(ages: Array, frame: Frame) -> list[Measure]:
    """The exposures of a second file."""
    own = by_age(frame)
    if not np.array_equal(own.ages, ages):
        raise InputError(
            f"Age {np.setxor1d(own.ages, ages)[0]:g} is in only one of the deaths and the "
            "exposures. Pass two files with the same age groups."
        )
    found = [m for m in own.measures if m.name.role == "exposure" or m.name.letter == "E"]
    if not found:
        raise Located(
            f"{frame.body.place} holds {quoted(frame.series[0].role)}, not exposures. Pass the "
            "deaths first, and the exposures as exposure=."
        )
    return [measure._replace(name=Name("exposure")) for measure in found]


def _age(text: str, frame: Frame) -> Age:
    return age_in(text, frame.decimal) or Age(np.nan)


def _stacks(frame: Frame) -> Iterator[tuple[str | None, Array | slice]]:
    """Each indicator that is a measure with its rows; or all rows, if nothing is stacked."""
    if frame.indicator is None:
        yield None, slice(None)
        return
    codes, names = pd.factorize(frame.indicator.cells[frame.rows])
    for code, name in enumerate(names):
        if name_of(name).role in MEASURES:
            yield name, codes == code


def _measure(frame: Frame, column: Column, rows: Array, indicator: str | None) -> Measure:
    heading, name = column.heading, Name(column.role, column.rank, column.letter)
    scale = column.scale
    if indicator and column.role == "value":
        heading, name, scale = indicator, name_of(indicator), scale_in(indicator)
    if name.role not in MEASURES:  # the width of an open interval is written in many ways
        return Measure(heading, name, np.array([_age(x, frame).first for x in column.cells[rows]]))
    values = frame.numbers(column, rows)
    if name.role in ("deaths", "exposure") and (unit := unit_in(heading)) != 1:
        return Measure(heading, name, values * unit, 1 / unit)
    per = (frame.options.per or scale or 1) if name.role in ("qx", "mx", "px") else 1
    if per == 1:
        return Measure(heading, name, values)
    bare = np.array([not cell.endswith("%") for cell in column.cells[rows]])
    if not (bare & (values > 0)).any():
        return Measure(heading, name, values)
    if per == 100 and not (frame.options.per or frame.body.separator or (values > 1).any()):
        warn(
            f"{quoted(heading)} was divided by 100, though none of it is above 1. If the cells "
            "are only formatted as percentages, pass per=1.",
            DataWarning,
        )
    return Measure(heading, name, np.where(bare, values / per, values), per)


def _warn_of_stray_row(frame: Frame, ages: Array) -> None:
    """A mistyped label takes a row from its table. Only at the first age does that leave no gap."""
    if isinstance(frame.options.causes, str):  # a cause may well have no row at the first age
        return
    first = frame.rows[0]
    before = [age_in(cell, frame.decimal) for cell in frame.age.cells[max(first - 2, 0) : first]]
    starts = [np.inf, np.inf, *(age.first if age else np.inf for age in before)]
    if len(ages) > 1 and starts[-1] < min(ages[0], starts[-2]):
        warn(
            f"The table starts at age {ages[0]:g}, since the row for age {starts[-1]:g} (row "
            f"{frame.body.lines[first - 1]}) has other labels.",
            DataWarning,
        )
