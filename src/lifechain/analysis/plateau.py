"""Mortality in the limit of great age."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from lifechain.analysis.quantiles import quantiles
from lifechain.analysis.results import Result
from lifechain.analysis.subdivision import drifts
from lifechain.analysis.subject import Subject, chain_of
from lifechain.arrays import Array, number
from lifechain.chain.axes import to_index
from lifechain.chain.chain import Chain
from lifechain.chain.engine import joined
from lifechain.chain.layers.engine import Layers
from lifechain.chain.matrix.decay import quasi_stationary
from lifechain.chain.matrix.engine import Matrix


@dataclass(frozen=True, repr=False, eq=False)
class Plateau(Result):
    """Where mortality levels off.

    Attributes
    ----------
    hazard
        The limit of the hazard: ``inf`` if it rises without bound, and NaN if none is found.
    """

    _shown: ClassVar = ("hazard",)

    hazard: float
    _subject: Subject
    _chain: Chain
    _within: float

    @cached_property
    def distribution(self) -> pd.Series | None:
        """The quasi-stationary shares of the survivors by state; None if they never settle."""
        engine = self._chain._engine
        if isinstance(engine, Matrix):
            shares = quasi_stationary(engine)[1]
        else:
            shares = _settled(self._chain) if engine.axes else None
        return None if shares is None else pd.Series(shares, to_index(engine.axes), name="share")

    @cached_property
    def age(self) -> float:
        """The age from which the hazard stays near the plateau; ``inf`` if none is found."""
        if not 0 < self.hazard < np.inf:
            return np.inf
        engine = self._chain._engine
        first, span = engine.first_age, quantiles(engine, engine.first_age, np.array([0.999]))[0]
        for _ in range(6):
            span *= 2
            engine = chain_of(self._subject, order=2, reach=first + span)._engine
            ages = first + np.linspace(0, span, 257)
            log_survival, hazards = engine.curve(ages)
            far = self._far(hazards)
            if not far[-64:].any():
                break
            if log_survival[-1] < -700:
                return np.inf
        else:
            return np.inf
        if not far.any():
            return first
        for _ in range(5):
            last = min(np.flatnonzero(far).max(initial=0), len(ages) - 2)
            ages = np.linspace(ages[last], ages[last + 1], 33)
            far = self._far(engine.curve(ages)[1])
        age = ages[min(np.flatnonzero(far).max(initial=0) + 1, 32)]
        return float(
            first + engine.step * round((age - first) / engine.step) if engine.step else age
        )

    def _far(self, hazards: Array) -> Array:
        return ~(np.abs(hazards.sum(axis=1) / self.hazard - 1) <= self._within)


def plateau(x: Subject, *, within: float = 0.01) -> Plateau:
    """The hazard at great age, the survivors' make-up there, and the age by which it is reached.

    A model states its limit where it knows it. Otherwise it is the decay rate of the dominant
    eigenvalue that the start can reach.

    Parameters
    ----------
    within
        How near the hazard must come, relatively, for the result's `age`.

    Examples
    --------
    >>> import lifechain as lc
    >>> limit = lc.plateau(lc.Frailty(lc.Gompertz(a=1e-4, b=0.1), lc.Gamma(variance=0.2)))
    >>> round(limit.hazard, 6), round(limit.age, 2)
    (0.5, 131.12)
    """
    chain = chain_of(x, order=2)
    engine = chain._engine
    hazard = engine.tail.hazard
    if hazard is None and isinstance(engine, Matrix):
        hazard = quasi_stationary(engine)[0]
    elif hazard is None:
        late = _late_hazards(chain)
        hazard = late[1] if abs(late[1] - late[0]) <= 1e-5 * late[1] else np.nan
        hazard = np.inf if late[1] > 1.5 * late[0] > 0 else hazard
    return Plateau(float(hazard), x, chain, number(within, "within", above=0))


def _late_ages(chain: Chain) -> Array:
    """Two ages past all deaths that count, a whole number of units apart."""
    first = chain._engine.first_age
    span = chain._engine.panels(first)[-1] - first
    return first + (np.ceil(span) if span > 1 else span) * np.array([2.0, 4.0])


def _late_hazards(chain: Chain) -> Array:
    engine, ages = chain._engine, _late_ages(chain)
    if engine.moving and not drifts(engine):  # the hazard is a sawtooth, so take its mean
        return -np.diff(engine.curve((ages[:, None] + [0, 1]).ravel())[0])[::2]
    return engine.curve(ages)[1].sum(axis=1)


def _settled(chain: Chain) -> Array | None:
    engine = chain._engine
    assert isinstance(engine, Layers)
    if (known := engine.process.limit_shares()) is not None:
        return known
    if engine.step or engine.process.reach < np.inf:
        return None
    early, late = joined(engine.cohort(_late_ages(chain)))[1]
    return late if np.abs(late - early).sum() < 1e-4 else None
