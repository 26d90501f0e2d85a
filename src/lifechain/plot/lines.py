"""Economos's two straight lines."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifechain.models.laws.economos import TwoLine
from lifechain.plot.drawing.scene import Data, as_subject, unit_of
from lifechain.plot.drawing.style import (
    BLUE,
    GREY,
    POINTS,
    VERMILION,
    axes,
    finish,
    in_units,
    log_scale,
    read_text,
    signed,
)


def two_lines(
    data: Data,
    *,
    trim: float = 0.0,
    transition: float | None = None,
    ages: tuple[float | None, float | None] | None = None,
    lines: int | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the shares dead and alive on a log scale, with Economos's two regression lines.

    `trim`, `transition`, `ages` and `lines` go to `TwoLine.regress`. Unused points are faint.

    Examples
    --------
    >>> import lifechain as lc
    >>> flies = lc.LifeTable(range(9), lx=[1000, 980, 960, 920, 840, 680, 340, 170, 85])
    >>> lc.plot.two_lines(flies).get_legend_handles_labels()[1]
    ['dead: slope 0.693, r² 1.000', 'alive: slope \N{MINUS SIGN}0.693, r² 1.000']
    """
    table = as_subject(data)
    found = TwoLine.regress(table, trim=trim, transition=transition, ages=ages, lines=lines)
    values, at, alive = found.model.parameters, table.ages, table.lx
    turn, used = values.get("transition", table.ages[0]), np.isin(at, found.ages)
    early, late = used & (at <= turn), used & (at > turn)
    fall = -values.get("late_rate", values.get("rate"))

    ax = axes(ax)
    log_scale(ax)
    parts = (
        ("dead", 1 - alive, early, values.get("slope"), found.early_r2, VERMILION, "^", "--"),
        ("alive", alive, late, fall, found.late_r2, BLUE, "o", "-"),
    )
    for name, share, fitted, slope, r2, colour, marker, dashes in parts:
        points: Any = POINTS | {"marker": marker, "color": colour}
        others = ~fitted & (share > 0)
        ax.plot(at[fitted], share[fitted], **points)
        ax.plot(at[others], share[others], alpha=0.25, **points)
        if slope is None:
            continue
        # The law joins its lines at the transition; the regression passes through the centroid.
        span = np.append(at[fitted], turn)
        ends = np.array([span.min(), span.max()])
        line = np.exp(np.log(share[fitted]).mean() + slope * (ends - at[fitted].mean()))
        label = f"{name}: slope {signed(slope)}, r² {r2:.3f}"
        ax.plot(ends, line, color=colour, linestyle=dashes, linewidth=1.6, label=label)
    if "transition" in values:
        ax.axvline(turn, color=GREY, linewidth=0.8, linestyle=":")
    return finish(
        ax, in_units("Age", read_text(unit, "unit") or unit_of([table])), "Share of the cohort"
    )
