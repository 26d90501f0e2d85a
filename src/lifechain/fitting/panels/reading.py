"""Check a model and a panel against each other, and lay both out for a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.data.health.panel import Panel, person
from lifechain.errors import InputError, listing, quoted
from lifechain.fitting.design import covariates_used, with_covariates
from lifechain.fitting.individuals.rows import Columns
from lifechain.fitting.likelihoods.criteria import PoissonCounts
from lifechain.fitting.likelihoods.samples import Sample, Window
from lifechain.fitting.panels.crude import crude_counts
from lifechain.fitting.panels.rates import VisitRates
from lifechain.fitting.panels.records import Records, read_records
from lifechain.fitting.panels.visits import Visits, read_visits
from lifechain.models.access import diagram_of, model_name, with_trial_values
from lifechain.models.diagram import Diagram
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN
from lifechain.models.regression.model import Regression

#: A step solves for four times as many unknowns, at a cost that grows with their cube.
_MOST_STATES = 30


def read_panel_fit(
    model: Model,
    panel: Panel,
    options: tuple[Window | None, Any, Any],
    covariates: Any,
    columns: Columns,
) -> tuple[Model, Visits, Sample]:
    """The model with its covariates, the paths, and the deaths by age as one sample."""
    window, method, n = options
    if method not in (None, "individual") or n is not None or columns.shared is not None:
        raise InputError(
            "A panel has its own likelihood, in which each person has one frailty. Leave out "
            "method, n and shared."
        )
    diagram = _read_diagram(model.baseline if isinstance(model, Regression) else model)
    records = read_records(panel, diagram, window or (0, np.inf))
    _check_ages(panel, records, diagram)
    model, visits = _regressed(model, read_visits(panel, records, diagram, columns), covariates)
    if visits.design is not None:
        some = visits.spans.of(slice(None, None, len(visits.spans.lo) // 3 + 1))
        VisitRates(with_trial_values(model), visits.design).require_arrays(some.visit, some.ages)
    crude = crude_counts(visits, diagram).of([move in diagram.deaths for move in diagram.rates])
    counts = PoissonCounts(crude.edges, crude.counts.sum(axis=0), crude.exposure.sum(axis=0))
    survival = np.exp(-np.cumsum([0, *np.exp(counts.observed) * np.diff(crude.edges)]))
    data: Any = panel
    rest = crude.edges, survival, float(len(visits.weights)), visits.notes
    return model, visits, Sample(data, "individual", counts, counts, counts, *rest)


def _read_diagram(model: Model) -> Diagram:
    """With a trial value for each unknown parameter."""
    if (diagram := diagram_of(with_trial_values(model))) is None:
        raise InputError(
            f"A panel needs a model of its states, and {model_name(model)} is none. Fit a "
            "Multistate, or Frailty(Multistate, distribution) with no further options."
        )
    if moves := diagram.with_states_of_their_own():
        raise InputError(
            f"The rate of {listing(moves)} has states of its own. Pass a number, a law, a life "
            "table or a sum of them."
        )
    unknown = (name for name, value in model.parameters.items() if value is UNKNOWN)
    for name in unknown if len(jumps := _jumps(diagram)) else ():
        trial = with_trial_values(model)
        moved: Any = diagram_of(trial.replace(**{name: 1.01 * trial.parameters[name]}))
        if not np.isin(jumps, moved.kinks()).all():
            raise InputError(
                f"{name} is an age at which a rate jumps, and a fit of a panel cannot estimate "
                "that. Give it a value, and compare fits with several."
            )
    if len(diagram.stages) > _MOST_STATES:
        raise InputError(
            f"The model has {len(diagram.stages):,} living states, and the limit for a panel is "
            f"{_MOST_STATES}. Merge some."
        )
    return diagram


def _jumps(diagram: Diagram) -> Array:
    ages = (kinks := diagram.kinks())[(kinks > diagram.earliest) & (kinks < np.inf)]
    with np.errstate(all="ignore"):
        below, above = (
            [diagram.rate(move, ages * side) for move in diagram.rates if len(ages)]
            for side in (1 - 1e-9, 1 + 1e-9)
        )
    return ages[~np.isclose(below, above, 1e-4, 0).all(axis=0)] if len(ages) else ages


def _check_ages(panel: Panel, records: Records, diagram: Diagram) -> None:
    frail, k = diagram.frailty is not None, records.ages.argmin()
    if records.ages[k] < (first := diagram.first_age if frail else diagram.earliest):
        what = "frailty has its distribution" if frail else "the rates begin"
        remedy = "Lower the model's first_age, or fit" if frail else "Fit"
        raise InputError(
            f"{person(panel, records.rows[k])} is seen at age {records.ages[k]:g}, but {what} at "
            f"age {first:g}. {remedy} ages=({first:g}, None)."
        )


def _regressed(model: Model, visits: Visits, covariates: Any) -> tuple[Model, Visits]:
    """The model is a mixture over the people as they were first seen."""
    panel, rows = visits.panel, visits.records.rows[visits.beginnings]
    given = panel.frame[covariates_used(model, covariates, panel.frame)]
    if not len(given.columns):
        return model, visits
    frame = given.groupby(panel.people).ffill().iloc[rows]
    for k, name in zip(*np.nonzero(frame.isna().to_numpy()), strict=True):
        raise InputError(
            f"{person(panel, rows[k])} has no value of {quoted(frame.columns[name])} by age "
            f"{panel.ages[rows[k]]:g}. Fill it in, or leave the person out."
        )
    gaps = int(given.iloc[rows].isna().any(axis=1).sum())
    note = f"At {gaps:,} visits a covariate was missing, and kept its value from the visit before."
    opening = visits.records.opening[visits.beginnings]
    weights, kept = visits.weights[np.cumsum(opening) - 1], np.arange(len(rows))
    whole = with_covariates(model, covariates, frame, kept, weights, weights)
    assert isinstance(whole, Regression)
    visits = replace(visits, design=whole.design, notes=visits.notes + (note,) * bool(gaps))
    return replace(whole, design=whole.design.of_rows(np.flatnonzero(opening))), visits
