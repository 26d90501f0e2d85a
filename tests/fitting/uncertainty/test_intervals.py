import numpy as np
import pytest
from scipy import optimize, special, stats

import lifechain as lc

LIVES = 40 * np.random.default_rng(2).weibull(3, 40)
CRITICAL = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def weibull():
    return lc.fit(lc.Weibull(), lc.Lifespans(LIVES))


def least_deviance(best, pair):
    """Over one free number, from which `pair` gives Weibull's shape and scale."""

    def loss(free):
        shape, scale = pair(free)
        return -stats.weibull_min.logpdf(LIVES, shape, scale=scale).sum()

    found = optimize.minimize_scalar(loss, bounds=(1, 80), method="bounded")
    return 2 * (found.fun + best.log_likelihood)


def test_profile_ends_of_a_parameter_have_the_critical_deviance(weibull):
    for end in weibull.intervals(method="profile").loc["shape", ["lower", "upper"]]:
        found = least_deviance(weibull, lambda scale, shape=end: (shape, scale))
        assert found == pytest.approx(CRITICAL, abs=2e-3)


@pytest.mark.parametrize("of", ["mean", lambda m: m.scale * special.gamma(1 + 1 / m.shape)])
def test_profile_ends_of_a_statistic_have_the_critical_deviance(weibull, of):
    for end in weibull.intervals(of, method="profile").iloc[0][["lower", "upper"]]:
        found = least_deviance(weibull, lambda k, mean=end: (k, mean / special.gamma(1 + 1 / k)))
        assert found == pytest.approx(CRITICAL, abs=2e-3)


def test_a_profile_stops_at_a_boundary_and_leaves_it():
    data = lc.Lifespans(LIVES)
    best = lc.fit(lc.Weibull() + lc.Constant(), data)
    lower, upper = best.intervals(method="profile").loc["rate", ["lower", "upper"]]
    held = lc.fit(lc.Weibull() + lc.Constant(upper), data)
    assert lower == 0
    assert 2 * (best.log_likelihood - held.log_likelihood) == pytest.approx(CRITICAL, abs=5e-3)


def test_a_profile_with_no_limit_is_infinite():
    best = lc.fit(lc.Weibull(3, 40) + lc.Childhood(initial=0.002), lc.Lifespans([2, *LIVES]))
    assert best.intervals(method="profile").upper.item() == np.inf


def test_the_delta_method_on_a_constant_rate():
    best = lc.fit(lc.Constant(), lc.Lifespans(LIVES))
    mean, rate = LIVES.mean(), 1 / LIVES.mean()
    rows = best.intervals(["mean", "variance"], level=0.9)
    assert rows.standard_error.tolist() == pytest.approx(np.array([mean, 2 * mean**2]) / 40**0.5)
    assert rows.upper["mean"] == pytest.approx(mean * (1 + stats.norm.ppf(0.95) / 40**0.5))
    band = best.intervals("survival", ages=[10, 500])
    assert band.standard_error[10] == pytest.approx(10 * np.exp(-10 * rate) * rate / 40**0.5)
    assert band.lower[500] == 0


def test_the_covariance_carries_through_standard_error(weibull):
    expected = lc.standard_error(weibull.model, weibull.covariance, of="sd", age=20)
    assert weibull.intervals("sd", age=20).standard_error.item() == pytest.approx(expected)


def test_the_bootstrap_of_a_mean_has_its_known_spread():
    best = lc.fit(lc.Constant(), lc.Lifespans(LIVES))
    row = best.intervals(lambda m: 1 / m.rate, method="bootstrap", draws=399, seed=1).iloc[0]
    assert row.standard_error == pytest.approx(LIVES.std() / 40**0.5, rel=0.1)
    means = np.sort(1 / best.bootstrap(399, seed=1).rate)
    assert [row.lower, row.upper] == pytest.approx(means[[9, -10]])


@pytest.mark.parametrize("method", ["multinomial", "binomial", "poisson", "survival", "log_rates"])
def test_standard_errors_agree_with_the_bootstrap(method):
    rows = lc.life_table(lc.Gompertz(1e-3, 0.07), ages=range(0, 80, 5))
    lived = 2e4 * rows.Lx / rows.lx.iloc[0]
    table = lc.LifeTable(rows.index, deaths=rows.mx * lived, exposure=lived)
    best = lc.fit(lc.Gompertz(), table, method=method, n=2e4 if method == "multinomial" else None)
    spread = best.bootstrap(400, seed=3).std().to_dict()
    assert spread == pytest.approx(best.standard_errors, rel=0.15)


def test_a_bootstrap_band_keeps_its_ages(weibull):
    band = weibull.intervals("survival", method="bootstrap", draws=10, seed=1)
    assert band.estimate.to_numpy() == pytest.approx(lc.survival(weibull.model, band.index))
    assert (np.diff(band.upper) <= 0).all()


def test_intervals_cover_the_truth():
    rng, held = np.random.default_rng(4), []
    for _ in range(600):
        lives, last = 40 * rng.weibull(3, 150), rng.uniform(10, 90, 150)
        rows = lc.fit(lc.Weibull(), lc.Lifespans(np.minimum(lives, last), last < lives)).intervals()
        held.append((rows.lower <= [3, 40]) & (rows.upper >= [3, 40]))
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "such as 0.95"),
        ({"method": "wald"}, "Unknown method"),
        ({"of": "men"}, "Did you mean 'mean'"),
        ({"of": 3}, "statistic's name"),
        ({"of": ["mean", "survival"]}, "call of its own"),
        ({"age": 60}, "Pass of"),
        ({"method": "bootstrap", "draws": 10**9}, "limit"),
    ],
)
def test_refusals(weibull, options, message):
    with pytest.raises(lc.InputError, match=message):
        weibull.intervals(**options)
