"""The exact vitality model with constant parameters, against routes that use no grid."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.vitality import transform
from scipy import integrate, special, stats

import lifechain as lc
from lifechain.errors import AccuracyWarning, InfiniteMomentWarning

PEOPLE = (0.012, 0.01, 0.08, 0.2)
people = lc.Vitality(*PEOPLE)

# By collocation on the backward equation: the four moments, the extrinsic share, and survival to
# 40, 60 and 80.
REFERENCE = {
    PEOPLE: (
        [67.58472702, 333.3255161, -0.9399299085, 0.7717635392],
        0.7221904623,
        [0.9112485913, 0.7168524891, 0.2674110227],
    ),
    (0.011, 0.008, 0.08, 0.15): (
        [79.44567673, 243.9512898, -1.212314981, 2.06351452],
        0.6529796757,
        [0.9746238542, 0.8881879314, 0.5823762173],
    ),
    (0.02, 0.02, 0.05, 0.2): (
        [45.77148565, 102.6369328, -0.791932121, 1.759789463],
        0.3737250174,
        [0.7756973428, 0.05524138164, 0.000158428395],
    ),
}


def first_passage(decline, spread):
    return stats.invgauss(spread**2 / decline, scale=1 / spread**2)


def moments(x, age=None):
    life = lc.longevity(x, age)
    return [life.mean, life.variance]


@pytest.mark.parametrize("model", REFERENCE)
def test_reference_values(model):
    four, extrinsic, alive = REFERENCE[model]
    x = lc.Vitality(*model)
    life = lc.longevity(x)
    assert [life.mean, life.variance, life.skewness, life.kurtosis] == pytest.approx(four, 1e-8)
    assert lc.deaths(x, by="cause")["extrinsic"] == pytest.approx(extrinsic, 1e-8)
    assert lc.survival(x, [40, 60, 80]) == pytest.approx(alive, 1e-8)


@pytest.mark.parametrize("decline", [0.012, 0.3])
@pytest.mark.parametrize("ratio", [0.4, 2, 10])
def test_from_people_to_insects(decline, ratio):
    model = (decline, ratio * decline, 3 * decline, 0.2)
    x, expected = lc.Vitality(*model), transform.mean_and_variance(model)
    assert moments(x) == pytest.approx(expected, 1e-8)
    intrinsic = lc.deaths(x, by="cause")["intrinsic"]
    assert intrinsic == pytest.approx(transform.intrinsic_share(model), 1e-7)
    age = expected[0] * 1.2
    assert lc.survival(x, age) == pytest.approx(transform.survival(model, age), 1e-7)


@settings(max_examples=12)
@given(st.floats(0.01, 1), st.floats(0.7, 10), st.floats(0.1, 20), st.floats(0.03, 1))
def test_any_parameters_match_the_transform(decline, ratio, challenges, size):
    model = (decline, ratio * decline, challenges * decline, size)
    assert moments(lc.Vitality(*model)) == pytest.approx(transform.mean_and_variance(model), 1e-6)


@pytest.mark.parametrize("motion", [(0.012, 0.0048), (0.012, 0.01), (0.05, 0.5)])
def test_no_challenges_is_the_inverse_gaussian(motion):
    x, law = lc.Vitality(*motion, 0), first_passage(*motion)
    life, ages = lc.longevity(x), law.ppf([0.001, 0.1, 0.5, 0.9, 0.999])
    four = [life.mean, life.variance, life.skewness, life.kurtosis]
    assert four == pytest.approx(law.stats("mvsk"), 1e-8)
    assert lc.survival(x, ages) == pytest.approx(law.sf(ages), 1e-8)
    assert lc.hazard(x, ages) == pytest.approx(law.pdf(ages) / law.sf(ages), 1e-6)


def test_hazard_and_deaths_by_cause_and_age():
    model = (0.02, 0.04, 0.05, 0.2)
    x = lc.Vitality(*model)
    dying = lc.hazard(x, 45, cause="intrinsic") * lc.survival(x, 45)
    assert dying == pytest.approx(transform.intrinsic_density(model, 45), 1e-7)
    ages = np.linspace(30, 50, 33)
    table = lc.deaths(x, by=["age", "cause"], ages=[30, 50])
    for cause in ("intrinsic", "extrinsic"):
        density = lc.hazard(x, ages, cause=cause) * lc.survival(x, ages)
        assert table[30, cause] == pytest.approx(integrate.romb(density, 20 / 32), 1e-8)
    assert lc.deaths(people, by=["age", "cause"]).min() >= 0


def test_vitality_at_death():
    table = lc.deaths(people, by=["cause", "vitality"])
    assert table["intrinsic", 0] == pytest.approx(transform.intrinsic_share(PEOPLE), 1e-7)
    # Wald's identity: the mean loss of vitality is the decline times the mean life.
    mean = table @ table.index.get_level_values("vitality")
    assert mean == pytest.approx(1 - 0.012 * 67.58472702, 1e-7)


def test_vitality_among_survivors_is_a_gaussian_less_its_image():
    x, levels, age = lc.Vitality(0.012, 0.01, 0), np.linspace(0, 1, 2001), 75
    density = stats.norm.pdf(levels, 1 - 0.012 * age, 0.01 * age**0.5)
    density *= -np.expm1(-2 * levels / (0.01**2 * age)) / first_passage(0.012, 0.01).sf(age)
    assert x.density(levels, ages=age)[age].to_numpy() == pytest.approx(density, abs=1e-4)
    mean = integrate.simpson(density * levels, x=levels)
    assert lc.composition(x, ages=[age]).mean[age] == pytest.approx(mean, 1e-7)


@pytest.mark.parametrize("sd", [0.02, 0.15, 0.5])
def test_spread_at_birth_is_a_mixture_over_starts(sd):
    x, start = lc.Vitality(0.02, 0.03, 0, initial_sd=sd), stats.truncnorm(-1 / sd, 40, 1, sd)
    split = lc.decompose(x)
    assert split.between == pytest.approx(start.var() / 0.02**2, 1e-6)
    assert split.within == pytest.approx(start.mean() * 0.03**2 / 0.02**3, 1e-6)
    assert split.homogeneous == pytest.approx(0.03**2 / 0.02**3, 1e-6)
    points, weights = special.roots_legendre(400)
    points = 1 + sd * np.interp(points, [-1, 1], [max(-8, -1 / sd), 8])
    weights *= start.pdf(points)
    for age in (0.5, 50):
        alive = first_passage(0.02 / points, 0.03 / points).sf(age) @ weights / weights.sum()
        assert lc.survival(x, [0, age]) == pytest.approx([1, alive], 1e-6)


def test_remaining_life_and_its_split_by_vitality():
    x = lc.Vitality(0.012, 0.01, 0)
    state = lc.composition(x, ages=[70])
    split = lc.decompose(x, age=70)
    assert split.between == pytest.approx(state.variance[70] / 0.012**2, 1e-6)
    assert split.within == pytest.approx(state.mean[70] * 0.01**2 / 0.012**3, 1e-6)
    table = lc.remaining(x, by=["age", "vitality"], ages=[70]).loc[70].loc[0.001:0.9]
    assert table["mean"].to_numpy() == pytest.approx(table.index / 0.012, 1e-6)
    assert lc.decompose(people, age=60).total == pytest.approx(moments(people, 60)[1], 1e-6)


def test_inequality_is_an_integral_of_survival():
    ages = np.linspace(0, 160, 513)
    alive, found = lc.survival(people, ages), lc.inequality(people)
    assert found.disparity == pytest.approx(integrate.romb(special.entr(alive), 160 / 512), 1e-6)
    assert found.gini == pytest.approx(1 - integrate.romb(alive**2, 160 / 512) / 67.58472702, 1e-6)


def test_hazard_far_into_the_plateau():
    x, ages = lc.Vitality(0.012, 0.01, 0), np.array([200, 500.0])
    law = first_passage(0.012, 0.01)
    assert lc.hazard(x, ages) == pytest.approx(np.exp(law.logpdf(ages) - law.logsf(ages)), 1e-6)
    assert lc.survival(lc.Vitality(0.3, 0.3, 1, 0.2), 1e9) == 0


def test_the_few_who_outlive_heavy_challenges():
    model = (0.03, 0.03, 60, 0.2)
    alive = lc.survival(lc.Vitality(*model), [40, 90])
    assert alive[0] / transform.survival(model, 40) == pytest.approx(1, 1e-6)
    assert 0 < alive[1] < alive[0] < 1e-10


def test_last_survivors():
    shares = lc.plateau(lc.Vitality(0.012, 0.01, 0)).distribution
    assert shares @ shares.index == pytest.approx(2 * 0.01**2 / 0.012, 1e-6)  # gamma, of shape 2
    shares = lc.plateau(people).distribution
    levels = np.linspace(0, 0.5, 4097)
    z = 2 * 0.2 * np.sqrt(2 * 0.08) / 0.01 * np.exp(-levels / 0.4)
    density = special.k0(z) * special.i0(z[0]) - special.i0(z) * special.k0(z[0])
    density *= np.exp(-120 * levels)
    mean = integrate.romb(density * levels) / integrate.romb(density)
    assert shares @ shares.index == pytest.approx(mean, 1e-6)


def test_sensitivities_match_the_transform():
    slopes = [lc.sensitivity(people, of=name) for name in ("mean", "variance")]
    for k, name in enumerate(["decline", "spread", "challenge_rate", "challenge_size"]):
        step = 1e-5 * np.eye(4)[k] * PEOPLE
        above, below = (np.array(transform.mean_and_variance(PEOPLE + d)) for d in (step, -step))
        expected = (above - below) / (2 * step[k])
        assert [slope[name] for slope in slopes] == pytest.approx(expected, 1e-6)


def test_a_law_added_discounts_the_transform():
    x = lc.Vitality(0.02, 0.02, 0) + lc.Constant(0.01)
    intrinsic = np.exp((0.02 - np.sqrt(0.02**2 + 2 * 0.02**2 * 0.01)) / 0.02**2)
    assert lc.deaths(x, by="cause")["intrinsic"] == pytest.approx(intrinsic, 1e-8)
    assert lc.longevity(x).mean == pytest.approx((1 - intrinsic) / 0.01, 1e-8)
    assert list(x.parameters) == ["decline", "spread", "initial_sd", "rate"]


def test_lethal_challenges_are_a_constant_hazard():
    x = people.replace(challenge_rate=0.1, lethal_share=0.2)
    twin = people + lc.Constant(0.02)
    assert moments(x) == pytest.approx(moments(twin), 1e-8)
    shares = [lc.deaths(model, by="cause")["intrinsic"] for model in (x, twin)]
    assert shares[0] == pytest.approx(shares[1], 1e-8)
    assert lc.plateau(x).hazard == pytest.approx(0.74)


def test_removing_a_cause():
    assert lc.longevity(lc.without(people, "extrinsic")).mean == pytest.approx(1 / 0.012, 1e-8)
    with pytest.raises(lc.InputError, match="zero vitality"):
        lc.without(people, "intrinsic")


def test_rising_vitality_spares_a_share():
    model = (-0.005, 0.1, 0.02, 0.2)
    x = lc.Vitality(*model)
    with pytest.warns(InfiniteMomentWarning, match="never dies"):
        assert lc.longevity(x).mean == np.inf
    shares = lc.deaths(x, by="cause")
    assert shares["never"] == pytest.approx(transform.never(model), 1e-6)
    assert lc.survival(x, 50) == pytest.approx(transform.survival(model, 50), 1e-6)


def test_rising_vitality_does_not_escape_lethal_challenges():
    x = lc.Vitality(-0.01, 0.03, 0.1, 0.2, lethal_share=0.2)
    twin = lc.Vitality(-0.01, 0.03, 0.08, 0.2) + lc.Constant(0.02)
    assert moments(x) == pytest.approx(moments(twin), 1e-6)


def test_no_decline_kills_all_in_infinite_mean_time():
    chain = lc.Vitality(0, 0.1, 0).chain()
    with pytest.warns(InfiniteMomentWarning, match=r"age \*\* -0.5"):
        assert lc.longevity(chain).mean == np.inf
    ages = np.array([30, 1e3, 1e7])
    assert lc.survival(chain, ages) == pytest.approx(stats.levy(scale=100).sf(ages), 1e-6)


def test_the_caller_may_set_the_grid():
    chain = people.chain(classes=60)
    assert len(lc.composition(chain, ages=[50]).distribution.columns) == 60
    assert lc.longevity(chain).mean == pytest.approx(67.58472702, 1e-6)
    fine = pickle.loads(pickle.dumps(people.chain(tolerance=1e-10)))
    assert moments(fine) == pytest.approx(transform.mean_and_variance(PEOPLE), 1e-10)
    with pytest.warns(AccuracyWarning, match="survivors up to age"):
        lc.remaining(chain, ages=[250])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: people.replace(challenge_rate=-1), "challenge_rate is -1. It must be zero or"),
        (lambda: people.replace(spread=0), "spread is 0. It must be a positive"),
        (lambda: people.replace(initial_sd=lambda age: 1), "initial_sd"),
        (lambda: people.replace(lethal_share=2), "lethal_share is 2"),
        (lambda: people.replace(approximate="yes"), "approximate is 'yes'"),
        (lambda: people.replace(decline=lc.Gamma(0.1)), "decline is Gamma"),
        (lambda: people.replace(spread=1e-4).chain(), r"spread, 0.0001, .* limit is 0.0011"),
        (lambda: people.chain(classes=5000), "classes is 5,000"),
        (lambda: lc.Vitality(0.01, 0.01, 0).replace(challenge_rate=1).chain(), "challenge_size"),
        (lambda: people.hazard_variance([-1]), "ages is"),
        (lambda: people.density([1], ages=[0]), "no density"),
        (lambda: people.replace(approximate=True).density([1], ages=[1]), "exact model"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(lc.InputError, match=message):
        ask()
