"""Years by state as a statistic of a fit, from each state and from the mix that was seen."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.health.expectancies import expectancies
from lifechain.analysis.tables import age_index
from lifechain.fitting.panels.visits import Visits
from lifechain.models.model import Model

#: The share of the visits, and the least number, from which the mix at one age is estimated.
_SHARE, _FEWEST = 0.3, 100

#: A covariate with more values than this does not select among the visits.
_MOST_LEVELS = 10


def years_by_state(model: Model, mixes: Mapping[float, Mapping[Hashable, float]]) -> pd.Series:
    """At each age of `mixes`, which holds the observed shares there."""
    tables = []
    for age, mix in mixes.items():
        table = expectancies(model, age).drop("all")
        if mix:
            table.loc["observed"] = [mix[state] for state in table.index] @ table.to_numpy()
        tables.append(table.stack())
    return pd.concat(tables, keys=age_index(np.array(list(mixes))), names=["age"])


def observed_mix(visits: Visits, age: float, at: Mapping[str, Any]) -> dict[Any, float]:
    """Each state's share by a line through the nearest visits, of those with these covariates.

    Their plain mean would be too old at the youngest ages. Far from any visit there are none.
    """
    records, panel = visits.records, visits.panel
    living = records.living
    kept = records.codes < living
    for name, value in at.items():
        if (column := panel.frame[name].groupby(panel.people).ffill()).nunique() <= _MOST_LEVELS:
            kept &= (column == value).to_numpy(bool, na_value=False)[records.rows]
    gaps, weights = records.ages - age, visits.weights[np.cumsum(records.opening) - 1]
    if not kept.any() or np.abs(gaps[kept]).min() > 0.1 * np.ptp(records.ages):
        return {}
    count = min(max(int(_SHARE * kept.sum()), _FEWEST), kept.sum())
    near = kept & (np.abs(gaps) <= np.sort(np.abs(gaps[kept]))[count - 1])
    terms = np.vander(gaps[near], 1 + (np.ptp(gaps[near]) > 0), increasing=True)
    seen, root = records.codes[near, None] == np.arange(living), weights[near, None] ** 0.5
    shares = np.maximum(np.linalg.lstsq(terms * root, seen * root)[0][0], 0)
    return dict(zip(records.states, (shares / shares.sum()).tolist(), strict=False))
