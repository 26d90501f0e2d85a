"""Named parameters: their domains, their flat names across nested parts, and unknown values."""

from __future__ import annotations

import dataclasses
import enum
import re
import sys
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextvars import ContextVar
from functools import lru_cache
from math import inf
from numbers import Real
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from lifechain.arrays import Array, differentiating, log
from lifechain.chain.axes import numbered
from lifechain.errors import InputError, check_call, listing, unknown
from lifechain.models.outline import Guesses, Outline, together


class Unknown(enum.Enum):
    UNKNOWN = "UNKNOWN"

    def __repr__(self) -> str:
        return "UNKNOWN"


#: The value of a parameter that `fit` is to estimate.
UNKNOWN: Any = Unknown.UNKNOWN


#: True while a parameter may be an array, with a value for each of the ages asked about.
by_row: ContextVar[bool] = ContextVar("by_row", default=False)


class Domain(NamedTuple):
    """The values that a parameter may take.

    With `varies`, a function of age is allowed too. A `weight` is one of its owner's weights, which
    are scaled to sum to 1.
    """

    wording: str
    low: float = -inf
    high: float = inf
    closed: bool = False
    varies: bool = False
    weight: bool = False

    def holds(self, value: float) -> bool:
        inside = self.low < value < self.high
        return inside or (self.closed and abs(value) < inf and value in (self.low, self.high))


REAL = Domain("a finite number")
POSITIVE = Domain("a positive number", 0.0)
NONNEGATIVE = Domain("zero or a positive number", 0.0, closed=True)
WEIGHT = NONNEGATIVE._replace(weight=True)
SHARE = Domain("a share from 0 to 1", 0.0, 1.0, closed=True)


def parameter(domain: Domain, default: Any = UNKNOWN, *, varies: bool = False) -> Any:
    return dataclasses.field(default=default, metadata={"domain": domain._replace(varies=varies)})


def real(default: Any = UNKNOWN, *, varies: bool = False) -> Any:
    """Declare a model's field as a parameter that may be any number.

    It is unknown until given, unless it has a `default`. With `varies`, it may also be a function.
    """
    return parameter(REAL, default, varies=varies)


def positive(default: Any = UNKNOWN, *, varies: bool = False) -> Any:
    """Declare a parameter above zero; see `real`."""
    return parameter(POSITIVE, default, varies=varies)


def nonnegative(default: Any = UNKNOWN, *, varies: bool = False) -> Any:
    """Declare a parameter of zero or more; see `real`."""
    return parameter(NONNEGATIVE, default, varies=varies)


Keys: TypeAlias = tuple[Any, ...]


class Slot(NamedTuple):
    """A parameter: the keys that lead to the part that owns it, and its name there."""

    path: Keys
    owner: Parameterised
    name: str
    value: Any
    domain: Domain

    @property
    def place(self) -> Keys:
        return (*self.path, self.name)


class ByValue:
    """Equality and a hash for a class whose fields are arrays or mappings."""

    def _key(self) -> Hashable:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


class Parameterised:
    """Base of the frozen dataclasses that have parameters, their own or their parts'."""

    def __post_init__(self) -> None:
        for name, domain in self._domains().items():
            value = checked(getattr(self, name), domain, f"{type(self).__name__}'s {name}")
            object.__setattr__(self, name, value)

    @property
    def parameters(self) -> dict[str, Any]:
        """Flat names and their values, with `UNKNOWN` for those left out.

        A name that two parts share takes its part's class as a prefix.
        """
        return {name: slot.value for name, slot in slots_of(self).items()}

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters, or other fields, changed.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Gompertz(a=1e-4, b=0.09).replace(b=0.1)
        Gompertz(a=0.0001, b=0.1)
        """
        slots = slots_of(self)
        places: dict[str, Keys] = {
            field.name: (field.name,) for field in _fields(self) if field.init
        }
        places |= {name: slot.place for name, slot in slots.items()}
        for name in changes.keys() - places.keys():
            raise unknown("parameter", name, slots)
        for name in changes.keys() & slots.keys():
            if name != slots[name].name:  # its owner would not know it by this name
                checked(changes[name], slots[name].domain, name)
        return placed(self, {places[name]: value for name, value in changes.items()})

    def _domains(self) -> dict[str, Domain]:
        return dict(_domains_of_class(type(self)))  # type: ignore[arg-type]

    def _own(self) -> dict[str, tuple[Any, Domain]]:
        """This part's own parameters. A function or a distribution in a field is not one."""
        values = {name: (getattr(self, name), domain) for name, domain in self._domains().items()}
        return {
            name: pair
            for name, pair in values.items()
            if pair[0] is UNKNOWN or isinstance(pair[0], float | complex)
        }

    def _parts(self) -> dict[Any, Parameterised]:
        values = {field.name: getattr(self, field.name) for field in _fields(self)}
        return {name: part for name, part in values.items() if isinstance(part, Parameterised)}

    def _with(self, changes: dict[Any, Any]) -> Self:
        """A copy with the keys of `_own` and `_parts` set anew."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _prefixes(self) -> dict[Any, str]:
        """Parts whose parameters always take a prefix, and that prefix."""
        return {}

    def _name(self) -> str:
        """The classes that make it up, such as ``Frailty(Gompertz, Gamma)``."""
        names = [part._name() for part in self._parts().values()]
        names += ["approximate"] * (getattr(self, "approximate", False) is True)
        return type(self).__name__ + (f"({', '.join(names)})" if names else "")

    def _guesses(self, seen: Outline) -> Guesses:
        """Starting values: the likeliest set, then one for each other kind of optimum."""
        return [{}]


Owner = TypeVar("Owner", bound=Parameterised)


def placed(whole: Owner, changes: dict[Keys, Any]) -> Owner:
    """A copy with a new value at the end of each path."""
    direct = {path[0]: value for path, value in changes.items() if len(path) == 1}
    for key, part in whole._parts().items():
        if inner := {path[1:]: v for path, v in changes.items() if path[0] == key and path[1:]}:
            direct[key] = placed(direct.get(key, part), inner)
    return whole._with(direct) if direct else whole


def owners_in(whole: Parameterised, path: Keys = ()) -> list[tuple[Keys, Parameterised]]:
    """The whole and every part within it."""
    nested = (owners_in(part, (*path, key)) for key, part in whole._parts().items())
    return [(path, whole), *(owner for owners in nested for owner in owners)]


def written_outside(model: Parameterised) -> bool:
    """Whether any of its arithmetic was written outside the library."""
    return any(
        not type(part).__module__.startswith("lifechain.")
        or any(map(callable, vars(part).values()))
        for _, part in owners_in(model)
    )


def slots_of(whole: Parameterised) -> dict[str, Slot]:
    """Every parameter, by its flat name."""
    groups = list(_named_slots(whole, ()))
    prefixes = numbered([snake_case(type(owner).__name__) for owner, _ in groups])
    uses = Counter(name for _, slots in groups for name in slots)
    return {
        name if uses[name] == 1 else f"{prefix}_{name}": slot
        for prefix, (_, slots) in zip(prefixes, groups, strict=True)
        for name, slot in slots.items()
    }


def _named_slots(owner: Parameterised, path: Keys) -> Iterator[tuple[Any, dict[str, Slot]]]:
    parts, prefixes = owner._parts(), owner._prefixes()
    slots = {name: Slot(path, owner, name, *pair) for name, pair in owner._own().items()}
    for key, prefix in prefixes.items():
        for name, slot in slots_of(parts.pop(key)).items():
            slots[f"{prefix}_{name}"] = slot._replace(path=(*path, key, *slot.path))
    yield owner, slots
    for key, part in parts.items():
        yield from _named_slots(part, (*path, key))


def require_known(whole: Parameterised) -> None:
    if any(own is UNKNOWN for _, part in owners_in(whole) for own, _ in part._own().values()):
        missing = [name for name, value in whole.parameters.items() if value is UNKNOWN]
        raise InputError(
            f"{type(whole).__name__} has no value for {listing(missing)}. Give one, as in "
            f"replace({missing[0]}=...), or estimate it with fit()."
        )


def guesses_by_path(whole: Parameterised, seen: Outline) -> Guesses:
    rows = whole._guesses(seen)
    return [{k if isinstance(k, tuple) else (k,): v for k, v in row.items()} for row in rows]


def guesses_of_parts(whole: Parameterised, seen: Outline) -> Guesses:
    """For a model whose parts describe mortality itself, so that their own guesses hold."""
    tables = (
        [{(key, *path): v for path, v in row.items()} for row in guesses_by_path(part, seen)]
        for key, part in whole._parts().items()
        if UNKNOWN in part.parameters.values()
    )
    return together([{}], *tables)


def checked(value: Any, domain: Domain, place: str) -> Any:
    """A parameter's value as a float, or an error that names its place."""
    if value is UNKNOWN or (isinstance(value, complex) and differentiating.get()):
        return value
    if isinstance(value, np.ndarray) and by_row.get():
        return value
    if domain.varies and isinstance(value, Parameterised):
        return value
    if domain.varies and callable(value):
        check_call(value, place, "age")
        return value
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, Real) and abs(value) > sys.float_info.max:  # type: ignore[operator]
        value = inf if value > 0 else -inf  # type: ignore[operator]
    if isinstance(value, bool) or not isinstance(value, Real) or not domain.holds(float(value)):
        also = ", or a function of age" if domain.varies else ""
        raise InputError(f"{place} is {value!r}. It must be {domain.wording}{also}.")
    return float(value)


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


def _fields(part: Any) -> tuple[dataclasses.Field[Any], ...]:
    return _fields_of_class(type(part))  # type: ignore[arg-type]


@lru_cache(1024)
def _fields_of_class(kind: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()


@lru_cache(1024)
def _domains_of_class(kind: Any) -> dict[str, Domain]:
    return {
        field.name: field.metadata.get("domain", REAL)
        for field in _fields_of_class(kind)
        if "domain" in field.metadata or field.type in (float, "float")
    }


def scaled_to_one(weights: Sequence[Any]) -> tuple[Any, ...]:
    if UNKNOWN in weights or abs((total := sum(weights)).real - 1) <= 1e-12:
        return tuple(weights)
    return tuple(weight / total for weight in weights)


def log_of_weights(weights: Sequence[Any]) -> Array:
    """A complex step in an empty class needs a real part to ride on."""
    shares = np.array(weights)
    return log(shares + 1e8 * np.abs(shares.imag) * (shares.real == 0))
