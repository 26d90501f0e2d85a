"""Turn what the user asked about, a model or a chain, into an engine fit for the question."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from lifechain.arrays import Array, number, numbers
from lifechain.chain.chain import Chain
from lifechain.chain.engine import Engine
from lifechain.chain.layers.ages import fit_layers
from lifechain.chain.layers.engine import Layers
from lifechain.errors import InfiniteMomentWarning, InputError, unknown, warn
from lifechain.models.grids import Request, settle
from lifechain.models.model import Model

Subject: TypeAlias = Model | Chain

_ORDINALS = {1: "The mean", 2: "The variance", 3: "The third moment", 4: "The fourth moment"}


def chain_of(
    x: Subject,
    ages: Any = (),
    *,
    order: int = 4,
    reach: float = 0.0,
    every_state: bool = False,
) -> Chain:
    """A chain that is accurate for the survivors to `ages`; see `Request`."""
    if isinstance(x, Chain):
        engine = x._engine
        if every_state and isinstance(engine, Layers) and not engine.step:
            grid = (np.asarray(ages), order, engine.tolerance, engine.breaks)
            return Chain._of(fit_layers(engine.process, *grid, every_state=True), x.notes)
        return x
    first = first_age(x)
    later = tuple(float(age) for age in ages if age > first)
    return settle(x, Request(later, reach, order, every_state=every_state)).chain


def check_reach(engine: Engine, ages: Array) -> None:
    """Warn where a question about the survivors goes past the ages that their states resolve."""
    if isinstance(engine, Layers):
        engine.check_reach(ages.max())


def first_age(x: Subject) -> float:
    if isinstance(x, Chain):
        return x._engine.first_age
    if isinstance(x, Model):
        return x._first_age
    if isinstance(x, type) and issubclass(x, Model):
        raise InputError(f"Pass a model with its parameters, {x.__name__}(...), not the class.")
    remedy = " Pass its .model." if hasattr(x, "model") else " For a matrix, pass Chain(matrix)."
    remedy = " Pass its .life_table()." if hasattr(x, "life_table") else remedy
    raise InputError(f"Expected a model or a chain, not a {type(x).__name__}.{remedy}")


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
        if name not in choices:
            raise unknown("axis", name, dict.fromkeys(choices))
    if not names or len(set(names)) < len(names):
        raise InputError(f"by is {by!r}. Name one or more axes, each once.")
    return names  # type: ignore[return-value]


def read_cause(engine: Engine, cause: Hashable) -> int:
    if cause not in engine.causes:
        raise unknown("cause", cause, engine.causes)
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
