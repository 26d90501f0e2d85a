"""A cohort's life table, from the diagonal of period tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import count
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, listing, quoted


def cohort_table(periods: Mapping[int, LifeTable], born: int) -> LifeTable:
    """The life table of those born around the start of a year, from the tables of calendar years.

    At age x the cohort has the mortality, counts and causes of that age in the year ``born + x``.
    Its table covers the ages whose years are given, so a cohort that is still alive needs `close`.

    Parameters
    ----------
    periods
        Tables in single years of age, by single calendar year, as `read_all` gives them.

    Examples
    --------
    >>> import lifechain as lc
    >>> years = {2000 + k: lc.LifeTable([0, 1, 2], mx=[0.4 - k / 10] * 3) for k in range(3)}
    >>> lc.cohort_table(years, 2000).mx.round(2)
    array([0.4, 0.3, 0.2])
    """
    born = count(born, "born", least=0)
    years = list(periods) if isinstance(periods, Mapping) else []
    if not years or not all(isinstance(year, int | np.integer) for year in years):
        raise InputError(
            f"periods is keyed by {listing(years, 3) or 'nothing'}. Pass a mapping from single "
            'years to life tables, such as read_all(path, sex="female") gives.'
        )
    cells: list[tuple[LifeTable, int]] = []
    for year in range(max(born, min(years)), max(years) + 1):
        table = _of_year(periods, year, born)
        if year - born > table.ages[-1]:
            break
        if year - born >= table.ages[0]:
            cells.append((table, int(year - born - table.ages[0])))
            if year - born == table.ages[-1]:
                break
        elif cells:
            raise InputError(f"The table of {year} starts after age {year - born}. Add that age.")
    if not cells:
        raise InputError(
            f"Those born in {born} are in no table from {min(years)} to {max(years)}. Choose "
            "another cohort."
        )
    return _assembled(cells)


def _of_year(periods: Mapping[int, Any], year: int, born: int) -> LifeTable:
    if year not in periods:
        raise InputError(
            f"There is no table for {year}, when the cohort was {year - born}. Add it."
        )
    table = periods[year]
    if not isinstance(table, LifeTable) or (np.diff(table.ages) != 1).any() or table.ages[0] % 1:
        raise InputError(
            f"The entry for {year} is {table!r}. Pass life tables in single years of age; an "
            "abridged one has graduate()."
        )
    return table


def _assembled(cells: list[tuple[LifeTable, int]]) -> LifeTable:
    columns: dict[str, Any] = {
        name: np.array([getattr(table, name)[row] for table, row in cells])
        for name in ("ages", "qx", "ax", "deaths", "exposure")
        if all(getattr(table, name) is not None for table, _ in cells)
    }
    final, row = cells[-1]
    if "exposure" not in columns:
        columns.pop("deaths", None)
    if row == len(final.ages) - 1 and final.end == np.inf:
        columns["ex"] = np.append(np.full(len(cells) - 1, np.nan), final.ax[-1])
    elif row == len(final.ages) - 1:
        columns["last"] = "closed"
    for table, _ in cells:
        for name in {*table.cause_names} ^ {*final.cause_names}:
            raise InputError(f"The cause {quoted(name)} is not in every year. Name causes alike.")
    if final.cause_names:
        rows = [dict(zip(t.cause_names, t.cause_shares[k], strict=True)) for t, k in cells]  # type: ignore[index]
        columns["causes"] = pd.DataFrame(rows, columns["ages"])
    return LifeTable(sex=final.sex, **columns)
