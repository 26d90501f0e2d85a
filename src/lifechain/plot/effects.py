"""Sensitivities, elasticities and contributions, as bars, steps by age, curves or heat maps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifechain.analysis.sensitivity import contributions as contributions_of
from lifechain.analysis.sensitivity import elasticity as elasticity_of
from lifechain.analysis.sensitivity import sensitivity as sensitivity_of
from lifechain.arrays import Array
from lifechain.chain.chain import Chain
from lifechain.errors import InputError
from lifechain.plot.drawing.many_states import MOST_ROWS, curve, matrix_map
from lifechain.plot.drawing.scene import as_subject, unit_of
from lifechain.plot.drawing.style import (
    BLUE,
    GREY,
    POINTS,
    VERMILION,
    axes,
    fill,
    finish,
    height_for,
    in_units,
    name_rows,
    plain,
    signed,
    told_apart,
    words,
)
from lifechain.plot.stacks import pooled

MOST_BARS = 15


def sensitivity(x: Any, of: str = "mean", *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw `lifechain.sensitivity`, whose arguments it takes, by parameter, age or entry.

    Of more than 15 parameters or entries, the largest are shown. More than 40 states give a curve
    by state, or a heat map by entry.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> lc.plot.sensitivity(plant).get_yticklabels()[1].get_text()
    'young → old'
    """
    subject = as_subject(x)
    slopes = sensitivity_of(subject, of, **options)
    return _draw(slopes, f"Sensitivity of the {of}", subject, of, options, ax)


def elasticity(x: Any, of: str = "mean", *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw `lifechain.elasticity`, whose arguments it takes, by parameter, age or entry.

    Of more than 15 parameters or entries, the largest are shown. More than 40 states give a curve
    by state, or a heat map by entry.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.plot.elasticity(lc.Gompertz(a=1e-4, b=0.1), of="sd").get_xlabel()
    'Elasticity of the sd'
    """
    subject = as_subject(x)
    slopes = elasticity_of(subject, of, **options)
    return _draw(slopes, f"Elasticity of the {of}", subject, of, options, ax)


def contributions(
    before: Any, after: Any, of: str = "mean", *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Draw `lifechain.contributions`, whose arguments it takes, by parameter, age or entry.

    Of more than 15 parameters or entries, the largest are shown. With ``by=["age", "cause"]`` the
    causes are stacked at each age, gains above the line and losses below.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.plot.contributions(lc.Gompertz(2e-4, 0.08), lc.Gompertz(5e-5, 0.09)).get_xlabel()
    'Contribution to the mean (+9.04 in all)'
    """
    found = contributions_of(as_subject(before), as_subject(after), of, **options)
    if isinstance(found, pd.Series):
        if found.index.names[0] == "from" and found.any():  # two matrices often share most entries
            found = found[found != 0]
    elif hasattr(found, "eliminate_zeros") and found.count_nonzero():
        found.eliminate_zeros()
    total = signed(np.sum(found.to_numpy() if isinstance(found, pd.DataFrame) else found), "+.3g")
    return _draw(found, f"Contribution to the {of} ({total} in all)", before, of, options, ax)


def _draw(
    found: Any, title: str, x: Any, of: str, options: dict[str, Any], ax: Axes | None
) -> Axes:
    if isinstance(found, pd.Series):
        return draw_values(found, title, x, ax)
    if isinstance(found, pd.DataFrame) or found.ndim != 2:
        raise InputError(
            f"{of!r} is a table, and this figure shows one statistic. Choose one such as 'mean', "
            "or draw the table that the analysis gives."
        )
    chain = x if isinstance(x, Chain) else x(**options.get("parameters", {}))
    return draw_by_entry(found, chain.states, title, ax)


def draw_by_entry(matrix: Any, states: pd.Index, title: str, ax: Axes | None) -> Axes:
    entries = matrix.tocoo()
    if len(states) > MOST_ROWS and entries.nnz > MOST_BARS:
        return matrix_map(entries, states, title, ax)
    ends = [states[end].to_flat_index() for end in (entries.col, entries.row)]
    index = pd.MultiIndex.from_arrays(ends, names=["from", "to"])
    return _bars(pd.Series(entries.data, index), title, ax, ranked=True)


def draw_values(
    values: pd.Series, title: str, x: Any, ax: Axes | None, *, ranked: bool = True
) -> Axes:
    """With `ranked`, only the largest of many bars are shown."""
    names = list(values.index.names)
    if names == ["age"] and len(values) > 1:
        return _by_age(values, title, unit_of([x]), ax)
    if set(names) == {"age", "cause"} and len(values.index.unique("age")) > 1:
        return _stacked(
            values.unstack("cause")[values.index.unique("cause")], title, unit_of([x]), ax
        )
    if isinstance(x, Chain) and names == ["from", "to"]:
        from scipy.sparse import coo_array

        states = x.states.to_flat_index()
        at = tuple(states.get_indexer(values.index.get_level_values(end)) for end in names[::-1])
        if min(own.min(initial=0) for own in at) >= 0:
            return draw_by_entry(coo_array((values, at), (x.size,) * 2), x.states, title, ax)
    if len(values) > MOST_ROWS and not {"parameter", "from"} & set(names):
        return curve(values, title, ax)
    return _bars(values, title, ax, ranked)


def _bars(values: pd.Series, title: str, ax: Axes | None, ranked: bool) -> Axes:
    moves = list(values.index.names) == ["from", "to"]
    kind = "Move" if moves else words(tuple(values.index.names)).capitalize()
    if too_many := ranked and len(values) > MOST_BARS:
        kind += f" ({MOST_BARS} of {len(values):,})"
    if moves or too_many:
        values = values.iloc[np.argsort(-values.abs().to_numpy(), kind="stable")[:MOST_BARS]]
    ax = axes(ax, height=height_for(len(values)))
    sizes = values.to_numpy()
    colours = [VERMILION if size < 0 else BLUE for size in sizes]
    ax.barh(np.arange(len(sizes)), np.nan_to_num(sizes), 0.65, color=colours)
    look: Any = {"textcoords": "offset points", "va": "center", "size": "small"}
    for row, size in enumerate(sizes):  # always on the right, where no name can be
        ax.annotate(signed(size), (size if size > 0 else 0, row), (3, 0), **look)
    ax.axvline(0, color=GREY, linewidth=0.8)
    low, high = np.nanmin(sizes, initial=0), np.nanmax(sizes, initial=0)
    ax.set_xlim(1.05 * low, high + (0.25 * (high - low) or 1.0))
    name_rows(ax, [_move(*label) if moves else label for label in values.index])
    return finish(ax, title, plain(kind), grid="x")


def _move(source: Any, target: Any) -> str:
    if source == target:
        return f"{words(source, 27)} (stays)"
    return f"{words(source, 27)} → {words(target, 27)}"


def _by_age(values: pd.Series, title: str, unit: str | None, ax: Axes | None) -> Axes:
    edges, sizes = _edges(values.index), np.nan_to_num(values.to_numpy())
    ax = axes(ax)
    for part, colour in ((np.maximum(sizes, 0), BLUE), (np.minimum(sizes, 0), VERMILION)):
        ax.stairs(part, edges, fill=True, color=colour)
    ax.axhline(0, color=GREY, linewidth=0.8)
    return finish(ax, _age_label(edges, unit), title)


def _stacked(parts: pd.DataFrame, title: str, unit: str | None, ax: Axes | None) -> Axes:
    """From a row an age and a column a cause."""
    ax, edges = axes(ax), _edges(parts.index)
    roof, floor = np.zeros((2, len(parts)))
    parts = pooled(parts.fillna(0))
    for k, label in enumerate(told_apart(parts.columns, 27)):
        sizes = parts.iloc[:, k].to_numpy()
        base = np.where(sizes < 0, floor, roof)
        ax.bar(edges[:-1], sizes, np.diff(edges), base, align="edge", label=label, **fill(k))
        roof, floor = roof + np.maximum(sizes, 0), floor + np.minimum(sizes, 0)
    ax.plot((edges[:-1] + edges[1:]) / 2, roof + floor, label="all causes", **POINTS)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.use_sticky_edges = False  # or the base of a bar could end the axis
    return finish(ax, _age_label(edges, unit), title, above=True)


def _age_label(edges: Array, unit: str | None) -> str:
    return f"{in_units('Age', unit)}; the last bar is {edges[-2]:g} and over"


def _edges(index: pd.Index) -> Array:
    """Of a bar over each interval; the open one is drawn as wide as the one before it."""
    ages = index.to_numpy(float)
    return np.append(ages, 2 * ages[-1] - ages[-2])
