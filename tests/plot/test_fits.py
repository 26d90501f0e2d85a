import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot


def test_without_counts_residuals_are_log_ratios_of_rates(ax):
    table = lc.LifeTable([0, 1, 2, 3], qx=1 - np.exp(-np.array([0.1, 0.2, 0.4, 9])))
    plot.residuals(lc.fit(lc.Constant(0.2), table), ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), np.log([0.5, 1, 2]), atol=1e-9)
    assert_allclose(ax.lines[0].get_xdata(), [0.5, 1.5, 2.5])


def test_with_counts_residuals_are_deviances(ax):
    table = lc.LifeTable([0, 1, 2], deaths=[10, 30, 5], exposure=[100, 100, 10])
    plot.residuals(lc.fit(lc.Constant(0.2), table), ax=ax)
    deaths = np.array([10, 30])
    deviance = 2 * (deaths * np.log(deaths / 20) - (deaths - 20))
    assert_allclose(ax.lines[0].get_ydata()[:2], [-1, 1] * np.sqrt(deviance))


def test_residuals_do_not_show_the_days_of_the_checks(ax):
    checks = np.add.outer(7 * np.arange(30), [2, 4, 7]).ravel()
    law = lc.Gompertz(5e-4, 0.07)
    found = np.round(-20_000 * np.diff(lc.survival(law, [0, *checks])))
    best = lc.fit(lc.Gompertz(), lc.Lifespans(checks[found > 0], counts=found[found > 0]))
    table = best.residuals()
    assert (table.width.iloc[1:-1] % 7 == 0).all() and table.deaths.sum() == found.sum()
    assert np.abs(plot.residuals(best, ax=ax).lines[0].get_ydata()).max() < 3


def test_residuals_refuse(ax, women):
    with pytest.raises(lc.InputError, match="needs real counts"):
        plot.residuals(lc.fit(lc.Gompertz(), women), "deviance", ax=ax)
    with pytest.raises(lc.InputError, match="not a LifeTable"):
        plot.residuals(women, ax=ax)


def test_a_series_has_a_line_for_each_sex_along_the_years(ax):
    index = pd.MultiIndex.from_product([["f", "m"], [2000, 1900, 1950]], names=["sex", "year"])
    fits = pd.DataFrame({"b": [3.0, 1, 2, 6, 4, 5], "b_se": 0.5, "converged": True}, index)
    fits.loc[("m", 1950), "converged"] = False
    drawn = {line.get_label(): line.get_data() for line in plot.parameters(fits, "b", ax=ax).lines}
    assert_allclose(drawn["f"], [[1900, 1950, 2000], [1, 2, 3]])
    assert_allclose(drawn["not converged"], [[1950], [5]])
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 1].max(), 3.98)
    assert ax.get_xlabel() == "Year"


def test_an_unknown_column_lists_the_choices(ax):
    with pytest.raises(lc.InputError, match="Choose from 'b'"):
        plot.parameters(pd.DataFrame({"b": [1.0], "notes": ""}), "notes", ax=ax)


def test_two_lines_pass_through_exact_data(ax):
    flies = lc.LifeTable(range(9), lx=[1000, 980, 960, 920, 840, 680, 340, 170, 85])
    named = [line for line in plot.two_lines(flies, ax=ax).lines if "slope" in line.get_label()]
    (early, dead), (late, alive) = (line.get_data() for line in named)
    assert_allclose(dead, 0.01 * 2**early)
    assert_allclose(alive, 0.68 / 2 ** (late - 5))
