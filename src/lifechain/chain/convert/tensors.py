"""Chains to and from tensors that have one dimension for each axis."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from lifechain.arrays import Array, numbers, shape_of
from lifechain.chain.axes import Axes, group, numbered
from lifechain.errors import InputError, choice


def coordinates(axes: Axes) -> tuple[Array, tuple[int, ...]]:
    """Each state's position along each axis, and the length of each."""
    groups = [group(axes, [name]) for name in axes]
    return np.array([codes for codes, _ in groups]), tuple(len(levels) for _, levels in groups)


def to_tensor(matrix: Any, axes: Axes) -> Any:
    import sparse

    codes, shape = coordinates(axes)
    entries = matrix.tocoo()
    where = np.vstack([codes[:, entries.row], codes[:, entries.col]])
    return sparse.COO(where, entries.data, shape=shape * 2)


def from_tensor(
    chain: Any, tensor: Any, start: Any, axes: Any, exits: Any, clock: str, step: float
) -> Any:
    choice("clock", clock, ("steps", "rates"))
    tensor = tensor if hasattr(tensor, "reshape") else numbers(tensor, "The tensor")
    shape = tensor.shape[: tensor.ndim // 2]
    if not shape or tensor.shape != shape * 2:
        raise InputError(
            f"The tensor has shape {tensor.shape}. It needs each axis twice: first for the state "
            "entered, then for the state left."
        )
    axes = numbered(["stage"] * len(shape)) if axes is None else axes
    try:
        if not isinstance(axes, Mapping):
            axes = {name: range(length) for name, length in zip(axes, shape, strict=True)}
        matches = tuple(map(len, axes.values())) == shape
    except (TypeError, ValueError):
        matches = False
    if not matches:
        raise InputError(f"axes does not match the tensor, whose axes have the lengths {shape}.")

    def flat(values: Any) -> Any:
        if isinstance(values, tuple) or shape_of(values, "start or exits") != shape:
            return values
        return np.ravel(values.todense() if hasattr(values, "todense") else values)

    exits = {k: flat(v) for k, v in exits.items()} if isinstance(exits, Mapping) else flat(exits)
    matrix = tensor.reshape((prod(shape),) * 2)
    if clock == "rates":
        return chain.from_rates(matrix, exits, flat(start), states=axes)
    return chain(matrix, flat(start), exits=exits, states=axes, step=step)
