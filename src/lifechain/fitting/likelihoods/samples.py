"""From a user's data, a range of ages and a method to the criterion that is fitted."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lifechain.arrays import Array, number, numbers, ratio
from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans, at_ends_and_midpoints, has_intervals
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, choice
from lifechain.fitting.likelihoods.criteria import (
    BinomialCounts,
    Criterion,
    Grouped,
    Likelihood,
    PoissonCounts,
)
from lifechain.fitting.likelihoods.exact_ages import Individual
from lifechain.fitting.likelihoods.squares import RateSquares, SurvivalSquares

Data: TypeAlias = LifeTable | Lifespans
Window: TypeAlias = tuple[float, float]

LIKELIHOODS = ("multinomial", "binomial", "poisson", "individual")
METHODS = (*LIKELIHOODS, "survival", "log_rates")

_ROUGH_INTERVALS = 30
_MOST_RESIDUALS = 1000
_LAST = ", and a table's last interval says nothing about when its deaths fall"


class Sample(NamedTuple):
    """One table or set of lifespans, ready to fit.

    Attributes
    ----------
    likelihood
        The criterion itself, or under least squares the data's own likelihood.
    rough
        The data in a few intervals, which is enough to search for a start.
    ages, survival
        The observed survival, from the first of these ages.
    n
        The real size, in individuals or else in deaths; None for a table with only a radix.
    """

    data: Data
    method: str
    criterion: Criterion
    likelihood: Likelihood
    rough: Grouped
    ages: Array
    survival: Array
    n: float | None
    notes: tuple[str, ...]


def read_window(ages: Any) -> Window | None:
    if ages is None:
        return None
    if isinstance(ages, tuple | list) and len(ages) == 2:
        ages = [0 if ages[0] is None else ages[0], np.inf if ages[1] is None else ages[1]]
    ends = numbers(ages, "ages")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise InputError(
            f"ages is {ages!r}. Pass the first and last age to fit, such as (40, 100), with None "
            "for an end that is not limited."
        )
    return float(ends[0]), float(ends[1])


def read_options(ages: Any, method: Any, n: Any) -> tuple[Window | None, str | None, float | None]:
    choice("method", method, (None, *METHODS))
    return read_window(ages), method, None if n is None else number(n, "n", above=0)


def read_sample(data: Any, window: Window | None, method: str | None, n: float | None) -> Sample:
    if isinstance(data, LifeTable):
        return _of_table(data, window or (0, np.inf), method, n)
    if not isinstance(data, Lifespans):
        remedy = (
            "Pass a file or a DataFrame through read(), ages at death through Lifespans(), or "
            "visits through Panel()."
        )
        remedy = "Fit one panel, with groups as covariates." if isinstance(data, Panel) else remedy
        raise InputError(
            f"The data must be a LifeTable or Lifespans, not a {type(data).__name__}. {remedy}"
        )
    if n is not None:
        raise InputError(f"n is {n:g}, but lifespans count themselves. Leave it out.")
    if method not in (None, "individual"):
        raise InputError(
            f"The method {method!r} needs deaths by age interval. Fit the data's .life_table()."
        )
    if has_intervals(data):
        raise InputError("A joint fit by year takes exact ages. Fit each year's .life_table().")
    return _of_lifespans(data, window or (0, np.inf))


def read_pooled(lives: Lifespans, method: str | None, n: float | None) -> Sample:
    """For starts and residuals. With deaths between checks, survival is read only at checks."""
    if not has_intervals(lives):
        return read_sample(lives, None, method, n)
    ends, middles = at_ends_and_midpoints(lives)
    sample = read_sample(ends, None, method, n)
    edges = sample.rough.edges

    def lived_until(ages: Array) -> Array:
        """By interval, from the first edge."""
        where = np.searchsorted(edges[1:-1], ages)
        left = np.bincount(where, middles.counts, len(edges) - 1)
        within = np.bincount(where, middles.counts * (ages - edges[where]), len(left))
        return within + (left.sum() - np.cumsum(left)) * np.diff(edges)

    exposure = np.maximum(lived_until(middles.ages) - lived_until(middles.entry), 0)
    rough = PoissonCounts(edges, sample.rough.deaths, exposure)
    return sample._replace(data=middles, likelihood=rough, rough=rough)


def _of_table(table: LifeTable, window: Window, method: str | None, n: float | None) -> Sample:
    exposure = _exposure(table)
    method = method or ("multinomial" if exposure is None or n else "poisson")
    if method == "individual" or (method == "poisson" and exposure is None):
        needs = "Lifespans" if method == "individual" else "a table with deaths and exposure"
        raise InputError(f"The method {method!r} needs {needs}. Use 'multinomial' for this table.")
    if n and exposure is not None and method != "multinomial":
        raise InputError(f"n is {n:g}, but the method {method!r} uses the table's own deaths.")
    shown = np.flatnonzero((table.ages >= window[0]) & (table.ages <= window[1]))
    rows = shown[shown < len(table.ages) - 1]  # all who reach the last interval die in it
    if not len(rows) or not table.qx[rows].any():
        raise _no_deaths(window, table.ages[0], table.ages[-1])
    edges, qx, notes = table.ages[rows[0] : rows[-1] + 2], table.qx[rows], []
    counts: Grouped
    if exposure is None or method == "multinomial":
        real = n or (table.n * table.lx[rows[0]] if table.n and exposure is None else None)
        at_risk = table.lx[rows] / table.lx[rows[0]] * (real or 1)
        counts = BinomialCounts(edges, at_risk * qx, at_risk * (1 - qx), cohort=True)
        n = float(real) if real else None
    else:
        assert table.deaths is not None
        known = np.isfinite(table.deaths[rows]) & (exposure[rows] > 0)
        deaths, lived = (np.where(known, column[rows], 0) for column in (table.deaths, exposure))
        if not known.all():
            notes.append(f"Left out for want of deaths or exposure: {(~known).sum()} intervals.")
        if not (n := float(deaths.sum())):
            raise _no_deaths(window, table.ages[0], table.ages[-1])
        counts = PoissonCounts(edges, deaths, lived)
        if method in ("binomial", "survival"):
            spared = np.maximum(lived - table.ax[rows] * deaths, 0) / np.diff(edges)
            counts = BinomialCounts(edges, deaths, spared, cohort=False)
    criterion: Criterion = counts
    if method == "survival":
        assert isinstance(counts, BinomialCounts)
        criterion = SurvivalSquares(counts)
    elif method == "log_rates":
        criterion = RateSquares(counts)
        if skipped := len(rows) - int(criterion.size):
            notes.append(f"Left out for want of a log rate: {skipped} intervals.")
    survival = table.lx[shown] / table.lx[shown[0]]
    return Sample(
        table, method, criterion, counts, counts, table.ages[shown], survival, n, tuple(notes)
    )


def _exposure(table: LifeTable) -> Array | None:
    """As given, or as real deaths and the table's rates imply."""
    if table.deaths is None or table.exposure is not None or table.n is not None:
        return None if table.deaths is None else table.exposure
    known = (table.deaths > 0) & (table.mx > 0)
    if not known.any():
        return None
    return np.interp(table.ages, table.ages[known], ratio(table.deaths, table.mx)[known])


def _of_lifespans(data: Lifespans, window: Window) -> Sample:
    """Those outside the window enter at its start or are censored at its end."""
    first, last = window
    ends, entry, died, counts = data.ages, data.entry, ~data.censored, data.counts
    inside = counts > 0
    if window != (0, np.inf):
        inside &= ((ends > first) | (first == 0)) & (entry < last)
        ends, entry, died = np.minimum(ends, last), np.maximum(entry, first), died & (ends <= last)
    if not inside.all():
        ends, entry, died, counts = ends[inside], entry[inside], died[inside], counts[inside]
    if not died.any() and data.censored[data.counts > 0].all():
        raise InputError("Everyone is censored, so there are no deaths to fit.")
    if not died.any() or not (ends > entry).any():
        raise _no_deaths(window, data.ages.min(), data.ages.max(), why="")
    likelihood = Individual.of(entry, ends, died, counts)

    (points, dying, _, at_risk, *_), (fatal, deaths) = likelihood.tallies, likelihood.fatal
    # Cuts at even steps of age resolve the tails, and cuts at quantiles of death the bulk.
    steps = np.linspace(0, 1, int(np.clip(len(fatal) ** 0.5, 2, _ROUGH_INTERVALS)) + 1)
    shares = np.searchsorted(np.cumsum(deaths), likelihood.size * steps[1:-1])
    even = np.searchsorted(points, points[0] + (points[-1] - points[0]) * steps[1:-1])
    cuts = np.unique(np.concatenate([[0, len(points) - 1], fatal[shares], even]))
    between = np.add.reduceat(dying[1:], cuts[:-1])
    between[0] += dying[0]
    exposure = np.add.reduceat(np.diff(points) * at_risk[1:], cuts[:-1])
    rough = PoissonCounts(points[cuts], between, exposure)

    # Kaplan and Meier's product, at some of the deaths.
    shown = np.arange(0, len(fatal), -(-len(fatal) // _MOST_RESIDUALS))
    spared = (1 - deaths / at_risk.take(fatal))[: shown[-1] + 1]
    ages = points[fatal[shown]]
    survival = np.cumprod(np.multiply.reduceat(spared, np.append(0, shown[:-1] + 1)))
    later = ages > points[0]
    curve = np.append(points[0], ages[later]), np.append(1.0, survival[later])
    n = float(counts.sum())
    return Sample(data, "individual", likelihood, likelihood, rough, *curve, n, ())


def _no_deaths(window: Window, youngest: float, oldest: float, why: str = _LAST) -> InputError:
    where = "" if window == (0, np.inf) else f" from age {window[0]:g} to {window[1]:g}"
    return InputError(
        f"There are no deaths to fit{where}. The data cover ages {youngest:g} to {oldest:g}{why}. "
        "Pass more ages."
    )
