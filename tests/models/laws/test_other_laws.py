"""Each law against its printed formula, evaluated in high precision."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import quad

import lifechain as lc
from lifechain.arrays import differentiating
from lifechain.chain.quadrature.gauss import nodes_between

HELIGMAN_POLLARD = lc.HeligmanPollard(0.0016, 0.00112, 0.1112, 0.00163, 16.71, 20.03, 5e-5, 1.1074)


def from_hazard(hazard):
    return lambda x: -mp.quad(hazard, mp.linspace(0, x, 5))


def inverse_gaussian(x, mean=20, shape=80):
    root = mp.sqrt(shape / x)
    mirror = mp.exp(2 * mp.mpf(shape) / mean) * mp.ncdf(-root * (x / mean + 1))
    return mp.log(mp.ncdf(root * (1 - x / mean)) - mirror)


def thiele(x):
    return 0.02 * mp.exp(-1.5 * x) + 1e-3 * mp.exp(-((x - 22) ** 2) / 32) + 3e-5 * mp.exp(0.1 * x)


def two_line(x):
    dead = 0.001 * mp.exp(0.4 * min(x, mp.mpf(15)))
    return mp.log((1 - dead) / (1 - mp.mpf(0.001))) - 0.2 * max(x - 15, 0)


# The law, its log survival, and its plateau.
LAWS = [
    (lc.Beard(1e-4, 0.1, 2e-4), from_hazard(lambda x: 1e-4 / (mp.exp(-0.1 * x) + 2e-4)), 0.5),
    (lc.Beard(1e-4, 0.1, 0), lambda x: -1e-3 * mp.expm1(0.1 * x), np.inf),
    (
        lc.Perks(1e-4, 0.1, 0.002, 2e-4),
        from_hazard(lambda x: (0.002 + 1e-4 * mp.exp(0.1 * x)) / (1 + 2e-4 * mp.exp(0.1 * x))),
        0.5,
    ),
    (lc.Kannisto(1e-5, 0.11), from_hazard(lambda x: 1 / (1 + 1e5 * mp.exp(-0.11 * x))), 1),
    (lc.FukudaYago(8, 0.2), lambda x: mp.log((1 + mp.exp(-8)) / (1 + mp.exp(0.2 * x - 8))), 0.2),
    (lc.Multihit(0.1, 30), lambda x: mp.log1p(-((1 - mp.exp(-0.1 * x)) ** 30)), 0.1),
    (lc.Multihit(0.1, 0.5), lambda x: mp.log1p(-((1 - mp.exp(-0.1 * x)) ** 0.5)), 0.1),
    (lc.InverseGaussianLaw(20, 80), inverse_gaussian, 0.1),
    (lc.ModalGompertz(85, 0.1), lambda x: mp.exp(-8.5) - mp.exp(0.1 * x - 8.5), np.inf),
    (lc.Thiele(0.02, 1.5, 1e-3, 22, 4, 3e-5, 0.1), from_hazard(thiele), np.inf),
    (lc.TwoLine(0.001, 0.4, 15, 0.2), two_line, 0.2),
]
PLATEAUS = [(law, limit) for law, _, limit in LAWS] + [(HELIGMAN_POLLARD, np.inf)]
each_law = pytest.mark.parametrize("law", [law for law, _ in PLATEAUS], ids=repr)


@pytest.mark.parametrize(("law", "formula"), [row[:2] for row in LAWS], ids=lambda x: repr(x)[:12])
def test_survival_is_the_printed_formula(law, formula):
    ages = np.array([2.0, 14, 40, 110])
    with mp.workdps(25):
        expected = [float(formula(mp.mpf(age))) for age in ages]
    np.testing.assert_allclose(-law.cumulative_hazard(ages), expected, rtol=1e-11)


@each_law
def test_hazard_integrates_to_the_cumulative_hazard(law):
    ages = np.array([0, 1e-3, 0.5, 14.5, 80, 130, 700, 3000])
    numerical = lc.Hazard(law.hazard, breaks=law._kinks()).cumulative_hazard(ages)
    np.testing.assert_allclose(law.cumulative_hazard(ages), numerical, rtol=1e-8, atol=1e-17)


@each_law
def test_mean_and_variance_match_quadrature(law):
    def moment(k):
        def integrand(x):
            return k * x ** (k - 1) * np.exp(-law.cumulative_hazard(np.array(x)))

        return quad(integrand, 0, 450, points=range(1, 125), limit=400)[0]

    life = lc.longevity(law)
    assert life.mean == pytest.approx(moment(1), rel=1e-7)
    assert life.moment(2) == pytest.approx(moment(2), rel=1e-7)


@pytest.mark.parametrize(("law", "limit"), PLATEAUS, ids=repr)
def test_plateau(law, limit):
    assert lc.plateau(law).hazard == pytest.approx(limit, rel=1e-12)
    if limit < np.inf:
        ages = np.array([1e12, 1e99])
        np.testing.assert_allclose(law.cumulative_hazard(ages), limit * ages, rtol=1e-8)
        assert lc.longevity(law, age=1e5).mean == pytest.approx(1 / limit, rel=1e-3)


@each_law
def test_complex_step_matches_differences(law):
    ages = np.array([0.0, 0.3, 14.5, 20.0, 85.5, 600.5])
    ages = ages[np.isfinite(law._closed_form(ages)[1])]
    for name, value in law.parameters.items():
        if value == 0:
            continue
        token = differentiating.set(True)
        try:
            stepped = law.replace(**{name: value * (1 + 1e-30j)})._closed_form(ages)
        finally:
            differentiating.reset(token)
        up, down = (law.replace(**{name: value * (1 + h)}) for h in (1e-6, -1e-6))
        for exact, *ends in zip(
            stepped, up._closed_form(ages), down._closed_form(ages), strict=True
        ):
            slope = (ends[0] - ends[1]) / 2e-6
            assert (abs(exact.imag * 1e30 - slope) <= 1e-5 * abs(slope) + 1e-8 * abs(exact)).all()


def test_heligman_pollard_gives_its_own_qx():
    a, b, c, d, e, f, g, h = HELIGMAN_POLLARD.parameters.values()
    x = np.arange(110.0)
    odds = a ** ((x + b) ** c) + g * h**x + np.append(0, d * np.exp(-e * np.log(x[1:] / f) ** 2))
    qx = lc.life_table(HELIGMAN_POLLARD, ages=np.arange(111)).qx[:-1]
    np.testing.assert_allclose(qx, odds / (1 + odds), rtol=1e-9)


def test_inverse_gaussian_keeps_its_digits_far_in_the_tail():
    ages = np.array([700.0, 800, 1e4, 1e8])
    with mp.workdps(60):
        expected = [float(-mp.diff(inverse_gaussian, mp.mpf(age))) for age in ages]
    np.testing.assert_allclose(lc.InverseGaussianLaw(20, 80).hazard(ages), expected, rtol=1e-12)


@given(st.floats(1e-2, 1e4), st.floats(0.05, 1e4))
@example(537.0, 8587.0)  # a few deaths just before the end of a long interval
def test_inverse_gaussian_moments(mean, steadiness):
    life = lc.longevity(lc.InverseGaussianLaw(mean, mean * steadiness))
    assert (life.mean, life.variance) == pytest.approx((mean, mean**2 / steadiness), rel=1e-6)


@given(st.floats(1e-3, 1e2), st.integers(1, 100_000))
def test_multihit_mean_is_a_harmonic_number(rate, hits):
    mean = lc.longevity(lc.Multihit(rate, hits)).mean
    assert mean * rate == pytest.approx(float(mp.harmonic(hits)), rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lc.Beard(d=-1), "Beard's d is -1"),
        (lambda: lc.Multihit(hits=0), "Multihit's hits is 0"),
        (lambda: lc.HeligmanPollard(a=1.5), "below 1"),
        (lambda: lc.TwoLine(initial_dead=1), "initial_dead is 1"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(lc.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("model", "name"),
    [(lc.Beard(1e-4, 0.1, 0), "d"), (lc.RhoGammaGompertz(1e-4, 0.1, 0, 0.02), "variance")],
)
def test_sensitivity_at_the_edge_of_a_range(model, name):
    h = 1e-9 if name == "d" else 1e-6
    change = lc.longevity(model.replace(**{name: h})).mean - lc.longevity(model).mean
    assert lc.sensitivity(model)[name] == pytest.approx(change / h, rel=1e-3)


@each_law
def test_gamma_frailty_on_each_law(law):
    edges = np.unique([*np.geomspace(1e-9, 1, 20), *range(200), *np.geomspace(200, 4000, 20)])
    ages, weights = nodes_between(edges)
    mean = (weights * (1 + 0.1 * law.cumulative_hazard(ages)) ** -10).sum()
    assert lc.longevity(lc.Frailty(law, lc.Gamma(0.1))).mean == pytest.approx(mean, rel=1e-7)
