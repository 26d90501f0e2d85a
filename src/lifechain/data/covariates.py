"""The columns that describe each individual, and the groups that they make."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, quoted, unknown


class Groups(dict[Any, Any]):
    """Data by group, with `names` for the labels in each key."""

    def __init__(self, data: Any = (), names: Sequence[str] = ()) -> None:
        super().__init__(data)
        self.names = tuple(names)


def read_covariates(given: Any, size: int) -> pd.DataFrame:
    """A copy, with its rows numbered from 0 and matched to the individuals by position."""
    if given is None:
        return pd.DataFrame(index=pd.RangeIndex(size))
    try:
        frame = pd.DataFrame(given).reset_index(drop=True).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"covariates must be a DataFrame, or columns by name: {error}") from None
    if not len(frame.columns):
        return read_covariates(None, size)
    if len(frame) != size:
        raise InputError(f"covariates has {len(frame)} rows for {size} ages. Give one for each.")
    frame.columns = pd.Index([str(name) for name in frame.columns])
    if (twice := frame.columns[frame.columns.duplicated()]).size:
        raise InputError(f"Two covariates are named {quoted(twice[0])}. Rename one.")
    return frame


def keys_as_covariates(groups: Mapping[Any, Any]) -> pd.DataFrame:
    """A row for each key, under the mapping's ``names`` if it has them, as `read_all` gives."""
    rows = [key if isinstance(key, tuple) else (key,) for key in groups]
    if len(widths := set(map(len, rows))) != 1:
        raise InputError("Pass at least one group, and give every key the same number of labels.")
    names, width = list(getattr(groups, "names", ())), widths.pop()
    if len(names) != width:
        names = ["group"] if width == 1 else [f"group{k + 1}" for k in range(width)]
    return pd.DataFrame(rows, columns=names)


def complete_column(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A covariate that has a value in every row."""
    if not isinstance(name, Hashable) or name not in frame.columns:
        raise unknown("covariate", name, frame.columns)
    column = frame[name]
    if (missing := np.flatnonzero(column.isna())).size:
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(
            f"The covariate {quoted(name)} is missing for individual {missing[0] + 1}{others}. "
            "Fill it in, or leave them out with .dropna(...) or --complete."
        )
    return column


def groups_of(frame: pd.DataFrame, by: str | Sequence[str]) -> tuple[Array, pd.Index]:
    """Each row's group, and the groups' labels in order."""
    names = list(by) if isinstance(by, list | tuple) else [by]
    if not names:
        raise InputError("by is empty. Name a covariate, or list several.")
    grouped = frame.groupby([complete_column(frame, name) for name in names], observed=True)
    return grouped.ngroup().to_numpy(), grouped.size().index
