"""The fewest classes that give a distribution's part in a likelihood, by Gauss's rule.

The rule is that of the distribution itself, in ``log(z + offset)``. Ten classes then do as well as
thirty of Gauss and Laguerre's, which miss the robust few who survive a high hazard.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lifechain.arrays import Array, normalised
from lifechain.models.distributions.standard import Classes, MeanOne

_SCORES = np.linspace(-7, 7, 113)
_OFFSET = 0.3
_COUNTS = (4, 6, 8, 10, 12, 16, 20, 26)

#: Below this variance, three close classes are exact to rounding.
_NARROW = 5e-9


def few_classes(distribution: Any, count: int) -> tuple[Array, Array]:
    """Values and weights. They carry a complex step in the distribution's parameters."""
    if isinstance(distribution, MeanOne) and distribution.variance.real < _NARROW:
        distribution = distribution._as_classes()
    if isinstance(distribution, Classes):
        weights = np.array(distribution.weights)
        return np.array(distribution.values), weights / weights.sum()
    values = (_remembered if isinstance(distribution, MeanOne) else _quantiles)(distribution)
    weights = normalised(-(_SCORES**2) / 2)[1]
    offset = _OFFSET * (weights @ values)
    centre = weights @ (logs := np.log(values + offset))
    nodes, weights = _gauss(logs - centre, weights, count)
    return np.exp(nodes + centre) - offset, weights


def classes_needed(distribution: Any, hazard: float, tolerance: float) -> int:
    """For the density of death after any cumulative hazard up to `hazard`."""
    doses = hazard * np.array([0.3, 0.6, 1.0])[:, None]

    def log_density(count: int) -> Array:
        values, weights = few_classes(distribution, count)
        return np.log(np.exp(-doses * values) @ (weights * values))

    finest = log_density(32)
    close = (n for n in _COUNTS if np.abs(log_density(n) - finest).max() < tolerance)
    return next(close, 32)


def _quantiles(distribution: Any) -> Array:
    """The nodes of the trapezoid rule in normal scores."""
    return distribution._quantile_with_step(special.ndtr(_SCORES))


#: Some quantiles take longer to find than a whole likelihood.
_remembered = lru_cache(maxsize=16)(_quantiles)


def _gauss(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Lanczos's recurrence, then Golub and Welsch's eigenproblem, perturbed to first order."""
    basis = np.zeros((count, len(points)), points.dtype)
    basis[0] = np.sqrt(weights)
    for k in range(1, count):
        following = points * basis[k - 1]
        for _ in range(2):
            following = following - basis @ following @ basis
        basis[k] = following / np.sqrt(following @ following)
    jacobi = basis * points @ basis.T
    nodes, vectors = np.linalg.eigh(jacobi.real)
    if points.dtype.kind != "c":
        return nodes, vectors[0] ** 2
    change = vectors.T @ jacobi.imag @ vectors
    gaps = nodes - nodes[:, None] + np.diag(np.full(count, np.inf))
    return nodes + 1j * np.diag(change), (vectors[0] + 1j * vectors[0] @ (change / gaps)) ** 2
