"""Luck: when, where and through what chance settles the variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifechain.analysis.totals.luck import luck as luck_of
from lifechain.errors import InputError, check_options
from lifechain.plot.drawing.many_states import MOST_ROWS, curve, heat_map
from lifechain.plot.drawing.scene import as_subject, unit_of
from lifechain.plot.drawing.style import (
    axes,
    fill,
    finish,
    height_for,
    in_units,
    name_rows,
    per_unit,
    plain,
    read_text,
)
from lifechain.plot.stacks import pooled, stack

#: The ages drawn hold at least this share of the luck.
_SHOWN = 0.995
_TITLE = "Variance settled"


def luck(
    x: Any,
    rewards: Any = None,
    *,
    by: str | Sequence[str] = ("age", "source"),
    unit: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw `lifechain.luck`, whose arguments it takes: by default by age, stacked by source.

    By age, the height is per unit of age, so that areas are variances. By state it gives bars, or
    for more than 40 states a curve; by age and that many states, a heat map.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> lc.plot.luck(plant, lc.Poisson([0, 3])).get_legend_handles_labels()[1]
    ['survival', 'stage', 'reward']
    """
    subject = as_subject(x)
    check_options(luck_of, options)
    parts = luck_of(subject, rewards, by=by, **options)
    if not parts.any():
        raise InputError("Nothing is left to chance, so there is no luck to draw.")
    names = list(parts.index.names)
    if "age" in names and len(parts.index.unique("age")) > 1:
        return _by_age(_table(parts, ["age"]), read_text(unit, "unit") or unit_of([subject]), ax)
    states = [name for name in names if name != "source"] or names
    table = _table(parts, states)
    if len(table) > MOST_ROWS:
        sums = parts.groupby("source").transform("sum") if "source" in names else 1 + 0 * parts
        return curve(parts[sums != 0], _TITLE, ax)
    ax, left = axes(ax, height=height_for(len(table)) + 0.3), np.zeros(len(table))
    for k, (name, column) in enumerate(_named(table).items()):
        label = None if name is None else plain(name)
        ax.barh(np.arange(len(table)), column.to_numpy(), 0.65, left, label=label, **fill(k))
        left = left + column.to_numpy()
    name_rows(ax, table.index)
    return finish(ax, _TITLE, plain(tuple(states)).capitalize(), grid="x", above=True)


def _table(parts: pd.Series, rows: list[str]) -> pd.DataFrame:
    """The levels not among `rows` become the columns, and all keep their order."""
    if not (others := [name for name in parts.index.names if name not in rows]):
        return parts.to_frame().set_axis([None], axis=1)
    index, columns = (parts.index.droplevel(names).unique() for names in (others, rows))
    return parts.unstack(others, fill_value=0).reindex(index=index, columns=columns)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """Without the sources that play no part, and with no name for one that stands alone."""
    table = table.loc[:, table.sum().abs() > 1e-12 * table.to_numpy().sum()]
    return table.set_axis([None], axis=1) if len(table.columns) == 1 else pooled(table)


def _by_age(table: pd.DataFrame, unit: str | None, ax: Axes | None) -> Axes:
    """The last row is open, so it has no height."""
    shares = table.sum(axis=1).cumsum().to_numpy() / table.to_numpy().sum()
    count = min(max(int(np.searchsorted(shares, _SHOWN)) + 1, 3), len(table) - 1)
    edges = table.index.to_numpy(float)[: count + 1]
    density, title = table.iloc[:count].div(np.diff(edges), axis=0), per_unit(_TITLE, unit)
    label = in_units("Age", unit)
    if (later := 1 - shares[count - 1]) > 1 - _SHOWN:
        label += f"; {later:.1%} of the luck comes later"
    if len(table.columns) > MOST_ROWS:
        across = pd.Index(np.repeat((edges[:-1] + edges[1:]) / 2, len(table.columns)))
        up = table.columns[np.tile(np.arange(len(table.columns)), count)]
        ax = heat_map(density.to_numpy().ravel(), across, up, title, ax)
        ax.set_xlabel(label)
        return ax
    ax, density = axes(ax), _named(density)
    stack(ax, edges, pd.concat([density, density.iloc[-1:]]), "post")
    ax.set_xlim(edges[0], edges[-1], auto=None)
    ax.set_ylim(bottom=0, auto=None)
    return finish(ax, label, title, above=True)
