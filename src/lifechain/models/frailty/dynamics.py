"""How frailty changes through life."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lifechain.arrays import Array, numbers, shape_of
from lifechain.chain.chain import Chain
from lifechain.errors import InputError, check_call
from lifechain.models.law import as_function, checked_rates, of_age
from lifechain.models.parameters import Parameterised, nonnegative


class Jumps(Parameterised):
    """Changes of class that happen once a unit of age, or once a step, after survival."""

    def _moves(self, classes: int) -> Callable[[int, float], Any]:
        """A function from the number of the unit, and the age at its start, to a matrix."""
        raise NotImplementedError


@dataclass(frozen=True)
class Diffusion(Jumps):
    """A reflecting random walk between neighbouring classes: ``exp(rate * Q)`` each unit of age.

    The walk is over class numbers, so their count and range are part of the model.

    Examples
    --------
    >>> import lifechain as lc
    >>> law, gamma = lc.Gompertz(7.6417e-6, 0.12), lc.Gamma(1 / 8.23)
    >>> wandering = lc.Frailty(law, gamma, dynamics=lc.Diffusion(rate=1), classes=50)
    >>> round(lc.longevity(wandering.chain(scheme="steps")).mean)
    97
    """

    rate: float = nonnegative()

    def _moves(self, classes: int) -> Callable[[int, float], Any]:
        return _ByAge((self._matrix(classes),))

    def _matrix(self, classes: int) -> Any:
        """The free walk is a Bessel function of distance; each wall adds a mirror image."""
        from scipy import linalg, sparse

        rate = min(self.rate.real, 10.0 * classes**2)  # by then the classes are fully mixed
        distance = np.arange(-(reach := int(25 * rate**0.5) + 60), reach + 1)
        free = special.ive(np.abs(distance), 2 * rate)
        free[free < 1e-40] = 0
        if isinstance(self.rate, complex):
            free = free + 1j * self.rate.imag * np.diff(free, 2, prepend=0, append=0)
        ring = np.zeros(2 * classes, free.dtype)
        np.add.at(ring, distance % (2 * classes), free)
        matrix = linalg.toeplitz(ring[:classes], ring[:classes])
        matrix += linalg.hankel(ring[1 : classes + 1], ring[classes:])
        return sparse.csr_array(matrix) if np.count_nonzero(ring) < classes / 6 else matrix


@dataclass(frozen=True, eq=False)
class Matrices(Jumps):
    """The user's own changes of class: one matrix, one for each age, or a function of age."""

    source: Any

    def __post_init__(self) -> None:
        if callable(self.source):
            check_call(self.source, "dynamics", "age")
        else:
            first = None if hasattr(self.source, "nnz") else next(iter(self.source), 0)
            single = first is None or len(shape_of(first, "dynamics")) == 1
            matrices = [self.source] if single else self.source
            stack = np.array([_stochastic(m, f"matrix {k}") for k, m in enumerate(matrices)])
            stack.flags.writeable = False
            object.__setattr__(self, "source", stack)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Matrices) and np.array_equal(self.source, other.source)

    def __hash__(self) -> int:
        return hash(np.shape(self.source))

    @property
    def classes(self) -> int | None:
        return None if callable(self.source) else self.source.shape[-1]

    def _moves(self, classes: int) -> Callable[[int, float], Any]:
        if self.classes is not None:
            _check_size(self.classes, classes)
        return _FromFunction(self.source, classes) if callable(self.source) else _ByAge(self.source)


@dataclass(frozen=True)
class TwoStates(Parameterised):
    """A move from the first of two classes to the second, in continuous time.

    `onset` is its hazard: a number, a law, or a function of age.

    Examples
    --------
    >>> import lifechain as lc
    >>> classes = lc.Classes([1, 5], weights=[1, 0])
    >>> illness = lc.Frailty(lc.Constant(0.1), classes, dynamics=lc.TwoStates(onset=0.1))
    >>> round(lc.longevity(illness).mean, 6)
    6.0
    """

    onset: Any = nonnegative(varies=True)

    def _hazard(self, ages: Array) -> Array:
        onset = as_function(self.onset, "The onset")
        return checked_rates(of_age(onset, ages) if callable(onset) else onset, ages, "The onset")


@dataclass(frozen=True)
class _ByAge:
    matrices: Any

    def __call__(self, unit: int, age: float) -> Any:
        return self.matrices[min(unit, len(self.matrices) - 1)]


@dataclass(frozen=True)
class _FromFunction:
    function: Callable[[float], Any]
    classes: int

    def __call__(self, unit: int, age: float) -> Any:
        matrix = _stochastic(self.function(age), f"matrix for age {age:g}")
        _check_size(len(matrix), self.classes)
        return matrix


def _stochastic(matrix: Any, name: str) -> Array:
    dense = numbers(matrix.toarray() if hasattr(matrix, "toarray") else matrix, "dynamics")
    if dense.ndim == 2 and (miss := np.abs(dense.real.sum(axis=0) - 1)).max(initial=0) > 2e-4:
        raise InputError(
            f"In the dynamics' {name}, the moves out of class {miss.argmax()} sum to "
            f"{dense.real.sum(axis=0)[miss.argmax()]:.6g}. Each column must sum to 1; transpose "
            "the matrix if its rows do."
        )
    return Chain(dense, exits=0.0).matrix.toarray()


def _check_size(size: int, classes: int) -> None:
    if size != classes:
        raise InputError(f"The dynamics move between {size} classes, but there are {classes}.")
