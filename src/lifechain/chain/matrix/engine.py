"""The engine for a chain whose moves never change: one sparse matrix, in steps or in rates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log, log1p, ratio
from lifechain.chain.axes import Axes, describe
from lifechain.chain.engine import Clock, Table
from lifechain.chain.moments import mixture
from lifechain.chain.moves import Moves
from lifechain.chain.propagate.projection import LARGEST_EXACT, Span, project
from lifechain.chain.propagate.strides import Curve, can_stride
from lifechain.chain.recurrence import solve_moments, time_source
from lifechain.chain.tail import Tail
from lifechain.chain.transitions import Transitions

_WHOLE_STEP = np.ones(1)


class Matrix:
    """See `Engine` for the methods. Age is the start's age label, if it has one, plus time."""

    def __init__(self, transitions: Transitions, limit: float | None = None) -> None:
        self._transitions = transitions
        self._limit = limit
        self.moves, self.start = transitions.moves, transitions.start
        self.axes, self.causes = transitions.axes, transitions.causes
        self.exits = transitions.exits[:, 0]
        self.size = transitions.size
        self.step = float(transitions.durations)
        self.clock: Clock = "steps" if self.step else "rates"
        self.first_age, self.own_ages = self._read_ages()
        self._moments = np.empty((0, 0))
        self._panels: dict[float, Array] = {}

    @classmethod
    def of(
        cls,
        moves: Moves,
        exits: Array,
        start: Array,
        axes: Axes,
        causes: tuple[Hashable, ...],
        *,
        step: float,
        limit: float | None = None,
        at_death: Callable[[Axes], Axes] | None = None,
    ) -> Matrix:
        """From checked parts. `exits` is by cause and state, and a `step` of 0 means rates.

        `limit` is the hazard at great age, for a model whose states are a truncation.
        """
        if exits.dtype != moves.weights.dtype:
            exits, moves = exits.astype(complex), moves.weighted(moves.weights.astype(complex))
        parts = Transitions(
            moves, exits[:, None], _WHOLE_STEP, float(step), start, axes, causes, at_death
        )
        return cls(parts, limit)

    def _read_ages(self) -> tuple[float, Array | None]:
        labels = self.axes.get("age")
        if labels is None or labels.dtype.kind not in "iuf":
            return 0.0, None
        starts = np.unique(labels[self.start.real > 0])
        if len(starts) > 1:
            return 0.0, None
        return float(starts[0]), np.unique(labels[labels >= starts[0]])

    @property
    def method(self) -> str:
        return self._transitions.solver.method

    @property
    def moving(self) -> bool:
        moves = self.moves
        changes = [
            labels[moves.targets] != labels[moves.sources]
            for name, labels in self.axes.items()
            if name != "age"
        ]
        return bool(np.any(changes))

    @cached_property
    def tail(self) -> Tail:
        solver = self._transitions.solver
        if solver.any_closed:
            traps = np.flatnonzero(solver.closed & solver.reached_from(self.start.real > 0))
            if len(traps):
                return Tail.immortal(self.trap(traps[0]))
        return Tail(self._limit)

    def trap(self, state: int) -> str:
        return f"death cannot be reached from {describe(self.axes, state)}"

    def transitions(self) -> Transitions:
        return self._transitions

    def axes_at_death(self, cause: int) -> Axes:
        relabel = self._transitions.at_death
        return self.axes if relabel is None else relabel(self.axes)

    def at(self, ages: Array) -> Matrix:
        return self

    def given(self, cause: int) -> Matrix:
        """Doob's transform: weigh each move by the chance of the cause after it."""
        chance = self._transitions.solver.backward(self.exits[cause])
        moves = self.moves
        weights = moves.weights * ratio(chance[moves.targets], chance[moves.sources])
        start = self.start * chance
        return Matrix(
            replace(
                self._transitions,
                moves=moves.weighted(weights),
                exits=ratio(self.exits[cause], chance, 1.0)[None, None],
                start=start / start.sum(),
                causes=(self.causes[cause],),
            )
        )

    def times(self, ages: Array) -> Array:
        """Time since the start, in whole steps on the steps clock."""
        return whole_steps(ages - self.first_age, self.step) if self.step else ages - self.first_age

    def _overshoot(self, ages: Array) -> Array:
        """How far into its step each age lies."""
        past = ages - self.first_age - self.times(ages) * (self.step or 1.0)
        return past * (past > 1e-9 * self.step)

    def _spans(self, ages: Array) -> Iterator[Span]:
        return project(self.moves, self.exits, self.start, self.times(ages), bool(self.step))

    def cohort(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        if len(ages) == 1 and ages[0] == self.first_age:
            yield np.zeros(1), self.start[None]
            return
        log_survival = 0.0
        for span in self._spans(ages):
            log_survival += span.log_stay
            yield np.array([log_survival]), span.weights[None]

    @cached_property
    def _recorded(self) -> Curve | None:
        """Quantiles and quadratures ask for ages again and again; a large chain is walked once."""
        if self.step or self.size <= LARGEST_EXACT or not can_stride(self.moves, self.exits):
            return None
        return Curve(self.moves, self.exits, self.start)

    def curve(self, ages: Array) -> tuple[Array, Array]:
        if self._recorded is not None:
            return self._recorded.at(self.times(ages))
        staying = self.moves.to_scipy().sum(axis=0)
        rows = [(s, w @ self.exits.T, w @ staying) for s, w in self.cohort(ages)]
        log_survival, hazards, stay = (np.concatenate(column) for column in zip(*rows, strict=True))
        if self.step:
            hazards = hazard_of_step(hazards, log(stay), self.step)
        return log_survival, np.where(log_survival.real[:, None] > LOG_ZERO, hazards, np.nan)

    def moments(self, order: int) -> Array:
        """Moments of remaining life by order and state."""
        if len(self._moments) < order:
            parts = self._transitions
            source = time_source(self.moves, parts.total_exits, self.step)
            pace = 1 / self.step if self.step else self._fastest()
            self._moments = solve_moments(parts.solver, source, order, parts.total_exits, pace)
            if parts.solver.any_closed:
                self._moments[:, parts.endless] = np.inf
        return self._moments[:order]

    def _fastest(self) -> float:
        """A bound on the rate of leaving any state."""
        widest = float(np.diff(self.moves.bounds).max())
        return widest * self.moves.weights.real.max(initial=0) + self.exits.real.max()

    def state_moments(self, ages: Array, order: int) -> list[Array]:
        first_row = np.eye(order, 1)
        moments = self.moments(order)
        return [moments - past * first_row if past else moments for past in self._overshoot(ages)]

    def remaining(self, ages: Array, order: int) -> Array:
        moments = self.moments(order)
        if len(ages) == 1 and ages[0] == self.first_age:
            return mixture(moments, self.start)[:, None]
        result = np.array([mixture(moments, weights[0]) for _, weights in self.cohort(ages)]).T
        result[0] -= self._overshoot(ages)
        return result

    def table(self, ages: Array) -> Table:
        log_stays, died, lost = [], [], []
        for span in self._spans(ages):
            log_stays.append(span.log_stay)
            died.append(span.died)
            lost.append(span.lost)
        solver = self._transitions.solver
        visits = solver.forward(span.weights)
        time_lost = np.array(lost) * (self.step or 1.0) + np.sum(died, 1) * self._overshoot(ages)
        return Table(
            np.cumsum(log_stays),
            np.array([*died[1:], self.exits @ visits]),
            np.append(time_lost[1:], np.nan),
            visits[solver.closed].sum(),
        )

    def exposure(self, ages: Array) -> tuple[Array, Array]:
        solver = self._transitions.solver
        alive = np.array([np.exp(s[0]) * weights[0] for s, weights in self.cohort(ages)])
        leaving = alive - np.vstack([alive[1:], np.zeros(self.size)])
        visits = np.array([solver.forward(row) for row in leaving])
        visits[visits.real < 0] = 0
        time = visits * (self.step or 1.0)
        if solver.any_closed:
            trapped = solver.closed & solver.reached_from(self.start.real > 0)
            time[:-1, trapped], time[-1, trapped] = np.nan, np.inf
        return time, visits[:, None] * self.exits

    def panels(self, age: float) -> Array:
        if age not in self._panels:
            self._panels[age] = self._find_panels(age)
        return self._panels[age]

    def _find_panels(self, age: float) -> Array:
        from lifechain.chain.layers.ages import fit_layers
        from lifechain.chain.processes.rates import Collapsed

        ages, parts = np.array([age]), self._transitions
        real = np.result_type(self.moves.weights, self.start).kind == "f"
        if real and not self.step and age == self.first_age:
            return fit_layers(Collapsed(self)).breaks
        rest = Matrix.of(
            self.moves.weighted(self.moves.weights.real),
            self.exits.real.copy(),
            next(self.cohort(ages))[1][0].real.copy(),
            {"stage": np.arange(self.size)},
            parts.causes,
            step=self.step,
        )
        if not self.step:
            return age + fit_layers(Collapsed(rest)).breaks
        doublings = int(np.log2(rest.timescale / self.step)) + 5
        while True:
            table = rest.table(np.array([self.step * 2.0**doublings]))
            if np.exp(table.log_survival[0]) * table.died[0].sum() < 1e-18:
                later = self.step * 2.0 ** np.arange(doublings + 1)
                return np.append(age, age - self._overshoot(ages) + later)
            doublings += 1

    @property
    def timescale(self) -> float:
        """The mean time until death, or until death is out of reach."""
        return float(self._transitions.visits.real.sum()) * (self.step or 1.0)


def whole_steps(time: Array, step: float) -> Array:
    """Steps completed, forgiving the rounding in an age such as 0.1 + 0.2."""
    return np.floor(time / step + 1e-9)


def hazard_of_step(died: Array, log_stay: Array, step: float) -> Array:
    """The constant hazards, by cause on the last axis, that give a step's chances of death."""
    dead = died.sum(axis=-1)
    total = -np.where(dead.real < 0.5, log1p(-np.where(dead.real < 0.5, dead, 0)), log_stay)
    hazards = ratio(died, dead[..., None]) * total[..., None] / step
    return np.where(hazards.real > -LOG_ZERO * 1e-50, np.inf, hazards)
