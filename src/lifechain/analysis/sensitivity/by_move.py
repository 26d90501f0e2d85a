"""Contributions in the terms of health: by move and death, or by mortality and prevalence."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import table_rates
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.table_gradients import panels
from lifechain.analysis.sensitivity.table_pairs import aligned
from lifechain.analysis.sensitivity.table_path import TablePath
from lifechain.analysis.sensitivity.tangents import plan_for
from lifechain.analysis.tables import age_index
from lifechain.arrays import Array, group_sum, shape_of
from lifechain.chain.axes import Axes, group
from lifechain.chain.moves import Moves
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.rewards.kinds import undiscounted
from lifechain.derivatives import complex_step, difference
from lifechain.errors import InputError, listing
from lifechain.models.access import blend_of, diagram_of, has_users_code, with_rates
from lifechain.models.composed.scaled import Scaled
from lifechain.models.model import Blend, Model, as_model

#: The fields of a `Line`.
Path = tuple[pd.Index, Callable[[float], Any], Callable[[float], Array]]


def along_blend(blend: Blend, names: list[str], question: Question) -> Path:
    """The blend's inputs are summed within the `names`.

    Each sum costs one rebuild, unless the statistic is a sum over a life table's years.
    """
    labels = pd.DataFrame(blend.labels)[names]
    if "age" in names:
        labels["age"] = age_index(blend.labels["age"])
    groups, rows = pd.MultiIndex.from_frame(labels).factorize(sort="age" in names)
    inputs = rows.set_names(names) if len(names) > 1 else rows.get_level_values(0).rename(names[0])

    def subject(t: float) -> Model:
        return blend.model(np.full(len(groups), t))

    if direct := _slopes_of_years(blend, question):
        return inputs, subject, lambda t: group_sum(groups, direct(t), len(inputs))

    def slopes(t: float) -> Array:
        plan, exact = plan_for(model := subject(t), question), not has_users_code(model)
        here = question.answer(plan.engine)[1]

        def answer(k: int, change: Any) -> Array:
            if (moved := blend.model(t + change * (groups == k))) == model:
                return here
            return question.answer(plan.rebuild(as_model(question.subject(moved))))[1]

        slope: Any = complex_step if exact else partial(difference, here=here)
        return np.array([slope(partial(answer, k), 0.0, 1.0) for k in range(len(inputs))]).T

    return inputs, subject, slopes


def _slopes_of_years(blend: Blend, question: Question) -> Callable[[float], Array] | None:
    """For a mean of years weighed by prevalence: every input's part in the slope, with no chain."""
    if blend.prevalence is None:
        return None
    before, after = blend.prevalence
    if (worth := _worth_of_states(before.columns, question)) is None:
        return None
    first, last = (worth @ own.to_numpy().T for own in (before, after))  # by row and age
    ends = (blend.model(np.full(len(blend.labels["age"]), t)) for t in (0.0, 1.0))
    old, new = (table_rates.table_in(end)[1] for end in ends)
    path, starts = TablePath(old, new, question), before.index.to_numpy()
    age, discount = float(question.age[0]), undiscounted(question.rewards)[1]
    cuts = np.append(starts, age + np.arange(40) / discount if discount else [])

    def slopes(t: float) -> Array:
        stack = path.stack(np.array([t]))
        edges = panels(stack, age, graded=False)
        edges = np.union1d(edges, cuts[(age < cuts) & (cuts < edges[-1])])
        nodes, weights = map(np.ravel, nodes_between(edges))
        points, rows = stack.at(np.append(age, nodes)), np.searchsorted(starts, nodes, "right") - 1
        logs = points.log_survival[0]
        years = weights * np.exp(logs[1:] - logs[0] - discount * (nodes - age))
        by_mortality = []
        for gains in (first + t * (last - first))[:, rows] * years:
            found = points.gradient(gains.sum(), np.append(-gains.sum(), gains)[None])
            by_mortality.append(found.qx[0] * (new.qx - old.qx) + found.ax[0] * (new.ax - old.ax))
        return np.hstack([by_mortality, (last - first) * np.bincount(rows, years, len(starts))])

    return slopes


def _worth_of_states(states: pd.Index, question: Question) -> Array | None:
    """By row of the statistic, what a year in each state adds; None if it is no such sum."""
    if question.of == "occupancy" and question.by == ["stage"] and question.ages is None:
        return group_sum(
            group({"stage": states.to_numpy()}, ["stage"])[0], np.eye(len(states)), len(states)
        ).T
    if question.of != "mean" or question.cause is not None:
        return None
    rewards = undiscounted(question.rewards)[0]
    if rewards is None or isinstance(rewards, Real):
        rewards = dict.fromkeys(states, 1 if rewards is None else rewards)
    elif (
        isinstance(rewards, list | tuple | np.ndarray)
        and shape_of(rewards, "rewards") == states.shape
    ):
        rewards = dict(zip(states, rewards, strict=True))
    if not isinstance(rewards, Mapping) or not all(
        state in states and isinstance(value, Real) for state, value in rewards.items()
    ):
        return None
    return np.array([[rewards.get(state, 0) for state in states]], float)


def own_blend(before: Any, after: Any) -> Blend | None:
    """That of a model which has its own way from one to another, on common ages."""
    if not isinstance(before, Model) or blend_of(before, before) is None:
        return None
    if type(after) is type(before):
        old, new = aligned(table_rates.table_in(before)[1], table_rates.table_in(after)[1], False)
        before, after = table_rates.with_table(before, old), table_rates.with_table(after, new)
    return blend_of(before, after)


def blend_of_rates(before: Any, after: Any) -> Blend:
    """Each move's rate goes straight from the first model's to the second's, at every age."""
    old, new = (diagram_of(x) if isinstance(x, Model) else None for x in (before, after))
    if old is None or new is None or old.rates.keys() != new.rates.keys():
        raise InputError('by="move" needs two chains, or two Multistates with the same moves.')
    starts = [dict(zip(own.stages, own.start.tolist(), strict=True)) for own in (old, new)]
    if (starts[0], old.first_age, old.frailty) != (starts[1], new.first_age, new.frailty):
        raise InputError('by="move" needs the same start, first age and frailty in both models.')

    def rate(move: Any, share: Any) -> Model:
        if share in (0, 1) or old.rates[move] == new.rates[move]:
            return (new if share == 1 else old).rates[move]
        return Scaled(old.rates[move], hazard=1 - share) + Scaled(new.rates[move], hazard=share)

    def model(shares: Array) -> Model:
        return with_rates(
            before, dict(zip(old.rates, map(rate, old.rates, shares.tolist()), strict=True))
        )

    ends = np.array(list(old.rates), object)
    return Blend({"from": ends[:, 0], "to": ends[:, 1]}, model)


def staying(axes: Axes, moves: Moves) -> Array:
    """Marks the moves that change nothing but age."""
    if not (names := [name for name in axes if name != "age"]):
        return np.ones(len(moves.targets), bool)
    stages = group(axes, names)[0]
    return stages[moves.sources] == stages[moves.targets]


def summed(
    axes: Axes, moves: Moves, causes: Any, starts: Array, kept: Array, names: list[str]
) -> tuple[pd.Index, Callable[[Array], Array]]:
    """The rows by move, and what sums the `kept` parts into them: of moves, deaths and starts."""
    others = [name for name in axes if name != "age"]
    if not others or ("age" in names and "age" not in axes):
        raise InputError(f"by is {names!r}, but the chains have only the axes {listing(axes)}.")
    stages, index = group(axes, others)
    labels = pd.Series([*index.to_flat_index()[stages], *causes, "start"], dtype=object).to_numpy()
    deaths = np.indices((len(causes), moves.size)).reshape(2, -1)
    sources = np.concatenate([moves.sources, deaths[1], np.full(len(starts), -1)])[kept]
    targets = np.concatenate([moves.targets, moves.size + deaths[0], starts])[kept]
    columns = {"from": labels[sources], "to": labels[targets]}
    keys = [
        np.append(stages, len(index))[sources],
        np.append(stages, len(index) + np.arange(len(causes)))[targets],
    ]
    if "age" in names:
        ages = np.append(axes["age"], axes["age"][0])[sources]
        columns, keys = (
            ({"age": ages} | columns, [ages, *keys])
            if names[0] == "age"
            else (columns | {"age": ages}, [*keys, ages])
        )
    _, first, rows = np.unique(keys, return_index=True, return_inverse=True, axis=1)
    inputs = pd.MultiIndex.from_arrays(
        [own[first] for own in columns.values()], names=list(columns)
    )
    return inputs, lambda parts: group_sum(rows.ravel(), parts[:, kept], len(first))
