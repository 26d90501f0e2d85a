"""Flietner and others, A unifying theory of aging and mortality."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifechain as lc

PAPER = lc.Network(None, 0.00113, 10.27, 6.5, 1.5, method="published")


@pytest.mark.parametrize(
    ("last", "alpha", "beta", "r_squared", "mse"),
    [
        (80, 2.0e-5, 0.059, 0.99, 0.00),
        (85, 1.6e-5, 0.063, 0.99, 0.01),
        (90, 1.2e-5, 0.068, 0.98, 0.02),
        (95, 7.1e-6, 0.078, 0.94, 0.10),
        (100, 8.3e-7, 0.11, 0.67, 1.89),
    ],
)
def test_table_1(last, alpha, beta, r_squared, mse):
    line = PAPER.gompertz_line((40, last))
    assert float(f"{line['b']:.1e}") == beta
    if last <= 90:
        assert float(f"{line['a']:.1e}") == alpha
    else:
        assert line["a"] == pytest.approx(alpha, rel=0.05)
    # The residuals pile up at the last age, so they depend on the paper's unstated grid.
    assert line["r_squared"] == pytest.approx(r_squared, abs=0.006)
    assert line["mse"] == pytest.approx(mse, abs=0.005, rel=0.015)


def test_the_line_of_figure_9():
    assert round(np.log(PAPER.gompertz_line()["a"]), 1) == -10.8


def test_slopes_of_the_bounds():
    table = PAPER.mean_field(np.linspace(40, 80, 401))
    lower, upper = np.polyfit(table.index, np.log(table[["lower", "upper"]]), 1)[0]
    assert lower == pytest.approx(0.025, abs=0.001)
    assert upper == pytest.approx(0.078, abs=0.001)


def test_the_bounds_hold_and_the_upper_ends_with_its_series():
    table = PAPER.mean_field(np.linspace(1, 97, 97))
    assert ((table["lower"] < table["hazard"]) & (table["hazard"] < table["upper"])).all()
    assert np.isinf(table["upper"]).idxmax() == np.ceil(1 / (10.27 * 0.00113))


def test_lemma_3_10():
    table = PAPER.mean_field(np.linspace(0.5, 98, 196))
    p, chi = table["damage"], table["predeath"]
    assert ((p < chi) & (chi < 2 * p)).all()


@given(st.floats(0, 5), st.floats(0, 5), st.floats(0.05, 3))
def test_the_limits_solve_3_14_and_3_15(damage, repair, asymmetry):
    model = lc.Network(None, 1, damage, repair, asymmetry)
    p, chi = model.mean_field(np.inf).iloc[0][["damage", "predeath"]]
    assert p == pytest.approx(1 / (1 + np.exp(-(damage + repair) * p) / asymmetry), rel=1e-10)
    assert chi == pytest.approx(2 * p / (1 + p), rel=1e-8)


def test_remark_4_2_two_thirds_are_damaged_at_death():
    assert 0.66 < PAPER.replace(method="infinite").damage_at_death() < 0.70
    assert round(PAPER.damage_at_death(), 3) == 0.648  # (3.8) itself falls short of the remark
