import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

import lifechain as lc

AGES, RATES = [0, 1, 5, 20], [0.1, 0.02, 0.04, 0.2]
COUNTS = pd.DataFrame({"cancer": [0, 1, 3, 1], "other": [5, 3, 1, 1]})
PLAIN, TABLE = lc.LifeTable(AGES, mx=RATES), lc.LifeTable(AGES, mx=RATES, causes=COUNTS)
CANCER = np.array([0, 0.25, 0.75, 0.5])


def integral(function):
    edges = [*AGES, 600]
    return sum(quad(function, *edges[k : k + 2], epsabs=1e-12)[0] for k in range(len(AGES)))


def test_causes_do_not_move_the_table():
    assert np.array_equal([TABLE.qx, TABLE.ax], [PLAIN.qx, PLAIN.ax])
    assert lc.longevity(TABLE).to_dict() == approx(lc.longevity(PLAIN).to_dict(), rel=1e-10)
    assert TABLE != PLAIN


def test_deaths_and_hazards_by_cause():
    assert lc.deaths(TABLE, by="cause")["cancer"] == approx(TABLE.dx @ CANCER)
    assert lc.hazard(TABLE, [3, 30], cause="cancer") == approx(
        lc.hazard(PLAIN, [3, 30]) * [0.25, 0.5]
    )


def test_longevity_given_a_cause():
    expected = np.average(TABLE.ages + TABLE.ax, weights=TABLE.dx * CANCER)
    assert lc.longevity(TABLE, cause="cancer").mean == approx(expected)


def test_removal_raises_survival_to_a_power():
    def survival(age):
        totals = PLAIN.cumulative_hazard(np.minimum([*AGES, np.inf], age))
        return np.exp(-np.diff(totals) @ (1 - CANCER))

    rest = lc.without(TABLE, "cancer")
    assert rest.cause_names == ("other",)
    assert rest.lx == approx([survival(age) for age in AGES])
    assert lc.longevity(rest).mean == approx(integral(survival), rel=1e-9)


def test_removing_the_only_cause_of_the_open_interval_leaves_immortals():
    table = lc.LifeTable([0, 1], mx=[0.1, 0.2], causes={"early": [1, 0], "late": [0, 1]})
    assert lc.deaths(lc.without(table, "late"), by="cause")["never"] == approx(table.lx[1])
    assert lc.longevity(lc.without(table, "early")).mean == approx(6)


def test_a_closed_table_with_causes():
    causes = {"a": [1, 0], "b": [1, 1]}
    table = lc.LifeTable([0, 1], qx=[0.5, 1], last="closed", causes=causes)
    assert lc.deaths(table, by="cause").tolist() == approx([0.25, 0.75])
    assert lc.without(table, "a").qx == approx([1 - 0.5**0.5, 1])


def test_causes_under_frailty_and_in_simulation():
    frail = lc.Frailty(TABLE, lc.Gamma(variance=1e-6))
    assert lc.deaths(frail, by="cause")["cancer"] == approx(TABLE.dx @ CANCER, rel=1e-5)
    lives = lc.simulate(TABLE, 20_000, seed=1)
    assert np.mean(lives["cause"] == "cancer") == approx(TABLE.dx @ CANCER, abs=0.012)


@pytest.mark.parametrize("index", [[0, 5], ["0-4", "5+"], pd.IntervalIndex.from_breaks([0, 5, 99])])
def test_coarser_ages(index):
    table = lc.LifeTable(AGES, mx=RATES, causes=pd.DataFrame({"a": [1, 3], "b": [3, 1]}, index))
    assert table.causes["a"].tolist() == [0.25, 0.25, 0.75, 0.75]


@given(st.lists(st.floats(1e-3, 1e6), min_size=4, max_size=4))
def test_only_each_rows_proportions_count(scales):
    table = lc.LifeTable(AGES, mx=RATES, causes=COUNTS.mul(scales, axis=0))
    assert table.causes["cancer"].to_numpy() == approx(CANCER)


@pytest.mark.parametrize(
    ("causes", "message"),
    [
        (COUNTS.assign(total=[5, 4, 5, 2]), "At age 5 the causes sum to 4, but their total is 5"),
        (COUNTS.assign(cancer=[0, -1, 3, 1]), "'cancer' at age 1 is -1"),
        (COUNTS.assign(cancer=[0, 1, None, 1]), "'cancer' at age 5 is missing"),
        (COUNTS.assign(other=[0, 3, 1, 1]), "from age 0, but every cause is 0"),
        (COUNTS.iloc[:3], "3 rows for 4 ages"),
        (COUNTS.set_axis([0, 1, 5, 15]), "row from age 15"),
        (COUNTS.set_axis([1, 5, 20, 30]), "start at age 1"),
        (COUNTS.set_axis(["a", "a"], axis=1), "'a' comes twice"),
        ([1, 2], "Pass a DataFrame"),
    ],
)
def test_refusals(causes, message):
    with pytest.raises(lc.InputError, match=message):
        lc.LifeTable(AGES, mx=RATES, causes=causes)


def test_a_cause_with_no_deaths_at_old_ages_does_not_revive_in_a_sum(tmp_path):
    early = lc.LifeTable([0, 1, 85], mx=[0.02, 0, 0])
    both = lc.LifeTable([0, 1, 85], mx=[0.01, 0.01, 0.2]) + early
    lc.save(both, tmp_path / "sum.json")
    for model in (both, lc.load(tmp_path / "sum.json"), early + early + both.parts[0]):
        assert lc.longevity(model, age=85).mean == approx(5)
    assert lc.hazard(early + lc.Constant(0.1), 90) == approx(0.1)
    assert lc.deaths(lc.without(both, "life_table1"), by="cause")["never"] == approx(early.lx[-1])


EARLY, LATE = (lc.LifeTable([0, 1, 85], mx=mx) for mx in ([0.02, 0, 0], [0.01, 0.01, 0.2]))
MOVES = {("alive", "early"): EARLY, ("alive", "late"): LATE}


@pytest.mark.parametrize(
    ("model", "left"),
    [
        (LATE + lc.Frailty(EARLY, lc.Gamma(variance=0.1)), 5),
        (LATE + lc.Mixture([EARLY, EARLY], [0.5, 0.5]), 5),
        (LATE + lc.Scaled(EARLY, hazard=2), 5),
        (LATE + lc.Scaled(EARLY + EARLY, hazard=2), 5),
        (lc.Scaled(LATE + EARLY, hazard=2), 2.5),
        (lc.Scaled(LATE + EARLY, hazard=2) + EARLY, 2.5),
        (lc.Multistate(MOVES), 5),
        (lc.Scaled(lc.Multistate(MOVES), hazard=2), 2.5),
    ],
)
def test_nor_does_it_revive_within_another_model(model, left):
    assert lc.longevity(model, age=85).mean == approx(left)


def test_a_table_with_its_hazard_scaled_keeps_its_causes():
    def mean(hazard):
        return lc.longevity(lc.Scaled(TABLE, hazard=hazard), cause="cancer").mean

    scaled = lc.Scaled(TABLE, hazard=2)
    dying = -np.diff(np.append(PLAIN.lx**2, 0))
    assert lc.deaths(scaled, by="cause")["cancer"] == approx(dying @ CANCER)
    rest = lc.Scaled(lc.without(TABLE, "cancer"), hazard=2)
    assert lc.longevity(lc.without(scaled, "cancer")).mean == approx(lc.longevity(rest).mean)
    found = lc.sensitivity(scaled, of="mean", cause="cancer")["hazard"]
    assert found == approx((mean(2.001) - mean(1.999)) / 0.002, rel=1e-4)


def test_counts_of_only_some_causes_are_not_scaled_up_in_silence():
    counted = {"deaths": [5, 4, 7, 2], "exposure": [50, 200, 175, 10]}
    with pytest.warns(lc.DataWarning, match="At age 5 the causes sum to 4, but there are 7"):
        lc.LifeTable(AGES, causes=COUNTS, **counted)
    for causes in (COUNTS.assign(rest=[0, 0, 3, 0]), COUNTS / 10, COUNTS * 10):
        lc.LifeTable(AGES, causes=causes, **counted)


def test_causes_as_an_office_prints_them():
    printed = COUNTS.set_axis(["<1", "1-4", "5-19", "20+"])
    assert lc.LifeTable(AGES, mx=RATES, causes=printed) == TABLE
    with pytest.raises(lc.InputError, match="'other' at age 1 is 'Suppressed'"):
        lc.LifeTable(AGES, mx=RATES, causes=printed.assign(other=[5, "Suppressed", 1, 1]))
