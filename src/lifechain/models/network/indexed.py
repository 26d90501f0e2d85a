"""The complete graph with a frailty index, lumped exactly by the damaged nodes of each role."""

from functools import partial

import numpy as np
from scipy import sparse

from lifechain.arrays import Array
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.errors import InputError
from lifechain.models.network.flips import CAUSES, Flips, with_fatal_flip

_MOST_STATES = 2_000_000


def indexed_chain(flips: Flips, nodes: int, mortality: Array, frailty: Array) -> Matrix:
    """The roles are: ordinary, frailty node, mortality node, and both of those."""
    both = len(np.intersect1d(mortality, frailty))
    sizes = np.array([0, len(frailty) - both, len(mortality) - both, both])
    sizes[0] = nodes - sizes.sum()
    shape = (sizes + 1).tolist()
    if np.prod(shape, dtype=float) > _MOST_STATES:
        raise InputError(
            f"A complete graph of {nodes:,} nodes with {len(frailty):,} frailty_nodes has over "
            f'{_MOST_STATES:,} states. Name fewer, or use method="aggregated".'
        )
    counts = np.indices(shape).reshape(4, -1)
    alive = counts[2:].sum(axis=0) < len(mortality)
    counts, size = counts[:, alive], int(alive.sum())
    places = np.where(alive, np.cumsum(alive) - 1, size)  # one more row gathers the deaths

    total = counts.sum(axis=0)
    damage, repair = flips.damage(total / (nodes - 1)), flips.repair((total - 1) / (nodes - 1))
    entries = []
    for role, shift in enumerate(np.eye(4, dtype=int)[:, :, None]):
        for sign, able, rate in (1, sizes[role] - counts[role], damage), (-1, counts[role], repair):
            sources = np.flatnonzero(able)
            targets = places[np.ravel_multi_index(counts[:, sources] + sign * shift, shape)]
            entries.append(((able * rate)[sources], targets, sources))
    rates, targets, sources = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((rates, (targets, sources)), (size + 1, size))

    axes = {"damage": total / nodes, "mortality_nodes": counts[2:].sum(axis=0)}
    axes["frailty_index"] = (counts[1] + counts[3]) / len(frailty)
    if both and sizes[2]:  # the counts above no longer tell the states apart
        axes["frail_mortality_nodes"] = counts[3]
    return Matrix.of(
        Moves.of(matrix[:size]),
        matrix[[size]].toarray(),
        1.0 * (total == 0),
        axes,
        CAUSES,
        step=0,
        at_death=partial(with_fatal_flip, nodes=nodes, index=(counts[1] + both) / len(frailty)),
    )
