"""Random chains, and dense textbook formulas that share no code with the library."""

from math import comb, factorial
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy import integrate

import lifechain as lc

STRUCTURES = ["acyclic", "banded", "blocks", "sparse", "dense"]


def pattern(structure, size, rng):
    i, j = np.indices((size, size))
    chance = rng.random((size, size))
    return {
        "acyclic": (i >= j) & (chance < 0.6),
        "banded": abs(i - j) <= 1 + size // 8,
        "blocks": (i // 3 == j // 3) | ((i > j) & (chance < 0.3)),
        "sparse": (chance < 2 / size) | (i == (j + 1) % size),
        "dense": chance < 1,
    }[structure]


class Dense(NamedTuple):
    """A chain as plain arrays. A step of 0 means rates."""

    moves: np.ndarray
    exits: np.ndarray  # by cause and state
    start: np.ndarray
    step: float

    @classmethod
    def random(cls, structure, size, step, seed):
        rng = np.random.default_rng(seed)
        moves = rng.uniform(0.1, 1, (size, size)) * pattern(structure, size, rng)
        moves[0, 0] = 0.5  # so that no life has a fixed length
        exits = rng.uniform(0.05, 0.3, (2, size))
        if step:
            total = moves.sum(axis=0) + exits.sum(axis=0)
            moves, exits = moves / total, exits / total
        else:
            np.fill_diagonal(moves, 0)
        return cls(moves, exits, rng.dirichlet(np.ones(size)), step)

    def chain(self):
        exits = dict(zip("ab", self.exits, strict=False))
        if self.step:
            return lc.Chain(self.moves, self.start, exits=exits, step=self.step)
        return lc.Chain.from_rates(self.moves, exits, self.start)

    def reordered(self, order):
        moves = self.moves[np.ix_(order, order)]
        return Dense(moves, self.exits[:, order], self.start[order], self.step)

    @property
    def generator(self):
        return self.moves - np.diag(self.moves.sum(axis=0) + self.exits.sum(axis=0))

    @property
    def fundamental(self):
        return np.linalg.inv(-self.generator)

    def raw(self, order):
        """Raw moments by order and state: Caswell's (30)-(33), or those of a phase-type law."""
        N, one = self.fundamental, np.ones(len(self.start))
        powers = [one @ np.linalg.matrix_power(N, k) for k in range(1, order + 1)]
        if not self.step:
            return np.array([factorial(k + 1) * power for k, power in enumerate(powers)])
        series = [[1], [-1, 2], [1, -6, 6], [-1, 14, -36, 24]][:order]
        return np.array(
            [self.step ** len(row) * (row @ np.array(powers[: len(row)])) for row in series]
        )


def dense_chains(steps=(1.0, 0.25, 0.0), most=9):
    return st.builds(
        Dense.random,
        st.sampled_from(STRUCTURES),
        st.integers(1, most),
        st.sampled_from(steps),
        st.integers(0, 2**32),
    )


def statistics(raw):
    """Mean, variance, skewness and excess kurtosis from four raw moments."""
    raw = [1, *raw]
    _, _, second, third, fourth = (
        sum(comb(k, j) * raw[j] * (-raw[1]) ** (k - j) for j in range(k + 1)) for k in range(5)
    )
    return [raw[1], second, third / second**1.5, fourth / second**2 - 3]


def four(result):
    return [result.mean, result.variance, result.skewness, result.kurtosis]


def from_survival(survival, scale, order=4):
    """Raw moments by quadrature of a survival function whose bulk lies near `scale`."""
    edges = np.append(0, scale * 2.0 ** np.arange(-12, 12))
    return [
        sum(
            integrate.quad(lambda t, k=k: k * t ** (k - 1) * survival(t), lo, hi, epsabs=1e-15)[0]
            for lo, hi in zip(edges, edges[1:], strict=False)  # noqa: RUF007
        )
        for k in range(1, order + 1)
    ]


def slope(function, at, width):
    """A sixth-order central difference."""
    terms = zip((1, 2, 3), (45, -9, 1), strict=True)
    return sum(w * (function(at + k * width) - function(at - k * width)) for k, w in terms) / (
        60 * width
    )
