"""Draw lives from a chain."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, ratio
from lifechain.chain.engine import Engine
from lifechain.chain.layers.engine import Layers
from lifechain.chain.layers.marginal import Marginal
from lifechain.chain.quadrature.gauss import WEIGHTS, integration
from lifechain.chain.transitions import Transitions
from lifechain.compiled import compiled
from lifechain.errors import InputError

_MOST_JUMPS = 1e7
_CELLS = 256


def sampler(engine: Engine) -> Callable[[int, np.random.SeedSequence], pd.DataFrame]:
    """A picklable function of the number of lives and a seed."""
    if isinstance(engine, Layers):
        return partial(_from_marginal, engine.marginal, engine.causes)
    chain = engine.transitions()
    jumps = chain.visits @ (chain.moves.outflow() + chain.total_exits)
    if jumps > _MOST_JUMPS:
        raise InputError(
            f"A life in this chain takes {jumps:.2g} moves on average, too many to simulate. "
            "longevity() gives its moments and quantiles exactly."
        )
    return partial(_from_matrix, chain, engine.first_age, engine.tail.index == 0)


def lives(ages: Array, codes: Array, causes: Sequence[Hashable], immortal: bool) -> pd.DataFrame:
    """The table of `simulate`. A code past the last cause means never."""
    names = pd.Index([*causes, *(["never"] if immortal else [])], tupleize_cols=False)
    return pd.DataFrame({"age": ages, "cause": pd.Categorical.from_codes(codes, names)})


def _from_matrix(
    chain: Transitions, first_age: float, immortal: bool, n: int, seed: np.random.SeedSequence
) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    starts = random.choice(chain.size, n, p=chain.start)
    leaving = chain.moves.outflow() + chain.total_exits
    exits, closed, step = chain.exits[:, 0].copy(), chain.solver.closed, float(chain.durations)
    times, codes = _walk(*chain.moves, exits, leaving, closed, step, starts, random)
    return lives(first_age + times, codes, chain.causes, immortal)


def _from_marginal(
    marginal: Marginal, causes: Sequence[Hashable], n: int, seed: np.random.SeedSequence
) -> pd.DataFrame:
    """Draw an interval and a cause, then a moment within it from the density through its nodes."""
    random = np.random.default_rng(seed)
    alive = np.exp(marginal.log_survival)
    died = np.maximum(marginal.deaths.sum(axis=1), 0) * alive[:-1, None]
    chances = np.append(died.ravel(), alive[-1] * marginal.never)
    drawn = random.choice(len(chances), n, p=chances / chances.sum())
    ages, codes = np.full(n, np.inf), np.full(n, len(causes))
    edges = np.linspace(0, 1, _CELLS + 1)
    integrals = integration(edges)
    for cell, who in pd.Series(drawn).groupby(drawn).indices.items():
        layer, cause = divmod(cell, len(causes))
        if layer < len(died):
            lo, hi = marginal.breaks[layer : layer + 2]
            ages[who], codes[who] = hi, cause
            if not marginal.step:
                dead = np.maximum.accumulate(
                    integrals @ (marginal.deaths[layer, :, cause] / WEIGHTS)
                )
                fractions = np.interp(random.random(len(who)), ratio(dead, dead[-1]), edges)
                ages[who] = lo + (hi - lo) * fractions
    return lives(ages, codes, causes, marginal.tail.index == 0)


@compiled
def _walk(
    bounds: Array,
    targets: Array,
    weights: Array,
    exits: Array,
    leaving: Array,
    closed: Array,
    step: float,
    starts: Array,
    random: Any,
) -> tuple[Array, Array]:
    """Jump from state to state. A stay of many steps is one geometric draw."""
    times, codes = np.zeros(len(starts)), np.full(len(starts), -1)
    for life in range(len(starts)):
        state = starts[life]
        while codes[life] < 0:
            if closed[state]:
                times[life], codes[life] = np.inf, len(exits)
                break
            wait = -np.log1p(-random.random())
            if step:
                times[life] += 1 + np.floor(wait / -np.log1p(-min(leaving[state], 1.0)))
            else:
                times[life] += wait / leaving[state]
            left, source = random.random() * leaving[state], state
            for cause in range(len(exits)):
                left -= exits[cause, source]
                if left < 0:
                    codes[life] = cause
                    break
            for entry in range(bounds[source], bounds[source + 1]):
                if left >= 0 and targets[entry] != source:
                    left -= weights[entry]
                    state = targets[entry] if left < 0 else source
        if step:
            times[life] *= step
    return times, codes
