"""The ages at which simulated lives are examined."""

from typing import Any

import numpy as np

from lifechain.arrays import Array, count, numbers
from lifechain.errors import InputError

_MOST_MARKS = 10_000


def read_marks(ages: Any) -> Array:
    marks = np.atleast_1d(numbers(() if ages is None else ages, "ages")).copy()
    count(marks.size, "The number of ages", least=0, most=_MOST_MARKS)
    usable = marks.ndim == 1 and ((marks >= 0) & (marks < np.inf)).all()
    if not (usable and (np.diff(marks) > 1e-10 * marks[1:]).all()):
        raise InputError(
            f"ages is {ages!r}. List finite ages from 0 on, each above the one before."
        )
    return marks
