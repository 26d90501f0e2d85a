"""A user's function of the axes, and the values on each axis at which it jumps."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, numbers
from lifechain.chain.axes import Axes, group, product
from lifechain.chain.quadrature.jumps import jumps
from lifechain.errors import InputError, unknown

_PROBES = 32_768
_MOST_VALUES = 1_000_000


class OfAxes(NamedTuple):
    """`function` takes the labels on the axes `names`, as keywords."""

    function: Callable[..., Any]
    names: tuple[str, ...]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> OfAxes:
        if isinstance(function, type):
            raise InputError(f"The reward is the class {function.__name__}. Pass it a value.")
        arguments = inspect.signature(function).parameters.values()
        return cls(function, tuple(own.name for own in arguments if own.default is own.empty))

    def __call__(self, axes: Axes, size: int) -> Array:
        """Its value in each state, whether it was written for arrays or for one state."""
        for name in self.names:
            if name not in axes:
                raise unknown("axis, as an argument of the reward function,", name, axes)
        columns = {name: axes[name] for name in self.names}
        try:
            return np.broadcast_to(numbers(self.function(**columns), "rewards"), size)
        except (TypeError, ValueError):
            values = np.vectorize(self.function, otypes=[object])(**columns)
            return numbers(values.tolist(), "rewards")

    def along(self, name: str, values: Array, others: Axes) -> Array:
        """By each of `values` on one axis, and by each state of the `others`."""
        size = len(next(iter(others.values()), [0]))
        axes = product([{name: values}, others], [len(values), size])
        return self(axes, len(values) * size).reshape(len(values), size)

    def jumps_on(self, name: str, grid: Array, axes: Axes) -> Array:
        """Where it jumps along one axis, in any state of the others. Probes follow the `grid`."""
        if name not in self.names or len(grid) < 2:
            return np.empty(0)
        used = [other for other in self.names if other != name and other in axes]
        rows = np.unique(group(axes, used)[0], return_index=True)[1] if used else np.zeros(1, int)
        others = {other: axes[other][rows] for other in used}
        count = max(min(_PROBES, _MOST_VALUES // len(rows)), 2 * len(grid))
        probes = np.interp(np.linspace(0, len(grid) - 1, count), np.arange(len(grid)), grid)
        weights = np.sqrt(2 + np.arange(len(rows)))  # so that jumps in two states do not cancel
        return jumps(lambda at: self.along(name, at, others) @ weights, probes)
