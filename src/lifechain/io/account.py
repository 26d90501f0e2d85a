"""Write down what was made of a table: each column's role, what was passed over, how it ends."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.chain.chain import Chain
from lifechain.data.lifespans import Lifespans
from lifechain.data.reading import Reading, with_reading
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import held_warnings, listing, quoted
from lifechain.io.builders.covariates import notes_on
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.selection import key_of
from lifechain.models.composed.multistate import Multistate

_ROLES = {"flag": "status"}


def account_of(
    data: LifeTable | Lifespans, frame: Frame, labels: dict[str, str], warnings: Iterable[str]
) -> Reading:
    """A builder that settles roles by the values leaves them in `data.reading`; this goes on."""
    own = data.reading or Reading(
        columns=tuple((c.heading, _ROLES.get(c.role, c.role)) for c in frame.series)
    )
    picked = {name: frame.labels[name] for name in (*labels, *frame.chosen) if name in frame.labels}
    columns = [(frame.age.heading, "age"), *own.columns]
    columns += [(column.heading, name) for name, column in picked.items() if column.heading]
    columns += [(frame.indicator.heading, "indicator")] if frame.indicator else []
    if isinstance(data, Lifespans):
        named = dict(columns)
        columns += [(name, "covariate") for name in data.covariates if name not in named]
    used = {heading for heading, _ in columns}
    others = [c.heading for c in (*frame.series, *frame.labels.values()) if c.role != "value"]
    notes = [*frame.body.notes, *frame.notes, *own.notes]
    if isinstance(data, Lifespans):
        notes += [*_fates(data, frame), *notes_on(data.covariates)]
    chosen = {name: column.cells[frame.rows[0]] for name, column in picked.items()}
    chosen = {name: v for name, v in chosen.items() if frame.chosen.get(name, 1) == 1}
    return Reading(
        source=frame.body.place,
        labels={k: v for k, v in (chosen | labels).items() if k not in ("file", "sheet")},
        rows=len(frame.rows),
        columns=tuple((heading or "(no heading)", role) for heading, role in columns),
        unused=tuple(dict.fromkeys(name for name in others if name and name not in used)),
        passed_over=frame.passed_over,
        notes=tuple(dict.fromkeys(notes)),
        closure=_closure(data) if isinstance(data, LifeTable) else "",
        warnings=tuple(warnings),
        pooled=_pooled(frame) if isinstance(data, Lifespans) else {},
    )


def with_account(found: Chain | Multistate, own: Reading) -> Any:
    """Where life starts depends on the order of a file's states, and leaves no other trace."""
    with held_warnings():
        chain = found if isinstance(found, Chain) else found.chain()
    start = chain.start[chain.start > 0].index
    first = start.droplevel("age").unique() if start.nlevels > 1 and "age" in start.names else start
    moves = "rates" if isinstance(found, Multistate) or chain.clock == "rates" else "chances"
    note = (
        f"The numbers are the {moves} of moves between states, with deaths as "
        f"{listing(chain.causes, 5)}. Life starts in {listing(first, 5)}; start= chooses where."
    )
    return with_reading(found, replace(own, rows=own.rows or chain.size, notes=(*own.notes, note)))


def _closure(table: LifeTable) -> str:
    last, left = table.ages[-1], table.ax[-1]
    if table.end == np.inf:
        return f"The table ends open at {last:g}, with {left:.4g} left to live."
    return f"The table ends at {table.end:g}, by when all have died."


def _fates(data: Lifespans, frame: Frame) -> list[str]:
    """Which code became which fate, since a swap leaves no other trace."""
    column = frame.first("status") or frame.first("flag")
    if frame.kind != "individuals" or len(data.ages) != len(frame.rows):
        return []
    if column is None:
        return [] if data.censored.any() else ["Every row was taken for a death."]
    cells = column.cells[frame.rows]
    dead, alive = (pd.unique(cells[rows]) for rows in (~data.censored, data.censored))
    said = [
        f"{listing(map(key_of, codes), 5)} for {fate}"
        for codes, fate in ((dead, "a death"), (alive, "the censored"))
        if len(codes)
    ]
    return [f"{quoted(column.heading)} has {', and '.join(said)}."]


def _pooled(frame: Frame) -> dict[str, tuple[str, ...]]:
    labels = {name: c for name, c in frame.labels.items() if c.role in ("sex", "group")}
    groups = {name: tuple(pd.unique(c.cells[frame.rows])) for name, c in labels.items()}
    return {name: own for name, own in groups.items() if len(own) > 1}
