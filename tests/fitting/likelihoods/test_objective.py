"""The gradient that the search follows is that of the loss it minimises."""

import numpy as np
import pytest

import lifechain as lc
from lifechain.fitting.likelihoods.problem import read_problem

AGES = np.arange(0, 100, 10)
DEATHS = [30, 0, 9, 14, 30, 70, 160, 300, 280, 90]
TABLE = lc.LifeTable(AGES, deaths=DEATHS, exposure=np.linspace(1e4, 500, 10))
LIVES = lc.Lifespans([3, 40, 61, 70, 72, 85], [0, 1, 0, 0, 1, 0], [0, 0, 20, 0, 50, 0])


@pytest.mark.parametrize("distribution", [lc.Gamma(), lc.LogNormal()], ids=["formula", "chain"])
@pytest.mark.parametrize(
    "method", ["multinomial", "binomial", "poisson", "survival", "log_rates", "individual"]
)
def test_the_gradient_matches_differences(distribution, method):
    model = lc.Frailty(lc.Gompertz(), distribution) + lc.Constant()
    data = LIVES if method == "individual" else TABLE
    values = np.array([1e-4, 0.09, 0.3, 2e-3])
    with np.errstate(all="ignore"):
        objective = read_problem(model, data, None, method, None).objective()
        point = objective.at(values)
        expected = [
            (objective.at(values + step, point).loss - objective.at(values - step, point).loss)
            / 2e-6
            for step in np.diag(1e-6 * values)
        ]
        assert objective.slopes(point, values)[0] == pytest.approx(expected, rel=1e-6, abs=1e-9)
