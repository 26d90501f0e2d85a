"""What a fit shows: parameters, moments, a decomposition and sensitivities, with uncertainty."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.panels import years_by_state
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.estimation import NO_COUNTS
from lifechain.fitting.groups import thinned, usual_groups
from lifechain.fitting.result import is_on_a_ridge, real_size, title_of, youngest_age
from lifechain.models.access import model_name, years_in
from lifechain.models.regression.model import Regression

_COLUMNS = ["estimate", "standard_error", "lower", "upper"]
_MOMENTS, _PARTS = ("mean", "variance", "sd", "skewness"), ("between", "within", "share")
_NO_COUNTS = (
    "The table has no real counts, and its radix is not a sample size. For standard errors and "
    "intervals, add --n with the number alive at the first age fitted."
)
_NOTHING = Answer(
    dict.fromkeys(["longevity", "decomposition", "causes", "statistics", "elasticities"])
    | {"notes": ["These values are arbitrary, so no statistics are given. Try a simpler model."]},
    [],
)


def findings(best: lc.Fit, age: float | None, notes: list[str], **how: Any) -> Answer:
    """`how` holds the keywords of `Fit.intervals`."""
    if age is None:  # younger ages would be an extrapolation
        age = youngest_age(best)
    best = thinned(best)
    notes = [_NO_COUNTS if note == NO_COUNTS else note for note in (*best.notes, *notes)]
    parameters = _estimates(best.parameters, "parameter")
    if real_size(best) is not None and best.estimated and not is_on_a_ridge(best):
        parameters = _with_intervals(parameters, best.intervals(**how))
    parameters["status"] = [_status(best, name) for name in parameters.index]
    record = {"model": model_name(best.model), "ages": best.ages} | best.to_dict() | {"age": age}
    record |= {"level": how["level"], "interval_method": how["method"], "intervals": parameters}
    if regressed := isinstance(best.model, Regression):
        record["coefficients"] = best.coefficients
    show = years_by_state if isinstance(best.data, lc.Panel) else _consequences
    found = _NOTHING if is_on_a_ridge(best) else show(best, age, how)
    notes += found.record["notes"]
    scores = {name: record[name] for name in ("log_likelihood", "aic", "bic", "rmse", "converged")}
    sections = [
        Section(title_of(best), _filled(parameters), [*_legend(parameters, how), *notes]),
        Section("Goodness of fit", {k: v for k, v in scores.items() if v == v}),
    ]
    if regressed:
        legend = "Where a parameter is positive, a coefficient adds to its log."
        sections[0] = sections[0]._replace(notes=[legend, *sections[0].notes])
    return Answer(record | found.record | {"notes": notes}, [*sections, *found.sections])


def _consequences(best: lc.Fit, age: float, how: dict[str, Any]) -> Answer:
    model, notes = best.model, []
    life = lc.longevity(model, age)
    with held_warnings():  # an infinite moment has had its warning
        split = lc.decompose(model, age=age)
        causes = lc.deaths(model, by="cause")
    values = _headlines(life, split)
    uncertain = values if split.between != 0 else values.drop(list(_PARTS))
    finite = list(uncertain.index[np.isfinite(uncertain)])
    # One function serves a draw with two solves; names give the other methods exact gradients.
    of: Any = partial(_measure, finite) if how["method"] == "bootstrap" else finite

    if isinstance(best.data, dict) and not usual_groups(best):
        notes.append(f"The statistics are those of the year {min(years_in(model).values()):g}.")

    statistics = _estimates(values.to_dict(), "statistic")
    if real_size(best) is not None and best.estimated and finite:
        try:
            statistics = _with_intervals(statistics, best.intervals(of, age=age, **how))
        except InputError as error:
            notes.append(f"The statistics have no intervals. {error}")
    elasticities = pd.DataFrame(
        {of: lc.elasticity(model, of, age=age) for of in ("mean", "variance") if of in finite}
    )

    record = {"longevity": life.to_dict(), "decomposition": split.to_dict(), "causes": causes}
    record |= {"statistics": statistics, "elasticities": elasticities, "notes": notes}
    sections = [
        Section(f"Remaining life at age {age:g}", _filled(statistics), [_about_split(split)])
    ]
    if (isinstance(model, Regression) or best.shared) and np.isfinite(split.total):
        shares = shares_of(best, None, age, how)
        record, sections = record | shares.record, [*sections, *shares.sections]
    if len(causes) > 1:
        sections.append(Section("Share of all deaths, by cause", causes.to_dict()))
    if len(elasticities):
        legend = "The percentage change in each statistic for a 1% rise in a parameter."
        sections.append(Section("Elasticities", elasticities, [legend]))
    return Answer(record, sections)


def shares_of(best: lc.Fit, by: Any, age: float | None, how: dict[str, Any]) -> Answer:
    """`how` holds the keywords of `Fit.intervals`."""
    options = {"interval" if name == "method" else name: value for name, value in how.items()}
    table = best.decompose(by, age=age, **options)
    legend = ["Each row adds to those above it. within: chance.", *_legend(table, how)]
    if best.shared:
        legend.insert(0, f"frailty: what those of one {best.shared} share.")
    return Answer({"shares": table}, [Section("Shares of the variance", _filled(table), legend)])


def _headlines(life: lc.Longevity, split: lc.Decomposition) -> pd.Series:
    numbers = life.to_dict() | split.to_dict()
    return pd.Series({name: numbers[name] for name in (*_MOMENTS, *_PARTS)})


def _measure(names: list[str], model: lc.Model, age: float) -> pd.Series:
    return _headlines(lc.longevity(model, age), lc.decompose(model, age=age))[names]


def _estimates(values: dict[str, float], name: str) -> pd.DataFrame:
    return pd.DataFrame({"estimate": values}, columns=_COLUMNS, dtype=float).rename_axis(name)


def _with_intervals(table: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    return table[["estimate"]].join(intervals.drop(columns="estimate"))


def _status(best: lc.Fit, name: str) -> str:
    if name not in best.estimated:
        return "fixed"
    if name in best.unidentified:
        return "unidentified"
    return "boundary" if name in best.boundary else "estimated"


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that say nothing."""
    return table.loc[:, (table.notna() & (table != "estimated")).any()]


def _legend(parameters: pd.DataFrame, how: dict[str, Any]) -> list[str]:
    legend = f"lower, upper: {100 * how['level']:g}% intervals, by the {how['method']} method."
    return [legend] if parameters["lower"].notna().any() else []


def _about_split(split: lc.Decomposition) -> str:
    if split.between == 0:
        return "In this fit everyone starts alike, so all the variance is chance."
    return "between: variance from heterogeneity. within: from chance. share: between / variance."
