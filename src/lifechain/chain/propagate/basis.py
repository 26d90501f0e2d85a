"""A small model of a large stiff chain, from a few dozen solves: shift-and-invert Arnoldi."""

from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.solver import Solver

MOST_VECTORS = 64
STRIDE = 4
TOLERANCE = 1e-9
#: A basis's error is relative to the cohort at its start, so it is renewed once this few are left.
FEWEST_LEFT = 1e-4


class Basis:
    """It spans powers of ``R = (I - shift * Q) ** -1`` on a cohort, and grows as it is asked.

    `life` is the time that it should serve. Products are not conjugated, so a complex step passes.
    """

    def __init__(self, moves: Moves, exits: Array, weights: Array, life: float) -> None:
        self.life, self._shift, self._exits = life, life / 16, exits
        self._solver = Solver(moves, exits.sum(axis=0) + 1 / self._shift)
        kind = np.result_type(weights, moves.weights, exits)
        self._vectors = np.empty((MOST_VECTORS + 1, len(weights)), kind)
        self._hessenberg = np.zeros((MOST_VECTORS + 1, MOST_VECTORS), kind)
        self._sums = np.zeros((1 + len(exits), MOST_VECTORS), kind)
        self._vectors[0] = weights / np.sqrt(weights @ weights)
        self._size, self._whole = 0, False

    @classmethod
    def until(cls, moves: Moves, exits: Array, horizon: float, weights: Array) -> "Basis":
        """For the life that the cohort has before a horizon."""
        life = Solver(moves, exits.sum(axis=0) + 1 / horizon).forward(weights).real.sum()
        return cls(moves, exits, weights, life)

    def grown(self, size: int) -> tuple[int, bool]:
        """That many vectors, or fewer if they span all that the cohort reaches; and if they do."""
        while self._size < size and not self._whole:
            known, column = self._vectors[: self._size + 1], self._hessenberg[:, self._size]
            self._sums[:, self._size] = np.append(known[-1].sum(), self._exits @ known[-1])
            vector = self._solver.forward(known[-1] / self._shift)
            for _ in range(2):
                parts = known @ vector
                vector = vector - parts @ known
                column[: len(known)] += parts
            self._size += 1
            column[self._size] = norm = np.sqrt(vector @ vector)
            self._whole = norm.real < 1e-13
            self._vectors[self._size] = vector / (1 if self._whole else norm)
        return min(size, self._size), self._whole and size >= self._size

    def model(self, size: int) -> tuple[Array, Array]:
        """The rates among the first vectors; and for each, its total and its deaths by cause."""
        inverse = np.linalg.inv(self._hessenberg[:size, :size])
        return (np.eye(size) - inverse) / self._shift, self._sums[:, :size]

    def shares(self, coordinates: Array) -> Array:
        return coordinates @ self._vectors[: len(coordinates)]


class _Stretch(NamedTuple):
    """The small model that serves from the time `start`, for one survivor then."""

    start: float
    log_survival: Any
    rates: Array
    sums: Array


class RecordedBases:
    """Survival and hazards at any time, from one basis, and more for the last few survivors.

    A model's size does not depend on the times asked, so neither does an answer.
    """

    def __init__(self, moves: Moves, exits: Array, first: Basis, earliest: float) -> None:
        self._moves, self._exits, self._basis, self._earliest = moves, exits, first, earliest
        self._stretches: list[_Stretch] = []
        self._end, self._log_survival, self._shares = 0.0, 0.0, np.empty(0)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Log survival, and the hazard by cause. The hazard is NaN once survival underflows."""
        while self._end <= times[-1] and np.real(self._log_survival) > -750:
            self._extend()
        inside = np.minimum(times, self._end)
        rows = np.searchsorted([own.start for own in self._stretches], inside, "right") - 1
        logs, hazards = [], []
        for row in np.unique(rows):
            start, log_survival, rates, sums = self._stretches[row]
            found = sums @ _coordinates(rates, inside[rows == row] - start)
            logs.append(log_survival + np.log(found[0]))
            hazards.append((np.where(found[1:].real < 0, 0, found[1:]) / found[0]).T)
        hazard = np.concatenate(hazards)
        log_survival = np.concatenate(logs) - (times - inside) * hazard.sum(axis=1)
        return log_survival, np.where((times > inside)[:, None], np.nan, hazard)

    def _extend(self) -> None:
        basis = self._basis
        if self._stretches:
            basis = Basis.until(self._moves, self._exits, 16 * basis.life, self._shares)
        while (found := _trusted(basis, self._earliest)) is None:
            shares = basis.shares(np.ones(1))
            basis = Basis(self._moves, self._exits, shares / shares.sum(), basis.life / 16)
        length, rates, sums = found
        self._stretches.append(_Stretch(self._end, self._log_survival, rates, sums / sums[0, 0]))
        shares = basis.shares(_coordinates(rates, np.array([length]))[:, 0]) / sums[0, 0]
        alive, shares = shares.sum(), np.where(shares.real < 0, 0, shares)
        self._end, self._log_survival = self._end + length, self._log_survival + np.log(alive)
        self._basis, self._shares = basis, shares / shares.sum()


def _trusted(basis: Basis, earliest: float) -> tuple[float, Array, Array] | None:
    """The first model that agrees with a smaller one, and the time for which it does."""
    halvings = np.clip(np.log2(basis.life / earliest), 6, 12)
    times, before = basis.life * 2.0 ** np.arange(-halvings, 6, 1 / 3), None
    for wanted in range(STRIDE, MOST_VECTORS + 1, STRIDE):
        size, whole = basis.grown(wanted)
        rates, sums = basis.model(size)
        with np.errstate(all="ignore"):
            now = (sums @ _coordinates(rates, times) / sums[0, 0]).real
            now[1:] *= basis.life / 100  # a death rate has two digits fewer
            change = 0 if whole else np.inf if before is None else np.abs(now - before).sum(axis=0)
            counts, good = ~(now[0] < FEWEST_LEFT), change <= TOLERANCE * now[0]
        reached = np.logical_and.accumulate(good & counts).sum()
        if reached and (whole or wanted == MOST_VECTORS or not counts[reached:].any()):
            return times[reached - 1], rates, sums
        before = now
    return None


def _coordinates(rates: Array, times: Array) -> Array:
    """The first column of ``exp(rates * time)``, by time on the last axis."""
    unit = 0.25 / np.abs(rates.real).sum(axis=0).max(initial=1 / (times.max() + 1e-300))
    whole, rest = np.divmod(times / unit, 1)
    size = len(rates)
    start = np.hstack([np.eye(size), np.tile(np.eye(size, 1), len(times))])
    series, lengths = start, unit * np.append(np.ones(size), rest)
    for k in range(12, 0, -1):
        series = start + rates @ series * (lengths / k)
    power, found = series[:, :size], series[:, size:]
    while whole.any():
        whole, odd = np.divmod(whole, 2)
        found, power = np.where(odd, power @ found, found), power @ power
    return found
