from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import dense_chains, four, statistics
from pytest import approx

import lifechain as lc

ILLNESS = lc.Frailty(lc.Constant(0.1), lc.Classes([1, 5], [1, 0]), dynamics=lc.TwoStates(0.1))
IN_RATES = lc.Chain.from_rates([[0, 0], [0.1, 0]], [0.1, 0.5], states={"frailty": [1.0, 5.0]})


def recurrence(dense, rewards):
    """Raw moments of the total (van Daalen and Caswell 2017), from those on each transition."""
    P, size, rho = np.vstack([dense.moves, dense.exits]), len(dense.start), []
    for k in range(1, 5):
        source = (P * rewards[k - 1]).sum(axis=0)
        for j in range(1, k):
            source += comb(k, j) * rho[j - 1] @ (P * rewards[k - j - 1])[:size]
        rho.append(source @ dense.fundamental)
    return statistics(np.array(rho) @ dense.start)


@pytest.mark.parametrize("by_transition", [False, True])
@given(dense_chains(steps=[1.0]))
def test_fixed_and_random_rewards(by_transition, dense):
    size = len(dense.start)
    m = np.random.default_rng(size).uniform(0.1, 0.9, (size + 2, size) if by_transition else size)
    poisson = [m, m + m**2, m + 3 * m**2 + m**3, m + 7 * m**2 + 6 * m**3 + m**4]
    for rewards, raw in [
        (m, [m**k for k in range(1, 5)]),
        (lc.Bernoulli(m), [m] * 4),
        (lc.Poisson(m), poisson),
        (lc.Moments(*poisson), poisson),
    ]:
        found = four(lc.accumulate(dense.chain(), rewards))
        assert found == approx(recurrence(dense, raw), rel=1e-8, abs=1e-8)


@given(dense_chains(steps=[0.0]))
def test_a_rate_of_reward_is_a_change_of_time(dense):
    pace = np.linspace(0.5, 2, len(dense.start))
    faster = dense._replace(moves=dense.moves / pace, exits=dense.exits / pace)
    expected = statistics(faster.raw(4) @ dense.start)
    assert four(lc.accumulate(dense.chain(), pace)) == approx(expected, rel=1e-9)


def test_births_in_an_exponential_life_are_geometric():
    for x in (lc.Constant(0.1), lc.Chain.from_rates([[0]], [0.1])):
        births = lc.accumulate(x, lc.Poisson(0.3))
        assert four(births) == approx([3, 12, 7 / 12**0.5, 6 + 1 / 12], rel=1e-6)


def test_rewards_by_age():
    law, pension = lc.Constant(0.02), np.exp(-1.3) * np.array([50, 5000])
    for rewards in (lambda age: age >= 65, pd.Series({65: 1.0})):
        total = lc.accumulate(law, rewards)
        assert [total.mean, total.moment(2)] == approx(pension, rel=1e-6)
    assert lc.accumulate(law, lambda age: np.exp(-0.03 * age)).mean == approx(20, rel=1e-6)
    assert lc.accumulate(law, lambda age: age >= 65, age=70).mean == approx(50, rel=1e-6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda x: four(lc.accumulate(x, {5.0: 1}))[:2],
        lambda x: four(lc.accumulate(x, lc.ByTransition({(1.0, 5.0): 1})))[:2],
        lambda x: lc.occupancy(x, "frailty")[["mean", "variance"]].to_numpy(),
        lambda x: [lc.passage(x, 5.0).probability, *four(lc.passage(x, 5.0))[:2]],
        lambda x: lc.deaths(x, "frailty").to_numpy(),
        lambda x: lc.composition(x, "frailty", ages=[0, 3.3, 20]).mean.to_numpy(),
        lambda x: lc.decompose(x, age=4).parts.to_numpy(),
        lambda x: lc.plateau(x).hazard,
    ],
)
def test_moves_within_intervals_match_the_rates_clock(ask):
    assert ask(ILLNESS) == approx(ask(IN_RATES), rel=2e-6)


def test_variance_of_a_total_splits():
    chain = lc.Chain(np.diag([0.5, 0.9]), [1, 1])
    split = lc.decompose(chain, rewards=[10, 1])
    assert [split.between, split.within] == approx([25, (200 + 90) / 2])


def test_too_few_moments_of_a_reward():
    total = lc.accumulate(lc.Chain([[0.5]]), lc.Moments(3, 12))
    assert np.isnan(total.skewness)
    with pytest.raises(lc.InputError, match="needs 3 moments"):
        total.moment(3)


@pytest.mark.parametrize(
    ("rewards", "message"),
    [
        ([1, 2, 3], "each of 2 states"),
        ({"wel": 1}, "Did you mean 'well'"),
        (np.nan, "finite"),
        (lc.Bernoulli(2), "not 0 to 1"),
        (lc.Poisson(-1), "0 or more"),
        (lc.Moments(3, 2), "not the variance"),
        (np.ones((5, 2)), "shape"),
        (lambda size: size, "Unknown axis"),
    ],
)
def test_refusals(rewards, message):
    with pytest.raises(lc.InputError, match=message):
        lc.accumulate(lc.Chain(np.eye(2) / 2, states=["well", "ill"]), rewards)


STEADY = lc.Constant(0.1)
OPEN = lc.multistate(
    pd.DataFrame({"age": range(65, 71), "HU": 0.04, "HD": 0.05, "UH": 0.1, "UD": 0.15}), last="open"
)


@pytest.mark.parametrize(
    ("x", "reward", "expected"),
    [
        (STEADY, lambda age: np.exp(0.09 * age), [100, np.inf]),
        (STEADY, lambda age: np.exp(0.04 * age), [50 / 3, 2 / 0.06 / 0.02]),
        (STEADY, lambda age: np.exp(0.11 * age), [np.inf, np.inf]),
        (lc.Gompertz(0.02, -0.02), lambda age: np.exp(-0.03 * age), [23.096025]),
        (lc.Gompertz(0.02, -0.02), lambda age: 1 + 0 * age, [np.inf]),
        (lc.Frailty(STEADY, lc.Gamma(0.6)), lambda age: age, [np.inf]),
        (lc.Frailty(STEADY, lc.Gamma(0.3)), lambda age: age, [100 / 0.7 / 0.4, np.inf]),
        (lc.Frailty(STEADY, lc.Gamma(2)), lambda frailty: frailty, [10, 200]),
        (STEADY, lambda age: (age > 20.1) & (age < 20.2), [10 * (np.exp(-2.01) - np.exp(-2.02))]),
    ],
    ids=range(9),
)
@pytest.mark.filterwarnings("ignore::lifechain.InfiniteMomentWarning")
def test_the_reward_decides_which_moments_exist(x, reward, expected):
    total = lc.accumulate(x, reward)
    assert [total.moment(k + 1) for k in range(len(expected))] == approx(expected, rel=1e-6)


def test_a_threshold_in_frailty_is_resolved():
    frail = lc.Frailty(lc.Gompertz(1e-4, 0.1), lc.Gamma(0.2))
    assert lc.accumulate(frail, lambda frailty: frailty > 1).mean == approx(26.56948, rel=1e-6)


def test_rewards_by_age_on_a_multistate_chain():
    from_68 = lc.life_table(OPEN)["Tx"][68]
    assert lc.accumulate(OPEN, pd.Series([0, 1], [65, 68])).mean == approx(from_68)
    for reward in (lambda age: age >= 80, pd.Series([0, 1], [65, 80])):
        from_80 = lc.survival(OPEN, 80) * lc.longevity(OPEN, 80).mean
        assert lc.accumulate(OPEN, reward).mean == approx(from_80)


def test_the_hidden_ages_are_no_labels():
    both = lc.Gompertz(0.3, 0) + STEADY
    assert lc.accumulate(both, lc.ByTransition({(None, "constant"): 8})).mean == approx(2)
    with pytest.raises(lc.InputError, match="no states besides age"):
        lc.accumulate(both, lc.ByTransition({(0, "constant"): 1}))


def test_time_in_age_intervals_of_a_matrix():
    ages = [65, 68, 80.5]
    table = lc.occupancy(OPEN, "age", ages=ages)
    assert table["mean"].to_numpy() == approx(lc.life_table(OPEN, ages=ages)["Lx"])
    first, second = (lc.occupancy(x, "age", ages=[0, 4, 9]) for x in (ILLNESS, IN_RATES))
    assert first.to_numpy() == approx(second.to_numpy(), rel=1e-5)


def test_a_frame_of_rewards_is_read_by_label():
    chain = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["a", "b"])
    frame = pd.DataFrame([[0, 1], [0, 0]], index=["b", "a"], columns=["b", "a"])
    assert lc.accumulate(chain, frame).mean == approx(0.5)


def test_higher_moments_out_of_reach_are_nan_and_say_so():
    model = lc.LeBras(0.001, 0.0002, 0.02, 0.08)
    with pytest.warns(lc.AccuracyWarning, match="out of reach"):
        table = lc.occupancy(model)
    assert table["mean"].sum() == approx(112.4774604) and table["sd"].isna().all()
