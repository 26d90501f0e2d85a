"""Turn what the user asked about, a model or a chain, into an engine fit for the question."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from lifechain.arrays import Array, number, numbers
from lifechain.chain.chain import Chain, engine_of
from lifechain.chain.engine import Engine
from lifechain.chain.request import Request
from lifechain.errors import InfiniteMomentWarning, InputError, choice, warn
from lifechain.models.access import Subject, first_age
from lifechain.models.building.grids import chain_for, settle

_ORDINALS = {1: "The mean", 2: "The variance", 3: "The third moment", 4: "The fourth moment"}


def chain_of(x: Subject, order: int = 4) -> Chain:
    first_age(x)
    return x if isinstance(x, Chain) else chain_for(x, Request(order=order))


def engine_for(
    x: Subject, ages: Any = (), answer: Callable[[Engine], Array] | None = None, **needs: Any
) -> Engine:
    """An engine that is accurate for the survivors to `ages`; `needs` are as in `Request`."""
    first = first_age(x)
    if isinstance(x, Chain) and engine_of(x).clock != "intervals" and "thresholds" not in needs:
        return engine_of(x)
    request = Request(tuple(float(age) for age in ages if age > first), **needs)
    return (
        engine_of(x).resolved(request)
        if isinstance(x, Chain)
        else settle(x, request, answer).engine
    )


def named_axes(x: Subject) -> list[str]:
    """The axes besides age whose states the user named. A model's numbers are only its grid."""
    axes = {name: labels for name, labels in engine_for(x).axes.items() if name != "age"}
    return [name for name, own in axes.items() if isinstance(x, Chain) or own.dtype.kind in "OU"]


def read_age(x: Subject, age: Any) -> Array:
    """One age, the first by default, as an array."""
    return np.array([first_age(x)]) if age is None else read_ages(x, [number(age, "age")])


def read_ages(x: Subject, ages: Any, *, rising: bool = False) -> Array:
    array, first = numbers(ages, "ages"), first_age(x)
    if (wrong := ~((array >= first) & np.isfinite(array))).any():
        raise InputError(
            f"The age {array[wrong].flat[0]:g} is outside the model. Pass finite ages from "
            f"{first:g} on."
        )
    if rising:
        array = np.atleast_1d(array)
        if array.ndim > 1 or not len(array) or (np.diff(array) <= 0).any():
            raise InputError("ages must list one or more ages, each above the one before.")
    return array


def read_by(by: str | Sequence[str], choices: Sequence[str]) -> list[str]:
    names = list(by) if isinstance(by, list | tuple) else [by]
    for name in names:
        choice("axis", name, dict.fromkeys(choices))
    if not names or len(set(names)) < len(names):
        raise InputError(f"by is {by!r}. Name one or more axes, each once.")
    return names  # type: ignore[return-value]


def check_cause(cause: Any) -> None:
    """Before there is an engine to say which causes there are."""
    if not isinstance(cause, Hashable):
        raise InputError(f"cause is {cause!r}. Name one cause of death.")


def read_cause(engine: Engine, cause: Hashable) -> int:
    choice("cause", cause, engine.causes)
    return engine.causes.index(cause)


def survivors(engine: Engine, age: Array) -> Array:
    """The shares by state of those alive at one age."""
    log_survival, weights = next(engine.cohort(age))
    if not log_survival[0].real > -1e200:
        raise nobody_alive(age[0])
    return weights[0]


def nobody_alive(age: float) -> InputError:
    return InputError(f"Nobody is alive at age {age:g}. Ask about an earlier age.")


def warn_if_infinite(moments: Array, reason: str, what: str = "longevity") -> None:
    """`moments` has the order on its first axis."""
    infinite = np.isinf(moments.real)
    if np.count_nonzero(infinite):
        order = int(infinite.reshape(len(moments), -1).any(axis=1).argmax()) + 1
        warn(
            f"{_ORDINALS.get(order, f'Moment {order}')} of {what} is infinite, as are all higher "
            f"moments: {reason or 'it is too large for a float'}.",
            InfiniteMomentWarning,
        )
