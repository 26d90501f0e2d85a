"""The chance of what was seen along many paths of a small chain, and its exact gradient.

This is the forward algorithm of a hidden Markov model, in continuous time. Each step is one of
`Radau`'s, compiled for a few dense states. The gradient is that of the steps themselves: one solve
forwards and one transposed solve backwards give it for every rate at every stage.
"""

from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.radau import STAGE_WEIGHTS, stage_ages, tableau
from lifechain.compiled import compiled

STAGES = len(STAGE_WEIGHTS)
_SLOPES = np.linalg.inv(tableau(STAGES)[1])
_FROM_START = _SLOPES.sum(axis=1)


class Links(NamedTuple):
    """The chain's moves. A target past the states that are followed is an exit.

    Attributes
    ----------
    dated
        Whether a move is recorded whenever it happens, so that no path makes it unseen.
    factors
        By copy of the chain and move: what multiplies the rate.
    """

    sources: Array
    targets: Array
    dated: Array
    factors: Array


class Paths(NamedTuple):
    """Steps, one path after another. What is known of a state is a row of a table of chances.

    Attributes
    ----------
    bounds, starts
        For each path, its first step and its row at the start. `bounds` ends past the last step.
    watched
        For each path, the step from which it is watched. All that comes before is a condition.
    widths, entered, seen
        For each step: its length, any state entered at its very end, and any row seen there. Where
        there is none, they hold -1.
    """

    bounds: Array
    starts: Array
    watched: Array
    widths: Array
    entered: Array
    seen: Array


def ages_of_stages(lo: Array, hi: Array) -> Array:
    """By step and stage: the ages at which the functions below need the rates."""
    return stage_ages(np.array([lo, hi])[..., None])[0, 0]


def log_chances(links: Links, paths: Paths, rates: Array, table: Array) -> Array:
    """By path and copy: the log chance of the condition, and that of the whole path.

    `rates` is by move, step and stage.
    """
    logs = np.empty((len(paths.starts), len(links.factors), 2))
    _forward(*links, *paths, rates, table, logs, np.empty((0, 0, 0)))
    return logs


def chances_by_step(links: Links, paths: Paths, rates: Array, table: Array) -> tuple[Array, Array]:
    """The `log_chances`; and by step, copy and state, the chance at its end given the condition."""
    logs = np.empty((len(paths.starts), len(links.factors), 2))
    chances = np.zeros((len(paths.widths), len(links.factors), table.shape[1]))
    _forward(*links, *paths, rates, table, logs, chances)
    return logs, chances


def gradients(
    links: Links, paths: Paths, rates: Array, table: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """Of the sum of `weights` times `log_chances`: by the rates, the factors and the table.

    The last two have a leading axis for the path.
    """
    count = len(paths.starts)
    by_rates = np.zeros(rates.shape)
    by_factors, by_table = np.zeros((count, *links.factors.shape)), np.zeros((count, *table.shape))
    _backward(*links, *paths, rates, table, weights, by_rates, by_factors, by_table)
    return by_rates, by_factors, by_table


@compiled
def _forward(
    sources: Array,
    targets: Array,
    dated: Array,
    factors: Array,
    bounds: Array,
    starts: Array,
    watched: Array,
    widths: Array,
    entered: Array,
    seen: Array,
    rates: Array,
    table: Array,
    logs: Array,
    chances: Array,
) -> None:
    size = table.shape[1]
    whole = STAGES * size
    systems, swaps = np.empty((1, whole, whole)), np.empty((1, whole), np.int64)
    stages, shares = np.empty((1, whole)), np.empty(size)
    for path in range(len(starts)):
        for copy in range(len(factors)):
            for i in range(size):
                shares[i] = table[starts[path], i]
            given, gained = 0.0, 0.0
            for step in range(bounds[path], bounds[path + 1]):
                hidden = step < watched[path]
                _fill(sources, targets, dated, factors, copy, rates, step, widths[step], hidden,
                      systems, 0)  # fmt: skip
                _solve(systems, swaps, 0, shares, stages)
                _arrive(sources, targets, factors, copy, rates, step, entered[step], stages, 0,
                        shares)  # fmt: skip
                if len(chances) and not hidden:
                    for i in range(size):
                        chances[step, copy, i] = shares[i] * np.exp(gained)
                total = _observe(table, seen[step], shares)
                if hidden:
                    given += np.log(total)
                else:
                    gained += np.log(total)
            logs[path, copy, 0], logs[path, copy, 1] = given, given + gained


@compiled
def _backward(
    sources: Array,
    targets: Array,
    dated: Array,
    factors: Array,
    bounds: Array,
    starts: Array,
    watched: Array,
    widths: Array,
    entered: Array,
    seen: Array,
    rates: Array,
    table: Array,
    weights: Array,
    by_rates: Array,
    by_factors: Array,
    by_table: Array,
) -> None:
    size, longest = table.shape[1], np.diff(bounds).max()
    whole, last = STAGES * size, (STAGES - 1) * size
    systems, swaps = np.empty((longest, whole, whole)), np.empty((longest, whole), np.int64)
    stages, arrived = np.empty((longest, whole)), np.empty((longest, size))
    totals, shares = np.empty(longest), np.empty(size)
    values, adjoint = np.empty(size), np.empty(whole)
    for path in range(len(starts)):
        first = bounds[path]
        for copy in range(len(factors)):
            if weights[path, copy, 0] == 0 and weights[path, copy, 1] == 0:
                continue
            end = bounds[path + 1] if weights[path, copy, 1] else watched[path]
            for i in range(size):
                shares[i] = table[starts[path], i]
            for step in range(first, end):
                k = step - first
                _fill(sources, targets, dated, factors, copy, rates, step, widths[step],
                      step < watched[path], systems, k)  # fmt: skip
                _solve(systems, swaps, k, shares, stages)
                _arrive(sources, targets, factors, copy, rates, step, entered[step], stages, k,
                        shares)  # fmt: skip
                for i in range(size):
                    arrived[k, i] = shares[i]
                totals[k] = _observe(table, seen[step], shares)

            # `values` is the gradient by the shares, which were scaled to sum to 1 at each step.
            values[:] = weights[path, copy, 1]
            for step in range(end - 1, first - 1, -1):
                k, row, state = step - first, seen[step], entered[step]
                for i in range(size):
                    values[i] += weights[path, copy, 0] if step == watched[path] - 1 else 0.0
                    values[i] /= totals[k]
                    if row >= 0:
                        by_table[path, row, i] += values[i] * arrived[k, i]
                        values[i] *= table[row, i]
                for i in range(whole):
                    adjoint[i] = values[i - last] if i >= last and state < 0 else 0.0
                for move in range(len(sources) if state >= 0 else 0):
                    if targets[move] == state:
                        value, place = values[state if state < size else 0], last + sources[move]
                        factor, rate = factors[copy, move], rates[move, step, STAGES - 1]
                        adjoint[place] += value * factor * rate
                        by_rates[move, step, STAGES - 1] += value * stages[k, place] * factor
                        by_factors[path, copy, move] += value * stages[k, place] * rate
                _solve_transposed(systems, swaps, k, adjoint)
                for move in range(len(sources)):
                    source, target = sources[move], targets[move]
                    arrives = target < size and (step < watched[path] or not dated[move])
                    for stage in range(STAGES):
                        gain = adjoint[stage * size + target] if arrives else 0.0
                        gain -= adjoint[stage * size + source]
                        gain *= widths[step] * stages[k, stage * size + source]
                        by_rates[move, step, stage] += gain * factors[copy, move]
                        by_factors[path, copy, move] += gain * rates[move, step, stage]
                values[:] = 0.0
                for stage in range(STAGES):
                    pull = _FROM_START[stage]
                    for i in range(size):
                        values[i] += pull * adjoint[stage * size + i]
            for i in range(size):
                by_table[path, starts[path], i] += values[i]


@compiled
def _fill(
    sources: Array,
    targets: Array,
    dated: Array,
    factors: Array,
    copy: int,
    rates: Array,
    step: int,
    width: float,
    hidden: bool,
    systems: Array,
    k: int,
) -> None:
    """The equations of collocation: at each stage, the slope is the rates times the shares."""
    whole = systems.shape[1]
    size = whole // STAGES
    for i in range(whole):
        for j in range(whole):
            systems[k, i, j] = 0.0
    for stage in range(STAGES):
        base = stage * size
        for other in range(STAGES):
            for i in range(size):
                systems[k, base + i, other * size + i] = _SLOPES[stage, other]
        for move in range(len(sources)):
            source, dose = base + sources[move], width * factors[copy, move]
            dose *= rates[move, step, stage]
            systems[k, source, source] += dose
            if targets[move] < size and (hidden or not dated[move]):
                systems[k, base + targets[move], source] -= dose


@compiled
def _solve(systems: Array, swaps: Array, k: int, shares: Array, stages: Array) -> None:
    """Gaussian elimination in place, with partial pivoting. The diagonal is left inverted."""
    size, whole = len(shares), systems.shape[1]
    for stage in range(STAGES):
        pull = _FROM_START[stage]
        for i in range(size):
            stages[k, stage * size + i] = pull * shares[i]
    for j in range(whole):
        best = j
        for i in range(j + 1, whole):
            if abs(systems[k, i, j]) > 8 * abs(systems[k, best, j]):
                best = i
        swaps[k, j] = best
        if best != j:
            stages[k, j], stages[k, best] = stages[k, best], stages[k, j]
            for i in range(whole):
                systems[k, j, i], systems[k, best, i] = systems[k, best, i], systems[k, j, i]
        systems[k, j, j] = inverse = 1 / systems[k, j, j]
        for i in range(j + 1, whole):
            systems[k, i, j] = multiple = systems[k, i, j] * inverse
            if multiple != 0:
                stages[k, i] -= multiple * stages[k, j]
                for later in range(j + 1, whole):
                    systems[k, i, later] -= multiple * systems[k, j, later]
    for j in range(whole - 1, -1, -1):
        total = stages[k, j]
        for i in range(j + 1, whole):
            total -= systems[k, j, i] * stages[k, i]
        stages[k, j] = total * systems[k, j, j]


@compiled
def _solve_transposed(systems: Array, swaps: Array, k: int, side: Array) -> None:
    whole = len(side)
    for j in range(whole):
        side[j] = found = side[j] * systems[k, j, j]
        for i in range(j + 1, whole):
            side[i] -= systems[k, j, i] * found
    for j in range(whole - 1, -1, -1):
        for i in range(j):
            side[i] -= systems[k, j, i] * side[j]
    for j in range(whole - 1, -1, -1):
        side[j], side[swaps[k, j]] = side[swaps[k, j]], side[j]


@compiled
def _arrive(
    sources: Array,
    targets: Array,
    factors: Array,
    copy: int,
    rates: Array,
    step: int,
    state: int,
    stages: Array,
    k: int,
    shares: Array,
) -> None:
    """The shares at the end of a step, or the density of entering `state` just then.

    That of an exit is kept in the first place. After a step of a very fast rate, a share that
    should be tiny can be negative.
    """
    size = len(shares)
    last = stages.shape[1] - size
    for i in range(size):
        shares[i] = 0.0 if state >= 0 or stages[k, last + i] < 0 else stages[k, last + i]
    for move in range(len(sources) if state >= 0 else 0):
        if targets[move] == state and not stages[k, last + sources[move]] < 0:
            rate = factors[copy, move] * rates[move, step, STAGES - 1]
            shares[state if state < size else 0] += rate * stages[k, last + sources[move]]


@compiled
def _observe(table: Array, row: int, shares: Array) -> float:
    """Weigh the shares by what was seen, scale them to sum to 1, and return their former sum."""
    total = 0.0
    for i in range(len(shares)):
        if row >= 0:
            shares[i] *= table[row, i]
        total += shares[i]
    for i in range(len(shares) if total > 0 else 0):
        shares[i] /= total
    return total
