"""Luck on a grid of ages; see `Engine.luck`."""

import numpy as np

from lifechain.arrays import Array, group_sum
from lifechain.chain.layers.assembly import assemble
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.rewards.kolmogorov import Step, steps_back, until_agreed
from lifechain.chain.layers.rewards.rewarded import Rewarded
from lifechain.chain.layers.rewards.romberg import extrapolated
from lifechain.chain.moves import Moves
from lifechain.chain.processes.process import as_sparse
from lifechain.chain.propagate.sparse_steps import SparseSteps
from lifechain.chain.rewards.gains import total_moments
from lifechain.chain.rewards.luck import (
    first_changes,
    label_codes,
    luck_per_visit,
    nested_variances,
)
from lifechain.chain.transitions import Transitions


def luck_on(total: Rewarded, ages: Array, groups: Array) -> Array:
    process, steps = total.process, total.steps
    grid = total.grid if process.step else total.grid.split_at(ages)
    codes = label_codes(process.axes, process.size)

    def from_matrix(grid: AgeGrid, whole: Transitions) -> Array:
        chain, layers = total.started(grid, whole), len(grid.breaks) - 1
        gains = total.gains(chain, 2, total.discount)
        means = np.nan_to_num(total_moments(chain, gains)[0], posinf=0, neginf=0)
        each = luck_per_visit(chain, gains, means, np.tile(codes, layers)) * chain.visits
        by_layer = group_sum(groups, each.reshape(len(each), layers, -1), groups.max() + 1)
        return by_interval(grid, by_layer.swapaxes(0, 1), ages)[None]

    def from_rates(grid: AgeGrid) -> Array:
        assert steps is not None
        return by_interval(grid, _at_rates(total, grid, steps, codes, groups), ages)[None]

    if steps is not None:
        return until_agreed(grid, steps, from_rates).value[0]
    if total.first_power is None:
        return from_matrix(grid, assemble(grid))[0]
    return extrapolated(grid, from_matrix, 1 if process.drifting else total.first_power).value[0]


def by_interval(grid: AgeGrid, by_layer: Array, ages: Array) -> Array:
    """Sum the last layers over the intervals that start at `ages`."""
    starts = grid.breaks[-1 - len(by_layer) : -1] + 1e-9 * grid.process.step
    starts[grid.marginal.locate(ages[:1])[0] - len(grid.breaks) + 1] = ages[0]
    found = np.zeros((len(ages) + 1, *by_layer.shape[1:]))  # a spare row takes earlier layers
    np.add.at(found, np.searchsorted(ages, starts, "right") - 1, by_layer)
    return found[:-1]


def _at_rates(
    total: Rewarded, grid: AgeGrid, steps: SparseSteps, codes: Array, groups: Array
) -> Array:
    """By layer, source and group. The weights are the adjoint's, so that nothing is lost."""
    back = list(steps_back(grid, steps, total.flows, total.lumps, total.age, total.discount))
    axes = first_changes(codes, steps.sources, steps.targets).T
    shares, layers = total.shares, []
    for step, stages in reversed(back):
        weights, shares = steps.presence(step.rates, step.exits.sum(axis=1), shares)
        found = np.einsum("gj,gjs->sj", weights, _within(steps, step, stages[0], axes))
        if step.moves is not None:
            moves, later = Moves.of(as_sparse(step.moves)), step.later[0, :, 0]
            ends = moves.sources, moves.targets
            parts = nested_variances(codes, *ends, moves.weights, later[moves.targets])
            found[1:-1] += np.array(parts[1:]) * shares
            shares = step.moves @ shares
        layers.append(group_sum(groups, found, groups.max() + 1))
    return np.array(layers)


def _within(steps: SparseSteps, step: Step, means: Array, axes: Array) -> Array:
    """By stage, state and source."""
    rates, exits = step.rates[..., None], step.exits[..., None]
    changes = step.on_move[0] + means[:, steps.targets] - means[:, steps.sources]
    dying = (exits * (step.on_exit[0] - means[:, None]) ** 2).sum(axis=1)
    drawing = steps.by_source(rates * step.on_move[1]) + (exits * step.on_exit[1]).sum(axis=1)
    moving = steps.by_source(rates * changes**2 * axes)
    return np.concatenate([dying, moving, drawing + step.flows[1]], axis=2)
