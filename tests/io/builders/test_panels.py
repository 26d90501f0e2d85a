"""A panel is the same however its file was saved."""

import io

import pandas as pd
import pytest

import lifechain as lc

TEXT = """id,age,state,sex
2,70.5,well,m
1,70,well,f
1,72.25,ill,f
1,74,dead,
2,72,,m
2,75,well,m
""".replace(",m", ",male").replace(",f", ",female")
PANEL = lc.Panel(pd.read_csv(io.StringIO(TEXT)))


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t").encode("utf-16"),
        TEXT.replace("id,age,state", "ID,Age,State")
        .replace("well", "WELL", 1)
        .replace("ill", "Ill"),
        "Health survey, waves 1 to 3\n\n" + TEXT.replace("\n", "\r\n,,,\r\n") + "Source: ours\n",
        TEXT.replace("id,age,state", "Person,Age,Status").replace("72,,", "72,NA,"),
    ],
)
def test_the_same_panel(content, write):
    panel = lc.read(write(content))
    assert panel == PANEL
    assert [role for _, role in panel.reading.columns] == ["id", "age", "state", "covariate"]
    assert "visits of 2 people" in panel.reading.line


def test_a_selector_keeps_a_death_that_has_no_label(write):
    assert lc.read(write(TEXT), sex="female").states == ("dead", "ill", "well")


def test_columns_options_and_selectors(write):
    path = write(TEXT.replace("id,age,state", "who,wave,adl").replace("72,,", "72,Lost,"))
    columns = {"id": "who", "age": "wave", "state": "ADL"}
    panel = lc.read(path, columns=columns, censored="Lost", exact=[], sex="male")
    assert (panel.n, panel.states, panel.exact) == (1, ("well",), ())
    model = lc.Multistate({("Well", "Dead"): 0.1})
    assert lc.fit(model, panel).log_likelihood == pytest.approx(-0.45)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TEXT.replace("72.25", ""), {}, "line 4 has nothing under 'age'"),
        (TEXT.replace("72.25", "old"), {}, "line 4: 'old' under 'age'"),
        (TEXT.replace("72.25", "70"), {}, "table.csv: Person 1 has two states at age 70"),
        (TEXT, {"per": 1000}, "per means nothing for a panel"),
        (TEXT, {"state": "well"}, "only some visits of person 1"),
        (TEXT, {"columns": {"state": "health"}}, "no column for a panel's state"),
    ],
)
def test_refusals(content, options, message, write):
    with pytest.raises(lc.InputError, match=message):
        lc.read(write(content), **options)
