from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot

A, B = 1e-4, 0.1


def gompertz_survival(age):
    return np.exp(-A / B * np.expm1(B * age))


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_survival_is_the_closed_form_up_to_the_last_thousandth(ax):
    ages, alive = plot.survival(lc.Gompertz(A, B), ax=ax).lines[0].get_data()
    assert_allclose(alive, gompertz_survival(ages), rtol=1e-9)
    assert_allclose([ages[0], alive[-1]], [0, 0.001], rtol=1e-6)


def test_data_are_points_at_their_own_ages(ax, women):
    drawn = lines(plot.survival(lc.Gompertz(A, B), data=women, ax=ax))
    assert_allclose(drawn["data"], [women.ages, women.lx], rtol=1e-9)
    assert ax.get_xlabel() == "Age (years)"


def test_data_that_begin_late_condition_the_model(ax):
    table = lc.LifeTable([60, 70, 80], lx=[100, 80, 30])
    ages, alive = lines(plot.survival(lc.Gompertz(A, B), data=table, ax=ax))["model"]
    assert_allclose(alive, gompertz_survival(ages) / gompertz_survival(60), rtol=1e-9)
    assert ax.get_ylabel().endswith("age 60")


def test_a_range_of_ages_only_zooms(ax):
    ages, alive = plot.survival(lc.Gompertz(A, B), ages=(60, 70), ax=ax).lines[0].get_data()
    assert (ages[0], ages[-1]) == (60, 70)
    assert_allclose(alive, gompertz_survival(ages), rtol=1e-9)


def test_a_fit_brings_its_data_and_its_ages(ax, women):
    drawn = lines(plot.survival(lc.fit(lc.Gompertz(), women, ages=(50, 90)), ax=ax))
    assert_allclose(drawn["data"], [women.ages[50:91], women.lx[50:91] / women.lx[50]], rtol=1e-9)
    assert_allclose(drawn["model"][:, 0], [50, 1])


def test_lifespans_are_kaplan_meier_steps(ax):
    (line,) = plot.survival(lc.Lifespans([1, 2, 3, 4], censored=[0, 1, 0, 0]), ax=ax).lines
    assert_allclose(line.get_data(), [[0, 1, 2, 3, 4], [1, 0.75, 0.75, 0.375, 0]])
    assert line.get_drawstyle() == "steps-post"


def test_lifespans_are_conditioned_like_the_rest(ax):
    late = lc.LifeTable([2, 3], qx=[0.5, 1])
    drawn = lines(plot.survival(late, data=lc.Lifespans([1, 2, 3, 4]), ax=ax))
    assert_allclose(drawn["data"], [[2, 3, 4], [1, 0.5, 0]])


def test_a_matrix_is_drawn_at_whole_steps(ax):
    ages, alive = plot.survival(lc.Chain([[0.8]], step=0.25), ax=ax).lines[0].get_data()
    assert_allclose(np.diff(ages), 0.25)
    assert_allclose(alive, 0.8 ** (4 * ages))


def test_a_share_that_never_dies_still_has_a_range(ax):
    alive = plot.survival(lc.Gompertz(0.02, -0.02), ax=ax).lines[0].get_ydata()
    assert_allclose(alive[-1], np.exp(-1), rtol=0.01)


def test_the_hazard_by_cause(ax):
    drawn = lines(plot.hazard(lc.Gompertz(A, B) + lc.Constant(0.002), causes=True, ax=ax))
    ages = drawn["all causes"][0]
    assert_allclose(drawn["gompertz"][1], A * np.exp(B * ages))
    assert_allclose(drawn["all causes"][1], A * np.exp(B * ages) + 0.002)
    assert ax.get_yscale() == "log"


def test_death_rates_stand_at_mid_interval_with_gaps_for_zeros(ax):
    table = lc.LifeTable([0, 1, 5, 10], mx=[0.02, 0, 0.01, 0.5])
    drawn = lines(plot.hazard(lc.Constant(0.01), data=table, ax=ax))
    assert_allclose(drawn["data"], [[0.5, 3, 7.5], [0.02, np.nan, 0.01]])


def test_a_vanishing_hazard_does_not_flatten_the_figure(ax):
    low, high = plot.hazard(lc.Weibull(shape=40, scale=50), ax=ax).get_ylim()
    assert 1e-7 < low < 1e-5
    assert high < 100


def test_a_constant_hazard_is_a_flat_line(ax):
    low, high = plot.hazard(lc.Chain([[0.3, 0.3], [0.4, 0.4]]), ax=ax).get_ylim()
    assert low < -np.log(0.7) / 1.4 < -np.log(0.7) * 1.4 < high


def test_a_law_of_the_users_own_is_drawn(ax):
    @dataclass(frozen=True)
    class Linear(lc.Law):
        slope: float = lc.positive()

        def hazard(self, age):
            return self.slope * age

    ages, alive = plot.survival(Linear(0.01), ax=ax).lines[0].get_data()
    assert_allclose(alive, np.exp(-0.005 * ages**2), rtol=1e-8)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ({}, {}, "mapping is empty"),
        (np.eye(2), {}, r"Chain\(matrix\)"),
        (lc.Constant(1), {"data": [1, 2]}, "data is a list"),
        (lc.Constant(1), {"ages": (5, 2)}, "first and last age"),
        (lc.Constant(1), {"ages": 5}, "first and last age"),
        (lc.LifeTable([60, 61], qx=[0.1, 1]), {"ages": (0, 50)}, "begin at 60"),
        (lc.Chain([[0.0]]), {"data": lc.LifeTable([60, 61], qx=[0.1, 1])}, "lives to 60"),
    ],
)
def test_refusals(x, options, message, ax):
    with pytest.raises(lc.InputError, match=message):
        plot.survival(x, ax=ax, **options)


def test_a_list_of_models_is_asked_for_names():
    with pytest.raises(lc.InputError, match="name them"):
        lc.plot.survival([lc.Constant(0.1), lc.Constant(0.2)])


def test_a_tables_causes_share_its_death_rates(ax):
    causes = {"cancer": [1, 1, 1], "heart": [1, 3, 9]}
    table = lc.LifeTable([0, 40, 80], mx=[0.002, 0.02, 0.2], causes=causes, last="open")
    drawn = {
        own.get_label(): own.get_ydata() for own in plot.hazard(table, causes=True, ax=ax).lines
    }
    assert list(drawn) == ["all causes", "cancer", "heart"]
    assert_allclose(list(drawn.values()), [[0.002, 0.02], [0.001, 0.005], [0.001, 0.015]])


def test_survival_that_stops_early_is_not_drawn_down_to_the_axis(ax):
    assert plot.survival(lc.Constant(0.1), ages=(0, 10), ax=ax).get_ylim()[0] <= 0
