"""Try what might settle a file, and offer only what gave a consistent table."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from lifechain.data.tables.life_table import LifeTable, rests_on_a_guess
from lifechain.errors import InputError, held_warnings
from lifechain.io.detect.shape.grid import Part
from lifechain.io.options import LAYOUTS, Choice, Options, Remedy, Unsettled
from lifechain.io.tables import Entry, Observed

_MOST_TRIALS = 60
#: A trial reads the whole source again, so a large one gets fewer.
_CELLS_FOR_TRIALS = 20_000_000
_MOST_STEPS = 3
_MOST_OFFERS = 4


class Adviser:
    """Lists the tables of a source, and completes each `Unsettled` error on the way to one."""

    def __init__(
        self,
        parts: list[Part],
        options: Options,
        find: Callable[[list[Part], Options], list[Entry]],
    ) -> None:
        self._parts, self._options, self._find = parts, options, find
        self._tried: dict[str, list[Entry] | InputError] = {}
        self._kept = [Part(part.facts, cache(partial(self._load, part))) for part in parts]
        self._cells = 0

    def entries(self) -> list[Entry]:
        try:
            found = self._find(self._parts, self._options)
        except Unsettled as error:
            raise self._advised(error, {}) from None
        return [entry._replace(build=partial(self._build, entry)) for entry in found]

    def _build(self, entry: Entry) -> Observed:
        try:
            return entry.build()
        except Unsettled as error:
            raise self._advised(error, entry.labels) from None

    def _load(self, part: Part) -> Any:
        grid = part.grid()
        self._cells += grid.cells.size
        return grid

    def _advised(self, error: Unsettled, labels: dict[str, str]) -> InputError:
        with held_warnings():
            found = list(self._search(error, labels))
        fewest = min((_doubts(data) for _, data in found), default=0)
        if not isinstance(error, Choice):
            found = [pair for pair in found if _doubts(pair[1]) == fewest]
        elif len(found) < 2:
            found = []
        offers = [
            f" {typed(remedy)} gives {_described(data)}{', and a warning' * bool(_doubts(data))}."
            for remedy, data in found
        ]
        advice = "This was tried" if len(offers) == 1 else "Choose among these, which were tried"
        advice = f"{advice}:{''.join(offers[:_MOST_OFFERS])}" if offers else error.otherwise
        advised = type(error)(f"{error} {advice or LAYOUTS}")
        advised.offers = [remedy for remedy, _ in found[:_MOST_OFFERS]]
        return advised

    def _search(
        self, error: Unsettled, labels: dict[str, str]
    ) -> Iterator[tuple[Remedy, Observed]]:
        """Breadth first, since one remedy may only lead to the next question."""
        queue = [(remedy, [error.remedies]) for remedy in error.remedies]
        for count, (remedy, asked) in enumerate(queue):
            if count >= min(_MOST_TRIALS, 3 + _CELLS_FOR_TRIALS // (self._cells + 1)):
                return
            try:
                data = self._trial(remedy, labels)
            except Unsettled as further:
                if len(asked) < _MOST_STEPS and further.remedies not in asked:
                    steps = (more for more in further.remedies if _adds_to(remedy, more))
                    queue += [(_joined(remedy, more), [*asked, further.remedies]) for more in steps]
            except InputError:
                continue
            else:
                if _is_plausible(data):
                    yield remedy, data

    def _trial(self, remedy: Remedy, labels: dict[str, str]) -> Observed:
        if (key := typed(remedy)) not in self._tried:
            given = _joined({"columns": self._options.columns or {}}, remedy)
            try:
                self._tried[key] = self._find(self._kept, replace(self._options, **given))
            except InputError as error:
                self._tried[key] = error
        if isinstance(found := self._tried[key], InputError):
            raise found
        return next((e for e in found if labels.items() <= e.labels.items()), found[0]).build()


def _joined(one: Remedy, other: Remedy) -> Remedy:
    columns = {**one.get("columns", {}), **other.get("columns", {})}
    return one | other | ({"columns": columns} if columns else {})


def _adds_to(remedy: Remedy, more: Remedy) -> bool:
    """A second step may not undo the first."""
    named, others = remedy.get("columns", {}), more.get("columns", {})
    again = named.keys() & others.keys() or (set(named.values()) - {None}) & set(others.values())
    return not again and remedy.keys() & more.keys() <= {"columns"}


def _is_plausible(data: Observed) -> bool:
    """A wrong scale leaves nobody alive long before the table ends, or everybody long after."""
    if not isinstance(data, LifeTable) or len(data.ages) < 8:
        return True
    last, lx = data.ages[-1], data.lx
    lasts = lx[len(lx) * 2 // 3] > 1e-4 and lx[lx > 0].min() > 1e-16
    return lasts and _expectancy(data) < (3 if last < 90 else 1) * last


def _doubts(data: Observed) -> int:
    """A table may rightly stop young, so the warning of that counts against no reading."""
    stops_young = isinstance(data, LifeTable) and rests_on_a_guess(data)
    return len(data.reading.warnings) - stops_young if data.reading else 0


def _expectancy(table: LifeTable) -> float:
    lived = table.lx[1:] @ table.widths[:-1] + table.dx @ table.ax
    return float(lived)


def _described(data: Observed) -> str:
    if isinstance(data, LifeTable):
        return f"a life expectancy of {_expectancy(data):.4g} at age {data.ages[0]:g}"
    lost = data.counts[data.censored].sum()
    median = f"a median of {data.median:.4g}" if data.median < np.inf else "no median reached"
    return f"{data.n:,.10g} individuals, {lost:,.10g} censored, with {median}"


def typed(remedy: Remedy) -> str:
    def literal(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)

    return ", ".join(f"{name}={literal(value)}" for name, value in remedy.items())
