"""The solvers that large networks call on."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import lifechain as lc


def generator(engine):
    moves = engine.moves.to_scipy()
    return sparse.csc_array(moves - sparse.diags_array(moves.sum(axis=0) + engine.exits[0]))


@pytest.mark.parametrize("vital", [1, 3])
def test_a_long_narrow_band_in_both_directions(vital):
    engine = lc.Network(12_000, 0.02, 2, 1, 0.3, mortality_nodes=range(vital)).chain()._engine
    system, solver = -generator(engine), engine.transitions().solver
    values = np.random.default_rng(1).random(engine.size)
    assert solver.forward(values) == pytest.approx(spsolve(system, values), rel=1e-8)
    assert solver.backward(values) == pytest.approx(spsolve(system.T, values), rel=1e-8)


def test_survival_on_a_stiff_exact_graph_matches_its_lumped_chain():
    lumped = lc.Network(13, 0.00113, 10.27, 6.5, 1.5)
    exact, ages = lumped.replace(method="exact"), [0.01, 1, 20, 80, 300, 2000]
    assert exact.chain()._engine.method == "iteration"
    assert lc.survival(exact, ages) == pytest.approx(lc.survival(lumped, ages), rel=1e-7, abs=0)
    assert lc.hazard(exact, ages) == pytest.approx(lc.hazard(lumped, ages), rel=1e-6, abs=0)
    found, expected = (lc.sensitivity(x, of="survival", ages=[80]) for x in (exact, lumped))
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)
