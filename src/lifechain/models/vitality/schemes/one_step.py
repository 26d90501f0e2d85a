"""Vitality over one whole step, from the exact kernel of Brownian motion that is absorbed at zero.

That kernel is a Gaussian less its mirror image, taken at Gauss's nodes. Challenges alternate with
it (Strang's splitting), and two numbers of alternations are extrapolated to the fourth order. The
extrapolation is of the logarithms, so no chance can turn negative.
"""

from functools import lru_cache
from math import ceil
from typing import Any

import numpy as np
from scipy import sparse, special

from lifechain.arrays import Array, log, ratio
from lifechain.chain.processes.mixture import copies
from lifechain.chain.processes.process import Process
from lifechain.chain.quadrature.gauss import WEIGHTS, nodes_between
from lifechain.models.building.kernels import Kernels
from lifechain.models.vitality.elements import LEAST_SD
from lifechain.models.vitality.forces import CAUSES, Forces
from lifechain.models.vitality.schemes.cells import NODES_TO_AN_SD, Cells

_NEGLIGIBLE = 1e-30
_REACH_SDS = 9
_STARTING_NODES = 7


class OneStep(Kernels):
    """A start too narrow for the nodes has states of its own, which nobody enters later."""

    causes = CAUSES

    def __init__(self, forces: Forces, initial_sd: Any, cells: Cells) -> None:
        self._forces, self._cells, self.timescale = forces, cells, cells.timescale
        self._initial_sd = initial_sd
        self.span, self.steady, self.tail = cells.step, forces.steady, forces.tail()
        levels, weights = _nodes(cells.size, cells.top)
        if initial_sd.real * cells.resolution > cells.top:
            start = weights * np.exp(-(((levels - 1) / initial_sd) ** 2) / 2)
        else:
            points, shares = special.roots_hermitenorm(
                1 if initial_sd.real < LEAST_SD else _STARTING_NODES
            )
            born = 1 + initial_sd * points
            born, shares = born[born.real > 0], shares[born.real > 0]
            start, levels = np.append(0 * weights, shares), np.append(levels, born)
            weights = np.append(weights, 0 * shares)
        order = np.argsort(levels.real)
        self._levels, self._weights = levels[order], weights[order]
        self.axes, self.log_start = {"vitality": self._levels}, log(start[order] / start.sum())
        self._by_index: dict[int, Any] = {}
        self._by_forces: dict[bytes, Any] = {}

    def scaled(self, factors: Array) -> Process:
        """As in continuous time, only the challenges are multiplied."""
        each = map(self._forces.with_challenges_times, factors.tolist())
        return copies([OneStep(own, self._initial_sd, self._cells) for own in each])

    def kernel(self, index: int) -> tuple[sparse.csc_array, Array]:
        if index not in self._by_index:
            forces, age = self._forces, index * self.span
            jumps = forces.jump_age is not None and round(forces.jump_age / self.span) == index
            ages = nodes_between(age + self.span * np.linspace(0, 1, 3))[0].ravel()
            key = np.concatenate([[jumps], *(forces.at(name, ages) for name in forces.varying)])
            if key.tobytes() not in self._by_forces:
                self._by_forces[key.tobytes()] = self._extrapolated(
                    age, self._levels + jumps * forces.jump
                )
            self._by_index[index] = self._by_forces[key.tobytes()]
        return self._by_index[index]

    def _extrapolated(self, age: float, levels: Array) -> tuple[sparse.csc_array, Array]:
        """From `levels`, which a jump may have put at or below zero."""
        alive, parts = levels.real > 0, self._cells.parts
        levels = np.where(levels.real < self._cells.top, levels, self._cells.top)
        rough, fine = (self._split(age, levels[alive], own) for own in (parts, 2 * parts))
        fine *= fine.real > _NEGLIGIBLE
        change = ratio(fine, rough * (rough.real > _NEGLIGIBLE), 1.0)
        fine *= np.where((change.real > 1 / 8) & (change.real < 8), change, 1) ** (1 / 3)
        chances = np.zeros((len(fine), len(levels)), fine.dtype)
        chances[:, alive], chances[0, ~alive] = fine, 1
        # The nodes give the survivors' shares, but their number is known better from the deaths.
        exits, moves = chances[:2] / chances[:3].sum(axis=0), chances[3:]
        moves *= ratio(chances[2] / chances[:3].sum(axis=0), moves.sum(axis=0))
        return sparse.csc_array(moves), exits

    def _split(self, age: float, levels: Array, parts: int) -> Array:
        """By starting level: the chances of each cause of death, of survival, and of each node."""
        forces, span = self._forces, self.span / parts
        count = max(NODES_TO_AN_SD * self._cells.resolution, 40) * np.sqrt(parts)
        inner, weights = _nodes(ceil(count), self._cells.top)
        mass, died = np.eye(len(levels)), [0.0, 0.0]
        for part, ages in enumerate(nodes_between(age + span * np.arange(parts + 1))[0]):
            if part < 2 or forces.varying:
                fall = span * forces.at("decline", ages) @ WEIGHTS
                variance = span * forces.at("spread", ages) ** 2 @ WEIGHTS
                before, after, last = (
                    span / 2 * WEIGHTS @ (forces.killing(ages[:, None], own) + 0 * ages[:, None])
                    for own in (levels, inner, self._levels)
                )
                absorbed, onward = (
                    _absorbed(levels, fall, variance),
                    _density(inner, weights, levels, fall, variance),
                )
                onward = onward @ sparse.diags_array(ratio(1 - absorbed, onward.sum(axis=0)))
            died[1] = died[1] - np.expm1(-before) @ mass
            source, spared = levels, np.exp(-before)[:, None] * mass
            died[0], mass = died[0] + absorbed @ spared, onward @ spared
            died[1] = died[1] - np.expm1(-after) @ mass
            levels, mass = inner, np.exp(-after)[:, None] * mass
        ends = _density(self._levels, self._weights, source, fall, variance) @ spared
        return np.vstack([*died, mass.sum(axis=0), np.exp(-last)[:, None] * ends])


def _nodes(count: int, top: float) -> tuple[Array, Array]:
    points, weights = _legendre(count)
    return top * (points + 1) / 2, top * weights / 2


_legendre = lru_cache(maxsize=16)(special.roots_legendre)


def _absorbed(levels: Array, fall: Any, variance: Any) -> Array:
    """The chance of touching zero."""
    sd = np.sqrt(variance)
    mirrored = 2 * fall * levels / variance + special.log_ndtr(-(levels + fall) / sd)
    chance = special.ndtr((fall - levels) / sd) + np.exp(mirrored)
    return np.where(chance.real < 1, chance, 1.0)


def _density(ends: Array, weights: Array, starts: Array, fall: Any, variance: Any) -> Any:
    """The mass that reaches each of the rising `ends` from each start, without touching zero."""
    reach = _REACH_SDS * np.sqrt(variance.real)
    first, last = (
        np.searchsorted(ends.real, (starts - fall).real + own) for own in (-reach, reach)
    )
    bounds = np.append(0, np.cumsum(last - first))
    rows = np.arange(bounds[-1]) + np.repeat(first - bounds[:-1], last - first)
    start, end = np.repeat(starts, last - first), ends[rows]
    free = np.exp(-((end - start + fall) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    mass = weights[rows] * free * -np.expm1(-2 * start * end / variance)
    return sparse.csc_array((mass, rows, bounds), (len(ends), len(starts)))
