"""First passage: whether some states are reached, when, and which of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lifechain.analysis.results import COLUMNS, Statistics
from lifechain.analysis.subject import engine_for, read_ages
from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import group, select
from lifechain.chain.engine import Engine
from lifechain.chain.moments import mixture
from lifechain.chain.rewards.gains import Gains, total_moments
from lifechain.chain.transitions import Transitions
from lifechain.models.access import Subject


@dataclass(frozen=True, repr=False, eq=False)
class Passage(Statistics):
    """The statistics are of the time until first arrival, among those who arrive.

    Attributes
    ----------
    probability
        The chance of arriving before death.
    arrival
        Where they first arrive, as shares that sum to 1.
    """

    _shown: ClassVar = ("probability", *COLUMNS)

    probability: float
    arrival: pd.Series


def passage(x: Subject, to: Any) -> Passage:
    """The chance of reaching some states, the time that it takes, and where it arrives.

    Those who start there arrive at time 0. A move in one step takes one step.

    Parameters
    ----------
    to
        A label, a list of labels, a mask, or a mapping from axes to labels or to a test on them.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["seedling", "adult"])
    >>> reached = lc.passage(plant, to="adult")
    >>> reached.probability, reached.mean
    (0.5, 1.25)
    """
    ages = to.get("age", ()) if isinstance(to, Mapping) else ()
    ages = np.empty(0) if callable(ages) else np.unique(read_ages(x, ages))
    engine = engine_for(x, ages)
    answer, index = _solve(engine, to, 4)
    probability, arrival = answer[4], answer[5:]
    return Passage(
        answer[:4],
        partial(_moments, engine, to),
        float(probability),
        pd.Series(ratio(arrival, probability, np.nan), index, name="arrival"),
    )


def _moments(engine: Engine, to: Any, order: int) -> Array:
    return _solve(engine, to, order)[0][:order]


def _solve(engine: Engine, to: Any, order: int) -> tuple[Array, pd.Index]:
    """The moments, the probability, then the chance of each arrival; and the arrivals' labels."""
    indexes = []

    def answer(chain: Transitions) -> Array:
        if engine.clock == "intervals" and not isinstance(to, Mapping):  # its ages are no labels
            target = np.resize(select(engine.axes, to), chain.size)
        else:
            target = select(chain.axes, to)
        names = list(engine.axes or chain.axes)
        groups, index = group({name: chain.axes[name][target] for name in names}, names)
        indexes.append(index)
        moments, arrivals = _first_passage(chain, target, order)
        return np.concatenate([moments, [arrivals.sum()], group_sum(groups, arrivals, len(index))])

    return engine.of_paths(answer, 1), indexes[-1]


def _first_passage(chain: Transitions, target: Array, order: int) -> tuple[Array, Array]:
    moves, sources = chain.moves, chain.moves.sources
    stopped = replace(
        chain,
        moves=moves.weighted(moves.weights * ~target[sources]),
        exits=np.where(target, 1.0, chain.total_exits)[None, None],
        fractions=np.ones(1),
    )
    arrivals, chance = stopped.visits[target], stopped.solver.backward(1.0 * target)
    if not arrivals.any():
        return np.full(order, np.nan), arrivals
    # Doob's transform keeps only the paths that arrive.
    weights = stopped.moves.weights * ratio(chance[moves.targets], chance[sources])
    ends = 1.0 * (target | (chance == 0))
    arriving = replace(stopped, moves=moves.weighted(weights), exits=ends[None, None])
    gains = Gains.by_state(arriving, np.eye(order, 1) * ~target)
    start = chain.start * chance
    return mixture(total_moments(arriving, gains), start / start.sum()), arrivals
