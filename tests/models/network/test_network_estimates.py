"""Estimates by coupled simulation, against the exact chain of the same graph."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lifechain as lc

EXACT = lc.Network(lc.scale_free_graph(12, seed=1), 0.00113, 10.27, 6.5, 1.5)
SIMULATED = EXACT.replace(method="aggregated", lives=5000)


def agree(found, exact):
    gaps = np.abs(np.asarray(found) - np.asarray(exact))
    return (gaps <= 3 * np.asarray(found.standard_error) + 1e-9).all()


def test_elasticities_agree_with_the_exact_chain():
    found = lc.elasticity(SIMULATED, wrt=["base_rate", "damage_coupling", "asymmetry"])
    assert agree(found, lc.elasticity(EXACT)[found.index])
    assert found["base_rate"] == pytest.approx(-1, abs=1e-10)
    assert found.standard_error.max() < 0.02  # independent lives would leave 0.3
    assert "standard_error" in repr(pickle.loads(pickle.dumps(found)))
    assert pd.concat([found, found], axis=1).shape == (3, 2)


@pytest.mark.parametrize("finish", [lambda model: model, lambda model: model.chain()])
def test_a_function_gives_what_the_model_gives(finish):
    small = SIMULATED.replace(lives=1000)
    found = lc.sensitivity(
        lambda rate: finish(small.replace(base_rate=rate)), parameters={"rate": 0.00113}
    )
    assert found["rate"] == pytest.approx(-lc.longevity(small).mean / 0.00113, rel=1e-8)
    expected = small.sampling_error()["mean"] / 0.00113
    assert found.standard_error["rate"] == pytest.approx(expected, rel=0.5)


def test_a_table_of_a_sum_and_a_parameter_at_zero():
    def ask(network):
        model = network + lc.Constant(0.0)
        return lc.sensitivity(model, "survival", ages=[60, 100], wrt=["damage_coupling", "rate"])

    found, exact = ask(SIMULATED), ask(EXACT)
    assert agree(found, exact)


def test_a_statistic_that_needs_the_states():
    exact = EXACT.replace(graph=100)
    options = {"of": "composition", "by": "damage", "statistic": "mean", "ages": [60]}
    options["wrt"] = ["damage_coupling"]
    found = lc.elasticity(exact.replace(method="aggregated", lives=200), **options)
    assert agree(found, lc.elasticity(exact, **options))


@pytest.mark.parametrize("method", ["integral", "ltre"])
def test_contributions(method):
    change = {"base_rate": 0.0012, "damage_coupling": 9.5}
    found = lc.contributions(SIMULATED, SIMULATED.replace(**change), method=method)
    assert agree(found, lc.contributions(EXACT, EXACT.replace(**change), method=method))
    assert found["asymmetry"] == 0


@pytest.mark.parametrize("age", [0, 200])
def test_error_is_three_standard_errors_of_the_sample(age):
    exact = lc.longevity(EXACT, age)
    lives = [lc.longevity(SIMULATED.replace(lives=2000, seed=seed), age) for seed in range(6)]
    survivors = 2000 * lc.survival(EXACT, age)
    expected = 3 * np.sqrt((exact.kurtosis + 2) / survivors)  # of a sample's variance
    assert np.median([life.error for life in lives]) == pytest.approx(expected, rel=0.3)
    for life in lives:
        assert life.mean == pytest.approx(exact.mean, rel=life.error)
        assert life.variance == pytest.approx(exact.variance, rel=life.error)
    assert exact.error < 1e-6


def test_the_sampling_error_reaches_whatever_is_built_on_it():
    model = SIMULATED.replace(lives=500)
    results = [
        lc.longevity(model.chain(classes=5)),
        lc.longevity(model + lc.Constant(0.001)),
        lc.longevity(lc.Mixture([model, lc.Constant(0.01)], [1, 1])),
        lc.accumulate(model, 2.0),
        lc.decompose(model, by="damage"),
    ]
    assert [own.error for own in results] == pytest.approx([lc.longevity(model).error] * 5, 1e-3)


def test_a_chain_that_is_kept_for_reuse_does_not_mix_with_coupled_ones():
    small = SIMULATED.replace(lives=300)
    found = lc.sensitivity(
        lambda rate: small.chain() + lc.Constant(rate).chain(), parameters={"rate": 0.002}
    )
    assert agree(found, lc.sensitivity(EXACT + lc.Constant(0.002), wrt=["rate"]))
    assert 0.02 < found.standard_error["rate"] / -found["rate"] < 0.2
    assert lc.longevity(small.chain()).mean == lc.longevity(small.replace().chain()).mean


def test_the_inflexion_of_a_counted_hazard_comes_with_a_warning():
    with pytest.warns(lc.AccuracyWarning, match="mostly noise"):
        lc.inflexion(SIMULATED.replace(lives=200))


def test_frailty_over_counted_deaths_is_refused_with_a_remedy():
    with pytest.raises(lc.InputError, match="Use a Mixture of networks"):
        lc.longevity(lc.Frailty(SIMULATED.replace(lives=200), lc.Classes([0.5, 2], [1, 1])))
