"""`Steps`: the stretches of age over which paths are carried, and what is seen at their ends."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.propagate.forward_backward import Paths, ages_of_stages


class Steps(NamedTuple):
    """In order of path and age. `visit` is the one whose covariates hold.

    A step is `hidden` if it leads up to the first visit. `entered` and `seen` are as in `Paths`.
    """

    path: Array
    visit: Array
    lo: Array
    hi: Array
    hidden: Array
    entered: Array
    seen: Array

    @property
    def ages(self) -> Array:
        return ages_of_stages(self.lo, self.hi)

    @property
    def bounds(self) -> Array:
        return np.append(np.flatnonzero(np.diff(self.path, prepend=-1)), len(self.path))

    def of(self, kept: Array | slice) -> Steps:
        return Steps(*(column[kept] for column in self))

    def as_paths(self, starts: Array) -> Paths:
        """`starts` has an entry for every path of the panel."""
        firsts = (bounds := self.bounds)[:-1]
        watched = firsts + np.add.reduceat(self.hidden, firsts, dtype=np.int64)
        widths = self.hi - self.lo
        return Paths(bounds, starts[self.path[firsts]], watched, widths, self.entered, self.seen)

    def divided(self, parts: Array | int) -> Steps:
        """Each step as so many equal parts."""
        steps, k, count = self._repeated(np.broadcast_to(parts, len(self.lo)))
        width = (steps.hi - steps.lo) / count
        hi = np.where(k + 1 < count, steps.lo + (k + 1) * width, steps.hi)
        return steps._replace(lo=steps.lo + k * width, hi=hi)

    def cut_at(self, ages: Array) -> Steps:
        """So that no step crosses any of some rising ages."""
        first, last = np.searchsorted(ages, self.lo, "right"), np.searchsorted(ages, self.hi)
        parts = np.maximum(last - first, 0) + 1
        steps, k, count = self._repeated(parts)
        cuts, at = np.append(ages, np.inf), np.repeat(first, parts) + k
        lo, hi = np.where(k, cuts[at - 1], steps.lo), np.where(k + 1 < count, cuts[at], steps.hi)
        return steps._replace(lo=lo, hi=hi)

    def in_blocks(self, size: int) -> list[Steps]:
        """Whole paths, of about `size` steps together."""
        bounds = self.bounds
        marks = np.linspace(0, len(self.lo), -(-len(self.lo) // size) + 1)
        cuts = np.unique(bounds[np.searchsorted(bounds, marks)])
        return [self.of(slice(lo, hi)) for lo, hi in pairwise(cuts)]

    def _repeated(self, parts: Array) -> tuple[Steps, Array, Array]:
        """The copies, each one's rank, and their number. Only the last ends in a visit."""
        steps, count = self.of(np.repeat(np.arange(len(parts)), parts)), np.repeat(parts, parts)
        k = np.arange(len(count)) - np.repeat(np.cumsum(parts) - parts, parts)
        steps.entered[k + 1 < count] = steps.seen[k + 1 < count] = -1
        return steps, k, count
