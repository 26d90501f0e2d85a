"""Starting values: guessed from the data where the model is known, and otherwise drawn."""

from collections.abc import Mapping

import numpy as np

from lifechain.arrays import Array
from lifechain.fitting.likelihoods.placing import domain_of
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.models.access import starting_values
from lifechain.models.outline import Outline, outline
from lifechain.models.parameters import UNKNOWN, Domain, slots_of

#: The powers of time that a parameter's unit is likely to hold.
_POWERS = np.array([0, 0, 0, -1, -1, -1, 1, 1, -2, -0.5])


def outline_of(problem: Problem) -> Outline:
    counts = problem.samples[0].rough
    return outline(counts.edges, counts.rates(counts.observed), counts.deaths)


def guessed(problem: Problem, seen: Outline, start: Mapping[str, float]) -> Array:
    """A row for each set of guesses, with NaN where a parameter has none."""
    slots = slots_of(problem.model)
    blank = problem.model.replace(**dict.fromkeys(problem.free, UNKNOWN))
    rows = starting_values(blank, seen, problem.samples[0].data)
    table = np.full((len(rows), len(problem.free)), np.nan)
    for row, column in np.ndindex(table.shape):
        slot = slots[name := problem.free[column]]
        value = start.get(name, rows[row].get(slot.place, np.nan))
        table[row, column] = value if domain_of(slot).holds(value) else np.nan
    return table


def drawn(domain: Domain, seen: Outline, rng: np.random.Generator) -> float:
    """A value of some plausible size, for a parameter whose unit is not known."""
    if np.isfinite(domain.high - domain.low):
        return domain.low + (domain.high - domain.low) * rng.uniform() ** 2
    if np.isinf(domain.low) and np.isinf(domain.high) and rng.uniform() < 0.6:
        # Often a coefficient of the log hazard: harmless at 0, or else its intercept.
        return 0.0 if rng.uniform() < 0.75 else np.log(seen.mean)
    size = seen.age ** rng.choice(_POWERS) * np.exp(rng.normal(0, 1.5))
    if rng.uniform() < 0.15:
        size *= seen.lowest * seen.age * rng.uniform() ** 4
    if np.isfinite(domain.low):
        return domain.low + size
    return min(domain.high, 0) - size if domain.high < np.inf or rng.uniform() < 0.3 else size
