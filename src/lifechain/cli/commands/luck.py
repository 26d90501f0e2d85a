"""``lifechain luck``."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Option

import lifechain as lc
from lifechain.analysis.subject import named_axes
from lifechain.cli.answer import Answer, Section
from lifechain.cli.commands.summary import Age
from lifechain.cli.commands.table import Ages, Csv
from lifechain.cli.expressions import parse_ages
from lifechain.cli.offspring import FertileSource, Of
from lifechain.errors import InputError
from lifechain.models.access import Subject

By = Annotated[
    list[str] | None,
    Option(
        metavar="AXIS",
        help="Give one table, by age, source or an axis such as stage. May be repeated.",
        show_default=False,
    ),
]

_MOST_AGES, _MOST_STATES = 20, 50


def luck(
    source: FertileSource,
    by: By = None,
    ages: Ages = None,
    age: Age = None,
    of: Of = None,
    output: Csv = None,
) -> Answer:
    """When, where and through what chance settles the variance."""
    source.protect(output, ".csv")
    if ages is not None and by and "age" not in by:
        raise InputError("--ages bounds the rows of a table by age. Add --by age, or drop it.")
    x, name = source.analysed()
    x, births = source.with_births(x) if source.asks_for_offspring(of) else (x, None)
    parts = lc.luck(x, births, by=by or "age", ages=parse_ages(ages), age=age)
    rows, what = with_shares(parts), "offspring" if births else "life"
    record = {"subject": name, "of": what, "within": parts.sum(), "rows": rows, "notes": x.notes}
    if output is not None:
        lc.write_csv(rows, output)
        return Answer(record, [Section(f"Wrote {len(rows):,} rows to {output}.", None, x.notes)])
    title = f"Luck in {'lifetime offspring' if births else 'length of life'}"
    whole = {"within (the variance from chance)": parts.sum()}
    sections = [Section(name), Section(title, whole, x.notes)]
    shown = rows if by or ages else with_shares(in_few_ages(parts))
    legend = ["Each row runs to the next age, and the last is open."] * ("age" in (by or ["age"]))
    sections.append(Section(f"By {' and '.join(by or ['age'])}", shown, legend))
    more = Answer({}) if by else _by_source_and_state(x, births, age)
    return Answer(record | more.record, [*sections, *more.sections])


def with_shares(parts: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"luck": parts, "share": parts / (parts.sum() or np.nan)})


def in_few_ages(parts: pd.Series, most: int = _MOST_AGES) -> pd.Series:
    """Joined into round intervals, of which the last starts where less than 1% is left."""
    ages = parts.index.to_numpy()
    last = ages[min(np.searchsorted(parts.cumsum(), 0.99 * parts.sum()) + 1, len(ages) - 1)]
    least = (last - ages[0]) / most or 1
    widths = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    interval = np.floor(np.minimum(ages, last) / widths[widths >= least][0] + 1e-9)
    starts = pd.Series(ages).groupby(interval).transform("min")
    return parts.groupby(pd.Index(starts, name="age")).sum()


def _by_source_and_state(x: Subject, births: Any, age: float | None) -> Answer:
    sources = with_shares(lc.luck(x, births, by="source", age=age))
    answer, acting = (
        Answer({"sources": sources, "states": []}),
        sources[sources["share"].abs() > 1e-12],
    )
    if len(acting) > 1:
        legend = "survival: living or dying. An axis: the moves along it."
        legend += " reward: the number born." * bool(births)
        answer.sections.append(Section("By source", acting, [legend]))
    axes = [axis for axis in x.axes if axis != "age"] if isinstance(x, lc.Chain) else named_axes(x)
    if axes and 1 < len(states := lc.luck(x, births, by=axes, age=age)) <= _MOST_STATES:
        answer.record["states"] = with_shares(states)
        answer.sections.append(Section("By state", answer.record["states"]))
    return answer
