"""The tables in which the command line and the report show a fit of a panel."""

from typing import Any

import pandas as pd

from lifechain.analysis.states.decompose import decompose
from lifechain.fitting.groups import FEW_GROUPS
from lifechain.fitting.result import Fit, visits_of
from lifechain.fitting.uncertainty.shares import factors_of
from lifechain.models.regression.model import Regression


def individuals(fit: Fit) -> list[dict[str, Any]]:
    """The covariates of each group, if they make only a few."""
    model = fit.model
    if not isinstance(model, Regression) or not model.design.has_at_most(FEW_GROUPS):
        return []
    return model.design.distinct.frame.to_dict("records")


def years_table(fit: Fit, age: float, **how: Any) -> pd.DataFrame:
    """For each of a few groups, or else for the whole sample."""
    if not (groups := individuals(fit)):
        return fit.expectancies(age, **how).droplevel("age")
    tables = [fit.expectancies(age, at=own, **how).droplevel("age") for own in groups]
    return pd.concat(tables, keys=[tuple(own.values()) for own in groups], names=fit.model.axes)  # type: ignore[attr-defined]


def _time_in(state: Any) -> Any:
    """A bare label would not do, since a state may be numbered as a covariate is."""
    return lambda stage: 1.0 * (stage == state)


def variance_table(fit: Fit, age: float) -> pd.DataFrame:
    """By covariate, frailty, state at that age and chance; for each state's years, and for life."""
    records, factors = visits_of(fit).records, factors_of(fit.model)
    rewards: dict[Any, Any] = {state: _time_in(state) for state in records.states[: records.living]}
    parts = {
        name: decompose(fit.model, factors, age=age, rewards=own).parts
        for name, own in (rewards | {"total": None}).items()
    }
    names = {"stage": "state at that age", "within": "chance"}
    return pd.DataFrame(parts).rename(names).rename_axis("part")
