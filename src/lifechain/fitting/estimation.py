"""`fit`: from a model with unknown parameters and some data to a `Fit`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifechain.errors import AccuracyWarning, InputError, held_warnings, unknown, warn
from lifechain.fitting.likelihoods.objective import Objective, Point
from lifechain.fitting.likelihoods.placing import domain_of
from lifechain.fitting.likelihoods.problem import Problem, read_problem
from lifechain.fitting.likelihoods.samples import Data, read_options
from lifechain.fitting.residuals import survival_gaps
from lifechain.fitting.result import Fit
from lifechain.fitting.search.diagnosis import Diagnosis, diagnose, has_stalled
from lifechain.fitting.search.nelder_mead import finished_without_gradient
from lifechain.fitting.search.search import search
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, checked, slots_of

NO_COUNTS = (
    "The table has no real counts, so there are no standard errors or AIC, and the log likelihood "
    "is that of one individual. Pass n, the number alive at the first age fitted."
)


def fit(
    model: Model,
    data: Data | Mapping[Any, Data],
    ages: tuple[float | None, float | None] | None = None,
    *,
    method: str | None = None,
    n: float | None = None,
    start: Mapping[str, float] | None = None,
) -> Fit:
    """Estimate a model's unknown parameters, and hold the given ones fixed.

    Parameters
    ----------
    data
        A `LifeTable` or `Lifespans`. For a model with a calendar trend, a mapping from years to
        them, which are fitted jointly.
    ages
        The first and last age to fit, both included, given survival to the first. The fitted
        model's age still counts from birth.
    method
        The likelihood, ``"multinomial"``, ``"binomial"`` or ``"poisson"``; or least squares on
        ``"survival"`` or ``"log_rates"``. By default Poisson for a table with exposures, and
        otherwise multinomial. Lifespans have their own, ``"individual"``.
    n
        The real number alive at the first age fitted. A table's radix is not a sample size, so
        without real counts or `n` there are no standard errors.
    start
        Starting values for some or all unknown parameters. By default they come from the data.

    Warns
    -----
    AccuracyWarning
        If the search does not converge, or the data do not determine some parameter.

    Examples
    --------
    >>> import lifechain as lc
    >>> table = lc.LifeTable([0, 1, 2, 3], deaths=[40, 30, 20, 10])
    >>> round(lc.fit(lc.Constant(), table).parameters["rate"], 4)
    0.6419
    """
    window, method, n = read_options(ages, method, n)
    problem = read_problem(model, data, window, method, n)
    objective, start = problem.objective(), _read_start(problem, start)
    with np.errstate(all="ignore"):
        with held_warnings():  # those of trial values say nothing about the result
            point, converged, found = _solve(problem, objective, start)
        solved = problem._replace(model=problem.model_at(point.values))
        gaps = np.concatenate(survival_gaps(solved, point))
        log_likelihood = _log_likelihood(problem, point)
    first = problem.samples[0]
    doubts = [] if converged else ["The search did not converge. Try start={...} or other ages."]
    if objective.denies(point):
        doubts = [
            "The model gives some of the deaths no chance, such as any at age 0 under a hazard "
            "that starts from 0. Fit later ages, or add a part for them."
        ]
    notes = [*doubts, *found.notes, *objective.doubts(point)]
    if doubts or found.unidentified or objective.doubts(point):
        warn(" ".join(notes), AccuracyWarning)
    notes += [note for sample in problem.samples for note in sample.notes]
    return Fit(
        model=solved.model,
        estimated=problem.free,
        data=dict(zip(problem.years, data.values(), strict=True))
        if isinstance(data, Mapping)
        else data,
        ages=None if window is None else (window[0], None if window[1] == np.inf else window[1]),
        method=first.method,
        n=n,
        log_likelihood=log_likelihood,
        rmse=float(np.sqrt(np.mean(gaps**2))),
        converged=not doubts,
        boundary=found.boundary,
        unidentified=found.unidentified,
        notes=tuple(dict.fromkeys(notes + [NO_COUNTS] * (first.n is None))),
    )


def _solve(
    problem: Problem, objective: Objective, start: Mapping[str, float]
) -> tuple[Point, bool, Diagnosis]:
    if problem.free:
        optimum = finished_without_gradient(objective, search(problem, objective, start))
        found = diagnose(objective, optimum)
        converged = optimum.converged and not has_stalled(optimum)
        return optimum.point, converged, found._replace(notes=optimum.notes + found.notes)
    point = objective.at(np.empty(0))
    if not np.isfinite(point.loss):
        raise InputError(point.failure or "The model gives the data no chance. Fit other ages.")
    return point, True, Diagnosis()


def _log_likelihood(problem: Problem, point: Point) -> float:
    return float(
        sum(
            sample.likelihood.constant - sample.likelihood.loss(sample.likelihood.predict(curve))
            for sample, curve in zip(problem.samples, point.curves, strict=True)
        )
    )


def _read_start(problem: Problem, start: Any) -> dict[str, float]:
    if start is None:
        return {}
    if not hasattr(start, "items"):
        raise InputError(f"start is {start!r}. Pass values by name, as in {{'b': 0.1}}.")
    slots, values = slots_of(problem.model), {}
    for name, value in start.items():
        if name not in slots:
            raise unknown("parameter", name, problem.free)
        value = checked(value, domain_of(slots[name])._replace(varies=False), f"start's {name}")
        if name in problem.free and value is not UNKNOWN:
            values[name] = value
        elif value != slots[name].value:
            raise InputError(
                f"start has {name}={value!r}, but the model fixes it at {slots[name].value!r}. To "
                f"estimate it, pass {name}=lc.UNKNOWN to the model."
            )
    return values
