"""Lifetime totals: healthy years, offspring, cost."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.results import Statistics, columns
from lifechain.analysis.subject import engine_for, read_age, survivors, warn_if_infinite
from lifechain.analysis.totals.distribution import Distribution
from lifechain.arrays import Array, number, numbers
from lifechain.chain.engine import Engine
from lifechain.chain.moments import mixture
from lifechain.chain.request import Estimate
from lifechain.chain.rewards.kinds import (
    Bernoulli,
    Discounted,
    Moments,
    functions_in,
    specs,
    undiscounted,
)
from lifechain.errors import AccuracyWarning, InputError, warn
from lifechain.models.access import Subject


@dataclass(frozen=True, repr=False, eq=False)
class Total(Statistics):
    """A lifetime total: its moments, its quantiles and, for a count, the chance of each value."""

    _find: Callable[[], Any]

    @cached_property
    def _distribution(self) -> Any:
        return self._find()

    def quantile(self, p: ArrayLike) -> Any:
        """The least total that a share `p` do not exceed.

        It is exact for a count and for a constant reward. Otherwise it is within a thousandth of
        the standard deviation, or a warning gives the error.
        """
        shares = numbers(p, "p")
        if not shares.size or not ((shares > 0) & (shares < 1)).all():
            raise InputError(f"p is {p!r}. The quantiles of a total need shares between 0 and 1.")
        found = self._distribution.quantiles(shares.ravel())
        self._asked("variance", 0.0)
        return found.reshape(shares.shape) if shares.ndim else float(found[0])

    @property
    def median(self) -> float:
        """The total that half do not exceed."""
        return self.quantile(0.5)

    def distribution(self, *, most: float | None = None) -> pd.Series:
        """The chance of each total, where totals are whole numbers or multiples of one amount.

        By default the rows go on until less than 1e-11 is left, and end with ``inf`` if some gain
        for ever. With `most` they stop at that total.
        """
        found = self._distribution.chances(None if most is None else number(most, "most"))
        self._asked("variance", 0.0)
        return found

    def _title(self) -> str:
        return "Lifetime total"


def accumulate(
    x: Subject,
    rewards: Any,
    *,
    age: float | None = None,
    breaks: ArrayLike | None = None,
    discount: float = 0,
) -> Total:
    """The statistics of a total gathered over the rest of life.

    Parameters
    ----------
    rewards
        Per unit of time in a state: a number, an array by state, a mapping by label (0 elsewhere),
        a Series by age (each value holds until the next age), or a function whose arguments are
        named after axes. On moving: `ByTransition`, or a matrix. Wrap any of these in `Poisson`,
        `Bernoulli` or `Moments` to make it random; the cumulants of a random reward by state grow
        in proportion to the time spent.
    age
        Count from this age, for those then alive.
    breaks
        Ages at which a function of age jumps. Jumps are found without help, but a window narrower
        than about a day in a human life can be missed.
    discount
        A reward gained a time ``t`` after `age` counts ``exp(-discount * t)``. In steps, ``t`` is
        the step's start. For interest of 3% a year, pass ``log(1.03)``.

    Examples
    --------
    >>> import lifechain as lc
    >>> chain = lc.Chain([[0.5, 0.25], [0.25, 0.5]], states=["well", "ill"])
    >>> round(lc.accumulate(chain, {"well": 1}).mean, 4)
    2.6667
    >>> lc.accumulate(chain, {"ill": 1}).distribution().head(3).round(4).to_dict()
    {0: 0.5, 1: 0.1875, 2: 0.1172}
    """
    at, rewards = read_age(x, age), _copied(rewards)
    order = min(len(rewards.raw), 4) if isinstance(rewards, Moments) else 4
    rewards = discounted(rewards, discount)
    moments, error = _total(x, rewards, at, breaks, order)
    moments, more = (
        np.append(moments, np.full(4, np.nan))[:4],
        partial(_moments, x, rewards, at, breaks),
    )
    tail = TailCheck(x, partial(_columns, rewards, at, breaks, order), at[0])
    find = partial(_distribution, x, rewards, at, breaks, moments)
    return Total(moments, more, find, error=error, _tail=tail)


def read_discount(discount: Any) -> float:
    if (rate := number(discount, "discount")) < 0:
        raise InputError(
            f"discount is {rate:g}. It must be 0 or more. For payments that outgrow interest, give "
            "accumulate a function of age."
        )
    return rate


def discounted(rewards: Any, discount: Any) -> Any:
    """As the engine takes them. With a discount, no rewards means discounted years of life."""
    rate = read_discount(discount)
    return Discounted(1.0 if rewards is None else rewards, rate) if rate else rewards


def _distribution(
    x: Subject, rewards: Any, age: Array, breaks: Any, moments: Array
) -> Distribution:
    return Distribution(
        engine_for_total(x, rewards, age, 2, breaks, states=_needs_states(rewards)),
        rewards,
        age[0],
        moments,
    )


def _columns(rewards: Any, age: Array, breaks: Any, order: int, x: Subject) -> dict[str, Array]:
    return columns(np.append(_moments(x, rewards, age, breaks, order), np.full(4, np.nan)))


def _copied(rewards: Any) -> Any:
    """Higher moments are found later, by when the caller may have changed an array."""
    return rewards if functions_in(rewards) else deepcopy(rewards)


def _moments(*question: Any) -> Array:
    return _total(*question).value


def _total(x: Subject, rewards: Any, age: Array, breaks: Any, order: int) -> Estimate:
    engine = engine_for_total(x, rewards, age, order, breaks, states=_needs_states(rewards))
    moments, error = reward_moments(engine, rewards, age, order)
    reason = engine.tail.reason or "the reward grows too fast with age"
    warn_if_infinite(moments, reason, "the total")
    if (
        order >= 4
        and isinstance(undiscounted(rewards)[0], Bernoulli | Moments)
        and moments[3] < 0.999 * moments[1] ** 2
    ):
        warn(
            "Lives are so short, beside a unit of time, that no distribution has these moments: a "
            "random reward is drawn once a unit. Use a shorter unit, or Poisson.",
            AccuracyWarning,
        )
    return Estimate(moments, error + engine.error)


def _needs_states(rewards: Any) -> bool:
    plain = all(callable(spec) or np.isscalar(spec) for spec in specs(rewards))
    return not plain or _is_function_of_states(rewards)


def _is_function_of_states(rewards: Any) -> bool:
    return any(name != "age" for own in functions_in(rewards) for name in own.names)


def needs_of(rewards: Any, breaks: Any) -> dict[str, Any]:
    """What a reward adds to a `Request`."""
    if breaks is None:
        return {"functions": functions_in(rewards)}
    if not np.isfinite(ages := np.unique(numbers(breaks, "breaks"))).all():
        raise InputError(f"breaks is {breaks!r}. List the finite ages at which the function jumps.")
    return {"functions": functions_in(rewards), "thresholds": {"age": ages}}


def engine_for_total(
    x: Subject, rewards: Any, age: Array, order: int, breaks: Any = None, *, states: bool = True
) -> Engine:
    """A reward that is a function of the states must itself agree on two grids of them."""

    def answer(engine: Engine) -> Array:
        return reward_moments(engine, rewards, age, min(order, 2)).value

    return engine_for(
        x,
        age,
        answer if _is_function_of_states(rewards) else None,
        order=order,
        states=states,
        **needs_of(rewards, breaks),
    )


def reward_moments(engine: Engine, rewards: Any, age: Array, order: int) -> Estimate:
    return engine.total(rewards, age, order, partial(mixture, weights=survivors(engine, age)))
