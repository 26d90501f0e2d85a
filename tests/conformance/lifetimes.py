"""Questions about the length of life, each held to the cohort's curves."""

import numpy as np
from scipy import stats
from scipy.special import xlogy

import lifechain as lc
from conformance.cases import CASES
from conformance.questions import LOOSE, Check, has_axis, has_variance, moments, question


@question(lc.longevity)
def longevity(case, draw):
    yield from moments("life", lc.longevity(case.x), case.truth.life(case.truth.first))


@question(lc.longevity)
def longevity_at_an_age(case, draw):
    age = case.age(draw)
    yield from moments("life", lc.longevity(case.x, age), case.truth.life(age))


@question(lc.longevity, when=has_variance)
def longevity_by_cause(case, draw):
    cause, age = draw.choice(case.fatal), case.truth.first
    life = lc.longevity(case.x, cause=case.chain.causes[cause])
    yield from moments("life", life, case.truth.life(age, cause))


@question(lc.longevity, lc.Longevity.quantile)
def quantiles(case, draw):
    truth, age = case.truth, case.age(draw)
    shares = draw(0.01, 0.99, 3) * (1 - truth.never(age))
    ages = age + lc.longevity(case.x, age).quantile(shares)
    dead = 1 - truth.survival(ages) / truth.survival(age)
    if truth.step:
        before = 1 - truth.survival(ages - truth.step) / truth.survival(age)
        dead = np.where((before < shares) & (shares <= dead), shares, dead)
    yield Check("the shares dead", dead, shares, scale=1)


@question(lc.remaining)
def remaining(case, draw):
    ages = case.ages(draw, 2)
    found = lc.remaining(case.x, "age", ages=ages)[["mean", "variance"]]
    yield Check("by age", found, [case.truth.life(age)[:2] for age in ages])


@question(lc.survival, lc.marginal_fundamental)
def survival(case, draw):
    ages = case.ages(draw, 3)
    alive = case.truth.survival(ages)
    yield Check("survival", lc.survival(case.x, ages), alive)
    visits = lc.marginal_fundamental(case.x, ages=ages)
    yield Check("N*", visits, np.tril(alive[:, None] / alive))


@question(lc.hazard)
def hazard(case, draw):
    ages = case.ages(draw, 3)
    expected = case.truth.hazards(ages)
    total = expected.sum(axis=1)
    yield Check("in all", lc.hazard(case.x, ages), total)
    found = [lc.hazard(case.x, ages, cause=cause) for cause in case.chain.causes]
    yield Check("by cause", found, expected.T, scale=1e-3 * total)


@question(lc.life_table, when=has_variance)
def life_table(case, draw):
    truth, ages = case.truth, case.ages(draw, 3)
    alive = truth.survival(ages)
    later = np.array([truth.time_in(age).sum() for age in ages])
    died, lived = -np.diff(alive, append=0), -np.diff(later, append=0)
    table = lc.life_table(case.x, ages=ages, radix=alive[0])
    expected = [died / lived, died / alive, alive, died, lived, later, later / alive]
    yield Check("columns", table[["mx", "qx", "lx", "dx", "Lx", "Tx", "ex"]].T, expected)


@question(lc.deaths)
def deaths_by_age_and_cause(case, draw):
    truth, ages = case.truth, case.ages(draw, 2)
    chances = truth.deaths(truth.first, ages)[1].sum(axis=2)
    rows = np.searchsorted(ages, truth.nodes(truth.first, ages)[0] + truth.step / 2)
    expected = np.ravel([chances[rows == row].sum(axis=0) for row in range(3)])
    if never := truth.never(truth.first):
        expected = np.append(expected, never)
    yield Check("shares", lc.deaths(case.x, ["age", "cause"], ages=ages), expected, scale=0.01)


INDICES = ["disparity", "entropy", "gini", "theil"]


def indices(truth, age):
    (ages, weights), (lives, chances) = truth.nodes(age), truth.deaths(age)
    alive = truth.survival(ages) / truth.survival(age)
    mean, disparity = weights @ alive, -weights @ xlogy(alive, alive)
    theil = chances.sum(axis=(1, 2)) @ xlogy(lives / mean, lives / mean)
    return [disparity, disparity / mean, 1 - weights @ alive**2 / mean, theil]


@question(lc.inequality, when=has_variance)
def inequality(case, draw):
    age = draw.choice([case.truth.first, case.age(draw)])
    found = lc.inequality(case.x, age)
    yield Check("indices", [getattr(found, name) for name in INDICES], indices(case.truth, age))


@question(lc.inequality, when=has_variance)
def inequality_by_age(case, draw):
    ages = case.ages(draw, 2)
    found = lc.inequality(case.x, ages=ages)[INDICES]
    yield Check("indices", found, [indices(case.truth, age) for age in ages])


@question(lc.summary, when=has_variance)
def summary(case, draw):
    """Twice over, since subjects that are alike are taken together."""
    truth, age = case.truth, draw.choice([case.truth.first, case.age(draw)])
    subjects = [case.x] * (1 if CASES[case.name].slow else 2)
    found = lc.summary(subjects, age=age).iloc[-1]
    expected = [*truth.life(age)[:2], *indices(truth, age)]
    yield Check("the row", found[["mean", "variance", *INDICES]], expected)


@question(lc.plateau)
def plateau(case, draw):
    limit = lc.plateau(case.x, within=0.05)
    if case.plateau is not None:
        yield Check("the limit", limit.hazard, case.plateau)
    if limit.age < np.inf:
        after = limit.age + draw.time(0.1, 10)
        yield Check("the hazard past its age", lc.hazard(case.x, after), limit.hazard, 0.0501)


@question(lc.inflexion, when=lambda case: not case.truth.step and not len(case.truth.kinks))
def inflexion(case, draw):
    ends = case.ages(draw, 2)
    age, width = lc.inflexion(case.x, ages=ends), 1e-4 * ends[0]
    ages = np.append(np.linspace(*ends, 40), np.nan_to_num(age, nan=ends[0]))
    before, after = (case.truth.hazards(ages + shift).sum(axis=1) for shift in (-width, width))
    rises = np.maximum(after - before, 0)
    found = rises[[0, -2]].max() if np.isnan(age) else rises[-1]
    yield Check("the steepest rise", found, rises.max(), 1e-3, 1e-5 * after.max())


@question(lc.fundamental, when=has_variance)
def fundamental(case, draw):
    chain = case.chain
    mean = chain.durations @ (lc.fundamental(chain) @ chain.start.to_numpy())
    yield Check("the mean", mean, case.truth.life(case.truth.first)[0])


@question(lc.without, when=lambda case: len(case.chain.causes) > 1)
def without_a_cause(case, draw):
    """The last, since life may be endless without the first."""
    truth, causes = case.truth, case.chain.causes
    rest = lc.without(case.x, causes[-1])
    if case.known:
        expected = truth.without(len(causes) - 1).life(truth.first)
        yield from moments("life", lc.longevity(rest, truth.first), expected)
    else:
        ages = case.ages(draw, 3)
        gains = lc.survival(rest, ages) / truth.survival(ages)
        yield Check("survival rises", np.minimum(gains, 1), np.ones(3))


@question(lc.simulate)
def simulation(case, draw):
    """A right simulator fails once in about a million runs."""
    truth, count, ages = case.truth, 4000, case.ages(draw, 5)
    lives = lc.simulate(case.x, count, seed=case.seed)
    by_cause = truth.deaths(truth.first)[1].sum(axis=(0, 2))
    found = [(lives["age"] > age + 1e-9 * case.unit).sum() for age in ages]
    found += [(lives["cause"] == cause).sum() for cause in case.chain.causes]
    bounds = stats.binom.interval(
        1 - 1e-7, count, np.clip([*truth.survival(ages), *by_cause], 1e-6, 1 - 1e-6)
    )
    yield Check("survivors and causes", found, np.clip(found, *bounds))


def has_illness(case):
    return case.known and "ill" in np.ravel(case.truth.labels).tolist()


@question(lc.simulate, when=has_illness)
def simulation_of_a_panel(case, draw):
    truth, count, age = case.truth, 4000, case.age(draw)
    visits = lc.simulate(case.x, count, seed=case.seed, visits=[truth.first, age]).frame
    found = [(visits["state"][visits["age"] == age] == name).sum() for name in truth.labels]
    bounds = stats.binom.interval(1 - 1e-7, count, truth.alive(np.array([age]))[0])
    yield Check("those seen", found, np.clip(found, *bounds))


@question(lc.composition, lc.deaths, when=has_axis)
def states_among_the_living_and_dead(case, draw):
    """A continuous axis is held by its mean, since a threshold would fall between its classes."""
    truth, ages = case.truth, case.ages(draw, 2)
    living = lc.composition(case.x, case.axis, ages=ages).distribution
    dead = lc.deaths(case.x, case.axis)
    yield Check("the sums", [*living.sum(axis=1), dead.sum()], np.ones(3))
    if case.known:
        value = (lambda z: z) if truth.labels.dtype.kind == "f" else case.test
        expected = truth.alive(ages) @ value(truth.labels) / truth.survival(ages)
        yield Check("the living", living @ value(living.columns.to_numpy()), expected, LOOSE)
        if case.axis != "damage":  # which at death counts the fatal flip
            expected = truth.deaths(truth.first)[1].sum(axis=(0, 1)) @ value(truth.labels)
            yield Check("the dead", dead @ value(dead.index.to_numpy()), expected, LOOSE)
