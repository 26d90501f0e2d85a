import numpy as np
import pytest
from scipy import stats

import lifechain as lc

GAMMA_GOMPERTZ = lc.Frailty(lc.Gompertz(), lc.Gamma())
AGES = np.arange(40, 106)
TABLE = lc.LifeTable(
    AGES, lx=lc.survival(GAMMA_GOMPERTZ.replace(a=1e-5, b=0.12, variance=0.2), AGES)
)
MODELS = {
    "constant": lc.Constant(),
    "gompertz": lc.Gompertz(),
    "frail": GAMMA_GOMPERTZ,
    "other": lc.Weibull(shape=9) + lc.Childhood(decay=0.01),
}


@pytest.fixture(scope="module")
def ranks():
    return lc.compare(MODELS, TABLE, n=1000)


def test_models_are_ranked_by_aic(ranks):
    assert (ranks.index[0], ranks.index[-1]) == ("frail", "constant")
    assert ranks.delta_aic.to_numpy() == pytest.approx(ranks.aic - ranks.aic["frail"])
    assert ranks.aic["gompertz"] == lc.fit(lc.Gompertz(), TABLE, n=1000).aic


def test_likelihood_ratios_are_only_for_nested_models(ranks):
    assert ranks.lr_against.dropna().to_dict() == {"frail": "gompertz", "gompertz": "constant"}
    assert ranks.lr["frail"] == pytest.approx(ranks.delta_aic["gompertz"] + 2)


def test_the_p_value_is_halved_only_for_a_boundary():
    ranks = lc.compare(MODELS, TABLE, n=30)
    for name, share in (("gompertz", 1), ("frail", 0.5)):
        expected = share * stats.chi2.sf(ranks.lr[name], 1)
        assert ranks.lr_p[name] == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_f_test(ranks):
    reduced, full = 66 * ranks.rmse[["constant", "gompertz"]] ** 2
    f = (reduced - full) / (full / 64)
    assert ranks.f["gompertz"] == pytest.approx(f)
    assert ranks.f_p["gompertz"] == pytest.approx(stats.f.sf(f, 1, 64), rel=1e-6, abs=0)


def test_without_counts_there_is_only_the_rmse():
    ranks = lc.compare([lc.Gompertz(), GAMMA_GOMPERTZ, lc.Gompertz(b=0.1)], TABLE)
    assert ranks.index.tolist() == ["Frailty(Gompertz, Gamma)", "Gompertz", "Gompertz #2"]
    assert ranks[["aic", "delta_aic", "bic", "lr", "lr_p"]].isna().all(axis=None)


def test_fits_stand_in_for_models(ranks):
    fits = {name: lc.fit(model, TABLE, n=1000) for name, model in MODELS.items()}
    assert lc.compare(fits).equals(ranks)
    with pytest.raises(lc.InputError, match="Fit them all alike"):
        lc.compare([fits["frail"], lc.fit(lc.Gompertz(), TABLE, (60, 90), n=1000)])


def test_a_model_that_cannot_be_fitted_is_a_row():
    ranks = lc.compare([lc.Hazard(lambda age: -1.0), lc.Gompertz()], TABLE)
    assert ranks.converged.to_dict() == {"Gompertz": True, "Hazard": False}
    assert "zero or positive" in ranks.notes["Hazard"]


@pytest.mark.parametrize("arguments", [([], TABLE), (lc.Gompertz(), TABLE), ([lc.Gompertz()], 3)])
def test_refusals(arguments):
    with pytest.raises(lc.InputError):
        lc.compare(*arguments)


def test_medfly_mortality_levels_off(data):
    flies = lc.read(data / "medfly_carey1992_alive_by_day.csv")
    rising = {"gompertz": lc.Gompertz(), "weibull": lc.Weibull()}
    levelling = {"two lines": lc.TwoLine(), "beard": lc.Beard(), "multihit": lc.Multihit()}
    ranks = lc.compare(rising | levelling, flies)
    assert ranks.converged.all()
    assert ranks.aic[list(levelling)].max() < ranks.aic[list(rising)].min() - 1000
