"""The data of several groups, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.lifetime.longevity import longevity
from lifechain.data.covariates import keys_as_covariates
from lifechain.data.lifespans import Lifespans
from lifechain.errors import InputError, quoted
from lifechain.models.composed.mixture import Mixture, axis_names


def by_group(groups: Mapping[Any, Any], age: float | None = None) -> pd.DataFrame:
    """Life tables give their moments. Lifespans give what Kaplan-Meier's curve can tell.

    Their restricted means run to one age, the last to which every group with survivors was seen.
    """
    samples = [own for own in groups.values() if isinstance(own, Lifespans)]
    ends = [(own.ages.max(), own.kaplan_meier().survival.iloc[-1]) for own in samples]
    limit = min((end for end, alive in ends if alive), default=max(ends, default=(0,))[0])
    rows = []
    for label, own in groups.items():
        try:
            counted = isinstance(own, Lifespans)
            rows.append(_of_lives(own, limit, age) if counted else _of_table(own, age))
        except InputError as error:
            raise InputError(f"In the group {quoted(label)}: {error}") from None
    keys = keys_as_covariates(groups)
    return pd.DataFrame(rows, keys.set_index(list(keys)).index)


def mixture_of(groups: Mapping[Any, Any]) -> tuple[Mixture, str]:
    """The groups as one cohort, lifespans by their life tables; and a note on their weights."""
    names = axis_names(keys_as_covariates(groups))
    by = tuple(names) if len(names) > 1 else names[0]
    parts = {k: v.life_table() if isinstance(v, Lifespans) else v for k, v in groups.items()}
    if all(sizes := [getattr(own, "n", None) for own in groups.values()]):
        return Mixture(parts, sizes, by=by), "Each group counts by its size."
    note = "The groups have no real counts, so each counts equally at the first age."
    return Mixture(parts, [1] * len(sizes), by=by), note


def _of_table(table: Any, age: float | None) -> dict[str, float]:
    life = longevity(table, age)
    return {"mean": life.mean, "sd": life.sd, "median": life.median}


def _of_lives(lives: Lifespans, limit: float, age: float | None) -> dict[str, float]:
    counts = {"n": lives.n, "deaths": float(lives.counts @ ~lives.censored)}
    if age is not None:
        return counts | _of_table(lives.life_table(), age)
    complete = not lives.kaplan_meier().survival.iloc[-1]
    life = _of_table(lives.life_table(), None) if complete else {}
    return (
        counts
        | {name: life.get(name, np.nan) for name in ("mean", "sd")}
        | {"median": lives.median, "restricted_mean": lives.restricted_mean(limit), "up_to": limit}
    )
