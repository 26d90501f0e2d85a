import numpy as np
import pytest

import lifechain as lc

RNG = np.random.default_rng(2)
ONE = RNG.exponential(10, 300)
TWO = np.append(RNG.exponential(1, 150), RNG.exponential(20, 150))


@pytest.mark.parametrize(("ages", "number"), [(ONE, 1), (TWO, 2)])
def test_the_bootstrap_chooses_the_true_number(ages, number):
    found = lc.latent_classes(lc.Constant(), lc.Lifespans(ages), most=2, draws=19, seed=1)
    assert found.number == number and found.best is found.fits[number]
    assert (found.table.p[2] == 0.05) == (number == 2)


def test_classes_agree_with_the_em_algorithm_and_come_shortest_lived_first():
    rates, shares = np.array([2, 0.1]), np.array([0.5, 0.5])
    for _ in range(500):
        members = shares * rates * np.exp(-np.outer(TWO, rates))
        members /= members.sum(axis=1, keepdims=True)
        rates, shares = members.sum(axis=0) / (TWO @ members), members.mean(axis=0)
    found = lc.fit(lc.Mixture([lc.Constant(), lc.Constant()]), lc.Lifespans(TWO)).parameters
    names = ["group0_rate", "group1_rate", "weight_group0"]
    assert [found[name] for name in names] == pytest.approx([*rates, shares[0]], rel=1e-4)


def test_a_class_that_collapses_is_named():
    lives = lc.Lifespans(np.linspace(9, 11, 50))
    with pytest.warns(lc.AccuracyWarning, match="The class . has collapsed"):
        assert not lc.fit(lc.Mixture([lc.Constant(), lc.Constant()]), lives).converged


def test_too_few_draws_for_the_level_are_refused():
    with pytest.raises(lc.InputError, match="With 9 draws"):
        lc.latent_classes(lc.Constant(), lc.Lifespans(ONE), draws=9)
