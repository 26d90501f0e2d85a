"""The ages at which tables are shown: the data's own, or round ones. Never the hidden grid."""

from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.quantiles import quantiles_of_deaths
from lifechain.analysis.subject import engine_for, read_ages
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.models.access import Subject


def table_ages(x: Subject, ages: Any) -> Array:
    return round_ages(engine_for(x)) if ages is None else read_ages(x, ages, rising=True)


def round_ages(engine: Engine) -> Array:
    """From 25 to 250 round ages, up to where all but a millionth of the deaths are past."""
    if engine.own_ages is not None:
        return np.asarray(engine.own_ages, float)
    middle, last = quantiles_of_deaths(engine, [0.5, 1 - 1e-6])
    if not last:
        return np.array([engine.first_age])
    if engine.tail.index < np.inf:
        last = min(last, 40 * middle)
    unit = engine.step or 1.0
    spacing = 10.0 ** np.floor(np.log10(last / unit / 25))
    spacing = unit * (1.0 if engine.step and last / unit <= 2000 else spacing)
    ages = engine.first_age + spacing * np.arange(max(np.ceil(last / spacing - 1e-9), 1))
    return np.array([float(f"{age:.13g}") for age in ages])


def age_index(ages: Array) -> pd.Index:
    whole = (ages == np.round(ages)).all() and ages[-1] < 2**53
    return pd.Index(ages.astype(np.int64) if whole else ages, name="age")


def crossed(*indexes: pd.Index) -> pd.Index:
    """Every combination of the rows of some indexes, the last varying fastest."""
    if len(indexes) == 1:
        return indexes[0]
    grids = np.indices([len(index) for index in indexes]).reshape(len(indexes), -1)
    levels = [
        index.get_level_values(level)[rows]
        for index, rows in zip(indexes, grids, strict=True)
        for level in range(index.nlevels)
    ]
    return pd.MultiIndex.from_arrays(levels)


def in_order(table: Any, names: list[str]) -> Any:
    """Put a table's index levels in the order that the user named them."""
    return table if list(table.index.names) == names else table.reorder_levels(names)
