"""Caswell's (2014) six populations.

The values come from quadrature of the closed-form survival, from the hypergeometric form of each
class's expectation, and from high-precision differences. They are good to about eight digits.
"""

import lifechain as lc

POPULATIONS = {
    "sweden_1950": {
        "model": {"a": 7.6417e-06, "b": 0.12, "variance": 0.12150668286755771},
        "mean": 76.22526285,
        "variance": 122.7509398,
        "skewness": -0.9882420348,
        "kurtosis": 1.873719233,
        "between": 8.961541376,
        "homogeneous": 113.7846148,
        "disparity": 8.855236072,
        "entropy": 0.1161719323,
        "gini": 0.07913944263,
        "plateau": 0.9876,
        "in_steps": {"mean": 77.22998029, "variance": 122.855621},
        "sensitivity": {
            "mean": {"a": -1089881.007, "b": -565.8059931, "variance": 4.33467832},
            "variance": {"a": -47396.53138, "b": -2042.830747, "variance": 78.35085171},
        },
    },
    "nematode": {
        "model": {"a": 0.0006997, "b": 0.4059, "variance": 0.8877840909090908},
        "mean": 15.5275426,
        "variance": 17.85793846,
        "skewness": -0.01157043612,
        "kurtosis": 0.7765603979,
        "between": 8.304301754,
        "homogeneous": 9.507757538,
        "disparity": 3.82096054,
        "entropy": 0.2460763199,
        "gini": 0.1509473458,
        "plateau": 0.45720576,
        "in_steps": {"mean": 16.54004003, "variance": 18.01521506},
        "sensitivity": {
            "mean": {"a": -3488.108266, "b": -32.24171777, "variance": 1.554805048},
            "variance": {"a": -550.8470492, "b": -87.0422499, "variance": 13.38415373},
        },
    },
    "fruit_fly": {
        "model": {"a": 6.0558e-05, "b": 0.1878, "variance": 0.9262689885142646},
        "mean": 42.5713315,
        "variance": 87.66268488,
        "skewness": -0.0423836041,
        "kurtosis": 0.9977454943,
        "between": 41.61789573,
        "homogeneous": 45.99070481,
        "disparity": 8.450671266,
        "entropy": 0.1985061535,
        "gini": 0.1215477864,
        "plateau": 0.20274888,
        "in_steps": {"mean": 43.57804713, "variance": 87.79684937},
        "sensitivity": {
            "mean": {"a": -87728.67155, "b": -198.3954133, "variance": 3.387783045},
            "variance": {"a": -9186.213329, "b": -930.6127319, "variance": 64.58509216},
        },
    },
    "beetle": {
        "model": {"a": 0.0001376, "b": 0.5671, "variance": 1.2951690195570522},
        "mean": 15.02561245,
        "variance": 12.60258891,
        "skewness": 0.3278282816,
        "kurtosis": 1.370174954,
        "between": 7.53892797,
        "homogeneous": 5.057550649,
        "disparity": 3.304245401,
        "entropy": 0.2199075354,
        "gini": 0.1298190223,
        "plateau": 0.43785791,
        "in_steps": {"mean": 16.04837716, "variance": 12.69941924},
        "sensitivity": {
            "mean": {"a": -12792.62227, "b": -23.39154933, "variance": 1.192107404},
            "variance": {"a": -376.0067902, "b": -44.35450413, "variance": 9.056455494},
        },
    },
    "medfly": {
        "model": {"a": 0.0027, "b": 0.2168, "variance": 1.3280212483399734},
        "mean": 21.48103554,
        "variance": 81.07192795,
        "skewness": 0.6073835111,
        "kurtosis": 1.290087232,
        "between": 51.13127261,
        "homogeneous": 28.91798069,
        "disparity": 8.55621406,
        "entropy": 0.3983147854,
        "gini": 0.2312980024,
        "plateau": 0.1632504,
        "in_steps": {"mean": 22.46965042, "variance": 81.66260917},
        "sensitivity": {
            "mean": {"a": -1636.331452, "b": -78.70360064, "variance": 3.116003713},
            "variance": {"a": -1783.946404, "b": -725.6789696, "variance": 61.9672088},
        },
    },
    "wasp": {
        "model": {"a": 0.0278, "b": 0.4575, "variance": 2.155172413793103},
        "mean": 8.24566586,
        "variance": 29.64525799,
        "skewness": 1.382545692,
        "kurtosis": 3.385925382,
        "between": 24.05879492,
        "homogeneous": 4.711054535,
        "disparity": 5.383664469,
        "entropy": 0.6529083958,
        "gini": 0.3513261543,
        "plateau": 0.21228,
        "in_steps": {"mean": 9.211872543, "variance": 30.30437759},
        "sensitivity": {
            "mean": {"a": -69.73470578, "b": -13.78588205, "variance": 1.598498397},
            "variance": {"a": -96.44637267, "b": -123.7361898, "variance": 20.59953048},
        },
    },
}


def model(name):
    a, b, variance = POPULATIONS[name]["model"].values()
    return lc.Frailty(lc.Gompertz(a, b), lc.Gamma(variance))


SWEDEN = model("sweden_1950")
