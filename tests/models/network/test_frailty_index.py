"""The frailty index as an axis, and graphs with a chosen correlation of degrees."""

from itertools import combinations

import networkx as nx
import pytest

import lifechain as lc

RATES = (0.00113, 10.27, 6.5, 1.5)


def index_at_death(model):
    deaths = lc.deaths(model, by="frailty_index")
    return deaths @ deaths.index


@pytest.mark.parametrize("nodes", [[2, 3, 4], [1, 2, 3], [0, 1]])
def test_the_complete_graph_is_lumped_exactly(nodes):
    lumped = lc.Network(7, *RATES, frailty_nodes=nodes)
    exact = lumped.replace(method="exact")
    assert lumped.chain().states.is_unique
    assert lc.longevity(lumped).sd == pytest.approx(lc.longevity(lc.Network(7, *RATES)).sd)
    shares = [lc.composition(x, "frailty_index", ages=[60]).distribution for x in (lumped, exact)]
    assert shares[0].to_numpy() == pytest.approx(shares[1].to_numpy())
    assert index_at_death(lumped) == pytest.approx(index_at_death(exact))


def test_exact_aggregated_and_simulated_agree(tmp_path):
    exact = lc.Network(nx.petersen_graph(), *RATES, frailty_nodes=[1, 5, 7])
    aggregated = exact.replace(method="aggregated", lives=10_000)
    lives = lc.simulate(exact, 10_000, seed=1, ages=[60])
    mean = lc.composition(exact, "frailty_index", ages=[60]).mean[60]
    assert lives["frailty_index_60"].mean() == pytest.approx(mean, abs=0.008)
    found = lc.composition(aggregated, "frailty_index", ages=[60]).mean[60]
    assert found == pytest.approx(mean, abs=0.008)
    assert lives["frailty_index"].mean() == pytest.approx(index_at_death(exact), abs=0.01)
    assert index_at_death(aggregated) == pytest.approx(index_at_death(exact), abs=0.01)
    lc.save(exact, tmp_path / "network.json")
    assert lc.load(tmp_path / "network.json") == exact


def test_a_mean_field_has_no_frailty_nodes():
    with pytest.raises(lc.InputError, match="no single nodes"):
        lc.Network(None, *RATES, frailty_nodes=[3])


@pytest.mark.parametrize("wanted", [-0.15, 0.0, 0.05])
def test_assortativity_and_separate_hubs(wanted):
    plain = lc.scale_free_graph(500, exponent=3.5, seed=1)
    graph = lc.scale_free_graph(500, exponent=3.5, assortativity=wanted, separate_hubs=5, seed=1)
    assert dict(graph.degree) == dict(plain.degree)
    assert nx.degree_assortativity_coefficient(graph) == pytest.approx(wanted, abs=1e-3)
    hubs = sorted(graph, key=lambda node: -graph.degree[node])[:5]
    assert any(plain.has_edge(*pair) for pair in combinations(hubs, 2))
    assert not any(graph.has_edge(*pair) for pair in combinations(hubs, 2))


def test_graphs_that_cannot_be_made():
    with pytest.raises(lc.InputError, match="no nearer than -0"):
        lc.scale_free_graph(100, assortativity=-0.95, seed=1)
    with pytest.raises(lc.InputError, match="Pass fewer"):
        lc.scale_free_graph(100, separate_hubs=50, seed=1)
