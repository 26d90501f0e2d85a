"""Caswell (2014), on the statistics of longevity in heterogeneous frailty models."""

import numpy as np
import pytest
from caswell import POPULATIONS, SWEDEN, model
from pytest import approx

import lifechain as lc

#: Table 2: the total, and the variance with no heterogeneity.
TABLE_2 = {
    "sweden_1950": (122.9, 114.1),
    "nematode": (18.0, 9.7),
    "fruit_fly": (88.1, 46.1),
    "beetle": (12.7, 5.2),
    "medfly": (81.8, 29.5),
    "wasp": (30.3, 5.1),
}


def stepped(x=SWEDEN, ages=150, classes=100):
    return x.chain(ages=ages, classes=classes, scheme="steps")


def rising(values):
    return (np.diff(values, axis=0) > 0).all()


def peaks_inside(values):
    return 0 < np.argmax(values) < len(values) - 1


@pytest.mark.parametrize("name", POPULATIONS)
def test_continuous_time(name):
    x, known = model(name), POPULATIONS[name]
    found = lc.longevity(x).to_dict() | lc.decompose(x).to_dict() | lc.inequality(x).to_dict()
    found["plateau"] = lc.plateau(x).hazard
    for key in known.keys() - {"model", "in_steps", "sensitivity"}:
        assert found[key] == approx(known[key], rel=1e-7), key


@pytest.mark.parametrize("name", POPULATIONS)
def test_table_2(name):
    chain = model(name).chain(scheme="steps")
    split, known = lc.decompose(chain), POPULATIONS[name]["in_steps"]
    assert [lc.longevity(chain).mean, split.total] == approx(list(known.values()), rel=1e-6)
    assert split.total == approx(TABLE_2[name][0], rel=0.005)
    assert split.homogeneous == approx(TABLE_2[name][1], rel=0.005, abs=0.05)


def test_table_1():
    assert round(lc.longevity(stepped()).mean, 2) == 77.23


def test_the_matrix_is_the_vec_permutation_product():
    z, w = np.array([0.5, 1, 2]), np.array([0.2, 0.5, 0.3])
    D = np.array([[0.9, 0.1, 0], [0.1, 0.8, 0.3], [0, 0.1, 0.7]])
    mu = 0.05 * np.exp(0.5 * np.arange(14))
    U = sum(np.kron(np.diag(row), np.diag(np.exp(-row @ z * mu[:-1]), -1)) for row in np.eye(3))
    K = lc.vec_permutation(3, 14).toarray()
    frail = lc.Frailty(lc.Gompertz(0.05, 0.5), lc.Classes(z, w), dynamics=D)
    matrix = frail.chain(ages=14, scheme="steps").matrix.toarray()
    assert matrix == approx(np.kron(np.eye(14), D) @ K.T @ U @ K)


def test_figure_3_selection_lowers_the_mean_but_keeps_the_shape():
    selected = lc.composition(SWEDEN, "frailty", ages=np.arange(0, 151, 10))
    assert rising(-selected.mean)
    assert selected.cv.to_numpy() == approx(8.23**-0.5, rel=1e-6)
    assert selected.skewness.to_numpy() == approx(2 * 8.23**-0.5, rel=1e-5)


def test_figure_4_enough_ages_and_classes():
    with pytest.warns(lc.AccuracyWarning, match="Pass more ages"):
        short = [lc.longevity(stepped(ages=ages)) for ages in (60, 80, 100, 150)]
    assert rising([[life.mean, life.sd] for life in short])
    for life in (short[2], lc.longevity(stepped(classes=40))):
        assert [life.mean, life.sd] == approx([short[3].mean, short[3].sd], rel=1e-3)


def varied(name, values, ages=(0, 30, 60)):
    tables = [lc.remaining(SWEDEN.replace(**{name: value}), ages=ages) for value in values]
    return {column: np.array([table[column] for table in tables]) for column in tables[0]}


def test_figure_5_the_level():
    found = varied("a", 7.6417e-6 * 10.0 ** np.arange(-1, 3))
    assert rising(-found["mean"]) and rising(-found["sd"])
    assert rising(found["cv"]) and rising(found["skewness"])
    assert found["skewness"][0, 2] < 0 < found["skewness"][-1, 2]
    # The text says 10 years for a tenfold a. It is log(10) / b, or 19.
    assert found["mean"][0, 0] - found["mean"][1, 0] == approx(np.log(10) / 0.12, rel=1e-3)


def test_figure_6_the_slope():
    slopes = [0.01, 0.03, 0.06, 0.12, 0.24]
    found = varied("b", slopes)
    assert rising(-found["mean"])
    # The paper's peak in the sd comes from ending life at 150; with no such end it only falls.
    assert rising(-found["sd"])
    with pytest.warns(lc.AccuracyWarning):
        assert peaks_inside([lc.longevity(stepped(SWEDEN.replace(b=b))).sd for b in slopes])


def test_figures_7_and_8_the_variance_of_frailty():
    found = varied("variance", [0.001, 0.01, 0.1215, 1, 3, 10], ages=[0, 60])
    assert all(rising(found[name]) for name in ("mean", "variance", "cv", "skewness"))
    assert found["mean"][2, 0] / found["mean"][0, 0] < 1.01
    assert found["variance"][0, 0] == approx(lc.decompose(SWEDEN).homogeneous, rel=1e-3)


@pytest.mark.parametrize("name", list(POPULATIONS)[1:])
def test_figure_9_animals_level_off(name):
    x = model(name)
    hazard = lc.hazard(x, lc.longevity(x).mean * np.array([0.25, 0.5, 1, 2, 3]))
    assert rising(hazard)
    assert hazard[3] == approx(lc.plateau(x).hazard, rel=0.05)


def diffusing(rate):
    x = lc.Frailty(SWEDEN.baseline, SWEDEN.distribution, dynamics=lc.Diffusion(rate))
    return x.chain(classes=100, scheme="steps")


def test_figure_10_life_is_longest_at_middling_diffusion():
    lives = [lc.longevity(diffusing(rate)) for rate in (0.001, 0.1, 10, 1e3, 1e5)]
    assert peaks_inside([life.mean for life in lives]) and peaks_inside([life.sd for life in lives])


def test_figure_11_diffusion_spreads_frailty_and_selection_narrows_it():
    assert peaks_inside(lc.composition(diffusing(0.1), "frailty", ages=np.arange(0, 121, 10)).sd)
    fast = lc.composition(diffusing(1e5), "frailty", ages=[1, 50, 100]).sd
    assert fast.to_numpy() == approx(fast.iloc[0], rel=1e-6)
