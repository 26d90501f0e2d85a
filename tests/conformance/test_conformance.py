"""A seeded part of the suite, and the check that nothing public is missing from it."""

import inspect
import random
import re

import pytest

import lifechain as lc
from conformance.cases import CASES, Draw
from conformance.cells import NOISE, run
from conformance.questions import QUESTIONS
from lifechain.models.parameters import Parameterised, owners_in

SEED = 0
#: What takes a model or a number as `x`, and asks nothing.
NO_QUESTIONS = {"exprel"}
#: They make what other cases make: from a file, or by changing a model's parameters.
SAME_AS_OTHERS = {"example", "correct_vitality_bias"}
PUBLIC = {name: getattr(lc, name) for name in lc.__all__}


def test_every_exported_model_has_a_case():
    models = [recipe(Draw(name)).x for name, recipe in CASES.items()]
    parts = [part for x in models if not isinstance(x, lc.Chain) for _, part in owners_in(x)]
    seen = {kind for part in [*models, *parts] for kind in type(part).__mro__}
    kinds = (own for own in PUBLIC.values() if isinstance(own, type))
    assert {kind for kind in kinds if issubclass(kind, Parameterised | lc.Chain)} - seen == set()


def test_every_exported_maker_of_models_has_a_case():
    written = "".join(map(inspect.getsource, CASES.values()))
    makers = {
        name
        for name, own in PUBLIC.items()
        if inspect.isfunction(own)
        and re.search(r"(Chain|Model|LifeTable)'?>?$", str(own.__annotations__.get("return")))
    }
    asked = {own.__name__ for ask in QUESTIONS.values() for own in ask.functions}
    assert {name for name in makers - asked if f"lc.{name}(" not in written} == SAME_AS_OTHERS


def test_every_exported_question_is_asked():
    """A question is a function whose first argument is a model or a chain."""
    first = {
        name: str(next(iter(inspect.signature(own).parameters.values()), ""))
        for name, own in PUBLIC.items()
        if inspect.isfunction(own)
    }
    questions = {
        name for name, own in first.items() if re.match("x:|chain:|subjects:|.*Subject", own)
    }
    asked = {own.__name__ for ask in QUESTIONS.values() for own in ask.functions}
    assert questions - asked == NO_QUESTIONS


def hold(cells, count):
    """The first few that apply."""
    for cell in filter(None, cells):
        assert cell.verdict != "fault", str(cell)
        assert all(true <= max(stated, NOISE) * 10 for true, stated in cell.errors), str(cell)
        if not (count := count - 1):
            return
    pytest.fail("Too few cells apply.")


def shuffled(names, seed):
    """In an order that a new name does not change."""
    return sorted(names, key=lambda name: random.Random(f"{seed} {name}").random())


@pytest.mark.parametrize("model", CASES)
def test_a_few_questions_of_each_model(model):
    questions = ["passage_to_an_age"] if CASES[model].slow else shuffled(QUESTIONS, model)
    hold((run(model, question, SEED) for question in questions), min(len(questions), 2))


@pytest.mark.parametrize("model", ["gamma_gompertz", "chain_in_steps"])
def test_every_question_of_a_model(model):
    cells = list(filter(None, (run(model, question, SEED) for question in QUESTIONS)))
    hold(cells, len(cells))
