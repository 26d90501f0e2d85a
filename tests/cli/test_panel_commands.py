import json

import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

RATES = {(1, 2): 0.1, (2, 1): 0.2, (1, 3): 0.05, (2, 3): 0.2}


@pytest.fixture
def panel(tmp_path):
    groups = lc.Mixture(
        dict.fromkeys([0, 1], lc.Multistate(RATES, first_age=65)), [1, 1], by="male"
    )
    panel = lc.simulate(groups, 300, seed=1, visits=[65, 67, 69, 71])
    panel.frame.to_csv(tmp_path / "survey.csv", index=False)
    return panel


def test_fit_save_and_report(panel, run, tmp_path):
    answer = json.loads(
        run("fit survey.csv -m constant --covariates 1_3+2_3=male -o fit.json --json").out
    )
    model = lc.Multistate(dict.fromkeys(RATES, lc.Constant()), first_age=65)
    best = lc.fit(model, panel, covariates={((1, 3), (2, 3)): "male"})
    assert answer["parameters"] == approx(best.parameters, rel=1e-4)
    years = pd.DataFrame(answer["expectancies"]).query("male == 1 and start == 2 and stage == 1")
    assert years.estimate.item() == approx(lc.expectancies(best.at(male=1))[1][2], rel=1e-4)
    assert [row["part"] for row in answer["variances"]] == ["male", "state at that age", "chance"]
    assert run("report fit.json").status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Years to come at age 65" in page
    assert "Left out" not in page


def test_moves_and_a_bare_formula(panel, ask):
    rows = ask("compare survey.csv -m constant --moves 1:2,2:1,2:3 --covariates male")["rows"]
    assert rows[0]["parameters"] == 6


def test_refusals(panel, refused):
    assert "lifechain fit" in refused("summary survey.csv")
    assert "forbids that move" in refused("report survey.csv --moves 1:2,2:3")
    assert "Write it like" in refused("fit survey.csv --moves 1-2")
    assert "--moves needs a panel" in refused("fit us_decennial year=2000 sex=male --moves a:b")


def test_contributions_by_move(ask, tmp_path):
    (tmp_path / "moves.csv").write_text("sex,age,HU,HD,UH,UD\nm,80,.1,.2,.1,.5\nf,80,.1,.1,.1,.5\n")
    answer = ask("contributions moves.csv --from sex=m --to sex=f --state H --by move")
    parts = {(row["from"], row["to"]): row["contribution"] for row in answer["rows"]}
    assert parts == approx({("H", "U"): 0, ("H", "D"): 0.1, ("U", "H"): 0, ("U", "D"): 0})
