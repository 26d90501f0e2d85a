"""What a report holds: each figure and table that its subject can answer for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.curves import life_table
from lifechain.analysis.lifetime.deaths import deaths
from lifechain.analysis.lifetime.inequality import inequality
from lifechain.analysis.lifetime.longevity import Longevity, longevity, remaining
from lifechain.analysis.states.occupancy import occupancy
from lifechain.analysis.subject import chain_of, named_axes
from lifechain.analysis.tables import table_ages
from lifechain.chain.chain import Chain, engine_of, homogeneous_of
from lifechain.data.tables.life_table import LifeTable
from lifechain.fitting.result import Fit
from lifechain.models.access import Subject, first_age, groups_in
from lifechain.models.model import Model, as_model
from lifechain.plot import curves, effects, fits, life_cycles, networks, spreads, stacks
from lifechain.plot.drawing.scene import Scene, as_drawn, as_subject
from lifechain.plot.panels import panel_parts
from lifechain.plot.reporting.group_sections import comparisons
from lifechain.plot.reporting.offspring_sections import luck_parts, offspring_parts
from lifechain.plot.reporting.page import figure, table

_MOST_TABLE_ROWS = 500
_TIME_IN_STATES = "The time spent in each state, from the start."


class Item(NamedTuple):
    """`name` says what is missing if `make` refuses."""

    section: str
    name: str
    make: Callable[[], str]


@dataclass(frozen=True)
class Contents:
    """`x` is what the user passed, and `subject` is the model or chain that stands for it.

    If a mapping was passed, it is `groups`, and `x` is their mixture.
    """

    x: Any
    scene: Scene
    by: Any = None
    groups: Any = None
    births: Any = None

    @property
    def unit(self) -> str | None:
        return self.scene.unit

    @property
    def ages(self) -> tuple[float, float]:
        """Found once, since on a large chain that takes longer than a figure."""
        return self.scene.first, self.scene.last

    @cached_property
    def subject(self) -> Subject:
        return as_subject(self.x)

    @cached_property
    def chain(self) -> Chain:
        return chain_of(self.subject)

    @cached_property
    def life(self) -> Longevity:
        return longevity(self.subject, self.age)

    @property
    def age(self) -> float:
        """Results count from the first age fitted, before which a fit says nothing."""
        return self.scene.origin if isinstance(self.x, Fit) else first_age(self.subject)

    @property
    def axes(self) -> list[str]:
        return [name for name in self.chain.axes if name != "age"]

    def parts(self) -> Iterator[Item]:
        groups: dict[str, Callable[[], Iterator[tuple[str, Any]]]] = {
            "Model": self._model,
            "Health": partial(panel_parts, self.x, self.age, self.unit),
            "Groups": partial(comparisons, self.groups or self.x, self.by, self.unit, self.age),
            "Survival and mortality": self._mortality,
            "Length of life": self._length_of_life,
            "States": self._states if isinstance(self.subject, Chain) else self._hidden_states,
            "Reproduction": partial(offspring_parts, self.subject, self.births, self.age),
            "Luck": partial(luck_parts, self.subject, self.births, self.age, self.unit),
            "Sensitivity": self._sensitivity,
            "Life table": self._life_table,
        }
        for section, group in groups.items():
            for name, make in group():
                yield Item(section, name, make)

    @property
    def _whole(self) -> Any:
        """A fit of groups would be drawn by group, and has a section for that."""
        grouped = isinstance(self.x, Fit) and self.scene.data is None
        return self.subject if grouped else self.x

    def _by_age(self, draw: Callable[..., Any], caption: str, **options: Any) -> Any:
        drawn = partial(
            draw, self._whole, data=self.scene.data, ages=self.ages, unit=self.unit, **options
        )
        return partial(figure, drawn, caption)

    def _model(self) -> Iterator[tuple[str, Any]]:
        if isinstance(self.x, Fit):
            yield "Estimates", self._estimates
            caption = "Residuals: above zero, more died than the model expects."
            yield (
                "Residuals",
                partial(figure, partial(fits.residuals, self.x, unit=self.unit), caption),
            )
        elif isinstance(self.subject, Model) and self.subject.parameters:
            values = pd.Series(self.subject.parameters, name="value").rename_axis("parameter")
            yield "Parameters", partial(table, values.to_frame(), "The model's parameters.")
        if networks.has_graph(self.subject):
            caption = "Life ends when all mortality nodes are damaged."
            yield "The network", partial(figure, partial(networks.network, self.subject), caption)

    def _estimates(self) -> str:
        fit = self.x
        columns = {"estimate": fit.parameters, "standard error": fit.standard_errors}
        frame = pd.DataFrame(columns).dropna(axis="columns", how="all")
        quality = f"Survival is matched with a root mean square error of {fit.rmse:.3g}."
        quality = quality if fit.rmse == fit.rmse else "The model's parameters."
        failed = "" if fit.converged else " The fit did not converge."
        return table(frame.rename_axis("parameter"), quality + failed)

    def _mortality(self) -> Iterator[tuple[str, Any]]:
        yield "Survival", self._by_age(curves.survival, "The share still alive at each age.")
        caption = "The death rate among the living, on a log scale."
        by_cause = 1 < len(self.chain.causes) <= curves.MOST_CAUSES
        yield "The hazard", self._by_age(curves.hazard, caption, causes=by_cause)
        yield "Deaths", self._by_age(stacks.deaths, "The distribution of age at death.")
        caption = "Life expectancy by age. The band is the spread between individuals."
        yield "Remaining life", self._by_age(spreads.remaining, caption, by="age")

    def _length_of_life(self) -> Iterator[tuple[str, Any]]:
        yield "Moments", self._moments
        yield "Inequality", self._inequality
        if len(self.chain.causes) > 1:
            yield "Causes", self._causes

    def _causes(self) -> str:
        shares = deaths(self.subject, ["age", "cause"], ages=[self.age])
        shares = shares[shares.index.get_level_values("age").isin([self.age, "never"])]
        shares = (shares / shares.sum()).droplevel("age")
        return table(shares.to_frame("share"), f"How life ends for those aged {self.age:g}.")

    def _moments(self) -> str:
        values = self.life.to_dict()
        names = {"sd": "standard deviation", "cv": "coefficient of variation"}
        frame = pd.Series(values, name="value").rename(names | {"kurtosis": "excess kurtosis"})
        return table(
            frame.to_frame(), f"Moments of the life that remains at age {self.life.age:g}."
        )

    def _inequality(self) -> str:
        indices, tails = inequality(self.subject, self.age), self.life.quantile([0.1, 0.9])
        values = {
            "time until 10% have died": tails[0],
            "time until 90% have died": tails[1],
            "interquartile range": indices.iqr,
            "life disparity (e†)": indices.disparity,
            "Keyfitz entropy": indices.entropy,
            "Gini index": indices.gini,
        }
        return table(pd.Series(values, name="value").to_frame(), "How unequal lives are.")

    def _states(self) -> Iterator[tuple[str, Any]]:
        chain = self.chain
        if not self.axes:
            return
        if "age" not in chain.axes:
            caption = "The life cycle. A heavy border marks where life starts."
            if chain.size > life_cycles.MOST_STAGES:
                caption = "The moves of survivors between states."
            height, drawn = (
                life_cycles.life_cycle_height(chain),
                partial(life_cycles.life_cycle, chain),
            )
            yield "The life cycle", partial(figure, drawn, caption, height=height)
        axis = min(self.axes, key=lambda name: len(set(engine_of(chain).axes[name].tolist())))
        for name, draw, caption in (
            ("Life by state", spreads.remaining, "The life ahead of one who is in each state."),
            ("Time in states", spreads.occupancy, _TIME_IN_STATES),
            ("Survivors", stacks.composition, "The states of the survivors to each age."),
        ):
            yield name, partial(figure, partial(draw, chain, axis, unit=self.unit), caption)
        yield "The table of states", partial(self._state_table, axis)
        if np.count_nonzero(chain.start.to_numpy()) > 1:
            yield self._variance()

    def _state_table(self, axis: str) -> str:
        frame = remaining(self.subject, axis)[["mean", "variance", "sd", "skewness"]]
        frame["time spent"] = occupancy(self.subject, axis, moments=False)["mean"]
        frame["share of deaths"] = deaths(self.subject, by=axis)
        caption = "Remaining life from each state; then time and deaths there, from the start."
        if len(frame) > _MOST_TABLE_ROWS:
            caption += f" These are the first {_MOST_TABLE_ROWS} of {len(frame):,} states."
        return table(frame.iloc[:_MOST_TABLE_ROWS], caption, aligned=True)

    def _hidden_states(self) -> Iterator[tuple[str, Any]]:
        for axis in self.axes:
            labels = engine_of(self.chain).axes[axis]
            if len(self.axes) > 1 and labels.dtype.kind == "i" and len(set(labels)) == len(labels):
                continue  # it only numbers the states
            caption = f"The survivors to each age, by {axis.replace('_', ' ')}."
            drawn = partial(stacks.composition, self.x, axis, ages=self.ages, unit=self.unit)
            yield f"Survivors by {axis}", partial(figure, drawn, caption)
        if engine_of(self.chain).moving:
            for axis in named_axes(self.subject):
                drawn = partial(spreads.occupancy, self.subject, axis, unit=self.unit)
                yield "Time in states", partial(figure, drawn, _TIME_IN_STATES)
                yield "The table of states", partial(self._state_table, axis)
        latent = self.by is None and groups_in(as_model(self.subject))
        if latent or homogeneous_of(self.chain) is not None:
            yield self._variance()

    def _variance(self) -> tuple[str, Any]:
        caption = "The variance due to differences at the start, and that due to chance."
        return "The split of variance", partial(
            figure, partial(spreads.decompose, self.x, age=self.age), caption
        )

    def _sensitivity(self) -> Iterator[tuple[str, Any]]:
        subject = self.subject
        if isinstance(subject, LifeTable):
            inputs = "the death rate at each age"
        elif isinstance(subject, Chain):
            inputs = "each move" + (", at the expense of death" if subject.clock == "steps" else "")
        elif subject.parameters:
            inputs = "each parameter"
        else:
            return
        for of in ("mean", "variance"):
            caption = f"The percentage change in the {of} for a rise of 1% in {inputs}."
            drawn = partial(effects.elasticity, as_drawn(self.x), of, age=self.age)
            yield f"Elasticity of the {of}", partial(figure, drawn, caption)

    def _life_table(self) -> Iterator[tuple[str, Any]]:
        ages = table_ages(self.subject, None)
        ages = np.append(self.age, ages[ages > self.age])
        stride = -(-len(ages) // _MOST_TABLE_ROWS)
        caption = "For 100,000 alive at the first age; sd is that of remaining life."
        caption += f" Intervals are joined by {stride:,}." if stride > 1 else ""

        def make() -> str:
            frame = life_table(self.subject, ages=ages[::stride], radix=100_000)
            frame["sd"] = remaining(self.subject, "age", ages=ages[::stride])["sd"].to_numpy()
            return table(frame, caption, aligned=True)

        yield "The life table", make
