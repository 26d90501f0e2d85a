"""A table under accelerated failure as one hazard.

Fixed classes meet the table's kinks at ages of their own, and only thousands of them average the
kinks away. At any one age, though, the integral over frailty can be cut at exactly those kinks.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, log, log_chance, normalised
from lifechain.chain.layers.ages import fit_ages
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.chain.request import Request
from lifechain.models.distributions.lattice import lattice
from lifechain.models.distributions.standard import Continuous
from lifechain.models.frailty.effects import AcceleratedFailure
from lifechain.models.model import Model

_AGES_AT_ONCE = 32


class _Cuts(NamedTuple):
    """Where the integral is cut: on the distribution's coordinate, and in the baseline's time."""

    edges: Array
    times: Array


@dataclass(frozen=True)
class Stretched(Model):
    effect: AcceleratedFailure
    distribution: Continuous

    @property
    def _first_age(self) -> float:
        return self.effect.baseline.first_age

    def _grid(self, request: Request) -> _Cuts:
        own = self.distribution
        tilt = 0.0 if own._lowest else self.effect.tail(own).highest_order(request.order)
        points = lattice([own._log_weight], tilt, request._replace(tolerance=1e-12), None)
        edges = own._resolving(np.linspace(points[0], points[-1], len(points) // 3 + 2))
        return _Cuts(edges, fit_ages(self.effect.baseline, Request()).breaks[1:] - self._first_age)

    def _discretise(self, grid: Any) -> Hazards:
        return _Averaged(self.effect, self.distribution, grid)


class _Averaged(Hazards):
    log_start, causes = np.zeros(1), ("death",)

    def __init__(self, effect: AcceleratedFailure, distribution: Continuous, cuts: _Cuts) -> None:
        self._baseline, self._distribution, self._cuts = effect.baseline, distribution, cuts
        self.first_age, self.own_ages = self._baseline.first_age, self._baseline.own_ages
        self.tail, self.timescale = effect.tail(distribution), self._baseline.timescale
        self._seen: dict[float, Array] = {}  # refining the ages asks for most of them again

    def cumulative(self, ages: Array) -> Array:
        return -self._curve(ages)[:, :1, None]

    def exit_rates(self, ages: Array) -> Array:
        return self._curve(ages)[:, 1:, None]

    def _curve(self, ages: Array) -> Array:
        new = np.setdiff1d(ages, list(self._seen))
        for block in (
            np.split(new, range(_AGES_AT_ONCE, len(new), _AGES_AT_ONCE)) if len(new) else ()
        ):
            with np.errstate(all="ignore"):
                self._seen.update(zip(block.tolist(), self._integrated(block), strict=True))
        return np.array([self._seen[age] for age in ages.tolist()])

    def _integrated(self, ages: Array) -> Array:
        """Log survival and the hazard, by age."""
        own, edges, times = self._distribution, self._cuts.edges, (ages - self.first_age)[:, None]
        lowest, highest = own._value(edges[[0, -1]]).real
        kinks = self._cuts.times / times
        inside = (lowest * (1 + 1e-9) < kinks) & (kinks < highest * (1 - 1e-9))
        places = np.full(kinks.shape, edges[0], own._coordinate(own._value(edges[1:2]).real).dtype)
        places[inside] = own._coordinate(kinks[inside])
        kinks = places[:, inside.any(axis=0)]
        cuts = np.sort(np.hstack([np.tile(edges, (len(ages), 1)), kinks]), axis=1)
        widths = np.diff(cuts)[..., None]
        u = (cuts[:, :-1, None] + widths * NODES).reshape(len(ages), -1)
        values = own._value(u.ravel()).reshape(u.shape)
        log_weights = own._log_weight(u.ravel()).reshape(u.shape) + log(widths * WEIGHTS).reshape(
            u.shape
        )
        log_weights = log_weights - normalised(log_weights)[0][:, None]
        met = self.first_age + (values * times).ravel()
        gained = self._baseline.cumulative(met).sum(axis=(1, 2)).reshape(u.shape)
        rates = self._baseline.exit_rates(met).sum(axis=(1, 2)).reshape(u.shape) * values
        log_alive, shares = normalised(log_weights - gained)
        dead = -(np.exp(log_weights) * np.expm1(-gained)).sum(axis=1)
        hazard = np.where(shares == 0, 0, shares * rates).sum(axis=1)
        return np.column_stack([log_chance(log_alive, dead), hazard])
