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
    exact = EXACT.replace(graph=60)
    options = {"of": "occupancy", "by": "mortality_nodes", "wrt": ["damage_coupling"]}
    found = lc.elasticity(exact.replace(method="aggregated", lives=400), **options)
    assert agree(found, lc.elasticity(exact, **options))


@pytest.mark.parametrize("method", ["integral", "ltre"])
def test_contributions(method):
    change = {"base_rate": 0.0012, "damage_coupling": 9.5}
    found = lc.contributions(SIMULATED, SIMULATED.replace(**change), method=method)
    assert agree(found, lc.contributions(EXACT, EXACT.replace(**change), method=method))
    assert found["asymmetry"] == 0
