"""Draw a survey: individuals who move in continuous time, and are seen at some visits."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.data.health.panel import Panel
from lifechain.errors import InputError
from lifechain.models.access import Subject, closed_form, diagram_of, frailty_quantiles, groups_in
from lifechain.models.composed.mixture import Mixture
from lifechain.models.diagram import Diagram
from lifechain.models.model import Model
from lifechain.models.parameters import require_known
from lifechain.models.regression.model import Regression

_MOST_VISITS = 20_000_000

#: Between this many ages, and any kinks, each rate is taken to be constant.
_AGES = 5000

_MOST_ROUNDS, _MOST_MOVES = 200, 100_000


class Survey(NamedTuple):
    """A sampler. `labels` has a row, and `weights` a share, for each group's diagram."""

    diagrams: list[Diagram]
    weights: Array
    labels: pd.DataFrame
    visits: Array
    entry: Array

    def __call__(self, n: int, seed: np.random.SeedSequence) -> pd.DataFrame:
        """A row a visit. ``id`` is 1 at a person's first, and else 0."""
        rng, parts, found = np.random.default_rng(seed), [], 0
        for _ in range(_MOST_ROUNDS):
            size = max(n, 1000)
            groups = rng.choice(len(self.weights), size, p=self.weights)
            ages = rng.uniform(self.entry[0], self.entry[1], size)[:, None] + self.visits
            states = np.empty(ages.shape, object)
            for k in np.unique(groups):
                own = groups == k
                ages[own], states[own] = _follow(self.diagrams[k], ages[own], rng)
            enrolled = np.flatnonzero(~np.isnan(ages[:, 0]))[: n - found]
            people, visits = np.nonzero(~np.isnan(ages[enrolled]))
            at = enrolled[people], visits
            rows = pd.DataFrame({"id": 1 * (visits == 0), "age": ages[at], "state": states[at]})
            parts.append(rows.join(self.labels.iloc[groups[at[0]]].reset_index(drop=True)))
            if (found := found + len(enrolled)) == n:
                return pd.concat(parts)
        raise InputError("Hardly anyone lives to the first visit. Begin the visits earlier.")


def read_survey(x: Subject, n: int, visits: Any, entry: Any) -> Survey:
    times, span = numbers(visits, "visits"), numbers(0 if entry is None else entry, "entry")
    if times.ndim != 1 or len(times) < 2 or not (np.diff(times) > 0).all() or np.isinf(times).any():
        raise InputError(f"visits is {visits!r:.80}. List two or more, each later than the last.")
    span = np.repeat(span, 2) if span.ndim == 0 else span
    if span.shape != (2,) or not 0 <= span[0] <= span[1] < np.inf:
        raise InputError(f"entry is {entry!r:.80}. Pass the youngest and oldest age, as (65, 85).")
    if n * len(times) > _MOST_VISITS:
        raise InputError(f"That is {n * len(times):,} visits, and the limit is {_MOST_VISITS:,}.")
    weights, models, labels = _groups(x)
    diagrams: list[Any] = [diagram_of(own) if isinstance(own, Model) else None for own in models]
    if any(own is None or own.with_states_of_their_own() for own in diagrams):
        raise InputError(
            "visits needs a Multistate, with or without Frailty, or a mixture of them."
        )
    if (first := span[0] + times[0]) < (start := max(own.first_age for own in diagrams)):
        raise InputError(
            f"The first visit is at age {first:g}, and the model starts at {start:g}. Give later "
            "visits; or if they count from enrolment, give its ages as entry."
        )
    return Survey(diagrams, np.divide(weights, sum(weights)), labels, times, span)


def as_panel(rows: pd.DataFrame) -> Panel:
    return Panel(rows.assign(id=rows["id"].cumsum()))


def _groups(x: Subject) -> tuple[Any, Any, pd.DataFrame]:
    if isinstance(x, Model):
        require_known(x)
    if isinstance(x, Regression) and len(x.design.weights) == 1:
        return [1.0], [x.build()], x.design.frame.set_axis(x.axes, axis=1)
    if not isinstance(x := x.build() if isinstance(x, Regression) else x, Mixture):
        return [1.0], [x], pd.DataFrame(index=[0])
    groups, names = groups_in(x)[()], [x.by] if isinstance(x.by, str) else list(x.by)
    labels = pd.DataFrame([k if isinstance(k, tuple) else (k,) for k in groups], columns=names)
    weights, models = zip(*groups.values(), strict=True)
    return weights, models, labels.rename(columns={"id": "id_group", "state": "state_group"})


def _follow(diagram: Diagram, visits: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """By person and visit: the age, and the state seen.

    A death takes the place of the next visit, and later ages are NaN; so are all, for one who dies
    before the first. Each move is due when its cumulative rate has gained an exponential draw.
    """
    first, last, n = diagram.first_age, visits.max(), len(visits)
    grid = np.union1d(np.linspace(first, last, _AGES), np.clip(diagram.kinks(), first, last))
    with np.errstate(all="ignore"):
        totals: Any = [closed_form(rate, grid) for rate in diagram.rates.values()]
    totals = [np.fmin(own[0][0] - own[0], 1e9) for own in totals]
    frailty, living = frailty_quantiles(diagram, rng.random(n)), len(diagram.stages)
    state, age = rng.choice(living, n, p=diagram.start), np.full(n, float(first))
    true, moving = np.repeat(state[:, None], visits.shape[1], axis=1), np.arange(n)
    for _ in range(_MOST_MOVES):
        due, target = np.full(len(moving), np.inf), state[moving]
        for move, total in zip(diagram.rates, totals, strict=True):
            own = np.flatnonzero(state[moving] == diagram.states.index(move[0]))
            factor = frailty[moving[own]] if move[1] in diagram.causes else 1.0
            with np.errstate(divide="ignore"):
                gain = rng.exponential(size=len(own)) / factor
            when = np.interp(
                np.interp(age[moving[own]], grid, total) + gain, total, grid, right=np.inf
            )
            target[own[when < due[own]]] = diagram.states.index(move[1])
            due[own] = np.minimum(due[own], when)
        soon = due <= visits[moving, -1]
        moving = moving[soon]
        state[moving], age[moving] = target[soon], due[soon]
        true[moving] = np.where(
            visits[moving] >= age[moving, None], state[moving, None], true[moving]
        )
        if not len(moving := moving[state[moving] < living]):
            break
    else:
        raise InputError(f"Someone makes over {_MOST_MOVES:,} moves. Merge the fastest states.")

    dead = true >= living
    ages = np.where(dead, age[:, None], visits)
    ages[(dead.cumsum(axis=1) > 1) | dead[:, :1]] = np.nan
    if diagram.misclassification:  # the first state is known, as a fit takes it to be
        below = diagram.sightings().cumsum(axis=0)[:-1].T[true[:, 1:]]
        true[:, 1:] = (below <= rng.random(below.shape[:2])[..., None]).sum(axis=2)
    return ages, pd.Series(diagram.states, dtype=object).to_numpy()[true]
