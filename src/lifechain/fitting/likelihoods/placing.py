"""Which parameters are to be estimated, and how trial values enter a model.

The weights of `Classes` need care, since they are scaled to sum to 1. An unknown weight is
estimated as a share, and the other weights divide what is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lifechain.models.distributions.standard import Classes
from lifechain.models.model import Model
from lifechain.models.parameters import SHARE, UNKNOWN, Domain, Slot


def unknowns(model: Model) -> tuple[Model, tuple[str, ...]]:
    """The names to estimate. Where all weights are unknown, the last is left to take the rest."""
    for path, part in model._owners():
        if isinstance(part, Classes) and all(weight is UNKNOWN for weight in part.weights):
            model = model._placed({(*path, f"weight{len(part.weights)}"): 1.0})
    return model, tuple(name for name, value in model.parameters.items() if value is UNKNOWN)


def domain_of(slot: Slot) -> Domain:
    return SHARE if _is_weight(slot) else slot.domain


class Placer:
    """Makes copies of a model with new values in some of its slots."""

    def __init__(self, model: Model, slots: Sequence[Slot]) -> None:
        self._model, self._paths = model, [(*slot.path, slot.name) for slot in slots]
        self._classes = {slot.path: slot.owner for slot in slots if _is_weight(slot)}

    def __call__(self, values: Sequence[Any]) -> Model:
        changes = dict(zip(self._paths, values, strict=True))
        for path, part in self._classes.items():
            weights = {
                (*path, name): value
                for name, (value, _) in part._own().items()
                if name.startswith("weight")
            }
            left = 1 - sum(changes[key] for key in weights if key in changes)
            others = {key: weight for key, weight in weights.items() if key not in changes}
            total = sum(others.values())
            for key, weight in others.items():
                changes[key] = left * (weight / total if total else 1 / len(others))
        return self._model._placed(changes)


def with_values(model: Model, names: Sequence[str], values: Any) -> Model:
    slots = model._slots()
    return Placer(model, [slots[name] for name in names])(list(values))


def _is_weight(slot: Slot) -> bool:
    return isinstance(slot.owner, Classes) and slot.name.startswith("weight")
