import numpy as np
import pytest
from pytest import approx

import lifechain as lc

ILLNESS = lc.Multistate(
    {
        ("well", "ill"): lc.Gompertz(5e-4, 0.07),
        ("ill", "well"): lc.LifeTable([0, 70], mx=[0.02, 0.2]),
        ("well", "dead"): lc.Gompertz(1e-5, 0.1),
        ("ill", "dead"): lc.Weibull(3, 40),
    },
    first_age=65,
)


def test_expectancies_of_a_matrix_are_its_fundamental_matrix():
    moves = np.array([[0.5, 0.1], [0.3, 0.6]])
    table = lc.expectancies(lc.Chain(moves, states=["a", "b"], start=[1, 3]))
    visits = np.linalg.inv(np.eye(2) - moves).T
    assert table.iloc[:2, :2].to_numpy() == approx(visits)
    assert table.total["all"] == approx(visits.sum(axis=1) @ [0.25, 0.75])


@pytest.mark.parametrize("age", [65, 82.5])
def test_each_row_is_the_model_started_there(age):
    table = lc.expectancies(ILLNESS, age)
    for start in ("well", "ill"):
        years = lc.occupancy(ILLNESS.replace(start=start, first_age=age), "stage", moments=False)
        assert table.loc[start].tolist() == approx([*years["mean"], years["mean"].sum()], rel=1e-6)


def test_hidden_classes_are_those_of_the_survivors_in_each_state():
    frail = lc.Frailty(ILLNESS, lc.Classes([0.5, 3]))
    parts = [lc.Scaled(ILLNESS, hazard=z) for z in (0.5, 3)]
    ill = [
        lc.survival(own, 80) * lc.composition(own, ages=[80]).distribution.ill[80] for own in parts
    ]
    for age, weights in ((80, ill), (65, [1, 1])):
        years = np.average([lc.expectancies(own, age).loc["ill"] for own in parts], 0, weights)
        assert lc.expectancies(frail, age).loc["ill"].tolist() == approx(years, rel=1e-6)


def test_a_simulated_panel_follows_the_chain():
    frail = lc.Frailty(ILLNESS, lc.Gamma(0.3))
    panel = lc.simulate(frail, 30_000, seed=1, visits=[68, 75, 85])
    rows = panel.frame.query("age in (68, 75, 85)")
    shares = rows.groupby(["age", "state"]).size().unstack()[["well", "ill"]] / panel.n
    alive = lc.survival(frail, [68, 75, 85]) / lc.survival(frail, 68)
    expected = lc.composition(frail, "stage", ages=[68, 75, 85]).distribution.mul(alive, axis=0)
    assert shares.to_numpy() == approx(expected.to_numpy(), abs=0.009)
    assert (panel.frame.state == "dead").sum() == panel.n - (rows.age == 85).sum()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (ILLNESS, {"visits": [0, 2]}, "give its ages as entry"),
        (ILLNESS, {"visits": [70, 70]}, "each later than the last"),
        (ILLNESS, {"entry": (65, 70)}, "entry needs visits"),
        (ILLNESS, {"visits": [0, 2], "entry": (80, 70)}, "youngest and oldest"),
        (lc.Constant(0.1), {"visits": [0, 2]}, "needs a Multistate"),
    ],
)
def test_faulty_surveys_are_refused(x, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.simulate(x, 10, **options)
