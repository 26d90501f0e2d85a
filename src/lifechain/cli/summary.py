"""``lifechain summary``."""

from typing import Annotated, Any

import pandas as pd
from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.groups import by_of, summarise_groups
from lifechain.cli.source import AnySource
from lifechain.errors import held_warnings
from lifechain.models.access import Subject

Age = Annotated[
    float | None,
    Option(help="Ask about the life left to those alive at this age.", show_default=False),
]

_MOST_STATES = 50


def summary(source: AnySource, age: Age = None) -> Answer:
    """Life expectancy, its spread and its shape."""
    if by_of(source):
        return summarise_groups(source, age)
    return summarise(*source.analysed(), age)


def summarise(x: Subject, name: str, age: float | None = None) -> Answer:
    life = lc.longevity(x, age)
    lower, median, upper = life.quantile([0.25, 0.5, 0.75])
    quartiles = {"lower_quartile": lower, "median": median, "upper_quartile": upper}
    numbers = life.to_dict() | quartiles
    with held_warnings():  # an infinite mean has had its warning, and unreached states need none
        inequality = lc.inequality(x, age).to_dict()
        causes = lc.deaths(x, by="cause")
        states = _states(x)
    record = {"subject": name, "age": life.age, **numbers, "inequality": inequality}
    record |= {"causes": causes, "states": [] if states is None else states, "notes": life.notes}
    notes = [*life.notes]
    if step := getattr(x, "step", None):
        notes.append(f"Life is counted in whole steps of {step:g}, the step of death included.")
    sections = [
        Section(name),
        Section(f"Remaining life at age {life.age:g}", numbers, notes),
        Section("Inequality in length of life", inequality),
    ]
    if len(causes) > 1:
        sections.append(Section("Share of all deaths, by cause", causes.to_dict()))
    if states is not None:
        legend = (
            "start: the share that starts there. mean, variance: of the life left from there. "
            "time: spent there over a life."
        )
        sections.append(Section("By state, from the start of life", states, [legend]))
    return Answer(record, sections)


def _states(x: Any) -> pd.DataFrame | None:
    """For a chain with a few named states, a row for each."""
    axes = [axis for axis in x.axes if axis != "age"] if isinstance(x, lc.Chain) else []
    if not axes:
        return None
    start = x.start.groupby(level=axes, sort=False).sum()
    if len(start) > _MOST_STATES:
        return None
    time = lc.occupancy(x, by=axes, moments=False)["mean"]
    return lc.remaining(x, by=axes)[["mean", "variance"]].assign(start=start, time=time)[
        ["start", "mean", "variance", "time"]
    ]
