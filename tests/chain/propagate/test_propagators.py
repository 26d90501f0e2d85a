"""Every method carries the same cohort to the same place."""

import numpy as np
import pytest
from scipy.linalg import expm

from lifechain.chain.moves import Moves
from lifechain.chain.propagate.ladder import Ladder
from lifechain.chain.propagate.projection import Projection
from lifechain.chain.propagate.propagator import joined
from lifechain.chain.propagate.radau import Radau, collocate

MOVES = 0.4 * np.eye(5, k=-1) + 0.1 * np.eye(5, k=1)
MOVES[:, 0] = 0  # state 0 holds the dead
RATES, EXITS = MOVES - np.diag(MOVES.sum(axis=0)), MOVES[:1]
START, AGES = np.array([0, 0.5, 0, 0.5, 0]), np.array([1.3, 4.0, 9.5])

METHODS = {
    "projection": Projection(Moves.of(MOVES * (np.arange(5) > 0)[:, None]), EXITS, False),
    "ladder": Ladder(RATES, EXITS, 1.0),
    "radau": Radau(
        [RATES],
        1,
        lambda ages: np.eye(5, 1) + 0 * ages,
        lambda ages: np.tile(EXITS, (len(ages), 1, 1)),
        np.arange(0, 10, 0.25),
    ),
}


@pytest.mark.parametrize("name", METHODS)
def test_following_a_cohort(name):
    log_survival, shares = joined(METHODS[name].follow(1.0, AGES, START))
    alive = np.array([expm(RATES * (age - 1)) @ START for age in AGES])[:, 1:]
    assert np.exp(log_survival)[:, None] * shares[:, 1:] == pytest.approx(alive, rel=1e-8)


@pytest.mark.parametrize("name", ["ladder", "radau"])
def test_crossing_an_interval(name):
    method, exact = METHODS[name], expm(2 * RATES)
    assert method.forward(1, 3, np.eye(5)) == pytest.approx(exact, abs=1e-9)
    assert method.backward(1, 3, np.eye(5)) == pytest.approx(exact.T, abs=1e-9)
    assert method.gather(1, 3)[0][1:, 1].sum(axis=1) == pytest.approx(exact[0, 1:], abs=1e-9)


def test_collocation_with_a_clock_that_speeds_up():
    found = collocate(lambda ages: ages[:, None, None] * RATES, np.ones(1), np.full(1, 0.5))
    assert found[0, 0] == pytest.approx(expm(0.625 * RATES), abs=1e-9)
