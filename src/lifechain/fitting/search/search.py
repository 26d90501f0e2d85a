"""Find the best optimum with no start given: from guesses where there are some, else at large."""

from collections.abc import Mapping
from functools import partial
from operator import is_

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import InputError, listing
from lifechain.fitting.likelihoods.objective import Objective, Point
from lifechain.fitting.likelihoods.problem import Problem
from lifechain.fitting.likelihoods.whole_table import uses_causes
from lifechain.fitting.search.classes import collapsed, has_classes
from lifechain.fitting.search.optimiser import Optimum, minimise
from lifechain.fitting.search.starts import drawn, guessed, outline_of
from lifechain.models.access import approximations
from lifechain.models.model import Model
from lifechain.models.outline import Outline
from lifechain.models.parameters import placed
from lifechain.models.regression.model import Regression

#: A loss, for each death, of a fit that no other could much improve; and of a perfect one.
_CLOSE, _PERFECT = 0.004, 1e-12

#: A difference in the loss, for each death, that moves no estimate by a thousandth of its error.
_SAME = 2e-8

_SCOUTING_STEPS = 40


def search(problem: Problem, objective: Objective, start: Mapping[str, float]) -> Optimum:
    """Descend on the data in a few intervals, with a formula for any chain, and then in full."""
    if len(start) == len(problem.free):
        return _descend(problem, objective, [np.array([start[name] for name in problem.free])])
    if isinstance(problem.model, Regression) or problem.rows:
        return _descend(problem, objective, _pooled_starts(problem, start))
    quick = problem._replace(model=with_formulas(problem.model))
    # All causes together cannot tell which part of a model belongs to which.
    rough = [own.criterion if uses_causes(own) else own.rough for own in problem.samples]
    final = quick.model is problem.model and all(map(is_, rough, objective.criteria))
    optima = _explore(problem, objective if final else quick.objective(rough), start)
    if final and optima[0].converged:
        return optima[0]
    return _descend(problem, objective, _rivals(problem, optima)[: 1 if final else None])


def _rivals(problem: Problem, optima: list[Optimum]) -> list[Array]:
    """The optima of the data in a few intervals that could be the best of the data in full."""
    close = [own for own in optima if own.point.loss <= 2 * optima[0].point.loss + _PERFECT]
    return [own.point.values for own in (close or optima)[: 8 if has_classes(problem) else 3]]


def _pooled_starts(problem: Problem, start: Mapping[str, float]) -> list[Array]:
    """The best fits of everyone alike, and the first guess. Coefficients start from 0."""
    model, effects = problem.model, {}
    if isinstance(model, Regression):
        effects, model = dict.fromkeys(model.coefficients.names, 0.0), model.baseline
    free = tuple(name for name in problem.free if name not in effects)
    pooled, rows = Problem(with_formulas(model), free, problem.samples), [np.empty(0)]
    if free:
        optima = _explore(pooled, pooled.objective([own.rough for own in pooled.samples]), start)
        rows = _rivals(problem, optima)
        # Pooled data say little of a shared frailty, and may leave a parameter on its boundary.
        guess = guessed(pooled, outline_of(pooled), start)[0]
        doubtful = problem.rows and problem.rows.shared is not None
        if (doubtful or not _settles(optima[0], np.inf)) and np.isfinite(guess).all():
            rows.append(guess)
    starts = [effects | dict(start) | dict(zip(free, row, strict=True)) for row in rows]
    return [np.array([own[name] for name in problem.free]) for own in starts]


def _descend(problem: Problem, objective: Objective, starts: list[Array]) -> Optimum:
    """On condensed data if there are any. Their optimum stands if the full loss is theirs there."""
    short = [own.condensed() for own in objective.criteria]
    if not all(map(is_, short, objective.criteria)):
        found = _best_descent(problem, problem.objective(short), starts)
        point = objective.at(found.point.values)
        if found.converged and abs(point.loss - found.point.loss) < _SAME:
            return found._replace(point=point)
        starts = [point.values] if np.isfinite(point.loss) else starts
    return _best_descent(problem, objective, starts)


def _best_descent(problem: Problem, objective: Objective, starts: list[Array]) -> Optimum:
    points = [objective.at(np.maximum(values, objective.floors(values))) for values in starts]
    if not (usable := [point for point in points if np.isfinite(point.loss)]):
        raise _no_start(objective, points)
    first, *others = sorted(usable, key=lambda point: point.loss)
    optima = [minimise(objective, first, hopeless=partial(collapsed, problem))]
    for point in others:
        if point.loss < first.loss + 0.05:
            optima += _descend_if_promising(problem, objective, point, optima)
    return min(optima, key=partial(_rank, problem))


def with_formulas(model: Model) -> Model:
    """A model with the same parameters and similar survival, which needs no chain."""
    found = approximations(model)
    return found[()] if () in found else placed(model, found)


def _explore(problem: Problem, objective: Objective, start: Mapping[str, float]) -> list[Optimum]:
    """Distinct optima, the best first."""
    seen = outline_of(problem)
    table = guessed(problem, seen, start)
    optima: list[Optimum] = []
    points = []
    if np.isfinite(table).all():
        for values in map(np.array, dict.fromkeys(map(tuple, table))):  # each only once
            points.append(objective.at(values))
            optima += _descend_if_promising(problem, objective, points[-1], optima)
            close = _CLOSE if len(table) <= 3 and not has_classes(problem) else _PERFECT
            if optima and _settles(optima[-1], close):
                break
    if not any(own.converged for own in optima):
        optima += at_large(objective, table, seen, points)
    if not optima:
        raise _no_start(objective, points)
    distinct: list[Optimum] = []
    for own in sorted(optima, key=lambda own: not own.converged):  # of equals, keep the first
        if all(abs(own.point.loss - other.point.loss) > 1e-9 for other in distinct):
            distinct.append(own)
    return sorted(distinct, key=partial(_rank, problem))


def _rank(problem: Problem, optimum: Optimum) -> tuple[bool, float]:
    """The likelihood of a class that closes in on one age has no bound, so it ranks last."""
    return bool(collapsed(problem, optimum.point.values)), optimum.point.loss


def _descend_if_promising(
    problem: Problem, objective: Objective, point: Point, known: list[Optimum]
) -> list[Optimum]:
    """Descend, unless the first steps show that no better optimum than those known lies ahead."""
    best = min((own.point.loss for own in known if own.converged), default=np.inf)
    if not point.loss < 100 + 100 * abs(best):
        return []
    descend = partial(minimise, objective, hopeless=partial(collapsed, problem))
    if np.isfinite(best):
        scout = descend(point, tolerance=1e-6, most_steps=3 * len(point.values))
        if scout.point.loss > best + (1e-9 if scout.converged else 0.3 * abs(best)):
            return []
        onward = descend(scout.point, most_steps=2 * _SCOUTING_STEPS)
        if onward.converged or not best < onward.point.loss < best + 0.1 * abs(best):
            return [onward]
        return [descend(onward.point)]  # still gaining, along a curved ridge
    return [descend(point, most_steps=2 * _SCOUTING_STEPS)]


def _settles(optimum: Optimum, loss: float) -> bool:
    """Whether it is close to the data, with every parameter at work."""
    working = (np.diag(optimum.information) > 1e-8).all()
    return optimum.converged and optimum.point.loss < (loss if working else _PERFECT)


def at_large(
    objective: Objective, table: Array, seen: Outline, tried: list[Point]
) -> list[Optimum]:
    """Descend from the best of many draws, until one optimum has been the best often enough."""
    rng, size = np.random.default_rng(0), table.shape[1]
    optima: list[Optimum] = []
    draws = 10 + 10 * int(np.isnan(table).any(axis=0).sum())
    for attempt in range(6 + 4 * size):
        points = []
        for _ in range(draws):
            guess = table[rng.integers(len(table))] * np.exp(rng.normal(0, 0.5, size))
            blind = [drawn(domain, seen, rng) for domain in objective.domains]
            points.append(objective.at(np.where(np.isnan(guess), blind, guess)))
            if points[-1].grids and len(points) >= draws / 4:  # a chain is dear
                break
        tried.append(best := min(points, key=lambda point: (objective.denies(point), point.loss)))
        if np.isfinite(best.loss):
            optima.append(minimise(objective, best, most_steps=_SCOUTING_STEPS))
            least = min(own.point.loss for own in optima)
            found = [own for own in optima if own.point.loss < least + 1e-7]
            if least < _PERFECT or sum(_settles(own, np.inf) for own in found) > 1 + size // 2:
                break
            if best.grids and attempt >= size:
                break
    return optima


def _no_start(objective: Objective, points: list[Point]) -> InputError:
    reason = next((point.failure for point in points if point.failure), "")
    reason = reason or "It gives the data no chance, or its hazard is negative or not a number."
    return InputError(
        f"The model cannot be evaluated at any start tried for {listing(objective.free)}. "
        f"{reason} Pass start={{...}} with plausible values, or fit other ages."
    )
