import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import quad
from small_subjects import ILLNESS, STAGES, G, chains

import lifechain as lc


def test_luck_by_stage_and_source_by_hand():
    assert lc.luck(STAGES, by="stage").tolist() == pytest.approx([1.3125, 1])
    # A young survivor stays (2.25 to come) with chance 1/3, or moves on (2).
    moving = 1.25 * 0.6 * (2 / 9) * 0.25**2
    expected = {"survival": 2.3125 - moving, "stage": moving, "reward": 0}
    assert lc.luck(STAGES, by="source").to_dict() == pytest.approx(expected)
    assert lc.luck(STAGES, lc.Poisson([0, 3]), by="source")["reward"] == pytest.approx(3)


def test_a_law_has_the_density_of_deaths_times_expectancy_squared():
    def density(age):
        return lc.survival(G, age) * lc.hazard(G, age) * lc.longevity(G, age).mean ** 2

    parts = lc.luck(G, ages=[0, 40, 41.5, 80])
    assert parts[40] == pytest.approx(quad(density, 40, 41.5)[0], 1e-8)
    assert parts.sum() == pytest.approx(lc.longevity(G).variance, 1e-12)


@settings(max_examples=20)
@given(chains())
def test_the_parts_sum_to_the_variance_within(case):
    chain, means = case
    for rewards, discount, age in [(None, 0, None), (lc.Poisson(means), 0.1, 2)]:
        within = lc.decompose(chain, rewards=rewards, discount=discount, age=age).within
        parts = lc.luck(
            chain, rewards, by=["source", "age", "stage"], ages=[1, 3], age=age, discount=discount
        )
        assert parts.sum() == pytest.approx(within, 1e-9)
        assert parts.min() > -1e-12


@pytest.mark.parametrize(
    ("x", "rewards", "later"),
    [
        (ILLNESS, {"well": 1}, 80),
        (ILLNESS, lc.ByTransition({("well", "ill"): 1}), 80),
        (lc.Frailty(G, lc.Gamma(0.2)), None, 70),
        (lc.Frailty(G, lc.Gamma(0.2)).chain(scheme="steps", classes=300), None, 70),
        (lc.Vitality(0.012, 0.01, 0.08, 0.2), None, 60),
        (lc.StrehlerMildvan(0.94, 1, 0.102, lc.Uniform(8.874, 12.24)), None, 60),
        (lc.age_by_stage([[[0.2, 0.1], [0.4, 0.8]]] * 4, last="open"), {0: 1, 1: 2}, 2),
        (STAGES, lambda age: 1 / (1 + age), 2),
    ],
)
def test_the_luck_after_an_age_is_the_variance_left_to_its_survivors(x, rewards, later):
    left = lc.survival(x, later) * lc.decompose(x, age=later, rewards=rewards).within
    assert lc.luck(x, rewards, ages=[later])[later] == pytest.approx(left, 2e-6)
    assert lc.luck(x, rewards, age=later).sum() * lc.survival(x, later) == pytest.approx(left, 2e-6)


def test_rates_by_age_agree_with_one_matrix():
    rates = {("a", "b"): 0.3, ("b", "a"): 0.1, ("a", "dead"): 0.05, ("b", "dead"): 0.4}
    matrix = lc.Chain.from_rates([[-0.35, 0.1], [0.3, -0.5]], states=["a", "b"])
    layered = lc.Multistate(rates | {("b", "dead"): lc.Gompertz(0.4, 0)}).chain(ages=[0, 1, 2])
    options = {"by": ["age", "stage", "source"], "ages": [0, 2, 5], "discount": 0.05}
    rewards = lc.Poisson(lc.ByTransition({("a", "b"): 2}))
    np.testing.assert_allclose(
        lc.luck(layered, rewards, **options), lc.luck(matrix, rewards, **options), 1e-6, 1e-9
    )


def test_wear_without_challenges_leaves_survival_no_luck():
    parts = lc.luck(lc.Vitality(0.012, 0.01, 0, 1), by="source")
    assert parts["vitality"] == pytest.approx(0.01**2 / 0.012**3, 1e-5)


def test_an_infinite_variance_has_no_parts():
    with pytest.raises(lc.InputError, match="variance is infinite"):
        lc.luck(lc.Chain([[0.5, 0], [0.2, 1]]))
    assert lc.luck(lc.Chain([[0.5, 0], [0.2, 1]]), discount=0.1).sum() > 0


def test_the_stage_moves_before_the_environment_changes():
    years = {"wet": [[0.5, 0], [0.2, 0.6]], "dry": [[0.1, 0], [0.6, 0.9]]}
    chain = lc.in_environment(years, [[0.5, 0.3], [0.5, 0.7]])
    parts = lc.luck(chain, by="source")
    assert parts.index.tolist() == ["survival", "stage", "environment", "reward"]
    left = lc.remaining(chain)["mean"].unstack().loc[list(years)].to_numpy()
    visits = lc.occupancy(chain)["mean"].unstack().loc[list(years)].to_numpy()
    arrivals = np.array(
        [own @ row for own, row in zip(map(np.array, years.values()), visits, strict=True)]
    )
    assert parts["environment"] == pytest.approx([0.25, 0.21] @ arrivals @ (left[0] - left[1]) ** 2)
