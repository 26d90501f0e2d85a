"""First passage in a chain that is written out."""

from dataclasses import replace

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.chain.moments import mixture
from lifechain.chain.rewards.gains import Gains, total_moments
from lifechain.chain.transitions import Transitions


def passage_in(chain: Transitions, target: Array, order: int) -> tuple[Array, Array]:
    """Moments of the time of arrival among those who arrive, and its chance by state."""
    moves, sources = chain.moves, chain.moves.sources
    stopped = replace(
        chain,
        moves=moves.weighted(moves.weights * ~target[sources]),
        exits=np.where(target, 1.0, chain.total_exits)[None, None],
        fractions=np.ones(1),
    )
    arrivals, chance = stopped.visits * target, stopped.solver.backward(1.0 * target)
    if not arrivals.any():
        return np.full(order, np.nan), arrivals
    # Doob's transform keeps only the paths that arrive.
    weights = stopped.moves.weights * ratio(chance[moves.targets], chance[sources])
    ends = 1.0 * (target | (chance == 0))
    arriving = replace(stopped, moves=moves.weighted(weights), exits=ends[None, None])
    gains = Gains.by_state(arriving, np.eye(order, 1) * ~target)
    start = chain.start * chance
    return mixture(total_moments(arriving, gains), start / start.sum()), arrivals
