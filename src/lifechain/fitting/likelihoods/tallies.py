"""From rows of lifespans to the numbers who die, leave and enter at each distinct age."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifechain.arrays import Array


class Tallies(NamedTuple):
    """At each of the rising `points`. `leaving` counts the dead and the censored, less entries.

    `at_risk` are those who entered before the point and had not left. Entries are often all at the
    first point, so `joining` are listed by their `joins` in `points`.
    """

    points: Array
    dying: Array
    leaving: Array
    at_risk: Array
    joins: Array
    joining: Array


@dataclass(frozen=True, eq=False)
class Spells:
    """Each row is `counts` individuals, followed from `entry` to `ends`."""

    entry: Array
    ends: Array
    died: Array
    counts: Array

    def tallies(self) -> Tallies:
        first = self.entry.min()
        if first == self.entry.max() <= self.ends.min() and (self.counts == 1).all():
            return self._of_one_cohort(first)
        return self.recounted(self.counts)

    def recounted(self, counts: Array) -> Tallies:
        """With other counts in the same rows."""
        points, enters, leaves = self._places
        weights = (leaves, counts * self.died), (leaves, counts), (enters, counts)
        dying, left, joined = (np.bincount(*own, len(points)) for own in weights)
        joins = np.union1d(0, np.flatnonzero(joined > 0))
        at_risk = np.cumsum((leaving := left - joined)[::-1])[::-1]
        at_risk[0] += joined[0] * (points[0] == 0)  # those followed from birth can die at birth
        return Tallies(points, dying, leaving, np.maximum(at_risk, dying), joins, joined[joins])

    @cached_property
    def _places(self) -> tuple[Array, Array, Array]:
        """The distinct ages, and where among them each row enters and leaves."""
        entry, ends = self.entry, self.ends
        late = np.flatnonzero(entry > (first := entry.min()))
        points, where = np.unique(np.concatenate([ends, entry[late], [first]]), return_inverse=True)
        enters = np.full(len(ends), where[-1])
        enters[late] = where[len(ends) : -1]
        return points, enters, where[: len(ends)]

    def _of_one_cohort(self, first: float) -> Tallies:
        """Sorting values is several times quicker than finding their order.

        An age has no sign, and sorts as its bits do. So they move up to make room for its fate.
        """
        size, one = len(self.ends), np.uint64(1)
        points = np.append(first, self.ends)
        keys = points.view(np.uint64)
        keys <<= one
        keys[1:] |= self.died
        keys.sort()
        dying, leaving = (keys.astype(np.uint8) & 1).astype(float), np.ones(size + 1)
        keys >>= one
        at_risk = np.arange(size + 1.0, 0, -1)
        leaving[0], at_risk[0] = -size, size * (first == 0)
        if not (fresh := points[1:] > points[:-1]).all():
            starts = np.flatnonzero(np.append(True, fresh))
            points, at_risk = points[starts], at_risk[starts]
            dying, leaving = np.add.reduceat(dying, starts), np.add.reduceat(leaving, starts)
            at_risk[0] = max(at_risk[0], dying[0])
        return Tallies(points, dying, leaving, at_risk, np.zeros(1, int), np.array([float(size)]))
