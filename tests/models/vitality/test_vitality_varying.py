"""Parameters that vary with age, and challenges of other sizes."""

import pickle

import numpy as np
import pytest
from models.vitality import transform
from scipy import integrate, stats

import lifechain as lc

FLIES = (0.03, 0.08, 0.1, 0.2)
flies = lc.Vitality(*FLIES)


def moments(x):
    life = lc.longevity(x)
    return [life.mean, life.variance]


def test_a_constant_function_changes_nothing():
    chain = flies.replace(decline=lambda age: 0.03, challenge_size=lambda age: 0.2).chain()
    assert moments(chain) == pytest.approx(transform.mean_and_variance(FLIES), 1e-7)
    intrinsic = lc.deaths(chain, by="cause")["intrinsic"]
    assert intrinsic == pytest.approx(transform.intrinsic_share(FLIES), 1e-7)
    assert lc.decompose(chain, age=20).share == pytest.approx(lc.decompose(flies, age=20).share)
    assert lc.hazard(chain, [5, 30]) == pytest.approx(lc.hazard(flies, [5, 30]), 1e-5)


@pytest.mark.parametrize(
    "pace",
    [
        lambda age: np.where(age < 17.3, 1.0, 0.5),
        lambda age: np.interp(age, [0, 11.1, 23.7], [0.5, 2, 1]),
        lambda age: 1 + 3 * np.exp(-((age - 10) ** 2) / 4),
    ],
    ids=["intervention", "corners", "hump"],
)
def test_a_common_pace_only_changes_the_clock(pace):
    x = lc.Vitality(
        lambda age: 0.03 * pace(age),
        lambda age: 0.08 * np.sqrt(pace(age)),
        lambda age: 0.1 * pace(age),
        0.2,
    )
    ages = [8, 20, 45]
    clock = [integrate.quad(pace, 0, age, points=[11.1, 17.3, 23.7])[0] for age in ages]
    assert lc.survival(x, ages) == pytest.approx(lc.survival(flies, clock), 1e-6)


def test_a_law_as_the_rate_of_lethal_challenges_is_that_law_added():
    hump = lc.Childhood(0.3, 2.0)
    x = flies.replace(challenge_rate=hump, lethal_share=1)
    twin = lc.Vitality(0.03, 0.08, 0) + hump
    assert moments(x) == pytest.approx(moments(twin), 1e-6)
    slopes = [lc.sensitivity(model, wrt=["decay"])["decay"] for model in (x, twin)]
    assert slopes[0] == pytest.approx(slopes[1], 1e-6)


def test_a_chain_with_varying_parameters_pickles():
    chain = flies.replace(challenge_rate=lc.Constant(0.1)).chain(tolerance=1e-3)
    assert moments(pickle.loads(pickle.dumps(chain))) == moments(chain)


@pytest.mark.parametrize("sizes", [stats.expon(scale=0.2), stats.gamma(1, scale=0.2)])
def test_exponential_sizes_from_scipy(sizes):
    x = flies.replace(challenge_size=sizes)
    assert moments(x) == pytest.approx(transform.mean_and_variance(FLIES), 1e-8)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lc.Gamma(0.5), stats.gamma(2, scale=0.5)),
        (lc.LogNormal(np.expm1(1)), stats.lognorm(1, scale=np.exp(-0.5))),
        (lc.InverseGaussian(0.5), stats.invgauss(0.5, scale=2)),
        (lc.Uniform(0.1, 0.6), stats.uniform(0.1, 0.5)),
        (lc.Pareto(0.1, 2), stats.pareto(2, scale=0.1)),
        (lc.InverseGamma(0.2), stats.invgamma(5, scale=5)),
    ],
)
def test_our_distributions_of_size_are_scipy_s(ours, theirs):
    found = [moments(flies.replace(challenge_size=sizes)) for sizes in (ours, theirs)]
    assert found[0] == pytest.approx(found[1], 1e-7)


def test_the_approximation_refuses_the_derivative_of_a_jump():
    with pytest.raises(lc.InputError, match="discrete challenge_size"):
        lc.sensitivity(flies.replace(challenge_size=lc.Classes([0.1, 0.5]), approximate=True))


def test_a_rising_cohort_outgrows_challenges_with_a_long_tail():
    rising = lc.Vitality(-0.01, 0.1, 0.1, lc.InverseGaussian(0.3))
    never = np.isinf(lc.simulate(rising, 20_000, seed=1)["age"]).mean()
    assert lc.deaths(rising, by="cause")["never"] == pytest.approx(never, abs=0.008)


@pytest.mark.parametrize("decline", [0.04, 0, -0.01])
def test_a_spread_that_outgrows_the_decline_sets_the_tail(decline):
    """The variance of vitality grows as the cube of age, and survival as one over its root."""
    assert lc.Vitality(decline, lambda age: 0.05 + 0.003 * age, 0)._forces.tail().index == 1.5


def test_a_spread_that_grows_exponentially():
    """With no decline, a change of clock gives survival."""
    ages = np.array([10, 30, 60])
    sd = 0.1 * np.sqrt(np.expm1(0.1 * ages) / 0.1)
    found = lc.survival(lc.Vitality(0, lc.Gompertz(0.1, 0.05), 0).chain(classes=200), ages)
    assert found == pytest.approx(2 * stats.norm.cdf(1 / sd) - 1, 1e-6)


def test_challenges_of_one_size():
    """Above the size nothing happens; below it, the chance of reaching zero is two exponentials."""
    roots = np.roots([0.08**2 / 2, -0.03, -0.1])
    weights = np.linalg.solve([[1, 1], roots * np.exp(roots * 0.3)], [1, 0])
    shares = lc.deaths(flies.replace(challenge_size=lc.Classes([0.3])), by="cause")
    assert shares["intrinsic"] == pytest.approx(weights @ np.exp(roots * 0.3), 1e-7)


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize(
    "sizes", [lc.Uniform(0.1, 0.6), lc.Gamma(0.5)], ids=lambda sizes: type(sizes).__name__
)
def test_sensitivity_to_the_sizes(sizes, approximate):
    check_slopes(flies.replace(challenge_size=sizes, approximate=approximate), sizes.parameters)


def test_sensitivity_to_discrete_sizes_and_the_spread_at_birth():
    x = flies.replace(challenge_size=lc.Classes([0.2, 0.5], [4, 1]), initial_sd=0.3)
    check_slopes(x, ["value1", "weight2", "initial_sd"])


def check_slopes(x, names):
    slopes = lc.sensitivity(x, wrt=list(names))
    for name in names:
        value = x.parameters[name]
        above, below = (moments(x.replace(**{name: value + d}))[0] for d in (1e-4, -1e-4))
        assert slopes[name] == pytest.approx((above - below) / 2e-4, 1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"challenge_rate": lambda age: 0.1 - age / 100}, r"challenge_rate at age 10\..* is -"),
        ({"spread": lambda age: np.nan}, "spread at age 0 is nan"),
        ({"decline": lambda age: "fast"}, "must hold real numbers"),
        ({"decline": lambda age: 0.1, "approximate": True}, "no formula for a decline"),
        ({"decline": -0.1, "challenge_size": stats.pareto(0.5)}, "needs a finite mean"),
        ({"challenge_size": stats.norm(0.2, 1)}, "negative with probability"),
        ({"challenge_size": lc.Classes(np.linspace(0.01, 0.9, 99))}, "the limit is 60"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(lc.InputError, match=message):
        flies.replace(**changes).chain()
