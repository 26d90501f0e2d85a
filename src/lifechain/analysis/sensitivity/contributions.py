"""Split a difference in a statistic among the parameters, ages or entries that differ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from lifechain.analysis.curves import life_table
from lifechain.analysis.sensitivity import entries, estimates, table_rates
from lifechain.analysis.sensitivity.questions import Question
from lifechain.analysis.sensitivity.tangents import by_parameters, is_trusted, plan_for
from lifechain.analysis.tables import age_index
from lifechain.arrays import Array
from lifechain.chain.axes import to_index
from lifechain.chain.chain import Chain, as_chain, engine_of, written_out
from lifechain.chain.moves import Moves
from lifechain.chain.quadrature.gauss import NODES, WEIGHTS
from lifechain.data.life_table import LifeTable, changed
from lifechain.data.within_interval import mean_of
from lifechain.errors import AccuracyWarning, InputError, unknown, warn
from lifechain.models.access import Subject
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, placed, require_known


class Line(NamedTuple):
    """A straight line from 0 to 1: the subject on it, and each input's part in the slope there."""

    inputs: pd.Index
    subject: Callable[[float], Any]
    slopes: Callable[[float], Array]


def contributions(
    before: Subject,
    after: Subject,
    of: str = "mean",
    *,
    method: Literal["integral", "ltre", "arriaga"] = "integral",
    **options: Any,
) -> Any:
    """What each parameter, age or entry adds to the change in a statistic.

    Parameters
    ----------
    before, after
        Two models of one form, two life tables, or two chains with the same states.
    of, options
        The statistic, as for `sensitivity`.
    method
        ``"integral"`` integrates the gradient along the straight path between the two, so the
        parts sum to the change. ``"ltre"`` takes the gradient at the midpoint alone, and sums to
        it only nearly. ``"arriaga"`` is Arriaga's (1984) method for life expectancy.

    Returns
    -------
    Series
        By parameter, by age, or by ``(from, to)``. A DataFrame if the statistic is a table.
        A model measured on simulated lives gives estimates, with a ``standard_error``.

    Examples
    --------
    >>> import lifechain as lc
    >>> parts = lc.contributions(lc.Gompertz(a=2e-4, b=0.08), lc.Gompertz(a=5e-5, b=0.09))
    >>> parts.round(2).to_dict(), round(parts.sum().item(), 2)
    ({'a': 15.99, 'b': -6.95}, 9.04)
    """
    if method not in ("integral", "ltre", "arriaga"):
        raise unknown("method", method, ["integral", "ltre", "arriaga"])
    question = Question.of_subject(before, of, options)
    tables = isinstance(before, LifeTable) and isinstance(after, LifeTable)
    if method == "arriaga":
        if not tables or of != "mean" or question.rewards is not None or question.cause is not None:
            raise InputError('Arriaga\'s method splits only the "mean" of two life tables.')
        return _arriaga(*_aligned(before, after), question.age[0])  # type: ignore[arg-type]
    trace: Any = _between_models if isinstance(before, Model) else _between_chains
    trace = _between_tables if tables else trace
    path = trace(before, after, question)

    def shaped(rows: pd.Index | None, parts: Array) -> Any:
        if rows is None:
            return pd.Series(parts[0], path.inputs, name="contribution")
        return pd.DataFrame(parts, rows, path.inputs)

    if isinstance(before, Model) and estimates.is_simulated(
        before.replace, before.parameters, before
    ):
        if path.inputs.name != "parameter":
            raise InputError(
                "A model measured on simulated lives has contributions by parameter only. Give "
                "both models the same life table."
            )
        rows, parts, errors = estimates.between(before, after, question, method)  # type: ignore[arg-type]
        return estimates.with_errors(shaped(rows, parts), shaped(rows, errors))

    def answer(t: float) -> tuple[pd.Index | None, Array]:
        return question.finite_answer(plan_for(path.subject(t), question).engine)

    (rows, first), (_, last) = answer(0.0), answer(1.0)
    if method == "ltre":
        parts = path.slopes(0.5)
    else:
        scale = max(np.abs(first).max(), np.abs(last).max())
        whole = _Piece.of(path, (0.0, first), (1.0, last))
        parts = _integral(path, lambda t: answer(t)[1], whole, scale)
        if (miss := np.abs(parts.sum(axis=1) - (last - first)).max()) > 1e-6 * scale:
            warn(f"The contributions miss the whole change by {miss:.2g}.", AccuracyWarning)
    return shaped(rows, parts)


class _Piece(NamedTuple):
    """Part of the path: each end with the statistic there, the parts, and how far they miss."""

    lo: tuple[float, Array]
    hi: tuple[float, Array]
    parts: Array
    miss: float

    @classmethod
    def of(cls, path: Line, lo: tuple[float, Array], hi: tuple[float, Array]) -> _Piece:
        width = hi[0] - lo[0]
        slopes = [path.slopes(lo[0] + width * node) for node in NODES.tolist()]
        parts = width * np.tensordot(WEIGHTS, slopes, 1)
        return cls(lo, hi, parts, np.abs(parts.sum(axis=1) - (hi[1] - lo[1])).max())


def _integral(path: Line, value: Callable[[float], Array], piece: _Piece, scale: float) -> Array:
    """Halve the path while the parts miss the known change, and halving still helps."""
    lo, hi = piece.lo[0], piece.hi[0]
    if piece.miss <= 1e-11 * scale or hi - lo < (1e-4 if lo and hi < 1 else 1e-12):
        return piece.parts
    middle = (lo + hi) / 2, value((lo + hi) / 2)
    halves = _Piece.of(path, piece.lo, middle), _Piece.of(path, middle, piece.hi)
    better, worse = sorted(half.miss for half in halves)
    # A grid's own error spoils both halves; a steep stretch spoils one.
    if piece.miss < 1e-6 * scale and worse > piece.miss / 8 and better > piece.miss / 1000:
        return halves[0].parts + halves[1].parts
    return _integral(path, value, halves[0], scale) + _integral(path, value, halves[1], scale)


def _between_models(before: Model, after: Any, question: Question) -> Line:
    if isinstance(after, Model):
        old, new = table_rates.tables_in(before), table_rates.tables_in(after)
        if len(old) == len(new) == 1 and old[0][0] == new[0][0] and old[0][1] != new[0][1]:
            return _between_tables(before, after, question)
    first = before.parameters
    blank = dict.fromkeys(first, UNKNOWN)
    alike = isinstance(after, Model) and list(after.parameters) == list(first)
    if not (alike and before.replace(**blank) == after.replace(**blank)):
        raise InputError(
            f"{before!r} and {after!r} differ in more than their parameters. Pass two models of "
            "one form, two life tables or two chains."
        )
    require_known(before)
    require_known(after)
    changes = np.array([after.parameters[name] - first[name] for name in first])

    def subject(t: float) -> Model:
        return before.replace(
            **{k: (1 - t) * v + t * after.parameters[k] for k, v in first.items()}
        )

    def slopes(t: float) -> Array:
        model = subject(t)
        plan = plan_for(model, question)
        values = question.finite_answer(plan.engine)[1]
        moved = {k: v for (k, v), d in zip(model.parameters.items(), changes, strict=True) if d}
        parts = np.zeros((len(values), len(first)))
        if moved:
            found = by_parameters(model.replace, moved, question, plan, values, is_trusted(model))
            parts[:, changes != 0] = found * changes[changes != 0]
        return parts

    return Line(pd.Index(list(first), name="parameter"), subject, slopes)


def _between_tables(before: Model, after: Model, question: Question) -> Line:
    """Two tables, or two models that each hold one. Their parameters come before the ages."""
    (place, old), (_, new) = table_rates.table_in(before), table_rates.table_in(after)
    old, new = _aligned(old, new)
    dq, da = new.qx - old.qx, new.ax - old.ax

    def line(t: float) -> Line:
        table = changed(old, qx=old.qx + t * dq, ax=old.ax + t * da)
        first, second = (placed(x, {place: table}) if place else table for x in (before, after))
        return _between_models(first, second, question)

    def slopes(t: float) -> Array:
        model = line(t).subject(t)
        by_age = table_rates.by_age(model, question, plan_for(model, question), dq, da)
        return np.hstack([line(t).slopes(t), by_age]) if before.parameters else by_age

    inputs = age_index(old.ages)
    if before.parameters:
        inputs = pd.Index([*before.parameters, *inputs], name="input")
    return Line(inputs, lambda t: line(t).subject(t), slopes)


def _aligned(before: LifeTable, after: LifeTable) -> tuple[LifeTable, LifeTable]:
    """Split a shorter table's open interval at the longer one's ages, which changes nothing."""
    short, long = sorted((before, after), key=lambda table: len(table.ages))
    rows = len(short.ages)
    if not np.array_equal(short.ages, long.ages[:rows]) or short.end != long.end:
        raise InputError(
            f"{before!r} and {after!r} have different intervals. Rebuild both on common ages, from "
            "life_table(table, ages=...)."
        )
    widths = np.diff(long.ages[rows - 1 :])
    pressure = widths / short.ax[-1]
    qx = np.concatenate([short.qx[:-1], -np.expm1(-pressure), [1.0]])
    ax = np.concatenate([short.ax[:-1], widths * mean_of(pressure), short.ax[-1:]])
    extended = changed(long, qx=qx, ax=ax)
    return (extended, after) if short is before else (before, extended)


def _arriaga(before: LifeTable, after: LifeTable, age: float) -> pd.Series:
    """The gain at each age, for the earlier survivors to it, less the gain at the next."""
    ages = np.union1d([age], before.ages[before.ages > age])
    old, new = (life_table(table, ages=ages) for table in (before, after))
    gains = (old["lx"] * (new["ex"] - old["ex"])).fillna(0)
    return (gains - gains.shift(-1, fill_value=0)).rename("contribution")


def _between_chains(before: Chain, after: Any, question: Question) -> Line:
    if not all(isinstance(x, Chain) and x.clock != "intervals" for x in (before, after)):
        raise InputError("Pass two models of one form, two life tables, or two matrices' chains.")
    old, new = (engine_of(x).transitions() for x in (before, after))
    states = to_index(old.axes)
    if not states.equals(to_index(new.axes)) or (before.step, old.causes) != (
        after.step,
        new.causes,
    ):
        raise InputError(
            "The two chains must have the same states and causes, in order, and the same step."
        )
    matrices = [chain.moves.to_scipy() for chain in (old, new)]
    pattern = Moves.of(matrices[0] + 1j * matrices[1])
    base = replace(old, moves=pattern.weighted(pattern.weights.real))
    moved, started = pattern.weights.imag - pattern.weights.real, new.start - old.start
    died = new.exits - base.exits

    # In steps, a single exit only takes up the change in the moves, so it has no row of its own.
    causes = old.causes if base.in_rates or len(old.causes) > 1 else ()
    labels, starts = states.tolist(), np.flatnonzero(started)
    pairs = [(labels[j], labels[i]) for j, i in zip(pattern.sources, pattern.targets, strict=True)]
    pairs += [(state, cause) for cause in causes for state in labels]
    pairs += [("start", labels[j]) for j in starts]

    def subject(t: float) -> Chain:
        moves = pattern.weighted((1 - t) * pattern.weights.real + t * pattern.weights.imag)
        exits, start = (1 - t) * base.exits + t * new.exits, base.start + t * started
        return as_chain(written_out(replace(base, moves=moves, exits=exits, start=start)))

    def slopes(t: float) -> Array:
        engine = engine_of(subject(t))
        chain, rows = engine.transitions(), []
        for gradient in entries.all_gradients(question, engine, chain):
            exits = gradient.exits - (0 if chain.in_rates else entries.of_death(chain, gradient))
            by_move = entries.by_entry(chain, gradient, "exit")[0] * moved
            by_start = entries.by_start(chain, gradient)[0][starts] * started[starts]
            rows.append(np.concatenate([by_move, (exits * died)[: len(causes)].ravel(), by_start]))
        return np.array(rows)

    return Line(pd.MultiIndex.from_tuples(pairs, names=["from", "to"]), subject, slopes)
