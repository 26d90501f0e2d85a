"""Draw lives by walking from state to state."""

from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.lifetime import lives
from lifechain.chain.transitions import Transitions
from lifechain.compiled import compiled


def draw_paths(
    chain: Transitions, first_age: float, immortal: bool, n: int, seed: np.random.SeedSequence
) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    starts = random.choice(chain.size, n, p=chain.start)
    leaving = chain.moves.outflow() + chain.total_exits
    exits, closed, step = chain.exits[:, 0].copy(), chain.solver.closed, float(chain.durations)
    times, codes = _walk(*chain.moves, exits, leaving, closed, step, starts, random)
    return lives(first_age + times, codes, chain.causes, immortal)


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
