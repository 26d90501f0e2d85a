"""Totals and first passage where states change within an interval, from the rates themselves.

The moments of a total solve Kolmogorov's backward equation with a source (Norberg 1995). As in
`recurrence`, they are taken about the mean, so that a small variance keeps its digits.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from math import comb
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lifechain.arrays import Array, at_most, finite, normalised
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.layers.sweep import before_moves
from lifechain.chain.moments import about, mixtures
from lifechain.chain.processes.process import Process
from lifechain.chain.propagate.sparse_steps import SparseSteps
from lifechain.chain.request import Estimate, checked_estimate, relative_change
from lifechain.chain.rewards.gains import Gains, worth_of

_STEPS_AT_ONCE = 16
_MOST_WORK = 2e10

#: From ages to the cumulants of a reward per unit of time, by order, age, state and column.
RewardRates: TypeAlias = Callable[[Array], Array]


def steps_for(process: Process) -> SparseSteps | None:
    """None if states do not change within intervals, or do so other than at rates."""
    within = (
        process.rates_within(np.array([process.first_age + process.timescale]))
        if process.drifting and not process.step
        else None
    )
    return None if within is None else SparseSteps(within.targets, within.sources, process.size)


def until_agreed(
    grid: AgeGrid, steps: SparseSteps, compute: Callable[[AgeGrid], Array]
) -> Estimate:
    """Halve the steps until the answer settles. Each halving gains a factor of 30 at least."""
    found, error, tolerance = compute(grid), np.inf, grid.request.tolerance
    while error > tolerance and (error == np.inf or steps.work * len(grid.breaks) < _MOST_WORK):
        grid = grid.halved()
        found, coarser = compute(grid), found
        error = relative_change(found, coarser) / 4
    return checked_estimate(found, error, tolerance)


def _steps(
    grid: AgeGrid, steps: SparseSteps, first: int, backward: bool
) -> Iterator[tuple[Array, Array, Array, Array, Sequence[Any]]]:
    """Blocks of steps in order: their widths, stage ages, move and exit rates, and last moves."""
    process, lo, hi = grid.process, grid.breaks[first:-1], grid.breaks[first + 1 :]
    order = np.arange(len(lo))[:: -1 if backward else 1]
    for rows in np.split(order, range(_STEPS_AT_ONCE, len(lo), _STEPS_AT_ONCE)):
        widths, inside = (hi - lo)[rows], np.minimum(steps.times, 1 - 1e-9)  # short of any jump
        ages = lo[rows, None] + widths[:, None] * (1 - inside if backward else inside)
        with np.errstate(over="ignore", divide="ignore"):
            within, exits = process.rates_within(ages.ravel()), process.exit_rates(ages.ravel())
        assert within is not None
        exits = at_most(finite(exits, 1e100), 1e100).reshape(*ages.shape, *exits.shape[1:])
        moves = process.moves(lo[rows], hi[rows]) or [None] * len(rows)
        yield widths, ages, within.rates.reshape(*ages.shape, -1), exits, moves


class Step(NamedTuple):
    """One step back in age. Arrays are per step, by order, stage, move or state, and column.

    `moves` are those at its very end, and `later` the moments just after them.
    """

    rates: Array
    exits: Array
    flows: Array
    on_move: Array
    on_exit: Array
    moves: Any
    later: Array


def moments_of_totals(
    grid: AgeGrid,
    steps: SparseSteps,
    flows: RewardRates,
    lumps: Gains | None,
    age: float,
    discount: float = 0.0,
) -> Array:
    """By order, state at `age` and column. `lumps` are gained on moves and exits."""
    return deque(steps_back(grid, steps, flows, lumps, age, discount), 1)[0][1][:, -1]


def steps_back(
    grid: AgeGrid,
    steps: SparseSteps,
    flows: RewardRates,
    lumps: Gains | None,
    age: float,
    discount: float,
) -> Iterator[tuple[Step, Array]]:
    """Each step from the last down to `age`, and the moments at its stages."""
    after: Any = None
    first = int(np.searchsorted(grid.breaks, age))
    for widths, ages, rates, exits, moves in _steps(grid, steps, first, backward=True):
        cumulants = flows(ages.ravel())
        cumulants = cumulants.reshape(len(cumulants), *ages.shape, *cumulants.shape[2:])
        worth = worth_of(discount, ages - age, len(cumulants))[..., None, None]
        after = np.zeros(cumulants[:, 0, 0].shape) if after is None else after
        on_move, on_exit = np.zeros((len(after), 1, 1, 1)), np.zeros((len(after), 1, 1, 1, 1))
        for k, width in enumerate(widths):
            if lumps is not None:
                on_move = worth[:, k] * lumps.moves[:, None, :, None]
                on_exit = worth[:, k, ..., None] * lumps.exits[:, None, :, 0, :, None]
            per_step = width * rates[k], width * exits[k], width * worth[:, k] * cumulants[:, k]
            step = Step(*per_step, on_move, on_exit, moves[k], after)
            stages = _step_back(steps, step)
            after = stages[:, -1]
            yield step, stages


def _step_back(steps: SparseSteps, step: Step) -> Array:
    after, flows, on_move, on_exit = step.later, step.flows, step.on_move, step.on_exit
    if step.moves is not None:
        after = np.stack([before_moves(own, step.moves) for own in np.moveaxis(after, 2, 0)], 2)
    solve = steps.solver(step.rates, step.exits.sum(axis=1), backward=True)
    rates, exits = step.rates[..., None], step.exits[..., None]
    source = flows[0] + steps.by_source(rates * on_move[0]) + (exits * on_exit[0]).sum(axis=1)
    found = [mean := solve(after[0], source)]
    drift = flows[0] - np.tensordot(steps.slopes, mean - after[0], 1)
    gaps = mean[:, steps.sources] - mean[:, steps.targets]
    moved = about(on_move + 0 * gaps, gaps)
    ended = about(on_exit + 0 * mean[:, None], mean[:, None])
    for k in range(2, len(after) + 1):
        onward, gained = moved[k - 1], flows[k - 1]
        for j in range(1, k - 1):
            onward = onward + comb(k, j) * moved[j - 1] * found[k - j - 1][:, steps.targets]
            gained = gained + comb(k, j) * (drift if j == 1 else flows[j - 1]) * found[k - j - 1]
        source = gained + steps.by_source(rates * onward) + (exits * ended[k - 1]).sum(axis=1)
        found.append(solve(after[k - 1], source))
    return np.array(found)


def first_arrivals(
    grid: AgeGrid, steps: SparseSteps, target: Callable[[Array], Array], order: int
) -> tuple[Array, Array]:
    """Moments of the time of arrival, and its chance by state. `target` marks each interval's."""
    shares = normalised(grid.process.log_start)[1]
    arrivals, times, masses, done = np.zeros(len(shares)), [], [], 0
    marks = target(grid.breaks)
    for widths, ages, rates, exits, moves in _steps(grid, steps, 0, backward=False):
        for k, width in enumerate(widths):
            there, start = marks[done], grid.breaks[done]
            crossing = width * rates[k] * (there[steps.targets] & ~there[steps.sources])
            free = width * rates[k] * ~(there[steps.targets] | there[steps.sources])
            leaving = width * exits[k].sum(axis=1) + steps.by_source(crossing[..., None])[..., 0]
            alive = steps.solver(free, leaving, False)((shares * ~there)[:, None], np.zeros(1))
            inflow = steps.by_target(crossing[..., None] * alive[:, steps.sources])[..., 0]
            inflow = np.vstack([shares * there, steps.weights[:, None] * inflow])
            arrivals += inflow.sum(axis=0)
            times.append(np.append(start, ages[k]) - grid.breaks[0])
            masses.append(inflow.sum(axis=1))
            shares, done = (
                alive[-1, :, 0] if moves[k] is None else moves[k] @ alive[-1, :, 0],
                done + 1,
            )
    values, weights = np.eye(order, 1) * np.concatenate(times), np.concatenate(masses)
    return mixtures(values, weights, np.zeros(len(weights), int), 1)[:, 0], arrivals
