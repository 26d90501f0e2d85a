"""Survival and the hazard, with data over the model."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from lifechain.analysis.lifetime import curves
from lifechain.analysis.subject import engine_for
from lifechain.arrays import Array
from lifechain.data.lifespans import Lifespans
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, flag
from lifechain.fitting.groups import usual_groups
from lifechain.models.access import Subject
from lifechain.plot.drawing.risk import mark_censored, numbers_at_risk
from lifechain.plot.drawing.scene import Data, Scene, as_drawn, step_of
from lifechain.plot.drawing.style import (
    GREY,
    HEIGHT,
    INK,
    POINTS,
    axes,
    band,
    finish,
    line_like_fill,
    log_scale,
    next_line,
    per_unit,
    told_apart,
)

MOST_CAUSES = 10


def survival(
    x: Any,
    *,
    data: Data | None = None,
    by: str | Sequence[str] | None = None,
    at_risk: bool | None = None,
    ages: tuple[float, float] | None = None,
    label: Hashable | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the share alive by age. Lifespans give Kaplan-Meier steps with a 95% band.

    Ticks on the steps mark the censored. Where the data or a fit begin after birth, every curve
    counts from that age.

    Parameters
    ----------
    x
        A model, a chain, a life table, lifespans or a fit; or a mapping from names to those.
    data
        A life table or lifespans to draw over the curves. A fit brings its own.
    by
        Covariates of the lifespans or of the fit's data, for a curve a group with its data. A fit
        is by default drawn by its own covariates, as far as they make at most 8 groups.
    at_risk
        Print the numbers at risk under the axis. By default, for lifespans drawn by group.
    ages
        The first and last age to show. By default, those of the data or of nearly all deaths.
    label
        The curve's name in the legend.
    unit
        Of age, in the plural, for the axes. By default ``"years"`` if a table has a sex.
    ax
        Where to draw. By default, a new figure.
    style
        Properties of the line, such as ``color``.

    Examples
    --------
    >>> import lifechain as lc
    >>> women = lc.example("us_decennial", period="1999-2001", sex="female")
    >>> lc.plot.survival(lc.Gompertz(a=3e-5, b=0.093), data=women).get_xlabel()
    'Age (years)'
    """
    scene, beneath, grouped = _staged(x, by, data, ages, unit, label)
    found = [_survival(item, scene) for _, item in scene.subjects]
    ax, samples = axes(ax, height=HEIGHT + 0.16 * len(found) * grouped), []
    for (name, item), own, (at, alive, *bounds) in zip(scene.subjects, beneath, found, strict=True):
        stepped = {"drawstyle": "steps-post"} if bounds or step_of(item) else {}
        line = next_line(ax, stepped, style)
        ax.plot(at, alive, label=name, **line)
        if isinstance(item, Lifespans):
            band(ax, at, bounds, line["color"], "post")
            mark_censored(ax, item, at, alive, line["color"])
        if own is not None:
            _observed_survival(ax, own, scene, to_rgba(line["color"]), None)
        samples.append((name, item if own is None else own, line["color"]))
    if scene.data is not None:
        _observed_survival(ax, scene.data, scene, INK, "data")
        samples.append(("data", scene.data, INK))
    counted: list[Any] = [row for row in samples if isinstance(row[1], Lifespans)]
    if flag(at_risk, "at_risk") and not counted:
        raise InputError("Numbers at risk need Lifespans. Leave at_risk out.")
    if counted and (grouped if at_risk is None else at_risk):
        numbers_at_risk(ax, counted)
    if ax.dataLim.y0 < 0.5:  # or a curve that stops early would seem to reach zero
        ax.update_datalim([(scene.first, 0)])
        ax.autoscale_view()
    since = f", of those at age {scene.origin:g}" if scene.origin else ""
    return finish(ax, scene.age_label, f"Share alive{since}")


def hazard(
    x: Any,
    *,
    data: Data | None = None,
    by: str | Sequence[str] | None = None,
    causes: bool = False,
    ages: tuple[float, float] | None = None,
    label: Hashable | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the hazard by age on a log scale. Data give their death rates at mid-interval.

    A rate of zero has no logarithm, and leaves a gap. The arguments are those of `survival`.

    Parameters
    ----------
    causes
        Add a curve for each cause of death.

    Examples
    --------
    >>> import lifechain as lc
    >>> ax = lc.plot.hazard(lc.Gompertz(a=3e-5, b=0.09) + lc.Constant(5e-4), causes=True)
    >>> ax.get_legend_handles_labels()[1]
    ['all causes', 'gompertz', 'constant']
    """
    scene, beneath, _ = _staged(x, by, data, ages, unit, label)
    if flag(causes, "causes"):
        scene.only("the hazard by cause")
    found = [
        curve for name, item in scene.subjects for curve in _hazards(name, item, scene, causes)
    ]
    ax = axes(ax)
    log_scale(ax)
    for (name, at, rates, manner), own in zip_longest(found, beneath):
        ax.plot(at, _positive(rates), label=name, **(line := next_line(ax, manner, style)))
        if own is not None:
            at, rates = _death_rates(as_drawn(own), scene)
            points: Any = POINTS | {"color": to_rgba(line["color"])}
            ax.plot(at, _positive(rates), **points)
    if scene.data is not None:
        at, rates = _death_rates(as_drawn(scene.data), scene)
        ax.plot(at, _positive(rates), label="data", **POINTS)
    _frame_the_rates(ax, 1e-4 / scene.last)
    crowded = causes and len(found) > 4
    return finish(ax, scene.age_label, per_unit("Hazard", scene.unit), above=crowded)


def _staged(
    x: Any, by: Any, data: Any, ages: Any, unit: str | None, label: Any
) -> tuple[Scene, list[Data | None], bool]:
    """The scene, each subject's own data, and whether the subjects are groups."""
    if by is None and data is None:
        by = usual_groups(x)
    if by is None:
        scene = Scene.of(x, data, ages, unit, label)
        return scene, [None] * len(scene.subjects), False
    scene, groups = Scene.of_groups(x, by, data, ages, unit)
    pairs = zip(scene.subjects, groups, strict=True)
    scene = replace(scene, subjects=[(name, own.model or own.data) for (name, _), own in pairs])
    return scene, [None if own.model is None else own.data for own in groups], True


def _observed_survival(ax: Axes, data: Data, scene: Scene, colour: Any, name: str | None) -> None:
    at, alive, *bounds = _survival(data, scene)
    if isinstance(data, Lifespans):
        ax.step(at, alive, where="post", color=colour, linewidth=0.9, label=name)
        band(ax, at, bounds, colour, "post")
        mark_censored(ax, data, at, alive, colour)
    else:
        own = np.isin(at, data.ages)
        ax.plot(at[own], alive[own], label=name, **POINTS | {"color": colour})


def _survival(x: Subject | Lifespans, scene: Scene) -> tuple[Array, ...]:
    """Ages and the share alive; for lifespans, its lower and upper bounds too."""
    if isinstance(x, Lifespans):
        table = _survivors(x, scene.origin).kaplan_meier()
        seen = table.index.to_numpy()
        at = np.union1d(seen[scene.covers(seen)], [scene.first, min(scene.last, seen[-1])])
        row = np.searchsorted(seen, at, side="right")
        return at, *(np.append(1.0, table[name])[row] for name in ("survival", "lower", "upper"))
    at = scene.ages(x)
    if isinstance(x, LifeTable):  # survival is curved within a wide interval
        at = np.union1d(at, np.linspace(scene.first, scene.last, 200))
    alive = curves.survival(x, np.append(scene.origin, at))
    if not alive[0] > 0:
        raise InputError(f"Nobody in {x!r} lives to {scene.origin:g}, where the curves begin.")
    return at, alive[1:] / alive[0]


def _survivors(sample: Lifespans, age: float) -> Lifespans:
    if age <= sample.entry.min():
        return sample
    kept = sample.ages > age
    if not kept.any():
        raise InputError(f"Nobody in {sample!r} lives past {age:g}, where the curves begin.")
    return sample.subset(kept)


def _hazards(
    name: str | None, item: Subject | Lifespans, scene: Scene, by_cause: bool
) -> list[tuple[str | None, Array, Array, dict[str, Any]]]:
    x = as_drawn(item)
    manner: dict[str, Any]
    if isinstance(x, LifeTable):
        at, total = _death_rates(x, scene)
        dotted = len(at) < 40 or not total.all()  # a rate between two gaps makes no line
        manner = {"marker": "o", "markersize": 3} if dotted else {}
        if not by_cause or x.causes is None:
            return [(name, at, total, manner)]
        causes, rows = list(x.causes), np.searchsorted(x.ages, at, side="right") - 1
        by_age = total[:, None] * x.causes.to_numpy()[rows]
    else:
        at, manner = scene.ages(x), {"drawstyle": "steps-post"} if step_of(x) else {}
        engine = engine_for(x, order=2, reach=at[-1])
        causes, by_age = list(engine.causes), engine.curve(at)[1]
        total = by_age.sum(axis=1)
    if not by_cause or len(causes) == 1:
        return [(name, at, total, manner)]
    if len(causes) > MOST_CAUSES:
        raise InputError(
            f"{len(causes)} causes are too many to tell apart; the limit is {MOST_CAUSES}. "
            "Draw those that matter from hazard(x, ages, cause=...)."
        )
    return [("all causes", at, total, manner | {"color": GREY, "linewidth": 3.5})] + [
        (label, at, by_age[:, k], manner | line_like_fill(k))
        for k, label in enumerate(told_apart(causes, 27))
    ]


def _death_rates(table: LifeTable, scene: Scene) -> tuple[Array, Array]:
    """The last interval is left out: all who enter it die, whatever the hazard."""
    rows = slice(None, -1 if len(table.ages) > 1 else None)
    middles = (table.ages + np.where(np.isinf(table.widths), 0, table.widths) / 2)[rows]
    shown = scene.covers(middles)
    return middles[shown], table.mx[rows][shown]


def _positive(rates: Array) -> Array:
    return np.where((rates > 0) & (rates < 1e200), rates, np.nan)


def _frame_the_rates(ax: Axes, floor: float) -> None:
    low, high = ax.dataLim.intervaly
    if not 0 < high < np.inf:
        ax.set_ylim(floor, 1e4 * floor)
        ax.text(0.5, 0.5, "No rate to draw at these ages.", transform=ax.transAxes, ha="center")
    elif not ax.get_autoscaley_on():
        return
    elif low < floor < high / 100:  # a first-passage hazard begins at 1e-300
        ax.set_ylim(floor, high * (high / floor) ** 0.05, auto=None)
    elif high < 1.5 * low:  # or rounding error would fill the figure
        ax.set_ylim(low / 1.5, high * 1.5, auto=None)
