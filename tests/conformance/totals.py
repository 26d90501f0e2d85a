"""Rewards, passage, time in states and the split of variance."""

import inspect

import numpy as np
import pandas as pd
from scipy import optimize

import lifechain as lc
from conformance.questions import Check, has_axis, has_variance, moments, question
from conformance.truth import statistics


def on_axis(case, inside, outside):
    """A reward that depends on the case's test, as a function named after its axis."""

    def reward(*values, **named):
        return np.where(case.test(*values, *named.values()), inside, outside)

    argument = inspect.Parameter(case.axis, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    reward.__signature__ = inspect.Signature([argument])
    return reward


def discount(case, draw, start):
    rate = draw(0.3, 3) / (case.age(draw) - case.truth.first)
    return rate, lambda age: np.exp(-rate * (age - start))


def between_steps(case, ages):
    """A test on age must not rest on the rounding of the age at which a step begins."""
    return ages - case.truth.step / 2


@question(lc.accumulate)
def reward_that_fades(case, draw):
    age = draw.choice([case.truth.first, case.age(draw)])
    _, reward = discount(case, draw, age)
    yield from moments("it", lc.accumulate(case.x, reward, age=age), case.truth.total(reward, age))


@question(lc.longevity, when=lambda case: not case.truth.step)
def added_hazard_as_a_discount(case, draw):
    rate, reward = discount(case, draw, case.truth.first)
    life = lc.longevity(case.x + lc.Constant(rate))
    yield Check(
        "the mean", life.mean, case.truth.total(reward, case.truth.first)[0], error=life.error
    )


@question(lc.accumulate)
def window_of_age(case, draw):
    lo, hi = case.ages(draw, 2)
    breaks = None
    if not case.truth.step and draw.choice([True, False]):
        breaks = lo, (hi := lo + (hi - lo) * draw(1e-4, 1))
    low, high = between_steps(case, np.array([lo, hi]))

    def window(age):
        return 1.0 * ((age >= low) & (age < high))

    given = draw.choice(
        [window, pd.Series([0, 1.0, 0], pd.Index([case.truth.first, lo, hi], name="age"))]
    )
    total = lc.accumulate(case.x, given, breaks=breaks if given is window else None)
    yield from moments("it", total, case.truth.total(window, case.truth.first, [lo, hi]))


@question(lc.accumulate, when=has_variance)
def random_reward(case, draw):
    """Its variance grows with the time spent. In a step, a part of a unit scales one draw."""
    chance, (mean, variance, *_) = draw(0.1, 0.9), case.truth.life(case.truth.first)
    whole, part = divmod(step := case.truth.step or 1, 1)
    draws = (whole + part**2) / step
    choices = [(lc.Poisson(chance), chance), (lc.Moments(chance, 2.0), draws * (2 - chance**2))]
    if case.truth.step or mean > 1:
        choices.append((lc.Bernoulli(chance), draws * chance * (1 - chance)))
    reward, spread = draw.choice(choices)
    total = lc.accumulate(case.x, reward)
    expected = [chance * mean, spread * mean + chance**2 * variance]
    yield Check("it", [total.mean, total.variance], expected, error=total.error)


@question(lc.accumulate, when=has_axis)
def reward_by_state(case, draw):
    truth = case.truth
    total = lc.accumulate(case.x, on_axis(case, 1.0, 0.0))
    if case.known and truth.fixed:
        lives, chances = truth.deaths(truth.first)
        totals = np.outer(lives, case.test(truth.labels))
        expected = statistics(totals.ravel(), chances.sum(axis=1).ravel())
        yield Check("it", [total.mean, total.variance], expected[:2], error=total.error)
        return
    if case.known:
        expected = truth.time_in(truth.first) @ case.test(truth.labels)
        yield Check("the mean", total.mean, expected, error=total.error)
    # With A and B the times inside and outside, A + B is life, and this is A - B.
    gap, life = lc.accumulate(case.x, on_axis(case, 1.0, -1.0)), truth.life(truth.first)
    rest = lc.accumulate(case.x, on_axis(case, 0.0, 1.0))
    yield Check("with its complement", total.mean + rest.mean, life[0])
    yield Check("variances", 2 * (total.variance + rest.variance), life[1] + gap.variance)


@question(lc.accumulate, when=lambda case: case.known and has_axis(case))
def discounted_reward_by_state(case, draw):
    truth, age = case.truth, case.age(draw)
    (_, fading), inside = discount(case, draw, age), on_axis(case, 1.0, 0.1)
    reward = eval(f"lambda age, {case.axis}: fading(age) * inside({case.axis})", locals())
    ages, weights = truth.nodes(age)
    expected = weights * fading(ages) @ truth.alive(ages) @ inside(truth.labels)
    total = lc.accumulate(case.x, reward, age=age)
    yield Check("the mean", total.mean, expected / truth.survival(age)[0], error=total.error)


@question(lc.accumulate)
def reward_at_death(case, draw):
    truth, cause = case.truth, draw.choice(range(len(case.chain.causes)))
    share = truth.deaths(truth.first)[1][:, cause].sum()
    total = lc.accumulate(case.x, lc.ByTransition({(None, case.chain.causes[cause]): 1}))
    yield Check("it", [total.mean, total.variance], [share, share * (1 - share)], scale=0.1)


@question(lc.passage)
def passage_to_an_age(case, draw):
    age = case.age(draw)
    reached = lc.passage(case.x, {"age": lambda at: at >= between_steps(case, age)})
    expected = [case.truth.survival(age)[0], age - case.truth.first]
    yield Check("it", [reached.probability, reached.mean], expected)


@question(lc.passage, when=has_axis)
def passage_to_a_state(case, draw):
    truth, reached = case.truth, lc.passage(case.x, {case.axis: case.test})
    if case.known and truth.jump is None:
        probability, mean = truth.passage(case.test(truth.labels))
        yield Check(
            "it",
            [reached.probability, reached.mean],
            [probability, mean],
            scale=[0, 1e-6 * case.unit],
        )
        return
    # Whoever spends any time there has arrived, and nobody arrives twice.
    time = lc.accumulate(case.x, on_axis(case, 1.0, 0.0))
    least = time.mean**2 / time.moment(2)
    yield Check("the chance", reached.probability, np.clip(reached.probability, least, 1))
    yield Check("where", reached.arrival.sum(), 1)


@question(lc.occupancy, when=has_variance)
def occupancy_by_age(case, draw):
    truth, (age, cut) = case.truth, case.ages(draw, 2)
    table = lc.occupancy(case.x, "age", age=age, ages=[age, cut])
    edge = between_steps(case, cut)
    rewards = (lambda at: 1.0 * (at < edge)), (lambda at: 1.0 * (at >= edge))
    expected = np.array([truth.total(reward, age, [cut])[:2] for reward in rewards])
    yield Check("it", table[["mean", "variance"]], expected, scale=1e-6 * expected.max(axis=0))


@question(lc.occupancy, when=has_axis)
def occupancy_by_state(case, draw):
    truth, age = case.truth, case.age(draw)
    times = lc.occupancy(case.x, case.axis, age=age, moments=False)["mean"]
    expected = truth.time_in(age) / truth.survival(age)
    yield Check("the sum", times.sum(), expected.sum())
    if case.known:
        value = (lambda z: z) if truth.labels.dtype.kind == "f" else case.test
        found = times @ value(times.index.to_numpy())
        yield Check("it", found, expected @ value(truth.labels), 1e-4, 1e-6 * expected.sum())


@question(lc.decompose, lc.remaining, when=has_variance)
def decomposition(case, draw):
    truth, age = case.truth, draw.choice([case.truth.first, case.age(draw)])
    split = lc.decompose(case.x, case.axis, age=age)
    mean, variance = truth.life(age)[:2]
    yield Check("the total", split.total, variance, error=split.error)
    if case.known and has_axis(case):
        shares, means = truth.means_by_label(age)
        between = shares @ (means - mean) ** 2
        yield Check("between", split.between, between, scale=variance - between, error=split.error)
        theil = lc.decompose(case.x, case.axis, age=age, of="theil", method="shapley")
        between = shares @ (means / mean * np.log(np.maximum(means / mean, 1e-300)))
        yield Check("Theil's between", theil.between, between, scale=theil.total)
    elif has_axis(case):
        shares = lc.composition(case.x, case.axis, ages=[age]).distribution.iloc[0]
        means = lc.remaining(case.x, ["age", case.axis], ages=[age])["mean"].droplevel("age")
        if shares.index.equals(means.index):
            between = (shares * (means - mean) ** 2).sum()
            yield Check("between", split.between, between, scale=variance)


@question(lc.decompose)
def decomposition_of_a_reward(case, draw):
    _, reward = discount(case, draw, case.truth.first)
    split = lc.decompose(case.x, case.axis, rewards=reward)
    yield Check(
        "the total", split.total, case.truth.total(reward, case.truth.first)[1], error=split.error
    )


@question(lc.luck, when=has_variance)
def luck_by_age(case, draw):
    """What chance has yet to settle at an age is the survivors' variance within their states."""
    truth = case.truth
    ages = np.append(truth.first, case.ages(draw, 2))
    if case.known and set(case.chain.axes) == {"age"}:
        within = [truth.life(age)[1] for age in ages]
    else:
        within = [lc.decompose(case.x, age=age).within for age in ages]
    unsettled = truth.survival(ages) * within
    found = lc.luck(case.x, ages=ages)
    yield Check("it", found, -np.diff(unsettled, append=0), scale=unsettled[0])


def is_a_known_matrix(case):
    return case.known and has_axis(case) and case.chain.clock != "intervals"


@question(lc.reproduction, when=is_a_known_matrix)
def reproduction(case, draw):
    """By the equation of Euler and Lotka. In steps, offspring arrive as their step ends."""
    truth, net_rate, unit = case.truth, draw(1.1, 3), case.truth.step or 1
    ages, weights = truth.nodes(truth.first)
    births = weights / unit * (truth.alive(ages) @ np.where(case.test(truth.labels), 1, 0.2))
    scale, times = net_rate / births.sum(), (ages + truth.step - truth.first) / unit
    most = 50 / np.average(times, weights=births)
    rate = optimize.brentq(lambda r: scale * births @ np.exp(-r * times) - 1, 0, most, xtol=1e-15)
    found = lc.reproduction(case.chain, on_axis(case, scale, 0.2 * scale))
    yield Check(
        "it",
        [found.net_rate, np.log(found.growth_rate), found.generation_time, found.offspring.mean],
        [net_rate, rate, np.log(net_rate) / rate, net_rate],
    )


def has_named_states(case):
    return case.known and has_axis(case) and case.truth.labels.dtype.kind == "U"


@question(lc.expectancies, when=has_named_states)
def expectancies(case, draw):
    truth, age = case.truth, case.age(draw)
    names, alive = np.unique(truth.labels), truth.alive(np.array([age]))[0]
    commonest = truth.labels[alive.argmax()]
    cohorts = [truth.from_age(age), truth.from_age(age, truth.labels == commonest)]
    expected = np.array([own.time_in(age) @ (truth.labels[:, None] == names) for own in cohorts])
    found = lc.expectancies(case.x, age, by=case.axis).loc[["all", commonest], names]
    yield Check("it", found, expected, scale=1e-3 * expected.sum())
