"""Paths from `simulate(ages=)`, where the model that has them is part of another."""

import numpy as np
import pytest

import lifechain as lc

FAST, SLOW = lc.Vitality(0.04, 0.06, 0.1, 0.2), lc.Vitality(0.02, 0.06, 0.1, 0.2)
MIXED = lc.Mixture([FAST, SLOW], [1, 3])
NETWORK = lc.Network(6, 0.02, 3.0, 1.0, 0.2)


@pytest.mark.parametrize(
    ("model", "axis"),
    [
        (FAST + lc.Childhood(0.3, 1), "vitality"),
        (MIXED, "vitality"),
        (MIXED + lc.Constant(0.02), "vitality"),
        (NETWORK + lc.Constant(0.02), "damage"),
    ],
    ids=["sum", "mixture", "both", "network"],
)
def test_paths_agree_with_the_chain(model, axis):
    lives = lc.simulate(model, 20_000, seed=1, ages=[0, 20])
    path, age = lives[f"{axis}_20"], lives["age"]
    assert (path.isna() == (age <= 20)).all()
    assert path.mean() == pytest.approx(
        lc.composition(model, axis, ages=[20]).mean[20], abs=4 * path.sem()
    )
    assert age.mean() == pytest.approx(lc.longevity(model).mean, abs=4 * age.sem())
    deaths = lc.deaths(model, by="cause")
    shares = lives["cause"].value_counts(normalize=True)[deaths.index]
    assert shares.to_numpy() == pytest.approx(deaths.to_numpy(), abs=0.015)


def test_groups_with_no_paths_or_no_members():
    model = lc.Mixture([FAST, lc.Constant(0.1), NETWORK], [1, 1, 0])
    lives = lc.simulate(model, 200, seed=1, ages=[0])
    assert (lives["vitality_0"].isna() == (lives["cause"] == "constant")).all()
    assert lives["damage_0"].isna().all()
    assert np.array_equal(lives.index, range(200))


def test_two_parts_with_one_axis_keep_both_paths():
    assert lc.simulate(FAST + SLOW, 10, seed=1, ages=[5]).shape == (10, 4)


@pytest.mark.parametrize("model", [FAST + lc.Constant(0.1), MIXED])
def test_an_unknown_option_is_named(model):
    with pytest.raises(lc.InputError, match="Did you mean 'ages'"):
        lc.simulate(model, 10, age=[5])
