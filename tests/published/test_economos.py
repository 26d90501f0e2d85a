"""Economos, Kinetics of metazoan mortality: two straight lines and their rivals."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import lifechain as lc

# The paper's m0 for houseflies, with a first line that ends where survival is 0.6, as theirs does.
FLIES = lc.TwoLine(0.001, 0.4, np.log(400) / 0.4, 0.2)


def table_of(law, ages):
    """The paper's survival, which counts `initial_dead` among the dead, after a first row of 1."""
    alive = (1 - law.initial_dead) * lc.survival(law, ages)
    return lc.LifeTable(np.append(0, ages), lx=np.append(1, alive))


def test_both_lines_are_straight():
    early, late = np.arange(0.0, 15), np.arange(15.0, 50)
    alive = 0.999 * lc.survival(FLIES, np.append(early, late))
    np.testing.assert_allclose(1 - alive[:15], 0.001 * np.exp(0.4 * early))  # (A1)
    np.testing.assert_allclose(alive[15:], 0.6 * np.exp(-0.2 * (late - FLIES.transition)))  # (9)
    np.testing.assert_allclose(lc.hazard(FLIES, late), 0.2)  # (10)


def test_the_first_line_is_nearly_gompertz_s_law():
    gompertz = lc.Gompertz(0.001 * 0.4, 0.4)  # (A10)
    ages = np.linspace(0, FLIES.transition, 30)
    neglected = lc.survival(gompertz, ages) - 0.999 * lc.survival(FLIES, ages)  # Q of (A7)
    assert neglected[-1] == pytest.approx(0.07, abs=0.005)
    assert 0.10 < neglected[-1] / 0.6 < 0.13
    assert (np.diff(neglected) > 0).all()
    np.testing.assert_allclose(lc.hazard(FLIES, [0, 4]), lc.hazard(gompertz, [0, 4]), rtol=0.01)


def test_equation_3_is_misprinted():
    printed = np.exp(0.001 - 0.001 / 0.1)  # its survival at birth
    assert printed < 0.992
    expected = np.exp(-0.001 / 0.1 * np.expm1(0.1 * np.array([0, 40])))
    np.testing.assert_allclose(lc.survival(lc.Gompertz(0.001, 0.1), [0, 40]), expected)


def test_the_power_law_is_weibull_s():
    a, n, ages = 2e-6, 3, np.array([5.0, 30, 60])
    law = lc.Weibull(shape=n + 1, scale=((n + 1) / a) ** (1 / (n + 1)))
    np.testing.assert_allclose(lc.hazard(law, ages), a * ages**n)  # (4)


def test_fukuda_and_yago_s_law_is_a_case_of_beard_s():
    ages, beard = np.arange(0.0, 100, 9), lc.Beard(a=0.2 * np.exp(-8), b=0.2, d=np.exp(-8))
    np.testing.assert_allclose(lc.survival(lc.FukudaYago(8, 0.2), ages), lc.survival(beard, ages))


def test_the_logistic_follows_both_lines():
    beard = lc.Beard(a=4e-4, b=0.4, d=2e-3)
    assert lc.hazard(beard, 2) == pytest.approx(4e-4 * np.exp(0.8), rel=0.005)  # (12)
    assert lc.plateau(beard).hazard == pytest.approx(lc.plateau(FLIES).hazard)


def test_moments_of_the_two_lines():
    def alive(age):
        return 1 - 0.001 * np.exp(0.4 * age)

    mean = (quad(alive, 0, FLIES.transition)[0] + 0.6 / 0.2) / 0.999
    assert lc.longevity(FLIES).mean == pytest.approx(mean, rel=1e-9)
    assert lc.sensitivity(FLIES)["late_rate"] == pytest.approx(-0.6 / 0.2**2 / 0.999)


def test_moving_the_transition():
    assert lc.sensitivity(FLIES)["transition"] == pytest.approx((0.6 - 0.4 * 0.4 / 0.2) / 0.999)


@pytest.mark.parametrize("dead", [0.2, 0.5, 0.8])
def test_the_regression_finds_a_transition_away_from_the_median(dead):
    law = FLIES.replace(transition=np.log(dead / 0.001) / 0.4)
    lines = lc.TwoLine.regress(table_of(law, np.arange(1.0, 45)))
    assert lines.model.parameters == pytest.approx(law.parameters, rel=1e-3)
    assert (lines.early_r2, lines.late_r2) == pytest.approx((1, 1))


def test_trimming_protects_the_lines_from_the_first_and_last_few():
    law, ages = FLIES.replace(transition=15.5), np.arange(1.0, 45)
    alive = table_of(law, ages).lx.copy()
    alive[1:6], alive[35:] = alive[6], alive[35]
    table = lc.LifeTable(np.append(0, ages), lx=alive)
    trimmed, whole = (lc.TwoLine.regress(table, trim=trim).model for trim in (0.05, 0))
    assert trimmed.parameters == pytest.approx(law.parameters, rel=1e-3)
    assert abs(whole.slope - 0.4) > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [({"trim": 0.5}, "trim is 0.5"), ({"transition": 1}, "under 3"), ({"trim": 0.45}, "smaller")],
)
def test_the_regression_names_what_it_lacks(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.TwoLine.regress(table_of(FLIES, np.arange(1.0, 45)), **options)


def test_medfly_mortality_levels_off(data):
    counts = pd.read_csv(data / "medfly_carey1992_alive_by_day.csv")
    table = lc.LifeTable(counts["day"], lx=counts["alive"])
    lines = lc.TwoLine.regress(table, trim=0.05)
    assert min(lines.early_r2, lines.late_r2) > 0.9  # the range quoted in the addendum
    observed = np.log(counts["alive"][40] / counts["alive"][60]) / 20
    assert lines.model.late_rate == pytest.approx(observed, rel=0.25)
    two, one = (lc.fit(law, table, n=1_203_646) for law in (lc.TwoLine(), lc.Gompertz()))
    assert two.aic < one.aic - 1000
    assert lc.hazard(one.model, 60) > 2 * observed
