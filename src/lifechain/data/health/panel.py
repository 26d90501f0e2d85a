"""`Panel`: individuals whose state was seen at some ages."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.reading import Readable
from lifechain.errors import InputError, quoted, unknown
from lifechain.models.parameters import ByValue

_DEAD = ("dead", "death", "died", "deceased")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Panel(Readable, ByValue):
    """States seen at some ages, with a row a visit. `fit` takes it with a `Multistate`.

    Visits are sorted by person and age. The other columns are covariates, each held until the next
    visit. A row with no state says that the person was alive then. For a file, use `read`.

    Parameters
    ----------
    id, age, state
        The names of those columns. Any measure of time will do for age.
    exact
        The states whose entry is always dated exactly. By default, the model's causes of death.
    censored
        A code, or a list of them, for those seen alive in an unknown state; or a mapping from each
        code to the states that it may stand for.

    Examples
    --------
    >>> import lifechain as lc
    >>> states = ["well", "ill", "dead", "well", None]
    >>> lc.Panel({"id": [1, 1, 1, 2, 2], "age": [70, 72, 73.5, 70, 72], "state": states})
    <Panel of 2 people, 5 visits, ages 70 to 73.5, states 'dead', 'ill', 'well'>
    """

    frame: pd.DataFrame
    id: str
    age: str
    state: str
    exact: tuple[Hashable, ...] | None
    censored: dict[Hashable, tuple[Hashable, ...] | None]

    def __init__(
        self,
        frame: Any,
        *,
        id: str = "id",
        age: str = "age",
        state: str = "state",
        exact: Any = None,
        censored: Any = None,
    ) -> None:
        names = {"id": str(id), "age": str(age), "state": str(state)}
        if not isinstance(censored, Mapping):
            censored = dict.fromkeys(_listed(censored) or ())
        vars(self).update(
            names,
            frame=_in_order(_read_frame(frame, names), names),
            exact=_listed(exact),
            censored={code: _listed(states) for code, states in censored.items()},
        )
        self._check_visits()

    @property
    def n(self) -> int:
        """The number of people."""
        return int(self.people[-1]) + 1

    @cached_property
    def people(self) -> Array:
        """For each visit, its person's position from 0."""
        return pd.factorize(self.frame[self.id])[0]

    @property
    def ages(self) -> Array:
        """The age at each visit."""
        return self.frame[self.age].to_numpy()

    @cached_property
    def states(self) -> tuple[Hashable, ...]:
        """The states that were seen, without the codes for an unknown one."""
        seen = pd.factorize(self.frame[self.state], sort=True)[1].tolist()
        return tuple(state for state in seen if state not in self.censored)

    @property
    def transitions(self) -> pd.DataFrame:
        """How often each row's state was followed by each column's, at the next known state.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Panel({"id": 1, "age": [0, 1, 2, 3], "state": ["a", "a", "a", "b"]}).transitions
        to    a  b
        from
        a     2  1
        b     0  0
        """
        states, size = pd.Index(self.states, tupleize_cols=False), len(self.states)
        codes = states.get_indexer(self.frame[self.state])
        codes, people = codes[codes >= 0], self.people[codes >= 0]
        pairs = (size * codes[:-1] + codes[1:])[people[:-1] == people[1:]]
        counts = np.bincount(pairs, minlength=size**2).reshape(size, size)
        return pd.DataFrame(counts, states.rename("from"), states.rename("to"))

    def __repr__(self) -> str:
        states = ", ".join(map(quoted, self.states[:8])) + ", ..." * (len(self.states) > 8)
        return (
            f"<Panel of {self.n:,} {'person' if self.n == 1 else 'people'}, {len(self.frame):,} "
            f"visits, ages {self.ages.min():g} to {self.ages.max():g}, states {states}>"
        )

    def _key(self) -> Hashable:
        cells = self.frame.astype(object).where(self.frame.notna(), None)
        rows = pd.util.hash_pandas_object(cells, index=False).to_numpy().tobytes()
        return self.id, self.age, self.state, self.exact, *self.censored.items(), *self.frame, rows

    def _check_visits(self) -> None:
        codes, labels = pd.factorize(self.frame[self.state])
        goes_on = self.people[:-1] == self.people[1:]
        known = np.flatnonzero(codes >= 0)
        at_once = (np.diff(self.people[known]) == 0) & (np.diff(self.ages[known]) == 0)
        for k in np.flatnonzero(at_once & (np.diff(codes[known]) != 0))[:1]:
            raise InputError(
                f"{person(self, known[k])} has two states at age {self.ages[known[k]]:g}, "
                f"{quoted(labels[codes[known[k]]])} and {quoted(labels[codes[known[k + 1]]])}. "
                "Keep one, or correct an age."
            )
        dead = np.isin(codes, [k for k, label in enumerate(labels) if str(label).lower() in _DEAD])
        for row in np.flatnonzero(goes_on & dead[:-1] & ~dead[1:])[:1]:
            raise visit_after_death(self, row)


def person(panel: Panel, row: Any) -> str:
    """Whose visit a row is, for a message."""
    return f"Person {quoted(panel.frame[panel.id].iloc[row])}"


def visit_after_death(panel: Panel, row: Any) -> InputError:
    return InputError(
        f"{person(panel, row)} is {quoted(panel.frame[panel.state].iloc[row])} at age "
        f"{panel.ages[row]:g}, and has a visit after death, at {panel.ages[row + 1]:g}. Correct "
        "an age or a state, or drop the later rows."
    )


def _listed(states: Any) -> tuple[Hashable, ...] | None:
    if states is None:
        return None
    several = isinstance(states, Iterable) and not isinstance(states, str)
    listed = list(states) if several else [states]
    if not all(isinstance(state, Hashable) for state in listed):
        raise InputError(f"{states!r:.80} is no state. Pass one label, or a list of them.")
    return tuple(pd.Index(listed, tupleize_cols=False).tolist())


def _read_frame(given: Any, names: dict[str, str]) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame | Mapping):
        raise InputError(
            f"A panel is made from a pandas DataFrame, not a {type(given).__name__}. For a file or "
            "another library's frame, use read()."
        )
    try:
        frame = pd.DataFrame(given).rename(columns=str)
    except ValueError as error:
        raise InputError(f"The columns make no table: {error}.") from None
    frame = frame.reset_index(drop=not set(frame.index.names) & ({*names.values()} - {*frame}))
    for name in frame.columns[frame.columns.duplicated()]:
        raise InputError(f"Two columns are named {quoted(name)}. Rename one.")
    for role, name in names.items():
        if name not in frame:
            raise InputError(f"{unknown('column', name, frame.columns)} Pass it as {role}=.")
    if len({*names.values()}) < len(names) or not len(frame):
        raise InputError("A panel needs some rows, and a column each for id, age and state.")
    return frame


def _in_order(frame: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    ids, given, states = (frame[names[role]] for role in ("id", "age", "state"))
    for row in np.flatnonzero(ids.isna())[:1]:
        raise InputError(f"Row {row + 1} has no {quoted(names['id'])}. Say whose visit it is.")
    if given.dtype.kind in "mMbc":
        raise InputError(f"{quoted(names['age'])} holds {given.dtype}. Give ages as numbers.")
    ages = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    for row in np.flatnonzero(~((ages >= 0) & (ages < np.inf)))[:1]:
        raise InputError(
            f"Person {quoted(ids.iloc[row])} has a visit at age {quoted(given.iloc[row])}. Give a "
            "number from 0 up, or drop the row."
        )
    codes, labels = pd.factorize(states)
    # A gap in a column of whole numbers makes pandas turn them all into floats.
    plain = [int(s) if isinstance(s, float) and s.is_integer() else s for s in labels.tolist()]
    column = pd.Series([*plain, None], dtype=object).iloc[codes].set_axis(frame.index)
    frame = frame.assign(**{names["age"]: ages, names["state"]: column})
    order = np.lexsort([codes >= 0, ages, pd.factorize(ids, sort=True)[0]])
    return frame.iloc[order].reset_index(drop=True)
