import pickle
from pathlib import Path

import lifechain as lc

FILES = Path(__file__).parents[1] / "io" / "files"
RATES = "Utopia\nYear,Alter,Sterberate per 1000,Source\n2000,0,500,a\n2000,1+,800,a\n,Total,650,\n"


def test_the_account_of_a_table(ask, run):
    Path("t.csv").write_text(RATES + "2001,0,400,a\n2001,1+,800,a\n")
    answer = ask("inspect t.csv")
    reading = answer["reading"]
    assert (answer["tables"], reading["rows"], reading["labels"]) == (2, 2, {"year": "2000"})
    assert reading["columns"] == [["Alter", "age"], ["Sterberate per 1000", "mx"], ["Year", "year"]]
    assert reading["unused"] == ["Source"]
    assert reading["passed_over"] == ["1 line above the headings", "line 5 ('Total 650')"]
    assert reading["notes"] == ["'Sterberate per 1000' was divided by 1,000."]
    assert reading["closure"] == "The table ends open at 1, with 1.25 left to live."
    table = lc.read("t.csv", year=2000)
    assert run("table t.csv --year 2000").out.splitlines()[-1] == table.reading.line
    assert pickle.loads(pickle.dumps(table)).reading == table.reading
    assert lc.LifeTable([0], mx=[1]).reading is None


def test_pooled_groups_are_named(run):
    Path("flies.csv").write_text("lifespan,diet\n10,rich\n20,poor\n35,poor\n")
    assert "('rich', 'poor') were pooled" in (out := run("inspect flies.csv").out)
    assert "by='diet'" in out
    assert "pooled" not in run("inspect flies.csv diet=poor").out


def test_columns_may_be_repeated_or_set_aside(ask):
    path = FILES / "two_columns_options.csv"
    reading = ask("inspect --columns entry=W --columns status=D", path)["reading"]
    assert reading["columns"] == [["T", "age"], ["W", "entry"], ["D", "status"]]
    assert lc.read(path, columns={"entry": "W", "status": "D"}).median == 3
    Path("t.csv").write_text("age,qx,mx\n0,0.5,9\n1,1,9\n")
    assert ask("inspect t.csv --columns mx=None")["reading"]["unused"] == ["mx"]


def test_a_matrix_and_a_model(run, refused):
    assert "Chain of 2 states" in run("inspect", FILES / "generator.csv").out
    assert "no file" in refused("inspect gompertz")
