"""Carry a cohort through any span of time, under rates that change with age.

Each step is Radau IIA collocation (Hairer and Wanner, Solving ODEs II, IV.5), which damps the
fastest modes at any length of step.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from hashlib import blake2b
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from lifechain.arrays import Array
from lifechain.chain.propagate.propagator import without_dead
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS, interpolation


@cache
def tableau(stages: int) -> tuple[Array, Array]:
    """Radau's nodes on the unit interval, the last at its end, and Butcher's matrix."""
    x = np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)
    series = np.linalg.inv(legendre.legvander(x, stages - 1))
    return (x + 1) / 2, legendre.legvander(x, stages) @ legendre.legint(series, lbnd=-1) / 2


_STAGES = 4
_TIMES, _BUTCHER = tableau(_STAGES)
# From the values at the stages, less that at the start, to the slopes at the stages.
_SLOPES = np.linalg.inv(_BUTCHER)
_FROM_START = _SLOPES.sum(axis=1)
# From the values at the stages to the cubic through them, weighted at Gauss's nodes.
_AT_NODES = np.linalg.inv(np.vander(_TIMES)).T @ np.vander(NODES, _STAGES).T * WEIGHTS
STAGE_WEIGHTS = _BUTCHER[-1]
_CACHED_BYTES = 60e6

#: Solves for the stages, by state, stage and column; transposed if its flag is 1.
StageSolver: TypeAlias = Callable[[Array, int], Array]


class Radau:
    """An `IntervalPropagator` of order 7. A step is one banded solve, forwards or backwards.

    The moves are a sum of fixed `matrices`, with `half` diagonals on each side. At any ages,
    `factors` gives a row that multiplies each matrix, then a row of extra hazard for each living
    state; `exits` gives all rates of death by age, cause and state. No step crosses one of `cuts`.
    """

    def __init__(
        self,
        matrices: Sequence[Array],
        half: int,
        factors: Callable[[Array], Array],
        exits: Callable[[Array], Array],
        cuts: Array,
    ) -> None:
        self._given = matrices, half, factors, exits, cuts
        self._half, self._factors, self._exits, self._cuts = half, factors, exits, cuts
        self._size = len(matrices[0]) - 1
        self._bands = np.stack([_banded(rates[1:, 1:], half) for rates in matrices], axis=-1)
        self.dtype, self._causes = exits(cuts[1:2]).dtype, exits(cuts[1:2]).shape[1]
        each = (3 * _STAGES * half + 1) * _STAGES * self._size * self.dtype.itemsize
        self._capacity = int(_CACHED_BYTES / each) + 1
        self._solvers: dict[bytes, StageSolver] = {}
        self._keys: dict[tuple[float, float], bytes] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Radau, self._given

    def forward(self, lo: float, hi: float, shares: Array) -> Array:
        return self._through(self._damping_steps(lo, hi), shares)

    def backward(self, lo: float, hi: float, values: Array) -> Array:
        columns = values.reshape(self._size + 1, -1)
        gains = columns[1:] - columns[0]
        for start, end in reversed(self._damping_steps(lo, hi)):
            last = gains[:, None] * np.eye(_STAGES)[-1, :, None]
            gains = _FROM_START @ self._step(start, end)(last, 1)
        return np.vstack([columns[0], gains + columns[0]]).reshape(values.shape)

    def follow(self, lo: float, ages: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
        found = [(np.zeros((), np.result_type(self.dtype, shares)), shares)]
        for start, end in pairwise([lo, *ages]):
            state = found[-1]
            for step in self._steps(start, end):
                state = without_dead(state[0], self._through([step], state[1]))
            found.append(state)
        logs, columns = zip(*found[1:], strict=True)
        yield np.array(logs), np.array(columns)

    def gather(self, lo: float, hi: float) -> tuple[Array, Array]:
        """The intervals are a few steps long, so sampling would miss nothing that the steps see."""
        total = np.zeros((self._size + 1, (1 + self._causes) * len(NODES)), self.dtype)
        for start, end in reversed(self._damping_steps(lo, hi)):
            ages = stage_ages(np.array([start, end]))[0]
            exits = self._exits(ages)[..., 1:]
            watched = np.concatenate([np.ones((_STAGES, 1, self._size)), exits], axis=1)
            fractions = (start - lo + (end - start) * NODES) / (hi - lo)
            weights = (end - start) * _AT_NODES @ interpolation(fractions)
            sides = watched.transpose(2, 0, 1)[..., None] * weights[:, None]
            sides = sides.reshape(self._size, _STAGES, -1)
            sides[:, -1] += total[1:]
            total[1:] = _FROM_START @ self._step(start, end)(sides, 1)
        return total.reshape(len(total), -1, len(NODES)), np.zeros(len(total))

    def _through(self, steps: list[tuple[float, float]], shares: Array) -> Array:
        living = shares[1:].reshape(self._size, -1)
        for start, end in steps:
            living = self._step(start, end)(living[:, None] * _FROM_START[:, None], 0)[:, -1]
        dead = shares.sum(axis=0) - living.sum(axis=0)
        return np.vstack([dead, living]).reshape(shares.shape)

    def _damping_steps(self, lo: float, hi: float) -> list[tuple[float, float]]:
        """Two at least: after a single step, a state that dies very fast has a negative share."""
        steps, middle = self._steps(lo, hi), (lo + hi) / 2
        return [(lo, middle), (middle, hi)] if len(steps) == 1 else steps

    def _steps(self, lo: float, hi: float) -> list[tuple[float, float]]:
        inside = self._cuts[(self._cuts > lo) & (self._cuts < hi)]
        return list(pairwise([lo, *inside, hi])) if hi > lo else []

    def _step(self, lo: float, hi: float) -> StageSolver:
        """Steps of equal length and forces, as between two jumps, share one factorisation."""
        if (key := self._keys.get((lo, hi))) not in self._solvers:
            scaled = self._factors(stage_ages(np.array([lo, hi]))[0]).astype(self.dtype) * (hi - lo)
            key = self._keys[lo, hi] = blake2b(scaled.tobytes(), digest_size=16).digest()
            if key not in self._solvers:
                if len(self._solvers) >= self._capacity:
                    del self._solvers[next(iter(self._solvers))]
                self._solvers[key] = self._factorise(scaled[: -self._size], scaled[-self._size :])
        assert key is not None
        return self._solvers[key]

    def _factorise(self, factors: Array, killing: Array) -> StageSolver:
        """Both are by stage, and multiplied by the length of the step."""
        from scipy.linalg import get_lapack_funcs

        half, rates = self._half, self._bands @ factors
        rates[half] -= killing

        wide = _STAGES * half
        band = np.zeros((3 * wide + 1, _STAGES * self._size), self.dtype, order="F")
        band[wide::_STAGES] = -rates.reshape(2 * half + 1, -1)
        for (row, column), slope in np.ndenumerate(_SLOPES):
            band[2 * wide + row - column, column::_STAGES] += slope
        factorise, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factors, pivots, _ = factorise(band, wide, wide, overwrite_ab=True)

        def solver(sides: Array, transposed: int) -> Array:
            # A function that called itself would outlive its cache, until the collector ran.
            flat = sides.reshape(len(pivots), -1)
            split = flat.dtype.kind == "c" and factors.dtype.kind != "c"
            parts = (flat.real, flat.imag) if split else (flat,)
            found = [solve(factors, wide, wide, own, pivots, transposed)[0] for own in parts]
            return (found[0] + 1j * found[1] if split else found[0]).reshape(sides.shape)

        return solver


def collocate(generator: Callable[[Array], Array], lo: Array, widths: Array) -> Array:
    """For a few states, the dense matrices of one step of order 11, by gap and copy."""
    nodes, butcher = tableau(6)
    # The last node stays just inside, on this side of any kink.
    rates = generator((lo[:, None] + widths[:, None] * nodes * (1 - 1e-13)).ravel())
    size, stages = rates.shape[-1], len(nodes)
    rates = rates.reshape(len(lo), stages, -1, size, size) * widths[:, None, None, None, None]
    coupled = butcher[:, None, :, None] * rates.transpose(0, 2, 3, 1, 4)[:, :, None]
    system = np.eye(stages * size) - coupled.reshape(len(lo), -1, stages * size, stages * size)
    start = np.tile(np.eye(size), (stages, 1))
    found = np.linalg.solve(system, start)
    # On a fast cycle the diagonal rounds away the slow rates. Net flows between states do not.
    rates = rates.swapaxes(1, 2)
    stiff = np.nonzero((np.triu(rates.real, 1) > 1e4).any(axis=(2, 3, 4)))
    for _ in range(3 * bool(len(stiff[0]))):
        shares = found[stiff].reshape(-1, stages, size, size)
        flows = rates[stiff][..., None] * shares[:, :, None]
        gained = np.einsum("st,ltic->lsic", butcher, (flows - flows.swapaxes(2, 3)).sum(axis=3))
        missed = start - (shares - gained).reshape(-1, *start.shape)
        found[stiff] += np.linalg.solve(system[stiff], missed)
    return found[:, :, -size:]


def stage_ages(cuts: Array) -> Array:
    """By step and stage. The last is just short of the end, to stay on this side of any jump."""
    lo, hi = cuts[:-1, None], cuts[1:, None]
    return np.clip(lo + (hi - lo) * _TIMES, lo, np.maximum(hi * (1 - 1e-12), lo))


def _banded(matrix: Array, half: int) -> Array:
    """LAPACK's storage: a row for each diagonal, from the highest down."""
    band = np.zeros((2 * half + 1, len(matrix)), matrix.dtype)
    for offset in range(-half, half + 1):
        diagonal = np.diagonal(matrix, offset)
        band[half - offset, max(offset, 0) :][: len(diagonal)] = diagonal
    return band
