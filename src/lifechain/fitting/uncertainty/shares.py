"""Intervals for the shares of the variance that covariates, frailty and chance account for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lifechain.analysis.states.decompose import decompose
from lifechain.analysis.subject import engine_for, read_age
from lifechain.models.model import Model
from lifechain.models.regression.model import Regression


def observed_in(model: Model) -> list[str]:
    return list(model.axes) if isinstance(model, Regression) else []


def factors_of(model: Model) -> list[str]:
    """The covariates in the order of their formulas, and then the hidden axes."""
    one = model.of_rows([0]) if isinstance(model, Regression) else model
    hidden = engine_for(one, read_age(one, None), order=2).axes
    return [*observed_in(model), *(name for name in hidden if name != "age")]


def shares_of(model: Model, *, by: str | Sequence[str] | None, **options: Any) -> pd.Series:
    """A `Statistic`: each part's share of the total."""
    parts = decompose(model, by, **options).parts
    return parts / parts.sum()


def share_table(
    parts: pd.Series, found: pd.DataFrame, scores: Any | None, observed: Sequence[str]
) -> pd.DataFrame:
    """With `scores`, each share is taken to be normal on a scale that suits it.

    A hidden part is a variance, whose error grows in proportion to it, so it takes the logit. An
    `observed` one is a squared effect, which may well be 0, so it takes the arcsine of its root.
    """
    table = found.rename(columns={"estimate": "share"}).rename_axis("part")
    if scores is not None:
        share = table.share.where((table.share > 0) & (table.share < 1))
        squared = parts.index.isin(observed)
        squared[-1] = squared[:-1].all()  # chance is the rest
        error, pace = table.standard_error, share * (1 - share)
        for end, score in zip(("lower", "upper"), scores, strict=True):
            angle = np.arcsin(share**0.5) + score * error / (2 * pace**0.5)
            logit = special.logit(share) + score * error / pace
            ends = np.sin(angle.clip(0, np.pi / 2)) ** 2, special.expit(logit)
            table[end] = np.where(squared, *ends)
    table.insert(0, parts.name, parts.to_numpy())
    return table
