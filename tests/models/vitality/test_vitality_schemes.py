"""Vitality as a true Markov chain, against the default scheme."""

import re

import numpy as np
import pytest

import lifechain as lc

PEOPLE = lc.Vitality(0.012, 0.01, 0.08, 0.2)
FLIES = lc.Vitality(0.04, 0.06, 0.1, 0.2)


@pytest.mark.parametrize("model", [PEOPLE, FLIES.replace(initial_sd=0.3, lethal_share=0.1)])
def test_rates_converge_as_the_square_of_the_cell(model):
    exact = lc.longevity(model)
    lives = [lc.longevity(model.chain(scheme="rates", classes=n)) for n in (400, 800, 1600)]
    for name in ("mean", "variance"):
        errors = np.array([getattr(life, name) / getattr(exact, name) - 1 for life in lives])
        assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("scheme", ["rates", "steps"])
def test_the_coarsest_grid_is_named_and_is_a_true_chain(scheme):
    with pytest.raises(lc.InputError, match="classes=") as refusal:
        PEOPLE.chain(scheme=scheme, classes=50)
    needed = int(re.search(r"classes=(\d+)", str(refusal.value))[1])
    with pytest.raises(lc.InputError):
        PEOPLE.chain(scheme=scheme, classes=needed - 1)
    chain = PEOPLE.chain(scheme=scheme, classes=needed)
    assert chain.matrix.min() >= 0
    if scheme == "rates":
        copy = lc.Chain.from_rates(chain.matrix, chain.exits.sum(axis=1).values, chain.start.values)
    else:
        copy = lc.Chain(chain.matrix, chain.start.values)
    assert lc.longevity(copy).mean == pytest.approx(67.5847 + (scheme == "steps") / 2, abs=0.01)


@pytest.mark.parametrize(
    "model",
    [
        PEOPLE,
        FLIES.replace(initial_sd=0.01),
        FLIES.replace(initial_sd=0.3),
        FLIES.replace(decline=lambda age: 0.04 if age < 10 else 0.06),
        FLIES + lc.Childhood(0.1, 2),
        lc.Frailty(FLIES, lc.Classes([0.5, 2])),
        lc.Mixture([FLIES + lc.Childhood(0.1, 2), lc.Gompertz(0.01, 0.1)], [1, 1]),
    ],
)
def test_survival_at_whole_steps_is_the_models_own(model):
    ages = np.arange(0.0, 2 * lc.longevity(model).mean, 3)
    stepped = model.chain(scheme="steps")
    assert lc.survival(stepped, ages) == pytest.approx(lc.survival(model, ages), abs=1e-6)


def test_steps_less_a_half_converge_as_the_square_of_the_step():
    steps, exact = np.array([4, 2, 1]), lc.longevity(PEOPLE).mean
    means = [lc.longevity(PEOPLE.chain(scheme="steps", step=step)).mean for step in steps]
    errors = means - steps / 2 - exact
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.05)


def test_the_signed_matrix_points_to_the_true_chains():
    with pytest.warns(lc.AccuracyWarning, match='scheme="rates"'):
        assert FLIES.chain().matrix.min() < 0


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (FLIES.replace(decline=lc.Gompertz(0.04, 0.01)), {}, "decline depends on age"),
        (FLIES.replace(decline=-0.01), {}, "within bounds"),
        (FLIES, {"ages": 10}, "Leave out ages"),
        (lc.Gompertz(1e-4, 0.1), {}, "one matrix for all ages"),
    ],
)
def test_what_has_no_matrix_of_rates(model, options, message):
    with pytest.raises(lc.InputError, match=message):
        model.chain(scheme="rates", **options)
