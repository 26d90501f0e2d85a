"""`Tables`: everything that a source holds, by key, each built only when it is asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, NoReturn

from lifechain.errors import DataWarning, InputError, held_warnings, listing, quoted, warn
from lifechain.io.cells import period_in
from lifechain.io.frames import Frame
from lifechain.io.grid import NoTable, Part
from lifechain.io.individuals import lifespans_of
from lifechain.io.layout import blocks_in
from lifechain.io.life_tables import life_table_of
from lifechain.io.options import Options
from lifechain.io.roles import frame_of
from lifechain.io.selection import key_of, matches, select, shown, split
from lifechain.io.vocabulary import facts_in, name_of, slug
from lifechain.models.life_table import LifeTable
from lifechain.models.lifespans import Lifespans


class Entry(NamedTuple):
    labels: dict[str, str]
    build: Callable[[], LifeTable | Lifespans]


class Tables(Mapping[Any, LifeTable | Lifespans]):
    """Tables by key. `names` says what the parts of a key are; with one name, a key is no tuple."""

    names: tuple[str, ...]

    def __init__(self, entries: list[Entry]) -> None:
        self.names = _telling_names([entry.labels for entry in entries])
        keys = [tuple(key_of(e.labels.get(name, "")) for name in self.names) for e in entries]
        self._entries = {k[0] if len(k) == 1 else k: e for k, e in zip(keys, entries, strict=True)}
        if len(self._entries) < len(entries):
            twice = Counter(keys).most_common(1)[0][0]
            raise InputError(f"Two tables are labelled {quoted(twice)}. Spell each label one way.")

    def __getitem__(self, key: Hashable) -> LifeTable | Lifespans:
        return self._entries[key].build()

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{len(self):,} tables by {', '.join(self.names) or 'nothing'}: {listing(self, 4)}>"


def _telling_names(labels: list[dict[str, str]]) -> tuple[str, ...]:
    """The labels that differ between tables. A sheet, file or position counts only if needed."""

    def distinct(names: Sequence[str]) -> int:
        return len({tuple(own.get(name) for name in names) for own in labels})

    every = list(dict.fromkeys(name for own in labels for name in own))
    names = [name for name in every if distinct([name]) > 1]
    for spare in ("table", "file", "sheet"):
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
    choices = []
    for name in _telling_names([entry.labels for entry in entries]):
        values = (entry.labels[name] for entry in entries if name in entry.labels)
        choices.append(f"{name}= one of {shown(values)}")
    raise InputError(
        f"{place} holds {len(entries):,} tables. Pick one with {'; and '.join(choices)}."
    )


def _but_sex(entry: Entry) -> frozenset[tuple[str, str]]:
    placed = ("sex", "table", "file", "sheet")
    return frozenset(pair for pair in entry.labels.items() if pair[0] not in placed)


def chosen_parts(parts: list[Part], selectors: dict[str, Any]) -> list[Part]:
    """Apply, and remove, the selectors that spare us from reading other sheets and files."""
    for name in ("file", "sheet"):
        choices = list(dict.fromkeys(part.facts[name] for part in parts if name in part.facts))
        if choices and name in selectors:
            wanted = selectors.pop(name)
            if (
                isinstance(wanted, int)
                and 0 <= wanted < len(choices)
                and str(wanted) not in choices
            ):
                wanted = choices[wanted]
            found = matches(name, wanted, choices)
            parts = [part for part in parts if part.facts.get(name) in found]
    if period := period_in(str(selectors.get("year", selectors.get("period")))):
        return [part for part in parts if period_in(part.facts.get("sheet", "")) == period] or parts
    return parts


def frames_in(parts: list[Part], options: Options) -> tuple[list[Frame], list[Entry]]:
    """The tables of all parts, and an entry that raises for each part with a faulty one."""
    told = (options.columns or {}).items()
    named = frozenset(slug(word) for pair in told for word in pair if isinstance(word, str))
    frames, faults, absent = [], [], []
    for part in parts:
        try:
            blocks = blocks_in(part.grid(), named)
            for number, block in enumerate(blocks, 1):
                facts = part.facts | ({"table": str(number)} if len(blocks) > 1 else {})
                frames.append(frame_of(block, facts, options))
        except NoTable as error:
            absent.append(error)
            if len(parts) == 1:
                raise
        except InputError as error:
            if len(parts) == 1:
                raise
            labels = part.facts | facts_in(part.facts.get("sheet", ""))
            faults.append(Entry(labels, partial(_raise, str(error))))
    if not frames:
        if faults:
            faults[0].build()
        raise max(
            absent, key=lambda error: "=" in str(error), default=NoTable("Nothing is selected.")
        )
    return frames, faults


def entries_in(
    parts: list[Part],
    options: Options,
    selectors: dict[str, Any],
    *,
    by: Sequence[str] | None = None,
    pooled: bool = False,
    exposures: list[Frame] | None = None,
) -> list[Entry]:
    """Every selected table. With `pooled`, individuals make one sample whatever their groups."""
    selectors = {name: value for name, value in selectors.items() if value is not None}
    frames, faults = frames_in(chosen_parts(parts, selectors), options)
    for name, wanted in selectors.items():
        faults = [fault for fault in faults if _may_match(fault.labels, name, wanted)]
    try:
        frames = select(frames, selectors)
    except InputError:
        if not faults:
            raise
        frames = []
    partners = None
    if exposures is not None:
        partners = [pair for frame in exposures for pair in split(frame, None)]
        partners = _by_labels(partners)
    entries = []
    for frame in frames:
        for labels, table in split(frame, [] if pooled and frame.kind == "individuals" else by):
            entries.append(Entry(labels, partial(_build, table, labels, partners)))
    return entries + faults


def _may_match(labels: dict[str, str], name: str, wanted: Any) -> bool:
    label = labels.get(name_of(name).role or name)
    with suppress(InputError):
        return label is None or bool(matches(name, wanted, [label]))
    return False


def _identity(labels: dict[str, str]) -> dict[str, Hashable]:
    named = {"year" if name_of(name).role == "year" else name: v for name, v in labels.items()}
    return {n: key_of(v) for n, v in named.items() if n not in ("file", "sheet", "table")}


def _by_labels(tables: list[tuple[dict[str, str], Frame]]) -> Any:
    return [(_identity(labels), frame) for labels, frame in tables]


def _build(frame: Frame, labels: dict[str, str], partners: Any) -> LifeTable | Lifespans:
    """Build one table, and say in every error and warning which it was."""
    shown = [f"{name} {value}" for name, value in labels.items() if name not in frame.facts]
    place = ", ".join([frame.body.place, *shown])
    try:
        with held_warnings() as messages:
            if partners is not None:
                table: LifeTable | Lifespans = life_table_of(
                    frame, labels, _partner(labels, partners)
                )
            else:
                table = (
                    life_table_of(frame, labels, None)
                    if frame.kind == "table"
                    else lifespans_of(frame)
                )
    except InputError as error:
        known = str(error).startswith(frame.body.place)
        raise InputError(str(error) if known else f"{place}: {error}") from None
    for message in messages:
        warn(f"{place}: {message}", DataWarning)
    return table


def _partner(labels: dict[str, str], partners: list[tuple[dict[str, Hashable], Frame]]) -> Frame:
    own = _identity(labels)
    found = [f for other, f in partners if all(own.get(n, v) == v for n, v in other.items())]
    if len(found) != 1:
        raise InputError(
            f"{len(found)} tables of exposures match these deaths. Pass two files with the same "
            "years and sexes."
        )
    return found[0]


def _raise(message: str) -> NoReturn:
    raise InputError(message)
