"""`Tables`: what a source holds, by key. A table is built only when it is asked for."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from lifechain.data.lifespans import Lifespans
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, SeveralTables, listing, quoted
from lifechain.io.detect.meaning.vocabulary import name_of
from lifechain.io.detect.selection import key_of, shown

Observed: TypeAlias = LifeTable | Lifespans
#: Labels that say where a table lies, and not whom it is about.
POSITIONS = ("table", "file", "sheet")
CAUSE = re.compile(r"(?i)(?<![a-z])(causes?|icd\d*|cod)(?![a-z])")


class Entry(NamedTuple):
    labels: dict[str, str]
    build: Callable[[], Observed]
    notes: tuple[str, ...] = ()


class Tables(Mapping[Any, Observed]):
    """Tables by key. `names` says what the parts of a key are; with one name, a key is no tuple."""

    names: tuple[str, ...]

    def __init__(self, entries: list[Entry]) -> None:
        self.names = _telling_names([entry.labels for entry in entries])
        keys = [tuple(key_of(e.labels.get(name, "")) for name in self.names) for e in entries]
        self._entries = {k[0] if len(k) == 1 else k: e for k, e in zip(keys, entries, strict=True)}
        if len(self._entries) < len(entries):
            twice = Counter(keys).most_common(1)[0][0]
            raise InputError(f"Two tables are labelled {quoted(twice)}. Spell each label one way.")

    def __getitem__(self, key: Hashable) -> Observed:
        return self._entries[key].build()

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{len(self):,} tables by {', '.join(self.names) or 'nothing'}: {listing(self, 4)}>"


def each_changed(tables: Tables, change: Callable[[Observed], Observed]) -> Tables:
    """The same keys. A table is still built, and changed, only when it is looked up."""

    def build(key: Hashable) -> Observed:
        return change(tables[key])

    others = copy(tables)
    others._entries = {k: e._replace(build=partial(build, k)) for k, e in tables._entries.items()}
    return others


def _telling_names(labels: list[dict[str, str]]) -> tuple[str, ...]:
    """The labels that differ between tables. A sheet, file or position counts only if needed."""

    def distinct(names: Sequence[str]) -> int:
        return len({tuple(own.get(name) for name in names) for own in labels})

    every = list(dict.fromkeys(name for own in labels for name in own))
    names = [name for name in every if distinct([name]) > 1]
    for spare in POSITIONS:
        rest = [name for name in names if name != spare]
        names = rest if distinct(rest) == len(labels) else names
    names.sort(key=lambda name: name == "sex")
    return tuple(names or [name for name in every if name_of(name).role == "year"][:1])


def only(entries: list[Entry], place: str) -> Entry:
    """The one table, or the total of the sexes, or an error that lists the choices."""
    totals = [entry for entry in entries if entry.labels.get("sex", "total") == "total"]
    if any("sex" in entry.labels for entry in totals):
        others = {_but_sex(entry) for entry in entries} - {_but_sex(entry) for entry in totals}
        entries = entries if others else totals
    if len(entries) == 1:
        return entries[0]
    choices, names = [], _telling_names([entry.labels for entry in entries])
    for name in names:
        values = (entry.labels[name] for entry in entries if name in entry.labels)
        choices.append(f"{name}= one of {shown(values)}")
    pick = f"Pick one with {'; and '.join(choices)}."
    for name in [name for name in names if CAUSE.search(name)][:1]:
        pick += f' To keep the causes of death in one table, pass causes="{name}".'
    raise SeveralTables(
        " ".join([f"{place} holds {len(entries):,} tables.", *entries[0].notes, pick])
    )


def _but_sex(entry: Entry) -> frozenset[tuple[str, str]]:
    return frozenset(pair for pair in entry.labels.items() if pair[0] not in ("sex", *POSITIONS))
