"""The adjoint of projection: how the cohort at later ages depends on every entry."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln, xlogy

from lifechain.analysis.sensitivity.paths import Gradient
from lifechain.arrays import Array
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.propagate.projection import Powers

_MOST_WORK = 2e9
_MOST_STORED = 1e8


class NoAdjoint(Exception):
    """The question has no affordable adjoint on this chain."""


def pullback(engine: Matrix, ages: Array, terms: list[tuple[Array, Array]]) -> list[Gradient]:
    """The gradient of each row of ``sum(factors @ [values @ alive(age) for age in ages])``.

    `terms` pairs values by state with factors by row and age. Rates become Poisson steps.
    """
    from scipy import sparse

    powers, moves = Powers(engine.moves, engine.exits, bool(engine.step)), engine.moves
    times, rows = engine.times(ages) * powers.pace, len(terms[0][1])
    last = times.max() if engine.step else times.max() + 9 * times.max() ** 0.5 + 30
    work = last * (rows * (len(moves.weights) + engine.size) + len(ages) + 10_000)
    if work > _MOST_WORK or last * engine.size > _MOST_STORED:
        raise NoAdjoint
    matrix = powers.moves.to_scipy() + sparse.diags_array(powers.stay)
    alive = [engine.start]
    for _ in range(int(last)):
        alive.append(matrix @ alive[-1])

    sources, backward = moves.sources, matrix.T
    future = np.zeros((engine.size, rows))
    by_move, by_exit = np.zeros((len(sources), rows)), np.zeros((engine.size, rows))
    for k in range(int(last), -1, -1):
        by_move += alive[k][sources, None] * (future[moves.targets] - future[sources])
        by_exit -= alive[k][:, None] * future
        chances = times == k if engine.step else np.exp(xlogy(k, times) - times - gammaln(k + 1))
        future = backward @ future + sum(np.outer(v, factors @ chances) for v, factors in terms)
    shape = engine.transitions().exits.shape
    return [
        Gradient(own / powers.pace, np.broadcast_to(exits / powers.pace, shape), start)
        for own, exits, start in zip(by_move.T, by_exit.T, future.T, strict=True)
    ]
