"""Wagner (2011), Vitality heterogeneity in the Strehler-Mildvan theory of mortality."""

import numpy as np
import pytest
from scipy import stats

import lifechain as lc

LOWEST = {1947: 8.874, 1967: 9.384, 1987: 9.894, 2007: 10.404}
A, B, RHO, GAMMA = 6.678567e-7, 0.1456125, 0.0381227, 0.1501849
OLDEST_OLD = lc.RhoGammaGompertz(A, B, GAMMA, RHO, base_year=1980)


def japan(year, **options):
    vitality = lc.Uniform(LOWEST[year], 12.24)
    return lc.StrehlerMildvan(14.4, 1, 0.102, vitality, rate_trend=0.0014, year=year, **options)


# By independent quadrature over vitality and age: four moments, and the hazard at 40, 80 and 100.
@pytest.mark.parametrize(
    ("year", "moments", "hazards"),
    [
        (
            1947,
            [76.06399813, 246.1859539, -0.5293526062, 0.5350159715],
            [0.002201222946, 0.0603707311, 0.1941986687],
        ),
        (
            2007,
            [84.36938917, 184.0719103, -0.8688640298, 1.487819609],
            [0.0007103939239, 0.03779639024, 0.1827552777],
        ),
    ],
)
def test_japanese_females(year, moments, hazards):
    life = lc.longevity(japan(year))
    assert [life.mean, life.variance, life.skewness, life.kurtosis] == pytest.approx(moments, 1e-8)
    assert lc.hazard(japan(year), [40, 80, 100]) == pytest.approx(hazards, rel=1e-8)


@pytest.mark.parametrize("year", LOWEST)
def test_the_approximation_is_equation_2_13(year):
    x, low, high = np.arange(0, 135, 1.5), LOWEST[year], 12.24
    lost = 0.102 * x
    young = np.exp(lost) * (np.exp(-low) - np.exp(-high)) / (high - low)
    old = (lost - low + 1 - np.exp(lost - high)) / (high - low)
    expected = 14.4 * np.exp(-0.0014 * year) * np.select([lost < low, lost < high], [young, old], 1)
    np.testing.assert_allclose(lc.hazard(japan(year, approximate=True), x), expected, rtol=1e-8)


def test_the_approximation_doubles_the_hazard_at_80():
    assert lc.hazard(japan(1947, approximate=True), 80) == pytest.approx(0.132, abs=5e-4)
    assert lc.hazard(japan(1947), 80) == pytest.approx(0.060, abs=5e-4)


def test_the_approximation_becomes_exact_as_the_spread_vanishes():
    narrow = japan(1947).replace(low=12.24 - 1e-4)
    means = [lc.longevity(narrow.replace(approximate=flag)).mean for flag in (True, False)]
    assert means[0] == pytest.approx(means[1], rel=1e-9)


def test_life_goes_on_at_zero_vitality():
    model = lc.StrehlerMildvan(0.7, 1, 0.102, 12.24)
    assert lc.longevity(model, age=120).mean == pytest.approx(1 / 0.7)


def test_gompertz_s_law_holds_up_to_the_ceiling():
    law, ages = lc.Gompertz(1e-4, 0.1), np.arange(0, 120, 7.0)
    model = lc.StrehlerMildvan.from_gompertz(law, challenge_rate=0.7, challenge_size=3)
    np.testing.assert_allclose(lc.hazard(model, ages), np.minimum(law.hazard(ages), 0.7))
    assert model.to_gompertz().parameters == pytest.approx(law.parameters)


def test_the_size_of_shocks_gives_the_strehler_mildvan_correlation():
    laws = [lc.StrehlerMildvan(0.7, size, 0.102, 12.24).to_gompertz() for size in (0.8, 1, 1.5)]
    assert [np.log(law.a) + 120 * law.b for law in laws] == pytest.approx([np.log(0.7)] * 3)


@pytest.mark.parametrize("reading", ["frozen", "cohort", "cross_section"])
def test_pareto_shocks_and_exponential_decline_give_equation_3_19(reading):
    model = lc.StrehlerMildvan(0.7, lc.Pareto(2, 3), 0.03, 40, path="exponential")
    assert model.to_gompertz().parameters == pytest.approx({"a": 0.7 * 0.05**3, "b": 0.09})
    dated = model.replace(rate_trend=0.001, size_trend=0.002, year=7, reading=reading)
    np.testing.assert_allclose(lc.hazard(dated, [0, 80]), lc.hazard(dated.to_gompertz(), [0, 80]))


def test_pareto_shocks_make_frailty_proportional_below_the_ceiling():
    vitality = stats.invgamma(5, scale=5)
    model = lc.StrehlerMildvan(100, lc.Pareto(1e-6, 1), 0.1, vitality, path="exponential")
    frail = lc.Frailty(lc.Gompertz(1e-4, 0.1), lc.Gamma(0.2))
    np.testing.assert_allclose(lc.hazard(model, [0, 70, 110]), lc.hazard(frail, [0, 70, 110]), 1e-6)


@pytest.mark.parametrize("model", [OLDEST_OLD, OLDEST_OLD.dual()], ids=["frailty", "vitality"])
def test_the_cross_section_is_the_printed_surface(model):
    x = np.arange(80.0, 106)
    for y in (0, 25):
        selection = GAMMA * A / (B - RHO) * (np.exp(B * x) - np.exp(RHO * x)) * np.exp(-RHO * y)
        expected = A * np.exp(B * x - RHO * y) / (1 + selection)
        np.testing.assert_allclose(lc.hazard(model.replace(year=1980 + y), x), expected, rtol=1e-7)
    assert lc.plateau(model).hazard == pytest.approx((B - RHO) / GAMMA, rel=1e-9)


def test_the_maximum_at_372_17():
    # The peak stands one part in 1e18 above the plateau, so it shows only in higher precision.
    import mpmath as mp

    with mp.workdps(50):
        a, b, rho, gamma = map(mp.mpf, (A, B, RHO, GAMMA))

        def surface(x):
            return (
                a * mp.exp(b * x) / (1 + gamma * a / (b - rho) * (mp.exp(b * x) - mp.exp(rho * x)))
            )

        peak = mp.findroot(lambda x: 1e20 * mp.diff(surface, x), (360, 380), solver="anderson")
        assert lc.hazard(OLDEST_OLD, float(peak)) == pytest.approx(float(surface(peak)), rel=1e-14)
    assert OLDEST_OLD.peak_age == pytest.approx(float(peak), rel=1e-12)
    assert 372.17 <= OLDEST_OLD.peak_age < 372.18
    assert OLDEST_OLD.replace(year=2005).peak_age == pytest.approx(OLDEST_OLD.peak_age + 25)


def test_only_a_cross_section_has_a_maximum():
    model, ages = lc.RhoGammaGompertz(1e-3, 0.12, 0.5, 0.09), np.arange(0, 150, 0.01)
    assert ages[lc.hazard(model, ages).argmax()] == pytest.approx(model.peak_age, abs=0.01)
    for reading in ("frozen", "cohort"):
        other = model.replace(reading=reading)
        assert other.peak_age == np.inf
        assert (np.diff(lc.hazard(other, ages[::100])) > 0).all()


def test_the_inflexion_at_90_3():
    model = lc.StrehlerMildvan(
        (B - RHO) / GAMMA, 1, 0.095, 5300, path="exponential", size_trend=0.025, base_year=1980
    )
    ages = np.arange(85, 105, 0.01)
    for year, inflexion in ((1980, 90.3), (2005, 90.3 + 25 * 0.025 / 0.095)):
        steepest = np.gradient(lc.hazard(model.replace(year=year), ages)).argmax()
        assert ages[steepest] == pytest.approx(inflexion, abs=0.05)
    assert lc.plateau(model).hazard == pytest.approx(0.7157, abs=5e-5)


@pytest.mark.parametrize("reading", ["frozen", "cohort", "cross_section"])
def test_the_duality(reading):
    frail = OLDEST_OLD.replace(year=1995, reading=reading)
    worn = frail.dual()
    assert worn.dual() == frail
    for name in ("mean", "variance", "skewness"):
        expected = getattr(lc.longevity(frail), name)
        assert getattr(lc.longevity(worn), name) == pytest.approx(expected, rel=1e-6)
    assert lc.decompose(worn).between == pytest.approx(lc.decompose(frail).between, rel=1e-6)
    assert lc.plateau(worn).hazard == pytest.approx(lc.plateau(frail).hazard, rel=1e-9)
