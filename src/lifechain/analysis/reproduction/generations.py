"""The net reproductive rate: the dominant eigenvalue of ``F N``, with N never formed."""

from typing import Any

import numpy as np

from lifechain.analysis.reproduction.perron import Perron, within_components
from lifechain.chain.axes import describe
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.structure import Components
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, InfiniteMomentWarning, warn

_MOST_KINDS = 200
_MOST_ROUNDS = 200


def as_steps(chain: Transitions) -> tuple[Any, float]:
    """The chain as chances in a step, and how many such steps there are in one of its own.

    A generator ``Q`` becomes ``I + Q / pace``, which has the same eigenvectors.
    """
    from scipy import sparse

    moves = chain.moves.to_scipy()
    if not chain.in_rates:
        return moves, 1.0
    leaving = chain.moves.outflow() + chain.total_exits
    pace = float(leaving.max()) or 1.0
    return moves / pace + sparse.diags_array(1 - leaving / pace), pace


def net_rate(chain: Transitions, births: Any) -> float:
    from scipy import sparse

    survival, pace = as_steps(chain)
    # Births count only if the offspring's line can come back to the parent's state.
    label = Components.of(Moves.of(survival + births)).label
    births = within_components(births, label).tocsr()
    newborn = np.flatnonzero(np.diff(births.indptr))
    if not len(newborn):
        return 0.0
    if (endless := chain.solver.closed & (births.sum(axis=0) > 0)).any():
        warn(
            "The net reproductive rate is infinite: death cannot be reached from "
            f"{describe(chain.axes, int(endless.argmax()))}, which has offspring.",
            InfiniteMomentWarning,
        )
        return np.inf
    if len(newborn) <= _MOST_KINDS:
        rows = [chain.solver.backward(births[[k]].toarray()[0])[newborn] for k in newborn]
        return Perron(sparse.csc_array(np.maximum(rows, 0))).root
    renewing = np.flatnonzero(np.isin(label, label[newborn]))
    return _replacing(*(own[:, renewing][renewing] for own in (survival, births / pace)))


def _replacing(survival: Any, births: Any) -> float:
    """What fertility must be divided by to stop growth.

    The log of the growth rate is convex in the log of that divisor, which suits Newton's method.
    """
    entries, divisor, found = births.tocoo(), 1.0, None
    for _ in range(_MOST_ROUNDS):
        found = Perron(survival + births / divisor, found)
        growth = np.log(found.root)
        elasticity = found.slope(entries) @ entries.data / (divisor * found.root)
        step = growth / max(elasticity, abs(growth) / 5, 1e-300)
        divisor *= np.exp(step)
        if abs(step) < 1e-8 or abs(growth) < 1e-14:
            break
    else:
        warn(f"The net reproductive rate, {divisor:g}, did not converge.", AccuracyWarning)
    return float(divisor)
