"""The record of a fit. It holds the data, from which errors and intervals are computed anew."""

from typing import Any

from lifechain.errors import InputError, unknown
from lifechain.fitting.likelihoods.problem import read_model, read_problem
from lifechain.fitting.likelihoods.samples import read_options
from lifechain.fitting.result import Fit
from lifechain.models.parameters import require_known


def describe(fit: Fit) -> dict[str, Any]:
    joint = fit.data if isinstance(fit.data, dict) else None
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
    }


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
) -> Fit:
    require_known(read_model(model))
    for name in (*estimated, *boundary, *unidentified):
        if name not in model.parameters:
            raise unknown("parameter", name, model.parameters)
    if not isinstance(converged, bool):
        raise InputError(f"converged is {converged!r}. It must be true or false.")
    data = data if years is None else dict(zip(years, data, strict=True))
    read_problem(model, data, *read_options(ages, method, n))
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
    )
