import numpy as np
import pytest
from pytest import approx

import lifechain as lc

AGES = np.arange(4)


def period(year, **options):
    deaths = 100 + 50 * AGES + year
    causes = {"a": (AGES + 1) / 100, "b": np.full(4, 1 + year) / 100}
    causes = dict(reversed(causes.items())) if year % 2 else causes
    return lc.LifeTable(AGES, deaths=deaths, exposure=500, causes=causes, **options)


YEARS = {year: period(year) for year in range(10, 16)}


def test_rates_counts_and_causes_come_from_the_diagonal():
    cohort = lc.cohort_table(YEARS, 11)
    assert cohort.deaths.tolist() == [111, 162, 213, 264]
    assert cohort.mx == approx(cohort.deaths / 500)
    assert cohort.causes["a"].tolist() == approx([1 / 13, 2 / 15, 3 / 17, 4 / 19])
    assert cohort.intervals().standard_error.item() > 0


@pytest.mark.parametrize("last", ["open", "closed"])
def test_where_nothing_changes_the_cohort_is_the_period(last):
    table = period(0, last=last)
    cohort = lc.cohort_table(dict.fromkeys(range(5), table), 0)
    assert lc.longevity(cohort).to_dict() == approx(lc.longevity(table).to_dict())


def test_a_cohort_born_before_the_first_year_starts_later():
    assert lc.cohort_table(YEARS, 8).ages.tolist() == [2, 3]


def test_a_cohort_that_is_still_alive_warns_until_it_is_closed():
    law = lc.Gompertz(a=3e-5, b=0.095)
    table = lc.LifeTable(range(111), qx=lc.life_table(law, ages=range(111)).qx)
    with pytest.warns(lc.DataWarning, match="still alive at the last age, 69"):
        cohort = lc.cohort_table(dict.fromkeys(range(1950, 2020), table), 1950)
    assert lc.longevity(cohort.close(lc.Gompertz())).mean == approx(78.8, abs=0.05)


@pytest.mark.parametrize(
    ("periods", "born", "message"),
    [
        ({10: period(10), 12: period(12)}, 10, "no table for 11, when the cohort was 1"),
        (YEARS, 30, "in no table from 10 to 15"),
        (YEARS, 2, "in no table from 10 to 15"),
        ({(10, "male"): period(10)}, 10, "single years to life tables"),
        ({10: lc.LifeTable([0, 1, 5], mx=0.5)}, 10, "graduate"),
        (YEARS | {11: lc.LifeTable(AGES, mx=0.5)}, 10, "not in every year"),
        (YEARS, 10.5, "born"),
    ],
)
def test_refusals(periods, born, message):
    with pytest.raises(lc.InputError, match=message):
        lc.cohort_table(periods, born)
