"""First passage: whether some states are reached, when, and which of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.results import COLUMNS, Statistics
from lifechain.analysis.subject import engine_for, read_ages
from lifechain.analysis.totals.rewards import needs_of
from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.functions import OfAxes
from lifechain.models.access import Subject


@dataclass(frozen=True, repr=False, eq=False)
class Passage(Statistics):
    """The statistics are of the time until first arrival, among those who arrive.

    Attributes
    ----------
    probability
        The chance of arriving before death.
    arrival
        Where they first arrive, as shares that sum to 1.
    """

    _shown: ClassVar = ("probability", *COLUMNS)

    probability: float
    arrival: pd.Series


def passage(x: Subject, to: Any, *, breaks: ArrayLike | None = None) -> Passage:
    """The chance of reaching some states, the time that it takes, and where it arrives.

    Those who start there arrive at time 0. A move in one step takes one step.

    Parameters
    ----------
    to
        A label, a list of labels, a mask, or a mapping from axes to labels or to a test on them.
    breaks
        Ages at which a test on age changes, if it may hold for under a day in a human life.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["seedling", "adult"])
    >>> reached = lc.passage(plant, to="adult")
    >>> reached.probability, reached.mean
    (0.5, 1.25)
    """
    tests = {k: own for k, own in to.items() if callable(own)} if isinstance(to, Mapping) else {}
    ages = to.get("age", ()) if isinstance(to, Mapping) and "age" not in tests else ()
    functions = tuple(OfAxes(partial(_tested, own), (name,)) for name, own in tests.items())
    needs = needs_of(None, breaks) | {"functions": functions}

    def answer(engine: Engine) -> Array:
        moments, arrivals, _ = engine.passage(to, 2)
        return np.array([arrivals.sum(), moments[0]])

    by_state = answer if tests.keys() - {"age"} else None
    engine = engine_for(x, np.unique(read_ages(x, ages)), by_state, **needs)
    moments, arrivals, axes = engine.passage(to, 4)
    groups, index = group(axes, list(axes))
    shares = ratio(group_sum(groups, arrivals, len(index)), arrivals.sum(), np.nan)
    more = partial(_moments, engine, to)
    return Passage(moments, more, float(arrivals.sum()), pd.Series(shares, index, name="arrival"))


def _tested(test: Callable[[Array], Array], **labels: Array) -> Array:
    return test(*labels.values())


def _moments(engine: Engine, to: Any, order: int) -> Array:
    return engine.passage(to, order)[0]
