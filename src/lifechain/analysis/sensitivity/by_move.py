"""Contributions in the terms of health: by move and death, or by mortality and prevalence."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import table_rates
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.table_pairs import aligned
from lifechain.analysis.sensitivity.tangents import plan_for
from lifechain.analysis.tables import age_index
from lifechain.arrays import Array, group_sum
from lifechain.chain.axes import Axes, group
from lifechain.chain.moves import Moves
from lifechain.derivatives import complex_step, difference
from lifechain.errors import InputError, listing
from lifechain.models.access import blend_of, diagram_of, has_users_code, with_rates
from lifechain.models.model import Blend, Model, as_model
from lifechain.models.scaled import Scaled

#: The fields of a `Line`.
Path = tuple[pd.Index, Callable[[float], Any], Callable[[float], Array]]


def along_blend(blend: Blend, names: list[str], question: Question) -> Path:
    """The blend's inputs are summed within the `names`, and each sum costs one rebuild."""
    labels = pd.DataFrame(blend.labels)[names]
    if "age" in names:
        labels["age"] = age_index(blend.labels["age"])
    groups, rows = pd.MultiIndex.from_frame(labels).factorize(sort="age" in names)
    inputs = rows.set_names(names) if len(names) > 1 else rows.get_level_values(0).rename(names[0])

    def subject(t: float) -> Model:
        return blend.model(np.full(len(groups), t))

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
