"""What the caller may say about a file, to settle what the file leaves open."""

from __future__ import annotations

import codecs
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from lifechain.arrays import number
from lifechain.errors import InputError, choice, flag
from lifechain.io.detect.meaning.vocabulary import MEASURES, slug

MEASURE_OPTIONS = (*MEASURES, "lifespans")

LAYOUTS = """These layouts are read, with any further columns as labels:
  A life table    Counts by age          Counts by day        Individuals
  age,qx          age,deaths,exposure    day,dead,censored    lifespan,status
  0,0.004         0,40,10000             2,3,0                12,dead
  1,0.001         1,10,9950              4,5,1                30,censored"""
#: Some keywords of `read`.
Remedy = dict[str, Any]


class Unsettled(InputError):
    """The file leaves something open. The remedies are tried before any of them is offered.

    If none works the message ends with `otherwise`, or else with layouts that would be read.
    """

    #: The remedies that worked, once they have been tried.
    offers: Sequence[Remedy] = ()

    def __init__(self, problem: str, remedies: Iterable[Remedy] = (), otherwise: str = "") -> None:
        super().__init__(problem)
        self.remedies, self.otherwise = list(remedies), otherwise


class Choice(Unsettled):
    """Rival readings. That only one of them works does not make it right, so it is not offered."""


@dataclass(frozen=True)
class Options:
    """The keywords of `read` that are not selectors."""

    columns: Mapping[Any, Any] | None = None
    measure: str | None = None
    censored: Any = None
    dead: Any = None
    per: float | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    first_age: float | None = None
    dayfirst: bool | None = None
    causes: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError(
                f"columns is {self.columns!r}. Map each meaning to a heading or a position, as in "
                'columns={"age": "NewAge"}.'
            )
        choice("decimal mark", self.decimal, (None, ".", ","))
        if self.first_age is not None and number(self.first_age, "first_age") < 0:
            raise InputError(f"first_age is {self.first_age}. Pass an age from 0 up.")
        flag(self.dayfirst, "dayfirst")
        if self.per is not None:
            number(self.per, "per", above=0)
        if self.separator is not None and not (
            isinstance(self.separator, str)
            and len(self.separator) == 1
            and self.separator not in '"\r\n'
        ):
            raise InputError(f'separator is {self.separator!r}. Pass one character, such as ";".')
        try:
            codecs.encode("", self.encoding or "utf-8").decode(self.encoding or "utf-8")
        except (LookupError, TypeError, AttributeError, ValueError):
            raise InputError(
                f'Unknown encoding {self.encoding!r}. Pass a name such as "utf-8" or "cp1252".'
            ) from None

    @property
    def headings(self) -> frozenset[str]:
        """The slugs of the words in `columns`, by which the row of headings can be known."""
        pairs = (self.columns or {}).items()
        return frozenset(slug(word) for pair in pairs for word in pair if isinstance(word, str))

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Options:
        """Remove the options from `keywords`, which leaves the selectors."""
        names = [field.name for field in fields(cls)]
        measure = keywords.get("measure")
        if not isinstance(measure, Hashable) or measure not in MEASURE_OPTIONS:
            names.remove("measure")  # it selects by a column so named
        return cls(**{name: keywords.pop(name, None) for name in names})
