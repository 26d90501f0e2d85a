import pickle
import shlex
from pathlib import Path

import pytest

import lifechain as lc
from lifechain.cli import main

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


def test_a_chain_says_where_life_starts(run):
    Path("h.csv").write_text("age,UU,UH,HU,HH\n50,.5,.2,.1,.8\n51,.5,.1,.2,.7\n")
    assert "Life starts in 'U'" in run("summary h.csv").out.splitlines()[-1]
    line = run("inspect --start U", FILES / "rates_by_age.csv").out.splitlines()[-1]
    assert "rates of moves" in line
    assert "Life starts in 'U'" in line


def test_a_study_that_most_outlive_has_no_mean_or_median(ask):
    answer = ask("summary", FILES / "mostly_censored.csv")
    assert (answer["mean"], answer["median"], answer["up_to"]) == (None, None, 10)
    assert answer["restricted_mean"] == pytest.approx(9.25)
    with pytest.warns(lc.DataWarning, match="80% are alive"):
        lc.read(FILES / "mostly_censored.csv").life_table()


def test_three_diets_of_flies(run, data):
    path, options = data / "drosophila_female_individual.txt", "--columns age=NewAge --censored 3"
    assert "keep them apart with by='treat'" in run(f"summary {options}", path).out
    assert "pooled" not in run(f"summary {options}", path, "by=treat").out


@pytest.mark.parametrize(
    "content",
    [
        (FILES / "per_100000.csv").read_text(),
        'age,"Months, all",status\n70,4,1\n60,9,0\n65,12,1\n',
        "Days alive,censored\n4,\n9,x\n12,\n",
        "age,qx,nqx\n0,0.5,0.4\n1,1,1\n",
    ],
)
def test_a_remedy_can_be_pasted_into_the_command(run, capsys, content):
    Path("t.csv").write_text(content)
    with pytest.raises(SystemExit):
        main(["inspect", "t.csv"])
    offers = capsys.readouterr().err.split("On the command line, add: ")[1:]
    assert offers
    for offer in offers:
        assert "rows give a" in run("inspect t.csv", *shlex.split(offer)).out
