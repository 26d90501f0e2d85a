"""Any graph by aggregated states, with moves and deaths counted on simulated lives.

Classes change at the sample's marks, as the lives did. Rates between neighbouring classes would
turn the steady rise of damage into a random walk, and blur who is ahead of whom. Damage alone also
forgets a damaged hub, which speeds up all that follows; the axis ``pace`` remembers it.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from lifechain.arrays import Array, log, ratio
from lifechain.chain.axes import Axes
from lifechain.chain.processes.process import IntervalOutcome, Process, Transfer
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.chain.tail import Tail
from lifechain.errors import InputError
from lifechain.models.network.flips import CAUSES
from lifechain.models.network.simulated.lives import SimulatedLives

CLASSES = 101
_FRAILTY_CLASSES = 51
_PACES = 3
_MARKS_FOR_PACE = 3
_MOST_STATES = 20_000_000


class Aggregated(Process):
    """Deaths are spread evenly between two marks. After the last, all share one constant hazard.

    Only classes that some life visited exist. At an age when none was in a state, the chain does
    not enter it either; it stays as it is and takes the whole cohort's chance of death.
    """

    causes = CAUSES
    moving = True
    tail = Tail(np.nan)  # no sample can tell where the hazard levels off

    def __init__(self, sample: SimulatedLives, classes: int) -> None:
        self._marks = self.own_ages = sample.marks
        self._widths = np.append(np.diff(sample.marks), np.inf)
        mean = float(sample.ages.mean())
        self.timescale = float(sample.marks[np.searchsorted(sample.marks, mean) - 1]) or mean
        ahead = sample.ages - sample.marks[-1]
        self._last_hazard = 1 / ahead[ahead > 0].mean()

        cells, vital = min(classes - 1, sample.size), int(sample.hit[-1, 0])
        grades = min(_FRAILTY_CLASSES - 1, sample.frail)
        tallies = list(_tallies(sample, cells, vital, grades))
        visited = np.unique(np.concatenate([tally[:2] for tally in tallies], axis=1) // _PACES)
        codes = (visited[:, None] * _PACES + np.arange(_PACES)).ravel()
        if len(codes) * len(tallies) > _MOST_STATES:
            raise InputError(
                f"{len(tallies):,} ages by {len(codes):,} aggregated states are past the limit of "
                f"{_MOST_STATES:,}. Use fewer classes or mortality nodes."
            )
        level, hit, grade, pace = np.unravel_index(codes, (cells + 1, vital, grades + 1, _PACES))
        self._vital = vital
        self.axes = {"damage": level / cells, "mortality_nodes": hit}
        self.axes |= ({"frailty_index": grade / grades} if grades else {}) | {"pace": pace}

        self._chances = np.empty((len(tallies), len(codes)))
        self._moves, self._fatal = [], []
        for layer, tally in enumerate(tallies):
            source, target = np.searchsorted(codes, tally[:2])
            dead, lives = tally[2] > 0, tally[3]
            at_risk = np.bincount(source, lives, len(codes))
            died = np.bincount(source, lives * dead, len(codes))
            if layer == 0:
                self.log_start = log(at_risk / at_risk.sum())
            self._chances[layer] = ratio(died, at_risk, died.sum() / at_risk.sum())
            self._moves.append(_shares(lives[~dead], target[~dead], source[~dead], len(codes)))
            self._fatal.append((lives[dead], target[dead], source[dead]))

    @cached_property
    def _last_moves(self) -> list[sparse.csc_array]:
        return [_shares(*own, len(self.log_start)) for own in self._fatal]

    def axes_at_death(self, cause: int) -> Axes:
        return self.axes | {"mortality_nodes": np.full(self.size, self._vital)}

    def scaled(self, factors: Array) -> Process:
        raise InputError(
            "An aggregated network's deaths are counted on simulated lives, so its hazard cannot "
            "be multiplied state by state. Use a Mixture of networks, or an exact method."
        )

    def kinks(self, lo: float, hi: float) -> Array:
        return self._marks

    def exit_rates(self, ages: Array) -> Array:
        layer = self._layer(ages)
        density = self._chances[layer] / self._widths[layer, None]
        rates = ratio(density, self._alive(layer, ages))
        rates[layer == len(self._marks) - 1] = self._last_hazard
        return rates[:, None]

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        layer = self._layer(lo)
        arrives = self._layer(hi) > layer
        moves = [self._moves[k] if now else None for k, now in zip(layer, arrives, strict=True)]
        return Transfer(self._log_stay(lo, hi), moves)

    def outcome(self, lo: Array, hi: Array) -> IntervalOutcome:
        width = (hi - lo)[:, None]
        nodes = (lo[:, None] + width * NODES).ravel()
        alive = np.exp(self._log_stay(np.repeat(lo, len(NODES)), nodes))
        density = self.exit_rates(nodes) * alive[:, None]
        deaths = density.reshape(len(lo), len(NODES), 1, -1) * (width * WEIGHTS)[..., None, None]
        alive = alive.reshape(len(lo), len(NODES), -1)
        return IntervalOutcome.settled(self.transfer(lo, hi), deaths, alive, deaths.sum(axis=1))

    def dying(self, ages: Array, deaths: Array) -> Array:
        pairs = zip(self._layer(ages), deaths, strict=True)
        return np.array([(self._last_moves[layer] @ died.T).T for layer, died in pairs])

    def _layer(self, ages: Array) -> Array:
        return np.searchsorted(self._marks, ages, "right") - 1

    def _alive(self, layer: Array, ages: Array) -> Array:
        """The chance by state of living from a layer's mark to an age within it."""
        passed = (ages - self._marks[layer]) / self._widths[layer]
        return 1 - self._chances[layer] * passed[:, None]

    def _log_stay(self, lo: Array, hi: Array) -> Array:
        layer = self._layer(lo)
        log_stay = log(ratio(self._alive(layer, hi), self._alive(layer, lo)))
        last = layer == len(self._marks) - 1
        log_stay[last] = -self._last_hazard * (hi - lo)[last, None]
        return log_stay


def _tallies(sample: SimulatedLives, cells: int, vital: int, grades: int) -> Iterator[Array]:
    """For each mark, four rows: a state, the next, whether in death, and how many lives did that.

    Those who die before the next mark end in the class of their damage at death.
    """

    def nearest(counts: Array, most: int, classes: int) -> Array:
        return (counts.astype(np.int64) * classes + most // 2) // most

    def cell(mark: int, who: Array, hit: Array | int) -> Array:
        own = nearest(sample.damaged[mark, who], sample.size, cells) * vital + hit
        grade = nearest(sample.counts[2, mark, who], sample.frail, grades) if grades else 0
        return own * (grades + 1) + grade

    def states(mark: int, who: Array) -> Array:
        damaged = sample.damaged[mark, who]
        own = cell(mark, who, sample.hit[mark, who])
        rise = damaged - sample.damaged[max(mark - _MARKS_FOR_PACE, 0), who]
        return own * _PACES + _paces(own, rise)

    who = np.arange(len(sample.ages))
    now = states(0, who)
    for mark in range(1, len(sample.marks) + 1):
        after = cell(-1, who, vital - 1) * _PACES + now % _PACES
        dead = (sample.damaged[mark, who] < 0) | (mark == len(sample.marks))
        if len(who := who[~dead]):
            after[~dead] = states(mark, who)
        shape = (now.max(initial=0) + 1, after.max(initial=0) + 1, 2)
        fates, lives = np.unique(
            np.ravel_multi_index((now, after, dead), shape), return_counts=True
        )
        yield np.array([*np.unravel_index(fates, shape), lives])
        now = after[~dead]


def _paces(cells: Array, rise: Array) -> Array:
    """The third into which each life's rise falls, among those of its cell. Equals go together."""
    span = np.ptp(rise) + 1
    floors = cells * span
    keys = floors + (rise - rise.min())
    ordered = np.sort(keys)
    first, below, above, end = np.searchsorted(ordered, [floors, keys, keys + 1, floors + span])
    return _PACES * (below + above - 2 * first) // (2 * (end - first))


def _shares(lives: Array, target: Array, source: Array, size: int) -> sparse.csc_array:
    """Each source's lives, shared among its targets. A source with none keeps its state."""
    totals = np.bincount(source, lives, size)
    empty = np.flatnonzero(totals == 0)
    shares, source = (
        np.append(lives / totals[source], np.ones(len(empty))),
        np.append(source, empty),
    )
    order = np.argsort(source, kind="stable")
    bounds = np.searchsorted(source[order], np.arange(size + 1))
    return sparse.csc_array((shares[order], np.append(target, empty)[order], bounds), (size, size))
