"""What the other packages may ask of a model. Its hooks stay private to this one."""

from collections.abc import Collection, Hashable
from typing import Any, TypeAlias

from lifechain.arrays import Array
from lifechain.chain.chain import Chain, engine_of
from lifechain.chain.lifetime import Sampler
from lifechain.errors import InputError, unknown
from lifechain.models.mixture import Mixture
from lifechain.models.model import Model, as_given, as_model
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import (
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
    raise InputError(f"Expected a model or a chain, not a {type(x).__name__}.{remedy}")


def model_name(model: Model) -> str:
    return model._name()


def risks_of(model: Model) -> dict[Keys, Model]:
    return model._risks()


def is_deterministic(model: Model) -> bool:
    return model._deterministic


def closed_form(model: Model, ages: Array) -> tuple[Array, Array] | None:
    return model._closed_form(ages)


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
