"""Tables of transitions and of prevalence: their conventions, and the contributions to a gap."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

AGES = np.arange(80, 86)
HEALTHY = {"rewards": {"H": 1}}


def table(onset=0.1, dying=0.05):
    rise = 1.2 ** (AGES - 80)
    return pd.DataFrame({"age": AGES, "HU": onset, "HD": dying * rise, "UH": 0.2, "UD": 0.2 * rise})


@pytest.mark.parametrize("last", ["closed", "open"])
def test_moves_at_the_middle_take_half_a_step_from_the_start_and_nothing_from_the_variance(last):
    whole, mid = (lc.multistate(table(), last=last, timing=own) for own in ("end", "mid"))
    ends, halves = (lc.occupancy(chain, "stage") for chain in (whole, mid))
    assert (ends - halves)[["mean", "variance"]].to_numpy() == approx(np.diag([0.5, 0]), abs=1e-9)
    assert lc.survival(mid, [81, 84, 88]) == approx(lc.survival(whole, [81, 84, 88]))
    gap = lc.expectancies(whole, 83) - lc.expectancies(mid, 83)
    assert gap.iloc[:2].to_numpy() == approx(np.c_[np.eye(2), [1, 1]] / 2)


def test_rates_in_columns_or_in_rows(tmp_path):
    wide = lc.multistate(table(), clock="rates")
    rows = table().melt("age", value_name="rate")
    rows = rows.assign(**{"from": rows.variable.str[0], "to": rows.variable.str[1]})
    table().to_csv(tmp_path / "rates.csv", index=False)
    assert lc.multistate(rows.drop(columns="variable").iloc[::-1], "H").rates == wide.rates
    assert lc.read_chain(tmp_path / "rates.csv", clock="rates").rates.keys() == wide.rates.keys()
    steady = lc.multistate(table().iloc[:1], clock="rates")
    assert lc.accumulate(steady, {"H": 1}).mean == approx(0.4 / (0.15 * 0.4 - 0.02))
    with pytest.raises(lc.InputError, match="not for a table of rates"):
        lc.multistate(table(), clock="rates", timing="mid")


@pytest.mark.filterwarnings("ignore:.*last interval:lifechain.DataWarning")
@pytest.mark.parametrize("options", [{}, {"timing": "mid"}, {"clock": "rates"}])
def test_a_change_in_one_move_is_charged_to_that_move_alone(options):
    before, after = (lc.multistate(own, **options) for own in (table(), table(dying=0.03)))
    parts = lc.contributions(before, after, by="move", **HEALTHY)
    gap = lc.accumulate(after, {"H": 1}).mean - lc.accumulate(before, {"H": 1}).mean
    expected = {("H", "U"): 0, ("H", "D"): gap, ("U", "H"): 0, ("U", "D"): 0}
    assert parts.to_dict() == approx(expected, abs=1e-6)


def test_parts_by_move_sum_over_ages_and_to_the_change_in_a_variance():
    before, after = lc.multistate(table()), lc.multistate(table(0.2, 0.03), {"H": 3, "U": 1})
    parts = lc.contributions(before, after, "variance", by=["age", "move"], **HEALTHY)
    variances = [lc.accumulate(own, {"H": 1}).variance for own in (before, after)]
    assert parts.sum() == approx(variances[1] - variances[0])
    by_move = lc.contributions(before, after, "variance", by="move", **HEALTHY)
    assert parts.groupby(["from", "to"]).sum().to_dict() == approx(by_move.to_dict())


def test_rates_by_move_agree_with_the_parameters_that_are_those_rates():
    before = lc.Multistate({("a", "b"): 0.1, ("a", "d"): 0.05, ("b", "d"): 0.3})
    after = before.replace(a_b_rate=0.2, b_d_rate=0.1)
    by_move = lc.contributions(before, after, "sd", by="move")
    assert by_move.tolist() == approx(lc.contributions(before, after, "sd").tolist(), abs=1e-6)


def test_the_table_of_lievre_brouard_and_heathcote(data):
    men, women = (lc.read_chain(data / "health_lievre2003_annual.csv", "H", sex=s) for s in "mf")
    parts = lc.contributions(men, women, by="move", **HEALTHY)
    assert parts.tolist() == approx([0, 0.96, -0.08, 0.53], abs=0.005)
    assert lc.occupancy(women, "stage", age=65)["mean"]["H"] == approx(16.091267)


LIFE = lc.LifeTable([60, 70, 80], qx=[0.1, 0.3, 1], ax=[5, 5.5, 8], last="open")
LONGER = lc.LifeTable([60, 70, 80], qx=[0.05, 0.3, 1], ax=[5, 5.5, 10], last="open")


def test_sullivan_weighs_the_years_lived_by_prevalence(tmp_path):
    health = lc.Sullivan(LIFE, [0.1, 0.25, 0.5])
    lived = np.array([9.5, 0.9 * 8.65, 0.63 * 8])
    assert lc.accumulate(health, {"healthy": 1}).mean == approx(lived @ [0.9, 0.75, 0.5])
    later = lc.occupancy(health, "stage", age=70)["mean"]
    assert later["unhealthy"] == approx(lived[1:] @ [0.25, 0.5] / 0.9)
    assert lc.longevity(health).variance == approx(lc.longevity(LIFE).variance)
    lc.save(health, tmp_path / "health.json")
    assert lc.load(tmp_path / "health.json") == health


def test_sullivan_with_several_states_and_ages_of_its_own():
    shares = pd.DataFrame([[0.7, 0.2, 0.1], [0.2, 0.3, 0.5]], [0, 75], ["well", "frail", "ill"])
    lived = lc.occupancy(LIFE, "age", ages=[60, 75])["mean"].to_numpy()
    found = lc.occupancy(lc.Sullivan(LIFE, shares), "stage")["mean"]
    assert found.to_dict() == approx((lived @ shares).to_dict())


def test_mortality_and_prevalence_split_a_gap():
    before, after = lc.Sullivan(LIFE, [0.1, 0.25, 0.5]), lc.Sullivan(LONGER, [0.1, 0.2, 0.6])
    healthy = {"rewards": {"healthy": 1}}
    parts = lc.contributions(before, after, by=["source", "age"], **healthy)
    # The years lived from 70, at the middle of the path; those from 80 are quadratic along it.
    assert parts["prevalence"].tolist() == approx(
        [0, 0.05 * 0.925 * 8.65, -0.1 * 0.7 * (0.925 * 9 + 0.05 * 2 / 12)]
    )
    gap = np.diff([lc.accumulate(own, {"healthy": 1}).mean for own in (before, after)])[0]
    totals = lc.contributions(before, after, **healthy)
    assert totals.sum() == approx(gap)
    assert totals.to_dict() == approx(parts.groupby("source").sum().to_dict())
    of_life = lc.contributions(before, after, by="age")
    assert of_life.tolist() == approx(lc.contributions(LIFE, LONGER).tolist(), abs=1e-7)


@pytest.mark.filterwarnings("ignore:.*last interval:lifechain.DataWarning")
@pytest.mark.parametrize("last", ["open", "closed"])
@pytest.mark.parametrize("options", [{}, {"age": 72.5}, {"age": 83, "discount": 0.4}])
def test_sullivans_parts_need_no_chain_and_agree_with_it(last, options):
    def health(qx, ax, shares):
        table = lc.LifeTable([60, 70, 80], qx=qx, ax=ax, last=last)
        return lc.Sullivan(table, pd.DataFrame(shares, ["well", "ill"]).T)

    before = health([0.1, 0.3, 1], [5, 5.5, 4], {0: [0.9, 0.1], 75: [0.6, 0.4]})
    after = health([0.05, 0.4, 1], [6, 4, 5], {0: [0.8, 0.2], 86: [0.3, 0.7]})
    options = options | {"by": ["source", "age"]}
    by_chain = lc.contributions(
        before, after, rewards=lambda stage: np.where(stage == "well", 1, 0.4), **options
    )
    for rewards in ({"ill": 0.4, "well": 1}, [1, 0.4]):
        parts = lc.contributions(before, after, rewards=rewards, **options)
        assert parts.to_dict() == approx(by_chain.to_dict(), abs=1e-7)
    by_state = lc.contributions(before, after, "occupancy", by="stage")
    ill = lc.contributions(before, after, rewards={"ill": 1})
    assert by_state.loc["ill"].tolist() == approx(ill.tolist())


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: lc.Scaled(x, hazard=1.3)])
def test_rates_that_stop_early_warn_in_their_own_terms(wrap):
    def rates(last):
        age = np.arange(65, last + 1)
        dying = 0.008 * np.exp(0.07 * (age - 65))
        columns = {"age": age, "HU": dying / 4, "HD": dying, "UH": 0.1, "UD": 3 * dying}
        return wrap(lc.multistate(pd.DataFrame(columns), "H", clock="rates"))

    with pytest.warns(lc.DataWarning, match="Extend the rates") as caught:
        assert lc.longevity(rates(90)).mean > 0
    share, moved = re.search(
        r"(\d+)% reach.*mean from \S+ to ([\d.]+),", str(caught[0].message)
    ).groups()
    assert float(share) == approx(100 * lc.survival(rates(150), 90), abs=0.5)
    assert float(moved) == approx(lc.longevity(rates(150)).mean, abs=0.1)


@pytest.mark.parametrize(
    ("prevalence", "message"),
    [
        ([10, 25, 50], "at age 60 .* from 0 to 1"),
        ([0.1, np.nan, 0.5], "at age 70"),
        ([0.1, 0.2], "2 values for the table's 3 ages"),
        ({65: 0.1}, "from the table's first, 60"),
        (pd.DataFrame({"age": [0], "a": 0.5, "b": 0.4}), "sum to 1"),
    ],
)
def test_faulty_prevalence_is_refused(prevalence, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Sullivan(LIFE, prevalence)
