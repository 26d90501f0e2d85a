import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import STRUCTURES, Dense, pattern
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import lifechain as lc
from lifechain.chain.moves import Moves
from lifechain.chain.solvers import Solver, blocks, inexact
from lifechain.chain.solvers.structure import Components

METHODS = {
    "chosen": Solver,
    "elimination": blocks._narrow_solver,
    "LU": lambda moves, exits: inexact.Checked(moves, exits, [inexact.SparseLU], lambda: None),
    "iteration": lambda moves, exits: inexact.Checked(
        moves, exits, [inexact.Iteration], lambda: None
    ),
}


@pytest.mark.parametrize("step", [1, 0])
@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_every_structure(method, structure, step):
    dense = Dense.random(structure, 30, step, 1)
    solver = METHODS[method](Moves.of(dense.moves), dense.exits.sum(axis=0))
    assert solver.forward(dense.start) == pytest.approx(dense.fundamental @ dense.start, rel=1e-10)
    assert solver.backward(dense.start) == pytest.approx(dense.start @ dense.fundamental, rel=1e-10)


@given(st.sampled_from(STRUCTURES), st.integers(1, 25), st.integers(0, 2**32))
def test_components_are_scipys_and_in_order(structure, size, seed):
    rng = np.random.default_rng(seed)
    edges = pattern(structure, size, rng) & (rng.random((size, size)) < 0.7)
    label = Components.of(Moves.of(1.0 * edges)).label
    theirs = connected_components(edges, connection="strong")[1]
    assert np.array_equal(label[:, None] == label, theirs[:, None] == theirs)
    targets, sources = edges.nonzero()
    assert (label[targets] <= label[sources]).all()


def lattice(side):
    line = sparse.diags_array([1.0, 1.3], offsets=[-1, 1], shape=(side, side))
    return sparse.kronsum(line, line)


def mixed(size):
    rng = np.random.default_rng(0)
    sources = np.repeat(np.arange(size), 5)
    targets = (sources + rng.integers(1, size, len(sources))) % size
    ring = sparse.eye_array(size, k=-1) + sparse.eye_array(size, k=size - 1)
    return sparse.csc_array((rng.random(len(sources)), (targets, sources)), (size, size)) + ring


LARGE = {
    "sweep": sparse.eye_array(2000, k=-1),
    "elimination": sparse.diags_array([1.0, 2.0], offsets=[-1, 1], shape=(2000, 2000)),
    "sparse LU": lattice(130),
    "iteration": mixed(3000),
}


@pytest.mark.parametrize("method", LARGE)
def test_structure_picks_the_method(method):
    rates = LARGE[method]
    exits = np.linspace(0.001, 0.01, rates.shape[0])
    chain = lc.Chain.from_rates(rates, exits)
    assert chain.solver == method
    means = lc.remaining(pickle.loads(pickle.dumps(chain)))["mean"].to_numpy()
    residual = (rates.sum(axis=0) + exits) * means - rates.T @ means
    assert residual == pytest.approx(1, abs=1e-10)


def test_wide_components_between_narrow_ones():
    parts = [LARGE["sweep"].tocsc()[:5, :5], mixed(700), lattice(3), mixed(600)]
    rates = sparse.block_diag(parts) + sparse.eye_array(1314, k=-1)
    dense = Dense(rates.toarray(), np.full((1, 1314), 0.02), np.eye(1314)[0], 0)
    dense.exits[0, ::7] = 0.3
    N = lc.fundamental(dense.chain())
    assert N @ dense.start == pytest.approx(dense.fundamental[:, 0], rel=1e-9, abs=1e-13)
    assert N.T @ np.ones(1314) == pytest.approx(dense.fundamental.sum(axis=0), rel=1e-10)


def precise(moves, exits, in_rates):
    """The mean and variance from each state, in 150 digits."""
    with mpmath.workdps(150):
        size = len(exits)
        system = -mpmath.matrix(moves.T.tolist())
        for j in range(size):
            system[j, j] = exits[j] + mpmath.fsum(moves[i, j] for i in range(size) if i != j)
        mean = mpmath.lu_solve(system, mpmath.ones(size, 1))
        second = 2 * mpmath.lu_solve(system, mean) - (0 if in_rates else 1) * mean
        return np.array([[m, s - m * m] for m, s in zip(mean, second, strict=True)], float)


@given(st.sampled_from(STRUCTURES), st.integers(2, 12), st.booleans(), st.integers(0, 2**32))
def test_eleven_digits_over_twelve_orders_of_magnitude(structure, size, in_rates, seed):
    rng = np.random.default_rng(seed)
    moves = 10 ** rng.uniform(-12, 0, (size, size)) * pattern(structure, size, rng) / size / 2
    exits = 10 ** rng.uniform(-12, 0, size) * ((rng.random(size) < 0.3) | (structure == "acyclic"))
    exits = exits / 2 + 1e-12 * (np.arange(size) % 3 == 0)
    np.fill_diagonal(moves, 0)
    if in_rates:
        chain = lc.Chain.from_rates(moves, exits)
    else:
        chain = lc.Chain(moves + np.diag(1 - exits - moves.sum(axis=0)), exits=exits)
    found = lc.remaining(chain)[["mean", "variance"]].to_numpy()
    assert found == pytest.approx(precise(moves, exits, in_rates), rel=1e-12)


def test_the_stiff_line():
    rates = 2 * np.eye(60, k=-1) + np.eye(60, k=1)
    life = lc.longevity(lc.Chain.from_rates(rates, exits=np.eye(60)[0]))
    assert life.mean == pytest.approx(2**60 - 1, rel=1e-14)
    assert life.variance == pytest.approx(precise(rates, np.eye(60)[0], True)[0, 1], rel=1e-13)


@pytest.mark.parametrize("rates", [lattice(110), mixed(1500)], ids=["lattice", "mixed"])
@pytest.mark.parametrize("exit_rate", [1e-6, 1e-12, 1e-15, 1e-16, 1e-17, 1e-19])
def test_wide_and_stiff(rates, exit_rate):
    """With one exit rate everywhere, life is exponential whatever the moves."""
    life = lc.longevity(lc.Chain.from_rates(rates, exit_rate))
    assert [life.mean, life.sd] == pytest.approx([1 / exit_rate] * 2, rel=1e-11)
