"""What every command shares: its groups of options, ``--json``, warnings and the exit status."""

import dataclasses
import inspect
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any

import typer

from lifechain.cli.answer import Answer, printable
from lifechain.data.reading import Reading
from lifechain.errors import InputError, LifechainWarning

_Json = Annotated[bool, typer.Option("--json", help="Print JSON, with every digit.")]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY

#: The warnings of the running command so far.
warned: ContextVar[list[str]] = ContextVar("warned")
#: How the running command has read its files.
readings: ContextVar[list[Reading]] = ContextVar("readings")


def as_command(function: Callable[..., Answer]) -> Callable[..., None]:
    """Make a function that returns an `Answer` fit for typer.

    A parameter whose type is a dataclass stands for all of that class's fields.
    """
    own = inspect.signature(function).parameters
    groups = {name: p.annotation for name, p in own.items() if _is_group(p)}
    parameters = [
        parameter.replace(kind=_KEYWORD)
        for parameter in (
            *(p for p in own.values() if not _is_group(p)),
            *(p for kind in groups.values() for p in inspect.signature(kind).parameters.values()),
            inspect.Parameter("as_json", _KEYWORD, default=False, annotation=_Json),
        )
    ]

    def run(as_json: bool, **given: Any) -> None:
        readings.set([])
        with _plain_warnings() as messages:
            try:
                for name, kind in groups.items():
                    fields = dataclasses.fields(kind)
                    given[name] = kind(**{field.name: given.pop(field.name) for field in fields})
                answer = function(**given)
            except InputError as error:
                tell(str(error))
                for remedy in getattr(error, "offers", ()):
                    tell(f"On the command line, add: {_as_arguments(remedy)}")
                raise typer.Exit(2) from None
        if accounts := readings.get():
            answer.record["reading"] = dataclasses.asdict(accounts[0])
            answer.footer = accounts[0].line
        _print(answer, messages, as_json)

    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _as_arguments(keywords: dict[str, Any]) -> str:
    """The reader's keywords as a shell takes them."""
    words = []
    for name, value in keywords.items():
        if name == "columns" and not any("," in str(heading) for heading in value.values()):
            words += ["--columns", ",".join(f"{role}={heading}" for role, heading in value.items())]
        else:
            words.append(f"{name}={value if isinstance(value, str) and value else repr(value)}")
    return shlex.join(words)


def _print(answer: Answer, warnings: list[str], as_json: bool) -> None:
    try:
        print(answer.as_json(warnings)) if as_json else answer.show(warnings)
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # the reader has seen enough, and typer ends quietly
    except OSError as error:
        # Python would try again to write what is left as it exits, and print its own error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        tell(f"Cannot write the answer: {error.strerror}. Send it to a place that has room.")
        raise typer.Exit(2) from None


def tell(message: str) -> None:
    """Say something on standard error, which leaves standard output to the answer."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def _is_group(parameter: inspect.Parameter) -> bool:
    return dataclasses.is_dataclass(parameter.annotation)


@contextmanager
def _plain_warnings() -> Iterator[list[str]]:
    """Print each warning once, on one line, without the line of code that gave it."""
    messages: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (line := " ".join(str(message).split())) not in messages:
            messages.append(line)
            tell(f"Warning: {line}")

    warned.set(messages)
    with warnings.catch_warnings():
        warnings.simplefilter("always", LifechainWarning)
        warnings.showwarning = show
        yield messages
