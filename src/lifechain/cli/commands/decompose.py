"""``lifechain decompose``."""

from typing import Annotated, Any

from typer import Option

import lifechain as lc
from lifechain.analysis.groups import mixture_of
from lifechain.cli.answer import Answer, Section
from lifechain.cli.commands.summary import Age
from lifechain.cli.findings import shares_of
from lifechain.cli.groups import by_of, read_groups
from lifechain.cli.offspring import FertileSource, Of
from lifechain.cli.source import AnySource
from lifechain.fitting.groups import thinned
from lifechain.io.storage import is_saved
from lifechain.models.access import Subject
from lifechain.models.regression.model import Regression

By = Annotated[
    list[str] | None,
    Option(
        metavar="AXIS",
        help="Group by this axis, such as frailty or stage. Repeat it to nest axes.",
        show_default=False,
    ),
]

MEANINGS = {
    "total": "the variance in length of life",
    "between": "from heterogeneity",
    "within": "from chance",
    "share": "between / total",
    "homogeneous": "the variance with no heterogeneity at all",
}


def decompose(source: FertileSource, by: By = None, age: Age = None, of: Of = None) -> Answer:
    """Split the variance into heterogeneity and chance."""
    x: Subject
    offspring = source.asks_for_offspring(of)
    if by_of(source):
        source.refuse_fertility(offspring)
        (x, note), name = mixture_of(read_groups(source)), source.label()
        answer = split_variance(x, by or ([x.by] if isinstance(x.by, str) else list(x.by)), age)
        answer.sections[0] = answer.sections[0]._replace(notes=[*answer.sections[0].notes, note])
    elif not offspring and (best := _fit_of_groups(source)) is not None:
        answer, name = split_variance(best.model, by or None, age), source.label()
        shares = shares_of(best, by or None, age, {"method": "delta", "level": 0.95})
        answer = Answer(answer.record | shares.record, [answer.sections[0], *shares.sections])
    else:
        x, name = source.analysed()
        x, births = source.with_births(x) if offspring else (x, None)
        answer = split_variance(x, by or None, age, births)
    return Answer({"subject": name} | answer.record, [Section(name), *answer.sections])


def _fit_of_groups(source: AnySource) -> lc.Fit | None:
    """A saved fit with covariates or a shared frailty, whose shares have intervals."""
    found = source.read() if source.path and is_saved(source.path) else None
    if isinstance(found, lc.Fit) and (found.shared or isinstance(found.model, Regression)):
        return thinned(found)
    return None


def split_variance(
    x: Subject, by: list[str] | None = None, age: float | None = None, births: Any = None
) -> Answer:
    split = lc.decompose(x, by, age=age, rewards=births)
    numbers, notes = split.to_dict(), list(split.notes)
    if split.between == 0:
        notes.append(f"Everyone starts alike, so all the variance is chance. {_remedy(x)}".strip())
    meanings = MEANINGS | ({"total": "the variance in offspring"} if births else {})
    shown = {f"{k} ({meanings[k]})": value for k, value in numbers.items() if value is not None}
    when = "" if age is None else f" at age {age:g}"
    what = "lifetime offspring" if births else "remaining life"
    sections = [Section(f"Variance of {what}{when}", shown, notes)]
    if len(split.parts) > 2:
        sections.append(Section("What each axis adds", split.parts.to_dict()))
    record = {"of": "offspring" if births else "life", "parts": split.parts, "notes": split.notes}
    return Answer(numbers | record, sections)


def _remedy(x: Subject) -> str:
    if isinstance(x, lc.Chain):
        return "For a mixed cohort, give weights with --start."
    return "lifechain fit estimates hidden heterogeneity." if isinstance(x, lc.LifeTable) else ""
