"""A user's own model, made of the library's, from public names alone."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from oracles import slope
from pytest import approx

import lifechain as lc

LAW = lc.Gompertz(1e-4, 0.09)
WAITING = lc.Chain.from_rates([[0, 0], [0.1, 0]], exits=[0, 0.05], states=["well", "ill"])


@dataclass(frozen=True)
class Illness(lc.Model):
    onset: float = lc.positive()
    recovery: float = lc.nonnegative()

    def build(self):
        rates = {
            ("well", "ill"): lc.Gompertz(self.onset, 0.06),
            ("ill", "well"): self.recovery,
            ("well", "dead"): lc.Gompertz(1e-5, 0.1),
            ("ill", "dead"): lc.Gompertz(1e-4, 0.09),
        }
        return lc.Multistate(rates, start="well", first_age=65)

    def guess(self, data):
        return {"onset": 1e-3}


def built_from(make):
    @dataclass(frozen=True)
    class Own(lc.Model):
        scale: float = lc.positive(1.0)

        def build(self):
            return make(self.scale)

    return Own


def test_an_illness_death_model_gets_every_kind_of_answer():
    model = Illness(5e-4, 0.1)
    time = lc.occupancy(model, by="stage")["mean"]
    assert time.to_dict() == approx({"well": 16.268411, "ill": 3.168289}, abs=1e-6)
    assert lc.longevity(model).variance == approx(70.201903, abs=1e-6)
    assert lc.longevity(model).age == 65

    by_recovery = slope(lambda r: lc.longevity(Illness(5e-4, r)).mean, 0.1, 1e-3)
    assert lc.sensitivity(model)["recovery"] == approx(by_recovery, rel=1e-6)

    ages = np.arange(65, 111)
    table = lc.LifeTable(ages, lx=lc.survival(model, ages))
    assert lc.fit(Illness(), table).parameters == approx(model.parameters, rel=1e-4)

    x, y = lc.plot.survival(model).lines[0].get_data()
    assert (x[0], y) == (65, approx(lc.survival(model, x)))
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    "make",
    [
        lambda k: LAW.replace(a=1e-4 * k),
        lambda k: lc.Frailty(LAW + lc.Constant(0.01), lc.Gamma(0.2 * k)),
        lambda k: lc.Vitality(0.02 * k, 0.02, 0.05, 0.2),
        lambda k: lc.LifeTable([60, 70], mx=[0.02, 0.1]) + lc.Constant(0.01 * k),
        lambda k: WAITING + lc.Constant(0.01 * k),
        lambda k: LAW.replace(a=1e-4 * k).chain(ages=130, scheme="steps"),
        lambda k: lc.age_by_stage([[[0.9 * k]]] * 5, ages=range(60, 65)),
    ],
)
def test_build_may_return_any_model_or_chain(make):
    own, plain = built_from(make)(), make(1.0)
    assert lc.longevity(own).to_dict() == approx(lc.longevity(plain).to_dict(), rel=1e-12)
    assert lc.longevity(own).age == lc.longevity(plain).age
    assert lc.decompose(own).to_dict() == approx(lc.decompose(plain).to_dict())
    expected = slope(lambda k: lc.longevity(make(k)).mean, 1, 0.01)
    assert lc.sensitivity(own)["scale"] == approx(expected, rel=1e-5)


def test_the_first_age_is_that_of_the_model_built():
    own = built_from(lambda k: lc.age_by_stage([[[0.9]]] * 5, ages=range(60, 65)))()
    assert lc.survival(own, 61) == approx(0.9)
    with pytest.raises(lc.InputError, match="from 60 on"):
        lc.survival(own, [59, 61])
    with pytest.raises(lc.InputError, match="data start at age 0 and the model at 65"):
        lc.fit(Illness(), lc.Lifespans([70, 80, 90]))


def test_a_model_that_is_changed_is_built_again():
    @dataclass
    class Loose(lc.Model):
        rate: float = lc.positive()

        def build(self):
            return lc.Constant(self.rate)

    model = Loose(0.1)
    assert lc.longevity(model).mean == approx(10)
    model.rate = 0.2
    assert lc.longevity(model).mean == approx(5)


def test_a_build_that_returns_something_else_is_named():
    with pytest.raises(lc.InputError, match=r"Own.build\(\) returned \[\[0.5\]\]"):
        lc.longevity(built_from(lambda k: [[0.5]])())
    with pytest.raises(lc.InputError, match="Gompertz has no value for 'b'"):
        lc.longevity(built_from(lc.Gompertz)())


def test_chains_and_models_sum_in_any_order():
    ages = [10, 50]
    both = lc.survival(LAW, ages) * lc.survival(WAITING, ages)
    for total in (LAW + WAITING, WAITING + LAW, sum([WAITING, LAW])):
        assert lc.survival(total, ages) == approx(both, rel=1e-9)
        assert list(total.parameters) == ["a", "b"]
    assert lc.survival(sum([WAITING, WAITING, LAW]), ages) == approx(
        both * lc.survival(WAITING, ages), rel=1e-9
    )
    assert sum([LAW, LAW]) == LAW + LAW
    assert lc.without(LAW + WAITING, "gompertz") == WAITING
    with pytest.raises(lc.InputError, match="whole steps"):
        LAW + lc.Chain([[0.5]])


def test_the_librarys_guesses_are_near_and_only_for_what_is_unknown():
    table = lc.LifeTable(range(110), lx=lc.survival(LAW, range(110)))
    assert lc.Gompertz().guess(table)["b"] == approx(0.09, rel=0.2)
    model = lc.Frailty(lc.Gompertz(b=0.1), lc.Gamma()) + lc.Constant()
    assert list(model.guess(lc.Lifespans([50, 60, 70, 75, 80]))) == ["a", "variance", "rate"]


@pytest.mark.parametrize(
    ("guess", "message"),
    [({"c": 1}, "Unknown parameter, from Own.guess"), ({"a": -1}, "a from Own"), (3, "returned 3")],
)
def test_a_faulty_guess_is_named(guess, message):
    own = type("Own", (lc.Gompertz,), {"guess": lambda self, data: guess})
    with pytest.raises(lc.InputError, match=message):
        lc.fit(own(), lc.Lifespans([50, 60, 70]))


def test_a_guess_is_where_the_search_starts():
    tried = []

    @dataclass(frozen=True)
    class Steady(lc.Law):
        rate: float = lc.positive()

        def hazard(self, age):
            tried.append(self.rate)
            return self.rate + 0 * age

        def guess(self, data):
            return {"rate": 1 / data.median}

    assert lc.fit(Steady(), lc.Lifespans([1, 2, 6])).parameters["rate"] == approx(1 / 3)
    assert tried[0] == 0.5
