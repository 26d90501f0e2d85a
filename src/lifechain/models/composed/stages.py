"""Age by stage: the vec-permutation product of one set of matrices for each axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import prod
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifechain.arrays import Array, count, number, numbers, shape_of
from lifechain.chain.axes import Axes, from_labels, product
from lifechain.chain.chain import Chain, as_chain
from lifechain.chain.convert import checks
from lifechain.chain.convert.inputs import read_start
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves, check_entries
from lifechain.errors import InputError, choice

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def vec_permutation(*sizes: int, order: Sequence[int] | None = None) -> csr_array:
    """The matrix K that reorders the axes of a flattened array.

    For an m by n matrix X, ``vec_permutation(m, n) @ vec(X)`` is ``vec(X.T)``, where vec stacks
    columns. With more axes, the first varies fastest and `order` lists their new order, by default
    the reverse.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.vec_permutation(2, 3) @ [1, 2, 3, 4, 5, 6]
    array([1., 3., 5., 2., 4., 6.])
    """
    from scipy.sparse import csr_array

    size = prod(count(length, "A size") for length in sizes)
    check_entries(size)
    if order is not None:
        listed = numbers(order, "order")
        if listed.ndim != 1 or sorted(listed) != list(range(len(sizes))):
            raise InputError(
                f"order is {order!r}. List each of the {len(sizes)} axes once, from 0."
            )
        order = listed.astype(int).tolist()
    columns = np.arange(size).reshape(sizes, order="F").transpose(order).ravel(order="F")
    return csr_array((np.ones(size), columns, np.arange(size + 1)), shape=(size, size))


def age_by_stage(
    stages: Any,
    *,
    survival: ArrayLike | None = None,
    ages: ArrayLike | None = None,
    states: Any = None,
    start: Any = 0,
    step: float | None = None,
    last: Literal["closed", "open"] = "closed",
    rounding: float = checks.ROUNDING,
) -> Chain:
    """A chain by age and one or more other axes, as Caswell's ``D K U K'``.

    In each step an individual survives, moves along each axis in turn, and grows older.

    Parameters
    ----------
    stages
        A matrix for each age, read from column to row; what a column lacks of 1 is death. For
        several axes, a mapping from each axis's name to its matrices. Those may be one matrix, one
        for each age, or an array by age and by every other axis in order, then row and column.
    survival
        A further chance of surviving the step: an array by age, or by age and every axis.
    ages
        The evenly spaced ages, by default from 0. Needed if nothing else varies with age.
    states
        Labels for the stages, or a mapping from each axis's name to its labels.
    start
        Who starts, at the first age: a position, a label or weights, as for `Chain`.
    step
        The length of a step, by default the spacing of `ages`.
    last
        Whether everyone dies at the end of the last age (``"closed"``), or stays in it.

    Examples
    --------
    >>> import lifechain as lc
    >>> growth = [[0.5, 0.0], [0.5, 1.0]]
    >>> chain = lc.age_by_stage(growth, survival=[0.9, 0.8, 0.0], states=["small", "large"])
    >>> lc.occupancy(chain, by="stage")["mean"]
    stage
    small    1.63
    large    0.99
    Name: mean, dtype: float64
    """
    from scipy import sparse

    choice("last", last, ("closed", "open"))
    given = stages if isinstance(stages, Mapping) else {"stage": stages}
    labels = dict(states) if isinstance(states, Mapping) else dict.fromkeys(given, states)
    arrays = {name: _read_matrices(name, value, labels) for name, value in given.items()}
    if not arrays or "age" in arrays or labels.keys() - arrays.keys():
        raise InputError("stages and states must name the same axes, and age is not one of them.")
    chances = numbers(1.0 if survival is None else survival, "survival")
    lengths = [len(a) for a in arrays.values() if a.ndim > 2] + list(chances.shape[:1])
    age_labels, step = _read_ages(ages, max(lengths, default=0), step)
    shape = (len(age_labels), *(array.shape[-1] for array in arrays.values()))
    # Moves along one axis after another multiply, so count the states that each step may reach.
    reached = prod(max(int((a != 0).sum(axis=-2).max(initial=0)), 1) for a in arrays.values())
    check_entries(prod(shape) * max(reached, *shape[1:]))
    inner = product([_levels(name, labels.get(name), a) for name, a in arrays.items()], shape[1:])
    axes = product([{"age": age_labels}, inner], [shape[0], prod(shape[1:])])

    by_state = _spread(chances, shape, "survival").ravel()
    factors = [sparse.diags_array(by_state)]
    factors += [_along(k + 1, a, shape, name) for k, (name, a) in enumerate(arrays.items())]
    matrix, exits = sparse.eye_array(prod(shape), format="csc"), np.zeros(prod(shape))
    for factor in factors:
        moves, dying = checks.probabilities(Moves.of(factor), None, axes, rounding, None)
        matrix, exits = moves.to_scipy() @ matrix, exits + matrix.T @ dying[0]
    older = sparse.lil_array(sparse.eye_array(shape[0], k=-1))
    older[-1, -1] = last == "open"
    matrix = sparse.kron(older, sparse.eye_array(prod(shape[1:])), format="csc") @ matrix
    if last == "closed":
        exits[-prod(shape[1:]) :] = 1.0

    if not isinstance(start, tuple) and shape_of(start, "start") == shape[1:]:
        start = np.ravel(start)
    weights = np.pad(read_start(start, inner, prod(shape[1:])), (0, len(exits) - prod(shape[1:])))
    matrix.eliminate_zeros()
    engine = Matrix.of(Moves.of(matrix), exits[None], weights, axes, ("death",), step=step)
    closing = f"Everyone alive at age {age_labels[-1]:g} dies within that step."
    return as_chain(engine, (closing,) if last == "closed" else ())


def _read_matrices(name: str, value: Any, labels: dict[str, Any]) -> Array:
    single = isinstance(value, pd.DataFrame) or hasattr(value, "toarray")
    items = [value] if single else value
    if isinstance(items, list | tuple) and items:
        if isinstance(items[0], pd.DataFrame):
            if labels.get(name) is None:
                labels[name] = items[0].columns
            items = [_aligned(frame, items[0].columns) for frame in items]
        items = [item.toarray() if hasattr(item, "toarray") else item for item in items]
    array = numbers(items[0] if single else items, f"The matrices of {name}")
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        raise InputError(f"The matrices of {name} have shape {array.shape}. Each must be square.")
    return array


def _aligned(frame: pd.DataFrame, labels: pd.Index) -> Any:
    if set(frame.columns) != set(labels):
        raise InputError("The matrices name different stages. Label them all alike.")
    return frame.loc[labels, labels] if set(frame.index) == set(labels) else frame[labels]


def _levels(name: str, labels: Any, array: Array) -> Axes:
    size = array.shape[-1]
    return from_labels({name: range(size) if labels is None else labels}, size)


def _read_ages(ages: Any, length: int, step: float | None) -> tuple[Array, float]:
    step = None if step is None else number(step, "step", above=0)
    if ages is None and not length:
        raise InputError("Nothing varies with age, so the ages are unknown. Pass ages=.")
    if ages is None or not shape_of(ages, "ages"):
        positions = np.arange(length if ages is None else count(ages, "ages", most=10_000_000))
        return (positions if step in (None, 1) else positions * step), step or 1.0
    labels = numbers(ages, "ages")
    if labels.ndim > 1 or not len(labels):
        raise InputError(f"ages has shape {labels.shape}. List one or more ages.")
    gaps = np.diff(labels)
    step = step or (float(gaps[0]) if len(gaps) else 1.0)
    if (uneven := np.flatnonzero(~(np.abs(gaps - step) <= 1e-9 * step))).size:
        raise InputError(
            f"Age {labels[uneven[0] + 1]:g} follows age {labels[uneven[0]]:g}. Ages must rise by "
            f"one step of {abs(step):g} at a time."
        )
    return (labels.astype(int) if (labels % 1 == 0).all() else labels), step


def _spread(array: Array, shape: tuple[int, ...], name: str, trailing: int = 0) -> Array:
    """Broadcast from the left: an array by age alone holds for every state of that age."""
    leading = array.shape[: array.ndim - trailing]
    padded = leading + (1,) * (len(shape) - len(leading))
    if len(padded) > len(shape) or any(
        a not in (1, b) for a, b in zip(padded, shape, strict=False)
    ):
        raise InputError(f"{name} has shape {array.shape}, which does not fit the axes' {shape}.")
    own = array.shape[array.ndim - trailing :]
    return np.broadcast_to(array.reshape(padded + own), shape + own)


def _along(axis: int, matrices: Array, shape: tuple[int, ...], name: str) -> Any:
    """``K' blockdiag(matrices) K``: moves along one axis, with the others held."""
    from scipy.sparse import csc_array

    states = np.moveaxis(np.arange(prod(shape)).reshape(shape), axis, -1)
    values = _spread(matrices, states.shape[:-1], name, trailing=2)
    *held, rows, columns = where = np.nonzero(values)
    entries = values[where], (states[(*held, rows)], states[(*held, columns)])
    return csc_array(entries, shape=(prod(shape),) * 2)
