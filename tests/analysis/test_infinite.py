"""A moment that does not exist is inf, with a warning that names the cause."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

import lifechain as lc

IMMORTAL = [[0.5, 0, 0], [0, 0.5, 0], [0, 0.25, 1]]


def test_an_immortal_stage_harms_only_those_who_reach_it():
    assert lc.longevity(lc.Chain(IMMORTAL)).mean == 2
    with pytest.warns(lc.InfiniteMomentWarning, match="stage 2"):
        assert lc.remaining(lc.Chain(IMMORTAL))["mean"].tolist() == [2, np.inf, np.inf]


def test_those_who_never_die():
    chain = lc.Chain(IMMORTAL, 1)
    assert lc.deaths(chain, "cause").to_dict() == approx({"death": 0.5, "never": 0.5})
    assert lc.longevity(chain, cause="death").mean == approx(2)
    assert lc.accumulate(chain, {1: 1}).mean == approx(2)
    assert np.isinf(lc.simulate(chain, 4000, seed=0)["age"]).mean() == approx(0.5, abs=0.03)
    assert lc.plateau(chain).hazard == 0


def test_a_falling_hazard():
    law = lc.Gompertz(0.02, -0.02)
    with pytest.warns(lc.InfiniteMomentWarning):
        life = lc.longevity(law)
    assert (life.mean, life.variance, life.quantile(0.7)) == (np.inf,) * 3
    assert life.median == approx(-50 * np.log(1 - np.log(2)))
    assert [lc.survival(law, 1e4), lc.deaths(law)["never"]] == approx([np.exp(-1)] * 2)
    assert np.isinf(lc.simulate(law, 4000, seed=0)["age"]).mean() == approx(0.368, abs=0.03)


@pytest.mark.parametrize(("shape", "variance"), [(1, 0.4), (2, 1), (3, 0.8), (1, 1), (1, 2)])
def test_gamma_weibull_has_a_power_tail(shape, variance):
    """It is Burr's distribution, whose moment k exists if k < shape / variance."""
    model = lc.Frailty(lc.Weibull(shape, 10), lc.Gamma(variance))
    with pytest.warns(lc.InfiniteMomentWarning, match="falls only as"):
        life = lc.longevity(model)
    for k in range(1, 5):
        power, c = k / shape, 1 / variance
        burr = 10**k * c ** (power + 1) * special.beta(c - power, 1 + power)
        assert life.moment(k) == (approx(burr, rel=1e-6) if power < c else np.inf)


def test_a_split_of_infinite_variance():
    with pytest.warns(lc.InfiniteMomentWarning):
        split = lc.decompose(lc.Frailty(lc.Constant(0.1), lc.Gamma(0.6)))
    assert split.total == np.inf and np.isnan(split.share)


def test_nobody_left():
    with pytest.raises(lc.InputError, match="Nobody is alive at age 5"):
        lc.longevity(lc.Chain([[0, 0], [1, 0]]), 5)


def test_a_cause_that_fades_escapes_anothers_heavy_tail():
    model = lc.Frailty(lc.Constant(0.01), lc.Gamma(2)) + lc.Childhood(0.1, 1)
    assert lc.longevity(model, cause="childhood").mean == approx(0.965845, abs=1e-6)
    with pytest.warns(lc.InfiniteMomentWarning):
        assert lc.longevity(model, cause="constant").mean == np.inf
