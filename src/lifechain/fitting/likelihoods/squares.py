"""Least squares on survival or on log rates."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lifechain.arrays import Array, ratio
from lifechain.fitting.likelihoods.criteria import BinomialCounts, Criterion, Grouped


@dataclass(frozen=True, eq=False)
class Squares(Criterion):
    """Unweighted squares of the distance from something computed from `counts`."""

    counts: Grouped

    @property
    def ages(self) -> Array:
        return self.counts.ages

    @property
    def size(self) -> float:
        return len(self.target)

    @property
    @abstractmethod
    def target(self) -> Array: ...

    @abstractmethod
    def noise(self, jacobian: Array) -> Array:
        """The sampling covariance of the gradient, the middle of the sandwich estimator."""

    def loss(self, predicted: Array) -> float:
        return float(np.sum((predicted - self.target) ** 2) / 2)

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        return predicted - self.target, np.ones(len(predicted))

    def resampled(self, rng: np.random.Generator) -> Self:
        return replace(self, counts=self.counts.resampled(rng))


@dataclass(frozen=True, eq=False)
class SurvivalSquares(Squares):
    counts: BinomialCounts

    @cached_property
    def target(self) -> Array:
        return np.cumprod(ratio(self.counts.spared, self.counts.deaths + self.counts.spared, 1.0))

    def predict(self, curve: Array) -> Array:
        return np.exp(curve[0, ..., 1:] - curve[0, ..., :1])

    def noise(self, jacobian: Array) -> Array:
        """An interval's error, with Greenwood's variance, carries into all later survival."""
        deaths, spared = self.counts.deaths, self.counts.spared
        carried = np.cumsum((jacobian * self.target)[:, ::-1], axis=1)[:, ::-1]
        return carried * ratio(deaths, (deaths + spared) * spared) @ carried.T


class RateSquares(Squares):
    """An interval in which none or all died has no log rate, and is left out."""

    @cached_property
    def kept(self) -> Array:
        return np.isfinite(self.counts.observed)

    @cached_property
    def target(self) -> Array:
        return self.counts.observed[self.kept]

    def predict(self, curve: Array) -> Array:
        return self.counts.predict(curve)[..., self.kept]

    def noise(self, jacobian: Array) -> Array:
        return jacobian / self.counts.precision[self.kept] @ jacobian.T
