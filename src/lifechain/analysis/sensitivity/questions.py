"""The statistics that can be differentiated, and how each is read from a chain."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.curves import hazard_of, survival_of
from lifechain.analysis.lifetime.deaths import deaths_of, interval_ages
from lifechain.analysis.lifetime.inequality import INDICES, index_of
from lifechain.analysis.lifetime.longevity import lifetime_of
from lifechain.analysis.lifetime.quantiles import moving_mode, quantiles
from lifechain.analysis.results import COLUMNS, MAX_ORDER, raw_moment, statistic
from lifechain.analysis.states.composition import SUMMARIES, composition_of, read_axis
from lifechain.analysis.states.decompose import parts_of
from lifechain.analysis.states.occupancy import occupancy_of
from lifechain.analysis.subject import (
    check_cause,
    engine_for,
    nobody_alive,
    read_age,
    read_ages,
    read_by,
    survivors,
)
from lifechain.analysis.tables import age_index, table_ages
from lifechain.analysis.totals.rewards import discounted, needs_of, reward_moments
from lifechain.arrays import Array, count, number
from lifechain.chain.engine import Engine
from lifechain.chain.request import Request
from lifechain.errors import InputError, choice, listing, unknown
from lifechain.models.access import Subject, homogeneous_version

MOMENTS = (*COLUMNS, "moment")
SPLITS = ("between", "within", "share")
CURVES = ("survival", "hazard")
TABLES = ("deaths", "causes", "occupancy")
LOCATIONS = ("median", "quantile", "mode")
STATISTICS = (
    *MOMENTS, *SPLITS, "homogeneous", *CURVES, *TABLES, "composition", *INDICES, *LOCATIONS
)  # fmt: skip

_ORDERS = {"mean": 1, "skewness": 3, "kurtosis": 4} | dict.fromkeys((*INDICES, *CURVES, *TABLES), 1)
_OPTIONS = {
    **dict.fromkeys(COLUMNS, ("age", "rewards", "breaks", "discount", "cause")),
    **dict.fromkeys(SPLITS, ("age", "by", "rewards", "breaks", "discount")),
    **dict.fromkeys(INDICES, ("age",)),
    **dict.fromkeys(("deaths", "occupancy"), ("by", "ages")),
    "moment": ("k", "age", "rewards", "breaks", "discount", "cause"),
    "median": ("age", "cause"),
    "mode": ("age", "cause"),
    "quantile": ("p", "age", "cause"),
    "survival": ("ages",),
    "hazard": ("ages", "cause"),
    "causes": (),
    "homogeneous": ("age",),
    "composition": ("by", "ages", "statistic"),
}


@dataclass(frozen=True, eq=False)
class Question:
    """A statistic with its options, checked against the subject. `age` is an array of one."""

    of: str
    age: Array
    k: int | None = None
    ages: Any = None
    by: Any = None
    cause: Hashable | None = None
    rewards: Any = None
    breaks: Any = None
    from_start: bool = False
    statistic: str | None = None
    p: float | None = None

    @classmethod
    def of_subject(cls, x: Subject, of: str, options: dict[str, Any]) -> Question:
        if not isinstance(of, str) or of not in STATISTICS:
            raise unknown("statistic", of, STATISTICS)
        given = {name: value for name, value in options.items() if value is not None}
        if extra := given.keys() - set(_OPTIONS[of]):
            takes = listing(_OPTIONS[of]) or "no options"
            raise InputError(
                f"The statistic {of!r} has no option {listing(extra)}. It takes {takes}."
            )
        if (own := discounted(given.get("rewards"), given.pop("discount", 0))) is not None:
            given["rewards"] = own
        if "rewards" in given and "cause" in given:
            raise InputError("A total of rewards cannot be conditioned on a cause. Pass only one.")
        check_cause(given.get("cause"))
        age = given.pop("age", None)
        return cls(of, read_age(x, age), from_start=age is None, **given)._completed(x)

    def _completed(self, x: Subject) -> Question:
        if self.of == "moment":
            return replace(self, k=count(self.k, "k, the order of the moment,", most=MAX_ORDER))
        if self.of == "quantile":
            if self.p is None or not 0 < (p := number(self.p, "p")) < 1:
                raise InputError(f"p is {self.p!r}. A quantile needs a share between 0 and 1.")
            return replace(self, p=p)
        if self.of in CURVES:
            ages = (
                table_ages(x, None) if self.ages is None else read_ages(x, self.ages, rising=True)
            )
            return replace(self, ages=ages)
        if self.of == "composition":
            choice("statistic", self.statistic, (None, *SUMMARIES))
            axis = (
                self.by[0] if isinstance(self.by, list | tuple) and len(self.by) == 1 else self.by
            )
            return replace(
                self, by=read_axis(x, engine_for(x), axis), ages=table_ages(x, self.ages)
            )
        if self.of in TABLES:
            engine = engine_for(x)
            choices: Sequence[str] = ["age", "cause", *engine.axes]
            by: Any = "cause" if self.of == "causes" else "age"
            if self.of == "occupancy":
                choices, by = ["age", *engine.axes], engine.table_axes
            names = read_by(self.by or by, choices)
            return replace(self, by=names, ages=interval_ages(engine, names, self.ages))
        if self.by is not None:
            return replace(self, by=read_by(self.by, list(engine_for(x).axes)))
        return self

    def subject(self, x: Subject) -> Subject:
        """What the statistic is read from."""
        if self.of != "homogeneous":
            return x
        if (plain := homogeneous_version(x)) is None:
            raise InputError(
                f'This {type(x).__name__} has no homogeneous version. Ask for "variance".'
            )
        return plain

    @property
    def order(self) -> int:
        """The highest moment that the statistic needs."""
        return self.k or _ORDERS.get(self.of, 2)

    @property
    def quantiles(self) -> dict[float, float]:
        """The weight of each quantile, if the statistic is a sum of them."""
        if self.p is not None:
            return {self.p: 1.0}
        return {"median": {0.5: 1.0}, "iqr": {0.25: -1.0, 0.75: 1.0}}.get(self.of, {})

    def request(self, first_age: float) -> Request:
        """Derivatives converge later than values, so the grid allows for a higher order."""
        by_age = self.of in (*CURVES, "composition")
        anchors = self.age if self.ages is None or by_age else self.ages
        reach = float(self.ages[-1]) if by_age else 0.0
        later, order = tuple(anchors[anchors > first_age].tolist()), max(self.order + 1, 4)
        needs, states = needs_of(self.rewards, self.breaks), self.of not in (*INDICES, *LOCATIONS)
        states = states or self.cause is not None
        return Request(later, reach, order, cause=self.cause, states=states, **needs)

    def answer(self, engine: Engine) -> tuple[pd.Index | None, Array]:
        """The rows of a statistic that is a table, or None; and its values, complex or not."""
        if self.from_start and engine.first_age != self.age[0]:  # a parameter has moved it
            return replace(self, age=np.array([engine.first_age])).answer(engine)
        if self.of in CURVES:
            if self.of == "survival":
                return age_index(self.ages), survival_of(engine, self.ages)
            return age_index(self.ages), hazard_of(engine, self.ages, self.cause)
        if self.of == "occupancy":
            return occupancy_of(engine, self.by, self.ages, self.age)
        if self.of in TABLES:
            return deaths_of(engine, self.by, self.ages)
        if self.of == "composition":
            return composition_of(engine, self.by, self.ages, self.statistic)
        if self.of in INDICES:
            heavy = self.of != "iqr" and engine.tail.highest_order(1) == 0
            return None, np.array([np.inf if heavy else index_of(engine, self.age[0], self.of)])
        if self.of in LOCATIONS:
            survivors(engine, self.age)
            lifetime = lifetime_of(engine, self.age, self.cause)
            if self.of == "mode":
                return None, np.array([moving_mode(lifetime, self.age[0])])
            return None, quantiles(lifetime, self.age[0], np.array(list(self.quantiles)))
        if self.of in SPLITS:
            within, *between = parts_of(engine, self.by, self.age, self.rewards).value
            return None, np.array([self.of_split(sum(between), within)])
        if self.rewards is None:
            lifetime = lifetime_of(engine, self.age, self.cause)
            moments = lifetime.remaining(self.age, self.order)[:, 0]
        else:
            moments = reward_moments(engine, self.rewards, self.age, self.order).value
        if np.isnan(moments[0]):
            raise nobody_alive(self.age[0])
        return None, np.array([self.of_moments(moments)])

    def of_moments(self, moments: Array) -> Any:
        if self.of == "homogeneous":
            return moments[1]
        return raw_moment(moments) if self.of == "moment" else statistic(self.of, moments)

    def of_split(self, between: Any, within: Any) -> Any:
        if self.of == "share":
            return between / (between + within) if 0 < (between + within).real < np.inf else np.inf
        return between if self.of == "between" else within

    def finite_answer(self, engine: Engine) -> tuple[pd.Index | None, Array]:
        """The answer, or a refusal if it has no derivative. A table may have rows without one."""
        index, values = self.answer(engine)
        if not np.isfinite(values).all() and self.of not in (*CURVES, "composition"):
            if engine.tail.reason:
                raise InputError(
                    f"The statistic {self.of!r} is infinite here, because {engine.tail.reason}, so "
                    'it has no derivative. Ask for a lower moment, or for "survival".'
                )
            raise InputError(
                f"The statistic {self.of!r} is undefined here, where length of life does not vary, "
                "so it has no derivative."
            )
        return index, values
