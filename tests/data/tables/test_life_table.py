import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifechain as lc


def test_a_wide_interval_at_a_high_rate():
    assert lc.LifeTable([90, 95], mx=[0.6, 0.7]).qx[0] == pytest.approx(0.9502, abs=1e-4)


def test_the_open_interval():
    table = lc.LifeTable([0, 1, 2], mx=[0.1, 0.2, 0.4])
    assert lc.longevity(table, age=2).mean == pytest.approx(2.5)
    assert "open" in table.remarks[0]


def test_survivors_reach_zero():
    life = lc.longevity(lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0]))
    assert (life.mean, life.variance) == pytest.approx((1, 1 / 3))  # uniform from 0 to 2


def test_nobody_left_to_count():
    with pytest.warns(lc.DataWarning, match="missing from age 3"):
        table = lc.LifeTable(range(4), deaths=[5, 0, 4, 0], exposure=[50, 40, 10, 0])
    assert table.ages.tolist() == [0, 1, 2]
    assert table.mx == pytest.approx([0.1, 0, 0.4])


def test_a_last_qx_below_one_holds_its_hazard():
    table = lc.LifeTable([0, 1], qx=[0.1, 0.5])
    assert lc.longevity(table, age=1).mean == pytest.approx(1 / np.log(2))
    assert "holding the hazard" in table.remarks[0]


@pytest.mark.parametrize(
    ("sex", "m0", "a0"),
    [
        ("female", 0.01, 0.14903 - 0.0205527),
        ("male", 0.05, 0.02832 + 0.1630105),
        ("female", 0.2, 0.31411),
        (None, 0.01, 0.5),
    ],
)
def test_the_infant_rule_is_for_humans(sex, m0, a0):
    assert lc.LifeTable([0, 1, 2], mx=[m0, 0.01, 0.1], sex=sex).ax[0] == pytest.approx(a0)


@given(st.lists(st.floats(0.01, 0.6), min_size=2, max_size=12), st.integers(0, 80))
def test_any_column_gives_the_same_table(chances, first):
    qx = np.array([*chances, 1])
    lx = np.append(1, np.cumprod(1 - qx[:-1]))
    ex = np.cumsum((lx * (1 - qx / 2))[::-1])[::-1] / lx
    columns = {"qx": qx, "px": 1 - qx, "lx": lx, "dx": lx * qx, "mx": qx / (1 - qx / 2), "ex": ex}
    for name, column in columns.items():
        table = lc.LifeTable(first + np.arange(len(qx)), **{name: column}, last="closed")
        assert lc.life_table(table).ex.to_numpy() == pytest.approx(ex)


@pytest.mark.parametrize("ax", [0, 1e-3, 0.9, 0.999, 0.99999, 1])
@pytest.mark.parametrize("first", [0, 100])
def test_deaths_at_the_edge_of_an_interval(first, ax):
    table = lc.LifeTable(first + np.arange(3), qx=[0.5, 0.5, 1], ax=ax, last="closed")
    assert lc.longevity(table).mean == pytest.approx(0.75 + ax, abs=1e-7)


def test_abridged_rates_alone_come_close_to_the_law():
    law, ages = lc.Gompertz(a=3e-5, b=0.1), np.arange(0, 111, 5)
    table = lc.LifeTable(ages, mx=lc.life_table(law, ages=ages).mx)
    assert lc.longevity(table).mean == pytest.approx(lc.longevity(law).mean, abs=0.005)


def test_swedish_rates_alone_give_every_life_expectancy(data):
    printed = pd.read_csv(data / "hmd_SWE_fltper_1x1.txt", sep=r"\s+", skiprows=2)
    for _, rows in printed.groupby("Year"):
        table = lc.LifeTable(range(111), mx=rows.mx, sex="female")
        assert np.abs(lc.life_table(table).ex.to_numpy() - rows.ex).max() < 0.015


def test_tables_are_values():
    qx = np.array([0.5, 1])
    table = lc.LifeTable([0, 1], qx=qx)
    qx[0] = 0
    assert pickle.loads(pickle.dumps(table)) == lc.LifeTable([0, 1], qx=[0.5, 1])


@pytest.mark.parametrize(
    ("ages", "columns", "message"),
    [
        ([0, 2, 1], {"qx": 0.5}, "Age 1 follows age 2"),
        ([0, 1], {"qx": [0.5, 1.2]}, "qx at age 1 is 1.2"),
        ([0, 1], {"mx": [-0.1, 1]}, "mx at age 0"),
        ([0, 1], {"qx": [0.5]}, "1 values for 2 ages"),
        ([0, 1], {"lx": [1, 2]}, "lx rises"),
        ([0, 1, 2], {"qx": [0.1, np.nan, 1]}, "missing at age 1"),
        ([0, 1], {"qx": [0.1, 1], "ax": [3, 1]}, "longer than the interval"),
        ([0, 1], {"qx": [0.1, 1], "sex": "x"}, "Unknown sex"),
        ([0, 1], {}, "needs qx"),
    ],
)
def test_refusals(ages, columns, message):
    with pytest.raises(lc.InputError, match=message):
        lc.LifeTable(ages, **columns)


@pytest.mark.parametrize("age", [1, 2])
def test_a_gap_in_the_survivors_is_named_at_its_own_age(age):
    lx = np.where(np.arange(5) == age, np.nan, [100, 90, 70, 40, 10])
    with pytest.raises(lc.InputError, match=f"lx is missing at age {age},"):
        lc.LifeTable(range(5), lx=lx)
