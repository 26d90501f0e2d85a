import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import STRUCTURES, Dense
from pytest import approx

import lifechain as lc


@pytest.fixture(scope="module")
def sweden(data):
    return [lc.read(data / "hmd_SWE_fltper_1x1.txt", year=year) for year in (1950, 2010)]


@pytest.mark.parametrize("of", ["mean", "variance"])
def test_swedish_women_from_1950_to_2010(sweden, of):
    before, after = (getattr(lc.longevity(table), of) for table in sweden)
    parts = lc.contributions(*sweden, of)
    assert parts.sum() == approx(after - before, abs=1e-8) and parts.index.name == "age"


def test_arriagas_formula():
    tables = [lc.example("us_decennial", period=p, sex="male") for p in ("1949-1951", "1999-2001")]
    ages = np.arange(0, 101, 10)
    old, new = (lc.life_table(table, ages=ages) for table in tables)
    abridged = [lc.LifeTable(ages, mx=t["mx"], ax=t["ax"]) for t in (old, new)]
    direct = old["lx"] * (new["Lx"] / new["lx"] - old["Lx"] / old["lx"])
    odds = old["lx"] / new["lx"]
    expected = direct + (new["Tx"].shift(-1) * (odds - odds.shift(-1))).fillna(0)
    assert lc.contributions(*abridged, method="arriaga").to_numpy() == approx(expected, rel=1e-7)


def test_parameters_along_the_straight_path():
    """The mean is 1 / (sum of rates), so each rate's part is in proportion to its change."""
    before, after = lc.Constant(0.1) + lc.Constant(0.1), lc.Constant(0.2) + lc.Constant(0.3)
    assert lc.contributions(before, after).tolist() == approx([-1, -2])
    midpoint = -np.array([0.1, 0.2]) / 0.35**2
    assert lc.contributions(before, after, method="ltre").tolist() == approx(midpoint)


@settings(max_examples=10)
@given(st.sampled_from(STRUCTURES), st.sampled_from([1, 0]), st.integers(0, 1000))
def test_entries_sum_to_the_change(structure, step, seed):
    before, after = (Dense.random(structure, 4, step, seed + k).chain() for k in (0, 1))
    change = lc.longevity(after).variance - lc.longevity(before).variance
    assert lc.contributions(before, after, "variance").sum() == approx(change, rel=1e-9)


def test_unlike_things_are_refused():
    with pytest.raises(lc.InputError, match="more than their parameters"):
        lc.contributions(lc.Constant(1), lc.Gompertz(1, 1))
    with pytest.raises(lc.InputError, match="same states"):
        lc.contributions(lc.Chain([[0.5]]), lc.Chain(np.eye(2) / 2))


@pytest.mark.parametrize(
    "pair",
    [
        (lc.Gompertz(1e-4, 0.1), lc.Gompertz(1e-9, 0.3)),
        [lc.LifeTable([0, 5], mx=[m, 0.2]) + lc.Constant(m / 2) for m in (0.02, 0.03)],
    ],
    ids=["a steep path", "a table within a model"],
)
def test_parts_sum_to_the_change(pair):
    before, after = (lc.longevity(x).mean for x in pair)
    assert lc.contributions(*pair).sum() == approx(after - before, abs=1e-7)
