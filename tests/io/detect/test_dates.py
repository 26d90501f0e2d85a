import datetime
import io
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifechain as lc


def read(content, **options):
    return lc.read(io.StringIO(content), **options)


def test_ages_are_whole_on_birthdays():
    assert lc.read(Path(__file__).parents[1] / "files/dates.csv").ages.tolist() == [70, 80, 90, 60]


def test_day_and_month_that_cannot_be_told_apart():
    content = "Date of birth,Date of death\n01/02/1900,01/08/1970\n"
    with pytest.raises(lc.InputError, match=r"line 2.*dayfirst=True"):
        read(content)
    assert read(content, dayfirst=True).ages == pytest.approx(70 + 181 / 365)
    assert read(content, dayfirst=False).ages == pytest.approx(70 + 6 / 365)
    assert read(content + "13/01/1900,13/01/1950\n").ages[0] == pytest.approx(70 + 181 / 365)


def test_entry_and_censoring():
    content = (
        "dob;entry date;dod;last seen\n1900-05-01;1950-05-01;1970-05-01;\n"
        "1910-05-01;1950-05-01;;1990-05-01\n"
    )
    assert read(content) == lc.Lifespans([70, 80], [False, True], [50, 40])


def test_named_columns_and_frames():
    start, end = pd.to_datetime(["2000-03-01", "2001-03-01"]), pd.Timestamp("2004-03-01")
    frame = pd.DataFrame({"set": start, "found": end, "age": 1})
    assert lc.read(frame, columns={"birth": "set", "death": "found"}).ages.tolist() == [4, 3]
    spans = lc.read(pd.DataFrame({"lifespan": end - start + pd.Timedelta(hours=12)}))
    assert spans.ages.tolist() == [1461.5, 1096.5]
    assert "read as days" in spans.reading.line


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("13/01/00,13/01/70", "whole year"),
        ("13/01/1900,01/14/1970", "same order"),
        ("1900-01-01,1899-01-01", "before birth"),
        ("1900-01-01,1950-01-01\n1900-01-01,", "line 3 lacks"),
    ],
)
def test_refusals(rows, message):
    with pytest.raises(lc.InputError, match=message):
        read(f"birth date,death date\n{rows}\n")


@settings(max_examples=30)
@given(
    birth=st.dates(datetime.date(1700, 1, 1), datetime.date(2000, 1, 1)),
    days=st.integers(0, 40_000),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d%b%Y"]),
    separator=st.sampled_from(";\t"),
)
def test_any_notation_agrees_with_a_count_of_days(birth, days, form, separator):
    cells = (day.strftime(form) for day in (birth, birth + datetime.timedelta(days)))
    lives = read(f"Birth date{separator}Death date\n{separator.join(cells)}\n", dayfirst=True)
    assert lives.ages[0] == pytest.approx(days / 365.2425, abs=0.008)
