import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot


def test_arrows_run_from_source_to_target_with_their_chances(ax):
    plot.life_cycle(lc.Chain([[0.1, 0, 0.05], [0.2, 0, 0], [0.3, 0, 0]]), ax=ax)
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    ends = [tuple(np.round(arrow.get_path().vertices[[0, -2], 1])) for arrow in arrows]
    numbers = [text.get_text() for text in ax.texts[-3:]]
    assert dict(zip(ends, numbers, strict=True)) == {(0, 1): "0.2", (0, 2): "0.3", (2, 0): "0.05"}


def test_a_life_cycle_in_rates(ax):
    plot.life_cycle(lc.Chain.from_rates([[0, 0], [3, 0]], exits=[0, 5]), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["0", "dies 0", "1", "dies 5", "3"]
    assert "Rates" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("x", "message"), [(lc.Constant(1), "needs a Chain"), (lc.Chain(np.eye(21) / 2), "21 states")]
)
def test_life_cycle_refuses(x, message, ax):
    with pytest.raises(lc.InputError, match=message):
        plot.life_cycle(x, ax=ax)


def test_mortality_nodes_and_damage_are_marked(ax):
    model = lc.Network(nx.path_graph("abcd"), mortality_nodes=["a", "d"])
    places = {node: (k, 0) for k, node in enumerate("abcd")}
    links, ordinary, vital = plot.network(model, damaged="d", positions=places, ax=ax).collections
    assert len(links.get_segments()) == 3
    assert_allclose(ordinary.get_offsets(), [[1, 0], [2, 0]])
    assert_allclose(vital.get_offsets(), [[0, 0], [3, 0]])
    assert [same_color(face, "white") for face in vital.get_facecolors()] == [True, False]


def test_the_layout_repeats(ax):
    for _ in range(2):
        plot.network(nx.petersen_graph(), ax=ax)
    assert_allclose(ax.collections[1].get_offsets(), ax.collections[4].get_offsets())


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (lc.Network(None), {}, "no graph to draw"),
        (lc.Network(10_000), {}, "10,000 nodes"),
        (lc.Network(3), {"damaged": [7]}, "Unknown node 7"),
        (lc.Network(3), {"positions": {0: (0, 0)}}, "for the node 1"),
    ],
)
def test_network_refuses(x, options, message, ax):
    with pytest.raises(lc.InputError, match=message):
        plot.network(x, ax=ax, **options)
