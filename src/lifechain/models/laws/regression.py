"""Economos's least squares on the logs of the dead and of the living; see `TwoLine.regress`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array, count, number, ratio, shape_of
from lifechain.errors import InputError
from lifechain.models.law import Law
from lifechain.models.laws.classical import Constant
from lifechain.models.outline import TableLike

_LEAST_POINTS = 3
_TRIED_AT_ONCE = 200
_RESAMPLES = 200


class _Fields(NamedTuple):
    model: Any
    early_r2: float
    late_r2: float
    rmse: float


class Lines(_Fields):
    """What `TwoLine.regress` finds. `ages` are those of the points used."""

    ages: Array
    _resample: Callable[[], pd.Series]

    @cached_property
    def standard_errors(self) -> pd.Series:
        """By parameter: its standard deviation over 200 cohorts drawn from the table's counts.

        Cumulative shares are not independent points, so least squares' own errors would be far
        too small.
        """
        return self._resample()


def regress(law: Any, table: Any, trim: float, transition: Any, ages: Any, lines: Any) -> Lines:
    if not isinstance(table, TableLike) or not isinstance(table, Law):
        raise InputError(
            f"The regression needs a LifeTable, not a {type(table).__name__}. For lifespans, pass "
            "their life_table()."
        )
    if not 0 <= number(trim, "trim") < 0.5:
        raise InputError(f"trim is {trim!r}. Pass a share from 0 to below 0.5, such as 0.05.")
    lines = None if lines is None else count(lines, "lines", most=2)
    if transition is not None:
        if lines == 1:
            raise InputError("One line has no transition. Leave out transition, or pass lines=2.")
        transition, lines = number(transition, "transition"), 2
    fit = partial(_fit, law, table.ages, trim, _read_range(ages), transition)
    found = fit(lines, table.lx)
    lines = 2 if isinstance(found.model, law) else 1
    found._resample = partial(_bootstrap, partial(fit, lines), table)
    return found


def _read_range(ages: Any) -> tuple[float, float]:
    if ages is None:
        return -np.inf, np.inf
    if shape_of(ages, "ages") != (2,):
        raise InputError(f"ages is {ages!r}. Pass a first and a last age, as in (45, None).")
    first, last = (None if age is None else number(age, "ages") for age in ages)
    return -np.inf if first is None else first, np.inf if last is None else last


def _fit(
    law: Any,
    ages: Array,
    trim: float,
    ends: tuple[float, float],
    transition: float | None,
    lines: int | None,
    alive: Array,
) -> Lines:
    used = (alive > 0) & (alive < 1) & (np.minimum(alive, 1 - alive) >= trim * (1 - 1e-12))
    used &= (ages >= ends[0]) & (ages <= ends[1])
    ages, alive = ages[used], alive[used]
    one = _one_line(ages, alive) if lines != 2 and len(ages) >= _LEAST_POINTS else None
    straight = one is not None and (lines == 1 or one.late_r2 > 0.98)
    if len(ages) < 2 * _LEAST_POINTS and not straight:
        raise InputError(
            f"Two lines need {2 * _LEAST_POINTS} ages with some dead and some alive, one needs "
            f"{_LEAST_POINTS}, and the table has {len(ages)}. Use finer ages"
            f"{' or a smaller trim' if trim else ''}."
        )
    if transition is not None:
        two = _lines(law, ages, alive, _split_at(ages, transition), transition)
    else:
        two = None if lines == 1 or len(ages) < 2 * _LEAST_POINTS else _best_lines(law, ages, alive)
    if two is None:
        found = one if straight else None
    else:
        found = one if one is not None and _one_would_do(ages, alive, two.rmse) else two
    if found is None:
        raise InputError(
            "The table has no rising line of the dead followed by a falling line of the "
            "living. Try another trim or transition, or another law."
        )
    found.ages = ages
    return found


def _split_at(ages: Array, transition: float) -> int:
    split = int(np.searchsorted(ages, transition, side="right"))
    if not _LEAST_POINTS <= split <= len(ages) - _LEAST_POINTS:
        raise InputError(
            f"transition is {transition:g}, which leaves a line with under {_LEAST_POINTS} "
            f"points. Pass an age from {ages[_LEAST_POINTS - 1]:g} to below "
            f"{ages[-_LEAST_POINTS]:g}."
        )
    return split


def _bootstrap(fit: Callable[[Array], Lines], table: Any) -> pd.Series:
    """Each interval's deaths are binomial among those at risk, which allows for censoring."""
    if table.deaths is not None:
        at_risk = ratio(np.nan_to_num(table.deaths), table.qx)
    elif table.n is not None:
        at_risk = table.n * table.lx
    else:
        raise InputError(
            "Standard errors need real counts, and a radix is not one. Give the LifeTable its "
            "deaths, or n, the number alive at the first age."
        )
    trials = np.maximum(np.rint(at_risk[:-1]), 1).astype(np.int64)
    deaths = np.random.default_rng(0).binomial(trials, table.qx[:-1], (_RESAMPLES, len(trials)))
    rows = []
    for alive in np.cumprod(1 - deaths / trials, axis=1):
        with suppress(InputError):
            rows.append(fit(np.append(1.0, alive)).model.parameters)
    if len(rows) < 0.9 * _RESAMPLES:
        raise InputError(
            f"Only {len(rows)} of {_RESAMPLES} cohorts like this one give such lines, so they have "
            "no standard errors. Use a smaller trim, or fit()."
        )
    return pd.DataFrame(rows).std().rename("standard_error").rename_axis("parameter")


def _one_line(ages: Array, alive: Array) -> Lines | None:
    log_alive, fall, r2 = _line(ages, np.log(alive))
    errors = np.exp(log_alive + fall * ages) - alive
    return (
        Lines(Constant(-fall), np.nan, r2, float(np.sqrt(np.mean(errors**2)))) if fall < 0 else None
    )


def _one_would_do(ages: Array, alive: Array, rival_rmse: float) -> bool:
    """Judged by a line that is weighted by survival, so that the last few lives do not decide."""
    line = np.polyval(np.polyfit(ages - ages[0], np.log(alive), 1, w=alive), ages - ages[0])
    error = np.sqrt(np.mean((np.exp(line) - alive) ** 2))
    return error <= min(2 * rival_rmse, 0.1 * alive.std())


def _best_lines(law: Any, ages: Array, alive: Array) -> Lines | None:
    """Try every split, or in a long table close in on the best."""
    first, last = _LEAST_POINTS, len(ages) - _LEAST_POINTS
    while True:
        stride = (last - first) // _TRIED_AT_ONCE + 1
        tried = (
            (split, _lines(law, ages, alive, split)) for split in range(first, last + 1, stride)
        )
        found = {split: lines for split, lines in tried if lines is not None}
        if not found:
            return None
        best = min(found, key=lambda split: found[split].rmse)
        if stride == 1:
            return found[best]
        first, last = max(first, best - stride), min(last, best + stride)


def _lines(
    law: Any, ages: Array, alive: Array, split: int, transition: float | None = None
) -> Lines | None:
    """The lines through the points before `split` and from it on, if they make a law."""
    log_dead, slope, early_r2 = _line(ages[:split], np.log1p(-alive[:split]))
    log_alive, fall, late_r2 = _line(ages[split:], np.log(alive[split:]))
    if not (slope > 0 > fall and -700 < log_dead < 0):
        return None
    if transition is None:
        between = np.linspace(ages[split - 1], ages[split], 65)
        with np.errstate(over="ignore"):
            excess = np.exp(log_dead + slope * between) + np.exp(log_alive + fall * between) - 1
        transition = _nearest_zero(between, np.minimum(excess, 1e9))
    if log_dead + slope * transition >= 0:
        return None
    model = law(np.exp(log_dead), slope, transition, -fall)
    fitted = (1 - model.initial_dead) * np.exp(-model.cumulative_hazard(ages))
    return Lines(model, early_r2, late_r2, float(np.sqrt(np.mean((fitted - alive) ** 2))))


def _line(x: Array, y: Array) -> tuple[float, float, float]:
    """Intercept, slope and r-squared."""
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx)) if np.ptp(y) else 0.0
    return y.mean() - slope * x.mean(), slope, float(ratio(slope * (dx @ dy), dy @ dy))


def _nearest_zero(x: Array, y: Array) -> float:
    """Where a sampled curve crosses zero, or else comes nearest to it."""
    crossings = np.flatnonzero(y[:-1] * y[1:] < 0)
    if not len(crossings):
        return float(x[np.abs(y).argmin()])
    k = crossings[0]
    return float(x[k] - y[k] * (x[k + 1] - x[k]) / (y[k + 1] - y[k]))
