import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

WOMEN = "us_decennial --year 1999-2001 --sex female"


@pytest.fixture
def four(run):
    """An exponential fit to these has the rate 0.4, with a standard error of 0.2."""
    lc.save(lc.Lifespans([1, 2, 3, 4]), "four.json")


def test_with_no_option_a_cohort_gives_everything_with_uncertainty(ask):
    ages = np.arange(80)
    alive = 1e5 * (1 + 0.5 * 0.001 / 0.2 * np.expm1(0.2 * ages)) ** -2.0
    lc.save(lc.LifeTable(ages, deaths=-np.diff(alive, append=0)), "cohort.json")
    answer = ask("fit cohort.json")
    assert answer["parameters"] == approx({"a": 0.001, "b": 0.2, "variance": 0.5}, rel=1e-4)
    assert [row["statistic"] for row in answer["statistics"]][-3:] == ["between", "within", "share"]
    for row in answer["intervals"] + answer["statistics"]:
        assert row["lower"] < row["estimate"] < row["upper"]
    assert answer["statistics"][0]["standard_error"] == approx(
        answer["longevity"]["sd"] / 1e5**0.5, rel=0.05
    )
    assert [row["parameter"] for row in answer["elasticities"]] == ["a", "b", "variance"]


def test_a_radix_gives_no_standard_errors_until_n_is_given(ask):
    answer = ask(f"fit {WOMEN}")
    assert answer["model"] == "Frailty(Siler, Gamma)"
    assert set(answer["standard_errors"].values()) == {None}
    assert "--n" in " ".join(answer["notes"])
    assert ask(f"fit {WOMEN} --n 10000")["standard_errors"]["b"] > 0


def test_statistics_start_at_the_first_age_fitted(ask):
    answer = ask(f"fit {WOMEN} --ages 65:100 -m", "gompertz(b=0.1)")
    assert (answer["age"], answer["longevity"]["mean"]) == approx((65, 19.12), rel=0.005)
    assert [row["status"] for row in answer["intervals"]] == ["estimated", "fixed"]


def test_the_three_kinds_of_interval(run, four):
    def mean(options):
        answer = json.loads(run(f"fit four.json -m constant --json {options}").out)
        return answer["statistics"][0]

    assert mean("")["standard_error"] == approx(1.25)
    profile = mean("--intervals profile")
    for end in (profile["lower"], profile["upper"]):
        assert 8 * (2.5 / end - 1 - np.log(2.5 / end)) == approx(3.8415, rel=1e-3)
    drawn = mean("--intervals bootstrap --draws 20")
    assert 1 <= drawn["lower"] < 2.5 < drawn["upper"] <= 4


def test_a_saved_fit_serves_every_command(ask):
    first = ask(f"fit {WOMEN} -m gamma-gompertz --ages 65: --n 1e4 --output fit.json")
    assert first.pop("reading")["rows"] == 110
    assert ask("fit fit.json") == first | {"subject": "fit.json"}
    assert ask("decompose fit.json --age 65")["share"] == first["decomposition"]["share"]
    again = ask("compare fit.json -m gamma-gompertz")["rows"][0]
    assert again["aic"] == approx(first["aic"])
    assert ask("fit fit.json --n 4e4")["standard_errors"]["b"] == approx(
        first["standard_errors"]["b"] / 2, rel=1e-4
    )


def test_a_joint_fit_finds_the_trend_and_can_be_saved(ask):
    truth = lc.StrehlerMildvan(1.0, 1, 0.11, 12, rate_trend=0.02, base_year=2000)
    tables = {y: lc.life_table(truth.replace(year=y), ages=range(100)).qx for y in (2000, 2010)}
    pd.concat(tables, names=["year"]).to_csv("years.csv")
    model = "strehler-mildvan(unknown, 1, 0.11, 12, rate_trend=unknown, base_year=2000)"
    answer = ask("fit years.csv --joint -o fit.json -m", model)
    assert answer["parameters"]["rate_trend"] == approx(0.02, rel=1e-4)
    assert list(lc.load("fit.json").data) == [2000, 2010]
    later = lc.longevity(truth.replace(year=2030)).mean
    assert ask("summary fit.json year=2030")["mean"] == approx(later, rel=1e-5)


def test_estimates_as_csv(ask, four):
    ask("fit four.json -m constant --output estimates.csv")
    row = pd.read_csv("estimates.csv", index_col="parameter").loc["rate"]
    assert (row.estimate, row.standard_error) == approx((0.4, 0.2))


def test_compare(ask):
    answer = ask(f"compare {WOMEN} --n 1e5 -m gompertz -m makeham -m siler -o ranks.csv")
    assert list(pd.read_csv("ranks.csv").model) == ["siler", "makeham", "gompertz"]
    assert (answer["best"], answer["rows"][0]["lr_against"]) == ("siler", "makeham")


def test_report(run, four):
    assert run("report four.json -m constant --title", "<b>Four</b>").status == 0
    assert "&lt;b&gt;Four" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit gompertz", "not data"),
        ("fit four.json gompertz", "--model"),
        ("fit us_decennial", "--all"),
        ("fit four.json --all", "not a file of tables"),
        ("fit four.json --ages old", "40:100"),
        ("fit four.json --level 95", "0.95"),
        ("fit four.json --method best", "'poisson'"),
        ("fit four.json --workers 2", "--all"),
        ("fit four.json --output four.json", "reads"),
        (f"fit {WOMEN} --intervals profile", "--n"),
        ("fit us_decennial --all --workers 0", "1 or more"),
        ("fit us_decennial --all --output all.json", ".csv"),
        ("fit us_decennial --all -m gompertz --ages 200:300", "No table could be fitted"),
        ("fit us_decennial --joint", "calendar trend"),
        ("report four.json --n 5", "--model"),
    ],
)
def test_bad_input(refused, four, line, message):
    assert message in refused(line)


def test_a_vial_of_flies_is_too_few_for_frailty(ask, refused):
    lc.save(lc.Lifespans([3, 7, 9, 12], [0, 0, 0, 1], counts=[1, 1, 1, 4]), "vial.json")
    answer = ask("fit vial.json")
    assert (answer["model"], answer["converged"]) == ("Gompertz", True)
    astray = ask("fit vial.json -m gamma-gompertz")
    assert (astray["converged"], astray["longevity"]) == (False, None)
    assert astray.keys() == answer.keys()
    assert "simpler model" in refused("report vial.json -m gamma-gompertz --output vial.html")
