"""A cohort followed by plain quadrature and SciPy's Runge-Kutta, with no code of the library's."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, linalg, special

NOBODY = 1e-26


def gauss(edges, order=12):
    """Nodes and weights, with a row for each panel."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights


def classes_of(distribution, cut, depth=50):
    """Values and weights for one of scipy.stats, with no panel across the value `cut`."""
    edges = np.union1d(np.arange(-depth, 31, 2.0), special.logit(distribution.cdf(cut)))
    u, weights = map(np.ravel, gauss(edges, 10))
    below, above = special.expit(u), special.expit(-u)
    values = np.where(u < 0, distribution.ppf(below), distribution.isf(above))
    return values, weights * below * above


class Cohort:
    """What follows from who is `alive` and who is `dying`, by age, cause and state.

    Moments above the order `finite` are infinite. `unit` only places the nodes.
    """

    first, step, unit, finite, kinks, labels = 0.0, 0.0, 1.0, np.inf, (), None

    def survival(self, ages):
        return self.alive(np.atleast_1d(ages) + 0.0).sum(axis=1)

    def hazards(self, ages):
        """By age and cause."""
        rates = self.dying(ages).sum(axis=2) / self.survival(ages)[:, None]
        total = rates.sum(axis=1, keepdims=True)
        return rates * -np.log1p(-self.step * total) / (self.step * total) if self.step else rates

    @cached_property
    def _spans(self):
        """Panels that shrink towards the first age, where a hazard may be infinite."""
        powers = np.r_[-90 * (not self.first) : -3 : 2, -3 : 9 : 1 / 8, 9 : 44 : 1 / 2]
        ages = np.union1d(self.first + self.unit * np.append(0, 2.0**powers), self.kinks)
        return ages[ages >= self.first]

    @cached_property
    def edges(self):
        for count in range(len(self._spans) // 3, len(self._spans), 8):
            if self.survival(self._spans[count])[0] < NOBODY and self.finite == np.inf:
                return self._spans[: count + 1]
        return self._spans

    def nodes(self, age, cuts=()):
        """Ages from `age` on, and the time that each stands for."""
        if self.step:
            ages = np.arange(age, self.edges[-1], self.step)
            return ages, np.full(len(ages), self.step)
        near = age + self.unit * 4.0 ** -np.arange(12)
        edges = np.unique([age, *near, *cuts, *self.edges])
        return tuple(map(np.ravel, gauss(edges[edges >= age])))

    def deaths(self, age, cuts=()):
        """Remaining lives at `age`, and their chances by cause and state."""
        ages, weights = self.nodes(age, cuts)
        chances = self.dying(ages) * weights[:, None, None] / self.survival(age)
        return ages + self.step - age, chances

    @cached_property
    def quantiles(self):
        """Near enough to choose ages by: the shares dead, among all who die, and their ages."""
        lives, chances = self.deaths(self.first)
        dead = np.cumsum(chances.sum(axis=(1, 2)))
        return dead / dead[-1], self.first + lives

    def never(self, age):
        return 0 if self.finite >= 0 else (self.survival(self.edges[-1]) / self.survival(age))[0]

    def life(self, age, cause=slice(None)):
        """The mean, variance, skewness and kurtosis of remaining life."""
        lives, chances = self.deaths(age)
        found = statistics(lives, chances[:, cause].reshape(len(lives), -1).sum(axis=1))
        return np.where(np.arange(4) < self.finite, found, np.inf)

    def total(self, reward, age, cuts=()):
        """The same of a reward by age, which must fade if some never die."""
        ages, _ = self.nodes(age, cuts)
        chances = self.deaths(age, cuts)[1].sum(axis=(1, 2))
        if self.step:
            totals = np.cumsum(reward(ages) * self.step)
        else:
            totals = integral(reward, age, ages, cuts)
        return statistics(np.append(totals, totals[-1]), np.append(chances, self.never(age)))

    def time_in(self, lo, hi=np.inf):
        """By state, for one who starts at the first age."""
        ages, weights = self.nodes(lo, [hi] if hi < np.inf else [])
        return (weights * (ages < hi - self.step / 2)) @ self.alive(ages)


def statistics(values, chances):
    chances = chances / chances.sum()
    mean = chances @ values
    second, third, fourth = (chances @ (values - mean) ** k for k in (2, 3, 4))
    return np.array([mean, second, third / second**1.5, fourth / second**2 - 3])


def integral(function, first, ages, cuts):
    """From `first` to each age. Where the ages lie close, a few nodes between them are enough."""
    if len(ages) > 200 and (youngest := ages.min()) > first:
        before = integral(function, first, np.array([youngest]), cuts)
        return before + integral(function, youngest, ages, cuts)
    edges = np.unique(np.r_[first, ages, [cut for cut in cuts if first < cut < ages.max()]])
    nodes, weights = gauss(edges, 4 if len(ages) > 200 else 12)
    values = function(nodes.ravel())
    values = values.reshape(*nodes.shape, *values.shape[1:])
    sums = np.cumsum(np.einsum("pn,pn...->p...", weights, values), axis=0)
    return np.concatenate([np.zeros((1, *sums.shape[1:])), sums])[np.searchsorted(edges, ages)]


@dataclass(frozen=True, eq=False)
class Truth(Cohort):
    """A model written out afresh.

    `exits` gives rates by age, cause and state. `moves` gives a matrix of rates at one age, from
    column to row; in steps, both give chances. `jump` is a matrix applied at each of `kinks`, or
    only at `jump_age`. `labels` are the states' places on the axis that the questions ask about.
    """

    exits: Any
    start: Any = (1.0,)
    moves: Any = None
    jump: Any = None
    jump_age: float | None = None
    labels: Any = None
    first: float = 0.0
    step: float = 0.0
    unit: float = 1.0
    finite: float = np.inf
    kinks: Any = ()

    @classmethod
    def law(cls, hazard, **fields):
        return cls(lambda ages: (hazard(ages) + 0 * ages)[:, None, None], **fields)

    @classmethod
    def matrix(cls, moves, exits, start, **fields):
        def constant(ages):
            return np.broadcast_to(exits, (len(ages), *np.shape(exits)))

        return cls(constant, start, lambda _: moves, **fields)

    @property
    def fixed(self):
        return self.moves is None and self.jump is None

    def alive(self, ages):
        if self.step:
            rows = ((ages - self.first) / self.step + 1e-9).astype(int)
            return self._steps[np.minimum(rows, len(self._steps) - 1)]
        if self.fixed:
            doses = integral(self._leaving, self.first, ages, self._spans)
            return self._shares * np.exp(-doses)
        found = np.zeros((len(ages), len(self.start)))
        for piece in self._pieces:
            if (inside := (ages >= piece.t_min) & (ages <= piece.t_max)).any():
                found[inside] = np.maximum(piece(ages[inside]).T, 0)
        return found

    def dying(self, ages):
        return np.nan_to_num(self.exits(ages) * self.alive(ages)[:, None]) / (self.step or 1)

    def _leaving(self, ages):
        return np.fmin(self.exits(ages).sum(axis=1), 1e200)

    def _moves(self, age):
        return np.zeros((len(self.start),) * 2) if self.moves is None else self.moves(age)

    @property
    def _shares(self):
        return np.array(self.start) / np.sum(self.start)

    @cached_property
    def _steps(self):
        rows = [self._shares]
        while rows[-1].sum() > NOBODY:
            rows.append(self.moves(self.first + self.step * (len(rows) - 1)) @ rows[-1])
        return np.array([*rows, 0 * rows[0]])

    @cached_property
    def _pieces(self):
        def change(age, alive):
            moves = self._moves(age)
            return moves @ alive - (moves.sum(axis=0) + self._leaving(np.array([age]))[0]) * alive

        def gone(_, alive):
            return alive.sum() - 1e-22

        gone.terminal, alive, pieces = True, self._shares, []
        later = [kink for kink in self.kinks if kink > self.first]
        for lo, hi in pairwise([self.first, *later, 1e6 * self.unit]):
            options = {"rtol": 1e-13, "atol": 1e-26, "dense_output": True, "events": gone}
            span = lo, np.nextafter(hi, 0)
            run = integrate.solve_ivp(change, span, alive, "DOP853", **options)
            pieces.append(run.sol)
            still = self.jump is None or self.jump_age not in (None, hi)
            alive = run.y[:, -1] if still else self.jump @ run.y[:, -1]
            if run.status:
                break
        return pieces

    def from_age(self, age, among=True):
        return replace(self, first=age, start=self.alive(np.array([age]))[0] * among)

    def means_by_label(self, age):
        """The shares of those alive at `age`, and their life expectancies."""
        alive, (names, groups) = self.alive(np.array([age]))[0], np.unique(self.labels, False, True)
        shares = np.bincount(groups, alive)
        if self.fixed:
            lived = np.bincount(groups, self.time_in(age))
            return shares / shares.sum(), lived / np.maximum(shares, 1e-300)
        means = [
            self.from_age(age, self.labels == name).time_in(age).sum() if share else 0
            for name, share in zip(names, shares, strict=True)
        ]
        return shares / shares.sum(), np.array(means)

    def passage(self, marked):
        """The chance of reaching the marked states, and the mean time among those who do."""
        there = self._shares @ marked
        if self.fixed or there > 1 - 1e-12:
            return there, 0.0

        def arriving(ages):
            return np.array([self._moves(age)[marked].sum(axis=0) for age in ages])[:, None]

        rest = replace(
            self,
            start=self._shares * ~marked,
            moves=lambda age: self._moves(age) * ~marked[:, None],
            exits=lambda ages: np.concatenate([arriving(ages), self.exits(ages)], axis=1),
        )
        times, chances = rest.deaths(self.first)
        chances = (1 - there) * chances[:, 0].sum(axis=1)
        return there + chances.sum(), chances @ times / (there + chances.sum())

    def without(self, cause):
        def exits(ages):
            return np.delete(self.exits(ages), cause, axis=1)

        def moves(age):
            return self.moves(age) / (1 - self.exits(np.array([age]))[0, cause])

        if not self.step:
            return replace(self, exits=exits)
        spared = replace(self, exits=lambda at: exits(at) / (1 - self.exits(at)[:, [cause]]))
        return replace(spared, moves=moves)

    def __add__(self, law):
        """With one more cause, which is the same in every state."""

        def exits(ages):
            return np.concatenate([self.exits(ages), law.exits(ages).repeat(len(self.start), 2)], 1)

        return replace(self, exits=exits, kinks=np.union1d(self.kinks, law.kinks))

    def frail(self, values, weights, effect=None, **fields):
        """`effect` takes the baseline's one hazard, the frailties and a column of ages."""
        values, size = np.array(values, float), len(self.start)

        def of_ages(ages):
            return self.exits(ages.ravel()).reshape(ages.shape)

        def exits(ages):
            if effect:
                return effect(of_ages, values, ages[:, None])[:, None]
            return np.tile(self.exits(ages), len(values)) * values.repeat(size)

        moves = self.moves and (lambda age: np.kron(np.eye(len(values)), self.moves(age)))
        own = {"start": np.kron(weights, self._shares), "labels": values.repeat(size)}
        return replace(self, exits=exits, **{"moves": moves, **own, **fields})


def mixed(parts, weights, labels):
    """Groups whose causes are the same."""
    still = all(part.moves is None for part in parts)
    return replace(
        parts[0],
        exits=lambda ages: np.concatenate([part.exits(ages) for part in parts], axis=2),
        moves=None if still else lambda age: linalg.block_diag(*(p._moves(age) for p in parts)),
        start=np.concatenate([w * part._shares for part, w in zip(parts, weights, strict=True)]),
        labels=np.repeat(labels, [len(part.start) for part in parts]),
        kinks=np.unique(np.concatenate([part.kinks for part in parts])),
    )
