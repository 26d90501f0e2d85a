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


BY_DAY = {"day": [2, 4, 6, 8], "dead": [1, 6, 3, 2]}


@pytest.mark.parametrize("heading", ["N0", "Initial number", "total flies"])
def test_a_number_at_the_start(heading):
    warned(BY_DAY | {heading: 20}, "8 outlived the last row")
    flies = lc.read(pd.DataFrame(BY_DAY | {heading: 20}), columns={"size": heading})
    assert flies.kaplan_meier().survival.tolist() == pytest.approx([0.95, 0.65, 0.5, 0.4])
    assert lc.read(pd.DataFrame(BY_DAY | {heading: 20}), columns={"size": None}).n == 12
    assert not lc.read(pd.DataFrame(BY_DAY | {heading: 12, "temperature": 25})).reading.warnings
    with pytest.raises(lc.InputError, match="at least its 12 dead"):
        lc.read(pd.DataFrame(BY_DAY | {heading: 5}), columns={"size": heading})


def test_each_vial_has_its_own_number_at_the_start():
    vials = pd.concat([pd.DataFrame(BY_DAY | {"vial": k, "N0": n}) for k, n in ((1, 20), (2, 15))])
    warned(vials.assign(N0=20), "16 outlived")
    assert lc.read(vials, columns={"size": "N0"}).n == 35


def test_a_number_at_the_start_under_n_or_in_the_title():
    with pytest.raises(lc.InputError, match=r'"size": "n"\} gives 20 individuals, 8 censored'):
        lc.read(pd.DataFrame(BY_DAY | {"n": 20}))
    with pytest.warns(lc.DataWarning, match="n = 20, but the rows count 12"):
        lc.read(io.StringIO("Vial 3 (n = 20)\n" + pd.DataFrame(BY_DAY).to_csv(index=False)))


@pytest.mark.parametrize(
    "marks", [{"Notes": ["found dead", "Sacrificed", ""]}, {"Euthanized": ["no", "yes", "no"]}]
)
def test_sacrificed_beside_a_date_of_death(marks):
    ends = ["2021-01-01", "2022-01-01", "2023-01-01"]
    mice = {"DOB": "2020-01-01", "Date of death": ends} | marks
    warned(mice, "To censor them")
    warned({"lifespan": [3, 9, 4]} | marks, "To censor them")
    assert not lc.read(pd.DataFrame(mice), columns={"death": "Date of death"}).censored.any()
    mice |= {"Date of death": [ends[0], "", ends[2]], "last seen": ["", ends[1], ""]}
    assert lc.read(pd.DataFrame(mice)).censored.tolist() == [False, True, False]


def test_one_cause_is_not_all_deaths():
    counts = {"age": ["80-89", "90+"], "deaths": [60, 40], "population": [1000, 200]}
    warned(counts | {"ICD-10 Chapter": "Neoplasms"}, "read as all deaths")
    warned({"age": counts["age"], "Cancer death rate": [0.06, 0.2]}, "read as all deaths")
    rows = pd.DataFrame(counts).to_csv(index=False)
    for text in ("Deaths from lung cancer\n" + rows, rows + '"ICD-10 Codes: C00-C97"'):
        with pytest.warns(lc.DataWarning, match="read as all deaths"):
            lc.read(io.StringIO(text))
    for title in ("Deaths from all causes", "Death rates from 1990", "Deaths from civil registers"):
        assert not lc.read(io.StringIO(f"{title}\n{rows}")).reading.warnings
    for total in ("All causes", "TOTAL", "A-R_V-Y"):
        assert not lc.read(pd.DataFrame(counts | {"cause": total})).reading.warnings


def test_merged_deaths_count_once(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("vial", "day", "dead"), (1, 2, 1), (1, 4, 1), (1, 6, 6), (1, 8, 0), (1, 10, 2)]:
        book.active.append(row)
    book.active.merge_cells("A2:A6")
    book.save(path := tmp_path / "flies.xlsx")
    assert lc.read(path).n == 10
    book.active.merge_cells("C4:C5")
    book.save(path)
    with pytest.warns(lc.DataWarning, match="merged, as in row 5"):
        assert lc.read(path).n == 10


@pytest.mark.parametrize("scale", [1, 40])
def test_cumulative_mortality_is_not_offered(scale):
    days, dead = np.arange(2, 16, 2), np.array([0, 0.05, 0.2, 0.5, 0.8, 0.95, 1])
    with pytest.raises(lc.InputError, match="never fall") as caught:
        lc.read(pd.DataFrame({"day": days, "mortality": scale * dead}))
    assert not caught.value.offers
    warned({"day": days, "Mortality rate": dead}, "running total")


def test_a_rate_with_a_decimal_comma_is_no_count():
    rows = "".join(f"{k};{k + 1},5;{9000 - 90 * k}\n" for k in range(40, 45))
    with pytest.raises(lc.InputError) as caught:
        lc.read(io.StringIO("Edad;Riesgo;Vivos\n" + rows))
    assert not any("deaths" in offer["columns"] for offer in caught.value.offers)


@pytest.mark.parametrize("heading", ["pw", "PERWEIGHT", "hhweight", "expansion factor", "v005"])
def test_the_weights_of_surveys(heading):
    warned({"time": TIME, "status": DEAD, heading: COUNT}, "each row's count")


def test_age_groups_beside_a_time_of_follow_up():
    cases = pd.DataFrame({"Age recode": "60-64 years", "Survival months": TIME, "status": DEAD})
    with pytest.raises(lc.InputError, match=r"'Survival months' .* could be the age or time"):
        lc.read(cases)
    assert same(lc.read(cases, columns={"age": "Survival months"}))
