"""A jump in vitality, and paths, against quadrature of the closed forms and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifechain as lc

DECLINE, SPREAD, AGE = 0.04, 0.06, 15.0
UNCHALLENGED = lc.Vitality(DECLINE, SPREAD, 0, jump_age=AGE)


def density(vitality):
    """At the jump's age: a Gaussian less its mirror image."""
    free = stats.norm.pdf(vitality, 1 - DECLINE * AGE, SPREAD * AGE**0.5)
    return free * -np.expm1(-2 * vitality / (SPREAD**2 * AGE))


@pytest.mark.parametrize("jump", [-0.6, 0.2])
def test_against_the_closed_form(jump):
    """With no challenges, life expectancy is vitality over the decline."""
    model, lowest = UNCHALLENGED.replace(jump=jump), max(-jump, 0)
    gained = integrate.quad(lambda v: density(v) * max(jump, -v), 0, 3, points=[0.6])[0]
    spared = integrate.quad(density, lowest, 3)[0]
    assert lc.longevity(model).mean == pytest.approx((1 + gained) / DECLINE, rel=1e-6)
    expected = [integrate.quad(density, 0, 3)[0], spared]
    assert lc.survival(model, [AGE, AGE + 1e-12]) == pytest.approx(expected, abs=1e-5)
    assert lc.sensitivity(model, wrt=["jump"])["jump"] == pytest.approx(spared / DECLINE, rel=1e-4)
    summed = lc.longevity(model + lc.Childhood(1e-9, 2))
    assert summed.mean == pytest.approx((1 + gained) / DECLINE, rel=1e-6)
    assert lc.deaths(model, by="vitality").sum() == pytest.approx(1, abs=1e-5)


def test_paths_and_steps_meet_the_jump():
    model = lc.Vitality(DECLINE, SPREAD, 0.1, 0.2, jump=-0.3, jump_age=AGE)
    lives, ages = lc.simulate(model, 40_000, seed=1, ages=[0, 15, 20.5]), [0, 15, 20.5]
    assert list(lives)[2:] == ["vitality", "vitality_0", "vitality_15", "vitality_20.5"]
    paths = lives.iloc[:, 3:]
    assert (paths.notna().to_numpy() == (lives[["age"]].to_numpy() >= ages)).all()
    assert paths.notna().mean().values == pytest.approx(lc.survival(model, ages), abs=0.008)
    assert paths.mean().values == pytest.approx(lc.composition(model, ages=ages).mean, abs=0.006)
    stepped = lc.survival(model.chain(scheme="steps"), [15, 16, 25])
    assert stepped == pytest.approx(lc.survival(model, [15, 16, 25]), abs=2e-4)


def test_a_jump_is_saved_and_needs_its_age(tmp_path):
    model = UNCHALLENGED.replace(jump=0.1)
    lc.save(model, tmp_path / "model.json")
    assert lc.load(tmp_path / "model.json") == model
    assert "jump" not in lc.Vitality().parameters
    with pytest.raises(lc.InputError, match="Pass jump_age"):
        lc.Vitality(DECLINE, SPREAD, 0, jump=0.1)


def test_a_jump_in_a_sum_and_under_a_multiplied_hazard():
    model, young = (
        lc.Vitality(DECLINE, SPREAD, 0.1, 0.2, jump=-0.3, jump_age=AGE),
        lc.Childhood(0.1, 2),
    )
    ages = [10, 16, 25]
    expected = lc.survival(model, ages) * lc.survival(young, ages)
    assert lc.survival(model + young, ages) == pytest.approx(expected, rel=1e-6)
    stepped = (model + young).chain(scheme="steps")
    assert lc.survival(stepped, ages) == pytest.approx(expected, abs=2e-4)
    doubled = lc.longevity(model.replace(challenge_rate=0.2)).mean
    assert lc.longevity(lc.Scaled(model, hazard=2)).mean == pytest.approx(doubled, rel=1e-6)


@pytest.mark.parametrize("age", [0, AGE])
def test_totals_and_passage_take_the_jump(age):
    model = UNCHALLENGED.replace(jump=-0.3)
    life, total = lc.longevity(model, age), lc.accumulate(model, lambda age: age**0, age=age)
    assert (total.mean, total.variance) == pytest.approx((life.mean, life.variance), rel=2e-6)
    reached = lc.passage(model, {"age": lambda at: at >= 20}).probability
    assert reached == pytest.approx(lc.survival(model, 20), rel=2e-6)
