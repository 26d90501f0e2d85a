"""Read models and values from the command line. Text is parsed and never run."""

import ast
import inspect
import re
import textwrap
from typing import Any

import numpy as np

from lifechain.errors import InputError, listing, unknown
from lifechain.io.storage.catalogue import catalogue
from lifechain.models.distributions.standard import Continuous
from lifechain.models.frailty import Frailty
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, owners_in, placed, slots_of, snake_case

_WORDS = {"unknown": UNKNOWN, "true": True, "false": False, "none": None}
_NEEDS_PYTHON = ("Hazard", "LifeTable", "Mixture", "Multistate", "Scaled", "Sullivan", "Sum")
_HYPHEN_IN_NAME = re.compile(r"""("[^"]*"|'[^']*')|(?<=[A-Za-z])-(?=[A-Za-z])""")
_LITERAL = re.compile(r"""[-+]?[\d.]+([eE][-+]?\d+)?|[\[({"'].*""")
_MOST_AGES = 100_000


def names(base: type = Model) -> list[str]:
    """The models, or another kind of part, as they are typed."""
    return [
        snake_case(name).replace("_", "-")
        for name, kind in catalogue().items()
        if issubclass(kind, base) and name not in _NEEDS_PYTHON
    ]


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 76, subsequent_indent="  ", break_on_hyphens=False)


SYNTAX = f"""\b
A model is a name, a sum, or a law under frailty. Its parameters follow it
as NAME=VALUE, or stand in brackets as in Python:
  gompertz a=1e-4 b=0.09
  gompertz+constant a=1e-4 b=0.09 rate=0.002
  gamma-makeham a=1e-4 b=0.09 c=0.002 variance=0.2
  "Frailty(Weibull(shape=3, scale=50), Classes([0.5, 2])) + Constant(0.01)"
{_wrapped(f"Models: {', '.join(names())}.")}
{_wrapped(f"Frailty, before a law's name: {', '.join(names(Continuous))}.")}
"""


def parse_model(text: str) -> Model:
    """A model from an expression such as ``gamma-gompertz + Constant(rate=0.01)``."""
    source = _HYPHEN_IN_NAME.sub(lambda match: match[1] or "_", text.strip())
    try:
        model = _evaluate(ast.parse(source, mode="eval").body, words=False)
    except InputError:
        raise
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read {text!r} as a model. Write it like gompertz+constant or "
            '"Gompertz(a=1e-4, b=0.09)", in quotes if it has brackets or spaces.'
        ) from None
    if not isinstance(model, Model):
        raise InputError(f"{text!r} is not a model by itself. Try one such as gamma-gompertz.")
    return model


def with_settings(model: Model, settings: dict[str, str]) -> Model:
    """Set parameters by their flat names, and any other field on the one part that has it."""
    slots, changes = slots_of(model), {}
    for name, text in settings.items():
        paths = [(*slots[name].path, slots[name].name)] if name in slots else []
        paths = paths or [
            (*path, name)
            for path, part in owners_in(model)
            if name in inspect.signature(type(part)).parameters and name != "parts"
        ]
        if len(paths) != 1:
            raise unknown("parameter", name, slots)
        changes[paths[0]] = parse_value(text, parts=True)
    try:
        return placed(model, changes)
    except TypeError:
        raise InputError(f"Cannot set {listing(settings)} like that. Check each value.") from None


def parse_value(text: str, *, parts: bool = False) -> Any:
    """A number, a list, a mapping, true or false; with `parts`, a model too. Else text."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
        if parts:
            return _evaluate(node, words=True)
        if text.lower() in ("true", "false"):
            return _WORDS[text.lower()]
        return ast.literal_eval(node) if _LITERAL.fullmatch(text) else text
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        return text


def parse_pairs(items: list[str], place: str) -> dict[str, str]:
    """Split each ``NAME=VALUE``."""
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{place} has {item!r} where NAME=VALUE belongs, with no spaces.")
        if name in pairs:
            raise InputError(f"{place} gives {name!r} twice. Give it once.")
        pairs[name] = value
    return pairs


def parse_ages(text: str | None) -> Any:
    """Ages such as ``0,1,5:100:5``. A range takes both its ends, in steps of 1 unless told."""
    if text is None:
        return None
    ages: list[float] = []
    for item in text.split(","):
        try:
            first, *rest = map(float, item.split(":", 2))
        except ValueError:
            raise InputError(f"--ages has {item!r}. Write it like 0,1,5:100:5.") from None
        last, step = rest[0] if rest else first, rest[1] if rest[1:] else 1.0
        if not (step > 0 and 0 <= (last - first) / step < _MOST_AGES):
            raise InputError(
                f"--ages has {item!r}. A range is FIRST:LAST:STEP, rising, with at most "
                f"{_MOST_AGES:,} ages."
            )
        steps = np.arange(int((last - first) / step + 1e-9) + 1)
        ages += [float(f"{age:.13g}") for age in first + step * steps]
    return ages


def parse_span(text: str | None) -> tuple[float, float] | None:
    """The first and last age of ``40:100``. Either may be left out."""
    if text is None:
        return None
    match = re.fullmatch(r"([\d.]*)\s*[:,-]\s*([\d.]*)", text.strip())
    try:
        return float(match[1] or 0), float(match[2] or "inf")  # type: ignore[index]
    except (TypeError, ValueError):
        raise InputError(f"--ages is {text!r}. Give the first and last, such as 40:100.") from None


def _evaluate(node: ast.expr, *, words: bool) -> Any:
    """With `words`, a bare name that is not a model is text, as in ``method=published``."""
    match node:
        case ast.Constant(value):
            return value
        case ast.List(items) | ast.Tuple(items):
            return [_evaluate(item, words=True) for item in items]
        case ast.Name(name) if words and name.lower() in _WORDS:
            return _WORDS[name.lower()]
        case ast.Name(name) if words and _find(name) is None:
            return name
        case ast.Name(name):
            return _build(name, [], {})
        case ast.Call(ast.Name(name), arguments, keywords) if all(k.arg for k in keywords):
            named = {str(k.arg): _evaluate(k.value, words=True) for k in keywords}
            if len(named) < len(keywords):
                raise InputError(f"{ast.unparse(node)} gives a parameter twice. Give each once.")
            return _build(name, [_evaluate(item, words=True) for item in arguments], named)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _number(operand) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, ast.Div(), right):
            return _number(left) / _number(right)
        case ast.BinOp(left, ast.Add(), right):
            first, second = _evaluate(left, words=False), _evaluate(right, words=False)
            if isinstance(first, Model) and isinstance(second, Model):
                return first + second
    raise SyntaxError


def _number(node: ast.expr) -> float:
    if not isinstance(value := _evaluate(node, words=True), int | float):
        raise SyntaxError
    return value


def _find(name: str) -> tuple[type, ...] | None:
    """One class, or a distribution and the law that it acts on. Case and hyphens do not matter."""
    kinds = {own.lower(): kind for own, kind in catalogue().items()}
    key = name.lower().replace("_", "")
    if key in kinds:
        return (kinds[key],)
    for prefix, kind in kinds.items():
        law = kinds.get(key.removeprefix(prefix), object)
        if issubclass(kind, Continuous) and issubclass(law, Model):
            return kind, law
    return None


def _build(name: str, arguments: list[Any], named: dict[str, Any]) -> Any:
    kinds = _find(name)
    if kinds is None:
        raise unknown("model", name.lower().replace("_", "-"), [*names(), "gamma-gompertz"])
    if len(kinds) == 2:
        distribution, law = (_build(kind.__name__, [], {}) for kind in kinds)
        frail = Frailty(law, distribution)
        if len(arguments) > len(frail.parameters):
            raise InputError(f"{name} takes only {', '.join(frail.parameters)}.")
        placed = dict(zip(frail.parameters, arguments, strict=False))
        if placed.keys() & named.keys():
            raise InputError(f"{name} is given a parameter twice. Give each once.")
        return frail.replace(**placed, **named)
    signature = inspect.signature(kinds[0])
    for given in named.keys() - signature.parameters.keys():
        raise unknown("parameter", given, signature.parameters)
    try:
        return kinds[0](*arguments, **named)
    except TypeError:
        usage = f"{kinds[0].__name__}({', '.join(signature.parameters)})"
        raise InputError(f"Cannot make {name} from what is given. It takes {usage}.") from None
