"""Draw lives from the distribution of deaths on a grid of ages."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from lifechain.arrays import ratio
from lifechain.chain.layers.marginal import Marginal
from lifechain.chain.lifetime import lives
from lifechain.chain.quadrature.gauss import WEIGHTS, integration

_CELLS = 256


def draw_deaths(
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
