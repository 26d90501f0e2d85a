"""Solve an acyclic chain by visiting each state once."""

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled


class Sweep:
    """Substitution along an order in which every move leads to an earlier state."""

    method = "sweep"

    def __init__(self, moves: Moves, exits: Array, order: Array) -> None:
        self.moves, self.order = moves, order
        self.pivots = moves.outflow()
        self.pivots += exits

    def backward(self, values: Array) -> Array:
        return _backward(*self.moves, self.order, self.pivots, values)

    def forward(self, values: Array) -> Array:
        return _forward(*self.moves, self.order, self.pivots, values)


@compiled
def _backward(
    bounds: Array, targets: Array, weights: Array, order: Array, pivots: Array, values: Array
) -> Array:
    result = np.zeros(len(values))  # so a self-loop adds nothing: its pivot accounts for it
    for j in order:
        total = values[j]
        for entry in range(bounds[j], bounds[j + 1]):
            total += weights[entry] * result[targets[entry]]
        result[j] = total / pivots[j]
    return result


@compiled
def _forward(
    bounds: Array, targets: Array, weights: Array, order: Array, pivots: Array, values: Array
) -> Array:
    inflow = values.copy()
    result = np.empty(len(values))
    for position in range(len(order) - 1, -1, -1):
        j = order[position]
        result[j] = visits = inflow[j] / pivots[j]
        for entry in range(bounds[j], bounds[j + 1]):
            inflow[targets[entry]] += weights[entry] * visits
    return result
