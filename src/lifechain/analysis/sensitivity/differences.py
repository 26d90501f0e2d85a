"""The complex step of a chain's entries, by differences when a user's code cannot carry one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifechain.arrays import Array, finite
from lifechain.chain.axes import Axes
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.process import Process, Slab, Transfer
from lifechain.errors import InputError, held_warnings

# Fourth-order stencils, as offsets and weights on the change from the centre. The one-sided ones
# serve a parameter at the edge of its range.
_FORWARD = (np.arange(1, 5), np.array([4, -3, 4 / 3, -1 / 4]))
_STENCILS = [(np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12), _FORWARD]
_STENCILS.append((-_FORWARD[0], -_FORWARD[1]))


def differenced(at: Callable[[float], Any], value: float, step: float) -> Process | Matrix:
    with held_warnings() as usual:
        centre, width = at(value), 1e-4 * (abs(value) or 1e-2)
    for offsets, weights in _STENCILS:
        try:
            with held_warnings() as raised:
                others = [at(value + width * offset) for offset in offsets.tolist()]
        except InputError:
            continue
        if raised and not usual:  # probabilities were rescaled, which flattens the slope
            continue
        if any(other.step != centre.step for other in others):
            raise InputError(
                "The length of a step changes with the parameters. Hold it fixed: a statistic in "
                "units of time is in proportion to it."
            )
        if any(other.size != centre.size for other in others):
            raise InputError(
                "The number of states changes with the parameters, so the entries cannot be "
                "compared. Fix the grid, with ages= and classes=, or return the model itself."
            )
        kind: Any = _Differenced if isinstance(centre, Process) else _matrix
        kind = _DifferencedHazards if isinstance(centre, Hazards) and not centre.moving else kind
        return kind([centre, *others], weights * step / width)
    raise InputError(f"The chain is invalid on both sides of the parameter's value, {value:g}.")


def _blend(values: Sequence[Any], weights: Array) -> Any:
    centre = values[0]
    if centre is None:
        return None
    change = sum(w * (other - centre) for w, other in zip(weights, values[1:], strict=True))
    return centre + 1j * (finite(change, 0.0) if isinstance(change, np.ndarray) else change)


def _matrix(parts: Sequence[Matrix], weights: Array) -> Matrix:
    centre = parts[0]
    return Matrix.of(
        Moves.of(_blend([part.moves.to_scipy() for part in parts], weights)),
        _blend([part.exits for part in parts], weights),
        _blend([part.start for part in parts], weights),
        centre.axes,
        centre.causes,
        step=centre.step,
    )


class _Differenced(Process):
    def __init__(self, parts: Sequence[Any], weights: Array) -> None:
        self._parts, self._weights = parts, weights
        for name in ("causes", "tail", "first_age", "own_ages", "moving", "jagged", "reach"):
            setattr(self, name, getattr(parts[0], name))
        self.log_start = _blend([part.log_start for part in parts], weights)

    @property
    def axes(self) -> Axes:
        return self._parts[0].axes

    @property
    def timescale(self) -> float:
        return self._parts[0].timescale

    @property
    def drifting(self) -> bool:
        return self._parts[0].drifting

    def kinks(self, lo: float, hi: float) -> Array:
        return self._parts[0].kinks(lo, hi)

    def state_index(self) -> Array:
        return self._parts[0].state_index()

    def exit_rates(self, ages: Array) -> Array:
        return _blend([part.exit_rates(ages) for part in self._parts], self._weights)

    def transfer(self, lo: Array, hi: Array) -> Transfer:
        return self._transfer([part.transfer(lo, hi) for part in self._parts])

    def slab(self, lo: Array, hi: Array) -> Slab:
        transfers, *arrays = zip(*(part.slab(lo, hi) for part in self._parts), strict=True)
        return Slab(self._transfer(transfers), *(_blend(a, self._weights) for a in arrays))

    def _transfer(self, transfers: Sequence[Transfer]) -> Transfer:
        log_stays, moves = zip(*transfers, strict=True)
        by_interval = moves[0] and [_blend(m, self._weights) for m in zip(*moves, strict=True)]
        return Transfer(_blend(log_stays, self._weights), by_interval)


class _DifferencedHazards(_Differenced, Hazards):
    """Differenced before the slab is made, so that it sees a jump that moves."""

    slab, transfer = Hazards.slab, Hazards.transfer

    def cumulative(self, ages: Array) -> Array:
        return _blend([part.cumulative(ages) for part in self._parts], self._weights)
