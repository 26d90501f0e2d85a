"""Indices of inequality in length of life."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.lifetime.quantiles import ages_reaching, curve_at, quantiles
from lifechain.analysis.lifetime.survival_rule import Rule, graded
from lifechain.analysis.results import Result
from lifechain.analysis.subject import engine_for, read_age, read_by, survivors, warn_if_infinite
from lifechain.analysis.tables import age_index, table_ages
from lifechain.arrays import LOG_ZERO, Array
from lifechain.chain.engine import Engine
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.errors import InputError, held_warnings
from lifechain.models.access import Subject

INTEGRALS = ("disparity", "entropy", "gini", "theil")
INDICES = (*INTEGRALS, "iqr")
_WITHOUT_A_MEAN = dict(zip(INTEGRALS, [np.inf, np.nan, np.nan, np.inf], strict=True))


@dataclass(frozen=True, repr=False)
class Inequality(Result):
    """With ``S`` the survival curve, ``T`` the length of life and ``e`` its mean:

    Attributes
    ----------
    disparity
        Life disparity, e-dagger: the integral of ``-S log S``, in units of time.
    entropy
        Keyfitz's entropy, ``disparity / e``.
    gini
        ``1 - integral(S**2) / e``.
    theil
        ``E[(T / e) log(T / e)]``.
    iqr
        The time between the quartiles.
    """

    _shown: ClassVar = INDICES

    disparity: float
    entropy: float
    gini: float
    theil: float
    iqr: float


@overload
def inequality(x: Subject, age: float | None = None) -> Inequality: ...
@overload
def inequality(
    x: Subject, *, by: Literal["age"] | None = None, ages: ArrayLike | None = None
) -> pd.DataFrame: ...
def inequality(
    x: Subject,
    age: float | None = None,
    *,
    by: Literal["age"] | None = None,
    ages: ArrayLike | None = None,
) -> Inequality | pd.DataFrame:
    """Inequality in the remaining life of those alive at an age, by default the first.

    With ``by="age"``, or with `ages`, it is a DataFrame with a row for each age: by default the
    data's own ages, or round ones. A row is NaN where nobody is alive.

    Examples
    --------
    >>> import lifechain as lc
    >>> indices = lc.inequality(lc.Constant(rate=0.1))
    >>> round(indices.entropy, 6), round(indices.gini, 6)
    (1.0, 0.5)
    >>> lc.inequality(lc.Gompertz(1e-4, 0.09), ages=[0, 65])["gini"].round(3).tolist()
    [0.11, 0.338]
    """
    if by is None and ages is None:
        at = read_age(x, age)
        TailCheck(x, lambda subject: _at_one_age(subject, at), at[0]).ask()
        return Inequality(**_at_one_age(x, at))
    if by is not None:
        read_by(by, ["age"])
    if age is not None:
        raise InputError(f"age is {age!r}, but a table by age was asked for. Pass age or ages.")
    at = table_ages(x, ages)
    engine = engine_for(x, at, order=2, states=False)
    TailCheck(x, lambda subject: _at_one_age(subject, at[:1]), at[0]).ask()
    return pd.DataFrame(_by_age(engine, at), age_index(at), list(INDICES))


def _at_one_age(x: Subject, at: Array) -> dict[str, float]:
    engine = engine_for(x, at, order=2, states=False)
    survivors(engine, at)
    return indices_of(engine, at[0]) | {"iqr": float(index_of(engine, at[0], "iqr"))}


def indices_of(engine: Engine, age: float) -> dict[str, float]:
    """All but the time between the quartiles."""
    if engine.tail.highest_order(1) == 0:
        warn_if_infinite(np.array([np.inf]), engine.tail.reason)
        return _WITHOUT_A_MEAN.copy()
    rule = Rule.of(engine, age)
    log_survival = engine.curve(rule.ages)[0]
    return {name: float(rule.index(name, log_survival)) for name in INTEGRALS}


def _by_age(engine: Engine, ages: Array) -> Array:
    """In continuous time, one pass over the survival curve serves every age."""
    rows, at_ages = np.full((len(ages), len(INDICES)), np.nan), engine.curve(ages)[0]
    ages, at_ages = ages[at_ages > LOG_ZERO / 2], at_ages[at_ages > LOG_ZERO / 2]
    if not len(ages):
        return rows
    if engine.step or engine.tail.highest_order(1) == 0:
        with held_warnings():
            found = [
                [*indices_of(engine, age).values(), index_of(engine, age, "iqr")] for age in ages
            ]
        rows[: len(ages)] = found
        warn_if_infinite(rows[None, :, 0], engine.tail.reason)
        return rows
    panels = np.unique(np.concatenate([ages, engine.panels(ages[0]), engine.panels(ages[-1])]))
    breaks = graded(engine, panels)
    nodes = nodes_between(breaks)[0]
    at_nodes, at_panels = curve_at(engine, nodes)[0], engine.curve(panels)[0]
    for row, first in enumerate(np.searchsorted(breaks, ages)):
        rule, log_survival = Rule.on(breaks[first:]), np.append(at_ages[row], at_nodes[first:])
        rows[row, :-1] = [rule.index(name, log_survival) for name in INTEGRALS]
    targets = (at_ages + np.log([[0.75], [0.25]])).ravel()
    low, high = ages_reaching(engine, panels, at_panels, targets).reshape(2, -1)
    rows[: len(ages), -1] = high - low
    return rows


def index_of(engine: Engine, age: float, name: str) -> Any:
    if name == "iqr":
        low, high = quantiles(engine, age, np.array([0.25, 0.75]))
        return np.inf if np.isinf(high) else high - low
    rule = Rule.of(engine, age)
    return rule.index(name, engine.curve(rule.ages)[0])
