"""Write age layers out as one matrix, for the questions that are about single transitions."""

from itertools import pairwise

import numpy as np

from lifechain.arrays import normalised
from lifechain.chain.axes import product
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.moves import MAX_ENTRIES, Moves, check_entries
from lifechain.chain.processes.process import as_sparse
from lifechain.chain.transitions import Transitions


def assemble(grid: AgeGrid) -> Transitions:
    """States are ordered by age, then by state within the age."""
    process, ages = grid.process, grid.breaks[:-1]
    size = process.size
    check_entries(grid.size * len(process.nodes) * len(process.causes))
    if process.moving and not process.drifting and grid.size * size > MAX_ENTRIES:
        _count_moves(grid)
    counts, targets, weights, exits = [], [], [], []
    entries = 0
    for block, outcome in grid.outcomes():
        exits.append(outcome.deaths)
        for k, stay in enumerate(np.exp(outcome.transfer.log_stay)):
            layer, moves = block.start + k, outcome.transfer.moves and outcome.transfer.moves[k]
            if layer == len(ages) - 1:
                immortal = process.time_index() == 0
                last = exits[-1] = outcome.deaths.copy()
                last[-1, -1, 0] += stay
                last[-1] *= ~immortal
                counts.append(1 * immortal)
                targets.append(layer * size + np.flatnonzero(immortal))
                weights.append(np.ones(immortal.sum()))
            elif moves is None:
                counts.append(np.ones(size, int))
                targets.append((layer + 1) * size + np.arange(size))
                weights.append(stay)
            else:
                columns = as_sparse(moves).sorted_indices()
                check_entries(entries := entries + columns.nnz)
                counts.append(np.diff(columns.indptr))
                targets.append((layer + 1) * size + columns.indices)
                weights.append(columns.data * np.repeat(stay, counts[-1]))
    by_state = (
        np.concatenate(exits).transpose(2, 1, 0, 3).reshape(len(process.causes), -1, grid.size)
    )
    kind = np.result_type(by_state, *{part.dtype for part in weights})
    start = normalised(process.log_start)[1]
    return Transitions(
        Moves(
            np.append(0, np.cumsum(np.concatenate(counts))).astype(np.int32),
            np.concatenate(targets).astype(np.int32),
            np.concatenate(weights).astype(kind),
        ),
        np.ascontiguousarray(by_state, kind),
        process.nodes,
        float(process.step) or np.repeat(np.diff(grid.breaks), size),
        np.append(start, np.zeros(grid.size - size)),
        product([{"age": ages}, process.axes], [len(ages), size]),
        process.causes,
    )


def _count_moves(grid: AgeGrid) -> None:
    """Refuse too many before any is stored. Ages often share one matrix, which is counted once."""
    entries, last, own = 0, None, 0
    for lo, hi in pairwise(grid.breaks[:-1, None]):
        moves = (grid.process.moves(lo, hi) or [None])[0]
        if moves is not None:
            own, last = own if moves is last else as_sparse(moves).nnz, moves
            check_entries(entries := entries + own)
