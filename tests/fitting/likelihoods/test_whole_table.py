"""Fits that use a table's open interval and its causes of death."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifechain as lc

AGES = np.arange(0, 90, 5)
EARLY, LATE = lc.Gompertz(3e-4, 0.05), lc.Gompertz(1e-5, 0.11)


def by_cause(cancer, other):
    return lc.Multistate({("alive", "cancer"): cancer, ("alive", "other"): other})


def expected(model, births=1e4):
    """Deaths by age and cause, and the time lived."""
    deaths = lc.deaths(model, by=["age", "cause"], ages=AGES).unstack(sort=False)
    return births * deaths, lc.life_table(model, ages=AGES, radix=births).Lx


def counted(deaths, exposure, causes=True):
    given = {"deaths": deaths.sum(axis=1), "exposure": exposure, "last": "open"}
    return lc.LifeTable(AGES, **given, causes=deaths if causes else None)


def noisy(model):
    deaths, exposure = expected(model)
    return 0 * deaths + np.random.default_rng(0).poisson(deaths), exposure


@pytest.mark.parametrize(
    ("truth", "blank"),
    [
        (EARLY + LATE, lc.Gompertz() + lc.Gompertz()),
        (LATE + EARLY, lc.Gompertz() + lc.Gompertz()),
        (by_cause(lc.Weibull(4, 110), LATE), by_cause(lc.Weibull(), lc.Gompertz())),
    ],
)
def test_each_cause_gets_its_own_law(truth, blank):
    best = lc.fit(blank, counted(*expected(truth)))
    assert best.parameters == approx(truth.parameters, rel=1e-5)


def test_a_cohort_by_cause():
    deaths, rows = expected(EARLY + LATE)[0], lc.life_table(EARLY + LATE, ages=AGES)
    table = lc.LifeTable(AGES, dx=rows.dx, ex=rows.ex, n=1e4, causes=deaths)
    best = lc.fit(lc.Gompertz() + lc.Gompertz(), table)
    assert best.parameters == approx((EARLY + LATE).parameters, rel=1e-5)
    assert best.log_likelihood == approx((deaths * np.log(deaths / 1e4)).to_numpy().sum())


@pytest.mark.parametrize("causes", [True, False])
def test_the_likelihood_is_poissons_in_every_cell(causes):
    model = LATE + lc.Constant(0.002)
    deaths, exposure = noisy(model)
    seen, mean = deaths, expected(model)[0]
    if not causes:
        seen, mean = seen.sum(axis=1), mean.sum(axis=1)
    best = lc.fit(model, counted(deaths, exposure, causes))
    assert best.log_likelihood == approx(stats.poisson.logpmf(seen, mean).sum(), abs=1e-4)


def test_the_open_interval_narrows_the_errors_unless_it_is_left_out():
    table = counted(*expected(LATE), causes=False)
    whole, closed = lc.fit(lc.Gompertz(), table), lc.fit(lc.Gompertz(), table, (0, 84))
    assert whole.parameters == approx(closed.parameters, rel=1e-6)
    assert whole.standard_errors["b"] < 0.9 * closed.standard_errors["b"]
    assert (whole.notes, closed.notes) == (
        ("The rate at ages 85 and over is part of the fit.",),
        (),
    )


def test_intervals_agree_and_survive_saving(tmp_path):
    best = lc.fit(lc.Gompertz() + lc.Constant(), counted(*noisy(LATE + lc.Constant(0.002))))
    delta = best.intervals()
    assert best.intervals(method="profile").upper.to_numpy() == approx(delta.upper, rel=0.01)
    drawn = best.intervals(method="bootstrap", draws=60, seed=0)
    assert drawn.standard_error.to_numpy() == approx(delta.standard_error, rel=0.25)
    lc.save(best, tmp_path / "fit.json")
    assert lc.load(tmp_path / "fit.json").standard_errors == approx(best.standard_errors)


def test_groups_with_a_covariate():
    doubled = lc.Gompertz(2e-5, 0.11) + lc.Constant(0.004)
    models = {"a": LATE + lc.Constant(0.002), "b": doubled}
    tables = {name: counted(*expected(model)) for name, model in models.items()}
    best = lc.fit(lc.Gompertz() + lc.Constant(), tables, covariates="group")
    assert "Deaths were fitted by cause." in best.notes
    assert best.coefficients.estimate["hazard"].item() == approx(np.log(2), rel=1e-5)


def test_models_whose_causes_are_not_the_tables():
    table = counted(*expected(LATE + lc.Constant(0.002)))
    assert "All causes were fitted together" in lc.fit(lc.Makeham(), table).notes[-1]
    with pytest.raises(lc.InputError, match="'weibull' is only in the model"):
        lc.fit(lc.Gompertz() + lc.Weibull(), table)
    with pytest.raises(lc.InputError, match="likelihoods differ in kind"):
        lc.compare([lc.Gompertz(), lc.Gompertz() + lc.Constant()], table)
