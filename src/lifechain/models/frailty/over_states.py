"""Proportional frailty on a baseline that has states of its own."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, normalised
from lifechain.chain.asymptote import probe
from lifechain.chain.axes import product
from lifechain.chain.chain import ProcessOrMatrix
from lifechain.chain.engine import Engine, log_survival_at
from lifechain.chain.layers.ages import fit_ages
from lifechain.chain.layers.engine import Layers
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.matrix.groups import scaled_matrix, stacked_matrices
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.errors import InputError, held_warnings
from lifechain.models.distributions.lattice import Panels, fit_for, lattice
from lifechain.models.model import Model

_MOST_STATES = 5_000_000


class StatesGrid(NamedTuple):
    """The baseline's own grid, the classes, and what they cannot show."""

    baseline: Any
    points: Array | Panels | None
    tail: Tail | None = None


def choose_classes(
    baseline: Model,
    grid: Any,
    distribution: Any,
    request: Request,
    classes: int | None,
    spacing: str,
) -> StatesGrid:
    if distribution._discrete or spacing == "quantile":
        return StatesGrid(
            grid, None if distribution._discrete else distribution._points(classes, spacing)
        )
    source = baseline._discretise(grid)
    stretch = 0.0 if distribution._lowest else _stretch(source)
    index = min(distribution._near_zero / stretch if stretch else inf, source.tail.index)
    tail = Tail.power(index) if 0 < index < inf else source.tail if index == 0 else Tail()
    densities = [distribution._log_weight]
    if (
        request.oldest > source.first_age
    ):  # survivors to it, as if the cohort's hazard were each one's
        ages = np.array([request.oldest])
        with held_warnings():
            dose = -max(log_survival_at(_engine(source, request.oldest), ages)[0].real, -1e100)
        densities.append(lambda u: distribution._log_weight(u) - dose * distribution._value(u))
    points = lattice(densities, tail.highest_order(request.order) * stretch, request, classes)
    return StatesGrid(grid, points if classes else fit_for(points, distribution, request), tail)


def in_classes(
    source: ProcessOrMatrix, values: Array, log_weights: Array, tail: Tail | None
) -> ProcessOrMatrix:
    if len(values) * source.size > _MOST_STATES:
        raise InputError(
            f"{len(values):,} classes of frailty by {source.size:,} states are past the limit of "
            f"{_MOST_STATES:,}. Pass fewer classes."
        )
    labels = {"frailty": values}
    if isinstance(source, Matrix):
        parts = [scaled_matrix(source, value) for value in values]
        return stacked_matrices(parts, normalised(log_weights)[1], labels, tail)
    process, start = source.scaled(values), source.log_start - normalised(source.log_start)[0]
    process.log_start = np.maximum((log_weights[:, None] + start).ravel(), LOG_ZERO)
    process.axes = product([labels, source.axes], [len(values), source.size])
    process.tail = (
        tail or source.scaled(values.real[log_weights.real > LOG_ZERO].min(keepdims=True)).tail
    )
    return process


def _engine(source: ProcessOrMatrix, *ages: float) -> Engine:
    if isinstance(source, Matrix):
        return source
    return Layers(fit_ages(source, Request(ages, order=1, tolerance=1e-2)))


def _stretch(source: ProcessOrMatrix) -> float:
    """The power ``p`` in ``life ~ z ** -p`` as frailty falls to 0; 0 if slower than any."""
    lives = []
    for z in np.exp([-12.0, -20.0, -28.0]):
        if isinstance(source, Matrix):
            lives.append(scaled_matrix(source, z).presence.sum())
        elif isinstance(slow := source.scaled(np.array([z])), Hazards):
            lives.append(_time_to_one_death(slow))
        else:
            with held_warnings():
                marginal = fit_ages(slow, Request(order=0, tolerance=1e-2)).marginal
            lives.append(marginal.remaining(marginal.breaks[:1], 1)[0, 0].real)
    with np.errstate(invalid="ignore"):
        near, far = np.diff(np.log(lives)) / 8
    return round(float(far), 3) if abs(far - near) < 1e-2 * far else 0.0


def _time_to_one_death(process: Hazards) -> float:
    """When the mean of the states' hazards reaches the reciprocal of the time."""
    spans = np.exp(np.arange(-20, 200, 0.25))
    rates = probe(
        lambda at: process.exit_rates(at).sum(axis=1).mean(axis=1), process.first_age + spans
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        doses = np.fmax.accumulate(np.clip(np.log(rates * spans), -1e3, 1e3))
    return float(np.exp(np.interp(0, doses, np.log(spans))))
