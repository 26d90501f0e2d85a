"""The record of a fit. It holds the data, from which errors and intervals are computed anew."""

from typing import Any

import numpy as np

from lifechain.arrays import numbers
from lifechain.data.covariates import Groups
from lifechain.errors import InputError, unknown
from lifechain.fitting.individuals.rows import Columns
from lifechain.fitting.likelihoods.problem import read_model, read_problem
from lifechain.fitting.likelihoods.samples import read_options
from lifechain.fitting.result import Fit, columns_of
from lifechain.models.parameters import require_known
from lifechain.models.regression.design import Design
from lifechain.models.regression.model import Regression


def describe(fit: Fit) -> dict[str, Any]:
    joint = fit.data if isinstance(fit.data, dict) else None
    later = columns_of(fit)._asdict() | {"names": getattr(joint, "names", None)}
    return {
        "type": "Fit",
        "model": fit.model,
        "estimated": fit.estimated,
        "ages": fit.ages,
        "method": fit.method,
        "n": fit.n,
        "log_likelihood": fit.log_likelihood,
        "rmse": fit.rmse,
        "converged": fit.converged,
        "boundary": fit.boundary,
        "unidentified": fit.unidentified,
        "notes": fit.notes,
        "years": None if joint is None else list(joint),
        "data": fit.data if joint is None else list(joint.values()),
    } | {name: value for name, value in later.items() if value is not None}


def describe_regression(model: Regression) -> dict[str, Any]:
    return {
        "type": "Regression",
        "baseline": model.baseline,
        "formulas": list(model.design.texts.items()),
        "coefficients": list(zip(model.coefficients.names, model.coefficients.values, strict=True)),
        "sample": model.design.source,
        "covariates": None if model.design.source is model.design.frame else model.design.frame,
        "weights": model.design.weights,
    }


def build_regression(
    baseline: Any, formulas: Any, coefficients: Any, sample: Any, covariates: Any, weights: Any
) -> Regression:
    """The formulas are checked, and find their levels and centres in the sample again."""
    frame, weights = sample if covariates is None else covariates, numbers(weights, "weights")
    if weights.shape != (len(frame),) or not ((weights > 0) & (weights < np.inf)).all():
        raise InputError("Each row of the covariates needs one positive weight.")
    design = Design.of(dict(formulas), sample, weights)
    design = design if covariates is None else design.on(covariates, weights)
    model = Regression.of(read_model(baseline), design)
    if (names := tuple(name for name, _ in coefficients)) != model.coefficients.names:
        raise InputError(f"The formulas have the terms {model.coefficients.names}, not {names}.")
    return model.replace(**dict(coefficients))


def build(
    model: Any,
    estimated: Any,
    ages: Any,
    method: Any,
    n: Any,
    log_likelihood: Any,
    rmse: Any,
    converged: Any,
    boundary: Any,
    unidentified: Any,
    notes: Any,
    years: Any,
    data: Any,
    shared: Any = None,
    cluster: Any = None,
    weights: Any = None,
    names: Any = None,
) -> Fit:
    require_known(read_model(model))
    for name in (*estimated, *boundary, *unidentified):
        if name not in model.parameters:
            raise unknown("parameter", name, model.parameters)
    if not isinstance(converged, bool):
        raise InputError(f"converged is {converged!r}. It must be true or false.")
    data = data if years is None else dict(zip(years, data, strict=True))
    data = data if names is None else Groups(data, names)
    columns = Columns(shared, cluster, weights)
    read_problem(model, data, *read_options(ages, method, n), None, columns)
    return Fit(
        model=model,
        estimated=tuple(estimated),
        data=data,
        ages=ages,
        method=method,
        n=n,
        log_likelihood=float(log_likelihood),
        rmse=float(rmse),
        converged=converged,
        boundary=tuple(boundary),
        unidentified=tuple(unidentified),
        notes=tuple(map(str, notes)),
        **columns._asdict(),
    )
