"""Which parameters are to be estimated, and how trial values enter a model.

Weights need care, since they are scaled to sum to 1. An unknown weight is
estimated as a share, and the other weights divide what is left.
"""

from collections.abc import Sequence
from typing import Any

from lifechain.models.model import Model
from lifechain.models.parameters import (
    SHARE,
    UNKNOWN,
    Domain,
    Keys,
    Slot,
    placed,
    slots_of,
)


def unknowns(model: Model) -> tuple[Model, tuple[str, ...]]:
    """The names to estimate. Where all weights are unknown, the last is left to take the rest."""
    for weights in _weights(model).values():
        if all(slot.value is UNKNOWN for slot in weights):
            model = placed(model, {weights[-1].place: 1.0})
    return model, tuple(name for name, value in model.parameters.items() if value is UNKNOWN)


def domain_of(slot: Slot) -> Domain:
    return SHARE if slot.domain.weight else slot.domain


class Placer:
    """Makes copies of a model with new values in some of its slots."""

    def __init__(self, model: Model, slots: Sequence[Slot]) -> None:
        self._model, self._places = model, [slot.place for slot in slots]
        owners = {slot.path for slot in slots if slot.domain.weight}
        self._weights = [_weights(model)[path] for path in owners]

    def __call__(self, values: Sequence[Any]) -> Model:
        changes = dict(zip(self._places, values, strict=True))
        for slots in self._weights:
            weights = {slot.place: slot.value for slot in slots}
            left = 1 - sum(changes[key] for key in weights if key in changes)
            others = {key: weight for key, weight in weights.items() if key not in changes}
            total = sum(others.values())
            for key, weight in others.items():
                changes[key] = left * (weight / total if total else 1 / len(others))
        return placed(self._model, changes)


def with_values(model: Model, names: Sequence[str], values: Any) -> Model:
    slots = slots_of(model)
    return Placer(model, [slots[name] for name in names])(list(values))


def _weights(model: Model) -> dict[Keys, list[Slot]]:
    """By the path of their owner."""
    found: dict[Keys, list[Slot]] = {}
    for slot in slots_of(model).values():
        if slot.domain.weight:
            found.setdefault(slot.path, []).append(slot)
    return found
