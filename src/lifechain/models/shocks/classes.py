"""Classes of vitality at birth: how to choose them, and the process that they make."""

from collections.abc import Callable
from functools import cached_property, partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifechain.arrays import Array, count, normalised
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.cumulative import RunningIntegral
from lifechain.chain.quadrature.gauss import NODES, nodes_between
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.errors import AccuracyWarning, warn
from lifechain.models.distributions.lattice import lattice
from lifechain.models.distributions.standard import Classes, Uniform
from lifechain.models.shocks.average import (
    LOOSE,
    MOST_PANELS,
    TOO_WIDE,
    InitialDensity,
    VitalityAverage,
)

MOST_CLASSES = 3000
_ROUNDS = 6


class ClassGrid(NamedTuple):
    """Classes at `points`. With `edges`, they are Gauss's nodes on those panels.

    `correctable` marks the panels that are narrow enough for `Cohort` to correct.
    """

    points: Array
    widths: Array
    edges: Array = np.empty(0)
    correctable: Array = np.empty(0, bool)
    reach: float = inf
    thresholds: Array = np.empty(0)

    def following(self, spread: InitialDensity) -> tuple[Array, Array]:
        """Points and widths, once each threshold's edge has moved with the parameters."""
        if not len(self.thresholds):
            return self.points, self.widths
        moved = spread.coordinate(self.thresholds, with_step=True)
        moved = moved[(moved.real > self.edges[0]) & (moved.real < self.edges[-1])]
        edges = self.edges.astype(moved.dtype)
        edges[np.abs(self.edges - moved.real[:, None]).argmin(axis=1)] = moved
        points, widths = nodes_between(edges)
        return points.ravel(), widths.ravel()


class Cohort(Hazards):
    """Each class keeps its vitality at birth, and so has a hazard of its own.

    At any age the hazard has a kink at one vitality, across which Gauss's rule is only of second
    order. So the classes of that one panel share a small correction, which makes their sum the
    exact integral. It is zero as the kink enters the panel and as it leaves. If shocks have a
    largest size, some classes have no hazard to correct, so the panel's weakest takes it all.
    """

    def __init__(
        self,
        average: VitalityAverage,
        grid: ClassGrid | None,
        cause: str,
        tail: Tail,
        class_index: float,
    ) -> None:
        self._average, self._grid, self._class_index = average, grid, class_index
        self.causes, self.tail = (cause,), tail
        if isinstance(spread := average.spread, Classes):
            self._values, self.log_start = spread._classes()
        else:
            assert grid is not None
            points, widths = grid.following(spread)
            self._values, self.reach = spread.value(points), grid.reach
            self.log_start = spread.log_weight(points) + np.log(widths)
            if len(grid.edges):
                self.log_start = spread.distribution._with_exact_mass(grid.edges, self.log_start)
        self.axes = {"initial_vitality": self._values}
        self._cumulative = average.lives.by_class(self._values, average.year)

    def state_index(self) -> Array:
        return np.full(self.size, self._class_index)

    def exit_rates(self, ages: Array) -> Array:
        with np.errstate(all="ignore"):
            rates = self._average.lives.hazard(ages[:, None], self._values, self._average.year)
        return (rates + self._shared(RunningIntegral.rate, ages))[:, None]

    def cumulative(self, ages: Array) -> Array:
        return (self._cumulative(ages) + self._shared(RunningIntegral.__call__, ages))[:, None]

    def kinks(self, lo: float, hi: float) -> Array:
        average, values = self._average, self._values
        if self._grid is not None:
            assert isinstance(average.spread, InitialDensity)
            values = np.append(values, average.spread.value(self._grid.edges))
        # Rounded up, since a search would otherwise find the same kink anew for each range.
        return average.lives.kinks(values, 2.0 ** np.ceil(np.log2(hi)), average.year)

    def _shared(self, read: Callable[[RunningIntegral, Array], Array], ages: Array) -> Any:
        if self._grid is None or not self._grid.correctable.any():
            return 0.0
        correctable = self._grid.correctable
        found = read(self._corrections, ages)
        by_panel = np.zeros((len(ages), len(correctable)), found.dtype)
        by_panel[:, correctable] = found
        takes = np.arange(len(NODES)) < _corrected(self._average)
        return (by_panel[..., None] * takes).reshape(len(ages), self.size)

    @cached_property
    def _corrections(self) -> RunningIntegral:
        """Fitted once, as each value costs an integral over vitality."""
        return RunningIntegral(
            self._missing_hazard, partial(self.kinks, 0), tolerance=1e-6, floor=1e-10
        )

    def _missing_hazard(self, ages: Array) -> Array:
        """The correction to the hazard, by age and correctable panel."""
        assert self._grid is not None
        edges, correctable = self._grid.edges, self._grid.correctable
        rows, panels = _kinked(self._average, edges, ages)
        rows, panels = rows[correctable[panels]], panels[correctable[panels]]
        change = _correction(self._average, edges, ages[rows], panels).hazard
        found = np.zeros((len(ages), correctable.sum()), change.dtype)
        found[rows, np.cumsum(correctable)[panels] - 1] = change
        return found


def _kinked(average: VitalityAverage, edges: Array, ages: Array) -> tuple[Array, Array]:
    """The positions among `ages` at which a panel holds a kink, and those panels."""
    assert isinstance(average.spread, InitialDensity)
    cuts = average.spread.coordinate(average.lives.critical(ages, average.year))
    inside = (cuts > edges[0]) & (cuts < edges[-1])
    return np.nonzero(inside)[0], np.searchsorted(edges, cuts[inside]) - 1


class _Correction(NamedTuple):
    """How far Gauss's rule errs on a panel that holds a kink, and how to make up for it.

    `hazard` is added to that of the corrected classes, and is `small` if theirs stays positive.
    Without it, the panel's surviving mass, `log_mass`, and its hazard have the two errors given.
    """

    hazard: Array
    small: Array
    log_mass: Array
    mass_error: Array
    hazard_error: Array


def _corrected(average: VitalityAverage) -> int:
    """How many of a panel's classes, counted from the weakest, have their hazard corrected."""
    return 1 if average.lives.bounded else len(NODES)


def _correction(average: VitalityAverage, edges: Array, ages: Array, panels: Array) -> _Correction:
    spread = average.spread
    assert isinstance(spread, InitialDensity)
    u, widths = (each[panels] for each in nodes_between(edges))
    z, log_weights, k = spread.value(u), spread.log_weight(u) + np.log(widths), _corrected(average)
    plain = average.among(ages, z, log_weights)
    corrected = average.among(ages, z[:, :k], log_weights[:, :k]) if k == 1 else plain
    exact = average.within(ages, edges[panels], edges[panels + 1])
    least = average.lives.hazard(ages[:, None], z[:, :k], average.year).real.min(axis=1)
    lost, missing = exact[0] - plain[0], exact[1] - plain[1]
    with np.errstate(all="ignore"):
        leverage = np.exp(plain[0] - corrected[0])
        gain = leverage * np.expm1(lost)
        hazard = (leverage * missing + gain * (exact[1] - corrected[1])) / (1 + gain)
    # A class's hazard must stay positive.
    small = (np.abs(gain) < 8e-3 / k) & (np.abs(hazard) < 0.4 / k * least)
    return _Correction(hazard, small, exact[0], np.abs(lost), np.abs(missing))


def choose(average: VitalityAverage, request: Request, tail: Tail) -> ClassGrid | None:
    """Classes that serve the survivors to every age that counts."""
    spread = average.spread
    if isinstance(spread, Classes):
        return None
    if request.classes:
        return _counted(spread, count(request.classes, "classes", most=MOST_CLASSES), request)
    ages, log_alive, median = _probe_ages(average, spread, request, tail)

    def allowed(at: Array) -> Array:
        """Survival may err by a share of those at the oldest age asked.

        Later ages only keep the classes that the moments need, whose integrands are smooth.
        """
        if spread.highest < inf:
            return np.full(len(at), request.tolerance / 30)
        drop = np.interp(request.oldest, ages, log_alive) - np.interp(at, ages, log_alive)
        weight = tail.highest_order(request.order) * np.log1p(at / median) - drop
        rough = np.maximum(LOOSE, request.tolerance / 30 * np.exp(np.clip(-weight, 0, 50)))
        return np.minimum(request.tolerance / 30 * np.exp(np.clip(drop, 0, 50)), rough)

    edges = average.resolve(ages, allowed(ages), spread.edges)[0]
    thresholds = request.thresholds_on("initial_vitality")
    edges = np.union1d(edges, np.clip(spread.coordinate(thresholds), edges[0], edges[-1]))
    for _ in range(min(request.level, 3)):
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
    if tail.index < inf:  # a moment weighs the far panels, which are wide, by a power of z
        edges = np.union1d(edges, np.arange(max(edges[0], 4), edges[-1], 4.0))
    for remaining in reversed(range(_ROUNDS)):
        correctable, panels, at, errors = _correctable(average, spread, edges, 4 * ages[-1])
        # A panel that cannot be corrected must err too little to matter, or be halved.
        limit = 10 * allowed(at)
        split = np.unique(panels[(errors > limit) & (limit < 0.1)])
        if not len(split) or not remaining or len(edges) + len(split) > MOST_PANELS:
            break
        edges = np.union1d(edges, (edges[split] + edges[split + 1]) / 2)
    if (errors > 100 * limit).any():
        warn(TOO_WIDE, AccuracyWarning)
    trusted = ages[allowed(ages) < 1e-2].max(initial=request.oldest)
    points, widths = nodes_between(edges)
    reach = trusted if spread.highest == inf else inf
    return ClassGrid(points.ravel(), widths.ravel(), edges, correctable, reach, thresholds)


def _correctable(
    average: VitalityAverage, spread: InitialDensity, edges: Array, end: float
) -> tuple[Array, ...]:
    """Mark the panels whose correction stays small.

    The others are listed, with ages at which they hold a kink and the error there.
    """
    inside = edges[:-1, None] + np.diff(edges)[:, None] * np.array([0.1, 0.4, 0.6, 0.9])
    ages = average.lives.crossings(spread.value(inside), end, average.year)
    panels, ages = np.nonzero(ages < end)[0], ages[ages < end]
    found = _correction(average, edges, ages, panels)
    left = np.isin(panels, panels[~found.small])
    u, widths = (each.ravel() for each in nodes_between(edges))
    alive, rate = average.among(ages[left], spread.value(u), spread.log_weight(u) + np.log(widths))
    # The hazard may err ten times as much as survival, and by more while it is still next to zero.
    in_hazard = found.hazard_error[left] / (rate + 1 / ages[left]) / 10
    own = np.minimum(np.maximum(found.mass_error[left], in_hazard), 1)
    errors = np.exp(np.minimum(found.log_mass[left] - alive, 0)) * own
    return np.isin(np.arange(len(edges) - 1), panels[~left]), panels[left], ages[left], errors


def _probe_ages(
    average: VitalityAverage, spread: InitialDensity, request: Request, tail: Tail
) -> tuple[Array, Array, float]:
    """Ages through all deaths that count, rough log survival at them, and the median life."""
    points, widths = (each.ravel() for each in nodes_between(spread.edges))
    log_weights = spread.log_weight(points).real + np.log(widths)
    log_weights -= normalised(log_weights)[0]
    kept = log_weights > -800
    z, log_weights = spread.value(points[kept]), log_weights[kept]

    def log_alive(ages: Array) -> Array:
        return np.maximum(average.among(ages, z, log_weights)[0].real, -1e6)

    order, floor = tail.highest_order(request.order), log_alive(np.array([request.oldest]))[0]
    ages, logs = np.zeros(1), np.zeros(1)
    for first in range(-20, 100, 2):
        more = 2.0 ** np.arange(first, first + 2.0)
        ages, logs = np.append(ages, more), np.append(logs, log_alive(more))
        median = float(np.interp(np.log(2), -logs, ages))
        left = logs[-1] - floor + order * np.log1p(ages[-1] / median)
        still = tail.index == 0 and 0 <= logs[-3] - logs[-1] < -1e-9 * logs[-1]
        # A class that runs out of vitality dies within a few years, which a float must resolve.
        blurred = (
            ages[-1] > 1e8 * median and (average.lives.critical(more, average.year) > z[0]).any()
        )
        if ages[-1] > request.oldest and (left < -30 or still or (blurred and logs[-1] < -5)):
            break
    if order and spread.highest == inf and left > np.log(request.tolerance):
        warn(
            f"The tail of initial vitality is so heavy that about {np.exp(min(left, 0)):.0e} of "
            f"moment {order} lies beyond the classes.",
            AccuracyWarning,
        )
    bulk = ages[min(np.searchsorted(-logs, 15 - floor), len(ages) - 1)]
    late = ages[logs < 1e-2 * max(logs[-1], -1)]
    ages = np.unique([*np.linspace(0, bulk, 33), *late, *(late * 0.75), request.oldest])
    return ages, log_alive(ages), median


def _counted(spread: InitialDensity, classes: int, request: Request) -> ClassGrid:
    if isinstance(spread.distribution, Uniform):
        points, widths = special.roots_sh_legendre(classes)
        return ClassGrid(points, widths)
    points = lattice([spread.distribution._log_weight], 0.0, request, classes)
    return ClassGrid(points, np.ones(classes))
