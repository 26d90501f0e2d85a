"""Properties of every analysis, on random chains of every structure and clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dense_chains, four, statistics
from pytest import approx

import lifechain as lc

FOUR = ["mean", "variance", "skewness", "kurtosis"]


@st.composite
def frail_models(draw):
    """The intervals clock: a few classes on two causes, which may change class."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    kind = draw(st.sampled_from(["fixed", "jumps", "rates"]))
    size = 2 if kind == "rates" else draw(st.integers(1, 4))
    dynamics = {
        "fixed": None,
        "jumps": rng.dirichlet(np.ones(size), size).T,
        "rates": lc.TwoStates(rng.uniform(0.05, 0.5)),
    }[kind]
    law = lc.Gompertz(rng.uniform(0.01, 0.1), rng.uniform(0.1, 0.4)) + lc.Constant(0.02)
    classes = lc.Classes(rng.uniform(0.3, 3, size), rng.dirichlet(np.ones(size)))
    return lc.Frailty(law, classes, dynamics=dynamics)


subjects = dense_chains().map(lambda dense: dense.chain()) | frail_models()


@given(dense_chains())
def test_moments_match_a_dense_inverse(dense):
    chain, raw = dense.chain(), dense.raw(4)
    assert four(lc.longevity(chain)) == approx(statistics(raw @ dense.start), rel=1e-9, abs=1e-9)
    assert lc.remaining(chain)["mean"].to_numpy() == approx(raw[0], rel=1e-12)
    assert lc.fundamental(chain) @ np.eye(chain.size) == approx(dense.fundamental, rel=1e-11)


@given(frail_models())
def test_a_models_sweep_matches_its_written_out_chain(model):
    life, total = lc.longevity(model), lc.accumulate(model, 1)
    assert four(total)[:2] == approx(four(life)[:2], rel=1e-6)
    assert four(total) == approx(four(life), rel=1e-4, abs=1e-4)


@given(subjects)
def test_parts_sum_to_wholes(x):
    life, split = lc.longevity(x), lc.decompose(x)
    axis = "stage" if isinstance(x, lc.Chain) else "frailty"
    assert split.within + split.between == approx(life.variance, rel=1e-7)
    joint = lc.deaths(x, ["age", "cause", axis])
    assert joint.sum() == approx(1) and joint.min() >= 0
    for name in ("age", "cause", axis):
        alone = lc.deaths(x, name)
        assert joint.groupby(name).sum()[alone.index].to_numpy() == approx(alone, abs=1e-7)
    assert lc.occupancy(x, axis, moments=False)["mean"].sum() == approx(life.mean, rel=1e-7)
    shares = lc.deaths(x, "cause")
    by_cause = [lc.longevity(x, cause=cause).moment(2) for cause in shares.index]
    assert shares.to_numpy() @ by_cause == approx(life.moment(2), rel=1e-7)
    table = lc.life_table(x)
    assert [table["Lx"].sum(), table["dx"].sum()] == approx([life.mean, 1], rel=1e-7)


@given(dense_chains(), st.randoms(use_true_random=False))
def test_the_order_of_states_does_not_matter(dense, random):
    order = random.sample(range(len(dense.start)), len(dense.start))
    first, second = dense.chain(), dense.reordered(order).chain()
    for analysis in (lc.remaining, lc.occupancy):
        expected = analysis(first)[FOUR[:2]].to_numpy()[order]
        assert analysis(second)[FOUR[:2]].to_numpy() == approx(expected, rel=1e-10)
    assert lc.decompose(second).between == approx(lc.decompose(first).between)
    assert lc.plateau(second).hazard == approx(lc.plateau(first).hazard)


@settings(max_examples=15)
@given(subjects)
def test_simulation_agrees(x):
    n, life = 20_000, lc.longevity(x)
    lives = lc.simulate(x, n, seed=1)
    assert lives["age"].mean() == approx(life.mean, abs=4.5 * life.sd / n**0.5)
    assert lives["age"].var() == approx(life.variance, rel=5 * ((life.kurtosis + 2) / n) ** 0.5)
    for cause, share in lc.deaths(x, "cause").items():
        assert (lives["cause"] == cause).mean() == approx(share, abs=2.3 / n**0.5)


@given(dense_chains(steps=[1.0]))
def test_visits_follow_kemeny_and_snell(dense):
    N = dense.fundamental
    d = np.diag(N)[:, None]
    raw = [N, (2 * d - 1) * N, (6 * d**2 - 6 * d + 1) * N, (24 * d**3 - 36 * d**2 + 14 * d - 1) * N]
    expected = np.array(statistics([moment @ dense.start for moment in raw])).T
    assert lc.occupancy(dense.chain())[FOUR].to_numpy() == approx(expected, rel=1e-7, abs=1e-8)


@given(dense_chains())
def test_the_plateau_is_the_dominant_eigenvalue(dense):
    values, vectors = np.linalg.eig(dense.generator)
    top, limit = values.real.argmax(), lc.plateau(dense.chain())
    with np.errstate(divide="ignore"):
        decay = -np.log1p(values[top].real) / dense.step if dense.step else -values[top].real
    if decay < 30:
        assert limit.hazard == approx(decay, rel=1e-8)
        shares = vectors[:, top].real / vectors[:, top].real.sum()
        assert limit.distribution.to_numpy() == approx(shares, abs=1e-6)


@given(dense_chains())
def test_passage_matches_an_absorbing_target(dense):
    first = len(dense.start) - 1
    start = dense.start[:first]
    N = np.linalg.inv(-dense.generator[:first, :first])
    chance = dense.moves[first, :first] @ N
    reached = lc.passage(dense.chain(), to=first)
    assert reached.probability == approx(chance @ start + dense.start[first])
    assert reached.mean * reached.probability == approx(chance @ N @ start * (dense.step or 1))


@pytest.mark.parametrize("x", [lc.Chain([[0.5]]), lc.Constant(0.1)], ids=["chain", "model"])
def test_one_seed_gives_one_result(x):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(2) as pool:
        assert lc.simulate(x, 50_000, 7).equals(lc.simulate(x, 50_000, 7, executor=pool))
    assert not lc.simulate(x, 100, 7).equals(lc.simulate(x, 100, 8))
