"""The dominant eigenvalue that the start can reach, and its eigenvector."""

from __future__ import annotations

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.matrix import Matrix
from lifechain.chain.moves import Moves
from lifechain.chain.solvers import Solver

_LARGEST_DENSE = 500


def quasi_stationary(engine: Matrix) -> tuple[float, Array | None]:
    """The limiting hazard, and the survivors' limiting shares (None if nobody is left).

    The slowest component sets the rate, and the survivors end up in it and downstream of it. In a
    periodic chain the shares are the average over a cycle.
    """
    chain = engine.transitions()
    solver, moves, exits = chain.solver, chain.moves, chain.total_exits
    order, limits, label = solver.components
    reached = solver.reached_from(chain.start > 0)
    inner = label[moves.targets] == label[moves.sources]
    leaks = exits + moves.weighted(moves.weights * ~inner).outflow()
    rates, matrix = np.where(reached, leaks, np.inf), moves.to_scipy()
    profile = np.ones(chain.size)
    for component in np.flatnonzero(np.diff(limits) > 1):
        states = order[limits[component] : limits[component + 1]]
        if reached[states[0]]:
            own = Moves.of(matrix[:, states][states])
            profile[states] = shares = _perron(own, leaks[states])
            rates[states] = shares @ leaks[states]
    rate = rates.min()
    if engine.step and rate > 1 - 1e-14:
        return np.inf, None
    hazard = -np.log1p(-rate) / engine.step if engine.step else rate

    # Of equally slow components in a row, only the last holds survivors in the limit.
    slowest = rates <= rate * (1 + 1e-12)
    onward = ~inner & (moves.weights != 0) & solver.leading_to(slowest)[moves.targets]
    last = slowest & ~np.isin(label, label[moves.sources[onward]])
    shares = np.where(last, profile * np.bincount(label, chain.visits)[label], 0.0)
    below = np.flatnonzero(solver.reached_from(last) & ~last)
    if len(below):
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        between = moves.weighted(moves.weights * (moves.targets != moves.sources)).to_scipy()
        pivots = sparse.diags_array((moves.outflow() + exits - rate)[below])
        system = (pivots - between[:, below][below]).tocsc()
        shares[below] = np.maximum(spsolve(system, (between @ shares)[below]), 0)
    return float(hazard), shares / shares.sum()


def _perron(moves: Moves, leaks: Array) -> Array:
    """The dominant eigenvector of one component's N, whose entries are all positive."""
    solver = Solver(moves, leaks if leaks.any() else 1e-13 * moves.outflow().min() + leaks)
    if moves.size <= _LARGEST_DENSE:
        power = np.array([solver.forward(column) for column in np.eye(moves.size)]).T
        for _ in range(40):
            power /= power.max()
            power = power @ power
        shares = power.sum(axis=1)
    else:
        from scipy.sparse.linalg import LinearOperator, eigs

        operator = LinearOperator(
            (moves.size,) * 2, lambda v: solver.forward(v.ravel()), dtype=float
        )
        shares = solver.forward(np.abs(eigs(operator, 1, v0=np.ones(moves.size))[1][:, 0]))
    return shares / shares.sum()
