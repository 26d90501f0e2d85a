import math

import numpy as np
import pandas as pd
import pytest
from caswell import POPULATIONS, SWEDEN, model
from hypothesis import given
from oracles import Dense, dense_chains, slope
from pytest import approx

import lifechain as lc
from lifechain.analysis.sensitivity import value

QUESTIONS = [
    *[(of, {}) for of in ("mean", "variance", "sd", "cv", "skewness", "kurtosis")],
    *[(of, {}) for of in ("between", "within", "share", "causes")],
    *[(of, {}) for of in ("disparity", "entropy", "gini", "theil", "iqr")],
    ("moment", {"k": 5}),
    ("variance", {"age": 2.5}),
    ("share", {"age": 2}),
    ("gini", {"age": 2}),
    ("variance", {"rewards": lc.Poisson(0.3)}),
    ("between", {"rewards": 2}),
    *[(of, {"ages": [0, 1, 3.5]}) for of in ("survival", "hazard", "deaths")],
    ("occupancy", {}),
]
EACH_QUESTION = pytest.mark.parametrize(("of", "options"), QUESTIONS, ids=str)
TABLE = lc.LifeTable([0, 1, 5, 10], mx=[0.1, 0.02, 0.05, 0.2], ax=[0.2, 1.8, 2.5, 5])


@pytest.mark.parametrize("name", POPULATIONS)
@pytest.mark.parametrize("of", ["mean", "variance"])
def test_reference_values(name, of):
    known = POPULATIONS[name]["sensitivity"][of]
    assert lc.sensitivity(model(name), of).to_dict() == approx(known, rel=1e-6)


@given(dense_chains(steps=[1.0], most=6))
def test_the_kronecker_formulas(dense):
    """Caswell (2019), Sensitivity Analysis: Matrix Methods in Demography and Ecology, chapter 4."""
    N, start, size = dense.fundamental, dense.start, len(dense.start)
    one, eye = np.ones((1, size)), np.eye(size)
    dN = np.kron(N.T, N)
    first = np.kron(eye, one) @ dN
    second = 2 * (np.kron(N.T, one) + np.kron(eye, one @ N)) @ dN - first
    means = (one @ N).ravel()
    mean = start @ means
    expected = {
        "mean": start @ first,
        "variance": start @ second - 2 * mean * start @ first,
        "between": 2 * (start * (means - mean)) @ first,
    }
    for of, row in expected.items():
        found = lc.sensitivity(dense.chain(), of, zeros=True).toarray().ravel("F")
        assert found == approx(row, rel=1e-10, abs=1e-11 * np.abs(row).max() + 1e-12)


def along(dense, moves=0.0, exits=0.0, start=0.0):
    def chain(t):
        changed = dense.moves + t * moves, dense.exits + t * exits, dense.start + t * start
        return Dense(*changed, dense.step).chain()

    return chain


def differenced(subject, of, options, width=1e-3):
    return slope(lambda t: np.array(value(subject(t), of, **options)), 0, width)


@pytest.mark.parametrize("step", [0.5, 0])
@pytest.mark.parametrize(
    ("of", "options"), [*QUESTIONS, ("sd", {"cause": "a"}), ("deaths", {"by": "stage"})], ids=str
)
def test_every_statistic_by_entry_exit_and_start(of, options, step):
    dense = Dense.random("dense", 3, step, 5)
    chain, rng = dense.chain(), np.random.default_rng(0)
    move, start = rng.uniform(-1, 1, (3, 3)) * dense.moves, rng.uniform(-1, 1, 3) * dense.start
    taken = -move.sum(axis=0) * dense.exits / dense.exits.sum(axis=0) if step else 0.0
    by_entry = lc.sensitivity(chain, of, **options)
    checks = [
        ((by_entry.todense() * move).sum(axis=(-2, -1)), along(dense, move, taken)),
        (lc.sensitivity(chain, of, wrt="start", **options) @ start, along(dense, start=start)),
    ]
    exit_ = rng.uniform(-1, 1, (2, 3)) * dense.exits
    given_way = -exit_.sum(axis=0) * dense.moves / dense.moves.sum(axis=0) if step else 0.0
    by_exit = lc.sensitivity(chain, of, wrt="exits", **options)
    checks.append((by_exit @ exit_.ravel(), along(dense, given_way, exit_)))
    for found, subject in checks:
        assert np.array(found) == approx(differenced(subject, of, options), rel=1e-6, abs=1e-7)


def test_compensation_survival_and_transitions():
    U = np.array([[0.2, 0.1], [0.4, 0.5]])

    def check(found, column):
        def subject(t):
            return lc.Chain(np.column_stack([column(t), U[:, 1]]))

        assert found == approx(differenced(subject, "variance", {}), rel=1e-9)

    def ask(**options):
        return lc.sensitivity(lc.Chain(U), "variance", **options)

    check(ask(compensation="proportional")[1, 0], lambda t: [0.2 * (0.6 - t) / 0.6, 0.4 + t])
    check(ask(wrt="survival")[0], lambda t: U[:, 0] * (0.6 + t) / 0.6)
    check(ask(wrt="transitions")[1, 0], lambda t: U[:, 0] + 0.6 * np.array([-t, t]))


@EACH_QUESTION
def test_every_statistic_by_parameter(of, options):
    x = lc.Frailty(lc.Gompertz(0.02, 0.5) + lc.Constant(0.05), lc.Gamma(0.4))
    options = options | ({"ages": [0, 2, 6]} if of == "occupancy" else {})

    def subject(t):
        return x.replace(
            **{k: v * (1 + t * w) for (k, v), w in zip(sizes.items(), pull, strict=True)}
        )

    sizes, pull = x.parameters, np.array([1, -0.5, 0.7, 2])
    found = lc.sensitivity(x, of, **options) @ (pull * list(sizes.values()))
    assert np.array(found) == approx(differenced(subject, of, options, 1e-2), rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    ("of", "options"),
    [("mean", {}), ("variance", {"age": 3}), ("gini", {}), ("survival", {"ages": [2, 12]})],
)
def test_by_a_life_tables_rates(of, options):
    def subject(t):
        mx = TABLE.mx * (1 + t * pull)
        return lc.LifeTable(TABLE.ages, mx=mx, ax=[0.2, 1.8, 2.5, 1 / mx[-1]])

    pull = np.array([1, -2, 0.5, 1.5])
    found = lc.sensitivity(TABLE, of, **options) @ (pull * TABLE.mx)
    assert np.array(found) == approx(differenced(subject, of, options), rel=1e-6)


def test_a_models_chain_by_entry():
    chain = SWEDEN.chain(ages=150, classes=30, scheme="steps")
    plain = lc.Chain(chain.matrix, chain.start.to_numpy())
    ours, theirs = (lc.elasticity(x, "variance").sum() for x in (chain, plain))
    assert ours == approx(theirs, rel=1e-8)


def test_a_users_function():
    def build(p):
        return lc.Chain([[p**2]])

    assert lc.sensitivity(build, parameters={"p": 0.5})["p"] == approx(1 / 0.75**2, rel=1e-14)


@pytest.mark.parametrize("exp", [math.exp, lambda x: abs(np.exp(x))], ids=["raises", "silent"])
def test_code_that_drops_complex_numbers_is_differenced_and_says_so(exp):
    with pytest.warns(lc.AccuracyWarning, match="differenced for 'm'"):
        found = lc.sensitivity(lambda m: lc.Chain([[exp(-m)]]), parameters={"m": 0.1})
    assert found["m"] == approx(-np.exp(-0.1) / np.expm1(-0.1) ** 2, rel=1e-8)


def test_no_heterogeneity_still_has_a_slope():
    at_zero, near = (lc.sensitivity(SWEDEN.replace(variance=v))["variance"] for v in (0, 1e-5))
    assert at_zero == approx(near, rel=1e-4)


def test_the_delta_method():
    covariance = pd.DataFrame([[4.0, 0.1], [0.1, 0.01]], *[["scale", "shape"]] * 2)
    gradient = np.array([1, -50 * (1 - np.euler_gamma)])
    expected = (gradient @ covariance.to_numpy() @ gradient) ** 0.5
    assert lc.standard_error(lc.Weibull(1, 50), covariance) == approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.sensitivity(SWEDEN, "varience"), "Choose from 'mean', 'variance'"),
        (lambda: lc.sensitivity(SWEDEN, wrt=["c"]), "Choose from 'a', 'b', 'variance'"),
        (lambda: lc.sensitivity(SWEDEN, ages=[1]), "no option 'ages'"),
        (lambda: lc.sensitivity(lc.Gompertz(0.02, -0.02)), "infinite here"),
        (lambda: lc.sensitivity(lc.Chain([[1]])), "infinite here"),
        (lambda: lc.standard_error(lc.Constant(1), [[-1]]), "semi-definite"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()


def test_a_builders_parameter_at_the_edge_of_its_range():
    def build(s):
        return lc.Chain([[s / 2, 0], [s / 2, 0.5]])

    assert lc.sensitivity(build, parameters={"s": 1})["s"] == approx(6)
    with pytest.warns(lc.AccuracyWarning, match="differenced"):
        found = lc.sensitivity(lambda s: lc.Chain([[0.5]], step=s), parameters={"s": 1})
    assert found["s"] == approx(2)


def test_the_age_of_a_jump_in_a_users_hazard():
    def build(s):
        return lc.Hazard(lambda age: np.where(age < s, 0.01, 0.1), breaks=[s])

    with pytest.warns(lc.AccuracyWarning, match="differenced"):
        found = lc.sensitivity(build, parameters={"s": 30})
    assert found["s"] == approx(0.9 * np.exp(-0.3), rel=1e-6)
