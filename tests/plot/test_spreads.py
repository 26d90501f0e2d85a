import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot


def test_remaining_life_under_a_constant_hazard(ax):
    plot.remaining(lc.Constant(0.1), ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), 10, rtol=1e-6)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [0, 20], atol=1e-4)


def test_stages_show_the_fundamental_matrix(ax, plant):
    visits = np.linalg.inv(np.eye(2) - plant.matrix.toarray())
    mean = visits.sum(axis=0)
    sd = np.sqrt(mean @ (2 * visits - np.eye(2)) - mean**2)
    plot.remaining(plant, ax=ax)
    assert_allclose(ax.lines[0].get_xdata(), mean)
    assert_allclose([ends[1, 0] for ends in ax.collections[0].get_segments()], mean + sd)
    assert_allclose(plot.occupancy(plant, ax=ax).lines[1].get_xdata(), visits[:, 0])


def test_infinite_life_is_said_in_words(ax):
    with pytest.warns(lc.InfiniteMomentWarning):
        plot.remaining(lc.Chain([[0.5, 0], [0, 1]]), ax=ax)
    assert [(text.get_position()[1], text.get_text()) for text in ax.texts] == [(1, "infinite →")]


def test_an_infinite_spread_is_said_in_words(ax):
    with pytest.warns(lc.InfiniteMomentWarning):
        plot.remaining(lc.Frailty(lc.Constant(0.1), lc.Gamma(0.8)), ages=(0, 10), ax=ax)
    assert "sd is infinite" in ax.texts[0].get_text()


def test_the_split_of_variance(ax):
    plot.decompose(lc.Chain(np.diag([0.5, 0.9]), start=[1, 1]), ax=ax)
    assert_allclose([bar.get_width() for bar in ax.patches], [16 / 62, 46 / 62])
    assert ax.texts[0].get_text().strip() == "25.8% of 62"


def test_no_variance_has_no_split(ax):
    with pytest.raises(lc.InputError, match="variance of 'mayfly' is 0"):
        plot.decompose({"mayfly": lc.Chain([[0.0]])}, ax=ax)


def test_too_many_models_to_name(ax, plant):
    with pytest.raises(lc.InputError, match="41 models are too many"):
        plot.decompose(dict.fromkeys(range(41), plant), ax=ax)
