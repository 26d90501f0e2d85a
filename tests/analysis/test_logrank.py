import numpy as np
import pytest
from scipy import stats

import lifechain as lc


def test_it_matches_r_on_the_lung_and_fly_data(data):
    """survdiff, of R's survival 3.8.3."""
    lung = lc.read(data / "lives_lung.csv", columns={"age": "years", "status": "dead"})
    found = lc.logrank(lung, "female")
    assert found.statistic == pytest.approx(10.326742, abs=1e-6)
    assert found.expected.tolist() == pytest.approx([91.581739, 73.418261], abs=1e-6)
    file = data / "drosophila_female_individual.txt"
    found = lc.logrank(lc.read(file, columns={"age": "NewAge"}, censored=3), "treat")
    assert (found.statistic, found.df) == (pytest.approx(1876.0633, abs=5e-5), 2)
    assert found.observed.to_dict() == {"HS": 2335, "LY": 2492, "STD": 2659}


def test_it_matches_scipy_with_ties_and_censoring():
    rng = np.random.default_rng(0)
    ages, lost = rng.integers(0, 12, (2, 40)), rng.random((2, 40)) < 0.3
    theirs = stats.logrank(*map(stats.CensoredData.right_censored, ages, lost))
    ours = lc.logrank(dict(enumerate(map(lc.Lifespans, ages, lost))))
    assert (ours.statistic, ours.p) == pytest.approx((theirs.statistic**2, theirs.pvalue))


def test_cutting_lives_in_two_changes_nothing():
    ages, diet = np.array([2, 3, 5, 5, 7, 9.0]), list("abaabb")
    whole = lc.Lifespans(ages, counts=2, covariates={"diet": diet})
    cut = lc.Lifespans(
        [*ages - 1.5, *ages],
        [1] * 6 + [0] * 6,
        [0] * 6 + [*ages - 1.5],
        counts=2,
        covariates={"diet": diet * 2},
    )
    assert lc.logrank(cut, "diet").statistic == pytest.approx(lc.logrank(whole, "diet").statistic)


def test_deaths_with_no_order_and_a_lone_group_are_refused():
    lives = lc.Lifespans([3, 4], last_alive=[0, 1], covariates={"diet": ["a", "b"]})
    with pytest.raises(lc.InputError, match="individual 2 may fall before or after"):
        lc.logrank(lives, "diet")
    with pytest.raises(lc.InputError, match="nothing to compare"):
        lc.logrank({"a": lc.Lifespans([1, 2])})


def test_a_continuous_covariate_is_not_quietly_significant():
    lives = lc.Lifespans(range(1, 41), covariates={"dose": np.random.default_rng(0).random(40)})
    with pytest.warns(lc.AccuracyWarning, match="40 of the 40 groups expect fewer than 5"):
        assert "too small" in lc.logrank(lives, "dose").notes[0]
