"""A panel's rows in the model's terms: what each says of the state, and which of them count."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.health.panel import Panel, person, visit_after_death
from lifechain.errors import InputError, listing, quoted, unknown
from lifechain.models.diagram import Diagram

#: Words for an unknown living state, unless the model has a state of that name.
_ALIVE = ("alive", "censored", "unknown")


class Records(NamedTuple):
    """The visits that count: their `rows` in the panel, `people`, `ages` and `codes`.

    A code is a position in `states`, or past those in `sets`, whose first is all the living. Of
    the states, the first `living` are so, and the first `size` are followed through time. The rest
    are deaths with `exact` dates.
    """

    rows: Array
    people: Array
    ages: Array
    codes: Array
    states: tuple[Hashable, ...]
    living: int
    size: int
    exact: Array
    sets: Array

    @property
    def known(self) -> Array:
        return self.codes < len(self.states)

    @property
    def opening(self) -> Array:
        """Marks each person's first visit."""
        return np.diff(self.people, prepend=-1) != 0

    @property
    def latest_known(self) -> Array:
        """For each visit, the position of the last one until then that has a known state."""
        return np.maximum.accumulate(np.arange(len(self.codes)) * self.known)

    def of(self, kept: Array) -> "Records":
        return self._replace(**{k: getattr(self, k)[kept] for k in self._fields[:4]})


def read_records(panel: Panel, diagram: Diagram, window: tuple[float, float]) -> Records:
    exact = [_state(label, diagram, "state in exact,") for label in panel.exact or ()]
    exact = list(diagram.causes) if panel.exact is None else exact
    for state in (state for pair in diagram.misclassification for state in pair if state in exact):
        raise InputError(
            f"Entry to {quoted(state)} is dated exactly, so it cannot be misclassified. Leave it "
            "out of exact, or of misclassification."
        )
    dated = [cause for cause in diagram.causes if cause in exact]
    followed = [state for state in diagram.states if state not in dated]
    states = (*followed, *dated)
    codes, sets = _codes(panel, diagram, states)
    everyone = Records(
        np.arange(len(codes)),
        panel.people,
        panel.ages,
        codes,
        states,
        len(diagram.stages),
        len(followed),
        np.array([state in exact for state in states]),
        np.array([[state in own for state in followed] for own in sets]),
    )
    dead = everyone.known & (codes >= len(diagram.stages))
    repeated = (codes[:-1] == codes[1:]) & (codes[1:] < len(followed))
    for row in np.flatnonzero(dead[:-1] & ~everyone.opening[1:] & ~repeated)[:1]:
        raise visit_after_death(panel, row)
    return _informative(_within(panel, everyone, window, dead))


def _state(label: Any, diagram: Diagram, kind: str) -> Hashable:
    """A file's states are text or numbers in any case, whatever the model's are."""
    alike = [own for own in diagram.states if own == label]
    alike = alike or [own for own in diagram.states if str(own).lower() == str(label).lower()]
    if len(alike) != 1:
        raise unknown(kind, label, diagram.states)
    return alike[0]


def _codes(panel: Panel, diagram: Diagram, states: tuple[Hashable, ...]) -> tuple[Array, list[Any]]:
    positions, labels = pd.factorize(panel.frame[panel.state])
    codes, sets = [], [diagram.stages]
    for k, label in enumerate(labels):
        if label in panel.censored:
            own = panel.censored[label] or diagram.stages
            sets.append(tuple(_state(state, diagram, "state in censored,") for state in own))
            if dead := [state for state in sets[-1] if state in diagram.causes]:
                raise InputError(f"censored lists {listing(dead)}. List living states only.")
            codes.append(len(states) + len(sets) - 1)
            continue
        try:
            codes.append(states.index(_state(label, diagram, "state")))
        except InputError:
            if str(label).lower() not in _ALIVE:
                row = np.argmax(positions == k)
                raise InputError(
                    f"{person(panel, row)} is {quoted(label)} at age {panel.ages[row]:g}, but the "
                    f"model's states are {listing(diagram.states)}. Add its moves to the model; or "
                    f"if it means alive in an unknown state, pass censored={quoted(label)}."
                ) from None
            codes.append(len(states))
    return np.array([*codes, len(states)])[positions], sets


def _within(panel: Panel, records: Records, window: tuple[float, float], dead: Array) -> Records:
    """Those who are seen after the last age were alive at it."""
    first, last = window
    late = records.ages > last
    crossing = late & ~records.opening & (np.roll(records.ages, 1) < last)
    for row in np.flatnonzero(crossing & dead & (records.codes < records.size))[:1]:
        raise InputError(
            f"{person(panel, row)} died between ages {records.ages[row - 1]:g} and "
            f"{records.ages[row]:g}, on either side of {last:g}. Fit with no last age."
        )
    codes = np.where(crossing, len(records.states), records.codes)
    cut = records._replace(ages=np.minimum(records.ages, last), codes=codes)
    return cut.of((records.ages >= first) & (crossing | ~late))


def _informative(records: Records) -> Records:
    """Each person counts from the first known state, provided that some time follows it."""
    latest = records.latest_known
    records = records.of(records.known[latest] & (records.people[latest] == records.people))
    opening = records.opening
    later = records.ages > records.ages[opening][np.cumsum(opening) - 1]
    if not later.any():
        raise InputError(
            "Nobody is seen again after a visit with a known state, so there are no moves to fit. "
            "Check the column of ids, and any ages that were given."
        )
    return records.of(np.isin(records.people, records.people[later]))
