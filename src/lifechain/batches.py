"""Many subjects under their keys, and the table that has a row for each."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from lifechain.errors import InputError, quoted

Row = dict[str, Any]


class _Named(dict[Any, Any]):
    """The values of a Series, with the `names` of its index."""

    def __init__(self, series: pd.Series) -> None:
        super().__init__(series.to_dict())
        self.names = series.index.names


def keyed(given: Any, name: str) -> Mapping[Any, Any]:
    """A mapping as it is, or a list by position."""
    if isinstance(given, str | bytes | pd.DataFrame) or not isinstance(given, Iterable):
        raise InputError(
            f"{name} is a {type(given).__name__}. Pass a list of {name} or a mapping to them, "
            "such as read_all() gives."
        )
    if isinstance(given, pd.Series):
        if given.index.has_duplicates:
            twice = quoted(given.index[given.index.duplicated()].tolist()[0])
            raise InputError(f"{name} has the label {twice} more than once. Give each its own.")
        given = _Named(given)
    found = given if isinstance(given, Mapping) else dict(enumerate(given))
    if not len(found):
        raise InputError(f"{name} is empty. Pass at least one.")
    return found


def as_table(rows: Mapping[Any, Row], names: Any = None) -> pd.DataFrame:
    index = pd.Index(list(rows))
    if names is not None and len(names) == index.nlevels:
        index = index.set_names(list(names))
    return pd.DataFrame(list(rows.values()), index)


def not_sent(error: Exception) -> InputError:
    return InputError(
        f"It could not be sent to a worker ({error}). Define its functions at the top of a module, "
        "with no lambda, or use no executor."
    )


def reason_for(error: Exception) -> str:
    """For a failed row. A user's own law may raise anything."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
