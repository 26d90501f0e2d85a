"""The log likelihood of rows, given their exposures: independent, or with a shared frailty."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lifechain.arrays import Array, exprel
from lifechain.fitting.individuals.rows import Exposure, Rows
from lifechain.models.regression.shared_frailty import Evidence, posterior

#: Stands for a rate that has rounded to zero, which gets a large finite loss.
TINY = 1e-300


class Pulls(NamedTuple):
    """The slopes of one individual's log likelihood: by each cumulative hazard, and by log rate."""

    lived: Any
    entered: Any
    log_rate: Array


def independent(rows: Rows, exposure: Exposure) -> Array:
    """By row, for one individual."""
    chances = np.maximum(exposure.rate, TINY)
    chances[rows.between] = -np.expm1(-chances[rows.between])
    total = exposure.entered - exposure.lived
    np.add.at(total, rows.deaths, np.log(chances))
    return total


def independent_pulls(rows: Rows, exposure: Exposure) -> Pulls:
    log_rate = np.ones(len(rows.deaths))
    log_rate[rows.between] = 1 / exprel(exposure.rate[rows.between])
    return Pulls(-1.0, 1.0, log_rate)


class SharedFrailty:
    """Clusters whose members have one frailty, given that all of them were alive to enter."""

    def __init__(self, rows: Rows) -> None:
        assert rows.shared is not None
        self._rows, self.unit, size = rows, rows.shared, len(rows.shared)
        self.first = np.unique(self.unit, return_index=True)[1]
        self.weights = rows.weights[self.first]
        self.members = sparse.csr_array((rows.counts, (self.unit, np.arange(size))))
        self._unsure = rows.deaths[rows.between]
        self._unsure_members = self.members[:, self._unsure]
        self._exact = rows.died & (rows.last_alive == rows.ages)

    def log_likelihoods(self, distribution: Any, exposure: Exposure) -> Array:
        """By cluster. It carries a complex step in the distribution."""
        rows, log_rates = self._rows, np.zeros(len(self.unit))
        log_rates[rows.deaths] = np.log(np.maximum(exposure.rate, TINY))
        total = posterior(distribution, self._lives(exposure))[0]
        if rows.late:
            total = total - posterior(distribution, self._entries(exposure))[0]
        return total + self.members @ (log_rates * self._exact)

    def pulls(self, distribution: Any, exposure: Exposure) -> Pulls:
        """Those of independent lives, averaged over each posterior (Fisher's identity)."""
        rows, entered = self._rows, 1.0
        _, z, shares = posterior(distribution, self._lives(exposure))
        lived, log_rate = -(shares * z).sum(axis=1)[self.unit], np.ones(len(rows.deaths))
        own = self.unit[self._unsure]
        doses = np.minimum(z[own] * exposure.rate[rows.between, None], 700)
        log_rate[rows.between] = (shares[own] / exprel(doses)).sum(axis=1)
        if rows.late:
            _, z, shares = posterior(distribution, self._entries(exposure))
            entered = (shares * z).sum(axis=1)[self.unit]
        return Pulls(lived, entered, log_rate)

    def _lives(self, exposure: Exposure) -> Evidence:
        between = self._rows.between
        more = partial(self._of_intervals, exposure.rate[between]) if len(between) else None
        return Evidence(self.members @ self._exact, self.members @ exposure.lived, more)

    def _entries(self, exposure: Exposure) -> Evidence:
        return Evidence(np.zeros(len(self.first)), self.members @ exposure.entered)

    def _of_intervals(self, hazards: Array, z: Array) -> Array:
        chances = -np.expm1(-z[self.unit[self._unsure]] * hazards[:, None])
        return self._unsure_members @ np.log(np.where(chances.real < TINY, TINY, chances))
