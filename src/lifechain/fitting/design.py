"""From `fit`'s ``covariates`` to a `Regression`, and from its estimates to a table.

Data of any kind come here as a frame of covariates, with a weight and a number of events a row.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.covariates import complete_column, groups_of
from lifechain.errors import InputError, listing, quoted
from lifechain.models.diagram import name_of_move
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, slots_of
from lifechain.models.regression import links
from lifechain.models.regression.design import Design
from lifechain.models.regression.formulas import covariates_by_term
from lifechain.models.regression.model import Regression, moves_by_name, targets_in

#: A shift of a logarithm that takes a parameter most of the way to the end of a float's range.
_FAR = 250


def with_covariates(
    model: Model, covariates: Any, frame: pd.DataFrame, kept: Array, weights: Array, deaths: Array
) -> Model:
    """The model of the `kept` rows of a frame. A `Regression` brings its own formulas."""
    earlier = model if isinstance(model, Regression) else None
    if earlier and covariates is not None:
        raise InputError("The model has covariates already. Pass its .baseline to choose others.")
    baseline = earlier.baseline if earlier else model
    texts = earlier.design.texts if earlier else _read_formulas(covariates, baseline)
    targets_in(baseline, texts)
    terms = {key: covariates_by_term(text, frame) for key, text in texts.items()}
    used = dict.fromkeys(name for own in terms.values() for term in own for name in term)
    if not used:
        return model
    frame = pd.DataFrame({name: complete_column(frame, name) for name in used})
    frame = frame if np.array_equal(kept, np.arange(len(frame))) else frame.iloc[kept]
    if earlier and set(earlier.coefficients.values) != {UNKNOWN}:
        return replace(earlier, design=earlier.design.on(frame, weights))
    design = Design.of({k: text for k, text in texts.items() if any(terms[k])}, frame, weights)
    for key, formula in design.formulas.items():
        for names in filter(None, terms[key]):
            if all(name in formula.levels or _is_binary(frame[name]) for name in names):
                _require_deaths(frame, names, deaths)
    return Regression.of(baseline, design)


def covariates_used(model: Model, covariates: Any, frame: pd.DataFrame) -> list[str]:
    """The columns that `with_covariates` would read."""
    texts = (
        model.design.texts if isinstance(model, Regression) else _read_formulas(covariates, model)
    )
    terms = (term for text in texts.values() for term in covariates_by_term(text, frame))
    return list(dict.fromkeys(name for term in terms for name in term))


def coefficient_table(model: Model, errors: Mapping[str, float], scores: Array) -> pd.DataFrame:
    """The estimates on the linear scale, with intervals between two `scores`."""
    slots, rows = slots_of(model), {}
    terms = model.design.terms if isinstance(model, Regression) else []
    labels = {f"{key}:{term}": (key, term) for key, term in terms}
    for name, error in errors.items():
        value, domain = slots[name].value, slots[name].domain
        domain = domain._replace(high=1.0) if domain.weight else domain
        pace = links.slope(value, domain)
        label = labels.get(name, (name, "Intercept"))
        rows[label] = links.linear(value, domain), error / pace if pace else np.nan
    keys = [key for key, _ in rows]
    order = sorted(rows, key=lambda label: keys.index(label[0]))
    index = pd.MultiIndex.from_tuples(order, names=["parameter", "term"])
    table = pd.DataFrame([rows[label] for label in order], index, ["estimate", "standard_error"])
    lower, upper = (table.estimate + score * table.standard_error for score in scores)
    return table.assign(lower=lower, upper=upper)


def off_centre(model: Model) -> list[str]:
    """Advice for terms so far from 0 that the parameter at 0 leaves the range of a float."""
    if not isinstance(model, Regression):
        return []
    terms = np.vstack(list(model.design.matrices.values()))
    far = np.abs(terms.mean(axis=1) * model.coefficients.values) > _FAR
    names = [term for (_, term), own in zip(model.design.terms, far, strict=True) if own]
    return [
        f"The parameters are those where {name} is 0, far outside the data. Put center({name}) in "
        "the formula."
        for name in dict.fromkeys(names)
    ]


def _read_formulas(covariates: Any, model: Model) -> dict[str, Any]:
    if covariates is None or isinstance(covariates, Mapping):
        texts = {_key_as_text(key): text for key, text in (covariates or {}).items()}
        if len(texts) < len(covariates or {}):
            raise InputError("covariates names one move in two ways. Join its formulas with +.")
        return texts
    if isinstance(covariates, str):
        return dict.fromkeys(moves_by_name(model) or ["hazard"], covariates)
    raise InputError(
        f"covariates is a {type(covariates).__name__}. Pass a formula such as 'diet + sex', or a "
        "mapping from parameters to formulas. The values belong in Lifespans(covariates=...)."
    )


def _key_as_text(key: Any) -> Any:
    """A move, or several that share their coefficients, under the name of those coefficients."""
    moves = key if isinstance(key, tuple) and key and isinstance(key[0], tuple) else (key,)
    if all(isinstance(move, tuple) and len(move) == 2 for move in moves):
        return "+".join(map(name_of_move, moves))
    return key


def _is_binary(column: pd.Series) -> bool:
    values = column.to_numpy()
    low, high = values == values.min(), values == values.max()
    return bool((low ^ high).all())


def _require_deaths(frame: pd.DataFrame, names: list[str], deaths: Array) -> None:
    """A group with no deaths would send its coefficient to minus infinity."""
    if len(names) == 1 and (column := frame[names[0]]).dtype.kind in "biuf":
        values, died = column.to_numpy(), deaths > 0  # quicker than grouping a million rows
        low, high = values == values.min(), values == values.max()
        if (low | high).all() and (low & died).any() and (high & died).any():
            return
    group, labels = groups_of(frame, names)
    for label in labels[np.bincount(group, deaths) == 0][:1]:
        raise InputError(
            f"Nobody died in the group {quoted(label)} of {listing(names)}, so its mortality has "
            "no estimate. Merge it with another, or leave it out with .subset(...)."
        )
