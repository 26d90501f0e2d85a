"""Follow a chain by multiplying: by its sparse matrix, or by dense squares of it."""

from math import floor, log2

import numpy as np

from lifechain.arrays import LOG_ZERO, Array
from lifechain.chain.moves import Moves
from lifechain.compiled import compiled


class Powers:
    """Multiply by the matrix, step by step. Rates become steps of a Poisson clock."""

    def __init__(self, moves: Moves, exits: Array, discrete: bool) -> None:
        self.discrete = discrete
        leaving = moves.outflow() + exits.sum(axis=0)
        self.pace = 1.0 if discrete else 2.0 ** floor(log2(leaving.real.max() or 1.0) + 1)
        if not discrete and leaving.real.max() < 0.7 * self.pace:
            self.pace *= 0.75
        kind = np.result_type(moves.weights, exits)
        self.moves = moves.weighted(moves.weights.astype(kind) / self.pace)
        self.exits = exits.astype(kind) / self.pace
        self.stay = np.zeros_like(leaving) if discrete else 1 - leaving / self.pace

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        # Short enough that no weight, and no survivor's share, can underflow.
        taken = min(length, 8.0 if self.discrete else 512 / self.pace)
        return taken, self.advance(state, taken)

    def advance(self, state: Array, length: float) -> Array:
        chances = self.chances(length)
        return _mixed_powers(*self.moves, self.stay, self.exits, 1 / self.pace, chances, state)

    def chances(self, length: float) -> Array:
        """The chance of each number of steps within a time."""
        if self.discrete:
            return 1.0 * (np.arange(round(length) + 1) == round(length))
        mean = self.pace * length
        terms = np.cumprod(np.append(1.0, mean / np.arange(1, mean + 9 * mean**0.5 + 30)))
        return terms / terms.sum()


class Squaring:
    """Dense powers by repeated squaring, for a small chain however stiff."""

    def __init__(self, powers: Powers) -> None:
        self._powers, self._size = powers, powers.moves.size
        self._unit = 1.0 if powers.discrete else 2.0 ** floor(log2(0.5 / powers.pace))
        identity = np.eye(self._size + len(powers.exits) + 1, dtype=powers.exits.dtype)
        self._squares = [np.array([powers.advance(row, self._unit) for row in identity]).T]

    def hop(self, state: Array, length: float) -> tuple[float, Array]:
        if length < self._unit:
            return self._powers.hop(state, length)
        level = np.frexp(length / self._unit)[1] - 1
        while len(self._squares) <= level:
            square = self._squares[-1] @ self._squares[-1]
            # Squaring doubles any error in the total, which would swamp a tiny chance of death.
            square[:-1, :-1] /= square[:-1, :-1].sum(axis=0)
            self._squares.append(square)
        while True:
            result = self._squares[level] @ state
            if level == 0 or result[: self._size].real.sum() > 1e-150:
                return self._unit * 2.0**level, result
            level -= 1


def each_step(
    moves: Moves, exits: Array, shares: Array, steps: int, floor: float = -np.inf
) -> tuple[Array, Array]:
    """Log survival before each step, and in it the chances to stay and to die of each cause.

    The record ends early, with the first row whose log survival is at `floor` or below.
    """
    kind = exits.dtype if shares.dtype.kind == "f" else shares.dtype
    record = np.empty((steps + 1, 2 + len(exits)), kind)
    rows = _each_step(*moves, exits, shares.astype(kind), floor, record)
    return record[:rows, 0], record[:rows, 1:]


@compiled
def _each_step(
    bounds: Array,
    targets: Array,
    weights: Array,
    exits: Array,
    now: Array,
    floor: float,
    record: Array,
) -> int:
    then, log_survival = np.empty(len(now), now.dtype), 0 * now[0]
    for k in range(len(record)):
        then[:] = 0
        dead = alive = 0 * now[0]
        for j in range(len(now)):
            for entry in range(bounds[j], bounds[j + 1]):
                then[targets[entry]] += weights[entry] * now[j]
                alive += weights[entry] * now[j]
        for cause in range(len(exits)):
            own = 0 * now[0]
            for j in range(len(now)):
                own += exits[cause, j] * now[j]
            record[k, 2 + cause] = own
            dead += own
        record[k, 0], record[k, 1] = log_survival, alive
        if log_survival.real <= floor or log_survival.real <= LOG_ZERO:
            return k + 1
        if alive.real <= 0:
            log_survival = LOG_ZERO
            continue
        # A rare death's own chance has more digits than one less the chance to survive.
        rare = -dead * (1 + dead * (1 / 2 + dead * (1 / 3 + dead * (1 / 4 + dead / 5))))
        log_survival += rare if dead.real < 1e-3 else np.log(alive)
        for j in range(len(now)):
            now[j] = then[j] / alive
    return len(record)


@compiled
def _mixed_powers(
    bounds: Array,
    targets: Array,
    weights: Array,
    stay: Array,
    exits: Array,
    tick: float,
    chances: Array,
    state: Array,
) -> Array:
    """``sum(chances[k] * P**k @ state)``, where ``P`` also advances the counters."""
    size = len(stay)
    now, then = state.copy(), state.copy()
    total = np.zeros(len(state), state.dtype)
    for k in range(len(chances)):
        for i in range(len(state)):
            total[i] += chances[k] * now[i]
        if k == len(chances) - 1:
            break
        for j in range(size):
            then[j] = stay[j] * now[j]
        for j in range(size):
            if now[j] != 0:
                for entry in range(bounds[j], bounds[j + 1]):
                    then[targets[entry]] += weights[entry] * now[j]
        then[-1] = now[-1]
        for cause in range(len(exits)):
            dead = now[size + cause]
            then[-1] += tick * dead
            for j in range(size):
                dead += exits[cause, j] * now[j]
            then[size + cause] = dead
        now, then = then, now
    return total
