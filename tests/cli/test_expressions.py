import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifechain as lc
from lifechain.cli.expressions import names, parse_ages, parse_model, parse_span, parse_value

LAW = lc.Gompertz(1e-4, 0.1)


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("gompertz", lc.Gompertz()),
        ("GOMPERTZ(1e-4, b=.1)", LAW),
        ("Gompertz(b=-1/50)", lc.Gompertz(b=-0.02)),
        ("heligman-pollard", lc.HeligmanPollard()),
        ("vitality+childhood", lc.Vitality() + lc.Childhood()),
        (
            "vitality(approximate=true, initial_sd=unknown)",
            lc.Vitality(initial_sd=lc.UNKNOWN, approximate=True),
        ),
        ("gamma-gompertz(1e-4, 0.1, variance=0.2)", lc.Frailty(LAW, lc.Gamma(0.2))),
        ("inverse-gaussian-makeham", lc.Frailty(lc.Makeham(), lc.InverseGaussian())),
        ("inverse-gaussian-law", lc.InverseGaussianLaw()),
        (
            "frailty(gompertz+constant, classes([1, 2]), effect=accelerated-aging)",
            lc.Frailty(lc.Gompertz() + lc.Constant(), lc.Classes([1, 2]), "accelerated_aging"),
        ),
        ("Network(100, method='published')", lc.Network(100, method="published")),
    ],
)
def test_models(text, model):
    assert parse_model(text) == model


@pytest.mark.parametrize("name", sorted(set(names()) - {"frailty"}))
def test_every_listed_model_can_be_typed_and_so_can_its_repr(name):
    model = parse_model(name)
    assert type(model).__name__.lower() == name.replace("-", "")
    assert parse_model(repr(model)) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gompetz", "Did you mean 'gompertz'"),
        ("gompertz(c=1)", "Unknown parameter 'c'"),
        ("gompertz(1, 2, 3)", r"takes Gompertz\(a, b\)"),
        ("gompertz(a=1, a=2)", "twice"),
        ("gamma-gompertz(1, a=2)", "twice"),
        ("gompertz(a=-1)", "positive"),
        ("gompertz(a=1/0)", "Cannot read"),
        ("gompertz(", "Cannot read"),
        ("gamma", "not a model by itself"),
        ("frailty", "baseline, distribution"),
        ("print('ran')", "Unknown model"),
        ("gompertz.replace(a=1)", "Cannot read"),
        ("hazard(lambda age: 1)", "Cannot read"),
        ("gompertz(a=9**9**9)", "Cannot read"),
    ],
)
def test_bad_models_are_refused_and_nothing_is_run(text, message, capsys):
    with pytest.raises(lc.InputError, match=message):
        parse_model(text)
    assert not capsys.readouterr().out


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*names(), "gamma", "classes", "a=", "none", *"()[]+-/,1' "]), max_size=8
    )
)
def test_any_text_is_a_model_or_an_input_error(pieces):
    try:
        assert isinstance(parse_model("".join(pieces)), lc.Model)
    except lc.InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    "text", ["1999-2001", "female", "007", "1_2", "a b", "x/y.txt", "None", "1,2"]
)
def test_labels_stay_text(text):
    assert parse_value(text) == text


def test_values():
    texts = ["3", "1e-3", "true", "[1, 2]", "{'age': 'day'}"]
    assert [parse_value(text) for text in texts] == [3, 0.001, True, [1, 2], {"age": "day"}]


def test_ages():
    assert parse_ages("0,1,5:15:5,20:21") == [0, 1, 5, 10, 15, 20, 21]
    assert parse_ages("0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert [parse_span(text) for text in ("40:100", "40-100", ":100")] == [(40, 100)] * 2 + [
        (0, 100)
    ]


@pytest.mark.parametrize("text", ["", "old", "5:1", "0:5:0", "0:1e12", "0:inf", "1:2:3:4"])
def test_bad_ages(text):
    with pytest.raises(lc.InputError, match="--ages"):
        parse_ages(text)
