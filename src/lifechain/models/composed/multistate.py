"""`Multistate`: a few states in continuous time, with rates that change with age."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lifechain.arrays import Array, number, shape_of
from lifechain.chain.axes import Axes
from lifechain.chain.convert.inputs import read_start
from lifechain.chain.processes.by_move import ByMove
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.processes.process import Process
from lifechain.chain.request import Request
from lifechain.errors import InputError, UnknownName, quoted, unknown
from lifechain.models.composed.scaled import Scaled
from lifechain.models.diagram import Diagram, Move, name_of_move
from lifechain.models.laws.classical import Constant, Hazard
from lifechain.models.model import Model
from lifechain.models.outline import Guesses, Outline, together
from lifechain.models.parameters import (
    NONNEGATIVE,
    SHARE,
    UNKNOWN,
    ByValue,
    Domain,
    Parameterised,
    checked,
    guesses_of_parts,
)


@dataclass(frozen=True, eq=False, repr=False)
class Multistate(ByValue, Model):
    """Moves between states in continuous time, each at a rate that may change with age.

    The axis is ``stage``, in order of first mention. A state that is never left is a cause of
    death. A parameter is named after its move, as ``well_ill_a`` or ``ill_well_rate``.

    Parameters
    ----------
    rates
        Maps ``(source, target)`` to a number, or to a law, a life table or a sum of them, whose
        hazard is the rate at each age.
    start
        Who starts: a position, a label, or weights as an array or a mapping by label.
    first_age
        The age at the start. A life table that begins later than 0 sets it by default.
    misclassification
        For a `Panel`: maps ``(true, seen)`` to the chance that a visit records one living state as
        another, named as ``well_seen_as_ill``. A list of pairs leaves each chance to `fit`. It
        changes no answer about the true states.

    Examples
    --------
    >>> import lifechain as lc
    >>> rates = {
    ...     ("well", "ill"): lc.Gompertz(5e-4, 0.06),
    ...     ("ill", "well"): 0.1,
    ...     ("well", "dead"): lc.Gompertz(1e-5, 0.1),
    ...     ("ill", "dead"): lc.Gompertz(1e-4, 0.09),
    ... }
    >>> lc.occupancy(lc.Multistate(rates, first_age=65), by="stage")["mean"].round(4).to_dict()
    {'well': 16.2684, 'ill': 3.1683}
    """

    rates: Mapping[tuple[Hashable, Hashable], Any]
    start: Any = 0
    _: KW_ONLY
    first_age: int | float = 0
    misclassification: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.rates, Mapping | pd.Series) or not len(self.rates):
            raise InputError(
                f"rates is {self.rates!r}. Map each (source, target) to its rate, as in "
                "{('alive', 'dead'): 0.1}."
            )
        rates = {move: _read_rate(move, rate) for move, rate in self.rates.items()}
        object.__setattr__(self, "rates", rates)
        if len(set(self._prefixes().values())) < len(rates):
            raise InputError("Two moves would give their parameters one name. Rename a state.")
        if not self._causes:
            raise InputError(
                "Every state can be left, so nobody dies. Add a move to a state that is never "
                f"left, such as ({quoted(self._stages[0])}, 'dead')."
            )
        object.__setattr__(self, "start", _plain(self.start))
        _ = self._shares  # refuses a wrong start
        errors = _read_errors(self.misclassification, self._stages)
        object.__setattr__(self, "misclassification", errors or None)
        first, latest = number(self.first_age, "first_age"), super()._first_age
        if first < 0 or 0 < first < latest:
            raise InputError(f"first_age is {first:g}, but the rates begin at age {latest:g}.")
        object.__setattr__(self, "first_age", int(first) if first.is_integer() else first)

    def __repr__(self) -> str:
        options = [f"start={self.start!r}"] * (self.start != 0)
        options += [f"first_age={self.first_age!r}"] * bool(self.first_age)
        options += [f"misclassification={self._errors!r}"] * bool(self._errors)
        return f"Multistate({', '.join([repr(self.rates), *options])})"

    def _key(self) -> tuple[Any, ...]:
        errors = frozenset(self._errors.items())
        return (*self.rates.items(), *self._shares.tolist(), self._first_age, errors)

    @property
    def _errors(self) -> dict[Move, Any]:
        return self.misclassification or {}

    @property
    def _stages(self) -> list[Hashable]:
        sources = {source for source, _ in self.rates}
        return list(dict.fromkeys(s for move in self.rates for s in move if s in sources))

    @property
    def _causes(self) -> tuple[Hashable, ...]:
        stages = self._stages
        return tuple(dict.fromkeys(target for _, target in self.rates if target not in stages))

    @property
    def _axes(self) -> Axes:
        return {"stage": pd.Index(self._stages, tupleize_cols=False).to_numpy()}

    @cached_property
    def _shares(self) -> Array:
        try:
            return read_start(self.start, self._axes, len(self._stages))
        except UnknownName as error:
            raise InputError(f"start names a state with no move out of it. {error}") from None

    @property
    def _first_age(self) -> float:
        return max(float(self.first_age), super()._first_age)

    def _parts(self) -> dict[Any, Parameterised]:
        return dict(self.rates)

    def _prefixes(self) -> dict[Any, str]:
        return {move: name_of_move(move) for move in self.rates}

    def _own(self) -> dict[str, tuple[Any, Domain]]:
        return {_name_of_error(pair): (chance, SHARE) for pair, chance in self._errors.items()}

    def _with(self, changes: dict[Any, Any]) -> Self:
        rates = {move: changes.get(move, rate) for move, rate in self.rates.items()}
        errors = {k: changes.get(_name_of_error(k), own) for k, own in self._errors.items()}
        others = {k: value for k, value in changes.items() if k not in (*rates, *self._own())}
        return super()._with({"rates": rates, "misclassification": errors} | others)

    @property
    def _competing_rates(self) -> dict[Move, Model]:
        """The moves out of a state are as the parts of a sum, if one of them ends every life."""
        spared = {move: own for move, rate in self.rates.items() if (own := rate._beside_others())}
        if not spared:
            return dict(self.rates)
        mortal = {move[0] for move in self.rates.keys() - spared.keys() if move[1] in self._causes}
        return dict(self.rates) | {move: own for move, own in spared.items() if move[0] in mortal}

    def _diagram(self) -> Diagram:
        parts = self._competing_rates, self._shares, self._first_age, self._errors
        return Diagram(tuple(self._stages), self._causes, *parts)

    def _with_rates(self, rates: Mapping[Move, Model]) -> Model:
        return self._with(dict(rates))

    def _name(self) -> str:
        return "Multistate"

    def _guesses(self, seen: Outline) -> Guesses:
        errors = dict.fromkeys(self._own(), 0.1 / len(self._stages))
        return together(guesses_of_parts(self, seen), [errors])

    def _faster(self, speed: Any) -> Model:
        return self._with({k: Scaled(rate, time=speed).build() for k, rate in self.rates.items()})

    def _without(self, cause: Hashable) -> Model:
        rates = {move: rate for move, rate in self._competing_rates.items() if move[1] != cause}
        sources = {source for source, _ in rates}
        other = next(own for own in self._causes if own != cause)
        # A state whose only way out is gone must not turn into a cause of death.
        rates |= {(stage, other): Constant(0.0) for stage in self._stages if stage not in sources}
        start = dict(zip(self._stages, self._shares.tolist(), strict=True))
        return Multistate(rates, start, first_age=self._first_age)

    def _discretise(self, grid: Any) -> Process:
        states, hazards = [*self._stages, *self._causes], {}
        for move, rate in self._competing_rates.items():
            own = rate._discretise(rate._grid(Request()))
            if not isinstance(own, Hazards) or own.size > 1 or own.moving:
                raise InputError(
                    f"The rate of {quoted(move)}, {rate!r}, has states of its own. Pass a number, "
                    "a law, a life table or a sum of them."
                )
            hazards[states.index(move[0]), states.index(move[1])] = own
        process = ByMove(hazards, self._shares, self._axes, self._causes, self._first_age)
        process.steady = all(type(rate) is Constant for rate in self.rates.values())
        return process


def _read_rate(move: Any, rate: Any) -> Model:
    if not (isinstance(move, tuple) and len(move) == 2):
        raise InputError(f"rates has the key {move!r}. Use (source, target).")
    if move[0] == move[1]:
        raise InputError(f"rates has the key {quoted(move)}. Staying has no rate: leave it out.")
    if isinstance(rate, Model):
        return rate
    if callable(rate) and not isinstance(rate, type):
        return Hazard(rate)
    return Constant(checked(rate, NONNEGATIVE, f"The rate of {quoted(move)}"))


def _read_errors(given: Any, stages: list[Hashable]) -> dict[Move, Any]:
    if given is None:
        return {}
    pairs: list[Any] = list(given) if isinstance(given, Mapping | list | tuple) else [None]
    if not all(isinstance(pair, tuple) and len(set(pair)) == len(pair) == 2 for pair in pairs):
        raise InputError(
            f"misclassification is {given!r}. List pairs of a true state and another that it may "
            "be seen as, such as [('well', 'ill')], or map each pair to its chance."
        )
    for state in (state for pair in pairs for state in pair if state not in stages):
        raise unknown("living state, in misclassification,", state, stages)
    chances = given if isinstance(given, Mapping) else dict.fromkeys(pairs, UNKNOWN)
    errors = {pair: checked(chances[pair], SHARE, _name_of_error(pair)) for pair in pairs}
    for stage in stages:
        total = sum(v.real for (true, _), v in errors.items() if true == stage and v is not UNKNOWN)
        if total > 1:
            raise InputError(
                f"The chances that {quoted(stage)} is misclassified sum to {total:g}. Lower them."
            )
    return errors


def _name_of_error(pair: Move) -> str:
    return f"{pair[0]}_seen_as_{pair[1]}"


def _plain(start: Any) -> Any:
    """A copy that prints and saves."""
    if isinstance(start, pd.Series) and not start.index.equals(pd.RangeIndex(len(start))):
        return start.to_dict()
    if isinstance(start, Mapping):
        return dict(start)
    return (
        tuple(np.ravel(start).tolist())
        if isinstance(start, list | np.ndarray | pd.Series) and shape_of(start, "start")
        else start
    )
