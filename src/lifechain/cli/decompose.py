"""``lifechain decompose``."""

from typing import Annotated

from typer import Option

import lifechain as lc
from lifechain.cli.answer import Answer, Section
from lifechain.cli.source import AnySource
from lifechain.cli.summary import Age
from lifechain.models.access import Subject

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


def decompose(source: AnySource, by: By = None, age: Age = None) -> Answer:
    """Split the variance into heterogeneity and chance."""
    x, name = source.analysed()
    answer = split_variance(x, by or None, age)
    return Answer({"subject": name} | answer.record, [Section(name), *answer.sections])


def split_variance(x: Subject, by: list[str] | None = None, age: float | None = None) -> Answer:
    split = lc.decompose(x, by, age=age)
    numbers, notes = split.to_dict(), list(split.notes)
    if split.between == 0:
        notes.append(f"Everyone starts alike, so all the variance is chance. {_remedy(x)}".strip())
    shown = {f"{k} ({MEANINGS[k]})": value for k, value in numbers.items() if value is not None}
    when = "" if age is None else f" at age {age:g}"
    sections = [Section(f"Variance of remaining life{when}", shown, notes)]
    if len(split.parts) > 2:
        sections.append(Section("What each axis adds", split.parts.to_dict()))
    return Answer(numbers | {"parts": split.parts, "notes": split.notes}, sections)


def _remedy(x: Subject) -> str:
    if isinstance(x, lc.Chain):
        return "For a mixed cohort, give weights with --start."
    return "lifechain fit estimates hidden heterogeneity." if isinstance(x, lc.LifeTable) else ""
