import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg, optimize, sparse

import lifechain as lc

PLANT = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["seedling", "adult"])


def random_parts(seed, shape):
    """Survival and fertility. A periodic pair moves only from each class to the next."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 13))
    to, of = np.indices((size, size))
    period = int(rng.integers(2, min(size, 4) + 1))
    allowed = {
        "dense": to >= 0,
        "periodic": to % period == (of + 1) % period,
        "reducible": (to // 3 >= of // 3) if seed % 2 else (to // 3 <= of // 3),
    }[shape]
    U, F = rng.uniform(0.05, 1, (2, size, size)) * allowed
    U *= rng.uniform(0.1, 0.95, size) / U.sum(axis=0)
    order = np.ix_(*[rng.permutation(size)] * 2)
    return U[order], (F * 10 ** rng.uniform(-2, 1))[order]


@given(st.integers(0, 10**6), st.sampled_from(["dense", "periodic", "reducible"]), st.booleans())
def test_against_a_dense_eigendecomposition(seed, shape, in_rates):
    U, F = random_parts(seed, shape)
    generator = U - np.eye(len(U))
    chain = lc.Chain.from_rates(generator, start=np.ones(len(U))) if in_rates else lc.Chain(U)
    found, A = lc.reproduction(chain, F), (generator if in_rates else U) + F
    roots, lefts, rights = linalg.eig(A, left=True)
    k = roots.real.argmax()
    v, w = abs(lefts[:, k]), abs(rights[:, k])
    growth = np.exp(roots[k].real) if in_rates else roots[k].real
    slopes = np.outer(v, w) / (v @ w) * (growth if in_rates else 1)
    net_rate = linalg.eigvals(F @ linalg.inv(-generator)).real.max()
    assert found.growth_rate == approx(growth, rel=1e-10)
    assert found.net_rate == approx(net_rate, rel=1e-10)
    assert found.generation_time == approx(np.log(net_rate) / np.log(growth), rel=1e-7)
    assert_allclose(found.stable_distribution, w / w.sum(), atol=1e-10)
    assert_allclose(
        found.reproductive_value / found.reproductive_value.sum(), v / v.sum(), atol=1e-10
    )
    assert_allclose(found.sensitivity, slopes, atol=1e-9 * slopes.max())
    assert_allclose(found.elasticity, slopes * A / growth, atol=1e-9 * abs(A).max())


@pytest.mark.parametrize(
    "fertility",
    [
        [[0, 3], [0, 0]],
        sparse.csr_array([[0, 3], [0, 0]]),
        pd.DataFrame([[0, 0], [3, 0]], ["adult", "seedling"], ["adult", "seedling"]),
        [0, 3],
        {"adult": 3},
        pd.Series({"adult": 3}),
        lambda stage: 3 * (stage == "adult"),
    ],
)
def test_every_form_of_fertility(fertility):
    found = pickle.loads(pickle.dumps(lc.reproduction(PLANT, fertility)))
    assert found.growth_rate == approx((0.7 + 4.89**0.5) / 2, rel=1e-13)
    assert (found.net_rate, found.offspring.mean, found.offspring.variance) == approx((3, 3, 21))
    assert found.reproductive_value["seedling"] == 1


def test_offspring_of_several_kinds_are_weighed_by_their_own_futures():
    """Half are males, who bear none, so a mother's offspring are twice the net rate."""
    sexes = lc.Chain(np.diag([0.5, 0.5]), states=["female", "male"])
    found = lc.reproduction(sexes, [[0.415, 0], [0.415, 0]])
    assert (found.net_rate, found.offspring.mean) == approx((0.83, 1.66))


def test_a_long_leslie_matrix_follows_euler_and_lotka():
    ages = np.arange(4000)
    alive, births = 0.999**ages, 0.004 * (ages >= 500)
    found = lc.reproduction(lc.Chain(sparse.eye_array(4000, k=-1) * 0.999), births)
    rate = optimize.brentq(lambda r: alive * births @ np.exp(-r * (ages + 1)) - 1, 0, 1, xtol=1e-17)
    assert np.log(found.growth_rate) == approx(rate, rel=1e-9)
    assert found.net_rate == approx(alive @ births, rel=1e-11)
    assert found.elasticity.sum() == approx(1)


def test_a_kernel_whose_offspring_enter_hundreds_of_cells():
    size = np.linspace(0, 1, 220)
    U, F = (np.exp(-(((size[:, None] - mean) / 0.1) ** 2)) for mean in (0.2 + 0.7 * size, size / 3))
    U, F = U / U.sum(axis=0) * (0.4 + size / 2), F * size / 20
    expected = linalg.eigvals(F @ linalg.inv(np.eye(220) - U)).real.max()
    assert lc.reproduction(lc.Chain(U), F).net_rate == approx(expected, rel=1e-10)


def test_generation_time_with_no_growth_is_its_limit():
    assert lc.reproduction(PLANT, [0, 1]).generation_time == approx(3.25)
    assert lc.reproduction(PLANT, [0, 1 + 1e-6]).generation_time == approx(3.25, rel=1e-5)


def test_no_births_and_no_deaths():
    barren = lc.reproduction(PLANT, 0)
    assert (barren.net_rate, barren.growth_rate) == (0, 0.5) and np.isnan(barren.generation_time)
    with pytest.warns(lc.InfiniteMomentWarning, match="stage 0"):
        assert lc.reproduction(lc.Chain([[1.0]]), 0.5).net_rate == np.inf


def test_separate_parts_that_grow_equally_fast_have_no_one_distribution():
    found = lc.reproduction(lc.Chain(np.eye(2) / 2), np.eye(2))
    assert found.growth_rate == 1.5
    with pytest.warns(lc.AccuracyWarning, match="no one stable distribution"):
        assert found.stable_distribution.isna().all()


def test_a_step_of_another_length_changes_no_count():
    found = lc.reproduction(lc.Chain(PLANT.matrix, step=0.25), [0, 3])
    assert (found.net_rate, found.offspring.mean, found.offspring.variance) == approx((3, 3, 21))


def test_a_summary_of_growth():
    subjects = [lc.LifeCycle(PLANT, [0, 3]), PLANT, lc.LifeTable([0, 1], mx=[0.1, 1])]
    rows = lc.summary(subjects, ["mean", "net_rate"])
    assert rows.iloc[0].tolist() == [approx(2.25), approx(3), ""]
    assert "survival alone" in rows["error"].iloc[1] and "in steps" in rows["error"].iloc[2]


def test_a_life_table_in_steps():
    table = lc.LifeTable([0, 1, 2], qx=[0.5, 0.2, 1], ax=[0.5] * 3)
    found = lc.reproduction(table.chain(scheme="steps"), pd.Series({0: 0, 1: 2, 2: 1, 3: 0}))
    assert (found.net_rate, found.offspring.mean) == approx((1.4, 1.4))


def test_a_life_cycle_is_a_chain_that_keeps_its_own_copy():
    given = np.array([[0, 3.0], [0, 0]])
    cycle = lc.LifeCycle(PLANT, given)
    given[0, 1] = cycle.fertility.data[0] = 9
    assert lc.reproduction(cycle).net_rate == approx(3)
    assert lc.reproduction(cycle, [0, 1]).net_rate == approx(1)
    assert lc.remaining(cycle).equals(lc.remaining(PLANT))
    assert cycle != PLANT and cycle != lc.LifeCycle(PLANT, [0, 2])
    assert lc.longevity(lc.Mixture([cycle, PLANT], [1, 1])).mean == approx(2.25)


@pytest.mark.parametrize(
    ("chain", "fertility", "message"),
    [
        (PLANT, [0, -1], "stage 'adult' is -1. It cannot be negative"),
        (PLANT, {"adult": np.nan}, "'adult' is nan"),
        (PLANT, [[0, 1], [-2, 0]], "stage 'seedling' into stage 'adult' is -2"),
        (PLANT, [0, 1, 2], "3 values.*2 states"),
        (PLANT, np.eye(3), r"shape \(3, 3\)"),
        (PLANT, {"adlt": 1}, "Did you mean 'adult'"),
        (PLANT, lambda age: age, "depends on age"),
        (PLANT, lc.Poisson(3), "mean numbers"),
        (PLANT, None, "survival alone"),
        (lc.Constant(1), 1, "this is a Constant"),
    ],
)
def test_refusals(chain, fertility, message):
    with pytest.raises(lc.InputError, match=message):
        lc.reproduction(chain, fertility)
