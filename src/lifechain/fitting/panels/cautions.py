"""What a fit of a panel should say about moves that its visits do not determine."""

from collections.abc import Collection

import numpy as np

from lifechain.arrays import Array
from lifechain.errors import quoted
from lifechain.fitting.panels.rates import VisitRates
from lifechain.fitting.panels.visits import Visits
from lifechain.models.diagram import Move
from lifechain.models.model import Model
from lifechain.models.parameters import slots_of
from lifechain.models.regression.model import Regression

#: A move that is made this often from one visit to the next leaves no trace of its speed.
_FAST = 10.0

#: The expected number of a move, if everyone were at risk of it throughout, that counts as none.
_NEVER = 1e-3


def _doses(model: Model, visits: Visits) -> dict[Move, Array]:
    """For a sample of the spans: the rate times the time."""
    spans = visits.spans.of(~visits.spans.hidden & (visits.spans.hi > visits.spans.lo))
    spans = spans.of(slice(None, None, len(spans.lo) // 500 + 1))
    rates = VisitRates(model, visits.design)
    doses = rates.at(spans.visit, spans.ages).mean(axis=2) * (spans.hi - spans.lo)
    return dict(zip(rates.diagram.rates, doses, strict=True))


def too_fast(model: Model, visits: Visits, free: Collection[str]) -> list[Move]:
    dated = dict(zip(visits.records.states, visits.records.exact, strict=True))
    unseen = {move for move in _moves_of(model, free) if not dated[move[1]]}
    return [k for k, own in _doses(model, visits).items() if k in unseen and np.median(own) > _FAST]


def unidentified_moves(
    model: Model, visits: Visits, free: Collection[str], unidentified: Collection[str]
) -> list[str]:
    """A sentence for each move that the data cannot identify."""
    estimated, lost = _moves_of(model, free), _moves_of(model, unidentified)
    fast, notes = too_fast(model, visits, free), []
    for move, doses in _doses(model, visits).items():
        if move in fast:
            why = "it is too fast for the gaps between visits. Merge its states, or give its rate"
        elif move in estimated and doses.mean() * len(visits.spans.lo) < _NEVER:
            why = "they fit best if nobody makes it. Leave it out, or give its rate"
        elif move in lost:
            why = "other values of its parameters fit as well. Give them, or use a simpler law"
        else:
            continue
        notes.append(f"The data cannot identify the move {quoted(move)}: {why}.")
    return notes


def _moves_of(model: Model, names: Collection[str]) -> set[Move]:
    """The moves that some parameters and coefficients belong to."""
    slots = slots_of(model)
    moves = {key for name in names for key in slots[name].path if isinstance(key, tuple)}
    if isinstance(model, Regression):
        for name, (key, _) in zip(model.coefficients.names, model.design.terms, strict=True):
            target = model.targets[key]
            if name in names:
                moves |= {*target.moves, *(own for own in target.place if isinstance(own, tuple))}
    return moves
