"""A panel beside what its fit expects: of each visit, given only the person's first state."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifechain.analysis.tables import age_index
from lifechain.arrays import Array, normalised, numbers, ratio
from lifechain.chain.propagate.forward_backward import chances_by_step
from lifechain.data.covariates import groups_of
from lifechain.errors import InputError, choice
from lifechain.fitting.panels.grid import Block, Hidden, choose_grid, on_threads
from lifechain.fitting.panels.rates import VisitRates
from lifechain.fitting.panels.steps import Steps
from lifechain.fitting.panels.visits import Visits, paths_of
from lifechain.models.model import Model

_MOST_BANDS = 12


def prevalence_table(model: Model, visits: Visits, ages: Any, by: Any) -> pd.DataFrame:
    records, rates, edges = visits.records, VisitRates(model, visits.design), _edges(visits, ages)
    living, (steps, chances) = len(rates.diagram.stages), _unobserved(visits, rates, edges)
    ends = visits.beginnings + 1
    true = ratio(chances, chances.sum(axis=1, keepdims=True))[np.diff(steps.visit, append=-1) != 0]
    kept = (records.codes[ends] < living) & (records.ages[ends] >= edges[0])
    expected = (true @ rates.diagram.sightings()[:living, :living].T)[kept]
    ends, people = ends[kept], np.cumsum(records.opening)[ends[kept]] - 1
    if not len(ends):
        raise InputError("Nobody is seen again in a living state at those ages. Pass other ages.")

    keys = _groups(visits, records.rows[ends - 1], by)
    keys["age"] = age_index(edges)[np.searchsorted(edges, records.ages[ends], "right") - 1]
    cell, index = groups_of(keys, list(keys))
    weights = visits.weights[people][:, None]
    observed = records.codes[ends][:, None] == np.arange(living)

    def total(values: Array) -> Array:
        return pd.DataFrame(values).groupby(cell).sum().to_numpy()

    # A person's visits within one band are not independent.
    gaps = pd.DataFrame(weights * (observed - expected)).groupby([cell, people]).sum()
    columns = {
        "visits": np.bincount(cell)[:, None].repeat(living, axis=1),
        "mean_age": (total(weights * records.ages[ends, None]) / total(weights)).repeat(living, 1),
        "observed": total(weights * observed) / total(weights),
        "expected": total(weights * expected) / total(weights),
        "standard_error": (gaps**2).groupby(level=0).sum().to_numpy() ** 0.5 / total(weights),
    }
    labels = index.repeat(living).to_frame(index=False)
    labels["stage"] = pd.Series(rates.diagram.stages * len(index))
    return pd.DataFrame(
        {k: v.ravel() for k, v in columns.items()}, pd.MultiIndex.from_frame(labels)
    )


def death_table(model: Model, visits: Visits) -> pd.DataFrame:
    """The columns of `Fit.residuals`. A death between two visits is put half way."""
    records, rates, edges = visits.records, VisitRates(model, visits.design), _edges(visits, None)
    ends, living = visits.beginnings + 1, len(rates.diagram.stages)
    dead = records.known & (records.codes >= living)
    died, ages = (dead[ends] & ~dead[ends - 1]), records.ages.copy()
    for end in ends[dead[ends] & (records.codes[ends] < records.size)]:
        ages[end] = ages[end - 1] if dead[end - 1] else (ages[end - 1] + ages[end]) / 2
    visits = replace(visits, records=records._replace(ages=ages))
    steps, chances = _unobserved(visits, rates, edges)
    log_alive = np.log(np.maximum(chances.sum(axis=1), 1e-300))
    hazard = np.where(np.diff(steps.path, prepend=-1), 0, np.roll(log_alive, 1)) - log_alive
    last = np.diff(steps.visit, append=-1) != 0
    band, weights = np.searchsorted(edges, steps.lo, "right") - 1, visits.weights[steps.path]
    lived, deaths, expected = (
        np.bincount(band, weights * own, len(edges))
        for own in (steps.hi - steps.lo, last & died[steps.visit], hazard)
    )
    widths = np.diff(np.clip([*edges, np.inf], steps.lo.min(), steps.hi.max()))
    rate, fitted_rate = ratio([deaths, expected], lived)
    survival, fitted = (
        np.exp(own * widths - np.cumsum(own * widths)) for own in (rate, fitted_rate)
    )
    deviances = 2 * special.kl_div(deaths, expected) / visits.weights.mean()
    columns = {"width": widths, "survival": survival, "fitted_survival": fitted}
    columns |= {"residual": survival - fitted, "rate": rate, "fitted_rate": fitted_rate}
    columns |= {"deaths": deaths, "fitted_deaths": expected}
    columns["deviance_residual"] = np.sign(deaths - expected) * np.abs(deviances) ** 0.5
    return pd.DataFrame(columns, age_index(edges))[lived > 0]


def _edges(visits: Visits, ages: Any) -> Array:
    """Where the bands of age start: by default, at a few round ages."""
    if ages is not None:
        edges = np.atleast_1d(numbers(ages, "ages"))
        if edges.ndim > 1 or not (len(edges) and (np.diff(edges, append=np.inf) > 0).all()):
            raise InputError("ages must list one or more ages, each above the one before.")
        return edges
    lo, hi = visits.records.ages.min(), visits.records.ages.max()
    widths = 10 ** np.floor(np.log10((hi - lo) / _MOST_BANDS)) * np.array([1, 2, 5, 10])
    width = widths[np.argmax(widths * _MOST_BANDS >= hi - lo)]
    edges = width * np.arange(np.floor(lo / width), np.ceil(hi / width))
    return np.minimum([float(f"{age:.12g}") for age in edges], np.where(edges > lo, np.inf, lo))


def _groups(visits: Visits, rows: Array, by: Any) -> pd.DataFrame:
    panel = visits.panel
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    choices = [name for name in panel.frame if name not in (panel.age, panel.state, "age", "stage")]
    for name in names:
        choice("covariate", name, choices)
    return panel.frame[names].groupby(panel.people).ffill().iloc[rows].reset_index(drop=True)


def _unobserved(visits: Visits, rates: VisitRates, cuts: Array) -> tuple[Steps, Array]:
    """The steps after each first visit, and the chance of each living state at their ends."""
    spans, starts, people = paths_of(visits.records, rates.diagram, whole=True)
    nothing = np.full(len(spans.lo), -1)
    spans = spans._replace(entered=nothing, seen=np.where(spans.hidden, spans.seen, -1))
    undated = visits.records._replace(exact=np.zeros_like(visits.records.exact))
    visits = replace(visits, records=undated, spans=spans, starts=starts, people=people)
    grid = choose_grid(visits, rates, cuts)
    hidden = Hidden.of(visits, rates.diagram, grid.classes)

    def of_block(block: Block) -> tuple[Steps, Array]:
        steps, paths, found = block.steps, block.paths, rates.at(block.steps.visit, block.ages)
        logs, chances = chances_by_step(hidden.links, paths, found, hidden.table)
        with np.errstate(divide="ignore"):
            shares = normalised(logs[..., 0] + np.log(hidden.weights))[1]
        mixed = np.einsum("kc,kcs->ks", shares.repeat(np.diff(paths.bounds), axis=0), chances)
        return steps.of(~steps.hidden), mixed[~steps.hidden, : len(rates.diagram.stages)]

    blocks, chances = zip(*on_threads(of_block, grid.blocks), strict=True)
    return Steps(*map(np.concatenate, zip(*blocks, strict=True))), np.concatenate(chances)
