"""A fit of a panel: observed and expected prevalence, and its part of a report."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from lifechain.data.health.panel import Panel
from lifechain.errors import InputError
from lifechain.fitting.panels.overview import individuals, variance_table, years_table
from lifechain.fitting.result import Fit
from lifechain.plot import curves
from lifechain.plot.drawing.style import axes, finish, in_units, next_line, plain, words
from lifechain.plot.reporting.page import figure, table

_MOST_LINES = 12


def prevalence(
    fit: Fit,
    ages: ArrayLike | None = None,
    *,
    by: str | Sequence[str] | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `Fit.prevalence`, whose arguments it takes: points as observed, and lines as expected.

    If the model is right, about 95% of the points' bars reach their line.

    Examples
    --------
    >>> import lifechain as lc
    >>> illness = lc.Multistate({("well", "ill"): 0.1, ("ill", "dead"): 0.2})
    >>> best = lc.fit(illness, lc.simulate(illness, 200, seed=1, visits=range(10)))
    >>> lc.plot.prevalence(best).get_ylabel()
    'Share of the living'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"Prevalence needs what fit() returns, not a {type(fit).__name__}.")
    rows = fit.prevalence(ages, by=by)
    others = [name for name in rows.index.names if name != "age"]
    lines = rows.groupby(level=others if len(others) > 1 else others[0], sort=False)
    if len(lines) > _MOST_LINES:
        raise InputError(
            f"{len(lines):,} lines are too many to tell apart; the limit is {_MOST_LINES}. Pass a "
            "coarser by, or see fit.prevalence()."
        )
    ax = axes(ax)
    for label, own in lines:
        look, at = next_line(ax), own.mean_age.to_numpy()
        named = [f"{k} {words(v)}" for k, v in zip(others[:-1], np.ravel(label), strict=False)]
        state = label[-1] if named else label
        ax.plot(at, own.expected.to_numpy(), label=plain((*named, state)), **look)
        margin, seen = 1.96 * own.standard_error.to_numpy(), own.observed.to_numpy()
        ax.vlines(at, seen - margin, seen + margin, color=look["color"], linewidth=0.9)
        ax.scatter(at, seen, 14, color=look["color"], zorder=3)
    ax.set_ylim(-0.02, 1.02)
    return finish(ax, in_units("Age", unit), "Share of the living", above=True)


def panel_parts(x: Any, age: float, unit: str | None) -> Iterator[tuple[str, Any]]:
    """A name and the means to make it, for each figure and table."""
    if not (isinstance(x, Fit) and isinstance(x.data, Panel)):
        return
    caption = f"Years to come at age {age:g}, by the state then, with 95% intervals."
    yield "Years by state", lambda: table(years_table(x, age), caption)
    split = "The variance of the years in each state. Each row adds to those above it."
    yield "The variance of years by state", lambda: table(variance_table(x, age), split)
    seen = "The states seen at later visits, as points, and those expected from the first."
    yield "Prevalence", partial(figure, partial(prevalence, x, unit=unit), seen)
    yield "The table of prevalence", lambda: table(x.prevalence(), seen.replace(", as points", ""))
    counts = "How often each row's state was followed by each column's."
    yield "The moves seen", lambda: table(x.data.transitions, counts)
    if groups := individuals(x):
        models = {
            ", ".join(f"{k} {words(v)}" for k, v in own.items()): x.at(**own) for own in groups
        }
        drawn = partial(curves.survival, models, unit=unit)
        yield "Survival by group", partial(figure, drawn, "The fitted share alive in each group.")
