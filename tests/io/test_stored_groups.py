"""Fits with covariates, saved and loaded."""

import json
from pathlib import Path

import pandas as pd
import pytest

import lifechain as lc

#: Never write these files again: they stand for users' own.
FOLDER = Path(__file__).parent / "saved_groups"

COVARIATES = {
    "diet": pd.Categorical(["rich", "poor"] * 4, ["rich", "poor"]),
    "dose": [0.5, 1, 4, 2, 3, 1.5, 0, 2.5],
    "vial": [1, 1, 2, 2, 3, 3, 4, 4],
    "note": ["escaped", *[None] * 7],
}
AGES = [1, 3, 4, 12, 2, 5, 20, 30]
LIVES = lc.Lifespans(AGES, [1, *[0] * 7], last_alive=[*AGES[:6], 15, 25], covariates=COVARIATES)
TABLES = {key: lc.LifeTable([0, 1, 2], deaths=[k, 30, 20]) for key, k in [("f", 10), ("m", 40)]}
FITS = {
    "shared": lambda: lc.fit(
        lc.Frailty(lc.Constant(), lc.Gamma(0.5)), LIVES, covariates="diet", shared="vial"
    ),
    "clustered": lambda: lc.fit(
        lc.Weibull(), LIVES, covariates={"time": "center(dose)"}, cluster="vial", weights="vial"
    ),
    "tables": lambda: lc.fit(lc.Constant(), TABLES, covariates={"rate": "group"}),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_keeps_its_errors_and_its_individuals(name, tmp_path):
    best = FITS[name]()
    lc.save(best, tmp_path / "fit.json")
    assert lc.load(tmp_path / "fit.json") == best
    stored, one = lc.load(FOLDER / f"{name}.json"), best.model.design.frame.iloc[1].to_dict()
    pd.testing.assert_frame_equal(stored.coefficients, best.coefficients, rtol=1e-4)
    assert stored.at(**one).parameters == pytest.approx(best.at(**one).parameters, rel=1e-4)
    assert stored.data == best.data


def test_covariates_keep_their_order_of_levels_and_their_gaps():
    stored = lc.load(FOLDER / "shared.json").data.covariates
    assert stored.diet.cat.categories.tolist() == ["rich", "poor"]
    assert stored.note.isna().tolist() == [False, *[True] * 7]


def test_a_formula_in_a_file_is_never_run_as_code(tmp_path, capsys):
    document = json.loads((FOLDER / "clustered.json").read_text("utf-8"))
    document["content"]["model"]["formulas"] = [["time", "print(dose)"]]
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(lc.InputError, match="cannot compute"):
        lc.load(tmp_path / "fit.json")
    assert not capsys.readouterr().out
