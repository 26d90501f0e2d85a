"""A `Multistate` from a published table of rates by age."""

from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.data.tables.within_interval import mean_of
from lifechain.errors import InputError, quoted
from lifechain.models.composed.multistate import Multistate


def rates_by_age(table: pd.DataFrame, start: Any) -> Multistate:
    """From a row an age and a column a move. Each rate holds to the next age, the last for ever."""
    ages, rates = numbers(table.index, "age"), {}
    for (source, target), column in table.items():
        if source == target:  # a generator's diagonal says nothing more
            continue
        place = f"The rate from {quoted(source)} to {quoted(target)}"
        values = numbers(column, place)
        if (wrong := ~(values >= 0)).any():
            raise InputError(
                f"{place} is missing or negative at age {ages[wrong][0]:g}. Give it at every age, "
                "with 0 where the move never happens."
            )
        rates[source, target] = values[0] if np.ptp(values) == 0 else _steps(ages, values)
    return Multistate(rates, start, first_age=ages[0])


def _steps(ages: Array, rates: Array) -> LifeTable:
    """The life table whose hazard is constant within each interval."""
    widths = np.diff(ages)
    doses = rates[:-1] * widths
    if doses.max() > 30:
        raise InputError(
            f"A rate of {rates[doses.argmax()]:g} leaves nobody for the next age. Correct it."
        )
    qx = np.append(-np.expm1(-doses), 1)
    ax = np.append(widths * mean_of(doses), 1 / max(rates[-1], 1e-300))
    return changed(LifeTable(ages, qx=qx, ax=ax, last="open"), remarks=())
