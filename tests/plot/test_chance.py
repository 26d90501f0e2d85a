import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot

PLANT = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])


def area(collection):
    x, y = collection.get_paths()[0].vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_areas_are_variances_on_uneven_ages(ax):
    plot.luck(lc.Constant(0.1), ages=[0, 1, 5, 20], ax=ax)
    assert area(ax.collections[0]) == pytest.approx(100 * -np.expm1(-2), rel=1e-5)
    assert "13.5% of the luck comes later" in ax.get_xlabel() and ax.get_legend() is None


def test_sources_are_stacked_by_age(ax):
    plot.luck(PLANT, lc.Poisson([0, 3]), ax=ax)
    whole = lc.luck(PLANT, lc.Poisson([0, 3]), by="source")
    assert_allclose([area(own) for own in ax.collections], whole, atol=0.005 * 21)


def test_bars_by_stage(ax):
    plot.luck(PLANT, by="stage", ax=ax)
    assert_allclose([bar.get_width() for bar in ax.patches], [1.3125, 1])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["young", "old"]


def test_many_cells_give_a_curve_for_each_source_that_acts(ax):
    chain = lc.Chain(0.4 * np.eye(50) + 0.5 * np.eye(50, k=-1))
    plot.luck(chain, by=["stage", "source"], ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["survival", "stage"]
    assert sum(line.get_ydata().sum() for line in ax.lines) == pytest.approx(
        lc.longevity(chain).variance
    )


def test_a_fixed_life_has_no_luck(ax):
    with pytest.raises(lc.InputError, match="Nothing is left to chance"):
        plot.luck(lc.Chain([[0.0]]), ax=ax)


def test_the_chances_of_offspring(ax):
    plot.reproduction(PLANT, [0, 3], "offspring", ax=ax)
    chances, edges, _ = ax.patches[0].get_data()
    assert "51.3% have none" in ax.get_xlabel()
    assert (edges[0], chances[0]) == (-0.5, pytest.approx(0.5127645))
    assert chances.sum() > 0.995


def test_the_childless_do_not_flatten_the_rest(ax):
    plot.reproduction(lc.Chain([[0, 0], [0.01, 0]]), [0, 2], "offspring", ax=ax)
    chances, edges, _ = ax.patches[0].get_data()
    assert (edges[0], chances[0]) == (0.5, pytest.approx(0.01 * 2 * np.exp(-2)))
