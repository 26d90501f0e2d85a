"""``lifechain contributions``."""

from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
from typer import Option

import lifechain as lc
from lifechain.analysis.sensitivity.questions import STATISTICS
from lifechain.analysis.tables import crossed
from lifechain.cli.answer import Answer, Section
from lifechain.cli.commands.sensitivity import Cause, Order, Share
from lifechain.cli.commands.summary import Age
from lifechain.cli.commands.table import Ages, Csv
from lifechain.cli.expressions import parse_ages, parse_value
from lifechain.cli.source import AnySource
from lifechain.errors import InputError, listing

_MOST_SHOWN = 150


def _side(flag: str, which: str) -> Any:
    help = f"What picks or sets the {which} of the two, such as year=2000. May be repeated."
    return Option(flag, metavar="NAME=VALUE", help=help, show_default=False)


def contributions(
    source: AnySource,
    first: Annotated[list[str] | None, _side("--from", "first")] = None,
    second: Annotated[list[str] | None, _side("--to", "second")] = None,
    of: Annotated[str, Option(metavar="STATISTIC", help=f"{', '.join(STATISTICS)}.")] = "mean",
    by: Annotated[
        list[str] | None,
        Option(
            metavar="age|cause|move",
            help="cause is for life tables, and move for health tables. Repeat it for two.",
            show_default=False,
        ),
    ] = None,
    method: Annotated[
        str, Option(metavar="integral|ltre|arriaga", help="How the change is split.")
    ] = "integral",
    state: Annotated[
        str | None,
        Option(metavar="NAME", help="Count only the time in this state.", show_default=False),
    ] = None,
    age: Age = None,
    ages: Ages = None,
    cause: Cause = None,
    order: Order = None,
    share: Share = None,
    output: Csv = None,
) -> Answer:
    """Which ages, causes or parameters made a difference.

    Name two subjects, or one with --from and --to. A file of tables alone gives the steps from each
    table to the next.
    """
    options: dict[str, Any] = {"method": method, "by": ",".join(by).split(",") if by else None}
    options |= {"age": age, "ages": parse_ages(ages), "cause": cause, "k": order, "p": share}
    options |= {} if state is None else {"rewards": {parse_value(state): 1}}
    sides = _sides(source, first or [], second or [])
    for side in sides:
        side.protect(output, ".csv")
    if len(sides) == 1:
        name, parts, notes = _of_series(source, of, options)
    else:
        (before, old), (after, new) = (side.analysed() for side in sides)
        name, parts = f"From {old} to {new}", lc.contributions(before, after, of, **options)
        notes = list(dict.fromkeys((*before.notes, *after.notes)))
    change = float(parts.sum()) if parts.ndim == 1 else None
    rows = _as_rows(parts)
    record = {"subject": name, "of": of, "change": change, "rows": rows, "notes": notes}
    if output is not None:
        lc.write_csv(rows, output)
        return Answer(record, [Section(f"Wrote {len(rows):,} rows to {output}.", None, notes)])
    if len(sides) == 1 and len(rows) > _MOST_SHOWN:
        rows = rows.groupby(rows.index.names[1:], sort=False).sum()
        notes = ["These are sums over the series. --output or --json gives each step."]
    if rows.index.names[-1] == "cause" and rows.index.nlevels > 1 and len(rows.columns) == 1:
        rows = rows["contribution"].unstack(sort=False)
    if len(rows) > _MOST_SHOWN:
        notes = [*notes, f"These are the largest of {len(rows):,}. --output or --json gives all."]
        rows = rows.loc[rows.abs().sum(axis=1).nlargest(20).index]
    title = f"Contributions to {of}" + f" time in {state}" * (state is not None)
    title += "" if change is None else f", {change:+.6g} in all"
    return Answer(record, [Section(name), Section(title, rows, notes)])


def _sides(source: AnySource, first: list[str], second: list[str]) -> list[AnySource]:
    """The two to compare, or the one file that holds a series."""
    items = source.settings or []
    others = [item for item in items if "=" not in item.partition("(")[0]][:1]
    if not (others or first or second):
        return [source]
    shared = list(items)
    for other in others:
        shared.remove(other)
    subjects = source.subject, *(others or [source.subject])
    return [
        replace(source, subject=subject, settings=[*shared, *own])
        for subject, own in zip(subjects, (first, second), strict=True)
    ]


def _of_series(source: AnySource, of: str, options: dict[str, Any]) -> tuple[str, Any, list[str]]:
    remedy = "Name a second subject, or pick the two with --from NAME=VALUE and --to NAME=VALUE."
    tables: Any = source.read_all() if source.may_hold_tables else {}
    if len(tables) < 2:
        raise InputError(f"{source.label()} leaves nothing to compare. {remedy}")
    keys, names = list(tables), getattr(tables, "names", ["step"])
    if len(names) > 1:
        raise InputError(
            f"The tables of {source.subject} differ in {listing(names)}, and a series may differ "
            f"in only one. Pick the rest with NAME=VALUE. {remedy}"
        )
    if not isinstance(tables[keys[0]], lc.LifeTable):
        raise InputError(f"{source.subject} holds lifespans, which form no series. {remedy}")
    steps = lc.contributions_over(tables, of, **options)
    parts = pd.Series(steps.to_numpy().ravel(), crossed(steps.index, steps.columns))
    note = f"Each step is listed under the {names[0]} in which it ends."
    return f"{source.label()}: from {keys[0]} to {keys[-1]}", parts, [note]


def _as_rows(parts: Any) -> pd.DataFrame:
    """A row for each input, and for each row of a statistic that is a table."""
    index = parts.index
    if parts.ndim > 1:
        index = crossed(index.set_names([f"at_{name}" for name in index.names]), parts.columns)
    columns = {"contribution": parts.to_numpy().ravel()}
    if (errors := getattr(parts, "standard_error", None)) is not None:
        columns["standard_error"] = errors.to_numpy().ravel()
    return pd.DataFrame(columns, index)
