"""The parts of a report on reproduction and on luck."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.reproduction import chance_of_none, reproduction
from lifechain.analysis.totals.rewards import accumulate
from lifechain.chain.chain import Chain
from lifechain.chain.rewards.kinds import Poisson
from lifechain.models.access import Subject
from lifechain.models.composed.life_cycle import LifeCycle
from lifechain.plot import chance, offspring, spreads
from lifechain.plot.reporting.page import figure, table

_FIGURES = {
    "offspring": ("The distribution of offspring", "The chance of each number of offspring."),
    "stable_distribution": ("The stable population", "The shares that a population settles to."),
    "reproductive_value": (
        "Reproductive value",
        "Each state's worth to the future population, with 1 for the start of life.",
    ),
    "elasticity": (
        "Elasticity of the growth rate",
        "The percentage change in the growth rate for a rise of 1% in each entry, births included.",
    ),
}


def offspring_parts(x: Subject, births: Poisson | None, age: float) -> Iterator[tuple[str, Any]]:
    """A name and the means to make it, for each figure and table."""
    if births is None:
        return
    yield "Lifetime offspring", partial(_offspring, x, births, age)
    if not isinstance(x, LifeCycle):
        return
    yield "Growth", partial(_growth, x)
    for of, (name, caption) in _FIGURES.items():
        yield name, partial(figure, partial(offspring.reproduction, x, of=of), caption)
    if np.count_nonzero(x.start.to_numpy()) > 1:
        caption = "The variance in offspring due to the starting state, and that due to chance."
        drawn = partial(spreads.decompose, x, rewards=births)
        yield "The split of variance in offspring", partial(figure, drawn, caption)


def luck_parts(
    x: Subject, births: Poisson | None, age: float, unit: str | None
) -> Iterator[tuple[str, Any]]:
    axes = x.axes if isinstance(x, Chain) and "age" not in x.axes and x.size > 1 else ()
    totals: list[tuple[str, Any, str]] = [("length of life", None, "")]
    if births is not None:
        totals.append(("offspring", births, " The reward is the number born."))
    for name, rewards, legend in totals:
        draw = partial(chance.luck, x, rewards, age=age, unit=unit)
        caption = f"The variance in {name} that chance settles"
        yield f"Luck in {name}", partial(figure, draw, f"{caption} at each age.{legend}")
        if axes:
            drawn = partial(draw, by=[*axes, "source"])
            yield f"Luck in {name} by state", partial(figure, drawn, f"{caption} in each state.")


def _offspring(x: Subject, births: Poisson, age: float) -> str:
    total = accumulate(x, births, age=age)
    values = {"mean": total.mean, "variance": total.variance, "standard deviation": total.sd}
    values |= {"skewness": total.skewness, "chance of none": chance_of_none(total)}
    caption = "The offspring of one life, if births come as Poisson counts."
    return table(pd.Series(values, name="value").to_frame(), caption)


def _growth(x: LifeCycle) -> str:
    found = reproduction(x)
    values = {
        "net reproductive rate (R₀)": found.net_rate,
        "growth rate (λ)": found.growth_rate,
        "generation time": found.generation_time,
    }
    caption = "The factors of growth in a generation and in a step, and the steps in a generation."
    own = [note for note in found.notes if note not in x.notes]
    return table(pd.Series(values, name="value").to_frame(), " ".join([caption, *own]))
