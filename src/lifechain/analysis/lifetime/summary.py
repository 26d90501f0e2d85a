"""`summary`: the usual statistics of many subjects, a row each."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.lifetime.inequality import INDICES, INTEGRALS, indices_of
from lifechain.analysis.lifetime.longevity import moments_at
from lifechain.analysis.lifetime.quantiles import quantiles
from lifechain.analysis.lifetime.survival_rule import Rule
from lifechain.analysis.reproduction import reproduction
from lifechain.analysis.results import COLUMNS, columns
from lifechain.analysis.subject import engine_for, read_age
from lifechain.arrays import number
from lifechain.batches import Row, as_table, keyed, not_sent, reason_for
from lifechain.chain.chain import Chain
from lifechain.data.tables.life_table import LifeTable
from lifechain.data.tables.table_stack import stack_of
from lifechain.errors import HeldWarning, InputError, held_warnings, listing, unknown, warn
from lifechain.models.access import Subject
from lifechain.models.model import Model
from lifechain.parallel import run_all

STATISTICS = (*COLUMNS, "median", *INDICES)
OF_GROWTH = ("net_rate", "growth_rate", "generation_time")
#: Tables to a stack: enough to hide the cost of each call, and few enough to stay in the cache.
_STACK = 48


def summary(
    subjects: Mapping[Any, Any] | Iterable[Any],
    of: str | Sequence[str] | None = None,
    *,
    age: float | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Longevity and inequality for each subject. One that fails is a row with its reason.

    Parameters
    ----------
    subjects
        Life tables, models, chains or bare matrices: a mapping, such as `read_all` gives, whose
        keys label the rows; or a list.
    of
        The statistics to give. By default ``mean variance sd cv skewness kurtosis median disparity
        entropy gini theil iqr``. A `LifeCycle` also has ``net_rate growth_rate generation_time``.
    age
        Of the life left at this age. By default each subject's first.
    executor, progress
        As in `fit_many`. Life tables are too quick to gain from an executor.

    Returns
    -------
    DataFrame
        The statistics, and ``error``, which is empty unless the subject failed.

    Examples
    --------
    >>> import lifechain as lc
    >>> laws = {"slow": lc.Gompertz(1e-4, 0.08), "fast": lc.Gompertz(1e-4, 0.1)}
    >>> lc.summary(laws).loc[:, ["mean", "sd", "gini"]].round(2)
           mean     sd  gini
    slow  76.45  15.72  0.11
    fast  63.38  12.62  0.11
    """
    names = _read_names(of)
    age = None if age is None else number(age, "age")
    alone = isinstance(subjects, Model | Chain) or len(getattr(subjects, "shape", ())) == 2
    alone &= not isinstance(subjects, pd.DataFrame)  # as likely a table that was never read
    subjects = keyed([subjects] if alone else subjects, "subjects")
    rows: dict[Any, Row] = dict.fromkeys(subjects, {})  # noqa: RUF024
    ready = {}
    for key in rows:
        try:
            ready[key] = subjects[key]
        except InputError as error:  # one that its file could not supply
            rows[key] = _failed(names, error)
    groups = list(_alike(ready))
    tasks = [([ready[key] for key in keys], names, age) for keys in groups]
    warnings: dict[Any, list[HeldWarning]] = dict.fromkeys(rows, [])  # noqa: RUF024

    def lost(k: int, error: Exception) -> list[tuple[Row, list[HeldWarning]]]:
        return [(_failed(names, not_sent(error)), [])] * len(groups[k])

    for k, found in run_all(
        _rows, tasks, executor=executor, progress=progress, label="Summing up", lost=lost
    ):
        for key, (row, held) in zip(groups[k], found, strict=True):
            rows[key], warnings[key] = row, held
    _warn_once(warnings)
    return as_table(rows, getattr(subjects, "names", None))


def _read_names(of: Any) -> tuple[str, ...]:
    names = STATISTICS if of is None else tuple(of) if isinstance(of, list | tuple) else (of,)
    for name in names:
        if not isinstance(name, str) or name not in (*STATISTICS, *OF_GROWTH):
            raise unknown("statistic", name, (*STATISTICS, *OF_GROWTH))
    if not names:
        raise InputError("of is empty. Name one or more statistics, or leave it out for all.")
    return names


def _alike(subjects: Mapping[Any, Any]) -> Iterator[list[Hashable]]:
    """The keys of each task: a stack of tables with the same ages, or one other subject."""
    shapes = defaultdict(list)
    for key, x in subjects.items():
        if type(x) is LifeTable:
            shapes[x.ages.tobytes(), x.end].append(key)
        else:
            yield [key]
    for keys in shapes.values():
        yield from (keys[first : first + _STACK] for first in range(0, len(keys), _STACK))


def _rows(
    subjects: list[Any], names: tuple[str, ...], age: float | None
) -> list[tuple[Row, list[HeldWarning]]]:
    stacked = type(subjects[0]) is LifeTable and not {*OF_GROWTH} & {*names}
    known = _stacked_rows(subjects, names, age) if stacked else {}
    return [_row(x, names, age, known.get(k)) for k, x in enumerate(subjects)]


def _stacked_rows(tables: list[Any], names: tuple[str, ...], age: float | None) -> dict[int, Row]:
    served, stack = stack_of(tables, age)
    if stack is None:
        return {}
    found, rule, curves = columns(stack.moments(4)), Rule.on(stack.breaks), stack.log_survival()
    found |= {name: rule.index(name, curves) for name in INTEGRALS if name in names}
    found |= {"median": stack.quantile(0.5), "iqr": stack.quantile(0.75) - stack.quantile(0.25)}
    values = np.array([found[name] for name in names]).T.tolist()
    return {k: dict(zip(names, own, strict=True)) for k, own in zip(served, values, strict=True)}


def _row(
    x: Any, names: tuple[str, ...], age: float | None, row: Row | None
) -> tuple[Row, list[HeldWarning]]:
    answers = partial(_statistics, names=names, age=age)
    try:
        with held_warnings() as held:
            bare = isinstance(x, np.ndarray | pd.DataFrame | list | tuple) or hasattr(x, "tocsc")
            x = Chain(x) if bare else x
            row = row or answers(x)
            TailCheck(x, answers, age or 0.0).ask()
    except Exception as error:
        return _failed(names, error), []
    return row | {"error": ""}, held


def _statistics(x: Subject, names: tuple[str, ...], age: float | None) -> Row:
    at = read_age(x, age)
    order = 4 if {"skewness", "kurtosis"} & {*names} else 2 if {*COLUMNS[1:]} & {*names} else 1
    engine = engine_for(x, at, order=max(order, 2), states=False)
    found: Row = columns(np.append(moments_at(engine, at, order), np.full(4, np.nan)))
    if {*INTEGRALS} & {*names}:
        found |= indices_of(engine, at[0])
    if {"median", "iqr"} & {*names}:
        low, found["median"], high = quantiles(engine, at[0], np.array([0.25, 0.5, 0.75]))
        found["iqr"] = np.inf if np.isinf(high) else high - low
    if growth := {*OF_GROWTH} & {*names}:
        renewal = reproduction(x)  # type: ignore[arg-type]
        found |= {name: getattr(renewal, name) for name in growth}
    return {name: float(found[name]) for name in names}


def _failed(names: tuple[str, ...], error: Exception) -> Row:
    return dict.fromkeys(names, np.nan) | {"error": reason_for(error)}


def _warn_once(warnings: Mapping[Any, list[HeldWarning]]) -> None:
    """One warning of each kind, which names the subjects and quotes the first."""
    kinds: dict[type[Warning], dict[Any, str]] = defaultdict(dict)
    for key, held in warnings.items():
        for message in held:
            kinds[message.category].setdefault(key, message)
    for category, messages in kinds.items():
        first = ". For the first" if len(messages) > 1 else ""
        warn(f"For {listing(messages, 5)}{first}: {next(iter(messages.values()))}", category)
