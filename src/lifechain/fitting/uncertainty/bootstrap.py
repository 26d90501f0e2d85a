"""Fit again to data drawn from the data."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from lifechain.analysis.simulate import seed_sequence
from lifechain.arrays import Array, count
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.search.nelder_mead import finished_without_gradient
from lifechain.fitting.search.optimiser import minimise
from lifechain.fitting.uncertainty.statistic import Statistic
from lifechain.parallel import run_all

MAX_DRAWS = 1_000_000
_BATCH = 10


def bootstrap(
    problem: Problem,
    statistics: Sequence[Statistic],
    draws: int,
    seed: Any,
    executor: Executor | None,
    progress: bool | None,
) -> list[Array | None]:
    """For each draw, the parameters and then the statistics; or None if its fit failed."""
    seeds = seed_sequence(seed).spawn(count(draws, "draws", least=2, most=MAX_DRAWS))
    tasks = [(problem, statistics, seeds[k : k + _BATCH]) for k in range(0, len(seeds), _BATCH)]
    done = dict(run_all(_refit, tasks, executor=executor, progress=progress, label="Resampling"))
    return [row for k in range(len(tasks)) for row in done[k]]


def _refit(
    problem: Problem, statistics: Sequence[Statistic], seeds: list[np.random.SeedSequence]
) -> list[Array | None]:
    parameters = problem.model.parameters
    start = np.array([parameters[name] for name in problem.free])
    rows: list[Array | None] = []
    with np.errstate(all="ignore"), held_warnings():
        for rng in map(np.random.default_rng, seeds):
            rows.append(None)
            objective = problem.resampled(rng)
            if not objective.size or not np.isfinite((point := objective.at(start)).loss):
                continue
            optimum = finished_without_gradient(
                objective, minimise(objective, point, tolerance=1e-9)
            )
            if optimum.converged:
                values = optimum.point.values
                try:
                    rows[-1] = np.concatenate([values, *(own.at(values) for own in statistics)])
                except InputError:
                    continue
    return rows
