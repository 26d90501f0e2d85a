"""Shock models against quadrature, closed forms and the shocks themselves, drawn one by one."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.integrate import quad

import lifechain as lc

SPREAD = lc.Uniform(9, 12)
BASE = lc.StrehlerMildvan(0.9, 1, 0.1, SPREAD)
EVEN = stats.uniform(9, 3)


def linear(x, z):
    return np.maximum(z - 0.1 * x, 0)


def plain(x, z):
    return 0.9 * np.exp(-linear(x, z))


def slowed(age):
    return np.where(age < 50, 0.1, 0.07)


# The model, an individual's hazard, and the distribution of vitality at birth.
CASES = {
    "uniform": (BASE, plain, EVEN),
    "normal": (BASE.replace(initial_vitality=stats.norm(10, 1)), plain, stats.norm(10, 1)),
    "gamma": (
        lc.StrehlerMildvan(0.9, 0.1, 0.01, lc.Gamma(0.02)),
        plain,
        stats.gamma(50, scale=0.2),
    ),
    "pareto": (
        lc.StrehlerMildvan(0.9, lc.Pareto(1, 4), 0.025, SPREAD, path="exponential"),
        lambda x, z: 0.9 * np.maximum(z * np.exp(-0.025 * x), 1) ** -4,
        EVEN,
    ),
    "pareto on a line": (
        BASE.replace(challenge_size=lc.Pareto(1, 4)),
        lambda x, z: 0.9 * np.maximum(linear(x, z), 1) ** -4,
        EVEN,
    ),
    "gamma sizes": (
        BASE.replace(challenge_size=stats.gamma(2)),
        lambda x, z: plain(x, z) * (1 + linear(x, z)),
        EVEN,
    ),
    "bounded sizes": (
        BASE.replace(challenge_size=lc.Uniform(0.5, 3)),
        lambda x, z: 0.9 * np.clip((3 - linear(x, z)) / 2.5, 0, 1),
        EVEN,
    ),
    "slowed decline": (
        BASE.replace(decline=slowed),
        lambda x, z: plain(np.minimum(x, 15 + 0.7 * x), z),
        EVEN,
    ),
    "rate by age": (
        BASE.replace(challenge_rate=lambda age: 0.45 + 0.009 * age),
        lambda x, z: plain(x, z) * (0.5 + 0.01 * x),
        EVEN,
    ),
    "cohort": (
        BASE.replace(rate_trend=0.002, size_trend=0.003, year=10, reading="cohort"),
        lambda x, z: 0.9 * np.exp(-0.002 * (10 + x) - linear(x, z) * np.exp(0.003 * (10 + x))),
        EVEN,
    ),
    "continuous": (
        lc.ContinuousShocks(1e-3, 0.1, SPREAD),
        lambda x, z: 1e-3 * np.exp(0.1 * x) / z,
        EVEN,
    ),
}


def brute_force(hazard, initial, end=220, step=0.05):
    """Survival by age and vitality, and the weights: Gauss's rule on very many small panels."""
    x, w = np.polynomial.legendre.leggauss(3)
    edges = np.linspace(*initial.ppf([1e-13, 1 - 1e-13]), 161)
    z = (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel()
    weights = initial.pdf(z) * np.tile(w, len(edges) - 1)
    ages = np.arange(0, end + step / 2, step)
    gained = sum(
        v * hazard(ages[:-1, None] + step * (u + 1) / 2, z) for u, v in zip(x, w, strict=True)
    )
    spent = np.vstack([0 * z, np.cumsum(gained * step / 2, axis=0)])
    return ages, z, np.exp(-spent), weights / weights.sum()


@pytest.mark.parametrize("case", CASES)
def test_every_form_matches_brute_force(case):
    model, hazard, initial = CASES[case]
    ages, z, alive, weights = brute_force(hazard, initial)
    means = np.trapezoid(alive, ages, axis=0)
    mean = weights @ means
    # The trapezoid rule's first error term is known, as the integrand's slope at 0 is 2.
    variance = np.trapezoid(2 * ages * (alive @ weights), ages) + ages[1] ** 2 / 6 - mean**2
    split = lc.decompose(model)
    assert lc.longevity(model).mean == pytest.approx(mean, rel=1e-6)
    assert split.total == pytest.approx(variance, rel=1e-6)
    assert split.between == pytest.approx(weights @ (means - mean) ** 2, rel=1e-5)

    rows = [1400, 1900, 2000, 2200]
    at, left = ages[rows], alive[rows] * weights
    rates = (left * hazard(at[:, None], z)).sum(axis=1) / left.sum(axis=1)
    log_survival, closed = model._closed_form(at)
    for survival in (lc.survival(model, at), np.exp(log_survival)):
        np.testing.assert_allclose(survival, left.sum(axis=1), atol=1e-6)
    np.testing.assert_allclose(closed, rates, rtol=1e-4)
    np.testing.assert_allclose(lc.hazard(model, at), closed, rtol=1e-6)


def test_hazard_is_exact_as_the_largest_shock_first_reaches_each_vitality():
    def dying(z, x):
        reach = 3 - linear(x, z)
        return 0.3 * reach * np.exp(-1.5 * reach**2)

    ages = np.array([60.01, 60.7, 63.3, 71, 84.5])
    edges = 3 + ages / 10
    alive = (12 - edges) + [quad(lambda r: np.exp(-1.5 * r**2), 0, z - 9)[0] for z in edges]
    deaths = [quad(dying, 9, z, args=x)[0] for x, z in zip(ages, edges, strict=True)]
    found = lc.hazard(BASE.replace(challenge_size=lc.Uniform(0, 3)), ages)
    np.testing.assert_allclose(found, deaths / alive, rtol=1e-6)


def test_a_very_late_age_brings_no_warning():
    assert lc.hazard(BASE, [80, 1e8]) == pytest.approx([lc.hazard(BASE, 80), 0.9])


def test_sizes_may_be_any_of_our_continuous_distributions():
    ours = lc.StrehlerMildvan(0.9, lc.Gamma(0.5), 0.1, 10)
    theirs = ours.replace(challenge_size=stats.gamma(2, scale=0.5))
    assert lc.longevity(ours).mean == pytest.approx(lc.longevity(theirs).mean, rel=1e-9)


def test_rates_may_be_laws():
    laws = BASE.replace(challenge_rate=lc.Gompertz(0.9, 0.01), decline=lc.Constant(0.1))
    same = BASE.replace(rate_trend=-0.01, reading="cohort")
    assert lc.longevity(laws).mean == pytest.approx(lc.longevity(same).mean, rel=1e-8)


def test_hazard_is_exact_across_the_kink():
    def spent(x, z):
        early = min(x, 10 * z)
        return 9 * np.exp(-z) * np.expm1(0.1 * early) + 0.9 * (x - early)

    def weighed(f, x):
        return quad(lambda z: f(z) * np.exp(-spent(x, z)), 9, 12, points=[x / 10], epsabs=0)[0]

    ages = np.array([90.3, 97.77, 105, 119.9])
    alive = np.array([weighed(lambda z: 1, x) for x in ages])
    dying = np.array([weighed(lambda z, x=x: plain(x, z), x) for x in ages])
    vitality = np.array([weighed(lambda z: z, x) for x in ages])
    np.testing.assert_allclose(lc.survival(BASE, ages), alive / 3, rtol=1e-8)
    np.testing.assert_allclose(lc.hazard(BASE, ages), dying / alive, rtol=1e-8)
    np.testing.assert_allclose(lc.composition(BASE, ages=ages).mean, vitality / alive, rtol=1e-5)


@pytest.mark.parametrize("trend", ["rate_trend", "size_trend"])
def test_a_cross_section_takes_each_age_from_its_own_cohort(trend):
    model = BASE.replace(**{trend: 0.004}, year=2000, base_year=1990, reading="cross_section")
    cohorts = [lc.hazard(model.replace(reading="cohort", year=2000 - x), x) for x in (60, 101)]
    np.testing.assert_allclose(lc.hazard(model, [60, 101]), cohorts, rtol=1e-7)
    assert "period life table" in model.notes[0]
    x, w = np.polynomial.legendre.leggauss(30)
    spent = 42.5 * w @ lc.hazard(model, 42.5 * (x + 1))
    assert lc.survival(model, 85) == pytest.approx(np.exp(-spent), rel=1e-7)


@pytest.mark.parametrize("reading", ["frozen", "cohort", "cross_section"])
def test_readings_agree_without_a_trend(reading):
    life = lc.longevity(BASE.replace(reading=reading, year=1990))
    assert life.variance == pytest.approx(lc.longevity(BASE).variance, rel=1e-7)


def test_shocks_drawn_one_by_one_give_the_same_lives():
    random, n = np.random.default_rng(5), 20_000
    z, age, alive = random.uniform(9, 12, n), np.zeros(n), np.arange(n)
    while len(alive):
        age[alive] += random.exponential(1 / 0.9, len(alive))
        alive = alive[random.exponential(1, len(alive)) < linear(age[alive], z[alive])]
    assert stats.kstest(age, lambda x: 1 - lc.survival(BASE, x)).pvalue > 0.01
    assert stats.ks_2samp(age, lc.simulate(BASE, n, seed=1)["age"]).pvalue > 0.01


@given(st.floats(1e-3, 1e3), st.floats(0.3, 100), st.floats(0.5, 30))
def test_one_class_has_a_closed_mean_in_any_unit(b, shocks, vitality):
    low = shocks * np.exp(-vitality)
    gompertz = np.exp(low) * (special.exp1(low) - special.exp1(shocks))
    mean = lc.longevity(lc.StrehlerMildvan(shocks * b, 2, 2 * b, 2 * vitality)).mean
    assert mean * b == pytest.approx(gompertz + np.exp(low - shocks) / shocks, rel=1e-7)


@given(st.floats(0.1, 100), st.floats(0, 15), st.floats(1e-3, 20))
def test_a_mixture_s_mean_is_the_mean_of_its_classes(shocks, low, width):
    def mean(z):
        start = shocks * np.exp(-z)
        young = np.exp(start) * (special.exp1(start) - special.exp1(shocks))
        return young + np.exp(start - shocks) / shocks

    life = lc.longevity(lc.StrehlerMildvan(shocks, 1, 1, lc.Uniform(low, low + width)))
    assert life.mean == pytest.approx(quad(mean, low, low + width)[0] / width, rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        BASE.replace(year=5, reading="cohort", rate_trend=0.001),
        BASE.replace(year=5, reading="cross_section", rate_trend=0.01),
        BASE.replace(approximate=True),
        CASES["pareto"][0],
        CASES["gamma"][0],
        lc.RhoGammaGompertz(1e-5, 0.12, 0.15, 0.02, year=10),
        lc.RhoGammaGompertz(1e-5, 0.12, 0.15, 0.02, year=10, reading="cohort").dual(),
        lc.StrehlerMildvan(0.9, lc.LogNormal(0.5), lc.Gompertz(0.05, 0.01), 10),
    ],
    ids=["cohort", "cross", "approximate", "pareto", "gamma", "rho-gamma", "continuous", "laws"],
)
def test_sensitivities_match_differences(model):
    found = lc.sensitivity(model, of="variance")
    for name, value in model.parameters.items():
        h = 1e-4 * (value or 1e-2)
        up, down = (lc.longevity(model.replace(**{name: value + d})).variance for d in (h, -h))
        assert found[name] == pytest.approx((up - down) / (2 * h), rel=2e-4, abs=1e-5)


def test_sensitivity_to_a_variance_of_zero_is_half_the_curvature():
    model = lc.StrehlerMildvan(0.9, 0.1, 0.01, lc.Gamma(0))
    means = [lc.longevity(model.replace(initial_vitality=z)).mean for z in (0.999, 1, 1.001)]
    assert lc.sensitivity(model)["variance"] == pytest.approx(np.diff(means, 2)[0] / 2e-6, rel=1e-3)


def test_the_hazard_s_sensitivity_is_exact_across_the_kink():
    up, down = (
        BASE.replace(decline=0.1 + h)._closed_form(np.array([100.0]))[1] for h in (1e-7, -1e-7)
    )
    found = np.ravel(lc.sensitivity(BASE, of="hazard", ages=[100])["decline"])
    assert found == pytest.approx((up - down) / 2e-7, rel=1e-6)


def test_a_fit_to_several_years_recovers_the_trend():
    true, ages = lc.RhoGammaGompertz(7e-7, 0.145, 0.15, 0.038, base_year=1980), np.arange(80, 106)
    tables = {
        year: lc.LifeTable(ages, lx=lc.survival(true.replace(year=year), ages))
        for year in (1980, 1990, 2005)
    }
    found = lc.fit(lc.RhoGammaGompertz(base_year=1980), tables).parameters
    assert dict(found) == pytest.approx(true.parameters, rel=1e-5)


def test_a_competing_risk_discounts_life():
    both = BASE + lc.Constant(0.01)
    ages = np.linspace(0, 160, 3201)
    mean = np.trapezoid(lc.survival(BASE, ages) * np.exp(-0.01 * ages), ages)
    assert lc.longevity(both).mean == pytest.approx(mean, rel=1e-6)
    expected = {"strehler_mildvan": 1 - 0.01 * mean, "constant": 0.01 * mean}
    assert lc.deaths(both, by="cause").to_dict() == pytest.approx(expected, rel=1e-6)
    assert lc.inequality(both).gini > lc.inequality(BASE).gini


def test_classes_are_the_individuals_they_stand_for():
    model = BASE.replace(initial_vitality=lc.Classes([9, 12], [1, 3]))
    weak, strong = (lc.longevity(BASE.replace(initial_vitality=z)).mean for z in (9, 12))
    split = lc.decompose(model, by="initial_vitality")
    assert split.between == pytest.approx(3 / 16 * (strong - weak) ** 2)
    middle = lc.longevity(BASE.replace(initial_vitality=11.25))
    assert split.homogeneous == pytest.approx(middle.variance)
    assert lc.deaths(model, by="initial_vitality").tolist() == pytest.approx([0.25, 0.75])


def test_a_chain_of_the_caller_s_size_pickles():
    chain = pickle.loads(pickle.dumps(BASE.chain(classes=12)))
    assert lc.composition(chain, ages=[0]).distribution.shape == (1, 12)
    assert lc.longevity(chain).mean == pytest.approx(lc.longevity(BASE).mean, rel=1e-8)
    again = pickle.loads(pickle.dumps(CASES["pareto on a line"][0].chain()))
    assert lc.hazard(again, 150) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (BASE, 0.9),
        (BASE.replace(approximate=True), 0.9),
        (BASE.replace(decline=0), 0.9 * np.exp(-12)),
        (BASE.replace(rate_trend=0.01, year=10, reading="cross_section"), 0.9 * np.exp(-0.1)),
        # Those born with the most vitality thin out more slowly than shocks can kill them.
        (CASES["gamma"][0], 0.01 / 0.02),
        (lc.StrehlerMildvan(0.9, 0.1, 0.01, lc.LogNormal(0.01)), 0),
        (CASES["continuous"][0], np.inf),
    ],
)
def test_plateau(model, limit):
    assert lc.plateau(model).hazard == pytest.approx(limit)


def test_without_decline_lives_are_exponential():
    mean = lc.longevity(BASE.replace(decline=0)).mean
    assert mean == pytest.approx((np.exp(12) - np.exp(9)) / 3 / 0.9, rel=1e-7)
    # The mean life is exp(z / size) / rate, so its moments are the gamma's generating function.
    with pytest.warns(lc.InfiniteMomentWarning, match=r"age \*\* -2"):
        life = lc.longevity(lc.StrehlerMildvan(1, 0.5, 0, lc.Gamma(0.25)))
        assert (life.mean, life.variance) == pytest.approx((0.5**-4, np.inf), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "never"),
    [
        (lc.StrehlerMildvan(0.9, 1, -0.1, 3), np.exp(-9 * np.exp(-3))),
        (BASE.replace(challenge_rate=0), 1),
        (lc.StrehlerMildvan(1, 1, 0, 0, rate_trend=0.5, reading="cohort"), np.exp(-2)),
        (lc.StrehlerMildvan(1, lc.Uniform(0, 5), 0, lc.Classes([4, 6])), 0.5),
        (lc.ContinuousShocks(0.2, -0.1, 2), np.exp(-1)),
    ],
)
def test_some_never_die(model, never):
    with pytest.warns(lc.InfiniteMomentWarning):
        assert lc.longevity(model).mean == np.inf
    assert lc.deaths(model, by="cause")["never"] == pytest.approx(never, rel=1e-6)


def test_a_share_too_small_for_any_population_is_noted_and_left_out():
    assert "leave that share out" in CASES["cohort"][0].notes[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BASE.replace(challenge_rate=-1), "challenge_rate is -1"),
        (lambda: BASE.replace(challenge_size=0), "challenge_size is 0"),
        (lambda: BASE.replace(challenge_size="pareto"), "challenge_size is 'pareto'"),
        (lambda: BASE.replace(challenge_size=stats.poisson(2)), "continuous distribution"),
        (lambda: BASE.replace(initial_vitality=-1), "initial_vitality is -1"),
        (lambda: BASE.replace(initial_vitality=stats.norm(1, 1)), "Truncate it"),
        (lambda: BASE.replace(decline=SPREAD), "number or a function of age"),
        (lambda: BASE.replace(path="liner"), "Did you mean 'linear'"),
        (lambda: BASE.replace(reading="period"), "cross_section"),
        (lambda: BASE.replace(year="soon"), "year"),
        (lambda: BASE.replace(approximate="no"), "True or False"),
        (lambda: BASE.replace(rate_trend=0.5, year=2000).chain(), "nearer base_year"),
        (lambda: BASE.replace(challenge_rate=lambda x: 1 - x).chain(), "challenge_rate at age"),
        (lambda: BASE.replace(decline=lambda x: np.nan).chain(), "decline at age"),
        (lambda: BASE.chain(classes=100_000), "limit is 3,000"),
        (lambda: lc.longevity(lc.StrehlerMildvan(1, 1)), "no value for 'decline'"),
        (lambda: BASE.to_gompertz(), "Selection"),
        (lambda: lc.StrehlerMildvan(1, 1, 0.1, 9, path="exponential").to_gompertz(), "not Gomp"),
        (lambda: BASE.from_gompertz(lc.Gompertz(0.1, 0.1), challenge_rate=0.05), "above 0.1"),
        (lambda: lc.ContinuousShocks(1, 0.1, lc.Uniform(0, 1)), "hazard at birth is infinite"),
        (lambda: lc.ContinuousShocks(1, 0.1, SPREAD).dual(), "not gamma"),
        (lambda: lc.RhoGammaGompertz(variance=-1), "variance is -1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(lc.InputError, match=message):
        make()
