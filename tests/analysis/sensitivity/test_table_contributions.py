import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lifechain as lc
from lifechain.analysis.sensitivity import value

pytestmark = pytest.mark.filterwarnings("ignore:.* the table's last interval")

AGES, AX = np.array([0, 1, 5, 20, 40]), [0.2, 1.5, 8, 11, np.nan]
OLD = np.array([[0.01, 0.002, 0.004, 0.02, 0.05], [0.06, 0.01, 0.002, 0.01, 0.1]]).T
NEW = np.array([[0.02, 0.001, 0.005, 0.03, 0.04], [0.02, 0.004, 0.001, 0.005, 0.08]]).T
STATISTICS = [
    ("mean", {}),
    ("sd", {"age": 7.5}),
    ("skewness", {"age": 45}),
    ("moment", {"k": 3}),
    ("mean", {"cause": "a"}),
    ("variance", {"cause": "b", "age": 3}),
    *((name, {}) for name in ("disparity", "entropy", "gini", "theil", "iqr", "median")),
    ("quantile", {"p": 0.9, "age": 2}),
    ("median", {"cause": "a"}),
    ("quantile", {"cause": "b", "p": 0.9, "age": 2}),
]


def table(rates, ax=AX):
    causes = pd.DataFrame(rates, AGES, ["a", "b"])
    return lc.LifeTable(AGES, mx=rates.sum(axis=1), ax=ax, causes=causes, last="open")


def slopes(rates, of, options):
    """By age and cause, from central differences of the chain's own answer."""
    steps = 1e-6 * np.eye(rates.size).reshape(-1, *rates.shape)
    ends = [[value(table(rates + k * step), of, **options) for step in steps] for k in (1, -1)]
    return np.subtract(*ends).T / 2e-6


@pytest.mark.parametrize(("of", "options"), [*STATISTICS, ("causes", {})])
def test_sensitivities_by_cause_match_differences(of, options):
    found = lc.sensitivity(table(OLD), of, wrt="causes", **options)
    assert found.to_numpy() == approx(slopes(OLD, of, options), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("of", "options"), [*STATISTICS, ("mode", {}), ("mode", {"cause": "b"})])
def test_parts_sum_to_the_change(of, options):
    before, after = table(OLD), table(NEW, ax=None)
    parts = lc.contributions(before, after, of, by=["age", "cause"], **options)
    change = value(after, of, **options) - value(before, of, **options)
    assert parts.sum() == approx(change, abs=1e-8, rel=1e-10)
    by_age = lc.contributions(before, after, of, **options)
    assert parts.groupby("age").sum().to_numpy() == approx(by_age.to_numpy(), abs=1e-9)
    back = lc.contributions(after, before, of, by=["age", "cause"], **options)
    assert back.to_numpy() == approx(-parts.to_numpy(), abs=1e-8, rel=1e-9)


def test_parts_are_near_those_of_horiuchis_method():
    middles = [OLD + t * (NEW - OLD) for t in (0.5 - 12**-0.5, 0.5 + 12**-0.5)]
    expected = np.mean([slopes(m, "mean", {}) for m in middles], axis=0) * (NEW - OLD).ravel()
    parts = lc.contributions(table(OLD), table(NEW), by=["age", "cause"])
    assert parts.to_numpy() == approx(expected, rel=0.01)  # its path is straight in mx, not qx


def test_a_cause_that_does_not_change_has_no_part():
    after = table(np.column_stack([OLD[:, 0], NEW[:, 1]]), ax=None)
    parts = lc.contributions(table(OLD, ax=None), after, "gini", by="cause")
    assert parts["a"] == approx(0, abs=1e-10)


def test_causes_that_offset_each_other_keep_their_parts():
    parts = lc.contributions(table(OLD), table(OLD[:, ::-1]), by=["cause", "age"])
    assert parts["a"].to_numpy() == approx(-parts["b"].to_numpy())
    assert parts["a", 0] < -1


def test_the_change_in_deaths_by_cause():
    before, after = table(OLD), table(NEW)
    parts = lc.contributions(before, after, "causes", by="cause")
    change = lc.deaths(after, by="cause") - lc.deaths(before, by="cause")
    assert parts.sum(axis=1).to_numpy() == approx(change.to_numpy(), abs=1e-9)


def test_arriaga_by_cause():
    parts = lc.contributions(table(OLD), table(NEW), method="arriaga", by=["age", "cause"])
    by_age = lc.contributions(table(OLD), table(NEW), method="arriaga")
    assert parts[0].tolist() == approx(by_age[0] * np.array([0.01, -0.04]) / -0.03)
    assert parts.sum() == approx(by_age.sum())


chances = st.lists(st.sampled_from([0, 0.01, 0.13, 0.3, 0.62, 0.9]), min_size=5, max_size=5)


@given(chances, chances, st.sampled_from(["mean", "disparity", "theil", "median", "iqr"]))
def test_rough_closed_tables(first, second, of):
    before, after = (lc.LifeTable(range(6), qx=[*q, 1], last="closed") for q in (first, second))
    change = value(after, of) - value(before, of)
    assert lc.contributions(before, after, of).sum() == approx(change, abs=1e-7)


def test_a_jump_of_the_mode_goes_to_the_ages_that_cause_it():
    qx = np.array([0.1, 0.15, 0.5, 0.6, 1])
    later = np.array([0.1, 0.15, 0.2, 0.6, 1])
    before, after = (lc.LifeTable(range(5), qx=q, last="closed") for q in (qx, later))
    assert lc.contributions(before, after, "mode").tolist() == approx([0, 0, 1, 0, 0])


@pytest.mark.parametrize("of", ["median", "mode"])
def test_a_cause_that_moves_from_early_to_late_ages(of):
    def table(shares):
        causes = {"a": shares, "b": 1 - np.array(shares)}
        return lc.LifeTable(range(6), dx=[1, 2, 3, 5, 4, 3], causes=causes)

    before, after = table([0, 0.9, 0.1, 0, 0, 0]), table([0, 0.1, 0, 0.1, 0.8, 0])
    parts = lc.contributions(before, after, of, cause="a")
    old, new = (getattr(lc.longevity(x, cause="a"), of) for x in (before, after))
    assert new - old > 2.5
    assert parts.sum() == approx(new - old, abs=1e-8)
    assert parts[[0, 5]].tolist() == [0, 0]
    with pytest.raises(lc.InputError, match="Nobody alive at age 3 dies of 'a'"):
        lc.contributions(before, after, of, cause="a", age=3)


@pytest.mark.parametrize("cause", [None, "old"])
def test_the_mode_of_a_chain(cause):
    """With a rate r through k stages and a constant risk c, the mode is (k - 1) / (r + c)."""
    stages, risk = 6, 0.0 if cause is None else 0.1
    exits = {"old": 2.0 * (np.arange(stages) == stages - 1), "chance": np.full(stages, risk)}
    line = lc.Chain.from_rates(2 * np.eye(stages, k=-1), exits=exits)
    each = -(stages - 1) / (2 + risk) ** 2 / stages
    assert lc.sensitivity(line, "mode", cause=cause).data == approx(each, rel=1e-5)
    by_exit = lc.sensitivity(line, "mode", wrt="exits", cause=cause)
    assert by_exit["old"].iloc[-1] == approx(each, rel=1e-5)


def test_the_median_and_mode_of_laws():
    before, after = lc.Gompertz(a=1e-4, b=0.1), lc.Gompertz(a=5e-5, b=0.1)
    assert lc.contributions(before, after, "mode")["a"] == approx(10 * np.log(2), rel=1e-6)
    assert lc.sensitivity(lc.Constant(0.1), "median")["rate"] == approx(-100 * np.log(2))
    chain = lc.Constant(0.1).chain()
    assert lc.longevity(chain).median == approx(value(chain, "median"))


def test_a_series_in_one_call():
    series = {1990: table(OLD), 2000: table((OLD + NEW) / 2), 2010: table(NEW)}
    steps = lc.contributions_over(series, "median", by="cause")
    assert (steps.index.tolist(), steps.columns.tolist()) == ([2000, 2010], ["a", "b"])
    change = value(series[2010], "median") - value(series[1990], "median")
    assert steps.to_numpy().sum() == approx(change)


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (lc.LifeTable(AGES, mx=0.1), "has no causes"),
        (
            lc.LifeTable(AGES, mx=0.1, causes={"a": [1] * 5, "c": [1] * 5}),
            "'b' is only in the first",
        ),
        (lc.LifeTable([0, 1, 4], mx=0.1, causes={"b": [1] * 3, "a": [1] * 3}), "row 3 .* age 5 "),
        (lc.Constant(1), "needs two life tables"),
    ],
)
def test_refusals(after, message):
    with pytest.raises(lc.InputError, match=message):
        lc.contributions(table(OLD), after, by="cause")
