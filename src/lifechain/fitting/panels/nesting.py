"""Whether one fitted model of a panel is a special case of another."""

from typing import Any

import numpy as np

from lifechain.errors import held_warnings
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.panels.crude import Crude, CrudeObjective
from lifechain.fitting.search.diagnosis import diagnose
from lifechain.fitting.search.optimiser import minimise
from lifechain.models.access import diagram_of
from lifechain.models.model import Model
from lifechain.models.regression.model import Regression

_SAME = 1e-9


def ends_touched_in_panel(full: Problem, simple: Problem) -> set[str] | None:
    """As `ends_touched`. The laws are tried on each other, and the rest is compared."""
    visits: Any = full.visits
    wide: Any = diagram_of(_baseline(full.model))
    narrow: Any = diagram_of(_baseline(simple.model))
    if not (wide.rates.keys() >= narrow.rates.keys() and _has_terms_of(full.model, simple.model)):
        return None
    laws = [name for name in full.free if name in _baseline(full.model).parameters]
    hidden = [*(f"{true}_seen_as_{seen}" for true, seen in wide.misclassification)]
    if not wide.misclassification.keys() >= narrow.misclassification.keys():
        return None
    if narrow.frailty is not None and type(wide.frailty) is not type(narrow.frailty):
        return None
    hidden += [] if wide.frailty is None else list(wide.frailty.parameters)
    ends = {name for name in hidden if name not in simple.model.parameters}
    for name in {*hidden} - {*full.free}:  # one that is given must be given alike
        if name in simple.free or simple.model.parameters.get(name) != full.model.parameters.get(
            name
        ):
            return None

    edges = np.linspace(visits.records.ages.min(), visits.records.ages.max(), 13)
    ones, moves = np.ones((len(wide.rates), 12)), list(wide.rates)
    ideal = Crude(edges, ones, ones)
    rates = [narrow.rate(k, ideal.ages) if k in narrow.rates else 0 * ideal.ages for k in moves]
    made = np.min(rates, axis=1) > 0
    ends |= {f"{move[0]}_{move[1]}" for move in moves if move not in narrow.rates}
    ideal = Crude(edges, ones[made], 1 / np.array(rates)[made])
    free, moves = (
        [name for name in laws if name not in hidden],
        [moves[k] for k in np.flatnonzero(made)],
    )
    objective = CrudeObjective(_baseline(full.model), ideal, free, moves)
    with np.errstate(all="ignore"), held_warnings():
        point = objective.at(np.array([full.model.parameters[name] for name in free]))
        if not free or not np.isfinite(point.loss):
            return ends if point.loss < _SAME else None
        optimum = minimise(objective, point, most_steps=60)
        return (
            None if optimum.point.loss > _SAME else ends | {*diagnose(objective, optimum).boundary}
        )


def _baseline(model: Model) -> Model:
    return model.baseline if isinstance(model, Regression) else model


def _has_terms_of(full: Model, simple: Model) -> bool:
    """A coefficient that several moves share is a special case of one for each."""
    wide, narrow = _terms(full), _terms(simple)
    return all(
        {place for own, alike in wide if alike == term and own <= places for place in own} == places
        for places, term in narrow
    )


def _terms(model: Model) -> list[tuple[set[Any], str]]:
    if not isinstance(model, Regression):
        return []
    return [({*model.targets[key].moves} or {key}, term) for key, term in model.design.terms]
