"""The search for a panel's optimum. It starts from each law fitted to its move's crude rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import InputError, listing
from lifechain.fitting.likelihoods.objective import Objective
from lifechain.fitting.likelihoods.placing import domain_of
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.panels.cautions import too_fast
from lifechain.fitting.panels.crude import Crude, CrudeObjective, crude_counts
from lifechain.fitting.panels.visits import Visits
from lifechain.fitting.search.optimiser import Optimum, minimise
from lifechain.fitting.search.search import at_large
from lifechain.models.access import diagram_of, starting_values, with_trial_values
from lifechain.models.model import Model
from lifechain.models.outline import Outline
from lifechain.models.parameters import UNKNOWN, owners_in, slots_of
from lifechain.models.regression.model import Regression


def search_panel(problem: Problem, objective: Objective, start: Mapping[str, float]) -> Optimum:
    visits: Any = problem.visits
    values = start if len(start) == len(problem.free) else _start(problem.model, visits, start)
    point = objective.at(np.array([values[name] for name in problem.free]))
    if not np.isfinite(point.loss):
        raise InputError(
            f"The model cannot be evaluated at the start tried for {listing(problem.free)}. "
            f"{point.failure or 'It gives the data no chance.'} Pass start={{...}} with plausible "
            "values."
        )
    return minimise(
        objective, point, hopeless=lambda at: too_fast(problem.model_at(at), visits, problem.free)
    )


def _start(model: Model, visits: Visits, start: Mapping[str, float]) -> dict[str, float]:
    """A value for every unknown parameter. Coefficients start from 0."""
    found: dict[str, float] = {}
    if isinstance(model, Regression):
        found, model = dict.fromkeys(model.coefficients.names, 0.0), model.baseline
    model = model.replace(**{name: start[name] for name in start.keys() - found.keys()})
    diagram: Any = diagram_of(with_trial_values(model))
    crude, moves = crude_counts(visits, diagram), list(diagram.rates)
    laws: Any = {path: part for path, part in owners_in(model) if path and path[-1] in moves}
    slots = {name: slot for name, slot in slots_of(model).items() if slot.value is UNKNOWN}
    guesses = _guesses(model, list(slots), crude.outline, visits)[0]
    found |= dict(zip(slots, guesses.tolist(), strict=True))
    for path, law in laws.items():
        if names := [name for name, slot in slots.items() if slot.path[: len(path)] == path]:
            own = crude.of([moves.index(path[-1])])
            table = _guesses(
                law, [k for k, v in law.parameters.items() if v is UNKNOWN], own.outline, visits
            )
            found |= _fitted(model, names, table, own, [path[-1]])
    if names := [name for name in slots if np.isnan(found[name])]:  # a user's build() makes them
        known = model.replace(**{name: found[name] for name in slots.keys() - names})
        found |= _fitted(known, names, np.full((1, len(names)), np.nan), crude, moves)
    return found | dict(start)


def _guesses(model: Model, names: list[str], seen: Outline, visits: Visits) -> Array:
    """A row for each set of guesses, with NaN where a parameter has none."""
    slots, rows = slots_of(model), starting_values(model, seen, visits.panel)
    table = np.array([[row.get(slots[name].place, np.nan) for name in names] for row in rows])
    for row, column in np.ndindex(table.shape):
        if not domain_of(slots[names[column]]).holds(table.item(row, column)):
            table[row, column] = np.nan
    return table


def _fitted(model: Model, names: list[str], table: Array, crude: Crude, moves: Any) -> Any:
    objective = CrudeObjective(model, crude, names, moves)
    points = [objective.at(row) for row in table if np.isfinite(row).all()]
    if usable := [point for point in points if np.isfinite(point.loss)]:
        best = min(usable, key=lambda point: point.loss)
        optima = [minimise(objective, best, tolerance=1e-5, most_steps=40)]
    else:
        optima = at_large(objective, table, crude.outline, [])
    points = sorted((optimum.point for optimum in optima), key=lambda point: point.loss)
    return dict(zip(names, (points[0].values if points else table[0]).tolist(), strict=True))
