import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import lifechain as lc

AGES = np.arange(101.0)
NAMES = "mean variance sd cv skewness kurtosis median disparity entropy gini theil iqr".split()  # noqa: SIM905


def table(level=1.0, **options):
    rates = 0.05 * level * np.exp(-AGES) + 1e-4 * level * np.exp(0.095 * AGES)
    return lc.LifeTable(AGES, mx=rates / (1 + rates), sex="female", **options)


def one_by_one(x, age=None):
    life = lc.longevity(x, age)
    return life.to_dict() | {"median": life.median} | lc.inequality(x, age).to_dict()


def test_the_columns_of_a_constant_hazard():
    row = lc.summary([lc.Constant(0.1)]).loc[0]
    assert list(row.index) == [*NAMES, "error"]
    exact = [10, 100, 10, 1, 2, 6, 10 * np.log(2), 10, 1, 0.5, 1 - np.euler_gamma, 10 * np.log(3)]
    np.testing.assert_allclose(row[NAMES].astype(float), exact, rtol=1e-8)


@pytest.mark.parametrize("age", [None, 0.3, 65, 100])
def test_a_stack_gives_what_each_table_does(age):
    tables = [table(level) for level in (0.7, 1, 3)]
    tables += [table(1, last="closed"), table(2, last="closed")]
    with warnings.catch_warnings(action="ignore", category=lc.DataWarning):
        rows = lc.summary(tables, age=age)
        for k, x in enumerate(tables):
            assert rows.loc[k, NAMES].to_dict() == pytest.approx(one_by_one(x, age), 1e-7, 1e-9)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(0, 0.999), st.floats(0.001, 0.999)), min_size=2, max_size=6))
@pytest.mark.filterwarnings("ignore::lifechain.DataWarning")
def test_odd_tables_give_what_they_do_alone(rows):
    qx, ax = np.array(rows).T
    x = lc.LifeTable(2 + np.arange(len(qx)), qx=np.append(qx[:-1], 1), ax=ax)
    names = ["mean", "variance", "kurtosis", "disparity", "gini", "theil"]
    found, alone = lc.summary([x], names).loc[0, names].to_dict(), one_by_one(x)
    assert found == pytest.approx({name: alone[name] for name in names}, 1e-6, 1e-8)


def test_a_faulty_subject_is_a_row_with_its_reason():
    subjects = {"law": lc.Gompertz(), "matrix": np.array([[0.5]]), "text": "x", "table": table()}
    with ThreadPoolExecutor(2) as executor:
        rows = lc.summary(subjects, "mean", executor=executor)
    assert list(rows.index) == list(subjects)
    assert rows["mean"].isna().tolist() == [True, False, True, False]
    assert rows.loc["matrix", "mean"] == 2
    assert "not a str" in rows.loc["text", "error"]
    assert "Nobody is alive" in lc.summary([table(last="closed")], age=150).loc[0, "error"]


def test_warnings_come_once_and_name_the_subjects():
    cut = lc.LifeTable(AGES[:81], mx=table().mx[:81], last="open")
    with pytest.warns(lc.DataWarning, match="For 'a', 'c'. For the first: .* reach") as seen:
        lc.summary({"a": cut, "b": lc.Constant(1), "c": cut})
    assert len(seen) == 1


def test_only_what_is_asked_can_warn():
    heavy = lc.LogLogistic(1.5, 10)
    assert np.isfinite(lc.summary([heavy], ["mean", "median"]).loc[0, "mean"])


@pytest.mark.parametrize("arguments", [([],), ("text",), ([lc.Constant(1)], "avg"), ([1], [])])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(lc.InputError):
        lc.summary(*arguments)


@pytest.mark.parametrize(
    "x",
    [
        table(last="closed"),
        lc.Frailty(lc.Weibull(0.7, 30), lc.Gamma(0.1)),
        lc.Chain([[0.9, 0.02], [0.05, 0.8]]),
        lc.Chain.from_rates([[-0.3, 0.1], [0.2, -0.5]]),
        lc.Vitality(0.012, 0.01, 0.08, 0.2),
    ],
)
@pytest.mark.filterwarnings("ignore::lifechain.DataWarning")
def test_inequality_by_age_is_that_at_each_age(x):
    ages = [0, 0.001, 20, 20.5, 90]
    rows = lc.inequality(x, ages=ages)
    for age in ages:
        assert rows.loc[age].to_dict() == pytest.approx(lc.inequality(x, age).to_dict(), 2e-6)


def test_the_theil_index_by_age_against_quadrature():
    def alive(t):
        return np.exp(-1e-4 / 0.09 * np.exp(0.09 * 70) * np.expm1(0.09 * t))

    mean = quad(alive, 0, 80)[0]
    theil = quad(lambda t: alive(t) * (np.log(t) + 1), 0, 80)[0] / mean - np.log(mean)
    rows = lc.inequality(lc.Gompertz(1e-4, 0.09), by="age")
    assert rows.loc[70, "theil"] == pytest.approx(theil, 1e-7)


def test_inequality_is_missing_where_nobody_is_alive():
    rows = lc.inequality(lc.LifeTable([0, 1, 2], lx=[1, 0.5, 0]), ages=[1, 3])
    assert rows.loc[1, "gini"] == pytest.approx(1 / 3)
    assert rows.loc[3].isna().all()


def test_inequality_at_an_age_that_almost_nobody_reaches():
    # The hazard there is so high that life is over before it can change.
    law, hazard = lc.Gompertz(1e-4, 0.09), 1e-4 * np.exp(0.09 * 160)
    expected = pytest.approx([1 / hazard, 1, 0.5, 1 - np.euler_gamma, np.log(3) / hazard], 2e-3)
    assert list(lc.inequality(law, 160).to_dict().values()) == expected
    assert lc.inequality(law, ages=[160]).iloc[0].tolist() == expected
    assert lc.summary(law, NAMES[-5:], age=160).iloc[0].tolist()[:-1] == expected


def test_a_matrix_in_any_form_is_a_subject():
    matrix = np.array([[0.2, 0], [0.4, 0.5]])
    forms = [pd.DataFrame(matrix, ["a", "b"], ["a", "b"]), tuple(map(tuple, matrix))]
    assert lc.summary(forms, "mean")["mean"].tolist() == pytest.approx([2.25, 2.25])
    assert lc.summary(matrix, "mean")["mean"].tolist() == pytest.approx([2.25])


def test_a_series_keeps_the_names_of_its_index_and_loses_no_row():
    laws = [lc.Constant(0.1), lc.Constant(0.2)]
    years = pd.Index([1900, 2000], name="year")
    assert lc.summary(pd.Series(laws, years), "mean").index.name == "year"
    with pytest.raises(lc.InputError, match="label 1900 more than once"):
        lc.summary(pd.Series(laws, [1900, 1900]))


def test_a_subject_that_does_not_pickle_is_a_row_with_its_reason():
    class Local(lc.Constant):
        pass

    with ProcessPoolExecutor(1) as pool:
        rows = lc.summary([Local(0.1), lc.Constant(0.1)], "mean", executor=pool)
    assert "could not be sent to a worker" in rows["error"][0]
    assert rows["mean"][1] == pytest.approx(10)
