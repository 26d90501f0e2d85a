"""What a question needs of a chain. Every grid, of ages or of states, is refined to meet it."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.functions import OfAxes
from lifechain.errors import AccuracyWarning, warn

TOLERANCE = 1e-6


class Request(NamedTuple):
    """What must be resolved.

    Attributes
    ----------
    ages
        Ages whose survivors' moments, up to `order`, must meet `tolerance`.
    reach
        The oldest age at which survival will be asked.
    every_state, cause
        Whether each state must meet it too, and those who die of this cause.
    states
        False if it concerns length of life alone, whatever the states and the causes.
    functions
        What the question evaluates on the states: a reward, or a test of arrival.
    thresholds
        By axis, the values at which those jump. They are found on the first grid.
    level
        How fine the model's own grid should be, from 0.
    classes, scheme, step, breaks
        The caller's own choices; see `Model.chain`.
    """

    ages: tuple[float, ...] = ()
    reach: float = 0.0
    order: int = 4
    tolerance: float = TOLERANCE
    every_state: bool = False
    cause: Hashable | None = None
    states: bool = True
    functions: tuple[OfAxes, ...] = ()
    thresholds: Mapping[str, Array] = {}
    level: int = 0
    classes: int | None = None
    scheme: str | None = None
    step: float = 1.0
    breaks: Array | None = None

    @property
    def oldest(self) -> float:
        return max((self.reach, *self.ages))

    def thresholds_on(self, axis: str) -> Array:
        """A sum numbers the axes that its parts share, and each part takes them all."""
        if not self.thresholds:
            return np.empty(0)
        found = (own for name, own in self.thresholds.items() if name.rstrip("0123456789") == axis)
        return np.unique(np.concatenate([[], *found]))


def check_reach(reach: float, age: float) -> None:
    if age > reach:
        warn(
            f"The states resolve the survivors up to age {reach:g}, not {age:g}. A model "
            "chooses them to suit, as far as a float allows; its chain cannot.",
            AccuracyWarning,
        )


class Estimate(NamedTuple):
    """An answer, and the relative error that refining its grid left in its first two rows."""

    value: Array
    error: float = 0.0


def relative_change(new: Array, old: Array) -> float:
    """In the first two rows, which hold what the tolerance is about."""
    new, old = (
        np.nan_to_num(a[:2].real.reshape(len(a[:2]), -1), posinf=0, neginf=0) for a in (new, old)
    )
    sizes = np.abs(new).max(axis=1)
    if len(sizes) == 2:  # a mean may be 0 by symmetry, and a variance that of rounding
        sizes = sizes + np.array([1e-3 * sizes[1] ** 0.5, 1e-12 * sizes[0] ** 2])
    return float((np.abs(new - old).max(axis=1) / (sizes + 1e-300)).max())


def checked_estimate(value: Array, error: float, tolerance: float) -> Estimate:
    if error > tolerance:
        warn(
            f"This answer depends on what happens within age intervals, and is good to about "
            f"{error:.1e}, not {tolerance:g}.",
            AccuracyWarning,
        )
    return Estimate(value, error)
