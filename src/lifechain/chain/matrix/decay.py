"""The dominant eigenvalue that the start can reach, and its eigenvector."""

import numpy as np

from lifechain.arrays import Array, log, normalised
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.solver import Solver
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, warn

_MOST_ROUNDS = 5000
_TOLERANCE = 1e-10


def quasi_stationary(chain: Transitions) -> tuple[float, Array | None]:
    """The limiting hazard, and the survivors' limiting shares (None if nobody is left).

    The slowest component sets the rate, and the survivors end up in it and downstream of it. In a
    periodic chain the shares are the average over a cycle.
    """
    step = float(chain.durations)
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
            rates[states], profile[states] = _perron(own, leaks[states])
    rate = rates.min()
    if step and rate > 1 - 1e-14:
        return np.inf, None
    hazard = -np.log1p(-rate) / step if step else rate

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


def _perron(moves: Moves, leaks: Array) -> tuple[float, Array]:
    """One component's decay rate and shares, by Noda's (1971) iteration.

    Each round weighs the states by their life expectancy, which leaves the eigenvalues alone and
    evens out the exits. The rate always lies between the least and the greatest exit. Only the
    weights' logs are kept: in a chain with drift they span more than a float can, which is also
    where general eigensolvers go silently wrong.
    """
    sources, log_weights = moves.sources, np.zeros(moves.size)
    margin = 1e-9 if Solver(moves, leaks + 1).method == "elimination" else 1e-2  # from singular
    for _ in range(_MOST_ROUNDS):
        shift = leaks.min() * (1 - margin)
        solver = Solver(moves, leaks - shift if leaks.any() else 1e-13 * moves.outflow())
        if np.ptp(leaks) <= _TOLERANCE * leaks.max():
            break
        lives = solver.backward(np.ones(moves.size))
        moves = moves.weighted(moves.weights * lives[moves.targets] / lives[sources])
        leaks, log_weights = shift + 1 / lives, log_weights + np.log(lives / lives.max())
    else:
        warn(f"The decay rate lies between {leaks.min():g} and {leaks.max():g}.", AccuracyWarning)
    shares = np.full(moves.size, 1 / moves.size)
    for _ in range(200):
        visits = solver.forward(shares)
        before, shares = shares, visits / visits.sum()
        if np.abs(shares - before).sum() < _TOLERANCE:
            break
    return shares @ leaks, normalised(log(shares) - log_weights)[1]
