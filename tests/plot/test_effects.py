import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot


def bars(ax):
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    return dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))


def test_each_move_is_named_from_its_source(ax, plant):
    visits = np.linalg.inv(np.eye(2) - plant.matrix.toarray())
    ahead, before = visits.sum(axis=0), visits[:, 0]
    assert bars(plot.sensitivity(plant, ax=ax)) == pytest.approx(
        {
            "young (stays)": before[0] * ahead[0],
            "young → old": before[0] * ahead[1],
            "old → young": before[1] * ahead[0],
            "old (stays)": before[1] * ahead[1],
        }
    )


def test_elasticities_by_parameter(ax):
    drawn = bars(plot.elasticity(lc.Constant(0.1), "variance", ax=ax))
    assert drawn == pytest.approx({"rate": -2})


def test_the_largest_of_many_are_shown_and_counted(ax):
    drawn = bars(plot.sensitivity(lc.Chain(np.eye(30, k=-1) / 2), ax=ax))
    assert list(drawn) == [f"{k} → {k + 1}" for k in range(15)]
    assert ax.get_ylabel() == "Move (15 of 29)"


def test_contributions_by_age_sum_to_the_change(ax):
    before, after = (lc.LifeTable([0, 1, 2], qx=[q, r, 1]) for q, r in [(0.5, 0.2), (0.1, 0.3)])
    gains, losses = (p.get_data().values for p in plot.contributions(before, after, ax=ax).patches)
    assert gains[0] > 0 > losses[1]
    assert_allclose((gains + losses).sum(), lc.longevity(after).mean - lc.longevity(before).mean)


def test_a_table_is_refused(ax):
    with pytest.raises(lc.InputError, match="'survival' is a table"):
        plot.sensitivity(lc.Constant(0.1), "survival", ages=[1, 2], ax=ax)


def test_causes_are_stacked_with_gains_above_and_losses_below(ax):
    rates = {"a": [0.1, 0.2], "b": [0.1, 0.1], "c": [0.1, 0.3]}
    later = {"a": [0.05, 0.1], "b": [0.2, 0.1], "c": [0.02, 0.4]}
    before, after = (
        lc.LifeTable([0, 5], mx=np.sum([*own.values()], axis=0), causes=own)
        for own in (rates, later)
    )
    parts = lc.contributions(before, after, by=["age", "cause"])
    plot.contributions(before, after, by=["cause", "age"], ax=ax)
    a, b, c = (bars[0] for bars in ax.containers)
    assert_allclose([bar.get_height() for bar in (a, b, c)], parts[0])
    assert_allclose([bar.get_y() for bar in (a, b, c)], [0, 0, parts[0, "a"]])
    assert_allclose(ax.lines[0].get_ydata(), parts.groupby("age").sum())


def test_long_causes_keep_the_words_that_tell_them_apart(ax):
    names = [f"Diseases of the {part} system" for part in ("circulatory", "respiratory")]
    causes = {name: [1, 2] for name in (*names, "Diseases of the skin")}
    before, after = (lc.LifeTable([0, 5], mx=[rate, 0.3], causes=causes) for rate in (0.1, 0.2))
    plot.contributions(before, after, by=["age", "cause"], ax=ax)
    shown = ["…circulatory system", "…respiratory system", "Diseases of the skin"]
    assert [bars.get_label() for bars in ax.containers] == shown
    assert ax.get_xlabel().endswith("5 and over")
