"""Publishers' layouts, filled with our own numbers."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import lifechain as lc
from lifechain.io import load_subject

LEVELS = {"Male": 1.4, "Female": 0.8, "Total": 1.1}


def gives(table, source, within=1e-6):
    return lc.longevity(table).mean == pytest.approx(source.ex[0], abs=within)


def groups(ages, first="0", last="{}+", unit=""):
    middle = [f"{a}-{b - 1}{unit}" for a, b in pairwise(ages[1:])]
    return [first, *middle, last.format(ages.iloc[-1])]


def test_human_mortality_database(write, abridged):
    years = [abridged(1.2).assign(Year=1990), abridged().assign(Year=1991)]
    rows = pd.concat(t.assign(age=groups(t.age)) for t in years).set_index("Year").reset_index()
    title = "Utopia, Life tables (period 5x1), Males\tLast modified: 02 Jan 2020; v6 (2017)\n\n"
    path = write(title + rows.to_string(index=False), "mltper_5x1.txt")
    table = lc.read(path, year=1991)
    assert gives(table, years[1], 1e-4)
    assert table.sex == "male"
    with pytest.raises(lc.InputError, match="year= one of 1990, 1991"):
        lc.read(path)
    with pytest.raises(lc.InputError, match="no sex 'female'"):
        lc.read(path, year=1991, sex="female")


def test_deaths_and_exposures_in_two_files(write, single):
    def file(title, values):
        rows = pd.DataFrame({"Year": 2000, "Age": [*range(100), "100+"], **values})
        return write(f"Utopia, {title} (period 1x1)\n\n{rows.to_string(index=False)}", title)

    deaths = file("Deaths", {sex: 5e4 * single(k).mx for sex, k in LEVELS.items()})
    exposures = file("Exposure to risk", dict.fromkeys(LEVELS, 5e4))
    women = lc.read(deaths, exposure=exposures, sex="female")
    assert gives(women, single(0.8), 0.002)
    assert women.exposure[0] == 5e4
    assert gives(lc.read(deaths, exposure=exposures), single(1.1), 0.002)
    with pytest.raises(lc.InputError, match="exposure="):
        lc.read(deaths)
    with pytest.raises(lc.InputError, match="not exposures"):
        lc.read(exposures, exposure=deaths)


def test_united_nations_csv(write, abridged):
    tables = []
    for code, place in [(901, "Utopia"), (902, "Erewhon, North")]:
        for sex_code, (sex, level) in enumerate(LEVELS.items(), 1):
            t = abridged(level + code % 2)
            labels = {"SortOrder": code, "LocID": code, "Notes": "", "Location": place}
            labels |= {"Variant": "Medium", "Time": 2020, "MidPeriod": 2020.5, "SexID": sex_code}
            labels |= {"Sex": sex, "AgeGrp": groups(t.age), "AgeGrpStart": t.age}
            labels |= {"AgeGrpSpan": [*np.diff(t.age), -1], "px": 1 - t.qx, "Sx": 0.9}
            tables.append(pd.DataFrame(labels).join(t.drop(columns="age")))
    path = write(pd.concat(tables).to_csv(index=False))
    assert gives(lc.read(path, location="Erewhon, North", sex="female"), abridged(0.8))
    assert gives(lc.read(path, LocID=901, year=2020), abridged(2.1))
    assert gives(lc.read(path, country="utopia", SexID=1), abridged(2.4))
    assert lc.read_all(path).names == ("location", "sex")


def test_united_nations_workbook(tmp_path, abridged):
    t = abridged()
    names = {"mx": "Central death rate m(x,n)", "qx": "Probability of dying q(x,n)"}
    names |= {"lx": "Number of survivors l(x)", "dx": "Number of deaths d(x,n)"}
    names |= {"Lx": "Number of person-years lived L(x,n)", "Tx": "Person-years lived T(x)"}
    names |= {"ex": "Expectation of life e(x)", "ax": "Average number of years lived a(x,n)"}
    rows = t.rename(columns=names | {"age": "Age (x)"}).assign(
        **{"Age interval (n)": [*np.diff(t.age), -1], "Survival ratio S(x,n)": "…"},
        **{"Region, subregion, country or area *": "Utopia", "Period": "2015-2020"},
        Index=range(len(t)),
    )
    path = tmp_path / "un.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        rows.to_excel(book, sheet_name="Estimates", startrow=16, index=False)
        book.sheets["Estimates"]["E10"] = "File 7: Female abridged life table, 1950-2100"
        pd.DataFrame({"Notes": ["(1) Invented."]}).to_excel(book, sheet_name="NOTES", index=False)
    table = lc.read(path, year=2017)
    assert gives(table, t)
    assert table.sex == "female"


WHO = {
    "mx": "nMx - age-specific death rate between ages x and x+n",
    "qx": "nqx - probability of dying between ages x and x+n",
    "lx": "lx - number of people left alive at age x",
    "dx": "ndx - number of people dying between ages x and x+n",
    "Lx": "nLx - person-years lived between ages x and x+n",
    "Tx": "Tx - person-years lived above age x",
    "ex": "ex - expectation of life at age x",
}


def stacked(t, names=WHO):
    t = t.assign(age=groups(t.age, "<1 year", "{}+ years", " years"))
    return t.rename(columns=names).melt("age", list(names.values()))


def test_who_indicators_in_rows_with_years_and_sexes_across(write, abridged):
    rows = stacked(abridged())[["variable", "age"]]
    for shift in (0, 1):
        for sex, level in LEVELS.items():
            rows[sex, shift] = stacked(abridged(level + shift)).value
    header = ",,2019,2019,2019,2000,2000,2000\nIndicator,Age Group" + ",Male,Female,Both sexes" * 2
    path = write(f"{header}\n{rows.to_csv(index=False, header=False)}")
    assert gives(lc.read(path, year=2000, sex="female"), abridged(1.8))
    assert gives(lc.read(path, year=2019), abridged(1.1))
    assert len(lc.read_all(path)) == 6


def test_who_long_export_in_any_order(write, abridged):
    rows = pd.concat(stacked(abridged(k)).assign(Dim1=sex) for sex, k in LEVELS.items())
    rows = rows.rename(
        columns={"age": "Dim2", "variable": "Indicator", "value": "FactValueNumeric"}
    )
    rows = rows.assign(Location="Utopia", Period=2019, Value=rows.FactValueNumeric.round(1))
    path = write(rows.sample(frac=1, random_state=1).to_csv(index=False))
    assert gives(lc.read(path, sex="male"), abridged(1.4))


def test_indicators_and_ages_as_codes(abridged, single):
    t = single()
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_GE100"]
    names = {"qx": "PROBDEATH", "ex": "LIFEXP", "lx": "SURVIVORS", "Lx": "PYLIVED"}
    rows = t.assign(age=ages).rename(columns=names).melt("age", [*names.values()], "indic_de")
    rows = rows.rename(columns={"value": "OBS_VALUE"}).assign(sex="F", TIME_PERIOD=2020)
    assert gives(lc.read(rows, sex="women", year=2020), t)


def test_human_life_table_database(write, abridged):
    tables = []
    for version, sex, level in [(1, 1, 1.4), (1, 2, 0.8), (2, 2, 0.9)]:
        t = abridged(level)
        labels = {"Country": "UTO", "Region": 0, "Version": version, "Ref-ID": 3260.22}
        labels |= {"Year1": 2001, "Year2": 2003, "TypeLT": 4, "Sex": sex, "Age": t.age}
        values = {f"{name[0]}(x)": t[name] for name in ["mx", "qx", "lx", "dx", "Lx", "Tx", "ex"]}
        last = {"AgeInt": [*np.diff(t.age), 99], "e(x)Orig": t.ex + 0.3}
        tables.append(pd.DataFrame(labels | values | last))
    path = write(pd.concat(tables).to_csv(index=False))
    assert gives(lc.read(path, sex="male", year="2001-2003"), abridged(1.4))
    assert gives(lc.read(path, sex=2, version=2, Year1=2001), abridged(0.9))
    with pytest.raises(lc.InputError, match="version= one of 1, 2"):
        lc.read(path, sex="female")


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_actuarial_columns_are_not_taken_for_life_table_columns(write, single, case):
    t = single()
    discounted = t.lx * 0.97**t.age
    annuity = discounted[::-1].cumsum()[::-1] / discounted
    rows = t.set_axis(["x", "m", "q(x)", "a", "l(x)", "d(x)", "L(x)", "T(x)", "e(x)"], axis=1)
    insurance = 1 - 0.03 * annuity
    more = {"D(x)": discounted, "M(x)": discounted * insurance, "A(x)": insurance, "a(x)": annuity}
    rows = rows.drop(columns=["m", "a"]).assign(**more).rename(columns=case)
    assert gives(lc.read(write(rows.to_csv(index=False))), t)
    assert gives(lc.read(rows.iloc[:, ::-1]), t)


@pytest.mark.parametrize("band", [",Males,,,Females,", "Age,,Males,,,Females"])
def test_sexes_side_by_side(write, single, band):
    sides = [single(k)[["qx", "ex"]] for k in (1.4, 0.8)]
    rows = pd.concat([single().age, sides[0].assign(gap=""), sides[1]], axis=1)
    text = (
        f"Life tables\n{band}\nx,qx,ex,,qx,ex\n{rows.to_csv(index=False, header=False)}Source: us"
    )
    assert gives(lc.read(write(text), sex="m"), single(1.4), 0.002)
    assert gives(lc.read(write(text), sex="f"), single(0.8), 0.002)


@pytest.mark.parametrize("repeat_header", [False, True])
def test_tables_one_below_another(write, single, repeat_header):
    men, women = (single(k).to_csv(index=False, header=False) for k in (1.4, 0.8))
    header = ",".join(single().columns) + "\n"
    text = f"Males\n{header}{men}\nFemales\n{header * repeat_header}{women}"
    tables = lc.read_all(write(text))
    assert list(tables) == ["male", "female"]
    assert gives(tables["female"], single(0.8))
    assert gives(tables["male"], single(1.4))


def test_files_joined_end_to_end(write, single):
    text = "".join(single(y - 1999).assign(year=y).to_csv(index=False) for y in (2000, 2001))
    assert gives(lc.read(write(text), year=2001), single(2))


def test_german_headings_flags_and_decimal_commas(write, single):
    t = single()
    rows = [
        f"{age} Jahr{'e' * (age != 1)};{q:.8f};e;{e:.2f};e".replace(".", ",")
        for age, q, e in zip(t.age, t.qx, t.ex, strict=True)
    ]
    header = (
        ";weiblich;;;\n;Sterbewahrscheinlichkeit [q(x)];;Lebenserwartung [e(x)];\n2020/22;;;;\n"
    )
    table = lc.read(
        write(header + "\n".join(rows) + "\n____\n© Amt, 2023"), year=2021, sex="female"
    )
    assert gives(table, t, 0.002)


def test_years_across(write, single):
    rows = pd.DataFrame({"Age": single().age, "1990": single(2).mx, "2000": single().mx})
    with pytest.raises(lc.InputError, match="measure="):
        lc.read(rows, year=2000)
    assert np.allclose(lc.read(rows, year=1990, measure="mx").mx, single(2).mx)
    per_thousand = (rows.set_index("Age") * 1000).to_csv()
    path = write(f'"Death rates per 1,000, women"\n{per_thousand}')
    assert gives(lc.read(path, year=2000), single(), 0.002)


def test_ages_across(write, single):
    rows = pd.DataFrame([single(2).qx, single().qx], pd.Index([1990, 2000], name="Year"))
    path = write("Probability of dying\n" + rows.to_csv())
    assert np.allclose(lc.read(path, year=2000).qx, single().qx)
    turned = single().set_index("age").T.rename_axis("age").to_csv()
    assert gives(load_subject(write(turned)), single())


def test_groups_in_headings(single):
    rows = pd.DataFrame({"age": single().age, "qx_smokers": single(2).qx, "qx_others": single().qx})
    assert np.allclose(lc.read(rows, group="smokers").qx, single(2).qx)
    rows = rows.set_axis(["age", "qx_m", "qx_f"], axis=1)
    assert list(lc.read_all(rows)) == ["male", "female"]


def test_an_unknown_label_tells_tables_apart(single):
    rows = pd.concat(single(k).assign(scenario=name) for name, k in [("low", 1), ("high", 2)])
    assert gives(lc.read_all(rows)["high"], single(2))


def test_a_cohorts_calendar_year_is_no_key(single):
    assert gives(lc.read(single().assign(year=lambda t: 1900 + t.age)), single())


def test_pandas_indexes(single):
    assert gives(lc.read(single().set_index("age")), single())
    wide = pd.concat({sex: single(k).set_index("age") for sex, k in LEVELS.items()}, axis=1)
    assert gives(lc.read(wide, sex="male"), single(1.4))
    assert gives(lc.read(wide.swaplevel(axis=1), sex="female"), single(0.8))
    assert np.allclose(lc.read(single().set_index("age").qx).qx, single().qx)


def test_r_row_names(write):
    path = write('"age" "qx"\n"1" 0 0.5\n"2" 1 0.25\n"3" 2 1\n')
    assert lc.read(path).qx.tolist() == [0.5, 0.25, 1]


def test_an_ecologists_mx_is_fecundity(write):
    table = lc.read(write("x,lx,mx\n0,1,0\n1,0.5,2.5\n2,0.2,3\n3,0,0\n"))
    assert lc.longevity(table).mean == pytest.approx(1.2)
    assert "fecundity" in table.remarks[0]


def test_flies_have_no_infant_rule(write):
    rows = "".join(f"{day},f,{0.3 if day == 0 else 0.05}\n" for day in range(90))
    assert lc.read(write("day,sex,qx\n" + rows)).ax[0] == 0.5
    assert lc.read(write("age,sex,qx\n" + rows)).ax[0] < 0.4


def test_labels_packed_into_one_column_and_flagged_figures(write, single):
    given = single()
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_GE100"]
    rows = [
        f"A,{indicator},F,{age},SE\t: \t{value:.8f} ep\n"
        for indicator, column in (("PROBDEATH", given.qx), ("LIFEXP", given.ex))
        for age, value in zip(ages, column, strict=True)
    ]
    path = write("freq,indic_de,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \n" + "".join(rows))
    table = lc.read(path, year=2021, sex="female", country="SE")
    assert lc.longevity(table).mean == pytest.approx(given.ex[0], abs=1e-3)
