"""Derivatives by a life table's mortality at each age."""

from __future__ import annotations

from typing import Any

import numpy as np

from lifechain.analysis.sensitivity.adjoint import gradients
from lifechain.analysis.sensitivity.pullback import NoAdjoint
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.tangents import complex_step, slope
from lifechain.arrays import COMPLEX_STEP, Array
from lifechain.chain.engine import Engine
from lifechain.data.life_table import LifeTable
from lifechain.errors import InputError
from lifechain.models.grids import Plan
from lifechain.models.model import Model


def tables_in(model: Model) -> list[tuple[tuple[Any, ...], LifeTable]]:
    return [(path, part) for path, part in model._owners() if isinstance(part, LifeTable)]


def table_in(model: Model) -> tuple[tuple[Any, ...], LifeTable]:
    tables = tables_in(model)
    if len(tables) != 1:
        raise InputError(f'wrt="rates" needs a model with one life table in it, not {len(tables)}.')
    return tables[0]


def changed(table: LifeTable, qx: Array, ax: Array) -> LifeTable:
    return LifeTable._of(**table._fields() | {"qx": qx, "ax": ax})


def rate_direction(table: LifeTable) -> tuple[Array, Array]:
    """How qx and ax move with mx: ax is held, except in the last interval, where it is 1 / mx."""
    widths, qx, ax = np.diff(table.ages), table.qx[:-1], table.ax[:-1]
    by_rate = (widths * (1 - qx) + ax * qx) ** 2 / widths
    return np.append(by_rate, 0), np.append(0 * ax, -(table.ax[-1] ** 2))


def by_age(model: Model, question: Question, plan: Plan, dq: Array, da: Array) -> Array:
    """The Jacobian, by row of the statistic and age, as each age's qx and ax move by dq and da."""
    path, table = table_in(model)

    def stepped(ages: Any) -> Engine:
        moved = changed(
            table,
            table.qx + 1j * COMPLEX_STEP * dq * ages,
            table.ax + 1j * COMPLEX_STEP * da * ages,
        )
        return plan.rebuild(
            (model._placed({path: moved}) if path else moved)._discretise(plan.grid)
        )

    if model is table:
        # A table's rate at one age moves only the entries of that age. So one complex step serves
        # all ages, and the adjoint tells their effects apart.
        engine = plan.chain._engine
        chain = engine.transitions()
        try:
            (gradient,) = gradients(question, engine, chain)
        except NoAdjoint:
            pass
        else:
            with complex_step():
                tangent = stepped(1).transitions()
            by_state = (gradient.exits * tangent.exits.imag).sum(axis=(0, 1))
            by_state[chain.moves.sources] += gradient.moves * tangent.moves.weights.imag
            rows = np.searchsorted(table.ages, chain.axes["age"], side="right") - 1
            return np.bincount(rows, by_state, len(table.ages))[None] / COMPLEX_STEP
    with complex_step():
        positions = np.arange(len(table.ages))
        return np.array([slope(question, stepped(positions == row)) for row in positions]).T
