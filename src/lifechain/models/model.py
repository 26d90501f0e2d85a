"""`Model`, the contract that gives a model every analysis, and the sum of several."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.axes import numbered
from lifechain.chain.chain import (
    Chain,
    ProcessOrMatrix,
    as_chain,
    engine_of,
    homogeneous_of,
    process_or_matrix,
    summed,
)
from lifechain.chain.lifetime import Sampler
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.processes.process import Process
from lifechain.chain.request import TOLERANCE, Request
from lifechain.errors import InputError
from lifechain.models.building.grids import chain_for, read_request, settle
from lifechain.models.diagram import Diagram, Move
from lifechain.models.marks import first_death, read_marks
from lifechain.models.outline import Guesses, Outline, TableLike, outline
from lifechain.models.parameters import (
    UNKNOWN,
    Keys,
    Parameterised,
    by_row,
    guesses_by_path,
    guesses_of_parts,
    require_known,
    slots_of,
)


class Blend(NamedTuple):
    """The models between two: `model` takes for each input a share of the way, from 0 to 1.

    Where the inputs are a life table's ages and then the ages at which its survivors are shared
    among states, `prevalence` holds those shares at both ends, by age and state.
    """

    labels: dict[str, Array]
    model: Callable[[Array], Model]
    prevalence: tuple[pd.DataFrame, pd.DataFrame] | None = None


class Model(Parameterised):
    """How individuals move and die. ``first + second`` is independent competing risks.

    To add a model, subclass `Law` if it is a hazard by age. Otherwise subclass this as a frozen
    dataclass, declare its parameters, and write `build`. A chain in rates can be a part of a sum.

    Examples
    --------
    >>> import lifechain as lc
    >>> (lc.Gompertz(a=1e-4, b=0.09) + lc.Constant()).parameters
    {'a': 0.0001, 'b': 0.09, 'rate': UNKNOWN}
    """

    def build(self) -> Model | Chain:
        """A model of your own, as a chain or as any other model, made from its parameters.

        The result is kept, so it must depend on the model's fields alone: a variable outside the
        model is read only once.
        """
        raise InputError(
            f"{type(self).__name__} has no build(). Call chain() for a model's chain; in a model "
            "of your own, write build() to return a chain or a model."
        )

    def guess(self, data: Any) -> Mapping[str, float]:
        """Starting values for `fit`, by name, from a `LifeTable` or `Lifespans`.

        A model of your own may override it. Parameters that it leaves out are searched for.

        Examples
        --------
        >>> import lifechain as lc
        >>> table = lc.example("us_decennial", year="1999-2001", sex="female")
        >>> round(lc.Gompertz().guess(table)["b"], 1)
        0.1
        """
        table = data.life_table() if hasattr(data, "life_table") else data
        if not isinstance(table, TableLike) or not isinstance(table, Model):
            raise InputError(f"guess needs a LifeTable or Lifespans, not a {type(data).__name__}.")
        edges = np.append(table.ages, table.ages[-1] + 2 / table.mx[-1])
        found = guesses_by_path(self, outline(edges, table.mx, table.lx * table.qx))[0]
        slots = {k: slot for k, slot in slots_of(self).items() if slot.value is UNKNOWN}
        return {k: float(found[slot.place]) for k, slot in slots.items() if slot.place in found}

    def chain(
        self,
        *,
        ages: Any = None,
        classes: int | None = None,
        scheme: Literal["intervals", "steps", "rates"] | None = None,
        step: float = 1,
        tolerance: float = TOLERANCE,
    ) -> Chain:
        """Discretise the model.

        Parameters
        ----------
        ages
            A number of age classes of length `step`, or the ages that bound them. In intervals,
            more are added wherever `tolerance` needs them.
        classes
            The number of classes on the model's hidden axis, such as frailty. By default, as many
            as `tolerance` needs.
        scheme
            ``"intervals"`` is continuous life by age intervals. ``"steps"`` is Caswell's (2014)
            scheme: a step is survived with ``exp(-hazard at its start)``, whole steps are counted,
            and everyone ends at the last age. ``"rates"`` is one matrix in continuous time, for a
            model that has one; see `Vitality` for its two. By default, the model's own clock.
        tolerance
            The relative error allowed in the mean and the variance.

        Examples
        --------
        >>> import lifechain as lc
        >>> sweden = lc.Frailty(lc.Gompertz(a=7.6417e-6, b=0.12), lc.Gamma(variance=1 / 8.23))
        >>> round(lc.longevity(sweden.chain(ages=150, classes=100, scheme="steps")).mean, 2)
        77.23
        """
        return chain_for(self, read_request(self, ages, classes, scheme, step, tolerance))

    @property
    def notes(self) -> tuple[str, ...]:
        """Assumptions that the model or its parts made, in words."""
        inner = (note for part in self._inner() for note in part.notes)
        return tuple(dict.fromkeys((*self._notes(), *inner)))

    def __add__(self, other: Model | Chain) -> Sum:
        return Sum((self, other)) if isinstance(other, Model | Chain) else NotImplemented

    def __radd__(self, other: Chain | int) -> Model:
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        return Sum((other, self)) if isinstance(other, Chain) else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_last_built"}

    # The hooks below are for the library's own models. By default they ask the model built.

    @property
    def _built(self) -> Model | None:
        """What `build` returns, if it is written and the parameters are known."""
        if type(self).build is Model.build:
            return None
        values, last = self.__getstate__(), vars(self).get("_last_built")
        if last is None or any(last[0].get(name) is not value for name, value in values.items()):
            if UNKNOWN in self.parameters.values():
                return None
            built = self.build()
            if not isinstance(built, Model | Chain) or type(built) is type(self):
                raise InputError(
                    f"{type(self).__name__}.build() returned {built!r:.200}. It must return a "
                    "Chain or another model."
                )
            require_known(model := as_model(built))
            last = vars(self)["_last_built"] = values, model
        return last[1]

    def _inner(self) -> list[Model]:
        parts = [part for part in self._parts().values() if isinstance(part, Model)]
        return parts if (built := self._built) is None else [built]

    @property
    def _first_age(self) -> float:
        return max((part._first_age for part in self._inner()), default=0.0)

    @property
    def _deterministic(self) -> bool:
        """Whether its chain is computed, and not measured on simulated lives."""
        return all(part._deterministic for part in self._inner())

    @property
    def _one_hazard(self) -> bool:
        """Whether everyone of one age is known to have the same hazard."""
        return (built := self._built) is not None and built._one_hazard

    def _notes(self) -> tuple[str, ...]:
        return ()

    def _refines(self, request: Request) -> bool:
        """Whether `_grid` grows finer with ``request.level``, so that its error can be measured."""
        return bool((built := self._built) and built._refines(request))

    def _grid(self, request: Request) -> Any:
        """Choose the states. Sensitivities hold this grid still while parameters move."""
        return (built := self._built) and built._grid(request)

    def _discretise(self, grid: Any) -> ProcessOrMatrix:
        """The model on a grid. It must carry a complex step in any parameter."""
        return (self._built or as_model(self.build()))._discretise(grid)

    def _pooled(self, request: Request) -> Model | None:
        """A cheaper model with the same length of life, for a question that needs no more."""
        return (built := self._built) and built._pooled(request)

    def _homogeneous(self) -> Model | None:
        """The same model with no heterogeneity, if that has a meaning."""
        return (built := self._built) and built._homogeneous()

    def _without(self, cause: Hashable) -> Model | None:
        """The same model with one of its several causes switched off, if that has a meaning."""
        return (built := self._built) and built._without(cause)

    def _beside_others(self) -> Model | None:
        """The model as a part of a sum, if alone it assumes deaths only so that life may end."""
        return None

    def _parts_beside_others(self) -> Self | None:
        """`_beside_others` for a model whose deaths are all those of the models in it."""
        parts = {key: part for key, part in self._parts().items() if isinstance(part, Model)}
        spared = {key: own for key, part in parts.items() if (own := part._beside_others())}
        return self._with(spared) if spared else None

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        """Log survival and the hazard, where an exact formula spares the fitter a chain."""
        return None if (built := self._built) is None else built._closed_form(ages)

    def _fitting_form(self, ages: Array) -> tuple[Array, Array] | None:
        """As `_closed_form`, or by a numerical method that is quicker than a chain."""
        return self._closed_form(ages)

    def _form_slopes(self, ages: Array, names: list[str]) -> Array | None:
        """That form's derivatives, by name, row and age, if quicker than a complex step each."""
        return None

    def _approximation(self) -> Model | None:
        """A model with the same parameters and similar survival, which needs no chain."""
        return None

    def _floors(self) -> dict[str, float]:
        """By parameter, the least value for a fit to try, where a grid cannot resolve less.

        While the other parameters are unknown, it names those that may have one, with any value.
        """
        return {}

    def _implausible(self, seen: Outline) -> dict[str, str]:
        """By parameter, why a fitted value does not describe what it is meant to."""
        return {}

    def _scales_with_parts(self, time: bool) -> bool:
        """Whether scaling the hazard of each model in it, and with `time` its clock, scales it."""
        return False

    def _faster(self, speed: Any) -> Model | None:
        """The same model on a clock that runs `speed` times as fast, if it has that form."""
        names = self._rates_per_time()
        if not names or not set(names) <= self._own().keys():
            return None
        return self.replace(**{name: speed * getattr(self, name) for name in names})

    def _rates_per_time(self) -> tuple[str, ...]:
        """The parameters that set its pace, if multiplying them all speeds up its clock."""
        return ()

    def _rates_of_death(self) -> tuple[str, ...]:
        """The parameters to which every state's hazard of death is together proportional."""
        return ()

    def _diagram(self) -> Diagram | None:
        """Its states and the hazard of each move, if it is made of nothing else."""
        return None if (built := self._built) is None else built._diagram()

    def _with_rates(self, rates: Mapping[Move, Model]) -> Model:
        """With other hazards on some moves of its `_diagram`."""
        return as_model(self.build())._with_rates(rates)

    def _blend(self, other: Model) -> Blend | None:
        """The way to another of its kind, if they differ in inputs that are no parameters."""
        return None

    def _rate(self, ages: Array) -> Array:
        """The hazard of a model that has `_one_hazard`."""
        return sum((part._rate(ages) for part in self._inner()), np.zeros(1))

    def _kinks(self) -> Array:
        """Ages at which that hazard or its slope jumps."""
        return np.concatenate([[], *(part._kinks() for part in self._inner())])

    def _risks(self) -> dict[Keys, Model]:
        """The independent competing risks that it is made of."""
        return {(): self}

    def _sampler(self, **options: Any) -> Sampler | None:
        """A simulator of the model itself, to use in place of its chain's."""
        return None if (built := self._built) is None else built._sampler(**options)

    def _samplers_of(self, parts: list[Model], options: dict[str, Any]) -> list[Sampler]:
        """One for each of its parts, or none unless some part has a simulator of its own."""
        own = [part._sampler(**options) for part in parts]
        if self._first_age or not any(own):
            return []
        pairs = zip(own, parts, strict=True)
        return [draw or settle(part, Request(order=2)).engine.sampler() for draw, part in pairs]


@dataclass(frozen=True)
class FixedChain(Model):
    """A chain in the place of a model. It has no parameters."""

    given: Chain

    @property
    def _first_age(self) -> float:
        return engine_of(self.given).first_age

    def _name(self) -> str:
        return "Chain"

    def _notes(self) -> tuple[str, ...]:
        return self.given.notes

    def _discretise(self, grid: Any) -> ProcessOrMatrix:
        return process_or_matrix(self.given)

    def _homogeneous(self) -> Model | None:
        make = homogeneous_of(self.given)
        return None if make is None else FixedChain(make())

    def _without(self, cause: Hashable) -> Model | None:
        if not isinstance(source := process_or_matrix(self.given), Matrix):
            return None
        return FixedChain(as_chain(source.without(source.causes.index(cause)), self.notes))


def form_since(part: Model, ages: Array, first: float) -> tuple[Array, Array] | None:
    """The part's closed form for those alive at the age `first`."""
    if by_row.get():  # its parameters are as many as the ages, so no age can be added
        form, start = part._closed_form(ages), part._closed_form(np.full(1, first))
        return None if form is None or start is None else (form[0] - start[0], form[1])
    form = part._closed_form(np.append(ages, first))
    return None if form is None else (form[0][:-1] - form[0][-1], form[1][:-1])


def as_model(x: Model | Chain) -> Model:
    return FixedChain(x) if isinstance(x, Chain) else x


def as_given(x: Model | Chain) -> Any:
    return x.given if isinstance(x, FixedChain) else x


@dataclass(frozen=True, repr=False)
class Sum(Model):
    """Independent competing risks, with the causes kept apart. Made by ``+``."""

    parts: tuple[Any, ...]

    def __post_init__(self) -> None:
        given = self.parts if isinstance(self.parts, Collection) else ()
        if len(given) < 2 or not all(isinstance(part, Model | Chain) for part in given):
            raise InputError(f"A sum needs two or more models or chains, not {self.parts!r}.")
        for part in self.parts:
            if isinstance(part, Chain) and part.step:
                process_or_matrix(part).as_process()  # refuses it, with the reason
        nested = (part.parts if isinstance(part, Sum) else (part,) for part in self.parts)
        object.__setattr__(self, "parts", tuple(as_given(p) for parts in nested for p in parts))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _parts(self) -> dict[Any, Any]:
        return dict(enumerate(map(as_model, self.parts)))

    def _inner(self) -> list[Model]:
        parts = list(self._parts().values())
        spared = [part._beside_others() for part in parts]
        if all(spared):  # then nobody would die
            return parts
        return [own or part for own, part in zip(spared, parts, strict=True)]

    def _with(self, changes: dict[Any, Any]) -> Self:
        parts = changes.get("parts", self.parts)
        return type(self)(tuple(changes.get(k, part) for k, part in enumerate(parts)))

    def _refines(self, request: Request) -> bool:
        return any(part._refines(request) for part in self._inner())

    def _grid(self, request: Request) -> Any:
        request = request._replace(reach=max(request.reach, self._first_age))
        return tuple(part._grid(request) for part in self._inner())

    def _discretise(self, grid: Any) -> Process:
        pairs = zip(self._inner(), grid or [None] * len(self.parts), strict=True)
        return summed([part._discretise(own) for part, own in pairs])

    def _pooled(self, request: Request) -> Model | None:
        pairs = [(part._pooled(request), part) for part in self._inner()]
        return Sum(tuple(own or part for own, part in pairs)) if any(p for p, _ in pairs) else None

    def _homogeneous(self) -> Model | None:
        plain = {k: part._homogeneous() for k, part in self._parts().items()}
        changes = {k: part for k, part in plain.items() if part is not None}
        return self._with(changes) if changes else None

    def _beside_others(self) -> Model | None:
        spared = [part._beside_others() for part in self._parts().values()]
        return Sum(tuple(spared)) if all(spared) else None

    def _without(self, cause: Hashable) -> Model | None:
        owners = [
            (k, own, len(causes))
            for k, part in self._parts().items()
            for causes in [part.chain().causes]
            for own in causes
        ]
        k, own, count = owners[numbered([own for _, own, _ in owners]).index(cause)]
        if count > 1:
            rest = self._parts()[k]._without(own)
            return None if rest is None else self._with({k: rest})
        others = tuple(part for j, part in enumerate(self._inner()) if j != k)
        return others[0] if len(others) == 1 else Sum(others)

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        forms = [form_since(part, ages, self._first_age) for part in self._inner()]
        if any(form is None for form in forms):
            return None
        log_survival, hazard = np.sum(forms, axis=0)  # type: ignore[arg-type]
        return log_survival, hazard

    def _name(self) -> str:
        return " + ".join(part._name() for part in self._inner())

    @property
    def _one_hazard(self) -> bool:
        return all(part._one_hazard for part in self._inner())

    def _scales_with_parts(self, time: bool) -> bool:
        return True

    def _risks(self) -> dict[Keys, Model]:
        return {(k,): part for k, part in enumerate(self._inner())}

    def _guesses(self, seen: Outline) -> Guesses:
        """Two parts of one kind get none, since from one start they would never separate."""
        kinds = {s.path: type(s.owner) for s in slots_of(self).values() if s.value is UNKNOWN}
        twins = {path for path, kind in kinds.items() if [*kinds.values()].count(kind) > 1}
        rows = guesses_of_parts(self, seen)
        return [{place: v for place, v in row.items() if place[:-1] not in twins} for row in rows]

    def _sampler(self, **options: Any) -> Sampler | None:
        draws = self._samplers_of(self._inner(), options)
        return partial(first_death, draws, read_marks(options.get("ages"))) if draws else None
