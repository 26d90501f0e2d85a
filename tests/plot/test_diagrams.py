import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import same_color
from matplotlib.figure import Figure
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


def test_a_life_cycle_needs_a_chain(ax):
    with pytest.raises(lc.InputError, match="needs a Chain"):
        plot.life_cycle(lc.Constant(1), ax=ax)


def test_births_are_dashed(ax, plant):
    plot.life_cycle(lc.LifeCycle(plant, [0.25, 3]), ax=ax)
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    assert [arrow.get_linestyle() for arrow in arrows] == ["-", "-", "--"]
    texts = [text.get_text() for text in ax.texts]
    assert texts[-1] == "3" and "stays 0.2, dies 0.4, bears 0.25" in texts


@pytest.mark.parametrize(("stages", "inches"), [(6, None), (20, None), (6, (5, 3.5)), (12, (9, 5))])
def test_long_names_stay_whole_and_inside_their_boxes(stages, inches):
    names = [f"Adult female with {k} cubs of the year" for k in range(stages)]
    own = inches and Figure(inches).add_subplot()
    ax = plot.life_cycle(lc.Chain(np.eye(stages, k=-1) / 2, states=names), ax=own)
    ax.figure.draw_without_rendering()
    shown = [text for text in ax.texts if text.get_weight() == "bold"]
    assert [text.get_text().replace("\n", " ") for text in shown] == names
    for text, box in zip(shown, ax.patches, strict=False):
        border = box.get_window_extent().padded(1)
        assert all(border.contains(*corner) for corner in text.get_window_extent().corners())
    pyplot.close(ax.figure)


@pytest.mark.parametrize("inches", [None, (5, 5.6), (3.5, 4)])
def test_no_number_covers_another(inches):
    chain = lc.Chain(np.random.default_rng(1).uniform(0.01, 0.16, (6, 6)))
    own = inches and Figure(inches, layout="constrained").add_subplot()
    ax = plot.life_cycle(chain, ax=own)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts[12:]]
    assert len(boxes) == 30
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    pyplot.close(ax.figure)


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
