"""The exact vitality model as a process on the nodes of a mesh."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, normalised, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.processes.process import Process, Slab, Transfer
from lifechain.chain.quadrature.gauss import WEIGHTS, interpolation
from lifechain.chain.tail import Tail
from lifechain.models.vitality.elements import LEAST_SD, Elements, Mesh
from lifechain.models.vitality.forces import CAUSES, Forces
from lifechain.models.vitality.ladder import Ladder, log_chance
from lifechain.models.vitality.limit import quasi_stationary
from lifechain.models.vitality.radau import Radau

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
    moving = True

    def __init__(self, forces: Forces, initial_sd: Any, mesh: Mesh) -> None:
        self.forces, self._mesh = forces, mesh
        self.elements = Elements(mesh.following(forces))
        self.reach = mesh.reach
        self.instant = _INSTANT * mesh.timescale
        self._steady = not forces.varying
        self._slabs: dict[Any, tuple[Array, Array, Array]] = {}
        self._stays: dict[Any, tuple[Array, Array]] = {}
        vitality = self.elements.vitality
        if initial_sd.real < LEAST_SD:
            self.log_start = np.where(vitality.real == 1, 0.0, LOG_ZERO)
        else:
            density = np.log(self.elements.weights) - ((vitality - 1) / initial_sd) ** 2 / 2
            self.log_start = density - normalised(density)[0]
        # The columns mark the living and the dead.
        self._fates = np.column_stack([np.arange(self.size) > 0, np.arange(self.size) == 0]) * 1.0

    @cached_property
    def tail(self) -> Tail:  # type: ignore[override]
        return self.forces.tail()

    @property
    def axes(self) -> Axes:
        return {"vitality": self.elements.vitality}

    @property
    def timescale(self) -> float:
        return self._mesh.timescale

    @cached_property
    def motion(self) -> Ladder | Radau:
        if not self._steady:
            return Radau(self.elements, self.forces, self._mesh.cuts)
        return Ladder(self.elements.generator(self.forces), self._exits, self._pace)

    def kinks(self, lo: float, hi: float) -> Array:
        return np.append(self._mesh.jumps, self._mesh.cuts[::_STEPS_TO_AN_INTERVAL])

    def exit_rates(self, ages: Array) -> Array:
        killing = self.elements.killing(self.forces, ages)
        rates = np.stack([np.zeros(killing.shape), killing], axis=1)
        rates[:, 0, 0] = 1 / self.instant
        return rates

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
            logs, shares = self.motion.follow(age, np.minimum(block, self._mesh.end), latest)
            logs = logs + log_survival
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

    def slab(self, lo: Array, hi: Array) -> Slab:
        spans = zip(lo.tolist(), hi.tolist(), strict=True)
        within = [self._remembered(self._slabs, self._within, *span) for span in spans]
        deaths, alive, defect = (np.array(part) for part in zip(*within, strict=True))
        # No true change is faster than the pace. What is left there is the mesh's own noise, among
        # survivors too few for it, and no shorter interval would cure that.
        defect[((hi - lo) * self._pace < 2) & (hi - lo < lo / 8)] = 0
        return Slab(self.transfer(lo, hi), deaths, alive, defect)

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
        alive, dead = self.motion.backward(lo, hi, self._fates).T
        # Ripples can leave a doomed state's chance just below zero. They cancel over the cohort
        # only if they are kept, so its moves take the sign that a logarithm cannot.
        log_stay = log_chance(alive * np.sign(alive.real), dead)
        return log_stay, ratio(1.0, np.where(log_stay.real > LOG_ZERO, alive, 0))

    def _within(self, lo: float, hi: float) -> tuple[Array, Array, Array]:
        """A `Slab`'s deaths, alive and defect for one interval."""
        gathered, defect = self.motion.gather(lo, hi)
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
            values = scale * process.motion.backward(self._lo, self._hi, living)
            values[self._negative] += 2 * other[0]  # what such a column lacks of 1 dies at once
            return values
        shares = process.motion.forward(self._lo, self._hi, scale * other)
        columns = shares.reshape(len(shares), -1)
        columns[0] = process.at_zero(np.array([self._hi]), columns)
        return columns.reshape(shares.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self @ np.eye(len(self._scale)), dtype)
