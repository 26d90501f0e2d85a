"""What a fit of lifespans should say about how they were observed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifechain.data.lifespans import Lifespans
from lifechain.fitting.individuals.rows import Columns, Rows
from lifechain.fitting.panels.visits import Visits

#: Below this many clusters, sandwich errors are known to be too small.
_FEW_CLUSTERS = 30

#: Deaths at more ages than this lie on no coarse grid.
_FINE = 1000


def coarse_grid(data: Any) -> str:
    """A warning, if taking the ages of checks for exact would shift the mean beyond its error."""
    parts = data.values() if isinstance(data, Mapping) else [data]
    exact = [own for own in parts if isinstance(own, Lifespans) and own.last_alive is None]
    if not exact:
        return ""
    if len(np.unique(exact[0].ages[:10_000][~exact[0].censored[:10_000]])) > _FINE:
        return ""  # without sorting them all
    died = np.concatenate([own.ages[~own.censored] for own in exact])
    ages, where = np.unique(died, return_inverse=True)
    deaths = np.bincount(where, np.concatenate([own.counts[~own.censored] for own in exact]))
    if len(ages) < 2 or (total := deaths.sum()) < max(30, 5 * len(ages)):
        return ""
    gap, mean = deaths[1:] @ np.diff(ages) / (deaths[1:].sum() or 1), deaths @ ages / total
    error = (deaths @ (ages - mean) ** 2) ** 0.5 / total
    if gap / 2 < max(2 * error, 0.02 * mean):
        return ""
    return (
        f"The deaths fall at only {len(ages)} ages, about {gap:.3g} apart, and were fitted as "
        f"exact. If those are checks, the mean is about {gap / 2:.2g} too high: give Lifespans "
        "last_alive, the age at the check before. If they are exact, give last_alive=ages."
    )


def sampling_notes(rows: Rows | Visits | None, columns: Columns) -> list[str]:
    if rows is None or not columns.robust:
        return []
    notes = ["Errors are from the sandwich estimator, and there is no AIC or likelihood ratio."]
    if rows.cluster is not None and (count := rows.cluster.max() + 1) < _FEW_CLUSTERS:
        notes.append(f"With only {count} clusters, the errors are likely to be too small.")
    return notes
