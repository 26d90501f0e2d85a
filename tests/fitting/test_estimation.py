import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import lifechain as lc

AGES = np.arange(0.0, 101, 5)
TRUTH = lc.Gompertz(a=2e-4, b=0.08)
DEATHS = np.random.default_rng(1).multinomial(5000, -np.diff(lc.survival(TRUTH, AGES), append=0))
COHORT = lc.LifeTable(AGES, deaths=DEATHS)


def survival(a, b, ages=AGES):
    return np.exp(-a / b * np.expm1(b * ages))


def by_simplex(loss):
    """Gompertz's parameters and the least loss, by a route that shares nothing with `fit`."""
    options = {"xatol": 1e-9, "fatol": 1e-12}
    found = optimize.minimize(
        lambda x: loss(*np.exp(x)), np.log([2e-4, 0.08]), method="Nelder-Mead", options=options
    )
    return pytest.approx(dict(zip("ab", np.exp(found.x), strict=True)), rel=1e-5), found.fun


def test_multinomial():
    expected, loss = by_simplex(lambda a, b: -DEATHS @ np.log(-np.diff(survival(a, b), append=0)))
    best = lc.fit(lc.Gompertz(), COHORT)
    assert best.parameters == expected
    assert (best.log_likelihood, best.aic) == pytest.approx((-loss, 2 * loss + 4), rel=1e-11)
    assert best.bic == pytest.approx(2 * loss + 2 * np.log(5000), rel=1e-11)
    gaps = COHORT.lx - survival(**best.parameters, ages=COHORT.ages)
    assert best.rmse == pytest.approx(np.sqrt(np.mean(gaps**2)))


def test_least_squares_on_survival_and_on_log_rates():
    lx = np.cumsum(DEATHS[::-1])[::-1] / 5000
    expected, _ = by_simplex(lambda a, b: np.sum((survival(a, b) - lx) ** 2))
    assert lc.fit(lc.Gompertz(), COHORT, method="survival").parameters == expected

    def logs(alive):
        return np.log(-np.diff(np.log(alive[:18])))

    expected, _ = by_simplex(lambda a, b: np.sum((logs(survival(a, b)) - logs(lx)) ** 2))
    best = lc.fit(lc.Gompertz(), COHORT, (0, 80), method="log_rates")
    assert best.parameters == expected
    assert np.isnan(best.aic)


def test_poisson_is_deaths_over_exposure_for_a_constant_rate():
    deaths, exposure = np.array([3, 0, 8, 5]), np.array([100.0, 40, 150, 10])
    best = lc.fit(lc.Constant(), lc.LifeTable(range(4), deaths=deaths, exposure=exposure))
    rate = 11 / 290
    assert best.method == "poisson"
    assert best.parameters["rate"] == pytest.approx(rate)
    assert best.standard_errors["rate"] == pytest.approx(rate / 11**0.5)
    expected = stats.poisson.logpmf(deaths[:3], rate * exposure[:3]).sum()
    assert best.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("method", ["poisson", "binomial", "survival", "log_rates"])
def test_wide_intervals_of_exposure_give_no_bias(method):
    rows = lc.life_table(TRUTH, ages=AGES[:19])
    columns = {"deaths": 1e5 * rows.mx * rows.Lx, "exposure": 1e5 * rows.Lx, "ax": rows.ax}
    best = lc.fit(lc.Gompertz(), lc.LifeTable(rows.index, **columns), method=method)
    assert best.parameters == pytest.approx(TRUTH.parameters, rel=1e-4)


@pytest.mark.parametrize(
    ("entries", "estimates", "errors", "log_likelihood"),
    [
        ([0, 0, 0, 0], (2.274277, 17.988334), (0.489275, 2.114203), -50.63081107),
        ([2, 6.5, 10, 4], (2.191424, 17.731361), (0.492168, 2.168434), -50.20970267),
    ],
)
def test_censored_weibull_agrees_with_lifelines(entries, estimates, errors, log_likelihood):
    """The numbers are those of lifelines 0.30's WeibullFitter."""
    ages = [3.1, 5.4, 6.0, 7.7, 8.2, 9.9, 10.5, 11.0, 12.3, 12.9]
    ages += [14.2, 15.0, 15.0, 16.8, 18.1, 19.5, 20.0, 20.0, 22.4, 27.3]
    censored, entry = np.isin(range(20), [2, 7, 11, 12, 16, 17]), np.zeros(20)
    entry[[4, 9, 13, 18]] = entries
    best = lc.fit(lc.Weibull(), lc.Lifespans(ages, censored, entry))
    assert list(best.parameters.values()) == pytest.approx(estimates, rel=1e-5)
    assert list(best.standard_errors.values()) == pytest.approx(errors, rel=1e-5)
    assert best.log_likelihood == pytest.approx(log_likelihood, abs=1e-7)


def test_a_window_on_lifespans_is_late_entry_and_censoring():
    best = lc.fit(lc.Constant(), lc.Lifespans([1, 3, 4, 9], counts=[5, 1, 2, 1]), ages=(2, 6))
    assert best.parameters["rate"] == pytest.approx(3 / (1 + 2 * 2 + 4))


def test_age_counts_from_birth_whatever_the_window():
    truth = lc.Gompertz(1e-4, 0.1)
    whole = lc.LifeTable(range(101), lx=lc.survival(truth + lc.Childhood(0.1, 1), range(101)))
    late = lc.LifeTable(range(60, 91), lx=lc.survival(truth, range(60, 91)))
    for best in lc.fit(lc.Gompertz(), whole, ages=(60, 90)), lc.fit(lc.Gompertz(), late):
        assert best.parameters == pytest.approx(truth.parameters, rel=1e-7)


def test_given_parameters_stay_fixed():
    best = lc.fit(lc.Gompertz(b=0.07) + lc.Constant(1e-4), COHORT)
    assert (best.parameters["b"], best.parameters["rate"]) == (0.07, 1e-4)
    assert list(best.standard_errors) == ["a"]
    scored = lc.fit(best.model, COHORT)
    assert (scored.estimated, scored.aic) == ((), pytest.approx(best.aic - 2))


def test_a_radix_is_not_a_sample_size():
    table = lc.LifeTable(AGES, lx=1e5 * survival(2e-4, 0.08))
    best = lc.fit(lc.Gompertz(), table)
    assert np.isnan([best.aic, best.bic, *best.standard_errors.values()]).all()
    assert "no real counts" in repr(best)
    with pytest.raises(lc.InputError, match="not a sample size"):
        best.intervals()
    small, large = (lc.fit(lc.Gompertz(), table, n=n).standard_errors["b"] for n in (100, 10_000))
    assert small / large == pytest.approx(10)


def test_n_counts_those_alive_at_the_first_age_fitted():
    rates = lc.LifeTable(COHORT.ages, qx=COHORT.qx)
    stated = lc.fit(lc.Gompertz(), rates, (60, None), n=DEATHS[12:].sum())
    assert stated.aic == pytest.approx(lc.fit(lc.Gompertz(), COHORT, (60, None)).aic)


@pytest.mark.parametrize("base_year", [0, 1980])
def test_years_are_fitted_jointly(base_year):
    """On exact tables from the values that Wagner gives for Japan, in his section 3.4."""
    a = 6.678567e-7 * np.exp(0.0381227 * (1980 - base_year))
    truth = lc.RhoGammaGompertz(a, 0.1456125, 0.1501849, 0.0381227, base_year=base_year)
    ages = np.arange(80, 106)
    tables = {
        year: lc.LifeTable(ages, lx=lc.survival(truth.replace(year=year), ages))
        for year in range(1980, 2006, 5)
    }
    best = lc.fit(lc.RhoGammaGompertz(base_year=base_year), tables, n=1e4)
    assert best.parameters == pytest.approx(truth.parameters, rel=1e-5)
    assert best.residuals().loc[1995].residual.abs().max() < 1e-8
    assert best.intervals(method="profile").lower["trend"] == pytest.approx(
        best.intervals().lower["trend"], rel=2e-3
    )


def test_a_boundary_is_reported_and_is_no_failure():
    faster = lc.Hazard(lambda age: 2e-4 * np.exp(0.05 * age + 4e-4 * age**2))
    table = lc.LifeTable(AGES, lx=lc.survival(faster, AGES))
    best = lc.fit(lc.Frailty(lc.Gompertz(), lc.Gamma()), table, n=1000)
    assert (best.converged, best.boundary, best.parameters["variance"]) == (True, ("variance",), 0)
    assert np.isnan(best.standard_errors["variance"])
    assert best.parameters["b"] == pytest.approx(lc.fit(lc.Gompertz(), table).parameters["b"])


def test_parameters_that_cannot_be_separated_are_named():
    with pytest.warns(lc.AccuracyWarning, match="cannot separate 'c', 'rate'"):
        best = lc.fit(lc.Makeham() + lc.Constant(), lc.example(year="1949-1951", sex="male"), n=1e4)
    plain = lc.fit(lc.Makeham(), best.data, n=1e4)
    assert (best.unidentified, best.standard_errors["c"]) == (("c", "rate"), np.inf)
    assert best.standard_errors["b"] == pytest.approx(plain.standard_errors["b"], rel=1e-4)
    assert best.intervals("mean").to_numpy() == pytest.approx(plain.intervals("mean"), rel=1e-4)


@pytest.mark.parametrize(
    ("ages", "reason"), [([5, 5, 5], "did not converge"), ([0, 1, 2, 3, 5], "no chance")]
)
def test_a_fit_that_fails_says_so(ages, reason):
    with pytest.warns(lc.AccuracyWarning, match=reason):
        assert not lc.fit(lc.Weibull(), lc.Lifespans(ages)).converged


def test_an_optimum_at_a_jump_of_the_likelihood():
    truth = lc.TwoLine(0.01, 0.2, 18, 0.05)
    lives = lc.Lifespans(lc.simulate(truth, 300, seed=1)["age"])
    best = lc.fit(lc.TwoLine(), lives)
    assert best.converged
    assert "corner" in best.notes[0]
    assert best.log_likelihood > lc.fit(truth, lives).log_likelihood


def test_residuals():
    best = lc.fit(lc.Gompertz(), COHORT)
    rows, alive = best.residuals(), survival(**best.parameters)
    size = len(rows)
    assert rows.fitted_survival.to_numpy() == pytest.approx(alive[:size])
    at_risk = np.cumsum(DEATHS[::-1])[::-1][:size]
    chances = (1 - alive[1:] / alive[:-1])[:size]
    assert rows.fitted_deaths.to_numpy() == pytest.approx(at_risk * chances)
    saturated = stats.binom.logpmf(DEATHS[:size], at_risk, DEATHS[:size] / at_risk)
    deviance = 2 * (saturated - stats.binom.logpmf(DEATHS[:size], at_risk, chances))
    assert rows.deviance_residual.to_numpy() ** 2 == pytest.approx(deviance, abs=1e-8)
    grouped = lc.fit(lc.Constant(), lc.Lifespans(np.arange(1.0, 50))).residuals()
    assert [grouped.deaths.sum(), grouped.fitted_deaths.sum()] == pytest.approx([49, 49])


def test_a_fit_pickles():
    best = lc.fit(lc.Gompertz(), COHORT, (20, None))
    errors, copy = best.standard_errors, pickle.loads(pickle.dumps(best))
    assert (copy, copy.standard_errors) == (best, errors)


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (lc.Gompertz, COHORT, {}, r"such as Gompertz\(\)"),
        (lc.Gompertz(), [1, 2], {}, "Lifespans"),
        (lc.Gompertz(), {2000: [1, 2]}, {}, "In the group 2000"),
        (lc.RhoGammaGompertz(), {"north": COHORT}, {}, "by its year"),
        (lc.Gompertz(), COHORT, {"ages": (90, 40)}, "first and last age"),
        (lc.Gompertz(), COHORT, {"ages": (200, 300)}, "no deaths"),
        (lc.Gompertz(), COHORT, {"method": "poison"}, "Did you mean 'poisson'"),
        (lc.Gompertz(), COHORT, {"method": "poisson"}, "exposure"),
        (lc.Gompertz(), COHORT, {"n": -1}, "above 0"),
        (lc.Gompertz(), COHORT, {"start": {"c": 1}}, "Unknown parameter"),
        (lc.Gompertz(), COHORT, {"start": {"a": -1}}, "positive"),
        (lc.Gompertz(b=0.1), COHORT, {"start": {"b": 0.2}}, "fixes it"),
        (lc.Gompertz(), COHORT, {"start": {"a": 1, "b": 1e3}}, "cannot be evaluated"),
        (lc.Gompertz(), lc.Lifespans([1, 2], [1, 1]), {}, "no deaths"),
        (lc.Frailty(lc.LifeTable([60], mx=0.1), lc.Gamma()), COHORT, {}, r"ages=\(60, None\)"),
        (lc.Network(30, method="aggregated"), COHORT, {}, "simulated"),
    ],
)
def test_refusals(model, data, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.fit(model, data, **options)


def test_a_likelihood_that_rises_for_ever_has_not_converged():
    with pytest.warns(lc.AccuracyWarning, match="did not converge"):
        assert not lc.fit(lc.Gompertz(), lc.Lifespans([5, 5, 5])).converged
