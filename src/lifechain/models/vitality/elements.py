"""Vitality as states: the nodes of Lobatto's rule on a row of elements, and the rates among them.

This is the spectral element method. Its error falls exponentially with the nodes in an element,
where that of a birth-death chain falls as their square. The price is that some rates between
nodes are negative; over any time that the mesh resolves, the shares that they give are not.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from lifechain.arrays import LOG_ZERO, Array, group_sum, normalised
from lifechain.models.vitality.forces import Forces

#: A spread at birth below this changes no answer by as much as 1e-9, and is taken as none.
LEAST_SD = 1e-6


class Mesh(NamedTuple):
    """The grid of a vitality model.

    Attributes
    ----------
    edges, degrees
        The bounds of the elements, with 0 and 1 among them, and the degree of each.
    escape
        Whether those who reach the last edge are safe for good. Otherwise it reflects them.
    reach, end
        The oldest age whose survivors are resolved, and that past which survival is 0 as a float.
    cuts
        Where parameters vary, the ages that bound the steps of time.
    jumps
        The ages at which a parameter jumps.
    """

    edges: Array
    degrees: Array
    escape: bool
    timescale: float
    reach: float
    end: float
    cuts: Array
    jumps: Array

    def following(self, forces: Forces) -> Mesh:
        """Let an edge at a corner of the challenge sizes take that corner's complex step."""
        if forces.sizes is None:
            return self
        sizes = forces.sizes._corners
        steps = (self.edges[:, None] == sizes.real) @ sizes.imag * (self.edges > 0)
        return self._replace(edges=self.edges + 1j * steps) if steps.any() else self


class Elements:
    """The nodes of a mesh. Node 0, at zero vitality, holds the dead of both causes.

    `drift` and `diffusion` are rates from column to row, per unit of decline and of spread squared.
    A node's rates reach the nodes of its elements, from ``spans[0]`` to before ``spans[1]``.
    """

    def __init__(self, mesh: Mesh) -> None:
        size, kind = mesh.degrees.sum() + 1, mesh.edges.dtype
        self._mesh, self.bandwidth = mesh, int(mesh.degrees.max())
        self.vitality, self.weights = np.zeros(size, kind), np.zeros(size, kind)
        self.drift, self.diffusion = np.zeros((2, size, size), kind)
        self.spans = np.zeros((2, size), int)
        nodes, inside, shares, first = [], [], [], 0
        for lo, hi, degree in zip(mesh.edges[:-1], mesh.edges[1:], mesh.degrees, strict=True):
            points, weights, slopes, stiffness = _lobatto(degree)
            own, width = slice(first, first + degree + 1), hi - lo
            self.vitality[own] = lo * (1 - points) + hi * points
            self.weights[own] += width * weights
            self.drift[own, own] -= slopes
            self.diffusion[own, own] -= stiffness / (2 * width)
            self.spans[0, first + 1 : own.stop], self.spans[1, own] = first, own.stop
            nodes.append(np.arange(first, own.stop))
            # Each element sees its own side of a jump in the killing.
            inside.append(lo + width * np.clip(points, 1e-12, 1 - 1e-12))
            shares.append(width * weights)
            first += degree
        self._nodes, self._inside = np.concatenate(nodes), np.concatenate(inside)
        self._shares = np.concatenate(shares) / self.weights[self._nodes]
        leaving = 1 / self.weights
        leaving[0] = 0
        leaving[-1] *= not mesh.escape
        self.drift *= leaving
        self.diffusion *= leaving

    def log_start(self, initial_sd: Any) -> Array:
        """The log of each node's share at birth."""
        if initial_sd.real < LEAST_SD:
            return np.where(self.vitality.real == 1, 0.0, LOG_ZERO)
        density = np.log(self.weights) - ((self.vitality - 1) / initial_sd) ** 2 / 2
        return density - normalised(density)[0]

    def exit_rates(self, forces: Forces, ages: Array) -> Array:
        """By age, cause and node. The intrinsic rates mean something only summed over a cohort."""
        return np.stack([self.inflow(forces, ages), self.killing(forces, ages)], axis=1)

    def inflow(self, forces: Forces, ages: Array) -> Array:
        """Rates of reaching zero vitality, by age and node."""
        falling = np.outer(forces.at("decline", ages), self.drift[0])
        return falling + np.outer(forces.at("spread", ages) ** 2, self.diffusion[0])

    def factors(self, forces: Forces, ages: Array) -> Array:
        """What `Radau` needs: the factors of `drift` and `diffusion`, then the killing by node."""
        moving = forces.at("decline", ages), forces.at("spread", ages) ** 2
        return np.vstack([*moving, self.killing(forces, ages)[:, 1:].T])

    def killing(self, forces: Forces, ages: Array) -> Array:
        """The extrinsic hazard by age and node."""
        own = ages if forces.varying else ages[:1]
        rates = forces.killing(own[:, None], self._inside) * self._shares
        rates = group_sum(self._nodes, rates, len(self.weights))
        rates[:, 0] = 0
        if self._mesh.escape:
            rates[:, -1] = forces.unavoidable(own)
        return np.broadcast_to(rates, (len(ages), len(self.weights)))

    def density(self, shares: Array, vitality: Array) -> Array:
        """From shares by node, on the last axis, to the density at any vitalities."""
        at_nodes = shares / self.weights
        at_nodes[..., 0] = 0
        inside = (vitality >= 0) & (vitality < self._mesh.edges[-1])
        density = at_nodes @ self._basis(vitality).T * inside
        return np.maximum(density, 0)

    def shifted(self, change: Any) -> Array:
        """The moves between nodes when vitality changes at once, by Galerkin's projection."""
        edges = self._mesh.edges
        cuts = np.append(edges, [own for own in edges - change if 0 < own.real < edges[-1].real])
        cuts = cuts[np.argsort(cuts.real)]
        points, weights = special.roots_legendre(self.bandwidth + 1)
        widths = np.diff(cuts)[:, None] / 2
        at = (cuts[:-1, None] + widths * (points + 1)).ravel()
        overlaps = self._basis(at + change).T * (widths * weights).ravel() @ self._basis(at)
        moves, held = overlaps / self.weights, [0, -1][: 1 + self._mesh.escape]
        moves[:, held] = np.eye(len(moves))[:, held]
        return moves

    def _basis(self, vitality: Array) -> Array:
        """Each node's polynomial, by vitality and node. The end nodes take all beyond them."""
        edges, first = self._mesh.edges, 0
        basis = np.zeros((len(vitality), len(self.weights)), np.result_type(vitality, edges))
        basis[vitality.real < 0, 0] = basis[vitality.real >= edges[-1].real, -1] = 1
        for (lo, hi), degree in zip(pairwise(edges), self._mesh.degrees, strict=True):
            inside = (lo.real <= vitality.real) & (vitality.real < hi.real)
            known = legvander(2 * _lobatto(degree)[0] - 1, degree)
            wanted = legvander(2 * (vitality[inside] - lo) / (hi - lo) - 1, degree)
            basis[inside, first : first + degree + 1] = wanted @ np.linalg.inv(known)
            first += degree
        return basis

    def generator(self, forces: Forces) -> Array:
        """All rates, for forces that do not vary. Columns sum to 0."""
        killing = self.killing(forces, np.zeros(1))[0]
        rates = forces.decline * self.drift + forces.spread**2 * self.diffusion - np.diag(killing)
        rates[0] += killing
        return rates


@cache
def _lobatto(degree: int) -> tuple[Array, Array, Array, Array]:
    """On the unit interval: nodes, weights, and the weak forms of the first two derivatives."""
    inner = special.roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    x = np.concatenate([[-1.0], inner, [1.0]])
    legendre = special.eval_legendre(degree, x)
    weights = 1 / (degree * (degree + 1) * legendre**2)
    slopes = 2 * legendre[:, None] / legendre / (x[:, None] - x + np.eye(degree + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    return (x + 1) / 2, weights, slopes.T * weights, slopes.T * weights @ slopes
