import pickle
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest
from oracles import four, from_survival, statistics
from pytest import approx
from scipy import stats

import lifechain as lc


def gompertz(t, a, b):
    return a / b * np.expm1(min(b * t, 600))


@pytest.mark.parametrize(
    ("law", "cumulative"),
    [
        (lc.Constant(0.03), lambda t: 0.03 * t),
        (lc.Gompertz(1e-4, 0.1), lambda t: gompertz(t, 1e-4, 0.1)),
        (lc.Makeham(1e-4, 0.1, 0.002), lambda t: gompertz(t, 1e-4, 0.1) + 0.002 * t),
        (
            lc.Siler(0.2, 3, 1e-4, 0.1, 0.002),
            lambda t: gompertz(t, 0.2, -3) + gompertz(t, 1e-4, 0.1) + 0.002 * t,
        ),
        (lc.Weibull(0.7, 5), lambda t: (t / 5) ** 0.7),
        (lc.Hazard(lambda age: 0.002 * age), lambda t: 0.001 * t**2),
        (lc.Hazard(lambda age: 0.01 if age < 20 else 0.1), lambda t: max(0.01 * t, 0.1 * t - 1.8)),
    ],
)
def test_moments_and_survival(law, cumulative):
    expected = statistics(from_survival(lambda t: np.exp(-cumulative(t)), 20))
    assert four(lc.longevity(law)) == approx(expected, rel=1e-6)
    assert lc.survival(law, 33.3) == approx(np.exp(-cumulative(33.3)), rel=1e-9)


def test_a_hazard_that_ends_life_at_a_finite_age():
    law = lc.Hazard(lambda age: np.where(age < 100, 1 / np.maximum(100 - age, 1e-300), np.inf))
    assert four(lc.longevity(law))[:2] == approx(stats.uniform(0, 100).stats(), rel=1e-6)


def test_names_in_a_sum():
    model = lc.Gompertz(1e-4, 0.1) + lc.Gompertz(2e-4, 0.05) + lc.Constant(0.01)
    assert list(model.parameters) == [
        *(f"gompertz{k}_{name}" for k in (1, 2) for name in "ab"),
        "rate",
    ]
    assert model.chain().causes == ("gompertz1", "gompertz2", "constant")
    assert model.replace(gompertz2_b=0.2).parts[1] == lc.Gompertz(2e-4, 0.2)
    assert list((lc.Gompertz() + lc.Makeham()).parameters)[:2] == ["gompertz_a", "gompertz_b"]


def test_models_are_values():
    model = lc.Frailty(lc.Gompertz(a=1e-4), lc.Gamma(0.1)) + lc.Constant()
    assert pickle.loads(pickle.dumps(model)) == model and len({model, model.replace()}) == 1
    with pytest.raises(FrozenInstanceError):
        model.parts = ()


def test_a_sum_of_frail_models_has_both_axes():
    first = lc.Frailty(lc.Gompertz(1e-3, 0.1), lc.Gamma(0.2))
    second = lc.Frailty(lc.Constant(0.01), lc.Classes([0.5, 2]))
    ages = [10, 50]
    expected = lc.survival(first, ages) * lc.survival(second, ages)
    assert lc.survival(first + second, ages) == approx(expected, rel=1e-6)
    assert list(lc.decompose(first + second, ["frailty1", "frailty2"]).parts.index)[1] == "frailty2"


def test_a_model_that_builds_its_own_chain():
    @dataclass(frozen=True)
    class Stages(lc.Model):
        pace: float = lc.positive()

        def build(self):
            return lc.Chain.from_rates(self.pace * np.eye(3, k=-1), [0, 0, self.pace])

    assert lc.longevity(Stages(0.1)).mean == approx(30)
    assert lc.survival(Stages(0.1) + lc.Constant(0.01), 20) == approx(5 * np.exp(-2.2))
    assert lc.sensitivity(Stages(0.1))["pace"] == approx(-300)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.Gompertz(-1, 0.1), "a is -1"),
        (lambda: lc.Gompertz(1e-4, np.nan), "b is nan"),
        (lambda: lc.Constant("0.1"), "rate"),
        (lambda: lc.longevity(lc.Gompertz(a=1e-4)), "'b'"),
        (lambda: lc.Gompertz().replace(c=1), "Choose from 'a', 'b'"),
        (lambda: lc.longevity(lc.Hazard(lambda age: 0.01 - age / 1000)), "zero or positive"),
        (lambda: lc.Constant(1).chain(scheme="step"), "Did you mean 'steps'"),
        (lambda: lc.Weibull(0.5, 10).chain(scheme="steps"), "infinite at the first age"),
        (
            lambda: (lc.LifeTable([0, 1], lx=[1, 0]) + lc.LifeTable([5, 6], mx=[0.1, 0.2])).chain(),
            "ages overlap",
        ),
        (lambda: lc.Constant(1).chain(tolerance=0), "tolerance"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()


def test_sums_with_a_model_that_moves_between_many_states():
    vitality, ages = lc.Vitality(0.02, 0.02, 0.05, 0.2), np.array([20, 50])
    frail = lc.Frailty(lc.Constant(0.01), lc.Classes([0.5, 2]))
    for other in (lc.Constant(0.01), frail):
        expected = lc.survival(vitality, ages) * lc.survival(other, ages)
        assert lc.survival(vitality + other, ages) == approx(expected, rel=1e-6)
    with pytest.raises(lc.InputError, match="joint moves"):
        lc.longevity(vitality + vitality)
