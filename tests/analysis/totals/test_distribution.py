import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats
from scipy.optimize import brentq
from small_subjects import ILLNESS, STAGES, G, chains

import lifechain as lc

SHARES = np.array([0.05, 0.3, 0.5, 0.9, 0.99])


def moments_of(table):
    totals = table.index.to_numpy(float)
    mean = table @ totals
    return [table.sum(), mean, table @ (totals - mean) ** 2, table @ (totals - mean) ** 3]


def assert_has_the_moments(total, tolerance=1e-8):
    expected = [1, total.mean, total.variance, total.moment(3, central=True)]
    assert moments_of(total.distribution()) == pytest.approx(expected, tolerance, 1e-8)


def test_the_chance_of_no_offspring():
    offspring = lc.accumulate(STAGES, lc.Poisson([0, 3]))
    assert offspring.distribution()[0] == pytest.approx(0.5127645, abs=5e-8)
    assert offspring.distribution(most=3).index.tolist() == [0, 1, 2, 3]
    assert offspring.median == 0


@pytest.mark.parametrize("x", [lc.Chain.from_rates([[-0.2]]), lc.Gompertz(0.2, 0)])
def test_births_over_an_exponential_life_are_geometric(x):
    total, exact = lc.accumulate(x, lc.Poisson(0.6)), stats.geom(0.25, loc=-1)
    np.testing.assert_allclose(total.distribution()[:40], exact.pmf(np.arange(40)), 1e-6)
    assert total.quantile(SHARES).tolist() == exact.ppf(SHARES).tolist()


@settings(max_examples=12)
@given(chains())
def test_a_distribution_has_the_moments_of_its_total(case):
    chain, means = case
    assert_has_the_moments(
        lc.accumulate(chain, lc.Poisson(means), age=1), 1e-5 if chain.clock == "intervals" else 1e-8
    )


@pytest.mark.parametrize(
    "rewards",
    [
        [0, 3],
        [0.7, 1],
        [-2, 3],
        -1,
        lc.Bernoulli([0.2, 0.9]),
        lc.Poisson(lc.ByTransition({("young", "old"): 40})),
        lambda age: age % 3,
    ],
)
def test_every_kind_of_count(rewards):
    assert_has_the_moments(lc.accumulate(STAGES, rewards))


def test_spells_of_illness_in_continuous_time():
    spells = lc.accumulate(ILLNESS, lc.ByTransition({("well", "ill"): 1}))
    assert spells.distribution()[0] == pytest.approx(
        1 - lc.passage(ILLNESS, "ill").probability, 1e-6
    )
    assert_has_the_moments(spells, 1e-4)


def test_those_who_gain_for_ever_have_a_row():
    with pytest.warns(lc.InfiniteMomentWarning):
        total = lc.accumulate(lc.Chain([[0.5, 0, 0], [0.1, 1, 0], [0.2, 0, 1]]), [1, 1, 0])
    assert total.distribution()[[1, 2, np.inf]].tolist() == pytest.approx([0.4, 0.2, 0.2])
    assert total.quantile([0.5, 0.81]).tolist() == [2, np.inf]


@pytest.mark.parametrize("layered", [False, True])
def test_time_ill_has_an_atom_at_zero_and_an_exponential_tail(layered):
    rates = {("a", "b"): 0.3, ("b", "a"): 0.1, ("a", "dead"): 0.2, ("b", "dead"): 0.4}
    model = lc.Multistate(rates)
    total = lc.accumulate(model.chain(ages=[0, 1]) if layered else model, {"b": 1})
    exact = np.maximum(np.log(0.6 / (1 - SHARES)), 0) / (0.5 - 0.1 * 0.6)
    np.testing.assert_allclose(total.quantile(SHARES), exact, 0, 1e-3 * total.sd)


def test_a_reward_by_age_against_the_quantiles_of_life():
    total, lives = lc.accumulate(G, lambda age: age - 30), lc.longevity(G)

    def below(value):  # the total, t * (t - 60) / 2, is as low on both sides of 30
        half = np.sqrt(900 + 2 * value)
        return lc.survival(G, max(30 - half, 0)) - lc.survival(G, 30 + half)

    exact = [brentq(lambda value, p=p: below(value) - p, -450, 1e4) for p in SHARES]
    np.testing.assert_allclose(total.quantile(SHARES), exact, 0, 1e-3 * total.sd)
    assert lc.accumulate(G, 2).median == pytest.approx(2 * lives.median)


def test_discounted_births_against_simulation():
    rng, lives = np.random.default_rng(1), 200_000
    total = lc.accumulate(lc.Chain([[0.9]]), lc.Poisson(2), discount=0.05)
    steps, drawn = rng.geometric(0.1, lives), np.zeros(lives)
    for step in range(steps.max()):
        drawn[steps > step] += rng.poisson(2, np.sum(steps > step)) * np.exp(-0.05 * step)
    for share, value in zip([0.7, 0.9], total.quantile([0.7, 0.9]), strict=True):
        assert np.mean(drawn <= value) == pytest.approx(share, abs=0.004)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lc.accumulate(G, 1).distribution(), "quantile"),
        (lambda: lc.accumulate(STAGES, lc.Moments(1, 2)).distribution(), "Moments do not fix"),
        (lambda: lc.accumulate(G, lc.Bernoulli(0.5)).median, "Bernoulli"),
        (lambda: lc.accumulate(lc.Chain([[1 - 1e-9]]), 1).distribution(), "too wide"),
        (lambda: lc.accumulate(STAGES, lc.Poisson(1e9)).distribution(), "too wide"),
        (lambda: lc.accumulate(STAGES, 1).quantile(1), "between 0 and 1"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(lc.InputError, match=words):
        call()


@pytest.mark.filterwarnings("ignore::lifechain.InfiniteMomentWarning")
def test_the_first_rows_under_a_heavy_tail():
    law = lc.LogLogistic(2.95, 20)
    none = 1 - 0.05 * lc.longevity(law + lc.Constant(0.05)).mean
    assert lc.accumulate(law, lc.Poisson(0.05)).distribution(most=5)[0] == pytest.approx(none)
    assert lc.accumulate(STAGES, [1, 50]).distribution(most=2).tolist() == pytest.approx(
        [0, 0.4, 0.08]
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("as_series", [False, True])
@pytest.mark.parametrize("x", [G, lc.Frailty(G, lc.Gamma(0.2))])
def test_earnings_up_to_retirement_follow_length_of_life(x, as_series, sign):
    def wage(age):
        return sign * ((age >= 20) & (age < 65))

    rewards = pd.Series({0: 0, 20: sign, 65: 0}) if as_series else wage
    shares = np.array([0.001, 0.05, 0.2, 0.5, 0.9])
    times = lc.longevity(x, 10).quantile(shares if sign > 0 else 1 - shares)
    exact = sign * (np.exp(-0.3) - np.exp(-0.03 * times.clip(10, 55))) / 0.03
    found = lc.accumulate(x, rewards, age=10, discount=0.03).quantile(shares)
    np.testing.assert_allclose(found, exact, 1e-6, 1e-9)


@pytest.mark.filterwarnings("ignore:These quantiles are good")
def test_quantiles_on_both_sides_of_an_atom():
    shares, force = [0.39, 0.41, 0.67, 0.69], np.log(1.05)
    total, exact = lc.accumulate(STAGES, [1, 1], discount=force), lc.annuity(STAGES, discount=force)
    np.testing.assert_allclose(total.quantile(shares), exact.quantile(shares), 0, 2e-3 * total.sd)
