"""How much wider an interval must be when its error was itself estimated from a few clusters.

G clusters, of whose means the fit estimates p combinations, leave G - p degrees of freedom. The
variance between them is then taken over G - p, and Student's t stands for the normal. That is exact
for a difference between groups of equal clusters with normal means.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lifechain.arrays import Array
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.models.regression.model import Regression


class Clusters(NamedTuple):
    """The `divisor` is the one that the standard errors used: G, or in a sandwich G - 1."""

    freedom: int
    divisor: int

    def scores(self, level: float) -> Array:
        """The ends of an interval, in standard errors."""
        if self.freedom < 1:
            return np.array([-np.inf, np.inf])
        student = special.stdtrit(self.freedom, (1 + level) / 2)
        return student * (self.divisor / self.freedom) ** 0.5 * np.array([-1, 1])

    def p_value(self, wald: float, terms: int) -> float:
        """By Hotelling's test, which for one term agrees with `scores`."""
        if (spare := self.freedom - terms + 1) < 1:
            return np.nan
        return special.fdtrc(terms, spare, wald / self.divisor * spare / terms)


def clusters_of(problem: Problem) -> Clusters | None:
    """None where individuals were drawn one by one."""
    if visits := problem.visits:
        count = int(visits.cluster.max()) + 1
        return Clusters(count - 1, count - 1) if visits.robust else None
    if not (rows := problem.rows):
        return None
    if (units := rows.shared if rows.cluster is None else rows.cluster) is None:
        return None
    first = np.unique(units, return_index=True)[1]
    means = [np.ones(len(first))]
    if isinstance(model := problem.model, Regression):
        terms = (term for matrix in model.design.matrices.values() for term in matrix)
        for name, term in zip(model.coefficients.names, map(_scaled, terms), strict=True):
            if name in problem.free and np.allclose(term, term[first][units]):
                means.append(term[first])
    return Clusters(len(first) - int(np.linalg.matrix_rank(means)), len(first) - rows.robust)


def used_up(problem: Problem) -> list[str]:
    """A warning, if the terms give each cluster a level of its own."""
    if (clusters := clusters_of(problem)) is None or clusters.freedom > 0:
        return []
    return [
        "The covariates tell every cluster apart, so nothing is left to show how clusters vary: "
        "the standard errors mean nothing, and the intervals have no ends. Name a finer column for "
        "cluster or shared, or leave out those terms."
    ]


def _scaled(term: Array) -> Array:
    return (term - term.mean()) / (term.std() or 1)
