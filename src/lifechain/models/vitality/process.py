"""The exact vitality model as a process on the nodes of a mesh."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log_chance, normalised, ratio
from lifechain.chain.processes.mixture import copies
from lifechain.chain.processes.process import IntervalOutcome, MoveRates, Process, Transfer
from lifechain.chain.propagate.ladder import Ladder
from lifechain.chain.propagate.propagator import IntervalPropagator, joined
from lifechain.chain.propagate.radau import Radau
from lifechain.chain.quadrature.gauss import WEIGHTS, interpolation
from lifechain.chain.tail import Tail
from lifechain.models.vitality.elements import Elements, Mesh
from lifechain.models.vitality.forces import CAUSES, Forces
from lifechain.models.vitality.limit import quasi_stationary

#: The life left at zero vitality, as a share of the timescale.
_INSTANT = 1e-15
_CACHED_INTERVALS = 512
_STEPS_TO_AN_INTERVAL = 4
_AGES_TO_A_BLOCK = 1024
_AT_ONCE = interpolation(np.array([1e-13]))[0]


class VitalityProcess(Process):
    """State 0 is zero vitality, where life lasts an instant.

    Its share of the survivors is that instant's flow into it. So the intrinsic hazard belongs to
    this one state, and intrinsic deaths are recorded at a vitality of exactly 0.
    """

    causes = CAUSES
    moving = drifting = signed = True

    def __init__(self, forces: Forces, initial_sd: Any, mesh: Mesh) -> None:
        self.forces, self._mesh, self._initial_sd = forces, mesh, initial_sd
        self.elements = Elements(mesh.following(forces))
        self.reach, self.timescale = mesh.reach, mesh.timescale
        self.instant = _INSTANT * mesh.timescale
        self._steady = not forces.varying
        self._outcomes: dict[Any, tuple[Array, Array, Array]] = {}
        self._stays: dict[Any, tuple[Array, Array]] = {}
        self.axes = {"vitality": self.elements.vitality}
        self.log_start = self.elements.log_start(initial_sd)
        # The columns mark the living and the dead.
        self._fates = np.column_stack([np.arange(self.size) > 0, np.arange(self.size) == 0]) * 1.0

    @cached_property
    def tail(self) -> Tail:  # type: ignore[override]
        return self.forces.tail()

    @cached_property
    def propagator(self) -> IntervalPropagator:
        return self._between_jumps()

    def _between_jumps(self) -> IntervalPropagator:
        elements = self.elements
        if self._steady:
            return Ladder(elements.generator(self.forces), self._exits, self._pace)
        factors, exits = (partial(f, self.forces) for f in (elements.factors, elements.exit_rates))
        matrices = elements.drift, elements.diffusion
        return Radau(matrices, elements.bandwidth, factors, exits, self._mesh.cuts)

    def kinks(self, lo: float, hi: float) -> Array:
        return np.append(self._mesh.jumps, self._mesh.cuts[::_STEPS_TO_AN_INTERVAL])

    def exit_rates(self, ages: Array) -> Array:
        killing = self.elements.killing(self.forces, ages)
        rates = np.stack([np.zeros(killing.shape), killing], axis=1)
        rates[:, 0, 0] = 1 / self.instant
        return rates

    def rates_within(self, ages: Array) -> MoveRates:
        drift, diffusion = self.elements.drift, self.elements.diffusion
        ends = np.nonzero(((drift != 0) | (diffusion != 0)) & ~np.eye(self.size, dtype=bool))
        factors = self.elements.factors(self.forces, ages)[:2]
        return MoveRates(ends[0], ends[1], factors.T @ np.array([drift[ends], diffusion[ends]]))

    def scaled(self, factors: Array) -> Process:
        """Zero vitality is death at once whatever the factor, so only challenges are multiplied."""
        each = map(self.forces.with_challenges_times, factors.tolist())
        return copies([type(self)(own, self._initial_sd, self._mesh) for own in each])

    def at_zero(self, ages: Array, shares: Array) -> Array:
        """The share of state 0, from the shares by state and age: an instant's flow into it."""
        if self._steady:
            inflow = self._exits[0] @ shares
        else:
            inflow = (self.elements.inflow(self.forces, ages * (1 - 1e-12)).T * shares).sum(axis=0)
        return self.instant * inflow * (inflow.real > 0)

    def follow(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        start = normalised(self.log_start)[1]
        age, log_survival, latest = 0.0, 0.0, start
        for block in np.split(ages, range(_AGES_TO_A_BLOCK, len(ages), _AGES_TO_A_BLOCK)):
            blocks = self.propagator.follow(age, np.minimum(block, self._mesh.end), latest)
            logs, rows = joined(blocks)
            logs, shares = logs + log_survival, rows.T
            age, log_survival, latest = min(block[-1], self._mesh.end), logs[-1], shares[:, -1] + 0
            shares[0] = self.at_zero(np.minimum(block, age), shares)
            if block[0] == 0:
                logs[0], shares[:, 0] = 0, start
            gone = block > self._mesh.end
            logs[gone], shares[:, gone] = LOG_ZERO, np.nan
            yield logs, shares.T

    def limit_shares(self) -> Array | None:
        if not self._steady or self.forces.decline.real <= 0:
            return None
        return quasi_stationary(self.forces, self.elements)

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        spans = list(zip(lo.tolist(), hi.tolist(), strict=True))
        stays = [self._remembered(self._stays, self._stay, *span) for span in spans]
        moves = [_Moves(self, *span, scale) for span, (_, scale) in zip(spans, stays, strict=True)]
        return Transfer(np.array([log_stay for log_stay, _ in stays]), moves)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        spans = zip(lo.tolist(), hi.tolist(), strict=True)
        within = [self._remembered(self._outcomes, self._within, *span) for span in spans]
        deaths, alive, defect = (np.array(part) for part in zip(*within, strict=True))
        # The cohort's hazard is at most `_pace`, so an interval this short resolves its deaths.
        # Any defect left comes from the mesh of vitality, and halving the interval cannot cure it.
        defect[((hi - lo) * self._pace < 2) & (hi - lo < lo / 8)] = 0
        return IntervalOutcome(self.transfer(lo, hi), deaths, alive, defect)

    @cached_property
    def _pace(self) -> float:
        """A bound on the hazard of a cohort, under the forces at birth."""
        birth = np.zeros(1)
        decline, spread = (self.forces.at(name, birth)[0].real for name in ("decline", "spread"))
        return self._exits[1].real.max() + (decline / spread) ** 2 / 2 + 1 / self.timescale

    @cached_property
    def _exits(self) -> Array:
        return self.elements.exit_rates(self.forces, np.zeros(1))[0]

    def _remembered(self, store: dict[Any, Any], compute: Any, lo: float, hi: float) -> Any:
        key = hi - lo if self._steady else (lo, hi)
        if key not in store:
            if len(store) >= _CACHED_INTERVALS:
                store.clear()
            store[key] = compute(lo, hi)
        return store[key]

    def _stay(self, lo: float, hi: float) -> tuple[Array, Array]:
        """By state, the log of the chance to survive, and one over that chance, with its sign."""
        alive, dead = self.propagator.backward(lo, hi, self._fates).T
        # The mesh's oscillations can make a tiny chance negative. They cancel over the cohort only
        # if they are kept, so the log is of its size, and its sign goes into the state's moves.
        log_stay = log_chance(log(alive * np.sign(alive.real) * (np.abs(alive) > 1e-200)), dead)
        return log_stay, ratio(1.0, np.where(log_stay.real > LOG_ZERO, alive, 0))

    def _within(self, lo: float, hi: float) -> tuple[Array, Array, Array]:
        """A `IntervalOutcome`'s deaths, alive and defect for one interval."""
        gathered, defect = self.propagator.gather(lo, hi)
        self._remembered(self._stays, self._stay, lo, hi)  # while its steps are still factorised
        lived, deaths = gathered[:, 0].T, gathered[:, 1:].T
        deaths[:, 0, 0] = _AT_ONCE
        return deaths, lived / ((hi - lo) * WEIGHTS[:, None]), defect


class _Moves:
    """The survivors' moves over one interval: a matrix that is applied, and seldom formed."""

    def __init__(self, process: VitalityProcess, lo: float, hi: float, scale: Array) -> None:
        self._process, self._lo, self._hi = process, lo, hi
        self._scale, self._negative = scale * np.sign(scale.real), scale.real < 0
        self.dtype, self.shape, self._transposed = scale.dtype, (len(scale), len(scale)), False
        self.size = len(scale) ** 2

    @property
    def T(self) -> _Moves:
        flipped = copy(self)
        flipped._transposed = not self._transposed
        return flipped

    def __matmul__(self, other: Array) -> Array:
        process, scale = self._process, self._scale if other.ndim == 1 else self._scale[:, None]
        if self._transposed:
            living = other.copy()
            living[0] = 0
            values = scale * process.propagator.backward(self._lo, self._hi, living)
            values[self._negative] += 2 * other[0]  # what such a column lacks of 1 dies at once
            return values
        shares = process.propagator.forward(self._lo, self._hi, scale * other)
        columns = shares.reshape(len(shares), -1)
        columns[0] = process.at_zero(np.array([self._hi]), columns)
        return columns.reshape(shares.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self @ np.eye(len(self._scale)), dtype)
