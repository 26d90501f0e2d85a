import numpy as np
import pytest
from hypothesis import given, settings
from small_subjects import ILLNESS, STAGES, G, chains

import lifechain as lc

#: The Standard Ultimate Survival Model of Dickson, Hardy and Waters, at 5% interest.
STANDARD, FORCE = lc.Constant(0.00022) + lc.Gompertz(2.7e-6, np.log(1.124)), np.log(1.05)


def four(total):
    return [total.mean, total.variance, total.skewness, total.kurtosis]


@settings(max_examples=15)
@given(chains())
def test_a_discount_is_a_reward_that_fades_with_age(case):
    chain, means = case

    def fading(age, stage):
        return means[stage] * np.exp(-0.2 * (age - 1))

    found = lc.accumulate(chain, means, age=1, discount=0.2)
    assert four(found) == pytest.approx(four(lc.accumulate(chain, fading, age=1)), 2e-6, 1e-7)


@pytest.mark.parametrize(
    "x",
    [
        G,
        ILLNESS,
        lc.Gompertz(0.02, -0.02),
        lc.LogLogistic(0.8, 20),
        lc.Vitality(0.012, 0.01, 0.08, 0.2),
    ],
)
@pytest.mark.filterwarnings("ignore::lifechain.InfiniteMomentWarning")
def test_discounted_years_against_an_added_hazard(x):
    once, twice = (lc.longevity(x + lc.Constant(rate)).mean for rate in (0.03, 0.06))
    years = lc.accumulate(x, 1, discount=0.03)
    assert years.mean == pytest.approx(once, 1e-7)
    assert years.variance == pytest.approx(2 * (once - twice) / 0.03 - once**2, 2e-6)


def test_each_birth_is_discounted_by_its_own_date():
    exact = 2 / 0.3, 2 / 0.4 + 4 * (2 / 0.1 * (1 / 0.3 - 1 / 0.4) - 1 / 0.3**2)
    for x in (lc.Chain.from_rates([[-0.2]]), lc.Gompertz(0.2, 0)):
        total = lc.accumulate(x, lc.Poisson(2), discount=0.1)
        assert (total.mean, total.variance) == pytest.approx(exact, 1e-8)


def test_those_who_never_die_have_a_finite_worth():
    total = lc.accumulate(lc.Chain([[1.0]]), 1, discount=FORCE)
    assert (total.mean, total.variance) == pytest.approx((21, 0))


def test_the_published_values_of_the_standard_model():
    options = {"age": 65, "discount": FORCE}
    due, yearly = lc.annuity(STANDARD, **options), lc.insurance(STANDARD, every=1, **options)
    assert due.mean == pytest.approx(13.5498, abs=5e-5)
    assert (yearly.mean, yearly.moment(2)) == pytest.approx((0.35477, 0.15420), abs=5e-6)
    assert lc.annuity(STANDARD, term=10, **options).mean == pytest.approx(7.8435, abs=5e-5)
    assert due.variance == pytest.approx(yearly.variance * 21**2, 1e-10)
    assert lc.annuity(STANDARD, deferred=1, **options).mean == pytest.approx(due.mean - 1)
    assert due.quantile(0.3) == pytest.approx(21 * (1 - yearly.quantile(0.7)))


@pytest.mark.parametrize("x", [G, ILLNESS, lc.Gompertz(0.02, -0.002)])
def test_a_sum_at_the_moment_of_death(x):
    paid, years = lc.insurance(x, 100, discount=0.04), lc.accumulate(x, 1, discount=0.04)
    assert (paid.mean, paid.sd) == pytest.approx((100 - 4 * years.mean, 4 * years.sd), 1e-6)
    assert paid.quantile(0.9) == pytest.approx(100 - 4 * years.quantile(0.1), 1e-7)
    cause = lc.deaths(x, by="cause").index[0]
    on_exit = lc.accumulate(x, lc.ByTransition({(None, cause): 100}), discount=0.04)
    assert four(on_exit) == pytest.approx(four(paid), 1e-5)


def test_cover_for_a_term():
    cover = lc.insurance(lc.Constant(0.1), discount=0.05, deferred=2, term=5)
    assert cover.mean == pytest.approx((np.exp(-0.3) - np.exp(-1.05)) / 1.5, 1e-10)
    assert cover.quantile([0.5, 0.9]) == pytest.approx([0, (np.exp(-0.2) - 0.1) ** 0.5])


def test_in_steps_an_annuity_is_the_discounted_reward():
    paid, total = lc.annuity(STAGES, discount=0.1), lc.accumulate(STAGES, 1, discount=0.1)
    assert four(paid) == pytest.approx(four(total), 1e-10)
    assert paid.quantile([0.3, 0.9]) == pytest.approx(total.quantile([0.3, 0.9]))
    assert lc.insurance(lc.Chain([[0.0]]), discount=0.1).mean == pytest.approx(np.exp(-0.1))
    assert lc.annuity(lc.Chain([[0.5]])).distribution()[[1, 2]].tolist() == pytest.approx(
        [0.5, 0.25]
    )


def test_the_sensitivity_of_a_discounted_total():
    slope = lc.sensitivity(lc.Constant(0.1), rewards=1, discount=0.05)["rate"]
    assert slope == pytest.approx(-1 / 0.15**2)
    slopes = lc.sensitivity(
        lambda p: lc.Chain([[p]]), parameters={"p": 0.5}, rewards=1, discount=0.1
    )
    assert slopes["p"] == pytest.approx(np.exp(-0.1) / (1 - 0.5 * np.exp(-0.1)) ** 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lc.accumulate(G, 1, discount=-0.01), "discount is -0.01"),
        (lambda: lc.annuity(G, every=1e-9), "dates of payment"),
        (lambda: lc.annuity(lc.Gompertz(0.02, -0.02)), "Pass a discount"),
        (lambda: lc.insurance(G, deferred=-1), "deferred is -1"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(lc.InputError, match=words):
        call()


@pytest.mark.parametrize("every", [None, 1])
def test_cover_that_starts_after_all_deaths_is_worth_nothing(every):
    value = lc.insurance(STANDARD, deferred=200, discount=FORCE, every=every)
    assert (value.mean, value.variance, value.median) == (0, 0, 0)


@pytest.mark.parametrize("every", [None, 1])
def test_a_sum_that_is_sure_to_be_paid_has_no_variance(every):
    value = lc.insurance(STANDARD, 1000, every=every)
    assert (value.mean, value.variance) == (1000, 0)
    assert value.distribution().to_dict() == pytest.approx({1000: 1})


def test_in_steps_a_sum_is_paid_at_the_end_of_the_step_whenever_cover_starts():
    chain, worth = lc.Chain([[0.9]], step=5), np.exp(-5 * FORCE)
    from_birth = 0.1 * worth / (1 - 0.9 * worth)
    assert lc.insurance(chain, discount=FORCE, deferred=2).mean == pytest.approx(from_birth)
    assert lc.insurance(chain, discount=FORCE, age=2).mean == pytest.approx(from_birth * 1.05**2)


def test_an_endless_annuity_is_refused_with_the_reason():
    with pytest.raises(lc.InputError, match=r"never dies\. Pass a discount or a term"):
        lc.annuity(lc.Gompertz(0.05, -0.1))
