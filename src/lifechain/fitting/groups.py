"""Data and their fit, group by group, to be drawn or tabulated side by side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from lifechain.data.covariates import keys_as_covariates
from lifechain.data.lifespans import Lifespans, joined
from lifechain.errors import InputError, listing
from lifechain.fitting.likelihoods.samples import Data
from lifechain.fitting.result import Fit
from lifechain.models.model import Model
from lifechain.models.regression.model import Regression

#: A fit is shown by its covariates if they make no more groups than this.
FEW_GROUPS = 8

#: The most individuals whose models are mixed, for a figure or a summary of a fit.
MOST_MIXED = 100


class Group(NamedTuple):
    data: Data
    model: Model | None = None


def usual_groups(x: Any) -> list[str] | None:
    """The covariates by which a fit is shown when none are named."""
    if not isinstance(x, Fit) or x._problem.years or x._problem.visits:
        return None
    if isinstance(x.data, Mapping):
        return list(keys_as_covariates(x.data))
    if isinstance(x.model, Regression):
        design = x.model.design
        few = [name for name, column in design.frame.items() if column.nunique() <= FEW_GROUPS]
        while few and len(design.frame[few].drop_duplicates()) > FEW_GROUPS:
            few.pop()
        return few or None
    return None


def in_groups(x: Any, by: Any) -> dict[Any, Group]:
    """Of `Lifespans` or a fit. A group's model is the mixture over its own members."""
    data, model = (x.data, x.model) if isinstance(x, Fit) else (x, None)
    if isinstance(data, Mapping) and all(isinstance(own, Lifespans) for own in data.values()):
        data = joined(data)[0]
    if isinstance(data, Lifespans):
        by = by[0] if isinstance(by, list | tuple) and len(by) == 1 else by
        return {label: Group(own, _of(model, own)) for label, own in data.groups(by).items()}
    if not (isinstance(x, Fit) and isinstance(data, Mapping)):
        raise InputError(
            f"by needs Lifespans with covariates, or a fit of groups, not a {type(data).__name__}. "
            "For tables or models, pass a mapping from names to them."
        )
    if ([by] if isinstance(by, str) else list(by)) != list(names := keys_as_covariates(data)):
        raise InputError(f"by is {by!r}, but the tables are by {listing(names)}. Leave it out.")
    return dict(zip(data, map(Group, data.values(), x._problem.models), strict=True))


def thinned(fit: Fit) -> Fit:
    """The fit, with a model that mixes few enough individuals to answer quickly."""
    model = fit.model
    if not isinstance(model, Regression) or model.design.has_at_most(MOST_MIXED):
        return fit
    note = f"Results for the whole sample are those of {MOST_MIXED} individuals drawn from it."
    thin = replace(fit, model=model.thinned(MOST_MIXED), notes=(*fit.notes, note))
    vars(thin)["_problem"] = fit._problem
    return thin


def _of(model: Model | None, lives: Lifespans) -> Model | None:
    if not isinstance(model, Regression):
        return model
    real = lives.counts > 0
    design = model.design.on(lives.covariates[real], lives.counts[real])
    return replace(model, design=design).thinned(MOST_MIXED)
