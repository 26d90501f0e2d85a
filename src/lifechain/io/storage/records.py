"""Objects to and from JSON's own types. An object is a record: its ``type`` and its fields."""

import inspect
import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from lifechain.chain.chain import Chain
from lifechain.data.health.panel import Panel
from lifechain.data.lifespans import Lifespans
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, listing, unknown
from lifechain.fitting.result import Fit
from lifechain.io.storage import chains, fits, observations, scipy_distributions
from lifechain.io.storage.catalogue import catalogue
from lifechain.models.composed.by_cause import Until
from lifechain.models.composed.life_cycle import LifeCycle
from lifechain.models.distributions.scipy_distribution import SciPy
from lifechain.models.frailty.dynamics import Matrices
from lifechain.models.network.graph import Graph
from lifechain.models.parameters import UNKNOWN, Parameterised
from lifechain.models.regression.model import Regression

_NOT_FINITE = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}
_PLAIN = frozenset([str, int, float, bool, type(None)])

#: What is not stored simply as its constructor's arguments. Lower case marks a mere part.
_DESCRIBERS: dict[type, Callable[[Any], dict[str, Any]]] = {
    LifeTable: observations.describe_table,
    Lifespans: observations.describe_lifespans,
    Panel: observations.describe_panel,
    pd.DataFrame: observations.describe_frame,
    Chain: chains.describe,
    LifeCycle: chains.describe_life_cycle,
    Fit: fits.describe,
    Regression: fits.describe_regression,
    SciPy: lambda wrapped: scipy_distributions.describe(wrapped.distribution),
    Until: lambda part: {"type": "Until", "law": part.law, "age": part.age},
    Graph: lambda graph: {"type": "graph", "nodes": graph.nodes, "edges": graph.edges},
    Matrices: lambda moves: {"type": "matrices", "by_age": moves.source},
}
_BUILDERS: dict[str, Callable[..., Any]] = {
    "LifeTable": observations.build_table,
    "Lifespans": Lifespans,
    "Panel": Panel,
    "Chain": chains.build,
    "LifeCycle": chains.build_life_cycle,
    "Fit": fits.build,
    "Regression": fits.build_regression,
    "frame": observations.build_frame,
    "column": observations.build_column,
    "mapping": lambda items: dict(items),
    "Until": observations.build_until,
    "graph": lambda nodes, edges: Graph(nodes, edges),
    "matrices": lambda by_age: by_age,
    "unknown": lambda: UNKNOWN,
    "number": lambda value: _NOT_FINITE[value],
    **scipy_distributions.BUILDERS,
}


def to_record(value: Any, place: str) -> Any:
    """`place` says where the value lies, for an error."""
    if isinstance(value, np.ndarray | np.generic):
        whole = value.dtype.kind in "biu" or (value.dtype.kind == "f" and np.isfinite(value).all())
        if value.dtype.kind in "mM":
            raise InputError(f"{place} holds dates, which cannot be saved. Label with text.")
        return value.tolist() if whole else to_record(value.tolist(), place)
    if isinstance(value, float) and not math.isfinite(value):
        word = "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
        return {"type": "number", "value": word}
    if type(value) in _PLAIN:
        return value
    if value is UNKNOWN:
        return {"type": "unknown"}
    if isinstance(value, list | tuple):
        return [to_record(item, place) for item in value]
    described = value if type(value) is dict and "type" in value else _describe(value, place)
    return {name: to_record(item, f"{place}.{name}") for name, item in described.items()}


def from_record(value: Any, place: str) -> Any:
    """Lists become tuples. Only the builders above and the package's exports are ever called."""
    if isinstance(value, list):
        return tuple(item if type(item) in _PLAIN else from_record(item, place) for item in value)
    if not isinstance(value, dict):
        return value
    name = str(value.get("type"))
    build = _BUILDERS.get(name) or catalogue().get(name)
    if build is None:
        error = unknown("type", name, [*catalogue(), "Lifespans", "Chain", "Fit"])
        raise InputError(f"At {place}: {error} If a later release wrote it, upgrade lifechain.")
    given = {k: from_record(item, f"{place}.{k}") for k, item in value.items() if k != "type"}
    if extra := given.keys() - inspect.signature(build).parameters.keys():
        raise InputError(
            f"At {place}: {name} has no field {listing(sorted(extra))}. Correct the name or, if a "
            "later release wrote it, upgrade lifechain."
        )
    try:
        return build(**given)
    except InputError as error:
        raise InputError(f"At {place}: {error}") from None
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as error:
        raise InputError(f"At {place}: the {name} is damaged ({error}). Save it again.") from None


def _describe(value: Any, place: str) -> dict[str, Any]:
    kind = type(value)
    if kind in _DESCRIBERS:
        return _DESCRIBERS[kind](value)
    if catalogue().get(kind.__name__) is kind:
        own = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        for name, item in own.items():
            if isinstance(item, dict):  # JSON's own keys can only be text
                own[name] = {"type": "mapping", "items": list(item.items())}
        return {"type": kind.__name__, **own}
    if isinstance(value, Parameterised):
        raise InputError(
            f"Cannot save {kind.__name__}, a class of your own, because load never imports code. "
            "Keep its .parameters and build it again, or save its life table."
        )
    if callable(value):
        raise InputError(
            f"Cannot save {place}, a function, because load never runs code. Put a law, a "
            "LifeTable, a named effect or matrices in its place, or save the model's life table."
        )
    raise InputError(
        f"Cannot save {place}: a {kind.__name__} has no saved form. Pass a model, Lifespans, a "
        "chain or a fit, with text, numbers or tuples as labels. For a table, use write_csv."
    )
