"""The log-rank test of whether groups differ in their hazard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from lifechain.analysis.results import Result
from lifechain.arrays import ratio
from lifechain.data.covariates import groups_of
from lifechain.data.lifespans import Lifespans, has_intervals, joined, last_seen
from lifechain.errors import AccuracyWarning, InputError, listing, warn

#: Groups times distinct ages at death.
_MOST_CELLS = 50_000_000

#: By Cochran's rule, chi-squared fails if over a fifth of the groups expect under five deaths.
_FEW_DEATHS, _FEW_GROUPS = 5, 0.2


@dataclass(frozen=True, repr=False, eq=False)
class LogRank(Result):
    """What `logrank` returns.

    Attributes
    ----------
    statistic, df, p
        The chi-squared statistic, its degrees of freedom, and the chance of one as large.
    observed, expected
        The deaths by group, and those expected if all groups had one hazard.
    """

    _shown: ClassVar = ("statistic", "df", "p")

    statistic: float
    df: int
    p: float
    observed: pd.Series
    expected: pd.Series
    notes: tuple[str, ...] = ()

    def _title(self) -> str:
        return f"Log-rank test by {' and '.join(map(str, self.observed.index.names))}"

    def _rows(self) -> list[tuple[str, ...]]:
        tallies = zip(self.observed.index, self.observed, self.expected, strict=True)
        rows: list[tuple[str, ...]] = [(k, f"{getattr(self, k):.6g}", "") for k in self._shown]
        return rows + [
            (str(label), f"{seen:.10g}", f"deaths, {due:.6g} expected")
            for label, seen, due in tallies
        ]


def logrank(
    lives: Lifespans | Mapping[Any, Lifespans], by: str | Sequence[str] | None = None
) -> LogRank:
    """Test whether groups share one hazard, with the hypergeometric variance for tied ages.

    It takes individuals to be independent, so it overstates the evidence where a vial or a family
    shares its fate. Then use `fit` with ``shared`` or ``cluster``.

    Parameters
    ----------
    lives
        `Lifespans`, or a mapping to them whose keys are the groups.
    by
        The covariate, or several, whose values make the groups.

    Warns
    -----
    AccuracyWarning
        If there are several groups and many expect few deaths, as with a continuous covariate.

    Examples
    --------
    >>> import lifechain as lc
    >>> lives = lc.Lifespans([1, 2, 3, 4, 5, 6], covariates={"diet": list("aaabbb")})
    >>> round(lc.logrank(lives, "diet").p, 4)
    0.0246
    """
    if isinstance(lives, Mapping):
        lives, keys = joined(lives)
        by = by or keys
    if not isinstance(lives, Lifespans):
        raise InputError(f"logrank needs Lifespans, not a {type(lives).__name__}.")
    if by is None:
        raise InputError(
            f"Pass by, the covariate that makes the groups: {listing(lives.covariates)}."
        )
    group, labels = groups_of(lives.covariates, by)
    died = ~lives.censored & (lives.counts > 0)
    ages, size = np.unique(lives.ages[died]), len(labels)
    if size * len(ages) > _MOST_CELLS or size > 5000:
        raise InputError(f"{by!r} makes {size:,} groups, which is too many. Cut it into bands.")
    past = np.searchsorted(ages, lives.ages, side="right")
    if has_intervals(lives):
        opened = np.searchsorted(ages, last_seen(lives), side="right")
        if (wrong := np.flatnonzero(died & (past - opened > 1))).size:
            raise InputError(
                f"The death of individual {wrong[0] + 1} may fall before or after another's, so "
                "the deaths have no ranks. Fit a model with and without the groups, and compare."
            )

    def tally(rows: Any, weights: Any) -> Any:
        return np.bincount(rows * size + group, weights, (len(ages) + 1) * size).reshape(-1, size)

    first = np.where(lives.entry > 0, np.searchsorted(ages, lives.entry, side="right"), 0)
    at_risk = np.cumsum(tally(first, lives.counts) - tally(past, lives.counts), axis=0)[:-1]
    deaths = tally(past, lives.counts * died)[1:]
    everyone, dead = at_risk.sum(axis=1), deaths.sum(axis=1)
    shares = at_risk / everyone[:, None]
    spread = dead * ratio(everyone - dead, np.maximum(everyone - 1, 0))
    covariance = np.diag(spread @ shares) - shares.T * spread @ shares
    observed, expected = deaths.sum(axis=0), dead @ shares

    values, vectors = np.linalg.eigh(covariance)
    if not (kept := values > 1e-11 * spread.sum()).any():
        raise InputError(
            f"No death falls while two of the groups {listing(labels)} are at risk, so there is "
            "nothing to compare."
        )
    statistic = float(((observed - expected) @ vectors[:, kept]) ** 2 @ (1 / values[kept]))
    notes = []
    if size > 2 and (sparse := int((expected < _FEW_DEATHS).sum())) > _FEW_GROUPS * size:
        notes.append(
            f"{sparse:,} of the {size:,} groups expect fewer than {_FEW_DEATHS} deaths, so p may "
            "be far too small. Merge them or cut the values into bands, or fit a model."
        )
        warn(notes[0], AccuracyWarning)
    return LogRank(
        statistic,
        df := int(kept.sum()),
        float(special.chdtrc(df, statistic)),
        pd.Series(observed, labels, name="observed"),
        pd.Series(expected, labels, name="expected"),
        tuple(notes),
    )
