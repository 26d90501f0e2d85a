import pytest
from pytest import approx

import lifechain as lc

OLD, ACCIDENT = lc.Gompertz(1e-4, 0.1), lc.Constant(0.01)


def test_a_part_is_dropped_inside_frailty():
    frail = lc.Frailty(OLD + ACCIDENT, lc.Gamma(0.2))
    assert lc.without(frail, "constant") == lc.Frailty(OLD, lc.Gamma(0.2))
    assert lc.without(frail + ACCIDENT, "constant2") == frail
    assert lc.without(frail + ACCIDENT, "constant1") == lc.without(frail, "constant") + ACCIDENT


def test_chains_on_both_clocks():
    exits = {"a": [0.2], "b": [0.4]}
    assert lc.longevity(lc.without(lc.Chain.from_rates([[0]], exits), "a")).mean == approx(2.5)
    assert lc.without(lc.Chain([[0.4]], exits=exits), "a") == lc.Chain([[0.5]], exits={"b": [0.5]})


@pytest.mark.parametrize(
    ("x", "cause", "message"),
    [
        (OLD, "gompertz", "only cause"),
        (OLD + ACCIDENT, "accident", "Choose from"),
        ((OLD + ACCIDENT).chain(), "constant", "Pass the model"),
        (lc.Chain([[0]], exits={"a": [1], "b": [0]}), "a", "Everyone in stage 0"),
    ],
    ids=range(4),
)
def test_refusals(x, cause, message):
    with pytest.raises(lc.InputError, match=message):
        lc.without(x, cause)


def test_an_earlier_start_is_pointed_out():
    with pytest.warns(lc.DataWarning, match="pass age=60"):
        assert lc.without(lc.LifeTable([60, 70], mx=[0.01, 0.1]) + OLD, "life_table") == OLD
