"""Real panels against msm 1.8.2, and against likelihoods written for the purpose."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifechain as lc

CAV = {"id": "PTNUM", "age": "years"}
PSOR = {"id": "ptnum", "age": "months", "exact": []}
FITS = {
    "msm_cav": (lc.Constant(), CAV, {}, None),
    "msm_cav_misclassification": (
        lc.Constant(),
        CAV,
        {"misclassification": [(1, 2), (2, 1), (2, 3), (3, 2)]},
        None,
    ),
    "msm_psor_free": (lc.Constant(), PSOR, {}, "ollwsdrt + hieffusn"),
    "cav_gompertz_continuous": (lc.Gompertz(), {}, {"first_age": 50}, None),
    "sim_panel_continuous": (lc.Gompertz(), {}, {"first_age": 65}, "male"),
}


def as_in_the_reference(values, name, centre):
    term, _, (source, _, target) = name.rpartition(" ")
    move = f"{source}_{target}"
    if term == "logit e":
        wrong = sum(chance for k, chance in values.items() if k.startswith(f"{source}_seen"))
        return np.log(values[f"{source}_seen_as_{target}"] / (1 - wrong))
    if term != "logq":
        return values[f"{move}_b" if term == "b" else f"{move}:{term}"]
    if f"{move}_rate" in values:
        return np.log(values[f"{move}_rate"])
    return np.log(values[f"{move}_a"]) + centre * values[f"{move}_b"]


@pytest.mark.parametrize("name", FITS)
def test_fit(name, data):
    reference = json.loads((data.parent / "reference_fits.json").read_text("utf-8"))[name]
    law, columns, options, covariates = FITS[name]
    moves = [(int(k[-3]), int(k[-1])) for k in reference["names"] if k.startswith("logq")]
    panel = lc.Panel(pd.read_csv(data / reference["data"]), **columns)
    best = lc.fit(lc.Multistate(dict.fromkeys(moves, law), **options), panel, covariates=covariates)
    assert best.converged
    assert best.log_likelihood == approx(reference["log_likelihood"], abs=1e-3)

    def transformed(model):
        values, centre = model.parameters, 70 if covariates else 50
        return [as_in_the_reference(values, own, centre) for own in reference["names"]]

    found, errors = best.intervals(transformed), np.array(reference["standard_errors"])
    assert (np.abs(found.estimate - reference["estimates"]) < 0.01 * errors).all()
    assert found.standard_error.tolist() == approx(errors, rel=0.01)

    for label, derived in reference.get("derived", {}).items():
        at = {"male": int(label[-1])} if covariates else None
        years = best.expectancies(at=at).droplevel("age").drop("observed")
        if "estimate" in derived:
            years, expected = years.loc[1], derived["estimate"]
        else:
            years, expected = years.drop("total", level="stage"), derived["e11_e12_e21_e22"]
        assert years.estimate.tolist() == approx(expected, abs=1e-3)
        assert years.standard_error.tolist() == approx(derived["delta_se"], rel=0.01, abs=1e-6)
