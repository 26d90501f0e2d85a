"""A small graph exactly, with a state for every set of damaged nodes."""

from functools import partial

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled
from lifechain.models.network.flips import CAUSES, Flips, with_fatal_flip
from lifechain.models.network.graph import Graph


def exact_chain(
    flips: Flips, graph: Graph, mortality: Array, frailty: Array | None = None
) -> Matrix:
    """A state is a bit for each node. The mortality nodes take the top bits, so the dead come last.

    The axis ``pattern`` has the same bits in the order of the graph's own nodes.
    """
    nodes, vital = len(graph.nodes), len(mortality)
    order = np.append(np.setdiff1d(np.arange(nodes), mortality), mortality)
    bits = 1 << np.argsort(order)
    bounds, neighbours = graph.adjacency
    masks = np.add.reduceat(bits[neighbours], bounds[:-1])
    rates, firsts = flips.table(graph.degrees)

    states = np.arange(2**nodes - 2 ** (nodes - vital))
    damaged = np.bitwise_count(states).astype(np.int32)
    hit = np.bitwise_count(states >> (nodes - vital)).astype(np.int32)
    limits = np.append(0, np.cumsum(nodes - (hit == vital - 1))).astype(np.int32)
    moves = Moves(limits, np.empty(limits[-1], np.int32), np.empty(limits[-1], rates.dtype))
    exits = np.zeros((1, len(states)), rates.dtype)
    _fill(*moves, exits[0], masks[order], firsts[order], rates, damaged)

    pattern = sum((states >> bit & 1) << node for bit, node in enumerate(order))
    axes = {"damage": damaged / nodes, "mortality_nodes": hit, "pattern": np.asarray(pattern)}
    index = None
    if frailty is not None:
        axes["frailty_index"], index = (
            np.bitwise_count(own & bits[frailty].sum()) / len(frailty)
            for own in (states, states | bits[mortality].sum())
        )
    return Matrix.of(
        moves,
        exits,
        1.0 * (states == 0),
        axes,
        CAUSES,
        step=0,
        at_death=partial(with_fatal_flip, nodes=nodes, index=index),
    )


@compiled
def _fill(
    bounds: Array,
    targets: Array,
    weights: Array,
    exits: Array,
    masks: Array,
    firsts: Array,
    rates: Array,
    damaged: Array,
) -> None:
    """Repairs from the top bit down, then damage from the bottom up, leave the targets sorted."""
    for state in range(len(exits)):
        entry = bounds[state]
        for bit in range(len(masks) - 1, -1, -1):
            if state >> bit & 1:
                targets[entry] = state - (1 << bit)
                weights[entry] = rates[firsts[bit] + 2 * damaged[state & masks[bit]] + 1]
                entry += 1
        for bit in range(len(masks)):
            if not state >> bit & 1:
                rate = rates[firsts[bit] + 2 * damaged[state & masks[bit]]]
                if state + (1 << bit) >= len(exits):
                    exits[state] = rate
                else:
                    targets[entry], weights[entry] = state + (1 << bit), rate
                    entry += 1
