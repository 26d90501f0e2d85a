"""Whether one fitted model is a special case of another, settled by trying it."""

import numpy as np
from scipy import linalg

from lifechain.arrays import Array
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.search.diagnosis import diagnose
from lifechain.fitting.search.search import search, with_formulas
from lifechain.models.access import approximations
from lifechain.models.parameters import owners_in
from lifechain.models.regression.model import Regression

#: The loss, for each death, within which one model reproduces another.
SAME = 1e-9


def ends_touched(full: Problem, simple: Problem) -> set[str] | None:
    """The boundaries that `full` must touch to reproduce `simple`; None if it cannot.

    Trying it settles the question for any pair of models, a user's own included.
    """
    if (stand_ins := approximations(full.model)) and not approximations(simple.model):
        # Near a limit where it becomes a law, a chain needs a huge grid. Its approximation has
        # the same limits, so the nesting is tried on that.
        kinds = tuple(map(type, stand_ins.values()))
        if any(isinstance(part, kinds) for _, part in owners_in(simple.model)):
            return None  # the simpler model is that approximation
        full = full._replace(model=with_formulas(full.model))
    if full.rows or simple.rows:
        rows = _telling_rows(full, simple)
        full, simple = (_as_groups(own, rows, simple) for own in (full, simple))
    samples = simple.samples
    with np.errstate(all="ignore"), held_warnings():
        values = np.array([simple.model.parameters[name] for name in simple.free])
        point = simple.objective([sample.rough for sample in samples]).at(values)
        if not np.isfinite(point.loss):
            return None
        ideal = [s.rough.expecting(own) for s, own in zip(samples, point.predicted, strict=True)]
        pairs = zip(samples, ideal, strict=True)
        problem = full._replace(
            samples=tuple(sample._replace(criterion=own, rough=own) for sample, own in pairs)
        )
        try:
            optimum = search(problem, objective := problem.objective(), {})
        except InputError:
            return None
        return None if optimum.point.loss > SAME else set(diagnose(objective, optimum).boundary)


def _telling_rows(*problems: Problem) -> Array:
    """A few individuals, among whom no term of either model is a combination of fewer terms."""
    models = [own.model for own in problems if isinstance(own.model, Regression)]
    if not models:
        return np.zeros(1, int)
    terms = np.vstack([matrix for model in models for matrix in model.design.matrices.values()])
    terms = (terms - terms.mean(axis=1, keepdims=True)) / terms.std(axis=1, keepdims=True)
    terms = np.vstack([terms, np.ones(terms.shape[1])])
    pivots = linalg.qr(terms, mode="r", pivoting=True)[1][: len(terms)]
    # Further rows tell apart terms that are alike but act on different scales.
    rows = np.append(pivots, np.linspace(0, terms.shape[1] - 1, 4).astype(int))
    return rows[np.unique(terms[:, rows], axis=1, return_index=True)[1]]


def _as_groups(problem: Problem, rows: Array, source: Problem) -> Problem:
    """Each of some rows as a group, with the pooled sample's ages and exposures."""
    model = problem.model.of_rows(rows) if isinstance(problem.model, Regression) else problem.model
    return Problem(model, problem.free, source.samples[:1] * len(rows))
