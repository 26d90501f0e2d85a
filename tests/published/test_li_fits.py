"""Li (2011), Tables 2.1 and 5.1, and the other fits to real tables whose answers are known."""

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


def test_the_year_of_the_influenza_has_a_second_optimum(sweden):
    usual = lc.fit(APPROXIMATE, sweden[1919])
    local = lc.fit(APPROXIMATE, sweden[1918], start=usual.parameters)
    assert lc.fit(APPROXIMATE, sweden[1918]).log_likelihood > local.log_likelihood + 0.005
