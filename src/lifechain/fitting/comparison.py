"""`compare`: rank several models on the same data, and test each against a simpler one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifechain.errors import InputError, held_warnings
from lifechain.fitting.estimation import NO_COUNTS, fit
from lifechain.fitting.individuals.rows import Columns
from lifechain.fitting.likelihoods.problem import read_problem
from lifechain.fitting.likelihoods.samples import read_options
from lifechain.fitting.likelihoods.whole_table import uses_causes
from lifechain.fitting.nesting import SAME, ends_touched
from lifechain.fitting.panels.nesting import ends_touched_in_panel
from lifechain.fitting.result import Fit, columns_of, real_size, unfitted
from lifechain.fitting.uncertainty.clusters import clusters_of
from lifechain.models.access import model_name
from lifechain.models.model import Model
from lifechain.models.regression.model import Regression

_COLUMNS = ["parameters", "log_likelihood", "aic", "delta_aic", "bic", "rmse", "converged"]
_COLUMNS += ["lr_against", "lr", "lr_p", "f_against", "f", "f_p", "notes"]
_WALD = ["wald_against", "wald", "wald_p"]


def compare(
    models: Iterable[Model | Fit] | Mapping[Any, Model | Fit],
    data: Any = None,
    ages: tuple[float | None, float | None] | None = None,
    *,
    method: str | None = None,
    n: float | None = None,
    covariates: str | Mapping[str, str] | None = None,
    shared: str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
) -> pd.DataFrame:
    """Fit each model and rank them, the best first: by AIC, or without real counts by RMSE.

    Parameters
    ----------
    models
        A list, or a mapping from names. Fits of the same data may stand in for models, and then
        the other arguments can be left out.
    data, ages, method, n, covariates, shared, cluster, weights
        As in `fit`, for every model. To test a covariate or a shared frailty, pass fits with and
        without it.

    Returns
    -------
    DataFrame
        A row for each model: the number of ``parameters`` estimated, ``log_likelihood``, ``aic``,
        ``delta_aic``, ``bic``, ``rmse``, ``converged`` and ``notes``. The likelihood-ratio test
        (``lr``, ``lr_p``) is against the likeliest of the models that are special cases of it,
        ``lr_against``. Li's F test on the errors of survival (``f``, ``f_p``) is against the
        closest of those with fewer parameters, ``f_against``. With ``cluster`` or ``weights``,
        Wald's test of the added terms (``wald_against``, ``wald``, ``wald_p``) stands in for the
        likelihood ratio.

    Examples
    --------
    >>> import lifechain as lc
    >>> table = lc.LifeTable(range(6), deaths=[10, 20, 35, 50, 45, 20])
    >>> ranks = lc.compare([lc.Constant(), lc.Gompertz()], table)
    >>> ranks.index[0], ranks.lr_against.iloc[0], bool(ranks.lr_p.iloc[0] < 0.001)
    ('Gompertz', 'Constant', True)
    """
    options = {"ages": ages, "method": method, "n": n, "covariates": covariates}
    options |= Columns(shared, cluster, weights)._asdict()
    fits, failures = _fit_all(_named(models), data, options)
    rows = {name: _row(own, fits) for name, own in fits.items()}
    rows |= {name: {"converged": False, "notes": reason} for name, reason in failures.items()}
    index = pd.Index(list(rows), name="model", tupleize_cols=False)
    columns = _COLUMNS + _WALD * any(columns_of(own).robust for own in fits.values())
    table = pd.DataFrame(list(rows.values()), index, columns).astype({"parameters": "Int64"})
    table["delta_aic"] = table.aic - table.aic.min()
    return table.sort_values(["aic", "rmse"], kind="stable")


def _named(models: Any) -> dict[Any, Any]:
    if isinstance(models, Mapping):
        named = dict(models)
    elif isinstance(models, Iterable) and not isinstance(models, str):
        named = {}
        for item in models:
            model = item.model if isinstance(item, Fit) else item
            name = model_name(model) if isinstance(model, Model) else repr(model)
            if isinstance(item, Fit) and item.shared is not None:
                name += f", shared by {item.shared}"
            twins = sum(other.partition(" #")[0] == name for other in named)
            named[f"{name} #{twins + 1}" if twins else name] = item
    else:
        named = {}
    if not named:
        raise InputError(f"models is {models!r}. Pass a list of models, or a mapping from names.")
    return named


def _fit_all(
    named: dict[Any, Any], data: Any, options: dict[str, Any]
) -> tuple[dict[Any, Fit], dict[Any, str]]:
    """Bad input is an error, but a model that will not fit is only a row with its reason."""
    fits, failures = {}, {}
    for name, item in named.items():
        if isinstance(item, Fit) and data is None:
            if any(value is not None for value in options.values()):
                raise InputError("Fits keep their own ages, method and n. Pass data to fit again.")
            fits[name] = item
            continue
        own = options
        if isinstance(item, Fit):
            own, item = options | {"shared": options["shared"] or item.shared}, unfitted(item)
        ages, method, n, covariates, *columns = own.values()
        read_problem(item, data, *read_options(ages, method, n), covariates, Columns(*columns))
        try:
            with held_warnings():
                fits[name] = fit(item, data, **own)
        except InputError as error:
            failures[name] = str(error)
    settings = [(own.data, own.ages, own.method, own.n, own.weights) for own in fits.values()]
    if any(own != settings[0] for own in settings):
        raise InputError(
            "The fits differ in their data, ages, method or n, or in weights. Fit them all alike."
        )
    by_cause = {any(map(uses_causes, own._problem.samples)): name for name, own in fits.items()}
    if len(by_cause) > 1:
        raise InputError(
            f"{by_cause[True]} is fitted to deaths by cause and {by_cause[False]} to all deaths, "
            "so their likelihoods differ in kind. Give every model the table's causes, or leave "
            "the causes out of the table."
        )
    return fits, failures


def _row(full: Fit, fits: dict[Any, Fit]) -> dict[str, Any]:
    row = {name: getattr(full, name) for name in ("log_likelihood", "aic", "bic", "rmse")}
    row |= {"parameters": len(full.estimated), "converged": full.converged}
    row["notes"] = " ".join(
        "No real counts: pass n for AIC and likelihood ratios." if note == NO_COUNTS else note
        for note in full.notes
    )
    simpler = {name: own for name, own in fits.items() if len(own.estimated) < len(full.estimated)}
    if columns_of(full).robust:
        return row | _wald_test(full, simpler)
    likely = {name: own for name, own in simpler.items() if not np.isnan(own.aic)}
    return row | _f_test(full, simpler) | ({} if np.isnan(full.aic) else _lr_test(full, likely))


def _f_test(full: Fit, simpler: dict[Any, Fit]) -> dict[str, Any]:
    """Li's (5.4)."""
    spare = sum(len(sample.ages) for sample in full._problem.samples) - len(full.estimated)
    if full._problem.rows or full._problem.visits or not simpler or spare < 1 or not full.rmse:
        return {}
    name = min(simpler, key=lambda name: simpler[name].rmse)
    extra = len(full.estimated) - len(simpler[name].estimated)
    f = ((simpler[name].rmse / full.rmse) ** 2 - 1) * spare / extra
    return {"f_against": name, "f": f, "f_p": special.fdtrc(extra, spare, max(f, 0))}


def _wald_test(full: Fit, simpler: dict[Any, Fit]) -> dict[str, Any]:
    """Against the likeliest fit that lacks only some of its terms."""

    def baseline(own: Fit) -> tuple[Model, str | None]:
        model = unfitted(own)
        return model.baseline if isinstance(model, Regression) else model, own.shared

    for name in sorted(simpler, key=lambda name: -simpler[name].log_likelihood):
        kept = set(simpler[name].estimated)
        if baseline(simpler[name]) != baseline(full) or not kept <= set(full.estimated):
            continue
        added = [term for term in full.estimated if term not in kept]
        errors = np.array([full.standard_errors[term] for term in added])
        scores = np.array([full.parameters[term] for term in added]) / errors
        correlation = full.covariance.loc[added, added].to_numpy() / np.outer(errors, errors)
        if np.isfinite(correlation).all() and np.linalg.cond(correlation) < 1e10:
            wald = scores @ np.linalg.solve(correlation, scores)
            few, terms = clusters_of(full._problem), len(added)
            p = special.chdtrc(terms, wald) if few is None else few.p_value(wald, terms)
            return {"wald_against": name, "wald": wald, "wald_p": p}
    return {}


def _lr_test(full: Fit, simpler: dict[Any, Fit]) -> dict[str, Any]:
    for name in sorted(simpler, key=lambda name: -simpler[name].log_likelihood):
        ratio = 2 * (full.log_likelihood - simpler[name].log_likelihood)
        if (
            ratio < -SAME * (real_size(full) or 0)
            or (ends := _nesting(full, simpler[name])) is None
        ):
            continue
        ratio, extra = max(ratio, 0), len(full.estimated) - len(simpler[name].estimated)
        p = special.chdtrc(extra, ratio)
        # Under the simpler model, half of all fits would put the extra parameter on its boundary.
        if ends and extra == 1:
            p = 1.0 if full.boundary and ratio < 1e-4 else p / 2
        return {"lr_against": name, "lr": ratio, "lr_p": p}
    return {}


def _nesting(full: Fit, simple: Fit) -> int | None:
    """How many more boundaries `full` must touch to reproduce `simple`; None if it cannot."""
    if simple.shared not in (None, full.shared):
        return None
    touched = ends_touched_in_panel if full._problem.visits else ends_touched
    if (ends := touched(full._problem, simple._problem)) is None:
        return None
    more = len(ends - set(simple.boundary))
    # A shared frailty gives independent lives only by vanishing.
    return None if simple.shared != full.shared and not more else more
