"""The simulator, the aggregated chain and the generator."""

import _thread
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifechain as lc

RATES = (0.00113, 10.27, 6.5, 1.5)
REPAIRING = (0.02, 3.0, 1.0, 0.2)


def agrees(values, expected):
    values = values.dropna()
    return abs(values.mean() - expected) < 4 * values.sem() + 1e-8


@pytest.mark.parametrize(
    "model",
    [
        lc.Network(nx.path_graph(7), *RATES, mortality_nodes=[1, 5]),
        lc.Network(nx.lollipop_graph(4, 3), *REPAIRING, mortality_nodes=[0, 3, 6]),
        lc.Network(nx.star_graph(5), 1e-3, 60, 60, 1e-3, mortality_nodes=[1, 2]),
        lc.Network(nx.complete_graph(100), *RATES),
        lc.Network(100, *RATES),
        lc.Network(12, *REPAIRING, mortality_nodes=[3, 4, 5]),
        lc.Network(None, *RATES),
    ],
    ids=["path", "lollipop", "stiff star", "all edges", "lumped", "repairing", "infinite"],
)
def test_the_simulator_agrees_with_the_chain(model):
    lives, life = lc.simulate(model, 20_000, seed=1, ages=[60]), lc.longevity(model)
    assert agrees(lives["age"], life.mean)
    assert agrees((lives["age"] - life.mean) ** 2, life.variance)
    assert agrees(lives["damage"], model.damage_at_death())
    assert agrees(lives["damage_60"], lc.composition(model, "damage", ages=[60]).mean[60])
    assert (lives["damage_60"].isna() == (lives["age"] <= 60)).all()


@pytest.mark.parametrize("graph", [nx.wheel_graph(6), 6])
def test_the_frailty_index_counts_the_chosen_nodes(graph):
    model = lc.Network(graph, *REPAIRING, mortality_nodes=[0, 1], method="exact")
    lives = lc.simulate(model, 20_000, seed=2, ages=[0, 20], frailty_nodes=[1, 3])
    shares = lc.composition(model, "pattern", ages=[20]).distribution.loc[20]
    bits = shares.index.to_numpy()
    assert agrees(lives["frailty_index_20"], shares @ ((bits >> 1 & 1) + (bits >> 3 & 1)) / 2)
    assert set(lives["frailty_index"]) == {0.5, 1}
    assert (lives["frailty_index_0"] == 0).all()


def test_one_seed_gives_one_result_however_the_work_is_shared():
    model = lc.Network(nx.complete_bipartite_graph(100, 500), 0.01, 1, 1, 1)
    alone = lc.simulate(model, 1000, seed=3, threads=1, ages=[10])
    with ThreadPoolExecutor(2) as pool:
        shared = lc.simulate(model, 1000, seed=3, threads=3, ages=[10], executor=pool)
    pd.testing.assert_frame_equal(alone, shared)
    assert alone["age"].is_unique
    sampler, seed = model._sampler(), np.random.SeedSequence(1)
    pd.testing.assert_frame_equal(sampler(9, seed), pickle.loads(pickle.dumps(sampler))(9, seed))


@pytest.mark.parametrize("graph", [nx.cycle_graph(50), 50])
def test_ctrl_c_stops_even_an_endless_life(graph):
    lc.simulate(lc.Network(graph, *RATES), 1)
    endless = lc.Network(graph, 1, 0, 0, 1e-9, mortality_nodes=range(10))
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, _thread.interrupt_main).start()
        lc.simulate(endless, 1)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (5, {"ages": [60, 40]}, "above the one before"),
        (5, {"ages": [-1]}, "from 0 on"),
        (5, {"frailty_nodes": [9]}, "frailty_nodes names 9"),
        (5, {"threads": 0}, "threads"),
        (5, {"thread": 1}, "Did you mean 'threads'"),
        (None, {"frailty_nodes": [0]}, "no single nodes"),
    ],
)
def test_bad_options_are_named(graph, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.simulate(lc.Network(graph, *RATES), 10, **options)


def test_the_aggregated_chain_agrees_with_a_fresh_simulation():
    """benchmarks/check_network_aggregation.py does so with more lives, and on 10,000 nodes."""
    model = lc.Network(lc.scale_free_graph(1000, seed=1), *RATES, lives=20_000)
    fresh = lc.simulate(model, 25_000, seed=7, ages=[60])
    life, died = lc.longevity(model), lc.deaths(model, by="damage")
    assert life.mean == pytest.approx(fresh["age"].mean(), abs=0.5)
    assert life.sd == pytest.approx(fresh["age"].std(), abs=0.5)
    assert died @ died.index == pytest.approx(fresh["damage"].mean(), abs=0.01)

    alive = fresh.dropna()
    classes = np.floor(alive["damage_60"] * 100 + 0.5) / 100
    by_class = lc.remaining(model, by=["age", "damage"], ages=[60])["mean"][60]
    left = alive["age"] - 60
    errors = (left - classes.map(by_class)).groupby(pd.qcut(classes, 5), observed=True).mean()
    assert errors.abs().max() < 1
    explained = left.groupby(classes).transform("mean").var() / left.var()
    assert lc.decompose(model, by="damage", age=60).share == pytest.approx(explained, abs=0.03)


def test_the_aggregated_chain_meets_the_exact_one_within_its_stated_error():
    exact = lc.Network(nx.lollipop_graph(4, 3), *REPAIRING, mortality_nodes=[0, 3, 6])
    model = exact.replace(method="aggregated", lives=10_000)
    life, truth, error = lc.longevity(model), lc.longevity(exact), model.sampling_error()
    assert error["mean"] == pytest.approx(truth.sd / 100, rel=0.05)
    assert error["sd"] == pytest.approx(truth.sd * (truth.kurtosis + 2) ** 0.5 / 200, rel=0.2)
    assert abs(life.mean - truth.mean) < 4 * error["mean"]
    assert abs(life.sd - truth.sd) < 4 * error["sd"]
    assert abs(model.damage_at_death() - exact.damage_at_death()) < 4 * error["damage_at_death"]
    assert lc.survival(model, [20, 55.5]) == pytest.approx(lc.survival(exact, [20, 55.5]), abs=0.02)
    assert f"standard error of {error['mean']:.2g}" in repr(life)
    assert not exact.sampling_error().any()


@pytest.fixture(scope="module")
def small():
    return lc.Network(lc.scale_free_graph(200, seed=1), *RATES, lives=500)


def test_the_aggregated_chain_is_seeded(small):
    mean = lc.longevity(small).mean
    assert lc.longevity(pickle.loads(pickle.dumps(small))).mean == mean
    assert lc.longevity(small.replace(seed=1)).mean != mean
    assert lc.longevity(small.chain(classes=5)).mean == pytest.approx(mean)


def test_classes_that_nobody_is_in_have_no_remaining_life(small):
    means = lc.remaining(small, by=["age", "damage"], ages=[10])["mean"][10]
    shares = lc.composition(small, "damage", ages=[10]).distribution.loc[10]
    assert (means.isna() == (shares == 0)).all()


@given(st.integers(30, 300), st.floats(2.01, 6), st.floats(2, 9), st.integers(0, 99))
def test_the_generator_meets_its_terms(size, exponent, degree, seed):
    graph = lc.scale_free_graph(size, exponent=exponent, mean_degree=degree, seed=seed)
    assert graph.number_of_edges() == round(size * degree / 2)
    assert nx.degree_assortativity_coefficient(graph) < 0
    assert nx.is_connected(graph)
    assert not nx.number_of_selfloops(graph)
    again = lc.scale_free_graph(size, exponent=exponent, mean_degree=degree, seed=seed)
    assert nx.utils.graphs_equal(graph, again)


@pytest.mark.parametrize("exponent", [2.27, 3.0])
def test_the_generator_has_the_chosen_exponent(exponent):
    graph = lc.scale_free_graph(50_000, exponent=exponent, seed=1)
    degrees = np.array([degree for _, degree in graph.degree])
    tail = degrees[degrees >= 15]
    assert 1 + 1 / np.log(tail / 14.5).mean() == pytest.approx(exponent, abs=0.15)  # Hill's


@pytest.mark.parametrize("options", [{"exponent": 2}, {"mean_degree": 1}, {"mean_degree": 90}])
def test_the_generator_names_bad_input(options):
    with pytest.raises(lc.InputError, match=next(iter(options))):
        lc.scale_free_graph(100, **options)
