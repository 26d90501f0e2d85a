"""Survival, the hazard and the life table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import check_curve, check_moments
from lifechain.analysis.lifetime.quantiles import curve_at
from lifechain.analysis.subject import engine_for, read_ages, read_cause, warn_if_infinite
from lifechain.analysis.tables import age_index, table_ages
from lifechain.arrays import Array, number, ratio
from lifechain.chain.engine import Engine, log_survival_at
from lifechain.chain.request import check_reach
from lifechain.models.access import Subject


def survival(x: Subject, ages: ArrayLike) -> Any:
    """The chance that life lasts longer than each age, counted from the model's first.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.survival(lc.Chain([[0.2, 0], [0.4, 0.5]]), [0, 1, 2, 3])
    array([1.   , 0.6  , 0.32 , 0.164])
    """
    at = read_ages(x, ages)
    if not at.size:
        return at
    check_survival(x, at)
    return _survival(x, at)[()]


def _survival(x: Subject, ages: Array) -> Array:
    return survival_of(engine_for(x, order=2, reach=ages.max()), ages)


def check_survival(x: Subject, ages: Array) -> None:
    """Warn if survival to one of these ages rests on what a life table assumes."""
    check_curve(x, ages, "survival", lambda subject: _survival(subject, ages))


def survival_of(engine: Engine, ages: Array) -> Array:
    distinct, where = np.unique(ages, return_inverse=True)
    log_survival = log_survival_at(engine, distinct)
    return np.exp(log_survival)[where.ravel()].reshape(ages.shape)


def hazard(x: Subject, ages: ArrayLike, *, cause: Hashable | None = None) -> Any:
    """The force of mortality among the survivors to each age, in all or from one cause.

    In steps, it is the constant hazard that gives the chance of surviving the current step.

    Examples
    --------
    >>> import lifechain as lc
    >>> frail = lc.Frailty(lc.Gompertz(a=1e-4, b=0.1), lc.Gamma(variance=0.2))
    >>> lc.hazard(frail, [50, 100, 300]).round(4)
    array([0.0144, 0.4075, 0.5   ])
    """
    at = read_ages(x, ages)
    if not at.size:
        return at

    def curve(subject: Subject) -> Array:
        return hazard_of(engine_for(subject, order=2, reach=at.max()), at, cause)

    check_curve(x, at, "hazard", curve)
    return curve(x)[()]


def hazard_of(engine: Engine, ages: Array, cause: Hashable | None) -> Array:
    check_reach(engine.reach, ages.max())
    position = slice(None) if cause is None else [read_cause(engine, cause)]
    return np.asarray(curve_at(engine, ages)[1][..., position].sum(axis=-1))


def life_table(x: Subject, *, ages: ArrayLike | None = None, radix: float = 1) -> pd.DataFrame:
    """The life table ``mx qx ax lx dx Lx Tx ex``, indexed by age. The last interval is open.

    Parameters
    ----------
    ages
        Where the intervals start: by default the data's own ages, or round ones.
    radix
        The number alive in the first row.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.life_table(lc.Constant(rate=0.1), ages=[0, 5]).round(3)
          mx     qx      ax     lx     dx     Lx      Tx    ex
    age
    0    0.1  0.393   2.293  1.000  0.393  3.935  10.000  10.0
    5    0.1  1.000  10.000  0.607  0.607  6.065   6.065  10.0
    """
    at, radix = table_ages(x, ages), number(radix, "radix", above=0)
    engine = engine_for(x, at, order=2)
    table, ex = engine.table(at), engine.remaining(at, 1)[0]
    warn_if_infinite(ex[None], engine.tail.reason)
    check_moments(x, at[:1], "mean")
    check_survival(x, at)
    lx = radix * np.exp(table.log_survival - table.log_survival[0])
    qx, widths = table.died.sum(axis=1), np.diff(at)
    if engine.tail.index > 0:
        qx[-1] = 1.0
    lived = np.append(widths - table.lost[:-1], ex[-1])
    ax = np.append(widths * (1 - ratio(table.lost[:-1], widths * qx[:-1], 0.5)), ex[-1])
    rates = {"mx": ratio(qx, lived, np.inf), "qx": qx, "ax": ax}
    gone = np.isnan(ex)
    with np.errstate(invalid="ignore"):
        counts = {"lx": lx, "dx": lx * qx, "Lx": lx * lived, "Tx": lx * ex}
    return pd.DataFrame(
        {name: np.where(gone, np.nan, column) for name, column in rates.items()}
        | {name: np.where(gone, 0.0, column) for name, column in counts.items()}
        | {"ex": ex},
        age_index(at),
    )
