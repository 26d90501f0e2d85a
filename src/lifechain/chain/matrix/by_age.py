"""A chain in rates as a process by age, so that it can be summed with others or given a grid."""

from collections.abc import Iterator

import numpy as np

from lifechain.arrays import Array, group_sum, log, log_chance, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.lifetime import Lifetime, hazard_of_step
from lifechain.chain.processes.process import IntervalOutcome, MoveRates, Process, Transfer
from lifechain.chain.processes.rates import Rates
from lifechain.chain.propagate.projection import Projection
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.chain.tail import Tail
from lifechain.chain.transitions import Transitions


class _OfChain(Process):
    def __init__(self, chain: Transitions, lifetime: Lifetime) -> None:
        self._chain, self._lifetime = chain, lifetime
        self.causes, self.tail, self.first_age = chain.causes, lifetime.tail, lifetime.first_age
        self.timescale = float(2.0 ** np.round(np.log2(chain.visits.real.sum())))


class Steady(_OfChain, Rates):
    steady = True

    def __init__(self, chain: Transitions, lifetime: Lifetime) -> None:
        super().__init__(chain, lifetime)
        self.axes = chain.axes
        self.log_start, self._moves = log(chain.start), chain.moves.to_scipy().toarray()

    def axes_at_death(self, cause: int) -> Axes:
        return self._chain.axes_at_death

    def move_rates(self, ages: Array) -> Array:
        return np.broadcast_to(self._moves, (len(ages), *self._moves.shape))

    def follow(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        projection = Projection(self._chain.moves, self._chain.exits[:, 0], discrete=False)
        return projection.follow(self.first_age, ages, self._chain.start)

    def rates_within(self, ages: Array) -> MoveRates:
        targets, sources = np.nonzero(self._moves * (1 - np.eye(self.size)))
        return MoveRates(targets, sources, np.tile(self._moves[targets, sources], (len(ages), 1)))

    def exit_rates(self, ages: Array) -> Array:
        return np.broadcast_to(self._chain.exits[:, 0], (len(ages), len(self.causes), self.size))

    def state_index(self) -> Array:
        return np.where(self._chain.endless, 0.0, np.inf)

    def time_index(self) -> Array:
        return np.where(self._chain.solver.closed, 0.0, np.inf)


class Collapsed(_OfChain):
    """The whole cohort as one state, with the cohort's hazard."""

    log_start = np.zeros(1)

    def __init__(self, chain: Transitions, lifetime: Lifetime) -> None:
        super().__init__(chain, lifetime)
        self._seen: dict[float, Array] = {}  # refining the ages asks for most of them again

    def _curve(self, ages: Array) -> tuple[Array, Array]:
        new = np.setdiff1d(ages, list(self._seen))
        if len(new):
            rows = np.nan_to_num(np.column_stack(self._lifetime.curve(new)))
            self._seen.update(zip(new.tolist(), rows, strict=True))
        rows = np.array([self._seen[age] for age in ages.ravel().tolist()])
        rows = rows.reshape(*ages.shape, -1, 1)
        return rows[..., 0, :], rows[..., 1:, :]

    def exit_rates(self, ages: Array) -> Array:
        return self._curve(ages)[1]

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        before, after = self._curve(np.array([lo, hi]))[0]
        return Transfer(after - before)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        width = (hi - lo)[:, None]
        log_survival, rates = self._curve(np.column_stack([lo, lo[:, None] + width * NODES, hi]))
        log_alive = log_survival[:, 1:] - log_survival[:, :1]
        alive = np.exp(log_alive[:, :-1])
        deaths = rates[:, 1:-1] * (alive * (width * WEIGHTS)[..., None])[:, :, None]
        outcome = IntervalOutcome.settled(
            Transfer(log_alive[:, -1]), deaths, alive, deaths.sum(axis=1)
        )
        # No finer grid would remove the projection's own error.
        return outcome._replace(defect=outcome.defect * (np.abs(outcome.defect) > 1e-8))


class InSteps(_OfChain):
    """A chain in steps, the same at every age. True ages replace any labels of its own."""

    nodes = np.ones(1)
    moving = True

    def __init__(self, chain: Transitions, lifetime: Lifetime) -> None:
        super().__init__(chain, lifetime)
        self.log_start, self.step = log(chain.start), lifetime.step
        self.axes = {name: labels for name, labels in chain.axes.items() if name != "age"}
        self.tail = Tail()  # the caller adds ages until the answer settles
        moves = chain.moves
        alive = group_sum(moves.sources, moves.weights, moves.size)
        self._log_stay = log_chance(log(alive), chain.total_exits)
        self._moves = moves.weighted(ratio(moves.weights, alive[moves.sources])).to_scipy()

    def exit_rates(self, ages: Array) -> Array:
        rates = hazard_of_step(self._chain.exits[:, 0].T, self._log_stay, self.step).T
        return np.broadcast_to(rates, (len(ages), *rates.shape))

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        transfer = Transfer(np.tile(self._log_stay, (len(lo), 1)), [self._moves] * len(lo))
        deaths = np.tile(self._chain.exits[:, 0], (len(lo), 1, 1, 1))
        return IntervalOutcome(transfer, deaths, np.zeros((len(lo), 0)), np.zeros((len(lo), 0)))
