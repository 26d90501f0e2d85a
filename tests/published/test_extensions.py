"""Le Bras from a distribution, Wagner's floor, Economos's regression, and Caswell's derivatives."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import lifechain as lc

SWEDEN = lc.Frailty(lc.Gompertz(7.6417e-6, 0.12), lc.Gamma(1 / 8.23))


def differences(model, statistic):
    def slope(name, value):
        up, down = (statistic(model.replace(**{name: value * k})) for k in (1.0001, 0.9999))
        return (up - down) / (2e-4 * value)

    return np.array([slope(*pair) for pair in model.parameters.items()]).T


@pytest.mark.parametrize(
    "model", [SWEDEN, lc.Frailty(SWEDEN.baseline, lc.Uniform(0.5, 3)) + lc.Constant(0.002)]
)
def test_sensitivity_of_the_homogeneous_variance(model):
    expected = differences(model, lambda x: lc.decompose(x).homogeneous)
    assert lc.sensitivity(model, "homogeneous").values == pytest.approx(expected, 1e-5, 1e-8)
    other = model.replace(b=0.1)
    change = lc.decompose(other).homogeneous - lc.decompose(model).homogeneous
    assert lc.contributions(model, other, "homogeneous").sum() == pytest.approx(change)


def test_sensitivity_of_the_composition():
    """Survivors' mean gamma frailty is ``1 / (1 + variance * H)``."""
    cumulative = SWEDEN.baseline.cumulative_hazard(np.array([60.0, 90.0]))
    found = lc.sensitivity(SWEDEN, "composition", ages=[60, 90], statistic="mean")
    assert found["variance"].values == pytest.approx(-cumulative / (1 + cumulative / 8.23) ** 2)
    two = lc.Frailty(SWEDEN.baseline, lc.Classes([0.5, 2], [2, 1]))
    expected = differences(two, lambda x: lc.composition(x, ages=[80]).distribution.values[0])
    assert lc.sensitivity(two, "composition", ages=[80]).values == pytest.approx(expected, 1e-5)
    plant = lc.Chain([[0.2, 0], [0.4, 0.5]])
    by_entry = lc.sensitivity(plant, "composition", ages=[1]).todense()
    assert by_entry[0, :, 0] == pytest.approx([0.4 / 0.36, -0.2 / 0.36])


def test_no_homogeneous_version():
    with pytest.raises(lc.InputError, match="no homogeneous"):
        lc.sensitivity(SWEDEN.baseline, "homogeneous")


@pytest.mark.parametrize("initial", [lc.Classes([0, 2.5], [2, 1]), stats.poisson(1), lc.Gamma(0.5)])
def test_le_bras_from_a_distribution(initial, tmp_path):
    """Starting at level z is the plain model with the rates of that level."""
    model = lc.LeBras(0.001, 0.05, 0.02, 0.03, initial=initial)

    def mean_from(z):
        return lc.longevity(lc.LeBras(0.001 + 0.05 * z, 0.05, 0.02 + 0.03 * z, 0.03)).mean

    if isinstance(initial, lc.Gamma):
        expected = integrate.quad(lambda z: mean_from(z) * stats.gamma.pdf(z, 2, 0, 0.5), 0, 20)[0]
    else:
        expected = np.dot([*map(mean_from, model.initial.values)], model.initial.weights)
    assert lc.longevity(model).mean == pytest.approx(expected, rel=1e-6)
    ages = np.array([10.0, 50.0])
    log_survival, hazard = model._closed_form(ages)
    assert lc.survival(model, ages) == pytest.approx(np.exp(log_survival), rel=1e-6)
    assert lc.hazard(model, ages) == pytest.approx(hazard, rel=1e-6)
    assert lc.decompose(model, by="initial_frailty").between > 0
    lc.save(model, tmp_path / "model.json")
    assert lc.load(tmp_path / "model.json") == model


def test_le_bras_has_derivatives_by_its_start():
    model = lc.LeBras(0.001, 0.05, 0.02, 0.03, initial=lc.Gamma(0.5))
    expected = differences(model, lambda x: lc.longevity(x).mean)
    assert lc.sensitivity(model).values == pytest.approx(expected, rel=1e-5)


def test_a_moving_floor_gives_wagners_four_years():
    rate, trends = 14.4 * np.exp(-0.0014 * 1947), {"rate_trend": 0.0014, "floor_trend": 0.0255}
    japan = lc.StrehlerMildvan(rate, 1, 0.102, lc.Uniform(8.874, 12.24), **trends, base_year=1947)
    for year, low in {1967: 9.384, 2007: 10.404}.items():
        fixed = japan.replace(year=year, low=low, floor_trend=None)
        moving, still = lc.decompose(japan.replace(year=year)), lc.decompose(fixed)
        assert moving.to_dict() == pytest.approx(still.to_dict())
    slopes = lc.sensitivity(japan.replace(year=2007), wrt=["low", "floor_trend"])
    assert slopes["floor_trend"] == pytest.approx(60 * slopes["low"])
    with pytest.raises(lc.InputError, match="floor of vitality"):
        lc.longevity(japan.replace(year=2200))


def census(model, n, seed):
    days = lc.simulate(model, n, seed=seed)["age"].astype(int)
    return lc.LifeTable(range(days.max() + 1), deaths=np.bincount(days))


def test_the_regressions_errors_are_those_of_repeated_cohorts():
    law = lc.TwoLine(0.01, 0.35, 11, 0.3)
    lines = [lc.TwoLine.regress(census(law, 2000, seed), trim=0.02) for seed in range(40)]
    spread = np.std([[own.model.slope, own.model.late_rate] for own in lines], axis=0)
    errors = pickle.loads(pickle.dumps(lines[0])).standard_errors
    assert errors[["slope", "late_rate"]].values == pytest.approx(spread, rel=0.4)


def test_one_line_and_a_range_of_ages():
    birds = census(lc.Constant(0.55), 1000, seed=1)
    model, early_r2, *_ = line = lc.TwoLine.regress(birds, trim=0.01)
    assert isinstance(model, lc.Constant)
    assert np.isnan(early_r2)
    assert abs(model.rate - 0.55) < 3 * line.standard_errors["rate"]
    others = [lc.TwoLine.regress(census(lc.Constant(0.55), 1000, k), trim=0.01) for k in range(40)]
    errors = [own.standard_errors["rate"] for own in others[:7]]
    assert np.median(errors) == pytest.approx(np.std([own.model.rate for own in others]), rel=0.3)
    assert isinstance(lc.TwoLine.regress(birds, lines=2).model, lc.TwoLine)
    assert len(lc.plot.two_lines(birds).get_legend_handles_labels()[1]) == 1

    women = lc.TwoLine.regress(lc.example(year=2000, sex="female"), ages=(45, 100))
    assert women.ages[[0, -1]].tolist() == [45, 100]
    assert women.early_r2 > 0.99
    with pytest.raises(lc.InputError, match="real counts"):
        _ = women.standard_errors


def test_where_frailty_goes_in_a_sum(data):
    """The two fit alike, so the data cannot choose between their shares."""
    cohort = lc.read(data / "hmd_SWE_fltcoh_1x1.txt", year=1850)
    inside = lc.fit(lc.Frailty(lc.Makeham(), lc.Gamma()), cohort, ages=(40, None))
    outside = lc.fit(lc.Frailty(lc.Gompertz(), lc.Gamma()) + lc.Constant(), cohort, ages=(40, None))
    shares = [round(lc.decompose(own.model, age=40).share, 3) for own in (inside, outside)]
    assert shares == [0.107, 0.036]
    assert inside.log_likelihood == pytest.approx(outside.log_likelihood, abs=1e-5)


def test_gamma_siler_on_the_cohort_of_1900_has_caswells_variance_of_frailty(data):
    cohort = lc.read(data / "hmd_SWE_fltcoh_1x1.txt", year=1900)
    found = lc.fit(lc.Frailty(lc.Siler(), lc.Gamma()), cohort).parameters
    assert found["variance"] == pytest.approx(0.120, abs=0.003)  # his Table 2
    in_the_notebook = [0.1582, 1.195, 3.196e-6, 0.1240, 0.003901, 0.1220]
    assert list(found.values()) == pytest.approx(in_the_notebook, rel=1e-3)
