"""Graduation, closing by a law, and the warning about an assumed tail."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lifechain as lc

LAW = lc.Gompertz(a=3e-5, b=0.095)
ABRIDGED = np.array([0, 1, *range(5, 90, 5)])


def abridged(x, **options):
    rows = lc.life_table(x, ages=ABRIDGED)
    return lc.LifeTable(ABRIDGED, qx=rows.qx, ax=rows.ax, ex=rows.ex, **options)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-4, 0.02, 0.5, 0.97]), st.floats(0.02, 0.98)),
        min_size=2,
        max_size=8,
    )
)
def test_graduation_keeps_survivors_and_life_expectancy(rows):
    qx, fractions = np.transpose([*rows, (1, 1)])
    ages = 5 * np.arange(len(qx))
    table = lc.LifeTable(ages, qx=qx, ax=5 * fractions)
    single = table.graduate()
    assert single.ages.tolist() == list(range(ages[-1] + 1))
    assert single.lx[ages] == approx(table.lx, rel=1e-10)
    assert single.dx @ (single.ages + single.ax) == approx(table.dx @ (ages + table.ax), rel=1e-9)


def test_graduation_recovers_a_law_and_keeps_causes():
    table = abridged(LAW, causes={"a": ABRIDGED + 1, "b": np.full(19, 30)})
    single = table.graduate()
    assert single.mx[5:-1] == approx(lc.life_table(LAW, ages=range(86)).mx[5:-1], rel=0.01)
    assert single.dx @ single.cause_shares == approx(table.dx @ table.cause_shares)


@pytest.mark.parametrize("law", [lc.Gompertz(), lc.Gompertz(b=0.095), LAW])
def test_closing_recovers_the_law(law):
    closed = abridged(LAW).close(law)
    assert lc.longevity(closed, age=85).to_dict() == approx(
        lc.longevity(LAW, age=85).to_dict(), abs=2e-3
    )


@pytest.mark.parametrize(
    "law", [lc.Kannisto(), lc.Constant(), lc.Frailty(LAW, lc.Gamma(variance=0.1))]
)
def test_closing_keeps_the_open_intervals_life_expectancy(law):
    table = abridged(LAW)
    closed = table.close(law, ages=(70, None))
    assert closed.qx[:18].tolist() == table.qx[:18].tolist()
    assert lc.longevity(closed, age=85).mean == approx(table.ax[-1], rel=1e-8)


@pytest.mark.parametrize("column", ["qx", "mx", "lx"])
def test_a_table_that_stops_early_warns_on_every_route_until_it_is_closed(column, tmp_path):
    rows = lc.life_table(LAW, ages=range(62)).iloc[:-1]
    with pytest.warns(lc.DataWarning, match=r"91% are still alive .* table\.close"):
        table = lc.LifeTable(rows.index, **{column: rows[column]})
    lc.save(table, tmp_path / "table.json")
    lc.write_csv(table, tmp_path / "table.csv")
    for route in (
        lambda: lc.read(rows[[column]]),
        lambda: lc.load(tmp_path / "table.json"),
        lambda: lc.read(tmp_path / "table.csv"),
    ):
        with pytest.warns(lc.DataWarning, match="91% are still alive"):
            route()
    with pytest.warns(lc.DataWarning, match="91% reach .* the mean from"):
        _ = lc.longevity(table).mean
    assert lc.longevity(table).quantile(0.05) < 60
    assert lc.longevity(table.close(lc.Gompertz())).mean == approx(lc.longevity(LAW).mean, abs=0.02)


def test_only_what_the_tail_could_move_is_warned_of():
    table = abridged(LAW)
    life = pickle.loads(pickle.dumps(lc.longevity(table)))
    assert (life.mean, life.median) == approx((78.8, 81.0), abs=0.1)
    assert "36% reach" in life.notes[-1]
    assert lc.contributions(table, table).sum() == 0
    assert lc.survival(table, 85) == approx(lc.survival(LAW, 85))
    assert lc.deaths(table).sum() == approx(1)
    assert lc.occupancy(table)["mean"].sum() == approx(life.mean)
    for question in (
        lambda: life.sd,
        lambda: life.quantile(0.99),
        lambda: lc.inequality(table),
        lambda: lc.remaining(table),
        lambda: lc.survival(table, [50, 100]),
        lambda: lc.hazard(table, 100),
        lambda: lc.deaths(table, ages=[0, 100]),
        lambda: lc.life_table(table, ages=[0, 100]),
        lambda: lc.occupancy(table, age=90, ages=[90, 95]),
        lambda: lc.decompose(lc.Frailty(table, lc.Classes([0.9, 1.1]))),
        lambda: lc.simulate(table, 10),
        lambda: lc.sensitivity(table, "survival", ages=[100]),
        lambda: lc.accumulate(table, 1).variance,
        lambda: lc.sensitivity(table, "disparity"),
        lambda: lc.longevity(table + lc.Constant(1e-4)).sd,
    ):
        with pytest.warns(lc.DataWarning, match=r"36% reach .* age 85"):
            question()


def test_an_open_interval_with_no_rate_follows_the_trend(tmp_path):
    qx = lc.life_table(LAW, ages=ABRIDGED[:-1]).qx
    rows = (f"{age}{'+' * (age == 80)},{q}" for age, q in qx.items())
    (tmp_path / "open.csv").write_text("\n".join(["age,qx", *rows]))
    with pytest.warns(lc.DataWarning, match="53% are still alive"):
        table = lc.read(tmp_path / "open.csv")
    assert table.ax[-1] == approx(lc.longevity(LAW, age=80).mean, rel=0.02)


def test_a_study_that_most_outlive_warns_as_a_table():
    lives = lc.Lifespans([3, 5, 8, 9, 10], censored=[0, 0, 0, 0, 1], counts=[1, 1, 1, 1, 16])
    with pytest.warns(lc.DataWarning, match="80% are alive at age 10") as caught:
        table = lives.life_table()
    assert len(caught) == 1
    with pytest.warns(lc.DataWarning, match="85% reach .* the mean from"):
        _ = lc.longevity(table).mean


def test_a_closed_table_is_still_closed_when_loaded(tmp_path):
    closed = abridged(LAW).close(LAW)
    lc.save(closed, tmp_path / "closed.json")
    loaded = lc.load(tmp_path / "closed.json")
    assert (loaded, loaded.notes) == (closed, closed.notes)
    with pytest.raises(lc.InputError, match="closed already"):
        loaded.close(LAW)


def test_one_thin_age_does_not_set_the_tail():
    rates = lc.hazard(LAW, np.arange(105) + 0.5)
    table = lc.LifeTable(range(105), mx=[*rates[:-1], 0.02])
    assert table.mx[-1] == approx(np.median(rates[-11:-1]), rel=0.05)


def test_refusals():
    with pytest.raises(lc.InputError, match="closed already"):
        abridged(LAW).close(LAW).close(LAW)
    with pytest.raises(lc.InputError, match="Pass a model"):
        abridged(LAW).close("gompertz")
    with pytest.raises(lc.InputError, match="never die"):
        abridged(LAW).close(lc.Gompertz(a=0.01, b=-0.1))


@pytest.mark.parametrize("year", [1900, 1950, 2014])
def test_sweden_abridged_graduated_and_closed(data, year):
    table = lc.read(data / "hmd_SWE_fltper_1x1.txt", year=year)
    again = abridged(table).graduate().close(lc.Kannisto())
    assert lc.longevity(again).sd == approx(lc.longevity(table).sd, abs=0.05)
    assert lc.inequality(again).disparity == approx(lc.inequality(table).disparity, abs=0.1)
    assert lc.longevity(again).quantile(0.99) == approx(lc.longevity(table).quantile(0.99), abs=1)


def by_cause():
    rates = lc.life_table(LAW, ages=ABRIDGED).mx.to_numpy()
    causes = {"heart": 0.6 * rates, "other": 0.4 * rates}
    parts = {name: lc.LifeTable(ABRIDGED, mx=mx, last="open") for name, mx in causes.items()}
    return lc.LifeTable(ABRIDGED, mx=rates, causes=causes, last="open"), parts


@pytest.mark.parametrize("named", [False, True])
def test_competing_tables_are_judged_by_the_tail_of_their_sum(named):
    whole, parts = by_cause()
    moves = {("alive", name): part for name, part in parts.items()}
    both = lc.Multistate(moves) if named else sum(parts.values())
    assert lc.longevity(both).mean == approx(lc.longevity(whole).mean, abs=0.05)
    with pytest.warns(lc.DataWarning, match="Make one table with causes=") as caught:
        lc.summary([both], "disparity")
    share, moved = re.search(r"(\d+)% reach.* to (\d+\.\d+)", str(caught[0].message)).groups()
    assert float(share) == approx(100 * whole.lx[-1], abs=1)
    assert float(moved) == approx(lc.summary([LAW])["disparity"].item(), abs=0.1)


def test_removing_a_cause_warns_that_the_gain_rests_on_the_tail():
    whole, _ = by_cause()
    with pytest.warns(lc.DataWarning, match="mean without 'heart'") as caught:
        lc.without(whole, "heart")
    truth = lc.longevity(lc.Scaled(LAW, hazard=0.4)).mean
    assert float(re.search(r"to (\d+\.\d+)", str(caught[0].message))[1]) == approx(truth, abs=0.1)
    closed = whole.close(lc.Gompertz())
    assert lc.longevity(lc.without(closed, "heart")).mean == approx(truth, abs=0.1)
