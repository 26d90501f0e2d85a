"""``--fertility``, and what it adds to a summary."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

import lifechain as lc
from lifechain.analysis.reproduction import chance_of_none
from lifechain.cli.answer import Answer, Section
from lifechain.cli.expressions import parse_pairs, parse_value
from lifechain.cli.source import AnySource
from lifechain.errors import InputError, unknown
from lifechain.io import load_subject
from lifechain.io.options import Options
from lifechain.io.projections.births import fertility_in
from lifechain.models.access import Subject
from lifechain.models.composed.life_cycle import with_births

Of = Annotated[
    str | None,
    Option(
        metavar="life|offspring",
        help="Whose variance to split. By default life, or offspring with --fertility.",
        show_default=False,
    ),
]

_MOST_STATES = 50
_ONE_AT_A_TIME = "Offspring are for one subject at a time. Pick one, and drop by= or --all."


@dataclass
class FertileSource(AnySource):
    """A subject that may also have offspring."""

    fertility: Annotated[
        str | None,
        Option(
            metavar="FILE|VALUES",
            help="Mean offspring in a step: a file or a sheet, with a matrix or a list by stage or "
            "age; or values, such as small=1,large=4 or 0,1,4.",
            show_default=False,
        ),
    ] = field(default=None, metadata={"selects": False})

    def asks_for_offspring(self, of: str | None) -> bool:
        if of not in (None, "life", "offspring"):
            raise unknown("total", of, ["life", "offspring"])
        return of == "offspring" if of else self.fertility is not None

    def refuse_fertility(self, asked: bool = False, reason: str = _ONE_AT_A_TIME) -> None:
        if asked or self.fertility is not None:
            raise InputError(reason)

    def fertility_for(self, found: Any) -> Any:
        """What was given, unless the reader has already joined it to a matrix."""
        if self.fertility is None or (isinstance(found, lc.LifeCycle) and self.may_hold_tables):
            return None
        values = fertility_in(typed := self._typed(), Options())
        listed = isinstance(typed, str) and isinstance(values, dict)
        if listed and not isinstance(found, lc.Chain) and any(type(key) is int for key in values):
            raise InputError(f"If the first column of {typed} holds ages, head it with age.")
        return values

    def with_births(self, x: Subject) -> tuple[Subject, lc.Poisson]:
        if self.fertility is None and not isinstance(x, lc.LifeCycle):
            raise InputError(f"{self.subject} holds survival alone. Add --fertility.")
        return with_births(x, self.fertility_for(x))

    def protect(self, output: Path | None, *suffixes: str) -> None:
        super().protect(output, *suffixes)
        if self.fertility is not None:
            AnySource(self.fertility).protect(output, *suffixes)

    def _load(self, path: str) -> Any:
        return load_subject(path, self._typed(), **self.options())

    def _typed(self) -> Any:
        """Values, or else the name of a file or a sheet."""
        if (text := self.fertility) is None or AnySource(text).path:
            return text
        if "=" in text:
            pairs = parse_pairs(text.split(","), "--fertility").items()
            return {parse_value(stage): parse_value(value) for stage, value in pairs}
        return parse_value(f"[{text}]" if "," in text and text[0] not in "[{" else text)


def summarise_offspring(x: Subject, births: lc.Poisson, age: float | None) -> Answer:
    total = lc.accumulate(x, births, age=age)
    since = "over a life" if age is None else f"from age {age:g} on"
    legend = "none: the chance of having none. Births come as Poisson counts."
    record: dict[str, Any] = {"offspring": total.to_dict() | {"none": chance_of_none(total)}}
    sections = [Section(f"Offspring {since}", record["offspring"], [legend])]
    if not isinstance(x, lc.LifeCycle):
        return Answer(record, sections)
    found = lc.reproduction(x)
    record["reproduction"] = found.to_dict() | {"states": [], "notes": found.notes}
    legend = "The factors of growth in a generation and in a step, and the steps in a generation."
    sections.append(Section("Growth of the population", found.to_dict(), [legend, *found.notes]))
    if x.size <= _MOST_STATES:
        states = pd.DataFrame(
            {"share": found.stable_distribution, "value": found.reproductive_value}
        )
        record["reproduction"]["states"] = states
        legend = "share: of the stable population. value: reproductive value, with 1 at the start."
        sections.append(Section("The stable population", states, [legend]))
    return Answer(record, sections)
