"""Files as their publishers give them, against the figures printed in them."""

import numpy as np
import pandas as pd
import pytest

import lifechain as lc

pytestmark = pytest.mark.filterwarnings("ignore:.*Data are missing from age")
ONS = "ons_uk_national_life_tables.xlsx"


@pytest.mark.parametrize(
    ("name", "selectors", "printed"),
    [
        ("hmd_SWE_fltper_1x1.txt", {"year": 1891}, {0: "52.50"}),
        ("hmd_SWE_fltcoh_1x1.txt", {"year": 1900}, {0: "61.30", 65: "17.67"}),
        ("hmd_USA_fltper_5x1_v5.txt", {"year": 2010}, {0: "81.22", 65: "20.52"}),
        ("hmd_BEL_bltper_1x1_missing_years.txt", {"year": 2010}, {0: "80.04"}),
        ("hmd_DNK_Mx_1x1.txt", {"year": 2010, "sex": "female"}, {0: "81.32"}),
        ("cdc_us_2011_total.csv", {}, {0: "78.7", 65: "19.2", 100: "2.3"}),
        ("ssa_period_female_TR2020.csv", {"year": 2017}, {0: "80.96", 65: "20.45"}),
        ("ssa_period_female_TR2020.csv", {"year": 1900}, {0: "48.96"}),
        (ONS, {"sheet": "2017-2019", "sex": "male"}, {0: "79.37"}),
        (ONS, {"year": "2017-2019", "sex": "female"}, {0: "83.06"}),
        ("destatis_2022_2024.csv", {"sex": "male"}, {0: "78.47"}),
        ("destatis_2022_2024.csv", {"sex": "female"}, {0: "83.19"}),
        ("medfly_carey1992_alive_by_day.csv", {}, {0: "20.844"}),
    ],
)
def test_life_expectancy(data, name, selectors, printed):
    table = lc.read(data / name, **selectors)
    for age, ex in printed.items():
        unit = 10.0 ** -len(ex.split(".")[1])
        assert lc.longevity(table, age).mean == pytest.approx(float(ex), abs=0.6 * unit)


def test_every_swedish_life_expectancy(data):
    path = data / "hmd_SWE_fltper_1x1.txt"
    printed, tables = pd.read_csv(path, sep=r"\s+", skiprows=2), lc.read_all(path)
    assert len(tables) == 270
    for year, rows in printed.groupby("Year"):
        assert np.abs(lc.life_table(tables[year]).ex.to_numpy() - rows.ex).max() < 0.015
    sds = [lc.longevity(tables[year]).sd for year in (1891, 1950, 2010)]
    assert sds == pytest.approx([30.76, 17.40, 12.64], abs=0.006)


def test_years_of_war_are_missing(data):
    tables = lc.read_all(data / "hmd_BEL_bltper_1x1_missing_years.txt")
    with pytest.raises(lc.InputError, match="year 1916: Every value is missing"):
        tables[1916]
    assert tables[1919].sex == "total"


def test_deaths_with_exposures(data):
    deaths, exposure = (data / f"hmd_GBR_{name}_1x1.txt" for name in ("Deaths", "Exposures"))
    table = lc.read(deaths, exposure=exposure, year=2010, sex="female")
    assert lc.longevity(table).mean == pytest.approx(82.32, abs=0.005)


def test_flies(data):
    assert lc.read(data / "medfly_carey1992_alive_by_day.csv").n == 1_203_646
    path = data / "drosophila_female_individual.txt"
    diets = lc.read_all(path, columns={"age": "NewAge"}, censored=3)
    assert {diet: flies.median for diet, flies in diets.items()} == {"STD": 63, "LY": 68, "HS": 48}


@pytest.mark.parametrize(
    ("name", "selectors", "years", "within"),
    [
        ("health_lievre2003_annual.csv", {"sex": "f"}, [27.1772, 2.8232], 1e-4),
        ("health_share_italy.csv", {"measure": "ADL"}, [31.41, 5.25], 6e-3),
    ],
)
def test_health(data, name, selectors, years, within):
    chain = lc.read_chain(data / name, "H", **selectors)
    assert [lc.accumulate(chain, {s: 1}).mean for s in "HU"] == pytest.approx(years, abs=within)


@pytest.mark.parametrize(
    ("name", "mean", "variance"),
    [
        ("rage_mpm1", 1.250506, 0.7816213),
        ("comadre_killer_whale", 76.9846, 5584.8451),
        ("comadre_polar_bear", 3.2422, 9.6635),
        ("compadre_pediocactus_singular", 1, 0),
    ],
)
def test_matrices(data, name, mean, variance):
    life = lc.longevity(lc.read_chain(data / f"{name}_matU.csv"))
    assert (life.mean, life.variance) == pytest.approx((mean, variance), abs=6e-5)


def test_survival_above_one(data):
    with pytest.raises(lc.InputError, match="Vegetative"):
        lc.read_chain(data / "compadre_platanthera_colsum_over1_matU.csv")


def test_periods_are_not_cohorts(data):
    with pytest.raises(lc.InputError, match="holds periods"):
        lc.read(data / "hmd_SWE_fltper_1x1.txt", cohort=1900)


@pytest.mark.filterwarnings("ignore::lifechain.DataWarning")
def test_one_thin_age_does_not_upset_the_closure(data):
    """The rates run from 0.29 to 0.46 at ages 90 to 101, and are 0.02 at age 102."""
    table = lc.read(data / "hmd_DNK_Mx_1x1.txt", sex="female", year=1846)
    assert 0.29 < table.mx[-1] < 0.46
    assert lc.longevity(table, 100).mean < 1 / 0.29


def test_a_status_beside_the_same_fates_as_0_and_1(data):
    lung = lc.read(data / "lives_lung.csv", columns={"age": "time"})
    assert (lung.censored.sum(), lung.median) == (63, 310)
