"""Simulated paths, against closed forms and against the grid."""

import pickle

import numpy as np
import pytest
from models.vitality import transform
from scipy import stats

import lifechain as lc

flies = lc.Vitality(0.03, 0.08, 0.1, 0.2)


def errors(counts, chances):
    """In standard errors."""
    total = np.sum(counts)
    return np.abs(counts - total * chances) / np.sqrt(total * chances * (1 - chances) + 1)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (lc.Vitality(0.012, 0.01, 0), stats.invgauss(1 / 120, scale=1e4)),
        (lc.Vitality(0.012, 1e-4, 0), stats.norm(1 / 0.012, 1e-4 / 0.012**1.5)),
        (lc.Vitality(0, 0.1, 0), stats.levy(scale=100)),
    ],
)
def test_first_passage_has_no_bias_from_steps(model, law):
    assert stats.kstest(lc.simulate(model, 50_000, seed=1)["age"], law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    "model",
    [
        lc.Vitality(0.012, 0.01, 0.08, 0.2),
        lc.Vitality(0.012, 0.01, 0.08, 0.2) + lc.Childhood(0.05, 1),
        lc.Vitality(0.03, 0.08, 2, 0.05),
        flies.replace(initial_sd=0.5, lethal_share=0.1),
        flies.replace(challenge_size=stats.pareto(2, scale=0.05)),
        flies.replace(decline=lambda age: np.where(age < 10.3, -0.02, 0.05)),
        flies.replace(challenge_rate=lambda age: 0.1 + 3 * np.exp(-((age - 8) ** 2) / 4)),
        flies.replace(approximate=True),
    ],
    ids=["people", "sum", "frequent", "birth", "pareto", "growth", "hump", "approximate"],
)
def test_deaths_by_age_and_cause_agree_with_the_grid(model):
    lives = lc.simulate(model, 30_000, seed=2)
    ages = np.append(0, np.quantile(lives["age"], [0.05, 0.25, 0.5, 0.75, 0.95]).round())
    expected = lc.deaths(model.chain(tolerance=1e-4), by=["age", "cause"], ages=np.unique(ages))
    lives["age"] = ages[np.searchsorted(ages, lives["age"], side="right") - 1]
    counts = [((lives["age"] == a) & (lives["cause"] == c)).sum() for a, c in expected.index]
    assert errors(np.array(counts), expected.to_numpy()).max() < 4


def test_vitality_at_death_obeys_wald_s_identity():
    lives = lc.simulate(flies, 50_000, seed=3)
    assert ((lives["vitality"] == 0) == (lives["cause"] == "intrinsic")).all()
    assert stats.ttest_1samp(lives["vitality"] + 0.03 * lives["age"], 1).pvalue > 0.001


def test_those_who_escape_never_die():
    model = (-0.005, 0.1, 0.02, 0.2)
    lives = lc.simulate(lc.Vitality(*model), 10_000, seed=4)
    never = lives["cause"] == "never"
    assert (never == np.isinf(lives["age"])).all()
    assert stats.binomtest(never.sum(), len(never), transform.never(model)).pvalue > 0.001


def test_the_simulator_pickles_even_with_a_lambda():
    draw = flies.replace(decline=lambda age: 0.03)._sampler()
    seed = np.random.SeedSequence(5)
    assert pickle.loads(pickle.dumps(draw))(50, seed).equals(draw(50, seed))
