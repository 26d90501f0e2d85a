"""Small files with made-up numbers, each of a kind that users bring and that misleads a reader."""

import ast
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifechain as lc
from lifechain.errors import SeveralTables, held_warnings
from lifechain.io import load_subject

FILES = Path(__file__).parent / "files"
#: Several of the files hold one life table, with this mean, standard deviation and median.
TABLE = 78.648, 14.695, 81.53
tails = pytest.mark.filterwarnings("ignore:.*(reach|alive|assum):lifechain.DataWarning")


def text(content, **options):
    return load_subject(io.StringIO(content), **options)


def refusal(name, **options):
    with pytest.raises(lc.InputError) as caught:
        load_subject(FILES / name if name.count("\n") == 0 else io.StringIO(name), **options)
    return str(caught.value)


def offers(message):
    """The keywords of each remedy in a message."""
    typed = re.findall(r"(?:tried:|\.) (\w+=.*?) gives ", message)
    calls = (ast.parse(f"f({words})", mode="eval").body for words in typed)
    return [{k.arg: ast.literal_eval(k.value) for k in call.keywords} for call in calls]


@tails
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("quotients_pour_100000.xlsx", {"year": 2019, "sex": "female"}),
        ("folded.xlsx", {}),
        ("strict.xlsx", {}),
        ("soa.csv", {}),
        ("no_age_column.csv", {"first_age": 0, "group": "a"}),
    ],
)
def test_one_table_in_many_layouts(name, options):
    life = lc.longevity(lc.read(FILES / name, **options))
    assert (life.mean, life.sd, life.quantile(0.5)) == pytest.approx(TABLE, abs=0.03)


@tails
@pytest.mark.parametrize(
    ("name", "options", "mean"),
    [
        ("ou_mais.xlsx", {}, "78.648"),
        ("select_ultimate.csv", {"selected": 60}, "22.906"),
        ("qx_and_ex_with_units.xlsx", {"sex": "male"}, "77.7"),
        ("percent.xlsx", {}, "5.73"),
        ("table.xls", {}, "2.200000"),
        ("table.RData", {}, "2.200000"),
        ("table.parquet", {}, "2.200000"),
        ("generator.csv", {}, "5.384615"),
        ("generator.csv", {"clock": "rates", "orientation": "rows"}, "5.384615"),
        ("rates_by_age.csv", {}, "8.000000"),
    ],
)
def test_means(name, options, mean):
    found = lc.longevity(load_subject(FILES / name, **options)).mean
    assert f"{found:.{len(mean.partition('.')[2])}f}" == mean


@tails
@pytest.mark.parametrize(
    ("name", "remedy", "mean"),
    [
        ("dths.csv", {"columns": {"deaths": "dths"}}, 2),
        ("per_100000.csv", {"columns": {"age": "start_age"}, "per": 100000}, 77.7),
        ("full_projection.csv", {"births": "s1"}, 2),
    ],
)
def test_only_the_remedy_that_works_is_offered(name, remedy, mean):
    assert offers(refusal(name)) == [remedy]
    assert lc.longevity(load_subject(FILES / name, **remedy)).mean == pytest.approx(mean, rel=1e-3)


@pytest.mark.filterwarnings("ignore::lifechain.DataWarning")
@pytest.mark.parametrize("name", sorted(path.name for path in FILES.iterdir()))
def test_every_remedy_that_is_offered_reads(name):
    try:
        assert lc.longevity(load_subject(FILES / name)).mean > 0
    except lc.InputError as error:
        for remedy in offers(str(error)):
            try:
                load_subject(FILES / name, **remedy)
            except SeveralTables:
                assert len(list(lc.read_all(FILES / name, **remedy).values())) > 1


def test_with_no_remedy_the_message_shows_layouts_that_are_read():
    message = refusal("worm_sheet.xlsx")
    assert not offers(message)
    rows = [line.split() for line in message.splitlines()[-3:]]
    for layout in zip(*rows, strict=True):
        with held_warnings():
            assert text("\n".join(layout)).reading.rows == 2


@pytest.mark.parametrize("time", ["surv_mm", "survtime", "OS_MONTHS", "time_days", "followup"])
def test_an_age_beside_a_time_leads_to_a_question(time):
    content = (FILES / "age_at_diagnosis.csv").read_text().replace("surv_mm", time)
    assert {"columns": {"age": time}} in offers(refusal(content, censored="Alive"))
    assert text(content, columns={"age": time}).median == 31


def test_the_same_time_in_another_unit_is_no_question():
    assert text("age,days,status\n1,365,1\n2,731,0\n4,1461,1\n").median == 4


def test_weights():
    with pytest.warns(lc.DataWarning, match="'weight' was not used"):
        lc.read(FILES / "weights.csv")
    lives = lc.read(FILES / "weights.csv", columns={"weight": "weight"})
    assert np.average(lives.ages, weights=lives.counts) == pytest.approx(1.6)


def test_a_select_table_says_so():
    assert "select table" in refusal("select_ultimate.csv")


def test_a_select_table_of_the_society_of_actuaries():
    select = "Table Name:,A\nRow\\Column,1,2\n60,.1,.2\n61,.15,.25\n\nTable # ,2\n"
    content = select + "Row\\Column,1,\n62,.4,\n63,.5,\n64,1,\n"
    assert text(content, selected=60).qx.tolist() == [0.1, 0.2, 0.4, 0.5, 1]
    assert text(content, selected=61).qx.tolist() == [0.15, 0.25, 0.5, 1]
    assert "Projection Scale" in refusal("Content Type:,Projection Scale\nRow\\Column,1\n0,.01\n")


def test_a_panel_is_not_five_lives():
    assert repr(lc.read(FILES / "panel.csv")).startswith("<Panel of 2 people, 5 visits")
    assert "is a panel" in refusal("id,age,dead\n1,70,0\n1,72,0\n1,74,1\n2,70,0\n2,73,0\n")


def test_repeated_ids():
    content = "id,age,status\na,3,1\na,3,1\nb,5,1\nc,6,0\n"
    with pytest.warns(lc.DataWarning, match="'id' has 3 values in 4 rows"):
        text(content)
    assert text(content, columns={"id": None}).n == 4


@pytest.mark.parametrize("options", [{}, {"columns": {"status": "CNSR"}}])
def test_cnsr_marks_the_censored(options):
    lives = lc.read(FILES / "cnsr.csv", **options)
    assert (lives.censored.sum(), lives.median) == (1, 30)
    assert "'CNSR' has 0 for a death, and 1 for the censored." in lives.reading.notes


def test_a_group_a_column():
    control = lc.read(FILES / "prism.tab", group="Control")
    assert (control.n, control.median) == (4, 35)
    assert list(lc.read_all(FILES / "prism.tab")) == ["Control", "Drug"]


def test_merged_labels_and_formulas():
    assert lc.read(FILES / "merged.xlsx", treatment="b").ages.tolist() == [40, 50, 60]
    assert "formula in A3 has no stored value" in refusal("formula.xlsx")


def test_wonder():
    with pytest.warns(lc.DataWarning) as caught:
        table = lc.read(FILES / "wonder.txt")
    assert any("85" in str(warning.message) for warning in caught)
    doses = (table.deaths / table.exposure * table.widths)[:-1]
    assert np.prod((2 - doses) / (2 + doses)) == pytest.approx(0.5385, abs=5e-5)  # l80 by midpoints
    assert "line 21" in table.reading.passed_over[0]


@tails
def test_eurostat():
    rates = lc.read(FILES / "eurostat_rates.csv")
    assert (rates.ages.tolist(), rates.mx.round(9).tolist()) == ([84, 85], [0.08, 0.17])
    assert lc.read(FILES / "eurostat_bulk.tsv", year=2000).ages.tolist() == [84, 85]
    assert lc.read(FILES / "eurostat_bulk.tsv", year=2019).qx[0] == 0.06
    rows = ["Y_LT1:Less than 1 year,.5", "Y1:1 year,.2", "Y_GE2:2 years or over,1"]
    lines = (f"DEATHRATE:Age specific death rate (Mx),F:Females,DK:Denmark,{r}" for r in rows)
    table = text("indic_de,sex,geo,age,OBS_VALUE\n" + "\n".join(lines), sex="female", geo="DK")
    assert table.mx == pytest.approx([0.5, 0.2, 1])


def test_deaths_between_two_ages():
    (remedy, *_) = offers(refusal("interval.csv"))
    lives = lc.read(FILES / "interval.csv", **remedy)
    assert (lives.ages.tolist(), lives.last_alive[:3].tolist()) == ([5, 8, 10, 8], [0, 3, 6])


def test_rates_by_age_hold_until_the_next_age():
    model = text("age,from,to,rate\n60,H,D,0.1\n62,H,D,0.3\n63,H,D,0.5\n")
    assert isinstance(model, lc.Multistate)
    alive = np.asarray(lc.survival(model, [61, 62.5, 65]))
    assert alive == pytest.approx(np.exp([-0.1, -0.35, -1.5]))


def test_a_cohort_is_not_a_period():
    content = "Utopia, Life tables (period 1x1)\n\nYear Age qx\n1900 0 .5\n1900 1 1\n"
    assert "holds periods, not cohorts" in refusal(content, cohort=1900)
    assert text(content.replace("period", "cohort"), cohort=1900) == text(content, period=1900)
    with pytest.warns(lc.DataWarning, match="years of birth"):
        text(content.partition("\n")[2], cohort=1900)


def test_lexis_triangles_are_added():
    rows = [
        f"{y} {a} {y - a - k} {a + k + 1}" for y in (2000, 2001) for a in range(3) for k in (0, 1)
    ]
    deaths = "Utopia, Deaths (Lexis triangle)\n\nYear Age Cohort Total\n" + "\n".join(rows)
    exposure = pd.DataFrame({"age": range(3), "exposure": 10})
    tables = lc.read_all(io.StringIO(deaths), exposure=exposure)
    assert (list(tables), tables[2001].deaths.tolist()) == ([2000, 2001], [3, 5, 7])


def test_a_faulty_age_spoils_only_its_own_table():
    content = "year,age,qx\n1999,0,.5\n1999,1,1\n2000,0,.1\n2000,01-Apr,.2\n2000,5,1\n"
    assert text(content, year=1999).qx[0] == 0.5
    assert "line 5: '01-Apr'" in refusal(content, year=2000)


def test_the_order_of_selectors_does_not_matter():
    content = "country,year,age,qx\nA,2000,0,.5\nA,2000,1,1\nB,1999-2001,0,.2\nB,1999-2001,1,1\n"
    assert text(content, year=2000, country="B") == text(content, country="B", year=2000)


def test_groups_of_an_oasis_file():
    groups = [
        f"% {name}\n#days\tdead\tcensored\n2\t3\t0\n4\t{n}\t1\n"
        for name, n in (("N2", 5), ("daf-2", 2))
    ]
    found = lc.read_all(io.StringIO("\n".join(groups)))
    assert {name: lives.n for name, lives in found.items()} == {"N2": 9, "daf-2": 6}


def test_rows_with_no_label_are_pointed_out():
    with pytest.warns(lc.DataWarning, match="no diet were not selected"):
        text("diet,lifespan\na,10\n,20\nb,30\n,45\n", diet="b")


def test_an_open_age_group_is_open():
    with pytest.warns(lc.DataWarning, match="54% are still alive"):
        table = lc.read(FILES / "open_80_qx.csv")
    with held_warnings():
        assert (table.end, lc.longevity(table).mean) == (np.inf, pytest.approx(77.69, abs=0.2))


def test_a_cohort_that_is_still_young(single):
    rates = [*single().mx[:40], *["."] * 71]
    rows = pd.DataFrame({"cohort": 1980, "age": [*range(110), "110+"], "mx": rates})
    with pytest.warns(lc.DataWarning) as caught:
        lc.read(rows)
    assert any(re.search(r"9\d% are still alive", str(w.message)) for w in caught)


def test_a_matrix_that_says_where_moves_start():
    rows = ",a,b\na,.2,.4\nb,0,.5\n"
    assert lc.longevity(text(f"From/To{rows}")).mean == pytest.approx(2.25)
    with pytest.warns(lc.DataWarning, match='orientation="rows"'):
        text(f"from{rows}")
    by_rows = offers(refusal(",well,ill\nwell,-.3,.2\nill,.1,-.5\n"))[-1]
    assert by_rows == {"clock": "rates", "orientation": "rows"}
    with pytest.warns(lc.DataWarning, match="'dead' was read as a living stage"):
        text(",well,ill,dead\nwell,0,.2,.1\nill,.1,0,.4\ndead,0,0,0\n")


def test_intensities_are_rates():
    content = (FILES / "rates_by_age.csv").read_text().replace("rate", "intensity")
    assert lc.longevity(text(content)).mean == pytest.approx(8)


def test_losses_in_a_column_with_gaps():
    message = refusal("day,dead,gone\n2,1,3\n4,3,\n6,2,1\n8,5,\n10,2,1\n12,2,1\n")
    assert {"columns": {"censored": "gone"}} in offers(message)


def test_dates_in_words():
    lives = text("Born,Died\n4 March 1900,4 March 1970\n13 May 1901,13 May 1981\n")
    assert lives.ages.tolist() == [70, 80]


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.replace(",", ";").replace(".", ",").encode(),
        lambda rows: rows.replace(",", "\t").encode("utf-16"),
        lambda rows: rows.encode("cp1252"),
        lambda rows: (rows.partition("\n")[0].upper() + rows[rows.index("\n") :]).encode(),
        lambda rows: f"Made up, for a test\n\n{rows}".encode(),
        lambda rows: rows.replace("\n", "\n,,,\n\n").encode(),
    ],
    ids=["semicolons", "tabs", "code page", "capitals", "title", "empty rows"],
)
def test_covariates_and_causes_in_any_form(change):
    lives = "time,status,dose,région\n4,1,0.5,Côte\n9,0,1.25,Est\n12,1,2,Côte\n"
    plain, changed = text(lives), lc.read(io.BytesIO(change(lives)))
    assert changed == plain
    assert changed.covariates.to_numpy().tolist() == [[0.5, "Côte"], [1.25, "Est"], [2, "Côte"]]
    causes = "age,cause,mx,note\n0,fièvre,0.5,a\n0,toux,0.25,a\n1+,fièvre,0.5,a\n1+,toux,1.5,a\n"
    assert lc.read(io.BytesIO(change(causes)), causes="cause") == text(causes, causes="cause")
