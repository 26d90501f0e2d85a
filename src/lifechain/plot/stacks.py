"""Shares by age: deaths by cause, and the make-up of the survivors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lifechain.analysis.lifetime import curves
from lifechain.analysis.lifetime.deaths import deaths as deaths_of
from lifechain.analysis.states.composition import composition as composition_of
from lifechain.analysis.subject import chain_of, engine_for
from lifechain.arrays import Array
from lifechain.data.tables.life_table import LifeTable
from lifechain.models.access import Subject
from lifechain.plot.drawing.many_states import MOST_ROWS, heat_map
from lifechain.plot.drawing.scene import Data, Scene, as_drawn, as_subject, step_of
from lifechain.plot.drawing.style import (
    FILL_COLOURS,
    POINTS,
    axes,
    band,
    fill,
    finish,
    next_line,
    per_unit,
    plain,
    told_apart,
)

_MOST_STAIRS = 150


def deaths(
    x: Any,
    *,
    data: Data | None = None,
    ages: tuple[float, float] | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution of age at death, stacked by cause.

    With `data`, the model's deaths are gathered into the data's intervals. The arguments are those
    of `survival`, for one model.

    Examples
    --------
    >>> import lifechain as lc
    >>> ax = lc.plot.deaths(lc.Gompertz(a=3e-5, b=0.09) + lc.Constant(0.002), unit="years")
    >>> ax.get_ylabel()
    'Share dying per year'
    """
    scene = Scene.of(x, data, ages, unit)
    subject = scene.only("deaths")
    table = None if scene.data is None else as_drawn(scene.data)
    edges = scene.ages(subject if table is None or step_of(subject) else table, 240)
    density = pooled(_density(subject, edges, scene.origin))
    if len(density.columns) == 1:
        density.columns = [scene.subjects[0][0] and "model"]
    ax, last = axes(ax), edges[-1]
    smooth = len(edges) > _MOST_STAIRS and not isinstance(subject, LifeTable)
    if smooth:
        stack(ax, (edges[:-1] + edges[1:]) / 2, density)
    else:
        stack(ax, edges, pd.concat([density, density.iloc[-1:]]), "post")
    if table is not None:
        edges = scene.ages(table)
        observed = _density(table, edges, scene.origin).iloc[:, 0]
        ax.plot((edges[:-1] + edges[1:]) / 2, observed.to_numpy(), label="data", **POINTS)
    ax.set_ylim(bottom=0, auto=None)
    since = f", from age {scene.origin:g}" if scene.origin else ""
    label, alive = scene.age_label, curves.survival(subject, [scene.origin, last])
    if (later := alive[1] / alive[0]) >= 0.01:
        label += f"; {later:.0%} live past {last:.4g}"
    return finish(ax, label, per_unit("Share dying", scene.unit) + since, above=True)


def composition(
    x: Any,
    of: str | None = None,
    *,
    ages: tuple[float, float] | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw frailty, vitality, damage or stage among the survivors to each age.

    A numeric axis gives its mean, with a band of one standard deviation either way. Named or few
    classes give their stacked shares, and more than 40 named ones a heat map.
    The other arguments are those of `survival`.

    Parameters
    ----------
    of
        An axis. By default frailty, or else the first besides age.

    Examples
    --------
    >>> import lifechain as lc
    >>> frail = lc.Frailty(lc.Gompertz(a=1e-4, b=0.1), lc.Gamma(variance=0.25))
    >>> lc.plot.composition(frail).get_ylabel()
    'Frailty of survivors, mean ± sd'
    """
    scene = Scene.of(x, None, ages, unit)
    subjects = [(name, as_subject(item)) for name, item in scene.subjects]
    found = [composition_of(item, of, ages=scene.ages(item, 120)) for _, item in subjects]
    shares = found[0].distribution
    levels, at = shares.columns, shares.index.to_numpy()
    few = len(levels) <= len(FILL_COLOURS) and len(found) == 1
    if len(levels) > MOST_ROWS and levels.dtype.kind not in "iuf":
        scene.only("named classes")
        ends = shares.index.repeat(len(levels)), levels[np.tile(np.arange(len(levels)), len(at))]
        ax = heat_map(shares.to_numpy().ravel(), *ends, "Share of survivors", ax)
        ax.set_xlabel(scene.age_label)
        return ax
    if few or levels.dtype.kind not in "iuf":
        stepped = "post" if step_of(scene.only("named classes")) else None
        ax = axes(ax)
        stack(ax, at, pooled(shares), stepped)
        ax.set(xlim=(at[0], at[-1]), ylim=(0, 1))
        return finish(
            ax, scene.age_label, f"Share of survivors by {plain(levels.name)}", above=True
        )
    ax = axes(ax)
    for (name, _), result in zip(subjects, found, strict=True):
        summary, values = result.summary, result.distribution.columns
        at, mean, sd = (
            column.to_numpy() for column in (summary.index, summary["mean"], summary.sd)
        )
        line = next_line(ax, style)
        bounds = np.clip([mean - sd, mean + sd], values.min(), values.max())
        ax.plot(at, mean, label=name if isinstance(x, Mapping) else None, **line)
        band(ax, at, bounds, line["color"])
    title = plain(str(levels.name).replace("_", " ").capitalize())
    return finish(ax, scene.age_label, f"{title} of survivors, mean ± sd")


def _density(x: Subject, edges: Array, origin: float) -> pd.DataFrame:
    """Deaths per unit of age among those alive at `origin`, by interval and cause."""
    causes = chain_of(x, order=2).causes
    shares = deaths_of(x, ["age", "cause"], ages=edges).to_numpy()
    mortal = len(shares) - (engine_for(x, order=2).tail.index == 0)  # drop the row "never"
    closed = shares[:mortal].reshape(-1, len(causes))[-len(edges) : -1]
    density = closed / np.diff(edges)[:, None] / curves.survival(x, origin)
    return pd.DataFrame(density, columns=pd.Index(causes, tupleize_cols=False))


def pooled(shares: pd.DataFrame) -> pd.DataFrame:
    """The largest columns, as many as can be told apart, and the rest as one."""
    room = len(FILL_COLOURS)
    if len(shares.columns) <= room:
        return shares
    order = np.argsort(-shares.abs().sum().to_numpy(), kind="stable")
    rest = shares.iloc[:, order[room - 1 :]].sum(axis=1).rename(f"{len(order) - room + 1} others")
    return pd.concat([shares.iloc[:, np.sort(order[: room - 1])], rest], axis=1)


def stack(ax: Axes, at: Array, shares: pd.DataFrame, step: Any = None) -> None:
    floor, labels = np.zeros(len(at)), told_apart(shares.columns, 27)
    for k, (name, column) in enumerate(shares.items()):
        roof, label = floor + column.to_numpy(), None if name is None else labels[k]
        ax.fill_between(at, floor, roof, step=step, label=label, alpha=0.8, **fill(k))
        floor = roof
