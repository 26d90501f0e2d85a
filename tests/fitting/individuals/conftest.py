import numpy as np
import pandas as pd
import pytest

import lifechain as lc


@pytest.fixture(scope="session")
def lives():
    """Gompertz lives in 30 vials with gamma frailty. Some enter late, and some are censored."""
    rng, size = np.random.default_rng(0), 300
    frame = pd.DataFrame(
        {
            "diet": rng.choice(["poor", "rich"], size),
            "dose": rng.normal(size=size),
            "vial": rng.integers(30, size=size),
            "weight": rng.uniform(0.5, 2, size),
        }
    )
    risk = np.exp(0.7 * (frame.diet == "rich") + 0.3 * frame.dose)
    level = 1e-3 * risk * rng.gamma(2, 0.5, 30)[frame.vial]
    ages, last = np.log1p(0.1 * rng.exponential(size=size) / level) / 0.1, rng.uniform(0, 200, size)
    ends = np.minimum(ages, last)
    entry = np.where(rng.random(size) < 0.2, ends / 4, 0)
    return lc.Lifespans(ends, last < ages, entry, covariates=frame)
