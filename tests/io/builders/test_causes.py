import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

AGES, EXPOSURE = [0, 1, 5], np.array([1000.0, 4000, 500])
DEATHS = pd.DataFrame({"cancer": [1, 6, 30], "other": [9, 2, 70]}, pd.Index(AGES, name="age"))
TOTAL = DEATHS.sum(axis=1)
RATES, SHARES = DEATHS.div(EXPOSURE, axis=0), DEATHS.div(TOTAL, axis=0)
PLAIN = lc.LifeTable(AGES, mx=TOTAL / EXPOSURE)


def long(frame, name, **shared):
    rows = frame.reset_index().assign(**shared)
    return rows.melt(["age", *shared], var_name="cause", value_name=name)


def file(frame):
    return io.StringIO(frame.to_csv(index=frame.index.name is not None))


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (long(RATES, "mx"), {"causes": "cause"}),
        (long(RATES.assign(Total=PLAIN.mx), "mx"), {"causes": "Cause"}),
        (long(DEATHS, "deaths", exposure=EXPOSURE), {"causes": "cause"}),
        (long(SHARES, "share", mx=PLAIN.mx), {"causes": "cause"}),
        (RATES, {"causes": True, "measure": "mx"}),
        (RATES.assign(total=PLAIN.mx), {"causes": ["cancer", "other"], "measure": "mx"}),
        (DEATHS.assign(exposure=EXPOSURE), {"causes": ["cancer", "other"]}),
        (DEATHS.assign(deaths=TOTAL, exposure=EXPOSURE), {"causes": True}),
        ((100 * SHARES).assign(mx=PLAIN.mx), {"causes": True}),
        (TOTAL.to_frame("deaths").assign(exposure=EXPOSURE), {"causes": DEATHS}),
        (TOTAL.to_frame("deaths").assign(exposure=EXPOSURE), {"causes": long(RATES, "mx")}),
    ],
)
def test_every_layout_gives_one_table(frame, options):
    table = lc.read(file(frame), **options)
    assert table.mx == approx(PLAIN.mx)
    assert table.cause_names == ("cancer", "other")
    assert table.causes.to_numpy() == approx(SHARES.to_numpy())


def test_causes_on_coarser_ages(tmp_path):
    rows = "age,cause,deaths,exposure\n0,all,10,1000\n1,all,8,4000\n5,all,100,500\n"
    rows += "0,cancer,7,\n0,other,11,\n5,cancer,30,\n5,other,70,\n"
    expected = [7 / 18, 7 / 18, 0.3]
    assert lc.read(io.StringIO(rows), causes="cause").causes.cancer.tolist() == approx(expected)
    (tmp_path / "causes.csv").write_text("age,cancer,other\n0-4,7,11\n5+,30,70\n")
    table = lc.read(pd.DataFrame({"age": AGES, "mx": PLAIN.mx}), causes=tmp_path / "causes.csv")
    assert table.causes.cancer.tolist() == approx(expected)


def test_a_table_for_each_year():
    years = pd.concat([long(RATES * k, "mx").assign(year=2000 + k) for k in (1, 2)])
    tables = lc.read_all(years, causes="cause")
    assert list(tables) == [2001, 2002]
    assert tables[2002].mx == approx(2 * PLAIN.mx)


@pytest.mark.parametrize("order", ["cause", "age"])
def test_an_absent_row_is_said_to_count_as_no_deaths(order):
    rows = long(RATES, "mx").iloc[1:].sort_values(order, kind="stable")
    with pytest.warns(lc.DataWarning, match=r"no row for 1 .*'cancer'"):
        table = lc.read(rows, causes="cause")
    assert table.causes.cancer[0] == 0


@pytest.mark.parametrize(
    ("frame", "causes", "message"),
    [
        (long(DEATHS.assign(all=[10, 9, 100]), "deaths", exposure=EXPOSURE), "cause", "age 1 .* 8"),
        (DEATHS.assign(deaths=[10, 8, 99], exposure=EXPOSURE), True, "age 5 .*subtotals"),
        (SHARES.assign(cancer=[0.1, 0.5, 0.3], mx=PLAIN.mx), True, "age 1 .* 0.75"),
        (
            long(DEATHS.assign(cancer=[1, -6, 3]), "deaths", exposure=1),
            "cause",
            "'cancer' at age 1",
        ),
        (long(RATES, "mx"), "reason", "Unknown column of causes 'reason'"),
        (long(RATES, "mx").assign(cause=[*"aaAbbb"]), "cause", "line 4 has the cause 'A'"),
        (long(RATES, "mx"), None, 'pass causes="cause"'),
        (RATES, True, 'measure="mx"'),
    ],
)
def test_refusals(frame, causes, message):
    with pytest.raises(lc.InputError, match=message):
        lc.read(file(frame), causes=causes)


def test_causes_survive_saving_and_writing(tmp_path):
    table = lc.LifeTable(AGES, mx=PLAIN.mx, causes=DEATHS)
    lc.save(table, tmp_path / "table.json")
    assert lc.load(tmp_path / "table.json") == table
    lc.write_csv(table, tmp_path / "table.csv")
    assert lc.read(tmp_path / "table.csv") == table


def test_a_cause_with_no_late_deaths_survives_saving_and_writing(tmp_path):
    lc.write_csv(lc.LifeTable([0, 1, 85], mx=[0.02, 0, 0]), tmp_path / "early.csv")
    both = lc.LifeTable([0, 1, 85], mx=[0.01, 0.01, 0.2]) + lc.read(tmp_path / "early.csv")
    assert lc.longevity(both, age=85).mean == approx(5)
    table = lc.LifeTable(AGES, mx=PLAIN.mx, causes=DEATHS.assign(cancer=[1, 6, 0]))
    lc.save(rest := lc.without(table, "other"), tmp_path / "rest.json")
    assert lc.load(tmp_path / "rest.json") == rest


def test_england_and_wales_against_the_us(data):
    tables = lc.read_all(data / "causes_males_2002.csv", causes="cause")
    parts = lc.contributions(tables["US"], tables["England and Wales"], by="cause")
    assert parts.sum() == approx(1.57, abs=0.005)
    assert parts.tolist() == approx([-0.16, 0.04, -0.19, -0.06, 1.10, 0.84], abs=0.02)


@pytest.mark.parametrize("size", [100, 3000])
def test_real_deaths_from_a_second_source_need_not_match_a_radix(size):
    rows = lc.life_table(PLAIN, ages=AGES).reset_index()
    printed = rows[["age", "qx", "ex"]].assign(dx=(1e5 * rows.dx).round())
    assert lc.read(printed, causes=size * DEATHS).causes.to_numpy() == approx(SHARES.to_numpy())
