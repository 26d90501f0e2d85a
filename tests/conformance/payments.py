"""Discounting, annuities, and the whole distribution of a total."""

import numpy as np
from scipy import stats

import lifechain as lc
from conformance.questions import Check, has_axis, has_variance, moments, question
from conformance.totals import discount, on_axis
from conformance.truth import statistics


@question(lc.accumulate)
def discounted_life(case, draw):
    age = draw.choice([case.truth.first, case.age(draw)])
    rate, reward = discount(case, draw, age)
    total = lc.accumulate(case.x, 1, age=age, discount=rate)
    yield from moments("it", total, case.truth.total(reward, age))


@question(lc.accumulate, when=lambda case: case.known and has_axis(case))
def discounted_time_in_a_state(case, draw):
    truth, age = case.truth, case.age(draw)
    (rate, fading), inside = discount(case, draw, age), on_axis(case, 1.0, 0.1)
    ages, weights = truth.nodes(age)
    expected = weights * fading(ages) @ truth.alive(ages) @ inside(truth.labels)
    total = lc.accumulate(case.x, inside, age=age, discount=rate)
    yield Check("the mean", total.mean, expected / truth.survival(age)[0], error=total.error)


@question(lc.annuity)
def payments_while_alive(case, draw):
    truth, (age, later) = case.truth, case.ages(draw, 2)
    rate, every = discount(case, draw, age)[0], (later - age) * draw(0.02, 0.3)
    times = every * (draw(0.1, 2) + np.arange(30))
    alive = truth.survival(age + times) / truth.survival(age)
    paid = np.append(0, 3 * np.exp(-rate * times).cumsum())
    terms = {"every": every, "deferred": times[0], "term": 29.5 * every}
    found = lc.annuity(case.x, 3, discount=rate, age=age, **terms)
    yield from moments("it", found, statistics(paid, -np.diff([1, *alive, 0])))


@question(lc.insurance)
def payment_at_death(case, draw):
    truth, age = case.truth, case.age(draw)
    rate, (lives, chances) = discount(case, draw, age)[0], truth.deaths(age)
    values = np.append(np.exp(-rate * lives), 0)
    expected = statistics(values, np.append(chances.sum(axis=(1, 2)), truth.never(age)))
    yield from moments("it", lc.insurance(case.x, discount=rate, age=age), expected)


@question(lc.accumulate, lc.Total.quantile)
def quantile_of_a_total(case, draw):
    """A total that only grows with age has the quantiles of life, to a thousandth of its sd."""
    truth, age = case.truth, case.age(draw)
    (rate, reward), step = discount(case, draw, truth.first), truth.step
    share = 1 - truth.survival([age, age + step]).mean()
    faded = -np.expm1(-rate * (age + step - truth.first))
    expected = faded * step / -np.expm1(-rate * step) if step else faded / rate
    options = draw.choice([{"rewards": reward}, {"rewards": 1, "discount": rate}])
    total = lc.accumulate(case.x, **options)
    yield Check("it", (total.quantile(share) - expected) / total.sd, 0, 1e-3, 1)


@question(lc.accumulate, lc.Total.distribution, when=has_variance)
def distribution_of_a_count(case, draw):
    lives, chances = case.truth.deaths(case.truth.first)
    rate = discount(case, draw, case.truth.first)[0]
    expected = stats.poisson.pmf(np.arange(6)[:, None], rate * lives) @ chances.sum(axis=(1, 2))
    found = lc.accumulate(case.x, lc.Poisson(rate)).distribution(most=5)
    yield Check("the chances", found, expected, scale=1)
