"""What a user takes out of a chain: durations, and the blocks of the vec-permutation model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm

import lifechain as lc

SWEDEN = lc.Frailty(lc.Gompertz(7.6417e-6, 0.12), lc.Gamma(1 / 8.23))
CHAINS = {
    "intervals": SWEDEN.chain,
    "steps": lambda: SWEDEN.chain(scheme="steps", step=0.5),
    "matrix": lambda: lc.Chain([[0.2, 0], [0.4, 0.5]], step=5),
    "rates": lc.Network(8, 0.00113, 10.27, 6.5, 1.5).chain,
    "aggregated": lc.Network(60, 0.00113, 10.27, 6.5, 1.5, method="aggregated", lives=200).chain,
    "vitality": lc.Vitality(0.04, 0.06, 0.1, 0.2).chain,
    "table": lambda: lc.example(year=2000, sex="female").chain(),
}


@pytest.mark.parametrize("name", CHAINS)
def test_durations_give_the_mean_on_every_clock(name):
    chain = CHAINS[name]()
    mean = chain.durations @ (lc.fundamental(chain) @ chain.start)
    assert mean == pytest.approx(lc.longevity(chain).mean, rel=1e-7)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(2, 5), st.integers(1, 4), st.integers(0, 99))
def test_blocks_are_those_that_the_chain_was_built_from(ages, stages, seed):
    random = np.random.default_rng(seed)
    changes = random.dirichlet(np.ones(stages), (ages, stages)).transpose(0, 2, 1)
    survival = random.uniform(0.1, 1, (ages, stages))
    chain = lc.age_by_stage(changes, survival=survival)
    U, D, K = (block.toarray() for block in chain.blocks())
    assert pytest.approx(block_diag(*(np.diag(own[:-1], -1) for own in survival.T))) == U
    assert pytest.approx(block_diag(np.eye(stages), *changes[:-1])) == D
    assert (lc.vec_permutation(ages, stages).toarray() == K).all()
    assert pytest.approx(chain.matrix.toarray()) == D @ K @ U @ K.T


def test_durations_are_the_step_and_in_rates_one():
    assert set(CHAINS["steps"]().durations) == {0.5}
    assert set(CHAINS["rates"]().durations) == {1}
    table = lc.LifeTable([0, 1, 5], qx=[0.2, 0.5, 1], ax=[0.1, 1.5, 3])
    chain = table.chain()
    lived = (chain.durations * (lc.fundamental(chain) @ chain.start)).to_numpy()
    rows = np.searchsorted(table.ages, chain.states.get_level_values("age"), "right") - 1
    assert np.bincount(rows, lived) == pytest.approx([0.82, 2.2, 1.2])


@pytest.mark.parametrize("dynamics", [None, lc.Diffusion(1)])
def test_the_blocks_of_caswells_model(dynamics):
    model = lc.Frailty(SWEDEN.baseline, SWEDEN.distribution, dynamics=dynamics, classes=6)
    chain = model.chain(ages=250, scheme="steps")
    U, D, K = chain.blocks()
    frailty = chain.states.get_level_values("frailty")[:6].to_numpy()
    survival = np.exp(-np.outer(frailty, 7.6417e-6 * np.exp(0.12 * np.arange(249))))
    assert np.append(U.diagonal(-1), 0).reshape(6, 250)[:, :-1] == pytest.approx(survival)
    walk = np.eye(6, k=1) + np.eye(6, k=-1) - np.diag([1, 2, 2, 2, 2, 1])
    assert D[6:12, 6:12].toarray() == pytest.approx(expm(walk) if dynamics else np.eye(6))
    assert abs(D @ K @ U @ K.T - chain.matrix).max() < 1e-15


def test_an_open_last_age_and_chains_with_no_blocks():
    growth = [[0.5, 0.0], [0.5, 1.0]]
    chain = lc.age_by_stage(growth, survival=[0.9, 0.8, 0.3], last="open")
    U, D, K = chain.blocks()
    assert abs(D @ K @ U @ K.T - chain.matrix).max() < 1e-15
    with pytest.raises(lc.InputError, match="Repeat the last age"):
        lc.age_by_stage([growth, np.eye(2)], survival=[0.9, 0.8], last="open").blocks()
    with pytest.raises(lc.InputError, match="by age and stage"):
        CHAINS["matrix"]().blocks()
