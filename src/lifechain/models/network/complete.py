"""The complete graph, lumped exactly: only the numbers of damaged nodes matter."""

from functools import partial

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled
from lifechain.errors import InputError
from lifechain.models.network.flips import CAUSES, Flips, with_fatal_flip

_MOST_BAND_ENTRIES = 200_000_000


def complete_chain(flips: Flips, nodes: int, vital: int) -> Matrix:
    """States count the damaged ordinary nodes and, faster, those of the `vital` mortality nodes.

    In that order no move spans more than `vital` states, so the matrix is a narrow band.
    """
    size = (nodes - vital + 1) * vital
    if size * (2 * vital + 1) > _MOST_BAND_ENTRIES:
        raise InputError(
            f"A complete graph of {nodes:,} nodes, {vital:,} of them mortality nodes, is too large "
            'to solve. Use fewer of either, or method="infinite".'
        )
    shares = np.arange(nodes) / (nodes - 1)
    damage, repair = flips.damage(shares), flips.repair(shares)
    kind = np.result_type(damage, repair)
    damage, repair = damage.astype(kind, copy=False), repair.astype(kind, copy=False)
    # NumPy asks for huge pages and numba does not, so the arrays are made here.
    entries = 2 * (nodes - vital) * vital + 2 * (nodes - vital + 1) * (vital - 1)
    moves = Moves(
        np.zeros(size + 1, np.int32), np.empty(entries, np.int32), np.empty(entries, kind)
    )
    _fill(*moves, damage, repair, vital)

    exits, start = np.zeros((1, size), kind), np.zeros(size)
    exits[0, vital - 1 :: vital], start[0] = damage[vital - 1 :], 1.0
    fractions, axes = np.arange(nodes) / nodes, (np.empty(size), np.empty(size, np.int32))
    for hit in range(vital):
        axes[0][hit::vital], axes[1][hit::vital] = fractions[hit : hit + size // vital], hit
    return Matrix.of(
        moves,
        exits,
        start,
        {"damage": axes[0], "mortality_nodes": axes[1]},
        CAUSES,
        step=0,
        at_death=partial(with_fatal_flip, nodes=nodes),
    )


@compiled
def _fill(
    bounds: Array, targets: Array, weights: Array, damage: Array, repair: Array, vital: int
) -> None:
    """A healthy node sees all the damaged ones, and a damaged node sees one fewer."""
    ordinary, entry = len(damage) - vital, 0
    for damaged in range(ordinary + 1):
        for hit in range(vital):
            state, total = damaged * vital + hit, damaged + hit
            if damaged > 0:
                targets[entry], weights[entry] = state - vital, damaged * repair[total - 1]
                entry += 1
            if hit > 0:
                targets[entry], weights[entry] = state - 1, hit * repair[total - 1]
                entry += 1
            if hit < vital - 1:
                targets[entry], weights[entry] = state + 1, (vital - hit) * damage[total]
                entry += 1
            if damaged < ordinary:
                targets[entry], weights[entry] = state + vital, (ordinary - damaged) * damage[total]
                entry += 1
            bounds[state + 1] = entry
