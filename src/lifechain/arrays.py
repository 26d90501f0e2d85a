"""Array types, and arithmetic that keeps its digits under a complex step.

Derivatives travel through the library as a tiny imaginary part. So every comparison looks at
``.real``, and the functions here replace those of NumPy and SciPy that refuse complex numbers or
lose digits on them.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifechain.errors import InputError

Array: TypeAlias = NDArray[Any]

EPS = float(np.finfo(float).eps)

#: Stands for log(0) where -inf would turn differences into NaN.
LOG_ZERO = -1e250

#: True while a sensitivity is being taken: input checks then let complex numbers through.
differentiating: ContextVar[bool] = ContextVar("differentiating", default=False)


def numbers(values: Any, name: str) -> Array:
    """Read user input as an array of floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c" and differentiating.get():
            return array
        if array.dtype.kind in "cMm" or (array is not values and np.ma.is_masked(values)):
            raise TypeError(f"they are {'masked' if array.dtype.kind == 'f' else array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers in a regular shape: {error}.") from None


def is_numeric(values: Any) -> bool:
    """Whether arithmetic can take it as it stands."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    return kind in "fciu" or isinstance(values, float | complex)


def shape_of(values: Any, name: str) -> tuple[int, ...]:
    """The shape of user input, which need not hold numbers."""
    try:
        return np.shape(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Pass a regular shape.") from None


def number(value: Any, name: str, *, above: float = -np.inf) -> float:
    """Read user input as one finite number."""
    if isinstance(value, float | int) and above < value < 1e300:
        return float(value)
    array = numbers(value, name)
    if array.ndim or not above < array.real < np.inf:
        bound = "" if above == -np.inf else f" above {above:g}"
        raise InputError(f"{name} is {value!r}. Pass one finite number{bound}.")
    return float(array.real)


def count(value: Any, name: str, *, least: int = 1, most: float = np.inf) -> int:
    """Read user input as a whole number within limits."""
    try:
        whole = int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
    except TypeError:
        whole = least - 1
    if whole < least or isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Pass a whole number, {least} or more.")
    if whole > most:
        raise InputError(f"{name} is {whole:,}, and the limit is {int(most):,}. Pass fewer.")
    return whole


def lifted(x: ArrayLike, value: Callable[[Array], Array], slope: Callable[[Array], Array]) -> Array:
    """Apply a real function, carrying a complex step through its known slope."""
    x = np.asarray(x)
    if x.dtype.kind != "c":
        return value(x)
    with np.errstate(all="ignore"):
        change = np.where(x.imag == 0, 0.0, x.imag * slope(x.real))
    result = np.asarray(value(x.real)).astype(complex)
    result.imag = change
    return result


def log1p(x: ArrayLike) -> Array:
    """``log(1 + x)``."""
    return lifted(x, np.log1p, lambda real: 1 / (1 + real))


def log1p_ratio(x: ArrayLike) -> Array:
    """``log(1 + x) / x``, and 1 at zero."""
    x = np.asarray(x)
    if x.dtype.kind != "c":
        x = np.where(x == 0, 1e-300, x.astype(float, copy=False))
        return np.log1p(x) / x
    small = np.abs(x.real) < 1e-4  # the imaginary part would cancel
    tiny = np.where(small, x, 0)
    series = 1 - tiny * (1 / 2 - tiny * (1 / 3 - tiny / 4))
    return np.where(small, series, log1p(x) / np.where(small, 1.0, x))


def log(x: ArrayLike) -> Array:
    """``log(x)``, with `LOG_ZERO` at and below zero."""
    x = np.asarray(x)
    positive = x.real > 0
    return np.where(positive, np.log(np.where(positive, x, 1.0)), LOG_ZERO)


def log_chance(log_alive: Array, dead: Array) -> Array:
    """The log of the chance to survive. Where death is rare, its own chance has more digits."""
    rare = (dead.real < 0.5) & (log_alive.real > -1)
    return np.where(rare, log1p(-np.where(rare, dead, 0)), log_alive)


def exprel(x: ArrayLike) -> Array:
    """``(exp(x) - 1) / x``, and 1 at zero.

    Unlike SciPy's it takes complex numbers, so a law written with it has exact sensitivities.

    Examples
    --------
    >>> float(exprel(0.0))
    1.0
    """
    x = np.asarray(x) if is_numeric(x) else numbers(x, "x")
    if x.dtype.kind != "c":
        x = np.where(x == 0, 1e-300, x.astype(float, copy=False))
        return np.expm1(x) / x
    small = np.abs(x.real) < 1e-3  # the imaginary part would cancel
    tiny = np.where(small, x, 0)
    series = 1 + tiny / 2 * (1 + tiny / 3 * (1 + tiny / 4 * (1 + tiny / 5 * (1 + tiny / 6))))
    return np.where(small, series, np.expm1(x) / np.where(small, 1.0, x))


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Array:
    """``top / bottom``, with a stated value where the bottom is zero."""
    bottom = np.asarray(bottom)
    empty = bottom.real == 0
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(empty, otherwise, top / np.where(empty, 1.0, bottom))


def at_most(x: ArrayLike, limit: ArrayLike) -> Array:
    """The smaller of the two; `x` where they tie."""
    return np.where(np.real(x) <= np.real(limit), x, limit)


def at_least(x: ArrayLike, limit: ArrayLike) -> Array:
    """The larger of the two; `x` where they tie."""
    return np.where(np.real(x) >= np.real(limit), x, limit)


def finite(x: Array, otherwise: float) -> Array:
    """Replace what overflowed."""
    good = np.isfinite(x)
    return x if good.all() else np.where(good, x, otherwise)


def times(values: Array, z: Array) -> Array:
    """``values * z``, where a `z` of 0 cancels even an infinite value."""
    return values * z if z.all() else np.where(z == 0, 0, values * np.where(z == 0, 1, z))


def normalised(log_weights: Array) -> tuple[Array, Array]:
    """The log of the total, and shares that sum to 1, along the last axis."""
    if log_weights.shape == (1,):
        return log_weights[0], np.ones(1, log_weights.dtype)
    top = log_weights.real.max(axis=-1, keepdims=True)
    weights = log_weights - top
    np.exp(weights, out=weights)
    total = weights.sum(axis=-1, keepdims=True)
    weights *= 1 / total
    return (top + np.log(total))[..., 0], weights


def group_sum(groups: Array, values: Array, size: int) -> Array:
    """Sum values by group along the last axis."""
    if values.ndim > 1:
        return np.array([group_sum(groups, row, size) for row in values])
    total: Array = np.bincount(groups, values.real, size).astype(values.dtype, copy=False)
    if values.dtype.kind == "c":
        total.imag = np.bincount(groups, values.imag, size)
    return total
