"""A multistate chain from a table of transition probabilities, or rates, by age."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from lifechain.arrays import Array, number, numbers, ratio
from lifechain.chain.chain import as_chain, engine_of
from lifechain.chain.convert import checks
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.data.health.rates_by_age import rates_by_age
from lifechain.errors import InputError, choice, listing, quoted, unknown
from lifechain.models.composed.stages import age_by_stage

_PAIR = re.compile(r"(?:p_?)?([A-Z0-9])([A-Z0-9])|(.+?)\s*(?:->|→|_to_| to )\s*(.+)")
_VALUES = ("probability", "p", "prob", "value", "rate")


def multistate(
    table: pd.DataFrame,
    start: Any = 0,
    *,
    last: Literal["closed", "open"] = "closed",
    rounding: float = checks.ROUNDING,
    timing: Literal["end", "mid"] = "end",
    clock: Literal["steps", "rates"] | None = None,
    **selectors: Any,
) -> Any:
    """A chain by age and stage, from the chances of each transition at each age.

    A state that is entered and never left is a cause of death. Living transitions are used as
    printed, and death takes up their rounding.

    Parameters
    ----------
    table
        A column ``age``, and either a column for each transition, named from and to (``HU``,
        ``healthy->ill``), or the columns ``from``, ``to`` and ``probability``. One of each state's
        fates, staying or a single death, may be left out.
    start
        The stage at the first age, or weights by stage.
    last
        With ``"closed"``, those who survive the last row live one more step. With ``"open"``, the
        last row repeats.
    timing
        With ``"end"``, each step counts whole in the state in which it begins, the step of death
        too. With ``"mid"``, moves and deaths fall at the middle of the step, and the chain goes in
        half steps.
    clock
        ``"rates"`` if the table holds rates, as it does under a column ``rate``. The result is then
        a `Multistate`. Each rate holds until the next age, and the last for ever.
    selectors
        Values of other columns that pick one table, such as ``sex="f"``.

    Examples
    --------
    >>> import lifechain as lc, pandas as pd
    >>> table = pd.DataFrame(
    ...     {"age": [80, 81], "HH": 0.7, "HU": 0.2, "HD": 0.1, "UH": 0.1, "UU": 0.5, "UD": 0.4}
    ... )
    >>> round(lc.accumulate(lc.multistate(table, start="H"), {"H": 1}).mean, 6)
    2.21
    >>> round(lc.accumulate(lc.multistate(table, start="H", timing="mid"), {"H": 1}).mean, 6)
    1.71
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("multistate takes a pandas DataFrame. For a file, use read_chain().")
    choice("last", last, ("closed", "open"))
    rounding = number(rounding, "rounding")
    choice("timing", timing, ("end", "mid"))
    table = _picked(table, selectors)
    choice("clock", clock, (None, "steps", "rates"))
    if clock == "rates" or _value_in(table) == "rate":
        if (last, rounding, timing) != ("closed", checks.ROUNDING, "end") or clock == "steps":
            raise InputError(
                "last, rounding and timing are not for a table of rates. Leave it out."
            )
        return rates_by_age(_wide(table, np.nan), start)
    chances = _wide(table, 0.0)
    living = list(dict.fromkeys(source for source, _ in chances))
    causes = list(dict.fromkeys(target for _, target in chances if target not in living))
    fates = _fates(chances, living, causes, rounding)
    ages, size = numbers(chances.index, "age"), len(living)
    if last == "closed":
        ages = np.append(ages, 2 * ages[-1] - ages[-2] if len(ages) > 1 else ages[-1] + 1)
        fates = np.concatenate([fates, fates[-1:]])
    options: dict[str, Any] = {"start": start, "last": last, "rounding": rounding}
    chain = age_by_stage(fates[:, :size], ages=ages, states=living, **options)
    notes = chain.notes
    if timing == "mid":
        # A half step in which all moves are made, and then one in which nothing happens.
        count = 2 * len(ages) - (last == "closed")
        fates = np.stack([fates, 0 * fates + np.eye(*fates.shape[1:])], axis=1)
        fates, half = fates.reshape(-1, *fates.shape[2:])[:count], engine_of(chain).step / 2
        ages = ages[0] + half * np.arange(count)
        chain = age_by_stage(fates[:, :size], ages=ages, states=living, step=half, **options)
        notes += ("Moves and deaths fall at the middle of each of the table's steps.",)
    engine: Any = engine_of(chain)
    moves = engine.moves
    if timing == "mid" and last == "open":  # the last two halves repeat in turn
        again = moves.sources >= moves.size - size
        moves = Moves(
            moves.bounds, moves.targets - size * again.astype(moves.targets.dtype), moves.weights
        )
    dying = fates[:, size:].transpose(1, 0, 2).reshape(len(causes), moves.size)
    exits = engine.exits * (ratio(dying, dying.sum(axis=0), 1 / len(causes)) if causes else 1)
    parts = moves, exits, engine.start, engine.axes, tuple(causes) or engine.causes
    return as_chain(Matrix.of(*parts, step=engine.step), notes)


def transition_columns(columns: Sequence[Any]) -> dict[Any, tuple[str, str]]:
    """The columns whose names read as a transition, with their source and target."""
    matches = {column: _PAIR.fullmatch(str(column).strip()) for column in columns}
    return {c: (m[1] or m[3], m[2] or m[4]) for c, m in matches.items() if m and c != "ID"}


def _picked(table: pd.DataFrame, selectors: dict[str, Any]) -> pd.DataFrame:
    pairs = transition_columns(list(table))
    table = table.rename(columns={c: str(c).strip().lower() for c in table if c not in pairs})
    if "age" not in table:
        if table.index.name != "age":
            raise InputError(f"The table has no column 'age', only {listing(table.columns)}.")
        table = table.reset_index()
    if not len(table):
        raise InputError("The table has no rows. Give one for each age.")
    for name, wanted in selectors.items():
        if name.lower() not in table:
            raise unknown("column", name, [column for column in table if column not in pairs])
        column = table[name.lower()]
        matching = (column.astype(str).str.lower() == str(wanted).lower()) | (column == wanted)
        if not matching.any():
            raise unknown(name, wanted, column.unique())
        table = table[matching]
    keys = [name for name in ("age", "from", "to") if name in table]
    if table.duplicated(keys).any():
        others = [c for c in table if c not in (*pairs, *keys, *_VALUES) and table[c].nunique() > 1]
        choices = "; ".join(f"{name}= one of {listing(table[name].unique())}" for name in others)
        age = table["age"][table.duplicated(keys)].iloc[0]
        remedy = f"Pick one table with {choices}." if others else "Remove the repeat."
        raise InputError(f"Age {age} is listed more than once. {remedy}")
    return table


def _value_in(table: pd.DataFrame) -> str | None:
    """The column of chances or rates, in a table with a row for each transition."""
    return next((name for name in _VALUES if {name, "from", "to"} <= set(table)), None)


def _wide(table: pd.DataFrame, absent: float) -> pd.DataFrame:
    """A row an age, and a column for each (source, target)."""
    if value := _value_in(table):
        order = pd.MultiIndex.from_frame(table[["from", "to"]].drop_duplicates())
        return (
            table.set_index(["age", "from", "to"])[value]
            .unstack([1, 2], fill_value=absent)[order]
            .sort_index()
        )
    if not (pairs := transition_columns(list(table))):
        raise InputError(
            "No column names a transition. Name them as 'HU' or 'healthy->ill', or give the "
            "columns from, to and probability."
        )
    wide = table.set_index("age").sort_index()[list(pairs)]
    return wide.set_axis(pd.MultiIndex.from_tuples(list(pairs.values())), axis=1)


def _fates(chances: pd.DataFrame, living: list[Any], causes: list[Any], rounding: float) -> Array:
    """By age, target and source, with the causes after the living targets."""
    fates, targets = (
        np.zeros((len(chances), len(living) + len(causes), len(living))),
        living + causes,
    )
    for (source, target), column in chances.items():
        values = numbers(column, f"The chances from {quoted(source)} to {quoted(target)}")
        if (wrong := np.flatnonzero(~((values >= 0) & (values <= 1)))).size:
            raise InputError(
                f"At age {chances.index[wrong[0]]}, the chance from {quoted(source)} to "
                f"{quoted(target)} is {values[wrong[0]]:g}. It must lie from 0 to 1."
            )
        fates[:, targets.index(target), living.index(source)] = values
    for j, source in enumerate(living):
        total = fates[:, :, j].sum(axis=1)
        if causes and (source, source) not in chances:
            fates[:, j, j] = np.maximum(1 - total, 0)
            total += fates[:, j, j]
        miss = np.abs(total - 1) if causes else total - 1
        if miss.max() > rounding * (1 + 1e-9):
            raise InputError(
                f"At age {chances.index[miss.argmax()]}, chances out of {quoted(source)} sum to "
                f"{total[miss.argmax()]:.6g}, not 1. Correct them, or pass rounding= if they were "
                "rounded."
            )
    return fates
