import pandas as pd
import pytest

import lifechain as lc


def test_all_tables_of_a_file(ask, run):
    answer = ask("summary us_decennial --all --sex female --age 65")
    women = lc.example("us_decennial", year=2000, sex="female")
    assert answer["tables"] == len(answer["rows"]) > 5
    assert answer["rows"][-1]["gini"] == pytest.approx(lc.inequality(women, 65).gini)
    assert run("summary us_decennial --all --sex female --age 65 -o rows.csv").status == 0
    assert pd.read_csv("rows.csv")["mean"].tolist() == pytest.approx(
        [row["mean"] for row in answer["rows"]]
    )


def test_a_faulty_table_is_a_row(ask, tmp_path):
    rows = ["1900,0,0.5", "1900,1,1", "1901,0,1.5", "1901,1,1"]
    (tmp_path / "years.csv").write_text("\n".join(["year,age,qx", *rows]))
    good, bad = ask("summary years.csv --all")["rows"]
    assert (good["mean"], good["error"]) == (pytest.approx(1), "")
    assert "1.5" in bad["error"]


def test_an_output_needs_all(run):
    assert "need --all" in run("summary us_decennial --year 2000 --sex female -o x.csv").err


def test_the_states_of_a_multistate_model(ask, tmp_path):
    rates = {("well", "ill"): 0.1, ("well", "dead"): lc.Gompertz(0.1, 0), ("ill", "dead"): 0.5}
    lc.save(lc.Multistate(rates), "model.json")
    states = ask("summary model.json")["states"]
    assert [row["time"] for row in states] == pytest.approx([5, 1])
    assert [row["mean"] for row in states] == pytest.approx([6, 2])
    lc.plot.report(lc.Multistate(rates), "report.html")
    assert "time spent" in (tmp_path / "report.html").read_text()
