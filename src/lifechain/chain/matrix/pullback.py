"""The adjoint of projection: how the cohort at later ages depends on every entry."""

import numpy as np
from scipy.special import gammaln, xlogy

from lifechain.arrays import Array
from lifechain.chain.propagate.powers import Powers
from lifechain.chain.rewards.gradient import Gradient, NoAdjoint
from lifechain.chain.transitions import Transitions

_MOST_WORK = 2e9
_MOST_STORED = 1e8


def pull_back(chain: Transitions, times: Array, terms: list[tuple[Array, Array]]) -> list[Gradient]:
    """See `Engine.pullback`. Rates become steps of a Poisson clock."""
    from scipy import sparse

    moves, discrete = chain.moves, not chain.in_rates
    powers = Powers(moves, chain.exits[:, 0], discrete)
    times, rows = times * powers.pace, len(terms[0][1])
    last = times.max() if discrete else times.max() + 9 * times.max() ** 0.5 + 30
    work = last * (rows * (len(moves.weights) + chain.size) + len(times) + 10_000)
    if work > _MOST_WORK or last * chain.size > _MOST_STORED:
        raise NoAdjoint
    matrix = powers.moves.to_scipy() + sparse.diags_array(powers.stay)
    alive = [chain.start]
    for _ in range(int(last)):
        alive.append(matrix @ alive[-1])

    sources, backward = moves.sources, matrix.T
    future = np.zeros((chain.size, rows))
    by_move, by_exit = np.zeros((len(sources), rows)), np.zeros((chain.size, rows))
    for k in range(int(last), -1, -1):
        by_move += alive[k][sources, None] * (future[moves.targets] - future[sources])
        by_exit -= alive[k][:, None] * future
        chances = times == k if discrete else np.exp(xlogy(k, times) - times - gammaln(k + 1))
        future = backward @ future + sum(np.outer(v, factors @ chances) for v, factors in terms)
    shape = chain.exits.shape
    return [
        Gradient(own / powers.pace, np.broadcast_to(exits / powers.pace, shape), start)
        for own, exits, start in zip(by_move.T, by_exit.T, future.T, strict=True)
    ]
