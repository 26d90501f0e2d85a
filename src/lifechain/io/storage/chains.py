"""The record of a chain: its states, and each move by position."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import number, numbers
from lifechain.chain.axes import Axes, to_index
from lifechain.chain.chain import Chain, as_chain, engine_of
from lifechain.chain.convert import checks
from lifechain.chain.convert.inputs import read_start
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.matrix.groups import relabelled
from lifechain.chain.moves import Moves
from lifechain.chain.tail import Tail
from lifechain.errors import InputError
from lifechain.models.access import homogeneous_version
from lifechain.models.composed.life_cycle import LifeCycle


def describe(chain: Chain) -> dict[str, Any]:
    engine = engine_of(chain)
    if not isinstance(engine, Matrix):
        raise InputError(
            "Cannot save a chain that a model laid out by age, because it computes its ages from "
            "that model as they are needed. Save the model, and call chain() after loading it."
        )
    extras: dict[str, Any] = {}
    if engine.transitions().at_death is not None:
        extras["labels_at_death"] = list(engine.axes_at_death(0).values())
    if engine.start_first:
        extras["tail_index"] = engine.tail.index
    return {
        "type": "Chain",
        "clock": chain.clock,
        "step": chain.step,
        "axes": list(engine.axes),
        "labels": list(engine.axes.values()),
        "sources": engine.moves.sources,
        "targets": engine.moves.targets,
        "weights": engine.moves.weights,
        "causes": engine.causes,
        "exits": engine.exits,
        "start": engine.start,
        "limiting_hazard": engine.limit,
        "homogeneous": homogeneous_version(chain),
        "notes": chain.notes,
    } | extras


def build(
    clock: Any,
    step: Any,
    axes: Any,
    labels: Any,
    sources: Any,
    targets: Any,
    weights: Any,
    causes: Any,
    exits: Any,
    start: Any,
    limiting_hazard: Any = None,
    homogeneous: Any = None,
    notes: Any = (),
    labels_at_death: Any = None,
    tail_index: Any = None,
) -> Chain:
    """The numbers are checked, then kept to the last bit."""
    if clock != ("rates" if step is None else "steps"):
        raise InputError(
            f"The clock is {clock!r} and the step {step}. Steps, and only they, have one."
        )
    start, exits = numbers(start, "start"), numbers(exits, "exits")
    size = len(start)
    named = _named(axes, labels)
    if exits.shape != (len(causes), size) or {len(own) for own in named.values()} != {size}:
        raise InputError(f"start has {size} states, and the labels or the exits do not match it.")
    if to_index(named).has_duplicates or len(set(causes)) < len(causes):
        raise InputError("A state or a cause is named twice. Give each its own label.")
    moves = Moves.of(_sparse(weights, [targets, sources], size, ("weights", "sources and targets")))
    if step is None:
        moves = checks.rates(moves, exits, named, "rows")[0]
    else:
        checks.probabilities(moves, exits, named, 1e-9, None)
    shares = read_start(start, named, size)
    engine = Matrix.of(
        moves,
        exits,
        start if abs(start.sum() - 1) < 1e-12 else shares,
        named,
        causes,
        step=0 if step is None else number(step, "step", above=0),
        limit=None if limiting_hazard is None else float(limiting_hazard),
        at_death=labels_at_death and partial(relabelled, _named(axes, labels_at_death)),
    )
    if tail_index is not None:  # a chain of groups, whose classes may stand for a heavier tail
        engine.start_first = True
        engine.tail = Tail.power(tail_index) if 0 < tail_index < np.inf else engine.tail
    twin = None if homogeneous is None else partial(as_chain, engine_of(homogeneous))
    return as_chain(engine, tuple(map(str, notes)), twin)


def describe_life_cycle(cycle: LifeCycle) -> dict[str, Any]:
    births = cycle.fertility.tocoo()
    return {
        "type": "LifeCycle",
        "chain": describe(cycle),
        "parents": births.col,
        "offspring": births.row,
        "fertility": births.data,
    }


def build_life_cycle(chain: Chain, parents: Any, offspring: Any, fertility: Any) -> LifeCycle:
    names = "fertility", "parents and offspring"
    return LifeCycle(chain, _sparse(fertility, [offspring, parents], chain.size, names))


def _sparse(values: Any, ends: Any, size: int, names: tuple[str, str]) -> Any:
    from scipy.sparse import coo_array

    ends = numbers(ends, names[1])
    if not np.isin(ends, np.arange(size)).all():
        raise InputError(f"{names[1]} must be positions from 0 to {size - 1}.")
    return coo_array((numbers(values, names[0]), tuple(ends.astype(np.int32))), shape=(size, size))


def _named(axes: Any, labels: Any) -> Axes:
    pairs = zip(axes, labels, strict=True)
    return {str(axis): pd.Index(list(own), tupleize_cols=False).to_numpy() for axis, own in pairs}
