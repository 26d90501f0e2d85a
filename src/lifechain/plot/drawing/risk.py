"""What a Kaplan-Meier curve rests on: who was censored, and how many were at risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifechain.arrays import Array
from lifechain.data.lifespans import Lifespans

#: Points from the axis down to the heading, and from one row to the next.
_BELOW, _ROW = 36, 11

_MOST_MARKS = 500


def mark_censored(ax: Axes, lives: Lifespans, at: Array, alive: Array, colour: Any) -> None:
    """A tick on the curve at each age where someone was last seen alive."""
    ages = np.unique(lives.ages[lives.censored & (lives.counts > 0)])
    ages = ages[(ages >= at[0]) & (ages <= at[-1])]
    ages = ages[:: len(ages) // _MOST_MARKS + 1]
    heights = alive[np.searchsorted(at, ages, side="right") - 1]
    ax.scatter(ages, heights, s=22, marker="|", color=colour, linewidths=0.8)


def numbers_at_risk(ax: Axes, samples: Sequence[tuple[str | None, Lifespans, Any]]) -> None:
    """Under each tick, a row for each sample in the colour of its curve."""
    low, high = ax.dataLim.intervalx
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]

    def write(text: str, x: float, across: str, row: int, shift: float = 0, **look: Any) -> None:
        place: Any = {"xycoords": (across, "axes fraction"), "textcoords": "offset points"}
        offset = shift, -_BELOW - _ROW * row
        ax.annotate(text, (x, 0), offset, va="top", size=8, annotation_clip=False, **place, **look)

    write("At risk", 0, "axes fraction", 0, -8, ha="right", weight="bold")
    for row, (name, lives, colour) in enumerate(samples, len(samples) > 1):
        if name and len(samples) > 1:
            write(name, 0, "axes fraction", row, -8, ha="right", color=colour)
        for tick in ticks:
            number = lives.counts @ ((lives.entry <= tick) & (lives.ages >= tick))
            write(f"{number:,.0f}", tick, "data", row, ha="center", color=colour)
