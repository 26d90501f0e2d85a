"""Fits of simulated panels: what they recover, what follows from them, and what they refuse."""

import pickle
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

TRUTH = lc.Multistate(
    {
        ("well", "ill"): lc.Gompertz(4e-4, 0.07),
        ("ill", "well"): 0.15,
        ("well", "dead"): lc.Gompertz(2e-5, 0.095),
        ("ill", "dead"): lc.Gompertz(7e-4, 0.065),
    },
    first_age=65,
)
BLANK = TRUTH.replace(**dict.fromkeys(TRUTH.parameters, lc.UNKNOWN))
STEADY = lc.Multistate(dict.fromkeys(TRUTH.rates, lc.Constant()), first_age=65)
DEATHS = (("well", "dead"), ("ill", "dead"))
WAVES = {"visits": [0, 2, 4, 6, 8], "entry": (65, 85)}


@cache
def survey():
    sexes = lc.Mixture({"f": TRUTH, "m": lc.Scaled(TRUTH, hazard=1.6)}, [1, 1], by="sex")
    return lc.simulate(sexes, 1000, seed=1, **WAVES)


@cache
def best():
    return lc.fit(BLANK, survey(), covariates={DEATHS: "sex"})


def panel_of(*rows, **options):
    return lc.Panel(pd.DataFrame(rows, columns=["id", "age", "state"]), **options)


def is_near(fit, truth):
    return all(abs(fit.parameters[k] - v) < 3 * fit.standard_errors[k] for k, v in truth.items())


def test_the_truth_is_recovered_and_every_question_follows():
    slopes = {k: v for k, v in TRUTH.parameters.items() if not k.endswith("_a")}
    assert is_near(best(), slopes | {"well_dead+ill_dead:sex[T.m]": np.log(1.6)})
    years = best().expectancies([65, 80], at={"sex": "f"})
    for age in (65, 80):
        true, found = lc.expectancies(TRUTH, age).drop("all").stack(), years.loc[age][:6]
        assert ((found.estimate - true).abs() < 3 * found.standard_error).all()
    women = best().at(sex="f")
    assert years.estimate[65, "well", "well"] == approx(lc.accumulate(women, {"well": 1}).mean)
    assert list(lc.decompose(best().model, by="sex", rewards={"well": 1}).parts.index) == [
        "sex",
        "within",
    ]


def test_a_bare_frame_and_a_wrong_option_are_told_the_remedy():
    with pytest.raises(lc.InputError, match=r"visits through Panel\(\)"):
        lc.fit(STEADY, survey().frame)
    with pytest.raises(lc.InputError, match=r"Unknown option 'n'.*'draws'"):
        best().expectancies(method="bootstrap", n=30)


def test_a_bootstrap_says_why_its_error_is_infinite():
    ages = -10 * np.log1p(-(np.arange(30) + 0.5) / 30)  # a constant hazard: the slope may fall
    visits = {"id": np.tile(np.arange(30), 2), "age": np.r_[0 * ages, ages]}
    panel = lc.Panel(visits | {"state": np.repeat(["alive", "dead"], 30)})
    fit = lc.fit(lc.Multistate({("alive", "dead"): lc.Gompertz()}), panel)
    with pytest.warns(lc.AccuracyWarning, match="Some draws make .* infinite"):
        years = fit.expectancies(method="bootstrap", draws=20, seed=1)
    assert np.isfinite(years.estimate).all()
    assert np.isinf(years.standard_error).all()


def test_the_observed_mix_is_that_of_the_visits_about_that_age():
    years = best().expectancies(78, at={"sex": "m"}).estimate[78].unstack()
    share = (years.total["observed"] - years.total["well"]) / (
        years.total["ill"] - years.total["well"]
    )
    near = survey().frame.query("sex == 'm' and 76 < age < 80 and state != 'dead'")
    assert share == approx((near.state == "ill").mean(), abs=0.02)


def test_one_living_state_is_a_fit_of_lifespans():
    frame = survey().frame.replace({"state": {"ill": "well"}})
    people = frame.groupby("id").agg(
        entry=("age", "min"), end=("age", "max"), fate=("state", "last")
    )
    lives = lc.Lifespans(people.end, people.fate != "dead", people.entry)
    plain = lc.fit(lc.Gompertz(), lives, (None, 88))
    found = lc.fit(lc.Multistate({("well", "dead"): lc.Gompertz()}), lc.Panel(frame), (None, 88))
    assert found.log_likelihood == approx(plain.log_likelihood)
    assert [*found.standard_errors.values()] == approx([*plain.standard_errors.values()], rel=1e-3)


def test_other_keys_give_the_same_fit():
    assert lc.fit(BLANK, survey(), covariates={"hazard": "sex"}).log_likelihood == approx(
        best().log_likelihood, abs=1e-5
    )
    on_move, on_level = (
        lc.fit(STEADY, survey(), covariates={key: "sex"}).coefficients.sort_values("estimate")
        for key in (("ill", "dead"), "ill_dead_rate")
    )
    assert on_move.to_numpy() == approx(on_level.to_numpy(), abs=1e-4)


def test_weights_count_as_copies_and_a_cluster_of_copies_as_one():
    frame = survey().frame.query("id <= 400")
    twice = pd.concat([frame, frame.query("id <= 200").assign(id=lambda rows: -rows.id)])
    weighted = lc.fit(STEADY, lc.Panel(frame.assign(w=1 + (frame.id <= 200))), weights="w")
    copied = lc.fit(STEADY, lc.Panel(twice.assign(home=twice.id.abs())), cluster="home")
    assert weighted.parameters == approx(copied.parameters, rel=1e-4)
    assert weighted.standard_errors == approx(copied.standard_errors, rel=1e-3)
    assert np.isnan(weighted.aic)


def test_the_bootstrap_and_the_profile_agree_with_the_delta_method():
    fit = lc.fit(STEADY, lc.Panel(survey().frame.query("id <= 400")))
    delta = fit.expectancies()
    drawn = fit.expectancies(method="bootstrap", draws=40, seed=1)
    assert drawn.standard_error.tolist() == approx(delta.standard_error.tolist(), rel=0.35)
    ends = fit.intervals(method="profile")[["lower", "upper"]]
    assert ends.to_numpy() == approx(fit.intervals()[["lower", "upper"]].to_numpy(), rel=0.06)


def test_misclassification_is_recovered():
    errors = {("well", "ill"): 0.04, ("ill", "well"): 0.15}
    rates = {("well", "ill"): 0.1, ("well", "dead"): 0.02, ("ill", "dead"): 0.15}
    truth = lc.Multistate(rates, misclassification=errors)
    blank = lc.Multistate(dict.fromkeys(rates, lc.Constant()), misclassification=list(errors))
    fit = lc.fit(blank, lc.simulate(truth, 800, seed=2, visits=range(8)))
    assert is_near(fit, truth.parameters)
    table = fit.prevalence()
    assert ((table.observed - table.expected).abs() < 3.5 * table.standard_error).all()
    assert lc.sensitivity(fit.model)["well_seen_as_ill"] == 0


def test_frailty_is_recovered_and_the_variance_splits():
    rates = {("well", "ill"): 0.2, ("well", "dead"): 0.1, ("ill", "dead"): lc.Gompertz(0.2, 0.1)}
    frail = lc.Frailty(lc.Multistate(rates), lc.Gamma(0.4))
    panel = lc.simulate(frail, 1000, seed=3, visits=[0, 3, 6, 9], entry=(0, 4))
    fit = lc.fit(frail.replace(variance=lc.UNKNOWN, well_dead_rate=lc.UNKNOWN), panel)
    assert is_near(fit, {"variance": 0.4})
    assert fit.standard_errors["variance"] < 0.1
    table = fit.residuals()
    assert table.deaths.sum() == (panel.frame.state == "dead").sum()
    assert table.deviance_residual.abs().max() < 3
    table = fit.prevalence()
    assert ((table.observed - table.expected).abs() < 3.5 * table.standard_error).all()


def test_a_model_of_your_own_can_share_a_slope():
    @dataclass(frozen=True)
    class OneSlope(lc.Model):
        well: float = lc.positive()
        ill: float = lc.positive()
        b: float = lc.real()

        def build(self):
            laws = lc.Gompertz(self.well, self.b), lc.Gompertz(self.ill, self.b)
            return TRUTH.replace(rates=TRUTH.rates | dict(zip(DEATHS, laws, strict=True)))

    fit = lc.fit(OneSlope(), lc.Panel(survey().frame.query("id <= 400")))
    assert fit.converged
    assert is_near(fit, {"b": 0.08})


def test_prevalence_shows_a_model_that_ignores_age():
    good, poor = best().prevalence(by="sex"), lc.fit(STEADY, survey()).prevalence()
    assert good.index.names == ["sex", "age", "stage"]
    assert good.visits.sum() == 2 * ((survey().frame.state != "dead").sum() - 1000)
    scores = [((own.observed - own.expected) / own.standard_error).std() for own in (good, poor)]
    assert scores[0] < 1.5 < scores[1]


def test_nested_fits_are_tested_against_each_other():
    fits = {
        "each": lc.fit(BLANK, survey(), covariates="sex"),
        "shared": best(),
        "onset": lc.fit(BLANK, survey(), covariates={("well", "ill"): "sex"}),
        "steady": lc.fit(STEADY, survey()),
    }
    against = lc.compare(fits).lr_against.dropna().to_dict()
    assert against == {"each": "shared", "shared": "steady", "onset": "steady"}


def test_a_fit_is_saved_and_pickled_whole(tmp_path):
    lc.save(best(), tmp_path / "fit.json")
    for again in (lc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(best()))):
        assert (again.data, again.model) == (best().data, best().model)
        assert again.standard_errors == approx(best().standard_errors)
    lc.save(
        one := best().at(sex="m").replace(misclassification={("ill", "well"): 0.1}),
        tmp_path / "m.json",
    )
    assert lc.load(tmp_path / "m.json") == one


def test_unknown_states_by_code_by_set_and_at_the_start():
    rows = [(1, 66, "well"), (1, 70, None), (1, 72, "ill"), (2, 70, "ill"), (2, 75, None)]
    coded = [(who, age, state or 99) for who, age, state in rows]
    early = panel_of((1, 65, None), *rows, (3, 80, "ill"))
    panels = [
        panel_of(*coded, censored=99),
        panel_of(*coded, censored={99: ["well", "ill"]}),
        early,
    ]
    fits = [lc.fit(TRUTH, own) for own in panels]
    assert [own.log_likelihood for own in fits] == approx(
        [lc.fit(TRUTH, panel_of(*rows)).log_likelihood] * 3
    )
    assert fits[2].notes[0].endswith("of weight: 1.")
    known = panel_of(*[(who, age, state or "ill") for who, age, state in rows])
    narrow = lc.fit(TRUTH, panel_of(*coded, censored={99: "ill"}))
    assert narrow.log_likelihood == approx(lc.fit(TRUTH, known).log_likelihood)


ONE_WAY = lc.Multistate({move: lc.Constant() for move in TRUTH.rates if move != ("ill", "well")})


@pytest.mark.parametrize(
    ("model", "states", "options", "message"),
    [
        (
            ONE_WAY,
            ["ill", None, "well"],
            {},
            "Person 7 is 'ill' at age 60 and 'well' at age 62, but",
        ),
        (TRUTH.replace(ill_well_rate=0), ["ill", "well"], {}, "forbids that move"),
        (lc.Multistate({(1, 2): 1, (2, 3): 1}), [1, 3, 2], {}, "Person 7 .* visit after death"),
        (STEADY, ["well", "dead", "dead"], {}, "Person 7 .* visit after death"),
        (STEADY, ["well", "lost"], {}, "Person 7 is 'lost' at age 61.*censored='lost'"),
        (lc.Gompertz(), ["well", "dead"], {}, "Fit a Multistate"),
        (lc.Frailty(STEADY, lc.Gamma()), ["well", "ill"], {}, "Person 7 is seen at age 60"),
        (lc.Frailty(ONE_WAY.replace(start=1), lc.Gamma()), ["well", "ill"], {}, "nobody reaches"),
        (lc.Multistate({(1, 2): lc.TwoLine()}), [1, 2], {}, "1_2_transition is an age at which"),
        (STEADY, [None, "ill"], {}, "Nobody is seen again"),
        (STEADY, ["well", "ill"], {"n": 5}, "Leave out"),
        (STEADY, ["well", "ill"], {"weights": "age"}, "Person 7 has 2 values of 'age'"),
        (STEADY, ["well", "ill"], {"covariates": "x"}, "Person 7 has no value of 'x' by age 60"),
        (
            STEADY,
            ["well", "ill", "ill"],
            {"covariates": {("ill", "gone"): "age"}},
            "or move 'ill_gone'",
        ),
        (
            lc.Frailty(ONE_WAY, lc.Gamma()),
            ["well", "ill", "ill"],
            {"covariates": {"variance": "age"}},
            "'variance' cannot take a formula",
        ),
    ],
)
def test_refusals(model, states, options, message):
    columns = {"id": 7, "age": 60 + np.arange(len(states)), "state": states, "x": np.nan}
    with pytest.raises(lc.InputError, match=message):
        lc.fit(model, lc.Panel(columns), **options)


@pytest.mark.parametrize("law", [lc.Constant(), lc.Gompertz()])
def test_a_move_that_nobody_makes_is_named(law):
    panel = lc.simulate(TRUTH.replace(ill_well_rate=0), 200, seed=1, **WAVES)
    with pytest.warns(lc.AccuracyWarning, match=r"identify the move \('ill', 'well'\): they fit"):
        lc.fit(STEADY.replace(rates=STEADY.rates | {("ill", "well"): law}), panel)


def test_moves_that_the_data_cannot_tell_apart_are_named():
    frame = survey().frame.query("id <= 200")
    hidden = frame.assign(state=frame.state.where((frame.state == "dead") | ~frame.id.duplicated()))
    hidden = hidden[hidden.id.isin(hidden.id[hidden.state == "well"])]
    unseen = lc.Multistate({("well", "dead"): lc.Constant(), ("ill", "dead"): lc.Constant()})
    with pytest.warns(lc.AccuracyWarning, match=r"identify the move \('ill', 'dead'\)"):
        fit = lc.fit(unseen, lc.Panel(hidden))
    assert fit.unidentified == ("ill_dead_rate",)


def test_moves_too_fast_for_the_visits_are_named():
    rows = [(k, age, "ab"[(k + age) % 2]) for k in range(20) for age in range(4)]
    model = lc.Multistate({("a", "b"): lc.Constant(), ("b", "a"): lc.Constant(), ("a", "dead"): 0})
    with pytest.warns(lc.AccuracyWarning, match=r"identify the move \('a', 'b'\)"):
        lc.fit(model, panel_of(*rows))
