"""The recurrence that gives each moment of a lifetime total from those below it.

With ``Y = total - centre[state]``, a transition from ``j`` to ``i`` that gains ``r`` turns ``Y_i``
into ``Y_i + r + centre[i] - centre[j]``. Expanding the k-th power leaves one unknown, so each order
costs one solve.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.solver import Solver
from lifechain.compiled import compiled

#: ``source(k, centre, lower)`` is what a visit adds to the k-th moment about `centre`, given the
#: lower moments about it.
MomentSource: TypeAlias = Callable[[int, Array, Array], Array]


def solve_moments(
    solvers: Sequence[Solver], source: MomentSource, like: Array, pace: float = np.inf
) -> Array:
    """The mean and central moments from every state. `like` gives the size and the type.

    There is a solver for each order. They are all the same unless the total is discounted.

    About zero, the recurrence only adds positive terms and is exact on the stiffest chain, but
    centring afterwards cancels where the spread is small. About the mean it does not cancel, but
    it squares a rounding error at each of what may be 1e30 transitions. So a chain with cycles
    takes the first, and the second only for the states that need it; unless the `pace`, the most
    transitions for each unit of the total, shows them to be too few to do harm.
    """
    solver, order = solvers[0], len(solvers)
    values = np.zeros((order, len(like)), like.dtype)
    centre = np.zeros(len(like), like.dtype)
    mean = solver.backward(source(1, centre, values))
    few = pace < np.inf and pace * mean.real.max() < 1e11 and solver.method == "elimination"
    if order > 1 and not (solver.components.acyclic or few):
        values[0] = mean
        for k in range(2, order + 1):
            values[k - 1] = solvers[k - 1].backward(source(k, centre, values))
        from_raw, cancelled = _centre(values)
        if not len(cancelled):
            return from_raw
        values[0] = 0
    else:
        from_raw = None
    for k in range(2, order + 1):
        values[k - 1] = solvers[k - 1].backward(source(k, mean, values))
    values[0] = mean
    if from_raw is None:
        return values
    from_raw[:, cancelled] = values[:, cancelled]
    return from_raw


@compiled
def _centre(raw: Array) -> tuple[Array, Array]:
    """Central moments, and the states where they lost more than three digits."""
    order, size = raw.shape
    moments, least = raw.copy(), 1e-3 ** (2 / order)
    cancelled, count = np.empty(size, np.int32), 0
    for j in range(size):
        mean = raw[0, j]
        for sweep in range(order):  # Taylor's shift, with 1 as the moment of order 0
            for k in range(order - 1, sweep - 1, -1):
                moments[k, j] -= mean * moments[k - 1, j] if k else mean
        moments[0, j] = mean
        if moments[1, j].real < least * raw[1, j].real:
            cancelled[count] = j
            count += 1
    return moments, cancelled[:count]


def time_source(moves: Moves, exits: Array, step: float) -> MomentSource:
    """The source for length of life. A `step` of 0 stands for the rates clock."""
    # NumPy asks for huge pages and numba does not, so the result is made here.
    return lambda k, centre, lower: _time_source(
        *moves, exits, step, k, centre, lower, np.empty_like(lower[0])
    )


@compiled
def _time_source(
    bounds: Array,
    targets: Array,
    weights: Array,
    exits: Array,
    step: float,
    order: int,
    centre: Array,
    lower: Array,
    source: Array,
) -> Array:
    if order == 1:
        source[:] = step if step else 1.0
        return source
    binomial = np.ones(order)
    for k in range(1, order):
        binomial[k] = binomial[k - 1] * (order - k + 1) / k
    for j in range(len(exits)):
        total, gain = exits[j], step - centre[j]
        for _ in range(order):
            total *= gain
        for entry in range(np.uint64(bounds[j]), np.uint64(bounds[j + 1])):
            i = np.uint64(targets[entry])
            power = gain = step + (centre[i] - centre[j])
            if order == 2:  # the common orders are written out, to spare an inner loop
                power = (gain + 2 * lower[0, i]) * gain
            elif order == 3:
                power = ((gain + 3 * lower[0, i]) * gain + 3 * lower[1, i]) * gain
            elif order == 4:
                power = (gain + 4 * lower[0, i]) * gain + 6 * lower[1, i]
                power = (power * gain + 4 * lower[2, i]) * gain
            else:
                for k in range(1, order):
                    power = (power + binomial[k] * lower[k - 1, i]) * gain
            total += weights[entry] * power
        source[j] = total if step else total + order * lower[order - 2, j]
    return source
