import pandas as pd
import pytest

import lifechain as lc

FLIES = lc.Lifespans([12, 30, 8, 30], [False, True, False, False])


def rows(heading, dead, censored):
    return f"id,age,{heading}\na,12,{dead}\nb,30,{censored}\nc,8,{dead}\nd,30,{dead}\n"


@pytest.mark.parametrize(
    ("heading", "dead", "censored", "options"),
    [
        ("status", 1, 0, {}),
        ("event", "TRUE", "FALSE", {}),
        ("dead", "yes", "no", {}),
        ("dead", 1, 0, {}),
        ("censored", 0, 1, {}),
        ("alive", 0, 1, {}),
        ("fate", "Died", "escaped", {}),
        ("status", 2, 3, {"censored": 3}),
        ("status", 2, 3, {"dead": "2"}),
        ("status", 0, 1, {"censored": 1}),
        ("cens", 1, 0, {"censored": [0]}),
        ("how", "x", "y", {"columns": {"status": "how"}, "dead": "x", "censored": "y"}),
    ],
)
def test_fates(write, heading, dead, censored, options):
    assert lc.read(write(rows(heading, dead, censored)), **options) == FLIES


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (rows("status", 2, 1), {}, r"codes 2 \(3\), 1 \(1\).*censored="),
        (rows("cens", 1, 0), {}, "censored="),
        (rows("status", 2, 3), {"censored": 4}, "Choose from 2, 3"),
        (rows("status", 1, ""), {}, "missing in row 3"),
        (rows("delta", 1, 0), {}, "no known measure"),
        ("lifespan,delta\n3,1\n9,0\n4,1\n", {}, "no known measure"),
        ("age\n0\n1\n" + "".join(f"{a}\n" for a in range(5, 90, 5)), {}, "no known measure"),
        ("lifespan\n3\nNA\n4\n", {}, "line 3"),
        ("lifespan\n3\n4\nabout 5\n", {}, "line 4"),
        ("lifespan,status\nNA,dead\n3,dead\n4,alive\n", {}, "line 2"),
        ("lifespan\n3\n-4\n", {}, "row 3"),
        ("age,time,status\n60,3,1\n70,9,0\n", {}, "could be the age"),
        ("day,dead\n1,0\n2,1\n3,0\n4,1\n5,1\n", {}, "each day's deaths"),
        ("time,events\n7,1\n3,0\n9,1\n", {}, "mark individuals"),
        ("id,age,status\na,12,5,dead\nb,3,lost\n", {"censored": "lost"}, "line 2 has 4 cells"),
        ("lifespan,sex\n3,1\n9,2\n", {"sex": "female"}, "Choose from 1, 2"),
        ("day,alive,deaths\n0,10,2\n1,7,3\n2,4,4\n3,0,0\n", {}, "from 10 to 7"),
        ("day,alive,dead,censored\n0,10,2,0\n1,7,3,1\n", {}, "does not fall"),
        ("day,cumulative deaths\n1,2\n2,5\n3,9\n", {}, "no known measure"),
        ("day,dead (cum.)\n1,2\n2,5\n3,9\n", {}, "no known measure"),
        ("age,cumulative hazard\n1,0.2\n2,0.5\n3,0.9\n", {}, "no known measure"),
        ("day,% dead\n1,20\n2,50\n3,30\n", {}, "is no count"),
        ("age,deaths per 1000\n60,20\n61,22\n62,25\n", {}, "is no count"),
        ("lifespan,flies\n2,1\n4,30\n6,80\n8,9\n10,2\n", {}, "no known measure"),
        ("entry_age,futime,dead\n60,400,1\n70,90,0\n", {}, "may count from entry"),
    ],
)
def test_refusals(write, content, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.read(write(content), **options)


def test_a_bare_list_of_lifespans(write):
    assert lc.read(write("Age at death\n1850\n1999\n2100\n")).ages.tolist() == [1850, 1999, 2100]
    assert lc.read(write("3\n9\n4\n"), columns={"age": 0}).median == 4
    assert lc.read(pd.DataFrame({"age": [3, 9, 4], "cause": "a"})).median == 4
    assert lc.read(write("age,weight\n3,1.5\n9,2\n"), measure="lifespans").n == 2


def test_a_row_of_sums_is_no_individual(write):
    assert lc.read(write(rows("status", 1, 0) + "Total,80,3\nSource: our own flies\n")) == FLIES


def test_covariates_are_not_taken_for_measures(write):
    text = "time,status,population,exposure\n12,1,a,3\n30,0,b,4\n8,1,a,3\n30,1,b,1\n"
    assert lc.read(write(text)) == FLIES
    assert lc.read(write(text), population="b").n == 2
    assert lc.read(write("age,dead,censored\n12,1,0\n30,0,1\n8,1,0\n30,1,0\n")) == FLIES


def test_late_entry_and_weights(write):
    read = lc.read(write("enter,exit,event,n\n60,72,1,2\n65,70,0,1\n"))
    assert read == lc.Lifespans([72, 70], [False, True], [60, 65], counts=[2, 1])


def test_groups_are_pooled_unless_selected(write):
    path = write("lifespan,diet,vial\n10,rich,1\n20,poor,1\n30,poor,2\n")
    assert (lc.read(path).n, lc.read(path, diet="poor").n) == (3, 2)
    assert list(lc.read_all(path)) == ["rich", "poor"]
    assert list(lc.read_all(path, by=["vial", "diet"])) == [(1, "rich"), (1, "poor"), (2, "poor")]


def test_labels_that_differ_in_case_are_pointed_out(write):
    with pytest.warns(lc.DataWarning, match="'aa' were not selected"):
        assert lc.read(write("lifespan,genotype\n3,Aa\n9,aa\n"), genotype="Aa").n == 1


def test_a_second_column_of_ages_is_pointed_out(write):
    with pytest.warns(lc.DataWarning, match="TrueAge"):
        lc.read(write("age,TrueAge,status\n3,5,1\n9,11,0\n"))


def test_counts_by_day(write):
    expected = lc.Lifespans([2, 4, 6, 4], [0, 0, 0, 1], counts=[3, 4, 2, 1])
    assert lc.read(write("day,dead,censored\n2,3,\n4,4,1\n6,2,\n")) == expected
    assert lc.read(write("day,alive,dead,censored\n2,10,3,0\n4,7,4,1\n6,2,2,0\n")) == expected
    assert lc.read(write("day,alive,dead,censored\n2,7,3,0\n4,2,4,1\n6,0,2,0\n")) == expected


def test_those_alive_at_the_end_are_censored(write):
    flies = lc.read(write("day,at risk,deaths,censored\n2,10,3,0\n4,7,2,1\n"))
    assert flies.kaplan_meier().censored.tolist() == [0, 5]


def test_counts_pool_vials_and_keep_treatments_apart(write):
    lines = [f"{line},{vial},{day},2" for line in "AB" for vial in (1, 2) for day in (5, 9)]
    path = write("\n".join(["line,vial,day,deaths", *lines]))
    assert lc.read(path, line="A").n == 8
    with pytest.raises(lc.InputError, match="line= one of 'A', 'B'"):
        lc.read(path)


@pytest.mark.parametrize("top", ["day,dead\nControl\n", "Control\nday,dead\n"])
def test_a_line_of_text_heads_a_group(write, top):
    groups = lc.read_all(write(top + "2,3\n4,5\nTreated\n2,1\n4,5\n"))
    assert {name: flies.n for name, flies in groups.items()} == {"Control": 8, "Treated": 6}


def test_time_and_event_as_letters():
    assert lc.read(pd.DataFrame({"T": FLIES.ages, "E": [1, 0, 1, 1]})) == FLIES


def test_counts_alive_give_a_life_table_with_its_size(write):
    table = lc.read(write("day,alive,deaths\n0,10,0\n1,10,5\n2,5,5\n3,0,0\n"))
    assert (table.n, lc.longevity(table).mean) == (10, pytest.approx(2.0))


@pytest.mark.parametrize(
    ("heading", "role"),
    [("age_at_enrolment", "entry"), ("start_age", "entry"), ("t0", "entry"), ("n_flies", "count")],
)
def test_a_column_that_may_hold_entries_or_counts_is_not_passed_over(write, heading, role):
    path = write(f"{heading},time,dead\n2,12,1\n5,30,0\n3,8,1\n")
    with pytest.warns(lc.DataWarning, match=f"'{heading}' was not used.*{role}"):
        plain = lc.read(path)
    assert lc.read(path, columns={role: None}) == plain
    told = lc.read(path, columns={role: heading})
    assert (told.entry if role == "entry" else told.counts).tolist() == [2, 5, 3]


def test_deaths_that_look_like_a_running_total(write):
    with pytest.warns(lc.DataWarning, match="running total"):
        lc.read(write("day,dead\n2,1\n4,3\n6,8\n8,15\n10,20\n12,20\n"))


def test_lifespans_with_no_heading(write):
    assert lc.read(write("12\n30\n8\n"), measure="lifespans") == lc.Lifespans([12, 30, 8])


def test_empty_cells_may_mark_deaths(write):
    path = write(rows("censored", "", "x"))
    with pytest.raises(lc.InputError, match='tried: dead=""'):
        lc.read(path)
    assert lc.read(path, dead="") == FLIES
