"""Derivatives by a life table's mortality at each age, and from each cause."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import table_gradients
from lifechain.analysis.sensitivity.adjoint import gradients
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.tangents import plan_for
from lifechain.analysis.tables import age_index
from lifechain.arrays import Array, ratio
from lifechain.chain.engine import Engine
from lifechain.chain.rewards.gradient import NoAdjoint
from lifechain.data.tables.life_table import LifeTable, changed
from lifechain.derivatives import COMPLEX_STEP, complex_numbers, complex_step
from lifechain.errors import InputError
from lifechain.models.building.grids import Plan
from lifechain.models.model import Model, as_model
from lifechain.models.parameters import owners_in, placed


class Direction(NamedTuple):
    """How qx and ax move at each age, and the shares by age and cause."""

    qx: Array
    ax: Array
    shares: Array | None = None

    def columns(self, table: LifeTable, question: Question) -> Array:
        """As the rows of a table's gradient: qx, ax and the share of the cause asked about."""
        share = np.zeros(len(self.qx))
        if self.shares is not None and question.cause in table.cause_names:
            share = self.shares[:, table.cause_names.index(question.cause)]
        return np.array([self.qx, self.ax, share])

    def moved(self, table: LifeTable, steps: Array) -> LifeTable:
        """The table after a step at each age."""
        fields = {"qx": table.qx + steps * self.qx, "ax": table.ax + steps * self.ax}
        if self.shares is not None:
            fields["cause_shares"] = table.cause_shares + steps[:, None] * self.shares
        return changed(table, **fields)


def tables_in(model: Model) -> list[tuple[tuple[Any, ...], LifeTable]]:
    return [(path, part) for path, part in owners_in(model) if isinstance(part, LifeTable)]


def table_in(model: Model) -> tuple[tuple[Any, ...], LifeTable]:
    tables = tables_in(model)
    if len(tables) != 1:
        raise InputError(f'wrt="rates" needs a model with one life table in it, not {len(tables)}.')
    return tables[0]


def with_table(model: Model, table: LifeTable) -> Model:
    path = table_in(model)[0]
    return placed(model, {path: table}) if path else table


def shares_in(table: LifeTable) -> Array:
    if table.cause_shares is None:
        raise InputError(f"{table!r} has no causes of death. Make or read it with causes=.")
    return table.cause_shares


def age_and_cause(table: LifeTable) -> pd.Index:
    levels = [age_index(table.ages), pd.Index(table.cause_names, tupleize_cols=False)]
    codes = np.indices(shares_in(table).shape).reshape(2, -1)
    return pd.MultiIndex(levels, codes, names=["age", "cause"])


def rate_direction(table: LifeTable) -> Direction:
    """How qx and ax move with mx: ax is held, except in the last interval, where it is 1 / mx."""
    widths, qx, ax = np.diff(table.ages), table.qx[:-1], table.ax[:-1]
    by_rate = (widths * (1 - qx) + ax * qx) ** 2 / widths
    return Direction(np.append(by_rate, 0), np.append(0 * ax, -(table.ax[-1] ** 2)))


def by_cause(model: Model, question: Question, plan: Plan) -> Array:
    """The Jacobian by each cause's rate, by row of the statistic, age and cause."""
    table = table_in(model)[1]
    shares, direction = shares_in(table), rate_direction(table)
    if not tells_causes_apart(question):
        return np.repeat(by_age(model, question, plan, direction)[..., None], shares.shape[1], -1)
    columns = []
    for own in np.eye(shares.shape[1]):
        start = np.where(table.qx[:, None] > 0, shares, own)  # where nobody died, all is its own
        moved = direction._replace(shares=ratio(own - start, table.mx[:, None]))
        subject = with_table(model, changed(table, cause_shares=start))
        own_plan = plan if table.qx.all() else plan_for(subject, question)
        columns.append(by_age(subject, question, own_plan, moved))
    return np.stack(columns, axis=-1)


def tells_causes_apart(question: Question) -> bool:
    by_cause = "cause" in (question.by or ())
    return by_cause or question.cause is not None or question.rewards is not None


def directions_by_cause(before: LifeTable, after: LifeTable) -> Iterator[Direction]:
    """Each cause's part in the change between two tables. The parts sum to the whole change.

    With L the time lived in an interval of width n by each who enters it, the change in qx is
    exactly ``(L0 L1 dm + q0 q1 da) / n``, and dm is a sum over causes. The change in ax follows
    from the rates in that interval and beside it, and is shared as their changes are.
    """
    first, second = shares_in(before), shares_in(after)
    old, new = (np.where(np.isinf(table.mx), 0, table.mx)[:, None] for table in (before, after))
    changes, shares, rate = new * second - old * first, (first + second) / 2, (old + new) / 2
    whole = np.append(np.diff(before.ages), 0.0)
    lived = np.prod([whole * (1 - t.qx) + t.ax * t.qx for t in (before, after)], axis=0)
    by_qx, by_ax = ratio(lived, whole), np.where(whole > 0, 0, -lived)
    rest_qx = after.qx - before.qx - by_qx * changes.sum(axis=1)
    rest_ax = after.ax - before.ax - by_ax * changes.sum(axis=1)
    sizes = np.pad(np.abs(changes), [(1, 1), (0, 0)])
    sizes = sizes[:-2] + sizes[1:-1] + sizes[2:] + shares * (1e-9 * rate + 1e-300)
    weights = sizes / sizes.sum(axis=1, keepdims=True)
    for own, change, weight in zip(np.eye(shares.shape[1]), changes.T, weights.T, strict=True):
        moved = np.where(rate > 0, ratio(change[:, None] * (own - shares), rate), 0)
        yield Direction(by_qx * change + rest_qx * weight, by_ax * change + rest_ax * weight, moved)


def by_age(model: Model, question: Question, plan: Plan, direction: Direction) -> Array:
    """The Jacobian, by row of the statistic and age, as each age moves in a direction."""
    table = table_in(model)[1]
    size = len(table.ages)
    if model is table and table_gradients.applies(question):
        slopes = table_gradients.of_table(table, question)[1:]
        return np.asarray(sum(map(np.multiply, slopes, direction.columns(table, question))))

    def stepped(ages: Array, change: complex) -> Engine:
        moved = with_table(model, direction.moved(table, change * ages))
        return plan.rebuild(as_model(question.subject(moved)))

    def answer(row: int, change: complex) -> Array:
        return question.answer(stepped(np.arange(size) == row, change))[1]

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
                tangent = stepped(np.ones(size), 1j * COMPLEX_STEP).transitions()
            by_state = (gradient.exits * tangent.exits.imag).sum(axis=(0, 1))
            by_state[chain.moves.sources] += gradient.moves * tangent.moves.weights.imag
            rows = np.searchsorted(table.ages, chain.axes["age"], side="right") - 1
            return np.bincount(rows, by_state, size)[None] / COMPLEX_STEP
    return np.array([complex_step(partial(answer, row), 0.0) for row in range(size)]).T
