"""Small subjects of every clock, for the questions about totals."""

import numpy as np
from hypothesis import strategies as st

import lifechain as lc

G = lc.Gompertz(1e-4, 0.09)
STAGES = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
ILLNESS = lc.Multistate(
    {
        ("well", "ill"): lc.Gompertz(5e-4, 0.06),
        ("ill", "well"): 0.1,
        ("well", "dead"): lc.Gompertz(1e-5, 0.1),
        ("ill", "dead"): lc.Gompertz(1e-4, 0.09),
    },
    first_age=65,
)


@st.composite
def chains(draw, clocks=("steps", "rates", "intervals")):
    """A chain of three stages, and a mean reward for each."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    clock = draw(st.sampled_from(clocks))
    moves = rng.random((3, 3)) * (rng.random((3, 3)) < 0.8)
    moves *= rng.uniform(0.3, 0.85, 3) / np.maximum(moves.sum(axis=0), 1e-9)
    start, rewards = rng.random(3), rng.uniform(0, 2, 3)
    if clock == "steps":
        return lc.Chain(moves, start=start, step=draw(st.sampled_from([1, 0.5]))), rewards
    chain = lc.Chain.from_rates(moves - np.eye(3), start=start)
    return (chain if clock == "rates" else (chain + lc.Gompertz(0.01, 0.3)).chain()), rewards
