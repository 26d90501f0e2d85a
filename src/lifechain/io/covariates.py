"""The other columns of a file of individuals, as numbers or as text."""

from contextlib import suppress

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError
from lifechain.io.detect.cells import is_missing
from lifechain.io.detect.frames import Frame
from lifechain.io.detect.headers import Column


def covariates_of(frame: Frame) -> pd.DataFrame:
    """Each under its own heading. A label such as ``sex`` may stand twice, the second in words."""
    columns: dict[str, Array] = {}
    for name, column in frame.labels.items():
        if column is not frame.age and (column.heading or column.sample()):
            columns[column.heading or name] = _values(frame, column)
    return pd.DataFrame(columns)


def _values(frame: Frame, column: Column) -> Array:
    with suppress(InputError):
        values = frame.numbers(column)
        if not (np.abs(values) >= 1e15).any():  # a longer number is a name, and would be rounded
            return values.astype(np.int64) if (values % 1 == 0).all() else values
    codes, texts = pd.factorize(column.cells[frame.rows])
    # Among words, "none" is a level, as of a treatment.
    words = [None if is_missing(text) and text.lower() != "none" else text for text in texts]
    return np.array(words, object)[codes]
