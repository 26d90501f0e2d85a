"""`sensitivity`, `elasticity` and `standard_error`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from lifechain.analysis.sensitivity import entries, estimates, table_rates
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.tangents import (
    by_parameters,
    check_tail,
    is_trusted,
    plan_for,
    require_parameters,
)
from lifechain.analysis.tables import age_index, crossed
from lifechain.arrays import Array, number, numbers, ratio, shape_of
from lifechain.chain.axes import to_index
from lifechain.chain.chain import Chain
from lifechain.chain.engine import Engine
from lifechain.chain.transitions import Transitions
from lifechain.data.tables.life_table import LifeTable
from lifechain.errors import InputError, check_call, choice, flag, unknown
from lifechain.models.access import Subject, first_age
from lifechain.models.model import Model

_OF_CHAIN = ("entries", "start", "exits", "survival", "transitions")
Compensation = Literal["exit", "proportional"]


class Jacobian(NamedTuple):
    """`slopes` is by the statistic's row and by input. `inputs` is their labels or chain."""

    slopes: Array
    rows: pd.Index | None
    values: Array
    inputs: pd.Index | Transitions
    sizes: Array
    #: Of the slopes and of the elasticities, where they are estimated by simulation.
    errors: Array | None = None
    relative_errors: Array | None = None

    def shaped(self, slopes: Array, name: str, errors: Array | None = None) -> Any:
        if errors is not None:
            return estimates.with_errors(self.shaped(slopes, name), self.shaped(errors, name))
        if isinstance(self.inputs, Transitions):
            return entries.as_array(self.inputs, slopes, self.rows is None)
        if self.rows is None:
            return pd.Series(slopes[0], self.inputs, name=name)
        return pd.DataFrame(slopes, self.rows, self.inputs)


def sensitivity(
    x: Subject | Callable[..., Subject],
    of: str = "mean",
    *,
    wrt: Any = None,
    parameters: Mapping[str, float] | None = None,
    compensation: Compensation = "exit",
    zeros: bool = False,
    **options: Any,
) -> Any:
    """The exact derivative of a statistic by every parameter, age or entry.

    Parameters
    ----------
    x
        A model, a chain, or a function that builds either from `parameters`, given as keywords.
    of
        ``mean variance sd cv skewness kurtosis``, or ``moment`` with ``k=``; ``between within
        share homogeneous``; ``disparity entropy gini theil iqr``; ``median mode``, or ``quantile``
        with ``p=``; or a table: ``survival hazard deaths causes occupancy composition``.
    wrt
        For a model, ``"parameters"``, a list of their names, or ``"rates"``: a life table's mx at
        each age, with ax held, or ``"causes"``: its rate by age and cause. For a chain,
        ``"entries"``, ``"start"``, ``"exits"``, each stage's
        ``"survival"``, or the ``"transitions"`` given survival. By default, the first that applies.
    compensation
        What gives way when a probability rises: the state's ``"exit"``, or all its other fates in
        ``"proportional"`` shares. Rates need none.
    zeros
        Include the entries that are now zero.
    options
        Those of the analysis behind the statistic: ``age``, ``ages``, ``by``, ``cause``,
        ``rewards``. For the composition, ``by`` is the axis, and ``statistic="mean"`` or the like
        takes that summary of it in place of its shares.

    Returns
    -------
    Series, DataFrame or sparse array
        A Series by parameter, age or state, or a SciPy sparse array by entry. For a table, a
        DataFrame with the table's rows, or a pydata ``sparse`` tensor by row and entry. A model
        measured on simulated lives gives estimates, and the result has a ``standard_error``.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.sensitivity(lc.Constant(rate=0.1), of="variance").round(6)
    parameter
    rate   -2000.0
    Name: sensitivity, dtype: float64
    >>> lc.sensitivity(lc.Chain([[0.2, 0], [0.4, 0.5]])).toarray()
    array([[2.8125, 0.    ],
           [2.5   , 2.    ]])
    """
    found = jacobian(x, of, wrt, parameters, compensation, zeros, options)
    return found.shaped(found.slopes, "sensitivity", found.errors)


def elasticity(
    x: Subject | Callable[..., Subject],
    of: str = "mean",
    *,
    wrt: Any = None,
    parameters: Mapping[str, float] | None = None,
    compensation: Compensation = "exit",
    **options: Any,
) -> Any:
    """The proportional change in a statistic for a proportional change in each input.

    It takes the arguments of `sensitivity`, and is NaN where the statistic is 0.

    Examples
    --------
    >>> import lifechain as lc
    >>> lc.elasticity(lc.Weibull(shape=3, scale=50), of="variance")["scale"].round(6).item()
    2.0
    """
    found = jacobian(x, of, wrt, parameters, compensation, False, options)
    scaled = np.where(found.sizes == 0, 0, found.slopes) * found.sizes
    return found.shaped(
        ratio(scaled, found.values[:, None], np.nan), "elasticity", found.relative_errors
    )


def standard_error(
    x: Model | Callable[..., Subject], covariance: Any, of: str = "mean", **options: Any
) -> Any:
    """The standard error of a statistic, by the delta method. A Series if the statistic is a table.

    Parameters
    ----------
    covariance
        Of the parameters: a DataFrame labelled with the uncertain ones, or an array over all of
        them in order. For a life table, of its rates.
    options
        As for `sensitivity`.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.standard_error(lc.Constant(rate=0.1), [[0.01**2]], of="mean"), 6)
    1.0
    """
    wrt, parameters = options.pop("wrt", None), options.pop("parameters", None)
    labelled = isinstance(covariance, pd.DataFrame)
    if labelled and wrt is None and not isinstance(x, LifeTable):
        wrt = list(covariance.columns)
    found = jacobian(x, of, wrt, parameters, "exit", False, options)
    if isinstance(found.inputs, Transitions):
        raise InputError("A chain has no parameters. Pass a function that builds it from some.")
    if labelled:
        covariance = covariance.reindex(index=found.inputs, columns=found.inputs)
    matrix, size = numbers(covariance, "covariance"), len(found.inputs)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(f"covariance must be a finite {size} by {size} matrix, one row an input.")
    scale = np.sqrt(np.abs(matrix.diagonal()))
    correlation = ratio(matrix, np.outer(scale, scale))
    if (
        not np.allclose(correlation, correlation.T, atol=1e-6)
        or np.linalg.eigvalsh(correlation)[0] < -1e-6
    ):
        raise InputError("covariance must be symmetric and positive semi-definite.")
    errors = np.sqrt(np.maximum((found.slopes @ matrix * found.slopes).sum(axis=1), 0))
    return (
        float(errors[0])
        if found.rows is None
        else pd.Series(errors, found.rows, name="standard_error")
    )


def value(x: Subject, of: str = "mean", **options: Any) -> Any:
    """The statistic itself: a number, or a Series if it is a table."""
    question = Question.of_subject(x, of, options)
    rows, values = question.answer(plan_for(x, question).engine)
    return float(values[0]) if rows is None else pd.Series(values, rows, name=of)


def jacobian(
    x: Any, of: str, wrt: Any, parameters: Any, compensation: str, zeros: bool, options: Any
) -> Jacobian:
    choice("compensation", compensation, ("exit", "proportional"))
    build = x if callable(x) else None
    if (build is None) != (parameters is None):
        raise InputError("A function that builds the chain, and parameters={...}, go together.")
    zeros = flag(zeros, "zeros")
    if build is not None:
        if not hasattr(parameters, "items"):
            raise InputError(f"parameters is {parameters!r}. Map each argument's name to a value.")
        parameters = {str(name): number(given, name) for name, given in parameters.items()}
        if not isinstance(build, type):
            check_call(build, "What builds the chain", **parameters)
        x = build(**parameters)
    first_age(x)
    if wrt is None:
        wrt = "parameters" if build else _usual_inputs(x)
    question = Question.of_subject(x, of, options)
    plan = plan_for(x, question)
    engine = plan.engine
    rows, values = question.finite_answer(engine)
    check_tail(x, question)

    kind = wrt if build is None and isinstance(wrt, str) else None
    if kind in _OF_CHAIN and kind not in getattr(x, "parameters", ()):
        if of == "homogeneous":
            raise InputError(
                'The statistic "homogeneous" belongs to another chain than this one. Pass the '
                "model, for its parameters."
            )
        slopes, inputs, sizes = _by_chain(question, engine, wrt, compensation, zeros)
        return Jacobian(slopes, rows, values, inputs, sizes)
    if build is None and isinstance(x, Chain):
        raise unknown("wrt", wrt, _OF_CHAIN)
    if kind == "causes" and kind not in x.parameters:
        table, slopes = table_rates.table_in(x)[1], table_rates.by_cause(x, question, plan)
        rates = (table_rates.shares_in(table) * table.mx[:, None]).ravel()
        inputs = table_rates.age_and_cause(table)
        return Jacobian(slopes.reshape(len(slopes), -1), rows, values, inputs, rates)
    if kind == "rates":
        table = table_rates.table_in(x)[1]
        slopes = table_rates.by_age(x, question, plan, table_rates.rate_direction(table))
        return Jacobian(slopes, rows, values, age_index(table.ages), table.mx)

    known = parameters if build else require_parameters(x)
    if isinstance(wrt, str) and wrt == "parameters":
        names = list(known)
    elif 0 in shape_of(wrt, "wrt"):
        raise InputError("wrt is empty. Name one or more parameters.")
    else:
        names = np.ravel(wrt).tolist()
    for name in names:
        choice("parameter", name, known)
    chosen, maker = {name: known[name] for name in names}, build or x.replace
    inputs, sizes = pd.Index(names, name="parameter"), np.array([*chosen.values()])
    if estimates.is_simulated(maker, known, None if build else x):
        slopes, *errors = estimates.Replicates(maker, known, question, values).slopes(names)
        return Jacobian(slopes, rows, values, inputs, sizes, *errors)
    slopes = by_parameters(
        lambda **changes: maker(**known | changes),
        chosen,
        question,
        plan,
        values,
        not build and is_trusted(x),
    )
    return Jacobian(slopes, rows, values, inputs, sizes)


def _usual_inputs(x: Subject) -> str:
    if isinstance(x, Chain):
        return "entries"
    return "rates" if not x.parameters and table_rates.tables_in(x) else "parameters"


def _by_chain(
    question: Question, engine: Engine, wrt: str, compensation: str, zeros: bool
) -> tuple[Array, Any, Array]:
    if zeros and engine.clock != "intervals":
        engine = entries.on_full_pattern(engine.transitions())
    chain = engine.transitions()
    if chain.in_rates and wrt in ("survival", "transitions"):
        raise InputError(f'wrt="{wrt}" needs a chain in steps. In rates, use "exits" or "entries".')
    take: Any = {
        "entries": partial(entries.by_entry, compensation=compensation),
        "transitions": entries.by_transition,
        "survival": entries.by_survival,
        "exits": entries.by_exit,
        "start": entries.by_start,
    }[wrt]
    with np.errstate(invalid="ignore"):
        pairs = [take(chain, row) for row in entries.all_gradients(question, engine, chain)]
    slopes = pairs[0][0][None] if len(pairs) == 1 else np.array([own for own, _ in pairs])
    if wrt in ("entries", "transitions"):
        return slopes, chain, pairs[0][1]
    states = to_index(chain.axes)
    if wrt == "start":
        first = engine.states_at(engine.first_age)
        return slopes[:, first], states[first], pairs[0][1][first]
    if wrt == "exits" and len(chain.causes) > 1:
        states = crossed(pd.Index(chain.causes, name="cause"), states)
    return slopes, states, pairs[0][1]
