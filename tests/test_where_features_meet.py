"""Questions that once met a model they were not written beside. Each value has another source."""

import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import slope
from pytest import approx
from scipy import integrate, stats

import lifechain as lc

G = lc.Gompertz(1e-4, 0.09)
V = lc.Vitality(0.012, 0.01, 0.08, 0.2)
SHOCKS = lc.StrehlerMildvan(0.94, 1, 0.102, lc.Uniform(8.874, 12.24))
FRAIL = lc.Frailty(G, lc.Gamma(0.2))
ILLNESS = lc.Multistate({("a", "b"): 0.3, ("b", "a"): 0.1, ("b", "death"): 0.2})
AS_CHAIN = lc.Chain.from_rates([[0, 0.1], [0.3, 0]], [0, 0.2], states=["a", "b"])


def mean(x, rewards=None, **options):
    return (
        lc.longevity(x, **options) if rewards is None else lc.accumulate(x, rewards, **options)
    ).mean


def two_modes(first, second):
    return stats.Mixture([stats.Normal(mu=first, sigma=1e-3), stats.Normal(mu=second, sigma=1e-3)])


VALUES = {
    "an age": (lambda: lc.passage(G, {"age": lambda a: a >= 65}).probability, 0.680651),
    "the time to it": (lambda: lc.passage(G, {"age": lambda a: a > 65}).mean, 65),
    "a frailty": (
        lambda: lc.passage(FRAIL, {"frailty": lambda z: z > 1.5}).probability,
        stats.gamma.sf(7.5, 5),
    ),
    "a vitality": (
        lambda: lc.passage(V.replace(challenge_rate=0), {"vitality": lambda v: v < 0.5}).variance,
        0.5 * 0.01**2 / 0.012**3,
    ),
    "a class": (lambda: mean(SHOCKS, lambda initial_vitality: initial_vitality > 10.3), 47.8775),
    "a late window": (
        lambda: mean(lc.Childhood(0.1, 2), pd.Series([0, 1.0, 0], [0, 65, 70])),
        4.756147,
    ),
    "a week": (lambda: mean(G, lambda age: (age >= 77.3) & (age < 77.3 + 1 / 52)), 0.00598595),
    "an hour": (
        lambda: mean(G, lambda age: (age >= 65) & (age < 65.0001), breaks=[65, 65.0001]),
        0.680650e-4,
    ),
    "a rare cause": (lambda: mean(G + lc.Childhood(1e-9, 50), cause="childhood"), 1 / 50.0001),
    "its variance": (
        lambda: lc.longevity(G + lc.Childhood(1e-9, 50), cause="childhood").variance,
        1 / 50.0001**2,
    ),
    "no variance to speak of": (lambda: mean(lc.Frailty(G, lc.Gamma(1e-300))), 69.257909),
    "an annuity": (lambda: mean(V, lambda age: np.exp(-0.03 * age)), 28.091275),
    "an instant": (lambda: mean(lc.Gompertz(1e-3, 0.3), age=130), 1e3 * np.exp(-39)),
    "loc": (
        lambda: mean(lc.Frailty(G, stats.rv_discrete(values=([1, 2], [0.5, 0.5]))(loc=1))),
        59.408836,
    ),
    "a pole": (lambda: mean(lc.Frailty(G, stats.gamma(0.1, loc=1))), 68.457585),
    "two modes": (lambda: mean(lc.Frailty(G, two_modes(2, 3))), 59.408836),
    "a falling effect": (
        lambda: mean(lc.Frailty(G, lc.Uniform(0, 0.5), lambda mu, z, x: mu(x) * (1 - z))),
        72.647554,
    ),
    "an open age": (
        lambda: lc.remaining(lc.age_by_stage([[[0.2, 0], [0.4, 0.9]]] * 3, last="open"))["mean"][2],
        9.6875,
    ),
    "age in steps": (lambda: mean(lc.Chain([[0.5]]), lambda age: 0.9**age), 1 / 0.55),
    "age in rates": (
        lambda: mean(lc.Chain.from_rates([[0]], 0.1), lambda age: np.exp(-0.1 * age)),
        5,
    ),
    "an age in steps": (lambda: lc.passage(lc.Chain([[0.5]]), {"age": 3}).probability, 0.125),
    "a cure": (
        lambda: lc.deaths(
            lc.Frailty(lc.Constant(0.1), lc.Classes([1, 0], [1, 0]), dynamics=lc.TwoStates(0.01)),
            "cause",
        )["never"],
        1 / 11,
    ),
    "a fast cycle": (
        lambda: mean(lc.Multistate({(0, 1): lc.Gompertz(1e10, 0), (1, 0): 1e10, (1, 2): 2e-3})),
        1000,
    ),
    "a fast cycle in a sum": (
        lambda: mean(lc.Chain.from_rates([[0, 1e7], [1e7, 0]], [0, 2e-3]) + lc.Constant(1e-3)),
        500,
    ),
}


@pytest.mark.parametrize("name", VALUES)
def test_values(name):
    found, expected = VALUES[name]
    assert found() == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("ask", "expected"),
    [
        (lambda: lc.accumulate(lc.Constant(0.05), lambda age: np.exp(0.048 * age)), (500, np.inf)),
        (
            lambda: lc.accumulate(lc.Weibull(0.9, 10), lambda age: np.exp(0.02 * age)),
            (np.inf, np.inf),
        ),
        (lambda: lc.accumulate(lc.Gompertz(0.02, -0.02), -1), (-np.inf, np.inf)),
        (lambda: lc.accumulate(lc.Chain(np.eye(1)), -1), (-np.inf, np.inf)),
        (lambda: lc.longevity(lc.Chain(np.float32([[0.1, 0.3], [0.9, 0.7]]))), (np.inf, np.inf)),
    ],
)
def test_infinite_moments(ask, expected):
    with pytest.warns(lc.InfiniteMomentWarning):
        found = ask()
    assert (found.mean, found.variance) == approx(expected, rel=1e-6)


def test_the_deaths_of_a_mortal_few_can_have_a_heavy_tail():
    def density(x):
        return 0.5 / (1 + x) ** 2.5 * np.exp(((1 + x) ** -1.5 - 1) / 3) / -np.expm1(-1 / 3)

    with pytest.warns(lc.InfiniteMomentWarning, match="The variance"):
        life = lc.longevity(lc.Hazard(lambda x: 0.5 / (1 + x) ** 2.5), cause="hazard")
    assert life.mean == approx(integrate.quad(lambda x: x * density(x), 0, np.inf)[0], rel=1e-6)
    assert life.variance == np.inf


def test_a_pulse_in_a_function_of_age():
    def pulse(usual, dose):
        return lc.Hazard(
            lambda a: usual + 100 * dose * ((a >= 30.2) & (a < 30.21)), breaks=[30.2, 30.21]
        )

    assert 60.8 < mean(V.replace(decline=pulse(0.012, 0.1))) < 60.9
    one = SHOCKS.replace(initial_vitality=10)
    later = lc.hazard(one.replace(decline=pulse(0.102, 1)), 50)
    assert later == approx(lc.hazard(one.replace(initial_vitality=9), 50), rel=1e-8)
    lethal = V.replace(challenge_size=1e9)
    struck = lc.survival(lethal.replace(challenge_rate=pulse(0.08, 1)), 35)
    assert struck == approx(lc.survival(lethal, 35) / np.e, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "name", "of", "options"),
    [
        (
            lc.Frailty(lc.Gompertz(7.6417e-6, 0.12), lc.Gamma(1 / 8.23), dynamics=lc.Diffusion(1)),
            "variance",
            "mean",
            {},
        ),
        (FRAIL.replace(spacing="quantile"), "variance", "mean", {}),
        (V.replace(initial_sd=0.1), "initial_sd", "share", {}),
        (V.replace(initial_sd=0.1), "initial_sd", "gini", {}),
        (V + lc.Hazard(lambda a: 0.001 + 0 * a), "spread", "mean", {}),
        (
            lc.Frailty(G, lc.Uniform(0.5, 2)),
            "low",
            "mean",
            {"rewards": lambda frailty: frailty > 1},
        ),
        (SHOCKS, "low", "mean", {"rewards": lambda initial_vitality: initial_vitality > 10.3}),
        (ILLNESS, "b_a_rate", "variance", {"rewards": {"a": 1}}),
    ],
)
def test_a_derivative_is_that_of_the_users_number(model, name, of, options):
    def answer(at):
        moved = model.replace(**{name: at})
        if options:
            return getattr(lc.accumulate(moved, options["rewards"]), of)
        return getattr(
            {"share": lc.decompose, "gini": lc.inequality}.get(of, lc.longevity)(moved), of
        )

    value = model.parameters[name]
    expected = (answer(1.001 * value) - answer(0.999 * value)) / (0.002 * value)
    assert lc.sensitivity(model, of, wrt=[name], **options).item() == approx(expected, rel=1e-4)


def test_survival_by_the_spread_at_birth():
    found = lc.sensitivity(V.replace(initial_sd=0.1), "survival", ages=[70], wrt=["initial_sd"])
    expected = slope(lambda sd: lc.survival(V.replace(initial_sd=sd), 70), 0.1, 0.003)
    assert found.to_numpy().item() == approx(expected, rel=1e-4)


def test_a_fit_with_classes_at_quantiles():
    model, ages = FRAIL.replace(spacing="quantile", classes=20), np.arange(0, 125, 5.0)
    table = lc.LifeTable(ages, lx=lc.survival(model, ages))
    fitted = lc.fit(model.replace(variance=lc.UNKNOWN), table)
    assert fitted.parameters["variance"] == approx(0.2, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.Chain(np.eye(3) / 2, states=3), "states is 3. List a label"),
        (lambda: FRAIL.replace(effect=["a"]), "Unknown effect"),
        (lambda: lc.Gompertz(10**400, 0.1), "a is inf"),
        (lambda: lc.age_by_stage([np.eye(2) / 2, np.eye(3) / 2]), "regular shape"),
        (lambda: lc.Hazard(lambda: 0.1), "must be a function of age"),
        (lambda: lc.occupancy(AS_CHAIN, moments="no"), "Pass True or False"),
        (lambda: lc.Gompertz(b=0.1).hazard(50), "no value for 'a'"),
    ],
)
def test_refusals_that_were_pythons_own_errors(call, message):
    with pytest.raises(lc.InputError, match=message):
        call()


def test_a_hazard_that_rises_past_the_range_of_a_float():
    assert lc.plateau(lc.GeneralisedGamma(406, 0.357, 1.486)).hazard == np.inf


def test_a_law_takes_a_list_of_ages():
    assert G.hazard([0, 10]) == approx([1e-4, 1e-4 * np.exp(0.9)])


def test_a_parameter_may_move_the_first_age():
    def build(age):
        return lc.Multistate({("alive", "dead"): G}, first_age=age)

    with pytest.warns(lc.AccuracyWarning, match="differenced"):
        found = lc.sensitivity(build, parameters={"age": 50})
    assert found["age"] == approx(slope(lambda age: mean(G, age=age), 50, 0.1), rel=1e-6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda x: lc.accumulate(x, lc.Poisson({"a": 2}), age=3).to_dict(),
        lambda x: lc.accumulate(x, lc.ByTransition({("a", "b"): 1, (None, "death"): 5})).to_dict(),
        lambda x: lc.passage(x, "b").to_dict(),
        lambda x: lc.occupancy(x, "stage", age=2).to_numpy(),
    ],
)
def test_kolmogorovs_equations_against_the_fundamental_matrix(ask):
    assert ask(ILLNESS) == approx(ask(AS_CHAIN), rel=1e-6)


def test_arguments_are_honoured_or_refused():
    with pytest.raises(lc.InputError, match="pass age= to occupancy"):
        lc.occupancy(AS_CHAIN, "stage", ages=[5])
    assert lc.occupancy(G, age=65, moments=False)["mean"].sum() == approx(mean(G, age=65))
    with pytest.raises(lc.InputError, match="all lie before the first"):
        lc.accumulate(lc.LifeTable(range(65, 70), mx=0.1), pd.Series([0.9, 0.8, 0.7, 0.6, 0.5]))
    with pytest.warns(lc.DataWarning, match="cannot happen.*reproduction"):
        lc.accumulate(lc.Chain([[0.2, 0], [0.4, 0.5]]), np.array([[0, 3], [0, 0]]))


def test_healthy_years_from_a_later_age(data):
    women = lc.read_chain(data / "health_lievre2003_annual.csv", sex="female", start="H")
    assert lc.occupancy(women, "stage", age=65)["mean"]["H"] == approx(16.091267)


def test_a_random_reward_in_part_of_a_unit_of_time():
    total = lc.accumulate(lc.Chain([[0.0]], step=0.25), lc.Bernoulli(0.5))
    assert (total.mean, total.sd, total.kurtosis) == approx((0.125, 0.125, -2))


def test_a_generator_with_its_dead_state():
    rates = np.array([[-0.3, 0.1, 0], [0.2, -0.5, 0], [0.1, 0.4, 0]])
    with pytest.warns(lc.InfiniteMomentWarning, match="Chain.from_generator"):
        lc.longevity(lc.Chain.from_rates(rates))
    for given in (rates, rates.T, np.float32(rates)):
        assert mean(lc.Chain.from_generator(given)) == approx(5.384615)


def test_rescaling_says_how_much_it_matters():
    matrix = np.array([[0.5, 0.3], [0.5001, 0.699]])
    with pytest.warns(lc.DataWarning, match=r"by up to about 6%"):
        rescaled = mean(lc.Chain(matrix))
    assert 1 - rescaled / np.linalg.inv(np.eye(2) - matrix)[:, 0].sum() == approx(0.06, abs=1e-3)


def test_nothing_is_lost(tmp_path):
    chain = lc.Network(8, 0.00113, 10.27, 6.5, 1.5).chain()
    lc.save(chain, tmp_path / "chain.json")
    shares = lc.deaths(back := lc.load(tmp_path / "chain.json"), by="damage")
    assert (back, shares @ shares.index.to_numpy()) == (chain, approx(0.749916))

    rewards = np.array([1.0, 2.0])
    total, expected = lc.accumulate(AS_CHAIN, rewards), lc.accumulate(AS_CHAIN, [1, 2]).moment(5)
    rewards[:] = 0
    assert total.moment(5) == expected


@pytest.mark.filterwarnings("ignore::lifechain.errors.LifechainWarning", "ignore::RuntimeWarning")
def test_a_hazard_that_turns_to_noise():
    fisk = stats.fisk(3, scale=50)
    life = lc.longevity(lc.Hazard(lambda x: np.exp(fisk.logpdf(x) - fisk.logsf(x))))
    assert (life.mean, life.skewness) == approx((fisk.mean(), np.inf), rel=1e-6)


def test_ages_past_an_open_last_one():
    chain = lc.age_by_stage([[[0.9]]] * 3, ages=[10, 11, 12], last="open")
    for test in (lambda age: age >= 15, 15):
        reached = lc.passage(chain, {"age": test})
        assert (reached.probability, reached.mean) == pytest.approx((0.9**5, 5))
    fading = lc.accumulate(chain, lambda age: 0.5 ** (age - 10))
    assert fading.mean == pytest.approx(1 / 0.55)
    assert lc.luck(chain, lambda age: 0.5 ** (age - 10)).sum() == pytest.approx(fading.variance)


@pytest.mark.filterwarnings("ignore::lifechain.InfiniteMomentWarning")
def test_a_threshold_of_age_under_a_heavy_tail():
    reached = lc.passage(lc.LogLogistic(2.95, 20), {"age": lambda age: age >= 20.85})
    assert reached.mean == pytest.approx(20.85)


def test_causes_whose_jumps_move_in_opposite_directions():
    rates = [0.001, 0.005, 0.03, 0.1], [0.1, 0.015, 0.01, 0.1]
    both = sum(lc.LifeTable([0, 1, 5, 20], mx=own) for own in rates)
    options = {"cause": "life_table1"}
    with warnings.catch_warnings(action="ignore", category=lc.DataWarning):
        slope = lc.sensitivity(lc.Scaled(both, time=1.5), **options)["time"]
        assert slope == pytest.approx(-lc.longevity(both, **options).mean / 1.5**2)


@pytest.mark.parametrize("x", [lc.Chain.from_rates([[-0.1]]), lc.Multistate({("a", "dead"): 0.1})])
def test_a_narrow_window_on_a_matrix_in_rates(x):
    ends = 7.3, 7.3001
    total = lc.accumulate(x, lambda age: (ends[0] <= age) & (age < ends[1]), breaks=ends)
    assert total.mean == pytest.approx(1e-4 * np.exp(-0.730005))


def test_the_derivative_by_entries_of_a_reward_by_age():
    in_steps = lc.sensitivity(lc.Chain([[0.5]]), rewards=lambda age: 0.9**age)
    assert in_steps[0, 0] == pytest.approx(0.9 / 0.55**2)
    rates = np.array([[-0.2, 0.1], [0.1, -0.3]])
    fading = lc.sensitivity(lc.Chain.from_rates(rates), rewards=lambda age: np.exp(-age / 10))
    killed = lc.sensitivity(lc.Chain.from_rates(rates - 0.1 * np.eye(2)))
    assert fading[1, 0] == pytest.approx(killed[1, 0])


def test_the_sensitivity_of_vitality_with_a_function_of_a_users():
    plain = lc.Vitality(0.05, 0.1, 0.05, 0.2)
    slope = lc.sensitivity(
        plain.replace(challenge_rate=lambda age: 0.05 + 0 * age), wrt=["decline"]
    )
    assert slope["decline"] == pytest.approx(lc.sensitivity(plain)["decline"], 1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_reward_need_not_exist_before_the_age_asked():
    total = lc.accumulate(lc.Gompertz(0.1, 0), lambda age: np.exp(-20 * (age - 50)), age=50)
    assert total.mean == pytest.approx(1 / 20.1)
