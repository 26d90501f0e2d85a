"""Follow a cohort through the layers: who is alive, in which state, and for how long."""

from collections.abc import Iterator

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, normalised
from lifechain.chain.layers.ages import fit_ages, refined
from lifechain.chain.layers.grid import AgeGrid, Survivors, survive_and_move
from lifechain.chain.processes.process import Process
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.request import Request
from lifechain.errors import InputError


def follow(grid: AgeGrid, ages: Array) -> Iterator[tuple[Array, Array]]:
    process = grid.process
    if not process.moving and not process.step:
        start = process.log_start - normalised(process.log_start)[0]
        for block in grid.blocks(len(ages)):
            lo = np.full(len(ages[block]), process.first_age)
            yield normalised(start + process.transfer(lo, ages[block]).log_stay)
    elif (blocks := process.follow(ages)) is not None:
        yield from blocks
    elif process.step or ages[-1] <= grid.breaks[-1]:
        yield from _walk(grid, ages)
    else:
        yield from _walk(refined(grid, ages[-1:]), ages)


def _walk(grid: AgeGrid, ages: Array) -> Iterator[tuple[Array, Array]]:
    """Follow the breaks, and reach each age by a last short hop from the one before it."""
    process, breaks = grid.process, grid.breaks
    layers = (
        grid.marginal.locate(ages) if process.step else np.searchsorted(breaks, ages, "right") - 1
    )
    cohort, log_survival = Survivors(process), np.zeros(1)
    for block in [*grid.blocks(min(layers[-1] + 1, len(breaks) - 1)), None]:
        if block is None:
            first, weights, at_breaks = len(breaks) - 1, cohort.weights[None], log_survival[-1:]
        else:
            transfer = process.transfer(breaks[:-1][block], breaks[1:][block])
            weights, log_stay = cohort.advance(transfer)
            log_survival = log_survival[-1] + np.append(0.0, np.cumsum(log_stay))
            first, at_breaks = block.start, log_survival[:-1]
        wanted = np.flatnonzero((layers >= first) & (layers < first + len(weights)))
        for part in grid.blocks(len(wanted)):
            rows, ends = layers[wanted[part]], ages[wanted[part]]
            yield _hop(grid, at_breaks[rows - first], weights[rows - first], breaks[rows], ends)


def _hop(
    grid: AgeGrid, log_survival: Array, weights: Array, lo: Array, hi: Array
) -> tuple[Array, Array]:
    inside = np.flatnonzero((hi > lo) & (log_survival.real > LOG_ZERO / 2))
    if len(inside) and not grid.process.step:
        log_stays, moves = grid.process.transfer(lo[inside], hi[inside])
        kind = np.result_type(weights, log_stays, *(m.dtype for m in moves or [] if m is not None))
        log_survival, weights = log_survival.astype(kind), weights.astype(kind)
        for k, row in enumerate(inside):
            log_stay, weights[row] = survive_and_move(
                weights[row], log_stays[k], moves and moves[k]
            )
            log_survival[row] += log_stay
    return log_survival, weights


def exposure(grid: AgeGrid, ages: Array) -> tuple[Array, Array]:
    grid, process = refined(grid, ages), grid.process
    lo, widths = grid.breaks[:-1], np.diff(grid.breaks)
    rows = np.searchsorted(grid.marginal.locate(ages), np.arange(len(lo)), side="right") - 1
    kind = grid.marginal.deaths.dtype
    # One spare row takes what happens before the first age.
    time = np.zeros((len(ages) + 1, process.size), kind)
    deaths = np.zeros((len(ages) + 1, len(process.causes), process.size), kind)
    if process.moving and not process.step:
        nodes, weights = nodes_between(grid.breaks)
        rows, nodes, weights = np.repeat(rows, nodes.shape[1]), nodes.ravel(), weights.ravel()
        done = 0
        for log_survival, shares in follow(grid, nodes):
            block = slice(done, done := done + len(shares))
            shares = np.where(log_survival.real[:, None] > LOG_ZERO / 2, shares, 0)
            lived = shares * (np.exp(log_survival) * weights[block])[:, None]
            np.add.at(time, rows[block], lived)
            died = lived[:, None] * process.exit_rates(nodes[block])
            np.add.at(deaths, rows[block], process.dying(nodes[block], died))
    else:
        cohort = Survivors(process)
        for block, outcome in grid.outcomes():
            alive = cohort.advance(outcome.transfer)[0]
            alive = alive * np.exp(grid.marginal.log_survival[block, None])
            lost = np.einsum("g,lgcj->lj", 1 - process.nodes, outcome.deaths)
            np.add.at(time, rows[block], alive * (1 - lost) * widths[block, None])
            np.add.at(deaths, rows[block], alive[:, None] * outcome.deaths.sum(axis=1))
    time[-2, (process.time_index() <= 1) & (time[-2].real > 0)] = np.inf
    return time[:-1], deaths[:-1]


def log_start_at(process: Process, age: float) -> Array:
    """The log shares by state of the survivors to an age, from which a sum of processes starts."""
    if process.first_age == age:
        return process.log_start
    log_survival, weights = next(follow(fit_ages(process, Request((age,))), np.array([age])))
    if log_survival[0].real < LOG_ZERO / 2:
        raise InputError(
            f"One part of this sum starts at age {age:g}, when nobody is alive in another. Sum "
            "parts whose ages overlap."
        )
    return log(weights[0])
