"""One self-contained page about a table, a cohort, a matrix, a model or a fit."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lifechain.analysis.groups import mixture_of
from lifechain.chain.chain import Chain
from lifechain.data.covariates import Groups, keys_as_covariates
from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans, joined
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.groups import thinned, usual_groups
from lifechain.fitting.result import Fit
from lifechain.io.writing import atomic_write
from lifechain.models.access import model_name
from lifechain.models.composed.life_cycle import LifeCycle, with_births
from lifechain.plot.drawing.scene import Data, Scene, unit_of
from lifechain.plot.drawing.style import read_text, words
from lifechain.plot.reporting.page import document
from lifechain.plot.reporting.sections import Contents


def report(
    x: Any,
    path: str | os.PathLike[str],
    *,
    data: Data | None = None,
    by: str | Sequence[str] | None = None,
    fertility: Any = None,
    title: str | None = None,
    source: str | None = None,
    unit: str | None = None,
    notes: Iterable[str] = (),
) -> None:
    """Write figures, tables and the assumptions behind them as one HTML page.

    The page loads nothing and runs no script, and the file appears whole or not at all. Warnings
    go into the page, as does the reason for any figure that cannot be drawn.

    Parameters
    ----------
    x
        A life table, lifespans, a chain, a model or a fit; or a mapping from names to those, which
        are compared as groups.
    data
        A life table or lifespans to draw over a model. A fit brings its own.
    by
        Covariates whose groups are compared, as in `survival`.
    fertility
        As for `lifechain.reproduction`, or for a table or a model a rate by age. A `LifeCycle`
        brings its own.
    title, source
        The heading, and a line on where `x` came from.
    unit
        Of age, in the plural. By default ``"years"`` if a table has a sex.
    notes
        More lines for the list of assumptions.

    Examples
    --------
    >>> import lifechain as lc, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     lc.plot.report(lc.Gompertz(a=1e-4, b=0.09), path, title="A cohort", unit="years")
    ...     "<h1>A cohort</h1>" in path.read_text("utf-8")
    True
    """
    several = isinstance(notes, Iterable) and not isinstance(notes, str)
    notes = [read_text(note, "A note") or "" for note in (notes if several else [notes])]
    title, unit = read_text(title, "title"), read_text(unit, "unit")
    source = read_text(os.fspath(source) if isinstance(source, os.PathLike) else source, "source")
    with held_warnings() as warned, atomic_write(path) as file:
        if isinstance(x, Mapping):
            contents, note = _of_groups(x, data, by, unit)
            notes.append(note)
        else:
            by = usual_groups(x) if by is None else by
            x = thinned(x) if isinstance(x, Fit) else x
            contents = Contents(x, Scene.of({None: x}, data, unit=unit), by)
        if fertility is not None or isinstance(x, LifeCycle):
            fertile, births = with_births(contents.subject, fertility)
            contents = replace(
                contents, x=fertile if isinstance(x, Chain) else contents.x, births=births
            )
        headlines = _headlines(contents)
        sections: dict[str, list[str]] = {}
        left_out = []
        for part in contents.parts():
            try:
                sections.setdefault(part.section, []).append(part.make())
            except InputError as reason:
                left_out.append(f"{part.name}. {reason}")
        assumptions = dict.fromkeys([*notes, *warned, *_assumptions(contents)])
        lists = {"Assumptions": list(assumptions), "Left out": left_out}
        kind, description = _describe(contents.groups or contents.x)
        about = [line for line in (source, description) if line and line != title]
        if contents.by is not None:
            about.append("Outside the section on groups, results are for all groups together.")
        file.write(document(kind if title is None else title, about, headlines, sections, lists))


def _of_groups(
    groups: Mapping[Any, Any], data: Any, by: Any, unit: str | None
) -> tuple[Contents, str]:
    """Of all the groups as one cohort, with a note on their weights."""
    if by is not None or data is not None:
        raise InputError("A mapping's keys are its groups. Leave out by and data.")
    if all(isinstance(own, Lifespans) for own in groups.values()):
        lives, names = joined(groups)
        return Contents(lives, Scene.of({None: lives}, unit=unit), names), "The groups are pooled."
    names = list(keys_as_covariates(groups))
    groups = Groups({k: v.model if isinstance(v, Fit) else v for k, v in groups.items()}, names)
    whole, note = mixture_of(groups)
    scene = Scene.of({None: whole}, unit=unit or unit_of(list(groups.values())))
    return Contents(whole, scene, names, groups), note


def _headlines(contents: Contents) -> dict[str, Any]:
    life, x = contents.life, contents.x
    unit = f" ({contents.unit})" if contents.unit else ""
    since = f" at {life.age:g}" if life.age else ""
    observed = isinstance(x, Lifespans)
    median = (
        "Kaplan-Meier median age" if observed else f"Median life left{since}" if since else "Median"
    )
    return {
        f"Life expectancy{since}{unit}": life.mean,
        "Standard deviation": life.sd,
        median: x.median if observed else life.median,
        "Skewness": life.skewness,
    }


def _describe(x: Any) -> tuple[str, str]:
    if isinstance(x, Fit):
        return "Fitted model", f"{model_name(x.model)}, fitted to: {_describe(x.data)[1]}"
    if isinstance(x, Mapping):
        return "Groups", f"{len(x):,} groups"
    kinds = {LifeTable: "Life table", Lifespans: "Lifespans", Chain: "Markov chain"}
    kind = (kinds | {LifeCycle: "Life cycle", Panel: "Panel"}).get(type(x), "Model")
    return kind, repr(x) if kind == "Model" else repr(x)[1:-1].replace("LifeTable", "Life table", 1)


def _assumptions(contents: Contents) -> Iterator[str]:
    x, subject, chain = contents.x, contents.subject, contents.chain
    yield from getattr(x, "notes", ())
    yield from (*subject.notes, *chain.notes)
    yield from (f"In the data: {note}" for note in getattr(contents.scene.data, "notes", ()))
    if isinstance(x, Lifespans):
        yield (
            "Survival is the Kaplan-Meier estimate, with a pointwise 95% band; it takes censoring "
            "and late entry to say nothing about the risk of death. The other figures and the "
            "tables come from the life table below, which groups the deaths by age."
        )
    if isinstance(subject, LifeTable):
        yield (
            "Results are those of a cohort that meets the table's rates at every age. Deaths "
            "within an interval follow the exponential curve whose mean is ax."
        )
    elif chain.clock == "steps":
        yield (
            f"Life is counted in whole steps of length {chain.step:g}, and the step of death "
            "counts. The hazard is the constant rate that gives each step's chance of death."
        )
    else:
        yield "Time is continuous: lifespans are not rounded to whole steps."
    if isinstance(subject, Chain):
        starts = chain.start[chain.start > 0]
        shares = (f"{words(state)} ({share:.1%})" for state, share in starts.iloc[:8].items())
        more = f" and {len(starts) - 8:,} more" if len(starts) > 8 else ""
        where = words(starts.index[0]) if len(starts) == 1 else "; ".join(shares) + more
        yield f"The starting {' and '.join(chain.axes)}: {where}."
        yield "What happens next depends only on the present state, not on the path to it."
    if isinstance(x, Fit):
        yield (
            f"Results count from age {contents.age:g}, where the fit begins, and carry the model "
            "on past the last age fitted."
        )
    yield "Standard deviations describe individuals. They are not errors of estimation."
