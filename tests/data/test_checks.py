import numpy as np
import pytest

import lifechain as lc
from lifechain.data.checks import in_whole_cycles

AGES = np.log1p(100 * np.random.default_rng(0).exponential(size=5000)) / 0.06
THRICE_A_WEEK = np.flatnonzero(np.isin(np.arange(200) % 7, [0, 2, 4]))


@pytest.mark.parametrize(
    ("checks", "width"),
    [(THRICE_A_WEEK, 7), (np.arange(0, 200, 3), 6), (np.arange(0, 200, 3) / 10 * 10.5, 6.3)],
)
def test_intervals_hold_whole_cycles_of_checks(checks, width):
    table = in_whole_cycles(lc.Lifespans(checks[np.searchsorted(checks, AGES)]))
    assert np.diff(table.ages) == pytest.approx(width)
    middle = (table.ages > 35) & (table.ages < 85)
    assert (np.diff(table.mx[middle]) > 0).all()


@pytest.mark.parametrize("ages", [AGES, np.ceil(AGES), [1, 2, 3]])
def test_other_lives_keep_their_usual_intervals(ages):
    assert in_whole_cycles(lc.Lifespans(ages)) == lc.Lifespans(ages).life_table()


def test_turnbull_for_one_check_each_is_an_isotonic_regression():
    from scipy.optimize import isotonic_regression

    check = np.sort(np.random.default_rng(1).uniform(1, 120, 5000))
    dead = check > AGES
    curve = lc.Lifespans(check, ~dead, last_alive=np.where(dead, 0, check)).kaplan_meier()
    found = curve.survival.reindex(check, method="ffill").to_numpy()
    assert found == pytest.approx(1 - isotonic_regression(dead).x, abs=1e-6)
