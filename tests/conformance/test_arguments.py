"""A bad argument to any recorded public name gives a result or an InputError, and nothing else."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifechain as lc
from conformance.arguments import BAD, places, raised

NAMES = sorted({name for name, _ in places()})


@pytest.mark.parametrize("name", [name for name in NAMES if not name.startswith("plot.")])
def test_the_call_is_good_until_it_is_spoiled(name):
    assert raised(name, {}) is None


@settings(max_examples=600)
@given(st.sampled_from(places()), st.sampled_from([*BAD]))
def test_only_input_errors(place, bad):
    name, argument = place
    error = raised(name, {argument: BAD[bad]})
    if not isinstance(error, lc.InputError | None):
        raise error
