import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import lifechain as lc
from lifechain import plot

SIZES = np.linspace(0.05, 9.95, 100)
GROWTH = np.exp(-((SIZES[:, None] - 1 - 0.8 * SIZES) ** 2))
U = GROWTH / GROWTH.sum(axis=0) * (0.3 + SIZES / 20)
N = np.linalg.inv(np.eye(100) - U)
KERNEL = lc.Chain(U, states=pd.Index(SIZES, name="size"))


def image(ax):
    return ax.collections[0].get_array()


def test_life_and_time_by_size_are_curves(ax):
    plot.remaining(KERNEL, ax=ax)
    plot.occupancy(KERNEL, ax=ax)
    plot.elasticity(KERNEL, wrt="survival", ax=ax)
    life, time, slope = (line.get_xydata().T for line in ax.lines)
    assert_allclose(life, [SIZES, N.sum(axis=0)])
    assert_allclose(time, [SIZES, N[:, 0]])
    assert_allclose(slope[1], N[:, 0] * (N.sum(axis=0) - 1) / N[:, 0].sum())
    assert ax.get_xlabel() == "Size"


def test_sizes_kept_as_text_are_put_in_order(ax):
    plot.remaining(lc.Chain(U[::-1, ::-1], states=SIZES[::-1].astype(str)), ax=ax)
    assert_allclose(ax.lines[0].get_xydata().T, [SIZES, N.sum(axis=0)])


def test_entries_are_a_heat_map_from_column_to_row(ax):
    plot.sensitivity(KERNEL, ax=ax)
    assert_allclose(image(ax), np.outer(N.sum(axis=0), N[:, 0]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("From size", "To size")


def test_contributions_by_entry_sum_to_the_change(ax):
    lower = lc.Chain(0.9 * U, states=KERNEL.states)
    change = lc.longevity(lower).mean - N[:, 0].sum()
    assert image(plot.contributions(KERNEL, lower, ax=ax)).sum() == pytest.approx(change)


def test_a_large_life_cycle_is_its_matrix(ax):
    assert_allclose(image(plot.life_cycle(KERNEL, ax=ax)), U)


def test_a_thin_ridge_outlasts_the_pixels(ax):
    band = sparse.diags_array([0.1, 0.7], offsets=[0, -1], shape=(20_000, 20_000))
    assert_allclose(image(plot.life_cycle(lc.Chain(band), ax=ax)).diagonal(), np.full(500, 0.7))


def test_each_environment_has_its_curve(ax):
    chain = lc.in_environment({"wet": KERNEL, "dry": U / 2}, "cycle")
    plot.remaining(chain, ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["wet", "dry"]
    assert_allclose(ax.lines[1].get_ydata(), lc.remaining(chain).loc["dry", "mean"])


def test_named_cells_among_survivors(ax):
    plot.composition(lc.Chain(U, states=[f"cell {k}" for k in range(100)]), ax=ax)
    assert_allclose(image(ax)[:, 1], U[:, 0] / U[:, 0].sum())


def test_reproduction_by_size(ax):
    cycle = lc.LifeCycle(KERNEL, SIZES)
    assert image(plot.reproduction(cycle, of="elasticity", ax=ax)).sum() == pytest.approx(1)
    shares = plot.reproduction(cycle, ax=ax).lines[0].get_ydata()
    assert_allclose((U + cycle.fertility) @ shares, lc.reproduction(cycle).growth_rate * shares)
