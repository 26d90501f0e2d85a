"""Derivatives by a life table's mortality at each age."""

from functools import partial
from typing import Any

import numpy as np

from lifechain.analysis.sensitivity.adjoint import gradients
from lifechain.analysis.sensitivity.questions import Question
from lifechain.arrays import Array
from lifechain.chain.engine import Engine
from lifechain.chain.rewards.gradient import NoAdjoint
from lifechain.data.life_table import LifeTable, changed
from lifechain.derivatives import COMPLEX_STEP, complex_numbers, complex_step
from lifechain.errors import InputError
from lifechain.models.grids import Plan
from lifechain.models.model import Model, as_model
from lifechain.models.parameters import owners_in, placed


def tables_in(model: Model) -> list[tuple[tuple[Any, ...], LifeTable]]:
    return [(path, part) for path, part in owners_in(model) if isinstance(part, LifeTable)]


def table_in(model: Model) -> tuple[tuple[Any, ...], LifeTable]:
    tables = tables_in(model)
    if len(tables) != 1:
        raise InputError(f'wrt="rates" needs a model with one life table in it, not {len(tables)}.')
    return tables[0]


def rate_direction(table: LifeTable) -> tuple[Array, Array]:
    """How qx and ax move with mx: ax is held, except in the last interval, where it is 1 / mx."""
    widths, qx, ax = np.diff(table.ages), table.qx[:-1], table.ax[:-1]
    by_rate = (widths * (1 - qx) + ax * qx) ** 2 / widths
    return np.append(by_rate, 0), np.append(0 * ax, -(table.ax[-1] ** 2))


def by_age(model: Model, question: Question, plan: Plan, dq: Array, da: Array) -> Array:
    """The Jacobian, by row of the statistic and age, as each age's qx and ax move by dq and da."""
    path, table = table_in(model)

    def stepped(ages: Any, change: complex) -> Engine:
        moved = changed(table, qx=table.qx + change * dq * ages, ax=table.ax + change * da * ages)
        return plan.rebuild(
            as_model(question.subject(placed(model, {path: moved}) if path else moved))
        )

    def answer(row: int, change: complex) -> Array:
        return question.answer(stepped(np.arange(len(dq)) == row, change))[1]

    if model is table:
        # A table's rate at one age moves only the entries of that age. So one complex step serves
        # all ages, and the adjoint tells their effects apart.
        engine = plan.engine
        chain = engine.transitions()
        try:
            (gradient,) = gradients(question, engine, chain)
        except NoAdjoint:
            pass
        else:
            with complex_numbers():
                tangent = stepped(1, 1j * COMPLEX_STEP).transitions()
            by_state = (gradient.exits * tangent.exits.imag).sum(axis=(0, 1))
            by_state[chain.moves.sources] += gradient.moves * tangent.moves.weights.imag
            rows = np.searchsorted(table.ages, chain.axes["age"], side="right") - 1
            return np.bincount(rows, by_state, len(table.ages))[None] / COMPLEX_STEP
    return np.array([complex_step(partial(answer, row), 0.0) for row in range(len(dq))]).T
