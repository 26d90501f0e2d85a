"""Li (2011): the approximation, its bias, the plateau and the variance of the hazard."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

import lifechain as lc

NAMES = ["decline", "spread", "challenge_rate", "challenge_size"]
figures = lc.Vitality(0.02, 0.02, 0.05, 0.2)  # the centre of Figures 3.1 to 3.3


def log_survival_as_printed(age, r, s, rate, size):
    """(2.4) times the survival under (2.11), in arithmetic that cannot overflow."""
    age, r, s = map(mp.mpf, (age, r, s))
    sd = s * mp.sqrt(age)
    intrinsic = mp.ncdf((1 - r * age) / sd) - mp.exp(2 * r / s**2) * mp.ncdf(-(1 + r * age) / sd)
    return mp.log(intrinsic) - rate * size / r * mp.exp(-1 / size) * mp.expm1(r * age / size)


@pytest.mark.parametrize(
    "model", [(0.012, 0.01, 0.08, 0.2), (0.012, 0.001, 0.08, 0.2), (0.05, 0.5, 0.01, 3)]
)
def test_the_approximation_is_the_printed_formula(model):
    x, ages = lc.Vitality(*model, approximate=True), [0.5, 20, 60, 83, 90]
    with mp.workdps(60):
        logs = [float(log_survival_as_printed(age, *model)) for age in ages]
        slopes = [float(mp.diff(lambda t: log_survival_as_printed(t, *model), a)) for a in ages]
    assert np.log(lc.survival(x, ages)) == pytest.approx(logs, 1e-9)
    assert -lc.hazard(x, ages) == pytest.approx(slopes, 1e-9)


@pytest.mark.parametrize("initial_sd", [0, 0.1])
def test_with_no_challenges_the_approximation_is_exact(initial_sd):
    exact, ages = lc.Vitality(0.02, 0.03, 0, initial_sd=initial_sd), [30, 50, 90]
    approximate = exact.replace(approximate=True)
    assert lc.survival(approximate, ages) == pytest.approx(lc.survival(exact, ages), 1e-8)


@pytest.mark.parametrize(
    ("true", "printed"),
    [
        ((0.012, 0.009, 0.08, 0.2), (0.01145, 0.01027, 0.09606, 0.19887)),
        ((0.011, 0.010, 0.05, 0.3), (0.01065, 0.01107, 0.05302, 0.30112)),
    ],
)
def test_table_2_1_and_its_correction(true, printed):
    """The printed estimates are from 10,000 simulated lives, and ours from the exact curve."""
    ages = np.arange(111)
    table = lc.LifeTable(ages, lx=lc.survival(lc.Vitality(*true), ages))
    fitted = lc.fit(lc.Vitality(approximate=True), table).model
    estimates = np.array([fitted.parameters[name] for name in NAMES])
    assert estimates == pytest.approx(printed, 0.1)
    assert list(np.sign(estimates - true)[:3]) == [-1, 1, 1]
    corrected = lc.correct_vitality_bias(fitted)
    remaining = np.array([corrected.parameters[name] for name in NAMES]) - true
    assert (np.abs(remaining) < np.abs(estimates - true))[:3].all()


def test_the_correction_is_the_regressions_of_2_3_2():
    fitted = lc.Vitality(0.01, 0.02, 0.1, 0.2, approximate=True) + lc.Childhood(0.01, 1)
    corrected = lc.correct_vitality_bias(fitted)
    expected = [0.01 / 0.9588, 0.02 / 1.184, 0.1 / 1.26, 0.2 / 1.02]
    assert [corrected.parameters[name] for name in NAMES] == pytest.approx(expected)
    assert not corrected.parts[0].approximate
    assert corrected.parts[1] == fitted.parts[1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (figures, "approximate=True"),
        (lc.Vitality(approximate=True), "needs a number for"),
        (figures.replace(approximate=True, challenge_size=1.5), "only below 1"),
    ],
)
def test_the_correction_refuses_what_it_was_not_made_for(model, message):
    with pytest.raises(lc.InputError, match=message):
        lc.correct_vitality_bias(model)


@pytest.mark.parametrize(
    ("decline", "spread", "height"), [(0.02, 0.02, 0.5), (0.04, 0.04, 0.5), (0.02, 0.04, 0.125)]
)
def test_the_plateau_depends_on_spread_over_decline_alone(decline, spread, height):
    """Figure 3.1."""
    x = figures.replace(decline=decline, spread=spread)
    assert lc.plateau(x).hazard == pytest.approx(height)
    assert lc.hazard(x, 12 / decline) == pytest.approx(height, 0.03)


def test_a_faster_decline_reaches_its_plateau_earlier():
    slow, fast = (lc.plateau(figures.replace(decline=r), within=0.1) for r in (0.02, 0.03))
    assert fast.age < slow.age < np.inf
    assert lc.hazard(figures, slow.age) == pytest.approx(0.45, 1e-4)


@pytest.mark.parametrize("relative", [False, True])
def test_the_variance_of_the_hazard_is_a_bell(relative):
    """Figures 3.2 and 3.3."""
    variance = figures.hazard_variance(range(120), relative=relative).to_numpy()
    peak = variance.argmax()
    assert variance[0] == 0
    assert (np.diff(variance[: peak + 1]) > 0).all()
    assert (np.diff(variance[peak:]) < 0).all()
    assert variance[-1] < (0.01 if relative else 0.7) * variance[peak]


def test_the_variance_of_the_hazard_under_rare_challenges():
    """They are too rare to select, so vitality has the density (2.7)."""
    age, levels = 50, np.linspace(0, 1.5, 4097)
    variance = 0.02**2 * age
    density = np.exp(-(levels**2) / (2 * variance)) * -np.expm1(-2 * levels / variance)
    total, mean, square = (integrate.romb(density * np.exp(-k * levels / 0.2)) for k in range(3))
    found = figures.replace(challenge_rate=1e-9).hazard_variance(age)[age]
    assert found * 1e18 == pytest.approx(square / total - (mean / total) ** 2, 1e-6)
