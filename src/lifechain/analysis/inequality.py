"""Indices of inequality in length of life."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.quantiles import quantiles
from lifechain.analysis.results import Result
from lifechain.analysis.subject import engine_for, read_age, survivors, warn_if_infinite
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.models.access import Subject

INDICES = ("disparity", "entropy", "gini", "theil", "iqr")
_MOST_STEPS = 8192


@dataclass(frozen=True, repr=False)
class Inequality(Result):
    """With ``S`` the survival curve, ``T`` the length of life and ``e`` its mean:

    Attributes
    ----------
    disparity
        Life disparity, e-dagger: the integral of ``-S log S``, in units of time.
    entropy
        Keyfitz's entropy, ``disparity / e``.
    gini
        ``1 - integral(S**2) / e``.
    theil
        ``E[(T / e) log(T / e)]``.
    iqr
        The time between the quartiles.
    """

    _shown: ClassVar = INDICES

    disparity: float
    entropy: float
    gini: float
    theil: float
    iqr: float


def inequality(x: Subject, age: float | None = None) -> Inequality:
    """Inequality in the remaining life of those alive at an age, by default the first.

    Examples
    --------
    >>> import lifechain as lc
    >>> indices = lc.inequality(lc.Constant(rate=0.1))
    >>> round(indices.entropy, 6), round(indices.gini, 6)
    (1.0, 0.5)
    """
    at = read_age(x, age)
    indices = _indices(x, at)
    TailCheck(x, lambda subject: _indices(subject, at).to_dict(), at[0]).ask()
    return indices


def _indices(x: Subject, at: Array) -> Inequality:
    engine = engine_for(x, at, order=2)
    survivors(engine, at)
    iqr = float(index_of(engine, at[0], "iqr"))
    if engine.tail.highest_order(1) == 0:
        warn_if_infinite(np.array([np.inf]), engine.tail.reason)
        return Inequality(np.inf, np.nan, np.nan, np.inf, iqr)
    rule = Rule.of(engine, at[0])
    log_survival = engine.curve(rule.ages)[0]
    return Inequality(**{n: float(rule.index(n, log_survival)) for n in INDICES[:4]}, iqr=iqr)


def index_of(engine: Engine, age: float, name: str) -> Any:
    if name == "iqr":
        low, high = quantiles(engine, age, np.array([0.25, 0.75]))
        return np.inf if np.isinf(high) else high - low
    rule = Rule.of(engine, age)
    return rule.index(name, engine.curve(rule.ages)[0])


@dataclass(frozen=True)
class Rule:
    """A quadrature over remaining life. The first of `ages` is the age itself.

    `slopes` are the weights times the slope of ``t log t``.
    """

    ages: Array
    weights: Array
    slopes: Array

    @classmethod
    def of(cls, engine: Engine, age: float) -> Rule:
        from scipy.special import xlogy

        times, step = engine.panels(age) - age, engine.step
        halves = (times[:-1] + times[1:]) / 2
        if not step:
            closing = 4.0 ** -np.arange(1, 12)  # x log x is not smooth where t or survival is 0
            last = (engine.curve(age + times)[0].real > -700).sum() - 1
            lo, hi = times[last - 1 : last + 2][-2:]
            graded = np.append(times[1] * closing, hi - (hi - lo) * closing)
            nodes, weights = map(np.ravel, nodes_between(np.unique([*times, *halves, *graded])))
            return cls._merged(age, nodes, weights, weights * (np.log(nodes) + 1))
        edges = times[1] + step * np.arange(
            min(round((times[-1] - times[1]) / step), _MOST_STEPS) + 1
        )
        edges = np.append(0, edges)
        # Past that many steps survival falls so slowly that its staircase may be smoothed.
        later = np.union1d(times, halves)
        nodes, weights = map(
            np.ravel, nodes_between(np.append(edges[-1], later[later > edges[-1]]))
        )
        whole, part = np.divmod((nodes - times[1]) / step - 0.5, 1)
        before, slopes = times[1] + step * whole, weights * (np.log(nodes) + 1)
        return cls._merged(
            age,
            np.concatenate([edges[:-1], before, before + step]),
            np.concatenate([np.diff(edges), weights * (1 - part), weights * part]),
            np.concatenate([np.diff(xlogy(edges, edges)), slopes * (1 - part), slopes * part]),
        )

    @classmethod
    def _merged(cls, age: float, times: Array, weights: Array, slopes: Array) -> Rule:
        ages, where = np.unique(age + np.append(0, times), return_inverse=True)
        return cls(ages, *(np.bincount(where, np.append(0, w)) for w in (weights, slopes)))

    def index(self, name: str, log_survival: Array) -> Any:
        log_alive = log_survival - log_survival[0]
        alive = np.exp(log_alive)
        mean = self.weights @ alive
        if name == "gini":
            return self.weights @ (alive * -np.expm1(log_alive)) / mean
        if name == "theil":
            return self.slopes @ alive / mean - np.log(mean)
        return -(self.weights @ (alive * log_alive)) / (mean if name == "entropy" else 1)

    def gradient(self, name: str, log_survival: Array) -> Array:
        """The derivative of `index` by log survival at each age."""
        log_alive = log_survival - log_survival[0]
        alive, value = np.exp(log_alive), self.index(name, log_survival)
        mass, mean = self.weights * alive, self.weights @ alive
        if name == "gini":
            slope = mass * (1 - 2 * alive - value) / mean
        elif name == "theil":
            slope = (self.slopes * alive - mass * (value + np.log(mean) + 1)) / mean
        elif name == "entropy":
            slope = -mass * (log_alive + 1 + value) / mean
        else:
            slope = -mass * (log_alive + 1)
        slope[0] -= slope.sum()
        return slope
