"""A command's answer, as text for a person or as JSON for a program."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Section(NamedTuple):
    """A heading, the numbers under it, and sentences that explain them."""

    title: str
    table: pd.DataFrame | Mapping[str, Any] | None = None
    notes: Iterable[str] = ()


@dataclass
class Answer:
    """`record` is printed by ``--json``, and its keys are promised. `sections` are for reading."""

    record: dict[str, Any]
    sections: list[Section] = field(default_factory=list)
    footer: str = ""

    def as_json(self, warnings: list[str]) -> str:
        return json.dumps(plain(self.record | {"warnings": warnings}), indent=2, allow_nan=False)

    def show(self, warnings: list[str]) -> None:
        from rich.console import Console
        from rich.text import Text

        # With no limit on the width, a narrow terminal wraps a long line and never cuts a number.
        console = Console(width=100_000, markup=False, emoji=False, highlight=False)
        said = set(warnings)
        for position, section in enumerate(self.sections):
            if position:
                console.print()
            console.print(Text(printable(section.title), "bold"))
            if section.table is not None:
                with console.capture() as drawn:
                    console.print(_grid(section.table))
                print(*(line.rstrip() for line in drawn.get().splitlines()), sep="\n")
            for note in section.notes:
                if note not in said:
                    console.print(Text(printable(note), "italic"))
                said.add(note)
        if self.footer:
            console.print(Text("\n" + printable(self.footer), "dim"))


def plain(value: Any) -> Any:
    """In JSON's own types. A table is a list of rows, NaN is null and ``inf`` is "Infinity"."""
    if isinstance(value, pd.DataFrame):
        value = value.reset_index() if any(value.index.names) else value
        value = value.to_dict("records")
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value if value is None or isinstance(value, str | int | float) else str(value)


def printable(text: str) -> str:
    """Spell out the control characters in a user's text, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def _grid(table: pd.DataFrame | Mapping[str, Any]) -> Any:
    from rich.table import Table
    from rich.text import Text

    headed = isinstance(table, pd.DataFrame)
    if not isinstance(table, pd.DataFrame):
        table = pd.Series(table, dtype=object).to_frame()
    grid = Table(box=None, show_header=headed, header_style="underline", padding=(0, 0, 0, 2))
    for name in table.index.names:
        grid.add_column(Text(printable(str(name or ""))))
    for name, column in table.items():
        words = all(isinstance(item, str) for item in column)
        grid.add_column(Text(printable(str(name))), justify="left" if words else "right")
    for label, *row in table.itertuples(name=None):
        labels = label if table.index.nlevels > 1 else [label]
        grid.add_row(*(Text(_cell(item)) for item in (*labels, *row)))
    return grid


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        if math.isnan(value):
            return "-"
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e10 else f"{value + 0.0:.6g}"
    return "-" if value is None else printable(str(value))
