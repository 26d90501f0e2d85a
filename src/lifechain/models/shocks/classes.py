"""Classes of vitality at birth: how to choose them, and the process that they make."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifechain.arrays import Array, count, normalised
from lifechain.chain.axes import Axes
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.gauss import NODES, nodes_between
from lifechain.chain.tail import Tail
from lifechain.errors import AccuracyWarning, warn
from lifechain.models.distributions.standard import Classes, Uniform
from lifechain.models.grids import Request
from lifechain.models.lattice import lattice
from lifechain.models.shocks.mixture import LOOSE, MOST_PANELS, TOO_WIDE, Mixture, Spread
from lifechain.models.shocks.running import Running

MOST_CLASSES = 3000
_ROUNDS = 6


class Grid(NamedTuple):
    """Classes at `points`. With `edges`, they are Gauss's nodes on those panels.

    `mended` marks the panels that are narrow enough for `Cohort` to correct.
    """

    points: Array
    widths: Array
    edges: Array = np.empty(0)
    mended: Array = np.empty(0, bool)
    reach: float = inf


class Cohort(Hazards):
    """Each class keeps its vitality at birth, and so has a hazard of its own.

    At any age the hazard has a kink at one vitality, across which Gauss's rule is only of second
    order. So the classes of that one panel share a small correction, which makes their sum the
    exact integral. It is zero as the kink enters the panel and as it leaves. If shocks have a
    largest size, some classes have no hazard to correct, so the panel's weakest takes it all.
    """

    def __init__(
        self, mixture: Mixture, grid: Grid | None, cause: str, tail: Tail, class_index: float
    ) -> None:
        self._mixture, self._grid, self._class_index = mixture, grid, class_index
        self.causes, self.tail = (cause,), tail
        if isinstance(spread := mixture.spread, Classes):
            self._values, self.log_start = spread._classes()
        else:
            assert grid is not None
            self._values, self.reach = spread.value(grid.points), grid.reach
            self.log_start = spread.log_weight(grid.points) + np.log(grid.widths)
        self._spent = mixture.lives.by_class(self._values, mixture.year)

    @property
    def axes(self) -> Axes:
        return {"initial_vitality": self._values}

    def state_index(self) -> Array:
        return np.full(self.size, self._class_index)

    def exit_rates(self, ages: Array) -> Array:
        with np.errstate(all="ignore"):
            rates = self._mixture.lives.hazard(ages[:, None], self._values, self._mixture.year)
        return (rates + self._shared(Running.rate, ages))[:, None]

    def cumulative(self, ages: Array) -> Array:
        return (self._spent(ages) + self._shared(Running.__call__, ages))[:, None]

    def kinks(self, lo: float, hi: float) -> Array:
        mixture, values = self._mixture, self._values
        if self._grid is not None:
            assert isinstance(mixture.spread, Spread)
            values = np.append(values, mixture.spread.value(self._grid.edges))
        # Rounded up, since a search would otherwise find the same kink anew for each range.
        return mixture.lives.kinks(values, 2.0 ** np.ceil(np.log2(hi)), mixture.year)

    def _shared(self, read: Callable[[Running, Array], Array], ages: Array) -> Any:
        if self._grid is None or not self._grid.mended.any():
            return 0.0
        mended = self._grid.mended
        found = read(self._corrections, ages)
        by_panel = np.zeros((len(ages), len(mended)), found.dtype)
        by_panel[:, mended] = found
        takes = np.arange(len(NODES)) < _takers(self._mixture)
        return (by_panel[..., None] * takes).reshape(len(ages), self.size)

    @cached_property
    def _corrections(self) -> Running:
        """Fitted once, as each value costs an integral over vitality."""
        return Running(self._lacking, partial(self.kinks, 0), tolerance=1e-6, floor=1e-10)

    def _lacking(self, ages: Array) -> Array:
        """The correction to the hazard, by age and mended panel."""
        assert self._grid is not None
        edges, mended = self._grid.edges, self._grid.mended
        rows, panels = _kinked(self._mixture, edges, ages)
        rows, panels = rows[mended[panels]], panels[mended[panels]]
        change = _correction(self._mixture, edges, ages[rows], panels).hazard
        found = np.zeros((len(ages), mended.sum()), change.dtype)
        found[rows, np.cumsum(mended)[panels] - 1] = change
        return found


def _kinked(mixture: Mixture, edges: Array, ages: Array) -> tuple[Array, Array]:
    """The positions among `ages` at which a panel holds a kink, and those panels."""
    assert isinstance(mixture.spread, Spread)
    cuts = mixture.spread.coordinate(mixture.lives.critical(ages, mixture.year))
    inside = (cuts > edges[0]) & (cuts < edges[-1])
    return np.nonzero(inside)[0], np.searchsorted(edges, cuts[inside]) - 1


class _Correction(NamedTuple):
    """What a panel's takers must add to their hazard, and whether they can bear it.

    Then the panel's log mass, and its errors in that and in the hazard if it is left as it is.
    """

    hazard: Array
    small: Array
    log_mass: Array
    mass_error: Array
    hazard_error: Array


def _takers(mixture: Mixture) -> int:
    """How many of a panel's classes, from the weakest up, take its correction."""
    return 1 if mixture.lives.bounded else len(NODES)


def _correction(mixture: Mixture, edges: Array, ages: Array, panels: Array) -> _Correction:
    spread = mixture.spread
    assert isinstance(spread, Spread)
    u, widths = (each[panels] for each in nodes_between(edges))
    z, log_weights, k = spread.value(u), spread.log_weight(u) + np.log(widths), _takers(mixture)
    plain = mixture.among(ages, z, log_weights)
    takers = mixture.among(ages, z[:, :k], log_weights[:, :k]) if k == 1 else plain
    exact = mixture.within(ages, edges[panels], edges[panels + 1])
    least = mixture.lives.hazard(ages[:, None], z[:, :k], mixture.year).real.min(axis=1)
    lost, lacking = exact[0] - plain[0], exact[1] - plain[1]
    with np.errstate(all="ignore"):
        leverage = np.exp(plain[0] - takers[0])
        gain = leverage * np.expm1(lost)
        hazard = (leverage * lacking + gain * (exact[1] - takers[1])) / (1 + gain)
    # A class's hazard must stay positive.
    small = (np.abs(gain) < 8e-3 / k) & (np.abs(hazard) < 0.4 / k * least)
    return _Correction(hazard, small, exact[0], np.abs(lost), np.abs(lacking))


def choose(mixture: Mixture, request: Request, tail: Tail) -> Grid | None:
    """Classes that serve the survivors to every age that counts."""
    spread = mixture.spread
    if isinstance(spread, Classes):
        return None
    if request.classes:
        return _counted(spread, count(request.classes, "classes", most=MOST_CLASSES), request)
    ages, log_alive, median = _ladder(mixture, spread, request, tail)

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

    edges = mixture.resolve(ages, allowed(ages), spread.edges)[0]
    if tail.index < inf:  # a moment weighs the far panels, which are wide, by a power of z
        edges = np.union1d(edges, np.arange(max(edges[0], 4), edges[-1], 4.0))
    for remaining in reversed(range(_ROUNDS)):
        mended, panels, at, errors = _mendable(mixture, spread, edges, 4 * ages[-1])
        # A panel that cannot be mended must err too little to matter, or be halved.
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
    return Grid(points.ravel(), widths.ravel(), edges, mended, reach)


def _mendable(mixture: Mixture, spread: Spread, edges: Array, end: float) -> tuple[Array, ...]:
    """Mark the panels whose correction stays small.

    The others are listed, with ages at which they hold a kink and the error there.
    """
    inside = edges[:-1, None] + np.diff(edges)[:, None] * np.array([0.1, 0.4, 0.6, 0.9])
    ages = mixture.lives.crossings(spread.value(inside), end, mixture.year)
    panels, ages = np.nonzero(ages < end)[0], ages[ages < end]
    found = _correction(mixture, edges, ages, panels)
    left = np.isin(panels, panels[~found.small])
    u, widths = (each.ravel() for each in nodes_between(edges))
    alive, rate = mixture.among(ages[left], spread.value(u), spread.log_weight(u) + np.log(widths))
    # The hazard may err ten times as much as survival, and by more while it is still next to zero.
    in_hazard = found.hazard_error[left] / (rate + 1 / ages[left]) / 10
    own = np.minimum(np.maximum(found.mass_error[left], in_hazard), 1)
    errors = np.exp(np.minimum(found.log_mass[left] - alive, 0)) * own
    return np.isin(np.arange(len(edges) - 1), panels[~left]), panels[left], ages[left], errors


def _ladder(
    mixture: Mixture, spread: Spread, request: Request, tail: Tail
) -> tuple[Array, Array, float]:
    """Ages through all deaths that count, rough log survival at them, and the median life."""
    points, widths = (each.ravel() for each in nodes_between(spread.edges))
    log_weights = spread.log_weight(points).real + np.log(widths)
    log_weights -= normalised(log_weights)[0]
    kept = log_weights > -800
    z, log_weights = spread.value(points[kept]), log_weights[kept]

    def log_alive(ages: Array) -> Array:
        return np.maximum(mixture.among(ages, z, log_weights)[0].real, -1e6)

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
            ages[-1] > 1e8 * median and (mixture.lives.critical(more, mixture.year) > z[0]).any()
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


def _counted(spread: Spread, classes: int, request: Request) -> Grid:
    if isinstance(spread.distribution, Uniform):
        points, widths = special.roots_sh_legendre(classes)
        return Grid(points, widths)
    points = lattice([spread.distribution._log_weight], 0.0, request, classes)
    return Grid(points, np.ones(classes))
