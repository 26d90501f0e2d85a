"""Arithmetic on moments.

An array of moments has one row an order: the mean first, then the central moments from the second
on. Raw moments would cancel when the spread is small beside the mean.
"""

from collections.abc import Callable
from math import comb
from typing import Any, TypeAlias

import numpy as np

from lifechain.arrays import Array, group_sum, ratio


def shifted(values: Array, shift: Any) -> Array:
    """From ``E[X**k]`` to ``E[(X + shift)**k]``, for k from 1."""
    rows = []
    for k in range(1, len(values) + 1):
        total = shift + k * values[0]
        for j in range(2, k + 1):
            total = total * shift + comb(k, j) * values[j - 1]
        rows.append(total)
    return np.array(rows)


def about(moments: Array, point: Any) -> Array:
    """``E[(X - point)**k]`` for k from 1."""
    central = moments.copy()
    central[0] = 0
    return shifted(central, moments[0] - point)


def centred(values: Array, point: Any = 0.0) -> Array:
    """The inverse of `about`."""
    moments = shifted(values, -values[0])
    moments[0] = values[0] + point
    return moments


def mixture(moments: Array, weights: Array) -> Array:
    """Moments of a mixture of states, whose weights sum to 1."""
    present = weights.nonzero()[0]
    if len(present) == 1 and weights.dtype.kind != "c":
        return moments[:, present.item()]
    return mixtures(moments[:, present], weights[present], np.zeros(len(present), int), 1)[:, 0]


def mixtures(moments: Array, weights: Array, groups: Array, size: int) -> Array:
    """Moments of the mixture within each group of states; NaN for a group with no weight."""
    endless = np.isinf(moments.real)
    usable = np.where(endless | (weights == 0), 0, moments)
    totals = group_sum(groups, weights, size)
    shares = ratio(weights, totals[groups])
    mean = group_sum(groups, shares * usable[0], size)
    with np.errstate(over="ignore", invalid="ignore"):
        spread = np.where(shares == 0, 0, shares * about(usable, mean[groups]))
    mixed = group_sum(groups, spread, size)
    mixed[0] = mean
    if endless.any():
        with np.errstate(invalid="ignore"):  # infinities keep their sign
            limits = group_sum(
                groups, np.where(endless & (weights.real > 0), moments.real, 0), size
            )
        mixed = np.where(limits == 0, mixed, limits)
    mixed[:, totals.real == 0] = np.nan
    return mixed


def from_cumulants(cumulants: Array) -> Array:
    central = [np.ones_like(cumulants[0]), np.zeros_like(cumulants[0])]
    for k in range(2, len(cumulants) + 1):
        terms = (comb(k - 1, j - 1) * cumulants[j - 1] * central[k - j] for j in range(2, k + 1))
        central.append(sum(terms, central[1]))
    return np.array([cumulants[0], *central[2:]])


def to_cumulants(moments: Array) -> Array:
    cumulants = list(moments)
    for k in range(4, len(moments) + 1):
        cumulants[k - 1] = moments[k - 1] - sum(
            comb(k - 1, j - 1) * cumulants[j - 1] * moments[k - j - 1] for j in range(2, k - 1)
        )
    return np.array(cumulants)


#: Reduces moments by order and state to the numbers that a question wants.
Summary: TypeAlias = Callable[[Array], Array]
