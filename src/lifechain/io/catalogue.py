"""List the tables in all the parts of a source, each with its labels and the means to build it."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, TypeAlias

from lifechain.data.reading import with_reading
from lifechain.errors import DataWarning, InputError, held_warnings, warn
from lifechain.io.account import account_of
from lifechain.io.builders.causes import (
    has_causes,
    split_tables,
    table_with_causes,
    warn_of_one_cause,
)
from lifechain.io.builders.individuals import lifespans_of
from lifechain.io.builders.life_tables import life_table_of
from lifechain.io.detect.doubts import repeated_ids
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.roles import frame_of
from lifechain.io.detect.meaning.vocabulary import facts_in, name_of
from lifechain.io.detect.selection import key_of, matches, select
from lifechain.io.detect.shape.cells import period_in
from lifechain.io.detect.shape.grid import Located, NoTable, Part, UnnamedMeasure
from lifechain.io.detect.shape.reshaping import tables_in
from lifechain.io.options import Options, Unsettled
from lifechain.io.tables import POSITIONS, Entry, Observed

#: Tables of exposures, by the names of their labels and then by their values.
_Partners: TypeAlias = dict[tuple[str, ...], dict[tuple[Hashable, ...], list[Frame]]]


def chosen_parts(parts: list[Part], selectors: dict[str, Any]) -> list[Part]:
    """Apply, and remove, the selectors that spare us from reading other sheets and files."""
    for name in ("file", "sheet"):
        choices = list(dict.fromkeys(part.facts[name] for part in parts if name in part.facts))
        if choices and name in selectors:
            wanted = selectors.pop(name)
            is_position = isinstance(wanted, int) and str(wanted) not in choices
            if is_position and 0 <= wanted < len(choices):
                wanted = choices[wanted]
            found = matches(name, wanted, choices)
            parts = [part for part in parts if part.facts.get(name) in found]
    if period := period_in(str(selectors.get("year", selectors.get("period")))):
        return [part for part in parts if period_in(part.facts.get("sheet", "")) == period] or parts
    return parts


def frames_in(parts: list[Part], options: Options) -> tuple[list[Frame], list[Entry]]:
    """The tables of all parts, and an entry that raises for each part with a faulty one."""
    frames, faults, absent = [], [], []
    for part in parts:
        try:
            blocks = tables_in(part.grid(), options)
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
            faults.append(Entry(labels, partial(_raise, error)))
    if not frames:
        if faults:
            faults[0].build()
        curable = [error for error in absent if isinstance(error, UnnamedMeasure)]
        raise [*curable, *absent, NoTable("Nothing is selected.")][0]
    return frames, faults


def entries_in(
    parts: list[Part],
    options: Options,
    selectors: dict[str, Any],
    *,
    by: Sequence[str] | None = None,
    pooled: bool = False,
    exposures: list[Frame] | None = None,
    causes: list[Frame] | None = None,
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
    partners = None if exposures is None else _by_identity(exposures)
    sources = None if causes is None else _by_identity(causes)
    entries = []
    for frame in frames:
        grouping = [] if pooled and frame.kind == "individuals" else by
        for labels, table in split_tables(frame, grouping):
            build = partial(_build, table, labels, partners, sources)
            entries.append(Entry(labels, build, frame.body.notes))
    return entries + faults


def _may_match(labels: dict[str, str], name: str, wanted: Any) -> bool:
    label = labels.get(name_of(name).role or name)
    with suppress(InputError):
        return label is None or bool(matches(name, wanted, [label]))
    return False


def _identity(labels: dict[str, str]) -> dict[str, Hashable]:
    """The labels by which deaths find their exposures."""
    named = {"year" if name_of(name).role == "year" else name: v for name, v in labels.items()}
    return {name: key_of(value) for name, value in named.items() if name not in POSITIONS}


def _by_identity(frames: list[Frame]) -> _Partners:
    partners: _Partners = {}
    for labels, table in (pair for frame in frames for pair in split_tables(frame, None)):
        own = _identity(labels)
        partners.setdefault(tuple(own), {}).setdefault(tuple(own.values()), []).append(table)
    return partners


def _partner(labels: dict[str, str], partners: _Partners, what: str = "exposures") -> Frame:
    own, found = _identity(labels), []
    for names, tables in partners.items():
        if set(names) <= own.keys():
            found += tables.get(tuple(own[name] for name in names), [])
        else:  # the exposures have labels that the deaths lack
            shared = [(k, own[name]) for k, name in enumerate(names) if name in own]
            keys = (key for key in tables if all(key[k] == value for k, value in shared))
            found += [table for key in keys for table in tables[key]]
    if len(found) != 1:
        raise InputError(
            f"{len(found)} tables of {what} match these deaths. Pass two files with the same "
            "years and sexes."
        )
    return found[0]


def _build(
    frame: Frame, labels: dict[str, str], partners: _Partners | None, sources: _Partners | None
) -> Observed:
    """Build one table, and say in every error and warning which it was."""
    own = [f"{name} {value}" for name, value in labels.items() if name not in frame.facts]
    place = ", ".join([frame.body.place, *own])
    try:
        with held_warnings() as messages:
            messages += frame.doubts
            exposure = None if partners is None else _partner(labels, partners)
            is_table = frame.kind == "table" or exposure is not None
            source = None if sources is None else _partner(labels, sources, "causes")
            built: Observed
            if source or has_causes(frame):
                built = table_with_causes(frame, labels, exposure, source)
            else:
                if frame.kind != "individuals":
                    warn_of_one_cause(frame)
                built = life_table_of(frame, labels, exposure) if is_table else lifespans_of(frame)
            if notes := repeated_ids(frame):
                frame = replace(frame, notes=(*frame.notes, *notes))
    except Located:
        raise
    except Unsettled as error:
        raise Unsettled(f"{place}: {error}", error.remedies, error.otherwise) from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    for message in messages:
        warn(f"{place}: {message}", DataWarning)
    return with_reading(built, account_of(built, frame, labels, messages))


def _raise(error: InputError) -> NoReturn:
    raise error
