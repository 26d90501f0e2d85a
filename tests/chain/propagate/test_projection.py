import numpy as np
import pytest
from hypothesis import given
from oracles import Dense, dense_chains
from scipy import sparse, stats
from scipy.linalg import expm

import lifechain as lc
from lifechain.chain.moves import Moves
from lifechain.chain.propagate import projection
from lifechain.chain.propagate.powers import Powers, Squaring
from lifechain.chain.propagate.strides import Implicit


def carried(dense, time):
    if dense.step:
        return np.linalg.matrix_power(dense.moves, int(time / dense.step)) @ dense.start
    return expm(dense.generator * time) @ dense.start


@given(dense_chains())
def test_survival_and_remaining_life_at_any_age(dense):
    chain, ages = dense.chain(), [0, 0.6, 2, 7.3]
    alive = np.array([carried(dense, age) for age in ages])
    assert lc.survival(chain, ages) == pytest.approx(alive.sum(axis=1), rel=1e-10)
    if alive[2].any():
        expected = dense.raw(1)[0] @ alive[2] / alive[2].sum()
        assert lc.longevity(chain, 2).mean == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", ["Powers", "Squaring", "Implicit"])
def test_each_method_against_the_matrix_exponential(name):
    dense = Dense.random("banded", 12, 0, 3)
    moves = Moves.of(dense.moves)
    powers = Powers(moves, dense.exits, False)
    method = {
        "Powers": powers,
        "Squaring": Squaring(powers),
        "Implicit": Implicit(moves, dense.exits),
    }[name]
    span, alive = projection._span(method, dense.start, 2, 9.7), carried(dense, 9.7)
    time = dense.fundamental @ (dense.start - alive)
    assert np.exp(span.log_stay) * span.weights == pytest.approx(alive, rel=1e-7)
    assert span.died == pytest.approx(dense.exits @ time, rel=1e-7)
    assert span.lost == pytest.approx(9.7 - time.sum(), rel=1e-7)


def test_a_long_line_is_erlang():
    chain = lc.Chain.from_rates(50 * sparse.eye_array(3000, k=-1), 50 * (np.arange(3000) == 2999))
    ages = np.array([55, 60, 66])
    assert lc.survival(chain, ages) == pytest.approx(stats.gamma.sf(ages * 50, 3000), rel=1e-7)


def test_ages_are_not_off_by_one():
    chain = lc.Chain([[0.2, 0], [0.4, 0.5]])
    assert lc.survival(chain, [0, 1, 2, 3]) == pytest.approx([1, 0.6, 0.32, 0.164])
    assert lc.life_table(chain)["ex"].iloc[0] == pytest.approx(2.25)


def test_the_curve_of_a_large_chain_at_any_age():
    chain = lc.Chain.from_rates(5 * sparse.eye_array(400, k=-1), 5 * (np.arange(400) == 399))
    erlang, ages, shares = stats.gamma(400, scale=0.2), np.array([110, 65, 80]), [1e-4, 0.5]
    assert lc.hazard(chain, ages) == pytest.approx(erlang.pdf(ages) / erlang.sf(ages), rel=1e-6)
    assert lc.longevity(chain).quantile(shares) == pytest.approx(erlang.ppf(shares), rel=1e-7)
    assert lc.longevity(chain).mode == pytest.approx(79.8, rel=1e-5)


def test_no_hazard_is_made_up_once_survival_underflows():
    chain = lc.Chain.from_rates(sparse.eye_array(400, k=-1) / 100, exits=1)
    assert lc.hazard(chain, [500, 1e9]) == pytest.approx([1, np.nan], nan_ok=True)
