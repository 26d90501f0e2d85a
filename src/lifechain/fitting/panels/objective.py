"""`PanelObjective`: minus the log likelihood of a panel, given each person's first state."""

from collections.abc import Callable, Sequence
from functools import cache
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.propagate.forward_backward import gradients
from lifechain.derivatives import complex_step, difference
from lifechain.errors import InputError
from lifechain.fitting.likelihoods.objective import MOST_DRIFT, Objective, Point
from lifechain.fitting.likelihoods.placing import Placer, domain_of
from lifechain.fitting.panels.grid import Grid, Hidden, choose_grid, on_threads
from lifechain.fitting.panels.rates import VisitRates
from lifechain.fitting.panels.visits import Visits
from lifechain.models.access import has_users_code
from lifechain.models.model import Model
from lifechain.models.parameters import slots_of
from lifechain.models.regression.model import Regression

#: A class with a smaller share of a person's chance is left out of the gradient.
_NEGLIGIBLE = 1e-15

_MOST_ERROR, _STEP = 1e-2, 5e-7


class _Found(NamedTuple):
    """What a `Point` keeps. `logs` has each block's `log_chances`."""

    grid: Grid
    rates: VisitRates
    hidden: Hidden
    logs: list[Array]


class _Effect(NamedTuple):
    """What one estimate changes: some `moves`, by a `term` or through their laws; or `hidden`."""

    moves: Array
    term: Array | None = None
    hidden: Array | None = None


class PanelObjective(Objective):
    """The information is the sum of squares of the paths' scores (Berndt and others 1974)."""

    def __init__(self, model: Model, visits: Visits, free: Sequence[str]) -> None:
        self.models, self.criteria, self.free, self._visits = [model], [], free, visits
        self.size, self._weights = float(visits.weights.sum()), visits.weights[visits.people]
        named = slots_of(model)
        self.domains = [domain_of(named[name]) for name in free]
        self._model = Placer(model, [named[name] for name in free])
        self._exact = not has_users_code(model)
        self._on_moves: dict[str, tuple[Any, Array]] = {}
        if isinstance(model, Regression) and visits.design:
            rows = (row for matrix in visits.design.matrices.values() for row in matrix)
            terms = zip(model.coefficients.names, model.design.terms, rows, strict=True)
            self._on_moves = {k: (model.targets[key].moves, row) for k, (key, _), row in terms}

    def at(self, values: Array, near: Point | None = None, drift: float = MOST_DRIFT) -> Point:
        """Any trial keeps the grid of `near`, since a wild one would need a huge grid."""
        visits = self._visits
        try:
            rates = self._rates(values.tolist())
            grid = _found(near).grid if near and near.predicted else choose_grid(visits, rates)
            hidden = Hidden.of(visits, rates.diagram, grid.classes)
            logs = on_threads(lambda block: block.logs(rates, hidden), grid.blocks)
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Point(values, np.inf, failure=str(error))
        total = sum(
            self._weights[block.numbers] @ hidden.log_likelihoods(own)
            for block, own in zip(grid.blocks, logs, strict=True)
        )
        loss = -float(total) / self.size if np.isfinite(total) else np.inf
        return Point(values, loss, predicted=[_Found(grid, rates, hidden, logs)])  # type: ignore[list-item]

    def drift(self, point: Point) -> float:
        return _found(point).grid.drift(self._visits, _found(point).rates)

    def denies(self, point: Point) -> bool:
        return not np.isfinite(point.loss)

    def doubts(self, point: Point) -> list[str]:
        if (error := _found(point).grid.error) < _MOST_ERROR:
            return []
        return [
            f"The rates are so fast or so rough that the log likelihood may err by {error:.1g}."
        ]

    def slopes(self, point: Point, units: Array, approximate: bool = False) -> tuple[Array, Array]:
        def sums(paths: Array, scores: Array) -> Array:
            weighted = scores * self._weights[paths]
            return np.vstack([-weighted.sum(axis=1), weighted @ scores.T])

        (total,) = self._summed([point], units, sums) / self.size
        return total[0], total[1:]

    def observed(self, point: Point, units: Array) -> Array | None:
        """An exact gradient keeps enough digits for differences on one side alone."""
        if not self._exact:
            return None
        moved = [own for step in np.diag(_STEP * units) if (own := self._beside(point, step))]
        if len(moved) < len(units):
            return None
        found = self._summed([point, *moved], units, lambda paths, own: own @ self._weights[paths])
        rows = (found[0] - found[1:]) / (_STEP * self.size)
        return (rows + rows.T) / 2

    def noise(self, point: Point, units: Array) -> Array | None:
        if not (visits := self._visits).robust:
            return None
        clusters, count = visits.cluster[visits.people], visits.cluster.max() + 1

        def sums(paths: Array, scores: Array) -> Array:
            return group_sum(clusters[paths], scores * self._weights[paths], count)

        (scores,) = self._summed([point], units, sums)
        return scores @ scores.T * ratio(count, count - 1, np.inf)

    def _beside(self, point: Point, step: Array) -> Point | None:
        """A point at which to take slopes. With one class, they need no chances beforehand."""
        values, found = point.values + step, _found(point)
        if len(found.hidden.weights) > 1:
            return moved if np.isfinite((moved := self.at(values, point)).loss) else None
        try:
            rates = self._rates(values.tolist())
        except InputError:
            return None
        hidden = Hidden.of(self._visits, rates.diagram, found.grid.classes)
        predicted: Any = [found._replace(rates=rates, hidden=hidden)]
        return point._replace(values=values, predicted=predicted)

    def _rates(self, values: Sequence[Any]) -> VisitRates:
        return VisitRates(self._model(values), self._visits.design)

    def _summed(self, points: list[Point], units: Array, summary: Callable[..., Array]) -> Array:
        """For each point on one grid, the sum over blocks of a `summary` of paths and scores."""
        scorers, blocks = (
            [self._scorer(own, units) for own in points],
            _found(points[0]).grid.blocks,
        )

        def of_block(k: int) -> list[Array]:
            known: Any = {} if len(points) > 1 else None  # close points share most of their laws
            return [summary(blocks[k].numbers, scores(k, known)) for scores in scorers]

        return np.sum(on_threads(of_block, range(len(blocks))), axis=0)

    def _scorer(self, point: Point, units: Array) -> Callable[[int, Any], Array]:
        """A function that gives one block's scores, by estimate and path."""
        visits, values = self._visits, point.values.tolist()
        grid, rates, hidden, logs = _found(point)

        @cache
        def moved(j: int, value: Any) -> VisitRates:
            return self._rates([*values[:j], value, *values[j + 1 :]])

        def slope(j: int, function: Callable[[VisitRates], Array], here: Array) -> Array:
            if self._exact:
                return complex_step(lambda at: function(moved(j, at)), values[j], units[j])
            return difference(lambda at: function(moved(j, at)), values[j], units[j], here)

        def flat(own: VisitRates) -> Array:
            links, table, weights = Hidden.of(visits, own.diagram, grid.classes)
            return np.concatenate([links.factors.ravel(), table.ravel(), weights])

        def effect(j: int) -> _Effect:
            base = rates.diagram
            on_moves, term = self._on_moves.get(self.free[j], ((), None))
            if on_moves:
                return _Effect(np.flatnonzero([move in on_moves for move in base.rates]), term)
            if not self._exact:
                return _Effect(np.arange(len(base.rates)), None, slope(j, flat, flat(rates)))
            changed = slope(j, lambda own: 1j * _differences(own, rates), np.empty(0)) != 0
            through = slope(j, flat, np.empty(0)) if changed[-1] else None
            return _Effect(np.flatnonzero(changed[:-1]), None, through)

        def of_block(k: int, known: Any) -> Array:
            (steps, ages, paths, numbers), shares = grid.blocks[k], _shares(hidden, logs[k])
            laws, factors = (
                rates.of_laws(steps.visit, ages, None, known),
                rates.factors(steps.visit),
            )
            weights = shares * hidden.weights[:, None]
            weights[np.abs(weights) < _NEGLIGIBLE] = 0
            by_laws, *others = gradients(hidden.links, paths, laws * factors, hidden.table, weights)
            by_laws *= factors
            by_hidden = [own.reshape(len(shares), -1) for own in (*others, shares.sum(axis=2))]
            by_logs = np.einsum("mks,mks->mk", by_laws, laws)
            scores, ones = np.zeros((len(values), len(numbers))), np.ones(ages.shape[1])
            within = np.repeat(np.arange(len(numbers)), np.diff(paths.bounds))
            for j, (moves, term, through) in enumerate(effects):
                if through is not None:
                    scores[j] = np.hstack(by_hidden) @ through
                if term is not None:
                    by_step = units[j] * term[steps.visit] * by_logs[moves].sum(axis=0)
                elif len(moves):
                    at = methodcaller("of_laws", steps.visit, ages, moves, known)
                    change = slope(j, at, laws)
                    by_step = (
                        sum(by_laws[m] * own for m, own in zip(moves, change, strict=True)) @ ones
                    )
                else:
                    continue
                scores[j] += np.bincount(within, by_step, len(numbers))
            return scores

        effects = list(map(effect, range(len(values))))
        return of_block


def _found(point: Point) -> _Found:
    return point.predicted[0]  # type: ignore[return-value]


def _shares(hidden: Hidden, logs: Array) -> Array:
    """The slopes of each path's log likelihood by each class's weight: through both its logs."""
    return np.exp(logs - hidden.totals(logs)[:, None]) * [-1, 1]


def _differences(moved: VisitRates, still: VisitRates) -> Array:
    """Which moves have another law; and last, whether anything else differs."""
    new, old = moved.diagram, still.diagram
    rest = (new.frailty, new.misclassification) != (old.frailty, old.misclassification)
    return np.array([*(new.rates[move] != law for move, law in old.rates.items()), rest])
