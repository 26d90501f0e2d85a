"""What the other packages may ask of a model. Its hooks stay private to this one."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.chain import Chain, engine_of
from lifechain.chain.lifetime import Sampler
from lifechain.errors import InputError, unknown
from lifechain.models.composed.mixture import Mixture
from lifechain.models.diagram import Diagram, Move
from lifechain.models.distributions.few_classes import classes_needed, few_classes
from lifechain.models.distributions.standard import Classes
from lifechain.models.model import Blend, Model, as_given, as_model
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import (
    UNKNOWN,
    Keys,
    checked,
    guesses_by_path,
    owners_in,
    placed,
    require_known,
    slots_of,
    written_outside,
)

Subject: TypeAlias = Model | Chain


def first_age(x: Subject) -> float:
    if isinstance(x, Chain):
        return engine_of(x).first_age
    if isinstance(x, Model):
        return x._first_age
    if isinstance(x, type) and issubclass(x, Model):
        raise InputError(f"Pass a model with its parameters, {x.__name__}(...), not the class.")
    remedy = " Pass its .model." if hasattr(x, "model") else " For a matrix, pass Chain(matrix)."
    remedy = " Pass its .life_table()." if hasattr(x, "life_table") else remedy
    remedy = " Fit a Multistate to it, and pass that." if hasattr(x, "transitions") else remedy
    raise InputError(f"Expected a model or a chain, not a {type(x).__name__}.{remedy}")


def model_name(model: Model) -> str:
    return model._name()


def risks_of(model: Model) -> dict[Keys, Model]:
    return model._risks()


def is_deterministic(model: Model) -> bool:
    return model._deterministic


def closed_form(model: Model, ages: Array) -> tuple[Array, Array] | None:
    return model._closed_form(ages)


def diagram_of(model: Model) -> Diagram | None:
    """The states and moves of a multistate model, even if it builds them from unknown values."""
    if (diagram := model._diagram()) is not None or not has_users_code(model):
        return diagram
    try:
        return with_trial_values(model)._diagram()
    except Exception:  # a user's build() may fail in any way on values that it does not expect
        return None


def with_trial_values(model: Model) -> Model:
    """With an arbitrary value for each unknown parameter, to see what the model is made of."""
    unknowns = (slot for slot in slots_of(model).values() if slot.value is UNKNOWN)
    values = {s.place: max(s.domain.low, 0) + 1e-4 * (100 + k) for k, s in enumerate(unknowns)}
    return placed(model, values)


def with_rates(model: Model, rates: Mapping[Move, Model]) -> Model:
    return model._with_rates(rates)


def blend_of(before: Model, after: Model) -> Blend | None:
    return before._blend(after)


def frailty_classes(diagram: Diagram, count: int) -> tuple[Array, Array]:
    """Values and weights, for a likelihood."""
    return few_classes(diagram.frailty or Classes([1.0]), count)


def frailty_quantiles(diagram: Diagram, shares: Array) -> Array:
    distribution = diagram.frailty or Classes([1.0])
    if isinstance(distribution, Classes):
        below = np.cumsum(distribution.weights)[:-1]
        return np.array(distribution.values)[np.searchsorted(below, shares, "right")]
    return np.ones(len(shares)) if distribution._discrete else distribution._quantile(shares)


def frailty_count(diagram: Diagram, hazard: float, tolerance: float) -> int:
    """How many `frailty_classes` resolve lives with up to this cumulative hazard."""
    return 1 if diagram.frailty is None else classes_needed(diagram.frailty, hazard, tolerance)


def fitting_form(model: Model, ages: Array) -> tuple[Array, Array] | None:
    return model._fitting_form(ages)


def form_slopes(model: Model, ages: Array, names: list[str]) -> Array | None:
    return model._form_slopes(ages, names)


def less_one_cause(x: Subject, cause: Hashable) -> Subject | None:
    rest = as_model(x)._without(cause)
    return None if rest is None else as_given(rest)


def homogeneous_version(x: Subject) -> Subject | None:
    plain = as_model(x)._homogeneous()
    return None if plain is None else as_given(plain)


def own_sampler(x: Subject, options: dict[str, Any]) -> Sampler | None:
    require_known(model := as_model(x))
    return model._sampler(**options)


def approximations(model: Model) -> dict[Keys, Model]:
    """For each part that has one, a stand-in that needs no chain."""
    parts = ((path, part) for path, part in owners_in(model) if isinstance(part, Model))
    return {path: own for path, part in parts if (own := part._approximation()) is not None}


def floors_in(model: Model) -> dict[Keys, float]:
    """By the place of a parameter that has one, the least value for a fit to try."""
    parts = ((path, part) for path, part in owners_in(model) if isinstance(part, Model))
    return {(*path, name): low for path, part in parts for name, low in part._floors().items()}


def groups_in(model: Model) -> dict[Keys, dict[Hashable, tuple[Any, Model]]]:
    """For each mixture within it, the weight and the model of every group."""
    mixtures = ((path, part) for path, part in owners_in(model) if isinstance(part, Mixture))
    return {
        path: dict(zip(own._labels, zip(own.weights, own._inner(), strict=True), strict=True))
        for path, own in mixtures
    }


def reordered(model: Model, path: Keys, order: list[int]) -> Model:
    """With the groups of the mixture at `path` in another order, under the same labels."""
    mixture = dict(owners_in(model))[path]
    parts, weights = mixture._parts(), list(mixture._own().items())
    changes = {(*path, k): parts[j] for k, j in enumerate(order)}
    changes |= {(*path, weights[k][0]): weights[j][1][0] for k, j in enumerate(order)}
    return placed(model, changes)


def alike_groups(model: Model, count: int) -> Model:
    return Mixture([model] * count)


def implausible(model: Model, estimated: Collection[str], seen: Outline) -> list[str]:
    """A sentence for each estimate that no longer means what its name says."""
    slots = (slot for name, slot in slots_of(model).items() if name in estimated)
    found = (s.owner._implausible(seen).get(s.name) for s in slots if isinstance(s.owner, Model))
    return [sentence for sentence in found if sentence]


def years_in(model: Model) -> dict[Keys, Any]:
    """The setting ``year`` of every part that has one."""
    parts = owners_in(model)
    return {(*path, "year"): vars(part)["year"] for path, part in parts if "year" in vars(part)}


def has_users_code(model: Model) -> bool:
    return written_outside(model)


def starting_values(model: Model, seen: Outline, data: Any) -> Guesses:
    """The library's guesses by path, overruled by those of any `guess` that a user wrote."""
    own = {}
    for path, part in reversed(owners_in(model)):
        if isinstance(part, Model) and type(part).guess is not Model.guess:
            values, slots, place = (
                part.guess(data),
                slots_of(part),
                f"{type(part).__name__}.guess()",
            )
            if not hasattr(values, "items"):
                raise InputError(f"{place} returned {values!r}. It must map names to values.")
            for name, value in values.items():
                if name not in slots:
                    raise unknown(f"parameter, from {place},", name, slots)
                domain = slots[name].domain._replace(varies=False)
                own[*path, *slots[name].place] = checked(value, domain, f"{name} from {place}")
    return together(guesses_by_path(model, seen), [own])
