"""`Multistate` against Kolmogorov's equations, closed forms and chains in rates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

import lifechain as lc

LAW = lc.Gompertz(1e-4, 0.09)
ILLNESS = {("well", "ill"): lc.Gompertz(5e-4, 0.06), ("ill", "well"): 0.1, ("ill", "dead"): LAW}


@settings(max_examples=5)
@given(st.lists(st.floats(-4, -1), min_size=4, max_size=4), st.floats(0, 70))
def test_time_in_states_solves_the_forward_equations(logs, first):
    onset, recovery, well, ill = (
        lc.Gompertz(10**x, b) for x, b in zip(logs, (0.03, -0.02, 0.07, 0.05), strict=True)
    )
    rates = {(0, 1): onset, (1, 0): recovery, (0, "x"): well, (1, "y"): ill}

    def change(age, y):
        flow = onset.hazard(age) * y[0] - recovery.hazard(age) * y[1]
        deaths = well.hazard(age) * y[0], ill.hazard(age) * y[1]
        return [-flow - deaths[0], flow - deaths[1], y[0], y[1], deaths[0]]

    def extinct(age, y):
        return y[0] + y[1] - 1e-11

    extinct.terminal, start = True, [0.75, 0.25, 0, 0, 0]
    end = solve_ivp(change, (first, 300), start, "Radau", events=extinct, rtol=1e-9, atol=1e-13).y[
        :, -1
    ]
    model = lc.Multistate(rates, [3, 1], first_age=first)
    assert lc.occupancy(model, "stage", moments=False)["mean"].tolist() == approx(
        end[2:4], rel=1e-6
    )
    assert lc.deaths(model, "cause")["x"] == approx(end[4], rel=1e-6)


def test_constant_rates_are_a_chain_in_rates():
    model = lc.Multistate({("a", "b"): 0.3, ("b", "a"): 0.1, ("b", "death"): 0.2})
    chain = lc.Chain.from_rates([[0, 0.1], [0.3, 0]], [0, 0.2], states=["a", "b"])
    for ask in (lc.longevity, lc.plateau, lambda x: lc.accumulate(x, {"a": 1})):
        assert ask(model).to_dict() == approx(ask(chain).to_dict(), rel=1e-5)


@pytest.mark.parametrize(
    "onset", [lc.Weibull(0.5, 20), lc.Constant(300), lc.Hazard(lambda x: 0.2 * (x > 33.3))]
)
def test_moves_are_resolved_between_states_that_die_alike(onset):
    model = lc.Multistate({("a", "b"): onset, ("a", "dead"): LAW, ("b", "dead"): LAW})
    time = lc.occupancy(model, "stage", moments=False)["mean"]
    assert time["a"] == approx(lc.longevity(onset + LAW).mean, rel=1e-6)


def test_life_tables_as_rates():
    table = lc.LifeTable([60, 65, 80], mx=[0.01, 0.04, 0.2])
    model = lc.Multistate({("a", "b"): 0.1, ("a", "dead"): table, ("b", "dead"): table})
    assert lc.longevity(model).to_dict() == approx(lc.longevity(table).to_dict(), rel=1e-7)
    assert lc.life_table(model).index.tolist() == [60, 65, 80]


def test_names_of_parameters_states_and_causes():
    model = lc.Multistate(ILLNESS | {("well", "accident"): LAW + lc.Constant()}, "ill")
    assert list(model.parameters)[:3] == ["well_ill_a", "well_ill_b", "ill_well_rate"]
    model = model.replace(well_accident_rate=0.01, first_age=50)
    assert model.rates["well", "accident"] == LAW + lc.Constant(0.01)
    assert (model.chain().axes, model.chain().causes) == (("age", "stage"), ("dead", "accident"))
    assert lc.composition(model, ages=[50]).distribution.iloc[0].to_dict() == {"well": 0, "ill": 1}
    assert lc.without(model, "accident") == lc.Multistate(ILLNESS, "ill", first_age=50)


def test_tails():
    cured = lc.Multistate({("ill", "dead"): 0.3, ("ill", "cured"): 0.1, ("cured", "dead"): 0})
    assert lc.deaths(cured, "cause").to_dict() == approx({"dead": 0.75, "never": 0.25})
    heavy = lc.Multistate({("a", "b"): 1, ("b", "dead"): lambda age: 1.5 / (1 + age)})
    with pytest.warns(lc.InfiniteMomentWarning, match="The variance"):
        assert lc.longevity(heavy).variance == np.inf
    assert lc.plateau(lc.Multistate(ILLNESS)).hazard == np.inf


def test_a_fit_needs_no_start():
    truth, ages = lc.Multistate(ILLNESS), np.arange(0, 125, 5)
    blank = truth.replace(well_ill_a=lc.UNKNOWN, ill_dead_b=lc.UNKNOWN)
    best = lc.fit(blank, lc.LifeTable(ages, lx=lc.survival(truth, ages)))
    assert best.parameters == approx(truth.parameters, rel=1e-4)


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        ({("a", "dead"): -0.1}, {}, r"rate of \('a', 'dead'\) is -0.1"),
        ({("a", "dead"): lambda age: 1 - age}, {}, "is -"),
        (ILLNESS, {"start": "healthy"}, "no move out of it.*'healthy'"),
        (ILLNESS, {"start": "dead"}, "no move out of it.*'dead'"),
        ({("a", "b"): 1, ("b", "a"): 1}, {}, "nobody dies"),
        ({("a", "a"): 1}, {}, "Staying has no rate"),
        ({"a": 1}, {}, r"Use \(source, target\)"),
        ({("a", "dead"): lc.Frailty(LAW, lc.Gamma(0.1))}, {}, "states of its own"),
        ({("a", "dead"): lc.LifeTable([60, 70], mx=0.1)}, {"first_age": 50}, "begin at age 60"),
    ],
)
def test_refusals(rates, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.longevity(lc.Multistate(rates, **options))
