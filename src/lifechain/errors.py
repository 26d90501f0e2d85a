"""The library's errors and warnings."""

import difflib
import inspect
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent)
_held: ContextVar[list[Any] | None] = ContextVar("held_warnings", default=None)


class InputError(ValueError):
    """Bad input. The message names the value, the place and the remedy."""


class UnknownName(InputError):
    """A name that is not among the choices."""

    kind = ""


class SeveralTables(InputError):
    """One table was wanted, and the selectors leave more."""


class LifechainWarning(UserWarning):
    """Base of every warning that lifechain gives."""


class InfiniteMomentWarning(LifechainWarning):
    """A moment diverges and is reported as ``inf``."""


class AccuracyWarning(LifechainWarning):
    """A result may be less accurate than was asked for."""


class DataWarning(LifechainWarning):
    """Input was adjusted before use, for instance rescaled or closed early."""


class HeldWarning(str):
    """The text of a warning that was collected, and its kind."""

    category: type[Warning] = LifechainWarning


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the caller's code that entered the library."""
    if (held := _held.get()) is not None:
        held.append(text := HeldWarning(message))
        text.category = category
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[Any]]:
    """Collect the library's warnings in this thread, where ``catch_warnings`` would affect all."""
    messages: list[HeldWarning] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def listing(values: Iterable[object], most: int = 20) -> str:
    """Quote values for a message, shortening a long list."""
    items = list(values)
    shown = ", ".join(quoted(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def quoted(value: object) -> str:
    """Show a label as the user typed it, without NumPy's wrappers."""
    if isinstance(value, tuple):
        return f"({', '.join(quoted(part) for part in value)})"
    return repr(str(value)) if isinstance(value, str) else str(value)


def unknown(kind: str, value: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among the choices."""
    valid = list(choices)
    near = difflib.get_close_matches(str(value), [str(item) for item in valid[:1000]], 1, 0.75)
    hint = f" Did you mean {near[0]!r}?" if near and near[0] != str(value) else ""
    rest = (
        f".{hint} Choose from {listing(valid, 30)}" if valid else ": there is none to choose from"
    )
    error = UnknownName(f"Unknown {kind} {quoted(value)}{rest}.")
    error.kind = kind
    return error


def choice(kind: str, value: Any, choices: Iterable[Any]) -> None:
    """Refuse a value that is not among the choices. None, for the default, is not offered."""
    valid = list(choices)
    if not isinstance(value, Hashable) or value not in valid:
        raise unknown(kind, value, [own for own in valid if own is not None])


def flag(value: Any, name: str) -> bool:
    """Read user input as yes or no. Text is refused, since ``"no"`` would count as yes."""
    if not isinstance(value, Hashable) or value not in (True, False, None):
        raise InputError(f"{name} is {value!r}. Pass True or False.")
    return bool(value)


def check_call(function: Callable[..., Any], name: str, /, *arguments: str, **options: Any) -> None:
    """Refuse a user's function that cannot take these arguments, before anything calls it."""
    wanted = f"a function of {', '.join([*arguments, *options])}"
    if isinstance(function, type) and function.__module__.startswith("lifechain."):
        raise InputError(f"{name} is the class {function.__name__} itself. Pass {wanted}.")
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"{name} must be {wanted}: {error}.") from None
    except ValueError:  # compiled functions may not state their arguments
        pass


def check_options(function: Callable[..., Any], options: Iterable[str]) -> None:
    """Refuse an option that the function it is handed on to does not have."""
    for name in options:
        choice("option", name, list(inspect.signature(function).parameters)[1:])
