from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

DATABASE = Path(__file__).parents[1] / "io/projections/list.RData"


@pytest.fixture(autouse=True)
def files(run):
    Path("U.csv").write_text(",seed,adult\nseed,0.2,0\nadult,0.4,0.5\n")
    Path("F.csv").write_text(",seed,adult\nseed,0,3\nadult,0,0\n")
    Path("F.txt").write_text("0 3")
    Path("bare.csv").write_text("20,0.04\n30,0.06\n40,0.01\n")
    Path("A.csv").write_text(",seed,adult\nseed,0.2,3\nadult,0.4,0.5\n")
    Path("ages.csv").write_text("Age,rate\n20-29,0.04\n30-39,0.06\n")
    Path("plants.RData").write_bytes(DATABASE.read_bytes())
    lc.save(lc.read_chain("U.csv", fertility=[0, 3]), "plant.json")


@pytest.mark.parametrize(
    "subject",
    [
        "U.csv --fertility F.csv",
        "U.csv --fertility adult=3",
        "U.csv --fertility 0,3",
        "A.csv --fertility F.csv",
        "A.csv births=adult:seed",
        "plants.RData MatrixID=101",
        "plants.RData MatrixID=105 --fertility 0,3",
        "plant.json",
    ],
)
def test_summary(ask, subject):
    found = ask(f"summary {subject}")
    assert (found["mean"], found["offspring"]["variance"]) == approx((2.25, 21))
    assert found["reproduction"]["growth_rate"] == approx((0.7 + 4.89**0.5) / 2)
    assert found["offspring"]["none"] == approx(0.5127645, abs=5e-8)
    assert found["reproduction"]["states"][0]["value"] == 1


def test_other_fertility_replaces_that_saved(ask):
    assert ask("summary plant.json --fertility adult=6")["reproduction"]["net_rate"] == approx(6)


def test_fertility_by_age_ends_with_its_last_interval(ask):
    found = ask("summary constant rate=0.1 --fertility ages.csv")
    alive = lc.survival(lc.Constant(0.1), [20, 30, 40])
    assert found["offspring"]["mean"] == approx(alive @ [0.4, 0.2, -0.6])


def test_decompose(ask):
    found = ask("decompose U.csv --fertility F.csv --start seed=1,adult=1")
    assert (found["of"], found["between"], found["within"]) == (
        "offspring",
        approx(2.25),
        approx(22.5),
    )
    assert ask("decompose plant.json")["total"] == approx(2.3125)
    assert ask("decompose plant.json --of offspring")["total"] == approx(21)


def test_luck(ask, run):
    found = ask("luck U.csv")
    assert [row["luck"] for row in found["states"]] == approx([1.3125, 1])
    assert sum(row["luck"] for row in found["rows"]) == approx(found["within"]) == 2.3125
    found = ask("luck U.csv --fertility F.csv")
    assert (found["within"], found["sources"][-1]["luck"]) == approx((21, 3))
    assert (
        run("luck plant.json --of offspring --by age --by stage --ages 0,2 -o luck.csv").status == 0
    )
    rows = pd.read_csv("luck.csv")
    assert (len(rows), rows["luck"].sum(), rows["share"].sum()) == approx((4, 21, 1))


def test_luck_is_shown_in_few_rows_that_lose_nothing(run):
    lines = run("luck constant rate=0.1").out.partition("By age")[2].splitlines()[2:-1]
    rows = np.loadtxt(lines)
    assert len(rows) <= 21 and rows[:, 1].sum() == approx(100, rel=1e-5)
    assert rows[0, 1] == approx(100 * -np.expm1(-0.1 * rows[1, 0]), rel=1e-5)


def test_a_whole_database_has_a_row_for_each_matrix(ask):
    found = ask("summary plants.RData --all")
    first = found["rows"][0]
    assert (found["tables"], found["failed"]) == (7, 4)
    assert (first["MatrixID"], first["SpeciesAccepted"]) == (101, "Herba prima")
    assert (first["mean"], first["net_rate"]) == approx((2.25, 3))
    assert ask("summary plants.RData --all fertility=False")["failed"] == 2


def test_report(run):
    assert run("report U.csv --fertility F.csv").status == 0
    page = Path("report.html").read_text("utf-8")
    assert "1.4557" in page and "0.51276" in page and "Left out" not in page
    assert "offspring that chance settles in each state" in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("summary U.csv --fertility adult=-3", "'adult' is -3"),
        ("summary U.csv --fertility adult=many", "many"),
        ("summary U.csv --fertility G.csv", "Cannot read G.csv"),
        ("summary constant rate=1 --fertility F.csv", "Chain in steps or in rates"),
        ("decompose U.csv --of offspring", "Add --fertility"),
        ("report U.csv --fertility F.txt -o F.txt", "a file that the command reads"),
        ("luck U.csv --by stage --ages 0,1", "Add --by age"),
        ("luck U.csv --by size", "Unknown axis"),
        ("summary constant rate=1 --fertility bare.csv", "head it with age"),
        ("summary plants.RData", "MatrixID="),
        ("summary us_decennial by=sex --year 2000 --fertility ages.csv", "one subject at a time"),
    ],
)
def test_refusals(refused, line, message):
    assert message in refused(line)
