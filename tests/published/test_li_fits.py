"""Li (2011), Tables 2.1 and 5.1, and the other fits to real tables whose answers are known."""

from pathlib import Path

import numpy as np
import pytest

import lifechain as lc

GAMMA_GOMPERTZ = lc.Frailty(lc.Gompertz(), lc.Gamma())
APPROXIMATE = lc.Vitality(approximate=True) + lc.Childhood()
EXACT = lc.Vitality() + lc.Childhood()


@pytest.fixture(scope="module")
def sweden(data):
    return lc.read_all(data / "hmd_SWE_fltper_1x1.txt")


def estimates(best):
    assert best.converged
    return [*(best.parameters[name] for name in best.estimated), best.rmse]


@pytest.mark.parametrize(
    ("year", "vitality", "siler"),
    [
        (1970, 0.0025, 0.0043),
        (1980, 0.0018, 0.0044),
        (1990, 0.0021, 0.0045),
        (2000, 0.0013, 0.0058),
    ],
)
def test_table_5_1(sweden, year, vitality, siler):
    ranks = lc.compare({"siler": lc.Siler(), "vitality": APPROXIMATE}, sweden[year])
    assert ranks.rmse.round(4).to_dict() == {"vitality": vitality, "siler": siler}
    assert ranks.f_p["vitality"] < 0.05


@pytest.mark.parametrize(
    ("year", "rmse", "hump"), [(1830, 0.0013, 37), (1880, 0.0006, 35), (1930, 0.0012, 30)]
)
def test_table_5_1_for_heligman_pollard(sweden, year, rmse, hump):
    best = lc.fit(lc.HeligmanPollard(), sweden[year])
    assert (round(best.rmse, 4), round(best.parameters["f"])) == (rmse, hump)


@pytest.mark.parametrize(
    "truth", [(0.012, 0.01, 0.04, 0.4), (0.012, 0.009, 0.08, 0.2), (0.011, 0.01, 0.05, 0.2)]
)
def test_table_2_1(truth):
    ages = np.arange(111)
    table = lc.LifeTable(ages, lx=lc.survival(lc.Vitality(*truth), ages))
    assert estimates(lc.fit(lc.Vitality(), table))[:4] == pytest.approx(truth, rel=1e-4)
    found = estimates(lc.fit(lc.Vitality(approximate=True), table))[:4]
    decline, spread, rate, size = np.divide(found, truth)
    assert 0.9 < decline < 1 < min(spread, rate) <= max(spread, rate) < 1.4
    assert size == pytest.approx(1, abs=0.05)


# The parameters and the RMSE of multinomial fits made apart from this library, to three digits.
@pytest.mark.parametrize(
    ("model", "year", "expected"),
    [
        (APPROXIMATE, 1970, [0.01123, 0.00985, 0.08858, 0.1356, 0.02407, 2.316, 0.002502]),
        (APPROXIMATE, 2000, [0.01068, 0.007715, 0.1233, 0.1152, 0.007565, 2.508, 0.001293]),
        (EXACT, 1970, [0.01164, 0.007978, 0.06664, 0.1397, 0.02362, 2.265, 0.003929]),
        (EXACT, 2000, [0.01105, 0.006182, 0.09167, 0.1173, 0.007357, 2.425, 0.002505]),
    ],
)
def test_vitality_on_sweden(sweden, model, year, expected):
    assert estimates(lc.fit(model, sweden[year])) == pytest.approx(expected, rel=0.005)


def test_gamma_gompertz_on_sweden_and_on_medflies(sweden, data):
    best = lc.fit(GAMMA_GOMPERTZ, sweden[1950], ages=(60, 110))
    assert estimates(best) == pytest.approx([8.171e-6, 0.1197, 0.1186, 0.001079], rel=0.005)
    best = lc.fit(GAMMA_GOMPERTZ, lc.read(data / "medfly_carey1992_alive_by_day.csv"))
    assert estimates(best) == pytest.approx([0.001585, 0.2991, 2.364, 0.003486], rel=0.005)


@pytest.mark.parametrize("model", [APPROXIMATE, EXACT])
@pytest.mark.parametrize("year", [1773, 1809, 1890, 1918])
def test_the_default_fit_finds_the_usual_optimum(sweden, model, year):
    best = lc.fit(model, sweden[year])
    nearby = lc.fit(model, sweden[year], start=lc.fit(model, sweden[year + 2]).parameters)
    assert estimates(best) == pytest.approx(estimates(nearby), rel=1e-3)
    assert best.parameters["spread"] < 0.02
    assert best.parameters["challenge_rate"] < 0.2


def test_the_year_of_the_influenza_has_a_second_optimum(sweden):
    other = lc.fit(APPROXIMATE, sweden[1918], start={"spread": 0.15})
    assert other.parameters["challenge_rate"] > 1e4
    assert other.log_likelihood > lc.fit(APPROXIMATE, sweden[1918]).log_likelihood + 0.005


@pytest.mark.parametrize(
    ("year", "rmse", "hump"),
    [(1970, 0.0007, 134), (1980, 0.0005, 144), (1990, 0.0005, 150), (2000, 0.0009, 122)],
)
def test_table_5_1_reverses_when_the_hump_moves_to_old_age(sweden, year, rmse, hump):
    with pytest.warns(lc.AccuracyWarning, match="The hump peaks at age 1"):
        free = lc.fit(lc.HeligmanPollard(), sweden[year])
    young = lc.fit(lc.HeligmanPollard(f=22), sweden[year])
    assert (round(free.rmse, 4), round(free.parameters["f"])) == (rmse, hump)
    assert any("The hump peaks" in note for note in free.notes)
    assert free.rmse < lc.fit(APPROXIMATE, sweden[year]).rmse < young.rmse


def test_a_spread_at_its_boundary_of_zero():
    """The file is Anderson's model with no wandering: normal vitality, and a constant risk."""
    table = lc.read(Path(__file__).parents[1] / "io" / "files" / "vitality_ku.csv")
    model = lc.Vitality(challenge_rate=0, challenge_size=1, initial_sd=lc.UNKNOWN) + lc.Constant()
    best = lc.fit(model, table)
    found = [best.parameters[name] for name in ("decline", "initial_sd", "rate")]
    assert found == pytest.approx([0.026, 0.14, 0.005], rel=0.01)
    assert best.boundary == ("spread",)
    assert lc.survival(best.model, table.ages) == pytest.approx(table.lx, abs=1e-3)
