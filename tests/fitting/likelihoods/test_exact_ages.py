"""Many lifespans are searched in a condensed form, which must not show in the result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import lifechain as lc
from lifechain.fitting.likelihoods.tallies import Spells

RNG = np.random.default_rng(0)
AGES, ENTRY = 40 * RNG.weibull(1.5, 8000), RNG.uniform(0, 20, 8000) * (RNG.random(8000) < 0.5)
LAST = ENTRY + RNG.uniform(1, 100, 8000)
LIVES = lc.Lifespans(
    *(own[AGES > ENTRY] for own in (np.minimum(AGES, LAST), LAST < AGES, ENTRY)),
    counts=RNG.integers(0, 4, (AGES > ENTRY).sum()),
)


def log_likelihood(law):
    lived = law.cumulative_hazard(LIVES.ages) - law.cumulative_hazard(LIVES.entry)
    return LIVES.counts @ (~LIVES.censored * np.log(law.hazard(LIVES.ages)) - lived)


@pytest.mark.parametrize("law", [lc.Weibull, lc.Gompertz])
def test_the_optimum_is_that_of_all_the_lives(law):
    best = lc.fit(law(), LIVES)
    found, errors = (np.array([*own.values()]) for own in (best.parameters, best.standard_errors))
    assert best.log_likelihood == pytest.approx(log_likelihood(best.model), rel=1e-12)
    better = optimize.minimize(lambda z: -log_likelihood(law(*(found + z * errors))), [0.5, 0.5])
    assert np.abs(better.x).max() < 1e-3


def test_a_hazard_that_jumps_within_a_bin_is_finished_on_all_the_lives():
    step = lc.Hazard(lambda age: 0.02 * (age > 30), breaks=[30])
    rate = lc.fit(lc.Constant() + step, LIVES).parameters["rate"]
    pull = LIVES.counts @ (~LIVES.censored / (rate + 0.02 * (LIVES.ages > 30)))
    assert pull == pytest.approx(LIVES.counts @ (LIVES.ages - LIVES.entry), rel=1e-6)


def test_residuals_hold_the_deaths_and_exposure_of_the_lives():
    rows = lc.fit(lc.Weibull(), LIVES).residuals()
    table = LIVES.life_table(rows.index)
    assert rows.deaths.tolist() == table.deaths.tolist()
    assert rows.rate.to_numpy() == pytest.approx(table.deaths / table.exposure)


def test_the_error_of_survival_is_against_kaplan_meier():
    few = LIVES.subset(range(500))
    best, curve = lc.fit(lc.Weibull(), few), few.kaplan_meier().query("deaths > 0").survival
    gaps = np.append(0, curve - lc.survival(best.model, curve.index))
    assert best.rmse == pytest.approx(np.sqrt(np.mean(gaps**2)))


@given(
    st.lists(
        st.tuples(st.sampled_from([-0.0, 0.0, 1e-310, 1.0, 2.5, 1e300]), st.booleans()), min_size=1
    ),
    st.sampled_from([-0.0, 0.0, 1.0]),
)
def test_one_cohort_is_tallied_as_any_other_rows_are(rows, first):
    ends, died = map(np.array, zip(*rows, strict=True))
    ends = np.where(ends < first, first, ends)
    spells = Spells(np.full(len(ends), first), ends, died, np.ones(len(ends)))
    for quick, plain in zip(spells.tallies(), spells.recounted(spells.counts), strict=True):
        assert quick.tolist() == plain.tolist()
