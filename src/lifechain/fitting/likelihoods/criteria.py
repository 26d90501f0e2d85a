"""What a fit minimises, as a function of a model's log survival and hazard at some ages.

Each criterion first turns the curve into predictions, on a scale where the loss is nearly
quadratic, and then scores them one by one. So the derivatives of the predictions give both the
gradient and the information, and the optimiser needs no second derivative of any model.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special

from lifechain.arrays import Array, exprel, ratio

_TINY = 1e-300
_LOBATTO_NODES = np.array([0, 1 - 5**-0.5, 1 + 5**-0.5, 2]) / 2
_LOBATTO_WEIGHTS = np.array([1, 5, 5, 1]) / 12


class Criterion(ABC):
    """Curves and predictions have age on their last axis, and may carry a complex step."""

    needs_hazard: ClassVar[bool] = False

    @property
    @abstractmethod
    def ages(self) -> Array:
        """The rising ages at which the model is asked."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The amount of data, which puts the loss on a scale that suits one tolerance."""

    @abstractmethod
    def predict(self, curve: Array) -> Array:
        """From ``curve[0]``, log survival, and ``curve[1]``, the hazard, if it is needed."""

    @abstractmethod
    def loss(self, predicted: Array) -> float:
        """Minus the log likelihood up to a constant, or half the sum of squares."""

    @abstractmethod
    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        """The derivative of the loss by each prediction, and a curvature that is never negative."""

    @abstractmethod
    def resampled(self, rng: np.random.Generator) -> Self:
        """The same criterion for a bootstrap sample."""

    def condensed(self) -> Self:
        """Far less data with nearly the same loss for a smooth curve, if there is such."""
        return self

    def denies(self, predicted: Array) -> bool:
        """Whether deaths fell where the predicted rate is zero, which `loss` lets pass."""
        vanished = predicted < np.log(2 * _TINY)
        return bool(vanished.any() and (self.slopes(predicted)[0][vanished] < 0).any())


class Likelihood(Criterion):
    @property
    @abstractmethod
    def constant(self) -> float:
        """The log likelihood plus the loss."""


class Grouped(Likelihood):
    """Deaths in the intervals between `edges`. It predicts the log of a rate for each."""

    edges: Array
    deaths: Array

    @cached_property
    def size(self) -> float:
        return float(self.deaths.sum())

    @property
    @abstractmethod
    def observed(self) -> Array:
        """The prediction that would fit each interval best; not finite where none or all died."""

    @property
    @abstractmethod
    def precision(self) -> Array:
        """The reciprocal of the sampling variance of `observed`."""

    @abstractmethod
    def rates(self, predicted: Array) -> Array:
        """Predictions as deaths per unit of time."""

    @abstractmethod
    def expecting(self, predicted: Array) -> Self:
        """The same numbers at risk, with the deaths that are predicted for them."""

    @abstractmethod
    def deviances(self, predicted: Array) -> Array:
        """Twice each interval's share of the loss."""

    def _secant(self, predicted: Array, slope: Array, curvature: Array) -> Array:
        """The curvature that sends a lone interval straight to its observed rate.

        It tends to the expected information at a good fit, and keeps steps sound at a poor one.
        """
        gap = predicted - self.observed
        return np.where(np.isfinite(gap) & (np.abs(gap) > 1e-4), slope / gap, curvature)


@dataclass(frozen=True, eq=False)
class BinomialCounts(Grouped):
    """Deaths among those at risk. For one `cohort` followed throughout, this is multinomial."""

    edges: Array
    deaths: Array
    spared: Array
    cohort: bool

    @property
    def ages(self) -> Array:
        return self.edges

    @cached_property
    def observed(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.log1p(self.deaths / self.spared))

    @property
    def precision(self) -> Array:
        hazard = np.exp(np.where(np.isfinite(self.observed), self.observed, -np.inf))
        return (self.deaths + self.spared) * hazard / exprel(hazard)

    @cached_property
    def _shares(self) -> tuple[Array, Array]:
        """The logs of the shares that died and were spared, or 0 where there is none."""
        dead = ratio(self.deaths, self.deaths + self.spared)
        return np.log(np.where(dead > 0, dead, 1)), np.log1p(-np.where(dead < 1, dead, 0))

    @property
    def constant(self) -> float:
        return float(self.deaths @ self._shares[0] + self.spared @ self._shares[1])

    def predict(self, curve: Array) -> Array:
        return log_rate(curve[0, ..., :-1] - curve[0, ..., 1:])

    def loss(self, predicted: Array) -> float:
        hazard, (dead, spared) = np.exp(predicted), self._shares
        return self.deaths @ (dead - np.log(-np.expm1(-hazard))) + self.spared @ (spared + hazard)

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        hazard = np.exp(predicted)
        share = hazard / np.expm1(hazard)
        slope = self.spared * hazard - self.deaths * share
        return slope, self._secant(predicted, slope, (self.deaths + self.spared) * hazard * share)

    def rates(self, predicted: Array) -> Array:
        return np.exp(predicted) / np.diff(self.edges)

    def expecting(self, predicted: Array) -> Self:
        at_risk, hazard = self.deaths + self.spared, np.exp(predicted)
        return replace(self, deaths=-at_risk * np.expm1(-hazard), spared=at_risk * np.exp(-hazard))

    def deviances(self, predicted: Array) -> Array:
        expected = self.expecting(predicted)
        dead = special.kl_div(self.deaths, expected.deaths)
        return 2 * (dead + special.kl_div(self.spared, expected.spared))

    def resampled(self, rng: np.random.Generator) -> Self:
        at_risk = self.deaths + self.spared
        if not self.cohort:
            whole = np.ceil(at_risk).astype(int)
            deaths = rng.binomial(whole, ratio(self.deaths, at_risk)) * ratio(at_risk, whole)
            return replace(self, deaths=deaths, spared=np.maximum(at_risk - deaths, 0))
        fates = np.append(self.deaths, self.spared[-1])
        drawn = rng.multinomial(max(round(at_risk[0]), 1), fates / fates.sum()).astype(float)
        return replace(self, deaths=drawn[:-1], spared=drawn.sum() - np.cumsum(drawn[:-1]))


@dataclass(frozen=True, eq=False)
class PoissonCounts(Grouped):
    """Deaths in a known exposure, at the model's central rate: its deaths over its time lived."""

    edges: Array
    deaths: Array
    exposure: Array

    @cached_property
    def ages(self) -> Array:
        nodes = self.edges[:-1, None] + np.diff(self.edges)[:, None] * _LOBATTO_NODES[:-1]
        return np.append(nodes, self.edges[-1])

    @cached_property
    def observed(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.deaths / self.exposure)

    @property
    def precision(self) -> Array:
        return self.deaths

    @property
    def constant(self) -> float:
        deaths = self.deaths
        return float(np.sum(special.xlogy(deaths, deaths) - deaths - special.gammaln(deaths + 1)))

    def predict(self, curve: Array) -> Array:
        first = curve[0, ..., :-1:3]
        falls = np.stack([curve[0, ..., k::3] - first for k in (1, 2, 3)], axis=-1)
        # The ratio of two quadratures is exact for a constant hazard, however high it is.
        lived, if_constant = (
            _LOBATTO_WEIGHTS[0] + np.exp(logs) @ _LOBATTO_WEIGHTS[1:]
            for logs in (falls, falls[..., 2:] * _LOBATTO_NODES[1:])
        )
        return log_rate(-falls[..., 2] / np.diff(self.edges) * if_constant / lived)

    def loss(self, predicted: Array) -> float:
        some = self.deaths > 0
        gap = (predicted - self.observed)[some]
        unmet = self.exposure[~some] @ np.exp(predicted[~some])
        return self.deaths[some] @ (np.expm1(gap) - gap) + unmet

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        expected = self.exposure * np.exp(predicted)
        return expected - self.deaths, self._secant(predicted, expected - self.deaths, expected)

    def rates(self, predicted: Array) -> Array:
        return np.exp(predicted)

    def expecting(self, predicted: Array) -> Self:
        return replace(self, deaths=self.exposure * np.exp(predicted))

    def deviances(self, predicted: Array) -> Array:
        return 2 * special.kl_div(self.deaths, self.expecting(predicted).deaths)

    def resampled(self, rng: np.random.Generator) -> Self:
        return replace(self, deaths=rng.poisson(self.deaths).astype(float))


def log_rate(rates: Array) -> Array:
    """A rate that has rounded to zero gets a large finite loss, and NaN stays NaN."""
    if (lost := rates.real < _TINY).any():
        rates = np.where(lost, _TINY, rates)
    return np.log(rates)
