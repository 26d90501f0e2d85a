"""What is known of survival beyond any grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from lifechain.arrays import Array


@dataclass(frozen=True)
class Tail:
    """Survival in the limit of great age.

    Attributes
    ----------
    hazard
        The limit of the hazard, or None where it is not known.
    index
        Survival falls as ``age ** -index``, so moments of that order and above are infinite. It is
        ``inf`` for a lighter tail and 0 where a share never dies.
    reason
        Why the index is finite, as a clause for a warning.
    """

    hazard: float | None = None
    index: float = inf
    reason: str = ""

    @classmethod
    def immortal(cls, reason: str) -> Tail:
        return cls(0.0, 0.0, reason)

    @classmethod
    def power(cls, index: float) -> Tail:
        if index == inf:
            return cls(0.0)
        return cls(0.0, index, f"survival falls only as age ** -{index:.6g}")

    def highest_order(self, wanted: int) -> int:
        """The highest order, up to the one wanted, whose moment exists."""
        return wanted if self.index == inf else max(0, min(wanted, ceil(self.index - 1e-9) - 1))

    def scaled(self, factor: float) -> Tail:
        """The tail when the hazard is multiplied."""
        if not factor:
            return Tail.immortal("frailty 0 never dies")
        if self.index == inf:
            return Tail(None if self.hazard is None else self.hazard * factor)
        return Tail.power(self.index * factor) if self.index else self

    def __add__(self, other: Tail) -> Tail:
        """The tail under two independent risks."""
        hazard = None if self.hazard is None or other.hazard is None else self.hazard + other.hazard
        index = self.index + other.index
        if index == 0:
            return self
        return Tail(hazard) if index == inf else Tail.power(index)


def with_infinite(moments: Array, index: Array | float, sign: float = 1.0) -> Array:
    """Set to ``inf`` the moments that a tail index rules out. The mean takes the `sign`."""
    if isinstance(index, float) and index == inf:
        return moments
    orders = np.arange(1, len(moments) + 1).reshape(-1, *[1] * (moments.ndim - 1))
    limits = np.where(orders == 1, sign * inf, inf)
    return np.where((orders > index - 1e-9) & ~np.isnan(moments[0]), limits, moments)


def heaviest(tails: Sequence[Tail]) -> Tail:
    """The tail of a cohort made of groups."""
    slowest = min(tails, key=lambda own: (own.index, inf if own.hazard is None else own.hazard))
    known = slowest.index < inf or all(own.hazard is not None for own in tails)
    return slowest if known else Tail()
