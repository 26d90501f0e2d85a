"""What a figure by age shows: its subjects, the data over them, and the range of ages."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from lifechain.analysis.lifetime.quantiles import quantiles_of_deaths
from lifechain.analysis.subject import engine_for
from lifechain.arrays import Array, numbers
from lifechain.chain.chain import Chain
from lifechain.data.checks import in_whole_cycles
from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError
from lifechain.fitting.groups import Group, in_groups, thinned, usual_groups
from lifechain.fitting.result import Fit, youngest_age
from lifechain.models.access import Subject, first_age
from lifechain.plot.drawing.style import in_units, plain, read_text, words

Data: TypeAlias = LifeTable | Lifespans
Drawable: TypeAlias = Subject | Lifespans

_POINTS, _MOST_GROUPS = 400, 12


@dataclass(frozen=True)
class Scene:
    """`origin` is the first age that all subjects and the data cover; survival counts from it."""

    subjects: list[tuple[str | None, Drawable]]
    data: Data | None
    origin: float
    first: float
    last: float
    unit: str | None

    @classmethod
    def of(
        cls,
        x: Any,
        data: Any = None,
        ages: Any = None,
        unit: str | None = None,
        label: Hashable | None = None,
    ) -> Scene:
        """`x` is a model, a chain, data, a fit, or a mapping from names to those."""
        if isinstance(x, list | tuple):
            raise InputError('To draw several, name them: {"first": ..., "second": ...}.')
        named = list(x.items()) if isinstance(x, Mapping) else [(label, x)]
        if not named:
            raise InputError("The mapping is empty. Name at least one model to draw.")
        fits = [item for _, item in named if isinstance(item, Fit)]
        if any(isinstance(fit.data, Mapping) and not usual_groups(fit) for fit in fits):
            raise InputError(
                "A joint fit has a curve for each year. Pass fit.model.replace(year=...), with "
                "that year's table as data."
            )
        if data is None and fits and all(fit.data == fits[0].data for fit in fits):
            data = None if isinstance(fits[0].data, Mapping | Panel) else fits[0].data
        if not isinstance(data, Data | None):
            raise InputError(
                f"data is a {type(data).__name__}. Pass a LifeTable or Lifespans; read() makes one."
            )
        unnamed = None if data is None else "model"
        subjects = [
            (
                unnamed if name is None else plain(name),
                thinned(item).model if isinstance(item, Fit) else item,
            )
            for name, item in named
        ]
        shown = [item for _, item in subjects] + ([] if data is None else [data])
        windows = [fit.ages or (0, None) for fit in fits]
        starts = [youngest_age(fit) for fit in fits if isinstance(fit.data, Panel)]
        origin = max([_first_age(item) for item in shown] + [own[0] for own in windows] + starts)
        if ages is None:
            last = max(map(_last_age, shown if data is None else [data]))
            last = min(last, max((window[1] or np.inf for window in windows), default=np.inf))
            first, last = origin, last if last > origin else origin + 1
        else:
            first, last = _read_range(ages, origin)
        return cls(subjects, data, origin, first, last, read_text(unit, "unit") or unit_of(shown))

    @classmethod
    def of_groups(
        cls, x: Any, by: Any, data: Any, ages: Any, unit: str | None
    ) -> tuple[Scene, list[Group]]:
        """Its subjects are the data of each group."""
        if data is not None:
            raise InputError("With by, the data are those of the lifespans or the fit. Drop data.")
        if len(groups := in_groups(x, by)) > _MOST_GROUPS:
            raise InputError(
                f"{len(groups):,} groups are too many to tell apart; the limit is {_MOST_GROUPS}. "
                "Pass a coarser by, or draw some of them."
            )
        named = {_group_name(label, by): own.data for label, own in groups.items()}
        scene = cls.of(named, None, ages, unit)
        if isinstance(x, Fit) and x.ages:
            origin, last = max(scene.origin, x.ages[0]), min(scene.last, x.ages[1] or np.inf)
            first, last = (origin, last) if ages is None else _read_range(ages, origin)
            scene = replace(scene, origin=origin, first=first, last=last)
        return scene, list(groups.values())

    @property
    def age_label(self) -> str:
        return in_units("Age", self.unit)

    def only(self, figure: str) -> Subject:
        """The subject of a figure that has room for one."""
        if len(self.subjects) > 1:
            raise InputError(f"A figure of {figure} shows one model. Give each its own Axes.")
        return as_drawn(self.subjects[0][1])

    def ages(self, x: Subject, points: int = _POINTS) -> Array:
        """Where to evaluate a curve: at a table's own ages, at whole steps, or evenly."""
        if isinstance(x, LifeTable):
            inner = x.ages[self.covers(x.ages)]
            return np.union1d(inner, [self.first, self.last])
        if step := step_of(x):
            low, high = (np.array([self.first, self.last]) - first_age(x)) / step
            low, high = np.floor(low + 1e-9), np.ceil(high - 1e-9)
            stride = np.ceil((high - low) / points)
            return first_age(x) + step * np.arange(low, high + stride / 2, stride)
        return np.linspace(self.first, self.last, points + 1)

    def covers(self, ages: Any) -> Array:
        return np.asarray((ages >= self.first) & (ages <= self.last))


def unit_of(shown: list[Any]) -> str | None:
    """A sex marks a table as human."""
    return "years" if any(isinstance(item, LifeTable) and item.sex for item in shown) else None


def step_of(x: Drawable) -> float | None:
    return x.step if isinstance(x, Chain) else None


def as_subject(x: Any) -> Any:
    """What the analyses take: a fit's model, or the life table of lifespans."""
    return x.model if isinstance(x, Fit) else x.life_table() if isinstance(x, Lifespans) else x


def as_drawn(x: Any) -> Any:
    """The same, for a figure of rates or of deaths by interval."""
    return in_whole_cycles(x) if isinstance(x, Lifespans) else as_subject(x)


def _group_name(label: Any, by: Any) -> tuple[Any, ...]:
    """A number or a flag says little without its covariate's name."""
    names, values = [by] if isinstance(by, str) else by, label if type(label) is tuple else [label]
    pairs = zip(names, values, strict=True)
    return tuple(own if isinstance(own, str) else f"{name} = {words(own)}" for name, own in pairs)


def _first_age(x: Drawable) -> float:
    return float(x.entry.min()) if isinstance(x, Lifespans) else first_age(x)


def _last_age(x: Drawable) -> float:
    """The end of the data, or the age of all but a thousandth of the deaths."""
    if isinstance(x, Lifespans):
        return float(x.ages.max())
    if isinstance(x, LifeTable):
        return float(x.end if x.end < np.inf else x.ages[-1] if len(x.ages) > 1 else 7 * x.ax[0])
    engine = engine_for(x, order=2)
    most, nearly_all = quantiles_of_deaths(engine, [0.99, 0.999])
    if not most:
        return engine.first_age + 10 * (engine.step or 1)
    # A heavy tail would squeeze the bulk of the deaths against the axis.
    return engine.first_age + max(min(nearly_all, 2 * most), 3 * engine.step)


def _read_range(ages: Any, origin: float) -> tuple[float, float]:
    at = numbers(ages, "ages")
    if at.ndim != 1 or len(at) < 2 or not np.isfinite(at).all() or (np.diff(at) <= 0).any():
        raise InputError(f"ages is {ages!r}. Pass the first and last age to show, as in (40, 100).")
    if at[-1] <= origin:
        raise InputError(f"The ages end at {at[-1]:g}, but the curves begin at {origin:g}.")
    return max(float(at[0]), origin), float(at[-1])
