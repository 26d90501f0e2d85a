"""The engine for a chain whose moves never change: one sparse matrix, in steps or in rates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import Axes, describe, select
from lifechain.chain.layers.ages import check_layers, fit_ages
from lifechain.chain.layers.engine import Layers
from lifechain.chain.layers.grid import AgeGrid
from lifechain.chain.lifetime import Clock, Sampler, Table, whole_steps
from lifechain.chain.matrix.by_age import Collapsed, InSteps, Steady
from lifechain.chain.matrix.decay import quasi_stationary
from lifechain.chain.matrix.following import Following
from lifechain.chain.matrix.pullback import pull_back
from lifechain.chain.matrix.sampling import draw_paths
from lifechain.chain.moments import Summary, about, centred, mixture
from lifechain.chain.moves import Moves
from lifechain.chain.processes.process import Process
from lifechain.chain.propagate.projection import LARGEST_EXACT
from lifechain.chain.recurrence import solve_moments, time_source
from lifechain.chain.request import Estimate, Request, relative_change
from lifechain.chain.rewards.earnings import Earnings
from lifechain.chain.rewards.gains import is_affordable, time_by_group, total_moments
from lifechain.chain.rewards.gradient import Gradient
from lifechain.chain.rewards.kinds import undiscounted
from lifechain.chain.rewards.luck import label_codes, luck_per_visit
from lifechain.chain.rewards.passage import passage_in
from lifechain.chain.rewards.values import (
    gains_of,
    needs_ages,
    open_age,
)
from lifechain.chain.tail import Tail, with_infinite
from lifechain.chain.transitions import Transitions
from lifechain.errors import InputError, quoted

_WHOLE_STEP = np.ones(1)
_MOST_JOINED_STATES = 300
_MOST_JUMPS = 1e7


class Matrix:
    """See `Engine` for the methods. Age is the start's age label, if it has one, plus time."""

    drifting = False
    reach = np.inf
    #: Whether pooled states are those at the start, as they are in a model laid out by age.
    start_first = False
    #: As in `Request`, for when it is laid out by age.
    _thresholds: Mapping[str, Array] = {}

    def __init__(self, transitions: Transitions, limit: float | None = None) -> None:
        self._transitions = transitions
        self.limit = limit
        self.moves, self.start = transitions.moves, transitions.start
        self.axes, self.causes = transitions.axes, transitions.causes
        self.dimensions = self.table_axes = tuple(self.axes)
        self.exits = transitions.exits[:, 0]
        self.size = transitions.size
        self.step = float(transitions.durations)
        self.clock: Clock = "steps" if self.step else "rates"
        self.first_age, self.own_ages = self._read_ages()
        self.error = 1e-11 if self.size <= LARGEST_EXACT else 1e-8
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
                return Tail.immortal(self._trap(traps[0]))
        return Tail(self.limit)

    @property
    def why_infinite(self) -> str:
        closed = self._transitions.solver.closed
        return self._trap(int(closed.argmax())) if closed.any() else self.tail.reason

    @property
    def presence(self) -> Array:
        visits = self._transitions.visits
        return self.start + 1e-200 * visits if self.start_first else visits

    def _trap(self, state: int) -> str:
        reason = f"death cannot be reached from {describe(self.axes, state)}"
        if self.exits.any() or self.moves.outflow()[state]:
            return reason
        call = "from_stochastic" if self.step else "from_generator"
        return f"{reason}. If that state is death itself, use Chain.{call}(...)"

    def transitions(self) -> Transitions:
        return self._transitions

    def axes_at_death(self, cause: int) -> Axes:
        return self._transitions.axes_at_death

    def resolved(self, request: Request) -> Matrix:
        if "age" not in request.thresholds:
            return self
        (marked := copy(self))._thresholds = request.thresholds
        return marked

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

    def without(self, position: int) -> Matrix:
        """With one cause removed. In steps, those spared share their state's other fates."""
        moves, exits = self.moves, np.delete(self.exits, position, axis=0)
        if self.step:
            spared = np.bincount(moves.sources, moves.weights, moves.size) + exits.sum(axis=0)
            if not spared.all():
                raise InputError(
                    f"Everyone in {describe(self.axes, int(spared.argmin()))} dies of "
                    f"{quoted(self.causes[position])}, so their fate without it is unknown. Give "
                    "that state another fate."
                )
            moves, exits = moves.weighted(moves.weights / spared[moves.sources]), exits / spared
        causes = self.causes[:position] + self.causes[position + 1 :]
        return Matrix.of(moves, exits, self.start, self.axes, causes, step=self.step)

    def as_process(self) -> Process:
        """A large chain keeps its causes but not its states."""
        if self.step:
            raise InputError(
                "A model in whole steps has no hazard within a step, so it cannot join a model "
                "in continuous time or be laid out by age. Build it with Chain.from_rates."
            )
        return (Steady if self.size <= _MOST_JOINED_STATES else Collapsed)(self._transitions, self)

    def times(self, ages: Array) -> Array:
        """Time since the start, in whole steps on the steps clock."""
        return whole_steps(ages - self.first_age, self.step) if self.step else ages - self.first_age

    def _overshoot(self, ages: Array) -> Array:
        """How far into its step each age lies."""
        past = ages - self.first_age - self.times(ages) * (self.step or 1.0)
        return past * (past > 1e-9 * self.step)

    def cohort(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        if len(ages) == 1 and ages[0] == self.first_age:
            return iter([(np.zeros(1), self.start[None])])
        return self._following.projection.follow(0.0, self.times(ages), self.start)

    @cached_property
    def _following(self) -> Following:
        return Following(self._transitions, mortal=self.tail.index > 0)

    def curve(self, ages: Array) -> tuple[Array, Array]:
        return self._following.curve(self.times(ages))

    def bracket(self, age: float, drops: Array) -> tuple[Array, Array] | None:
        if age != self.first_age or (times := self._following.bracket(drops)) is None:
            return None
        return age + times[0], age + times[1]

    def moments(self, order: int) -> Array:
        if len(self._moments) < order:
            parts = self._transitions
            source = time_source(self.moves, parts.total_exits, self.step)
            pace = 1 / self.step if self.step else self._fastest()
            self._moments = solve_moments([parts.solver] * order, source, parts.total_exits, pace)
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
            return self._existing(mixture(moments, self.start)[:, None])
        result = np.array([mixture(moments, weights[0]) for _, weights in self.cohort(ages)]).T
        result[0] -= self._overshoot(ages)
        return self._existing(result)

    def _existing(self, moments: Array) -> Array:
        """Classes of frailty all have moments, which their distribution may lack."""
        return with_infinite(moments, self.tail.index) if 0 < self.tail.index < np.inf else moments

    def table(self, ages: Array) -> Table:
        log_stays, died, lost = [], [], []
        for span in self._following.projection.spans(self.times(ages), self.start):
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

    def time_between(self, ages: Array, order: int) -> Array:
        """The life left at an interval's start, cut back to its width for its survivors."""
        table, left, widths = self.table(ages), self.remaining(ages, order), np.diff(ages)
        alive, powers = np.exp(table.log_survival), np.arange(1, order + 1)[:, None]
        with np.errstate(invalid="ignore"):
            raw = np.where(alive.real > 0, alive * about(left, 0.0), 0)
            beyond = about(left[:, 1:], -widths) - widths**powers
            raw[:, :-1] -= np.where(alive[1:].real > 0, alive[1:] * beyond, 0)
            raw[0, :-1] = alive[:-1] * (widths - table.lost[:-1])  # the mean need not subtract
            moments = centred(raw)
        moments[0] = raw[0]
        return moments

    def total(self, rewards: Any, age: Array, order: int, summary: Summary) -> Estimate:
        if needs_ages(self, self._transitions, rewards):
            return self._by_age(age[0], lambda layers: layers.total(rewards, age, order, summary))
        chain, (rewards, discount) = self._transitions, undiscounted(rewards)
        moments = total_moments(chain, gains_of(self, chain, rewards, order), discount)
        return Estimate(summary(moments if discount else self._existing(moments)))

    def luck(self, rewards: Any, ages: Array, groups: Array) -> Array:
        """A visit settles the same variance at every age, so it is weighed by the time spent."""
        if needs_ages(self, self._transitions, rewards):
            return self._by_age(
                ages[0], lambda own: Estimate(own.luck(rewards, ages, groups)[None])
            ).value[0]
        chain, (rewards, discount) = self._started(ages[0]), undiscounted(rewards)
        gains = gains_of(self, chain, 1.0 if rewards is None else rewards, 2)
        means = np.nan_to_num(total_moments(chain, gains, discount)[0], posinf=0, neginf=0)
        each = luck_per_visit(chain, gains, means, label_codes(self.axes, self.size), discount)
        later = Matrix(chain.discounted(2 * discount))
        time = later.exposure(
            later.first_age + (self.step or 1.0) * (self.times(ages) - self.times(ages[:1]))
        )[0]
        visits = np.nan_to_num(time, posinf=0) / (self.step or 1.0)
        return np.array([group_sum(groups, each * row, groups.max() + 1) for row in visits])

    def earnings(self, rewards: Any, age: float) -> Iterator[Earnings]:
        chain, (plain, discount) = self._started(age), undiscounted(rewards)
        timed = needs_ages(self, self._transitions, rewards)
        if not (discount or timed):
            return iter([Earnings.of(chain, plain, gains_of(self, chain, plain, 1))])
        if not self.step:
            return self._in_intervals(age).earnings(rewards, age)
        rest = Matrix(chain.discounted(discount))  # past its last panel, nobody or nothing counts
        count = int(rest.times(rest.panels(rest.first_age))[-1]) + 1
        if timed:
            return self._in_steps(int(self.times(np.array([age]))[0]) + count).earnings(
                rewards, age
            )
        each = Earnings.of(chain, plain, gains_of(self, chain, plain, 1), ending=False)
        return iter([each.over_steps(np.exp(-discount * self.step), count)])

    def _started(self, age: float) -> Transitions:
        if age == self.first_age:
            return self._transitions
        return replace(self._transitions, start=next(self.cohort(np.array([age])))[1][0])

    def _in_intervals(self, age: float) -> Layers:
        if self.size > _MOST_JOINED_STATES:
            raise InputError(
                f"This question lays a chain in rates out by age, which takes at most "
                f"{_MOST_JOINED_STATES} states, and this has {self.size:,}. Moments with discount= "
                "have no such limit."
            )
        return Layers(fit_ages(self.as_process(), Request((age,), thresholds=self._thresholds)))

    def _in_steps(self, count: int) -> Layers:
        check_layers(count)
        breaks = self.first_age + self.step * np.arange(count + 1)
        return Layers(AgeGrid(InSteps(self._transitions, self), breaks))

    def _by_age(self, age: float, answer: Callable[[Layers], Estimate]) -> Estimate:
        """From the same chain laid out by age. In steps, the ages double until it settles."""
        if not self.step:
            return answer(self._in_intervals(age))
        life = min(4 * self._transitions.visits.real.sum(), 1e7)
        count = int(self.times(np.array([age]))[0] + life) + 32
        found = answer(self._in_steps(count))
        while True:
            coarser, found = found, answer(self._in_steps(count := 2 * count))
            if relative_change(found.value, coarser.value) < 1e-13:
                return found

    def time_in(self, groups: Array, ages: Array, order: int) -> Array | None:
        chain, count = self._transitions, groups.max() + 1
        if len(ages) > 1 or not is_affordable(chain, count):
            return None
        return self._existing(
            time_by_group(chain, next(self.cohort(ages))[1][0], groups, count, order)
        )

    def passage(self, to: Any, order: int) -> tuple[Array, Array, Axes]:
        if isinstance(to, Mapping) and "age" in to and not self._labels_reach(to["age"]):
            found = []

            def answer(layers: Layers) -> Estimate:
                found.append(layers.passage(to, order))
                return Estimate(np.append(found[-1][1].sum(), found[-1][0]))

            self._by_age(
                self.first_age if callable(to["age"]) else float(np.max(to["age"])), answer
            )
            return found[-1]
        target = select(self.axes, to)
        moments, arrivals = passage_in(self._transitions, target, order)
        return moments, arrivals[target], {name: own[target] for name, own in self.axes.items()}

    def _labels_reach(self, ages: Any) -> bool:
        """Whether the states' own ages can answer a test of age, or a list of them."""
        if not self.step or open_age(self, self._transitions) is None:
            return "age" in self.axes
        return not callable(ages) and np.max(ages) <= self.axes["age"].max()

    def limit_hazard(self) -> float:
        known = self.tail.hazard
        return quasi_stationary(self._transitions)[0] if known is None else known

    def limit_shares(self) -> Array | None:
        return quasi_stationary(self._transitions)[1]

    def sampler(self) -> Sampler:
        chain = self._transitions
        if (moves := chain.visits @ (chain.moves.outflow() + chain.total_exits)) > _MOST_JUMPS:
            raise InputError(
                f"A life in this chain takes {moves:.2g} moves on average, too many to simulate. "
                "longevity() gives its moments and quantiles exactly."
            )
        return partial(draw_paths, chain, self.first_age, self.tail.index == 0)

    def states_at(self, age: float) -> slice:
        return slice(None)

    def pullback(self, ages: Array, terms: list[tuple[Array, Array]]) -> list[Gradient]:
        return pull_back(self._transitions, self.times(ages), terms)

    def panels(self, age: float) -> Array:
        if age not in self._panels:
            self._panels[age] = self._find_panels(age)
        return self._panels[age]

    def _find_panels(self, age: float) -> Array:
        ages, parts = np.array([age]), self._transitions
        real = np.result_type(self.moves.weights, self.start).kind == "f"
        if real and not self.step and age == self.first_age:
            return fit_ages(Collapsed(parts, self), Request()).breaks
        rest = Matrix.of(
            self.moves.weighted(self.moves.weights.real),
            self.exits.real.copy(),
            next(self.cohort(ages))[1][0].real.copy(),
            {"stage": np.arange(self.size)},
            parts.causes,
            step=self.step,
        )
        if not self.step:
            return age + fit_ages(Collapsed(rest._transitions, rest), Request()).breaks
        doublings = int(np.log2(rest.presence.sum())) + 5
        while True:
            table = rest.table(np.array([self.step * 2.0**doublings]))
            if np.exp(table.log_survival[0]) * table.died[0].sum() < 1e-18:
                later = self.step * 2.0 ** np.arange(doublings + 1)
                return np.append(age, age - self._overshoot(ages) + later)
            doublings += 1
