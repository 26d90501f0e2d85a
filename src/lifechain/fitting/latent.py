"""`latent_classes`: fit one class, two and so on, and choose how many the data support."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.simulate import seed_sequence
from lifechain.arrays import count, number, ratio
from lifechain.data.lifespans import Lifespans
from lifechain.errors import InputError, held_warnings
from lifechain.fitting.estimation import fit
from lifechain.fitting.likelihoods.criteria import BinomialCounts, Grouped
from lifechain.fitting.likelihoods.problem import Problem, read_model
from lifechain.fitting.likelihoods.samples import LIKELIHOODS, Data, Sample
from lifechain.fitting.result import Fit, real_size
from lifechain.fitting.search.optimiser import Optimum
from lifechain.fitting.search.search import search
from lifechain.models.access import alike_groups
from lifechain.models.model import Model
from lifechain.parallel import run_all

_MOST_CLASSES = 8
_BATCH = 10


@dataclass(frozen=True, eq=False)
class LatentClasses:
    """What `latent_classes` returns.

    Attributes
    ----------
    number
        The number of classes chosen.
    fits
        The fit of each number tried.
    table
        By number of classes: ``parameters``, ``log_likelihood``, ``aic``, ``bic``, ``converged``
        and ``notes``; and against one class fewer, the ratio ``lr`` and its ``p`` from ``draws``.
    """

    number: int
    fits: Mapping[int, Fit]
    table: pd.DataFrame

    @property
    def best(self) -> Fit:
        """The fit of the number chosen."""
        return self.fits[self.number]

    def __repr__(self) -> str:
        return f"Classes chosen: {self.number}\n{self.table.drop(columns='notes').to_string()}"


def latent_classes(
    model: Model,
    data: Data,
    ages: tuple[float | None, float | None] | None = None,
    *,
    most: int = 4,
    draws: int = 99,
    alpha: float = 0.05,
    n: float | None = None,
    seed: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> LatentClasses:
    """Fit mixtures of more and more copies of a model, until another class is not supported.

    The likelihood ratio for one more class is not chi-squared, so each is ranked among those of
    samples simulated from the smaller fit (McLachlan 1987). For that test lifespans are grouped
    into at most 60 intervals, where the likelihood is bounded. A class that collapses ends the
    search too. Classes can stand in for a wrong law, so they need not be real kinds of individual.

    Parameters
    ----------
    model
        Of one class, with its unknown parameters left out.
    data, ages, n
        As in `fit`.
    most
        The most classes to try.
    draws
        The most simulated samples for each test. It stops once `alpha` is out of reach (Besag and
        Clifford 1991). With 0, a class is added while it lowers the BIC, which is far quicker.
    alpha
        A class is added if its `p` is at most this.
    seed, executor, progress
        As in `Fit.bootstrap`.

    Examples
    --------
    >>> import lifechain as lc
    >>> both = lc.Mixture([lc.Constant(1.0), lc.Constant(0.05)], [1, 1])
    >>> lives = lc.Lifespans(lc.simulate(both, 300, seed=1).age)
    >>> lc.latent_classes(lc.Constant(), lives, most=3, draws=0).number
    2
    """
    most, draws = count(most, "most", most=_MOST_CLASSES), count(draws, "draws", least=0, most=1e5)
    if not number(alpha, "alpha", above=0) < 1 or (draws and (draws + 1) * alpha < 1):
        raise InputError(
            f"With {draws} draws, no p can be at most alpha={alpha:g}. Pass an alpha below 1, and "
            "at least 1 / alpha draws."
        )
    if not isinstance(data, Data):
        raise InputError(f"The data must be a LifeTable or Lifespans, not a {type(data).__name__}.")
    fits = {1: fit(read_model(model), data, ages, n=n)}
    if real_size(fits[1]) is None or fits[1].method not in LIKELIHOODS:
        raise InputError("The table has no real counts, on which the choice depends. Pass n.")
    sample = _grouped(fits[1]._problem.samples[0], data) if draws else None
    seeds, tests, chosen = seed_sequence(seed).spawn(most), {}, 1
    for size in range(2, most + 1):
        with held_warnings():  # they stay in its notes
            fits[size] = more = fit(alike_groups(model, size), data, ages, n=n)
        if not more.converged:
            break
        if sample:
            pair = [
                own._problem._replace(samples=(sample,), rows=None) for own in (fits[chosen], more)
            ]
            tests[size] = _test(pair, seeds[chosen].spawn(draws), alpha, executor, progress)
        if not (tests[size]["p"] <= alpha if draws else more.bic < fits[chosen].bic):
            break
        chosen = size
    rows = {
        size: {"parameters": len(own.estimated)}
        | {name: getattr(own, name) for name in ("log_likelihood", "aic", "bic", "converged")}
        | tests.get(size, dict.fromkeys(("lr", "p", "draws"), np.nan))
        | {"notes": " ".join(own.notes)}
        for size, own in fits.items()
    }
    return LatentClasses(chosen, fits, pd.DataFrame.from_dict(rows, "index").rename_axis("classes"))


def _grouped(sample: Sample, data: Data) -> Sample:
    """Lifespans as deaths among those at risk, in the numbers that give Kaplan-Meier's curve."""
    if not isinstance(data, Lifespans):
        return sample
    curve = data.kaplan_meier()
    if curve.standard_error.isna().all():
        raise InputError("The test needs deaths that have an order. Pass draws=0, to use the BIC.")
    cuts, ages = sample.rough.edges, curve.index.to_numpy()
    ends = ages[curve.deaths.to_numpy() > 0]  # with checks, survival is known only at these
    edges = np.unique([cuts[0], *ends[np.searchsorted(ends, cuts[1:-1]).clip(max=len(ends) - 1)]])
    row = np.where(edges > 0, np.searchsorted(ages, edges, side="right"), 0)
    deaths = np.diff(np.append(0, curve.deaths.cumsum())[row])
    logs = np.cumsum(np.log1p(-ratio(curve.deaths, curve.at_risk).clip(max=1 - 1e-12)))
    chances = -np.expm1(np.diff(np.append(0, logs)[row]))
    counts = BinomialCounts(edges, deaths, ratio(deaths, chances) - deaths, cohort=False)
    return sample._replace(method="binomial", criterion=counts, likelihood=counts, rough=counts)


def _test(
    pair: list[Problem], seeds: list[Any], alpha: float, executor: Any, progress: Any
) -> dict[str, float]:
    sample = pair[0].samples[0]
    with np.errstate(all="ignore"), held_warnings():
        seen, fewer = _ratio(pair, sample.rough)
    expected = sample.rough.expecting(fewer.point.predicted[0])
    enough, ratios = int(alpha * (len(seeds) + 1) + 1e-9), []
    for first in range(0, len(seeds), _BATCH):
        tasks = [(pair, expected, seed) for seed in seeds[first : first + _BATCH]]
        done = dict(run_all(_drawn, tasks, executor=executor, progress=progress, label="Testing"))
        ratios += [done[k] for k in range(len(tasks))]
        beyond = np.flatnonzero(~(np.array(ratios) < seen))  # a failed draw counts against
        if len(beyond) >= enough:
            used = beyond[enough - 1] + 1
            return {"lr": seen, "p": (enough + 1) / (used + 1), "draws": used}
    return {"lr": seen, "p": (len(beyond) + 1) / (len(seeds) + 1), "draws": len(seeds)}


def _ratio(pair: list[Problem], counts: Grouped) -> tuple[float, Optimum]:
    sample = pair[0].samples[0]._replace(criterion=counts, likelihood=counts, rough=counts)
    problems = (own._replace(samples=(sample,)) for own in pair)
    fewer, more = (search(own, own.objective(), {}) for own in problems)
    return max(2 * counts.size * (fewer.point.loss - more.point.loss), 0.0), fewer


def _drawn(pair: list[Problem], expected: Grouped, seed: np.random.SeedSequence) -> float:
    with np.errstate(all="ignore"), held_warnings():
        try:
            return _ratio(pair, expected.resampled(np.random.default_rng(seed)))[0]
        except InputError:
            return np.nan
