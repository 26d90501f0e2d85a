import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import lifechain as lc

AGES = {"poor": [2, 3, 5, 6, 9], "rich": [4, 8, 11, 13, 14]}


@pytest.fixture
def answer(run):
    rows = [f"{age},{diet},{age % 4 or ''}" for diet, ages in AGES.items() for age in ages]
    Path("lives.csv").write_text("\n".join(["lifespan,diet,dose", *rows]))
    return lambda line, *more: json.loads(run(line, *more, "--json").out)


def test_the_shares_of_diet_vial_and_chance_in_one_command(answer, data):
    """The shares are by quadrature of the reference fit's survival."""
    options = "--columns age=NewAge --censored 3 --covariates treat --shared id -o fit.json"
    found = answer(f"fit {options}", data / "drosophila_female_individual.txt")
    assert found["log_likelihood"] == approx(-29290.1954, abs=1e-3)
    shares = {row["part"]: row["share"] for row in found["shares"]}
    assert shares == approx({"treat": 0.15262, "frailty": 0.24053, "within": 0.60685}, abs=2e-5)
    assert all(row["lower"] < row["share"] < row["upper"] for row in found["shares"])
    assert answer("decompose fit.json")["shares"][0]["lower"] == approx(found["shares"][0]["lower"])


def test_summary_by_group(answer):
    found = answer("summary lives.csv by=diet")
    assert {row["diet"]: row["mean"] for row in found["rows"]} == approx({"poor": 5, "rich": 10})
    assert found["logrank"]["p"] == approx(lc.logrank(lc.read("lives.csv"), "diet").p)


def test_decompose_by_group(answer):
    assert answer("decompose lives.csv by=diet")["between"] == approx(2.5**2)
    sexes = (lc.example("us_decennial", year=2000, sex=sex) for sex in ("female", "male"))
    between = np.var([lc.longevity(table).mean for table in sexes])
    assert answer("decompose us_decennial --year 2000 by=sex")["between"] == approx(between)


def test_compare_by_group(answer):
    rows = {row["model"]: row for row in answer("compare lives.csv by=diet -m constant")["rows"]}
    assert rows["constant, rate by group"]["lr"] == approx(10 * np.log(7.5**2 / 50))


def test_a_missing_value_is_dropped_only_on_request(answer, refused):
    line = "fit lives.csv -m constant --covariates dose"
    assert "'dose' is missing for individual 6 and 1 more" in refused(line)
    assert "'dose': 2 individuals" in " ".join(answer(line, "--complete")["warnings"])


def test_a_formula_is_never_run_as_code(answer, refused):
    assert "cannot compute" in refused("fit lives.csv -m constant --covariates rate=print(dose)")
