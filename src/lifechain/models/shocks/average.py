"""Average over vitality at birth, by Gauss's rule on panels that are cut at each age's kinks."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from scipy import special

from lifechain.arrays import LOG_ZERO, Array, log, normalised
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.errors import AccuracyWarning, warn
from lifechain.models.distributions.standard import Classes, Continuous, Uniform
from lifechain.models.shocks.lives import Lives

LOOSE = 0.02
MOST_PANELS = 250
TOO_WIDE = (
    "Initial vitality spreads too widely, against the size of shocks, for its classes to resolve. "
    "Survival at late ages may miss the tolerance."
)
_AGES_AT_ONCE = 512
_FARTHEST = 300.0


@dataclass
class InitialDensity:
    """A density of vitality, along a coordinate that stays put when its parameters move."""

    distribution: Continuous

    @property
    def highest(self) -> float:
        return self.distribution._highest

    def value(self, u: Array) -> Array:
        own = self.distribution
        return own._quantile(u) if isinstance(own, Uniform) else own._value(u)

    def log_weight(self, u: Array) -> Array:
        own = self.distribution
        return 0 * u if isinstance(own, Uniform) else _floored(own._log_weight(u))

    def coordinate(self, z: Array, with_step: bool = False) -> Array:
        own, part = self.distribution, np.asarray if with_step else np.real
        if isinstance(own, Uniform):
            return part((z - own.low) / (own.high - own.low))
        with np.errstate(all="ignore"):
            u = part(own._coordinate(z))
        return np.where(z <= own._lowest, -inf, np.where(z >= self.highest, inf, u))

    @cached_property
    def edges(self) -> Array:
        """Panels across the bulk, then ever wider ones into the tails."""
        own = self.distribution
        if isinstance(own, Uniform):
            return np.linspace(0, 1, 3)
        real = own.replace(**{name: value.real for name, value in own.parameters.items()})
        u = self.coordinate(real._quantile(special.ndtr(np.array([-4.0, -2, 0, 2, 4]))))
        # Closer to an end of its range than this, a value is lost in rounding.
        low = -30.0 if own._lowest else -_FARTHEST
        high = 30.0 if self.highest < inf else _FARTHEST
        u = np.unique(np.clip(u, low + 1, high - 1))
        further = 2.0 ** np.arange(1, 40) - 1
        below, above = u[0] - (u[1] - u[0]) * further, u[-1] + (u[-1] - u[-2]) * further
        return own._resolving(np.unique(np.clip(np.concatenate([below, u, above]), low, high)))


@dataclass
class VitalityAverage:
    """Those aged ``x`` in `year`, if `crosswise`; otherwise those born in it.

    Without `selects`, survivors keep the make-up they had at birth.
    """

    lives: Lives
    spread: InitialDensity | Classes
    year: float
    crosswise: bool = False
    selects: bool = True

    def born(self, ages: Array) -> Any:
        return self.year - self.crosswise * ages

    def among(self, ages: Array, z: Array, log_weights: Array) -> tuple[Array, Array]:
        """The log of the surviving weight, and its mean hazard. Classes are on the last axis."""
        ages = ages[..., None]
        with np.errstate(all="ignore"):
            hazards = self.lives.hazard(ages, z, self.born(ages))
            cumulative = (
                self.lives.cumulative(ages, z, self.born(ages)) if self.selects else 0 * ages
            )
            return _pooled(_floored(log_weights - cumulative), hazards)

    def within(self, ages: Array, lo: Array, hi: Array) -> tuple[Array, Array]:
        """`among` for the panels from `lo` to `hi`, which broadcast with `ages`."""
        assert isinstance(self.spread, InitialDensity)
        cuts = self.spread.coordinate(self.lives.critical(ages, self.born(ages)))
        ages, lo, hi = (each[..., None] for each in np.broadcast_arrays(ages, lo, hi))
        edges = np.concatenate([lo, np.clip(cuts, lo, hi), hi], axis=-1)
        widths = np.diff(edges)
        used = widths > 0
        u = edges[..., :-1][used][:, None] + widths[used][:, None] * NODES
        log_weights = self.spread.log_weight(u) + np.log(widths[used][:, None] * WEIGHTS)
        at = np.broadcast_to(ages, used.shape)[used]
        found = self.among(at, self.spread.value(u), log_weights)
        kind = np.result_type(*found)
        log_mass, hazard = np.full(used.shape, 2 * LOG_ZERO, kind), np.zeros(used.shape, kind)
        log_mass[used], hazard[used] = found
        return _pooled(log_mass, hazard)

    def curve(self, ages: Array) -> tuple[Array, Array]:
        """The log of each age's own cohort's survival, and its hazard."""
        parts = []
        for first in range(0, max(len(ages), 1), _AGES_AT_ONCE):
            at = np.append(0.0, ages[first : first + _AGES_AT_ONCE])
            if isinstance(self.spread, Classes):
                log_mass, hazard = self.among(at, *self.spread._classes())
            else:
                log_mass, hazard = _pooled(*self.resolve(at, 1e-9 + 0 * at, self.spread.edges)[1:])
            parts.append((log_mass[1:] - log_mass[0], hazard[1:]))
        return np.concatenate([part[0] for part in parts]), np.concatenate([p[1] for p in parts])

    def hazard(self, ages: Array) -> Array:
        return self.curve(ages)[1]

    def resolve(self, ages: Array, allowed: Array, edges: Array) -> tuple[Array, Array, Array]:
        """Halve panels until survivors and deaths at each age err by less than is `allowed`.

        Returns the edges, and `within` by age and panel. Empty panels at either end are left out.
        An age that allows `LOOSE` or more halves nothing, and only keeps its survivors' panels.
        """
        at, lo, hi = ages[:, None], edges[:-1], edges[1:]
        whole, halves = np.stack(self.within(at, lo, hi)), self._halves(at, lo, hi)
        while True:
            finer = np.stack(_pooled(*halves))
            total, hazard = (each[:, None] for each in _pooled(*finer.real))
            fine, coarse = (_shares(each.real, total, hazard) for each in (finer, whole))
            # Rounding in a large cumulative hazard is an error that no panel can remove.
            limit = allowed[:, None] + 1e-14 * np.abs(total)
            excess = (np.abs(fine - coarse) / limit)[:, allowed < LOOSE].max(axis=(0, 1))
            rough = (excess > 1) & (hi - lo > 1e-12 * np.abs(hi))
            if not rough.any() or len(lo) > MOST_PANELS:
                break
            middle = (lo + hi)[rough] / 2
            starts, ends = np.append(lo[rough], middle), np.append(middle, hi[rough])
            parts = [whole[:, :, ~rough], halves[:, :, rough, 0], halves[:, :, rough, 1]]
            whole = np.concatenate(parts, axis=2)
            halves = np.concatenate([halves[:, :, ~rough], self._halves(at, starts, ends)], axis=2)
            lo, hi = np.append(lo[~rough], starts), np.append(hi[~rough], ends)
        beyond = (fine / limit)[:, allowed < LOOSE][..., hi >= _FARTHEST]
        if excess.max() > 100 or beyond.max(initial=0) > 100:
            warn(TOO_WIDE, AccuracyWarning)
        held = lo[(fine / limit).max(axis=(0, 1)) > 1e-3]
        kept = np.flatnonzero((lo >= held.min()) & (lo <= held.max()))
        kept = kept[np.argsort(lo[kept])]
        return np.append(lo[kept], hi[kept[-1]]), finer[0][:, kept], finer[1][:, kept]

    def _halves(self, at: Array, lo: Array, hi: Array) -> Array:
        edges = np.column_stack([lo, (lo + hi) / 2, hi])
        return np.stack(self.within(at[..., None], edges[:, :2], edges[:, 1:]))


def _pooled(log_mass: Array, hazard: Array) -> tuple[Array, Array]:
    total, shares = normalised(log_mass)
    return total, (shares * hazard).sum(axis=-1)


def _shares(sums: Array, total: Array, hazard: Array) -> Array:
    """Each panel's share of the survivors, and of the deaths."""
    log_share = sums[0] - total
    log_deaths = log_share + log(sums[1]) - np.log(np.maximum(hazard, 1e-30))
    return np.exp(np.minimum([log_share, log_deaths], 50))


def _floored(logs: Array) -> Array:
    return np.where(logs.real > LOG_ZERO, logs, LOG_ZERO)
