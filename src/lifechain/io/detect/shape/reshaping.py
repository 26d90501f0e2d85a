"""Bring tables of other shapes into rows by age or by individual. Each change leaves a note."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing
from lifechain.io.detect.meaning.dates import with_ages_from_dates
from lifechain.io.detect.meaning.vocabulary import measure_in, name_of, sex_in, slug, stem_of
from lifechain.io.detect.shape.cells import age_in, is_missing, is_number, number_in, period_in
from lifechain.io.detect.shape.grid import Grid
from lifechain.io.detect.shape.layout import Block, blocks_in
from lifechain.io.options import Options


def tables_in(grid: Grid, options: Options) -> list[Block]:
    """The tables of a grid, each with a column of ages if one can be had."""
    corners = [i for i, cell in enumerate(grid.cells[:1000, 0]) if cell.lower() == "row\\column"]
    if corners:
        return [_actuarial_export(grid, corners)]
    for row in grid.cells[:20, :200].tolist():  # durations 1, 2, ... then the ultimate rates
        if {"1", "2"} <= set(row) and any(re.fullmatch(r"(?i)ult(\.|imate)?", x) for x in row):
            raise _unknown_select(grid)
    blocks = []
    for block in blocks_in(grid, options.headings):
        block = _lexis(_unfolded(block))
        if not options.columns:
            block = _select_and_ultimate(block)
        if (told := set(options.columns or ())) <= {"age"}:
            block = _group_by_column(block, bool(told))
        blocks.append(_numbered(with_ages_from_dates(block, options), options.first_age))
    return blocks


def _roles(block: Block) -> list[str]:
    return [name_of(heading).role for heading in block.headings]


def _remade(block: Block, headings: list[str], cells: Array, lines: Array, note: str) -> Block:
    body = replace(block.body, cells=cells, lines=lines).noting(note)
    return Block(block.title, headings, [], body)


def _ages(cells: Iterable[str]) -> list[float]:
    return [age.first for cell in cells if (age := age_in(cell) or age_in(cell, ","))]


def _unfolded(block: Block) -> Block:
    """A long table printed in pieces side by side, whose ages go on from one to the next."""
    stems = [stem_of(heading) for heading in block.headings]
    starts = [j for j, stem in enumerate(stems) if name_of(stem).role in ("age", "clock")]
    starts = [j for j in starts if stems[j] == stems[starts[0]]]
    if len(starts) < 2:
        return block
    cells, width = block.body.cells, len(block.headings)
    named = [bool(stem) and not stem.startswith("Unnamed: ") for stem in stems]  # as in pandas
    pieces = [[j for j in range(a, b) if named[j]] for a, b in pairwise([*starts, width])]
    ages = [_ages(cells[:, start]) for start in starts]
    alike = len({tuple(stems[j] for j in piece) for piece in pieces}) == 1
    if not (alike and all(ages) and all(max(a) <= min(b) for a, b in pairwise(ages))):
        return block
    kept = [[*range(starts[0]), *piece] for piece in pieces]
    filled = [(cells[:, piece] != "").any(axis=1) for piece in pieces]
    long = np.vstack([cells[rows][:, columns] for rows, columns in zip(filled, kept, strict=True)])
    lines = np.concatenate([block.body.lines[rows] for rows in filled])
    note = f"The table goes on at its right, from age {min(ages[1]):g}."
    remade = _remade(block, [block.headings[j] for j in kept[0]], long, lines, note)
    return replace(remade, bands=[[band[j] for j in kept[0]] for band in block.bands])


def _lexis(block: Block) -> Block:
    """Counts by year, age and cohort, where two triangles make each year and age."""
    words = [slug(heading) for heading in block.headings]
    if set(words[:3]) != {"year", "age", "cohort"} or len(words) < 4:
        return block
    rows = pd.DataFrame(block.body.cells)
    keys = [j for j in range(3) if words[j] != "cohort"]
    year, age, cohort = (words.index(word) for word in ("year", "age", "cohort"))
    head = rows.iloc[:50, :3].apply(pd.to_numeric, errors="coerce").dropna()
    if set(head[year] - head[age] - head[cohort]) != {0, 1}:
        return block
    counts = rows.iloc[:, 3:].apply(pd.to_numeric, errors="coerce")
    measures = {measure_in(block.title), *_roles(block)[3:]} - {"", None}
    odd = pd.unique(rows.iloc[:, 3:].to_numpy()[counts.isna()])
    if not measures or not measures <= {"deaths", "exposure"} or not all(map(is_missing, odd)):
        raise InputError(
            f"{block.body.place} is by Lexis triangle, and only plain counts of deaths and "
            "exposures can be added up. Pass the file by year and age."
        )
    groups = rows.groupby(keys, sort=False).ngroup().to_numpy()
    first = np.unique(groups, return_index=True)[1]
    sums = [np.bincount(groups, column).astype(str).astype(object) for _, column in counts.items()]
    cells = np.column_stack([block.body.cells[first][:, keys], *sums])
    headings = [heading for j, heading in enumerate(block.headings) if j != cohort]
    note = "The two Lexis triangles of each year and age were added."
    remade = _remade(block, headings, cells, block.body.lines[first], note)
    return replace(remade, title=f"{block.title} (period)")


def _select_and_ultimate(block: Block) -> Block:
    """Headings such as q[x], q[x]+1 and qx+2, where x is the age at selection."""
    words = [re.sub(r"[\s_{}()]", "", heading.lower()) for heading in block.headings]
    pattern = r"([ql])(\[x\]|x)(?:\+(\d+))?"
    found = {j: m for j, word in enumerate(words) if (m := re.fullmatch(pattern, word))}
    if sum(bool(re.fullmatch(r"dur(ation)?s?\d+\+?", word)) for word in words) > 1:
        raise _unknown_select(block.body)  # its ages may be those at selection, or those attained
    if not any(m[2] == "[x]" for m in found.values()):
        return block
    letter = next(m[1] for m in found.values() if m[2] == "[x]")
    select, ultimate = (
        {int(m[3] or 0): j for j, m in found.items() if (m[1], m[2]) == (letter, mark)}
        for mark in ("[x]", "x")
    )
    age = next((j for j, word in enumerate(words) if word in ("x", "[x]", "age")), None)
    if len(select) == 1 and not ultimate:  # one column, whose brackets mean nothing
        return block
    if age is None or list(ultimate) != [len(select)] or sorted(select) != [*range(len(select))]:
        raise _unknown_select(block.body)
    rows = _by_whole_age(block.body, age)
    early = {x: row[[select[k] for k in sorted(select)]] for x, row in rows.items()}
    later = {x + len(select): row[ultimate[len(select)]] for x, row in rows.items()}
    return _selected(block, f"{letter}x", early, later)


def _unknown_select(grid: Grid) -> InputError:
    return InputError(
        f"{grid.place} looks like a select table. Lay it out as x, q[x], q[x]+1 and so on, "
        "then the ultimate rates, such as qx+2."
    )


def _by_whole_age(grid: Grid, column: int) -> dict[int, Array]:
    ages = (re.fullmatch(r"(\d{1,9})([.,]0+)?", cell) for cell in grid.cells[:, column])
    rows = [(int(age[1]), row) for age, row in zip(ages, grid.cells, strict=True) if age]
    if len(rows) > 200 or len(dict(rows)) < len(rows):
        raise InputError(f"{grid.place} repeats an age, or has over 200. Pass one select table.")
    return dict(rows)


def _selected(
    block: Block, measure: str, select: Mapping[int, Array], ultimate: Mapping[int, str]
) -> Block:
    """A life table for each age at selection: along its row, then down the ultimate rates."""
    rows = []
    for start, early in select.items():
        path = {x: value for x, value in ultimate.items() if x >= start + len(early)}
        path = dict(enumerate(early, start)) | path
        rows += [[str(start), str(x), value] for x, value in path.items() if value and early[0]]
    if not rows:
        raise InputError(f"{block.body.place} is a select table with no rates. Check the export.")
    lines = np.full(len(rows), block.body.lines[0])
    note = "It is a select table, with a life table for each age at selection."
    return _remade(block, ["selected", "age", measure], np.array(rows, object), lines, note)


def _actuarial_export(grid: Grid, corners: list[int]) -> Block:
    """The Society of Actuaries' CSV: facts about each table, then rates under ``Row\\Column``."""
    facts = [(slug(row[0]), row[1]) for row in grid.cells if row[0].endswith(":") and len(row) > 1]
    for name, value in facts:
        is_scaled = name == "scalingfactor" and number_in(value, ".") != 0
        is_other = name == "contenttype" and re.search(r"(?i)scale|termin|claim|factor", value)
        if is_scaled or is_other:
            raise InputError(f"{grid.place} is marked {value!r}, so holds no plain rates of death.")
    pieces = [grid[a + 1 : b] for a, b in pairwise([*corners, len(grid)])]
    widths = [int((grid.cells[row, 1:] != "").sum()) for row in corners]
    block = Block(dict(facts).get("tablename", ""), ["age", "qx"], [], pieces[0])
    if widths == [1] and len(pieces[0]):
        note = "It is laid out as the Society of Actuaries' tables are, which hold qx."
        return _remade(block, block.headings, pieces[0].cells[:, :2], pieces[0].lines, note)
    if len(widths) != 2 or widths[0] < 2 or widths[1] != 1:
        raise InputError(
            f"{grid.place} has tables of {listing(widths)} columns. Pass one of rates by age, or a "
            "select table followed by its ultimate rates."
        )
    select, ultimate = (_by_whole_age(piece, 0) for piece in pieces)
    early = {x: row[1 : widths[0] + 1] for x, row in select.items()}
    return _selected(block, "qx", early, {x: row[1] for x, row in ultimate.items()})


def _group_by_column(block: Block, timed: bool) -> Block:
    """GraphPad Prism's survival table: 1 for a death or 0 for the censored, under one's group."""
    roles, cells = _roles(block), block.body.cells
    timed = timed or bool({"clock", "age", "lifespan"} & set(roles))
    if not timed or {"status", "dead", "deaths", "censored"} & set(roles):
        return block

    def is_group(column: Array) -> bool:
        marks = {cell for cell in pd.unique(column) if not is_missing(cell)}
        return bool(marks) and marks <= {"0", "1", "0.0", "1.0"}

    free = [j for j, role in enumerate(roles) if role in ("", "group") and block.headings[j]]
    groups = [j for j in free if is_group(cells[:20, j]) or all(map(is_missing, cells[:20, j]))]
    groups = [j for j in groups if is_group(cells[:, j])]
    marked = np.isin(cells[:, groups], ["0", "1", "0.0", "1.0"])
    if len(groups) < 2 or (marked.sum(axis=1) != 1).any():
        return block
    which, others = marked.argmax(axis=1), [j for j in range(len(roles)) if j not in groups]
    names = np.array(block.headings, object)[groups]
    kind = "sex" if all(map(sex_in, names)) else "group"
    fates = cells[np.arange(len(cells)), np.array(groups)[which]]
    headings = [*(block.headings[j] for j in others), kind, "status"]
    long = np.column_stack([cells[:, others], names[which], fates])
    note = f"The columns {listing(names)} were read as groups, each with its members' status."
    return _remade(block, headings, long, block.body.lines, note)


def _numbered(block: Block, first_age: float | None) -> Block:
    """Give ages to rows that have none. A row that is left out would shift all the later ages."""
    if first_age is None:
        return block
    body = block.body
    if "age" in _roles(block):
        raise InputError(f"{body.place} has a column of ages. Leave first_age out.")
    has_data = np.array([any(is_number(c) and not period_in(c) for c in r) for r in body.cells])
    has_data |= np.array([all(is_number(c) or is_missing(c) for c in r) for r in body.cells])
    ages = np.full(len(body), "", object)
    ages[has_data] = [f"{first_age + k:.12g}" for k in range(has_data.sum())]
    if (gaps := np.flatnonzero(np.diff(body.lines[has_data]) > 1)).size:
        row = np.flatnonzero(has_data)[gaps[0]]
        raise InputError(f"{body.at(row)} is followed by a row with no data. Add a column of ages.")
    note = f"The rows were given ages from {first_age:g}, in steps of 1."
    remade = _remade(
        block, [*block.headings, "age"], np.column_stack([body.cells, ages]), body.lines, note
    )
    return replace(remade, bands=[[*band, ""] for band in block.bands])
