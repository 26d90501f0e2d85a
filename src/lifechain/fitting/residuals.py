"""The fitted model beside the data, age by age."""

import numpy as np
import pandas as pd

from lifechain.analysis.tables import age_index
from lifechain.arrays import Array
from lifechain.data.checks import cycle_of
from lifechain.data.lifespans import Lifespans
from lifechain.fitting.likelihoods.criteria import Grouped, PoissonCounts
from lifechain.fitting.likelihoods.curves import log_survival_of
from lifechain.fitting.likelihoods.exact_ages import Individual
from lifechain.fitting.likelihoods.objective import Point
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.likelihoods.samples import Sample
from lifechain.models.model import Model


def survival_gaps(problem: Problem, point: Point) -> list[Array]:
    """Observed less fitted survival, at each sample's own ages."""
    gaps = []
    for k, sample in enumerate(problem.samples):
        if problem.rows:
            log_survival = log_survival_of(problem.models[0], sample.ages)[0]
        else:
            log_survival = point.curves[k][0, np.searchsorted(sample.criterion.ages, sample.ages)]
        gaps.append(sample.survival - np.exp(log_survival - log_survival[0]))
    return gaps


def residual_table(problem: Problem, labels: pd.Index | None) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        tables = list(map(_of_sample, problem.models, problem.samples))
    if labels is not None:
        return pd.concat(tables, keys=labels)
    if not problem.years:
        return tables[0]
    return pd.concat(tables, keys=age_index(np.array(problem.years)), names=["year"])


def _intervals(sample: Sample) -> Grouped:
    """Deaths found at checks are grouped by whole cycles, or residuals would show the calendar.

    The cuts fall halfway between two ages at death, since each stands for the time about it.
    """
    lives, edges = sample.likelihood, sample.rough.edges
    if not (isinstance(sample.data, Lifespans) and isinstance(lives, Individual)):
        return sample.rough
    if not (cycle := cycle_of(sample.data)):
        return sample.rough
    points, dying, _, at_risk, *_ = lives.tallies
    fatal = points[dying > 0]
    if len(fatal) < 2:
        return sample.rough
    origin = fatal[min(dying[dying > 0].argmax(), len(fatal) - 2) :][:2].mean()
    cuts = np.unique(origin + cycle * np.round((edges[1:-1] - origin) / cycle))
    edges = np.r_[edges[0], cuts[(cuts > edges[0]) & (cuts < edges[-1])], edges[-1]]
    deaths = np.histogram(points, edges, weights=dying)[0]
    lived = np.append(0, np.cumsum(at_risk[1:] * np.diff(points)))
    return PoissonCounts(edges, deaths, np.diff(np.interp(edges, points, lived)))


def _of_sample(model: Model, sample: Sample) -> pd.DataFrame:
    counts = _intervals(sample)
    curve = log_survival_of(model, counts.ages)
    predicted, starts = counts.predict(curve), counts.edges[:-1]
    observed = sample.survival[np.searchsorted(sample.ages, starts, side="right") - 1]
    fitted = np.exp(curve[0, np.searchsorted(counts.ages, starts)] - curve[0, 0])
    expected = counts.expecting(predicted).deaths
    deviance = np.sign(counts.deaths - expected) * np.abs(counts.deviances(predicted)) ** 0.5
    columns = {
        "width": np.diff(counts.edges),
        "survival": observed,
        "fitted_survival": fitted,
        "residual": observed - fitted,
        "rate": counts.rates(counts.observed),
        "fitted_rate": counts.rates(predicted),
        "deaths": counts.deaths,
        "fitted_deaths": expected,
        "deviance_residual": deviance if sample.n else np.nan,
    }
    return pd.DataFrame(columns, age_index(starts))
