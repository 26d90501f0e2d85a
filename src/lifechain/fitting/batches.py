"""`fit_many`: one model fitted to each of many tables."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from math import nan
from typing import Any

import pandas as pd

from lifechain.batches import Row, as_table, keyed, reason_for
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.estimation import NO_COUNTS, fit
from lifechain.fitting.likelihoods.problem import read_model
from lifechain.fitting.likelihoods.samples import Data, read_options
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN
from lifechain.parallel import run_all

_SCORES = ("log_likelihood", "aic", "bic", "rmse")


def fit_many(
    model: Model,
    tables: Mapping[Any, Data] | Iterable[Data],
    executor: Executor | None = None,
    *,
    ages: tuple[float | None, float | None] | None = None,
    method: str | None = None,
    n: float | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit a model to each table. One that fails is a row with its reason, and the rest go on.

    Parameters
    ----------
    tables
        A mapping, such as `read_all` gives, whose keys label the rows; or a list.
    executor
        Any ``concurrent.futures`` executor. Each table is fitted on its own, so the numbers are
        the same with any executor or none.
    ages, method, n
        As in `fit`.
    progress
        Show a bar. By default only on a long run in a terminal.

    Returns
    -------
    DataFrame
        The parameters; their standard errors, as ``a_se`` and so on; ``log_likelihood``, ``aic``,
        ``bic``, ``rmse`` and ``converged``; the names of any parameters on a ``boundary`` or
        ``unidentified``; ``notes``; and ``error``, which is empty unless the table failed.

    Examples
    --------
    >>> import lifechain as lc
    >>> tables = {year: lc.LifeTable([0, 1], qx=[q, 1]) for year, q in [(1900, 0.2), (2000, 0.1)]}
    >>> lc.fit_many(lc.Constant(), tables).rate.round(4).to_dict()
    {1900: 0.2231, 2000: 0.1054}
    """
    tables = keyed(tables, "tables")
    rows = dict(
        fitted_rows(model, tables, executor, ages=ages, method=method, n=n, progress=progress)
    )
    return as_table({key: rows[key] for key in tables}, getattr(tables, "names", None))


def fitted_rows(
    model: Model,
    tables: Mapping[Any, Any],
    executor: Executor | None = None,
    *,
    ages: Any = None,
    method: str | None = None,
    n: float | None = None,
    progress: bool | None = None,
) -> Iterator[tuple[Hashable, Row]]:
    """Each key and its row of plain numbers and text, in the order that they finish."""
    read_model(model)
    read_options(ages, method, n)
    keys, tasks = [], []
    for key in tables:
        try:
            tasks.append((model, tables[key], ages, method, n))
            keys.append(key)
        except InputError as error:  # a table that its file could not supply
            yield key, _failed(model, str(error))
    for k, row in run_all(_row, tasks, executor=executor, progress=progress, label="Fitting"):
        yield keys[k], row


def _row(model: Model, table: Any, ages: Any, method: str | None, n: float | None) -> Row:
    try:
        with held_warnings():
            best = fit(model, table, ages, method=method, n=n)
            errors = best.standard_errors
    except Exception as error:
        return _failed(model, reason_for(error))
    row = _failed(model, "") | best.parameters | {f"{k}_se": v for k, v in errors.items()}
    row |= {name: getattr(best, name) for name in (*_SCORES, "converged")}
    row |= {"boundary": ", ".join(best.boundary), "unidentified": ", ".join(best.unidentified)}
    notes = ("No real counts: pass n for errors." if s == NO_COUNTS else s for s in best.notes)
    return row | {"notes": " ".join(notes)}


def _failed(model: Model, reason: str) -> Row:
    parameters = model.parameters
    errors = [f"{name}_se" for name, value in parameters.items() if value is UNKNOWN]
    row: Row = dict.fromkeys([*parameters, *errors, *_SCORES], nan)
    return row | {
        "converged": False,
        "boundary": "",
        "unidentified": "",
        "notes": "",
        "error": reason,
    }
