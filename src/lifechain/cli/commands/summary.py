"""``lifechain summary``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Option

import lifechain as lc
from lifechain.analysis.lifetime.summary import OF_GROWTH, STATISTICS
from lifechain.analysis.subject import engine_for, named_axes
from lifechain.chain.axes import group
from lifechain.cli.answer import Answer, Section
from lifechain.cli.batch import Tables, labelled, table_or_error
from lifechain.cli.commands.table import Csv
from lifechain.cli.groups import by_of, summarise_groups
from lifechain.cli.offspring import FertileSource, summarise_offspring
from lifechain.cli.source import AnySource, grouped
from lifechain.cli.workers import Workers
from lifechain.errors import DataWarning, InputError, held_warnings, warn
from lifechain.io.formats.data_frames import HoldsMatrices
from lifechain.models.access import Subject

Age = Annotated[
    float | None,
    Option(help="Ask about the life left to those alive at this age.", show_default=False),
]

_MOST_STATES = 50


def summary(
    source: FertileSource,
    workers: Workers,
    age: Age = None,
    every: Annotated[bool, Option("--all", help="Give a row for each table of the file.")] = False,
    output: Csv = None,
) -> Answer:
    """Life expectancy, its spread and its shape; with fertility, also offspring and growth."""
    if every or by_of(source):
        source.refuse_fertility()
    if every:
        return _summarise_all(source, age, workers, output)
    if output is not None or workers != Workers():
        raise InputError("--output, --workers and --scheduler need --all.")
    if by_of(source):
        return summarise_groups(source, age)
    found = source.read()
    if isinstance(found, lc.Lifespans) and np.isinf(found.median) and age is None:
        source.refuse_fertility(reason="Most outlive the study, so their offspring are unknown.")
        return _summarise_short_study(found, source.label())
    x, name = source.analysed(found)
    answer = summarise(x, name, age)
    if source.fertility is None and not isinstance(x, lc.LifeCycle):
        return answer
    more = summarise_offspring(*source.with_births(x), age)
    return Answer(answer.record | more.record, [*answer.sections, *more.sections])


def _summarise_short_study(lives: lc.Lifespans, name: str) -> Answer:
    """Most outlive the study, so a mean or a median would be that of an assumed tail."""
    end, alive = lives.ages[lives.counts > 0].max(), lives.kaplan_meier().survival.iloc[-1]
    numbers = {"n": lives.n, "deaths": lives.counts @ ~lives.censored}
    numbers |= {"restricted_mean": lives.restricted_mean(end), "up_to": end}
    notes = [
        f"The median is not reached: {alive:.0%} are alive at age {end:g}, when the study ends.",
        "restricted_mean: the mean time lived before the age up_to. For a whole life, fit a model.",
    ]
    record = {"subject": name, "mean": None, "median": None, **numbers, "notes": notes}
    return Answer(record, [Section(name), Section("Life within the study", numbers, notes)])


def _summarise_all(
    source: AnySource, age: float | None, workers: Workers, output: Path | None
) -> Answer:
    source.protect(output, ".csv")
    tables: Any
    of, about = None, pd.DataFrame()
    try:
        tables = source.read_all()
    except HoldsMatrices:
        tables = database = lc.read_compadre(source.path, **source.options())
        about = database.metadata.filter(["SpeciesAccepted"])
        of = (*STATISTICS, *OF_GROWTH) if source.options().get("fertility", True) else None
    subjects = Tables({key: grouped(table_or_error(tables, key)) for key in tables})
    with workers.executor() as executor:
        rows = labelled(lc.summary(subjects, of, age=age, executor=executor), tables)
    rows = rows if about.empty else about.join(rows)
    if (failed := rows["error"] != "").all():
        raise InputError(f"No table has an answer. The first: {rows['error'].iloc[0]}")
    if failed.any():
        warn(f"{failed.sum():,} of {len(rows):,} tables failed. Their rows say why.", DataWarning)
    record = {"subject": source.label(), "tables": len(rows), "failed": failed.sum(), "rows": rows}
    if output is None:
        shown = rows if failed.any() else rows.drop(columns="error")
        return Answer(record, [Section(source.label(), shown)])
    lc.write_csv(rows, output)
    return Answer(record, [Section(f"Wrote {len(rows):,} rows to {output}.")])


def summarise(x: Subject, name: str, age: float | None = None) -> Answer:
    life = lc.longevity(x, age)
    lower, median, upper = life.quantile([0.25, 0.5, 0.75])
    quartiles = {"lower_quartile": lower, "median": median, "upper_quartile": upper}
    numbers = life.to_dict() | quartiles
    with held_warnings():  # an infinite mean has had its warning, and unreached states need none
        inequality = lc.inequality(x, age).to_dict()
        causes = lc.deaths(x, by="cause")
        states = _states(x)
    record = {"subject": name, "age": life.age, **numbers, "inequality": inequality}
    record |= {"causes": causes, "states": [] if states is None else states, "notes": life.notes}
    notes = [*life.notes]
    if step := getattr(x, "step", None):
        notes.append(f"Life is counted in whole steps of {step:g}, the step of death included.")
    sections = [
        Section(name),
        Section(f"Remaining life at age {life.age:g}", numbers, notes),
        Section("Inequality in length of life", inequality),
    ]
    if len(causes) > 1:
        sections.append(Section("Share of all deaths, by cause", causes.to_dict()))
    if states is not None:
        legend = (
            "start: the share that starts there. mean, variance: of the life left from there. "
            "time: spent there over a life."
        )
        sections.append(Section("By state, from the start of life", states, [legend]))
    return Answer(record, sections)


def _states(x: Any) -> pd.DataFrame | None:
    """For a subject with a few named states, a row for each."""
    if not (axes := named_axes(x)):
        return None
    engine = engine_for(x)
    groups, index = group(engine.axes, axes)
    if len(index) > _MOST_STATES:
        return None
    table = lc.remaining(x, by=axes)[["mean", "variance"]]
    table.insert(0, "start", pd.Series(np.bincount(groups, engine.start), index))
    return table.assign(time=lc.occupancy(x, by=axes, moments=False)["mean"])
