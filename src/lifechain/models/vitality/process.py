"""The exact vitality model as a process on the nodes of a mesh."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p, normalised, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.process import Process, Slab, Transfer
from lifechain.chain.quadrature import NODES, WEIGHTS
from lifechain.models.vitality.elements import LEAST_SD, Elements, Mesh
from lifechain.models.vitality.forces import CAUSES, Forces
from lifechain.models.vitality.ladder import Ladder
from lifechain.models.vitality.radau import Radau

#: The life left at zero vitality, as a share of the timescale.
_INSTANT = 1e-15
_CACHED_INTERVALS = 512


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
        self.tail, self.reach = forces.tail(), mesh.reach
        self.instant = _INSTANT * mesh.timescale
        self._steady = not forces.varying
        self._slabs: dict[Any, tuple[Array, Array]] = {}
        self._stays: dict[Any, tuple[Array, Array]] = {}
        vitality = self.elements.vitality
        if initial_sd.real < LEAST_SD:
            self.log_start = np.where(vitality.real == 1, 0.0, LOG_ZERO)
        else:
            density = np.log(self.elements.weights) - ((vitality - 1) / initial_sd) ** 2 / 2
            self.log_start = density - normalised(density)[0]
        # The columns mark the living and the dead.
        self._fates = np.column_stack([np.arange(self.size) > 0, np.arange(self.size) == 0]) * 1.0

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
        exits, decline, spread = self._exits, self.forces.decline.real, self.forces.spread.real
        pace = exits[1].real.max() + (decline / spread) ** 2 / 2 + 1 / self.timescale
        return Ladder(self.elements.generator(self.forces), exits, pace)

    def kinks(self, lo: float, hi: float) -> Array:
        return self._mesh.jumps

    def exit_rates(self, ages: Array) -> Array:
        killing = self.elements.killing(self.forces, ages)
        rates = np.stack([np.zeros(killing.shape), killing], axis=1)
        rates[:, 0, 0] = 1 / self.instant
        return rates

    def inflow(self, age: float) -> Array:
        """Weights on the shares by state that give the flow into zero vitality."""
        if self._steady:
            return self._exits[0]
        return self.elements.exit_rates(self.forces, np.array([age * (1 - 1e-12)]))[0, 0]

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        spans = list(zip(lo.tolist(), hi.tolist(), strict=True))
        stays = [self._remembered(self._stays, self._stay, *span) for span in spans]
        moves = [_Moves(self, *span, scale) for span, (_, scale) in zip(spans, stays, strict=True)]
        return Transfer(np.array([log_stay for log_stay, _ in stays]), moves)

    def slab(self, lo: Array, hi: Array) -> Slab:
        spans = zip(lo.tolist(), hi.tolist(), strict=True)
        within = [self._remembered(self._slabs, self._within, *span) for span in spans]
        deaths, alive = (np.array(column) for column in zip(*within, strict=True))
        blame = np.abs(deaths.real).sum(axis=1)
        return Slab.settled(self.transfer(lo, hi), deaths, alive, blame)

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
        """By state, the log of the chance to survive, and one over that chance."""
        alive, dead = self.motion.backward(lo, hi, self._fates).T
        alive = np.where(alive.real > 1e-200, alive, 0)
        rare = dead.real < 0.5
        return np.where(rare, log1p(-np.where(rare, dead, 0)), log(alive)), ratio(1.0, alive)

    def _within(self, lo: float, hi: float) -> tuple[Array, Array]:
        """`Slab.deaths` and `Slab.alive` for one interval."""
        outlook = self.motion.outlook(lo, lo + (hi - lo) * NODES, self._fates[:, 0]).swapaxes(1, 2)
        deaths = outlook[:, 1:] * ((hi - lo) * WEIGHTS)[:, None, None]
        deaths[0, 0, 0] = 1
        return deaths, outlook[:, 0]


class _Moves:
    """The survivors' moves over one interval: a matrix that is applied, and formed only if asked."""

    def __init__(self, process: VitalityProcess, lo: float, hi: float, scale: Array) -> None:
        self._process, self._lo, self._hi, self._scale = process, lo, hi, scale
        self.dtype, self.shape, self._transposed = scale.dtype, (len(scale), len(scale)), False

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
            return scale * process.motion.backward(self._lo, self._hi, living)
        shares = process.motion.forward(self._lo, self._hi, scale * other)
        inflow = process.inflow(self._hi) @ shares
        shares[0] = process.instant * inflow * (inflow.real > 0)
        return shares

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self @ np.eye(len(self._scale)), dtype)
