"""Confidence intervals from a life table's own counts.

In a small area many ages have no deaths. The usual variance and the usual bootstrap both take such
an age to be certain, and so miss the rare early death that moves the spread of life most. Here the
table is given a fraction of one death more, spread over all its ages, and any count may rise.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import table_gradients
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.table_rates import tells_causes_apart
from lifechain.analysis.sensitivity.tangents import check_tail
from lifechain.analysis.simulate import seed_sequence
from lifechain.arrays import Array, count, number, ratio
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, choice, held_warnings
from lifechain.fitting.tables.counts import Counts
from lifechain.fitting.uncertainty.bootstrap import MAX_DRAWS
from lifechain.fitting.uncertainty.intervals import COLUMNS, normal_scores, of_draws
from lifechain.fitting.uncertainty.statistic import Statistic
from lifechain.parallel import run_all

_ADDED_DEATHS = 0.75  # chosen by simulation; see benchmarks/check_table_coverage.py
_BATCH = 100


@dataclass(frozen=True)
class _OfCounts:
    """A statistic for many sets of counts. `question` is None for a user's function."""

    counts: Counts
    statistic: Statistic
    question: Question | None

    def __call__(self, deaths: Array) -> Array:
        counts, question = self.counts, self.question
        if question and table_gradients.applies(question) and question.cause is None:
            stack = table_gradients.Stack(counts.table, *counts.columns(deaths))
            return table_gradients.gradient_of(stack, question).value[:, None]
        with held_warnings():
            tables = map(counts.table_with, deaths)
            return np.array([replace(self.statistic, model=own).labelled() for own in tables])


def intervals(
    table: LifeTable, of: Any, method: str, level: Any, resampling: Any, options: dict[str, Any]
) -> pd.DataFrame:
    choice("method", method, ("delta", "bootstrap"))
    if not 0 < number(level, "level") < 1:
        raise InputError(f"level is {level!r}. Pass a share between 0 and 1, such as 0.95.")
    listed = list(of) if isinstance(of, list | tuple) else [of]
    if not listed:
        raise InputError("of is empty. Pass a statistic's name, such as 'mean', or a function.")
    if method == "delta" and any(isinstance(one, str) and one == "mode" for one in listed):
        raise InputError("A table's mode jumps, and has no slope. Use method='bootstrap'.")
    frames = []
    for one in listed:
        question = None if callable(one) else Question.of_subject(table, one, options)
        counts = Counts.of(table, question is None or tells_causes_apart(question))
        statistic = Statistic(table, (), one, options)
        estimates = statistic.labelled()
        if len(listed) > 1 and estimates.index.name != "statistic":
            raise InputError("A statistic that is a table needs a call of its own. Pass it alone.")
        if question is not None:
            check_tail(table, question)
        values = _OfCounts(counts, statistic.pinned(estimates.index), question)
        found = _delta(values, level) if method == "delta" else _drawn(values, level, **resampling)
        ends = np.column_stack([found[:, 1:], estimates])
        columns = estimates, found[:, 0], ends.min(axis=1), ends.max(axis=1)
        frames.append(pd.DataFrame(np.column_stack(columns), estimates.index, COLUMNS))
    return pd.concat(frames)


def _delta(values: _OfCounts, level: float) -> Array:
    """The standard error, and the statistic at the two tables on the edge of the likelihood.

    Those are the counts that move its linear approximation furthest for a deviance of the normal
    score squared. With many deaths this is the usual symmetric interval.
    """
    seen = values.counts.deaths.ravel()

    def at(rows: Any) -> Array:
        return values(np.reshape(rows, (-1, *values.counts.deaths.shape)))

    def slopes_at(counts: Array) -> Array:
        cells, steps = np.arange(len(seen)), 1e-3 * np.sqrt(seen + 1)
        blocks = np.array_split(cells, len(cells) // _BATCH + 1)
        moved = np.vstack([at(counts + steps * (own[:, None] == cells)) for own in blocks])
        return (moved - at(counts)).T / steps

    slopes, padded = slopes_at(seen), seen + _ADDED_DEATHS / len(seen)
    # A function may jump at an age's first death, as graduating on a log scale does.
    guide = slopes if values.question or seen.all() else slopes_at(padded)
    signed = np.vstack([-guide, guide])
    signed = ratio(signed, np.abs(signed).max(axis=1, keepdims=True))
    # Each count is divided by 1 - t * slope. The largest t is just short of the first pole.
    low, high = np.zeros(len(signed)), 1 / np.maximum(signed.max(axis=1), 1e-6)
    for _ in range(60):
        middle = (low + high) / 2
        factors = 1 / np.maximum(1 - middle[:, None] * signed, 1e-12)
        beyond = 2 * (factors - 1 - np.log(factors)) @ padded > normal_scores(level)[1] ** 2
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    ends = at(padded * factors).reshape(2, len(slopes), -1).diagonal(axis1=1, axis2=2)
    return np.column_stack([np.sqrt(slopes**2 @ seen), *ends])


def _drawn(values: _OfCounts, level: float, draws: Any, seed: Any, **running: Any) -> Array:
    """Percentiles under gamma-distributed counts, which is the Bayesian bootstrap of the deaths.

    Each draw is taken with and without the added deaths, and each end is the further of the two.
    """
    draws = count(draws, "draws", least=2, most=MAX_DRAWS)
    sizes = np.diff([*range(0, draws, _BATCH), draws])
    seeds = seed_sequence(seed).spawn(len(sizes))
    tasks = [(values, size, own) for size, own in zip(sizes, seeds, strict=True)]
    done = dict(run_all(_draw, tasks, label="Resampling", **running))
    plain, padded = (
        of_draws(list(own), level) for own in np.hstack([done[k] for k in sorted(done)])
    )
    lower, upper = np.minimum(plain[:, 1], padded[:, 1]), np.maximum(plain[:, 2], padded[:, 2])
    return np.column_stack([plain[:, 0], lower, upper])


def _draw(values: _OfCounts, size: int, seed: np.random.SeedSequence) -> Array:
    rng, seen = np.random.default_rng(seed), values.counts.deaths
    drawn = rng.gamma(seen, size=(size, *seen.shape))
    added = rng.gamma(_ADDED_DEATHS / seen.size, size=drawn.shape)
    return np.array([values(drawn), values(drawn + added)])
