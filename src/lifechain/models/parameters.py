"""Named parameters: their domains, their flat names across nested parts, and unknown values."""

from __future__ import annotations

import dataclasses
import enum
import re
from collections import Counter
from math import inf
from numbers import Real
from typing import Any, NamedTuple, Self

from lifechain.arrays import differentiating
from lifechain.chain.axes import numbered
from lifechain.errors import InputError, listing, unknown


class Unknown(enum.Enum):
    UNKNOWN = "UNKNOWN"

    def __repr__(self) -> str:
        return "UNKNOWN"


#: The value of a parameter that `fit` is to estimate.
UNKNOWN: Any = Unknown.UNKNOWN


class Domain(NamedTuple):
    """The values that a parameter may take. With `varies`, a function of age is allowed too."""

    wording: str
    low: float = -inf
    high: float = inf
    closed: bool = False
    varies: bool = False

    def holds(self, value: float) -> bool:
        inside = self.low < value < self.high
        return inside or (self.closed and abs(value) < inf and value in (self.low, self.high))


REAL = Domain("a finite number")
POSITIVE = Domain("a positive number", 0.0)
NONNEGATIVE = Domain("zero or a positive number", 0.0, closed=True)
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


class Slot(NamedTuple):
    """A parameter: the keys that lead to the part that owns it, and its name there."""

    path: tuple[Any, ...]
    owner: Parameterised
    name: str
    value: Any
    domain: Domain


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
        return {name: slot.value for name, slot in self._slots().items()}

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters, or other fields, changed.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.Gompertz(a=1e-4, b=0.09).replace(b=0.1)
        Gompertz(a=0.0001, b=0.1)
        """
        slots, fields = self._slots(), {field.name for field in _fields(self) if field.init}
        placed = {}
        for name, value in changes.items():
            if name in slots:
                placed[(*slots[name].path, slots[name].name)] = value
            elif name in fields:
                placed[(name,)] = value
            else:
                raise unknown("parameter", name, slots)
        return self._placed(placed)

    def _domains(self) -> dict[str, Domain]:
        return {
            field.name: field.metadata.get("domain", REAL)
            for field in _fields(self)
            if "domain" in field.metadata or field.type in (float, "float")
        }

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

    def _placed(self, changes: dict[tuple[Any, ...], Any]) -> Self:
        direct = {path[0]: value for path, value in changes.items() if len(path) == 1}
        for key, part in self._parts().items():
            inner = {
                path[1:]: value for path, value in changes.items() if path[0] == key and path[1:]
            }
            if inner:
                direct[key] = direct.get(key, part)._placed(inner)
        return self._with(direct) if direct else self

    def _owners(self, path: tuple[Any, ...] = ()) -> list[tuple[tuple[Any, ...], Parameterised]]:
        nested = (part._owners((*path, key)) for key, part in self._parts().items())
        return [(path, self), *(owner for owners in nested for owner in owners)]

    def _slots(self) -> dict[str, Slot]:
        owners = self._owners()
        prefixes = numbered([snake_case(type(owner).__name__) for _, owner in owners])
        slots = [
            (prefix, Slot(path, owner, name, *pair))
            for prefix, (path, owner) in zip(prefixes, owners, strict=True)
            for name, pair in owner._own().items()
        ]
        uses = Counter(slot.name for _, slot in slots)
        return {
            slot.name if uses[slot.name] == 1 else f"{prefix}_{slot.name}": slot
            for prefix, slot in slots
        }

    def _require_known(self) -> None:
        if missing := [name for name, value in self.parameters.items() if value is UNKNOWN]:
            raise InputError(
                f"{type(self).__name__} has no value for {listing(missing)}. Give one, as in "
                f"replace({missing[0]}=...), or estimate it with fit()."
            )


def checked(value: Any, domain: Domain, place: str) -> Any:
    """A parameter's value as a float, or an error that names its place."""
    if value is UNKNOWN or (isinstance(value, complex) and differentiating.get()):
        return value
    if domain.varies and (callable(value) or isinstance(value, Parameterised)):
        return value
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not domain.holds(float(value)):
        also = ", or a function of age" if domain.varies else ""
        raise InputError(f"{place} is {value!r}. It must be {domain.wording}{also}.")
    return float(value)


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


def _fields(part: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
