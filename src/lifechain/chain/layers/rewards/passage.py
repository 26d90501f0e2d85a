"""First passage on a grid of ages."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.axes import Axes, product, select
from lifechain.chain.functions import OfAxes
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.rewards.horizon import reaching
from lifechain.chain.layers.rewards.kolmogorov import first_arrivals, steps_for, until_agreed
from lifechain.chain.layers.rewards.romberg import extrapolated
from lifechain.chain.rewards.passage import passage_in
from lifechain.chain.transitions import Transitions


def passage_on(grid: AgeGrid, to: Any, order: int) -> tuple[Array, Array, Axes]:
    """See `Engine.passage`."""
    process = grid.process
    test = to.get("age") if isinstance(to, Mapping) else None
    if callable(test) and not process.step:
        probes = np.append(grid.breaks, grid.breaks[-1] + np.ptp(grid.breaks) * np.arange(1, 9))
        changes = OfAxes(lambda age: test(age), ("age",)).jumps_on("age", probes, {})
        grid = reaching(grid, changes).split_at(changes)

    def target(breaks: Array) -> Array:
        """A test on age is put to an interval's middle, since it may exclude its start."""
        if not (process.step or isinstance(to, Mapping)):  # the grid's ages are no one's labels
            return np.tile(select(process.axes, to), (len(breaks) - 1, 1))
        ages = breaks[:-1] + np.diff(breaks) / 2 * (callable(test) and not process.step)
        axes = product([{"age": ages}, process.axes], [len(ages), process.size])
        return select(axes, to).reshape(len(ages), -1)

    def packed(moments: Array, arrivals: Array) -> Array:
        by_state = (
            arrivals.reshape(-1, process.size).sum(axis=0)
            if process.axes
            else arrivals.reshape(-1, process.size).sum(axis=1)
        )
        return np.concatenate([moments[:1], [by_state.sum()], moments, by_state])

    def from_matrix(grid: AgeGrid, chain: Transitions) -> Array:
        return packed(*passage_in(chain, target(grid.breaks).ravel(), order))

    if (steps := steps_for(process)) is not None:
        first, second = grid.breaks[:2]  # those who start beside the target arrive at once
        graded = grid.split_at(first + (second - first) * 2.0 ** -np.arange(1, 12))
        found = until_agreed(
            graded, steps, lambda own: packed(*first_arrivals(own, steps, target, order))
        ).value
    elif process.drifting and not process.step:
        found = extrapolated(grid, from_matrix, 1).value
    else:
        found = from_matrix(grid, assemble(grid))
    moments, arrivals = found[2 : 2 + order], found[2 + order :]
    marked = target(grid.breaks).any(axis=0) if process.axes else arrivals > 0
    axes = process.axes or {"age": grid.breaks[:-1]}
    return moments, arrivals[marked], {name: labels[marked] for name, labels in axes.items()}
