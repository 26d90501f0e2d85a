"""Derivatives by parameters: a complex step in the chain's entries, with the grid held still.

Each parameter costs one rebuild of the entries, which costs as much as the sweep itself, so an
adjoint would save nothing here.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from lifechain.analysis.sensitivity.differences import differenced
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.subject import Subject, first_age
from lifechain.arrays import COMPLEX_STEP, LOG_ZERO, Array, differentiating
from lifechain.chain.chain import Chain
from lifechain.chain.engine import Engine
from lifechain.chain.layers.engine import Layers
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.processes.process import Process
from lifechain.errors import AccuracyWarning, InputError, held_warnings, listing, warn
from lifechain.models.grids import Plan, Request, settle
from lifechain.models.model import Model


@contextmanager
def complex_step() -> Iterator[None]:
    """Let complex numbers in. Whatever there was to warn of, the real pass has said."""
    token = differentiating.set(True)
    try:
        with held_warnings(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            yield
    finally:
        differentiating.reset(token)


def plan_for(x: Subject, question: Question) -> Plan:
    if not isinstance(x, Model):
        return Plan(Chain._of(as_matrix(x._engine)), None, Request())
    plan = settle(x, request := question.request(first_age(x)))
    engine = plan.chain._engine
    if isinstance(engine, Layers) and engine.process.log_start.min() <= LOG_ZERO:
        plan = settle(x, request._replace(every_state=True))  # a step may fill an empty class
        engine = plan.chain._engine
    if isinstance(engine, Layers) and not engine.moving and engine.own_ages is None:
        # A smooth hazard can have a rough derivative at birth, as age ** power has by its power.
        first, second = engine.breaks[:2]
        graded = engine.split_at(first + (second - first) * 4.0 ** -np.arange(1, 6))
        return plan._replace(chain=Chain._of(graded, plan.chain.notes))
    return plan


def as_matrix(engine: Engine) -> Engine:
    """Layers in steps are an ordinary matrix."""
    return Matrix(engine.transitions()) if isinstance(engine, Layers) and engine.step else engine


def source_of(x: Subject, plan: Plan) -> Process | Matrix:
    if isinstance(x, Model):
        return x._discretise(plan.grid)
    engine: Any = as_matrix(x._engine)
    return engine if isinstance(engine, Matrix) else engine.process


def slope(question: Question, engine: Engine, step: float = COMPLEX_STEP) -> Array:
    return np.asarray(question.answer(engine)[1].imag) / step


def by_parameters(
    build: Callable[..., Subject],
    parameters: Mapping[str, float],
    question: Question,
    plan: Plan,
    values: Array,
    trusted: bool,
) -> Array:
    """The Jacobian, by row of the statistic and parameter.

    Code that is not `trusted` may drop an imaginary part without a sound, so its complex step is
    checked against differences of the entries, which take over where the two disagree.
    """
    columns, by_differences = [], []
    for name, value in parameters.items():
        step = COMPLEX_STEP * (abs(value) or 1.0)

        def at(changed: complex, name: str = name) -> Process | Matrix:
            return source_of(build(**{**parameters, name: changed}), plan)

        with complex_step():
            try:
                exact = slope(question, plan.rebuild(at(complex(value, step))), step)
            except Exception:
                if trusted:
                    raise
                exact = np.full(len(values), np.nan)
            if not trusted:
                rough = slope(question, plan.rebuild(differenced(at, value, step)), step)
                noise = 1e-8 * np.nanmax(np.abs(values)) / (abs(value) or 1.0)
                gap = np.abs(exact - rough)[np.isfinite(rough)]
                if not (gap <= 1e-5 * np.nanmax(np.abs(rough)) + noise).all():
                    exact = rough
                    by_differences.append(name)
        columns.append(exact)
    if by_differences:
        warn(
            f"Your code does not carry complex numbers, so the chain's entries were differenced "
            f"for {listing(by_differences)}. Expect about eight digits.",
            AccuracyWarning,
        )
    return np.array(columns).T


def is_ours(model: Model) -> bool:
    """Whether no code of the user's takes part in the model."""
    owners: list[Any] = [owner for _, owner in model._owners()]
    if any(getattr(owner, "_deterministic", True) is False for owner in owners):
        return True  # let the model give its own refusal
    return all(
        type(owner).__module__.startswith("lifechain.")
        and not (
            is_dataclass(owner) and any(callable(getattr(owner, f.name)) for f in fields(owner))
        )
        for owner in owners
    )


def require_parameters(x: Model) -> dict[str, float]:
    x._require_known()
    if not x.parameters:
        raise InputError(
            f"{type(x).__name__} has no parameters. Pass a function that builds the model from "
            "parameters of your own, with parameters={...}."
        )
    return x.parameters
