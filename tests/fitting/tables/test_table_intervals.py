from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import lifechain as lc

pytestmark = pytest.mark.filterwarnings("ignore:.* the table's last interval")

AGES = np.array([0, 1, *range(5, 90, 5)])
ROWS = lc.life_table(lc.example(year=2000, sex="female"), ages=AGES)


def area(people, **options):
    exposure = (people * ROWS.Lx / ROWS.Lx.sum()).to_numpy()
    deaths = np.round(exposure * ROWS.mx)
    return lc.LifeTable(AGES, deaths=deaths, exposure=exposure, last="open", **options)


def test_a_large_area_has_the_textbook_interval():
    table = area(5e7)
    found = table.intervals(["mean", "sd", "median"])
    variance = np.diag(table.deaths / table.exposure**2)
    errors = np.array([lc.standard_error(table, variance, of) for of in found.index])
    assert found.standard_error.to_numpy() == approx(errors, rel=1e-3)
    assert (found.upper - found.lower).to_numpy() == approx(2 * 1.96 * errors, rel=5e-3)


def test_resampling_agrees_and_repeats_on_any_executor():
    table = area(5e5)
    drawn = table.intervals("gini", method="bootstrap", seed=1)
    assert drawn.to_numpy() == approx(table.intervals("gini").to_numpy(), rel=0.06)
    with ThreadPoolExecutor(2) as pool:
        assert drawn.equals(table.intervals("gini", method="bootstrap", seed=1, executor=pool))


def test_a_cohort_has_greenwoods_error():
    table = lc.LifeTable(range(4), deaths=[300, 400, 200, 100])
    found = table.intervals("survival", ages=[1, 2]).standard_error
    assert found.to_numpy() == approx(np.sqrt(0.3 * 0.7 / 1000), rel=1e-3)


@pytest.mark.parametrize("method", ["delta", "bootstrap"])
def test_ages_with_no_deaths_are_not_certain(method):
    table = area(5000)
    assert not table.deaths[:8].any()
    found = table.intervals("sd", method=method, seed=0).iloc[0]
    assert found.lower < found.estimate < 14 < 15.6 < found.upper  # 15.6 is the truth


def test_no_deaths_in_the_open_interval():
    table = lc.LifeTable([0, 40, 80], deaths=[2, 9, 0], exposure=[900, 300, 5])
    found = table.intervals().iloc[0]
    assert 0 < found.lower < found.estimate < found.upper < np.inf


def test_a_share_of_deaths_by_cause_is_binomial():
    table = lc.LifeTable([0], deaths=[1000], exposure=[1e4], causes={"a": [200], "b": [800]})
    found = table.intervals("causes").standard_error
    assert found.to_numpy() == approx(np.sqrt(0.2 * 0.8 / 1000), rel=1e-3)


def test_a_function_may_close_the_table():
    table = area(5e5)
    found = table.intervals(lambda own: lc.longevity(own.close(lc.Gompertz())).mean)
    assert found.to_numpy() == approx(table.intervals().to_numpy(), rel=1e-3)


def test_refusals():
    with pytest.raises(lc.InputError, match="no real counts"):
        area(5000).graduate().intervals()
    with pytest.raises(lc.InputError, match="bootstrap"):
        area(5000).intervals("mode")
    with pytest.raises(lc.InputError, match="level is 95"):
        area(5000).intervals(level=95)


def test_graduating_around_ages_with_no_deaths_does_not_narrow_an_interval():
    deaths = [0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 1, 2, 7, 6, 6, 11, 32]
    town = lc.LifeTable(AGES, deaths=deaths, exposure=area(5000).exposure, last="open")
    graduated = town.intervals(lambda table: lc.longevity(table.graduate()).sd)
    assert graduated.to_numpy() == approx(town.intervals("sd").to_numpy(), abs=0.1)
