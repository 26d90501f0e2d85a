"""A quadrature of the survival curve, from which the indices of inequality are read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.lifetime import Lifetime
from lifechain.chain.quadrature.gauss import CLOSING, interpolation, nodes_between

_MOST_STEPS = 8192
_NEAR, _NEAR_WEIGHTS = map(np.ravel, nodes_between(np.unique([0, *CLOSING**1.5, *CLOSING, 0.5, 1])))
_NEAR_TO_NODES = _NEAR_WEIGHTS[:, None] * interpolation(_NEAR)


def graded(lifetime: Lifetime, panels: Array) -> Array:
    """Halve the panels, and close in where ``x log x`` bends: at the start and the last death."""
    log_survival = lifetime.curve(panels)[0].real
    last = (log_survival - log_survival[0] > -700).sum() - 1
    lo, hi = panels[max(last - 1, 0) : last + 2][-2:]
    ends = panels[0] + (panels[1] - panels[0]) * CLOSING, hi - (hi - lo) * CLOSING
    return np.unique(np.concatenate([panels, (panels[:-1] + panels[1:]) / 2, *ends]))


@dataclass(frozen=True)
class Rule:
    """A quadrature over remaining life. The first of `ages` is the age itself.

    `slopes` are the weights times the slope of ``t log t``.
    """

    ages: Array
    weights: Array
    slopes: Array

    @classmethod
    def on(cls, breaks: Array) -> Rule:
        """Gauss's nodes between ages. Near the first, ``log t`` is integrated by a finer rule."""
        times, weights = nodes_between(breaks - breaks[0])
        slopes, starts, widths = (
            weights * (np.log(times) + 1),
            breaks[:-1] - breaks[0],
            np.diff(breaks),
        )
        near = starts < 2 * widths
        logs = np.log(starts[near, None] + widths[near, None] * _NEAR) + 1
        slopes[near] = widths[near, None] * (logs @ _NEAR_TO_NODES)
        return cls(
            np.append(breaks[0], nodes_between(breaks)[0]),
            np.append(0, weights),
            np.append(0, slopes),
        )

    @classmethod
    def of(cls, lifetime: Lifetime, age: float) -> Rule:
        panels, step = lifetime.panels(age), lifetime.step
        if not step:
            rule = cls.on(graded(lifetime, panels))
            return cls._merged(0.0, rule.ages, rule.weights, rule.slopes)
        times = panels - age
        halves = (times[:-1] + times[1:]) / 2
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
            np.concatenate(
                [
                    np.diff(np.append(0, edges[1:] * np.log(edges[1:]))),
                    slopes * (1 - part),
                    slopes * part,
                ]
            ),
        )

    @classmethod
    def _merged(cls, age: float, times: Array, weights: Array, slopes: Array) -> Rule:
        ages, where = np.unique(age + times, return_inverse=True)
        return cls(ages, np.bincount(where, weights), np.bincount(where, slopes))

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
