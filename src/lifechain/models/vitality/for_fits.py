"""Survival under constant forces, for a fit that asks for it at many nearby parameters.

A chain's matrix exponential serves every question, but it is dense. Here the cohort alone takes
equal steps, by the (3, 4) Padé approximant to the exponential. In partial fractions a step is two
banded solves. Log survival is interpolated between the steps.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from math import ceil, copysign, log2
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial

from lifechain.arrays import Array
from lifechain.chain.request import Request
from lifechain.compiled import compiled
from lifechain.derivatives import COMPLEX_STEP
from lifechain.errors import InputError
from lifechain.models.vitality.elements import Elements
from lifechain.models.vitality.forces import DOMAINS, Forces
from lifechain.models.vitality.meshing import MOST_SHARPNESS, choose_mesh

_FEWEST_STEPS, _LEVELS = 128, 4
#: Nearby parameters share a grid, so that the curve is smooth in them. Grids to each doubling:
_CELLS = {"decline": 12, "spread": 3}
_STEP = 1j * COMPLEX_STEP

_ABOVE, _BELOW = Polynomial([840, 360, 60, 4]), Polynomial([840, -480, 120, -16, 1])
_POLES = _BELOW.roots()[_BELOW.roots().imag > 0]
_RESIDUES = -2 * _ABOVE(_POLES) / _BELOW.deriv()(_POLES)  # each also stands for its conjugate

_STENCIL = 8
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_STENCIL) - (_STENCIL - 1) / 2)).T


def stepped_form(
    forces: Forces, initial_sd: float, ages: Array, names: Sequence[str] = ()
) -> Array | None:
    """Log survival and the hazard by age; then the same two rows' derivatives by each of `names`.

    It is None unless two grids agree within the usual tolerance.
    """
    values = {name: getattr(forces, name) for name in DOMAINS} | {"initial_sd": initial_sd}
    constant = forces.steady and all(isinstance(value, float) for value in values.values())
    if not constant or not 0 < (oldest := float(ages.max())) < np.inf:
        return None
    if forces.spread**2 * MOST_SHARPNESS < forces.decline:  # the chain's limit holds for a fit too
        return None
    *rounded, sd = (_rounded(value, _CELLS.get(name, 2)) for name, value in values.items())
    grid = _checked_grid(Forces(*rounded), sd, oldest)
    return None if grid is None else _form(forces, initial_sd, *grid, ages, names)


def least_spread(decline: float) -> float:
    """The least spread with a grid of its own that is clear of the limit on sharpness."""
    cells = _CELLS["spread"]
    return float(2 ** (ceil(log2(1.1 * (decline / MOST_SHARPNESS) ** 0.5) * cells) / cells))


def _rounded(value: float, cells: int) -> float:
    return value and copysign(2 ** (round(log2(abs(value)) * cells) / cells), value)


@lru_cache(maxsize=8)
def _checked_grid(forces: Forces, initial_sd: float, oldest: float) -> tuple[Elements, int] | None:
    """The first mesh and number of steps that agree with the next finer ones."""
    ages, request = np.linspace(0, oldest, 3 * _FEWEST_STEPS), Request(reach=oldest)
    grid, form = None, None
    for level in range(_LEVELS + 1):
        try:
            mesh = choose_mesh(forces, initial_sd, request._replace(level=level))
        except InputError:
            break
        finer = Elements(mesh), _FEWEST_STEPS * 2**level
        if (better := _form(forces, initial_sd, *finer, ages)) is None:
            grid = None  # a sharp cohort's tail can turn negative on a coarse grid
            continue
        sizes = np.abs(better) + np.array([[1], [1 / mesh.timescale]])
        if grid and (np.abs(form - better) <= request.tolerance * sizes).all():
            return grid
        grid, form = finer, better
    return None


def _form(
    forces: Forces,
    initial_sd: float,
    elements: Elements,
    steps: int,
    ages: Array,
    names: Sequence[str] = (),
) -> Array | None:
    def start(sd: Any) -> Array:
        return np.exp(elements.log_start(sd))

    def factors(own: Forces) -> Array:
        return elements.factors(own, np.zeros(1))[:, 0]

    step = ages.max() / steps
    starts, rows = [start(initial_sd)], [factors(forces)]
    for name in names:
        by_sd = name == "initial_sd"
        moved = forces if by_sd else replace(forces, **{name: getattr(forces, name) + _STEP})
        starts.append(start(initial_sd + _STEP * by_sd).imag / COMPLEX_STEP)
        rows.append(factors(moved).imag / COMPLEX_STEP)
    matrices = elements.drift[1:, 1:], elements.diffusion[1:, 1:]
    spans = np.maximum(elements.spans[:, 1:] - 1, 0)
    alive = _survival(
        *matrices, spans, step * np.array(rows), np.array(starts)[:, 1:], steps + _STENCIL // 2
    )
    if not alive[0].min() > 1e-200:
        return None
    logs, slopes = _interpolated(np.vstack([np.log(alive[0]), alive[1:] / alive[0]]), ages / step)
    return np.stack([logs, -slopes / step * (slopes[0] < 0)], axis=1)


def _interpolated(values: Array, at: Array) -> tuple[Array, Array]:
    """By row, the polynomial through the nearest `values`, which stand at 0, 1, ...; its slope."""
    first = np.maximum(at.astype(int) - _STENCIL // 2 + 1, 0)
    near = sliding_window_view(values, _STENCIL, axis=1)
    offset, value, slope = at - first - (_STENCIL - 1) / 2, 0 * at, 0 * at
    for coefficient in np.moveaxis((near - near[..., :1]) @ _TO_POWERS, -1, 0):
        value, slope = value * offset + coefficient[:, first], slope * offset + value
    return values[:, first] + value, slope


@compiled
def _survival(
    drift: Array, diffusion: Array, spans: Array, factors: Array, starts: Array, steps: int
) -> Array:
    """The sum of the shares after each unit step, for the first row of `factors` and `starts`.

    `spans` and `factors` are those of `Elements`. Later rows are directions of differentiation,
    which cannot ride on an imaginary part because the poles are complex.
    """
    size, (first, end) = len(drift), spans
    lu = np.empty((size, size, 2), np.complex128)
    for pole in range(2):
        for i in range(size):
            for j in range(first[i], end[i]):
                lu[i, j, pole] = -factors[0, 0] * drift[i, j] - factors[0, 1] * diffusion[i, j]
            lu[i, i, pole] += _POLES[pole] + factors[0, 2 + i]
        for k in range(size):  # its symmetric part is positive, so it needs no pivoting
            lu[k, k, pole] = 1 / lu[k, k, pole]
            for i in range(k + 1, end[k]):
                lu[i, k, pole] *= lu[k, k, pole]
                for j in range(k + 1, end[k]):
                    lu[i, j, pole] -= lu[i, k, pole] * lu[k, j, pole]

    shares, alive = starts.copy(), np.empty((len(starts), steps + 1))
    x, solved, drifted, diffused = np.zeros((4, size, 2), np.complex128)
    for step in range(steps + 1):
        for row, own in enumerate(factors):
            alive[row, step] = shares[row].sum()
            for i in range(size):
                a = b = shares[row, i] + 0j
                if row:
                    a += (
                        own[0] * drifted[i, 0] + own[1] * diffused[i, 0] - own[2 + i] * solved[i, 0]
                    )
                    b += (
                        own[0] * drifted[i, 1] + own[1] * diffused[i, 1] - own[2 + i] * solved[i, 1]
                    )
                for j in range(first[i], i):
                    a, b = a - lu[i, j, 0] * x[j, 0], b - lu[i, j, 1] * x[j, 1]
                x[i, 0], x[i, 1] = a, b
            for i in range(size - 1, -1, -1):
                a, b = x[i, 0], x[i, 1]
                for j in range(end[i] - 1, i, -1):
                    a, b = a - lu[i, j, 0] * x[j, 0], b - lu[i, j, 1] * x[j, 1]
                x[i, 0], x[i, 1] = a * lu[i, i, 0], b * lu[i, i, 1]
                shares[row, i] = (_RESIDUES[0] * x[i, 0] + _RESIDUES[1] * x[i, 1]).real
            if not row and len(factors) > 1:
                for i in range(size):
                    for pole in range(2):
                        a = b = 0j
                        for j in range(first[i], end[i]):
                            a, b = a + drift[i, j] * x[j, pole], b + diffusion[i, j] * x[j, pole]
                        solved[i, pole], drifted[i, pole], diffused[i, pole] = x[i, pole], a, b
    return alive
