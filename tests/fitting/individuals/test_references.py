"""Real data against flexsurv 2.3.2, parfm 2.7.7 and likelihoods written for the purpose."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest

import lifechain as lc


@dataclass(frozen=True)
class PowerLaw(lc.Law):
    """Weibull's law as parfm writes it."""

    level: float = lc.positive()
    rho: float = lc.positive()

    def hazard(self, age):
        return self.level * self.rho * age ** (self.rho - 1)

    def cumulative_hazard(self, age):
        return self.level * age**self.rho


FLIES = "drosophila_female_individual.txt"
COLUMNS = {
    "lives_bc.csv": {"age": "recyrs", "status": "censrec"},
    "lives_lung.csv": {"age": "years", "status": "dead"},
    "lives_cav_onset_interval.csv": {"age": "right", "last_alive": "left"},
    "lives_mgus2_late_entry.csv": {"age": "exit", "entry": "entry"},
    "lives_kidney.csv": {"age": "time"},
}

#: The file, the model, the options, the log likelihood, and each estimate with its error.
CASES = {
    "bc_gompertz_both": (
        "lives_bc.csv",
        lc.Gompertz(),
        {"covariates": {"a": "group", "b": "group"}},
        -824.477156,
        {
            ("b", "Intercept"): (0.221681026, 0.0839203536),
            ("a", "Intercept"): (-3.36562349, 0.274706599),
            ("a", "group[T.Medium]"): (1.06715204, 0.328471312),
            ("a", "group[T.Poor]"): (1.95403349, 0.306385994),
            ("b", "group[T.Medium]"): (-0.0848611433, 0.104377398),
            ("b", "group[T.Poor]"): (-0.13879805, 0.103104494),
        },
    ),
    "bc_weibull": (
        "lives_bc.csv",
        lc.Weibull(),
        {"covariates": {"scale": "group"}},
        -811.941907,
        {
            ("shape", "Intercept"): (0.321831134, 0.0484090174),
            ("scale", "Intercept"): (2.43561677, 0.111429158),
            ("scale", "group[T.Medium]"): (-0.613589166, 0.126901382),
            ("scale", "group[T.Poor]"): (-1.21221372, 0.125572098),
        },
    ),
    "lung_weibull": (
        "lives_lung.csv",
        lc.Weibull(),
        {"covariates": {"scale": "age + female + ph.ecog"}},
        -164.74329,
        {
            ("shape", "Intercept"): (0.31319273, 0.0613464552),
            ("scale", "Intercept"): (0.773943741, 0.427401257),
            ("scale", "age"): (-0.00747543944, 0.00676350765),
            ("scale", "female"): (0.401090541, 0.123732566),
            ("scale", "ph.ecog"): (-0.339638098, 0.0834784148),
        },
    ),
    "fly_gompertz_level": (
        FLIES,
        lc.Gompertz(),
        {"covariates": "treat"},
        -30307.7537,
        {
            ("b", "Intercept"): (0.0811308138, 0.00076114766),
            ("a", "Intercept"): (-7.92797585, 0.0495215139),
            ("hazard", "treat[T.HS]"): (0.898596826, 0.0291487344),
            ("hazard", "treat[T.LY]"): (-0.30719691, 0.0279474562),
        },
    ),
    "fly_gompertz_both": (
        FLIES,
        lc.Gompertz(),
        {"covariates": {"a": "treat", "b": "treat"}},
        -30224.1231,
        {
            ("b", "Intercept"): (0.0814517712, 0.0012880091),
            ("a", "Intercept"): (-7.94720181, 0.0795995721),
            ("a", "treat[T.HS]"): (1.45967914, 0.101487933),
            ("a", "treat[T.LY]"): (-1.18729475, 0.128705194),
            ("b", "treat[T.HS]"): (-0.0112513666, 0.00178553903),
            ("b", "treat[T.LY]"): (0.0137814699, 0.00199504916),
        },
    ),
    "fly_gamma_shared_gompertz": (
        FLIES,
        lc.Frailty(lc.Gompertz(), lc.Gamma()),
        {"covariates": "treat", "shared": "id"},
        -29290.1954,
        {
            ("variance", "Intercept"): (-0.711049913, 0.0808956361),
            ("b", "Intercept"): (0.103917252, 0.00102300535),
            ("a", "Intercept"): (-8.70727082, 0.0859464559),
            ("hazard", "treat[T.HS]"): (0.980388466, 0.097669111),
            ("hazard", "treat[T.LY]"): (-0.585286374, 0.0958950883),
        },
    ),
    "fly_two_latent_gompertz": (
        FLIES,
        lc.Mixture([lc.Gompertz(), lc.Gompertz()]),
        {},
        -31053.0663,
        {
            ("group1_a", "Intercept"): (-7.67149247, 0.0776903982),
            ("group1_b", "Intercept"): (0.0773105156, 0.00119168518),
            ("group0_a", "Intercept"): (-8.26630654, 1.07327381),
            ("group0_b", "Intercept"): (0.194308799, 0.039048393),
            ("weight_group0", "Intercept"): (-3.17841324, 0.228350684),
        },
    ),
    "interval_gompertz": (
        "lives_cav_onset_interval.csv",
        lc.Gompertz(),
        {"covariates": "sex + dage"},
        -630.544161,
        {
            ("b", "Intercept"): (0.0853835076, 0.0233846056),
            ("a", "Intercept"): (-3.39689454, 0.226329528),
            ("hazard", "sex"): (-0.622557808, 0.260248603),
            ("hazard", "dage"): (0.0265094428, 0.0058045671),
        },
    ),
    "late_entry_weibull": (
        "lives_mgus2_late_entry.csv",
        lc.Weibull(),
        {"covariates": {"scale": "male"}},
        -3131.6325,
        {
            ("shape", "Intercept"): (1.67826103, 0.0489015026),
            ("scale", "Intercept"): (4.32337278, 0.0151861641),
            ("scale", "male"): (-0.0657624302, 0.0122413599),
        },
    ),
    "kidney_gamma_weibull": (
        "lives_kidney.csv",
        lc.Frailty(PowerLaw(), lc.Gamma()),
        {"covariates": "female + age", "shared": "id"},
        -332.187818,
        {
            ("variance", "Intercept"): (-0.672972669, 0.504133033),
            ("rho", "Intercept"): (0.195199282, 0.13090451),
            ("level", "Intercept"): (-4.35054488, 0.810398668),
            ("hazard", "female"): (-1.91164866, 0.539450472),
            ("hazard", "age"): (0.0071148094, 0.0123997266),
        },
    ),
}


@cache
def lives_in(path):
    if path.name != FLIES:
        lives = lc.read(path, columns=COLUMNS[path.name], dead=1 if "bc" in path.name else None)
        return lives.dropna("ph.ecog") if "lung" in path.name else lives
    flies = lc.read(path, columns={"age": "NewAge"}, censored=3)
    diet = pd.Categorical(flies.covariates.treat, ["STD", "HS", "LY"])
    return lc.Lifespans(flies.ages, flies.censored, covariates=flies.covariates.assign(treat=diet))


@pytest.mark.parametrize("name", CASES)
def test_a_reference_fit_is_found_from_no_start(data, name):
    file, model, options, log_likelihood, expected = CASES[name]
    best = lc.fit(model, lives_in(data / file), **options)
    found, (estimates, errors) = (
        best.coefficients.loc[list(expected)],
        np.array([*expected.values()]).T,
    )
    assert best.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert (np.abs(found.estimate - estimates) < 0.01 * errors).all()
    assert found.standard_error.to_numpy() == pytest.approx(errors, rel=0.01)


def test_the_mean_and_median_of_an_individual(data):
    file, model, options, *_ = CASES["lung_weibull"]
    best = lc.fit(model, lives_in(data / file), **options)
    life = lc.longevity(best.at(age=60, female=1, **{"ph.ecog": 1}))
    assert (life.median, life.mean) == pytest.approx((1.12626734, 1.34706839), rel=1e-4)


def test_a_fifth_of_the_variance_on_the_standard_diet_is_from_a_small_frail_class(data):
    model = lc.Frailty(lc.Gompertz(), lc.Classes([1, lc.UNKNOWN], [1, lc.UNKNOWN]))
    best = lc.fit(model, lives_in(data / FLIES).groups("treat")["STD"])
    assert best.log_likelihood == pytest.approx(-10796.67, abs=0.005)
    assert lc.decompose(best.model).share == pytest.approx(0.204, abs=5e-4)


def test_vials_more_than_double_the_error_of_the_mean(data):
    flies = lives_in(data / FLIES)
    plain, robust = (lc.fit(lc.Gompertz(), flies, cluster=name) for name in (None, "id"))
    errors = [own.intervals("mean").standard_error.item() for own in (plain, robust)]
    drawn = robust.intervals("mean", method="bootstrap", draws=40, seed=1).standard_error.item()
    assert errors[1] > 2 * errors[0] and drawn == pytest.approx(errors[1], rel=0.3)
