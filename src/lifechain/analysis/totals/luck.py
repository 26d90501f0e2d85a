"""When, where and through what chance acts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.lifetime.deaths import interval_ages
from lifechain.analysis.states.decompose import engine_for_variance, parts_of
from lifechain.analysis.subject import read_age, read_by, survivors
from lifechain.analysis.tables import age_index, crossed, in_order
from lifechain.analysis.totals.rewards import discounted
from lifechain.arrays import Array
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.rewards.luck import moving_order
from lifechain.errors import InputError
from lifechain.models.access import Subject


def luck(
    x: Subject,
    rewards: Any = None,
    *,
    by: str | Sequence[str] = "age",
    ages: ArrayLike | None = None,
    age: float | None = None,
    breaks: ArrayLike | None = None,
    discount: float = 0,
) -> pd.Series:
    """The variance that chance settles at each age, in each state, or through each kind of event.

    The parts sum to ``decompose(x).within``.

    Parameters
    ----------
    rewards, age, breaks, discount
        As in `accumulate`. By default the total is length of life.
    by
        ``"age"``, ``"source"``, any other axes, or a list of them. The sources are ``survival``,
        each axis along which individuals move, and ``reward``, the draw of a random reward. Within
        a step they act in that order, the last axis first: the stage before the environment.
    ages
        Where the intervals of a table by age start. The last is open.

    Examples
    --------
    >>> import lifechain as lc
    >>> chain = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> lc.luck(chain, by="stage").round(4).to_dict()
    {'young': 1.3125, 'old': 1.0}
    """
    start, rewards = read_age(x, age), discounted(rewards, discount)
    engine = engine_for_variance(x, rewards, start, breaks)
    names = read_by(by, ["age", "source", *engine.axes])
    at = interval_ages(engine, names, ages)
    states = [name for name in names if name != "source" and (name != "age" or at is None)]
    groups, index = (
        group(engine.axes, states) if states else (np.zeros(len(engine.start), int), None)
    )
    edges = start if at is None else np.union1d(start, at[at > start[0]])
    parts = _parts(engine, rewards, edges, groups)
    TailCheck(
        x,
        lambda own: {
            "variance": _within(engine_for_variance(own, rewards, start, breaks), rewards, start)
        },
        start[0],
    ).ask()

    indexes = [] if at is None else [age_index(edges)]
    if "source" in names:
        sources = pd.Index(["survival", *moving_order(engine.axes), "reward"], name="source")
        shown = np.abs(parts).sum(axis=(0, 2)) > 1e-20 * parts.sum()  # more than rounding
        shown[[0, -1]] = True
        parts, indexes = parts[:, shown], [*indexes, sources[shown]]
    else:
        parts = parts.sum(axis=1)
    index = crossed(*indexes, *([] if index is None else [index]))
    return in_order(pd.Series(parts.ravel(), index, name="luck"), names)


def _within(engine: Engine, rewards: Any, age: Array) -> float:
    return float(parts_of(engine, None, age, rewards).value[0])


def _parts(engine: Engine, rewards: Any, ages: Array, groups: Array) -> Array:
    survivors(engine, ages[:1])
    certain = rewards is None and engine.step and engine.tail.index == np.inf
    if not certain and not np.isfinite(within := _within(engine, rewards, ages[:1])):
        raise InputError(
            f"The variance is infinite, because {engine.tail.reason or 'the reward grows too fast'}"
            ", so it has no parts. Pass discount=, or a reward that ends at some age."
        )
    parts = engine.luck(rewards, ages, groups)
    # The parts lie on a finer grid of ages than the whole, and the two differ by their tolerance.
    if not engine.step and abs(parts.sum() - within) < 1e-5 * within:
        return parts * (within / parts.sum())
    return parts
