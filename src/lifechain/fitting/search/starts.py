"""Starting values: guessed from the data where the model is known, and otherwise drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.fitting.guesses import LAWS
from lifechain.fitting.likelihoods.placing import domain_of
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.mechanisms import MECHANISMS
from lifechain.fitting.outline import Guesses, Outline
from lifechain.models.frailty import Frailty
from lifechain.models.model import Sum
from lifechain.models.parameters import Domain, Parameterised

#: The powers of time that a parameter's unit is likely to hold.
_POWERS = np.array([0, 0, 0, -1, -1, -1, 1, 1, -2, -0.5])


def guessed(problem: Problem, seen: Outline, start: Mapping[str, float]) -> Array:
    """A row for each set of guesses, with NaN where a parameter has none."""
    slots, parts = problem.model._slots(), dict(problem.model._owners())
    paths = {slots[name].path for name in problem.free}
    kinds = [type(parts[path]) for path in paths]
    rules = {}
    for path in paths:
        if path and not isinstance(parts[path[:-1]], Sum | Frailty):  # in a role of its own
            rules[path] = _inner(_guesses(parts[path[:-1]], seen), path[-1])
        else:  # twins with one guess would never part
            rules[path] = (
                _guesses(parts[path], seen) if kinds.count(type(parts[path])) == 1 else [{}]
            )
    table = np.full((max(map(len, rules.values())), len(problem.free)), np.nan)
    for column, name in enumerate(problem.free):
        slot, own = slots[name], rules[slots[name].path]
        for row in range(len(table)):
            value = start.get(name, own[row % len(own)].get(slot.name, np.nan))
            table[row, column] = value if domain_of(slot).holds(value) else np.nan
    return table


def _guesses(part: Parameterised, seen: Outline) -> Guesses:
    name = type(part).__name__ if type(part).__module__.startswith("lifechain.") else ""
    if name in MECHANISMS:
        return MECHANISMS[name](seen, part)
    return LAWS[name](seen) if name in LAWS else [{}]


def _inner(guesses: Guesses, field: Any) -> Guesses:
    prefix = f"{field}."
    return [
        {k.removeprefix(prefix): v for k, v in own.items() if k.startswith(prefix)}
        for own in guesses
    ]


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
