"""Curves and heat maps, for more states than can be named: the cells of a size axis, say."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.ticker import MaxNLocator

from lifechain.arrays import Array
from lifechain.plot.drawing.style import (
    BLUE,
    GREY,
    LINE_COLOURS,
    VERMILION,
    axes,
    band,
    finish,
    next_line,
    plain,
)

#: Up to this many states have a row and a name each.
MOST_ROWS = 40
_MOST_PIXELS, _NAMED_TICKS = 500, 6
_RISING = LinearSegmentedColormap.from_list("rising", ["white", BLUE, "#06263a"])
_SIGNED = LinearSegmentedColormap.from_list("signed", [VERMILION, "white", BLUE])


class Scale:
    """Where states lie along a side of a figure: at their sizes, or else one after another."""

    def __init__(self, labels: pd.Index) -> None:
        self.title = plain(tuple(name or "state" for name in labels.names)).capitalize()
        self.labels = labels.unique().to_flat_index()
        self.places, self.numeric = np.arange(len(self.labels), dtype=float), False
        with suppress(TypeError, ValueError):  # a file's sizes may have been kept as text
            sizes = self.labels.to_numpy().astype(float)
            if np.isfinite(sizes).all() and len(np.unique(sizes)) == len(sizes):
                order = np.argsort(sizes)
                self.labels, self.places, self.numeric = self.labels[order], sizes[order], True

    def positions(self, labels: pd.Index) -> Array:
        return self.labels.get_indexer(labels.to_flat_index())

    @property
    def edges(self) -> Array:
        if len(self.places) == 1:
            return self.places + np.array([-0.5, 0.5])
        inner = (self.places[1:] + self.places[:-1]) / 2
        return np.concatenate(
            [2 * self.places[:1] - inner[0], inner, 2 * self.places[-1:] - inner[-1]]
        )

    def mark(self, side: Any, *, slanted: bool = False, most: int = _NAMED_TICKS) -> None:
        """Name every state if there are `most` or fewer, and else a few."""
        if self.numeric and len(self.places) > most:
            return
        count = len(self.places) if len(self.places) <= most else _NAMED_TICKS
        at = np.linspace(0, len(self.places) - 1, count).round().astype(int)
        look = (
            {
                "rotation": 40 if count <= 12 else 90,
                "ha": "right",
                "va": "center",
                "rotation_mode": "anchor",
            }
            if slanted
            else {}
        )
        names = [plain(label, 30) for label in self.labels[at]]
        side.set_ticks(self.places[at], names, size=7 if count > 12 else "small", **look)


def curve(values: pd.Series, title: str, ax: Axes | None, sd: pd.Series | None = None) -> Axes:
    """Along the axis with the most levels. Other axes give a curve each, or else a heat map."""
    index, ax = values.index, axes(ax)
    longest = int(np.argmax([len(index.unique(level)) for level in range(index.nlevels)]))
    along = index.get_level_values(longest)
    others = index.droplevel(longest) if index.nlevels > 1 else pd.Index([""] * len(index))
    scale, groups = Scale(along), Scale(others)
    if len(groups.labels) > len(LINE_COLOURS):
        return heat_map(values.to_numpy(), along, others, title.removesuffix(" ± sd"), ax)
    at, group = scale.positions(along), groups.positions(others)
    heights = np.array([values, 0 * values if sd is None else sd], float)
    for k, name in enumerate(groups.labels):
        own = np.flatnonzero(group == k)
        own, line = own[np.argsort(at[own])], next_line(ax)
        places = scale.places[at[own]]
        mean, spread = np.where(np.isinf(heights[:, own]), np.nan, heights[:, own])
        ax.plot(places, mean, label=plain(name) if index.nlevels > 1 else None, **line)
        if sd is not None:
            band(ax, places, (np.maximum(mean - spread, 0), mean + spread), line["color"])
    if np.isinf(heights).any():
        ax.text(
            0.5, 0.5, "It is infinite where it is not drawn.", transform=ax.transAxes, ha="center"
        )
    if (values < 0).any():
        ax.axhline(0, color=GREY, linewidth=0.8)
    else:
        ax.set_ylim(bottom=0, auto=None)
    scale.mark(ax.xaxis, slanted=True)
    return finish(ax, scale.title, title)


def heat_map(values: Array, across: pd.Index, up: pd.Index, title: str, ax: Axes | None) -> Axes:
    """Each value, at its labels on two sides."""
    sides = Scale(across), Scale(up)
    return _mesh(values, (sides[0].positions(across), sides[1].positions(up)), sides, title, ax)


def matrix_map(matrix: Any, states: pd.Index, title: str, ax: Axes | None) -> Axes:
    """A sparse matrix, from column to row. With one entry a column, as by age, it is a curve."""
    entries = matrix.tocoo()
    if len(states) > MOST_ROWS and 0 < len(np.unique(entries.col)) == entries.nnz:
        return curve(pd.Series(entries.data, states[entries.col]), title, ax)
    if states.nlevels > 1 and len(states) > MOST_ROWS:  # a block for each level of the others
        longest = int(np.argmax([len(states.unique(level)) for level in range(states.nlevels)]))
        order = np.argsort(states.droplevel(longest).to_flat_index().factorize()[0], kind="stable")
        scale = Scale(states[order])
    else:
        scale = Scale(states)
    at = scale.positions(states)
    ax = _mesh(entries.data, (at[entries.col], at[entries.row]), (scale, scale), title, ax)
    ax.set(xlabel=f"From {scale.title.lower()}", ylabel=f"To {scale.title.lower()}")
    return ax


def _mesh(
    values: Array, at: tuple[Array, Array], sides: tuple[Scale, Scale], title: str, ax: Axes | None
) -> Axes:
    """Where cells share a pixel, it shows the largest in size, so that a thin ridge is not lost."""
    strides = [-(-len(side.places) // _MOST_PIXELS) for side in sides]
    edges = [np.append(s.edges[:-1:k], s.edges[-1]) for s, k in zip(sides, strides, strict=True)]
    finite, cells = np.isfinite(values), (at[1] // strides[1], at[0] // strides[0])
    high, low = np.zeros((2, len(edges[1]) - 1, len(edges[0]) - 1))
    np.maximum.at(high, cells, np.where(finite, values, 0))
    np.minimum.at(low, cells, np.where(finite, values, 0))
    image = np.where(high >= -low, high, low)
    image[cells[0][~finite], cells[1][~finite]] = np.nan
    top = max(high.max(), -low.min()) or 1.0
    signed = low.min() < -1e-9 * top
    # A square root shows the faint moves beside the strong.
    norm = Normalize(-top, top) if signed else PowerNorm(0.5, 0, top)
    colours = (_SIGNED if signed else _RISING).with_extremes(bad=GREY)
    ax = axes(ax)
    mesh = ax.pcolormesh(*edges, image, cmap=colours, norm=norm, rasterized=True)
    ax.figure.colorbar(
        mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=title, ticks=MaxNLocator(4)
    )
    sides[0].mark(ax.xaxis, slanted=True, most=_NAMED_TICKS if sides[0].numeric else MOST_ROWS)
    sides[1].mark(ax.yaxis, most=_NAMED_TICKS if sides[1].numeric else MOST_ROWS)
    ax.set(xlabel=sides[0].title, ylabel=sides[1].title)
    return ax
