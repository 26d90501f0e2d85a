"""The likelihood against Kolmogorov's equations, solved person by person, and its gradient."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, linalg, special

import lifechain as lc
from lifechain.fitting.likelihoods.problem import read_problem
from lifechain.fitting.panels import grid

STATES = ["well", "ill", "dead"]
RATES = {
    ("well", "ill"): lc.Gompertz(5e-4, 0.07),
    ("ill", "well"): lc.Weibull(0.7, 2.0),
    ("well", "dead"): lc.Makeham(1e-5, 0.1, 0.004),
    ("ill", "dead"): lc.Constant(0.02) + lc.LifeTable([0, 70, 73], mx=[0.01, 0.1, 0.3]),
}
MODEL = lc.Multistate(RATES, {"well": 0.8, "ill": 0.2}, first_age=65)
ROWS = [
    (1, 66.0, "well", 0), (1, 68.5, "ill", 1), (1, 74.0, "well", 1), (1, 75.2, "dead", None),
    (2, 71.0, "ill", 1), (2, 72.0, None, 0), (2, 80.0, "ill", 0), (2, 83.0, None, 0),
    (3, 65.0, "ill", 0), (3, 69.0, "dead", 0),
    (4, 90.0, "well", 1), (4, 92.0, "well", 1), (4, 99.0, "ill", 0),
]  # fmt: skip
FRAME = pd.DataFrame(ROWS, columns=["id", "age", "state", "x"])


def by_equations(exact=("dead",), errors=None, classes=None, effects=None):
    errors, effects = errors or {}, effects or {}
    values, weights = np.array(classes or ([1.0], [1.0]))
    sight = np.eye(3)
    for (true, seen), chance in errors.items():
        sight[[STATES.index(seen), STATES.index(true)], STATES.index(true)] += chance, -chance

    def moves(age, x):
        found = np.zeros((len(values), 3, 3))
        for (source, target), law in RATES.items():
            rate = sum(own.hazard(np.array([age]))[0] for own in getattr(law, "parts", [law]))
            rate *= np.exp(effects.get((source, target), 0) * x)
            found[:, STATES.index(target), STATES.index(source)] = rate * values ** (
                target == "dead"
            )
        return found

    def carry(shares, lo, hi, x, dated):
        def slope(age, flat):
            rates, now = moves(age, x), flat.reshape(-1, 3)
            gains = np.einsum("zts,zs->zt", rates, now) * ~np.isin(STATES, dated)
            return (gains - rates.sum(axis=1) * now).ravel()

        cuts = np.unique(np.clip([lo, 70, 73, hi], lo, hi))
        for span in zip(cuts, cuts[1:] - 1e-12, strict=False):
            solved = integrate.solve_ivp(
                slope, span, shares.ravel(), "DOP853", rtol=1e-9, atol=1e-13
            )
            shares = solved.y[:, -1].reshape(-1, 3)
        return shares

    total = 0.0
    for _, visits in FRAME.groupby("id"):
        (_, age, last, x), *later = visits.itertuples(index=False)
        shares = np.outer(weights, [0.8, 0.2, 0])
        shares = carry(shares, 65, age, x, ()) * (np.array(STATES) == last)
        shares /= shares.sum()
        for _, then, state, next_x in later:
            shares = carry(shares, age, then, x, exact)
            if pd.isna(state):
                shares *= [1, 1, 0]
            elif state in exact and state != last:
                shares = np.einsum("zts,zs->zt", moves(then, x), shares) * (
                    np.array(STATES) == state
                )
            else:
                shares *= sight[STATES.index(state)]
            age, x, last = then, next_x, last if pd.isna(state) else state
        total += np.log(shares.sum())
    return total


ERRORS = {("well", "ill"): 0.05, ("ill", "well"): 0.2}
NODES, WEIGHTS = special.roots_genlaguerre(40, 1)


@pytest.mark.parametrize(
    ("model", "exact", "oracle"),
    [
        (MODEL, None, {}),
        (MODEL, [], {"exact": ()}),
        (MODEL, ["ill", "dead"], {"exact": ("ill", "dead")}),
        (MODEL.replace(misclassification=ERRORS), None, {"errors": ERRORS}),
        (lc.Frailty(MODEL, lc.Gamma(0.5)), None, {"classes": (NODES / 2, WEIGHTS)}),
        (lc.Frailty(MODEL, lc.Gamma(0)), None, {}),
        (
            lc.Frailty(MODEL, lc.Classes([0.5, 3], [3, 1])),
            "ill",
            {"classes": ([0.5, 3], [3, 1]), "exact": ("ill",)},
        ),
    ],
)
def test_against_the_equations(model, exact, oracle):
    found = lc.fit(model, lc.Panel(FRAME, exact=exact)).log_likelihood
    assert found == approx(by_equations(**oracle), abs=2e-5)


def problem_of(model, covariates=None, **options):
    problem = read_problem(model, lc.Panel(FRAME, **options), None, None, None, covariates)
    coefficients = dict(zip(problem.free, [0.3, -0.2, 0.01, 0.1], strict=False))
    model = problem.model.replace(**coefficients)
    return problem._replace(model=model, free=tuple(model.parameters))


def test_covariates_hold_until_the_next_visit_and_may_be_shared():
    shared = (("well", "dead"), ("ill", "dead"))
    problem = problem_of(MODEL, {shared: "x", ("ill", "dead"): "x", "well_ill_a": "x"})
    effects = {("well", "dead"): 0.3, ("ill", "dead"): 0.3 - 0.2, ("well", "ill"): 0.01}
    found = lc.fit(problem.model, lc.Panel(FRAME)).log_likelihood
    assert found == approx(by_equations(effects=effects), abs=2e-5)


@dataclass(frozen=True)
class OneSlope(lc.Model):
    level: float = lc.positive()
    slope: float = lc.real()

    def build(self):
        law = lc.Gompertz(self.level, self.slope)
        return lc.Multistate(RATES | {("well", "ill"): law, ("well", "dead"): law})


@pytest.mark.parametrize(
    ("model", "covariates", "exact"),
    [
        (MODEL, {"well_ill": "x", "hazard": "x", "well_dead_b": "x"}, None),
        (MODEL, None, "ill"),
        (lc.Frailty(MODEL.replace(misclassification=ERRORS), lc.Gamma(0.4)), "x", None),
        (lc.Frailty(MODEL, lc.LogNormal(0.3)), None, ["ill", "dead"]),
        (lc.Frailty(MODEL, lc.Classes([0.5, 2])), None, []),
        (OneSlope(1e-4, 0.08), {"level": "x"}, None),
    ],
)
def test_the_gradient_is_that_of_the_loss(model, covariates, exact):
    problem = problem_of(model, covariates, exact=exact)
    problem = problem._replace(free=tuple(name for name in problem.free if name != "weight2"))
    objective = problem.objective()
    values = np.array([problem.model.parameters[name] for name in problem.free])
    point = objective.at(values)
    changes = [
        objective.at(values + step, point).loss - objective.at(values - step, point).loss
        for step in np.diag(values * 1e-6)
    ]
    assert objective.slopes(point, values)[0] == approx(np.array(changes) / 2e-6, 1e-6, 1e-8)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_constant_rates_against_the_matrix_exponential(seed):
    """Rates from very slow to fast, on a random graph, over gaps from very short to long."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    rates = 10 ** rng.uniform(-3, 1, (size, size)) * (rng.random((size, size)) < 0.4)
    rates += np.roll(np.eye(size), 1, axis=0) * 0.3
    np.fill_diagonal(rates, 0)
    moves = {(s, t): rates[t, s] for s in range(size) for t in range(size) if rates[t, s]}
    generator = rates - np.diag(rates.sum(axis=0) + 0.05 * (np.arange(size) == 0))
    gaps, states = 10 ** rng.uniform(-2, 1, 8), rng.integers(size, size=9)
    panel = lc.Panel({"id": 1, "age": np.append(0, gaps.cumsum()), "state": states})
    chances = [
        linalg.expm(generator * gap)[t, s]
        for gap, s, t in zip(gaps, states, states[1:], strict=False)
    ]
    found = lc.fit(lc.Multistate(moves | {(0, "dead"): 0.05}), panel).log_likelihood
    assert found == approx(np.log(chances).sum(), abs=2e-5)


def test_a_rate_that_is_infinite_at_the_start_or_jumps_unannounced():
    law = lc.Weibull(0.5, 4) + lc.Hazard(lambda age: 0.3 * (age > 1.234))
    panel = lc.Panel({"id": 1, "age": [0, 3], "state": ["well", "dead"]})
    exact = np.log(0.5 / np.sqrt(12) + 0.3) - np.sqrt(3 / 4) - 0.3 * (3 - 1.234)
    found = lc.fit(lc.Multistate({("well", "dead"): law}), panel).log_likelihood
    assert found == approx(exact, abs=1e-5)


def test_threads_and_blocks_change_nothing(monkeypatch):
    panel = lc.simulate(MODEL, 300, seed=1, visits=[65, 67, 70, 75])
    model = MODEL.replace(well_ill_a=lc.UNKNOWN, well_ill_b=lc.UNKNOWN)
    whole = lc.fit(model, panel)
    monkeypatch.setattr(grid, "_BLOCK", 1)
    fits = []
    for threads in (1, 3):
        monkeypatch.setattr(grid, "thread_count", lambda: threads)  # noqa: B023
        fits.append(lc.fit(model, panel).parameters)
    assert fits[0] == fits[1] == approx(whole.parameters, rel=1e-6)
