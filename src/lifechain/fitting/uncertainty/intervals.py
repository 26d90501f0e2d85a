"""Confidence intervals by the delta method, the profile likelihood or the bootstrap."""

from collections.abc import Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import AccuracyWarning, InputError, held_warnings, warn
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.uncertainty.clusters import clusters_of
from lifechain.fitting.uncertainty.covariance import Curvature
from lifechain.fitting.uncertainty.profile import profile_end
from lifechain.fitting.uncertainty.statistic import Statistic
from lifechain.models.model import Model

COLUMNS = ["estimate", "standard_error", "lower", "upper"]


def read_statistics(
    model: Model, free: Sequence[str], of: Any, options: dict[str, Any]
) -> tuple[list[Statistic], Any]:
    """The statistics, and their values at the fit as one Series."""
    listed = list(of) if isinstance(of, list | tuple) else [of]
    if not listed or not all(isinstance(one, str) or callable(one) for one in listed):
        raise InputError(
            f"of is {of!r}. Pass a statistic's name, such as 'mean', a function of the model, or "
            "a list of them."
        )
    statistics = [Statistic(model, free, one, options) for one in listed]
    values = [statistic.labelled() for statistic in statistics]
    if len(values) > 1 and any(own.index.name != "statistic" for own in values):
        raise InputError("A statistic that is a table needs a call of its own. Pass it alone.")
    pinned = [s.pinned(own.index) for s, own in zip(statistics, values, strict=True)]
    return pinned, pd.concat(values)


def normal_scores(level: float) -> Array:
    return NormalDist().inv_cdf((1 + level) / 2) * np.array([-1, 1])


def delta_scores(problem: Problem, level: float) -> Array:
    """The ends of an interval by the delta method, in standard errors."""
    clusters = clusters_of(problem)
    return normal_scores(level) if clusters is None else clusters.scores(level)


def parameter_errors(peak: Curvature) -> Array:
    errors = peak.spread(np.eye(len(peak.values)))
    return np.where(peak.lost, np.inf, np.where(peak.moving, errors, np.nan))


def of_parameters(peak: Curvature, level: float, profile: bool) -> Array:
    """Standard errors and both ends. A positive parameter is taken to be normal in its log."""
    errors, scores = parameter_errors(peak), _scores(peak, level, profile)
    rows = []
    for k, (value, domain) in enumerate(zip(peak.values, peak.objective.domains, strict=True)):
        if profile:
            ends = [_parameter_end(peak, k, score) for score in scores]
        elif peak.space.logarithmic[k]:
            above = value - domain.low
            ends = domain.low + above * np.exp(scores * errors[k] / above)
        else:
            ends = value + scores * errors[k]
        rows.append([errors[k], *np.clip(ends, domain.low, domain.high)])
    return np.array(rows)


def of_statistics(
    peak: Curvature, statistics: Sequence[Statistic], level: float, profile: bool
) -> Array:
    rows, scores = [], _scores(peak, level, profile)
    for statistic in statistics:
        values = statistic.at(peak.values)
        errors = peak.spread(statistic.slopes(peak.values, peak.units))
        for row, (value, error) in enumerate(zip(values, errors, strict=True)):
            ends = value + scores * error
            if profile:
                ends = [_statistic_end(peak, statistic, row, score) for score in scores]
            rows.append([error, *np.clip(ends, *statistic.limits)])
    return np.array(rows)


def of_draws(draws: Sequence[Array | None], level: float) -> Array:
    """The standard deviation and the percentile interval of each column."""
    good = np.array([row for row in draws if row is not None])
    if len(good) < max(len(draws) / 2, 2):
        raise InputError(
            f"Only {len(good)} of {len(draws)} bootstrap fits converged. Fit a simpler model, or "
            "use method='profile'."
        )
    if len(good) < len(draws):
        warn(
            f"{len(draws) - len(good)} of {len(draws)} bootstrap fits did not converge, and the "
            "intervals leave them out.",
            AccuracyWarning,
        )
    # Order statistics, since an infinite draw would turn an interpolation into NaN.
    rank = max(int((len(good) + 1) * (1 - level) / 2 + 1e-9), 1)
    ends = np.sort(good, axis=0)[[rank - 1, -rank]]
    errors = np.where(np.isinf(good).any(axis=0), np.inf, good.std(axis=0, ddof=1))
    return np.column_stack([errors, *ends])


def _scores(peak: Curvature, level: float, profile: bool) -> Array:
    return normal_scores(level) if profile else delta_scores(peak.problem, level)


def _parameter_end(peak: Curvature, k: int, score: float) -> float:
    space, own = peak.space, np.arange(len(peak.values)) == k

    def slope(values: Array) -> Array:
        return np.where(own, 1 / space.units(space.of(values)), 0)

    with held_warnings():
        end = profile_end(peak, lambda values: space.of(values)[k], slope, score)
    if not space.low[k] + 1e-9 < end < space.high[k] - 1e-9:
        return np.nan if np.isnan(end) else score * np.inf
    return space.values(np.where(own, end, peak.position))[k]


def _statistic_end(peak: Curvature, statistic: Statistic, row: int, score: float) -> float:
    remembered = partial(_remembered, statistic, row, {})
    with held_warnings():
        return profile_end(
            peak, remembered, lambda at: statistic.slopes(at, peak.units)[row], score
        )


def _remembered(statistic: Statistic, row: int, known: dict[bytes, float], values: Array) -> float:
    if (key := values.tobytes()) not in known:
        known[key] = statistic.at(values)[row]
    return known[key]
