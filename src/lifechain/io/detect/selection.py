"""Apply selectors to a file's tables, and split what remains by the labels that tell them apart."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import DataWarning, InputError, listing, quoted, unknown, warn
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.meaning.headers import share_numbers
from lifechain.io.detect.meaning.vocabulary import SEX_CODES, name_of, sex_in, slug
from lifechain.io.detect.shape.cells import is_number, number_in, period_in, plain, uncoded
from lifechain.io.options import MEASURE_OPTIONS

_KEY_ROLES = ("country", "year", "sex", "group")


def key_of(text: str) -> Hashable:
    """A label as it stands in a key: an integer if it is one, else its text."""
    value = number_in(text, ".") if "," not in text and not text.endswith("%") else None
    whole = value is not None and abs(value) < 1e15 and value % 1 == 0
    return int(value) if whole and value is not None else text


def matches(name: str, wanted: Any, choices: Iterable[str]) -> list[str]:
    """The choices that equal what is wanted, as text or as numbers; a year finds its periods."""
    choices = list(choices)
    if isinstance(wanted, range) and (inside := [c for c in choices if _lies_in(c, wanted)]):
        return inside
    if isinstance(wanted, range):
        wanted = f"from {wanted.start} to {wanted.stop - 1}"
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return [choice for one in wanted for choice in matches(name, one, choices)]
    text = plain(str(wanted)).lower()
    value, period, role = number_in(text, "."), period_in(text), name_of(name).role
    path = PurePosixPath
    tests = [  # from the strictest, since aa and Aa may both be there
        lambda c: c == str(wanted) or (value is not None and number_in(c, ".") == value),
        lambda c: plain(c).lower() == text,
        lambda c: text in (part.strip().lower() for part in c.split(":", 1)) and uncoded(c) != c,
        lambda c: period and period_in(c) == period,
        lambda c: role == "sex" and c == SEX_CODES.get(value, sex_in(text)),
        lambda c: name == "file" and text in (path(c.lower()).name, path(c.lower()).stem),
        lambda c: period and role == "year" and _spans(period_in(c), period),
    ]
    for test in tests:
        if found := [choice for choice in choices if test(choice)]:
            return found
    raise InputError(f"There is no {name} {quoted(wanted)}. Choose from {shown(choices)}.")


def shown(choices: Iterable[str]) -> str:
    """Labels for a message. Of a long series, the last matters as much as the first."""
    keys = list(dict.fromkeys(map(key_of, choices)))
    return listing(keys) if len(keys) <= 20 else f"{listing(keys[:12])}, ... {quoted(keys[-1])}"


def _lies_in(choice: str, wanted: range) -> bool:
    """Whether a number, or the middle year of a period, is in a range."""
    key, period = key_of(choice), period_in(choice)
    return sum(period) // 2 in wanted if period else isinstance(key, int) and key in wanted


def _spans(period: tuple[int, int] | None, year: tuple[int, int]) -> bool:
    return period is not None and period[0] <= year[0] == year[1] <= period[1]


def select(frames: list[Frame], selectors: dict[str, Any]) -> list[Frame]:
    # A year may find a period in one country and itself in another, so years come last.
    for asked in sorted(selectors, key=lambda name: (name_of(name).role == "year", name)):
        wanted = selectors[asked]
        named = [(frame, name) for frame in frames if (name := own_name(frame, asked))]
        if not named and asked == "measure":
            raise unknown("measure", wanted, MEASURE_OPTIONS)
        if not named and asked == "by":
            raise InputError("by= makes several samples, and one is wanted here. Use read_all().")
        if not named:
            every = (name for frame in frames for name in _names(frame))
            names = dict.fromkeys(name for name in every if not re.fullmatch(r"column\d+", name))
            raise InputError(
                f"{frames[0].body.place} has no {quoted(asked)} to select by. Leave it out"
                + (f", or select by {listing(names)}." if names else ".")
            )
        _check_period_or_cohort(asked, *named[0])
        choices = dict.fromkeys(value for f, name in named for value in _choices(f, name))
        chosen = set(matches(asked, wanted, choices))
        _warn_of_look_alikes(asked, chosen, choices.keys() - chosen)
        if "" in choices and "" not in chosen and named[0][1] in named[0][0].labels:
            warn(f"Rows with no {asked} were not selected. Give every row its label.", DataWarning)
        frames = [_narrowed(frame, name, chosen) for frame, name in named]
        frames = [frame for frame in frames if len(frame.rows)]
        if not frames:
            raise InputError(f"{asked} is {wanted!r}, which selects nothing. Pass some values.")
    return frames


def _check_period_or_cohort(asked: str, frame: Frame, name: str) -> None:
    """Files head both kinds of year alike, and only the title may tell them apart."""
    if (kind := slug(asked)) not in ("cohort", "period") or slug(name) == kind:
        return
    other = "period" if kind == "cohort" else "cohort"
    heading = frame.labels[name].heading if name in frame.labels else ""
    said = f"{heading} {frame.title} {frame.facts.get('sheet', '')}".lower()
    if kind in said or (kind == "cohort" and re.search("birth|born", said)):
        return
    if other in said:
        raise InputError(
            f"{frame.body.place} holds {other}s, not {kind}s. Pass a file of {kind}s, or select "
            "with year=."
        )
    if kind == "cohort":
        warn(f"{frame.body.place} does not say that its years are years of birth.", DataWarning)


def _warn_of_look_alikes(name: str, chosen: set[str], others: set[str]) -> None:
    """They may be other genotypes, or slips of the keyboard that would lose rows unseen."""
    spellings = {plain(label).lower().rstrip(".") for label in chosen}
    if alike := sorted(label for label in others if plain(label).lower().rstrip(".") in spellings):
        warn(f"Rows whose {name} is spelt {listing(alike)} were not selected.", DataWarning)


def _names(frame: Frame) -> list[str]:
    return [*frame.facts, *(name for c in frame.series for name in c.keys), *frame.labels]


def own_name(frame: Frame, asked: str) -> str | None:
    """The frame's name for a selector. A year may be called a period, a country a location."""
    names = _names(frame)
    if found := next((name for name in names if slug(name) == slug(asked)), None):
        return found
    role = name_of(asked).role
    if role in ("year", "sex", "country"):
        labelled = (name for name, column in frame.labels.items() if column.role == role)
        return next(labelled, role if role in names else None)
    return None


def _choices(frame: Frame, name: str) -> Iterable[str]:
    if name in frame.facts:
        return [frame.facts[name]]
    across = [column.keys[name] for column in frame.series if name in column.keys]
    return across or pd.unique(frame.labels[name].cells[frame.rows])


def _narrowed(frame: Frame, name: str, chosen: set[str]) -> Frame:
    if not chosen.intersection(_choices(frame, name)):
        return replace(frame, rows=frame.rows[:0])
    if name in frame.facts:
        return frame
    if any(name in column.keys for column in frame.series):
        series = [c for c in frame.series if name not in c.keys or c.keys[name] in chosen]
        return replace(frame, series=series)
    codes, texts = pd.factorize(frame.labels[name].cells[frame.rows])
    taken = np.array([text in chosen for text in texts])
    counts = frame.chosen | {name: int(taken.sum())}
    return replace(frame, rows=frame.rows[taken[codes]], chosen=counts)


def split(frame: Frame, by: Sequence[str] | None) -> Iterator[tuple[dict[str, str], Frame]]:
    """Each table in a frame with its labels. `by` groups individuals, in place of the default."""
    if by is not None and not (
        isinstance(by, Collection) and all(isinstance(name, str) for name in by)
    ):
        raise InputError(f"by is {by!r}. Name one or more columns.")
    if by is None or frame.kind == "table":
        names = _key_names(frame)
    else:
        names = [own_name(frame, name) or name for name in by]
    if missing := [name for name in ([] if by is None else by) if not own_name(frame, name)]:
        raise unknown("column", missing[0], _names(frame))
    names = [name for name in names if name in frame.labels]
    groups = np.zeros(len(frame.rows), np.int64)
    for name in names:
        groups = _crossed(groups, frame.labels[name].coded[0][frame.rows])
    across: dict[tuple[tuple[str, str], ...], list[Any]] = {}
    for column in frame.series:
        across.setdefault(tuple(sorted(column.keys.items())), []).append(column)
    shared = across.pop((), [])
    order = np.argsort(groups, kind="stable")
    ordered, cuts = frame.rows[order], np.flatnonzero(np.diff(groups[order])) + 1
    if (
        len(cuts) > 3
        and frame.decimal == "."
        and frame.kind == "table"
        and 2 * len(frame.rows) > len(frame.body)
    ):
        share_numbers(frame.series)
    for rows in (ordered[a:b] for a, b in pairwise([0, *cuts.tolist(), None])):
        labels = {name: frame.labels[name].cells[rows[0]] for name in names}
        for columns in across.values() or [[]]:
            keys = columns[0].keys if columns else {}
            yield frame.facts | labels | keys, replace(frame, rows=rows, series=columns + shared)


def _crossed(groups: Array, codes: Array) -> Array:
    return pd.factorize(groups * (codes.max(initial=0) + 1) + codes)[0]


def _key_names(frame: Frame) -> list[str]:
    """The year, sex and their like; then whichever other labels explain why an age repeats."""
    rows, known = frame.rows, [n for n, c in frame.labels.items() if c.role in _KEY_ROLES]
    if frame.kind == "individuals":
        return [name for name in known if frame.labels[name].role in ("sex", "group")]
    groups = np.zeros(len(rows), np.int64)
    places = _crossed(groups, frame.age.coded[0][rows])
    if frame.indicator:
        places = _crossed(places, frame.indicator.coded[0][rows])
    names = []
    for name in known:
        finer = _crossed(groups, frame.labels[name].coded[0][rows])
        if finer.max() + 1 < len(rows) or len(rows) == 1:  # a cohort's year rises with its age
            names.append(name)
            groups, places = finer, _crossed(places, finer)
    if places.max() + 1 == len(rows):
        return names
    roles = ("", "replicate") if frame.kind == "table" else ("",)
    spare = {name: column for name, column in frame.labels.items() if column.role in roles}
    for name in sorted(spare, key=lambda n: (spare[n].mostly(is_number), len(spare[n].sample()))):
        codes = spare[name].coded[0][rows]
        finer, apart = _crossed(groups, codes), _crossed(places, codes)
        if apart.max() > places.max() and np.median(np.bincount(finer)) >= 2:
            names.append(name)
            groups, places = finer, apart
            if places.max() + 1 == len(rows):
                break
    return [name for name in frame.labels if name in names]
