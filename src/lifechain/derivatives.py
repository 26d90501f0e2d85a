"""Derivatives by a complex step, or by differences where code cannot carry one.

The complex step (Squire and Trapp 1998) adds a tiny imaginary part to one input, and reads the
derivative from the imaginary part of the output. It subtracts nothing, so it loses no digits.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import numpy as np

from lifechain.arrays import Array, differentiating
from lifechain.errors import InputError, held_warnings

#: The imaginary part that carries a derivative, relative to the value that it rides on.
COMPLEX_STEP = 1e-30

Function: TypeAlias = Callable[[Any], Array]

# Second-order differences, as weights by offset. The one-sided ones serve at an end of the range.
_STENCILS = ({1: 0.5, -1: -0.5}, {1: 2, 2: -0.5}, {-1: -2, -2: 0.5})


class _OnlyWhileDifferentiating(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return differentiating.get() and issubclass(category, np.exceptions.ComplexWarning)


class _LostStep(Warning, metaclass=_OnlyWhileDifferentiating):
    """In a filter, matches NumPy's warning of a dropped imaginary part, in this thread alone."""


@contextmanager
def complex_numbers() -> Iterator[None]:
    """Let complex numbers past the input checks, and make it an error to drop their step.

    ``warnings.catch_warnings`` would change and restore the filters of every thread.
    """
    filters: Any = warnings.filters
    rule, token = ("error", None, _LostStep, None, 0), differentiating.set(True)
    filters.insert(0, rule)
    try:
        with held_warnings(), np.errstate(all="ignore"):  # the real pass has given its warnings
            yield
    finally:
        differentiating.reset(token)
        with suppress(ValueError):
            filters.remove(rule)


def complex_step(function: Function, value: float, unit: float = 1.0) -> Array:
    """The change in `function` for a `unit` of its argument, at `value`."""
    with complex_numbers():
        return np.imag(function(complex(value, COMPLEX_STEP * unit))) / COMPLEX_STEP


def difference(
    function: Function, value: float, unit: float, here: Array, *, extrapolate: bool = False
) -> Array:
    """As `complex_step`, by differences from `here`; NaN if the function refuses both sides.

    The step shrinks while it changes the function much. `extrapolate` raises the order from 2 to 4.
    """
    slope, size = np.full(np.shape(here), np.nan), np.abs(here) + (0 if extrapolate else 1)
    for share in (2.0**-14 if extrapolate else 2.0**-20) * 2.0 ** -np.arange(0, 31, 5):
        if (change := _change(function, value, share * unit, here)) is None:
            continue
        slope = change / share
        if not (np.abs(change) > 1e-3 * (size + 1e-3 * np.nanmax(size)) + 1e-12).any():
            break
    if extrapolate and (finer := _change(function, value, share * unit / 2, here)) is not None:
        return (8 * finer / share - slope) / 3
    return slope


def _change(function: Function, value: float, step: float, here: Array) -> Array | None:
    for weights in _STENCILS:
        with suppress(InputError, ArithmeticError), np.errstate(all="ignore"):
            return sum(
                (w * (function(value + k * step) - here) for k, w in weights.items()), 0 * here
            )
    return None


def checked_step(function: Function, value: float, unit: float, here: Array) -> Array | None:
    """`complex_step` for a user's code, which may refuse the step or drop it unseen: then None."""
    try:
        exact = complex_step(function, value, unit)
    except Exception:
        return None
    rough = difference(function, value, unit, here)
    slack = 1e-5 * np.abs(rough) + 1e-7 * np.abs(here) + 1e-12
    return None if (np.abs(exact - rough) > slack).any() else exact
