"""The records of life tables, lifespans and panels."""

from typing import Any, get_args

import numpy as np
import pandas as pd

from lifechain.arrays import number, numbers
from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans
from lifechain.data.tables.life_table import (
    LifeTable,
    finished_table,
    read_starts,
    warn_if_cut_short,
)
from lifechain.data.tables.table_rules import Closure
from lifechain.errors import InputError, unknown
from lifechain.models.composed.by_cause import Until


def describe_lifespans(data: Lifespans) -> dict[str, Any]:
    """Columns at their defaults are left out, which keeps a large cohort's file small."""
    later = {"last_alive": data.last_alive}
    later["covariates"] = data.covariates if len(data.covariates.columns) else None
    return {
        "type": "Lifespans",
        "ages": data.ages,
        "censored": data.censored if data.censored.any() else None,
        "entry": data.entry if data.entry.any() else None,
        "counts": data.counts if (data.counts != 1).any() else None,
    } | {name: column for name, column in later.items() if column is not None}


def describe_panel(panel: Panel) -> dict[str, Any]:
    censored = {"type": "mapping", "items": list(panel.censored.items())}
    named = {name: getattr(panel, name) for name in ("frame", "id", "age", "state", "exact")}
    return {"type": "Panel", **named, "censored": censored}


def describe_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """Values that JSON lacks, such as dates, are saved as text."""
    columns = []
    for name, column in frame.items():
        if column.dtype.kind in "mM":
            column = column.astype(str).where(column.notna())
        levels = column.cat.categories.tolist() if column.dtype == "category" else None
        values = column.astype(object).where(column.notna(), None).tolist()
        columns.append({"type": "column", "name": name, "levels": levels, "values": values})
    return {"type": "frame", "columns": columns}


def build_column(name: Any, levels: Any, values: Any) -> pd.Series:
    return pd.Series(list(values) if levels is None else pd.Categorical(values, levels), name=name)


def build_frame(columns: Any) -> pd.DataFrame:
    return pd.DataFrame({column.name: column for column in columns})


def describe_table(table: LifeTable) -> dict[str, Any]:
    """The finished columns, so that a later change to the rules for ax cannot alter the table."""
    names = ("ages", "qx", "ax", "end", "sex", "n", "deaths", "exposure")
    record = {"type": "LifeTable"} | {name: getattr(table, name) for name in names}
    record["notes"] = table.remarks
    # Left out where it changes no answer, so that the first release opens the file.
    matters = table.lx[-1] > 0.01 or table.deaths is not None  # a fit may use the last deaths
    if table.closure in ("no_deaths", "law") or (table.end == np.inf and matters):
        record |= {"closure": table.closure} if table.closure != "rate" else {}
    if table.cause_names:
        record |= {"causes": table.cause_names, "shares": table.cause_shares}
    return record


def build_table(
    ages: Any,
    qx: Any,
    ax: Any,
    end: Any,
    sex: Any = None,
    n: Any = None,
    deaths: Any = None,
    exposure: Any = None,
    notes: Any = (),
    closure: Any = None,
    causes: Any = (),
    shares: Any = None,
) -> LifeTable:
    ages = read_starts(ages)
    if not end > ages[-1]:
        raise InputError(f"The table ends at {end}, which is not after its last age, {ages[-1]:g}.")
    if sex not in (None, "female", "male", "total"):
        raise unknown("sex", sex, ["female", "male", "total"])
    if closure not in (None, *get_args(Closure)):
        raise unknown("closure", closure, get_args(Closure))
    table = finished_table(
        ages=ages,
        qx=_column("qx", qx, ages, 1.0),
        ax=_column("ax", ax, ages, np.diff(ages, append=end) * (1 + 1e-12)),
        end=float(end),
        sex=sex,
        n=None if n is None else number(n, "n", above=0),
        deaths=None if deaths is None else _column("deaths", deaths, ages),
        exposure=None if exposure is None else _column("exposure", exposure, ages),
        remarks=tuple(map(str, notes)),
        closure=closure or ("rate" if end == np.inf else "observed"),
        cause_names=tuple(causes),
        cause_shares=_shares(shares, ages, causes) if causes else None,
    )
    if table.qx[-1] != 1 or (table.qx[:-1] == 1).any():
        raise InputError("qx must be 1 at the last age and only there. Make the table anew.")
    warn_if_cut_short(table)
    return table


def build_until(law: Any, age: Any) -> Until:
    """What is left of a table when the only cause of its last interval is removed."""
    if not isinstance(law, LifeTable):
        raise InputError(f"law is {law!r:.80}, and must be a life table. Save the model again.")
    return Until(law, number(age, "age"))


def _shares(values: Any, ages: Any, causes: Any) -> Any:
    shares = numbers(values, "shares")
    if shares.shape != (len(ages), len(set(causes))) or not (shares >= 0).all():
        raise InputError("shares needs a row an age and a column a cause. Make the table anew.")
    for age in ages[~np.isclose(shares.sum(axis=1), 1)][:1]:
        raise InputError(f"The shares of causes at age {age:g} do not sum to 1. Correct them.")
    return shares


def _column(name: str, values: Any, ages: Any, most: Any = None) -> Any:
    """A count has no `most`, and may be missing."""
    column = numbers(values, name)
    if column.shape != ages.shape:
        raise InputError(f"{name} has {column.size} values for {len(ages)} ages. Give one an age.")
    wrong = (column < 0) | np.isinf(column) | (False if most is None else ~(column <= most))
    if wrong.any():
        first = wrong.argmax()
        raise InputError(f"{name} at age {ages[first]:g} is {column[first]:g}, which it cannot be.")
    return column
