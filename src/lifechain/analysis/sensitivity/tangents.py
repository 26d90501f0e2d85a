"""Derivatives by parameters, with the grid held still.

Each parameter costs one rebuild of the entries, which costs as much as the sweep itself, so an
adjoint would save nothing here.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.sensitivity import table_gradients
from lifechain.analysis.sensitivity.questions import Question
from lifechain.arrays import Array
from lifechain.chain.chain import engine_of, process_or_matrix
from lifechain.data.tables.life_table import LifeTable
from lifechain.derivatives import checked_step, complex_step, difference
from lifechain.errors import AccuracyWarning, InputError, held_warnings, listing, warn
from lifechain.models.access import Subject, first_age, has_users_code
from lifechain.models.building.grids import Plan, settle, settle_for_derivatives
from lifechain.models.model import Model, as_model
from lifechain.models.parameters import require_known


def plan_for(x: Subject, question: Question, held: bool = True) -> Plan:
    """A grid that is `held` for a derivative must also serve the parameters nearby."""
    request, x = question.request(first_age(x)), question.subject(x)
    if isinstance(x, Model):
        return (settle_for_derivatives if held else settle)(x, request)
    engine = engine_of(x)
    if engine.clock == "intervals":
        return Plan(engine.resolved(request._replace(order=question.order)), None, request)
    return Plan(process_or_matrix(x), None, request)  # type: ignore[arg-type]


def check_tail(x: Subject, question: Question) -> None:
    """Warn if the statistic rests on what a life table assumes past its last age."""

    def answers(subject: Subject) -> dict[str, Array]:
        if isinstance(subject, LifeTable) and table_gradients.applies(question):
            return {question.of: table_gradients.of_table(subject, question).value}
        return {question.of: question.answer(plan_for(subject, question).engine)[1]}

    until = np.inf if question.ages is None or question.of == "occupancy" else question.ages[-1]
    TailCheck(x, answers, question.age[0], until=until).ask()


def by_parameters(
    build: Callable[..., Subject],
    parameters: Mapping[str, float],
    question: Question,
    plan: Plan,
    values: Array,
    trusted: bool,
) -> Array:
    """The Jacobian, by row of the statistic and parameter.

    A user's code is not `trusted` to carry a complex step, and is differenced where it does not.
    """

    def answer(name: str, value: complex) -> Array:
        real = isinstance(value, float)
        with held_warnings() as raised:
            changed = question.subject(build(**{**parameters, name: value}))
            engine = plan.rebuild(as_model(changed), refine=real)
        if real and len(raised) > len(usual):  # chances were rescaled, which flattens the slope
            raise InputError(raised[-1])
        return question.answer(engine)[1]

    columns, differenced = [], []
    with held_warnings() as usual:
        if not trusted:
            plan.rebuild(as_model(question.subject(build(**parameters))), refine=True)
    with held_warnings():
        for name, value in parameters.items():
            at, unit = partial(answer, name), abs(value) or 1e-2
            slope = (
                complex_step(at, value, unit) if trusted else checked_step(at, value, unit, values)
            )
            if slope is None:
                slope = difference(at, value, unit, values, extrapolate=True)
                differenced.append(name)
            if np.isnan(slope).all() and not trusted:
                answer(name, value + 1e-6 * unit)  # raises the reason, if it has one
            columns.append(slope / unit)
    if differenced:
        warn(
            f"Your code does not carry complex numbers, so the statistic was differenced for "
            f"{listing(differenced)}. Expect about eight digits.",
            AccuracyWarning,
        )
    return np.array(columns).T


def is_trusted(model: Model) -> bool:
    return not has_users_code(model)


def require_parameters(x: Model) -> dict[str, float]:
    require_known(x)
    if not x.parameters:
        raise InputError(
            f"{type(x).__name__} has no parameters. Pass a function that builds the model from "
            "parameters of your own, with parameters={...}."
        )
    return x.parameters
