"""A model's chain is reused across questions, and never gives a stale answer."""

import gc
import weakref

import numpy as np
import pytest

import lifechain as lc
from lifechain.analysis.subject import engine_for


def frail(variance=0.2):
    return lc.Frailty(lc.Gompertz(1e-4, 0.09), lc.Gamma(variance))


def test_a_chain_is_reused_and_dies_with_its_model():
    model = frail()
    engine = weakref.ref(engine_for(model))
    assert engine_for(model) is engine()
    del model
    gc.collect()
    assert engine() is None


def test_only_the_last_few_are_kept():
    models = [frail(0.1 + k / 100) for k in range(12)]
    engines = [weakref.ref(engine_for(model)) for model in models]
    gc.collect()
    assert [own() is not None for own in engines] == [False] * 4 + [True] * 8


def test_a_function_that_reads_a_variable_is_never_stale():
    rate = [0.1]
    model = lc.Hazard(lambda age: rate[0] + 0 * age) + lc.Constant(0.1)
    assert lc.decompose(model).total == pytest.approx(25)
    rate[0] = 0.4
    assert lc.decompose(model).total == pytest.approx(4)


def test_a_warning_comes_each_time():
    model = lc.Gompertz(1e-4, 0.09)
    for _ in range(2):
        with pytest.warns(lc.AccuracyWarning, match="alive at the last"):
            model.chain(scheme="steps", ages=50)


@pytest.mark.parametrize(
    "model",
    [
        frail(),
        lc.LeBras(0.001, 0.0002, 0.02, 0.08),
        lc.LeBras(0.01, 0.02, 0.1, 0.05, initial=lc.Classes([0, 3], [2, 1])),
    ],
)
def test_pooled_states_give_the_same_life(model):
    pooled, whole = lc.longevity(model, 10), lc.longevity(model.chain(), 10)
    assert pooled.to_dict() == pytest.approx(whole.to_dict(), 1e-7)


def test_the_fused_steps_against_plain_sums():
    model = lc.Frailty(
        lc.Gompertz(1e-4, 0.09) + lc.Constant(0.002), lc.Classes(np.geomspace(0.05, 50, 300))
    )
    chain = model.chain(scheme="steps", ages=220)
    rates = np.outer(1e-4 * np.exp(0.09 * np.arange(219)) + 0.002, np.geomspace(0.05, 50, 300))
    alive = np.append(1, np.exp(-rates.cumsum(axis=0)).mean(axis=1))
    assert lc.longevity(chain).mean == pytest.approx(alive.sum(), 1e-13)
    np.testing.assert_allclose(lc.survival(chain, np.arange(140)), alive[:140], 1e-11)
