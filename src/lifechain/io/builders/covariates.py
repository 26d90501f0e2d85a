"""The other columns of a file of individuals, as numbers or as text."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError, listing, quoted
from lifechain.io.detect.frames import Frame, numbers_in
from lifechain.io.detect.meaning.headers import Column
from lifechain.io.detect.shape.cells import decimal_votes, is_missing, is_number, plain


def covariates_of(frame: Frame) -> pd.DataFrame:
    """Each under its own heading. A label such as ``sex`` may stand twice, the second in words."""
    columns: dict[str, Array] = {}
    for name, column in frame.labels.items():
        if column is not frame.age and (column.heading or column.sample()):
            columns[column.heading or name] = _values(frame, column)
    return pd.DataFrame(columns)


def notes_on(covariates: pd.DataFrame) -> Iterator[str]:
    """Slips that would give a fit more groups than there are."""
    for name, column in covariates.items():
        if column.dtype.kind in "fib":
            continue
        levels = [str(level) for level in column.iloc[:10_000].dropna().unique()]
        words = [level for level in levels if not is_number(level)]
        spellings: dict[str, list[str]] = {}
        for word in words if len(words) < 50 else ():
            spellings.setdefault(plain(word).lower().rstrip("."), []).append(word)
        if 0 < len(words) < len(levels) / 2:
            yield f"{quoted(name)} is kept as text: it has {quoted(words[0][:30])} among numbers."
        elif alike := next((same for same in spellings.values() if len(same) > 1), None):
            yield f"{quoted(name)} has {listing(alike)}, which were kept apart."


def _decimal(frame: Frame, column: Column) -> str:
    """Ages in whole days do not show the file's decimal mark, so a covariate may show its own."""
    votes, _ = decimal_votes(column.sample())
    return frame.options.decimal or (next(iter(votes)) if len(votes) == 1 else frame.decimal)


def _values(frame: Frame, column: Column) -> Array:
    with suppress(InputError):
        values = numbers_in(column, frame.body, frame.rows, _decimal(frame, column))
        if not (np.abs(values) >= 1e15).any():  # a longer number is a name, and would be rounded
            return values.astype(np.int64) if (values % 1 == 0).all() else values
    codes, texts = pd.factorize(column.cells[frame.rows])
    # Among words, "none" is a level, as of a treatment.
    words = [None if is_missing(text) and text.lower() != "none" else text for text in texts]
    return np.array(words, object)[codes]
