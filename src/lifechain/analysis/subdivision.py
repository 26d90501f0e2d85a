"""Extrapolate over ever shorter age intervals, for answers that depend on the path within one."""

from collections.abc import Callable

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.layers.engine import Layers
from lifechain.errors import AccuracyWarning, warn

_MOST_ENTRIES = 6_000_000


def drifts(engine: Engine) -> bool:
    """Whether individuals change state within an interval, unseen by the chain's matrix."""
    return isinstance(engine, Layers) and not engine.step and engine.process.drifting


def extrapolate(engine: Layers, compute: Callable[[Layers], Array], first_power: int) -> Array:
    """Romberg's method, for an error that is a power series in the intervals' width."""
    row = [compute(engine)]
    entries = len(engine.transitions().moves.weights) + 8 * engine.size
    error = np.inf
    while error > engine.tolerance and (len(row) == 1 or entries << len(row) <= _MOST_ENTRIES):
        engine = engine.split_at((engine.breaks[:-1] + engine.breaks[1:]) / 2)
        previous, row = row, [compute(engine)]
        with np.errstate(invalid="ignore"):
            for power, coarse in enumerate(previous, first_power):
                change = (row[-1] - coarse) / (2**power - 1)
                row.append(row[-1] + np.where(np.isfinite(change), change, 0))
            error = _relative(row[-1].real, previous[-1].real)
    if error > engine.tolerance:
        warn(
            f"This answer depends on what happens within age intervals, and is good to about "
            f"{error:.1e}, not {engine.tolerance:g}.",
            AccuracyWarning,
        )
    return row[-1]


def _relative(new: Array, old: Array) -> float:
    """The change in the first two rows, which hold what the tolerance is about."""
    new, old = (np.nan_to_num(a[:2].reshape(len(a[:2]), -1), posinf=0) for a in (new, old))
    return float((np.abs(new - old).max(axis=1) / (np.abs(new).max(axis=1) + 1e-300)).max())
