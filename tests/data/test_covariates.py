"""Lifespans with covariates, and deaths known only between two ages."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import lifechain as lc


def test_read_keeps_the_other_columns():
    text = "Days,dead,Diet,dose,id\n3,1,none,0.5,7\n5,0,rich,,8\n9,1,,2,9"
    found = lc.read(io.StringIO(text)).covariates
    assert list(found) == ["Diet", "dose", "id"]
    assert found.Diet.tolist()[:2] == ["none", "rich"] and found.Diet.isna()[2]
    assert found.dose.isna().tolist() == [False, True, False] and found.id.dtype == np.int64


def test_read_takes_an_open_interval_for_censoring():
    text = "l,u\n0,5\n3,8\n6,\n8,Inf"
    lives = lc.read(io.StringIO(text), columns={"last_alive": "l", "age": "u"})
    assert lives == lc.Lifespans([5, 8, 6, 8], [0, 0, 1, 1], last_alive=[0, 3, 6, 8])


def test_covariates_are_copied_compared_and_saved(tmp_path):
    frame = pd.DataFrame(
        {"diet": pd.Categorical(["b", "a", None], ["b", "a"]), "dose": [1.5, np.nan, 2]}, [7, 8, 9]
    )
    lives = lc.Lifespans([1, 2, 3], last_alive=[0, np.nan, 2], covariates=frame)
    frame.loc[7, "dose"] = 0
    assert lives.covariates.dose[0] == 1.5
    lc.save(lives, tmp_path / "lives.json")
    loaded = lc.load(tmp_path / "lives.json")
    assert loaded == lives != lc.Lifespans([1, 2, 3])
    pd.testing.assert_frame_equal(loaded.covariates, lives.covariates)


def test_turnbull_maximises_the_likelihood():
    rng = np.random.default_rng(1)
    opens = rng.integers(0, 6, 60)
    closes = np.where(rng.random(60) < 0.2, np.inf, opens + rng.integers(1, 4, 60))
    ages = np.arange(1.0, 10)
    inside = (ages > opens[:, None]) & (ages <= closes[:, None])
    best = optimize.minimize(
        lambda p: 60 * p.sum() - np.log(inside @ p).sum(),
        np.full(9, 1 / 9),
        bounds=[(1e-12, 1)] * 9,
        tol=1e-14,
    )
    curve = lc.Lifespans(closes, last_alive=opens).kaplan_meier()
    expected = 1 - np.cumsum(best.x)[curve.index.astype(int) - 1 + (curve.index == 0)]
    assert curve.survival[curve.index > 0].to_numpy() == pytest.approx(
        expected[curve.index > 0], abs=1e-4
    )
    assert curve.standard_error.isna().all()


def test_checks_on_one_grid_give_kaplan_meier_and_a_mean_at_the_midpoints():
    ages, counts, entry = np.array([3, 6, 6, 9, 12]), [5, 9, 2, 7, 1], [0, 0, 0, 3, 3]
    plain = lc.Lifespans(ages, [0, 0, 1, 0, 0], entry, counts=counts)
    checked = lc.Lifespans(ages, plain.censored, entry, counts=counts, last_alive=ages - 3)
    pd.testing.assert_frame_equal(checked.kaplan_meier(), plain.kaplan_meier())
    assert checked.restricted_mean(12) == pytest.approx(plain.restricted_mean(12) - 1.5)
    assert lc.longevity(checked.life_table([0, 3, 6, 9])).mean == pytest.approx(
        checked.restricted_mean(12)
    )


def test_the_restricted_mean_without_censoring_is_the_mean_of_the_cut_ages():
    ages = np.random.default_rng(0).exponential(5, 50)
    assert lc.Lifespans(ages).restricted_mean(6) == pytest.approx(np.minimum(ages, 6).mean())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.Lifespans([1, 2], last_alive=[0, 3]), "Individual 2 was last alive at age 3"),
        (lambda: lc.Lifespans([1, 2], covariates={"x": [1]}), "1 rows for 2 ages"),
        (lambda: lc.Lifespans([1, 2], [0, 1]).restricted_mean(3), "past age 2"),
        (lambda: lc.Lifespans([1, 2], covariates={"x": [1, None]}).groups("x"), "individual 2"),
        (lambda: lc.Lifespans([1], covariates={"diet": [1]}).groups("deit"), "mean 'diet'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()
