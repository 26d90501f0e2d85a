"""The records of SciPy's distributions, in both of its interfaces."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifechain.errors import InputError

_SHARES = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


def describe(distribution: Any) -> dict[str, Any]:
    """A record, provided that it gives the same distribution back.

    SciPy has no public way to ask how a distribution was made, hence the trial.
    """
    try:
        record = _frozen(distribution) if hasattr(distribution, "ppf") else _variable(distribution)
        if np.array_equal(_quantiles(_rebuilt(record)), _quantiles(distribution)):
            return record
    except (AttributeError, KeyError, TypeError, InputError):
        pass
    raise InputError(
        f"Cannot save the distribution {distribution!r}, which is not one of SciPy's own by name. "
        "Put Classes(values, weights) in its place."
    )


def _frozen(distribution: Any) -> dict[str, Any]:
    family = distribution.dist
    order = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(order, distribution.args, strict=False)) | distribution.kwds
    return {"type": "scipy_frozen", "name": family.name, "parameters": list(given.items())}


def _variable(variable: Any) -> dict[str, Any]:
    kind, given = type(variable).__name__, variable._original_parameters
    if kind in ("ShiftedScaledDistribution", "TruncatedDistribution"):
        inner = _variable(variable._dist)
        if kind == "TruncatedDistribution":
            return {"type": "scipy_truncated", "of": inner, "low": variable.lb, "high": variable.ub}
        return {"type": "scipy_scaled", "of": inner, "scale": variable.scale, "shift": variable.loc}
    if kind == "CustomDistribution":
        kind = variable._pdf_formula.__self__.name
    return {"type": "scipy_variable", "name": kind, "parameters": list(given.items())}


def _rebuilt(record: dict[str, Any]) -> Any:
    fields = {k: _rebuilt(v) if k == "of" else v for k, v in record.items() if k != "type"}
    return BUILDERS[record["type"]](**fields)


def _quantiles(distribution: Any) -> Any:
    return (distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf)(_SHARES)


def _family(name: str) -> Any:
    from scipy import stats

    if not isinstance(family := vars(stats).get(name), stats.rv_continuous):
        raise InputError(f"{name!r} is not among SciPy's continuous distributions.")
    return family


def _numbers(parameters: Any) -> dict[str, float]:
    return {name: float(value) for name, value in parameters}


def _build_frozen(name: str, parameters: Any) -> Any:
    return _family(name)(**_numbers(parameters))


def _build_variable(name: str, parameters: Any) -> Any:
    from scipy import stats

    ready = name in ("Logistic", "Normal", "Uniform")
    kind = vars(stats)[name] if ready else stats.make_distribution(_family(name))
    return kind(**_numbers(parameters))


def _build_truncated(of: Any, low: float, high: float) -> Any:
    from scipy import stats

    return stats.truncate(of, lb=float(low), ub=float(high))


BUILDERS: dict[str, Callable[..., Any]] = {
    "scipy_frozen": _build_frozen,
    "scipy_variable": _build_variable,
    "scipy_truncated": _build_truncated,
    "scipy_scaled": lambda of, scale, shift: of * float(scale) + float(shift),
}
