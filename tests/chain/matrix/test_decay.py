import numpy as np
import pytest
from scipy import linalg, sparse

import lifechain as lc


@pytest.mark.parametrize(
    ("size", "up"), [(501, 5.0), (1000, 5.0), (600, 1.5), (150, 100.0), (60, 0.5)]
)
def test_a_line_with_drift_against_its_symmetric_form(size, up):
    rates = sparse.diags_array([up, 1.0], offsets=[-1, 1], shape=(size, size))
    limit = lc.plateau(lc.Chain.from_rates(rates, up * (np.arange(size) == size - 1)))
    leaving, coupling = up + (np.arange(size) > 0), np.full(size - 1, -(up**0.5))
    values, vectors = linalg.eigh_tridiagonal(leaving, coupling, select="i", select_range=(0, 0))
    assert limit.hazard == pytest.approx(values[0] if up > 1 else 2.0**-61, rel=1e-9)
    shares = np.abs(vectors[:, 0]) * up ** ((np.arange(size) - size) / 2)
    assert limit.distribution.to_numpy() == pytest.approx(shares / shares.sum(), abs=1e-7)


def test_a_well_mixed_chain_too_large_to_eliminate():
    rng, size = np.random.default_rng(0), 3000
    rates = sparse.random_array((size, size), density=0.004, rng=rng).tocsc()
    rates = sparse.tril(rates, -1) + sparse.triu(rates, 1)
    exits = rng.uniform(0, 0.1, size)
    limit = lc.plateau(lc.Chain.from_rates(rates, exits))
    shares = limit.distribution.to_numpy()
    flow = rates @ shares - (rates.sum(axis=0) + exits) * shares
    assert flow == pytest.approx(-limit.hazard * shares, abs=1e-11)
