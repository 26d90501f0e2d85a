"""Covariates on any model, against the same question asked by another route."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import lifechain as lc
from lifechain.fitting.individuals import objective

G = lc.Gompertz


def effects(best):
    return best.coefficients.query("term != 'Intercept'")


def one_by_one(best, lives):
    """The log likelihood from each individual's own model, by its chain."""
    total = 0.0
    for k, row in enumerate(lives.covariates[list(best.model.design.frame)].to_dict("records")):
        model = best.at(**row)
        entered, left = lc.survival(model, [lives.entry[k], lives.ages[k]])
        rate = 1 if lives.censored[k] else lc.hazard(model, lives.ages[k])
        total += np.log(rate * left / entered)
    return total


@pytest.mark.parametrize(
    ("model", "covariates"),
    [
        (lc.Makeham(c=1e-4), {"a": "diet", "b": "dose"}),
        (G() + lc.Constant(1e-3), {"hazard": "diet", "time": "dose"}),
        (lc.LogLogistic(), {"time": "diet * dose"}),
        (lc.Frailty(G(), lc.Gamma(0.3)), "dose"),
        (lc.LeBras(1e-4, damage=0.1, damage_step=0.05), "diet"),
    ],
)
def test_rows_as_arrays_agree_with_a_model_each(lives, model, covariates):
    few = lives.subset(range(16))
    best = lc.fit(model, few, covariates=covariates)
    assert best.log_likelihood == pytest.approx(one_by_one(best, few), abs=1e-5)


def test_interpolating_between_models_agrees_with_arrays(lives, monkeypatch):
    options = {"covariates": {"time": "diet + dose"}}
    exact = lc.fit(G(), lives, **options)
    expected = exact.coefficients
    monkeypatch.setattr(objective, "takes_arrays", lambda *_: False)
    near = lc.fit(G(), lives, **options)
    assert near.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-5)
    assert_allclose(near.coefficients, expected, rtol=1e-3, atol=1e-5)


def test_weibulls_three_forms_of_one_model(lives):
    hazard, time, scale = (
        lc.fit(lc.Weibull(), lives, covariates={key: "diet + dose"})
        for key in ("hazard", "time", "scale")
    )
    assert_allclose(effects(time).estimate, -effects(scale).estimate, rtol=1e-5)
    assert_allclose(
        effects(hazard).estimate, time.parameters["shape"] * effects(time).estimate, 1e-5
    )


@given(st.lists(st.floats(0.1, 50), min_size=6, max_size=20), st.floats(-5, 5))
def test_constant_rates_by_group_are_deaths_over_exposure(ages, shift):
    ages, second = np.array(ages), np.arange(len(ages)) % 2 == 1
    lives = lc.Lifespans(ages, covariates={"x": second + shift})
    best = lc.fit(lc.Constant(), lives, covariates="x")
    expected = np.log(ages[~second].mean() / ages[second].mean())
    error = (1 / second.sum() + 1 / (~second).sum()) ** 0.5
    assert_allclose(effects(best).iloc[0, :2], [expected, error], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("form", [lambda own: own, lc.Lifespans.life_table])
def test_groups_with_every_parameter_apart_are_separate_fits(lives, form):
    groups = {diet: form(own) for diet, own in lives.groups("diet").items()}
    both = lc.fit(G(), groups, covariates={"a": "group", "b": "group"})
    each = {diet: lc.fit(G(), own) for diet, own in groups.items()}
    assert both.log_likelihood == pytest.approx(sum(own.log_likelihood for own in each.values()))
    assert both.at(group="rich").parameters == pytest.approx(each["rich"].parameters, rel=1e-4)
    found = both.intervals("mean", at={"group": "rich"})
    assert_allclose(found, each["rich"].intervals("mean"), rtol=1e-4)


def test_the_model_of_a_fit_is_the_mixture_over_its_sample(lives):
    best = lc.fit(G(), lives, covariates="diet")
    shares = lives.covariates.diet.value_counts(normalize=True)
    means = pd.Series({diet: lc.longevity(best.at(diet=diet)).mean for diet in shares.index})
    between = shares @ (means - shares @ means) ** 2
    assert best.decompose().variance["diet"] == pytest.approx(between, rel=1e-8)


def test_many_rows_have_the_errors_of_the_same_rows_counted(lives):
    """From 20,000 rows on, the information comes by another route."""
    options = {"covariates": {"a": "diet + dose", "b": "diet"}}
    counted = lc.Lifespans(
        lives.ages, lives.censored, lives.entry, counts=70, covariates=lives.covariates
    )
    repeated = lives.subset(np.tile(np.arange(300), 70))
    found, expected = (lc.fit(G(), own, **options).coefficients for own in (repeated, counted))
    assert_allclose(found, expected, rtol=1e-4)


def test_compare_tests_nested_formulas(lives):
    fits = {text: lc.fit(G(), lives, covariates=text) for text in ("diet", "diet + dose", "weight")}
    row = lc.compare(fits).loc["diet + dose"]
    ratio = 2 * (fits["diet + dose"].log_likelihood - fits["diet"].log_likelihood)
    assert row.lr_against == "diet" and row.lr_p == pytest.approx(stats.chi2.sf(ratio, 1))
    apart = {text: fits[text] for text in ("diet + dose", "weight")}
    assert lc.compare(apart).lr_against.isna().all()


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"dose": [1, None, 3, 4]}, {"covariates": "dose"}, "'dose' is missing for individual 2"),
        ({}, {"covariates": "deit"}, "'deit'.*'diet'"),
        ({}, {"covariates": {"slope": "diet"}}, "parameter 'slope'"),
        ({"twice": [2, 4, 6, 10]}, {"covariates": "dose + twice"}, "'twice'.*collinear.*'dose'"),
        ({"diet": list("aaab")}, {"covariates": "diet"}, "Nobody died in the group 'b' of 'diet'"),
        ({"diet": list("aaaa")}, {"covariates": "diet"}, "'diet' is 'a' for everyone"),
        ({}, {"covariates": "log(dose - 1)"}, "is -inf where dose is 1"),
        ({}, {"covariates": "diet - 1"}, "keeps its intercept"),
        ({}, {"covariates": "(diet + dose)**30"}, "too many interactions"),
        ({}, {"cluster": "vial"}, "covariate 'vial'"),
        ({}, {"shared": "diet"}, "Frailty"),
        ({"dose": [1, -2, 3, 4]}, {"weights": "dose"}, "-2 for individual 2"),
    ],
)
def test_bad_input_is_named(changes, options, message):
    covariates = {"diet": list("abab"), "dose": [1, 2, 3, 5]} | changes
    lives = lc.Lifespans([1, 2, 3, 4], [0, 0, 0, 1], covariates=covariates)
    with pytest.raises(lc.InputError, match=message):
        lc.fit(lc.Constant(), lives, **options)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"diet": "sweet", "dose": 0}, "diet level 'sweet'"),
        ({"diet": "rich"}, "No value is given for the covariate 'dose'"),
        ({"diet": "rich", "dose": "high"}, "'dose' is 'high'"),
        ({"diet": "rich", "dose": 0, "sex": "f"}, "covariate 'sex'"),
    ],
)
def test_an_individual_must_be_one_that_the_fit_can_describe(lives, values, message):
    with pytest.raises(lc.InputError, match=message):
        lc.fit(G(), lives, covariates="diet + dose").at(**values)


@pytest.mark.parametrize(
    "formula", ["print(dose)", "{print(dose)}", "I(dose.sum())", "C(diet, print(1))", "I(dose[0])"]
)
def test_a_formula_is_never_run_as_code(lives, formula, capsys):
    with pytest.raises(lc.InputError, match="cannot compute"):
        lc.fit(G(), lives, covariates=formula)
    assert not capsys.readouterr().out
