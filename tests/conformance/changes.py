"""Derivatives, fits, files and units: what must hold when the model is changed or made anew."""

import pickle
import tempfile
from pathlib import Path

import numpy as np

import lifechain as lc
from conformance.cases import CASES, make
from conformance.questions import LOOSE, Check, has_axis, has_variance, question
from conformance.totals import discount, on_axis


def has_parameters(case):
    return bool(getattr(case.x, "parameters", None))


def statistics_of_life(case, draw):
    """Each is the arguments for `sensitivity`, and the call that a user would difference."""
    age, cause = case.age(draw), case.chain.causes[case.fatal[-1]]
    return [
        ("mean", {}, lambda x: lc.longevity(x).mean),
        ("variance", {"age": age}, lambda x: lc.longevity(x, age).variance),
        ("sd", {"cause": cause}, lambda x: lc.longevity(x, cause=cause).sd),
        ("gini", {}, lambda x: lc.inequality(x).gini),
        ("disparity", {"age": age}, lambda x: lc.inequality(x, age).disparity),
    ]


def statistics_of_curves(case, draw):
    age, (_, reward) = case.age(draw), discount(case, draw, case.truth.first)
    return [
        ("survival", {"ages": [age]}, lambda x: lc.survival(x, age)),
        ("hazard", {"ages": [age]}, lambda x: lc.hazard(x, age)),
        ("causes", {}, lambda x: lc.deaths(x, "cause")),
        ("deaths", {"ages": [age]}, lambda x: lc.deaths(x, ages=[age])),
        ("variance", {"rewards": reward}, lambda x: lc.accumulate(x, reward).variance),
    ]


def statistics_of_states(case, draw):
    age, reward = case.age(draw), on_axis(case, 1.0, 0.1)
    split = {"by": case.axis, "age": age}
    return [
        ("between", split, lambda x: lc.decompose(x, **split).between),
        ("within", {}, lambda x: lc.decompose(x).within),
        ("mean", {"rewards": reward}, lambda x: lc.accumulate(x, reward).mean),
    ]


def against_differences(case, draw, choices):
    """Along one direction that moves every parameter, or every move of a chain."""
    of, options, answer = draw.choice(choices(case, draw))
    if case.rebuild:
        moved, slopes = (lambda t: case.rebuild(1 + t)), lc.sensitivity(case.x, of, **options)
        slopes = slopes.toarray() if hasattr(slopes, "toarray") else slopes.todense()
        terms = (slopes * case.x.matrix.toarray()).reshape(-1, case.x.size**2)
    else:
        values = case.x.parameters
        steps = {name: value * draw(0.3, 1) for name, value in values.items()}
        terms = np.atleast_2d(lc.sensitivity(case.x, of, **options) * list(steps.values()))

        def moved(t):
            return case.x.replace(**{name: values[name] + t * steps[name] for name in values})

    width = 5e-4
    near, far = (np.atleast_1d(answer(moved(t))) - answer(moved(-t)) for t in (width, 2 * width))
    scale = np.abs(terms).sum(axis=1) + 0.01 * np.abs(np.max(answer(case.x)))
    yield Check(
        f"{of} with {list(options)}",
        terms.sum(axis=1),
        (8 * near - far) / (12 * width),
        LOOSE,
        scale,
    )


def can_change(case):
    return has_parameters(case) or case.rebuild is not None


@question(lc.sensitivity, when=lambda case: can_change(case) and has_variance(case))
def derivative_of_life(case, draw):
    return against_differences(case, draw, statistics_of_life)


@question(lc.sensitivity, when=can_change)
def derivative_of_a_curve(case, draw):
    return against_differences(case, draw, statistics_of_curves)


@question(lc.sensitivity, when=lambda case: can_change(case) and has_axis(case))
def derivative_by_state(case, draw):
    return against_differences(case, draw, statistics_of_states)


@question(lc.elasticity, lc.standard_error, when=has_parameters)
def elasticity_and_standard_error(case, draw):
    name, options = draw.choice([*case.x.parameters]), {"ages": [case.age(draw)]}
    value = case.x.parameters[name]
    slope = lc.sensitivity(case.x, "survival", wrt=[name], **options).to_numpy().item()
    found = lc.elasticity(case.x, "survival", wrt=[name], **options).to_numpy().item()
    yield Check("elasticity", found, slope * value / case.truth.survival(options["ages"])[0])
    found = lc.standard_error(case.x, [[4.0]], "survival", wrt=[name], **options).item()
    yield Check("standard error", found, 2 * abs(slope))


@question(
    lc.contributions,
    lc.contributions_over,
    when=lambda case: can_change(case) and has_variance(case),
)
def contributions(case, draw):
    if case.rebuild:
        after = case.rebuild(0.9)
    else:
        name = draw.choice([*case.x.parameters])
        after = case.x.replace(**{name: 1.02 * case.x.parameters[name]})
    mean = case.truth.life(case.truth.first)[0]
    parts = lc.contributions(case.x, after)
    yield Check("the sum", mean + parts.sum(), lc.longevity(after).mean, 2e-6)
    if draw(0.1, 1) < 0.2:
        back = lc.contributions_over([after, case.x]).iloc[0]
        yield Check("the way back", -back, parts, scale=mean)


@question(lc.fit, when=has_parameters)
def fit_of_one_parameter(case, draw):
    """To the model's own survival, which the fitted model must give back."""
    truth = case.truth
    name = draw.choice([name for name, value in case.x.parameters.items() if value])
    ages = np.append(truth.first, case.ages(draw, 12))
    table = lc.LifeTable(ages, lx=truth.survival(ages), n=1e6)
    start = {name: 1.02 * case.x.parameters[name]}
    fitted = lc.fit(case.x.replace(**{name: lc.UNKNOWN}), table, start=start).model
    yield Check(f"survival, by {name}", lc.survival(fitted, ages), truth.survival(ages), LOOSE, 1)


@question(lc.save, lc.load)
def saved_and_loaded(case, draw):
    with tempfile.TemporaryDirectory() as folder:
        lc.save(case.x, path := Path(folder, "model.json"))
        back = lc.load(path)
    ages = case.ages(draw, 2)
    for by in ["age", "cause"], case.axis or "cause":
        options = {"ages": ages} if "age" in by and by != case.axis else {}
        found, expected = (lc.deaths(x, by, **options) for x in (back, case.x))
        yield Check(f"deaths by {by}", found, expected, 1e-12, 1)
        yield Check("their labels", found.index.equals(expected.index), True)


@question(when=lambda case: case.saves)
def sent_to_a_worker(case, draw):
    back, ages = pickle.loads(pickle.dumps(case.x)), case.ages(draw, 2)
    yield Check("survival", lc.survival(back, ages), case.truth.survival(ages))


@question(when=lambda case: not CASES[case.name].in_years)
def another_unit_of_time(case, draw):
    factor, age = draw.choice([2.0**-20, 1 / 365, 24, 3e7]), case.age(draw)
    other = make(case.name, case.seed, case.unit * factor).x
    found, expected = lc.longevity(other, age * factor), lc.longevity(case.x, age)
    yield Check(
        "life", [found.mean / factor, found.sd / factor], [expected.mean, expected.sd], 2e-6
    )
