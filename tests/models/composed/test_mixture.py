"""Mixtures, and frailty over states, against their parts taken one at a time."""

import numpy as np
import pytest
from oracles import slope
from pytest import approx
from scipy import special

import lifechain as lc

LAW = lc.Gompertz(1e-4, 0.09)
ILLNESS = lc.Multistate(
    {
        ("well", "ill"): 0.02,
        ("ill", "well"): 0.1,
        ("well", "dead"): LAW,
        ("ill", "dead"): lc.Gompertz(1e-3, 0.08),
    }
)
WAITING = lc.Chain.from_rates([[0, 0], [0.1, 0]], exits=[0.01, 0.05], states=["well", "ill"])
PLANT = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["seedling", "adult"])
VITALITY = lc.Vitality(0.02, 0.03, 0.05, 0.2)
TABLE = lc.LifeTable([0, 1, 50], mx=[0.05, 0.005, 0.08])
PAIRS = {
    "laws": (LAW, TABLE),
    "frailty": (lc.Frailty(LAW, lc.Gamma(0.2)), LAW + lc.Constant(0.01)),
    "moving": (ILLNESS, LAW),
    "vitality": (VITALITY, TABLE),
    "rates": (WAITING, lc.Chain.from_rates([[0]], {"other": [0.3]})),
    "steps": (PLANT, lc.Chain([[0.9]])),
    "chain and law": (WAITING, LAW),
}


@pytest.mark.parametrize("name", PAIRS)
def test_the_law_of_total_variance(name):
    parts, weights = PAIRS[name], np.array([0.25, 0.75])
    both, lives = lc.Mixture(parts, [1, 3]), [lc.longevity(part) for part in parts]
    means = np.array([life.mean for life in lives])
    split = lc.decompose(both, by="group")
    assert split.between == approx(weights @ (means - weights @ means) ** 2, rel=1e-9)
    assert split.within == approx(weights @ [life.variance for life in lives], rel=1e-9)
    assert lc.remaining(both, by="group")["mean"].tolist() == approx(means, rel=1e-7)
    ages = [1, 7, 60]
    assert lc.survival(both, ages) == approx(
        weights @ [lc.survival(p, ages) for p in parts], rel=1e-7
    )
    shares = [w * lc.deaths(part, "cause") for w, part in zip(weights, parts, strict=True)]
    assert lc.deaths(both, "cause").to_dict() == approx(
        shares[0].add(shares[1], fill_value=0).to_dict()
    )
    assert lc.sensitivity(both)["weight_group0"] == approx(means[0] - weights @ means, rel=1e-6)


def test_two_factors_and_names():
    parts = {(s, e): lc.Constant(r) for s, e, r in [("f", 1, 0.1), ("f", 2, 0.2), ("m", 1, 0.3)]}
    cohort = lc.Mixture(parts, dict.fromkeys(parts, 1), by=("sex", "school"))
    assert cohort.chain().axes == ("age", "sex", "school")
    assert cohort.replace(f_school2_rate=0.5).parts["f", 2] == lc.Constant(0.5)
    assert lc.remaining(cohort, by="sex")["mean"].to_dict() == approx({"f": 7.5, "m": 1 / 0.3})


def test_the_heaviest_tail_among_those_present_counts():
    cured = [LAW, lc.Constant(0)]
    assert lc.deaths(lc.Mixture(cured, [3, 1]), "cause")["never"] == approx(0.25)
    assert lc.longevity(lc.Mixture(cured, [1, 0])).mean == approx(lc.longevity(LAW).mean)
    assert lc.plateau(lc.Mixture([LAW, lc.Constant(0.1)], [1, 1])).hazard == 0.1


def test_weights_and_parts_are_fitted():
    truth = lc.Mixture([lc.Gompertz(0.01, 0.1), LAW], [0.3, 0.7])
    table = lc.LifeTable(range(110), lx=lc.survival(truth, range(110)))
    found = lc.fit(lc.Mixture([lc.Gompertz(), lc.Gompertz()]), table).parameters
    assert sorted(found.values()) == approx(sorted(truth.parameters.values()), rel=1e-4)


def illness(z):
    rates = ILLNESS.parameters
    return ILLNESS.replace(**{name: z * rates[name] for name in ("well_dead_a", "ill_dead_a")})


SCALED = {
    "multistate": (ILLNESS, illness),
    "sum": (ILLNESS + lc.Constant(0.01), lambda z: illness(z) + lc.Constant(0.01 * z)),
    "frailty": (
        lc.Frailty(LAW, lc.Gamma(0.2)),
        lambda z: lc.Frailty(LAW.replace(a=1e-4 * z), lc.Gamma(0.2)),
    ),
    "vitality": (VITALITY, lambda z: VITALITY.replace(challenge_rate=0.05 * z)),
    "rates": (WAITING, lambda z: lc.Chain.from_rates([[0, 0], [0.1, 0]], [0.01 * z, 0.05 * z])),
    "steps": (PLANT, lambda z: lc.Chain([[0.6**z / 3, 0], [0.6**z * 2 / 3, 0.5**z]])),
}


@pytest.mark.parametrize("name", SCALED)
def test_frailty_multiplies_every_states_hazard(name):
    baseline, scaled = SCALED[name]
    frail, parts = (
        lc.Frailty(baseline, lc.Classes([0.5, 3])),
        lc.Mixture([scaled(0.5), scaled(3)], [1, 1]),
    )
    assert lc.longevity(frail).to_dict() == approx(lc.longevity(parts).to_dict(), rel=1e-6)
    expected = slope(lambda z: lc.longevity(scaled(z)).mean, 3, 0.03) / 2
    assert lc.sensitivity(frail, wrt=["value2"]).item() == approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["multistate", "frailty", "rates", "steps"])
def test_continuous_frailty_over_states(name):
    baseline, scaled = SCALED[name]
    nodes, weights = special.roots_sh_legendre(8)
    expected = weights @ [lc.longevity(scaled(1 + z)).moment(2) for z in nodes]
    assert lc.longevity(lc.Frailty(baseline, lc.Uniform(1, 2))).moment(2) == approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(
    "baseline",
    [lc.Chain.from_rates([[0]], 0.1), lc.Multistate({("a", "b"): 0.1})],
    ids=["chain", "multistate"],
)
def test_gamma_frailty_on_constant_rates_has_a_power_tail(baseline):
    with pytest.warns(lc.InfiniteMomentWarning, match="third moment"):
        life = lc.longevity(lc.Frailty(baseline, lc.Gamma(0.4)))
    assert (life.mean, life.moment(2)) == approx((25 / 1.5, 2 * 625 / 0.75), rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lc.Mixture([LAW, 3], [1, 1]), "part 1 is 3"),
        (lambda: lc.Mixture([LAW, LAW], [1]), "each of the 2 parts"),
        (lambda: lc.Mixture({"a": LAW}, {"b": 1}), "differ in"),
        (lambda: lc.Mixture([LAW, LAW], [1, -1]), "weight of 1 is -1"),
        (lambda: lc.Mixture({"a": LAW}, [1], by=("x", "y")), "a value for each"),
        (lambda: lc.Mixture([LAW, PLANT], [1, 1]), "whole steps"),
        (lambda: lc.Mixture([WAITING, PLANT], [1, 1]), "same step"),
        (lambda: lc.Mixture([LAW, LAW]), "no value for 'weight_group0'"),
        (lambda: lc.Frailty(ILLNESS, lc.Gamma(0.1), "accelerated_aging"), "only the proportional"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(lc.InputError, match=message):
        lc.longevity(make())


def test_shapleys_average_and_the_theil_index():
    rates = {("f", 1): 0.1, ("f", 2): 0.2, ("m", 1): 0.3, ("m", 2): 0.7}
    weights = np.array([4, 1, 2, 3]) / 10
    cohort = lc.Mixture(
        {k: lc.Constant(r) for k, r in rates.items()}, weights, by=("sex", "school")
    )
    for of in ("variance", "theil"):
        one, other = (
            lc.decompose(cohort, by, of=of).parts for by in (["sex", "school"], ["school", "sex"])
        )
        shapley = lc.decompose(cohort, ["sex", "school"], of=of, method="shapley").parts
        assert shapley.to_dict() == approx(((one + other) / 2).to_dict())
    means = 1 / np.array(list(rates.values()))
    split, relative = lc.decompose(cohort, of="theil"), means / (weights @ means)
    assert split.between == approx(weights @ (relative * np.log(relative)))
    assert split.within == approx(1 - np.euler_gamma, rel=1e-7)  # that of any exponential life


def test_a_state_in_which_nobody_starts_is_resolved():
    model = lc.Multistate(
        {("a", "b"): 0.001, ("a", "dead"): LAW, ("b", "dead"): lc.Gompertz(50, 0)}
    )
    assert lc.remaining(model, "stage").loc["b", ["mean", "sd"]].tolist() == approx(
        [0.02] * 2, rel=1e-6
    )
