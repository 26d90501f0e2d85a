"""The ages at which simulated lives are examined, and such lives in a sum or a mixture."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, count, numbers
from lifechain.chain.axes import numbered
from lifechain.chain.lifetime import Sampler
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


def first_death(
    parts: list[Sampler], marks: Array, n: int, seed: np.random.SeedSequence
) -> pd.DataFrame:
    """Lives under competing risks. A part's state at a mark is kept if no other killed by then."""
    seeds = copy(seed).spawn(len(parts))
    lives = [draw(n, own) for draw, own in zip(parts, seeds, strict=True)]
    causes = [[c for c in part["cause"].cat.categories if c != "never"] for part in lives]
    names = iter(numbered([cause for part in causes for cause in part]))
    renamed = [{cause: next(names) for cause in part} for part in causes]
    ages = np.array([part["age"] for part in lives])
    labels = np.array(
        [part["cause"].cat.rename_categories(new) for part, new in zip(lives, renamed, strict=True)]
    )
    categories = [name for new in renamed for name in new.values()]
    cause = pd.Categorical(labels[ages.argmin(axis=0), np.arange(n)], [*categories, "never"])
    age, marked = ages.min(axis=0), {f"{mark:.12g}": mark for mark in marks}
    paths = [
        part[name].mask((age < part["age"]) & (age <= marked[mark]))
        for part in lives
        for name in part.columns
        if (mark := name.rpartition("_")[2]) in marked
    ]
    columns = zip(numbered([path.name for path in paths]), paths, strict=True)
    return pd.DataFrame({"age": age, "cause": cause, **dict(columns)})


def from_groups(
    parts: list[Sampler], weights: Array, n: int, seed: np.random.SeedSequence
) -> pd.DataFrame:
    """Lives of a mixture. A column is NaN in the groups that do not have it."""
    first, *seeds = copy(seed).spawn(len(parts) + 1)
    groups = np.random.default_rng(first).choice(len(parts), n, p=weights)
    lives = []
    for k, (draw, own) in enumerate(zip(parts, seeds, strict=True)):
        who = np.flatnonzero(groups == k)  # an empty group still names its causes and columns
        lives.append(draw(max(len(who), 1), own).iloc[: len(who)].set_axis(who))
    causes = dict.fromkeys(cause for part in lives for cause in part["cause"].cat.categories)
    kind = pd.CategoricalDtype(sorted(causes, key=lambda cause: cause == "never"))
    return pd.concat([part.astype({"cause": kind}) for part in lives]).sort_index()
