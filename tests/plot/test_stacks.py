import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot


def areas(ax):
    """The area of each filled region, by the shoelace formula."""
    corners = (region.get_paths()[0].vertices.T for region in ax.collections)
    return [abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in corners]


def test_each_cause_has_the_area_of_its_share(ax):
    plot.deaths(lc.Constant(0.1) + lc.Gompertz(a=0.3, b=0), ages=(0, 5), ax=ax)
    width = 5 / 240  # a smooth curve runs between the middles of the first and last intervals
    died = np.exp(-0.4 * width / 2) - np.exp(-0.4 * (5 - width / 2))
    assert_allclose(areas(ax), [0.25 * died, 0.75 * died], rtol=1e-4)


def test_deaths_are_gathered_into_the_datas_unequal_intervals(ax):
    table = lc.LifeTable([2, 3, 7, 12], lx=[100, 90, 50, 25])
    plot.deaths(lc.Constant(0.1), data=table, ax=ax)
    assert_allclose(ax.lines[0].get_data(), [[2.5, 5, 9.5], [0.1, 0.1, 0.05]])
    assert_allclose(areas(ax), [1 - np.exp(-1)])


def test_those_who_never_die_are_not_drawn(ax):
    plot.deaths(lc.Chain([[0, 0], [0.25, 1]]), ax=ax)
    assert_allclose(areas(ax), [0.75])


def test_ages_past_the_last_death_are_empty(ax):
    plot.deaths(lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0]), ages=(0, 10), ax=ax)
    assert_allclose(areas(ax), [1])


def test_many_causes_are_pooled_and_none_is_lost(ax):
    exits = {f"cause {k}": [k / 100] for k in range(1, 11)}
    plot.deaths(lc.Chain([[0.45]], exits=exits), ages=(0, 1), ax=ax)
    assert ax.get_legend_handles_labels()[1][-2:] == ["cause 10", "3 others"]
    assert_allclose(areas(ax), [*np.arange(4, 11) / 100, 0.06])


def test_mean_frailty_is_the_closed_form(ax):
    plot.composition(lc.Frailty(lc.Gompertz(1e-4, 0.1), lc.Gamma(0.25)), ax=ax)
    ages, mean = ax.lines[0].get_data()
    assert_allclose(mean, 1 / (1 + 0.25 * 1e-3 * np.expm1(0.1 * ages)), rtol=1e-5)
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 1].max(), 1.5, rtol=1e-5)


def test_stages_are_stacked(ax, plant):
    plot.composition(plant, ages=(0, 2), ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["young", "old"]
    assert_allclose(areas(ax), [1 + 1 / 3, 2 / 3])


def test_a_stack_has_room_for_one_model(ax, plant):
    with pytest.raises(lc.InputError, match="shows one model"):
        plot.deaths({"a": plant, "b": plant}, ax=ax)


def test_deaths_say_how_many_come_after_the_figure_ends(ax):
    plot.deaths(lc.Constant(0.1), ages=(0, 10), ax=ax)
    assert ax.get_xlabel() == "Age; 37% live past 10"
