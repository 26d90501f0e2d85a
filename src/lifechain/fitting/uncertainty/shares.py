"""Intervals for the shares of the variance that covariates, frailty and chance account for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifechain.analysis.decompose import decompose
from lifechain.analysis.subject import engine_for, read_age
from lifechain.models.model import Model
from lifechain.models.regression.model import Regression


def factors_of(model: Model) -> list[str]:
    """The covariates in the order of their formulas, and then the hidden axes."""
    observed = model.axes if isinstance(model, Regression) else []
    one = model.of_rows([0]) if isinstance(model, Regression) else model
    hidden = engine_for(one, read_age(one, None), order=2).axes
    return [*observed, *(name for name in hidden if name != "age")]


def shares_of(model: Model, *, by: str | Sequence[str] | None, **options: Any) -> pd.Series:
    """A `Statistic`: each part's share of the total."""
    parts = decompose(model, by, **options).parts
    return parts / parts.sum()


def share_table(parts: pd.Series, found: pd.DataFrame, scores: Any | None) -> pd.DataFrame:
    """With normal `scores`, a share is taken to be normal in its logit, which covers better."""
    table = found.rename(columns={"estimate": "share"}).rename_axis("part")
    if scores is not None:
        inside = (table.share > 0) & (table.share < 1)
        spread = table.standard_error / (table.share * (1 - table.share))
        for end, score in zip(("lower", "upper"), scores, strict=True):
            ends = special.expit(special.logit(table.share) + score * spread)
            table[end] = np.where(inside, ends, np.nan)
    table.insert(0, parts.name, parts.to_numpy())
    return table
