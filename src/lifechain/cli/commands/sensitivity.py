"""``lifechain sensitivity``."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Option

import lifechain as lc
from lifechain.analysis.sensitivity.derivatives import jacobian
from lifechain.analysis.sensitivity.questions import STATISTICS
from lifechain.analysis.tables import crossed
from lifechain.arrays import ratio
from lifechain.chain.axes import to_index
from lifechain.chain.transitions import Transitions
from lifechain.cli.answer import Answer, Section
from lifechain.cli.commands.decompose import By
from lifechain.cli.commands.summary import Age
from lifechain.cli.commands.table import Ages, Csv
from lifechain.cli.expressions import parse_ages
from lifechain.cli.source import AnySource
from lifechain.errors import InputError
from lifechain.models.access import Subject

_MOST_SHOWN = 150
_LEGEND = (
    "sensitivity: the change for a unit rise. elasticity: the percentage change for a 1% rise."
)

Cause = Annotated[
    str | None, Option(metavar="NAME", help="Keep to one cause of death.", show_default=False)
]
Order = Annotated[
    int | None, Option(metavar="K", help="The order, for --of moment.", show_default=False)
]
Share = Annotated[
    float | None,
    Option(
        "-p", metavar="P", help="The share who have died, for --of quantile.", show_default=False
    ),
]


def sensitivity(
    source: AnySource,
    of: Annotated[str, Option(metavar="STATISTIC", help=f"{', '.join(STATISTICS)}.")] = "mean",
    wrt: Annotated[
        str | None,
        Option(
            metavar="INPUTS",
            help="With respect to a model's parameters, a life table's rates or causes, or a "
            "matrix's entries, start, exits, survival or transitions. By default the first that "
            "applies.",
            show_default=False,
        ),
    ] = None,
    compensation: Annotated[
        str, Option(metavar="exit|proportional", help="What gives way when an entry rises.")
    ] = "exit",
    age: Age = None,
    ages: Ages = None,
    by: By = None,
    cause: Cause = None,
    order: Order = None,
    share: Share = None,
    output: Csv = None,
) -> Answer:
    """Which parameter, age or transition matters most."""
    source.protect(output, ".csv")
    if (of == "moment") != (order is not None):
        raise InputError("--of moment and --order go together, as in --of moment --order 3.")
    x, name = source.analysed()
    options = {"age": age, "ages": parse_ages(ages), "by": by or None, "cause": cause, "k": order}
    value, rows = derivatives(x, of, wrt, compensation, p=share, **options)
    record = {"subject": name, "of": of, "value": value, "rows": rows, "notes": x.notes}
    if output is not None:
        lc.write_csv(rows, output)
        return Answer(record, [Section(f"Wrote {len(rows):,} rows to {output}.", None, x.notes)])
    notes = [_LEGEND, *x.notes]
    if len(rows) > _MOST_SHOWN:
        notes.append(f"These are the largest of {len(rows):,}. --output or --json gives them all.")
        rows = rows.iloc[np.argsort(-rows["elasticity"].abs().to_numpy(), kind="stable")[:20]]
    title = f"Sensitivity of {of}" + ("" if value is None else f", which is {value:.6g}")
    return Answer(record, [Section(name), Section(title, rows, notes)])


def derivatives(
    x: Subject, of: str, wrt: str | None = None, compensation: str = "exit", **options: Any
) -> tuple[float | None, pd.DataFrame]:
    """The statistic, unless it is a table, and a row for each input that it depends on."""
    found = jacobian(x, of, wrt, None, compensation, False, options)
    index = found.inputs
    if not isinstance(index, pd.Index):
        index = _entries(index)
    if found.rows is not None:
        index = crossed(found.rows.set_names([f"at_{name}" for name in found.rows.names]), index)
    scaled = np.where(found.sizes == 0, 0, found.slopes) * found.sizes
    columns = {
        "value": np.tile(found.sizes, len(found.slopes)),
        "sensitivity": found.slopes.ravel(),
        "elasticity": ratio(scaled, found.values[:, None], np.nan).ravel(),
    }
    if found.errors is not None and found.relative_errors is not None:
        columns["sensitivity_error"] = found.errors.ravel()
        columns["elasticity_error"] = found.relative_errors.ravel()
    return float(found.values[0]) if found.rows is None else None, pd.DataFrame(columns, index)


def _entries(chain: Transitions) -> pd.Index:
    """Each move by ``from`` and ``to``; with several axes, ``from_age`` and so on."""
    ends = {"from": chain.moves.sources, "to": chain.moves.targets}
    return to_index(
        {
            f"{end}_{axis}" if len(chain.axes) > 1 else end: labels[states]
            for end, states in ends.items()
            for axis, labels in chain.axes.items()
        }
    )
