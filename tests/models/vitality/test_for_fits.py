"""The curves and derivatives that a fit uses, against the chain's."""

import numpy as np
import pytest

import lifechain as lc

PEOPLE = lc.Vitality(0.012, 0.01, 0.08, 0.2, initial_sd=0.05, lethal_share=0.01)
HELIGMAN_POLLARD = lc.HeligmanPollard(0.0016, 0.00112, 0.1112, 0.00163, 16.71, 20.03, 5e-5, 1.1)
AGES = np.array([0, 0.3, 1, 22.5, 60, 83.7, 105])


@pytest.mark.parametrize(
    "model",
    [
        PEOPLE,
        PEOPLE.replace(approximate=True),
        lc.Vitality(-0.01, 0.1, 0.1, 0.2),
        lc.Vitality(0.02, 0.03, 0),
        HELIGMAN_POLLARD,
    ],
)
def test_curves_and_slopes_are_the_chains(model):
    log_survival, hazard = model._fitting_form(AGES)
    assert np.exp(log_survival) == pytest.approx(lc.survival(model, AGES), rel=1e-5)
    assert hazard == pytest.approx(lc.hazard(model, AGES), rel=1e-5, abs=1e-8)
    names = [name for name, value in reversed(model.parameters.items()) if value]
    sizes = np.array([model.parameters[name] for name in names])
    slopes = model._form_slopes(AGES, names).transpose(1, 2, 0) * sizes
    expected = lc.elasticity(model, "survival", ages=AGES, wrt=names).to_numpy()
    assert slopes[0] == pytest.approx(expected, rel=1e-4, abs=1e-6)  # the grids' tolerance
    expected = lc.sensitivity(model, "hazard", ages=AGES, wrt=names).to_numpy() * sizes
    assert slopes[1] == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"initial_sd": 0.4},  # the hazard is unbounded at birth
        {"spread": 0.0011, "initial_sd": 0},
        {"spread": 0.00105},  # just past the chain's limit
        {"challenge_size": lc.Uniform(0, 0.5)},
        {"jump": 0.1, "jump_age": 50},
        {"decline": lc.Gompertz(0.01, 0.01)},
    ],
)
def test_what_equal_steps_cannot_resolve_is_left_to_the_chain(change):
    assert PEOPLE.replace(**change)._fitting_form(AGES) is None


def test_a_subclass_is_fitted_by_its_own_hazard():
    class Doubled(lc.HeligmanPollard):
        def hazard(self, age):
            return 2 * super().hazard(age)

        def cumulative_hazard(self, age):
            return 2 * super().cumulative_hazard(age)

    truth = Doubled(**HELIGMAN_POLLARD.parameters)
    table = lc.LifeTable(range(91), lx=lc.survival(truth, range(91)))
    best = lc.fit(truth.replace(d=lc.UNKNOWN, g=lc.UNKNOWN), table)
    assert best.parameters == pytest.approx(truth.parameters, rel=1e-6)


def test_slopes_reach_the_right_parameters_where_names_clash():
    truth = HELIGMAN_POLLARD + lc.Gompertz(1e-3, -0.05)
    table = lc.LifeTable(range(111), lx=lc.survival(truth, range(111)))
    unknown = HELIGMAN_POLLARD.replace(a=lc.UNKNOWN, g=lc.UNKNOWN) + lc.Gompertz(b=-0.05)
    assert lc.fit(unknown, table).parameters == pytest.approx(truth.parameters, rel=1e-5)


def test_a_spread_that_heads_for_zero_ends_on_its_boundary():
    men = lc.example("us_decennial", period="1949-1951", sex="male")
    best = lc.fit(lc.Vitality() + lc.Childhood(), men)
    assert best.converged
    assert best.boundary == ("spread",)
    assert "spread runs towards 0, the end of its range." in best.notes
    # With no spread, and vitality that outlasts everyone, challenges give Gompertz's law.
    limit = lc.fit(lc.Gompertz() + lc.Childhood(), men)
    assert 0 < limit.log_likelihood - best.log_likelihood < 2e-4
    slope = best.parameters["decline"] / best.parameters["challenge_size"]
    assert slope == pytest.approx(limit.parameters["b"], rel=0.01)


def test_a_small_spread_above_the_floor_is_found_even_from_below_it():
    truth = lc.Vitality(0.01, 0.002, 0.3, 0.15)
    ages = np.arange(101.0)
    table = lc.LifeTable(ages, lx=np.exp(truth._fitting_form(ages)[0]))
    best = lc.fit(truth.replace(spread=lc.UNKNOWN), table, start={"spread": 1e-4})
    assert best.boundary == ()
    assert best.parameters["spread"] == pytest.approx(0.002, rel=1e-4)


def test_a_fit_that_ends_at_a_models_limit_says_so():
    class Slow(lc.Gompertz):
        def hazard(self, age):
            if np.real(self.b) > 0.08:
                raise lc.InputError("b is past 0.08.")
            return super().hazard(age)

    table = lc.LifeTable(range(101), lx=lc.survival(lc.Gompertz(1e-4, 0.1), range(101)))
    with pytest.warns(lc.AccuracyWarning):
        best = lc.fit(Slow(), table, start={"a": 1e-3, "b": 0.05})
    assert not best.converged
    assert "It stopped at a limit of the model. b is past 0.08." in best.notes
