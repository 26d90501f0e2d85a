"""The part of a report that compares groups."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lifechain.analysis.groups import by_group, mixture_of
from lifechain.analysis.logrank import logrank
from lifechain.data.covariates import Groups
from lifechain.data.lifespans import Lifespans
from lifechain.fitting.groups import in_groups
from lifechain.fitting.result import Fit
from lifechain.fitting.uncertainty.shares import factors_of
from lifechain.models.composed.mixture import axis_names
from lifechain.models.regression.model import Regression
from lifechain.plot import curves, fits, spreads
from lifechain.plot.reporting.page import figure, table


def comparisons(x: Any, by: Any, unit: str | None, age: float) -> Iterator[tuple[str, Any]]:
    """A name and the means to make it, for each figure and table. `x` may be a mapping."""
    regressed = isinstance(x, Fit) and isinstance(x.model, Regression)
    split = "The variance due to differences between groups, and that due to chance."
    if by is not None:
        given = isinstance(x, Mapping)
        names = list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
        data = Groups(x if given else {k: own.data for k, own in in_groups(x, by).items()}, names)
        counted = all(isinstance(own, Lifespans) for own in data.values())
        lines, options = " Lines are the fit." * isinstance(x, Fit), {} if given else {"by": by}
        drawn = partial(curves.survival, x, unit=unit, **options)
        caption, height = f"The share alive in each group.{lines}", 3.4 + 0.16 * len(data)
        yield "Survival by group", partial(figure, drawn, caption, height=height * counted)
        drawn = partial(curves.hazard, x, unit=unit, **options)
        yield "The hazard by group", partial(figure, drawn, f"Death rates by group.{lines}")
        about = "Length of life in each group" + ", as observed" * isinstance(x, Fit)
        yield "The table of groups", lambda: table(by_group(data), f"{about}.")
        if counted:
            yield "The log-rank test", partial(_logrank, data)
        if not isinstance(x, Fit):
            yield "The split of variance", partial(figure, partial(_split, data), split)
    for key in x.model.targets if regressed else ():
        caption = f"The effects on {key}, on the linear scale, with 95% intervals."
        yield f"Effects on {key}", partial(figure, partial(fits.coefficients, x, key), caption)
    if regressed or (isinstance(x, Fit) and x.shared):
        yield "Shares of the variance", partial(_shares, x, age)
    if regressed:
        yield "The split of variance", partial(figure, partial(_fitted_split, x, age), split)


def _split(groups: Groups, ax: Axes) -> Axes:
    return spreads.decompose(mixture_of(groups)[0], axis_names(groups.names), ax=ax)


def _fitted_split(fit: Fit, age: float, ax: Axes) -> Axes:
    return spreads.decompose(fit, factors_of(fit.model), age=age, ax=ax)


def _shares(fit: Fit, age: float) -> str:
    shares = fit.decompose(age=age).dropna(axis="columns", how="all")
    caption = "What each factor adds to the variance"
    caption += ", with a 95% interval for its share" * ("lower" in shares) + "; within is chance."
    caption += f" Frailty is what those of one {fit.shared} share." * bool(fit.shared)
    return table(shares, caption)


def _logrank(data: dict[Any, Any]) -> str:
    test = logrank(data)
    p = f"p = {test.p:.2g}" if test.p > 1e-300 else "p < 1e-300"
    caption = (
        f"Deaths, and those expected under one hazard. Log-rank statistic {test.statistic:.4g} on "
        f"{test.df} degrees of freedom, {p}, if individuals are independent."
    )
    return table(pd.concat([test.observed, test.expected], axis=1), caption)
