import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifechain as lc

# The treated arm of Freireich and others' (1963) leukaemia trial, in weeks.
RELAPSES, LOST = [6, 6, 6, 7, 10, 13, 16, 22, 23], [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
TRIAL = lc.Lifespans(RELAPSES + LOST, [False] * 9 + [True] * 12)


def test_kaplan_meier_of_a_textbook_trial():
    steps = TRIAL.kaplan_meier().query("deaths > 0")
    assert steps.at_risk.tolist() == [21, 17, 15, 12, 11, 7, 6]
    assert steps.survival.round(3).tolist() == [0.857, 0.807, 0.753, 0.690, 0.627, 0.538, 0.448]
    assert steps.standard_error.round(4).tolist()[::3] == [0.0764, 0.1068, 0.1346]
    assert steps.loc[23, ["lower", "upper"]].round(3).tolist() == [0.188, 0.680]
    assert TRIAL.median == 23


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 6), st.booleans()), min_size=1))
@pytest.mark.filterwarnings("ignore:Survival falls to 0")
def test_late_entry_against_counting_the_risk_sets(rows):
    entry, stay, censored = map(np.array, zip(*rows, strict=True))
    ages = entry + stay
    chances = [
        1 - ((ages == t) & ~censored).sum() / ((entry < t) & (ages >= t)).sum()
        for t in np.unique(ages)
    ]
    estimate = lc.Lifespans(ages, censored, entry).kaplan_meier()
    assert np.allclose(estimate.survival, np.cumprod(chances))


@given(st.lists(st.floats(0.01, 1e3), min_size=1, max_size=30))
def test_the_life_table_keeps_the_mean(ages):
    table = lc.Lifespans(ages).life_table()
    assert lc.longevity(table).mean == pytest.approx(np.mean(ages), rel=1e-6)
    assert (table.deaths.sum(), table.exposure.sum()) == pytest.approx((len(ages), sum(ages)))


def test_the_life_table_follows_kaplan_meier():
    survival = lc.survival(TRIAL.life_table([0, 10, 20, 30]), [10, 20])
    assert survival == pytest.approx(TRIAL.kaplan_meier().survival[[10, 20]].to_numpy())


def test_counts_stand_for_repeated_rows():
    counted = lc.Lifespans([1, 2, 9, 3], counts=[2, 1, 0, 3]).kaplan_meier()
    assert counted.equals(lc.Lifespans([1, 1, 2, 3, 3, 3]).kaplan_meier())


def test_a_median_that_is_not_reached():
    assert lc.Lifespans([1, 2, 3], [False, True, True]).median == np.inf


def test_lifespans_are_values():
    assert pickle.loads(pickle.dumps(TRIAL)) == TRIAL
    with pytest.raises(ValueError, match="read-only"):
        TRIAL.ages[0] = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lc.Lifespans([]), "one age for each"),
        (lambda: lc.Lifespans([1, np.nan]), "individual 2"),
        (lambda: lc.Lifespans([1, 2], [0, 3]), "censored is 3"),
        (lambda: lc.Lifespans([1, 2], [True]), "1 values for 2"),
        (lambda: lc.Lifespans([1, 2], entry=[0, 5]), "enters at age 5"),
        (lambda: lc.Lifespans([1], counts=[0]), "Every count is 0"),
        (lambda: lc.Lifespans([1], [True]).life_table(), "Everyone is censored"),
        (lambda: TRIAL.kaplan_meier(level=95), "level"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(lc.InputError, match=message):
        make()


def test_the_first_to_enter_all_die_before_the_rest_join():
    data = lc.Lifespans([3, 6, 8, 10], entry=[0, 3, 3, 3])
    for question in (data.kaplan_meier, data.life_table, lambda: data.median):
        with pytest.warns(lc.DataWarning, match="falls to 0 at age 3"):
            question()
    assert lc.longevity(data.life_table([3, 7])).mean == pytest.approx(8 - 3)
