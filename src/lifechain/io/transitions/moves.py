"""Read a table of moves between states: a column for each transition, or from and to in rows."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.convert.checks import ROUNDING
from lifechain.data.health.transition_table import transition_columns
from lifechain.data.reading import Reading
from lifechain.errors import InputError, unknown
from lifechain.io.detect.frames import decimal_of, numbers_in
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.meaning.roles import passed_over
from lifechain.io.detect.meaning.vocabulary import name_of, slug
from lifechain.io.detect.selection import matches
from lifechain.io.detect.shape.grid import Grid
from lifechain.io.detect.shape.labels import data_rows, labels_of
from lifechain.io.detect.shape.layout import blocks_in
from lifechain.io.options import Options

#: Keywords that go to the chain. Any other selects rows.
CHAIN_OPTIONS: tuple[str, ...] = (
    "start",
    "last",
    "exits",
    "states",
    "step",
    "orientation",
    "rounding",
    "clock",
    "timing",
)
CHAIN_OPTIONS += ("births", "fertility", "births_included")
_RATES = ("rate", "intensity", "hazard")
_VALUES = ("probability", "prob", "p", *_RATES, "value")


def moves_in(
    grid: Grid, options: Options, keywords: dict[str, Any]
) -> tuple[pd.DataFrame, Reading] | None:
    """The selected rows as numbers, and their account; None if the grid is no table of moves."""
    row = next((row for row in grid.cells[:200] if _heads_moves(row)), None)
    if row is None:
        return None
    named = frozenset({"from", "to", *_VALUES, *map(slug, _transitions(row).values())})
    block, *others = blocks_in(grid, named)
    if not _heads_moves(block.headings):
        return None
    if others:
        raise InputError(f"{grid.place} holds several tables. Join them, with a column of labels.")
    body = block.body
    columns = [
        Column(heading, body.cells[:, j], *name_of(heading)[:2])
        for j, heading in enumerate(block.headings)
    ]
    by_name = {slug(column.heading): column for column in columns}
    values = {name: columns[j] for j, name in _transitions(block.headings).items()}
    name = next((name for name in _VALUES if name in by_name), None)
    if name and {"from", "to"} <= by_name.keys():
        values = {"rate" if name in _RATES else "probability": by_name[name]}
    numeric = values | ({"age": by_name["age"]} if "age" in by_name else {})
    decimal = decimal_of(list(numeric.values()), body, options.decimal)
    if "age" in numeric:
        rows, _ = data_rows(body, numeric["age"], list(values.values()), decimal, False)
    else:
        rows = np.flatnonzero((body.cells != "").sum(axis=1) > 1)
    named_columns = [c for c in columns if c not in numeric.values() and c.heading]
    labels, _ = labels_of(named_columns, rows, standard_codes=False)
    passed, rows = passed_over(block, rows), _selected(rows, labels, keywords)
    table = pd.DataFrame(
        {name: column.cells[rows] for name, column in labels.items() if column.role != "ignored"}
        | {name: numbers_in(column, body, rows, decimal) for name, column in numeric.items()}
    )
    whole = "age" in table and table["age"].isin(range(1000)).all()
    chosen = {name: str(value) for name, value in keywords.items() if name not in CHAIN_OPTIONS}
    roles = {
        c.heading: name
        for name, c in labels.items()
        if slug(name) in ("from", "to", *map(slug, chosen))
    }
    roles |= {column.heading: name for name, column in numeric.items()}
    for name, (source, target) in transition_columns(list(values)).items():
        roles[values[name].heading] = f"move from {source} to {target}"
    used = tuple((heading, roles[heading]) for heading in block.headings if heading in roles)
    unused = tuple(heading for heading in block.headings if heading and heading not in roles)
    reading = Reading(grid.place, chosen, len(rows), used, unused, passed, grid.notes)
    return table.astype({"age": int}) if whole else table, reading


def _heads_moves(row: Iterable[str]) -> bool:
    words = {slug(cell) for cell in row}
    listed = {"from", "to"} <= words and not words.isdisjoint(_VALUES)
    return listed or ("age" in words and bool(_transitions(row)))


def _transitions(headings: Iterable[str]) -> dict[int, str]:
    """The columns that name transitions. Some state must lead on, or QX and LX would count."""
    spelt = {
        j: heading.upper() if len(heading) == 2 else re.sub("(?i) to ", " to ", heading)
        for j, heading in enumerate(headings)
        if not heading.isdecimal() and not name_of(heading).role
    }
    pairs = transition_columns(list(spelt.values()))
    sources, targets = ({pair[k] for pair in pairs.values()} for k in (0, 1))
    has_fates = any(name_of(heading).role in ("status", "dead", "censored") for heading in headings)
    leads_on = sources & targets and (len(pairs) > 1 or not has_fates)  # tt is a time, too
    return {j: name for j, name in spelt.items() if name in pairs} if leads_on else {}


def _selected(rows: Array, labels: dict[str, Column], keywords: dict[str, Any]) -> Array:
    by_slug = {slug(name): column for name, column in labels.items()}
    for name, wanted in keywords.items():
        if name not in CHAIN_OPTIONS:
            if slug(name) not in by_slug:
                raise unknown("column", name, labels)
            cells = by_slug[slug(name)].cells[rows]
            rows = rows[np.isin(cells, matches(name, wanted, pd.unique(cells)))]
    return rows


def as_matrix(moves: pd.DataFrame, place: str) -> pd.DataFrame:
    """A list of moves as a matrix. A state that nobody leaves is a death, and has no column."""
    if (twice := moves.duplicated(["from", "to"])).any():
        source, target = moves[twice].iloc[0][["from", "to"]]
        raise InputError(f"{place} lists the move from {source!r} to {target!r} twice. Select one.")
    living, is_rate = pd.unique(moves["from"]), "rate" in moves
    values = moves.set_index(["to", "from"])["rate" if is_rate else "probability"]
    whole = values.unstack(fill_value=0.0)[living]
    matrix = whole.reindex(living, fill_value=0.0)
    leaving, has_deaths = whole.sum(skipna=False), not set(whole.index) <= set(living)
    if is_rate:
        return matrix - np.diag(leaving) if not np.diag(matrix).any() else matrix
    if has_deaths and (wrong := ~np.isclose(leaving, 1, rtol=0, atol=ROUNDING)).any():
        raise InputError(
            f"{place}: the moves from {living[wrong][0]!r}, deaths included, sum to "
            f"{leaving[wrong].iloc[0]:.6g}. List staying too, and spell each state one way."
        )
    return matrix
