"""Build a `Panel` from a table with a row for each visit."""

from contextlib import suppress
from dataclasses import fields, replace
from textwrap import shorten
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.data.health.panel import Panel
from lifechain.data.reading import Reading, with_reading
from lifechain.errors import InputError, listing, quoted, unknown
from lifechain.io.builders.covariates import covariates_of, notes_on
from lifechain.io.catalogue import chosen_parts
from lifechain.io.detect.doubts import STATES, id_column, state_column
from lifechain.io.detect.frames import Frame, decimal_of
from lifechain.io.detect.meaning.headers import AGES, Column, columns_of, headings_of
from lifechain.io.detect.meaning.vocabulary import SUMMARY_ROWS, slug
from lifechain.io.detect.selection import key_of, select
from lifechain.io.detect.shape.cells import is_missing, is_number
from lifechain.io.detect.shape.grid import NoTable, Part
from lifechain.io.detect.shape.labels import labels_of
from lifechain.io.detect.shape.layout import Block, blocks_in
from lifechain.io.options import Options

_ROLES = ("id", "age", "state")
_OPTIONS = ("columns", "censored", "decimal", "separator", "encoding")


def panel_in(parts: list[Part], options: Options, selectors: dict[str, Any]) -> Panel:
    selectors = {name: value for name, value in selectors.items() if value is not None}
    exact = selectors.pop("exact", None)
    for name in (field.name for field in fields(options) if field.name not in _OPTIONS):
        if getattr(options, name) is not None:
            raise InputError(f"{name} means nothing for a panel. Leave it out.")
    for role in (options.columns or {}).keys() - {*_ROLES}:
        raise unknown("meaning in a panel's columns=", role, _ROLES)
    block = _only_block(chosen_parts(parts, selectors), options)
    columns = columns_of(block, {})
    roles = _roles(columns, options, block.body.place)
    age, body = roles["age"], block.body
    decimal = decimal_of([age], body, options.decimal)
    rows = _visits(block, roles)
    labels = labels_of([c for c in columns if c is not age], rows, standard_codes=False)[0]
    frame = Frame(body, rows, rows, "individuals", age, [], None, labels, {}, decimal, options)
    frame = _selected(frame, roles["id"], selectors)

    table = covariates_of(frame).drop(columns=age.heading, errors="ignore")
    covariates = table.drop(columns=[roles["id"].heading, roles["state"].heading])
    # The same file in another letter case gives the same panel.
    names = {k: c.heading if k in covariates else k for k, c in roles.items()}
    own = {
        names["id"]: table[roles["id"].heading],
        names["age"]: frame.numbers(age),
        names["state"]: _states(roles["state"].cells[frame.rows], table[roles["state"].heading]),
    }
    try:
        visits = pd.DataFrame(own).join(covariates)
        panel = Panel(visits, **names, exact=_as_read(exact), censored=_as_read(options.censored))
    except InputError as error:
        raise InputError(f"{body.place}: {error}") from None
    return with_reading(panel, _account(panel, block, frame, roles, covariates, selectors))


def _only_block(parts: list[Part], options: Options) -> Block:
    named, blocks = options.headings | {"id", *STATES}, []
    for part in parts:
        with suppress(NoTable):
            blocks += [(part, block) for block in blocks_in(part.grid(), named)]
    with_states = [
        pair for pair in blocks if {*map(slug, pair[1].headings)} & (named - {"id", "age"})
    ]
    if len(found := with_states or blocks) != 1:
        places = listing(dict.fromkeys(block.body.place for _, block in found))
        raise InputError(
            f"There are {len(found)} tables of visits in {places or 'the file'}. Pick one with "
            "sheet= or file=, or join them under one row of headings."
        )
    return found[0][1]


def _roles(columns: list[Column], options: Options, place: str) -> dict[str, Column]:
    timed = [c for c in columns if c.role in AGES and c.mostly(is_number)]
    found = {
        "id": id_column(columns),
        "age": min(timed, key=lambda c: (c.role != "age", c.rank), default=None),
        "state": state_column(columns),
    }
    for role, wanted in (options.columns or {}).items():
        alike = [c for c in columns if c.heading == wanted]
        alike = alike or [c for c in columns if slug(c.heading) == slug(str(wanted))]
        found[role] = next(iter(columns[wanted:] if isinstance(wanted, int) else alike), None)
    for role, column in found.items():
        if column is None or not column.heading or [*found.values()].count(column) > 1:
            raise InputError(
                f"{place} has no column for a panel's {role} among {headings_of(columns)}. Name "
                f'it with columns={{"{role}": ...}}.'
            )
    slugs = [column.heading for column in columns if column.heading]
    for heading in (heading for heading in slugs if slugs.count(heading) > 1):
        raise InputError(f"{place} has two columns headed {quoted(heading)}. Rename one.")
    return found  # type: ignore[return-value]


def _visits(block: Block, roles: dict[str, Column]) -> Array:
    """The rows that are visits. One with neither an age nor a state is a note, as is a total."""
    blank = {
        k: pd.Series(c.cells).isin([*filter(is_missing, pd.unique(c.cells))])
        for k, c in roles.items()
    }
    noted = (blank["state"] & blank["age"]) | ((block.body.cells != "").sum(axis=1) < 2)
    totals = [cell for cell in roles["id"].cells[-3:] if slug(cell) in SUMMARY_ROWS]
    noted |= blank["state"] & np.isin(roles["id"].cells, totals)
    for role in ("id", "age"):
        for row in np.flatnonzero(blank[role] & ~noted)[:1]:
            raise InputError(
                f"{block.body.at(row)} has nothing under {quoted(roles[role].heading)}. Fill it "
                "in, or remove the row."
            )
    return np.flatnonzero(~noted)


def _selected(frame: Frame, ids: Column, selectors: dict[str, Any]) -> Frame:
    """Whole people. A row of death often leaves the labels empty, and must not be lost."""
    if not selectors:
        return frame
    labels = {}
    for name, column in frame.labels.items():
        cells = pd.Series(column.cells, dtype=object)
        given = cells.mask(cells.isin([*filter(is_missing, cells.unique())]) & (cells != "none"))
        filled = cells.where(given.notna(), given.groupby(ids.cells).transform("first"))
        labels[name] = replace(column, cells=filled.fillna("").to_numpy(object))
    (chosen,) = select([replace(frame, labels=labels)], selectors)
    others = pd.Series(ids.cells[np.setdiff1d(frame.rows, chosen.rows)])
    for who in others[others.isin(ids.cells[chosen.rows])].head(1):
        raise InputError(
            f"{listing(selectors)} would keep only some visits of person {quoted(key_of(who))}. "
            "Select by what never changes, and fit the rest as covariates."
        )
    return replace(frame, rows=chosen.rows)


def _states(cells: Array, values: pd.Series) -> pd.Series:
    if values.dtype.kind in "iuf":
        return values
    return (
        pd.Series(cells, dtype=object)
        .map({k: _as_read(k) for k in pd.unique(cells)})
        .where(values.notna())
    )


def _as_read(label: Any) -> Any:
    """A state's words are kept in lower case, and a model's states match them in any."""
    if isinstance(label, dict):
        return {_as_read(code): _as_read(states) for code, states in label.items()}
    if isinstance(label, list | tuple | set):
        return list(map(_as_read, label))
    return key_of(normalize("NFKC", label).lower().rstrip(".")) if isinstance(label, str) else label


def _account(
    panel: Panel,
    block: Block,
    frame: Frame,
    roles: dict[str, Column],
    covariates: pd.DataFrame,
    selectors: dict[str, Any],
) -> Reading:
    body, above = block.body, len(block.title.splitlines())
    others = np.delete(np.arange(len(body)), frame.all_rows)
    passed = [f"{above} line{'s' * (above > 1)} above the headings"] * bool(above)
    for row in others[:3]:
        text = shorten(" ".join(filter(None, body.cells[row])), 30, placeholder="...")
        passed.append(f"line {body.lines[row]} ({quoted(text)})")
    passed += [f"{len(others) - 3:,} more lines with no age or state"] * (len(others) > 3)
    notes = [f"They are visits of {panel.n:,} people, in the states {listing(panel.states, 8)}."]
    if blank := panel.frame[panel.state].isna().sum():
        notes.append(f"Visits with no state, which say only that the person was alive: {blank:,}.")
    columns = [(column.heading, role) for role, column in roles.items()]
    return Reading(
        source=body.place,
        labels={name: str(value) for name, value in selectors.items()},
        rows=len(frame.rows),
        columns=(*columns, *((name, "covariate") for name in covariates)),
        passed_over=tuple(passed),
        notes=(*body.notes, *notes, *notes_on(covariates)),
    )
