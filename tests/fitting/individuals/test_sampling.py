"""Shared frailty, clusters, weights and checks, against likelihoods written out here."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lifechain as lc

G = lc.Gompertz
DENSITIES = {
    lc.Gamma: stats.gamma(2, scale=0.5),
    lc.LogNormal: stats.lognorm(np.log(1.5) ** 0.5, scale=1.5**-0.5),
    lc.InverseGaussian: stats.invgauss(0.5, scale=2),
}


def at_checks(lives):
    """Every other individual is checked every five days from its entry."""
    before = lives.entry + (lives.ages - lives.entry) // 5 * 5
    checked = (np.arange(len(before)) % 2 == 0) & ~lives.censored
    return lc.Lifespans(
        np.where(checked, before + 5, lives.ages),
        lives.censored,
        lives.entry,
        last_alive=np.where(checked, before, np.nan),
        covariates=lives.covariates,
    )


@pytest.mark.parametrize("family", DENSITIES)
@pytest.mark.parametrize("checked", [False, True])
def test_shared_frailty_against_quadrature(lives, family, checked):
    lives = at_checks(lives) if checked else lives
    best = lc.fit(lc.Frailty(G(b=0.1), family(0.5)), lives, shared="vial")
    law, z = best.model.baseline, np.exp(np.linspace(-12, 5, 800))[:, None]
    log_weights = special.log_softmax(DENSITIES[family].logpdf(z) + np.log(z))
    seen = lives.last_alive if checked else lives.ages
    entered, lived, by_then = map(law.cumulative_hazard, (lives.entry, seen, lives.ages))
    death = np.where(by_then > lived, -np.expm1(z * (lived - by_then)), z * law.hazard(seen))
    rows = np.where(lives.censored, 0, np.log(death)) - z * lived
    members = pd.get_dummies(lives.covariates.vial).to_numpy(float)
    total, entry = (
        special.logsumexp(log_weights + own @ members, axis=0).sum() for own in (rows, -z * entered)
    )
    assert best.log_likelihood == pytest.approx(total - entry, abs=1e-6)


def test_a_frailty_shared_by_nobody_is_each_individuals_own(lives):
    alone = lc.Lifespans(lives.ages, lives.censored, lives.entry, covariates={"id": range(300)})
    model = lc.Frailty(G(), lc.Gamma())
    tables = (lc.fit(model, alone, shared=own).coefficients for own in ("id", None))
    assert_allclose(*(own[["estimate", "standard_error"]] for own in tables), 1e-3)


def test_the_sandwich_with_weights_and_clusters(lives):
    best = lc.fit(lc.Constant(), lives, cluster="vial", weights="weight")
    frame, lived = lives.covariates, lives.ages - lives.entry
    deaths = frame.weight @ ~lives.censored
    rate = deaths / (frame.weight @ lived)
    scores = (frame.weight * (~lives.censored - rate * lived)).groupby(frame.vial).sum()
    error = (scores @ scores * 30 / 29) ** 0.5 / deaths
    assert_allclose(best.coefficients.iloc[0, :2], [np.log(rate), error], rtol=1e-5)
    assert np.isnan(best.aic)


def test_with_clusters_compare_uses_walds_test(lives):
    fits = {text: lc.fit(G(), lives, covariates=text, cluster="vial") for text in (None, "diet")}
    estimate, error = fits["diet"].coefficients.loc["hazard"].iloc[0, :2]
    row = lc.compare({"none": fits[None], "diet": fits["diet"]}).loc["diet"]
    spare = 29 - (lives.covariates.groupby("vial").diet.nunique() == 1).all()
    student = abs(estimate / error) * (spare / 29) ** 0.5
    assert row.wald_p == pytest.approx(2 * stats.t.sf(student, spare))


def in_equal_vials():
    rng, vial = np.random.default_rng(2), np.repeat(np.arange(8), 5)
    logs = rng.normal(size=8)[vial] + rng.normal(size=40)
    columns = {"vial": vial, "diet": vial % 2, "sex": np.arange(40) % 5 < 2}
    return logs.reshape(8, 5).mean(axis=1), lc.Lifespans(np.exp(logs), covariates=columns)


def test_with_equal_clusters_and_normal_means_the_interval_is_students():
    means, lives = in_equal_vials()
    exact = stats.ttest_ind(means[::2], means[1::2])
    fits = [
        lc.fit(lc.LogNormalLaw(), lives, covariates=own, cluster="vial")
        for own in (None, {"time": "diet"})
    ]
    for found in (fits[1].coefficients, fits[1].intervals()):
        assert_allclose(found.iloc[-1, 2:], exact.confidence_interval(), rtol=1e-4)
    assert lc.compare(fits).wald_p.max() == pytest.approx(exact.pvalue, rel=1e-4)


def test_only_terms_of_whole_families_cost_degrees_of_freedom():
    model = lc.Frailty(lc.Constant(), lc.Gamma())
    best = lc.fit(model, in_equal_vials()[1], covariates="diet + sex", shared="vial")
    row = best.coefficients.iloc[-1]
    reach = stats.t.ppf(0.975, 6) * (8 / 6) ** 0.5
    assert (row.upper - row.estimate) / row.standard_error == pytest.approx(reach)


def test_clusters_that_are_the_groups_give_no_interval():
    with pytest.warns(lc.AccuracyWarning, match="tell every cluster apart"):
        best = lc.fit(lc.Constant(), in_equal_vials()[1], covariates="diet", cluster="diet")
    assert np.isinf(best.coefficients[["lower", "upper"]]).all(axis=None)


def test_a_covariate_with_little_effect_has_a_small_share_at_most():
    ages = np.random.default_rng(0).exponential(size=500)
    lives = lc.Lifespans(np.append(ages, 1.01 * ages), covariates={"x": np.repeat([0, 1], 500)})
    best = lc.fit(lc.Constant(), lives, covariates="x")
    squared = np.tanh(best.coefficients.lower.iloc[-1] / 2) ** 2  # of the gap over the mean
    shares = best.decompose()
    assert_allclose(shares.loc["x", ["lower", "upper"]], [0, squared / (1 + 2 * squared)], 0.02)
    assert shares.lower["within"] == pytest.approx(1 - shares.upper["x"])


def test_with_checks_a_true_model_leaves_no_residual():
    checks = np.arange(0, 31, 3.0)
    alive = np.exp(-0.1 * checks)
    counts = 1000 * np.append(-np.diff(alive), alive[-1])
    lives = lc.Lifespans(np.append(checks[1:], np.nan), last_alive=checks, counts=counts)
    best = lc.fit(lc.Constant(), lives)
    rows = best.residuals()
    assert best.rmse < 1e-6
    assert rows.residual.abs().max() < 1e-6
    assert_allclose(rows.rate, 0.1, rtol=0.01)


def test_a_distribution_of_frailty_is_not_taken_for_its_law():
    with pytest.raises(lc.InputError, match="LogNormalLaw"):
        lc.fit(lc.LogNormal(), lc.Lifespans([1, 2]))


def test_the_bootstrap_draws_whole_clusters():
    lives = lc.Lifespans([1, 3, 10, 30], covariates={"vial": list("aabb")})
    rates = lc.fit(lc.Constant(), lives, cluster="vial").bootstrap(20, seed=1).rate
    assert sorted(set((1 / rates).round(2))) == [2, 11, 20]


def test_checks_every_three_days():
    ages = np.random.default_rng(1).weibull(3, 5000) * 16.7
    found = np.ceil(ages / 3) * 3
    with pytest.warns(lc.DataWarning, match="about 3 apart.*1.5 too high"):
        exact = lc.fit(lc.Weibull(), lc.Lifespans(found))
    assert lc.longevity(exact.model).mean == pytest.approx(ages.mean() + 1.5, abs=0.1)
    best = lc.fit(lc.Weibull(), lc.Lifespans(found, last_alive=found - 3))
    assert lc.longevity(best.model).mean == pytest.approx(ages.mean(), abs=0.05)
    alive = stats.weibull_min(best.parameters["shape"], scale=best.parameters["scale"]).sf
    assert best.log_likelihood == pytest.approx(np.log(alive(found - 3) - alive(found)).sum())
