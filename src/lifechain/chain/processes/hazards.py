"""Processes in which each state has its own hazard, and nobody moves within an interval."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import EPS, LOG_ZERO, Array, finite, normalised, ratio
from lifechain.chain.processes.process import (
    IntervalOutcome,
    Process,
    Transfer,
    block_diagonal,
    by_copy,
)
from lifechain.chain.quadrature.gauss import NODES, SLOPES, WEIGHTS, interpolation

_ENDS = interpolation(np.array([0.0, 1.0]))
_WITH_ENDS = np.concatenate([[0.0], NODES, [1.0]])
_FEW_STATES = 8
# Times are tried a few at once, since a user's hazard may be undefined far past the end of life.
_TIMES_OF_MANY = np.split(2.0 ** np.arange(-48, 96), 36)
_TIMES = [np.concatenate(_TIMES_OF_MANY[:13]), *_TIMES_OF_MANY[13:]]
_FINE = np.append(np.arange(1, 33) / 16, 2 + np.arange(1, 17) / 8)


class Hazards(Process):
    """Survival within an interval is exact, from the cumulative hazard."""

    @abstractmethod
    def cumulative(self, ages: Array) -> Array:
        """The hazard accumulated since `first_age`, by age, cause and state."""

    def cumulative_from(self, first: float, ages: Array) -> Array:
        before = self.cumulative(np.array([first])) if first > self.first_age else 0
        return self.cumulative(ages) - before

    def moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        return None

    def scaled(self, factors: Array) -> Process:
        return _ScaledHazards(self, factors)

    @cached_property
    def timescale(self) -> float:
        """The first time, by powers of 2, at which the hazard nears its reciprocal."""
        weights = normalised(self.log_start.real)[1]
        best, nearest = 1.0, 0.0
        for times in _TIMES if self.size <= _FEW_STATES else _TIMES_OF_MANY:
            with np.errstate(all="ignore"):
                rates = self.exit_rates(self.first_age + times).real.sum(axis=1)
                pressure = np.fmax(np.minimum(times[:, None] * rates, 1.0), 0.0) @ weights
            if pressure.max() >= 0.5:
                return float(times[np.argmax(pressure >= 0.5)])
            if pressure.max() > 1.01 * nearest:
                best, nearest = float(times[pressure.argmax()]), pressure.max()
            elif self.tail.index == 0 and pressure.max() < 1e-3 * nearest:
                break
        return best

    def first_breaks(self) -> Array:
        """With few states, a fine grid takes no longer than a coarse one, and saves refining."""
        if self.size > _FEW_STATES or self.moving or self.tail.index < np.inf:
            return super().first_breaks()
        breaks = self.first_age + self.timescale * _FINE
        with np.errstate(all="ignore"):
            ended = self.cumulative(breaks[31:32]).real.sum(axis=1).min() > 45
        return breaks[:32] if ended else breaks

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        with np.errstate(all="ignore"):
            before, after = np.split(self.cumulative(np.append(lo, hi)), 2)
            return Transfer(-_gained(before, after).sum(axis=1), self.moves(lo, hi))

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        width = (hi - lo)[:, None]
        ages = lo[:, None] + width * _WITH_ENDS
        ages[:, -1], inside = hi, ages[:, 1:-1]
        with np.errstate(all="ignore"):
            total = self.cumulative(ages.ravel())
            total = total.reshape(len(lo), -1, *total.shape[1:])
            rates = self.exit_rates(inside.ravel()).reshape(*inside.shape, *total.shape[2:])
            deaths = rates * (width * WEIGHTS)[..., None, None]
            since = _gained(total[:, :1], total[:, 1:])
            gained, summed, met = since[:, -1], deaths.sum(axis=1), deaths
            # A tiny gain is lost in the difference of two large totals, but not in the quadrature.
            agree = np.abs((summed - gained).real) < 4 * EPS * total[:, 0].real
            if gained.dtype.kind == "c":  # a jump that moves with a parameter is between the nodes
                agree &= np.abs((summed - gained).imag) <= 1e-9 * np.abs(total[:, -1].imag)
            gained = np.where(agree & np.isfinite(summed), summed, gained)
            alive = np.exp(-since[:, :-1].sum(axis=2))
            deaths = finite(deaths * alive[:, :, None], 0.0)
        transfer = Transfer(-gained.sum(axis=1), self.moves(lo, hi))
        stay = np.exp(transfer.log_stay)
        if self.jagged:
            shares = ratio(deaths, deaths.sum(axis=2, keepdims=True), 1 / deaths.shape[2])
            return _from_survival(transfer, alive, shares)
        # By symmetry, a jump in the hazard at mid-interval leaves the total of deaths right, so
        # the time lived is checked too.
        lived = np.einsum("g,lgcj->lj", NODES, deaths) + stay - WEIGHTS @ alive
        if lived.dtype.kind == "c":
            deaths = deaths + 1j * _at_the_ends(deaths, stay, lived, met, since)
        outcome = IntervalOutcome.settled(transfer, deaths, alive, gained)
        larger = np.abs(lived.real) > np.abs(outcome.defect.real)
        return outcome._replace(defect=np.where(larger, lived, outcome.defect))


class _ScaledHazards(Hazards):
    def __init__(self, plain: Hazards, factors: Array) -> None:
        self._plain, self._factors = plain, factors
        self.as_copies(plain, factors)

    def exit_rates(self, ages: Array) -> Array:
        return by_copy(self._plain.exit_rates(ages), self._factors)

    def cumulative(self, ages: Array) -> Array:
        return by_copy(self._plain.cumulative(ages), self._factors)

    def kinks(self, lo: float, hi: float) -> Array:
        return self._plain.kinks(lo, hi)

    def state_index(self) -> Array:
        return by_copy(self._plain.state_index(), self._factors.real)

    def moves(self, lo: Array, hi: Array) -> Sequence[Any] | None:
        copies, size = len(self._factors), self._plain.size
        return block_diagonal([self._plain.moves(lo, hi)] * copies, [size] * copies)


def _at_the_ends(deaths: Array, stay: Array, lived: Array, met: Array, since: Array) -> Array:
    """A jump that moves with a parameter moves deaths at an interval's end, where no node is.

    Each cause's jumps show as the gap between its hazard `since` the start and that `met` at the
    nodes. What they leave of the known totals is shared as the hazard is.
    """
    early = np.einsum("g,lgcj->lcj", WEIGHTS, since[:, :-1].imag)
    early -= np.einsum("g,lgcj->lcj", 1 - NODES, met.imag)
    late = (since[:, -1].imag - met.imag.sum(axis=1) - early) * stay.real[:, None]
    own = finite(np.array([early, late]), 0.0) * (stay.real[:, None] > 1e-6) * (since.shape[2] > 1)
    totals = np.array([lived.imag - stay.imag - deaths.imag.sum(axis=(1, 2)), -lived.imag])
    gained = since[:, -1].real
    shares = ratio(gained, gained.sum(axis=1, keepdims=True), 1 / gained.shape[1])
    own += (totals - own.sum(axis=2))[:, :, None] * shares
    return np.einsum("eg,elcj->lgcj", _ENDS, own)


def _from_survival(transfer: Transfer, alive: Array, shares: Array) -> IntervalOutcome:
    """Deaths from survival, by parts. Where the density jumps, survival only bends."""
    ends = np.stack([np.ones_like(transfer.log_stay), -np.exp(transfer.log_stay)], axis=1)
    deaths = _ENDS.T @ ends + SLOPES.T @ (WEIGHTS[:, None] * alive)
    # The curve through the nodes must reach both ends. Its integral is far more exact.
    missed = ((_ENDS @ alive).real - np.abs(ends.real)).sum(axis=1)
    return IntervalOutcome(transfer, deaths[:, :, None] * shares, alive, 1e-6 * missed)


def _gained(before: Array, after: Array) -> Array:
    gained = after - before
    if gained.dtype.kind != "c":
        return np.maximum(np.fmin(gained, -LOG_ZERO, out=gained), 0.0, out=gained)
    gained[~(gained.real < -LOG_ZERO) | ~np.isfinite(gained)] = -LOG_ZERO
    gained.real[gained.real < 0] = 0
    return gained
