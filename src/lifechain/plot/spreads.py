"""Expected times with their spread, and the split of the variance."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lifechain.analysis.lifetime import longevity
from lifechain.analysis.states.decompose import decompose as decomposition_of
from lifechain.analysis.states.occupancy import occupancy as occupancy_of
from lifechain.analysis.subject import chain_of
from lifechain.chain.chain import Chain
from lifechain.errors import InputError, check_options
from lifechain.plot.drawing.many_states import MOST_ROWS, curve
from lifechain.plot.drawing.scene import Data, Scene, as_subject
from lifechain.plot.drawing.style import (
    BLUE,
    INK,
    POINTS,
    axes,
    band,
    fill,
    finish,
    height_for,
    in_units,
    name_rows,
    next_line,
    plain,
    words,
)


def remaining(
    x: Any,
    by: str | None = None,
    *,
    data: Data | None = None,
    ages: tuple[float, float] | None = None,
    label: Hashable | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw expected remaining life, with one standard deviation either way.

    The spread is that between individuals, not an error of estimation. The other arguments are
    those of `survival`.

    Parameters
    ----------
    by
        ``"age"`` or another axis. By default age, or every state of a chain with no age axis.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> [tick.get_text() for tick in lc.plot.remaining(plant).get_yticklabels()]
    ['young', 'old']
    """
    title = "Remaining life, mean ± sd"
    staged = isinstance(x, Chain) and "age" not in x.axes and ages is None and data is None
    if not (isinstance(by, str) and by == "age") and (by is not None or staged):
        return _by_state(longevity.remaining(as_subject(x), by), in_units(title, unit), ax)
    scene = Scene.of(x, data, ages, unit, label)
    subjects = [(name, as_subject(item)) for name, item in scene.subjects]
    tables = [longevity.remaining(item, "age", ages=scene.ages(item, 100)) for _, item in subjects]
    ax = axes(ax)
    for (name, _), table in zip(subjects, tables, strict=True):
        at, line = table.index.to_numpy(), next_line(ax, style)
        mean, sd = table[["mean", "sd"]].replace(np.inf, np.nan).to_numpy().T
        ax.plot(at, mean, label=name, **line)
        bounds = np.maximum(mean - sd, 0), mean + sd
        band(ax, at, bounds, line["color"])
    if scene.data is not None:
        observed = as_subject(scene.data)
        at = observed.ages[scene.covers(observed.ages)]
        if len(at):
            means = longevity.remaining(observed, ages=at)["mean"].to_numpy()
            ax.plot(at, means, label="data", **POINTS)
    for column in ("mean", "sd"):
        if any(np.isinf(table[column]).any() for table in tables):
            note = f"The {column} is infinite where it is not drawn."
            ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center")
            break
    ax.set_xlim(scene.first, scene.last, auto=None)
    ax.set_ylim(bottom=0, auto=None)
    return finish(ax, scene.age_label, in_units(title, scene.unit))


def occupancy(
    x: Any, by: str | None = None, *, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the time spent in each state over a life, with one standard deviation either way.

    More than 40 states give a curve of the mean alone.

    Parameters
    ----------
    by
        An axis. By default, all besides age.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.plot.occupancy(lc.Chain([[0.2, 0], [0.4, 0.5]]), unit="years").get_xlabel()
    'Time spent, mean ± sd (years)'
    """
    subject = as_subject(x)
    names: str | list[str] | None = by
    if names is None:
        names = [name for name in chain_of(subject).axes if name != "age"] or "age"
    if len(means := occupancy_of(subject, names, moments=False)["mean"]) > MOST_ROWS:
        return curve(means, in_units("Mean time spent", unit), ax)
    return _by_state(occupancy_of(subject, names), in_units("Time spent, mean ± sd", unit), ax)


def decompose(
    x: Any, by: str | Sequence[str] | None = None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Draw the shares of the variance that lie between groups and within them.

    `x` may map names to models, for a bar each. `by` and `options` go to `lifechain.decompose`.

    Examples
    --------
    >>> import lifechain as lc
    >>> ax = lc.plot.decompose(lc.Chain([[0.5, 0], [0, 0.9]], start=[1, 1]))
    >>> ax.get_legend_handles_labels()[1]
    ['heterogeneity in stage', 'chance']
    """
    named = dict(x) if isinstance(x, Mapping) else {"": x}
    if not named:
        raise InputError("The mapping is empty. Name at least one model to draw.")
    if len(named) > MOST_ROWS:
        raise InputError(
            f"{len(named):,} models are too many to name in a figure; the limit is {MOST_ROWS}. "
            "Draw some of them at a time."
        )
    check_options(decomposition_of, options)
    splits = [decomposition_of(as_subject(item), by, **options) for item in named.values()]
    for name, split in zip(named, splits, strict=True):
        if not 0 < split.total < np.inf:
            whose = f" of {name!r}" if name else ""
            raise InputError(
                f"The variance{whose} is {split.total:g}, so it has no shares to draw."
            )
    between = pd.DataFrame([split.parts.iloc[:-1] / split.total for split in splits]).fillna(0)
    parts = {f"heterogeneity in {words(axis)}": share.to_numpy() for axis, share in between.items()}
    parts["chance"] = np.array([split.within / split.total for split in splits])

    ax = axes(ax, height=height_for(len(named)) + 0.3)
    rows, left = np.arange(len(named)), np.zeros(len(named))
    for k, (part, share) in enumerate(parts.items()):
        look = fill(k) if part != "chance" else {"facecolor": "#d9d9d9"}
        bars = ax.barh(rows, share, 0.7, left, label=plain(part), **look)
        left = left + share
    texts = [f" {split.share:.1%} of {split.total:.4g}" for split in splits]
    for row, (bar, text) in enumerate(zip(bars, texts, strict=True)):
        inside = bar.get_width() > 0.4
        place, side = (bar.get_x(), "left") if inside else (bar.get_x() - 0.01, "right")
        ax.text(place, row, text, ha=side, va="center", color=INK if inside else "white", size=9)
    name_rows(ax, list(named))
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    of = "a lifetime total" if options.get("rewards") is not None else "length of life"
    return finish(ax, f"Share of the variance in {of}", "", grid="x", above=True)


def _by_state(table: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    if len(table) > MOST_ROWS:
        return curve(table["mean"], title, ax, table["sd"])
    ax = axes(ax, height=height_for(len(table)))
    rows = np.arange(len(table))
    mean, sd = table[["mean", "sd"]].replace(np.inf, np.nan).to_numpy().T
    ax.hlines(rows, np.maximum(mean - sd, 0), mean + sd, color=BLUE, alpha=0.3, linewidth=7)
    ax.plot(mean, rows, "o", color=BLUE, clip_on=False)
    for row in np.flatnonzero(np.isinf(table["sd"])).tolist():
        text = "infinite →" if np.isnan(mean[row]) else "infinite sd"
        ax.text(1, row, text, transform=ax.get_yaxis_transform(), ha="right", va="center")
    name_rows(ax, table.index)
    ax.set_xlim(left=0)
    return finish(ax, title, plain(tuple(table.index.names)).capitalize(), grid="x")
