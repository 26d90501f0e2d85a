import numpy as np
import pytest
from caswell import SWEDEN
from hypothesis import given
from hypothesis import strategies as st
from oracles import four, from_survival, statistics
from pytest import approx
from scipy import integrate, special, stats
from scipy.linalg import expm

import lifechain as lc

LAW = lc.Gompertz(1e-3, 0.1)


def close(found, expected):
    assert found[:2] == approx(expected[:2], rel=1e-6)
    assert found[2:] == approx(expected[2:], rel=1e-4, abs=1e-4)


@given(
    st.sampled_from([0.01, 0.1, 0.5, 1, 2, 5]),
    st.sampled_from([1e-3, 1, 365.25, 3.15e7]),
    st.sampled_from([0, 65, 110, 200]),
)
def test_any_variance_unit_of_time_and_age(variance, unit, age):
    a, b = 7.6417e-6, 0.12
    pressure = variance * a * np.exp(b * age) / (b + variance * a * np.expm1(b * age))

    def survival(t):
        return (1 + pressure * np.expm1(min(b * t, 700))) ** (-1 / variance)

    expected = statistics(from_survival(survival, 20))
    model = lc.Frailty(lc.Gompertz(a / unit, b / unit), lc.Gamma(variance))
    found = np.divide(four(lc.longevity(model, age * unit)), [unit, unit**2, 1, 1])
    close(found, expected)
    assert lc.decompose(model, age=age * unit).total == approx(expected[1] * unit**2, rel=1e-6)


def test_reference_values():
    """By quadrature of the closed-form survival."""
    close(four(lc.longevity(SWEDEN, 65)), [14.53516091, 54.63422788, 0.10580305, -0.6114108273])
    close(four(lc.longevity(SWEDEN, 100)), [1.680454365, 2.481500214, 1.688981297, 3.906575904])
    other = lc.Frailty(SWEDEN.baseline, lc.InverseGaussian(0.5))
    close(four(lc.longevity(other)), [77.42821658, 142.1637702, -0.8054830639, 1.379422577])


def gompertz_mean(z):
    return np.exp(z / 100) * special.exp1(z / 100) * 10


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lc.LogNormal(0.5), stats.lognorm(np.log(1.5) ** 0.5, scale=1.5**-0.5)),
        (lc.InverseGaussian(2), stats.invgauss(2, scale=0.5)),
        (lc.Uniform(0.2, 3), stats.uniform(0.2, 2.8)),
        (lc.Uniform(0, 2), stats.uniform(0, 2)),
        (stats.beta(2, 0.7, scale=2), stats.beta(2, 0.7, scale=2)),
        (stats.weibull_min(1.5), stats.weibull_min(1.5)),
        (stats.Uniform(a=0.5, b=1.5), stats.uniform(0.5, 1)),
    ],
)
def test_distributions(ours, theirs):
    mean, second = (
        integrate.quad(lambda p, k=k: gompertz_mean(theirs.ppf(p)) ** k, 0, 1, limit=200)[0]
        for k in (1, 2)
    )
    model = lc.Frailty(LAW, ours)
    assert lc.longevity(model).mean == approx(mean, rel=1e-6)
    assert lc.decompose(model).between == approx(second - mean**2, rel=1e-6)


def test_a_discrete_scipy_distribution():
    theirs = stats.binom(3, 0.4, loc=1)
    expected = theirs.pmf(np.arange(1, 5)) @ gompertz_mean(np.arange(1, 5))
    assert lc.longevity(lc.Frailty(LAW, theirs)).mean == approx(expected)


def test_quantile_classes_have_equal_weights():
    model = lc.Frailty(LAW, lc.Gamma(0.3), classes=7, spacing="quantile")
    assert lc.composition(model, ages=[0]).distribution.to_numpy() == approx(1 / 7)


@pytest.mark.parametrize(
    ("effect", "law"),
    [
        ("proportional", lambda z: lc.Gompertz(1e-3 * z, 0.1)),
        ("accelerated_aging", lambda z: lc.Gompertz(1e-3, 0.1 * z)),
        ("accelerated_failure", lambda z: lc.Gompertz(1e-3 * z, 0.1 * z)),
        (lambda mu, z, age: mu(age) + z / 100, lambda z: lc.Makeham(1e-3, 0.1, z / 100)),
    ],
)
def test_effects(effect, law):
    nodes, weights = np.polynomial.legendre.leggauss(10)
    raw = [[lc.longevity(law(1 + node / 2)).moment(k) for k in range(1, 5)] for node in nodes]
    found = lc.longevity(lc.Frailty(LAW, lc.Uniform(0.5, 1.5), effect))
    close(four(found), statistics(weights / 2 @ np.array(raw)))


def test_accelerated_failure_divides_life_by_frailty():
    found = lc.longevity(lc.Frailty(LAW, lc.Gamma(0.1), "accelerated_failure"))
    assert found.mean == approx(gompertz_mean(1) / 0.9, rel=1e-6)


def test_frailty_on_a_life_table():
    table = lc.example("us_decennial", period="1999-2001", sex="female")
    ages = np.array([0.5, 40, 85.25, 105])
    expected = (1 - 0.3 * np.log(lc.survival(table, ages))) ** (-1 / 0.3)
    assert lc.survival(lc.Frailty(table, lc.Gamma(0.3)), ages) == approx(expected, rel=1e-6)


def test_no_variance_is_the_baseline():
    assert lc.longevity(lc.Frailty(LAW, lc.Gamma(0))).mean == approx(gompertz_mean(1))


def test_le_bras():
    """By quadrature of its closed-form survival."""
    model = lc.LeBras(0.001, 0.0002, 0.02, 0.08)
    close(four(lc.longevity(model)), [112.4774604, 2951.927751, 1.276805756, 3.57138952])
    ages = np.array([10.0, 100, 300])
    grown = (0.0802 / (0.0002 * np.exp(0.0802 * ages) + 0.08) * np.exp(0.0802 * ages)) ** 0.25
    expected = np.exp(-0.021 * ages) * grown
    assert lc.survival(model, ages) == approx(expected, rel=1e-6)
    assert np.exp(model._closed_form(ages)[0]) == approx(expected, rel=1e-12)
    assert lc.survival(model + lc.Constant(0.01), ages) == approx(expected * np.exp(-ages / 100))
    assert lc.plateau(model).hazard == approx(0.021)
    squared = from_survival(lambda t: np.exp(2 * model._closed_form(np.array(t))[0]), 100, 1)[0]
    assert lc.inequality(model).gini == approx(1 - squared / 112.4774604, rel=1e-6)


def test_two_states_with_an_onset_that_ages():
    onset = lc.Gompertz(0.002, 0.07)
    model = lc.Frailty(LAW, lc.Classes([1, 4], [1, 0]), dynamics=lc.TwoStates(onset))

    def flow(age, y):
        mu, sick = LAW.hazard(age), onset.hazard(age) * y[0]
        return [-mu * y[0] - sick, sick - 4 * mu * y[1], y[0] + y[1], y[1]]

    end = integrate.solve_ivp(flow, (0, 90), [1, 0, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    assert lc.longevity(model).mean == approx(end[2], rel=1e-7)
    assert lc.accumulate(model, {4: 1}).mean == approx(end[3], rel=1e-6)


@pytest.mark.parametrize("rate", [0, 0.3, 40])
def test_diffusion_is_the_matrix_exponential(rate):
    walk = np.eye(6, k=1) + np.eye(6, k=-1)
    matrix = expm(rate * (walk - np.diag(walk.sum(axis=0))))
    classes = lc.Classes(np.geomspace(0.2, 5, 6), np.arange(1, 7))
    lives = [
        four(lc.longevity(lc.Frailty(LAW, classes, dynamics=dynamics)))
        for dynamics in (lc.Diffusion(rate), matrix, [matrix] * 3, lambda age: matrix)
    ]
    for other in lives[1:]:
        assert other == approx(lives[0], rel=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.Gamma(-1), "variance"),
        (lambda: lc.longevity(lc.Frailty(LAW, lc.Gamma(900))), "smaller variance"),
        (lambda: lc.Classes([1, -2]), "-2"),
        (lambda: lc.Frailty(LAW, stats.norm()), "negative|below"),
        (lambda: lc.Frailty(LAW, stats.gamma(-1)), "invalid|parameters"),
        (lambda: lc.Frailty(LAW, lc.Gamma(1), "accelerated"), "accelerated_aging"),
        (lambda: lc.Frailty(LAW, lc.Gamma(1), dynamics=[[0.5, 0.5], [0.1, 0.9]]), "transpose"),
        (lambda: SWEDEN.chain(ages=10**6, classes=10**6), "limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()


def test_accelerated_failure_on_a_life_table():
    table = lc.example("us_decennial", year=2000, sex="female")
    life, own = (
        lc.longevity(x)
        for x in (lc.Frailty(table, lc.Uniform(0.8, 1.2), "accelerated_failure"), table)
    )
    assert [life.mean, life.moment(2)] == approx(
        [own.mean * np.log(1.5) / 0.4, own.moment(2) / 0.96], rel=1e-6
    )
    two = lc.Frailty(table, lc.Classes([0.5, 2]), "accelerated_failure")
    assert lc.sensitivity(two, wrt=["value1"]).item() == approx(-2 * own.mean, rel=1e-8)


@pytest.mark.parametrize(
    ("distribution", "effect", "limit"),
    [
        (lc.Gamma(0.1), "accelerated_aging", 1e-3),
        (lc.LogNormal(0.3), "accelerated_failure", 0),
        (lc.LogNormal(0.3), lambda mu, z, age: mu(age) + z / 100, np.inf),
    ],
)
def test_plateaus_under_other_effects(distribution, effect, limit):
    assert lc.plateau(lc.Frailty(LAW, distribution, effect)).hazard == approx(limit)


def test_the_slope_of_an_empty_class():
    slopes = lc.sensitivity(lc.Frailty(LAW, lc.Classes([1, 0.01], [1, 0])))
    assert slopes["weight2"] == approx(gompertz_mean(0.01) - gompertz_mean(1))


def test_a_far_age_spoils_no_other():
    model = lc.Frailty(LAW, lc.Gamma(0.2))
    with pytest.warns(lc.AccuracyWarning, match="not 10000"):
        assert lc.hazard(model, [300, 1000, 1e4])[:2] == approx(0.5)
    for ask in (lc.hazard, lambda x, ages: lc.composition(x, ages=ages)):
        with pytest.warns(lc.AccuracyWarning, match="not 300"):
            ask(model.chain(), [300])


def test_frailty_on_a_table_that_ends_at_zero():
    expected = integrate.quad(lambda t: (1 - 0.5 * np.log(1 - t / 2)) ** -2, 0, 2)[0]
    model = lc.Frailty(lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0]), lc.Gamma(0.5))
    assert lc.longevity(model).mean == approx(expected)


def test_the_plateau_of_yearly_moves_is_their_decay_rate():
    moves = np.array([[0.9, 0.2], [0.1, 0.8]])
    model = lc.Frailty(lc.Constant(0.1), lc.Classes([1, 4]), dynamics=moves)
    expected = -np.log(np.linalg.eigvals(moves * np.exp([-0.1, -0.4])).max())
    assert lc.plateau(model).hazard == approx(expected)
