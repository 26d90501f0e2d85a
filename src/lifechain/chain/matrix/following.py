"""The survival curve of one matrix's cohort, by whichever method is cheapest to ask again."""

from functools import cached_property

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log
from lifechain.chain.lifetime import hazard_of_step
from lifechain.chain.propagate.basis import Basis, RecordedBases
from lifechain.chain.propagate.krylov import FIRST_JUMPS
from lifechain.chain.propagate.powers import Powers, each_step
from lifechain.chain.propagate.projection import LARGEST_EXACT, Projection
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.propagate.strides import RecordedSurvival, can_stride
from lifechain.chain.transitions import Transitions

#: Up to this many products, taking every step is quicker than any cleverer way.
_FEW_PRODUCTS = 2_000_000
_MOST_STEPS = 10_000


class Following:
    """Times are since the start, and count whole steps on that clock."""

    def __init__(self, chain: Transitions, mortal: bool) -> None:
        self._chain, self._mortal = chain, mortal
        self._moves, self._exits = chain.moves, chain.exits[:, 0]
        self._step = float(chain.durations)
        self._few_steps = min(_FEW_PRODUCTS // (len(chain.moves.weights) + 10), _MOST_STEPS)

    @cached_property
    def _life(self) -> float:
        return float(self._chain.visits.real.sum())

    @cached_property
    def _iterated(self) -> bool:
        return not self._step and not can_stride(self._moves, self._exits, self._chain.solver)

    @cached_property
    def _basis(self) -> Basis | None:
        usable = self._iterated and self._mortal
        return Basis(self._moves, self._exits, self._chain.start, self._life) if usable else None

    @cached_property
    def projection(self) -> Projection:
        return Projection(self._moves, self._exits, bool(self._step), self._basis)

    @cached_property
    def _earliest(self) -> float:
        """Until this time a record is not used."""
        if self._basis is None:
            return -1.0
        return FIRST_JUMPS / Powers(self._moves, self._exits, discrete=False).pace

    @cached_property
    def _recorded(self) -> RecordedSurvival | RecordedBases | None:
        """Quantiles and quadratures ask for ages again and again; a large chain is walked once."""
        if self._basis is not None:
            return RecordedBases(self._moves, self._exits, self._basis, self._earliest)
        if self._step or self._moves.size <= LARGEST_EXACT or self._iterated:
            return None
        return RecordedSurvival(self._moves, self._exits, self._chain.start)

    def curve(self, times: Array) -> tuple[Array, Array]:
        """Log survival, and the hazard by cause."""
        if self._recorded is None or times[-1] <= self._earliest:
            return self._projected(times)
        early = times <= self._earliest
        late = self._recorded.at(times[~early])
        return joined([self._projected(times[early]), late]) if early.any() else late

    def _projected(self, times: Array) -> tuple[Array, Array]:
        exits, start = self._exits, self._chain.start
        if self._step and times[-1] <= max(self._few_steps, 4 * len(times)):
            record = each_step(self._moves, exits, start, int(times[-1]))
            rows = np.minimum(times.astype(int), len(record[0]) - 1)
            log_survival, stay, hazards = record[0][rows], record[1][rows, 0], record[1][rows, 1:]
        else:
            staying = self._moves.to_scipy().sum(axis=0) if self._step else exits[0]
            blocks = [
                (s, w @ staying, w @ exits.T) for s, w in self.projection.follow(0, times, start)
            ]
            log_survival, stay, hazards = map(np.concatenate, zip(*blocks, strict=True))
        if self._step:
            hazards = hazard_of_step(hazards, log(stay), self._step)
        return log_survival, np.where(log_survival.real[:, None] > LOG_ZERO, hazards, np.nan)

    def bracket(self, drops: Array) -> tuple[Array, Array] | None:
        """See `Lifetime`. These times are in the chain's unit."""
        deepest = drops.max()
        if self._step:
            steps = min(self._few_steps, 2000)
            fallen = -each_step(self._moves, self._exits, self._chain.start, steps, -deepest)[
                0
            ].real
            after = self._step * fallen.searchsorted(drops)
            return (after - self._step, after) if fallen[-1] >= deepest else None
        if not self._mortal or deepest > 700 or drops.min() <= 0:
            return None
        times, falls = [0.0], [0.0]
        while falls[-1] < deepest:
            times.append(1.5 * times[-1] or self._life)
            falls.append(-self.curve(np.array(times[-1:]))[0].real[0])
        later = np.searchsorted(falls, drops)
        return np.array(times)[later - 1], np.array(times)[later]
