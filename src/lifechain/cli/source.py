"""What a command is about: a file with its selectors, the shipped example, or a model."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import lifechain as lc
from lifechain.cli.command import readings
from lifechain.cli.expressions import parse_model, parse_pairs, parse_value, with_settings
from lifechain.data.tables.life_table import changed
from lifechain.errors import InputError, UnknownName, held_warnings, listing
from lifechain.fitting.result import title_of
from lifechain.io import load_subject
from lifechain.io.reading import example_path
from lifechain.io.storage import is_saved
from lifechain.io.tables import Tables, each_changed
from lifechain.models.access import Subject

_EXAMPLE = "us_decennial"
_FORMATS = {".csv", ".html", ".json", ".pdf", ".png", ".xls", ".xlsx"}
_AFTER_READING = {"selects": False}
_FILE_LIKE = re.compile(r"\.[A-Za-z]\w*$|^[^(]*[/\\]")


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


@dataclass
class Source:
    """A subject, and the options that say how to read it."""

    subject: Annotated[
        str, Argument(metavar="SUBJECT", help="A file, the example us_decennial, or a model.")
    ]
    settings: Annotated[
        list[str] | None,
        Argument(
            metavar="NAME=VALUE",
            help="For a model, its parameters. For a file, the value to pick in any column, or "
            "an option of the reader, such as measure, dead, per, decimal, encoding or clock.",
            show_default=False,
        ),
    ] = None
    year: Annotated[str | None, _text("YEAR", "Pick a year, or the period that holds it.")] = None
    sex: Annotated[str | None, _text("SEX", "Pick female, male or total.")] = None
    sheet: Annotated[str | None, _text("NAME", "Pick a workbook's sheet.")] = None
    columns: Annotated[
        list[str] | None,
        _text("MEANING=HEADING", "Name columns, as in age=NewAge,status=fate. May be repeated."),
    ] = None
    censored: Annotated[str | None, _text("CODE", "The status of those last seen alive.")] = None
    exposure: Annotated[str | None, _text("FILE", "The exposures for a file of deaths.")] = None

    @property
    def path(self) -> str | None:
        """The file, if the subject is one. A file takes precedence over a model of its name."""
        path = os.path.expanduser(self.subject)
        if os.path.exists(path) and not os.path.isdir(path):
            return path
        if self.subject.replace("-", "_") == _EXAMPLE:
            return str(example_path(_EXAMPLE))
        return path if _FILE_LIKE.search(path) else None

    @property
    def may_hold_tables(self) -> bool:
        return self.path is not None and not is_saved(self.path)

    def given(self) -> dict[str, str]:
        """Every option and pair, as typed."""
        options = [
            f"{own.name}={','.join(value) if isinstance(value, list) else value}"
            for own in fields(self)[2:]
            if (value := getattr(self, own.name)) is not None and not own.metadata
        ]
        for item in self.settings or []:
            if "=" not in item.partition("(")[0]:
                raise InputError(
                    f"{item!r} stands where NAME=VALUE belongs. Put quotes round a model that has "
                    "spaces, --model before one that is to be fitted, and --exposure before a file "
                    "of exposures."
                )
        return parse_pairs([*options, *(self.settings or [])], "The command")

    def options(self) -> dict[str, Any]:
        """The keywords for the reader."""
        return {name: _option(name, text) for name, text in self.given().items()}

    def label(self) -> str:
        """The file and what was picked from it."""
        return ", ".join([self.subject, *(f"{k} {v}" for k, v in self.given().items())])

    def read(self) -> Any:
        """A model, a chain, data or a fit, just as it is."""
        if self.path is None:
            return with_settings(self._model(), self.given())
        if not is_saved(self.path):
            return _accounted(self._load(self.path))
        saved = lc.load(self.path)
        if not self.given():
            return saved
        if not getattr(model := getattr(saved, "model", saved), "parameters", None):
            raise InputError(
                f"{self.subject} holds one saved {type(model).__name__}, so there is nothing for "
                f"{listing(self.given())} to pick or change. Leave it out."
            )
        return with_settings(model, self.given())

    def read_all(self) -> Tables:
        """Every table that the selectors leave."""
        if self.path is None or is_saved(self.path):
            raise InputError(
                f"{self.subject} is not a file of tables. Name one, or leave out --all."
            )
        tables = lc.read_all(self.path, **self.options())
        with held_warnings(), suppress(InputError):  # each table speaks for itself when it is used
            _accounted(next(iter(tables.values())), f"That is the first of {len(tables):,} tables.")
        return tables

    def complete(self, found: Any) -> Any:
        """What was read, provided that it lacks no parameter."""
        known = getattr(found, "parameters", {})
        if missing := [name for name, value in known.items() if value is lc.UNKNOWN]:
            raise InputError(
                f"{self.subject} has no value for {listing(missing)}. Add "
                f"{' '.join(f'{name}=NUMBER' for name in missing)} to the command, or estimate "
                "them with lifechain fit."
            )
        return found

    def analysed(self, found: Any = None) -> tuple[Subject, str]:
        """A model or a chain that is ready for questions, and its name. `found` is as read."""
        found = self.complete(self.read() if found is None else found)
        found = grouped(found)
        if isinstance(found, lc.Panel):
            raise InputError(
                f"{self.subject} holds a {repr(found).strip('<>')}. Fit its moves with lifechain "
                "fit --output FILE.json, and ask about that."
            )
        if isinstance(found, lc.Fit):  # the ages show which answers are extrapolations
            return found.model, f"{self.label()}: {title_of(found)}"
        return found, repr(found) if self.path is None else self.label()

    def protect(self, output: Path | None, *suffixes: str) -> None:
        """Before the work is done, refuse an output that is misplaced, misnamed or the input."""
        if output is None:
            return
        target = output.expanduser()
        if os.path.isdir(target) or not os.path.isdir(target.parent):
            raise InputError(f"Cannot write {output}. Name a file in a folder that exists.")
        for read in filter(None, [self.path, *self.given().values()]):
            if os.path.isfile(read) and os.path.isfile(target) and target.samefile(read):
                raise InputError(f"{output} is a file that the command reads. Write to another.")
        if target.suffix.lower() in _FORMATS - set(suffixes):
            raise InputError(f"This command cannot write {output}. Use {' or '.join(suffixes)}.")

    def _load(self, path: str) -> Any:
        return load_subject(path, **self.options())

    def _model(self) -> lc.Model:
        try:
            return parse_model(self.subject)
        except UnknownName as error:
            if error.kind == "model" and re.fullmatch(r"[\w -]*", self.subject):
                raise InputError(f"There is no file {self.subject!r}. {error}") from None
            raise


@dataclass
class AnySource(Source):
    """A subject that may also be a matrix."""

    start: Annotated[
        str | None,
        _text(
            "STATE",
            "Where life starts in a matrix or a health table: a name, a position from 0, or "
            "weights such as small=3,large=1. By default the first state.",
        ),
    ] = None
    orientation: Annotated[
        str | None, _text("columns|rows", "Which side of a matrix is the origin of a move.")
    ] = None
    step: Annotated[str | None, _text("TIME", "The length of a matrix's step.")] = None
    graduate: Annotated[
        bool, Option("--graduate", help="Split a life table's wide intervals into single years.")
    ] = field(default=False, metadata=_AFTER_READING)
    close: Annotated[
        str | None, _text("LAW", "Replace a life table's last interval by a law, such as kannisto.")
    ] = field(default=None, metadata=_AFTER_READING)

    def read(self) -> Any:
        return self._completed(super().read())

    def read_all(self) -> Tables:
        return each_changed(super().read_all(), self._completed)

    def _completed(self, found: Any) -> Any:
        if not self.graduate and self.close is None:
            return found
        table = grouped(found) if isinstance(found, lc.Lifespans) else found
        if not isinstance(table, lc.LifeTable):
            raise InputError(
                f"{self.subject} is no life table, so --graduate and --close do not apply. Leave "
                "them out."
            )
        table = table.graduate() if self.graduate else table
        return table if self.close is None else table.close(parse_model(self.close))


def _accounted(found: Any, *notes: str) -> Any:
    """Leave the account of the reading for the command to print."""
    if reading := getattr(found, "reading", None):
        closure = " ".join([reading.closure, *notes]).strip()
        readings.get([]).append(replace(reading, closure=closure))
    return found


def grouped(data: Any) -> Any:
    """Lifespans as a life table, and anything else as it is."""
    if not isinstance(data, lc.Lifespans):
        return data
    table = data.life_table()
    median = f"{data.median:g}" if math.isfinite(data.median) else "not reached"
    note = (
        f"The {data.n:,.10g} individuals, {data.counts[data.censored].sum():,.10g} of them "
        f"censored, were grouped into a life table of {len(table.ages)} intervals. Their "
        f"Kaplan-Meier median age at death is {median}."
    )
    return changed(table, remarks=(note, *table.remarks))


def _option(name: str, text: str) -> Any:
    """What was typed, in the form that the reader's keyword of this name takes."""
    if name == "path":
        raise InputError("The file comes first, without path=. Rename a column of that name.")
    if name in ("start", "columns") and "=" in text and not text.startswith("{"):
        pairs = parse_pairs(text.split(","), name).items()
        return {k: None if v == "None" else parse_value(v) for k, v in pairs}
    if name == "exact" and text.lower() == "none":
        return []
    if name == "births" and not text.startswith(("[", "(")):
        marks = [
            [parse_value(stage.strip()) for stage in mark.split(":")] for mark in text.split(",")
        ]
        return [mark[0] if len(mark) == 1 else mark for mark in marks]
    if (
        name in ("censored", "dead", "by", "causes", "exact")
        and "," in text
        and not text.startswith(("[", "("))
    ):
        return [parse_value(item.strip()) for item in text.split(",")]
    if name == "year" and (span := re.fullmatch(r"(\d{1,4}):(\d{1,4})", text)):
        return range(int(span[1]), int(span[2]) + 1)
    if name == "separator":
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, parse_value(text))
    return parse_value(text)
