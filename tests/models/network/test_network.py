"""The chains that need no simulation, and the input of every method."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import lifechain as lc

RATES = (0.00113, 10.27, 6.5, 1.5)
MILD = (0.02, 2.0, 1.0, 0.7)

# Mean, sd and damage at death: by differential equations for the mean fields, and by direct
# solution of the generator for the finite graphs.
KNOWN = {
    "published": ({"method": "published"}, 95.3222165, 7.442514744, 0.6484022338),
    "infinite": ({}, 95.49158165, 7.317352762, 0.6663813087),
    "complete 8": ({"graph": 8}, 152.4986524, 117.7007402, 0.7499162129),
    "exact 8": ({"graph": 8, "method": "exact"}, 152.4986524, 117.7007402, 0.7499162129),
    "complete 100": ({"graph": 100}, 99.17705396, 22.96466894, 0.6730598958),
    "complete 10000": ({"graph": 10_000}, 95.52769997, 7.608516222, 0.6664480859),
    "petersen": (
        {"graph": nx.petersen_graph(), "mortality_nodes": [0, 1]},
        *(113.7847741, 90.31384323, 0.6897849266),
    ),
    "path": (
        {"graph": nx.path_graph(10), "mortality_nodes": [2, 7]},
        *(113.6312931, 89.60561899, 0.7770645962),
    ),
}


def network(graph=None, rates=RATES, **options):
    return lc.Network(graph, *rates, **options)


def enumerated(graph, rates, mortality):
    """Mean life and damage at death, from a dense generator written out by the definition."""
    base, up, down, asymmetry = rates
    subsets = (itertools.combinations(graph, k) for k in range(len(graph)))
    states = [frozenset(s) for s in itertools.chain(*subsets) if not set(mortality) <= set(s)]
    at = {state: k for k, state in enumerate(states)}
    generator, fatal = np.zeros((len(states),) * 2), np.zeros(len(states))
    for state, node in itertools.product(states, graph):
        f = np.mean([other in state for other in graph[node]])
        rate = base / asymmetry * np.exp(-down * f) if node in state else base * np.exp(up * f)
        generator[at[state], at[state]] -= rate
        if state ^ {node} in at:
            generator[at[state ^ {node}], at[state]] = rate
        else:
            fatal[at[state]] += rate * (len(state) + 1) / len(graph)
    time = np.linalg.solve(-generator, np.eye(len(states))[0])
    return time.sum(), time @ fatal


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    options, *known = KNOWN[name]
    model = network(**options)
    life, died = lc.longevity(model), lc.deaths(model, by="damage")
    assert [life.mean, life.sd, model.damage_at_death()] == pytest.approx(known, rel=1e-8)
    assert died @ died.index == pytest.approx(known[2], rel=1e-7)
    assert f'"{model.chosen_method}"' in repr(life)


@pytest.mark.parametrize(
    ("method", "hazards"),
    [
        ("published", [0.0002293476194, 0.0006536441501, 0.00265874508]),
        ("infinite", [0.0002232354018, 0.0006242620915, 0.002469306221]),
    ],
)
def test_hazards_of_the_mean_fields(method, hazards):
    model = network(method=method)
    limit = 1 / (1 + np.exp(-10.27 - 6.5) / 1.5)
    expected = [*hazards, 0.00113 * np.exp(10.27 * limit)]
    assert lc.hazard(model, [40, 60, 80, 300]) == pytest.approx(expected, rel=1e-7)
    damage = lc.composition(model, "damage", ages=[40, 90]).mean
    assert damage.to_numpy() == pytest.approx(model.mean_field([40, 90])["damage"], rel=1e-9)


@given(st.integers(0, 1000), st.integers(1, 4), st.floats(0, 6), st.floats(0, 6))
def test_exact_chain_on_random_graphs(seed, vital, up, down):
    graph = nx.compose(nx.gnp_random_graph(6, 0.3, seed), nx.random_labeled_tree(6, seed=seed))
    graph = nx.relabel_nodes(graph, dict(enumerate(["heart", 3, (1, 2), "x", 0, 2.5])))
    rates, mortality = (0.1, up, down, 0.5), list(graph)[1 : 1 + vital]
    model = network(graph, rates, mortality_nodes=mortality, method="exact")
    found = [lc.longevity(model).mean, model.damage_at_death()]
    assert found == pytest.approx(enumerated(graph, rates, mortality), rel=1e-9)


@pytest.mark.parametrize("vital", [1, 3, 6])
def test_lumping_with_any_number_of_mortality_nodes(vital):
    model = network(6, MILD, mortality_nodes=range(vital))
    expected = enumerated(nx.complete_graph(6), MILD, range(vital))
    assert [lc.longevity(model).mean, model.damage_at_death()] == pytest.approx(expected)


@pytest.mark.parametrize("vital", [1, 3])
def test_large_complete_graphs_tend_to_the_infinite_limit(vital):
    small, large, limit = (
        lc.longevity(network(size, MILD, mortality_nodes=range(vital))).mean
        for size in (10_000, 20_000, None)
    )
    assert 2 * large - small == pytest.approx(limit, rel=1e-7)


def test_strong_repair_holds_the_mean_field_at_its_lowest_balance():
    def drift(_, p):
        return (1 - p) * np.exp(6 * p) - p * np.exp(-4 * p) / 0.01

    path = solve_ivp(drift, (0, 5), [0], t_eval=[0.01, 0.05, 5], rtol=1e-11, atol=1e-14).y[0]
    found = network(rates=(1, 6, 4, 0.01)).mean_field([0.01, 0.05, np.inf])["damage"]
    assert found.to_numpy() == pytest.approx(path, rel=1e-8)


@pytest.mark.parametrize("name", ["published", "infinite", "complete 100", "path"])
def test_sensitivities_match_differences(name):
    model = network(**KNOWN[name][0])
    slopes = lc.sensitivity(model, of="variance")
    variance = lc.longevity(model).variance
    assert slopes["base_rate"] == pytest.approx(-2 * variance / 0.00113, rel=1e-6)
    low, high = (lc.longevity(model.replace(damage_coupling=10.27 + h)) for h in (-1e-4, 1e-4))
    difference = (high.variance - low.variance) / 2e-4
    assert slopes["damage_coupling"] == pytest.approx(difference, rel=1e-5)


def test_a_death_of_another_cause_adds_no_flip():
    died = lc.deaths(network(4, MILD) + lc.Constant(0.05), by=["cause", "mortality_nodes"])
    assert died["constant", 2] == died["network", 1] == 0
    assert died["network", 2] > 0


@pytest.mark.parametrize(
    ("graph", "method"),
    [
        (None, "infinite"),
        (50, "complete"),
        (nx.complete_graph(30), "complete"),
        (nx.cycle_graph(20), "exact"),
        (nx.cycle_graph(21), "aggregated"),
    ],
)
def test_auto_picks_the_most_exact_method(graph, method):
    assert network(graph).chosen_method == method


def test_the_model_keeps_its_own_graph():
    graph = nx.Graph(["ab", "bc", "bd", "de"])
    model = network(graph)
    twin = network(graph)
    graph.add_edge("a", "e")
    assert model.chosen_nodes == ("b", "d")
    assert model == twin == pickle.loads(pickle.dumps(model)) != network(graph)
    assert hash(model) == hash(twin)


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.Graph({1: [2], "lone": []}), {}, "isolated nodes: 'lone'.*remove_nodes_from"),
        (nx.path_graph(4), {"mortality_nodes": [0, "heart"]}, "'heart', which the graph lacks"),
        (5, {"mortality_nodes": [5]}, "0 to 4"),
        (5, {"mortality_nodes": [1, 1]}, "twice"),
        (5, {"mortality_nodes": []}, "empty"),
        (5, {"mortality_nodes": 2}, "Pass a list"),
        (nx.path_graph(40), {"method": "exact"}, '40 nodes.*"aggregated"'),
        (nx.path_graph(4), {"method": "complete"}, "every pair"),
        (None, {"method": "exact"}, "needs a graph"),
        (5, {"method": "exakt"}, "Did you mean 'exact'"),
        (nx.DiGraph([(0, 1)]), {}, "to_undirected"),
        (nx.karate_club_graph(), {}, "weight"),
        (nx.MultiGraph([(0, 1), (0, 1)]), {}, "more than once"),
        (nx.Graph([(0, 1), (1, 1)]), {}, "own neighbour"),
        (nx.Graph(), {}, "two or more"),
        (1, {}, "2 or more"),
        (10**9, {}, "limit"),
        ("graph.txt", {}, "Pass a networkx graph"),
        (5, {"lives": 3}, "100 or more"),
    ],
)
def test_bad_input_is_named(graph, options, message):
    with pytest.raises(lc.InputError, match=message):
        network(graph, **options)


def test_rates_that_overflow_are_refused():
    with pytest.raises(lc.InputError, match="overflow"):
        lc.longevity(network(5).replace(damage_coupling=1000))
