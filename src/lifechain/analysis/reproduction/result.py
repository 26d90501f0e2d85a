"""`reproduction`, and its result, whose parts are found when they are first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lifechain.analysis.reproduction.generations import as_steps, net_rate
from lifechain.analysis.reproduction.perron import Perron
from lifechain.analysis.results import Result
from lifechain.analysis.totals.rewards import Total, accumulate
from lifechain.arrays import Array
from lifechain.chain.axes import describe
from lifechain.chain.chain import Chain, engine_of
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, InputError, warn
from lifechain.models.composed.life_cycle import LifeCycle, as_life_cycle

#: Nearer to no growth than this, a ratio of two logs has fewer digits than its limit.
_STATIONARY = 1e-8
#: A matrix of up to this many states is handed to the user as a DataFrame.
_MOST_LABELLED = 3000


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction(Result):
    """What follows from the projection matrix ``A = U + F``.

    For a chain in rates, ``U`` is its generator, and "a step" below is one unit of time.
    """

    _shown: ClassVar = ("net_rate", "growth_rate", "generation_time")

    _chain: LifeCycle
    notes: tuple[str, ...] = ()

    @cached_property
    def _births(self) -> Any:
        return self._chain.fertility

    @property
    def _parts(self) -> Transitions:
        return engine_of(self._chain).transitions()

    @cached_property
    def _steps(self) -> tuple[Any, float]:
        survival, pace = as_steps(self._parts)
        projection = survival + self._births / pace
        projection.eliminate_zeros()
        return projection, pace

    @cached_property
    def _perron(self) -> Perron:
        return Perron(self._steps[0])

    @property
    def _log_growth(self) -> float:
        root, pace = self._perron.root, self._steps[1]
        with np.errstate(divide="ignore"):
            return float(pace * (root - 1) if self._parts.in_rates else np.log(root))

    @cached_property
    def net_rate(self) -> float:
        """R0, the factor of growth in a generation: the dominant eigenvalue of ``F N``."""
        return net_rate(self._parts, self._births)

    @property
    def growth_rate(self) -> float:
        """Lambda, the factor of growth in a step: the dominant eigenvalue of ``A``."""
        return float(np.exp(self._log_growth)) if self._parts.in_rates else self._perron.root

    @cached_property
    def generation_time(self) -> float:
        """The steps that it takes to grow by `net_rate`: ``log(net_rate) / log(growth_rate)``.

        With no growth it is that ratio's limit, the mean age of parents. With no renewal it is NaN.
        """
        if not 0 < self.net_rate < np.inf:
            return np.inf if self.net_rate else np.nan
        if abs(self._log_growth) > _STATIONARY:
            return float(np.log(self.net_rate) / self._log_growth)
        births = self._births.tocoo()
        renewal = float(self._perron.slope(births) @ births.data)
        return 1 / renewal if renewal else np.nan

    @cached_property
    def stable_distribution(self) -> pd.Series:
        """The shares by state that a population settles to; if it cycles, the right eigenvector."""
        shares = self._unique(self._perron.right, "stable distribution")
        return pd.Series(shares, self._chain.states, name="share", copy=True)

    @cached_property
    def reproductive_value(self) -> pd.Series:
        """Each state's worth to the future population, with 1 for an individual at the start.

        If the start is worth nothing, the values sum to 1.
        """
        values = self._unique(self._perron.left, "reproductive value")
        return pd.Series(
            values / (values @ self._parts.start or 1), self._chain.states, name="value"
        )

    @cached_property
    def sensitivity(self) -> Any:
        """The derivative of `growth_rate` by each entry of ``A``, from column to row.

        A DataFrame; beyond 3,000 states, a SciPy sparse array on the entries that are not 0.
        """
        left, right = self._factors
        if self._chain.size > _MOST_LABELLED:
            return self._weighted(self._projection != 0)
        return pd.DataFrame(np.outer(left, right), self._chain.states, self._chain.states)

    @cached_property
    def elasticity(self) -> Any:
        """As `sensitivity`, for proportional changes. In steps they sum to 1."""
        found = self._weighted(self._projection / (self.growth_rate or np.nan))
        if self._chain.size > _MOST_LABELLED:
            return found
        return pd.DataFrame(found.toarray(), self._chain.states, self._chain.states)

    @cached_property
    def offspring(self) -> Total:
        """The offspring of one life from the start, with a Poisson number in each step."""
        return accumulate(self._chain, self._chain.births)

    @property
    def _projection(self) -> Any:
        from scipy.sparse import eye_array

        matrix, pace = self._steps
        return pace * (matrix - eye_array(self._chain.size)) if self._parts.in_rates else matrix

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Two vectors whose outer product is the sensitivity."""
        perron = self._perron
        if len(perron.rivals) > 1:
            unknown = self._unique(np.full(self._chain.size, np.nan), "sensitivity")
            return unknown, unknown
        if not (overlap := perron.left @ perron.right) > 1e-280:
            raise InputError(
                "The sensitivities are too large for a float: the states that hold the population "
                "add almost nothing to its future. Leave out states that are all but never reached."
            )
        scale = self.growth_rate if self._parts.in_rates else 1
        return perron.left / overlap * scale, perron.right

    def _weighted(self, matrix: Any) -> Any:
        (left, right), entries = self._factors, matrix.tocoo().astype(float)
        entries.data *= left[entries.row] * right[entries.col]
        return entries.tocsc()

    def _unique(self, vector: Array, name: str) -> Array:
        if np.isnan(vector[0]):
            one, other = (describe(self._parts.axes, state) for state in self._perron.rivals[:2])
            warn(
                f"There is no one {name}, so it is NaN: {one} and {other} lie in separate parts "
                "of the life cycle that grow equally fast.",
                AccuracyWarning,
            )
        return vector


def chance_of_none(offspring: Total) -> float:
    """NaN where the chain is too large for a table of chances."""
    try:
        return float(offspring.distribution(most=0).sum())
    except InputError:
        return np.nan


def reproduction(chain: Chain, fertility: Any = None) -> Reproduction:
    """The growth of a population, its generations, and the offspring of a life.

    Parameters
    ----------
    chain
        Survival alone, in steps or in rates.
    fertility
        Mean offspring in each step, or for rates in a unit of time. Either a matrix, from the
        parent's state (column) to the offspring's (row), or offspring who begin as the chain
        starts: an array by state, a mapping by label, a Series by age or a function of the axes.
        A `LifeCycle` brings its own.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["seedling", "adult"])
    >>> lc.reproduction(plant, {"adult": 3})
    Reproduction
      net_rate                   3
      growth_rate          1.45567
      generation_time      2.92601
    """
    cycle = as_life_cycle(chain, fertility)
    if np.iscomplexobj(engine_of(cycle).transitions().moves.weights) or np.iscomplexobj(
        cycle.fertility
    ):
        # Eigenvalues are found by comparing sizes, which would lose a complex step.
        raise TypeError("reproduction takes real numbers.")
    notes = list(cycle.notes)
    if cycle.step not in (None, 1):
        notes.append(f"Growth is for a step of {cycle.step:g}, and generation time is in steps.")
    if "environment" in cycle.axes:
        notes.append(
            "Growth is that of the mean population. Among random environments a typical population "
            "grows more slowly."
        )
    return Reproduction(cycle, tuple(notes))
