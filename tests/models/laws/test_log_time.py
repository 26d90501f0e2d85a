import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lifechain as lc


def prentice(scale, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=scale * (q * q) ** (sigma / q))


@pytest.mark.parametrize(
    ("law", "known"),
    [
        (lc.LogNormalLaw(10, 0.5), stats.lognorm(0.5, scale=10)),
        (lc.LogLogistic(6, 10), stats.fisk(6, scale=10)),
        (lc.GeneralisedGamma(10, 0.5, 0.7), prentice(10, 0.5, 0.7)),
        (lc.GeneralisedGamma(10, 0.2, -0.5), prentice(10, 0.2, -0.5)),
        (lc.GeneralisedGamma(10, 0.5, 0), stats.lognorm(0.5, scale=10)),
    ],
)
def test_against_scipy(law, known):
    ages, life = np.array([3, 10, 40]), lc.longevity(law)
    assert_allclose(law.cumulative_hazard(ages), -known.logsf(ages), rtol=1e-8, atol=1e-15)
    assert_allclose(law.hazard(ages), known.pdf(ages) / known.sf(ages), rtol=1e-8)
    assert_allclose([life.mean, life.variance], known.stats(), rtol=1e-7)


def test_the_generalised_gamma_is_fitted_as_scipy_fits_it():
    ages = prentice(10, 0.5, 0.7).rvs(300, random_state=1)
    best = lc.fit(lc.GeneralisedGamma(), lc.Lifespans(ages))
    theirs = stats.gengamma(*stats.gengamma.fit(ages, 2, 1.4, scale=6, floc=0))
    assert best.log_likelihood == pytest.approx(theirs.logpdf(ages).sum(), abs=1e-4)
