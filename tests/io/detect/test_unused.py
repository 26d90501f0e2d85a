"""What is not used, but could change the answer, leads to a warning or to sound advice."""

import io

import numpy as np
import pandas as pd
import pytest

import lifechain as lc

rng = np.random.default_rng(1)
TIME = (1 + 40 * rng.weibull(1.4, 60)).round(1)
DEAD = (rng.random(60) < 0.7).astype(int)
AGE, ENTRY = rng.integers(45, 85, 60), (0.9 * TIME * rng.random(60)).round(1)
COUNT = rng.integers(1, 9, 60)
LIVES = lc.Lifespans(TIME, DEAD == 0)
DAYS = np.datetime64("2000-01-01") + np.arange(60)


def same(lives, other=LIVES):
    return lives.kaplan_meier().equals(other.kaplan_meier())


def warned(cells, match, **options):
    with pytest.warns(lc.DataWarning) as caught:
        data = lc.read(pd.DataFrame(cells), **options)
    assert any(match in str(warning.message) for warning in caught)
    assert any(match in text for text in data.reading.warnings)


def refusal(columns, **options):
    with pytest.raises(lc.InputError) as caught:
        lc.read(pd.DataFrame(columns), **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("age", "other", "values", "match"),
    [
        ("age", "lenfol", TIME, "and not from 'lenfol'"),
        ("duration", "os_time", TIME, "and not from 'os_time'"),
        ("age", "Anzahl", COUNT, "each row's count"),
        ("age", "No. of flies", COUNT, "each row's count"),
        ("age_at_death", "baseline_age", AGE - COUNT, "each row's entry"),
        ("age_at_death", "age", AGE - COUNT, "each row's entry"),
        ("time", "v1", AGE - COUNT, "each row's entry"),
        ("time", "dth", COUNT % 2, "Who died was taken from 'status'"),
        ("lifespan", "lifespan.1", TIME, "If the table goes on there"),
    ],
)
def test_a_column_that_could_change_the_answer(age, other, values, match):
    warned({age: AGE, other: values, "status": DEAD}, match)


def test_plain_covariates_pass_in_silence():
    others = {"age": AGE, "dose": COUNT / 10, "smoker": COUNT % 2, "site": COUNT.astype(str)}
    assert same(lc.read(pd.DataFrame({"time": TIME, "status": DEAD} | others), columns={"age": 0}))
    assert lc.read(pd.DataFrame({"lifespan": 50 + TIME, "status": DEAD, "dose": COUNT})).n == 60


def test_named_columns_are_not_questioned():
    frame = pd.DataFrame({"age": ENTRY, "v1": AGE, "end": TIME, "status": DEAD})
    assert same(lc.read(frame, columns={"age": "end"}))


def test_dates_beside_an_age_or_between_birth_and_death():
    warned({"age": AGE, "seen": DAYS, "end": DAYS + 900, "status": DEAD}, "dates under 'seen'")
    dates = {"birth": DAYS, "diagnosis": DAYS + 400, "death": DAYS + 900}
    warned(dates, "'diagnosis' was not used")
    assert lc.read(pd.DataFrame(dates), columns={"entry": "diagnosis"}).entry.min() > 1
    assert lc.read(pd.DataFrame(dates), columns={"entry": None}).entry.max() == 0
    assert "500 years" in refusal(
        {"birth": ["1900-01-01"] * 2, "death": ["1970-01-01", "2999-12-31"]}
    )


@pytest.mark.parametrize("codes", [("dead", "alive"), ("1:DECEASED", "0:LIVING")])
def test_words_for_fates_need_no_heading(codes):
    assert same(lc.read(pd.DataFrame({"lifespan": TIME, "result": np.where(DEAD, *codes)})))


def test_censoring_in_a_column_of_another_name():
    warned({"lifespan": TIME, "excluded": np.where(DEAD, "no", "yes")}, "each row's status")
    warned({"lifespan": TIME, "remark": np.where(DEAD, "fine", "lost")}, "each row's status")
    assert 'tried: dead=""' in refusal({"lifespan": TIME, "notes": np.where(DEAD, "", "escaped")})
    trial = {"time": TIME, "OS_CNSR": (1 - DEAD) * (1 + COUNT % 2)}
    assert 'tried: columns={"status": "OS_CNSR"}, dead=0 gives 60' in refusal(trial)


def test_visits_and_several_outcomes():
    visits = {
        "age": np.add.outer(AGE, [0, 2, 4]).ravel(),
        "dead": np.outer(DEAD, [0, 0, 1]).ravel(),
    }
    warned({"ring": np.repeat(range(100, 160), 3)} | visits, "a row for each visit")
    outcomes = {"id": [*range(60)] * 2, "endpoint": np.repeat(["OS", "PFS"], 60)}
    outcomes |= {"v": [*TIME, *ENTRY], "status": [*DEAD, *DEAD]}
    warned(outcomes, "with endpoint=", columns={"age": "v"})
    assert same(lc.read(pd.DataFrame(outcomes), columns={"age": "v"}, endpoint="OS"))


def test_means_under_the_individuals_are_passed_over():
    lives = lc.read(io.StringIO("id,lifespan\n1,2\n2,3\n3,50\nMean,18.3\nSD,27.4\n"))
    assert (lives.n, len(lives.reading.passed_over)) == (3, 2)


def test_a_group_a_column_under_other_headings():
    first = np.arange(60) < 30
    sexes = {"Male": np.where(first, DEAD, np.nan), "Female": np.where(first, np.nan, DEAD)}
    assert 'tried: columns={"age": "Elapsed"}' in refusal({"Elapsed": TIME} | sexes)
    men = lc.read(pd.DataFrame({"Elapsed": TIME} | sexes), columns={"age": 0}, sex="male")
    assert same(men, lc.Lifespans(TIME[:30], DEAD[:30] == 0))


def test_an_entry_is_offered_with_its_exit():
    message = refusal({"time1": ENTRY, "time2": TIME, "event": DEAD})
    assert '{"entry": "time1", "age": "time2"}' in message
    assert '{"age": "time1"}' not in message


@pytest.mark.parametrize(
    "columns",
    [
        {"age": AGE, "days_to_death": np.where(DEAD, TIME, np.nan), "status": DEAD},
        {"lifespan_control": TIME, "lifespan_drug": ENTRY[::-1]},
        {"name": range(60), "born": 1800 + COUNT, "died": 1800 + AGE},
        {"age": range(60), "cumulative mortality": np.linspace(0, 0.5, 60)},
    ],
)
def test_a_reading_that_merely_works_is_not_offered(columns):
    assert "tried" not in refusal(columns)


@pytest.mark.parametrize("repeat", ["{}.1", "{}2", "{} (cont.)"])
def test_a_table_that_goes_on_under_changed_headings(single, repeat):
    rows = single()[["age", "mx"]]
    rest = rows[90:].reset_index(drop=True)
    assert lc.read(rows[:90].join(rest.rename(columns=repeat.format))) == lc.read(rows)
    warned(rows[:90].join(rest.set_axis(["u", "v"], axis=1)), "column 'u' were not used")


@pytest.mark.parametrize("label", ["100 и старше", "100歳以上", "100 ja yli", ">99", "Over 100"])
def test_an_open_age_in_any_words(single, label):
    rows = single()[["age", "mx"]]
    table = lc.read(rows.assign(age=[*range(100), label]))
    assert table.qx.tolist() == lc.read(rows).qx.tolist()
    assert f"{label!r} was read as 100+." in table.reading.notes


def test_scales(single):
    rows = single()
    counts = {"age": rows.age, "deaths": rows.dx, "Population (thousands)": rows.Lx / 1000}
    assert lc.read(pd.DataFrame(counts)).exposure == pytest.approx(rows.Lx)
    warned({"age": rows.age, "deaths": rows.dx, "pop": rows.Lx / 1000}, "same unit")
    warned({"age": rows.age, "unit": "per 100", "mx": rows.mx * 2}, "pass per=100;")
    warned({"age": rows.age, "dead": rows.dx.cumsum().round()}, "running total")
    assert refusal({"age": rows.age, "mx": rows.mx * 1000}).count("per=") == 1


def test_a_title_that_codes_the_sexes_another_way():
    content = "1 = female; 2 = male\nsex,age,qx\n1,0,.1\n1,1,1\n2,0,.2\n2,1,1\n"
    with pytest.raises(lc.InputError, match="Choose from 1, 2"):
        lc.read(io.StringIO(content), sex="female")


def test_a_select_table_by_duration():
    with pytest.raises(lc.InputError, match="select table"):
        lc.read(io.StringIO("Mortality rates\nage,1,2,Ult\n60,.1,.2,.3\n61,.2,.3,.4\n"))
