"""Life tables with the same ages go through the sweep together, each as one state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lifechain.arrays import Array, log
from lifechain.chain.layers.sweep import sweep_ages
from lifechain.chain.quadrature.gauss import CLOSING, NODES
from lifechain.data.tables.life_table import LifeTable
from lifechain.data.tables.table_process import Rows, tilts_of
from lifechain.data.tables.within_interval import fraction_at

#: Where more than this share die in a closed row, ``S log S`` bends too sharply for one rule.
_MOST_DYING = 0.85


def stack_of(tables: Sequence[LifeTable], age: float | None) -> tuple[Array, Stack | None]:
    """The positions of the tables that a stack can serve from an age, and that stack."""
    ages, end, widths = tables[0].ages, tables[0].end, tables[0].widths[:, None]
    qx, ax = np.column_stack([t.qx for t in tables]), np.column_stack([t.ax for t in tables])
    tilts = tilts_of(ages[:, None], np.where(widths == np.inf, 2 * ax, widths), ax)
    gentle = qx[:-1].max(axis=0, initial=0) < _MOST_DYING
    served = np.flatnonzero(Rows(ages, end, qx, ax, tilts).regular & gentle)
    age = ages[0] if age is None else age
    if not (len(served) and ages[0] <= age <= ages[-1]):
        return served[:0], None
    return served, Stack(Rows(ages, end, *(own[:, served] for own in (qx, ax, tilts))), age)


class Stack:
    """The life left at one age. Arrays have the table on their last axis."""

    def __init__(self, rows: Rows, age: float) -> None:
        breaks = rows.breaks()
        breaks = np.append(age, breaks[breaks > age])
        if rows.end < np.inf:
            breaks = np.union1d(
                breaks, rows.end - (rows.end - breaks[-2]) * np.append(CLOSING, 0.5)
            )
        self._rows, self.breaks = rows, breaks
        self._outcome = rows.outcome(breaks[:-1], breaks[1:])
        log_stay = self._outcome.transfer.log_stay
        self._log_survival = np.vstack([0 * log_stay[0], log_stay[:-1].cumsum(axis=0)])

    def moments(self, order: int) -> Array:
        stay, deaths = np.exp(self._outcome.transfer.log_stay), self._outcome.deaths[:, :, 0]
        after = np.zeros((order, stay.shape[1]))
        return sweep_ages(after, stay, deaths, np.diff(self.breaks), NODES)[0]

    def log_survival(self) -> Array:
        """At the first break, and then at Gauss's nodes between the breaks."""
        inside = self._log_survival[:, None] + log(self._outcome.alive)
        return np.vstack([self._log_survival[0], *inside])

    def quantile(self, share: float) -> Array:
        drop, each = np.log1p(-share), np.arange(self._log_survival.shape[1])
        interval = (self._log_survival > drop).sum(axis=0) - 1
        lo, hi = self.breaks[interval], self.breaks[interval + 1]
        dying, _, tilts = (own[each, each] for own in self._rows.pieces(lo, hi))
        within = -np.expm1(drop - self._log_survival[interval, each]) / dying
        return lo - self.breaks[0] + (hi - lo) * fraction_at(np.minimum(within, 1), tilts)
