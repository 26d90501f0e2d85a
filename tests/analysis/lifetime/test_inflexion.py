"""The age of inflexion, against closed forms."""

from math import isnan, log

import pytest

import lifechain as lc

JAPAN = lc.StrehlerMildvan(14.4, 1, 0.102, lc.Uniform(8.874, 12.24), rate_trend=0.0014, year=1947)


@pytest.mark.parametrize(
    ("model", "age"),
    [
        (lc.Kannisto(1e-5, 0.12) + lc.Childhood(0.1, 2), -log(1e-5) / 0.12),
        (lc.Frailty(lc.Gompertz(1e-4, 0.1), lc.Gamma(0.2)), log(0.1 / 2e-5 - 1) / 0.1),
        (lc.Frailty(lc.Gompertz(1e-4, 0.1), lc.Gamma(0.01)), log(0.1 / 1e-6 - 1) / 0.1),
        (JAPAN.replace(approximate=True), 8.874 / 0.102),  # Wagner's (4.45)
        (lc.StrehlerMildvan(0.7157, 1, 0.095, 5300, path="exponential"), log(5300) / 0.095),
        (lc.StrehlerMildvan(0.7, 1, 0.1, 9), 90),
        (lc.LifeTable(range(7), mx=[0.5, 0.55, 0.65, 1, 1.1, 1.15, 1.15]), 3),
    ],
)
def test_closed_forms(model, age):
    assert lc.inflexion(model) == pytest.approx(age, abs=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        lc.Gompertz(1e-4, 0.1),
        lc.Constant(0.1),
        lc.Weibull(2, 50),
        lc.Weibull(1.5, 50),
        lc.Childhood(0.1, 2),
        lc.Chain([[0.9]]),
    ],
)
def test_a_hazard_with_none(model):
    assert isnan(lc.inflexion(model))


def test_a_range_of_ages():
    law = lc.Kannisto(1e-5, 0.12)
    assert isnan(lc.inflexion(law, ages=(0, 80)))
    assert lc.inflexion(law.chain(scheme="steps"), ages=(60, 120)) == pytest.approx(96.4, abs=1)
    with pytest.raises(lc.InputError, match="a first and a last"):
        lc.inflexion(law, ages=[1, 2, 3])
