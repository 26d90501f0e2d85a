"""Exact data give back their parameters with no start given, in any unit of time."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifechain as lc


@dataclass(frozen=True)
class LogQuadratic(lc.Law):
    level: float = lc.real()
    slope: float = lc.real()
    bend: float = lc.real()

    def hazard(self, age):
        return np.exp(self.level + self.slope * age + self.bend * age**2)


@dataclass(frozen=True)
class LogLogistic(lc.Law):
    """Written with `math`, which refuses a complex step."""

    shape: float = lc.positive()
    scale: float = lc.positive()

    def hazard(self, age):
        odds = (age / self.scale) ** self.shape
        return self.shape / self.scale * (age / self.scale) ** (self.shape - 1) / (1 + odds)

    def cumulative_hazard(self, age):
        return np.log1p(age**self.shape / math.pow(self.scale, self.shape))


@dataclass(frozen=True)
class TwoStages(lc.Model):
    onset: float = lc.positive()
    ill: float = lc.positive()

    def build(self):
        return lc.Chain.from_rates([[0, 0], [self.onset, 0]], exits=[self.onset / 5, self.ill])


def models(k):
    """With `k` units of time to a year."""
    gompertz = lc.Gompertz(1e-4 / k, 0.09 / k)
    return {
        "constant": lc.Constant(0.03 / k),
        "gompertz": gompertz,
        "falling": lc.Gompertz(0.02 / k, -0.02 / k),
        "makeham": lc.Makeham(1e-4 / k, 0.09 / k, 0.002 / k),
        "childhood": lc.Childhood(0.05 / k, 0.1 / k),
        "siler": lc.Siler(0.1 / k, 1.2 / k, 1e-4 / k, 0.09 / k, 0.002 / k),
        "weibull": lc.Weibull(5, 70 * k),
        "early weibull": lc.Weibull(0.5, 30 * k),
        "modal": lc.ModalGompertz(80 * k, 0.1 / k),
        "beard": lc.Beard(1e-4 / k, 0.1 / k, 3e-4),
        "perks": lc.Perks(1e-4 / k, 0.1 / k, 0.002 / k, 3e-4),
        "kannisto": lc.Kannisto(1e-4 / k, 0.1 / k),
        "fukuda": lc.FukudaYago(8, 0.12 / k),
        "multihit": lc.Multihit(0.06 / k, 30),
        "passage": lc.InverseGaussianLaw(50 * k, 400 * k),
        "thiele": lc.Thiele(0.02 / k, 1.5 / k, 0.001 / k, 22 * k, 4 * k, 3e-5 / k, 0.1 / k),
        "two lines": lc.TwoLine(0.002, 0.08 / k, 65.5 * k, 0.08 / k),
        "gamma": lc.Frailty(gompertz, lc.Gamma(0.2)),
        "inverse gaussian": lc.Frailty(gompertz, lc.InverseGaussian(0.5)),
        "lognormal": lc.Frailty(gompertz, lc.LogNormal(0.3)),
        "accelerated": lc.Frailty(gompertz, lc.Gamma(0.02), "accelerated_aging"),
        "sum": lc.Frailty(lc.Weibull(4, 60 * k), lc.Gamma(0.5)) + lc.Constant(0.002 / k),
        "le bras": lc.LeBras(1e-3 / k, 1e-5 / k, 0.5 / k, 0.1 / k),
        "vitality": lc.Vitality(0.012 / k, 0.01 / k**0.5, 0.08 / k, 0.2, approximate=True),
        "own law": LogQuadratic(-9 - np.log(k), 0.11 / k, -3e-4 / k**2),
        "own law in math": LogLogistic(4, 50 * k),
    }


def assert_recovered(truth, ages, names=None, rel=1e-5):
    names = names or [name for name, value in truth.parameters.items() if value]
    formula = truth._closed_form(ages)  # far quicker than a chain, where there is one
    table = lc.LifeTable(ages, lx=np.exp(formula[0]) if formula else lc.survival(truth, ages))
    best = lc.fit(truth.replace(**dict.fromkeys(names, lc.UNKNOWN)), table)
    assert best.converged
    assert best.parameters == pytest.approx(truth.parameters, rel=rel, abs=0)


@pytest.mark.parametrize("unit", [1, 52.18, 365.25], ids=["years", "weeks", "days"])
@pytest.mark.parametrize("name", models(1))
@pytest.mark.filterwarnings("ignore:.* still alive at the last age")
def test_any_law_in_any_unit(name, unit):
    assert_recovered(models(unit)[name], unit * np.arange(101.0))


def test_heligman_pollard():
    law = lc.HeligmanPollard(0.0016, 0.00112, 0.1112, 0.00163, 16.71, 20.03, 5.02e-5, 1.1074)
    assert_recovered(law, np.arange(101.0))


def test_a_model_that_builds_its_own_chain():
    assert_recovered(TwoStages(onset=0.05, ill=0.4), np.arange(40.0))


def test_shocks_in_the_unit_that_a_given_parameter_sets():
    truth = lc.StrehlerMildvan(0.6, 30, 3, lc.Uniform(240, 300))
    assert_recovered(truth, np.arange(101.0), ["challenge_rate", "decline", "low", "high"])


def test_a_network():
    truth = lc.Network(5, 0.002, 8, 6.5, 1.5)
    assert_recovered(truth, np.arange(0, 300.0, 10), ["base_rate", "damage_coupling"])


def test_the_weights_of_classes_are_estimated_as_shares():
    truth = lc.Frailty(lc.Gompertz(1e-4, 0.09), lc.Classes([1, 6], [0.3, 0.7]))
    table = lc.LifeTable(range(101), lx=lc.survival(truth, range(101)))
    unknown = lc.Classes([1, lc.UNKNOWN], [lc.UNKNOWN] * 2)
    best = lc.fit(lc.Frailty(lc.Gompertz(), unknown), table, n=1e5)
    assert best.parameters == pytest.approx(truth.parameters, rel=1e-6)
    assert best.estimated == ("a", "b", "value2", "weight1")
    other = best.intervals(lambda model: model.parameters["weight2"])
    assert other.standard_error.item() == pytest.approx(best.standard_errors["weight1"])


def test_twin_parts_are_told_apart():
    truth = lc.Gompertz(1e-4, 0.09) + lc.Gompertz(0.05, -0.5)
    table = lc.LifeTable(range(101), lx=lc.survival(truth, range(101)))
    found = lc.fit(lc.Gompertz() + lc.Gompertz(), table).model.parts
    assert sorted(part.b for part in found) == pytest.approx([-0.5, 0.09], rel=1e-6)


@given(st.floats(-12, -5), st.floats(0.05, 0.2), st.floats(0.02, 2), st.floats(-3, 3))
def test_any_gamma_gompertz(log_a, b, variance, log_unit):
    k = 10**log_unit
    truth = lc.Frailty(lc.Gompertz(np.exp(log_a) / k, b / k), lc.Gamma(variance))
    assert_recovered(truth, np.linspace(0, lc.longevity(truth).quantile(0.999), 60))
