"""The public names are promised: none may go, and no call that works may stop working.

To record additions, run this file as a script. It never drops a line from the record.
"""

import dataclasses
import inspect
from functools import cached_property
from pathlib import Path

import typer

import lifechain as lc
from lifechain.cli import app

RECORD = Path(__file__).with_name("public_api.txt")


def arguments(name, function):
    """A line for each argument, with its position, if it has one, and its default."""
    for position, (key, argument) in enumerate(inspect.signature(function).parameters.items()):
        if not key.startswith("_"):
            place = "keyword" if argument.kind is argument.KEYWORD_ONLY else position
            place = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(
                argument.kind, place
            )
            default = "" if argument.default is argument.empty else f" = {argument.default!r}"
            yield f"{name}({place}: {key}{default})"


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for key in {*dir(kind), *fields} - set(dir(Exception)):
        if not key.startswith("_"):
            yield f"{name}.{key}"
            member = getattr(kind, key, None)
            if inspect.isroutine(member) and not isinstance(member, cached_property):
                yield from arguments(f"{name}.{key}", member)


def surface():
    for prefix, module in (("", lc), ("plot.", lc.plot)):
        for key in module.__all__:
            name, value = prefix + key, getattr(module, key)
            yield name
            if isinstance(value, type):
                yield from members(name, value)
            returned_only = (lc.Statistics, lc.Decomposition, lc.Inequality, lc.Plateau)
            returned_only += (lc.Composition, lc.Fit, Exception)
            if callable(value) and not (
                isinstance(value, type) and issubclass(value, returned_only)
            ):
                yield from arguments(name, value)
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"lifechain {name} {flag}" for flag in option.opts if flag.startswith("-"))


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


def test_nothing_public_has_gone_or_changed():
    assert sorted(recorded() - set(surface())) == []


def test_everything_public_is_recorded():
    assert sorted(set(surface()) - recorded()) == []


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | set(surface()))), "utf-8")
