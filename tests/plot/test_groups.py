import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifechain as lc
from lifechain import plot

LIVES = lc.Lifespans(
    [1, 3, 5, 6, 4, 8, 12, 16], [0, 1, 0, 0, 0, 0, 1, 0], covariates={"fed": [0] * 4 + [1] * 4}
)


def test_a_fit_is_drawn_by_group_over_its_data_with_marks_and_numbers_at_risk(ax):
    plot.survival(lc.fit(lc.Constant(), LIVES, covariates="fed"), ax=ax)
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    for name, rate in {"fed = 0": 3 / 15, "fed = 1": 3 / 40}.items():
        assert_allclose(lines[name][1], np.exp(-rate * lines[name][0]), rtol=1e-5)
    marks = np.concatenate([own.get_offsets() for own in ax.collections[1::2]])
    assert_allclose(marks, [[3, 0.75], [12, 0.5]])
    at_risk = {}
    for text in ax.texts:
        at_risk.setdefault(text.xy[0], []).append(text.get_text())
    assert at_risk[4] == ["2", "4"]


def test_coefficients_of_one_parameter(ax):
    best = lc.fit(lc.Weibull(), LIVES, covariates={"shape": "fed", "scale": "fed"})
    (low, _), (high, _) = plot.coefficients(best, "scale", ax=ax).collections[0].get_segments()[0]
    assert [low, high] == best.coefficients.loc[("scale", "fed"), ["lower", "upper"]].tolist()
    with pytest.raises(lc.InputError, match="'shape', 'scale'"):
        plot.coefficients(best, "hazard", ax=ax)


@pytest.mark.parametrize(("keys", "style"), [(["HS", "LY"], "None"), (["1949-51", "1959-61"], "-")])
def test_only_labels_with_an_order_are_joined(ax, keys, style):
    plot.parameters(pd.DataFrame({"b": [1, 2], "b_se": 0.5}, keys), "b", ax=ax)
    assert ax.lines[0].get_linestyle() == style
    assert ax.dataLim.intervaly == pytest.approx([0.02, 2.98])


def test_the_hazard_of_the_flies_is_no_sawtooth(ax, data):
    flies = lc.read(
        data / "drosophila_female_individual.txt", columns={"age": "NewAge"}, censored=3
    )
    for line in plot.hazard(flies, by="treat", ax=ax).lines:
        ages, rates = line.get_data()
        assert (np.diff(rates[ages < 80]) > 0).all()


@pytest.mark.parametrize(
    ("subject", "expected"),
    [
        (lambda: lc.fit(lc.Constant(), LIVES, covariates="fed"), ["Log-rank", "effects on hazard"]),
        (lambda: {"a": lc.Constant(0.5), "b": lc.Constant(0.1)}, ["counts equally", "2 groups"]),
    ],
)
def test_the_report_compares_groups(tmp_path, monkeypatch, subject, expected):
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda *_, **__: None
    )  # most of the time
    plot.report(subject(), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in [*expected, "The share alive in each group", "differences between groups"]:
        assert text in page
    assert "Left out" not in page
