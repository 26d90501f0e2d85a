"""The compiled sweep through age layers: every moment of remaining life in one pass."""

from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moments import about, centred
from lifechain.compiled import compiled


def sweep_ages(after: Array, stay: Array, deaths: Array, widths: Array, nodes: Array) -> Array:
    """Moments by interval, order and state, from those `after` the last interval.

    `stay` is by interval and state, and `deaths` by interval, node and state.
    """
    kind = np.result_type(after, stay, deaths)
    after, stay, deaths = (np.ascontiguousarray(a, kind) for a in (after, stay, deaths))
    moments = np.empty((len(widths), *after.shape), kind)
    _sweep(after, stay, deaths, widths, nodes, moments)
    return moments


def before_moves(after: Array, moves: Any) -> Array:
    """Moments by the state before a change of state, from those by the state after it."""
    if moves is None:
        return after
    point = np.median(after[0].real)
    return centred((moves.T @ about(after, point).T).T, point)


@compiled
def _sweep(
    after: Array, stay: Array, deaths: Array, widths: Array, nodes: Array, moments: Array
) -> None:
    # States are the innermost loop throughout, so that the compiler vectorises over them.
    order, size = after.shape
    ahead = np.empty(size, after.dtype)
    power = np.empty(size, after.dtype)
    for layer in range(len(widths) - 1, -1, -1):
        now, width = moments[layer], widths[layer]
        # How far a survivor's expectation lies above the mean, summed without cancellation.
        ahead[:] = 0
        for g in range(len(nodes)):
            rest = width * (1 - nodes[g])
            for j in range(size):
                ahead[j] += deaths[layer, g, j] * (rest + after[0, j])
        for j in range(size):
            now[0, j] = stay[layer, j] * (width + after[0, j])
        for g in range(len(nodes)):
            lived = width * nodes[g]
            for j in range(size):
                now[0, j] += deaths[layer, g, j] * lived

        for k in range(2, order + 1):
            for j in range(size):
                power[j] = ahead[j] * ahead[j]
            binomial = float(k)
            for lower in range(2, k):
                binomial *= (k - lower + 1) / lower
                for j in range(size):
                    power[j] = (power[j] + binomial * after[lower - 1, j]) * ahead[j]
            for j in range(size):
                now[k - 1, j] = stay[layer, j] * (power[j] + after[k - 1, j])
        for g in range(len(nodes)):
            lived = width * nodes[g]
            for j in range(size):
                power[j] = deaths[layer, g, j] * (lived - now[0, j])
            for k in range(2, order + 1):
                for j in range(size):
                    power[j] *= lived - now[0, j]
                    now[k - 1, j] += power[j]
        after = now
