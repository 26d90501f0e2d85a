"""Mortality in the limit of great age."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.quantiles import quantiles
from lifechain.analysis.results import Result
from lifechain.analysis.subject import engine_for
from lifechain.arrays import Array, number
from lifechain.chain.axes import to_index
from lifechain.chain.engine import Engine
from lifechain.models.access import Subject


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
    _engine: Engine
    _within: float

    @cached_property
    def distribution(self) -> pd.Series | None:
        """The quasi-stationary shares of the survivors by state; None if they never settle."""
        engine = self._engine
        shares = engine.limit_shares() if engine.axes else None
        return None if shares is None else pd.Series(shares, to_index(engine.axes), name="share")

    @cached_property
    def age(self) -> float:
        """The age from which the hazard stays near the plateau; ``inf`` if none is found."""
        if not 0 < self.hazard < np.inf:
            return np.inf
        engine = self._engine
        first, span = engine.first_age, quantiles(engine, engine.first_age, np.array([0.999]))[0]
        for _ in range(6):
            span *= 2
            engine = engine_for(self._subject, order=2, reach=first + span)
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
    engine = engine_for(x, order=2)
    return Plateau(float(engine.limit_hazard()), x, engine, number(within, "within", above=0))
