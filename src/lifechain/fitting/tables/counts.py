"""A life table as a function of its counts of deaths, each taken to be Poisson."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifechain.arrays import Array, exprel, ratio
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.errors import InputError


@dataclass(frozen=True)
class Counts:
    """`deaths` is by age and cause. Over `exposure` it gives mx, or for a cohort ``-log(1 - qx)``.

    A cohort's deaths are binomial. They stand here as the Poisson count that is as precise.
    """

    table: LifeTable
    deaths: Array
    exposure: Array

    @classmethod
    def of(cls, table: LifeTable, by_cause: bool) -> Self:
        seen, qx = np.nan_to_num(0 * table.qx if table.deaths is None else table.deaths), table.qx
        lived = table.exposure
        if table.n is not None:
            at_risk = table.n * table.lx
            if lived is not None:  # some were censored, or entered late
                at_risk = np.where(seen > 0, ratio(seen, qx), lived / table.widths)
            hazard = -np.log1p(-qx[:-1])
            exposure = np.append(at_risk[:-1] / exprel(hazard), at_risk[-1] * table.ax[-1])
            deaths = np.append(hazard * exposure[:-1], at_risk[-1])
        elif seen.any():
            some = (seen > 0) & (table.mx > 0)
            implied = np.interp(table.ages, table.ages[some], ratio(seen, table.mx)[some])
            exposure = implied if lived is None else np.where(~some & (lived > 0), lived, implied)
            deaths = np.where(some, seen, exposure * table.mx)
        else:
            raise InputError(
                "The table has no real counts, and its radix is not a sample size. Make it with "
                "deaths and exposure, or with n. To graduate or close a table that has them, do so "
                "within a function of the table, and pass that as of."
            )
        if not deaths[-1] or (table.n is None and not seen[-1]):
            deaths[-1], exposure[-1] = 1, table.ax[-1]  # an assumed rate is as unsure as one death
        shares = table.cause_shares if by_cause and table.cause_names else np.ones((len(qx), 1))
        return cls(table, deaths[:, None] * shares, exposure)

    def columns(self, deaths: Array) -> tuple[Array, Array]:
        """qx and ax for many sets of counts. Only an open interval's ax moves."""
        table, rates = self.table, ratio(deaths.sum(axis=-1), self.exposure)
        widths, closed = np.diff(table.ages), rates[:, :-1]
        qx, ax = np.ones(rates.shape), np.tile(table.ax, (len(rates), 1))
        if table.n is None:
            qx[:, :-1] = widths * closed / (1 + (widths - table.ax[:-1]) * closed)
        else:
            qx[:, :-1] = -np.expm1(-closed)
        qx[:, :-1] = np.minimum(qx[:, :-1], 1 - 1e-9)
        if table.end == np.inf:
            ax[:, -1] = 1 / np.maximum(rates[:, -1], 1e-4 / table.ax[-1])
        return qx, ax

    def table_with(self, deaths: Array) -> LifeTable:
        (qx,), (ax,) = self.columns(deaths[None])
        shares, total = self.table.cause_shares, deaths.sum(axis=1)
        if deaths.shape[1] > 1:
            shares = np.where(total[:, None] > 0, ratio(deaths, total[:, None]), self.deaths + 1)
            shares /= shares.sum(axis=1, keepdims=True)
        counted = self.table.deaths if self.table.n else total  # for a law that is fitted to them
        return changed(self.table, qx=qx, ax=ax, cause_shares=shares, deaths=counted)
