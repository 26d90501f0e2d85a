"""`fit`: from a model with unknown parameters and some data to a `Fit`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifechain.data.covariates import Groups, keys_as_covariates
from lifechain.data.health.panel import Panel
from lifechain.errors import AccuracyWarning, DataWarning, InputError, held_warnings, unknown, warn
from lifechain.fitting.design import off_centre
from lifechain.fitting.individuals.cautions import coarse_grid, sampling_notes
from lifechain.fitting.individuals.rows import Columns
from lifechain.fitting.likelihoods.objective import Objective, Point
from lifechain.fitting.likelihoods.placing import domain_of
from lifechain.fitting.likelihoods.problem import Problem, read_problem
from lifechain.fitting.likelihoods.samples import Data, read_options
from lifechain.fitting.panels.cautions import unidentified_moves
from lifechain.fitting.panels.starts import search_panel
from lifechain.fitting.residuals import survival_gaps
from lifechain.fitting.result import Fit
from lifechain.fitting.search.classes import collapsed, has_classes, in_order
from lifechain.fitting.search.diagnosis import Diagnosis, diagnose, has_stalled
from lifechain.fitting.search.nelder_mead import finished_without_gradient
from lifechain.fitting.search.optimiser import minimise
from lifechain.fitting.search.search import search
from lifechain.fitting.search.starts import outline_of
from lifechain.fitting.uncertainty.clusters import used_up
from lifechain.models.access import implausible
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, checked, slots_of

NO_COUNTS = (
    "The table has no real counts, so there are no standard errors or AIC, and the log likelihood "
    "is that of one individual. Pass n, the number alive at the first age fitted."
)


def fit(
    model: Model,
    data: Data | Panel | Mapping[Any, Data],
    ages: tuple[float | None, float | None] | None = None,
    *,
    method: str | None = None,
    n: float | None = None,
    start: Mapping[str, float] | None = None,
    covariates: str | Mapping[Any, str] | None = None,
    shared: str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
) -> Fit:
    """Estimate a model's unknown parameters, and hold the given ones fixed.

    Parameters
    ----------
    data
        A `LifeTable` or `Lifespans`, or a mapping to them, which are fitted jointly. Its keys are
        covariates, named as in `read_all` or else ``group``; for a model with a calendar trend,
        they are years. Or a `Panel`, for a `Multistate` with or without `Frailty`.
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
    covariates
        Formulas by parameter, as ``{"a": "diet + sex", "b": "diet"}``. A positive parameter is
        linear in its log, and one of any sign as it stands. The key ``"hazard"`` multiplies the
        hazard of death by exp of the terms, and ``"time"`` the speed of the clock. A bare formula
        means ``"hazard"``; for a `Multistate` it multiplies every rate, each by coefficients of its
        own. A key ``(source, target)`` picks one move, and a tuple of moves shares coefficients.
    shared
        For a `Frailty`: a covariate, such as the vial, whose rows with one value have one frailty.
    cluster
        A covariate whose rows with one value may be correlated. Errors then come from the
        sandwich estimator, and the bootstrap draws whole clusters.
    weights
        A covariate of sampling weights, also with sandwich errors. Frequencies belong in
        ``Lifespans(counts=...)``.

    Warns
    -----
    AccuracyWarning
        If the search does not converge, or the data do not determine some parameter.
    DataWarning
        If ages at death lie on a grid so coarse that they are probably those of checks.

    Examples
    --------
    >>> import lifechain as lc
    >>> table = lc.LifeTable([0, 1, 2, 3], deaths=[40, 30, 20, 10])
    >>> round(lc.fit(lc.Constant(), table).parameters["rate"], 4)
    0.6419
    """
    window, method, n = read_options(ages, method, n)
    columns = Columns(shared, cluster, weights)
    problem = read_problem(model, data, window, method, n, covariates, columns)
    objective, start = problem.objective(), _read_start(problem, start)
    with np.errstate(all="ignore"):
        with held_warnings():  # those of trial values say nothing about the result
            point, converged, found = _solve(problem, objective, start)
        solved = problem._replace(model=problem.model_at(point.values))
        gaps = np.nan if problem.visits else np.concatenate(survival_gaps(solved, point))
        with held_warnings():
            lost = collapsed(problem, point.values)
        log_likelihood = _log_likelihood(problem, objective, point)
    first = problem.samples[0]
    doubts = [] if converged else ["The search did not converge. Try start={...} or other ages."]
    doubts = lost or (doubts and [*doubts, *off_centre(solved.model)])
    if objective.denies(point):
        doubts = [
            "The model gives some of the deaths no chance, such as any at age 0 under a hazard "
            "that starts from 0. Fit later ages, or add a part for them."
        ]
    notes = [*doubts, *found.notes, *objective.doubts(point)]
    with np.errstate(all="ignore"):
        notes += (odd := _oddities(solved, found))
    if doubts or odd or found.unidentified or objective.doubts(point):
        warn(" ".join(notes), AccuracyWarning)
    notes += [note for sample in problem.samples for note in sample.notes]
    if coarse := coarse_grid(data):
        warn(coarse, DataWarning)
    notes += [coarse] * bool(coarse) + sampling_notes(problem.rows or problem.visits, columns)
    best = Fit(
        model=solved.model,
        estimated=problem.free,
        data=_kept(data, problem),
        ages=None if window is None else (window[0], None if window[1] == np.inf else window[1]),
        method=first.method,
        n=n,
        log_likelihood=log_likelihood,
        rmse=float(np.sqrt(np.mean(gaps**2))),
        converged=not doubts,
        boundary=found.boundary,
        unidentified=found.unidentified,
        notes=tuple(dict.fromkeys(notes + [NO_COUNTS] * (first.n is None))),
        **columns._asdict(),
    )
    vars(best)["_problem"] = solved  # spares reading the data again
    return best


def _oddities(solved: Problem, found: Diagnosis) -> list[str]:
    if solved.visits:
        return unidentified_moves(solved.model, solved.visits, solved.free, found.unidentified)
    return [*implausible(solved.model, solved.free, outline_of(solved)), *used_up(solved)]


def _kept(data: Any, problem: Problem) -> Any:
    if problem.years:
        return dict(zip(problem.years, data.values(), strict=True))
    return Groups(data, list(keys_as_covariates(data))) if isinstance(data, Mapping) else data


def _solve(
    problem: Problem, objective: Objective, start: Mapping[str, float]
) -> tuple[Point, bool, Diagnosis]:
    if problem.free:
        optimum = (search_panel if problem.visits else search)(problem, objective, start)
        if not (problem.visits or collapsed(problem, optimum.point.values)):
            optimum = finished_without_gradient(objective, optimum)
        if has_classes(problem) and not (start or problem.visits):
            values = in_order(problem, optimum.point.values)
            if not np.allclose(values, optimum.point.values, 1e-9, 0):
                optimum = minimise(objective, objective.at(values))
        found = diagnose(objective, optimum)
        converged = optimum.converged and not has_stalled(optimum)
        return optimum.point, converged, found._replace(notes=optimum.notes + found.notes)
    point = objective.at(np.empty(0))
    if not np.isfinite(point.loss):
        raise InputError(point.failure or "The model gives the data no chance. Fit other ages.")
    return point, True, Diagnosis()


def _log_likelihood(problem: Problem, objective: Objective, point: Point) -> float:
    if problem.rows or problem.visits:
        return -point.loss * objective.size
    total = 0.0
    for sample, curve, known in zip(problem.samples, point.curves, point.predicted, strict=True):
        own = sample.likelihood
        total += own.constant - own.loss(known if own is sample.criterion else own.predict(curve))
    return float(total)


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
