"""Curves, quantiles, inequality and the split of variance, against closed forms."""

import pickle

import numpy as np
import pytest
from caswell import SWEDEN
from pytest import approx
from scipy import stats

import lifechain as lc

EXPONENTIALS = [lc.Constant(0.1), lc.Chain.from_rates([[0]], [0.1]), lc.Weibull(1, 10)]


@pytest.mark.parametrize("x", EXPONENTIALS, ids=repr)
def test_no_cut_tail_fakes_ageing(x):
    life, indices = lc.longevity(x, 500), lc.inequality(x)
    assert [life.mean, life.skewness, life.moment(8)] == approx([10, 2, 40320e8], rel=1e-6)
    assert indices.to_dict() == approx(
        {"disparity": 10, "entropy": 1, "gini": 0.5, "theil": 0.42278434, "iqr": 10 * np.log(3)}
    )
    assert lc.hazard(x, [0, 1.5, 900]) == approx(0.1)


def test_inequality_in_steps():
    indices = lc.inequality(lc.Chain([[0.8]]))
    assert [indices.gini, indices.disparity] == approx([1 - 1 / 1.8, -np.log(0.8) * 20])
    assert lc.inequality(lc.Chain([[1 - 1e-7]])).entropy == approx(1, rel=1e-6)


@pytest.mark.parametrize("shape", [0.4, 1.7, 30])
def test_quantiles_and_mode(shape):
    life, shares = lc.longevity(lc.Weibull(shape, 50)), [0, 1e-6, 0.3, 0.999999, 1]
    assert life.quantile(shares) == approx(stats.weibull_min.ppf(shares, shape, scale=50), rel=1e-8)
    assert life.mode == approx(50 * max(1 - 1 / shape, 0) ** (1 / shape), rel=1e-6, abs=1e-9)


def test_quantiles_in_steps():
    life = lc.longevity(lc.Chain([[0.8]], step=0.5))
    assert life.quantile([0.1, 0.5, 0.99]) == approx(stats.geom.ppf([0.1, 0.5, 0.99], 0.2) / 2)


def test_the_mode_is_the_adult_one():
    law = lc.Childhood(0.3, 2) + lc.Gompertz(1e-4, 0.1)
    assert lc.longevity(law).mode == approx(10 * np.log(1000), rel=1e-6)


def test_a_tiny_spread_keeps_its_digits():
    life = lc.longevity(lc.Weibull(1e5, 80))
    assert life.sd == approx(80 * np.pi / 6**0.5 / 1e5, rel=1e-4)
    assert life.skewness == approx(-1.139547, rel=1e-3)


def test_longevity_given_the_cause():
    law = lc.Childhood(0.1, 1) + lc.Constant(0.05)
    ages = np.linspace(0, 40, 400_001)
    density = np.exp(-ages - 0.1 * -np.expm1(-ages) - 0.05 * ages)
    expected = np.trapezoid(ages * density) / np.trapezoid(density)
    assert lc.longevity(law, cause="childhood").mean == approx(expected, rel=1e-7)
    assert lc.hazard(law, 2, cause="childhood") == approx(0.1 * np.exp(-2))


def test_a_mixed_start():
    split = lc.decompose(lc.Chain(np.diag([0.5, 0.9]), [1, 1]))
    assert split.to_dict() == approx(
        {"total": 62, "between": 16, "within": 46, "share": 16 / 62, "homogeneous": None}
    )


def test_nested_factors():
    means = np.array([2.0, 4, 6, 12])
    states = {"sex": ["f", "m"], "class": [1, 2]}
    chain = lc.Chain.from_rates(np.zeros((4, 4)), 1 / means, np.ones(4), states=states)
    parts = lc.decompose(chain, ["sex", "class"]).parts
    assert parts.to_dict() == approx({"sex": 9, "class": 5, "within": 50})
    assert lc.decompose(chain, "sex").within == approx(55)


def test_changing_frailty_is_said_to_be_chance():
    assert "later change is chance" in repr(lc.decompose(lc.LeBras(0.01, 0.01, 0.1, 0.01)))


def test_tables_use_round_ages_and_agree():
    table, left = lc.life_table(SWEDEN), lc.remaining(SWEDEN)
    assert table.index[:3].tolist() == [0, 1, 2]
    assert list(table) == ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
    assert left["mean"].to_numpy() == approx(table["ex"], rel=1e-6)
    assert table["lx"].to_numpy() == approx(lc.survival(SWEDEN, table.index), rel=1e-6)
    assert lc.marginal_fundamental(SWEDEN)[0].to_numpy() == approx(table["lx"], rel=1e-6)


def test_results_pickle_and_print():
    life = pickle.loads(pickle.dumps(lc.longevity(SWEDEN)))
    assert life.moment(5) > life.mean**5 and "76.2253" in repr(life)
    named = lc.Chain([[0.5]], exits={"<b>": [0.5]})
    assert "&lt;b&gt;" in lc.longevity(named, cause="<b>")._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.longevity(SWEDEN, -1), "age -1 is outside"),
        (lambda: lc.survival(SWEDEN, [1, np.nan]), "age nan"),
        (lambda: lc.life_table(SWEDEN, ages=[0, 5, 3]), "above the one before"),
        (lambda: lc.deaths(SWEDEN, "fraility"), "Did you mean 'frailty'"),
        (lambda: lc.longevity(SWEDEN, cause="x"), "Choose from 'gompertz'"),
        (lambda: lc.longevity(np.eye(2)), r"Chain\(matrix\)"),
        (lambda: lc.longevity(lc.Gompertz), "not the class"),
        (lambda: lc.longevity(SWEDEN).quantile(50), "from 0 to 1"),
        (lambda: lc.simulate(SWEDEN, 10**12), "limit"),
        (lambda: lc.composition(lc.Constant(1)), "only in age"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()


def test_a_fixed_life_has_no_shape():
    life = lc.longevity(lc.Chain(np.eye(3, k=-1), step=0.1))
    assert life.variance == life.cv == 0 and np.isnan([life.skewness, life.kurtosis]).all()


def test_disparity_where_survival_reaches_zero():
    assert lc.inequality(lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0])).disparity == approx(0.5, rel=1e-8)


def test_a_cycle_keeps_its_phase_after_survival_underflows():
    assert lc.longevity(lc.Chain([[0, 0.9], [0.5, 0]]), 5001).mean == approx(1.9 / 0.55)
