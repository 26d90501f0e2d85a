"""`Visits`: a panel laid out as paths through a model's states, with its covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.propagate.forward_backward import Links
from lifechain.data.health.panel import Panel, person
from lifechain.errors import InputError, quoted, unknown
from lifechain.fitting.individuals.rows import Columns
from lifechain.fitting.panels.records import Records
from lifechain.fitting.panels.steps import Steps
from lifechain.models.diagram import Diagram
from lifechain.models.regression.design import Design


@dataclass(frozen=True, eq=False)
class Visits:
    """A path is a person; or where nothing is hidden, the part from one known state to the next.

    Attributes
    ----------
    spans
        One step from each visit to the next. Under frailty, another leads up to the first.
    starts, people
        For each path, its row of `table` at the start, and its person.
    weights, cluster
        For each person.
    design
        Of any covariates, with a row for each visit that begins a span.
    """

    panel: Panel
    records: Records
    spans: Steps
    starts: Array
    people: Array
    weights: Array
    cluster: Array
    robust: bool
    design: Design | None = None
    notes: tuple[str, ...] = ()

    @property
    def beginnings(self) -> Array:
        """The positions in `records` of the visits that begin a span."""
        return np.flatnonzero(~self.records.opening) - 1

    def table(self, diagram: Diagram) -> Array:
        """Rows of chances by true state: for each state that is certain, for each as it is seen,
        for the start of life, and for each set."""
        size = self.records.size
        order = [diagram.states.index(state) for state in self.records.states[:size]]
        start = np.pad(diagram.start, (0, size - len(diagram.stages)))
        return np.vstack(
            [np.eye(size), diagram.sightings()[order][:, order], start, self.records.sets]
        )

    def links(self, diagram: Diagram, frailties: Array) -> Links:
        states, deaths = self.records.states, diagram.deaths
        sources, targets = np.array(
            [list(map(states.index, own)) for own in diagram.rates]
        ).T.copy()
        factors = np.where([move in deaths for move in diagram.rates], frailties[:, None], 1.0)
        return Links(sources, targets, self.records.exact[targets], factors)

    def resampled(self, rng: np.random.Generator) -> Visits:
        """Whole clusters, if there are any, and otherwise people."""
        size = self.cluster.max() + 1
        drawn = np.bincount(rng.integers(size, size=size), minlength=size)
        return replace(self, weights=self.weights * drawn[self.cluster])


def read_visits(panel: Panel, records: Records, diagram: Diagram, columns: Columns) -> Visits:
    weights = np.ones(panel.n)
    if columns.weights is not None:
        given = _by_person(panel, columns.weights)
        weights = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        for k in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
            raise InputError(
                f"{person(panel, np.argmax(panel.people == k))} has the weight "
                f"{quoted(given.iloc[k])}. It must be a number, 0 or more."
            )
        if not len((records := records.of(weights[records.people] > 0)).rows):
            raise InputError(f"{quoted(columns.weights)} is 0 for everyone. Name another column.")
    everyone = records.people[records.opening]
    clusters = np.arange(len(everyone))
    if columns.cluster is not None:
        clusters = pd.factorize(_by_person(panel, columns.cluster).iloc[everyone])[0]
    if columns.robust and not clusters.any():
        raise InputError("Everyone is in one cluster. Name a column that tells several apart.")
    paths = paths_of(records, diagram)
    visits = Visits(panel, records, *paths, weights[everyone], clusters, columns.robust)
    _require_possible(visits, diagram)
    lost = panel.n - len(everyone)
    note = f"People left out for want of a visit after a known state, or of weight: {lost:,}."
    return replace(visits, notes=(note,) * bool(lost))


def _by_person(panel: Panel, name: Any) -> pd.Series:
    if not isinstance(name, str) or name not in panel.frame:
        raise unknown("covariate", name, panel.frame.columns)
    values = panel.frame[name].groupby(panel.people)
    for k in np.flatnonzero(values.nunique() != 1)[:1]:
        raise InputError(
            f"{person(panel, np.argmax(panel.people == k))} has {values.nunique().iloc[k]} values "
            f"of {quoted(name)}. Give each person one."
        )
    return values.first()


def paths_of(records: Records, diagram: Diagram, whole: bool = False) -> tuple[Steps, Array, Array]:
    """The `spans`, `starts` and `people` of `Visits`. With `whole`, each person is one path."""
    size, count, opening = records.size, len(records.states), records.opening
    ends = np.flatnonzero(~opening)
    codes, known, before = records.codes[ends], records.known[ends], ends - 1
    changed = codes != records.codes[records.latest_known[before]]
    entered = np.where(known & records.exact[codes * known] & changed, codes, -1)
    seen = np.where(known, size + codes, 2 * size + 1 + codes - count)
    seen[entered >= 0] = -1

    plain = not (whole or diagram.frailty or diagram.misclassification)
    begins = (records.known if plain else opening)[before]
    lo, hi, path = records.ages[before], records.ages[ends], np.cumsum(begins) - 1
    spans = Steps(path, np.arange(len(ends)), lo, hi, np.zeros(len(ends), bool), entered, seen)
    starts, people = records.codes[before][begins], (np.cumsum(opening) - 1)[before][begins]
    if diagram.frailty is None:
        return spans, starts, people
    late = (first := spans.of(begins)).lo > diagram.first_age
    lo, nothing = np.full(len(late), float(diagram.first_age)), np.full(len(late), -1)
    leading = Steps(first.path, first.visit, lo, first.lo, late, nothing, starts).of(late)
    both = Steps(*map(np.concatenate, zip(leading, spans, strict=True)))
    return both.of(np.argsort(both.path, kind="stable")), np.where(late, 2 * size, starts), people


def _require_possible(visits: Visits, diagram: Diagram) -> None:
    """Follow the set of states that each path can be in. `diagram` has a value for everything."""
    records, spans, table = visits.records, visits.spans, visits.table(diagram) > 0
    size, (sources, targets, dated, _) = records.size, visits.links(diagram, np.ones(1))
    ages = np.append(np.quantile(spans.hi, np.linspace(0, 1, 200)), diagram.first_age)
    ages = ages[ages >= diagram.earliest]
    with np.errstate(all="ignore"):
        used = np.array([diagram.rate(move, ages).any() for move in diagram.rates])
    direct = np.zeros((2, size, len(records.states)), bool)  # when watched, and before that
    direct[0, sources, targets], direct[1, sources, targets] = used & ~dated, used
    reach = np.linalg.matrix_power(direct[..., :size] | np.eye(size, dtype=bool), size)

    bounds, possible = spans.bounds, table[visits.starts]
    paths, failed = np.arange(len(possible)), []
    for rank in range(np.diff(bounds).max()):
        paths = paths[bounds[paths] + rank < bounds[paths + 1]]
        here = spans.of(at := bounds[paths] + rank)
        now = np.einsum("ps,pst->pt", possible[paths], reach[here.hidden * 1])
        arrives = (now & direct[1].T[here.entered]).any(axis=1, keepdims=True)
        entering = arrives & table[np.where(here.entered < size, here.entered, 0)]
        possible[paths] = np.where(here.entered[:, None] < 0, now & table[here.seen], entering)
        failed += at[~(alive := possible[paths].any(axis=1))].tolist()
        paths = paths[alive]
    if failed:
        raise _forbidden(visits, diagram, min(failed), len(failed))


def _forbidden(visits: Visits, diagram: Diagram, span: int, count: int) -> InputError:
    records, panel = visits.records, visits.panel
    begin = visits.beginnings[visits.spans.visit[span]]

    def seen(k: int) -> str:
        return (
            f"{quoted(panel.frame[panel.state].iloc[records.rows[k]])} at age {records.ages[k]:g}"
        )

    who, others = (
        person(panel, records.rows[begin]),
        f" There are {count:,} such cases." * (count > 1),
    )
    if visits.spans.hidden[span]:
        return InputError(
            f"{who} is first seen {seen(begin)}, which nobody reaches from the model's start at "
            f"age {diagram.first_age:g}.{others} Give start a share of that state."
        )
    return InputError(
        f"{who} is {seen(records.latest_known[begin])} and {seen(begin + 1)}, but the model "
        f"forbids that move.{others} Add the move, allow for misclassification, or correct the "
        "record."
    )
