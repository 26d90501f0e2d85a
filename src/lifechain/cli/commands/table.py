"""``lifechain table``."""

from pathlib import Path
from typing import Annotated

from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.expressions import parse_ages
from lifechain.cli.source import AnySource

Ages = Annotated[
    str | None,
    Option(
        metavar="LIST",
        help="Such as 0,1,5:100:5. By default the data's own ages, or round ones.",
        show_default=False,
    ),
]
Csv = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write the table as CSV.", show_default=False),
]


def table(
    source: AnySource,
    ages: Ages = None,
    radix: Annotated[float, Option(help="The number alive in the first row.")] = 1,
    output: Csv = None,
) -> Answer:
    """The life table of any subject."""
    source.protect(output, ".csv")
    x, name = source.analysed()
    rows = lc.life_table(x, ages=parse_ages(ages), radix=radix)
    record = {"subject": name, "rows": rows, "notes": x.notes}
    if output is None:
        return Answer(record, [Section(name, rows, x.notes)])
    lc.write_csv(rows, output)
    return Answer(record, [Section(f"Wrote {len(rows):,} ages to {output}.", None, x.notes)])
