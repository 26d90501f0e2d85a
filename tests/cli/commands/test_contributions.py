import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

FILE = "contributions causes.csv causes=cause"


@pytest.fixture
def tables(tmp_path):
    index = pd.MultiIndex.from_product(
        [[1990, 2000, 2010], [0, 1, 5], ["cancer", "other"]], names=["year", "age", "cause"]
    )
    rates = np.random.default_rng(0).uniform(0.05, 0.2, len(index))
    pd.Series(rates, index, name="mx").to_csv(tmp_path / "causes.csv")
    return lc.read_all(tmp_path / "causes.csv", causes="cause")


def parts(answer):
    return [row["contribution"] for row in answer["rows"]]


def test_two_tables_of_one_file(ask, tables):
    answer = ask(f"{FILE} --from year=1990 --to year=2010 --by age --by cause --of quantile -p 0.9")
    before, after = tables[1990], tables[2010]
    expected = lc.contributions(before, after, "quantile", p=0.9, by=["age", "cause"])
    assert parts(answer) == approx(expected.tolist())
    assert list(answer["rows"][0]) == ["age", "cause", "contribution"]
    change = lc.longevity(after).quantile(0.9) - lc.longevity(before).quantile(0.9)
    assert answer["change"] == approx(change)


def test_a_series(ask, run, tables):
    answer = ask(f"{FILE} --by cause")
    assert parts(answer) == approx(lc.contributions_over(tables, by="cause").to_numpy().ravel())
    assert run(f"{FILE} --by age,cause --output steps.csv").status == 0
    written = pd.read_csv("steps.csv")
    assert list(written) == ["year", "age", "cause", "contribution"]
    assert written.contribution.sum() == approx(answer["change"])


def test_a_long_series_is_shown_as_its_sums(run):
    assert "sums over the series" in run("contributions us_decennial --sex male").out


@pytest.mark.parametrize(
    "line", ["constant --from rate=0.2 --to rate=0.1", "constant(0.2) constant(rate=0.1)"]
)
def test_two_models(ask, line):
    assert parts(ask(f"contributions {line}")) == approx([5])


def test_two_files_and_a_statistic_that_is_a_table(ask, refused, tables):
    for year in (1990, 2000):
        lc.write_csv(tables[year], f"{year}.csv")
    answer = ask("contributions 1990.csv 2000.csv --of survival --ages 5")
    assert answer["change"] is None
    assert sum(parts(answer)) == approx(tables[2000].lx[2] - tables[1990].lx[2])
    assert "reads" in refused("contributions 1990.csv 2000.csv --output 2000.csv")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("constant rate=1", "nothing to compare"),
        ("us_decennial --sex male --year 2000", "nothing to compare"),
        ("us_decennial", "differ in 'period', 'sex'"),
        ("us_decennial --sex male --by cause", "no causes of death"),
        ("us_decennial --sex male -p 0.5", "no option 'p'"),
    ],
)
def test_refusals(refused, line, message):
    assert message in refused(f"contributions {line}")


def test_tables_are_graduated_and_closed_first(ask, refused, tmp_path):
    ages = np.arange(50, 90, 5)
    laws = {2000: lc.Gompertz(3e-5, 0.095), 2010: lc.Gompertz(1e-5, 0.105)}
    rows = {year: lc.life_table(law, ages=ages)[["qx", "ax", "ex"]] for year, law in laws.items()}
    pd.concat(rows, names=["year"]).to_csv(tmp_path / "years.csv")
    before, after = (lc.longevity(law, age=50).sd for law in laws.values())
    assert "--close" in ask("summary years.csv --year 2000")["warnings"][0]
    closed = ask("summary years.csv --year 2000 --close gompertz")
    assert (closed["sd"], closed["warnings"]) == (approx(before, abs=0.01), [])
    series = ask("contributions years.csv --of sd --graduate --close gompertz")
    assert series["change"] == approx(after - before, abs=0.01)
    assert [row["age"] for row in series["rows"][:3]] == [50, 51, 52]
    assert "no life table" in refused("summary constant rate=0.1 --graduate")
