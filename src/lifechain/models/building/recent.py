"""The chains of the last few models, kept so that the next question need not build them again."""

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from lifechain.errors import HeldWarning, held_warnings, warn
from lifechain.models.building import coupling
from lifechain.models.parameters import written_outside

_MOST_CHAINS = 8
_MOST_STATES = 300_000


class _Entry(NamedTuple):
    model: weakref.ref[Any]
    plan: Any
    warnings: list[HeldWarning]


class _Recent(threading.local):
    """An engine records its work as it goes, so threads share none."""

    def __init__(self) -> None:
        self.entries: dict[Hashable, _Entry] = {}


_recent = _Recent()


def remembered(model: Any, needs: Hashable, make: Callable[[], Any]) -> Any:
    """The `Plan` that `make` gives, with its warnings. It is forgotten with its model.

    A user's function may read a variable that has changed, so such a model is always built afresh.
    So is a chain of coupled lives, which stands for the model only within its difference.
    """
    if coupling.current.get() is not None:
        return make()
    entries, key = _recent.entries, (id(model), needs)
    entry = entries.pop(key, None)
    if written_outside(model) or entry is None or entry.model() is not model:
        with held_warnings() as warnings:
            plan = make()
        entry = _Entry(weakref.ref(model, lambda _: entries.pop(key, None)), plan, warnings)
    entries[key], states = entry, 0
    for position, (old, kept) in enumerate(reversed(entries.copy().items())):
        states += len(kept.plan.engine.start)
        if position >= _MOST_CHAINS or states > _MOST_STATES:
            entries.pop(old, None)
    for message in entry.warnings:
        warn(str(message), message.category)
    return entry.plan
