"""Named axes: each gives a label to every state."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.errors import InputError, quoted, unknown

Axes: TypeAlias = dict[str, Array]


def product(parts: Sequence[Axes], sizes: Sequence[int]) -> Axes:
    """Axes of every combination of states, the last part varying fastest.

    An axis name that several parts share is numbered: ``frailty1``, ``frailty2``.
    """
    names = iter(numbered([name for part in parts for name in part]))
    axes = {}
    for position, part in enumerate(parts):
        before, after = int(np.prod(sizes[:position])), int(np.prod(sizes[position + 1 :]))
        for labels in part.values():
            axes[next(names)] = np.tile(np.repeat(labels, after), before)
    return axes


def numbered(names: Sequence[Any]) -> list[Any]:
    """Number the names that repeat."""
    return [
        f"{name}{names[: position + 1].count(name)}" if names.count(name) > 1 else name
        for position, name in enumerate(names)
    ]


def from_labels(states: Any, size: int) -> Axes:
    """Read a list of labels, a pandas index, or a mapping of axis names to their levels."""
    try:
        if isinstance(states, Mapping):
            states = pd.MultiIndex.from_product(list(states.values()), names=list(states))
        index = states if isinstance(states, pd.Index) else pd.Index(list(states))
        repeats = index.has_duplicates
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(
            f"states is {states!r:.200}. List a label for each state, or map the name of each axis "
            "to its labels."
        ) from None
    if len(index) != size:
        raise InputError(f"states names {len(index)} states, but the matrix has {size}.")
    if repeats:
        twice = quoted(index[index.duplicated()][0])
        raise InputError(f"The state {twice} is named twice. Give each state its own label.")
    defaults = numbered(["stage"] * index.nlevels)
    return {
        default if name is None else str(name): index.get_level_values(level).to_numpy()
        for level, (name, default) in enumerate(zip(index.names, defaults, strict=True))
    }


def to_index(axes: Axes) -> pd.Index:
    columns = [labels.real if labels.dtype.kind == "c" else labels for labels in axes.values()]
    if len(axes) == 1:
        return pd.Index(columns[0], name=next(iter(axes)), tupleize_cols=False)
    return pd.MultiIndex.from_arrays(columns, names=list(axes))


def describe(axes: Axes, state: int) -> str:
    """Name a state for a message: ``stage 'adult'``."""
    return ", ".join(f"{name} {quoted(labels[state])}" for name, labels in axes.items())


def group(axes: Axes, names: Sequence[str]) -> tuple[Array, pd.Index]:
    """Number the states by their labels on some axes, and list those labels.

    Numbers come out sorted, and other labels in the order of the states.
    """
    for name in names:
        if name not in axes:
            raise unknown("axis", name, axes)
    codes: Any = 0
    for name in names:
        labels = to_index({name: axes[name]})
        level, seen = pd.factorize(labels, sort=labels.dtype.kind in "iuf", use_na_sentinel=False)
        codes = codes * len(seen) + level
    _, first, groups = np.unique(codes, return_index=True, return_inverse=True)
    return groups, to_index({name: axes[name][first] for name in names})


def select(axes: Axes, wanted: Any) -> Array:
    """Mark states given by a label, a list of labels, a mask or ``{axis: labels or test}``."""
    if not axes:
        raise InputError(f"The model has no states besides age, so none matches {wanted!r}.")
    size = len(next(iter(axes.values())))
    if isinstance(wanted, Mapping):
        chosen = np.ones(size, bool)
        for name, labels in wanted.items():
            if name not in axes:
                raise unknown("axis", name, axes)
            axis = axes[name]
            chosen &= labels(axis) if callable(labels) else _matching({name: axis}, _many(labels))
        return chosen
    many = _many(wanted)
    if len(many) == size and all(isinstance(item, bool | np.bool_) for item in many):
        return np.array(many)
    chosen = np.zeros(size, bool)
    for label in many:
        chosen |= _anywhere(axes, label)
    return chosen


def _many(labels: Any) -> list[Any]:
    single = isinstance(labels, str | tuple) or not isinstance(labels, Iterable)
    return [labels] if single else list(labels)


def _matching(axes: Axes, labels: list[Any]) -> Array:
    index = to_index(axes)
    for label in labels:
        if not isinstance(label, Hashable) or label not in index:
            raise unknown(" and ".join(axes), label, index.unique())
    return index.isin(labels)


def _anywhere(axes: Axes, label: Hashable) -> Array:
    """The states with a full label, or with a label that belongs to one axis alone."""
    whole = isinstance(label, tuple) and len(label) == len(axes)
    if len(axes) == 1 or whole or not isinstance(label, Hashable):
        return _matching(axes, [label])
    owners = [name for name in axes if label in to_index({name: axes[name]})]
    if len(owners) > 1 and "age" in owners:
        owners.remove("age")
    if len(owners) > 1:
        raise InputError(
            f"{quoted(label)} is a label on the axes {' and '.join(owners)}. Give a label on "
            f"every axis, as a tuple; or say which, as in {{{owners[-1]!r}: {quoted(label)}}} for "
            f"a target and lambda {owners[-1]}: {owners[-1]} == {quoted(label)} for a reward."
        )
    name = owners[0] if owners else list(axes)[-1]
    return _matching({name: axes[name]}, [label])


def by_state(values: Any, axes: Axes, size: int, name: str) -> Array:
    """A value for each state: from one number, an array, or a mapping by label with 0 elsewhere."""
    if isinstance(values, pd.Series) and values.index.equals(pd.RangeIndex(size)):
        values = values.to_numpy()
    if isinstance(values, Mapping | pd.Series):
        labels = list(values.keys())
        given = numbers([value for _, value in values.items()], name)
        if given.ndim != 1:
            raise InputError(f"{name} must map each label to one number.")
        result = np.zeros(size, given.dtype)
        for label, value in zip(labels, given, strict=True):
            result[select(axes, [label])] += value
        return result
    array = numbers(values, name)
    if array.ndim == 0:
        return np.full(size, array)
    if array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}. Give a value for each of {size} states.")
    return array


def _stacked(parts: Sequence[Axes], sizes: Sequence[int]) -> Axes:
    """Axes of groups that lie side by side. A group has NaN on an axis that it lacks."""
    axes = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        pairs = zip(parts, sizes, strict=True)
        columns = [part.get(name, np.full(size, np.nan)) for part, size in pairs]
        numeric = all(column.dtype.kind in "iufc" for column in columns)
        axes[name] = np.concatenate(columns, dtype=None if numeric else object)
    return axes


def beside(labels: Axes, parts: Sequence[Axes], sizes: Sequence[int]) -> Axes:
    """The groups' own `labels`, a row each, before their `_stacked` axes."""
    inner = _stacked(parts, sizes)
    columns = [*(np.repeat(own, sizes) for own in labels.values()), *inner.values()]
    return dict(zip(numbered([*labels, *inner]), columns, strict=True))
