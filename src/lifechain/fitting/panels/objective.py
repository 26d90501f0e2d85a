"""`PanelObjective`: minus the log likelihood of a panel, given each person's first state."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.propagate.forward_backward import gradients
from lifechain.derivatives import complex_step, difference
from lifechain.errors import InputError
from lifechain.fitting.likelihoods.objective import MOST_DRIFT, Objective, Point
from lifechain.fitting.likelihoods.placing import Placer, domain_of
from lifechain.fitting.panels.grid import Grid, Hidden, choose_grid, logs_of, on_threads
from lifechain.fitting.panels.rates import VisitRates
from lifechain.fitting.panels.steps import Steps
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
        self._model, self._exact = (
            Placer(model, [named[k] for k in free]),
            not has_users_code(model),
        )
        self._terms: dict[str, tuple[Any, Array]] = {}
        if isinstance(model, Regression) and visits.design:
            rows = (row for matrix in visits.design.matrices.values() for row in matrix)
            terms = zip(model.coefficients.names, model.design.terms, rows, strict=True)
            self._terms = {name: (model.targets[key].moves, row) for name, (key, _), row in terms}

    def at(self, values: Array, near: Point | None = None, drift: float = MOST_DRIFT) -> Point:
        """Any trial keeps the grid of `near`, since a wild one would need a huge grid."""
        visits = self._visits
        try:
            rates = self._rates(values.tolist())
            grid = _found(near).grid if near and near.predicted else choose_grid(visits, rates)
            hidden = Hidden.of(visits, rates.diagram, grid.classes)
            logs = on_threads(lambda steps: logs_of(visits, rates, hidden, steps), grid.blocks)
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Point(values, np.inf, failure=str(error))
        total = sum(
            self._weights[_paths(steps)] @ hidden.log_likelihoods(own)
            for steps, own in zip(grid.blocks, logs, strict=True)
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

        total = np.sum(self._scores(point, units, sums), axis=0) / self.size
        return total[0], total[1:]

    def observed(self, point: Point, units: Array) -> Array | None:
        """An exact gradient keeps enough digits for differences on one side alone."""
        if not self._exact:
            return None
        (gradient, information), rows = self.slopes(point, units), []
        sizes = _STEP / np.maximum(np.diag(information), 1) ** 0.5
        for size, step in zip(sizes, np.diag(sizes * units), strict=True):
            if not np.isfinite((moved := self.at(point.values + step, point)).loss):
                return None
            rows.append((self.slopes(moved, units)[0] - gradient) / size)
        return (rows + np.transpose(rows)) / 2

    def noise(self, point: Point, units: Array) -> Array | None:
        if not (visits := self._visits).robust:
            return None
        clusters, count = visits.cluster[visits.people], visits.cluster.max() + 1

        def sums(paths: Array, scores: Array) -> Array:
            return group_sum(clusters[paths], scores * self._weights[paths], count)

        scores = np.sum(self._scores(point, units, sums), axis=0)
        return scores @ scores.T * ratio(count, count - 1, np.inf)

    def _rates(self, values: Sequence[Any]) -> VisitRates:
        return VisitRates(self._model(values), self._visits.design)

    def _scores(self, point: Point, units: Array, summary: Callable[..., Array]) -> list[Array]:
        """For each block, a `summary` of its paths and their scores, by estimate and path."""
        visits, values, (grid, rates, hidden, logs) = (
            self._visits,
            point.values.tolist(),
            _found(point),
        )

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
            on_moves, term = self._terms.get(self.free[j], ((), None))
            if on_moves:
                return _Effect(np.flatnonzero([move in on_moves for move in base.rates]), term)
            if not self._exact:
                return _Effect(np.arange(len(base.rates)), None, slope(j, flat, flat(rates)))
            changed = slope(j, lambda own: 1j * _differences(own, rates), np.empty(0)) != 0
            through = slope(j, flat, np.empty(0)) if changed[-1] else None
            return _Effect(np.flatnonzero(changed[:-1]), None, through)

        def of_block(k: int) -> Array:
            steps, shares = grid.blocks[k], _shares(hidden, logs[k])
            ages, paths = steps.ages, steps.as_paths(visits.starts)
            here, weights = rates.at(steps.visit, ages), shares * hidden.weights[:, None]
            weights[np.abs(weights) < _NEGLIGIBLE] = 0
            by_rates, *others = gradients(hidden.links, paths, here, hidden.table, weights)
            by_hidden = [own.reshape(len(shares), -1) for own in (*others, shares.sum(axis=2))]
            by_logs = np.einsum("mks,mks->mk", by_rates, here)
            scores = np.zeros((len(values), len(shares)))
            for j, (moves, term, through) in enumerate(effects):
                if through is not None:
                    scores[j] = np.hstack(by_hidden) @ through
                if term is not None:
                    by_step = units[j] * term[steps.visit] * by_logs[moves].sum(axis=0)
                elif len(moves):
                    change = slope(j, lambda own: own.at(steps.visit, ages, moves), here)  # noqa: B023
                    by_step = np.einsum("mks,mks->k", by_rates[moves], change)
                else:
                    continue
                scores[j] += np.add.reduceat(by_step, paths.bounds[:-1])
            return summary(_paths(steps), scores)

        effects = list(map(effect, range(len(values))))
        return on_threads(of_block, range(len(grid.blocks)))


def _found(point: Point) -> _Found:
    return point.predicted[0]  # type: ignore[return-value]


def _paths(steps: Steps) -> Array:
    return steps.path[steps.bounds[:-1]]


def _shares(hidden: Hidden, logs: Array) -> Array:
    """The slopes of each path's log likelihood by each class's weight: through both its logs."""
    return np.exp(logs - hidden.totals(logs)[:, None]) * [-1, 1]


def _differences(moved: VisitRates, still: VisitRates) -> Array:
    """Which moves have another law; and last, whether anything else differs."""
    new, old = moved.diagram, still.diagram
    rest = (new.frailty, new.misclassification) != (old.frailty, old.misclassification)
    return np.array([*(new.rates[move] != law for move, law in old.rates.items()), rest])
