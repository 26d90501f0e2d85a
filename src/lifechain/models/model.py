"""`Model`, the contract that gives a model every analysis, and the sum of several."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.axes import numbered
from lifechain.chain.chain import Chain
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.processes.process import Process
from lifechain.chain.processes.product import competing
from lifechain.errors import InputError
from lifechain.models.grids import TOLERANCE, Request, as_process, read_request, settle
from lifechain.models.parameters import Parameterised

if TYPE_CHECKING:
    import pandas as pd


class Model(Parameterised):
    """How individuals move and die. ``first + second`` is independent competing risks.

    To add a model, subclass `Law` if it is a hazard by age. Otherwise subclass this as a frozen
    dataclass, declare its parameters, and write `build`.

    Examples
    --------
    >>> import lifechain as lc
    >>> (lc.Gompertz(a=1e-4, b=0.09) + lc.Constant()).parameters
    {'a': 0.0001, 'b': 0.09, 'rate': UNKNOWN}
    """

    def build(self) -> Chain:
        """The chain of a model of your own, in steps or in rates, from its parameters."""
        raise InputError(
            f"{type(self).__name__} has no build(). Call chain() for a model's chain; in a model "
            "of your own, write build() to return one."
        )

    def chain(
        self,
        *,
        ages: Any = None,
        classes: int | None = None,
        scheme: Literal["intervals", "steps"] | None = None,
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
            and everyone ends at the last age. By default, the model's own clock.
        tolerance
            The relative error allowed in the mean and the variance.

        Examples
        --------
        >>> import lifechain as lc
        >>> sweden = lc.Frailty(lc.Gompertz(a=7.6417e-6, b=0.12), lc.Gamma(variance=1 / 8.23))
        >>> round(lc.longevity(sweden.chain(ages=150, classes=100, scheme="steps")).mean, 2)
        77.23
        """
        return settle(self, read_request(self, ages, classes, scheme, step, tolerance)).chain

    @property
    def notes(self) -> tuple[str, ...]:
        """Assumptions that the model or its parts made, in words."""
        parts = (part for part in self._parts().values() if isinstance(part, Model))
        return (*self._notes(), *(note for part in parts for note in part.notes))

    def __add__(self, other: Model) -> Sum:
        return Sum((self, other)) if isinstance(other, Model) else NotImplemented

    # The hooks below are for the library's own models.

    @property
    def _first_age(self) -> float:
        parts = [part for part in self._parts().values() if isinstance(part, Model)]
        return max((part._first_age for part in parts), default=0.0)

    def _notes(self) -> tuple[str, ...]:
        return ()

    def _refines(self, request: Request) -> bool:
        """Whether `_grid` grows finer with ``request.level``, so that its error can be measured."""
        return False

    def _grid(self, request: Request) -> Any:
        """Choose the states. Sensitivities hold this grid still while parameters move."""
        return None

    def _discretise(self, grid: Any) -> Process | Matrix:
        """The model on a grid. It must carry a complex step in any parameter."""
        chain = self.build()
        if not isinstance(chain, Chain) or not isinstance(chain._engine, Matrix):
            raise InputError(
                f"{type(self).__name__}.build() returned {chain!r}. It must return a Chain made "
                "from a matrix of probabilities or rates."
            )
        return chain._engine

    def _homogeneous(self) -> Model | None:
        """The same model with no heterogeneity, if that has a meaning."""
        return None

    def _without(self, cause: Hashable) -> Model | None:
        """The same model with one of its several causes switched off, if that has a meaning."""
        return None

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        """Log survival and the hazard, where an exact formula spares the fitter a chain."""
        return None

    def _sampler(
        self, **options: Any
    ) -> Callable[[int, np.random.SeedSequence], pd.DataFrame] | None:
        """A picklable simulator of the model itself, to use in place of its chain's."""
        return None


@dataclass(frozen=True, repr=False)
class Sum(Model):
    """Independent competing risks, with the causes kept apart. Made by ``+``."""

    parts: tuple[Model, ...]

    def __post_init__(self) -> None:
        if len(self.parts) < 2 or not all(isinstance(part, Model) for part in self.parts):
            raise InputError(f"A sum needs two or more models, not {self.parts!r}.")
        nested = (part.parts if isinstance(part, Sum) else (part,) for part in self.parts)
        object.__setattr__(self, "parts", tuple(part for parts in nested for part in parts))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _parts(self) -> dict[Any, Parameterised]:
        return dict(enumerate(self.parts))

    def _with(self, changes: dict[Any, Any]) -> Self:
        parts = changes.get("parts", self.parts)
        return type(self)(tuple(changes.get(k, part) for k, part in enumerate(parts)))

    def _refines(self, request: Request) -> bool:
        return any(part._refines(request) for part in self.parts)

    def _grid(self, request: Request) -> Any:
        request = request._replace(reach=max(request.reach, self._first_age))
        return tuple(part._grid(request) for part in self.parts)

    def _discretise(self, grid: Any) -> Process:
        pairs = zip(self.parts, grid or [None] * len(self.parts), strict=True)
        return competing([as_process(part._discretise(own)) for part, own in pairs])

    def _homogeneous(self) -> Model | None:
        plain = {k: part._homogeneous() for k, part in enumerate(self.parts)}
        changes = {k: part for k, part in plain.items() if part is not None}
        return self._with(changes) if changes else None

    def _without(self, cause: Hashable) -> Model | None:
        owners = [
            (k, own, len(causes))
            for k, part in enumerate(self.parts)
            for causes in [part.chain().causes]
            for own in causes
        ]
        k, own, count = owners[numbered([own for _, own, _ in owners]).index(cause)]
        if count > 1:
            rest = self.parts[k]._without(own)
            return None if rest is None else self._with({k: rest})
        others = self.parts[:k] + self.parts[k + 1 :]
        return others[0] if len(others) == 1 else Sum(others)

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        forms = [part._closed_form(np.append(ages, self._first_age)) for part in self.parts]
        if any(form is None for form in forms):
            return None
        log_survival, hazard = np.sum(forms, axis=0)  # type: ignore[arg-type]
        return log_survival[:-1] - log_survival[-1], hazard[:-1]
