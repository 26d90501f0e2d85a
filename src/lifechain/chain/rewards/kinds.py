"""The ways to state a reward."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array, shape_of
from lifechain.chain.functions import OfAxes
from lifechain.chain.moments import centred, to_cumulants
from lifechain.errors import InputError


@dataclass(frozen=True)
class ByTransition:
    """Rewards gained on moving: a mapping from ``(source, target)`` to a value.

    A source is a state's label, or None for any; a target is a label or a cause of death. A matrix,
    read from column to row, needs no wrapper; it may have an extra row for each cause.

    Examples
    --------
    >>> import lifechain as lc
    >>> chain = lc.Chain([[0.5, 0.25], [0.25, 0.5]], states=["well", "ill"])
    >>> round(lc.accumulate(chain, lc.ByTransition({("well", "ill"): 1})).mean, 4)
    0.6667
    """

    values: Any


class Random:
    """A reward drawn afresh for each transition, or each unit of time in a state."""

    @property
    def _specs(self) -> tuple[Any, ...]:
        return (self.mean,)  # type: ignore[attr-defined]

    def _cumulants(self, values: Array, order: int) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Poisson(Random):
    """A Poisson count, such as of offspring. `mean` takes any form of a fixed reward.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.accumulate(lc.Chain([[0.5]]), lc.Poisson(3)).variance
    24.0
    """

    mean: Any

    def _cumulants(self, values: Array, order: int) -> Array:
        if (values.real < 0).any():
            raise InputError(
                f"A Poisson reward has the mean {values.real.min():g}. It must be 0 or more."
            )
        return np.broadcast_to(values, (order, *values.shape[1:]))


@dataclass(frozen=True)
class Bernoulli(Random):
    """A reward of 1 with the chance `mean`, and else 0.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.accumulate(lc.Chain([[0.5]]), lc.Bernoulli(0.5)).variance
    1.0
    """

    mean: Any

    def _cumulants(self, values: Array, order: int) -> Array:
        if (wrong := (values.real < 0) | (values.real > 1)).any():
            raise InputError(f"A Bernoulli reward has the chance {values[wrong][0]:g}, not 0 to 1.")
        return to_cumulants(centred(np.repeat(values, order, axis=0)))


@dataclass(frozen=True, init=False)
class Moments(Random):
    """A reward known by its moments about zero, from the first on. Higher ones come out as NaN.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.accumulate(lc.Chain([[0.5]]), lc.Moments(3, 12)).variance
    24.0
    """

    raw: tuple[Any, ...]

    def __init__(self, first: Any, *higher: Any) -> None:
        object.__setattr__(self, "raw", (first, *higher))

    @property
    def _specs(self) -> tuple[Any, ...]:
        return self.raw

    def _cumulants(self, values: Array, order: int) -> Array:
        moments = centred(values[:order])
        if order > 1 and (moments[1].real < -1e-9 * values[1].real - 1e-300).any():
            raise InputError(
                "A reward's second moment is below the square of its mean. Moments takes moments "
                "about zero, not the variance."
            )
        return to_cumulants(moments)


@dataclass(frozen=True)
class Discounted:
    """What is gained a time ``t`` after the start counts ``exp(-rate * t)``."""

    rewards: Any
    rate: float


def undiscounted(rewards: Any) -> tuple[Any, float]:
    return (rewards.rewards, rewards.rate) if isinstance(rewards, Discounted) else (rewards, 0.0)


def specs(rewards: Any) -> tuple[Any, ...]:
    rewards = undiscounted(rewards)[0]
    return rewards._specs if isinstance(rewards, Random) else (rewards,)


def functions_in(rewards: Any) -> tuple[OfAxes, ...]:
    return tuple(OfAxes.of(spec) for spec in specs(rewards) if callable(spec))


def on_transitions(rewards: Any) -> bool:
    spec = specs(rewards)[0]
    is_matrix = not isinstance(spec, Mapping) and len(shape_of(spec, "rewards")) == 2
    return is_matrix or isinstance(spec, ByTransition)


def cumulants(rewards: Any, values: Array, order: int) -> Array:
    """From the values of `specs`, on the first axis. A fixed reward has only a mean."""
    if isinstance(rewards, Moments) and order > len(rewards.raw):
        raise InputError(f"Moment {order} of the total needs {order} moments of the reward.")
    if not np.isfinite(values).all():
        raise InputError(f"A reward is {values[~np.isfinite(values)][0]}. Rewards must be finite.")
    if isinstance(rewards, Random):
        return rewards._cumulants(values, order)
    return np.concatenate([values, np.zeros((order - 1, *values.shape[1:]))])
