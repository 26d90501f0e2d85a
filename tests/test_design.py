"""What the design promises: a new model gets everything, and importing stays light."""

import subprocess
import sys
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from oracles import slope
from pytest import approx
from scipy import stats

import lifechain as lc
from lifechain.models.parameters import owners_in


@dataclass(frozen=True)
class LogLogistic(lc.Law):
    shape: float = lc.positive()
    scale: float = lc.positive()

    def hazard(self, age):
        odds = (age / self.scale) ** (self.shape - 1)
        return self.shape / self.scale * odds / (1 + odds * age / self.scale)


def test_a_new_law_gets_moments_frailty_sensitivities_a_fit_and_a_plot():
    law, known = LogLogistic(6, 30), stats.fisk(6, scale=30)
    assert [lc.longevity(law).mean, lc.longevity(law).variance] == approx(known.stats(), rel=1e-6)

    frail = lc.Frailty(law, lc.Gamma(0.1))
    assert lc.survival(frail, 40) == approx((1 - 0.1 * known.logsf(40)) ** -10, rel=1e-6)

    by_shape = slope(lambda shape: stats.fisk.mean(shape, scale=30), 6, 0.01)
    assert lc.sensitivity(law).tolist() == approx([by_shape, known.mean() / 30], rel=1e-6)

    ages = np.arange(0, 100, 2.0)
    fit = lc.fit(LogLogistic(), lc.LifeTable(ages, lx=known.sf(ages)))
    assert fit.parameters == approx(law.parameters, rel=1e-5)

    x, y = lc.plot.survival(law).lines[0].get_data()
    assert y == approx(known.sf(x), abs=1e-9)


def test_importing_loads_nothing_heavy():
    code = "import sys, lifechain; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"matplotlib", "networkx", "sparse", "dask", "scipy.stats", "openpyxl", "rich"}
    assert not heavy.intersection(loaded)


COUPLINGS = (0.00113, 10.27, 6.5, 1.5)
GOMPERTZ = lc.Gompertz(1e-4, 0.1)
#: Every exported model with parameters, at least once.
MODELS = [
    lc.Beard(1e-4, 0.1, 2e-4),
    lc.Childhood(0.1, 1.5) + GOMPERTZ,
    lc.Constant(0.1),
    lc.ContinuousShocks(1e-3, 0.1, lc.Uniform(5, 10)),
    lc.Frailty(GOMPERTZ, lc.Gamma(0.2)),
    lc.Frailty(GOMPERTZ, lc.LogNormal(0.05), "accelerated_failure"),
    lc.Frailty(GOMPERTZ, lc.InverseGaussian(0.05), "accelerated_aging"),
    lc.Frailty(GOMPERTZ, lc.Uniform(0.5, 2), dynamics=lc.Diffusion(0.2), classes=5),
    lc.Frailty(GOMPERTZ, lc.Classes([1, 3]), dynamics=lc.TwoStates(0.02)),
    lc.Frailty(lc.LifeTable([0, 1, 5], mx=[0.1, 0.02, 0.3]) + GOMPERTZ, lc.Uniform(0.5, 2)),
    lc.FukudaYago(8, 0.1),
    lc.GeneralisedGamma(3, 0.5, 0.7),
    lc.Hazard(lambda age: 0.001 * age) + lc.Constant(0.01),
    lc.HeligmanPollard(5e-4, 0.02, 0.1, 7e-4, 10, 20, 5e-5, 1.1),
    lc.InverseGaussianLaw(20, 80),
    lc.Kannisto(1e-4, 0.1),
    lc.LeBras(0.001, 0.002, 0.02, 0.08),
    lc.LogLogistic(6, 30),
    lc.LogNormalLaw(3, 0.4),
    lc.Makeham(1e-4, 0.1, 0.002),
    lc.Mixture([GOMPERTZ, lc.Weibull(2, 30)], [1, 3]),
    lc.ModalGompertz(80, 0.1),
    lc.Multihit(0.1, 6.5),
    lc.Multistate({("a", "b"): GOMPERTZ, ("b", "a"): 0.1, ("b", "dead"): lc.Weibull(2, 30)}),
    lc.Network(None, *COUPLINGS),
    lc.Network(None, *COUPLINGS, method="published"),
    lc.Network(30, *COUPLINGS),
    lc.Network(nx.path_graph(5), *COUPLINGS),
    lc.Perks(1e-4, 0.1, 0.002, 2e-4),
    lc.RhoGammaGompertz(1e-4, 0.1, 0.2, 0.01),
    lc.Scaled(GOMPERTZ, hazard=2, time=0.8),
    lc.Siler(0.1, 1.5, 1e-4, 0.1, 0.002),
    lc.StrehlerMildvan(0.94, 1, 0.102, lc.Uniform(8.874, 12.24)),
    lc.Scaled(lc.Sullivan(lc.LifeTable([0, 1, 5], mx=[0.1, 0.02, 0.3]), [0, 0.2, 0.5]), hazard=2),
    lc.Thiele(0.05, 1.5, 0.002, 0.02, 22, 1e-4, 0.1),
    lc.TwoLine(0.001, 0.4, 14, 0.2),
    lc.Vitality(0.02, 0.02, 0.05, 0.2),
    lc.Vitality(0.02, 0.02, 0.05, 0.2, approximate=True),
    lc.Weibull(1.3, 40),
]


def test_every_exported_model_is_listed():
    exported = {getattr(lc, name) for name in lc.__all__}
    models = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, lc.Model)}
    listed = {type(part) for model in MODELS for _, part in owners_in(model)}
    assert models - listed == {lc.Model, lc.Law}


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_model_against_sixth_order_differences(model):
    """Along one direction that moves every parameter, each by its own amount."""
    values = np.array(list(model.parameters.values()))
    direction = values * np.linspace(1, 0.3, len(values))

    def moments(t):
        changed = model.replace(**dict(zip(model.parameters, values + t * direction, strict=True)))
        life = lc.longevity(changed.chain(tolerance=1e-8))
        return np.array([life.mean, life.variance])

    terms = np.array([lc.sensitivity(model, of) * direction for of in ("mean", "variance")])
    error = terms.sum(axis=1) - slope(moments, 0, 0.003)
    assert (np.abs(error) < 1e-5 * np.abs(terms).sum(axis=1)).all()
