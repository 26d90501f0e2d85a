import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import lifechain as lc
from lifechain.derivatives import checked_step, complex_numbers, difference


def test_code_that_loses_the_step_is_found_out():
    here = np.exp(2.0)
    assert checked_step(np.exp, 2.0, 1.0, here) == approx(here, rel=1e-15)
    for lossy in (
        math.exp,
        lambda x: np.exp(np.real(x)),
        lambda x: np.exp(np.array(x).astype(float)),
    ):
        assert checked_step(lossy, 2.0, 1.0, here) is None
        assert difference(lossy, 2.0, 1.0, here, extrapolate=True) == approx(here, rel=1e-10)


@pytest.mark.parametrize("p", [0.0, 0.5, 0.9999, 1 - 1e-7])
def test_differences_near_the_ends_of_a_range(p):
    with pytest.warns(lc.AccuracyWarning, match="differenced"):
        found = lc.sensitivity(lambda p: lc.Chain([[float(p)]]), parameters={"p": p})
    assert found["p"] == approx((1 - p) ** -2, rel=1e-6)


def test_threads_leave_the_warning_filters_alone():
    model, before = lc.Hazard(lambda age: 0.001 * age) + lc.Constant(0.01), list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda _: lc.sensitivity(model)["rate"], range(24)))
    assert warnings.filters == before
    assert len(set(found)) == 1


def test_another_thread_may_drop_an_imaginary_part():
    with (
        pytest.warns(np.exceptions.ComplexWarning),
        complex_numbers(),
        ThreadPoolExecutor() as pool,
    ):
        assert pool.submit(np.array(1 + 1j).astype, float).result() == 1
