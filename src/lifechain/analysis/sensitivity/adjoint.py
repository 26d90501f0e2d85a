"""Each statistic's gradient by all of a chain's entries, from solves with its own factors."""

from typing import Any

import numpy as np

from lifechain.analysis.lifetime.curves import survival_of
from lifechain.analysis.lifetime.inequality import INDICES
from lifechain.analysis.lifetime.longevity import lifetime_of
from lifechain.analysis.lifetime.quantiles import ages_about, curve_at, mode, mode_slopes, quantiles
from lifechain.analysis.lifetime.survival_rule import Rule
from lifechain.analysis.sensitivity.questions import LOCATIONS, MOMENTS, SPLITS, Question
from lifechain.analysis.states.decompose import group_means
from lifechain.analysis.subject import read_cause, survivors
from lifechain.arrays import Array
from lifechain.chain.axes import group
from lifechain.chain.engine import Engine
from lifechain.chain.moments import about, centred, mixture
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.rewards.gains import Gains, total_moments
from lifechain.chain.rewards.gradient import Gradient, NoAdjoint, polynomial_gradient
from lifechain.chain.rewards.kinds import Discounted, specs
from lifechain.chain.rewards.values import gains_of, needs_ages
from lifechain.chain.transitions import Transitions
from lifechain.derivatives import COMPLEX_STEP


def gradients(question: Question, engine: Engine, chain: Transitions) -> list[Gradient]:
    """One for each row of the statistic. `chain` is the engine written out."""
    if question.of in (*MOMENTS, *SPLITS) and question.cause is None:
        return [_of_total(question, engine, chain)]
    # In intervals, the rest depend on when deaths fall within an interval.
    if engine.clock == "intervals" or question.of == "composition":
        raise NoAdjoint
    if question.of in LOCATIONS and engine.step:  # in whole steps it stays put
        return _of_log_survival(engine, question.age, np.zeros((1, 1)))
    if question.of == "mode":
        return _of_mode(question, engine)
    if question.of in LOCATIONS and question.cause is not None:
        raise NoAdjoint
    if question.of in INDICES or question.quantiles:
        return _of_log_survival(engine, *_inequality(question, engine))
    if question.of == "hazard":
        return _of_hazard(question, engine)
    if question.ages is None and question.of not in MOMENTS:
        return _of_table(question, engine, chain)
    by_age = question.of == "deaths" and question.by == ["age"]
    if question.of == "survival" or (by_age and engine.tail.index > 0):
        rows = np.eye(len(question.ages))
        rows -= 0 if question.of == "survival" else np.eye(len(rows), k=1)
        return engine.pullback(question.ages, [(np.ones(engine.size), rows)])
    raise NoAdjoint


def _of_total(question: Question, engine: Engine, chain: Transitions) -> Gradient:
    order, rewards = question.order, question.rewards
    if rewards is None:
        gains = Gains.time(chain, order)
    elif isinstance(rewards, Discounted) or needs_ages(engine, chain, rewards):
        raise NoAdjoint
    elif engine.drifting or (engine.clock == "intervals" and not np.isscalar(specs(rewards)[0])):
        raise NoAdjoint  # such totals are found on a finer grid than this chain's
    else:
        gains = gains_of(engine, chain, rewards, order)
    timed = rewards is None
    moments = engine.moments(order) if timed else total_moments(chain, gains)
    here = engine.states_at(question.age[0])
    weights = np.zeros(chain.size)
    weights[here] = survivors(engine, question.age)
    mixed = mixture(moments, weights)

    def gradient(start: Array, factors: Any) -> Gradient:
        own = Gains(*(None if part is None else part[: len(factors)] for part in gains))  # type: ignore[arg-type]
        rows = moments[: len(factors)]
        return polynomial_gradient(chain, own, rows, start, mixed[0], np.asarray(factors, float))

    if question.of in MOMENTS:
        # Between steps, remaining life is less than the steps to come by a constant.
        mean = engine.remaining(question.age, 1)[0, 0] if timed else mixed[0]
        steps = about(mixed, mixed[0]) + 1j * COMPLEX_STEP * np.eye(order)
        slopes = [np.imag(question.of_moments(centred(row, mean))) / COMPLEX_STEP for row in steps]
        result = gradient(weights, slopes)
    else:
        groups = np.zeros(chain.size, int)
        groups[here] = (
            group(engine.axes, question.by)[0] if question.by else range(len(engine.start))
        )
        means = np.nan_to_num(moments[0], posinf=0)
        gaps = group_means(means, weights, groups) - mixed[0]
        gaps = np.where(np.bincount(groups, weights)[groups] > 0, gaps, means - mixed[0])
        by_start = gaps * (2 * (means - mixed[0]) - gaps)
        between, value = (
            gradient(2 * weights * gaps, [1])._replace(start=by_start),
            weights @ gaps**2,
        )
        stepped = np.array([value, mixed[1] - value]) + 1j * COMPLEX_STEP * np.eye(2)
        on_between, on_within = (np.imag(question.of_split(*row)) / COMPLEX_STEP for row in stepped)
        result = gradient(weights, [0, on_within]).plus(between, on_between - on_within)
    if question.age[0] == engine.first_age:
        return result
    # Earlier entries also act on a later statistic, by deciding who is there.
    by_state = np.nan_to_num(result.start[here], posinf=0)
    values = (by_state - weights[here] @ by_state) / survival_of(engine, question.age)
    (selection,) = engine.pullback(question.age, [(values, np.ones((1, 1)))])
    return result._replace(start=0 * weights).plus(selection)


def _of_table(question: Question, engine: Engine, chain: Transitions) -> list[Gradient]:
    """Time in states and shares of deaths are means of totals that count them."""
    names = [name for name in question.by if name != "cause"]
    groups, index = group(engine.axes, names) if names else (np.zeros(chain.size, int), [0])
    marks = [1.0 * (groups == row) for row in range(len(index))]
    if question.of == "occupancy":
        counts = [Gains.by_state(chain, mark[None]) for mark in marks]
    else:
        causes = np.eye(len(chain.causes)) if "cause" in question.by else np.ones((1, 1))
        counts = [
            Gains(np.zeros((1, 1)), np.outer(cause, mark)[None, :, None])
            for cause in causes
            for mark in marks
        ]
    rows = [
        polynomial_gradient(chain, gains, total_moments(chain, gains), chain.start, 0.0, np.ones(1))
        for gains in counts
    ]
    if question.of != "occupancy" and engine.tail.index == 0:  # those who never die are the rest
        rows.append(Gradient(*(-np.sum(parts, axis=0) for parts in zip(*rows, strict=True))))
    return rows


def _of_log_survival(engine: Engine, ages: Array, factors: Array) -> list[Gradient]:
    alive = np.exp(curve_at(engine, ages)[0])
    scaled = np.where(alive > 1e-290, factors / np.maximum(alive, 1e-290), 0)
    return engine.pullback(ages, [(np.ones(engine.size), scaled)])


def _inequality(question: Question, engine: Engine) -> tuple[Array, Array]:
    age = question.age[0]
    if not question.quantiles:
        rule = Rule.of(engine, age)
        return rule.ages, rule.gradient(question.of, engine.curve(rule.ages)[0])[None]
    if engine.step:  # a quantile in whole steps stays put
        return question.age, np.zeros((1, 1))
    ages = age + quantiles(engine, age, np.array(list(question.quantiles)))
    slopes = np.array(list(question.quantiles.values())) / curve_at(engine, ages)[1].sum(axis=1)
    return np.append(age, ages), np.append(-slopes.sum(), slopes)[None]


def _of_hazard(question: Question, engine: Engine) -> list[Gradient]:
    ages, rows = question.ages, np.eye(len(question.ages))
    if engine.step:
        if question.cause is not None:
            raise NoAdjoint
        factors = np.hstack([rows, -rows]) / engine.step
        return _of_log_survival(engine, np.append(ages, ages + engine.step), factors)
    log_survival, weights = joined(engine.cohort(ages))
    exits = _counted(question, engine) @ engine.transitions().exits[:, 0]
    rows = rows / np.exp(log_survival)
    return _of_density(question, engine, ages, rows, -rows * (weights @ exits))


def _of_mode(question: Question, engine: Engine) -> list[Gradient]:
    age, lifetime = question.age[0], lifetime_of(engine, question.age, question.cause)
    if not (peak := mode(lifetime, age)):
        return _of_log_survival(engine, question.age, np.zeros((1, 1)))
    ages = ages_about(lifetime, age, peak)
    log_survival, hazards = engine.curve(ages)
    density = np.exp(log_survival) * (hazards @ _counted(question, engine))
    slopes = mode_slopes(ages, density)[None]
    return _of_density(question, engine, ages, slopes, 0 * slopes)


def _of_density(
    question: Question, engine: Engine, ages: Array, by_density: Array, by_survival: Array
) -> list[Gradient]:
    """From each row's slopes by the density of deaths, and by survival, at some ages."""
    counted, (log_survival, weights) = _counted(question, engine), joined(engine.cohort(ages))
    exits = counted @ engine.transitions().exits[:, 0]
    terms = [(exits, by_density), (np.ones(engine.size), by_survival)]
    by_exit = by_density * np.exp(log_survival) @ weights
    return [
        row._replace(exits=row.exits + np.outer(counted, own)[:, None])
        for row, own in zip(engine.pullback(ages, terms), by_exit, strict=True)
    ]


def _counted(question: Question, engine: Engine) -> Array:
    """1 for each cause that the statistic is about, and 0 for the rest."""
    if question.cause is None:
        return np.ones(len(engine.causes))
    return np.eye(len(engine.causes))[read_cause(engine, question.cause)]
