"""The part of a report that compares groups."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from lifechain.analysis.groups import by_group
from lifechain.analysis.logrank import logrank
from lifechain.data.lifespans import Lifespans
from lifechain.fitting.groups import in_groups
from lifechain.fitting.result import Fit
from lifechain.models.regression.model import Regression
from lifechain.plot import curves, fits
from lifechain.plot.page import figure, table


def comparisons(x: Any, by: Any, unit: str | None) -> Iterator[tuple[str, Any]]:
    """A name and the means to make it, for each figure and table."""
    if by is not None:
        groups = in_groups(x, by)
        lines = " Lines are the fit." * isinstance(x, Fit)
        drawn = partial(curves.survival, x, by=by, unit=unit)
        caption = f"The share alive in each group.{lines}"
        yield "Survival by group", partial(figure, drawn, caption, height=3.4 + 0.16 * len(groups))
        drawn = partial(curves.hazard, x, by=by, unit=unit)
        yield "The hazard by group", partial(figure, drawn, f"Death rates by group.{lines}")
        data = {label: own.data for label, own in groups.items()}
        yield "The table of groups", lambda: table(by_group(data), "The data of each group.")
        if all(isinstance(own, Lifespans) for own in data.values()):
            yield "The log-rank test", partial(_logrank, data)
    if isinstance(x, Fit) and isinstance(x.model, Regression):
        caption = "Coefficients on the linear scale, with 95% intervals."
        yield "Coefficients", partial(figure, partial(fits.coefficients, x), caption)
    if isinstance(x, Fit) and (isinstance(x.model, Regression) or x.shared):
        caption = "What each factor adds to the variance, with 95% intervals; within is chance."
        yield "Shares of the variance", lambda: table(x.decompose(), caption)


def _logrank(data: dict[Any, Any]) -> str:
    test = logrank(data)
    caption = (
        f"Deaths, and those expected under one hazard. Log-rank statistic {test.statistic:.4g} on "
        f"{test.df} degrees of freedom, p = {test.p:.2g}, if individuals are independent."
    )
    return table(pd.concat([test.observed, test.expected], axis=1), caption)
