"""Two life tables side by side: their common ages and causes, and Arriaga's method."""

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.curves import life_table
from lifechain.analysis.sensitivity.table_rates import shares_in
from lifechain.arrays import Array, ratio
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.data.tables.within_interval import mean_of
from lifechain.errors import InputError, quoted

_COMMON_AGES = (
    "Give both the same ages: graduate() and close() an abridged table, or rebuild both from "
    "life_table(table, ages=...)."
)


def aligned(before: LifeTable, after: LifeTable, by_cause: bool) -> tuple[LifeTable, LifeTable]:
    """Split a shorter table's open interval at the longer one's ages, which changes nothing."""
    if by_cause and (before.cause_names or after.cause_names):
        after = _with_causes_of(before, after)
    else:
        before, after = (changed(t, cause_names=(), cause_shares=None) for t in (before, after))
    size = min(len(before.ages), len(after.ages))
    for row in np.flatnonzero(before.ages[:size] != after.ages[:size])[:1]:
        raise InputError(
            f"The tables have different intervals: row {row + 1} starts at age "
            f"{before.ages[row]:g} in the first and at {after.ages[row]:g} in the second. "
            + _COMMON_AGES
        )
    if before.end != after.end:
        raise InputError(
            f"The tables have different intervals: row {size} is the last of one, and they end at "
            f"{before.end:g} and {after.end:g}. {_COMMON_AGES}"
        )
    ages = max(before.ages, after.ages, key=len)
    return _extended(before, ages), _extended(after, ages)


def _with_causes_of(before: LifeTable, after: LifeTable) -> LifeTable:
    shares_in(before)
    shares, names = shares_in(after), before.cause_names
    for name in (*names, *after.cause_names):
        if (name in names) != (name in after.cause_names):
            raise InputError(
                f"The tables have different causes: {quoted(name)} is only in the "
                f"{'first' if name in names else 'second'}. Group and name the causes alike, with "
                "zeros for one that a table lacks."
            )
    order = [after.cause_names.index(name) for name in names]
    return changed(after, cause_names=names, cause_shares=shares[:, order])


def _extended(table: LifeTable, ages: Array) -> LifeTable:
    if len(ages) == len(table.ages):
        return table
    widths = np.diff(ages[len(table.ages) - 1 :])
    pressure = np.minimum(widths / table.ax[-1], 30)
    qx = np.concatenate([table.qx[:-1], -np.expm1(-pressure), [1.0]])
    ax = np.concatenate([table.ax[:-1], widths * mean_of(pressure), table.ax[-1:]])
    rows = np.minimum(np.arange(len(ages)), len(table.ages) - 1)
    shares = None if table.cause_shares is None else table.cause_shares[rows]
    return changed(table, ages=ages, qx=qx, ax=ax, cause_shares=shares)


def arriaga(before: LifeTable, after: LifeTable, age: float) -> pd.Series:
    """The gain at each age, for the earlier survivors to it, less the gain at the next."""
    ages = np.union1d([age], before.ages[before.ages > age])
    old, new = (life_table(table, ages=ages) for table in (before, after))
    gains = (old["lx"] * (new["ex"] - old["ex"])).fillna(0)
    return (gains - gains.shift(-1, fill_value=0)).rename("contribution")


def arriaga_by_cause(before: LifeTable, after: LifeTable, by_age: pd.Series) -> Array:
    """Each age's gain, shared as the changes in the causes' rates are."""
    old, new = (shares_in(table) * table.mx[:, None] for table in (before, after))
    whole = (new - old).sum(axis=1, keepdims=True)
    weights = np.where(np.abs(whole) > 1e-9 * old.sum(axis=1)[:, None], ratio(new - old, whole), 0)
    weights += (1 - weights.sum(axis=1, keepdims=True)) * shares_in(before)
    return np.append(np.zeros(len(old) - len(by_age)), by_age)[:, None] * weights
